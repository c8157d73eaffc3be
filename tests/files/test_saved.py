import gzip
import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pp_restoration as ppr
from pp_restoration.files.values import decode, encode
from tests.support.nets import profile, same_tables
from tests.support.small_plans import storm_front, storm_net, storm_plan


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "plan.json"
    storm_plan().save(path)
    return path.read_text()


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
    """The file is `storm_plan()` as release 0.1.0 saved it. Never write it again: users hold such files."""
    plan = ppr.load(saved(gzip.decompress(Path(__file__).with_name("plan_format_1.json.gz").read_bytes())))
    net = storm_net()
    plan.apply(net, step=1)
    pp.runpp(net, numba=False)
    assert net.res_load.p_mw.tolist() == pytest.approx([0.1, 0.2, 0.2, 0.5, 0.05, 0], abs=1e-3)
    assert net.gen.stands_in_for.tolist() == ["sgen:0"]
    # The island now wants 1.1 MW and has 0.55, and the dark bus 6 lacks its 0.4.
    assert plan.evaluate(profile(load={3: [1.0]})).table.unserved_mwh[0] == pytest.approx(0.95, abs=1e-3)
    assert "microgrid 1" in ppr.plot.network(plan, Figure().subplots()).get_legend_handles_labels()[1]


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
