"""What demand response contracts allow over a horizon (eq. 28 to 42). Arrays are scenario by step by load."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Floats, Ints, ratio
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.stages import end_to_end

# The share of a curtailed load's cut that comes back in each hour after it.
REBOUND = (0.6, 0.3, 0.1)
_NO_SHARE = 1e-9


class Contract(NamedTuple):
    """The loads at `rows` may fall by `cut_room` and rise by `rise_room`.

    Under a delayed contract, a cut in some step comes back `lag` steps later, times `returns[lag][step]`.
    """

    name: str
    rows: Ints
    cut_room: Floats
    rise_room: Floats
    returns: dict[int, Floats]


class Contracts:
    """The contracts of the loads in `areas`, through a row of stages with one problem and one area each."""

    def __init__(self, problems: Sequence[Problem], areas: Sequence[Flags]) -> None:
        self.problems, self.loads = problems, problems[0].grid.loads
        self.lengths_h = np.concatenate([problem.grid.timeline.lengths_h for problem in problems])
        self.present = [area[self.loads.node] for area in areas]
        self.may_cut = [(area & ~p.protected)[self.loads.node] for p, area in zip(problems, areas, strict=True)]

    def shiftable(self) -> list[Contract]:
        rows = self._rows("shiftable")
        return [Contract("shiftable", rows, *self._rooms(rows), {})] if len(rows) else []

    def delayed(self) -> list[Contract]:
        """The curtailable loads, and the transferable ones by their shift."""
        found, rows = [], self._rows("curtailable")
        if len(rows):
            found.append(self._delayed("curtailable", rows, _rebounds(self.lengths_h), may_spill=True))
        rows, step_h = self._rows("transferable"), self.problems[0].grid.timeline.step_h
        for shift in sorted(set(self.loads.dr_shift[rows].tolist()) - {0}):
            name = f"transferable_{abs(shift)}_{'earlier' if shift > 0 else 'later'}"
            returns = _transfers(self.lengths_h, shift * step_h)
            found.append(self._delayed(name, rows[self.loads.dr_shift[rows] == shift], returns, may_spill=False))
        return found

    def _rows(self, program: str) -> Ints:
        return np.flatnonzero(np.logical_or.reduce(self.may_cut) & (self.loads.program == program))

    def _rooms(self, rows: Ints) -> tuple[Floats, Floats]:
        """A load that the grid has picked up is cut no more, but still makes up for earlier cuts."""

        def demand(where: list[Flags]) -> Floats:
            own = [np.maximum(p.counted[:, rows], 0) * at[rows] for p, at in zip(self.problems, where, strict=True)]
            return end_to_end(own, self.problems[0].grid.timeline.scenarios)

        return demand(self.may_cut) * self.loads.dr_down[rows], demand(self.present) * self.loads.dr_up[rows]

    def _delayed(self, name: str, rows: Ints, returns: dict[int, Floats], may_spill: bool) -> Contract:
        """Unless it `may_spill` over the end of the horizon, a cut needs a step to come back in."""
        cut_room, rise_room = self._rooms(rows)
        if not may_spill:
            cut_room = cut_room * (sum(returns.values(), np.zeros(len(self.lengths_h))) > 0)[:, None]
        # Returns never overlap, so the limit on each rise is a limit on the one cut that causes it.
        for lag, share in returns.items():
            cut_room = np.minimum(cut_room, ratio(shifted(rise_room, lag), share[:, None], np.inf))
        most_back = sum(shifted(share[:, None] * cut_room, -lag) for lag, share in returns.items())
        return Contract(name, rows, cut_room, np.minimum(rise_room, most_back), returns)


def shifted(values: Floats, lag: int) -> Floats:
    """The values `lag` steps later, along the second last axis, and 0 outside the horizon."""
    step = np.arange(values.shape[-2]) + lag
    inside = (step >= 0) & (step < len(step))
    return np.where(inside[:, None], values[..., step * inside, :], 0.0)


def _rebounds(lengths_h: Floats) -> dict[int, Floats]:
    """Eq. 33 to 37: the energy of a cut comes back over the three hours after its step."""
    ends, returns, back_before = np.cumsum(lengths_h), {}, np.zeros(len(lengths_h))
    for lag in range(1, len(ends)):
        back = np.interp(ends[lag:] - ends[:-lag], range(len(REBOUND) + 1), np.cumsum([0, *REBOUND]))
        share = (back - back_before[: len(back)]) * lengths_h[:-lag] / lengths_h[lag:]
        if share.max() <= _NO_SHARE:
            break
        returns[lag], back_before = np.pad(share * (share > _NO_SHARE), (0, lag)), back
    return returns


def _transfers(lengths_h: Floats, shift_h: float) -> dict[int, Floats]:
    """Eq. 38 to 42: the energy of a cut is used in the step that lies `shift_h` before its middle."""
    ends, step = np.cumsum(lengths_h), np.arange(len(lengths_h))
    when = ends - lengths_h / 2 - shift_h
    target = np.where((when >= 0) & (when < ends[-1]), np.searchsorted(ends, when, side="right"), step)
    share, lags = lengths_h / lengths_h[target], target - step
    return {lag: share * (lags == lag) for lag in np.unique(lags).tolist() if lag}
