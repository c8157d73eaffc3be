"""The manual says of each column in pandapower's schemas whether it is used, refused or ignored, and says so truly."""

import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pandapower import network_schema

from pp_restoration.network.convert import UNMODELLED, read_grid
from pp_restoration.network.profiles import read_timeline
from pp_restoration.network.tables import Tables
from tests.network.nets import change, every_element
from tests.support.nets import empty_net

MANUAL = Path(__file__).parents[2] / "docs/reference/input.md"


@pytest.fixture(scope="module")
def listed():
    """The names in each cell of the section's tables, by the first cell of their row."""
    section = MANUAL.read_text(encoding="utf-8").split("## pandapower's columns")[1].split("\n## ")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| ")]
    return {first.strip(" `"): [set(re.findall(r"`(\w+)`", cell)) for cell in cells] for first, *cells in rows}


def pandapower_columns():
    """By table, from an empty net and from the schemas, which also have the optional columns."""
    tables = {name: set(table) for name, table in empty_net().items() if isinstance(table, pd.DataFrame)}
    for module in pkgutil.iter_modules(network_schema.__path__):
        for name, schema in vars(import_module(f"{network_schema.__name__}.{module.name}")).items():
            if name.endswith("_schema") and hasattr(schema, "columns"):
                tables.setdefault(name.removesuffix("_schema"), set()).update(schema.columns)
    return {name: columns for name, columns in tables.items() if not name.startswith(("_", "res_"))}


def test_every_column_is_used_refused_or_listed_as_ignored(listed):
    (refused,), (ignored,) = listed["Refused in service"], listed["Ignored"]
    assert refused <= set(UNMODELLED)
    everywhere = set().union(*listed["Used"], *listed["Labels"])
    unlisted = [
        f"{table}.{column}"
        for table, columns in pandapower_columns().items()
        if table not in refused | ignored
        for column in sorted(columns - everywhere.union(*listed.get(table, ())))
    ]
    assert unlisted == []


class WatchedTables(Tables):
    """Notes the columns that are read."""

    def __init__(self, net):
        super().__init__(net)
        self.read = set()
        for name in ("number", "flag", "text", "position"):
            setattr(self, name, self._watched(getattr(self, name)))

    def _watched(self, reader):
        def read(table, column, *more, **options):
            self.read.add((table, column))
            return reader(table, column, *more, **options)

        return read


def test_the_columns_listed_as_used_are_read_and_no_others(listed):
    tabled, curved = {"tap_dependency_table": True}, {"reactive_capability_curve": True}
    net = change(every_element(), trafo=tabled, trafo3w=tabled | {"loss_side": "hv"}, gen=curved, sgen=curved)
    net.shunt["step_dependency_table"] = True
    pp.create_poly_cost(net, 0, "gen", 1)
    pp.set_user_pf_options(net, consider_line_temperature=True)
    tables = WatchedTables(net)
    read_grid(tables, read_timeline(tables, None, 1.0))
    for table in listed.keys() & net.keys():
        used, ignored, _ = listed[table]
        read = {column for name, column in tables.read if name == table}
        assert (table, used - read, ignored & read) == (table, set(), set())
