"""Moves open points until the grid could carry all demand, by a radial flow that is far quicker than any program.

A linear program sees no gain in unloading a sound feeder, although that may let it take over a neighbour's load. The
sum of squared violations does, so this follows chains of transfers. It only makes suggestions, and may be rough.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.model.sketch import Sketch
from pp_restoration.problem.problem import Problem
from pp_restoration.search.radial import LARGEST_MVA, Radial, Step, path

_MOST_KICKS, _STRIDE = 3, 2
# In nodes visited, since a limit on time would make the result differ from run to run.
_PATIENCE, _PATIENCE_IF_SOUND, _MOST_WORK = 300_000, 120_000, 1_000_000
# A squared voltage that is this far out counts like a branch at twice its limit.
_VOLTAGE_SCALE = 0.3
_HOPELESS, _LOWEST_LEVEL = 20, 0.3


@dataclass(frozen=True)
class _Tree:
    live: frozenset[int]
    stress: float
    steps: list[Step]
    stressed: set[int]  # branches that are overloaded, or that feed a node outside its voltage limits

    @cached_property
    def upstream(self) -> dict[int, Step]:
        return {step.node: step for step in self.steps}


class Relief:
    def __init__(self, problem: Problem, sketch: Sketch) -> None:
        self.net = net = Radial(problem, sketch)
        self.drawn = net.drawn(*(power[net.peak] for power in problem.base_dispatch(problem.untouched, sketch.area)))
        self.was_live = frozenset(sketch.branches[sketch.gates.closed[sketch.branches].all(axis=1)].tolist())
        self.known: dict[frozenset[int], _Tree] = {}
        self.work = 0

    def relieve(self, live: Flags) -> Flags:
        """Descend from the `live` branches, and again after a few random exchanges, for as long as that may help."""
        best = self._descend(self._flow(frozenset(np.flatnonzero(live).tolist()) | self.net.fixed))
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
        for link in sorted(self.net.movable - tree.live):
            if all(node in tree.upstream or node in self.net.sources for node in self.net.ends[link]):
                first, second = (path(tree.upstream, node) for node in self.net.ends[link])
                shared = set(first) & set(second)
                yield from ((link, [row for row in side if row not in shared]) for side in (first, second))

    def _movable(self, rows: list[int]) -> list[int]:
        return [row for row in rows if row in self.net.movable]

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
        level, order, steps = dict(self.net.sources), list(self.net.sources), []
        for parent in order:
            for step in self.net.around[parent]:
                if step.node not in level and step.branch in live:
                    level[step.node] = 1.0
                    order.append(step.node)
                    steps.append(step)
        for _ in range(2):
            power, sent = self.drawn.copy(), {}
            for node, parent, _, z, _, _, _ in reversed(steps):
                power[node] += self.net.shunt[node] * level[node]
                sent[node] = power[node] + z * min(abs(power[node]), LARGEST_MVA) ** 2 / level[node]
                power[parent] += sent[node]
            for node, parent, _, z, ratio, _, _ in steps:
                drop = (z.conjugate() * (power[node] + sent[node])).real
                level[node] = max(level[parent] * ratio - drop, _LOWEST_LEVEL)
        stress, stressed, sagging, low, high = 0.0, set(), set(), self.net.low, self.net.high
        for node, parent, branch, _, _, most_sent, most_received in reversed(steps):
            here = level[node]
            out = 0.0 if low[node] <= here <= high[node] else max(low[node] - here, here - high[node])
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
