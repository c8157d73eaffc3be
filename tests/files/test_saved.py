import gzip
import json
import pickle
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pandapower.timeseries import run_timeseries

import pp_restoration as ppr
from pp_restoration.files.values import decode, encode
from tests.support.nets import profile, same_tables
from tests.support.small_plans import storm_front, storm_net, storm_plan


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "plan.json"
    storm_plan().save(path)
    return path.read_text()


def frozen(name):
    """A file as an earlier release wrote it. Never write one again: users hold such files."""
    return gzip.decompress(Path(__file__).with_name(f"{name}.gz").read_bytes())


def assert_same(found, wanted):
    if isinstance(wanted, pd.DataFrame):
        pd.testing.assert_frame_equal(found, wanted, check_exact=True, check_freq=False)
    elif hasattr(wanted, "__dataclass_fields__"):
        for name in {field.name for field in fields(wanted)} - {"_origin"}:
            assert_same(getattr(found, name), getattr(wanted, name))
    elif isinstance(wanted, list):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    else:
        assert found == wanted


def test_a_loaded_plan_equals_the_saved_one_and_writes_the_same_net(saved, text):
    plan, first, second = ppr.load(saved(text)), storm_net(), storm_net()
    assert_same(plan, storm_plan())
    plan.apply(first, step=0)
    storm_plan().apply(second, step=0)
    assert same_tables(first, second)


def test_a_loaded_front_has_all_its_plans(tmp_path):
    storm_front().save(tmp_path / "front.json")
    assert_same(ppr.load(tmp_path / "front.json"), storm_front())


def test_a_file_of_format_1_still_applies_evaluates_and_plots(saved):
    """The file is `storm_plan()`."""
    plan = ppr.load(saved(frozen("plan_format_1.json")))
    net = storm_net()
    plan.apply(net, step=1)
    pp.runpp(net, numba=False)
    assert net.res_load.p_mw.tolist() == pytest.approx([0.1, 0.2, 0.2, 0.5, 0.05, 0], abs=1e-3)
    assert net.gen.stands_in_for.tolist() == ["sgen:0"]
    # The island now wants 1.1 MW and has 0.55, and the dark bus 6 lacks its 0.4.
    assert plan.evaluate(profile(load={3: [1.0]})).table.unserved_mwh[0] == pytest.approx(0.95, abs=1e-3)
    assert "microgrid 1" in ppr.plot.network(plan, Figure().subplots()).get_legend_handles_labels()[1]


def test_a_plan_of_format_1_gets_the_new_tables(saved):
    plan = ppr.load(saved(frozen("plan_format_1.json")))
    assert plan.unserved[["element", "bus", "unserved_mwh"]].to_numpy().ravel() == pytest.approx([5, 6, 0.8])
    assert plan.sheet.action.tolist() == [*["isolate"] * 3, "shed", "dispatch", "start", "close"]
    assert plan.sheet.p_mw.dropna().tolist() == pytest.approx([0.05, -0.05], abs=1e-3)
    assert plan.sheet.text[7].endswith("at bus 1, on line 6 (tie) to bus 3. It restores 2 loads (400 kW).")


@pytest.mark.parametrize("name", ["front_format_1.json", "front_0_1_0.p"])
def test_a_front_of_release_0_1_0_opens_whole(saved, tmp_path, name):
    """Both are `storm_front()`, one saved and one pickled."""
    front = pickle.loads(frozen(name)) if name.endswith(".p") else ppr.load(saved(frozen(name)))
    assert (type(front), type(front.compromise), front.against) == (ppr.ParetoFront, ppr.Plan, "cost")
    assert list(front.table) == list(storm_front().table) and front.table.switch_operations.tolist() == [1, 1, 1]
    assert [plan.unserved.unserved_mwh.sum() for plan in front.plans] == pytest.approx(front.table.unserved_mwh)
    front.save(tmp_path / "again.json")
    assert_same(ppr.load(tmp_path / "again.json"), front)


