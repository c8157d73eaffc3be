"""Cuts for a dispatch whose AC power flow has no solution.

Tangents can only be drawn where the flow converges. So all injections are scaled back towards none, by bisection, to
a point that converges and still breaks a limit. If none breaks before the voltage collapses, that edge is the limit.
"""

import numpy as np

from pp_restoration.arrays import Complexes, Ints
from pp_restoration.dispatch.monitor import Cuts, Monitor, Reading, along
from pp_restoration.dispatch.tuning import PASSES

# In place of a limit's number: the cut keeps the dispatch away from voltage collapse.
COLLAPSE = -1
# Finds the edge to a thousandth of the way back.
_HALVINGS = 10
# A dispatch keeps this share of the way to the edge free, as no power flow finds a solution right on it.
_CLEARANCE = 0.02
# One tolerance of a collapse cut, as a share of the way to the edge.
_TOLERANCE = 1e-3


def collapse_cuts(monitor: Monitor, reading: Reading) -> list[Cuts]:
    """Cuts that rule out the dispatch of each snapshot that has no solution."""
    found: list[Cuts] = []
    rows = np.flatnonzero(~reading.state.converged)
    good, bad = np.zeros(len(rows)), np.ones(len(rows))
    for _ in range(_HALVINGS):
        if not len(rows):
            return found
        share, snapshots, injection = (good + bad) / 2, reading.snapshots[rows], reading.injection[rows]
        nearer = monitor.read(snapshots, injection * share[:, None], reading.planned[rows])
        good, bad = np.where(nearer.state.converged, share, good), np.where(nearer.state.converged, bad, share)
        cuts = monitor.cuts(nearer, monitor.worst(nearer, PASSES))
        # A limit that is broken only because the load is scaled back says nothing of the dispatch.
        cuts = cuts.take(along(cuts.slope, injection[np.searchsorted(snapshots, cuts.snapshot)]) > 0)
        found.append(cuts)
        unanswered = ~np.isin(snapshots, cuts.snapshot)
        rows, good, bad = rows[unanswered], good[unanswered], bad[unanswered]
    rows, good = rows[good > 0], good[good > 0]
    return found + _edge_cuts(monitor, reading.snapshots[rows], reading.injection[rows] * good[:, None])


def _edge_cuts(monitor: Monitor, snapshots: Ints, edge: Complexes) -> list[Cuts]:
    if not len(snapshots):
        return []
    state = monitor.solve(snapshots, edge)
    snapshots, edge, state = snapshots[state.converged], edge[state.converged], state.take(state.converged)
    if not len(snapshots):
        return []
    normal = monitor.flow.collapse_normals(state, edge)
    slope = normal / along(normal, edge)[:, None] / _TOLERANCE
    offset = along(slope, monitor.base_injection[snapshots] - edge * (1 - _CLEARANCE))
    none = np.zeros(len(snapshots))
    return [Cuts(snapshots, np.full(len(snapshots), COLLAPSE), none, offset, slope, none)]
