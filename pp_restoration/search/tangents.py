"""Adds loss cuts to a power flow block, where its solutions need them."""

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats
from pp_restoration.model.envelope import positive
from pp_restoration.model.power_flow import PowerFlow
from pp_restoration.solvers.program import Program

# An arc that is chosen by less than this carries only the solver's noise.
_UNUSED = 1e-3
# A current this close to its rating, squared, may be held back by it.
_NEAR_RATING = 0.98
# There an error in the current is one in the load served, so it must be so many times smaller than one in the losses.
_FINER_AT_A_RATING = 10
# Smaller losses, and squared currents, are the solver's rounding.
_NO_LOSS_MW, _NO_CURRENT = 1e-6, 1e-7


class Tangents:
    def __init__(self, program: Program, flow: PowerFlow) -> None:
        self.flow = flow
        voltage, self.factor = flow.cone_voltage
        self.p, self.q, self.current, self.v = (
            program.columns(items) for items in (flow.p, flow.q, flow.current, voltage)
        )
        # Squared ratings, in the unit of `current`.
        self.rating = (flow.i_max**2 / flow.inside).min(axis=2) / flow.scale**2

    def seed(self, shares: tuple[float, ...]) -> None:
        """First cuts at `shares` of each arc's largest flow, at the power factor of the area's demand."""
        flow = self.flow
        demand = positive(flow.envelope.most_out).sum(axis=1, keepdims=True)
        direction = np.exp(1j * np.angle(demand))
        size = np.minimum(np.sqrt(self.rating) * flow.scale, np.abs(demand))
        matters = (flow.loss != 0) | (size < np.abs(demand))
        for share in shares:
            self._add(matters, share * size * direction)
            reversible = flow.back.real > share * size
            self._add(matters & reversible, -share * size * direction)

    def tighten(self, x: Floats, precision: float) -> int:
        """Cut off what `x` gets wrong by more than the share `precision`. Returns the number of new cuts."""
        flow, voltage = self.flow, x[self.v] * self.factor
        power = (x[self.p] + 1j * x[self.q]) * (voltage > _UNUSED)
        point = power / np.maximum(voltage, _UNUSED)
        true = (point * np.conj(power)).real / flow.scale**2
        missing = np.maximum(true - x[self.current], 0)
        losses, uncounted = np.abs(flow.loss) * true, np.abs(flow.loss) * missing
        allowed = precision * losses.sum(axis=1, keepdims=True) + _NO_LOSS_MW
        # Where too much goes uncounted in all, the arcs that miss more than an equal share of what is allowed.
        arcs_in_use = (losses > 0).sum(axis=1, keepdims=True)
        lossy = (uncounted.sum(axis=1, keepdims=True) > allowed) & (uncounted * arcs_in_use > allowed)
        near_rating = true > _NEAR_RATING * self.rating * np.clip(voltage, _UNUSED, 1)
        overloaded = near_rating & (missing > precision / _FINER_AT_A_RATING * true + _NO_CURRENT)
        return self._add(lossy | overloaded, point)

    def _add(self, wanted: Flags, points: Complexes) -> int:
        for k, a in np.argwhere(wanted).tolist():
            self.flow.add_loss_cut(k, a, complex(points[k, a]))
        return int(wanted.sum())
