import copy
import importlib
import io
import sys

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration import sweep
from pp_restoration.api.restorer import Restorer
from pp_restoration.api.workers import WorkerDied
from tests.support.cluster import dask_backend

MODULE = importlib.import_module("pp_restoration.api.sweep")
CASES = [{"line": [0]}, {"line": [1, 3]}, {"line": [0, 2]}, {"line": 2}]
CUT_OFF, UNSERVED = [3, 2, 7, 4], [0, 2, 7, 0]


@pytest.fixture
def planned(monkeypatch):
    """The outages that are planned in this process. An exception in `planned.failures` is raised instead, once."""

    class Calls(list):
        failures: dict

    def spy(study, outages):
        with monkeypatch.context() as patch:
            patch.setattr(MODULE, "Restorer", counted)
            return plan_case(study, outages)

    def counted(net, outages, *rest):
        calls.append(outages)
        if len(calls) in calls.failures:
            raise calls.failures.pop(len(calls))
        return Restorer(net, outages, *rest)

    calls, plan_case = Calls(), MODULE._Study.plan
    calls.failures = {}
    monkeypatch.setattr(MODULE._Study, "plan", spy)
    return calls


def assert_rows(table):
    assert table.label.tolist() == ["line 0", "line 1, 3", "line 0, 2", "line 2"]
    assert table.cut_off_mwh.tolist() == pytest.approx(CUT_OFF)
    assert table.unserved_mwh.tolist() == pytest.approx(UNSERVED)
    assert table.resilience.tolist() == pytest.approx([1, 5 / 7, 0, 1])
    assert table.switch_operations.tolist() == [1, 0, 0, 1]
    assert table.ac_ok.all()


def test_a_row_per_set_in_order_and_the_net_keeps_its_written_plan(fork, capfd):
    ppr.restore(fork, {"line": [1]})
    before = copy.deepcopy(fork)
    assert_rows(sweep(fork, iter(CASES)))
    assert pp.toolbox.nets_equal(fork, before)
    assert capfd.readouterr() == ("", "")


def test_profiles_and_options_reach_each_case(fork):
    pp.create_gen(fork, 2, 0.0, min_p_mw=0.0, max_p_mw=5.0, cost_per_mwh=10.0)
    profiles = {("load", "p_mw"): pd.DataFrame({1: [2.0, 4.0]})}
    row = sweep(fork, [{"line": [1, 3]}], profiles=profiles, step_h=0.5, max_cost=20).iloc[0]
    assert [row.cut_off_mwh, row.unserved_mwh, row.cost, row.microgrids] == pytest.approx([3, 1, 20, 1], abs=0.01)


def test_pandapowers_n_minus_1_cases_are_accepted(fork):
    table = sweep(fork, {"line": {"index": fork.line.index[[2, 0]]}, "bus": {"index": [2]}})
    assert table.outages.tolist() == [{"line": [2]}, {"line": [0]}, {"bus": [2]}]
    assert table.cut_off_mwh.tolist() == pytest.approx([4, 3, 2])


def test_equal_sets_are_planned_once(fork, planned):
    table = sweep(fork, [{"line": [1, 3]}, {"line": []}, {"line": (3, 1)}, {}])
    assert table.unserved_mwh.tolist() == pytest.approx([2, 0, 2, 0])
    assert planned == [{"line": [1, 3]}, {}]


def test_processes_give_the_same_rows(fork, planned):
    assert_rows(sweep(fork, CASES, n_jobs=2))
    assert planned == []


def test_a_dask_cluster_gives_the_same_rows(fork, planned, tmp_path):
    with dask_backend(tmp_path, workers=2, threads=1) as client:
        assert_rows(sweep(fork, CASES, results_dir=tmp_path / "rows"))
        ran = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(ran.values()) == len(CASES)
    assert_rows(sweep(fork, CASES, results_dir=tmp_path / "rows"))
    assert planned == []


