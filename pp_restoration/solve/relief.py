"""Moves open points until the grid could carry all demand, by a radial flow that is far quicker than any program.

A linear program sees no gain in unloading a sound feeder, although that may let it take over a neighbour's load. The
sum of squared violations does, so this follows chains of transfers. It only makes suggestions, and may be rough.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.model.sketch import Sketch
from pp_restoration.network.topology import roots
from pp_restoration.problem.problem import Problem
from pp_restoration.solve.grouping import strain

_MOST_KICKS, _STRIDE = 3, 2
# In nodes visited, since a limit on time would make the result differ from run to run.
_PATIENCE, _PATIENCE_IF_SOUND, _MOST_WORK = 300_000, 120_000, 1_000_000
# A squared voltage that is this far out counts like a branch at twice its limit.
_VOLTAGE_SCALE = 0.3
_MARGIN, _HOPELESS = 0.002, 20
# These keep the sweeps finite on a tree that is far beyond its limits.
_LOWEST_LEVEL, _LARGEST_MVA = 0.3, 1e6


class _Step(NamedTuple):
    node: int
    parent: int
    branch: int
    z: complex
    ratio: float  # of the squared voltages, without load
    most_sent: float
    most_received: float


@dataclass(frozen=True)
class _Tree:
    live: frozenset[int]
    stress: float
    steps: list[_Step]
    stressed: set[int]  # branches that are overloaded, or that feed a node outside its voltage limits

    @cached_property
    def upstream(self) -> dict[int, _Step]:
        return {step.node: step for step in self.steps}

    def path(self, node: int) -> list[int]:
        """The branches from a node up to its source."""
        branches = []
        while node in self.upstream:
            branches.append(self.upstream[node].branch)
            node = self.upstream[node].parent
        return branches


class Relief:
    """Looks at the snapshot of highest strain. Plain lists, since each pass along a tree is too short for numpy."""

    def __init__(self, problem: Problem, sketch: Sketch) -> None:
        grid, limits, peak = problem.grid, problem.ac_limits, int(strain(problem, sketch.area).argmax())
        branches, units, size = grid.branches, grid.units, len(grid.nodes)
        served, output = (power[peak] for power in problem.base_dispatch(problem.untouched, sketch.area))
        drawn, shunt = np.zeros(size, complex), sketch.shunt.copy()
        np.add.at(drawn, sketch.host[grid.loads.node], served)
        np.subtract.at(drawn, sketch.host[units.node], output * ~units.is_root)
        np.add.at(shunt, branches.node[sketch.edges], np.conj(branches.y_closed[sketch.edges]))
        # Branches in a kept loop share their flow, so leave them out of the judgement, and leave them closed.
        meshed = np.isin(np.arange(len(branches)), [row for loop in sketch.loops for row, _ in loop.branches])
        # Aim a little inside the limits, except where a limit is only what the healthy net has.
        loading = limits.loading[peak] * np.where(limits.loading[peak] > branches.max_loading, 1 + _MARGIN, 1 - _MARGIN)
        most = np.where(meshed[:, None], np.inf, loading[:, None] / 100 * branches.rating)
        feeds = roots(grid) & sketch.area[units.node]
        self.sources = dict(zip(units.node[feeds].tolist(), (units.vm_set[peak, feeds] ** 2).tolist(), strict=True))
        self.drawn, self.shunt = drawn.tolist(), shunt.tolist()
        self.low, self.high = (limits.vm_min[peak] ** 2).tolist(), (limits.vm_max[peak] ** 2).tolist()
        self.ends, self.movable = branches.node.tolist(), set(sketch.edges[~meshed[sketch.edges]].tolist())
        self.fixed = set(sketch.branches.tolist()) - set(sketch.edges.tolist())
        self.was_live = frozenset(sketch.branches[sketch.gates.closed[sketch.branches].all(axis=1)].tolist())
        self.known: dict[frozenset[int], _Tree] = {}
        self.work = 0
        self.around: list[list[_Step]] = [[] for _ in range(size)]
        for row in sketch.branches.tolist():
            for here, there in ((0, 1), (1, 0)):
                parent, node, turns = self.ends[row][here], self.ends[row][there], branches.turns[row]
                ratio, ratings = float(turns[there] / turns[here]) ** 2, most[row, [here, there]].tolist()
                self.around[parent].append(
                    _Step(node, parent, row, complex(branches.z[row] * ~meshed[row]), ratio, *ratings)
                )

    def relieve(self, live: Flags) -> Flags:
        """Descend from the `live` branches, and again after a few random exchanges, for as long as that may help."""
        best = self._descend(self._flow(frozenset(np.flatnonzero(live).tolist()) | self.fixed))
        random, last_gain = np.random.default_rng(0), self.work
        while best.stress < _HOPELESS and (best.stress or len(self.was_live - best.live) > 1):
            patience = _PATIENCE if best.stress else _PATIENCE_IF_SOUND
            if self.work > min(last_gain + patience, _MOST_WORK) or not self._all_exchanges(tree := best):
                break
            for _ in range(random.integers(1, _MOST_KICKS + 1)):
                options = self._all_exchanges(tree)
                tree = self._exchange(tree, *options[random.integers(len(options))])
            if self._rank(tree := self._descend(tree)) < self._rank(best):
                best, last_gain = tree, self.work
        return np.isin(np.arange(len(live)), list(best.live))

    def _all_exchanges(self, tree: _Tree) -> list[tuple[int, int]]:
        return [(link, row) for link, side in self._sides(tree) for row in self._movable(side)]

    def _rank(self, tree: _Tree) -> tuple[float, int]:
        return round(tree.stress, 9), len(tree.live ^ self.was_live)

    def _descend(self, tree: _Tree) -> _Tree:
        while (best := min([tree, *self._exchanges(tree)], key=self._rank)) is not tree:
            tree = best
        return tree

    def _sides(self, tree: _Tree) -> Iterator[tuple[int, list[int]]]:
        """Each open point, twice: with the branches on either side that closing it would make a loop of."""
        for link in sorted(self.movable - tree.live):
            if all(node in tree.upstream or node in self.sources for node in self.ends[link]):
                first, second = (tree.path(node) for node in self.ends[link])
                shared = set(first) & set(second)
                yield from ((link, [row for row in path if row not in shared]) for path in (first, second))

    def _movable(self, rows: list[int]) -> list[int]:
        return [row for row in rows if row in self.movable]

    def _exchanges(self, tree: _Tree) -> Iterator[_Tree]:
        """Put an open point back where one was, or walk it towards a stressed branch for as long as that helps."""
        for link, side in self._sides(tree):
            if self.work > _MOST_WORK:
                return
            rows = self._movable(side)
            yield from (self._exchange(tree, link, row) for row in rows if row not in self.was_live)
            least, idle = tree.stress, 0
            for row in rows if tree.stressed.intersection(side) else ():
                yield (other := self._exchange(tree, link, row))
                least, idle = min(least, other.stress), 0 if other.stress <= least else idle + 1
                if idle == _STRIDE:
                    break

    def _exchange(self, tree: _Tree, close: int, open_: int) -> _Tree:
        live = tree.live - {open_} | {close}
        self.work += 10 if live in self.known else len(tree.steps)
        if live not in self.known:
            self.known[live] = self._flow(live)
        return self.known[live]

    def _flow(self, live: frozenset[int]) -> _Tree:
        """Two backward and forward sweeps, in squared voltage."""
        level, order, steps = dict(self.sources), list(self.sources), []
        for parent in order:
            for step in self.around[parent]:
                if step.node not in level and step.branch in live:
                    level[step.node] = 1.0
                    order.append(step.node)
                    steps.append(step)
        for _ in range(2):
            power, sent = self.drawn.copy(), {}
            for node, parent, _, z, _, _, _ in reversed(steps):
                power[node] += self.shunt[node] * level[node]
                sent[node] = power[node] + z * min(abs(power[node]), _LARGEST_MVA) ** 2 / level[node]
                power[parent] += sent[node]
            for node, parent, _, z, ratio, _, _ in steps:
                drop = (z.conjugate() * (power[node] + sent[node])).real
                level[node] = max(level[parent] * ratio - drop, _LOWEST_LEVEL)
        stress, stressed, sagging = 0.0, set(), set()
        for node, parent, branch, _, _, most_sent, most_received in reversed(steps):
            here = level[node]
            out = (
                0.0 if self.low[node] <= here <= self.high[node] else max(self.low[node] - here, here - self.high[node])
            )
            over = max(
                abs(sent[node]) / level[parent] ** 0.5 / most_sent,
                abs(power[node]) / level[node] ** 0.5 / most_received,
                1,
            )
            if out or node in sagging:
                sagging.add(parent)
                stressed.add(branch)
            if out or over > 1:
                stress += (out / _VOLTAGE_SCALE) ** 2 + (over - 1) ** 2
                stressed.add(branch)
        return _Tree(live, stress, steps, stressed)
