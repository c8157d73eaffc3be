"""How sources on one terminal share its power, by pandapower's rules."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from pp_restoration.arrays import Flags, Floats, Ints, ratio
from pp_restoration.network.branches import TINY_REACTANCE
from pp_restoration.network.grid import Grid
from pp_restoration.network.topology import incidence

# pandapower's stand-in for a missing Q limit when it shares Q among the sources on a bus.
_NO_Q_LIMIT = 1e9


class Shares:
    """Each source gives its `offset`, its share of the terminal's P and Q, and `loss_share` of the terminal's losses.

    Slacks start from their own P. pandapower's DC start then divides the rest equally, and the AC flow divides what it
    adds by `slack_weight`. Without angles there is no DC start, and the weights divide all of the rest.
    """

    def __init__(self, grid: Grid, sources: Ints, terminal: Ints, is_slack: Flags) -> None:
        def total(values: Floats | Flags) -> Floats:
            return np.bincount(terminal, values)[terminal]

        units = grid.units
        weight, equal = np.where(is_slack, units.slack_weight[sources], 0), ratio(is_slack, total(is_slack))
        # Without weights, or with an empty one, the slacks share all of it equally.
        weighted = total(weight) > 0
        by_weight = np.where(weighted, ratio(weight, total(weight)), equal)
        own = units.set_point[0, sources].real * is_slack * weighted
        self.p_share = equal if grid.with_angles else by_weight
        self.loss_share = by_weight - self.p_share

        # An ext_grid counts as having no Q range, so it leaves all Q to a gen on its bus.
        low, high = (
            np.clip(side[sources], -_NO_Q_LIMIT, _NO_Q_LIMIT) for side in (units.q_share_min, units.q_share_max)
        )
        has_range = total(high - low) > 0
        width = np.where(has_range, high - low, 1.0)
        self.q_share = width / total(width)
        self.offset = own - total(own) * self.p_share + 1j * (low - total(low) * self.q_share) * has_range


class DcFlow:
    """The DC power flow that pandapower starts from, between terminals, of which `slacks` have the angle `va_set`."""

    def __init__(self, grid: Grid, branches: Ints, ends: Ints, slacks: Flags, va_set: Floats) -> None:
        z, tap = grid.branches.z[branches], grid.branches.tap[branches]
        self.slacks, self.va_set = slacks, va_set
        susceptance = 1 / (np.where(z.imag == 0, TINY_REACTANCE * z.real, z.imag) * np.abs(tap))
        across = incidence(ends, len(slacks))
        self.matrix = (across.T @ diags_array(susceptance) @ across).tocsr()
        self.shifted = -(susceptance * np.angle(tap)) @ across

    @cached_property
    def _factors(self) -> Any:
        return splu(self.matrix[~self.slacks][:, ~self.slacks].tocsc())

    def supply(self, injection: Floats) -> Floats:
        """Snapshot by terminal: the P that slacks add to `injection`."""
        angle = np.tile(self.va_set * self.slacks, (len(injection), 1))
        if not self.slacks.all():
            missing = injection - self.shifted - angle @ self.matrix
            angle[:, ~self.slacks] = self._factors.solve(missing[:, ~self.slacks].T).T
        return np.asarray(angle @ self.matrix + self.shifted - injection)
