"""Reads the tap changers and shunt steps that a plan may set, with what each of their positions does."""

import copy
from collections.abc import Callable

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats
from pp_restoration.network.grid import Branches, Taps
from pp_restoration.network.tables import Tables

# By table: the column that makes a row operable, and the one that the plan then sets.
FLAGS = {"trafo": "tap_operable", "trafo3w": "tap_operable", "shunt": "step_operable"}
POSITIONS = {"trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step"}
# Each position is a choice in the search. Real tap changers have 35 at most.
_MOST_POSITIONS = 101
# Ratios that differ by less are the same but for rounding.
_SAME_RATIO = 1e-12


def read_taps(
    tables: Tables,
    branches: Branches,
    read_branches: Callable[[Tables], Branches],
    read_shunts: Callable[[Tables], Complexes],
) -> Taps:
    """The two readers give the branches, and each shunt's power, of a net whose positions have been changed."""
    operable = {table: tables.flag(table, flag, False) for table, flag in FLAGS.items()}
    operable = {table: rows & tables.flag(table, "in_service") for table, rows in operable.items() if rows.any()}
    if not any(rows.any() for rows in operable.values()):
        return Taps.none()
    ranges = {table: _range(tables, table, rows) for table, rows in operable.items()}
    if tables.problems:
        return Taps.none()
    lowest, position, highest = np.hstack([ranges[table][:, rows] for table, rows in operable.items()]).astype(int)
    table = np.concatenate([np.full(rows.sum(), name, object) for name, rows in operable.items()])
    index = np.concatenate([tables.net[name].index.to_numpy(np.int64)[rows] for name, rows in operable.items()])
    tap_of = {key: tap for tap, key in enumerate(zip(table, index.tolist(), strict=True))}
    owners = np.array([tap_of.get(key, -1) for key in zip(branches.table, branches.index.tolist(), strict=True)], int)
    tapped, is_bank = np.flatnonzero(owners >= 0), table == "shunt"

    variants = [_stepped(tables, operable, ranges, steps) for steps in range((highest - lowest).max() + 1)]
    sections = [read_branches(variant) if len(tapped) else branches for variant in variants]
    shunt = np.zeros((len(variants), len(table)), complex)
    if is_bank.any():
        shunt[:, is_bank] = [read_shunts(variant)[operable["shunt"]] for variant in variants]
    tables.problems += dict.fromkeys(flaw for variant in variants for flaw in variant.problems)
    buses = [tables.position(name, "bus" if name == "shunt" else "lv_bus")[rows] for name, rows in operable.items()]
    z, y, ratio = (np.array([getattr(some, name)[tapped] for some in sections]) for name in ("z", "y", "tap"))
    taps = Taps(
        table,
        index,
        node=np.concatenate(buses),
        normal=position,
        position=position,
        lowest=lowest,
        highest=highest,
        shunt=shunt,
        branch=tapped,
        owner=owners[tapped],
        z=z,
        y=y,
        ratio=ratio,
    )
    _refuse_idle(tables, taps)
    return taps


def _range(tables: Tables, table: str, rows: Flags) -> Floats:
    """The lowest, present and highest position of every row. Only those in `rows` are checked."""
    columns = (None, "step", "max_step") if table == "shunt" else ("tap_min", "tap_pos", "tap_max")
    values = np.array([tables.number(table, name, np.nan) if name else np.zeros(len(rows)) for name in columns])
    whole = values % 1 == 0
    for name, is_whole in zip(columns, whole, strict=True):
        message = f"must be a whole number where {FLAGS[table]} is set, not {{value}}"
        tables.refuse(table, rows & ~is_whole, name, message)
    (lowest, position, highest), rows = values, rows & whole.all(axis=0)
    outside = (position < lowest) | (position > highest)
    tables.refuse(table, rows & (lowest > highest), columns[0] or columns[2], "{value} leaves no position to choose")
    message = f"{{value}} is not between {columns[0] or 0} and {columns[2]}"
    tables.refuse(table, rows & outside & (lowest <= highest), columns[1], message)
    message = f"{{value}} gives more than {_MOST_POSITIONS} positions"
    tables.refuse(table, rows & (highest - lowest >= _MOST_POSITIONS), columns[2], message)
    if table != "shunt":
        _refuse_shared_tables(tables, table, rows)
    return values


def _refuse_shared_tables(tables: Tables, table: str, rows: Flags) -> None:
    tabled = tables.flag(table, "tap_dependency_table", False)
    identifier = np.where(tabled, tables.number(table, "id_characteristic_table", np.nan), np.nan)
    shared = (identifier[:, None] == identifier[tabled]).sum(axis=1) > 1
    message = "is shared, and pandapower mixes up the positions then; give an operable tap changer its own"
    tables.refuse(table, rows & shared, "id_characteristic_table", message)


def _stepped(tables: Tables, operable: dict[str, Flags], ranges: dict[str, Floats], steps: int) -> Tables:
    """The net with each operable position `steps` above its lowest, or at its highest."""
    net = copy.copy(tables.net)
    for table, rows in operable.items():
        lowest, position, highest = ranges[table]
        net[table] = net[table].assign(**{POSITIONS[table]: np.where(rows, np.fmin(lowest + steps, highest), position)})
    return Tables(net)


def _refuse_idle(tables: Tables, taps: Taps) -> None:
    """pandapower ignores a position without a word when the tap changer's data is incomplete."""
    varies = np.bincount(taps.owner, np.ptp(np.abs(taps.ratio), axis=0) > _SAME_RATIO, len(taps)) > 0
    idle = ~varies & (taps.table != "shunt") & (taps.highest > taps.lowest)
    message = (
        "is set, but tap_pos does not change the voltage ratio; "
        'that takes tap_side, tap_neutral, tap_step_percent and a tap_changer_type such as "Ratio"'
    )
    for table, ours in taps.by_table(idle):
        tables.refuse(table, tables.net[table].index.isin(taps.index[ours]), FLAGS[table], message)


def fixed_tap_changers(tables: Tables, table: str) -> Flags:
    """The transformers that have positions to choose from, but are not operable."""
    tables = Tables(tables.net)  # This is only for a hint, so a fault in these columns is no error.
    has_range = tables.number(table, "tap_min", np.nan) < tables.number(table, "tap_max", np.nan)
    return has_range & (tables.number(table, "tap_step_percent", 0) != 0) & ~tables.flag(table, FLAGS[table], False)
