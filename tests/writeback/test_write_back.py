"""What a plan writes is what it reports, and `reset` gives back the net as it was."""

import pickle
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from tests.network.nets import change, every_element
from tests.support.nets import LOSSLESS, add_battery, add_generator, add_tie, clone, feeder, profile

OUTAGES = {"line": [1]}


def assert_identical(net, original):
    tables = [{name for name, value in n.items() if isinstance(value, pd.DataFrame)} for n in (net, original)]
    assert tables[0] == tables[1]
    for name in tables[0]:
        pd.testing.assert_frame_equal(net[name], original[name], check_exact=True, obj=name)
    assert net.converged == original.converged


def island_net():
    """Losing line 1 leaves 3 MW of load with a 1.5 MW master, a 0.5 MW gen, and 0.25 MW at scaling 0."""
    net = feeder([1, 1, 2], q_per_p=0.1, **LOSSLESS)
    net.load["priority"] = [1, 5, 1]
    add_generator(net, 2, 1.5)
    pp.create_gen(net, 3, 0.1, min_p_mw=0, max_p_mw=0.5, grid_forming=False)
    add_generator(net, 3, 0.25, grid_forming=False, scaling=0.0)
    net.line["r_ohm_per_km"] = net.line["x_ohm_per_km"] = 0.01
    pp.runpp(net, numba=False)
    return net


@pytest.fixture(scope="module")
def solved():
    net = island_net()
    return net, ppr.restore(net, OUTAGES, write_to_net=False)


@pytest.fixture
def original(solved):
    return clone(solved[0])


@pytest.fixture
def plan(solved):
    return solved[1]


@pytest.fixture
def net(original, plan):
    written = clone(original)
    plan.apply(written)
    return written


def test_runpp_reproduces_the_results_and_the_figures(net, plan):
    again = clone(net)
    pp.runpp(again, numba=False)
    for table in ("bus", "line", "load", "gen", "sgen", "ext_grid"):
        pd.testing.assert_frame_equal(net[f"res_{table}"], again[f"res_{table}"], atol=1e-7)
    assert again.res_load.p_mw.tolist() == pytest.approx([1, 1, 1.25], abs=2e-3)
    assert plan.unserved_mwh == pytest.approx(4 - again.res_load.p_mw.sum())
    assert plan.ac.buses.vm_ac_pu.tolist() == pytest.approx(again.res_bus.vm_pu.tolist())
    assert plan.ac.microgrids.losses_mwh.sum() == pytest.approx(again.res_line.pl_mw.sum(), abs=1e-7)
    assert plan.ac.microgrids.max_loading_percent.max() == pytest.approx(again.res_line.loading_percent.max())


def test_stand_ins_replace_a_master_sgen_and_a_following_gen(net):
    assert net.gen.stands_in_for.tolist() == [None, "sgen:0"]
    assert (net.gen.slack.tolist(), net.gen.in_service.tolist()) == ([False, True], [False, True])
    assert net.sgen.stands_in_for.tolist() == [None, None, "gen:0"]
    assert net.sgen.in_service.tolist() == [False, True, True]
    assert [net.res_gen.p_mw[1], net.res_sgen.p_mw[2]] == pytest.approx([1.5, 0.5], abs=2e-3)


def test_a_unit_at_scaling_zero_is_dispatched(net):
    assert net.res_sgen.p_mw[1] == pytest.approx(0.25, abs=1e-3)


def test_a_storage_master_gets_a_stand_in_that_feeds_in():
    net = feeder([1, 0.5])
    add_battery(net, 2, 1, 4, 50, p_mw=0.2, grid_forming=True)
    ppr.restore(net, OUTAGES)
    pp.runpp(net, numba=False)
    assert net.gen.stands_in_for.tolist() == ["storage:0"]
    assert (net.res_gen.p_mw[0], net.res_storage.p_mw[0]) == pytest.approx((0.5, 0))


def test_planning_alone_writes_nothing(solved):
    assert_identical(solved[0], island_net())


def test_reset_gives_back_values_types_and_results(net, original):
    ppr.reset(net)
    assert_identical(net, original)
    ppr.reset(net)
    assert_identical(net, original)


def odd_types(net):
    change(net, load={"p_mw": [2, 1, 3, 1], "in_service": 1}, switch={"closed": net.switch.closed * 1.0})
    change(net, gen={"slack": None}, trafo3w={"tap_at_star_point": np.nan}, shunt={"vn_kv": np.nan})
    return change(net, sgen={"p_mw": np.float32(0.6), "grid_forming": pd.array([True], "boolean")})


@pytest.mark.parametrize("prepare", [lambda net: net, odd_types], ids=["stock", "odd types"])
def test_reset_is_exact_for_every_element_in_a_net_that_was_never_solved(prepare):
    net = prepare(every_element())
    original = clone(net)
    ppr.restore(net, {"ext_grid": 0}, profiles=profile(load={0: [0.1]}, sgen__max_p_mw={0: [0.3]}))
    assert len(net.res_bus) == 9
    ppr.reset(net)
    assert_identical(net, original)


def through_json(net, _):
    return pp.from_json_string(pp.to_json(net))


