import pandapower as pp
import pytest

import pp_restoration as ppr
from tests.support.nets import KV, add_line, clone, empty_net, profile, same_tables, set_cells
from tests.support.promises import checked_restore, written
from tests.support.recoveries import recovery_faults
from tests.support.resources import STEP, add_regulator, back_feed, holds, most_served

LOST = {"line": [0]}
METHODS = ["auto", "direct"]


@pytest.mark.parametrize("method", METHODS)
def test_a_tap_rises_no_further_than_the_load_needs(method):
    # At 0.95 pu the tie carries 0.95 (V - 0.95) / 0.04 MW: 1.48 at position 1, and 1.78 at position 2.
    net = back_feed(1.7, tap_operable=True)
    plan = checked_restore(net, LOST, method=method)
    assert plan.unserved_mwh == pytest.approx(0, abs=1e-6)
    assert written(net, plan).trafo.tap_pos[0] == 2
    assert plan.switching.action.tolist() == ["isolate", "tap", "close"]
    assert plan.switching.ac_ok.all()
    assert "from 0 to 2" in plan.sheet.text.iloc[1]


@pytest.mark.parametrize("method", METHODS)
def test_the_bound_holds_at_the_last_position(method):
    plan = checked_restore(back_feed(3, tap_operable=True), LOST, method=method)
    expected = 3 - 0.95 * (1 + 4 * STEP - 0.95) / 0.04
    assert plan.unserved_mwh == pytest.approx(expected, abs=0.01)
    assert expected - 0.03 <= plan.lower_bound <= expected + 1e-3


def test_load_is_picked_up_in_sections_where_the_tap_can_neither_lead_nor_follow():
    # Behind 0.04 pu, 2.2 MW need position 4 for 0.95 pu: position 3 carries about 2.08 MW. But position 4 gives bus 1
    # 1.05 pu, of which the line ahead of it takes 0.01 pu per MW. So it must wait until 1 MW are back.
    net = back_feed(0.8, 0.03, tap_operable=True, vk_percent=50)
    pp.create_buses(net, 3, KV, min_vm_pu=0.95, max_vm_pu=1.051)
    net.bus.loc[1, "max_vm_pu"] = 1.04
    net.trafo["hv_bus"] = 3
    add_line(net, 0, 3, r_ohm=0.01 * KV**2, x_ohm=0.01)
    for start, end, p_mw in ((2, 4, 0.7), (4, 5, 0.7)):
        add_line(net, start, end, switches=[start], r_ohm=0.01, x_ohm=0.01)
        pp.create_load(net, end, p_mw)
    plan = checked_restore(net, LOST, shedding="none")
    assert plan.unserved_mwh == pytest.approx(0, abs=1e-6)
    assert plan.switch_operations == 1
    assert "open" in plan.sheet.action.tolist()
    assert plan.sheet.ac_ok.all()
    net.line.loc[0, "in_service"] = False
    for act in plan.sheet.iloc[1:].itertuples():
        if act.action == "tap":
            net.trafo["tap_pos"] = int(act.text.rstrip(".").split()[-1])
        else:
            net.switch.loc[act.element, "closed"] = act.action == "close"
        assert holds(net), act.text
    assert net.res_load.p_mw.sum() == pytest.approx(2.2)


def test_a_tap_stays_where_it_gains_nothing():
    plan = checked_restore(back_feed(1, tap_operable=True), LOST)
    assert plan.switching.action.tolist() == ["isolate", "close"]


def test_a_frozen_tap_is_named_in_the_remedy():
    plan = checked_restore(back_feed(1.7), LOST, shedding="none")
    assert plan.unserved_mwh == pytest.approx(1.7)
    assert "tap_operable: trafo 0" in plan.dark_zones.remedy.iloc[0]


def test_reset_undoes_the_tap():
    net = back_feed(1.7, tap_operable=True)
    before = clone(net)
    ppr.restore(net, LOST)
    assert net.trafo.tap_pos[0] == 2
    assert holds(net)
    ppr.reset(net)
    assert same_tables(net, before)


