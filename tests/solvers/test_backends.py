"""Every solver gives the same answers to a program, and none is given numbers that it would mishandle."""

import signal
from contextlib import suppress
from subprocess import TimeoutExpired

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from pytest import approx
from scipy.sparse import csr_array

from pp_restoration import SolverError
from pp_restoration.solvers.interface import Effort
from pp_restoration.solvers.program import Linear, Program
from tests.support.solvers import OTHER_SOLVERS

EVERY_SOLVER = pytest.mark.parametrize("solver", ["highs", *OTHER_SOLVERS])
VALUE = Linear(-np.array([6.0, 5.0, 4.0]), 100.0)


def knapsack(solver, weight=4.0, room=6.0):
    """Whole items are worth 10 at best. With fractions they are worth 4 + 5 + 6 / 4."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=weight * model.x[0] + 3 * model.x[1] + 2 * model.x[2] <= room)
    return Program(model, solver)


@EVERY_SOLVER
def test_a_program_is_solved_whole_relaxed_and_with_columns_fixed(solver):
    program = knapsack(solver)
    whole, relaxed = program.solve(VALUE, Effort()), program.solve(VALUE)
    fixed = program.solve(VALUE, Effort(), (np.array([0]), np.array([0.0])))
    assert [whole.bound, relaxed.bound, fixed.bound] == approx([90, 89.5, 91])
    assert (whole.x, whole.finished) == (approx([1, 0, 1]), True)


@EVERY_SOLVER
@pytest.mark.parametrize("effort", [None, Effort()])
def test_an_infeasible_row_is_proven_so_until_it_is_dropped(solver, effort):
    program = knapsack(solver)
    rows = program.add_limit(VALUE, 89.0)
    refused = program.solve(VALUE, effort)
    assert (refused.x, refused.bound) == (None, np.inf)
    program.drop_rows(rows)
    assert program.solve(VALUE, effort).finished


@EVERY_SOLVER
@pytest.mark.parametrize("fixed", [None, (np.arange(3), np.array([1.0, 0.0, 1.0]))])
def test_an_unlimited_gap_gives_a_point_and_a_valid_bound(solver, fixed):
    solution = knapsack(solver).solve(VALUE, Effort(gap=np.inf), fixed)
    assert solution.x @ [4, 3, 2] <= 6 + 1e-6
    assert solution.bound <= 90 + 1e-6


@pytest.mark.parametrize("effort", [None, Effort(seconds=0.0)])
def test_running_out_of_time_proves_nothing(effort):
    assert knapsack("highs").solve(VALUE, effort, seconds=0.0).bound <= (90 if effort else 89.5)


@pytest.mark.parametrize("number", [np.nan, np.inf, -np.inf, 1e16])
def test_a_number_that_highs_would_mishandle_is_refused_wherever_it_stands(number):
    program = knapsack("highs")
    for attempt in (
        lambda: knapsack("highs", weight=number),
        lambda: knapsack("highs", room=-abs(number)),
        lambda: program.add_rows(csr_array(np.ones((1, 3))), np.array([-abs(number)])),
        lambda: program.solve(Linear(np.array([number, 0, 0]))),
        lambda: program.solve(Linear(np.ones(3), number)),
        lambda: program.solve(VALUE, fixed=(np.array([0]), np.array([number]))),
    ):
        with pytest.raises(SolverError, match="not finite, or too large"):
            attempt()


def replace_pyomo_solve(monkeypatch, solve):
    monkeypatch.setattr(type(pyo.SolverFactory("appsi_highs")), "solve", solve)


def test_a_solver_that_is_killed_for_overrunning_leaves_the_program_undecided(monkeypatch):
    def overrun(*_, **__):
        raise TimeoutExpired("solver", 1)

    replace_pyomo_solve(monkeypatch, overrun)
    solution = knapsack("appsi_highs").solve(VALUE, Effort(1.0))
    assert (solution.x, solution.bound, solution.finished) == (None, -np.inf, False)


def test_a_solver_that_crashes_is_named(monkeypatch):
    def crash(*_, **__):
        raise ApplicationError("did not exit normally")

    replace_pyomo_solve(monkeypatch, crash)
    with pytest.raises(SolverError, match="'appsi_highs' failed"):
        knapsack("appsi_highs").solve(VALUE)


def test_ctrl_c_is_raised_although_the_solver_swallows_it(monkeypatch):
    run, handler = highspy.Highs.run, signal.getsignal(signal.SIGINT)

    def swallowing_run(highs):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", swallowing_run)
    with pytest.raises(KeyboardInterrupt):
        knapsack("appsi_highs").solve(VALUE, Effort())
    assert signal.getsignal(signal.SIGINT) is handler
