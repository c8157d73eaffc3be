"""Every solver heeds the time limit, gap and cutoff, and the bound that comes back is true."""

import _thread
import itertools
import os
import subprocess
import sys
import threading

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.sparse import csr_array

from pp_restoration import SolverError
from pp_restoration.solvers.highs_engine import Engine, unsafe_rules
from pp_restoration.solvers.interface import Effort
from pp_restoration.solvers.program import Linear, Program
from tests.support.solvers import OTHER_INTERFACES, OTHER_SOLVERS

EVERY_SOLVER = pytest.mark.parametrize("solver", ["highs", *OTHER_SOLVERS])
EVERY_INTERFACE = pytest.mark.parametrize("solver", ["highs", *OTHER_SOLVERS, *OTHER_INTERFACES])


def empty_program(solver, binaries, others=0):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(binaries), domain=pyo.Binary)
    model.y = pyo.Var(range(others), bounds=(0, 1e4))
    return Program(model, solver)


def knapsacks(solver, seed=0):
    """A program, its objective, and the optimum by enumeration."""
    random = np.random.default_rng(seed)
    weights = random.uniform(1, 9, (3, 14))
    room, value = weights.sum(axis=1) / 2, Linear(-weights.sum(axis=0) - random.uniform(0, 2, 14), 200.0)
    program = empty_program(solver, 14)
    program.add_rows(csr_array(weights), room)
    points = np.array(list(itertools.product((0, 1), repeat=14)))
    return program, value, (points[(points @ weights.T <= room).all(axis=1)] @ value.coefficients).min() + 200


def market_split(solver):
    """Branching needs ages for this, and its bound stays at 7 meanwhile. One hidden point reaches that."""
    random = np.random.default_rng(0)
    weights, known = random.integers(0, 100, (7, 60)).astype(float), random.integers(0, 2, 60).astype(float)
    program = empty_program(solver, 60, 15)
    rows = np.hstack([weights, np.eye(7), -np.eye(7), np.zeros((7, 1))])
    program.add_rows(csr_array(rows), weights @ known, weights @ known)
    program.lower[-1] = 7
    return program, Linear(np.repeat([0.0, 1.0], [60, 15]))


@EVERY_INTERFACE
def test_a_solver_stops_at_the_time_limit_with_its_point_and_its_bound(solver, capfd):
    program, value = market_split(solver)
    solution = program.solve(value, Effort(0.5))
    assert not solution.finished
    assert solution.bound == approx(7, abs=1e-3)
    assert value.at(solution.x) > 7.5
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["highs", *(s for s in OTHER_SOLVERS if "glpk" not in str(s))])
@pytest.mark.parametrize(("effort", "finished"), [(Effort(gap=2000.0), True), (Effort(nodes=20), False)])
def test_a_solver_stops_at_the_gap_or_the_node_limit_and_keeps_its_point(solver, effort, finished):
    program, value = market_split(solver)
    solution = program.solve(value, effort)
    assert solution.finished == finished
    assert value.at(solution.x) - 2000 <= solution.bound <= 7 + 1e-6


@EVERY_SOLVER
@pytest.mark.parametrize("gap", [0.0, 3.0, 30.0])
def test_the_bound_at_a_gap_is_true(solver, gap):
    program, value, best = knapsacks(solver)
    solution = program.solve(value, Effort(gap=gap))
    assert solution.finished
    assert value.at(solution.x) - gap - 1e-3 <= solution.bound <= best + 1e-6


@EVERY_INTERFACE
def test_a_cutoff_keeps_better_points_and_is_the_bound_where_there_is_none(solver):
    program, value, best = knapsacks(solver)
    found = program.solve(value, Effort(cutoff=best + 0.01))
    assert (value.at(found.x), found.bound) == approx((best, best), abs=1e-4)
    for cutoff in (best - 0.01, best - 50):
        nothing = program.solve(value, Effort(cutoff=cutoff))
        assert (nothing.x, nothing.bound, nothing.finished) == (None, cutoff, True)


def test_highs_that_overruns_is_left_with_what_it_had_found(monkeypatch):
    run, released = highspy.Highs.run, threading.Event()

    def overrun(highs):
        run(highs)
        released.wait(60)

    program, value = market_split("highs")
    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "run", overrun)
        solution = program.solve(value, Effort(0.5))
    relaxed = program.solve(value)
    released.set()
    assert (solution.bound, solution.finished, relaxed.bound) == (approx(7), False, approx(7))
    assert value.at(solution.x) > 7.5


@pytest.mark.parametrize("interior", [False, True])
def test_ctrl_c_stops_a_linear_program(monkeypatch, interior):
    run, raised, ended, statuses = highspy.Highs.run, threading.Event(), threading.Event(), []

    def interrupted_run(highs):
        _thread.interrupt_main()
        raised.wait(60)
        run(highs)
        statuses.append(highs.getModelStatus())
        ended.set()

    program, value = market_split("highs")
    monkeypatch.setattr(highspy.Highs, "run", interrupted_run)
    with pytest.raises(KeyboardInterrupt):
        program.solve(value, interior=interior)
    raised.set()
    ended.wait(60)
    assert statuses == [highspy.HighsModelStatus.kInterrupt]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@EVERY_SOLVER
def test_ctrl_c_is_raised_also_where_the_solver_catches_it(solver):
    program, value = market_split(solver)
    press = f"import os, signal, time; time.sleep(0.5); os.kill({os.getpid()}, signal.SIGINT)"
    with pytest.raises(KeyboardInterrupt), subprocess.Popen([sys.executable, "-S", "-c", press]):
        program.solve(value, Effort(20.0))


def test_an_option_that_highs_refuses_is_an_error_unless_it_only_tunes():
    engine = Engine()
    engine.tune(of_a_later_release=True)
    with pytest.raises(SolverError, match="refused the option mip_abs_gap=-1"):
        engine.set(mip_abs_gap=-1.0)


def test_the_unsafe_presolve_rule_is_found_under_another_number():
    class Renumbered(highspy.Highs):
        def presolve(self):
            line = type("Event", (), {"message": "   Rule 19 (set bit 19 =  524288): Enumeration\n"})
            self.cbLogging.callbacks[0](line)

    assert unsafe_rules(Renumbered) == 524288
