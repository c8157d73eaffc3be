"""Runs each example at its small size, and checks what it leaves in its variables."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from pp_restoration import networks

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(request, monkeypatch, tmp_path):
    """The variables of the script that the test is named after."""
    script = EXAMPLES / f"{request.node.name.removeprefix('test_')}.py"
    monkeypatch.setattr(sys, "argv", [str(script), "--small"])
    monkeypatch.chdir(tmp_path)
    return SimpleNamespace(**runpy.run_path(str(script), run_name="__main__"))


def near(values):
    return pytest.approx(values, abs=0.02)


def assert_is_a_front(front):
    table = front.table
    assert len(table) == 3 and table.ac_ok.all()
    assert table.cost.iloc[0] == near(0)
    assert (table.cost.diff().dropna() > 0).all() and (table.weighted_unserved_mwh.diff().dropna() < 0).all()
    assert table.compromise.tolist() == [False, True, False]


def test_every_example_is_tested_and_listed():
    names = {script.stem for script in EXAMPLES.glob("*.py")}
    listing = (EXAMPLES / "README.md").read_text(encoding="utf-8")
    assert names and {name for name in names if f"test_{name}" in globals() and f"({name}.py)" in listing} == names


def test_first_steps(example):
    assert example.plan.ac.ok and example.plan.cut_off_mwh > 0
    assert example.plan.unserved_mwh == near(0)
    assert example.net.line.in_service.all()


def test_islanding(example):
    assert example.plan.microgrids.master_name.tolist() == ["diesel"]
    assert example.net.res_load.p_mw.sum() == near(1.5 + 0.6 + 0.4)
    assert example.net.res_load.p_mw[2] == near(1)
    assert example.plan.cost == pytest.approx(1.5 * 2 * 250, rel=0.01)


def test_switching_order(example):
    steps = example.plan.switching
    assert steps.action.tolist() == ["isolate"] * 6 + ["close", "start"]
    assert steps.restored_mw.tolist()[-3:] == near([0, 2, 2.8])
    assert steps.ac_ok.all()


def test_mobile_generators(example):
    # The storm leaves three zones: buses 22 to 24, 28 to 32, and 12 to 17. Each gets one unit, the largest first.
    large, small, trailer = example.net.sgen.bus
    assert large == 23 and small in (29, 31) and trailer in (13, 17)
    assert example.net.res_load.p_mw[example.net.load.name == "water works"].item() == near(0.21)
    assert example.plan.sheet.ac_ok.all() and not example.plan.sheet.text.str.contains("Too large").any()


def test_stochastic_day(example):
    plan = example.plan
    assert (plan.steps, len(plan.scenarios)) == (2, 2)
    assert plan.scenarios.demand_mwh.nunique() == 2
    assert plan.ac.ok and plan.restored_share > 0.99  # At night the generators can carry everything.


def test_unseen_days(example):
    table, forecast = example.result.table, example.study.forecast
    assert len(table) == 3 and example.result.failed == []
    healthy_mw = networks.load("gilani37").net.load.p_mw.sum()
    assert table.demand_mwh.mean() == pytest.approx(1.2 * healthy_mw * forecast.load_mean_pu.sum(), rel=0.1)


def test_time_series(example):
    hours = example.hours
    assert hours["res_load.p_mw"].tolist() == near([1.5, 1.5, 2, 2.5, 3, 4, 3.5])
    assert hours["res_storage.p_mw"].tolist() == near([0, 0, -2, -2.5, -3, 0, 0])
    assert hours["storage.soc_percent"].tolist() == pytest.approx([90, 90, 70, 45, 15, 15, 15], abs=0.2)


def test_outage_sweep(example):
    assert example.single.cut_off_mwh.tolist() == near([3, 2, 1, 0, 1, 2, 5])
    assert example.single.unserved_mwh.tolist() == near([0, 0, 0, 0, 0, 0, 5])
    assert example.worst.label.iloc[0] == "trafo 0"
    assert len(example.storms) == 4 and example.storms.ac_ok.all()


def test_paper_case_1(example):
    assert example.plan.ac.ok and len(example.plan.microgrids) >= 1
    assert example.plan.restored_share > 0.99
    assert example.plan.costs.set_index("kind").cost["shedding"] == near(0)


def test_paper_case_2(example):
    assert_is_a_front(example.front)


def test_paper_118_bus(example):
    assert_is_a_front(example.front)
    table = example.table
    assert len(table) == 8 and table.ac_ok.all()
    assert table.weighted_unserved_mwh[table.ties].max() < table.weighted_unserved_mwh[~table.ties].min()


def test_reliability_upgrades(example):
    # By hand: the lines cause 0.26 h, and the transformer 0.02 x 12 h. The switches spare 0.14 interruptions of an
    # hour, and the battery spares two loads in five 11 of those 12 hours.
    assert example.table.saidi_h.tolist() == pytest.approx([0.5, 0.5 - 0.14, 0.5 - 0.02 * 11 * 2 / 5])
    assert example.table.maifi.tolist() == pytest.approx([0, 0.14, 0])


def test_storm_recovery(example):
    assert example.recovery.ac.ok and example.recovery.repairs.end_h.tolist() == [3.5, 3.5, 7]
    assert example.recovery.unserved_mwh == near(5 * 3.5)


def test_storm_picture(example):
    # The README says that two ties and a microgrid bring back most of the load, and two crews the rest.
    assert example.plan.switching.action.tolist().count("close") == 2 and len(example.plan.microgrids) == 1
    assert example.plan.ac.ok and 0.8 < example.plan.restored_share < 1
    assert example.recovery.ac.ok and example.recovery.loads.restored_h.notna().all()
    assert Path("oberrhein.png").read_bytes().startswith(b"\x89PNG")


def test_own_constraint(example):
    # By hand: the important load gets a share x of its 1 MW and the other four x / 2, so 3 x is the generator's 2.4 MW.
    assert example.served.fair_mw.tolist() == near([0.4, 0.4, 0.8, 0.4, 0.4])
    assert [example.usual.objective(), example.fair.objective()] == near([5 - 2.4, 10 * 0.2 + 4 * 0.6])
