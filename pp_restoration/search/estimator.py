"""Estimates topologies by the compiled flow, and translates between them and forests."""

from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.model.sketch import make_sketch
from pp_restoration.network.topology import Topology
from pp_restoration.problem.options import Caps
from pp_restoration.problem.problem import Problem
from pp_restoration.search.estimate import Estimate, Prices, estimate, lay_out, load_period, new_bench
from pp_restoration.search.forest import empty_forest, grow
from pp_restoration.search.grouping import Probes, group_by_price, group_by_strain
from pp_restoration.search.reduction import Reduction
from pp_restoration.search.repair import repair
from pp_restoration.search.scope import Scope
from pp_restoration.search.score import Scales
from pp_restoration.search.tuning import OPERATION, Tuning

# Room around a state that is known to hold, in squared voltage and as a share of squared current or of power.
_ROOM = 2e-5
# With a `mip_gap` of so many operations or more, they have their full price.
_OPERATIONS_IN_GAP = 5


class Estimator:
    """`net` is built again whenever a probe is added, and keeps what the dispatch has taught it."""

    def __init__(
        self, problem: Problem, scope: Scope, scales: Scales, probes: Probes, caps: Caps, tuning: Tuning
    ) -> None:
        self.problem, self.scales, self.probes = problem, scales, probes
        self.sketch = make_sketch(
            problem, scope.area, scope.switches(tuning.side_nodes), scope.nodes(tuning.side_nodes)
        )
        self.reduction = Reduction(problem, self.sketch, scales)
        by_step = problem.options.shedding == "continuous" or caps.cost is not None
        self.groups = group_by_strain(problem, scope.area, tuning.groups if by_step else 1)
        self.net, self.levers = self.reduction.over(probes, self.groups)
        self.forest, self.bench = empty_forest(self.net), new_bench(self.net)
        self.prices = self._prices(caps)
        self._admit_untouched()

    def take_in_probes(self) -> None:
        if len(self.net.hours) < len(self.probes) + len(self.groups):
            self._rebuild()

    def regroup(self, prices: Floats, count: int) -> None:
        """Group the snapshots by how scarce power was in a dispatch."""
        self.groups = group_by_price(self.problem, self.sketch.area, count, prices)
        self._rebuild()

    def _rebuild(self) -> None:
        net, self.levers = self.reduction.over(self.probes, self.groups)
        self.net = net._replace(margins=self.net.margins, set_aside=self.net.set_aside)
        self.bench = new_bench(self.net)
        self._admit_untouched()

    def forget(self) -> None:
        self.bench.verdicts["key"] = 0

    def _prices(self, caps: Caps) -> Prices:
        problem, prices, area = self.problem, self.scales.prices, self.sketch.area
        loads, units = problem.grid.loads, problem.grid.units
        # With a narrow gap, operations only decide between plans that serve the same load.
        scale = min(100 * problem.options.mip_gap / _OPERATIONS_IN_GAP / OPERATION, 1.0) or self.scales.tolerance
        exposed = (area & ~problem.protected)[loads.node] & (problem.worth > 0)
        dearest = units.price[area[units.node] & ~units.is_root].max(initial=0)
        saving = dearest - loads.shed_price[exposed].min(initial=dearest)
        by_shedding = problem.options.shedding == "continuous" and saving > 0
        weights = self.scales.weights[exposed] if exposed.any() else np.ones(1)
        return Prices(
            operation=scale * prices.operations,
            master=scale * prices.masters,
            islanded=scale * prices.islanded,
            cost=scale * prices.cost,
            overspending=float(weights.min() / saving if by_shedding else weights.mean() / (dearest or 1)),
            shortfall=(self.net.worth or 1.0) / self.net.load_mva,
            budget=np.inf if caps.cost is None else float(caps.cost),
            hard_budget=not by_shedding,
            most_operations=np.inf if caps.operations is None else float(caps.operations),
        )

    def _admit_untouched(self) -> None:
        """The grid that carries its customers must not look sick by the error of this flow, so widen their limits."""
        net, forest, bench = self.net, self.forest, self.bench
        self.grow(self.live_in(self.problem.untouched))
        protected = self.problem.protected[self.reduction.hosts]
        for number, tree in enumerate(forest.trees[: forest.tally["trees"][0]]):
            places = forest.places[tree["start"] : tree["stop"]]
            rows, chords = bench.rows[: len(places)], bench.chords[: lay_out(net, forest, number, bench)]
            node, fed = places["node"], places["parent"] >= 0
            for period in range(len(net.hours)) if protected[node].all() else ():
                load_period(net, forest, number, period, rows, chords)
                repair(rows, chords, net.loop_z, bench.pulls[:0], net.lossy, np.inf)
                level, state, limits = rows["level"], net.states[period], net.limits[period]
                state["low"][node] = np.fmin(state["low"][node], level - _ROOM)
                state["high"][node] = np.fmax(state["high"][node], level + _ROOM)
                above = level[rows["parent"]]
                near = np.abs(rows["taken"] - rows["near_y"] * level) ** 2 / level
                far = np.abs(rows["sent"] + rows["far_y"] * above) ** 2 / above
                for end, current in (("near", near), ("far", far)):
                    np.fmax.at(limits[end], places["arc"][fed], current[fed] * (1 + _ROOM))
                least, most, given = net.sources["least"][period], net.sources["most"][period], rows["sent"][~fed]
                for part in (np.real, np.imag):
                    np.fmin.at(part(least), places["link"][~fed], part(given) - _ROOM * np.abs(given))
                    np.fmax.at(part(most), places["link"][~fed], part(given) + _ROOM * np.abs(given))

    def grow(self, live: Flags) -> None:
        self.forest.live[:] = live
        grow(self.net, self.forest)

    def estimate(self, live: Flags) -> Estimate:
        self.grow(live)
        return estimate(self.net, self.forest, self.bench, self.prices, 0.0, np.inf)

    def live_in(self, topology: Topology) -> Flags:
        """The chord of a loop that is whole is no part of the forest."""
        net = self.net
        live = np.append(topology.masters[self.reduction.sources], topology.closed[self.sketch.branches].all(axis=1))
        for loop in net.loops:
            live[loop["chord"]] &= not live[net.members[loop["first_member"] : loop["last_member"]]].all()
        return np.append(live, self.reduction.dials.chosen_in(topology))

    def topology(self, live: Flags) -> Topology:
        """Switches that need not move stay as they are, and a line into the dark is opened at its lit end."""
        problem, gates, rows = self.problem, self.sketch.gates, self.sketch.branches
        self.grow(live)
        count, links = len(self.reduction.sources), self.net.links
        conducts = self.forest.live[: len(links)].copy()
        conducts[self.net.loops["chord"][self.forest.kept]] = True
        lit = self.forest.place_of[np.column_stack([links["first"], links["second"]])[count:]] >= 0
        must_open = rows[gates.closed[rows].all(axis=1) & ~conducts[count:] & lit.any(axis=1)]
        end = (gates.operable[rows] * (1 + lit))[np.isin(rows, must_open)].argmax(axis=1)
        closed, masters = gates.closed.copy(), problem.untouched.masters.copy()
        closed[rows[conducts[count:]]] = True
        closed[must_open, end] = ~gates.operable[must_open, end]
        closed[must_open[gates.together[must_open]]] = False
        masters[self.reduction.sources] = conducts[:count] & links["movable"][:count]
        topology = replace(problem.untouched, closed=closed, masters=masters)
        return self.with_devices(self.reduction.dials.set_in(topology, self.forest.chosen))

    def with_devices(self, topology: Topology) -> Topology:
        """Turn off the whole loads, and turn on the optional units, that the repair needs under this switching."""
        loads_on, units_on = np.ones_like(topology.loads_on), self.problem.untouched.units_on | topology.masters
        if (self.levers.load >= 0).any() or (self.levers.unit >= 0).any():
            self.forget()
            self.bench.pulled[:] = False
            self.estimate(self.live_in(topology))
            pulled = self.levers.take(self.bench.pulled)
            loads_on[pulled.load[pulled.load >= 0]] = False
            units_on[pulled.unit[pulled.unit >= 0]] = True
        return replace(topology, loads_on=loads_on, units_on=units_on)
