"""Loss tangents for a model that is solved once, and so cannot gather them where its solutions need them."""

import numpy as np

from pp_restoration.arrays import Flags, Floats
from pp_restoration.model.power_flow import PowerFlow

# As shares of an arc's largest flow. Halfway between two rings, the tangents miss a ninth of its losses.
_RINGS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
_SIDES = 8
# Only tangents hold a flow to its rating. The corners of so many stick out by 0.5 %.
_SIDES_AT_RATING = 32


def add_tangent_rings(flow: PowerFlow) -> None:
    """Tangents on circles around a flow of zero, and on a finer one at each rating that can bind."""
    rating = np.sqrt((flow.i_max**2 / flow.inside).min(axis=2))
    binds = rating < flow.envelope.total_mva[:, None]
    largest, has_losses = np.where(binds, rating, flow.scale), flow.loss != 0
    _add_ring(flow, binds, largest, _SIDES_AT_RATING)
    for share in _RINGS:
        _add_ring(flow, has_losses & (~binds | (share < 1)), share * largest, _SIDES)


def _add_ring(flow: PowerFlow, wanted: Flags, radius: Floats, sides: int) -> None:
    """The first tangent is at the power factor of the demand. None lies where the arc's flow cannot come near it."""
    loads = flow.grid.loads
    demand = flow.periods.mean(loads.demand @ flow.sketch.area[loads.node])[:, None]
    margin = radius * np.sin(np.pi / sides)
    for side in range(sides):
        points = radius * np.exp(1j * (np.angle(demand) + 2 * np.pi * side / sides))
        near = (points.real + margin >= -flow.back.real) & (points.imag + margin >= -flow.back.imag)
        for k, a in np.argwhere(wanted & near).tolist():
            flow.add_loss_cut(k, a, complex(points[k, a]))
