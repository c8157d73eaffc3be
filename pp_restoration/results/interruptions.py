"""Counts the interruptions that each load suffers in the course of one recovery."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Floats, ratio
from pp_restoration.network.timing import SAME_H
from pp_restoration.results.supply import Supply


class Interruptions(NamedTuple):
    """Per load. Of a load that is shed in part, that share of the customers counts."""

    sustained: Floats
    momentary: Floats
    outage_h: Floats
    unserved_mwh: Floats


def count_interruptions(supply: Supply, momentary_h: float) -> Interruptions:
    """For a recovery without profiles. Hours and energy leave out the momentary interruptions."""
    nodes = supply.grid.loads.node
    had_supply = supply.baseline.intact.fed[nodes]
    # A load that is cut off at time 0 sees a break, even if it is picked up at once.
    cut_off = ~supply.course.stages[0].problem.fed[nodes]
    out = np.vstack([cut_off, supply.out[0]]) * had_supply
    unserved_mw = np.vstack([np.zeros(len(nodes)), supply.unserved[0]]) * had_supply
    lengths_h = np.append(0.0, supply.end_h - supply.start_h)

    sustained, momentary, briefly_out = np.zeros(len(nodes)), np.zeros(len(nodes)), np.zeros(out.shape)
    patterns, pattern_of = np.unique(out, axis=1, return_inverse=True)
    for number, shares in enumerate(patterns.T):
        alike = pattern_of.ravel() == number
        for share, stretches in _runs(shares):
            if lengths_h[stretches].sum() > momentary_h + SAME_H:
                sustained[alike] += share
            else:
                momentary[alike] += share
                briefly_out[stretches, alike] += share
    lasting_mw = unserved_mw * (1 - ratio(briefly_out, out))
    return Interruptions(sustained, momentary, lengths_h @ (out - briefly_out), lengths_h @ lasting_mw)


def _runs(shares: Floats) -> list[tuple[float, slice]]:
    """Each unbroken time for which a share of the customers is out. Those who are shed first come back last."""
    runs, levels = [], np.unique(np.append(shares, 0.0))
    for level, share in zip(levels[1:], np.diff(levels), strict=True):
        edges = np.flatnonzero(np.diff(shares >= level, prepend=False, append=False))
        runs += [(float(share), slice(start, end)) for start, end in edges.reshape(-1, 2)]
    return runs
