"""Small changes to a topology, for areas with too many switches to branch on at once."""

from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.network.topology import Topology
from pp_restoration.solve.choices import Choices

_SOURCE = -1


class Neighbourhoods:
    """Works on links: the switchable branches, and for each possible master one from its block to the source."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self.random = choices, np.random.default_rng(0)
        self.links = np.flatnonzero(choices.is_edge | choices.is_master)
        self.ends = choices.sketch.block[choices.nodes[self.links]]
        self.ends[choices.is_master[self.links], 0] = _SOURCE

    def _forest(self, live: Flags) -> nx.Graph:
        forest = nx.Graph()
        forest.add_node(_SOURCE)
        forest.add_edges_from((_SOURCE, block) for block in sorted(self.choices.switching.root_blocks))
        forest.add_edges_from((*self.ends[link].tolist(), {"link": link}) for link in np.flatnonzero(live).tolist())
        return forest

    def _loop(self, forest: nx.Graph, link: int) -> list[int]:
        """The live links, in order, that would form a loop with `link`."""
        steps = nx.utils.pairwise(nx.shortest_path(forest, *self.ends[link].tolist()))
        return [forest.edges[step]["link"] for step in steps if "link" in forest.edges[step]]

    def open_links(self, choice: Floats) -> list[int]:
        return list(np.flatnonzero(choice[self.links] < 0.5).tolist())

    def exchanges(self, choice: Floats, link: int) -> Iterator[Floats]:
        """The choices that close `link`, and open another where that would close a loop."""
        forest, choices = self._forest(choice[self.links] > 0.5), self.choices
        lit = [block in forest for block in self.ends[link].tolist()]
        if choice[self.links[link]] > 0.5 or not any(lit):
            return
        closed = self._set(choices.topology(choice), link, True)
        if not all(lit):
            yield choices.of(closed)
        elif loop := self._loop(forest, link):
            for other in dict.fromkeys([loop[-1], loop[0], loop[self.random.integers(len(loop))]]):
                yield choices.of(self._set(closed, other, False))

    def _set(self, topology: Topology, link: int, live: bool) -> Topology:
        gates, row = self.choices.sketch.gates, self.choices.row[self.links[link]]
        closed, masters, units_on = topology.closed.copy(), topology.masters.copy(), topology.units_on.copy()
        if self.ends[link, 0] == _SOURCE:
            masters[row], units_on[row] = live, units_on[row] or live
        elif live or gates.together[row]:
            closed[row] = live
        elif gates.closed[row].all():
            closed[row, gates.operable[row].argmax()] = False
        else:
            closed[row] = gates.closed[row]
        return replace(topology, closed=closed, masters=masters, units_on=units_on)

    def draw(self, choice: Floats, size: int) -> Flags:
        """A mask that frees about `size` links: open ones near each other, their loops, and the dark blocks behind."""
        live = choice[self.links] > 0.5
        forest = self._forest(live)
        lit, chosen = np.isin(self.ends, list(forest)), np.zeros(len(self.links), bool)
        while chosen.sum() < size and len(frontier := np.flatnonzero(~live & ~chosen & lit.any(axis=1))):
            near = frontier[np.isin(self.ends[frontier], np.setdiff1d(self.ends[chosen], _SOURCE)).any(axis=1)]
            link = self.random.choice(near if len(near) and self.random.random() < 0.7 else frontier)
            chosen[link] = True
            if lit[link].all():
                loop, reach = self._loop(forest, link), self.random.choice([size // 6, size // 2])
                chosen[loop[:reach] + loop[-reach:]] = True
            if not lit[link].all() or self.ends[link, 0] == _SOURCE:
                chosen |= self._ball(link, size // 3)
        free = ~self.choices.is_edge
        free[self.links[chosen]] = True
        return free

    def _ball(self, link: int, count: int) -> Flags:
        ball = np.arange(len(self.links)) == link
        while ball.sum() < count:
            wider = np.isin(self.ends, np.setdiff1d(self.ends[ball], _SOURCE)).any(axis=1)
            if wider.sum() == ball.sum():
                break
            ball = wider
        return ball
