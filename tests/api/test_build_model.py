"""The model that `build_model` hands out, against hand calculation, enumeration and pandapower's power flow."""

import pickle

import highspy
import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest

import pp_restoration as ppr
from tests.support.enumeration import Enumeration
from tests.support.islands import close_to
from tests.support.nets import (
    KV,
    LOSSLESS,
    add_battery,
    add_generator,
    add_line,
    add_tie,
    clone,
    feeder,
    profile,
    same_tables,
)
from tests.support.random_nets import random_case, random_day
from tests.support.resources import STEP, add_regulator, back_feed, depot

FIRST_LINE = {"line": [0]}


def optimum(model):
    """Infinity if the model has no solution."""
    result = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)
    if result.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return np.inf
    pyo.assert_optimal_termination(result)
    model.solutions.load_from(result)
    return pyo.value(model.objective)


def chosen(variable):
    return {key for key, value in variable.extract_values().items() if value > 0.5}


def weak_tie():
    """Two loads of 1 MW lose line 0. The tie with switch 2 carries 1.5 MW, and load 0 counts threefold."""
    net = feeder([1.0, 1.0], **LOSSLESS)
    add_tie(net, 0, 2, max_mva=1.5, **LOSSLESS)
    net.load["priority"] = [3.0, 1.0]
    return net


@pytest.mark.parametrize("solver", ["highs", "appsi_highs", "glpk"])
def test_pyomo_solves_it_to_the_weighted_energy_unserved(solver):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    model = ppr.build_model(weak_tie(), FIRST_LINE, step_h=2)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
    assert pyo.value(model.objective) == close_to(0.5 * 2)
    assert model.served_mw.extract_values() == close_to({("load", 0, 0, 0): 1.0, ("load", 1, 0, 0): 0.5})
    assert model.switch_closed[2].value == close_to(1)


@pytest.mark.parametrize("symbolic", [False, True])
def test_an_mps_file_solves_to_the_same_value(tmp_path, symbolic):
    net = weak_tie()
    pp.create_load(net, pp.create_bus(net, KV), 0.25)  # Out of reach, so the objective has a constant.
    path = str(tmp_path / "model.mps")
    ppr.build_model(net, FIRST_LINE).write(path, io_options={"symbolic_solver_labels": symbolic})
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    assert highs.getObjectiveValue() == close_to(0.5 + 0.25)
    assert ("switch_closed(2)" in highs.getLp().col_names_) == symbolic


@pytest.mark.parametrize("copy", [pyo.ConcreteModel.clone, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_is_a_model_of_its_own(copy):
    model = ppr.build_model(weak_tie(), FIRST_LINE)
    twin = copy(model)
    twin.switch_closed[2].fix(0)
    assert (optimum(twin), optimum(model)) == close_to((4.0, 0.5))


def test_the_net_is_left_as_it_is_even_with_a_plan_in_it():
    net = weak_tie()
    ppr.restore(net, {"line": [1]})
    before = clone(net)
    assert optimum(ppr.build_model(net, FIRST_LINE)) == close_to(0.5)
    assert same_tables(net, before)


def test_bad_input_is_refused_as_by_restore():
    net, found = weak_tie(), []
    net.load.loc[1, "priority"] = -1.0
    for call in (ppr.build_model, ppr.restore):
        with pytest.raises(ppr.InputError) as error:
            call(net, {"line": [9]}, shedding="some", max_operations=1.5)
        found.append(error.value.problems)
    assert found[0] == found[1]
    assert {problem.table for problem in found[0]} == {"load", "line", "shedding", "max_operations"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"shedding": "whole_loads"}, 1.0),
        ({"shedding": "none"}, 3.0),  # Load 0 can be reached only through the bus of load 1.
        ({"isolation": "switches"}, 3.0),  # Line 0 has no switch at bus 1.
        ({"max_operations": 0}, 4.0),
        ({"profiles": profile(load={1: [0.5, 2.0]})}, 1.5),
    ],
)
def test_the_options_shape_the_model(options, expected):
    assert optimum(ppr.build_model(weak_tie(), FIRST_LINE, **options)) == close_to(expected)


def test_a_budget_caps_the_cost():
    net = feeder([1.0], **LOSSLESS)
    add_generator(net, 1, 2.0, cost_per_mwh=100.0)
    model = ppr.build_model(net, FIRST_LINE, max_cost=30)
    assert (optimum(model), model.cost.value) == close_to((0.7, 30))
    assert chosen(model.master) == {("sgen", 0)}


