"""Bad input raises one InputError that names every problem, and nothing is written."""

import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from tests.network.nets import change, every_element
from tests.support.nets import clone, feeder, profile, same_tables


def refusal(net, outages=None, **options):
    before = clone(net)
    with pytest.raises(ppr.InputError) as caught:
        ppr.restore(net, {"line": [0]} if outages is None else outages, **options)
    assert same_tables(net, before)
    return caught.value


def places(error):
    return {problem[1:] for problem in error.problems}


def test_one_error_lists_every_problem_with_table_index_and_column():
    net = change(feeder([1, 1]), load={(0, "p_mw"): np.nan, (1, "dr_program"): "shiftabel"}, line={(1, "df"): np.inf})
    error = refusal(net, {"line": [7], "bus": ["nowhere"]}, profiles=profile(load={9: [1]}), shedding="some")
    assert places(error) == {
        *(("load", 0, "p_mw"), ("load", 1, "dr_program"), ("line", 1, "df"), ("line", 7, None)),
        *(("bus", "nowhere", "name"), ("load", 9, None), ("shedding", None, None)),
    }
    assert isinstance(error, ValueError)
    assert str(error).startswith("7 problems")
    assert "load, index 1, column dr_program: 'shiftabel' is not known; did you mean 'shiftable'?" in str(error)
    assert pickle.loads(pickle.dumps(error)).problems == error.problems


def test_a_long_list_of_problems_is_shortened_but_kept():
    error = refusal(feeder([1]), {"line": range(1, 201)})
    assert len(error.problems) == 200
    assert str(error).endswith("and 150 more in this error's `problems`")


BAD_CELLS = [
    *(("bus", "vn_kv", 0), ("bus", "min_vm_pu", 1.2), ("bus", "in_service", "perhaps")),
    *(("line", "length_km", 0), ("line", "r_ohm_per_km", np.nan), ("line", "max_i_ka", -1), ("line", "to_bus", 77)),
    *(("line", "parallel", np.nan), ("line", "df", -1), ("line", "g_us_per_km", np.nan)),
    *(("line", "max_loading_percent", -1), ("line", "switchable", 2), ("line", "in_service", np.nan)),
    *(("trafo", "vk_percent", 0), ("trafo", "vkr_percent", 50), ("trafo", "shift_degree", np.nan)),
    *(("trafo", "leakage_reactance_ratio_hv", np.nan), ("trafo3w", "sn_mv_mva", -1), ("impedance", "sn_mva", 0)),
    *(("switch", "et", "x"), ("switch", "element", 77), ("switch", "closed", np.nan), ("switch", "z_ohm", -1)),
    *(("load", "p_mw", np.inf), ("load", "q_mvar", "much"), ("load", "scaling", np.nan), ("load", "p_mw", 1e16)),
    *(("load", "priority", -1), ("load", "dr_down", 1.5), ("load", "shed_cost_per_mwh", np.inf)),
    *(("ext_grid", "vm_pu", 20), ("gen", "vm_pu", np.nan), ("gen", "cost_per_mwh", -5), ("sgen", "grid_forming", 3)),
    *(("storage", "soc_percent", 120), ("storage", "efficiency_percent", 0), ("storage", "min_e_mwh", 5)),
    *(("motor", "cos_phi", 1.2), ("shunt", "step", np.nan), ("ward", "ps_mw", np.nan), ("xward", "vm_pu", 0)),
]


@pytest.mark.parametrize(("table", "column", "value"), BAD_CELLS)
def test_a_bad_cell_is_named(table, column, value):
    net = every_element()
    net[table][column] = pd.Series(net[table].get(column, np.nan), net[table].index, object)
    net[table].loc[0, column] = value
    assert places(refusal(net)) == {(table, 0, column)}


@pytest.mark.parametrize("table", ["ext_grid", "gen", "sgen", "storage"])
def test_limits_the_wrong_way_round_are_named(table):
    net = change(every_element(), **{table: {"min_p_mw": 2, "max_p_mw": 1, "min_q_mvar": 1, "max_q_mvar": -1}})
    assert places(refusal(net)) == {(table, 0, "min_p_mw"), (table, 0, "min_q_mvar")}


