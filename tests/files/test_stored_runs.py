"""Frozen files of runs that go on later: a controller in mid-run, and the rows of a sweep or a reliability study."""

import gzip
from pathlib import Path

import pandapower as pp
import pytest
from pandapower.timeseries import run_timeseries

import pp_restoration as ppr
from tests.support.nets import LOSSLESS, feeder

HERE = Path(__file__).parent


def test_a_controller_of_format_2_goes_on_with_its_recovery():
    """Loads of 1 and 2 MW in a chain lose both lines at step 1. One crew needs an hour for each, and step 1 has run."""
    net = pp.from_json_string(gzip.decompress((HERE / "control_format_2.json.gz").read_bytes()).decode())
    recovery, served = net.controller.object[0].plan, []
    assert recovery.repairs.end_h.tolist() == [1, 2]
    for step in (2, 3):
        run_timeseries(net, [step], verbose=False, numba=False)
        served += net.res_load.p_mw.tolist()
    assert served == pytest.approx([1, 0, 1, 2])
    assert net.controller.object[0].plan is recovery


def put_in_place(name, folder):
    """The folder's name depends on the release, so the frozen row takes the place of a fresh one."""
    (row,) = folder.rglob("*.json")
    row.write_bytes((HERE / name).read_bytes())


def test_a_sweep_resumes_from_a_row_of_format_1(tmp_path):
    """The row is for a load of 3 MW, so it cannot be taken for a fresh one."""
    net = feeder([1.0], **LOSSLESS)
    ppr.sweep(net, [{"line": [0]}], results_dir=tmp_path)
    put_in_place("sweep_row_format_1.json", tmp_path)
    assert ppr.sweep(net, [{"line": [0]}], results_dir=tmp_path).unserved_mwh.tolist() == pytest.approx([3])


def test_a_reliability_study_resumes_from_a_row_of_format_1(tmp_path):
    """The row is for a repair of 5 h, so it cannot be taken for a fresh one."""
    net = feeder([1.0], **LOSSLESS)
    ppr.reliability(net, failure_rate=1, repair_h=2, results_dir=tmp_path)
    put_in_place("reliability_row_format_1.json", tmp_path)
    assert ppr.reliability(net, failure_rate=1, repair_h=2, results_dir=tmp_path).caidi_h == pytest.approx(5)
