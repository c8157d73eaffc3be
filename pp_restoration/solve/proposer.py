"""Finds good topologies in the switch model, and proves how good the best can be."""

from collections.abc import Callable, Iterator

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.solve.clock import Clock
from pp_restoration.solve.neighbourhoods import Neighbourhoods
from pp_restoration.solve.program import Linear, combine
from pp_restoration.solve.switch_model import Proposal, SwitchModel

MANY_SWITCHES = 45
_ROUNDS, _ROUNDS_NEARBY = 12, 3
_NODES, _NODES_NEARBY = 5000, 100
_NEIGHBOURHOOD, _PATIENCE = 20, 12


class Proposer:
    """Values and gaps are in percent of the area's weighted demand cut off."""

    def __init__(self, model: SwitchModel, tolerance: float) -> None:
        self.model, self.choices = model, model.choices
        switches = int(self.choices.is_edge.sum())
        self.many = not model.direct and switches > MANY_SWITCHES
        # A small model costs no more to solve exactly.
        self.exact = model.periods.steps > 0 and switches * len(model.periods) <= MANY_SWITCHES
        self.gap = 1e-5 if self.exact else tolerance / 4
        self.neighbourhoods = Neighbourhoods(model.choices)

    def prove(
        self, start: Proposal | None, enough: float = np.inf, rough: bool = False
    ) -> tuple[Proposal | None, float]:
        """The best proposal found, which may be `start`, and a lower bound on all. It may stop at `enough`."""
        nodes = None if self.model.direct else _NODES_NEARBY if self.many else _NODES
        gap = self.gap * (4 if rough and not self.model.periods.steps else 1)
        if start is not None and not self.exact:
            gap = max(gap, 0.99 * (start.value - enough))
        return self._minimise(None, start, None, nodes, gap, 1 if self.many and start else _ROUNDS)

    def shrink(self, choice: Floats, nodes: Flags, new_masters: bool = False) -> Proposal | None:
        """The best that opening switches at `nodes` can make of a choice, which need not be feasible."""
        choices, made = self.choices, choice > 0.5
        links = choices.is_edge | (choices.is_master & (not new_masters))
        free = ~links | ((made | choices.was_closed) & nodes[choices.nodes].any(axis=1))
        return self._minimise(self._thrifty, None, free, _NODES, 4 * self.gap, _ROUNDS, choice)[0]

    def improve(self, best: Proposal, floor: float, clock: Clock) -> Proposal:
        """Search one neighbourhood after another, until several in a row bring nothing."""
        idle, best = 0, self.model.settle(best.choice, self._thrifty) or best
        partial = self.model.problem.options.shedding == "continuous"
        best = self._exchange(best, floor, clock) if partial else best
        while idle < (_PATIENCE // 3 if partial else _PATIENCE) and best.value > floor + self.gap and not clock.expired:
            free = self.neighbourhoods.draw(best.choice, _NEIGHBOURHOOD)
            found = self._minimise(self._thrifty, best, free, _NODES_NEARBY, self.gap / 2, _ROUNDS_NEARBY)[0] or best
            idle = 0 if found.value < best.value - self.gap / 2 else idle + 1
            best = self._exchange(found, floor, clock) if partial and not idle else found
        return best

    def _exchange(self, best: Proposal, floor: float, clock: Clock) -> Proposal:
        """Move one open point at a time, for as long as that helps. Each try is only a warm-started linear program."""
        model, aim, improved = self.model, self._thrifty, True
        while improved:
            improved, waiting = False, self.neighbourhoods.open_links(best.choice)
            while waiting and best.value > floor + self.gap and not clock.expired:
                for choice in self.neighbourhoods.exchanges(best.choice, waiting.pop()):
                    target = aim.at(best.x) - self.gap / 10
                    found = model.settle(choice, aim) if model.promise(choice, aim) < target else None
                    if found is not None and aim.at(found.x) < target:
                        waiting += set(self.neighbourhoods.open_links(choice)) - set(
                            self.neighbourhoods.open_links(best.choice)
                        )
                        best, improved = found, True
                        break
        return best

    @property
    def _thrifty(self) -> Linear:
        """The objective with a small price on operations, so that a long search does not pile up needless ones."""
        return combine((1, self.model.objective), (self.model.scales.tie / 2, self.model.operations))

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
        for number in range(rounds):
            if model.clock.expired:
                break
            start, misled = around if best is None else best.choice, best is None and number > 2
            solution = model.solve(aim, gap, nodes, start, free, every_cut=misled)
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
        for _ in range(3 if current().value <= self.gap else 0):
            choice = current().choice
            yield self.neighbourhoods.draw(choice, _NEIGHBOURHOOD) | (
                choices.is_edge & ((choice > 0.5) != choices.was_closed)
            )