def test_losses_are_bounded_from_below_or_left_out():
    net = feeder([0.0, 2.0], r_ohm=0.05 * KV**2, x_ohm=1e-4)
    add_generator(net, 1, 1.0)
    # 1 MW leaves the master at 1 pu, and the line takes r times its square.
    assert 1.05 - 0.05 / 9 <= optimum(ppr.build_model(net, FIRST_LINE)) <= 1.05 + 1e-6
    assert optimum(ppr.build_model(net, FIRST_LINE, ac_correction=False)) == close_to(1.0)


def test_components_take_the_indices_of_the_net():
    net = weak_tie()
    pp.toolbox.reindex_buses(net, {0: 70, 1: 50, 2: 60})
    for table in ("line", "switch", "load"):
        pp.toolbox.reindex_elements(net, table, 100 - net[table].index)
    model = ppr.build_model(net, {"line": [100]})
    model.closing = pyo.Constraint(expr=model.p_from_mw["line", 98, 0, 0] <= 0.4)
    assert optimum(model) == close_to(3 * 0.6 + 1)
    assert model.served_mw["load", 100, 0, 0].value == close_to(0.4)
    assert (chosen(model.bus_energised), chosen(model.line_in_service)) == ({50, 60, 70}, {98, 99})


@pytest.mark.parametrize("c_nf", [0.0, 300.0])
def test_each_switch_of_a_line_can_open_it(c_nf):
    net = feeder([1.0], **LOSSLESS)
    add_line(net, 1, pp.create_bus(net, KV), switches=[1, 2], c_nf=c_nf, **LOSSLESS)
    pp.create_load(net, 2, 0.25)
    add_tie(net, 0, 1, **LOSSLESS)
    for switch, other in ((1, 2), (2, 1)):
        model = ppr.build_model(net, FIRST_LINE)
        model.switch_closed[switch].fix(0)
        model.switch_closed[other].fix(1)
        assert optimum(model) == close_to(0.25)
        assert chosen(model.bus_energised) == {0, 1}


def test_what_a_plan_may_not_move_cannot_be_forced():
    net = weak_tie()
    net.switch["operable"] = [True, True, False]
    for name, index in (("switch_closed", 2), ("line_in_service", 0)):
        model = ppr.build_model(net, FIRST_LINE)
        model.component(name)[index].fix(1)
        assert optimum(model) == np.inf


def test_scenarios_share_the_switching_and_each_has_the_whole_battery():
    net = feeder([1.0], **LOSSLESS)
    add_battery(net, 1, 1.0, 2.0, 50.0, grid_forming=True, efficiency_percent=80.0)
    days = ppr.Scenarios([profile(load={0: [0.2, 0.4]}), profile(load={0: [1.0, 1.0]})], [0.75, 0.25])
    model = ppr.build_model(net, FIRST_LINE, profiles=days)
    assert optimum(model) == close_to(0.25 * (2.0 - 0.8))
    assert [model.e_mwh[0, *when].value for when in ((0, 0), (0, 1), (1, 1))] == close_to([0.75, 0.25, 0])
    assert model.p_mw["storage", 0, 0, 1].value == close_to(0.4)
    assert (model.hours[1, 0], model.demand_mw["load", 0, 0, 1]) == (0.25, 0.4)


def test_a_battery_on_the_grid_may_follow_its_own_schedule():
    net = feeder([1.0], **LOSSLESS)
    add_battery(net, 1, 0.1, 2.0, 50.0, p_mw=0.3)  # It charges at more than a plan could ask of it.
    model = ppr.build_model(net, {})
    model.p_mw["storage", 0, 0, 0].fix(-0.3)
    assert (optimum(model), model.e_mwh[0, 0, 0].value) == close_to((0, 1.3))


def test_the_surge_of_a_cold_load_is_drawn_but_not_served():
    net = weak_tie()
    net.load["cold_load_factor"] = 2.0
    model = ppr.build_model(net, FIRST_LINE)
    assert (optimum(model), model.served_mw["load", 0, 0, 0].value) == close_to((3 * 0.25 + 1, 0.75))
    assert (model.demand_mw["load", 0, 0, 0], model.p_mw["ext_grid", 0, 0, 0].value) == close_to((1.0, 1.5))


def test_one_mobile_unit_serves_the_better_of_two_areas():
    model = ppr.build_model(depot([0.3, 0.8], [1.0]), {"line": [0, 1]})
    assert optimum(model) == close_to(0.3)
    assert (chosen(model.sent_to), chosen(model.master)) == ({("sgen", 0, 2)}, {("sgen", 0)})
    assert model.p_mw["sgen", 0, 0, 0].value == close_to(0.8)
    model.sent_to["sgen", 0, 2].fix(0)
    assert optimum(model) == close_to(0.8)