def through_pickle(net, path):
    pp.to_pickle(net, str(path / "net.p"))
    return pp.from_pickle(str(path / "net.p"))


def through_excel(net, path):
    pp.to_excel(net, str(path / "net.xlsx"))
    return pp.from_excel(str(path / "net.xlsx"))


def through_sqlite(net, path):
    (path / "net.db").unlink(missing_ok=True)
    pp.to_sqlite(net, str(path / "net.db"), include_results=True)
    return pp.from_sqlite(str(path / "net.db"))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("stored", [through_json, through_pickle, through_excel, through_sqlite])
def test_reset_works_after_the_net_was_stored(net, original, stored, tmp_path):
    net, original = stored(net, tmp_path), stored(original, tmp_path)
    ppr.reset(net)
    assert set(net) == set(original)
    for name in ("bus", "line", "switch", "load", "gen", "sgen", "ext_grid", "res_bus", "res_line", "res_gen"):
        pd.testing.assert_frame_equal(net[name], original[name], check_exact=True, obj=name)


def test_reset_keeps_what_the_user_has_edited_since(net, original):
    for each in (net, original):
        each.load.loc[2, "p_mw"] = 0.123  # the plan wrote this cell too
        each.line.loc[0, "length_km"] = 7.0
        each.load = each.load.drop(1)
        pp.create_gen(each, 1, 0.2, index=9, grid_forming=False)
    ppr.reset(net)
    assert_identical(net, original)


def test_a_second_restore_starts_from_the_healthy_net(net, original):
    fresh = clone(original)
    for each in (net, fresh):
        ppr.restore(each, {"line": [2]})
    assert_identical(net, fresh)
    ppr.reset(net)
    assert_identical(net, original)


def test_apply_writes_any_step_of_any_scenario_into_a_copy():
    net = feeder([1, 1])
    add_tie(net, 0, 2)
    days = ppr.Scenarios([profile(load={1: [1, 2]}), profile(load={1: [4, 3]})], [0.4, 0.6])
    plan, twin = ppr.restore(net, OUTAGES, profiles=days), clone(net)
    for scenario, step, p_mw in [(0, 0, 1), (0, 1, 2), (1, 1, 3)]:
        plan.apply(twin, step=step, scenario=scenario)
        assert twin.res_load.p_mw[1] == pytest.approx(p_mw)
    assert net.res_load.p_mw[1] == pytest.approx(4)
    with pytest.raises(ppr.InputError, match="step: must be 0 to 1"):
        plan.apply(twin, step=2)


def test_a_plan_refuses_a_net_that_lacks_its_elements(plan):
    other = feeder([1])
    with pytest.raises(ppr.InputError, match=r"line, index 1: .* another net"):
        plan.apply(other)
    assert_identical(other, feeder([1]))


def test_a_plan_refuses_a_net_that_is_wired_differently(plan, original):
    original.line.loc[2, "to_bus"] = 0
    with pytest.raises(ppr.InputError, match=r"line, index 2: .* another net"):
        plan.apply(original)


def test_editing_the_net_changes_neither_the_plan_nor_its_next_write(net, original):
    demand = profile(load={0: [1.5]})
    plan = ppr.restore(net, OUTAGES, profiles=demand)
    before = pickle.dumps(plan)
    ppr.reset(net)
    for frame in (*net.values(), *demand.values()):
        if isinstance(frame, pd.DataFrame):
            frame.iloc[:, np.flatnonzero(frame.dtypes == np.dtype(float))] = -7.0
            frame["marked"] = True
    net.std_types["line"].clear()
    assert_identical(plan._origin.net, pickle.loads(before)._origin.net)
    assert plan._origin.net.std_types["line"]
    plan.apply(original)
    assert original.res_load.p_mw[0] == pytest.approx(1.5)


def test_an_undo_record_of_format_1_is_still_read():
    net = feeder([1, 2])
    add_generator(net, 2, 1.5)
    net.load["p_mw"] = [1, 2]
    original = clone(net)
    change(net, line={(1, "in_service"): False}, load={"p_mw": [1, 1.5]}, sgen={"in_service": False})
    net.gen = net.gen.reindex([0]).assign(bus=2, stands_in_for="sgen:0").astype({"slack": bool, "in_service": bool})
    net["pp_restoration"] = pd.read_csv(Path(__file__).with_name("undo_format_1.tsv"), sep="\t")
    net["converged"] = True
    ppr.reset(net)
    for table in ("line", "load", "sgen"):
        pd.testing.assert_frame_equal(net[table], original[table], check_exact=True)
    assert (len(net.gen), list(net.gen), net.gen.bus.dtype) == (0, list(original.gen), np.uint32)
    assert not net.converged
    assert "pp_restoration" not in net


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("format", 2, "needs a newer"),
        ("change", "{not json", "damaged"),
        ("change", '{"table": "line", "index": 1}', "damaged"),
        ("change", '{"table": "nowhere", "stand_in": "gen:0"}', "damaged"),
    ],
)
def test_an_unreadable_undo_record_is_refused_and_kept(net, column, value, message):
    net.pp_restoration.loc[1, column] = value
    before = clone(net)
    with pytest.raises(ppr.InputError, match=message):
        ppr.reset(net)
    assert_identical(net, before)
