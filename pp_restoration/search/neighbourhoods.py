"""Small changes to a topology, for areas with too many switches to branch on at once."""

from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from pp_restoration.arrays import Flags, Floats, ratio
from pp_restoration.clock import Clock
from pp_restoration.network.topology import Topology
from pp_restoration.search.anneal import Annealer
from pp_restoration.search.choices import Choices
from pp_restoration.search.relief import Relief

_SOURCE = -1


class Neighbourhoods:
    """Works on links: the switchable branches, and for each possible master one from its block to the source."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self.random = choices, np.random.default_rng(0)
        self.links = np.flatnonzero(choices.is_edge | choices.is_master)
        self.ends = choices.sketch.block[choices.nodes[self.links]]
        self._branch = (choices.row * choices.is_edge)[self.links]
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

    def _all_on_grid(self, choice: Floats) -> Floats:
        """No islands, and every block lit that the grid can reach: by live branches, then closed ones, then ties."""
        is_edge, was_closed = self.choices.is_edge[self.links], self.choices.was_closed[self.links]
        choice = self._with_links(choice, (choice[self.links] > 0.5) & is_edge)
        live, joined = choice[self.links] > 0.5, nx.utils.UnionFind()
        joined.union(_SOURCE, *self.choices.switching.root_blocks)
        for link in sorted(np.flatnonzero(is_edge).tolist(), key=lambda link: (not live[link], not was_closed[link])):
            first, second = self.ends[link].tolist()
            live[link] |= joined[first] != joined[second]
            joined.union(first, second)
        return self._with_links(choice, live)

    def _with_links(self, choice: Floats, live: Flags) -> Floats:
        """The choice in which just these links are live, as far as a source reaches them."""
        topology = self.choices.topology(choice)
        conducts = np.asarray(topology.closed.all(axis=1))[self._branch]
        closed = np.where(self.choices.is_edge[self.links], conducts, choice[self.links] > 0.5)
        for link in np.flatnonzero(live != closed).tolist():
            topology = self._set(topology, link, bool(live[link]))
        return self.choices.of(replace(topology, loads_on=np.ones_like(topology.loads_on)))

    def relieved(self, choice: Floats) -> Floats:
        """All that the grid reaches is lit, with the open points moved to where it is likeliest to carry that."""
        choices, is_edge = self.choices, self.choices.is_edge[self.links]
        on_grid = self._all_on_grid(choice)
        live = np.zeros(len(choices.problem.grid.branches), bool)
        live[self._branch[is_edge]] = on_grid[self.links[is_edge]] > 0.5
        return self._with_links(on_grid, Relief(choices.problem, choices.sketch).relieve(live)[self._branch] & is_edge)

    def annealed(self, choice: Floats, clock: Clock) -> Iterator[Floats]:
        """Layouts of feeders and islands that may be nothing like that of `choice`, the boldest first."""
        choices, topology = self.choices, self.choices.topology(choice)
        is_edge, row = choices.is_edge[self.links], choices.row[self.links]
        annealer = Annealer(choices.problem, choices.sketch)
        for live, masters in annealer.layouts(np.asarray(topology.closed.all(axis=1)), topology.masters, clock):
            yield self._with_links(choice, np.where(is_edge, live[self._branch], masters[row * ~is_edge]))

    def peeling(self, choice: Floats, nodes: Flags) -> list[int]:
        """Live links at `nodes`, in an order that darkens one outermost block at a time, lowest priority first."""
        choices, loads = self.choices, self.choices.problem.grid.loads
        block, forest = choices.sketch.block, self._forest(choice[self.links] > 0.5)
        worth, demand = (
            np.bincount(block[loads.node], values, len(block))
            for values in (choices.problem.worth, np.abs(loads.demand).mean(axis=0))
        )
        priority, parent = ratio(worth, demand), dict(nx.bfs_predecessors(forest, _SOURCE))
        priority[block[choices.problem.grid.units.node]] = np.inf  # A block with a unit may give more than it takes.
        outwards = nx.DiGraph(list(parent.items()))
        # A block may go only after all that hang on it, and one that must stay lit keeps its whole path lit.
        may_go = np.isin(block, block[nodes & ~choices.problem.protected])
        staying = set(block[~may_go].tolist())
        order = []
        for child in nx.lexicographical_topological_sort(outwards, key=lambda b: priority[b]):
            if child == _SOURCE:
                continue
            edge = forest.edges[child, parent[child]]
            if child in staying or "link" not in edge:
                staying.add(parent[child])
            else:
                order.append(edge["link"])
        return order

    def without(self, choice: Floats, links: list[int]) -> Floats:
        topology = self.choices.topology(choice)
        for link in links:
            topology = self._set(topology, link, False)
        return self.choices.of(topology)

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

    def rim(self, choice: Floats, size: int) -> Flags:
        """A mask that frees one open link, and about `size` more where the parts that it touches meet the dark."""
        live, free = choice[self.links] > 0.5, ~self.choices.is_edge
        forest = self._forest(live)
        lit = np.isin(self.ends, list(forest))
        if not len(frontier := np.flatnonzero(~live & lit.any(axis=1))):
            return free
        closing = np.flatnonzero(~live & lit.all(axis=1))
        link = self.random.choice(closing if len(closing) and self.random.random() < 0.5 else frontier)
        chosen = [link, *(self._loop(forest, link) if lit[link].all() else [])]
        forest.remove_node(_SOURCE)
        reached = {
            b for end in self.ends[link].tolist() if end in forest for b in nx.node_connected_component(forest, end)
        }
        chosen += self.peeling(choice, np.isin(self.choices.sketch.block, list(reached)))[: size // 2]
        reached.update(self.ends[link, 1:].tolist())
        for _ in range(size // 2):
            outwards = ~live & np.isin(self.ends, list(reached)).any(axis=1) & ~lit.all(axis=1)
            if not len(frontier := np.setdiff1d(np.flatnonzero(outwards), chosen)):
                break
            chosen.append(link := self.random.choice(frontier))
            reached.update(set(self.ends[link].tolist()) - {_SOURCE})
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