IDEAL = {"tap_changer_type": "Ideal"}


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        ({"load": {(0, "dr_program"): "transferable"}}, ("load", 0, "dr_shift_h")),
        ({"line": {(0, "r_ohm_per_km"): 0, (0, "x_ohm_per_km"): 0}}, ("line", 0, "x_ohm_per_km")),
        ({"switch": {(1, "bus"): 7}}, ("switch", 1, "element")),
        ({"gen": {"bus": 0, "vm_pu": 1.05}}, ("gen", 0, "vm_pu")),
        ({"trafo": {"tap_dependency_table": True}}, ("trafo", 0, "id_characteristic_table")),
        ({"trafo": IDEAL | {"tap_step_degree": 2.0}}, ("trafo", 0, "tap_step_degree")),
        ({"trafo3w": IDEAL | {"tap_at_star_point": True}}, ("trafo3w", 0, "tap_at_star_point")),
    ],
)
def test_cells_that_do_not_fit_together_are_named(tables, place):
    assert places(refusal(change(every_element(), **tables))) == {place}


def test_a_slack_that_shares_its_bus_takes_no_profile_of_its_power():
    net = feeder([1])
    pp.create_gen(net, 0, 0.5, slack=True)
    assert places(refusal(net, profiles=profile(gen={0: [0.5, 0.6]}))) == {("gen", 0, "p_mw")}


def test_a_tap_table_shared_at_different_positions_is_refused():
    net = change(every_element(), trafo={"tap_dependency_table": True, "id_characteristic_table": 0})
    net.trafo = net.trafo.loc[[0, 0]].reset_index(drop=True).assign(tap_pos=[1, 2])
    values = {"voltage_ratio": [1, 1.02], "angle_deg": 0, "vk_percent": 11, "vkr_percent": 0.4}
    net["trafo_characteristic_table"] = pd.DataFrame({"id_characteristic": 0, "step": [1, 2], **values})
    assert places(refusal(net)) == {("trafo", row, "id_characteristic_table") for row in (0, 1)}


UNMODELLED = {
    "dcline": lambda net: pp.create_dcline(net, 1, 2, 0.1, 1, 0, 1, 1, index=4),
    "svc": lambda net: pp.create_svc(net, 1, 1, -10, 1, 145, index=4),
    "tcsc": lambda net: pp.create_tcsc(net, 1, 2, 1, -10, 0.1, 145, index=4),
    "ssc": lambda net: pp.create_ssc(net, 1, 0, 5, index=4),
    "bus_dc": lambda net: pp.create_bus_dc(net, 20, index=4),
}


@pytest.mark.parametrize("table", UNMODELLED)
def test_what_cannot_be_modelled_is_refused_by_name_unless_it_is_out_of_service(table):
    net = feeder([1, 1])
    net.bus = net.bus.iloc[::-1]
    UNMODELLED[table](net)
    assert places(refusal(net)) == {(table, 4, "in_service")}
    net[table]["in_service"] = False
    plan = ppr.restore(net, {"line": [1]})
    assert (plan.ac.ok, plan.unserved_mwh, len(net.gen)) == (True, 1, 0)


@pytest.mark.parametrize(
    ("name", "value"),
    [("distributed_slack", True), ("enforce_q_lims", True), ("trafo_loading", "power")],
)
def test_a_power_flow_option_that_cannot_be_followed_is_refused(name, value):
    net = feeder([1])
    pp.set_user_pf_options(net, **{name: value})
    assert places(refusal(net)) == {("user_pf_options", None, name)}


def test_a_broken_index_is_refused():
    net = feeder([1, 1])
    net.load.index, net.line.index = [3, 3], ["a", "b"]
    assert places(refusal(net)) == {("load", 3, None), ("line", None, None)}


def test_bus_numbers_stored_as_floats_are_refused():
    assert places(refusal(change(feeder([1]), load={"bus": 1.0}))) == {("load", None, "bus")}


def test_a_table_that_pandapower_cannot_run_is_an_input_error():
    net = every_element()
    del net.trafo3w["tap_side"]
    assert "tap_side" in str(refusal(net, {}))


@pytest.mark.parametrize("call", [ppr.reset, lambda net: ppr.restore(net, {})])
def test_the_net_must_be_a_pandapower_net(call):
    with pytest.raises(ppr.InputError, match="expected a pandapower net, not str"):
        call("net.json")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("time_limit_s", "x"), ("time_limit_s", -1), ("step_h", 0), ("step_h", np.nan), ("step_h", True)),
        *(("mip_gap", None), ("max_cost", -1), ("max_cost", [1]), ("shedding", np.array(["none", "none"]))),
        *(("isolation", "switch"), ("method", None), ("solver", 3), ("ac_correction", "no"), ("write_to_net", "no")),
    ],
)
def test_a_bad_option_is_named(name, value):
    assert places(refusal(feeder([1]), **{name: value})) == {(name, None, None)}


