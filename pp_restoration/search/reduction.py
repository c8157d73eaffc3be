"""Reduces an area to the arrays of the compiled search."""

import numpy as np
from scipy.sparse import vstack

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Records
from pp_restoration.flow.radial import CHORD, empty_rows, sweep
from pp_restoration.model.periods import Periods
from pp_restoration.model.sketch import Sketch
from pp_restoration.network.grid import Branches
from pp_restoration.network.phases import ALL_PHASES
from pp_restoration.network.topology import roots, usable_units
from pp_restoration.problem.missing_phases import needed_at_nodes
from pp_restoration.problem.problem import Problem
from pp_restoration.search.dials import Dials
from pp_restoration.search.levers import Levers, Ranges, make_levers, unit_ranges
from pp_restoration.search.reduced import ARC, LIMIT, LINK, LOOP, NODE, SOURCE, STATE, Reduced
from pp_restoration.search.score import Scales

# Each sweep gains about a digit.
_ARM_SWEEPS = 4


class Reduction:
    """The sketch's nodes and branches, numbered from 0. The first links are those of `sources`, which are units."""

    def __init__(self, problem: Problem, sketch: Sketch, scales: Scales) -> None:
        self.problem, self.sketch, self.scales = problem, sketch, scales
        grid, units = problem.grid, problem.grid.units
        self.hosts: Ints = sketch.nodes
        self.number = np.searchsorted(self.hosts, sketch.host)  # per node of the area, that of its host
        self.feeds = np.flatnonzero(roots(grid) & sketch.area[units.node])
        # Roots on one node are one source.
        first_feeds = self.feeds[np.unique(units.node[self.feeds], return_index=True)[1]]
        self.sources: Ints = np.append(first_feeds, np.flatnonzero(problem.candidates & sketch.area[units.node]))
        self.source_of = np.full(len(units), -1)
        self.source_of[self.sources] = np.arange(len(self.sources))
        self.dials = Dials(problem, sketch, self.number, self.source_of)
        self.stubs = self._stubs()
        self.shunt = grid.nodes.shunt * sketch.area
        np.add.at(self.shunt, grid.branches.node, self.stubs)
        self.links = self._links()
        # Arcs are listed by the node that they leave, which is at `tail_end` of their `branch`.
        tails = self.number[grid.branches.node[sketch.branches]].ravel()
        order = np.argsort(tails, kind="stable")
        self.tail, self.branch, self.tail_end = tails[order], sketch.branches[order // 2], order % 2
        self.arcs = self._arcs(self.branch, self.tail_end, grid.branches)
        self.arcs["link"] = len(self.sources) + order // 2
        self.arcs["fixed"] = self.links["fixed"][self.arcs["link"]]
        self._add_variants()

    def _add_variants(self) -> None:
        """List each arc with a tap again, at each of its positions."""
        grid, variants, count = self.problem.grid, [], len(self.arcs)
        for dial, group in enumerate(self.sketch.taps):
            own = np.flatnonzero(np.isin(self.branch, group.branches))
            options = range(len(group.positions))
            states = (grid.at_taps(group.set_in(grid.taps.position, option)).branches for option in options)
            by_option = [self._arcs(self.branch[own], self.tail_end[own], branches) for branches in states]
            self.arcs["dial"][own], self.arcs["variants"][own] = dial, count + len(options) * np.arange(len(own))
            variants.append(np.array(by_option, ARC).T.ravel())
            count += len(variants[-1])
        self.arcs = np.concatenate([self.arcs, *variants], dtype=ARC)

    def over(self, probes: list[Periods], groups: Periods) -> tuple[Reduced, Levers]:
        """Probes come first, since they refuse a tree soonest."""
        problem, every = self.problem, [*probes, groups]
        periods = Periods(
            vstack([some.shares for some in every], format="csr"), np.concatenate([some.hours for some in every])
        )
        ranges = unit_ranges(problem, periods)
        levers = make_levers(problem, self.sketch, periods, self.scales, ranges, self.source_of)
        levers.table["needs"] = np.where(levers.unit >= 0, self.dials.option_of[levers.unit], -1)
        nodes = self._nodes(self.number[levers.node])
        sizes = np.abs(periods.mean(problem.grid.loads.demand)).max(axis=0)
        loops, members, loop_z = self._loops()
        net = Reduced(
            nodes=nodes,
            links=self.links,
            arcs=self.arcs,
            loops=loops,
            members=members,
            loop_z=loop_z,
            dials=self.dials.dials,
            options=self.dials.options,
            contacts=self.dials.contacts,
            hours=periods.hours,
            states=self._states(periods, ranges),
            limits=self._limits(periods, self.branch, self.tail_end),
            sources=self._sources(periods, ranges),
            levers=np.ascontiguousarray(levers.table),
            margins=np.zeros(len(self.sources)),
            set_aside=np.zeros(0, np.uint64),
            worth=float(nodes["worth"].sum()),
            anchored=int(nodes["anchored"].sum()),
            load_mva=float(sizes @ (self.sketch.area & ~problem.protected)[problem.grid.loads.node]) or 1.0,
            lossy=bool(problem.options.ac_correction),
            phased=problem.grid.phases is not None,
        )
        return net, levers

    def _stubs(self) -> Complexes:
        """What each branch end draws while its branch is not live. One that the plan opens is taken to be off."""
        gates, branches = self.sketch.gates, self.problem.grid.branches
        conducts = gates.closed.all(axis=1, keepdims=True)
        opens = gates.operable | ~gates.operable.any(axis=1, keepdims=True)
        return np.conj(branches.y_stub) * (gates.closed & ~(conducts & opens) & self.sketch.area[branches.node])

    def _links(self) -> Records:
        grid, gates, rows = self.problem.grid, self.sketch.gates, self.sketch.branches
        links = np.zeros(len(self.sources) + len(rows), LINK)
        links["loop"], links["key"] = -1, np.random.default_rng(0).integers(1, 2**63, len(links), np.uint64)
        sources, branches = links[: len(self.sources)], links[len(self.sources) :]
        sources["first"], sources["second"] = -1, self.number[grid.units.node[self.sources]]
        sources["needs"], branches["needs"] = self.dials.option_of[self.sources], -1
        sources["fixed"], sources["movable"] = grid.units.is_root[self.sources], ~grid.units.is_root[self.sources]
        branches["first"], branches["second"] = self.number[grid.branches.node[rows]].T
        chords = [loop.chord for loop in self.sketch.loops]
        branches["loop"][np.searchsorted(rows, chords)] = range(len(chords))
        branches["movable"] = gates.operable[rows].any(axis=1)
        branches["fixed"] = ~branches["movable"] & (branches["loop"] < 0)
        branches["closing"] = (gates.effort * ~gates.closed)[rows].sum(axis=1)
        branches["opening"] = gates.closed[rows].all(axis=1)
        if grid.phases is not None:
            # The branches of an old loop may each bring another phase, which one path through a tree cannot show.
            looped = np.isin(rows, [branch for loop in self.sketch.loops for branch, _ in loop.branches])
            sources["phases"] = grid.phases.units[self.sources]
            branches["phases"] = np.where(looped, ALL_PHASES, grid.phases.branches[rows])
        return links

    def _arcs(self, rows: Ints, far: Ints, branches: Branches) -> Records:
        near = 1 - far
        arcs, turns, drawn = np.zeros(len(rows), ARC), branches.turns, np.conj(branches.y_closed)
        arcs["head"] = self.number[branches.node[rows, near]]
        arcs["gain"], arcs["z"] = (turns[rows, near] / turns[rows, far]) ** 2, branches.z[rows] * turns[rows, near] ** 2
        arcs["size"], arcs["dial"] = np.abs(arcs["z"]), -1
        arcs["near_y"], arcs["far_y"] = drawn[rows, near], drawn[rows, far]
        arcs["near_stub"], arcs["far_stub"] = self.stubs[rows, near], self.stubs[rows, far]
        return arcs

    def _limits(self, periods: Periods, rows: Ints, far: Ints) -> Records:
        share = periods.highest(self.problem.ac_limits.loading[:, rows]) / 100
        rating = self.problem.grid.branches.rating
        limits = np.zeros(share.shape, LIMIT)
        limits["near"], limits["far"] = (share * rating[rows, 1 - far]) ** 2, (share * rating[rows, far]) ** 2
        return limits

    def _nodes(self, lever_nodes: Ints) -> Records:
        problem, loads, count = self.problem, self.problem.grid.loads, len(self.hosts)
        here = (self.sketch.area & ~problem.protected)[loads.node]
        worth = problem.grid.timeline.hours @ problem.counted * self.scales.weights
        nodes = np.zeros(count, NODE)
        nodes["worth"] = np.bincount(self.number[loads.node[here]], worth[here], count)
        nodes["anchored"], nodes["shunt"] = problem.anchored[self.hosts], self.shunt[self.hosts]
        area = self.sketch.area
        np.bitwise_or.at(nodes["phases"], self.number[area], needed_at_nodes(problem)[area])
        for name, at in (("arc", self.tail), ("lever", lever_nodes)):
            starts = np.searchsorted(at, np.arange(count + 1))
            nodes[f"first_{name}"], nodes[f"last_{name}"] = starts[:-1], starts[1:]
        return nodes

    def _loops(self) -> tuple[Records, Ints, Complexes]:
        found, z = self.sketch.loops, self.problem.grid.branches.z
        link_of = np.zeros(len(z), int)
        link_of[self.sketch.branches] = np.arange(len(self.sources), len(self.links))
        loops, signs = np.zeros(len(found), LOOP), np.zeros((len(found), len(z)))
        members: list[int] = []
        for loop, row, sign in zip(found, loops, signs, strict=True):
            row["chord"], row["angle"], row["first_member"] = link_of[loop.chord], loop.angle, len(members)
            row["arc"] = np.flatnonzero((self.branch == loop.chord) & (self.tail_end == 0))[0]
            members += [link_of[branch] for branch, _ in loop.branches[1:]]
            row["last_member"] = len(members)
            sign[[branch for branch, _ in loop.branches]] = [direction for _, direction in loop.branches]
        return loops, np.array(members, int), np.ascontiguousarray(signs * z @ signs.T)

    def _sources(self, periods: Periods, ranges: Ranges) -> Records:
        problem, units, rows = self.problem, self.problem.grid.units, self.sources
        limits, is_root = problem.ac_limits, units.is_root[rows]
        sources = np.zeros((len(periods), len(rows)), SOURCE)
        sources["level"] = periods.mean(units.vm_set[:, rows] ** 2)
        sources["least"].real = np.where(units.stores, ranges.low.real, periods.mean(units.p_min))[:, rows]
        sources["least"].imag = periods.mean(units.master_q_min[:, rows])
        sources["most"].real = np.minimum(ranges.high.real, periods.mean(units.master_p_max))[:, rows]
        sources["most"].imag = periods.mean(units.master_q_max[:, rows])
        for source in np.flatnonzero(is_root):
            here = self.feeds[units.node[self.feeds] == units.node[rows[source]]]
            for name, p_mw, q_mvar in (("least", limits.p_min, limits.q_min), ("most", limits.p_max, limits.q_max)):
                sources[name].real[:, source] = periods.mean(p_mw[:, here].sum(axis=1))
                sources[name].imag[:, source] = periods.mean(q_mvar[:, here].sum(axis=1))
        sources["s_max"] = np.where(is_root, np.inf, units.s_max[rows])
        sources["own"], sources["price"] = ranges.base[:, rows] * ~is_root, units.price[rows] * ~is_root
        if any(loop.through_grid for loop in self.sketch.loops):
            sources["meshed_with_next"] = np.append(is_root[1:], False)
        return sources

    def _states(self, periods: Periods, ranges: Ranges) -> Records:
        problem, grid = self.problem, self.problem.grid
        followers: Flags = usable_units(grid) & ~grid.units.is_root
        demand = np.zeros((len(grid.nodes), len(periods)), complex)
        np.add.at(demand, grid.loads.node, periods.mean(grid.loads.demand).T)
        draw = demand + grid.nodes.draw[:, None]
        np.subtract.at(draw, grid.units.node[followers], ranges.base[:, followers].T)
        restored = np.zeros((len(self.hosts), len(periods)), complex)
        exposed = self.sketch.area & ~problem.protected
        np.add.at(restored, self.number[exposed], demand[exposed])
        low, high = (periods.mean(limit**2) for limit in (problem.ac_limits.vm_min, problem.ac_limits.vm_max))
        states = np.zeros((len(periods), len(self.hosts)), STATE)
        states["draw"], states["restored"] = draw[self.hosts].T, restored.T
        states["low"], states["high"] = low[:, self.hosts], high[:, self.hosts]
        if self.sketch.arms:
            self._lump_arms(periods, states, draw.T, low, high)
        return states

    def _lump_arms(self, periods: Periods, states: Records, draw: Complexes, low: Floats, high: Floats) -> None:
        """Solve the side arms at their hosts' healthy voltages. Each host then draws its arms' power, with their
        losses, and keeps the voltage at which their limits hold."""
        problem, count = self.problem, len(self.hosts)
        leaf, parent, branch = np.array(self.sketch.arms[::-1]).T
        far = 1 * (problem.grid.branches.node[branch, 1] == parent)
        arcs = self._arcs(branch, far, problem.grid.branches)
        limits, host = self._limits(periods, branch, far), self.number[leaf]
        row_of = np.zeros(len(self.sketch.area), int)
        row_of[np.append(self.hosts, leaf)] = np.arange(count + len(leaf))
        rows = empty_rows(count + len(leaf))
        arms = rows[count:]
        arms["parent"], arms["gain"], arms["z"] = row_of[parent], arcs["gain"], arcs["z"]
        arms["shunt"] = self.shunt[leaf] + arcs["near_y"]
        np.add.at(rows["shunt"], row_of[parent], arcs["far_y"])
        healthy = np.nan_to_num(periods.mean(problem.healthy.vm[:, self.hosts] ** 2), nan=1.0)
        for period, state in enumerate(states):
            rows["level"][:count], arms["draw"], arms["low"] = healthy[period], draw[period, leaf], low[period, leaf]
            for _ in range(_ARM_SWEEPS):
                sweep(rows, np.zeros(0, CHORD), bool(problem.options.ac_correction))
            level, at_host = np.maximum(arms["level"], arms["low"]), healthy[period, host]
            # At constant power, the squared current falls as the squared voltage rises.
            loading = np.abs(arms["taken"] - arcs["near_y"] * level) ** 2 / level / limits["near"][period]
            state["draw"] += rows["sent"][:count]
            np.maximum.at(
                state["low"], host, np.maximum(at_host + low[period, leaf] - arms["level"], at_host * loading)
            )
            np.minimum.at(state["high"], host, at_host + high[period, leaf] - arms["level"])
