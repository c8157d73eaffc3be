"""Switch states, masters and radiality (eq. 1 to 16), as one spanning forest over blocks of nodes."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from pp_restoration.arrays import Flags, Objects
from pp_restoration.model.adjustments import add_placement, add_positions
from pp_restoration.model.devices import Status
from pp_restoration.model.sketch import Sketch
from pp_restoration.network.topology import roots, usable_units
from pp_restoration.problem.problem import OPERATIONS_PER_TRIP, Problem
from pp_restoration.solvers.terms import Item, constraints, is_number, total, variables


class Switching:
    """The binary decisions. Arrays span the whole grid, with numbers where there is nothing to decide."""

    def __init__(self, block: Any, problem: Problem, sketch: Sketch, strict: bool = True) -> None:
        self.block, self.problem, self.sketch = block, problem, sketch
        grid = problem.grid
        self.root_blocks = set(sketch.block[grid.units.node[roots(grid) & sketch.area[grid.units.node]]].tolist())
        self.sure_blocks = self.root_blocks | set(sketch.block[problem.anchored & sketch.area].tolist())
        self.blocks: list[int] = np.unique(sketch.block[sketch.area]).tolist()
        self.status = self._add_status()
        self.end_blocks = sketch.block[grid.branches.node]
        self._add_branch_states()
        self._add_kept_loops(strict)
        self._add_radiality()
        self._add_connectivity()
        self.islanded = self._add_island_marks()
        self.operations = self._add_operations()
        self.positions = add_positions(block, sketch.taps, self.status)
        efforts = [(OPERATIONS_PER_TRIP, sent) for sent in add_placement(block, problem, self.status)]
        for group, chosen in zip(sketch.taps, self.positions, strict=True):
            efforts += zip(group.effort.tolist(), chosen, strict=True)
        self.adjustments = total(efforts)

    def _per_block(self, name: str, blocks: set[int], **kind: Any) -> Objects:
        return variables(self.block, name, np.isin(np.arange(len(self.sketch.area)), list(blocks)), **kind)

    def _add_status(self) -> Status:
        """Eq. 1, 8 and 9: a block is on or off as a whole, and its loads and units can only be on with it."""
        problem, sketch = self.problem, self.sketch
        loads, units = problem.grid.loads, problem.grid.units
        self.block_on = self._per_block("on", set(self.blocks) - self.sure_blocks, binary=True)
        self.block_on[list(self.sure_blocks)] = 1.0
        nodes = self.block_on[sketch.block]
        usable = usable_units(problem.grid) & sketch.area[units.node]

        def within(name: str, where: Flags, bound: Objects) -> Objects:
            choice = variables(self.block, name, where, binary=True)
            constraints(self.block, f"{name}_limit", (a <= b for a, b in zip(choice[where], bound[where], strict=True)))
            return np.where(where, choice, bound)

        loads_on = within("load_on", problem.whole_loads & sketch.area[loads.node], nodes[loads.node])
        units_on = within("unit_on", problem.offers.optional & usable, np.where(usable, nodes[units.node], 0.0))
        able = problem.candidates & usable & ~np.isin(sketch.block[units.node], list(self.sure_blocks))
        return Status(nodes, loads_on, units_on, np.where(able, within("master", able, units_on), 0.0))

    def _add_branch_states(self) -> None:
        """Eq. 3 to 7. A `live` branch conducts; an `attached` end hangs on an energised node, and charges from it."""
        sketch, gates, branches = self.sketch, self.sketch.gates, self.problem.grid.branches
        self.is_edge = np.isin(np.arange(len(branches)), sketch.edges)
        self.end_on = np.where(sketch.ends, self.status.nodes[branches.node], 0.0)
        self.live = variables(self.block, "live", self.is_edge, binary=True)
        fixed = np.setdiff1d(sketch.branches, sketch.edges)
        self.live[fixed] = self.status.nodes[branches.node[fixed, 0]]
        always = gates.closed & ~gates.operable
        with_live = gates.operable & (always[:, ::-1] | gates.together[:, None])
        own = sketch.ends & gates.operable & ~with_live
        choice = variables(self.block, "attached", own, binary=True)
        self.attached = np.select([always, with_live], [self.end_on, self.live[:, None]], choice)
        for row in np.flatnonzero(sketch.ends.any(axis=1)):
            live, (first, second) = self.live[row], self.attached[row]
            for end, on in zip(self.attached[row], self.end_on[row], strict=True):
                constraints(self.block, "ends", (a <= b for a, b in ((live, end), (end, on)) if a is not b))
            if own[row].all():
                constraints(self.block, "conducts", [first + second <= 1 + live])

    def _add_kept_loops(self, strict: bool) -> None:
        """A loop's chord may conduct without being part of the forest, but only while the whole old loop does.

        Where loops share a switch, opening it leaves a larger loop that may stay too. Only a model that is not `strict`
        allows that, so only its bound is true. It also allows new loops through such a chord.
        """
        shared = Counter(row for loop in self.sketch.loops for row, _ in loop.branches if self.is_edge[row])
        chords = np.isin(np.arange(len(self.live)), [loop.chord for loop in self.sketch.loops])
        self.kept = variables(self.block, "kept", chords & self.is_edge, binary=True)
        self.kept[chords & ~self.is_edge] = self.live[chords & ~self.is_edge]
        for loop in self.sketch.loops:
            others = [row for row, _ in loop.branches[1:] if self.is_edge[row] and (strict or shared[row] == 1)]
            constraints(self.block, "loop_intact", (self.kept[loop.chord] <= self.live[row] for row in others))

    def _add_radiality(self) -> None:
        """Eq. 2 and 15 to 16: each energised block has one parent, be it the grid, a master or another block."""
        ends = self.end_blocks
        may_feed = self.sketch.may_feed & (self.is_edge & (ends[:, 0] != ends[:, 1]))[:, None]
        may_feed &= ~np.isin(ends[:, ::-1], list(self.root_blocks))
        self.feeds = variables(self.block, "feeds", may_feed, binary=True)  # from this end to the other
        self.masters_in: dict[int, list[Item]] = defaultdict(list)
        for node, master in zip(self.problem.grid.units.node, self.status.masters, strict=True):
            if not is_number(master):
                self.masters_in[self.sketch.block[node]].append(master)
        parents = {block: list(self.masters_in[block]) for block in self.blocks}
        for row in self.sketch.edges:
            constraints(
                self.block, "direction", [self.live[row] == self.feeds[row, 0] + self.feeds[row, 1] + self.kept[row]]
            )
            for end in (0, 1):
                parents[ends[row, 1 - end]].append(self.feeds[row, end])
        fed_blocks = [block for block in self.blocks if block not in self.root_blocks]
        constraints(
            self.block, "one_parent", (total((1, p) for p in parents[b]) == self.block_on[b] for b in fed_blocks)
        )

    def _add_connectivity(self) -> None:
        """Eq. 10 to 14: each energised block draws one token from a source, which rules out rings without one."""
        most = len(self.blocks)
        tokens = variables(self.block, "tokens", self.is_edge, -most, most)
        arriving = {block: [(most, master) for master in self.masters_in[block]] for block in self.blocks}
        for row in self.sketch.edges:
            limits = [tokens[row] <= most * self.feeds[row, 0], tokens[row] >= -most * self.feeds[row, 1]]
            constraints(self.block, "token_limit", limits)
            arriving[self.end_blocks[row, 0]].append((-1, tokens[row]))
            arriving[self.end_blocks[row, 1]].append((1, tokens[row]))
        fed_blocks = [block for block in self.blocks if block not in self.root_blocks]
        constraints(self.block, "connected", (total(arriving[block]) >= self.block_on[block] for block in fed_blocks))

    def _add_island_marks(self) -> Objects:
        """Per node, 1 if a master feeds it. Protected customers stay on the grid, and others prefer it."""
        if not self.root_blocks:
            return self.status.nodes
        if not any(self.masters_in.values()):
            return np.full(len(self.sketch.area), 0.0, object)
        mark = self._per_block("islanded", set(self.blocks) - self.sure_blocks, upper=1.0)
        constraints(
            self.block,
            "island_root",
            (mark[block] >= sum(masters) for block, masters in self.masters_in.items() if masters),
        )
        for row in self.sketch.edges:
            for here, there in (mark[self.end_blocks[row]], mark[self.end_blocks[row, ::-1]]):
                if not is_number(here) and here is not there:
                    constraints(self.block, "island_spread", [here - there <= 1 - self.live[row]])
        return np.asarray(mark[self.sketch.block])

    def _add_operations(self) -> Any:
        """The number of operations. A closed end must open to keep power out of its branch, or out of its node."""
        gates = self.sketch.gates
        movable = self.sketch.ends & gates.operable & (gates.effort > 0)
        opened = variables(self.block, "opened", movable & gates.closed, upper=1.0)
        for row, end in np.argwhere(movable & gates.closed):
            beyond = self.end_on[row, 1 - end] if gates.together[row] else self.attached[row, 1 - end]
            reasons = (self.end_on[row, end] - self.attached[row, end], beyond - self.live[row])
            constraints(self.block, "opening", (opened[row, end] >= reason for reason in reasons))
        moved = np.where(gates.closed, opened, self.attached)[movable]
        return total(zip(gates.effort[movable], moved, strict=True))
