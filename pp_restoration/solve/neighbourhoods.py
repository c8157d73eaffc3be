"""Small sets of switches to decide again while all others stay, for areas with too many to branch on at once."""

import networkx as nx
import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.solve.switch_model import SwitchModel

_SOURCE = -1


class Neighbourhoods:
    """Each frees a few open branches near one another, the loops that they would close, and the dark blocks behind."""

    def __init__(self, model: SwitchModel) -> None:
        self.model, self.random = model, np.random.default_rng(0)
        self.edges = np.flatnonzero(model.choices.is_edge)
        self.ends = model.sketch.block[model.choices.nodes[self.edges]]

    def draw(self, choice: Floats, size: int) -> Flags:
        """A mask over the model's decisions, with about `size` free switches."""
        model, live = self.model, choice[self.edges] > 0.5
        forest = nx.Graph()
        forest.add_node(_SOURCE)
        forest.add_edges_from((*self.ends[edge].tolist(), {"edge": edge}) for edge in np.flatnonzero(live))
        sources = model.sketch.block[model.choices.nodes[model.choices.is_master & (choice > 0.5), 0]].tolist()
        forest.add_edges_from((_SOURCE, block) for block in [*model.switching.root_blocks, *sources])
        lit = np.isin(self.ends, list(forest))
        chosen = np.zeros(len(self.edges), bool)
        while chosen.sum() < size and len(choices := np.flatnonzero(~live & ~chosen & (lit.any(axis=1) | ~lit.any()))):
            near = choices[np.isin(self.ends[choices], self.ends[chosen]).any(axis=1)]
            edge = self.random.choice(near if len(near) and self.random.random() < 0.7 else choices)
            chosen[edge] = True
            if lit[edge].all():
                path = nx.shortest_path(forest, *self.ends[edge].tolist())
                chosen[[forest.edges[step]["edge"] for step in nx.utils.pairwise(path) if _SOURCE not in step]] = True
            else:
                self._spread(chosen, edge, size // 3)
        free = ~model.choices.is_edge
        free[self.edges[chosen]] = True
        return free

    def _spread(self, chosen: Flags, edge: int, count: int) -> None:
        ball = np.arange(len(chosen)) == edge
        while ball.sum() < count and (wider := np.isin(self.ends, self.ends[ball]).any(axis=1)).sum() > ball.sum():
            ball = wider
        chosen |= ball
