"""Read an OpenDSS feeder as a balanced pandapower net, which keeps the circuit for the three-phase check."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_restoration.checks.dss_engine import Engine
from pp_restoration.errors import InputError, RestorationWarning
from pp_restoration.files.dss_branches import add_branches
from pp_restoration.files.dss_circuit import Circuit
from pp_restoration.files.dss_devices import add_devices
from pp_restoration.files.dss_script import Script
from pp_restoration.files.text import FilePath, refusal
from pp_restoration.writeback.dss_source import DssSource
from pp_restoration.writeback.writing import working_copy

_NAMED = 3
_VK_FLOORS_PERCENT = (0.5, 1, 2, 4, 8, 16, 32)
# Carried over, or without effect on a power flow.
_ACCOUNTED_FOR = {
    *("vsource", "line", "reactor", "capacitor", "transformer", "regcontrol"),
    *("load", "generator", "pvsystem", "storage", "energymeter", "monitor", "sensor"),
}
# What pandapower's own functions give to a new row, where they would not leave the cell empty.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "bus": {"type": "b"},
    "line": {"g_us_per_km": 0.0, "g0_us_per_km": 0.0, "df": 1.0, "parallel": 1},
    "trafo": {"df": 1.0, "parallel": 1, "tap_dependency_table": False, "tap_operable": False},
    "switch": {"z_ohm": 0.0},
    "ext_grid": {"slack_weight": 1.0},
    "load": {f"const_{part}_{power}_percent": 0.0 for part in "zi" for power in "pq"},
    "sgen": {"scaling": 1.0, "controllable": False, "current_source": True},
    "storage": {"scaling": 1.0},
    "shunt": {"step_dependency_table": False},
}


def read_opendss(path: FilePath) -> pp.pandapowerNet:
    """Return the balanced equivalent of an OpenDSS circuit. This needs the extra `opendss`.

    Names are kept, in lower case. Taps and capacitors stand where their controls leave them. Plans for this net are
    checked phase by phase in OpenDSS, and `Plan.to_dss` writes them as commands. See docs/reference/opendss.md.

    Args:
        path: The script that builds the circuit.

    Raises:
        InputError: The script cannot be run. The message names the file and the line.

    Warns:
        RestorationWarning: It names what the balanced net does not have.
    """
    engine = Engine()
    script = Script(engine, Path(path))
    circuit = _solved(engine, path)
    add_devices(circuit)
    add_branches(circuit)
    net = pp.create_empty_network(engine.dss.Circuit.Name(), engine.dss.Solution.Frequency())
    buses = {name: circuit.buses[name] for name in circuit.index}
    circuit.rows["bus"] = [
        {"name": name, "dss_name": name, "vn_kv": bus.kv, "geo": _point(bus.place)} for name, bus in buses.items()
    ]
    for table, rows in circuit.rows.items():
        net[table] = _table(net[table], [_DEFAULTS[table] | row for row in rows])
    net.shunt["vn_kv"] = net.bus.vn_kv[net.shunt.bus].to_numpy()
    if not _soften_regulators(net):
        script.notes.append("the solution, since runpp diverges on the balanced net")
    DssSource(script.commands, {name: bus.phases for name, bus in buses.items()}, circuit.as_read).store(net)
    if missing := [*script.notes, *_left_out(circuit)]:
        warnings.warn(f"{path}: not carried over: {'; '.join(missing)}.", RestorationWarning, stacklevel=2)
    return net


def _solved(engine: Engine, path: FilePath) -> Circuit:
    if not engine.dss.Basic.NumCircuits():
        raise refusal(path, "defines no circuit; give the master file, which has New Circuit")
    try:
        engine.dss.Solution.MaxIterations(max(engine.dss.Solution.MaxIterations(), 100))
        converged = engine.solve()
    except engine.Error as error:
        raise refusal(path, f"cannot be solved: {error.args[-1]}") from error
    # OpenDSS calls a solution of NaN converged. A decimal comma, which shifts a value to the next property, gives one.
    if not converged or not np.isfinite(engine.dss.Circuit.AllBusVMag()).all():
        raise refusal(path, "has no power flow solution in OpenDSS")
    try:
        circuit = Circuit(engine)
    except InputError as error:
        raise refusal(path, str(error)) from error
    if without := [name for name, bus in circuit.buses.items() if not bus.kv]:
        advice = "end the script with Set VoltageBases=[...] and CalcVoltageBases"
        raise refusal(path, f"gives no base voltage to bus {_some(without)}; {advice}")
    return circuit


def _soften_regulators(net: pp.pandapowerNet) -> bool:
    """Regulators are modelled as nearly ideal, and runpp diverges on those from its default start.

    Raise their reactance until it converges, and let their ratio make up for the healthy drop that this adds.
    """
    trial, stated = working_copy(net), net.trafo.vk_percent
    for floor in _VK_FLOORS_PERCENT:
        trial.trafo["vk_percent"] = stated.clip(lower=floor)
        try:
            pp.runpp(trial, numba=False)
        except (pp.LoadflowNotConverged, FloatingPointError, UserWarning):
            continue
        added = (trial.trafo.vk_percent - stated) / 100 / net.trafo.sn_mva
        net.trafo["vk_percent"] = trial.trafo.vk_percent
        net.trafo["vn_lv_kv"] *= 1 + added * trial.res_trafo.q_hv_mvar.fillna(0)
        return True
    return False


def _point(place: tuple[float, float] | None) -> str | None:
    return place and json.dumps({"coordinates": place, "type": "Point"})


def _table(empty: pd.DataFrame, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The rows, with all of pandapower's columns and their types."""
    table = pd.DataFrame(rows)
    for column, kind in empty.dtypes.items():
        if column not in table:
            table[column] = column == "in_service" if kind.kind == "b" else None
    table = table.astype(dict(empty.dtypes))[[*empty.columns, *table.columns.difference(empty.columns, sort=False)]]
    for column in table.select_dtypes(object):
        table[column] = table[column].where(table[column].notna(), None)
    return table


def _left_out(circuit: Circuit) -> list[str]:
    found = {what: list(dict.fromkeys(labels)) for what, labels in circuit.left_out.items()}
    found["low-voltage buses, whose devices moved to the primary of their service transformer"] = list(circuit.hosts)
    for kind in circuit.elements.keys() - _ACCOUNTED_FOR:
        found[f"the class {kind}"] = [element.label for element in circuit.elements[kind]]
    found["load shapes"] = [name for name in circuit.dss.LoadShape.AllNames() if name != "default"]
    return [f"{what} ({_some(names)})" for what, names in sorted(found.items()) if names]


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more
