"""The way from one switch state to another: which acts belong together, and which may come next.

A section is what stays connected throughout. The final state is a tree of sections, grown here outwards from its
sources. So a section that has been connected is never interrupted again.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import Operation, Topology, both_ends, closed_after, components, operations, roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem

_TAP_ACTION = {"trafo": "tap", "trafo3w": "tap", "shunt": "step"}
TAP_ACTIONS = frozenset(_TAP_ACTION.values())


class Act(NamedTuple):
    action: str
    table: str
    element: int


@dataclass(eq=False)
class Pickup:
    """The `acts` that connect a section to its final source: the closing of one branch, or the start of a master."""

    section: int
    acts: list[Act]
    beyond: list["Pickup"] = field(default_factory=list)
    priority: float = -1.0  # the highest of the dark loads that it leads to, if there are any
    weighted_mw: float = 0.0  # their sum

    @property
    def rank(self) -> tuple[float, float, int]:
        return -self.priority, -self.weighted_mw, self.section

    def with_all_beyond(self) -> list["Pickup"]:
        found = [self]
        for pickup in found:
            found += pickup.beyond
        return found


class Move(NamedTuple):
    """Acts that are done straight after one another."""

    acts: list[Act]
    pickups: Sequence[Pickup] = ()
    taps: Ints | None = None  # their new positions, which all hold from its first tap act on


def topology_after(grid: Grid, start: Topology, acts: Sequence[Act]) -> Topology:
    masters, moves = start.masters.copy(), []
    for action, table, element in acts:
        if action in ("start", "stop"):
            masters[grid.units.among(table, [element])] = action == "start"
        elif action not in TAP_ACTIONS:
            moves.append(Operation(table, element, action == "close"))
    return replace(start, closed=closed_after(grid, moves), masters=masters)


class Route:
    def __init__(self, problem: Problem, final: Schedule, running: Flags, taps: Ints) -> None:
        self.problem, self.grid, self.done = problem, problem.grid, list[Act]()
        grid, before, after = problem.grid, problem.gates.closed, final.topology.closed
        self.start = replace(final.topology, closed=before, masters=running, taps=taps)
        self.taps, self.final_taps = taps, final.topology.taps if len(final.topology.taps) else taps
        self.section = components(grid, both_ends(before & after))
        self.lit_at_start, self.lit_at_end = problem.energised(self.start), problem.energised(final.topology)
        # What is yet to be done, with the nodes that each act stands at. A cut is an opening, or a master's stop.
        self.cuts: dict[Act, list[int]] = {}
        self.closings: dict[int, list[Act]] = defaultdict(list)
        for branch, move in operations(grid, before, after):
            if move.on:
                self.closings[branch].append(Act("close", move.table, move.element))
            else:
                self.cuts[Act("open", move.table, move.element)] = grid.branches.node[branch].tolist()
        for unit in np.flatnonzero(running & ~final.topology.masters).tolist():
            self.cuts[self._unit_act("stop", unit)] = [grid.units.node[unit]]
        self.settled = set(self.section[grid.units.node[roots(grid) | (running & final.topology.masters)]].tolist())
        self.frontier = self._grow(final.topology, running)
        self._weigh(final)
        self._extent: dict[Pickup, float] = {}

    def _unit_act(self, action: str, unit: int) -> Act:
        return Act(action, self.grid.units.table[unit], int(self.grid.units.index[unit]))

    def _grow(self, final: Topology, running: Flags) -> list[Pickup]:
        """Turn closings into a tree of pickups, and return its first ones. Those that light nothing new are left."""
        links = defaultdict(list)
        for branch in (row for row in self.closings if final.closed[row].all()):
            first, second = self.section[self.grid.branches.node[branch]].tolist()
            links[first].append((second, branch))
            links[second].append((first, branch))
        fed = [Pickup(section, []) for section in sorted(self.settled)]
        starts = [
            Pickup(int(self.section[self.grid.units.node[unit]]), [self._unit_act("start", unit)])
            for unit in np.flatnonzero(final.masters & ~running).tolist()
        ]
        found = fed + starts
        seen = {pickup.section for pickup in found}
        for pickup in found:
            for section, branch in links[pickup.section]:
                if section not in seen:
                    seen.add(section)
                    pickup.beyond.append(Pickup(section, self.closings.pop(branch)))
                    found.append(pickup.beyond[-1])
        return [first for pickup in fed for first in pickup.beyond] + starts

    def _weigh(self, final: Schedule) -> None:
        loads = self.grid.loads
        regained = final.served[0].real * ~self.lit_at_start[loads.node]
        weighted = np.bincount(self.section[loads.node], regained * loads.priority, len(self.section))
        priority = np.full(len(self.section), -1.0)
        np.maximum.at(priority, self.section[loads.node[regained > 0]], loads.priority[regained > 0])
        for first in self.frontier:
            for pickup in reversed(first.with_all_beyond()):
                pickup.priority = max([priority[pickup.section], *(other.priority for other in pickup.beyond)])
                pickup.weighted_mw = weighted[pickup.section] + sum(other.weighted_mw for other in pickup.beyond)

    def left_after(self, move: Move) -> bool:
        """Whether anything remains to be done once `move` is."""
        pickups = [pickup.acts for first in self.frontier for pickup in first.with_all_beyond()]
        if ((self.taps if move.taps is None else move.taps) != self.final_taps).any():
            return True
        switching = [act for act in move.acts if act.action not in TAP_ACTIONS]
        return len(switching) < len(self.cuts) + sum(map(len, [*pickups, *self.closings.values()]))

    def topology(self, acts: Sequence[Act], taps: Ints | None = None) -> Topology:
        """The switch state once `acts` are done too. `taps` are the positions that any tap act among them sets."""
        topology = topology_after(self.grid, self.start, [*self.done, *acts])
        turns = any(act.action in TAP_ACTIONS for act in acts)
        return replace(topology, taps=taps if turns and taps is not None else self.taps)

    def tap_moves(self, in_full: bool) -> Iterator[Move]:
        """Each group of taps to its final positions, or else a part of the way, the furthest first."""
        way = self.final_taps - self.taps
        groups = [group.taps for group in self.problem.tap_groups]
        groups += [np.array([tap]) for tap in set(np.flatnonzero(way).tolist()).difference(*groups)]
        for group in groups:
            own = way * np.isin(np.arange(len(way)), group)
            furthest = np.abs(own).max()
            if not furthest:
                continue
            for steps in [furthest] if in_full else range(furthest - 1, 0, -1):
                yield self._turning(self.taps + np.clip(own, -steps, steps))

    def _turning(self, positions: Ints) -> Move:
        taps, moved = self.grid.taps, np.flatnonzero(positions != self.taps)
        acts = [Act(_TAP_ACTION[taps.table[tap]], taps.table[tap], int(taps.index[tap])) for tap in moved]
        return Move(acts, taps=positions)

    def next_pickups(self, live: Flags) -> tuple[list[Pickup], list[Pickup]]:
        """Those that are due, and those that can wait.

        Due are, in this order: customers in a break, the highest priority, and transfers, which may make room for it.
        """
        in_break = set(self.section[self.lit_at_start & self.lit_at_end & ~live].tolist())
        ranked = sorted(self.frontier, key=lambda pickup: pickup.rank)
        breaks = [first for first in ranked if any(pickup.section in in_break for pickup in first.with_all_beyond())]
        highest = [pickup for pickup in ranked if pickup.priority == ranked[0].priority >= 0]
        transfers = [pickup for pickup in ranked if pickup.priority < 0]
        transfers.sort(key=lambda pickup: self._transferred(pickup, live))
        due = list(dict.fromkeys(breaks + highest + transfers))
        return due, [pickup for pickup in ranked if pickup not in due]

    def _transferred(self, pickup: Pickup, live: Flags) -> float:
        """How many nodes a transfer moves. Small ones go first, or they would be taken along and see two breaks."""
        if pickup not in self._extent:
            cuts = [act for act in self.single(pickup, live).acts if act in self.cuts]
            self._extent[pickup] = (live & ~self.problem.energised(self.topology(cuts))).sum() or np.inf
        return self._extent[pickup]

    def is_live(self, pickup: Pickup, live: Flags) -> bool:
        return bool(live[self.section == pickup.section].any())

    def _cuts_at(self, sections: set[int]) -> list[Act]:
        return [cut for cut, nodes in self.cuts.items() if not sections.isdisjoint(self.section[nodes].tolist())]

    def single(self, pickup: Pickup, live: Flags) -> Move:
        """Cut a dark section free and light it, or move a live one over together with all that it feeds."""
        cuts = self._cuts_at({pickup.section})
        if not self.is_live(pickup, live):
            return Move(cuts + pickup.acts, [pickup])
        if len(cuts) > 1:
            still_live = self.problem.energised(self.topology(cuts))
            cuts = [cut for cut in cuts if cut.action == "stop" or still_live[self.cuts[cut]].any()]
        # Of a tie that is open at both ends, one end can be closed before the break.
        return Move(pickup.acts[:-1] + cuts + pickup.acts[-1:], [pickup])

    def joint(self, pickups: list[Pickup]) -> Move:
        """Join sections while they are dark, and light them at once."""
        in_turn = sorted(pickups, key=lambda pickup: pickup in self.frontier)
        cuts = self._cuts_at({pickup.section for pickup in pickups})
        return Move(cuts + [act for pickup in in_turn for act in pickup.acts], pickups)

    def growing(self, first: Pickup) -> Iterator[Move]:
        """`first` with more and more of the sections beyond it."""
        taken, beside = [first], list(first.beyond)
        while beside:
            taken = [*taken, min(beside, key=lambda pickup: pickup.rank)]
            beside.remove(taken[-1])
            beside += taken[-1].beyond
            yield self.joint(taken)

    def side_moves(self, live: Flags) -> Iterator[Move]:
        """Cuts that interrupt nobody who is to keep supply, and closings within what is already connected."""
        for cut, nodes in self.cuts.items():
            if live[nodes].any() and not (live & self.lit_at_end & ~self.problem.energised(self.topology([cut]))).any():
                yield Move([cut])
        for branch, acts in self.closings.items():
            ends = self.grid.branches.node[branch].tolist()
            if self.settled.issuperset(self.section[ends].tolist()) and ends not in self.cuts.values():
                yield Move(acts)

    def rest(self) -> Move:
        """All that is left, in one go."""
        move = self.joint([pickup for first in self.frontier for pickup in first.with_all_beyond()])
        connecting = [act for act in move.acts if act not in self.cuts]
        closings = [act for acts in self.closings.values() for act in acts]
        return Move(
            [*self.cuts, *self._turning(self.final_taps).acts, *connecting, *closings], move.pickups, self.final_taps
        )

    def take(self, move: Move) -> None:
        self.done += move.acts
        self.taps = self.taps if move.taps is None else move.taps
        self.cuts = {cut: nodes for cut, nodes in self.cuts.items() if cut not in move.acts}
        self.closings = {branch: acts for branch, acts in self.closings.items() if acts[0] not in move.acts}
        self.settled |= {pickup.section for pickup in move.pickups}
        reached = self.frontier + [other for pickup in move.pickups for other in pickup.beyond]
        self.frontier = [pickup for pickup in reached if pickup not in move.pickups]
