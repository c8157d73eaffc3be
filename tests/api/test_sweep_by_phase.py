import pytest

import pp_restoration as ppr
from tests.support.dss import two_ways


def test_two_workers_check_each_phase_of_a_feeder_whose_files_are_gone(tmp_path):
    # The spare line's 50 A carry 500 kW a phase. That is all of the 1.5 MW if balanced, but phase a wants 900 kW.
    master = two_ways(tmp_path, amps=50)
    net = ppr.read_opendss(master)
    master.unlink()
    table = ppr.sweep(net, [{"line": ["main"]}, {"line": ["spare"]}, {"line": ["main", "spare"]}], n_jobs=2)
    assert table.ac_ok.all()
    assert table.unserved_mwh.tolist() == pytest.approx([0.4, 0, 1.5], abs=2e-3)
