"""The converter and our AC flow give pandapower's voltages, loadings and source powers."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import reindex_buses, reindex_elements

from tests.network.nets import assert_agrees_with_pandapower, change, every_element
from tests.support.public_nets import public_net

TAP2 = {"tap2_side": "lv", "tap2_neutral": 0, "tap2_pos": -2, "tap2_step_percent": 1.0, "tap2_step_degree": 20.0}
INJECTIONS = ["load", "sgen", "gen", "storage", "motor", "asymmetric_load", "asymmetric_sgen", "shunt", "ward", "xward"]
VARIANTS = {
    "as built": {},
    "parallel and derated lines": {"line": {"parallel": 2, "df": 0.7, "g_us_per_km": 4.0}},
    "parallel and derated trafo": {"trafo": {"parallel": 3, "df": 0.8}},
    "uneven leakage": {"trafo": {"leakage_resistance_ratio_hv": 0.2, "leakage_reactance_ratio_hv": 0.7}},
    "iron loss above the no-load current": {"trafo": {"i0_percent": 0.01}},
    "tap without a changer type": {"trafo": {"tap_changer_type": None, "tap_pos": 5}},
    "tap without a side": {"trafo": {"tap_side": None, "tap_pos": 5}},
    "tap without a position": {"trafo": {"tap_pos": np.nan}},
    "tap without a neutral": {"trafo": {"tap_neutral": np.nan, "tap_pos": 3}},
    "second tap": {"trafo": {**TAP2, "tap2_changer_type": "Ratio", "tap_pos": 3}},
    "second tap on the same side": {"trafo": {**TAP2, "tap2_changer_type": "Ratio", "tap_pos": 3, "tap_side": "lv"}},
    "second tap without a type": {"trafo": TAP2},
    "trafo3w losses on the low side": {"trafo3w": {"loss_side": "lv"}},
    "asymmetric impedance": {"impedance": {"rtf_pu": 0.02, "xtf_pu": 0.03, "gf_pu": 1e-3, "bt_pu": 4e-3}},
    "coupler with impedance": {"switch": {"z_ohm": 0.5}},
    "open coupler": {"switch": {(0, "closed"): False}},
    "open line": {"switch": {(1, "closed"): False}},
    "line open at both ends": {"switch": {(3, "closed"): False}},
    "closed loop": {"switch": {"closed": True}},
    "trafo fed backwards and open above": {"switch": {(2, "closed"): True, (4, "closed"): False}},
    "trafo open below": {"switch": {(5, "closed"): False}},
    "trafo3w fed backwards and open above": {"switch": {(2, "closed"): True, (6, "closed"): False}},
    "trafo3w open in the middle": {"switch": {(7, "closed"): False}},
    "trafo3w open below": {"switch": {(8, "closed"): False}},
    **{f"bus {bus} out of service": {"bus": {(bus, "in_service"): False}} for bus in (1, 3, 4, 5, 6, 7)},
    "dead bus behind an open trafo switch": {"bus": {(1, "in_service"): False}, "switch": {(5, "closed"): False}},
    "dead bus behind an open trafo3w switch": {"bus": {(7, "in_service"): False}, "switch": {(8, "closed"): False}},
    "dead bus behind an open line switch": {"bus": {(4, "in_service"): False}, "switch": {(1, "closed"): False}},
    "shunt at its bus's voltage": {"shunt": {"vn_kv": np.nan}},
    "gen as a second slack": {"gen": {"slack": True}, "switch": {(7, "closed"): False}},
    **{
        f"{table} out of service": {table: {"in_service": False}} for table in ("line", "trafo", "trafo3w", "impedance")
    },
    "all injections out of service": {table: {"in_service": False} for table in INJECTIONS},
}
CHANGERS = {
    "ratio": {"tap_changer_type": "Ratio"},
    "ratio at 0 degrees": {"tap_changer_type": "Ratio", "tap_step_degree": 0.0},
    "ratio with an angle": {"tap_changer_type": "Ratio", "tap_step_degree": 30.0},
    "symmetrical": {"tap_changer_type": "Symmetrical", "tap_step_degree": 90.0},
    "ideal by percent": {"tap_changer_type": "Ideal"},
    "ideal by degree": {"tap_changer_type": "Ideal", "tap_step_percent": np.nan, "tap_step_degree": 1.0},
}
TAP_PLACES = [(side, at_star) for side in ("hv", "mv", "lv") for at_star in (False, True)]


def tapped(side, at_star, **columns):
    """Both transformers two steps off neutral. The trafo has no middle side, and takes its low side for it."""
    columns |= {"tap_pos": 3}
    trafo, trafo3w = {"tap_side": side.replace("mv", "lv")}, {"tap_side": side, "tap_at_star_point": at_star}
    return change(every_element(), trafo=columns | trafo, trafo3w=columns | trafo3w)


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_element(variant):
    assert_agrees_with_pandapower(change(every_element(), **VARIANTS[variant]))


@pytest.mark.parametrize(
    ("side", "at_star", "changer"),
    [(*place, changer) for place in TAP_PLACES for changer in CHANGERS if not (place[1] and "ideal" in changer)],
)
def test_tap_changers(side, at_star, changer):
    assert_agrees_with_pandapower(tapped(side, at_star, **CHANGERS[changer]))


@pytest.mark.parametrize(("side", "at_star"), TAP_PLACES)
def test_tap_tables(side, at_star):
    net = tapped(side, at_star, tap_dependency_table=True, id_characteristic_table=4)
    impedances = {
        f"vk{part}{winding}_percent": value
        for part, value in (("", 13.0), ("r", 0.5))
        for winding in ("", "_hv", "_mv", "_lv")
    }
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 4, "step": [2, 3], "voltage_ratio": [1.01, 1.04], "angle_deg": [1.0, 2.0], **impedances}
    )
    assert_agrees_with_pandapower(net)


def test_shunt_table():
    net = change(every_element(), shunt={"step_dependency_table": True, "id_characteristic_table": 0})
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.1, -0.7], "p_mw": [0.0, 0.02]}
    )
    assert_agrees_with_pandapower(net)


@pytest.mark.parametrize(
    "options",
    [
        {"trafo_model": "pi"},
        {"trafo3w_losses": "mv"},
        {"trafo3w_losses": "LV"},
        {"trafo3w_losses": "star"},
        {"switch_rx_ratio": 0.5},
        {"consider_line_temperature": True},
        {"calculate_voltage_angles": False},
    ],
    ids=str,
)
def test_power_flow_options_of_the_net(options):
    net = change(every_element(), switch={"z_ohm": 0.5}, line={"temperature_degree_celsius": 70.0, "alpha": 0.0039})
    net.trafo3w = net.trafo3w.drop(columns="loss_side", errors="ignore")
    pp.set_user_pf_options(net, **options)
    assert_agrees_with_pandapower(net)


def test_angles_left_to_pandapower_are_on():
    net = change(every_element(), trafo={"shift_degree": 5.0}, trafo3w={"shift_mv_degree": 0.0, "shift_lv_degree": 0.0})
    pp.set_user_pf_options(net, calculate_voltage_angles="auto")
    assert_agrees_with_pandapower(net)


@pytest.mark.parametrize(("name", "value"), [("sn_mva", 100), ("sn_mva", 0.1), ("f_hz", 60)])
def test_base_power_and_frequency(name, value):
    net = every_element()
    net[name] = value
    assert_agrees_with_pandapower(net)


LIMITS = {"min_q_mvar": -1.0, "max_q_mvar": 3.0}
SHARED_BUSES = {
    "two grids": lambda net: pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10),
    "two grids, one with limits": lambda net: pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10, **LIMITS),
    "gen at the grid": lambda net: pp.create_gen(net, 0, 2, vm_pu=1.02),
    "gen with limits at the grid": lambda net: pp.create_gen(net, 0, 2, vm_pu=1.02, **LIMITS),
    "slack gen at the grid": lambda net: pp.create_gen(net, 0, 0, vm_pu=1.02, slack=True, slack_weight=1),
    "slack gen without weight": lambda net: pp.create_gen(net, 0, 2, vm_pu=1.02, slack=True),
    "grids of unequal weight": lambda net: pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10, slack_weight=3),
    "slack gens apart from the grid": lambda net: pp.create_gens(net, [4, 5], [1, 0], slack=True, slack_weight=[1, 3]),
    "slack gens without weights": lambda net: pp.create_gens(net, [4, 5], [1, 0], slack=True),
    "an empty weight": lambda net: pp.create_gen(net, 0, 2, vm_pu=1.02, slack=True, slack_weight=np.nan),
    "two gens": lambda net: pp.create_gen(net, 8, 0.3, vm_pu=1.02),
    "two gens, one with limits": lambda net: pp.create_gen(net, 8, 0.3, vm_pu=1.02, **LIMITS),
    "gens across a coupler": lambda net: pp.create_gens(net, [4, 5], 0.3, min_q_mvar=[-1, -4], max_q_mvar=[2, 1]),
    "gens without a Q range": lambda net: pp.create_gens(net, [4, 5], 0.3, min_q_mvar=[0, 1], max_q_mvar=[0, 1]),
}


@pytest.mark.parametrize(
    ("case", "angles"), [*((case, True) for case in SHARED_BUSES), ("slack gens apart from the grid", False)]
)
def test_sources_on_one_bus_share_as_in_pandapower(case, angles):
    # A slack gen holds 0 degrees, so it cannot stand behind a large phase shift.
    net = change(every_element(), trafo={"shift_degree": 10.0})
    pp.set_user_pf_options(net, calculate_voltage_angles=angles)
    SHARED_BUSES[case](net)
    assert_agrees_with_pandapower(net)


def test_indices_with_gaps_in_any_order():
    net = every_element()
    reindex_buses(net, dict(enumerate([40, 3, 17, 90, 12, 55, 21, 8, 70])))
    for table in ("line", "trafo", "load", "switch", "gen"):
        reindex_elements(net, table, [50 - 3 * i for i in range(len(net[table]))])
    for table in ("bus", "line", "load", "switch"):
        net[table] = net[table].sample(frac=1, random_state=1)
    assert_agrees_with_pandapower(net)


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
@pytest.mark.parametrize("name", ["mv_oberrhein", "example_multivoltage", "case14", "create_cigre_network_lv"])
def test_public_nets(name):
    assert_agrees_with_pandapower(public_net(name))