def test_a_tap_goes_up_as_far_as_that_serves_more():
    model = ppr.build_model(back_feed(3.0, tap_operable=True), FIRST_LINE)
    # Through a resistance of 0.04 pu, down to 0.95 pu. The tangents miss a little of the drop.
    served = 0.95 * (1 + 4 * STEP - 0.95) / 0.04
    assert 3 - 1.01 * served <= optimum(model) <= 3 - served + 1e-4
    assert model.tap_pos["trafo", 0].value == close_to(4)


def test_an_overstressed_grid_sheds_and_says_how_much():
    net = feeder([1.0, 1.0], max_mva=1.5, **LOSSLESS)
    add_line(net, 0, 1, max_mva=1.5, **LOSSLESS)
    model = ppr.build_model(net, FIRST_LINE)
    assert (optimum(model), model.weighted_dropped_mwh.value) == close_to((0.5, 0.5))


@pytest.mark.parametrize(("outages", "unserved", "lit"), [({}, 0.0, {0, 1, 2}), ({"ext_grid": [0]}, 4.0, set())])
def test_there_is_a_model_even_with_nothing_to_decide(outages, unserved, lit):
    model = ppr.build_model(weak_tie(), outages)
    assert (optimum(model), chosen(model.bus_energised)) == (close_to(unserved), lit)


@pytest.mark.parametrize(("seed", "shedding"), [(9, "continuous"), (22, "none")])
def test_the_optimum_is_just_below_that_of_an_enumeration_in_ac(seed, shedding):
    net, outages = random_case(seed, storage=False)
    every = Enumeration(net, outages, shedding)
    best = every.optimum()
    assert best > 0
    assert best - 0.005 * every.cut_off <= optimum(ppr.build_model(net, outages, shedding=shedding)) <= best + 1e-4


def test_over_a_day_with_contracts_the_optimum_is_just_below_the_plan():
    net, outages = random_case(12, contracts=True)
    day = random_day(net, 12, 3)
    found, plan = optimum(ppr.build_model(net, outages, profiles=day)), ppr.restore(net, outages, profiles=day)
    assert plan.weighted_unserved_mwh > 0
    assert -1e-4 <= plan.weighted_unserved_mwh - found <= 0.005 * plan.weighted_cut_off_mwh


@pytest.mark.parametrize("seed", [1, 29])
def test_with_the_least_losses_its_flows_are_those_of_pandapower(seed):
    net, outages = random_case(seed, units=0)
    add_regulator(net, 0, pp.create_bus(net, KV), tap_pos=2, pfe_kw=20, i0_percent=0.1)
    model = ppr.build_model(net, outages)
    model.weighted_unserved_mwh.setub(optimum(model) + 1e-6)
    model.objective.expr = model.p_mw["ext_grid", 0, 0, 0]
    optimum(model)

    isolated = clone(net)
    isolated.line.loc[outages["line"], "in_service"] = False
    net.switch["closed"] = net.switch.index.isin(chosen(model.switch_closed))
    net.line["in_service"] = net.line.index.isin(chosen(model.line_in_service))
    net.load["scaling"] = [model.served_mw["load", i, 0, 0].value for i in net.load.index] / net.load.p_mw
    pp.runpp(net, numba=False)

    def values(variable, table):
        """The tangents miss some losses, and a line that is open at one end charges as at 1 pu."""
        return pytest.approx([variable[table, index, 0, 0].value for index in net[table].index], abs=0.02)

    moved = (net.switch.closed != isolated.switch.closed).sum() + (
        net.line.in_service != isolated.line.in_service
    ).sum()
    assert model.switch_operations.value == close_to(moved)
    assert chosen(model.bus_energised) == set(net.res_bus.dropna(subset="vm_pu").index)
    squares = [model.vm_squared_pu[bus, 0, 0].value for bus in net.bus.index]
    assert squares == pytest.approx((net.res_bus.vm_pu.fillna(0) ** 2).tolist(), abs=0.002)
    assert net.res_line.p_from_mw.fillna(0).tolist() == values(model.p_from_mw, "line")
    assert net.res_line.q_from_mvar.fillna(0).tolist() == values(model.q_from_mvar, "line")
    assert net.res_trafo.p_hv_mw.tolist() == values(model.p_from_mw, "trafo")
    assert net.res_ext_grid.q_mvar.tolist() == values(model.q_mvar, "ext_grid")
