"""Public nets whose best restoration is known, and the bundled studies."""

from itertools import combinations, product

import networkx as nx
import pandapower.networks as pn
import pytest
from pytest import approx

import pp_restoration as ppr
from tests.support import physics, wiring
from tests.support.islands import GRID_LOST, close_to, island
from tests.support.nets import set_cells
from tests.support.promises import broken_promises, checked_restore, written
from tests.support.public_nets import public_net, simbench_rural
from tests.support.small_opf import Part, SmallGrid

# From AC power flows on all spanning trees of case33bw: after any other line, every load can be restored.
BEYOND_FULL_RESTORATION = (0, 1, 28)


def closings(plan):
    return int((plan.switching.action == "close").sum())


def test_mv_oberrhein_comes_back_in_full_with_three_closings():
    plan = checked_restore(public_net("mv_oberrhein"), {"line": [0, 97, 175]})
    assert (plan.cut_off_mwh, plan.unserved_mwh) == close_to((11.934, 0))
    assert closings(plan) <= 3


@pytest.mark.parametrize("shedding", ["continuous", "none"])
@pytest.mark.parametrize("line", [70, 181])
def test_mv_oberrhein_comes_back_in_full_where_load_must_move_between_sound_feeders(line, shedding):
    plan = checked_restore(public_net("mv_oberrhein"), {"line": [line]}, shedding=shedding)
    assert plan.cut_off_mwh > 1
    assert plan.unserved_mwh == close_to(0)


@pytest.mark.parametrize(("name", "bus"), [("case14", 6), ("ieee_european_lv_asymmetric", 429)])
def test_a_damaged_bus_whose_branches_make_runpp_diverge(name, bus):
    """Bus 6 joins three transformers, and bus 429 two lines of 8 cm. Neither has load at or behind it."""
    assert checked_restore(public_net(name), {"bus": [bus]}).unserved_mwh == close_to(0)


def test_a_meshed_grid_that_no_dispatch_can_mend_gets_a_plan_that_holds():
    plan = checked_restore(public_net("case14"), {"line": [1, 5, 12], "bus": [4], "trafo": [4]}, time_limit_s=0)
    assert plan.ac.ok


def can_restore_all(line, count):
    """Whether any spanning tree of case33bw with `count` ties and without `line` holds in AC."""
    net = public_net("case33bw")
    grid, lines = SmallGrid(net), net.line
    intact, ties = set(lines.index[lines.in_service]) - {line}, lines.index[~lines.in_service]
    for closed, opened in product(combinations(ties, count), combinations(intact, count - 1)):
        tree = tuple(intact.union(closed).difference(opened))
        graph = nx.Graph(grid.ends[index] for index in tree)
        if nx.is_tree(graph) and grid.carries_all(Part(("ext_grid", 0), tuple(graph), tree, ())):
            return True
    return False


@pytest.mark.parametrize("line", [line for line in range(32) if line not in BEYOND_FULL_RESTORATION])
def test_case33bw_comes_back_in_full_with_no_more_closings_than_needed(line):
    plan = checked_restore(public_net("case33bw"), {"line": [line]}, shedding="none", time_limit_s=None)
    assert plan.unserved_mwh == 0
    assert closings(plan) == next(count for count in range(1, 6) if can_restore_all(line, count))
    assert closings(plan) == {2: 2, 9: 1}.get(line, closings(plan))
    assert plan.switch_operations == 2 * closings(plan) - 1


@pytest.mark.parametrize("line", BEYOND_FULL_RESTORATION)
def test_case33bw_comes_back_in_part_where_no_spanning_tree_holds(line):
    plan = checked_restore(public_net("case33bw"), {"line": [line]}, shedding="none", mip_gap=0.1)
    assert plan.unserved_mwh > 0
    assert (plan.restored_share > 0) == (line != 0)  # No tie leads around the first line.


