"""The Jacobian of a power flow for many snapshots, as blocks on the diagonal of one sparse matrix."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from pp_restoration.arrays import Complexes, Flags, Ints

# Terminals come leaves first, which keeps the factors sparse as long as the pivots stay on the diagonal.
_PIVOT_THRESHOLD = 0.01


def factorise(matrix: csc_array) -> Any:
    """Raises a RuntimeError if the matrix is singular."""
    return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD, relax=1, panel_size=1)


class Jacobian:
    """Knows where the derivative for each pair of `rows` and `columns` lands in a block, in compressed-column order.

    `fixed` (terminal by angle and level) marks the unknowns whose place a source's P or Q takes.
    """

    def __init__(self, rows: Ints, columns: Ints, fixed: Flags) -> None:
        self.size, fixed = fixed.size, fixed.ravel()
        rows = np.concatenate([2 * rows + balance for _ in (0, 1) for balance in (0, 1)])
        columns = np.concatenate([2 * columns + unknown for unknown in (0, 1) for _ in (0, 1)])
        places, landing = np.unique(columns * self.size + rows, return_inverse=True)
        place_columns, self.place_rows = np.divmod(places, self.size)
        self.collect = csc_array((~fixed[columns] * 1.0, (np.arange(len(rows)), landing)), (len(rows), len(places)))
        self.source_entries = -1.0 * (fixed[place_columns] & (place_columns == self.place_rows))
        self.per_column = np.bincount(place_columns, minlength=self.size)

    def factors(self, by_angle: Complexes, by_level: Complexes) -> Any:
        count = len(by_angle)
        entries = np.hstack([by_angle.real, by_angle.imag, by_level.real, by_level.imag]) @ self.collect
        rows = (self.place_rows + self.size * np.arange(count)[:, None]).ravel()
        starts = np.concatenate([[0], np.tile(self.per_column, count).cumsum()])
        values = (entries + self.source_entries).ravel()
        return factorise(csc_array((values, rows, starts), shape=(self.size * count,) * 2))
