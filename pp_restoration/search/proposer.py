"""Finds good topologies in the switch model, and proves how good the best can be."""

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.clock import Clock
from pp_restoration.search.neighbourhoods import Neighbourhoods
from pp_restoration.search.switch_model import Proposal, SwitchModel
from pp_restoration.solvers.program import Linear, combine

MANY_SWITCHES, _FEW_SWITCHES = 45, 14
_ROUNDS, _ROUNDS_NEARBY = 12, 3
_NODES, _NODES_IF_LIMITED, _NODES_NEARBY = 5000, 500, 100
_NEIGHBOURHOOD, _RIM, _WIDE, _PATIENCE = 20, 12, 30, 20
# Even a plan that the time limit cut short is worth this long to rid of needless operations.
_GRACE_S = 0.5


class Proposer:
    """Values and gaps are in percent of the area's weighted demand cut off."""

    def __init__(self, model: SwitchModel, tolerance: float) -> None:
        self.model, self.choices = model, model.choices
        switches = int(self.choices.is_edge.sum())
        self.many = not model.direct and switches > MANY_SWITCHES
        # A small model costs no more to solve exactly.
        self.exact = model.periods.steps > 0 and switches * len(model.periods) <= _FEW_SWITCHES
        self.gap = 1e-5 if self.exact else tolerance / 4
        self.neighbourhoods = Neighbourhoods(model.choices)
        self.proved = -np.inf  # the bound that `prove` gave last
        self._relieved: Floats = np.zeros(0)

    def prove(
        self, start: Proposal | None, enough: float = np.inf, rough: bool = False
    ) -> tuple[Proposal | None, float]:
        """The best proposal found, which may be `start`, and a lower bound on all. It may stop at `enough`."""
        nodes = None if self.model.direct else _NODES_NEARBY if self.many else _NODES
        gap = self.gap * (4 if rough and not self.model.periods.steps else 1)
        if start is not None and not self.exact:
            gap = max(gap, 0.99 * (start.value - enough))
        best, self.proved = self._minimise(None, start, None, nodes, gap, 1 if self.many and start else _ROUNDS)
        return best, self.proved

    def serve_all(self, nothing: float) -> Proposal | None:
        """A proposal that leaves `nothing` unserved if there is one, and otherwise any fair one."""
        best = None
        for number in range(1, _ROUNDS + 1):
            best, bound = self._minimise(None, best, None, _NODES_NEARBY, nothing / 2, 1)
            if bound == np.inf or (best is not None and best.value <= nothing):
                break
            if bound > nothing and (best is not None or number >= _ROUNDS_NEARBY):
                break
        return best

    def shrink(self, choice: Floats, nodes: Flags) -> Proposal | None:
        """Darken the fewest outermost blocks at `nodes` that make a choice feasible, and light some of them again."""
        near, order = self.neighbourhoods, self.neighbourhoods.peeling(choice, nodes)
        low, high, best = 0, len(order), None
        while low <= high:
            count = min(2 * low, high) if best is None else (low + high) // 2
            if (found := self.model.settle(near.without(choice, order[:count]))) is None:
                low = count + 1
            else:
                best, high = found, count - 1
        if best is None:
            return None
        free = ~self.choices.is_edge & ~self.choices.is_master
        free[near.links[order[: 2 * low + _NEIGHBOURHOOD // 2]]] = True
        return self._minimise(self._thrifty, best, free, _NODES_NEARBY, self.gap, _ROUNDS_NEARBY)[0]

    def relieve(self, choice: Floats) -> Proposal | None:
        """A proposal that feeds everything from the grid, unless that is infeasible."""
        if not self.model.switching.root_blocks:
            return None
        self._relieved = self.neighbourhoods.relieved(choice)
        return self.model.settle(self._relieved)

    def anneal(self, choice: Floats, clock: Clock) -> Proposal | None:
        """The boldest feasible layout that a rough search of the whole area suggests."""
        return next(filter(None, map(self.model.settle, self.neighbourhoods.annealed(choice, clock))), None)

    def improve(self, best: Proposal, floor: float, clock: Clock) -> Proposal:
        """Search one neighbourhood after another, until several in a row bring nothing."""
        near, idle, partial = self.neighbourhoods, 0, self.model.problem.options.shedding == "continuous"
        # Exchanges have done most of the work where load can be shed in part.
        patience = _PATIENCE // 5 if partial else _PATIENCE
        while idle < patience and best.value > floor + self.gap and not clock.expired:
            # Where buses are served in full or not at all, most gains lie at the edge of the dark.
            at_rim = not partial and near.random.random() < 0.7
            free = (
                near.rim(best.choice, _RIM) if at_rim else near.draw(best.choice, _NEIGHBOURHOOD if partial else _WIDE)
            )
            found = self._minimise(self._thrifty, best, free, _NODES_NEARBY, self.gap / 2, _ROUNDS_NEARBY)[0] or best
            idle = 0 if found.value < best.value - self.gap / 2 else idle + 1
            best = self.exchange(found, floor, clock) if not idle else found
        return best

    def exchange(self, best: Proposal, floor: float, clock: Clock) -> Proposal:
        """Move one open point at a time, for as long as that helps. Each try is only a warm-started linear program."""
        model, aim, improved = self.model, self._thrifty, self.model.problem.options.shedding == "continuous"
        best = model.settle(best.choice, aim) or best
        while improved:
            improved, waiting = False, self.neighbourhoods.open_links(best.choice)
            while waiting and best.value > floor + self.gap and not clock.expired:
                for choice in self.neighbourhoods.exchanges(best.choice, waiting.pop()):
                    target = aim.at(best.x) - self.gap / 10
                    found = model.settle(choice, aim) if model.may_reach(choice, aim, target) else None
                    if found is not None and aim.at(found.x) < target:
                        waiting += np.flatnonzero((choice < best.choice)[self.neighbourhoods.links]).tolist()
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
            if best is not None and aim.at(best.x) <= max(promised + gap, bound + 2 * gap):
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
        model, choices, best = self.model, self.choices, proposal
        weights = model.scales.tidiness(model.cost.at(proposal.x))
        terms = (model.objective, model.islanded, model.cost, model.operations, model.redispatch)
        aim = combine(*zip(weights.values(), terms, strict=True))
        if not self.exact:
            best = self._tidy(aim, proposal, best, ~choices.is_edge | choices.moves(best.choice))
        if not self.many:
            return best if model.clock.expired and not self.exact else self._tidy(aim, proposal, best, True)
        for _ in range(_ROUNDS_NEARBY):
            # Ties alone were not enough, so a plan on the grid that opens just one switch cannot be bettered.
            frugal = self._openings(best.choice) <= 1 and not best.choice[choices.is_master].any()
            frugal |= np.array_equal(proposal.choice, self._relieved) and model.cost.at(proposal.x) <= 1e-6
            if frugal or best.value > self.gap or model.clock.expired:
                break
            nearby = self.neighbourhoods.draw(best.choice, _NEIGHBOURHOOD)
            best, before = self._tidy(aim, proposal, best, nearby | choices.moves(best.choice)), best
            if aim.at(best.x) > aim.at(before.x) - 0.5:
                break
        return best

    def _openings(self, choice: Floats) -> int:
        return int((self.choices.moves(choice) & self.choices.was_closed).sum())

    def _tidy(self, aim: Linear, original: Proposal, best: Proposal, free: Flags | bool) -> Proposal:
        model = self.model
        value, dark = original.value + model.scales.tie, model.dark.at(original.x) + 1e-6
        keeps_loads = ~model.serves | ((original.choice < 0.5) & (not self.many)) | self.exact
        nodes = _NODES_IF_LIMITED if model.periods.steps and not self.many else _NODES_NEARBY
        for _ in range(_ROUNDS if nodes > _NODES_NEARBY else _ROUNDS_NEARBY):
            with model.limited(model.objective, value), model.limited(model.dark, dark):
                gap = 0.02 if self.exact else 0.9
                x = model.solve(aim, gap, nodes, best.choice, free & keeps_loads, grace_s=_GRACE_S).x
            if x is None or np.array_equal(model.choice_in(x), best.choice):
                break
            found = model.settle(model.choice_in(x))
            if found is not None and found.value <= value + 1e-6:
                return found
            if model.clock.expired:
                break
        return best
