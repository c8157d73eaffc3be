"""Adds loss and current cuts to a power flow block, where its solutions need them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pp_restoration.arrays import Complexes, Floats, Ints, ratio
from pp_restoration.model.power_flow import PowerFlow
from pp_restoration.solvers.program import Linear, Program

_CUT = np.dtype([("period", int), ("branch", int), ("point", complex), ("row", int), ("upper", float), ("kept", bool)])


class Tangents:
    """Linear programs see every loss cut. Branching is far slower with them, so it sees only those that are `kept`."""

    def __init__(self, program: Program, flow: PowerFlow) -> None:
        self.program, self.flow, self.rows = program, flow, flow.sketch.branches
        branches = flow.grid.branches
        self.v = program.columns(flow.v[:, branches.node[self.rows]])
        self.p, self.q, self.loss = (program.columns(items[:, self.rows]) for items in (flow.p, flow.q, flow.loss))
        self.size, self.turns = np.abs(branches.z[self.rows]), branches.turns[self.rows]
        self.losses = Linear(np.bincount(self.loss[self.loss >= 0], minlength=len(program.lower)).astype(float))
        self.cuts = np.zeros(0, _CUT)
        # The share of the losses that may go uncounted. Means of snapshots are rougher than that anyway.
        self.precision = 1e-3 if flow.grid.timeline.size == 1 else 0.02

    def tighten(self, x: Floats) -> int:
        """Cut off what `x` gets wrong, and return the number of changes."""
        power, v, counted = x[self.p] + 1j * x[self.q], np.maximum(x[self.v], 0.01), x[self.loss] * (self.loss >= 0)
        point = power / (v / self.turns**2).mean(axis=2)
        true = self.size * (point * np.conj(power)).real * (self.loss >= 0)
        # Nothing bounds the losses from above. A period that invents some, to burn a surplus, goes without any.
        invents = np.maximum(counted - true, 0).sum(axis=1) > 0.1 * true.sum(axis=1) + 1e-5
        self._make_lossless(np.flatnonzero(invents))
        missing = (true - counted) * (self.loss >= 0)
        allowed = self.precision * true.sum(axis=1, keepdims=True) + 1e-6
        wanted = (missing * len(self.rows) > allowed) & (missing.sum(axis=1, keepdims=True) > allowed)
        period, at = np.nonzero(wanted)
        self.add_loss_cuts(period, self.rows[at], point[wanted], kept=False)
        return int(invents.sum()) + len(at) + self._cut_currents(power, v, counted)

    def add_loss_cuts(self, period: Ints, branch: Ints, point: Complexes, kept: bool) -> None:
        usable = np.isin(branch, self.rows) & (self.loss[period] >= 0).any(axis=1)
        new = np.zeros(usable.sum(), _CUT)
        if len(new):
            new["period"], new["branch"], new["point"], new["kept"] = (
                period[usable],
                branch[usable],
                point[usable],
                kept,
            )
            new["upper"] = [self.flow.add_loss_cut(*cut) for cut in new[["period", "branch", "point"]].tolist()]
            new["row"] = self.program.sync()
            self.cuts = np.append(self.cuts, new)

    def sizes(self) -> Floats:
        """The losses at the point of each cut."""
        return np.asarray(np.abs(self.flow.grid.branches.z[self.cuts["branch"]] * self.cuts["point"] ** 2))

    def nearest(self, x: Floats) -> Floats:
        """Per cut, the losses that it sees in the flows of `x` if it sees the most on its branch, and else 0."""
        place = (self.cuts["period"], np.searchsorted(self.rows, self.cuts["branch"]))
        power, point = (x[self.p] + 1j * x[self.q])[place], self.cuts["point"]
        seen = self.size[place[1]] * (2 * (power * np.conj(point)).real - np.abs(point) ** 2)
        most = np.zeros(self.p.shape)
        np.maximum.at(most, place, seen)
        return np.asarray(np.where(seen >= most[place], seen, 0))

    @contextmanager
    def only_kept(self) -> Iterator[None]:
        """Hide the other cuts, and take the losses out of branches that are left without one."""
        program, hidden, kept = self.program, self.cuts[~self.cuts["kept"]], self.cuts[self.cuts["kept"]]
        idle = np.setdiff1d(
            self.loss[self.loss >= 0], self.loss[kept["period"], np.searchsorted(self.rows, kept["branch"])]
        )
        program.drop_rows(hidden["row"])
        program.upper[idle] = 0
        yield
        program.upper[idle] = np.inf
        program.backend.set_row_upper(hidden["row"], hidden["upper"])

    def _make_lossless(self, periods: Ints) -> None:
        self.program.upper[self.loss[periods][self.loss[periods] >= 0]] = 0
        self.loss[periods] = -1
        gone = np.isin(self.cuts["period"], periods)
        self.program.drop_rows(self.cuts["row"][gone])
        self.cuts = self.cuts[~gone]

    def _cut_currents(self, power: Complexes, v: Floats, loss: Floats) -> int:
        flow = self.flow
        at_ends = power[..., None] * [1, -1] + (loss * flow.loss_direction[self.rows] / 2)[..., None]
        at_ends += np.conj(flow.grid.branches.y_closed[self.rows]) * (np.abs(power) > 1e-7)[..., None]
        loading = ratio(np.abs(at_ends), np.sqrt(v) * flow.i_max[:, self.rows])
        over = np.argwhere(loading.max(axis=2) > 1 + self.precision / 20).tolist()
        for k, i in over:
            end = int(loading[k, i].argmax())
            direction = at_ends[k, i, end] / abs(at_ends[k, i, end])
            flow.add_current_cut(k, self.rows[i], end, direction, np.sqrt(v[k, i, end]))
        if over:
            self.program.sync()
        return len(over)
