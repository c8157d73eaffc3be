import logging

import pytest
from pytest import approx

import pp_restoration as ppr
from pp_restoration import reliability
from pp_restoration.recovery.planner import StagePlanner
from pp_restoration.results import consequences
from tests.support.cluster import dask_backend
from tests.support.nets import add_tie

PARTS_H = [0.5, 26 / 60, 18 / 60]  # of SAIDI, by line of `chain`


@pytest.fixture
def assessed(monkeypatch):
    """The lines that are assessed in this process. An exception in `assessed.errors` is raised instead, once."""

    class Lines(list):
        errors: dict

    def spy(assessor, job):
        lines.append(job.element)
        if job.element in lines.errors:
            raise lines.errors.pop(job.element)
        return assess(assessor, job)

    lines, assess = Lines(), consequences.Assessor.assess
    lines.errors = {}
    monkeypatch.setattr(consequences.Assessor, "assess", spy)
    return lines


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(name) or original(*arguments))
    return calls


def test_processes_give_the_same_figures(chain, assessed):
    assert reliability(chain, n_jobs=2).failures.saidi_h.tolist() == approx(PARTS_H)
    assert assessed == []


def test_a_dask_cluster_gives_the_same_figures(chain, tmp_path):
    with dask_backend(tmp_path, workers=1, threads=2) as client:
        assert reliability(chain).failures.saidi_h.tolist() == approx(PARTS_H)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 3


def test_an_interrupted_study_resumes_and_tells_how_far_it_is(chain, assessed, tmp_path, caplog):
    assessed.errors[2] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        reliability(chain, results_dir=tmp_path)
    with caplog.at_level(logging.INFO, "pp_restoration.progress"):
        assert reliability(chain, results_dir=tmp_path).failures.saidi_h.tolist() == approx(PARTS_H)
    assert assessed == [0, 1, 2, 2]
    assert caplog.messages == ["Reliability, case 3 of 3: line 2: interrupts 3 loads"]


def test_kept_rows_serve_other_rates_but_no_other_times(chain, assessed, tmp_path):
    reliability(chain, results_dir=tmp_path)
    chain.line["failure_rate_per_km_year"] = 0.2
    assert reliability(chain, results_dir=tmp_path).saifi == approx(0.6) and len(assessed) == 3
    assert reliability(chain, results_dir=tmp_path, momentary_h=5).saifi == 0
    chain.line.drop(columns="repair_h", inplace=True)
    for hours in (0.5, 1):
        assert reliability(chain, results_dir=tmp_path, repair_h=hours).saidi_h == approx(0.6 * hours)


def test_a_failure_that_cannot_be_planned_is_a_row_and_a_warning_and_is_tried_again(chain, assessed, tmp_path):
    assessed.errors[1] = ppr.SolverError("no licence")
    with pytest.warns(ppr.RestorationWarning, match="totals are too low.*1 of 3 failures.*line 1.*no licence"):
        result = reliability(chain, results_dir=tmp_path)
    assert result.failures.error.tolist() == ["", "SolverError: no licence", ""]
    assert result.failures.saidi_h.isna().tolist() == [False, True, False]
    assert result.saidi_h == approx(0.8) and not result.ac_ok and "totals are too low" in str(result)
    assert reliability(chain, results_dir=tmp_path).saidi_h == approx(sum(PARTS_H))
    assert assessed == [0, 1, 2, 1]


def test_a_recovery_that_fails_in_ac_is_marked(chain):
    """Without losses, 6 MW through 5.5 ohm leave 0.914 pu. With them it is 0.909."""
    chain.bus["min_vm_pu"] = 0.912
    add_tie(chain, 0, 3, r_ohm=5.5)
    with pytest.warns(ppr.RestorationWarning, match="fails in AC: line 0"):
        result = reliability(chain, switching_h=1, ac_correction=False)
    assert result.failures.ac_ok.tolist() == [False, True, True] and not result.ac_ok


def test_failures_in_one_zone_share_their_plans_and_checks(chain, monkeypatch):
    chain.switch.drop([1, 2], inplace=True)
    searches, checks = (
        count_calls(monkeypatch, StagePlanner, "_search"),
        count_calls(monkeypatch, consequences, "check"),
    )
    assert reliability(chain).saidi_h == approx(1.5)
    assert (len(searches), len(checks)) == (1, 2)  # the breaker open, and then the normal state
