"""What each unit offers a plan: a preferred output, and the room to move away from it."""

from dataclasses import dataclass

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Varying, ratio
from pp_restoration.flow.limits import Limits, Range
from pp_restoration.network.grid import Grid

# A flow stays far below this multiple of all powers in the grid together, even with its losses.
_BEYOND_ALL_POWER = 3


@dataclass(frozen=True)
class Offers(Varying):
    """Snapshot by unit. `base` is the best output unless a limit or a master's price speaks against it.

    An `optional` unit is dispatched for the whole horizon or not at all, and then gives `otherwise`. These are
    generators with a minimum output, mobile units, and storage that follows its own schedule on the surviving grid.
    """

    VARYING = ("base", "p_more", "p_less", "q_more", "q_less", "q_per_p", "otherwise")

    base: Complexes
    p_more: Floats
    p_less: Floats
    q_more: Floats
    q_less: Floats
    q_per_p: Floats
    optional: Flags
    otherwise: Complexes
    largest: float  # stands in for a missing limit; no flow in this grid comes near it


def make_offers(grid: Grid, fed: Flags, limits: Limits, healthy_power: Complexes) -> Offers:
    """`fed` marks the units that still have the grid."""
    units = grid.units
    p_set = np.where(units.is_root, 0, units.set_point.real)
    q_set = np.where(units.regulates & fed, np.nan_to_num(healthy_power.imag), units.set_point.imag)
    every = (
        grid.loads.demand,
        units.set_point,
        np.nan_to_num(healthy_power),
        grid.nodes.shunt,
        grid.nodes.draw,
        grid.branches.y.ravel(),
    )
    largest = _BEYOND_ALL_POWER * sum(float(np.max(np.abs(powers).sum(axis=-1))) for powers in every) + 1

    unknown_energy = (units.table == "storage") & ~units.stores
    p_min = np.select([units.is_root, unknown_energy], [limits.p_min, 0], units.p_min)
    p_max = np.select([units.is_root, unknown_energy], [limits.p_max, 0], units.p_max)
    # No minimum output keeps a unit on the grid running once its fuel is gone.
    p_min = np.where(units.burns & fed, 0, p_min)
    follows = (units.table == "gen") & ~fed
    q_min = np.select([follows, units.is_root | units.regulates], [units.master_q_min, limits.q_min], units.q_min)
    q_max = np.select([follows, units.is_root | units.regulates], [units.master_q_max, limits.q_max], units.q_max)

    q_per_p = ratio(q_set, p_set) * units.keeps_power_factor
    p_rating = limits.s_max / np.hypot(1, q_per_p)
    p_min, p_max = (np.clip(side, -p_rating, p_rating) for side in (p_min, p_max))
    q_min, q_max = (np.clip(side, -limits.s_max, limits.s_max) for side in (q_min, q_max))

    keeps = fed & ~units.stores
    wanted = np.where(units.stores | (units.price > 0), 0, p_set)
    p_base = np.where(keeps, p_set, np.clip(wanted, p_min, p_max))
    q_rating = np.sqrt(np.maximum(limits.s_max**2 - p_base**2, 0))
    capable = limits.within_curves(grid, np.zeros(len(units), bool), Range(-q_rating, q_rating, 0), p_base)
    q_nearest = np.clip(np.clip(q_set, capable.low, capable.high), q_min, q_max)
    q_base = np.where(fed | units.keeps_power_factor, q_set + q_per_p * (p_base - p_set), q_nearest)
    free_q = ~units.keeps_power_factor
    scheduled = fed & units.stores & (p_set != 0).any(axis=0)
    must_run = ~fed & ((p_min > 0) | (p_max < 0) | (free_q & ((q_min > 0) | (q_max < 0)))).any(axis=0)
    return Offers(
        base=p_base + 1j * q_base,
        p_more=np.clip(p_max - p_base, 0, largest),
        p_less=np.clip(p_base - p_min, 0, largest),
        q_more=np.clip(q_max - q_base, 0, largest) * free_q,
        q_less=np.clip(q_base - q_min, 0, largest) * free_q,
        q_per_p=q_per_p,
        optional=scheduled | must_run | (units.mobile & ~fed),
        otherwise=units.set_point * scheduled,
        largest=largest,
    )
