"""Finds good topologies in the switch model, and proves how good the best can be."""

from collections.abc import Callable, Iterator

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.solve.neighbourhoods import Neighbourhoods
from pp_restoration.solve.program import Linear, combine
from pp_restoration.solve.switch_model import Proposal, SwitchModel

MANY_SWITCHES = 45
_ROUNDS, _ROUNDS_NEARBY = 12, 3
_NODES, _NODES_NEARBY = 5000, 100
_NEIGHBOURHOOD, _PATIENCE = 24, 12


class Proposer:
    """Values and gaps are in percent of the area's weighted demand cut off."""

    def __init__(self, model: SwitchModel, tolerance: float) -> None:
        self.model, self.choices = model, model.choices
        switches = int(self.choices.is_edge.sum())
        self.many = not model.direct and switches > MANY_SWITCHES
        # A small model costs no more to solve exactly.
        self.exact = model.periods.steps > 0 and switches * len(model.periods) <= MANY_SWITCHES
        self.gap = 1e-5 if self.exact else tolerance / 4
        self.neighbourhoods = Neighbourhoods(model)

    def prove(self, start: Proposal | None, enough: float = np.inf) -> tuple[Proposal | None, float]:
        """The best proposal found, which may be `start`, and a lower bound on all. It may stop at `enough`."""
        nodes = None if self.model.direct else _NODES_NEARBY if self.many else _NODES
        gap = self.gap if start is None or self.exact else max(self.gap, 0.99 * (start.value - enough))
        return self._minimise(None, start, None, nodes, gap, 1 if self.many and start else _ROUNDS)

    def improve(self, start: Proposal | None, around: Floats, floor: float) -> Proposal | None:
        """Search one neighbourhood after another. Without `start`, first open switches until `around` holds."""
        choices = self.choices
        if start is None or start.value > floor + self.gap:
            around = around if start is None else start.choice
            tree = ~choices.is_edge | choices.was_closed | (around > 0.5)
            start = self._minimise(None, start, tree, _NODES_NEARBY, 4 * self.gap, _ROUNDS, around)[0]
        idle = 0
        while start is not None and idle < _PATIENCE and start.value > floor + self.gap:
            if self.model.clock.expired:
                break
            free = self.neighbourhoods.draw(start.choice, _NEIGHBOURHOOD)
            found = self._minimise(None, start, free, _NODES_NEARBY, self.gap / 2, _ROUNDS_NEARBY)[0] or start
            idle, start = 0 if found.value < start.value - self.gap / 2 else idle + 1, found
        return start

    def _minimise(
        self,
        aim: Linear | None,
        best: Proposal | None,
        free: Flags | None,
        nodes: int | None,
        gap: float,
        rounds: int,
        around: Floats | None = None,
    ) -> tuple[Proposal | None, float]:
        """Outer approximation: each solution gets the cuts that it lacks, until none promises more than the best."""
        model, bound, aim = self.model, -np.inf, aim or self.model.objective
        for _ in range(rounds):
            if model.clock.expired:
                break
            solution = model.solve(aim, gap, nodes, around if best is None else best.choice, free)
            bound = max(bound, solution.bound)
            if solution.x is None:
                break
            choice, promised = model.choice_in(solution.x), aim.at(solution.x)
            if best is not None and (promised >= aim.at(best.x) - gap or np.array_equal(choice, best.choice)):
                break
            found = model.settle(choice, aim)
            if found is None and model.direct and model.clock.expired:
                found = Proposal(choice, promised, solution.x)
            if found is not None and (best is None or aim.at(found.x) < aim.at(best.x)):
                best = found
            if best is not None and aim.at(best.x) <= promised + gap:
                break
        return best, bound

    def sturdiest(self, choice: Floats) -> Proposal | None:
        """The same loads, fed with the least losses. Where a plan fails narrowly, that is its best chance."""
        model = self.model
        free = ~model.serves & (self.neighbourhoods.draw(choice, 2 * _NEIGHBOURHOOD) if self.many else True)
        aim = combine((1, model.objective), (1, model.losses))
        return self._minimise(aim, None, free, _NODES_NEARBY, 0.02, 2 * _ROUNDS_NEARBY, choice)[0]

    def one_more(self, proposal: Proposal) -> Proposal | None:
        """A better proposal that lights more load and leaves every live switch as it is, if there is one."""
        model, choices, dark = self.model, self.choices, proposal.choice < 0.5
        if not (dark & model.serves).any():
            return None
        free = dark | ~(choices.is_edge | model.serves | choices.is_master)
        if self.many:
            lit = np.zeros(len(model.sketch.area), bool)
            lit[choices.nodes[~dark]] = True
            free &= ~choices.is_edge | choices.was_closed | lit[choices.nodes].any(axis=1)
        found = self._minimise(None, proposal, free, _NODES_NEARBY, 1e-5, 2 * _ROUNDS_NEARBY)[0]
        return found if found is not None and model.dark.at(found.x) < model.dark.at(proposal.x) - 1e-6 else None

    def tidy(self, proposal: Proposal) -> Proposal:
        """Serve the same load on the grid if possible, at low cost and with few operations."""
        model, scales = self.model, self.model.scales
        weights = scales.tidiness(model.cost.at(proposal.x), float(model.periods.hours.sum()))
        terms = (model.objective, model.islanded, model.cost, model.operations, model.redispatch)
        aim, best = combine(*zip(weights.values(), terms, strict=True)), proposal
        value, dark = proposal.value + scales.tie, model.dark.at(proposal.x) + 1e-6
        keeps_loads = ~model.serves | (proposal.choice < 0.5) | self.exact
        for free in self._tidying_moves(lambda: best):
            for _ in range(_ROUNDS if self.exact else _ROUNDS_NEARBY):
                if model.clock.expired:
                    return best
                with model.limited(model.objective, value), model.limited(model.dark, dark):
                    nodes = _NODES if self.exact else _NODES_NEARBY
                    x = model.solve(aim, 0.02 if self.exact else 0.9, nodes, best.choice, free & keeps_loads).x
                if x is None or np.array_equal(model.choice_in(x), best.choice):
                    break
                found = model.settle(model.choice_in(x))
                if found is not None and found.value <= value + 1e-6:
                    best = found
                    break
        return best

    def _tidying_moves(self, current: Callable[[], Proposal]) -> Iterator[Flags]:
        choices = self.choices
        if not self.exact:
            yield ~choices.is_edge | ((current().choice > 0.5) != choices.was_closed)
        if not self.many:
            yield np.ones(len(choices.columns), bool)
            return
        for _ in range(_PATIENCE // 2):
            choice = current().choice
            yield self.neighbourhoods.draw(choice, _NEIGHBOURHOOD) | (choices.is_edge & ((choice > 0.5) != choices.was_closed))
