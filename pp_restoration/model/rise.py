"""An upper bound on how far any radial switching can lift a voltage above that of its source."""

import heapq
from collections import defaultdict

import numpy as np

from pp_restoration.arrays import Complexes, Ints

# The bound is true wherever the search stops. By then it has mostly converged, in a fraction of one relaxation's time.
_PATHS_PER_BRANCH = 100
# Paths are worth following only if all that is fed in is below this share of the firm load.
_LITTLE_FED_IN = 0.05
# In squared voltage. Below this, a tighter bound gains nothing.
_SMALL_RISE = 1e-3


def highest_rise(ends: Ints, z: Complexes, most_in: Complexes, sources: set[int], all_firm: bool) -> float:
    """Branches join `ends`, and each node feeds in at most `most_in`, which is negative for a firm load.

    A branch lifts the squared voltage by at most 2 (r P + x Q) of what flows back through it. That is at most all that
    is fed in anywhere, less the firm loads on the path behind the branch. So follow paths from every node towards the
    sources, always the one that could still rise most. What it could add is bounded by all branches together.
    """
    given = complex(np.maximum(most_in.real, 0).sum(), np.maximum(most_in.imag, 0).sum())
    firm = (np.minimum(most_in.real, 0) + 1j * np.minimum(most_in.imag, 0)).tolist()
    lifts = 2 * np.column_stack([z.real, z.imag])

    def could_add(back: complex) -> float:
        return float(np.maximum(lifts @ (back.real, back.imag), 0).sum())

    if not all_firm or given.real > -_LITTLE_FED_IN * sum(firm).real:
        return could_add(given)
    neighbours = defaultdict(list)
    for (first, second), lift in zip(ends.tolist(), lifts.tolist(), strict=True):
        neighbours[first].append((second, lift))
        neighbours[second].append((first, lift))
    # Each entry: minus the bound, the path, its rise so far, and the P and Q that may flow back beyond it.
    paths = [(-could_add(given + firm[node]), (node,), 0.0, given + firm[node]) for node in neighbours]
    heapq.heapify(paths)
    highest = 0.0
    for _ in range(_PATHS_PER_BRANCH * len(ends)):
        if not paths or -paths[0][0] <= highest + _SMALL_RISE:
            break
        bound, path, rise, back = heapq.heappop(paths)
        if path[-1] in sources:
            highest = max(highest, rise)
        for node, (by_p, by_q) in neighbours[path[-1]]:
            if node not in path:
                risen, less = rise + by_p * back.real + by_q * back.imag, back + firm[node]
                heapq.heappush(paths, (max(bound, -risen - could_add(less)), (*path, node), risen, less))
    return max(highest, -paths[0][0] if paths else 0.0)
