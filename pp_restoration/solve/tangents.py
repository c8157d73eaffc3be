"""Adds loss and current cuts to a power flow block, where its solutions need them."""

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, ratio
from pp_restoration.model.power_flow import PowerFlow
from pp_restoration.solve.program import Linear, Program


class Tangents:
    def __init__(self, program: Program, flow: PowerFlow) -> None:
        self.program, self.flow, self.rows = program, flow, flow.sketch.branches
        branches = flow.grid.branches
        self.v = program.columns(flow.v[:, branches.node[self.rows]])
        self.p, self.q, self.loss = (program.columns(items[:, self.rows]) for items in (flow.p, flow.q, flow.loss))
        self.size, self.turns = np.abs(branches.z[self.rows]), branches.turns[self.rows]
        self.losses = Linear(np.bincount(self.loss[self.loss >= 0], minlength=len(program.lower)).astype(float))
        self.cut_rows: list[list[Ints]] = [[] for _ in flow.periods.hours]
        self.points: list[tuple[int, int, complex]] = []
        # The share of the losses that may go uncounted. Means of snapshots are rougher than that anyway.
        self.precision = 1e-3 if flow.grid.timeline.size == 1 else 0.02

    def tighten(self, x: Floats) -> int:
        """Cut off what `x` gets wrong, and return the number of changes."""
        power, v, counted = x[self.p] + 1j * x[self.q], np.maximum(x[self.v], 0.01), x[self.loss] * (self.loss >= 0)
        point = power / (v / self.turns**2).mean(axis=2)
        true = self.size * (point * np.conj(power)).real * (self.loss >= 0)
        # Nothing bounds the losses from above. A period that invents some, to burn a surplus, goes without any.
        invents = np.maximum(counted - true, 0).sum(axis=1) > 0.1 * true.sum(axis=1) + 1e-5
        for k in np.flatnonzero(invents):
            self._make_lossless(k)
        missing = (true - counted) * (self.loss >= 0)
        allowed = self.precision * true.sum(axis=1, keepdims=True) + 1e-6
        wanted = (missing > allowed / len(self.rows)) & (missing.sum(axis=1, keepdims=True) > allowed)
        self.add_loss_cuts([(k, int(self.rows[i]), complex(point[k, i])) for k, i in np.argwhere(wanted).tolist()])
        return int(invents.sum() + wanted.sum()) + self._cut_currents(power, v, counted)

    def add_loss_cuts(self, points: list[tuple[int, int, complex]]) -> None:
        """Each is a period, a branch and the point of the tangent."""
        lossy: Flags = (self.loss >= 0).any(axis=1)
        points = [cut for cut in points if lossy[cut[0]]]
        for cut in points:
            self.flow.add_loss_cut(*cut)
        if points:
            rows, periods = self.program.sync(), np.array([k for k, _, _ in points])
            for k in set(periods.tolist()):
                self.cut_rows[k].append(rows[periods == k])
            self.points += points

    def _make_lossless(self, k: int) -> None:
        self.program.upper[self.loss[k, self.loss[k] >= 0]] = 0
        self.loss[k] = -1
        for rows in self.cut_rows[k]:
            self.program.drop_rows(rows)

    def _cut_currents(self, power: Complexes, v: Floats, loss: Floats) -> int:
        flow = self.flow
        at_ends = power[..., None] * [1, -1] + (loss * flow.loss_direction[self.rows] / 2)[..., None]
        at_ends += np.conj(flow.grid.branches.y_closed[self.rows]) * (power != 0)[..., None]
        loading = ratio(np.abs(at_ends), np.sqrt(v) * flow.i_max[:, self.rows])
        over = np.argwhere(loading.max(axis=2) > 1 + self.precision / 20).tolist()
        for k, i in over:
            end = int(loading[k, i].argmax())
            flow.add_current_cut(
                k, self.rows[i], end, at_ends[k, i, end] / abs(at_ends[k, i, end]), np.sqrt(v[k, i, end])
            )
        if over:
            self.program.sync()
        return len(over)
