"""Solves a dispatch whose moves exclude each other, mostly without branching."""

from collections.abc import Sequence

import numpy as np

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.clock import Clock
from pp_restoration.model.devices import Devices, Rivals
from pp_restoration.model.exclusions import add_exclusion_binaries
from pp_restoration.model.writers import ArrayProgram
from pp_restoration.solvers.interface import Effort, Solution
from pp_restoration.solvers.program import Linear

_USED_MW = 1e-7  # the solver's tolerance
_FEW_MOVES = 40  # up to this many are worth branching on at once
_MANY_MOVES = 400  # beyond this, branching takes longer than trying another topology
_SETTLED_PER_DIVE = 0.34  # the share of the winning moves whose rivals are banned at once
_NODES = 300  # a limit on nodes, unlike one on time, gives the same result on every machine
_GAP = 1e-4  # as small as the least of the dispatch's weights


class Untangler:
    """Relaxes the exclusions, then bans the rivals of the most used moves, a few at a time, until none clash."""

    def __init__(self, program: ArrayProgram, devices: Devices, clock: Clock) -> None:
        self.program, self.devices, self.clock = program, devices, clock
        self.columns, self.rivals = _pairs(program, devices.exclusions)
        self.most = program.upper[self.columns]
        self.banned: Flags = np.zeros(len(self.columns), bool)
        self.has_binaries = False

    def clashes(self, x: Floats) -> bool:
        return bool((x[self.columns] > _USED_MW)[self.rivals].all(axis=1).any())

    def relaxed(self, objective: Linear) -> Solution:
        banned = self.columns[self.banned]
        return self.program.solve(objective, fixed=(banned, np.zeros(len(banned))), seconds=self.clock.remaining)

    def solve(self, objective: Linear) -> Solution:
        """A solution without clashes."""
        few = len(self.columns) <= _FEW_MOVES
        if self.banned.any() and not few and (solution := self._dive(self.relaxed(objective), objective)).x is not None:
            return solution
        self.banned[:] = False
        solution = self.relaxed(objective)
        if solution.x is None or not self.clashes(solution.x):
            return solution
        if not few and (solution := self._dive(solution, objective)).x is not None:
            return solution
        return self._branch(objective, few) if len(self.columns) <= _MANY_MOVES else Solution(None, -np.inf, False)

    def _dive(self, solution: Solution, objective: Linear) -> Solution:
        while solution.x is not None and self.clashes(solution.x):
            used = solution.x[self.columns]
            clashing = self.rivals[(used > _USED_MW)[self.rivals].all(axis=1)]
            rank = np.argsort(np.argsort(used / self.most, kind="stable"))
            winners = np.setdiff1d(clashing[:, 0], clashing[rank[clashing[:, 0]] < rank[clashing[:, 1]], 0])
            winners = winners[np.argsort(-used[winners], kind="stable")]
            batch, before = winners[: int(np.ceil(len(winners) * _SETTLED_PER_DIVE))], self.banned
            # If the batch is infeasible, try its first move alone, and then without that move.
            for bans in (self._rivals_of(batch), self._rivals_of(batch[:1]), batch[:1]):
                self.banned = before.copy()
                self.banned[bans] = True
                if (solution := self.relaxed(objective)).x is not None:
                    break
        return solution

    def _rivals_of(self, moves: Ints) -> Ints:
        return np.asarray(self.rivals[np.isin(self.rivals[:, 0], moves), 1])

    def _branch(self, objective: Linear, few: bool) -> Solution:
        if not self.has_binaries:
            add_exclusion_binaries(self.devices)
            self.has_binaries = True
        self.banned[:] = False
        found = self.program.solve(objective, Effort(self.clock.remaining, _GAP if few else np.inf, _NODES))
        if found.x is None:
            return found
        used = found.x[self.columns]
        self.banned[self.rivals[(used[self.rivals[:, 0]] > np.maximum(used[self.rivals[:, 1]], _USED_MW)), 1]] = True
        return self._dive(self.relaxed(objective), objective)


def _pairs(program: ArrayProgram, exclusions: Sequence[Rivals]) -> tuple[Ints, Ints]:
    """The columns of all moves that have a rival, and each pair of rivals among them, in both orders."""
    found = [np.zeros((0, 2), int)]
    for rivals in exclusions:
        members = program.columns(rivals.items)
        one, other = np.nonzero(~np.eye(members.shape[1], dtype=bool))
        found.append(np.column_stack([members[:, one].ravel(), members[:, other].ravel()]))
    pairs = np.concatenate(found)
    pairs = pairs[(pairs >= 0).all(axis=1)]
    columns, moves = np.unique(pairs, return_inverse=True)
    return columns, moves.reshape(pairs.shape)
