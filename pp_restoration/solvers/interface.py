"""What every solver is asked, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from pp_restoration.arrays import Flags, Floats, Ints


class Columns(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags


@dataclass(frozen=True)
class Effort:
    """When a solve may stop. Limits on nodes, unlike those on time, give the same result on every machine."""

    seconds: float = np.inf
    gap: float = 0.0  # absolute
    nodes: int | None = None
    lean: bool = True  # for models that a few hundred nodes decide
    cutoff: float = np.inf  # only a point whose value is below this is of interest
    interior: bool = False  # for a large linear program that is unlike the last one


@dataclass(frozen=True)
class Solution:
    """`x` is None without a feasible point below the cutoff. With proof that none exists, `bound` is the cutoff."""

    x: Floats | None
    bound: float
    finished: bool
    duals: Floats | None = None


INFEASIBLE, UNDECIDED = Solution(None, np.inf, True), Solution(None, -np.inf, False)


class Backend(Protocol):
    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None: ...

    def drop_rows(self, rows: Ints) -> None: ...

    def solve(self, columns: Columns, effort: Effort) -> Solution:
        """Under a cutoff, the point and the bound may lie above it. `Program` sees to that."""