def assert_islands_form(net, forming_types, outages, **options):
    """The islands serve more than the grid-forming units could alone, and the masters balance charged cables."""
    forming = net.sgen.index[net.sgen.type.isin(forming_types)]
    for index in forming:
        set_cells(net.sgen, index, grid_forming=True)
    plan = checked_restore(net, outages, **options)
    assert net.sgen.p_mw[forming].sum() < plan.cut_off_mwh - plan.unserved_mwh < net.sgen.p_mw.sum()
    plan.apply(net)
    assert len(plan.microgrids) == len(physics.masters(net)) > 0
    assert net.res_line.ql_mvar.sum() < 0


def test_cigre_mv_forms_islands_when_the_grid_is_lost():
    assert_islands_form(pn.create_cigre_network_mv(with_der="all"), ["CHP diesel", "Fuel cell"], {"ext_grid": [0]})


def test_simbench_rural_forms_islands_when_both_transformers_are_lost():
    assert_islands_form(simbench_rural(), ["Biomass_MV", "Hydro_MV"], {"trafo": [0, 1]}, mip_gap=0.2, time_limit_s=None)


def test_simbench_rural_is_restored_for_a_day_of_its_own_profiles():
    net = simbench_rural()
    net.profiles = {
        name: frame.iloc[96 * 180 : 96 * 181].reset_index(drop=True) for name, frame in net.profiles.items()
    }
    day = pytest.importorskip("simbench").get_absolute_values(net, profiles_instead_of_study_cases=True)
    outages = {"line": [0, 30]}
    plan = ppr.restore(net, outages, profiles=day, step_h=0.25, write_to_net=False)
    dark = ~net.load.bus.isin(wiring.grid_buses(wiring.with_damage(net, outages)))
    assert plan.cut_off_mwh == approx(0.25 * day["load", "p_mw"].loc[:, dark].to_numpy().sum())
    assert (plan.steps, plan.ac.ok, plan.unserved_mwh) == (96, True, close_to(0))
    surplus = day["sgen", "p_mw"].sum(axis=1) - day["load", "p_mw"].sum(axis=1)
    assert broken_promises(net, outages, plan, day, 0.25, steps=[0, surplus.argmin(), surplus.argmax(), 95]) == []


@pytest.mark.parametrize(("name", "shedding"), [("gilani37", "none"), ("gilani118", "continuous")])
def test_a_slice_of_a_bundled_study_is_solved_within_the_gap(name, shedding):
    study = ppr.networks.load(name, scenarios=2, steps=slice(17, 21))
    plan = checked_restore(
        study.net, study.outages, profiles=study.scenarios, shedding=shedding, mip_gap=0.05, time_limit_s=None
    )
    assert plan.status == "optimal"
    assert len(plan.microgrids) >= 1


@pytest.fixture
def short_island():
    """Sending the generator's 1 MW through 0.02 pu of resistance loses 0.02 MW."""
    net = island([0.0, 2.0])
    net.line.loc[1, "r_ohm_per_km"] = 8.0
    return net


def test_without_correction_the_losses_overload_the_master(short_island):
    with pytest.warns(ppr.RestorationWarning, match="sgen 0"):
        plan = ppr.restore(short_island, GRID_LOST, ac_correction=False, write_to_net=False)
    (violation,) = plan.ac.violations.itertuples()
    assert (plan.ac.ok, violation.table, violation.element, violation.quantity) == (False, "sgen", 0, "p_mw")
    assert (violation.value, violation.limit) == close_to(((1 - (1 - 4 * 0.02) ** 0.5) / (2 * 0.02), 1.0))
    assert broken_promises(short_island, GRID_LOST, plan) == ["scenario 0, step 0: P of sgen 0 is 1.0208"]


def test_by_default_the_master_has_room_for_the_losses(short_island):
    net = written(short_island, checked_restore(short_island, GRID_LOST))
    physics.run_flow(net)
    assert (net.res_gen.p_mw[0], net.res_load.p_mw[1]) == close_to((1.0, 0.98))


def test_with_a_switch_on_every_line_and_no_shedding_most_load_comes_back():
    study = ppr.networks.load("gilani118_all_switches", scenarios=1, steps=slice(13, 14))
    options = {"profiles": study.scenarios, "shedding": "none", "mip_gap": 0.3, "time_limit_s": None}
    # A plan is known that restores 64 % all day, so about that much is possible in the peak hour.
    assert checked_restore(study.net, study.outages, **options).restored_share > 0.6
