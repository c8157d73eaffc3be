"""Finds good topologies in the switch model, and proves how good the best can be."""

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.solve.neighbourhoods import Neighbourhoods
from pp_restoration.solve.program import Linear, combine
from pp_restoration.solve.switch_model import Proposal, SwitchModel

_ROUNDS = 12
_MANY_SWITCHES = 45
_NODES, _NODES_IF_MANY, _NODES_NEARBY = 5000, 200, 100
_NEIGHBOURHOOD, _PATIENCE = 24, 12


class Proposer:
    """Values and gaps are in percent of the area's weighted demand cut off."""

    def __init__(self, model: SwitchModel, gap: float) -> None:
        self.model, self.gap = model, gap
        self.direct = model.problem.options.method == "direct"
        self.many = not self.direct and model.is_edge.sum() > _MANY_SWITCHES
        self.nodes = None if self.direct else _NODES_IF_MANY if self.many else _NODES
        self.neighbourhoods = Neighbourhoods(model)

    def best(self, start: Proposal | None, floor: float) -> tuple[Proposal | None, float]:
        """The best proposal found, which may be `start`, and a lower bound on all. None can beat `floor`."""
        if start is not None and start.value <= floor + self.gap:
            return start, -np.inf
        if not self.many:
            return self._minimise(self.model.objective, start, None, self.nodes, self.gap, _ROUNDS)
        if start is not None:
            start = self._search_nearby(start, floor)
            if start.value <= floor + self.gap:
                return start, -np.inf
        return self._minimise(self.model.objective, start, None, self.nodes, self.gap, 1 if start else _ROUNDS)

    def _minimise(
        self,
        objective: Linear,
        best: Proposal | None,
        free: Flags | None,
        nodes: int | None,
        gap: float,
        rounds: int,
        around: Floats | None = None,
    ) -> tuple[Proposal | None, float]:
        """Outer approximation: each solution gets the cuts that it lacks, until none promises more than the best."""
        model, bound = self.model, -np.inf
        for _ in range(rounds):
            if model.clock.expired:
                break
            solution = model.solve(objective, gap, nodes, around if best is None else best.choice, free)
            bound = max(bound, solution.bound)
            if solution.x is None:
                break
            choice = model.choice_in(solution)
            if best is not None and (
                np.array_equal(choice, best.choice) or objective.at(solution.x) >= objective.at(best.x) - gap
            ):
                break
            found = (
                Proposal(choice, model.objective.at(solution.x), solution.x)
                if self.direct and model.clock.expired
                else model.settle(choice)
            )
            if found is not None and (best is None or objective.at(found.x) < objective.at(best.x)):
                best = found
            if best is not None and objective.at(best.x) <= objective.at(solution.x) + gap:
                break
        return best, bound

    def _search_nearby(self, best: Proposal, floor: float) -> Proposal:
        idle = 0
        while idle < _PATIENCE and best.value > floor + self.gap and not self.model.clock.expired:
            free = self.neighbourhoods.draw(best.choice, _NEIGHBOURHOOD)
            found = self._minimise(self.model.objective, best, free, _NODES_NEARBY, self.gap / 4, 2)[0] or best
            idle, best = 0 if found.value < best.value - self.gap / 2 else idle + 1, found
        return best

    def sturdiest(self, choice: Floats) -> Proposal | None:
        """The same loads, fed with the least losses. Where a plan fails narrowly, that is its best chance."""
        model = self.model
        losses = combine(*((1 / model.scales.power, part.losses) for part in model.tangents))
        free = ~model.serves & (self.neighbourhoods.draw(choice, 2 * _NEIGHBOURHOOD) if self.many else True)
        return self._minimise(combine((1, model.objective), (1, losses)), None, free, _NODES_IF_MANY, 0.01, 4, choice)[
            0
        ]

    def one_more(self, proposal: Proposal) -> Proposal | None:
        """The best proposal that lights more load and leaves every live switch as it is."""
        model = self.model
        free = (proposal.choice < 0.5) | ~(model.is_edge | model.serves | model.is_master)
        if not (free & model.serves).any():
            return None
        with (
            model.limited(model.dark, model.dark.at(proposal.x) - 1e-5),
            model.limited(model.objective, proposal.value - 1e-5),
        ):
            return self._minimise(model.objective, None, free, _NODES_NEARBY, self.gap, 4, proposal.choice)[0]

    def tidy(self, proposal: Proposal, widely: bool) -> Proposal:
        """Serve the same load on the grid if possible, at low cost and with few operations."""
        model, scales = self.model, self.model.scales
        weights = scales.tidiness(model.cost.at(proposal.x), float(model.periods.hours.sum()))
        terms = (model.objective, model.islanded, model.cost, model.operations, model.redispatch)
        objective = combine(*zip(weights.values(), terms, strict=True))
        same_loads = ~model.serves | (proposal.choice < 0.5) | (model.periods.steps > 0 and not self.many)
        undoing = same_loads & (~model.is_edge | ((proposal.choice > 0.5) != model.was_closed))
        best = None
        for free in (undoing, same_loads) if widely else (undoing,):
            start, limit = best or proposal, proposal.value + scales.tie
            for _ in range(_ROUNDS // 2):
                with model.limited(model.objective, limit), model.limited(model.dark, model.dark.at(proposal.x) + 1e-6):
                    solution = model.solve(objective, 0.05, _NODES_IF_MANY, start.choice, free)
                if solution.x is None:
                    break
                choice = model.choice_in(solution)
                found = start if np.array_equal(choice, start.choice) else model.settle(choice)
                if found is not None and found.value <= limit + 1e-6:
                    best = found
                    break
        return best or proposal
