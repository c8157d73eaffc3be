"""pandapower's power flow on a working copy, from its default start or else from the net's own voltages."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandapower as pp
from pandapower import pandapowerNet

from pp_restoration.arrays import Floats
from pp_restoration.errors import InputError
from pp_restoration.flow.limits import at_set_points
from pp_restoration.network.branches import TINY_REACTANCE
from pp_restoration.network.convert import UNMODELLED, physical_options, read_grid
from pp_restoration.network.tables import Tables
from pp_restoration.network.timeline import Timeline
from pp_restoration.network.topology import read_gates
from pp_restoration.network.transformers import characteristic
from pp_restoration.writeback.undo import RESULT_TABLES
from pp_restoration.writeback.writing import internals, shallow_copy

# The user's own tolerance_mva is followed, but no coarser than this, which lies well below those of the check.
_COARSEST_TOLERANCE = 1e-5
# The low-voltage solution lies below the nose of the PV curve, which is near 0.7 pu even with much compensation.
SUSPECT_PU = 0.85
_SAME_SOLUTION_PU = 0.01
_ITERATIONS_FROM_OWN_START = 30
_SERIES_IMPEDANCES = (
    ("line", "r_ohm_per_km", "x_ohm_per_km"),
    ("impedance", "rft_pu", "xft_pu"),
    ("xward", "r_ohm", "x_ohm"),
)
# catch_warnings swaps a global, so two threads must not be inside it at once.
_WARNINGS_LOCK = threading.Lock()


@contextmanager
def without_warnings() -> Iterator[None]:
    """For calls into pandapower, whose warnings about a working copy would only puzzle the user."""
    with _WARNINGS_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def run_power_flow(net: pandapowerNet) -> bool:
    """Fill the result tables of a working copy, with loads at constant power. Returns whether there is a solution."""
    run, tables = _runnable(net), Tables(net)
    slacks = {"ext_grid": tables.flag("ext_grid", "in_service")}
    slacks["gen"] = tables.flag("gen", "in_service") & tables.flag("gen", "slack")
    alive = net.bus.index[tables.flag("bus", "in_service")]
    energised = any(alive.isin(net[table].bus[rows]).any() for table, rows in slacks.items())
    solved = energised and _solve(run)
    for name in RESULT_TABLES:
        index = net[name.removeprefix("res_")].index
        if len(index):
            net[name] = run[name] if solved else run[name].iloc[:0].reindex(index)
            if not energised:
                net[name] = net[name].fillna({"p_mw": 0.0, "q_mvar": 0.0})
    net["converged"] = solved
    net.update(internals(run) if solved else {"_ppc": None})
    return solved or not energised


def needs_own_start(net: pandapowerNet) -> bool:
    """Whether a plain `runpp` would miss the solution that `run_power_flow` has just left in the net."""
    if not net["converged"]:
        return False
    without_reactance = any(
        len(net[table]) and ((net[table][x] == 0) & net[table].in_service).any() for table, _, x in _SERIES_IMPEDANCES
    )
    options = net["_options"]
    return isinstance(options["init_vm_pu"], list) or (without_reactance and options["calculate_voltage_angles"])


def _solve(run: pandapowerNet) -> bool:
    """Across a very small impedance at an off-nominal ratio, the default start diverges or collapses."""
    default = _default_start(run)
    from_default = _runpp(run, init_vm_pu=default)
    if from_default and not run.res_bus.vm_pu.min() < SUSPECT_PU:
        return True
    vm, va = _own_voltages(run)

    def agrees() -> bool:
        return not (np.abs(run.res_bus.vm_pu.to_numpy() - vm) > _SAME_SOLUTION_PU).any()

    if from_default and agrees():
        return True
    # Lists, since pandapower compares these with strings.
    start = {"init_vm_pu": np.nan_to_num(vm, nan=1.0).tolist(), "max_iteration": _ITERATIONS_FROM_OWN_START}
    # The DC angles come first: pandapower gives them to its auxiliary buses too, and slacks share P as usual.
    if _runpp(run, **start) and agrees():
        return True
    if np.isfinite(vm).any() and _runpp(run, **start, init_va_degree=np.nan_to_num(va).tolist()):
        return True
    return from_default and _runpp(run, init_vm_pu=default)


def _default_start(net: pandapowerNet) -> float:
    """The mean voltage of the sources. Left to work this out, runpp spends a quarter of its time on it."""
    tables = Tables(net)
    voltages = [tables.number(table, "vm_pu")[tables.flag(table, "in_service")] for table in ("ext_grid", "gen")]
    return float(np.concatenate(voltages).mean())


def _runpp(run: pandapowerNet, **start: Any) -> bool:
    with without_warnings():
        try:
            pp.runpp(run, voltage_depend_loads=False, numba=False, **start)
        except (pp.LoadflowNotConverged, FloatingPointError):
            return False
        # These are pandapower's ways of rejecting a table, say for a missing column or for numbers stored as text.
        except (UserWarning, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"pandapower's runpp fails on this net with {type(error).__name__}: {error}") from error
    return True


def _own_voltages(net: pandapowerNet) -> tuple[Floats, Floats]:
    """Magnitude and angle at each bus by our flow, which starts from the linear one. NaN where it finds none."""
    grid = read_grid(Tables(net), Timeline.one_hour())
    readings, _ = at_set_points(grid, read_gates(grid).closed)
    return readings.vm[0, : len(net.bus)], readings.va[0, : len(net.bus)]


def _runnable(net: pandapowerNet) -> pandapowerNet:
    """A copy for runpp, which writes into some of its input tables."""
    run = shallow_copy(net)
    run.update({table: net[table].copy() for table in ("shunt", "gen") if len(net[table])})
    # These are all out of service, but runpp would still look up their buses.
    run.update({table: net[table].iloc[:0] for table in UNMODELLED if len(net.get(table, ()))})
    run["user_pf_options"] = physical_options(net)
    if "tolerance_mva" in net.get("user_pf_options", {}):
        run.user_pf_options["tolerance_mva"] = min(net.user_pf_options["tolerance_mva"], _COARSEST_TOLERANCE)
    for table, r, x in _SERIES_IMPEDANCES:
        if len(run[table]) and (zero := run[table][x] == 0).any():
            run[table] = run[table].assign(**{x: run[table][x].mask(zero, TINY_REACTANCE * run[table][r])})
    _untable_idle_shunts(run)
    return run


def _untable_idle_shunts(run: pandapowerNet) -> None:
    """pandapower divides a tabled shunt's power by its step, which at step 0 blanks the results of its bus."""
    tables = Tables(run)
    idle = tables.flag("shunt", "step_dependency_table", False) & (tables.number("shunt", "step") == 0)
    if idle.any():
        for column in ("p_mw", "q_mvar"):
            run.shunt[column] = characteristic(tables, "shunt", idle, "step", column, tables.number("shunt", column))
        run.shunt.loc[idle, "step"] = 1
        run.shunt.loc[idle, "step_dependency_table"] = False