def test_an_unknown_keyword_is_named():
    with pytest.raises(TypeError, match="time_limit"):
        ppr.restore(feeder([1]), {}, time_limit=5)
    with pytest.raises(ppr.InputError, match="did you mean 'time_limit_s'"):
        ppr.pareto_front(feeder([1]), {}, time_limit=5)


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        ([0], "must be a dict"),
        ({"lines": [0]}, "did you mean 'line'"),
        ({"line": ["0"]}, "to mean an index, give an integer"),
        ({"line": "twin"}, r"'twin' names 2 elements ([0, 1])"),
        ({"line": [-1, 10**30]}, "2 problems"),
        *(({"line": odd}, "give an integer index or a name") for odd in (None, 0.5, np.nan, [True], [[0, 1]], {0: 1})),
    ],
)
def test_bad_outages_are_explained(outages, message):
    assert message in str(refusal(change(feeder([1, 1]), line={"name": "twin"}), outages))


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        (profile(load={0: [1, 2]}, load__q_mvar={0: [1]}), "column q_mvar: has 1 steps"),
        (
            ppr.Scenarios([profile(load={0: [1, 2]}), profile(load={0: [1]})]),
            "has 1 steps in the profiles of scenario 1",
        ),
        (profile(load={0: []}), "has 0 steps"),
        (profile(load={5: [1]}), "load, index 5: there is no such load"),
        (profile(load={0: [1, np.nan]}), "load, index 0, column p_mw: nan in step 1"),
        (profile(load={0: [np.inf]}), "inf in step 0"),
        ({("load", "p_mw"): pd.DataFrame({0: ["one"]})}, "one in step 0"),
        ({("load", "p_mw"): pd.DataFrame([[1, 2]], columns=[0, 0])}, "appears twice"),
        (profile(loads={0: [1]}), "did you mean 'load'"),
        (profile(load__p_kw={0: [1]}), "did you mean 'p_mw'"),
        (profile(ext_grid__min_p_mw={0: [0, 3]}, ext_grid__max_p_mw={0: [2, 2]}), "the lower limit is above"),
        ({"load": pd.DataFrame({0: [1]})}, "must be a (table, column) key"),
        (pd.DataFrame({0: [1]}), "must be a dict"),
        ([profile(load={0: [1]})], "or Scenarios, not list"),
    ],
)
def test_bad_profiles_are_explained(profiles, message):
    assert message in str(refusal(feeder([1]), profiles=profiles))


@pytest.mark.parametrize(
    ("profiles", "probabilities", "message"),
    [
        ([{}, {}], [0.5, 0.6], "must sum to 1, not 1.1"),
        ([{}, {}], [1.5, -0.5], "index 1, column probabilities: must be between 0 and 1"),
        ([{}, {}], [1, np.nan], "not nan"),
        ([{}, {}], [1, "x"], "not x"),
        ([{}, {}], [1], "1 values for 2 scenarios"),
        ([{}, {}], {0: 0.5, 1: 0.5}, "must be a list"),
        ([{}], 1, "must be a list"),
        *((odd, None, "takes a list") for odd in ([], {}, None, pd.DataFrame({0: [1]}))),
    ],
)
def test_bad_scenarios_are_explained(profiles, probabilities, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.Scenarios(profiles, probabilities)


def test_a_study_beyond_the_size_limit_is_refused_before_it_is_laid_out():
    # Laid out, this one would take 80 GB.
    days = ppr.Scenarios([profile(load={0: np.ones(1_000_000)})] * 10_000)
    assert "2 buses x 1000000 steps x 10000 scenarios is above the limit" in str(refusal(feeder([1]), profiles=days))


def test_an_error_leaves_an_earlier_plan_in_the_net():
    net = feeder([1, 1])
    ppr.restore(net, {"line": [1]})
    refusal(net, {"line": [5]})
    assert net.line.in_service.tolist() == [True, False]


def test_a_mask_in_the_outages_is_refused_once_with_the_way_to_its_indices():
    net = feeder([1.0, 1.0, 1.0])
    with pytest.raises(ppr.InputError, match=r"net.line.index\[mask\]") as error:
        ppr.restore(net, {"line": net.line.from_bus > 0})
    assert len(error.value.problems) == 1