def test_a_file_of_format_2_still_opens_and_applies(saved):
    """The file is `storm_front()`. Its compromise spends 17.5 on 0.175 MW from the generator."""
    front, net = ppr.load(saved(frozen("front_format_2.json"))), storm_net()
    plan = front.compromise
    assert (front.against, front.table.cost.round(1).tolist()) == ("cost", [0, 17.5, 35])
    assert plan.sheet.action.tolist()[:3] == ["isolate"] * 3 and "start" in plan.sheet.action.tolist()
    assert plan.unserved.unserved_mwh.sum() == pytest.approx(0.575, abs=1e-3)
    plan.apply(net)
    assert net.res_gen.p_mw.tolist() == pytest.approx([0.175], abs=1e-3)


def test_a_plan_of_format_2_keeps_its_tables(saved):
    """The file is the plan for `island([2.0])`, whose generator has 1 MW."""
    plan = ppr.load(saved(frozen("plan_format_2.json")))
    assert plan.sheet.action.tolist() == ["isolate", "shed", "start"] and plan.sheet.switches[1] == [0]
    assert (plan.unserved.share[0], plan.bottlenecks.gain_mwh[0]) == pytest.approx((0.5, 0.1), abs=1e-3)


@pytest.mark.parametrize(("suffix", "read"), [("p", pp.from_pickle), ("json", pp.from_json)])
def test_a_net_of_release_0_1_0_brings_its_controllers_plan_along(saved, suffix, read):
    """`storm_net()` after three steps of a time series, with OUTAGES from step 1."""
    net = read(str(saved(frozen(f"net_with_plan_0_1_0.{suffix}"), f"net.{suffix}")))
    plan = net.controller.object[0].plan
    assert plan.unserved.element.tolist() == [5] and "Still out" in str(plan)
    run_timeseries(net, [2], verbose=False, numba=False)
    assert net.controller.object[0].plan is plan
    assert net.res_bus.vm_pu.isna().tolist() == [False] * 6 + [True]


def test_values_and_dtypes_survive_as_strict_json():
    table = pd.DataFrame(
        {
            "float": [0.1 + 0.2, np.nan, -np.inf],
            "tiny": np.array([1e-30, np.inf, 1 / 3], np.float32),
            "large": np.array([0, 1, 2**64 - 1], np.uint64),
            "flag": pd.array([True, None, False], "boolean"),
            "count": pd.array([1, None, 3], "Int64"),
            "text": pd.array(["NaN", None, "é\ud800"], "string"),
            "mixed": [None, np.nan, {"$float": (1, 2.0)}],
            "lists": [[1, 2], [3, 4], [5, 6]],
            "numbers": np.array([1, 2, 3], object),
            "kind": pd.Categorical(["b", None, "a"], ["b", "a", "c"], ordered=True),
            "time": pd.to_datetime(["2024-01-31 14:00", None, "2024-02-01 00:00"]),
            7: pd.to_timedelta([1, None, 2], unit="h"),
        },
        pd.date_range("2024-10-27 01:00", periods=3, freq="h", tz="Europe/Berlin", name="time"),
    )
    for wanted in (table, table.iloc[:0], table.iloc[:, :0], pd.DataFrame()):
        found = json.loads(json.dumps(encode(wanted), allow_nan=False), object_hook=decode)
        assert_same(found, wanted)
        assert found.map(repr).to_numpy().tolist() == wanted.map(repr).to_numpy().tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version":2', '"version":3', 1), "format 3 and needs a newer pp_restoration"),
        (lambda text: text.replace('"version":2', '"version":"x"', 1), "is damaged"),
        (lambda text: text.replace('"on":true', '"on":false', 1), "is damaged: its content has changed"),
        (lambda text: text.replace('"content"', '"other"', 1), "is damaged: 'content' is missing"),
        (lambda text: text[: len(text) // 2], "is not valid JSON"),
        (lambda text: "[" * 100_000, "is not valid JSON"),
        (lambda text: pp.to_json(storm_net()), "holds no saved plan"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(saved, text, change, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.load(saved(change(text), "plan.json"))


def test_other_white_space_is_no_damage(saved, text):
    assert ppr.load(saved(json.dumps(json.loads(text), indent=1))).outages == {"line": [1, 3, 5]}
