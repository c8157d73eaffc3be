"""Whatever the solver does, the plan is sound or there is a clear error, and the net comes to no harm."""

import _thread
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

import pp_restoration as ppr
from pp_restoration.search.annealer import Annealer
from pp_restoration.search.switch_model import SwitchModel
from tests.support.islands import close_to
from tests.support.nets import LOSSLESS, add_generator, add_tie, clone, feeder, same_tables
from tests.support.promises import broken_promises, checked_restore
from tests.support.solvers import OTHER_SOLVERS

OUTAGES = {"line": [1]}
ALL_DARK_MWH, BEST_MWH = 1.8, 0.6


@pytest.fixture
def net():
    """Of the three loads that are cut off, the tie can carry one and the generator another."""
    net = feeder([1.0, 0.5, 0.6, 0.7], **LOSSLESS)
    add_tie(net, 0, 4, max_mva=0.72, **LOSSLESS)
    add_generator(net, 2, 0.52)
    return net


def is_mip(highs):
    return any(kind != highspy.HighsVarType.kContinuous for kind in highs.getLp().integrality_)


@pytest.mark.parametrize("solver", OTHER_SOLVERS)
@pytest.mark.parametrize(("shedding", "unserved_mwh"), [("none", BEST_MWH), ("continuous", 1.8 - 0.72 - 0.52)])
def test_another_solver_finds_the_optimum_and_prints_nothing(net, capfd, solver, shedding, unserved_mwh):
    plan = checked_restore(net, OUTAGES, solver=solver, shedding=shedding)
    assert (plan.unserved_mwh, plan.status) == (pytest.approx(unserved_mwh, abs=0.005 * ALL_DARK_MWH), "optimal")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_without_any_time_the_plan_only_isolates(net, method):
    plan = checked_restore(net, OUTAGES, time_limit_s=0, shedding="none", method=method)
    assert (plan.status, plan.unserved_mwh) == ("time_limit", close_to(ALL_DARK_MWH))
    assert plan.lower_bound <= BEST_MWH


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_solver_that_never_has_an_incumbent_gives_a_sound_plan_and_an_honest_bound(net, monkeypatch, method):
    run = highspy.Highs.run

    def run_out_of_time(highs):
        if is_mip(highs):
            highs.clearSolver()
            highs.setOptionValue("time_limit", 0.0)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", run_out_of_time)
    plan = checked_restore(net, OUTAGES, shedding="none", method=method)
    assert plan.lower_bound <= BEST_MWH + 1e-6
    assert plan.status != "optimal" or plan.unserved_mwh == close_to(BEST_MWH)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_a_false_infeasible_from_presolve_is_not_believed(net, monkeypatch, solver):
    true_status, lies = highspy.Highs.getModelStatus, []

    def status(highs):
        if highs.getOptionValue("presolve")[1] == "off":
            return true_status(highs)
        lies.append(highs)
        return highspy.HighsModelStatus.kInfeasible

    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    assert ppr.restore(net, OUTAGES, shedding="none", solver=solver).unserved_mwh == close_to(BEST_MWH)
    assert lies


def test_a_bound_that_a_later_plan_contradicts_is_withdrawn(net, monkeypatch):
    monkeypatch.setattr(Annealer, "proposals", lambda *_: iter(()))
    monkeypatch.setattr(SwitchModel, "relax", lambda *_: float("inf"))
    plan = checked_restore(net, OUTAGES, shedding="none")
    assert plan.unserved_mwh < ALL_DARK_MWH - 0.1
    assert plan.lower_bound == 0
    assert plan.status != "optimal"


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("load", "priority", 1e30),
        ("load", "priority", 1e-30),
        ("load", "p_mw", 1e18),
        ("load", "shed_cost_per_mwh", 1e300),
        ("sgen", "max_p_mw", 1e30),
        ("sgen", "cost_per_mwh", 1e30),
        ("line", "r_ohm_per_km", 1e20),
        ("line", "max_i_ka", 1e200),
    ],
)
def test_an_extreme_number_gives_a_sound_plan_or_a_clear_error(net, table, column, value):
    net[table].loc[net[table].index[-1], column] = value
    before = clone(net)
    try:
        plan = ppr.restore(net, OUTAGES)
    except (ppr.InputError, ppr.SolverError):
        assert same_tables(net, before)
    else:
        assert broken_promises(before, OUTAGES, plan) == []


@pytest.mark.parametrize("outages", [OUTAGES, {}])
def test_an_unknown_solver_is_an_error_even_where_nothing_needs_solving(net, outages):
    before = clone(net)
    with pytest.raises(ppr.SolverError, match="no_such_solver"):
        ppr.restore(net, outages, solver="no_such_solver")
    assert same_tables(net, before)


def test_missing_highs_says_how_to_install_it(net, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(ppr.SolverError, match="pip install highspy"):
        ppr.restore(net, OUTAGES)


def test_ctrl_c_ends_the_call_while_the_solver_is_still_busy(net, monkeypatch):
    ppr.restore(net, {"line": [3]})
    before, returned, solver_done = clone(net), threading.Event(), threading.Event()

    def endless_run(_):
        _thread.interrupt_main()
        returned.wait(60)
        solver_done.set()

    monkeypatch.setattr(highspy.Highs, "run", endless_run)
    try:
        with pytest.raises(KeyboardInterrupt):
            ppr.restore(net, OUTAGES)
        assert not solver_done.is_set()
    finally:
        returned.set()
    assert same_tables(net, before)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_calls_from_several_threads_do_not_disturb_each_other(net, solver):
    def unserved(line):
        return ppr.restore(net, {"line": [line]}, shedding="none", solver=solver, write_to_net=False).unserved_mwh

    streams = sys.stdout, sys.stderr
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(unserved, [1, 2, 3])) == close_to([BEST_MWH, 0.6, 0.0])
    assert (sys.stdout, sys.stderr) == streams


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
@pytest.mark.parametrize("ohm", [5e-5, 1.5e-4])
def test_an_impedance_near_the_solver_tolerance_does_not_hide_the_optimum(solver, ohm):
    net = feeder([2.0])
    for _ in range(2):
        add_tie(net, 0, 1, max_mva=1.0, r_ohm=ohm, x_ohm=ohm)
    assert ppr.restore(net, {"line": [0]}, solver=solver).unserved_mwh == close_to(1)