def test_a_saved_plan_keeps_its_tap_on_other_days(tmp_path):
    checked_restore(back_feed(1.7, tap_operable=True), LOST).save(tmp_path / "plan.json")
    days = ppr.load(tmp_path / "plan.json").evaluate(profile(load={0: [1.75, 2.0]}))
    assert days.table.unserved_mwh[0] == pytest.approx(2.0 - 0.95 * (0.05 + 2 * STEP) / 0.04, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_parallel_transformers_move_together(method):
    net = back_feed(1.7, tap_operable=True)
    add_regulator(net, 0, 1, tap_operable=True)
    plan = checked_restore(net, LOST, method=method)
    assert written(net, plan).trafo.tap_pos.tolist() == [2, 2]
    assert plan.switching.ac_ok.all()


def boosted(tap_operable):
    """The regulator is set for the drop that load 1 causes ahead of it. Without that load it gives 1.05 * 0.996 pu."""
    net = empty_net()
    pp.create_buses(net, 4, KV, min_vm_pu=0.9, max_vm_pu=1.03)
    pp.create_ext_grid(net, 0)
    add_line(net, 1, 3, r_ohm=0.01, x_ohm=0.01)
    add_line(net, 0, 1, r_ohm=0.04 * KV**2, x_ohm=0.01, switches=[1])
    add_regulator(net, 1, 2, tap_pos=4, tap_operable=tap_operable)
    pp.create_loads(net, [2, 3], [0.1, 1.0])
    return net


def test_a_tap_comes_down_before_healthy_customers_are_dropped():
    net = boosted(True)
    plan = checked_restore(net, LOST)
    assert plan.unserved_mwh == pytest.approx(1.0)
    assert written(net, plan).trafo.tap_pos[0] == 2
    assert plan.sheet.action.tolist() == ["isolate", "tap"]


def test_a_frozen_tap_is_named_where_it_drops_healthy_customers():
    plan = ppr.restore(boosted(False), LOST)
    assert plan.unserved_mwh == pytest.approx(1.1)
    assert plan.dark_zones.remedy.str.contains("tap_operable: trafo 0").any()
    assert any("tap_operable: trafo 0" in note for note in plan.notes)


@pytest.mark.parametrize("method", METHODS)
def test_a_bank_gives_as_many_steps_as_the_load_needs(method):
    # 1.7 MW need 0.95 * 0.05 = 0.04 (1.7 - Q) less the second-order terms: Q is about 0.6 Mvar, or 3 steps at 0.95 pu.
    net = back_feed(1.7, x_pu=0.04)
    pp.create_shunt(net, 2, -0.26, step=0, max_step=5, step_operable=True)
    plan = checked_restore(net, LOST, method=method, shedding="none")
    assert plan.unserved_mwh == pytest.approx(0, abs=1e-6)
    assert written(net, plan).shunt.step[0] == 3
    assert "step" in plan.switching.action.tolist()


def test_a_three_winding_transformer_is_tapped():
    net = back_feed(1.7, in_service=False)
    third = pp.create_bus(net, KV)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -4, "tap_max": 4, "tap_changer_type": "Ratio"}
    data = [KV] * 3 + [50] * 3 + [0.1] * 3 + [0] * 5
    pp.create_transformer3w_from_parameters(net, 0, 1, third, *data, tap_step_percent=100 * STEP, **tap)
    net.trafo3w["tap_operable"] = True
    assert written(net, checked_restore(net, LOST)).trafo3w.tap_pos[0] == -2


@pytest.mark.parametrize(("side", "load_mw"), [("hv", 0.9), ("lv", 1.3)])
def test_taps_and_steps_match_enumeration(side, load_mw):
    net = back_feed(load_mw, 0.03, 0.03, tap_operable=True, tap_side=side, tap_min=-1, tap_max=1, vk_percent=40)
    for bus, p_mw in ((3, 0.5), (4, 0.4)):
        pp.create_bus(net, KV, min_vm_pu=0.95, max_vm_pu=1.051)
        add_line(net, 2, bus, switches=[2], r_ohm=0.01 * KV**2)
        pp.create_load(net, bus, p_mw, p_mw / 2)
    pp.create_shunt(net, 2, -0.3, step=0, max_step=1, step_operable=True)
    choices = {("switch", i, "closed"): [True] if i == 0 else [True, False] for i in net.switch.index}
    choices |= {("trafo", 0, "tap_pos"): [-1, 0, 1], ("shunt", 0, "step"): [0, 1]}
    least = net.load.p_mw.sum() - most_served(net, 0, choices)
    for method in METHODS:
        plan = checked_restore(net, LOST, shedding="none", method=method)
        assert plan.unserved_mwh == pytest.approx(least, abs=1e-6)
        assert plan.lower_bound == pytest.approx(least, abs=0.03)


def test_a_recovery_sets_the_tap_and_takes_it_back():
    net = back_feed(1.7, tap_operable=True)
    recovery = ppr.recover(net, LOST, repair_h=3)
    assert recovery_faults(net, LOST, recovery) == []
    assert recovery.unserved_mwh == pytest.approx(0, abs=1e-6)
    taps = recovery.switching[recovery.switching.action == "tap"]
    assert list(zip(taps.time_h, taps.note, strict=True)) == [
        (0, "From position 0 to 2."),
        (3, "From position 2 to 0."),
    ]
    assert recovery.switching.ac_ok.all()


@pytest.mark.parametrize(
    ("cells", "column"),
    [
        ({"tap_pos": 5}, "tap_pos"),
        ({"tap_pos": 0.5}, "tap_pos"),
        ({"tap_min": float("nan")}, "tap_min"),
        ({"tap_max": 1000}, "tap_max"),
        ({"tap_changer_type": None}, "tap_operable"),
    ],
)
def test_bad_tap_data_is_named(cells, column):
    net = back_feed(1, tap_operable=True)
    set_cells(net.trafo, 0, **cells)
    with pytest.raises(ppr.InputError) as error:
        ppr.restore(net, LOST)
    assert [flaw[1:] for flaw in error.value.problems] == [("trafo", 0, column)]