def test_a_failing_case_is_a_row_and_is_tried_again_next_time(fork, planned, tmp_path):
    planned.failures[1] = ppr.SolverError("no licence")
    with pytest.warns(ppr.RestorationWarning, match="3 of 4 cases"):
        table = sweep(fork, [CASES[0], {"line": [9]}, "line 1", CASES[1]], results_dir=tmp_path)
    assert table.status.tolist() == ["error", "error", "error", "optimal"]
    assert table.error[0] == "SolverError: no licence"
    assert "line, index 9" in table.error[1]
    assert table.unserved_mwh.isna().tolist() == [True, True, True, False]
    assert sweep(fork, CASES[:2], results_dir=tmp_path).unserved_mwh.tolist() == pytest.approx(UNSERVED[:2])
    assert planned == [CASES[0], CASES[1], CASES[0]]


def test_a_case_whose_worker_died_is_a_row_with_its_error(fork, monkeypatch):
    def first_dies(work, keys, _):
        yield keys[0], WorkerDied("it died")
        yield from ((key, work(key)) for key in keys[1:])

    monkeypatch.setattr("pp_restoration.api.runner.run_each", first_dies)
    with pytest.warns(ppr.RestorationWarning, match="1 of 2 cases"):
        assert sweep(fork, CASES[:2]).error.tolist() == ["WorkerDied: it died", ""]


def test_an_interrupted_sweep_resumes_and_mends_a_damaged_row(fork, planned, tmp_path):
    planned.failures[3] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        sweep(fork, CASES, results_dir=tmp_path)
    planned.clear()
    pp.runpp(fork, numba=False)  # Results are no input.
    first = sweep(fork, CASES, results_dir=tmp_path, step_h=1)
    assert_rows(first)
    assert planned == [{"line": [0, 2]}, {"line": [2]}]
    pd.testing.assert_frame_equal(sweep(fork, CASES, results_dir=tmp_path), first)

    next(tmp_path.glob("*/*.json")).write_text('{"format": 1, "out')
    assert_rows(sweep(fork, CASES, results_dir=tmp_path))
    assert len(planned) == 3


def test_rows_of_another_net_or_other_options_are_never_reused(fork, tmp_path):
    def unserved(**options):
        return sweep(fork, [{"line": [1, 3]}], results_dir=tmp_path, **options).weighted_unserved_mwh[0]

    days = [{("load", "p_mw"): pd.DataFrame({1: [p_mw]})} for p_mw in (5.0, 7.0)]
    assert unserved() == pytest.approx(2)
    assert unserved(step_h=2) == pytest.approx(4)
    assert unserved(profiles=days[0]) == pytest.approx(5)
    assert unserved(profiles=days[1]) == pytest.approx(7)
    assert unserved(profiles=ppr.Scenarios(days)) == pytest.approx(6)
    assert unserved(profiles=ppr.Scenarios(days, [0.25, 0.75])) == pytest.approx(6.5)
    fork.load["priority"] = 1.5
    assert unserved() == pytest.approx(3)


def test_progress_is_shown_on_a_terminal(fork, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    sweep(fork, CASES[:2])
    assert "2/2" in sys.stderr.getvalue()


def test_no_sets_give_an_empty_table(fork):
    assert sweep(fork, []).unserved_mwh.tolist() == []


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"outage_sets": {"line": [0, 1]}}, "outage_sets: must be a list"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"write_to_net": True}, "write_to_net"),
        ({"shedding": "nome"}, "did you mean 'none'"),
        ({"profiles": {("load", "p_mw"): pd.DataFrame({9: [1.0]})}}, "load, index 9"),
        ({"results_dir": __file__}, "results_dir"),
    ],
)
def test_what_would_fail_every_case_is_refused_at_once(fork, planned, arguments, named):
    with pytest.raises(ppr.InputError, match=named):
        sweep(fork, **{"outage_sets": CASES} | arguments)
    assert planned == []
