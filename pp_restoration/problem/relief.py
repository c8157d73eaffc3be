"""Upper bounds on how far storage, fuel and contracts can relieve the grid, as a weighted mean over snapshots."""

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.network.timeline import Timeline
from pp_restoration.problem.contracts import Contract, Contracts, shifted
from pp_restoration.problem.problem import Problem

# Every price on a day's energy balance gives a true bound. So many are tried, and the tightest is kept.
_PRICES_TRIED = 25
# Weights that agree to so many digits share a layer.
_DIGITS = 9


def storage_relief(problem: Problem, weights: Floats) -> Floats:
    """Per unit, the most MW of discharge less charge, as a mean by `weights` (one per snapshot, summing to 1)."""
    units, offers, time = problem.grid.units, problem.offers, problem.grid.timeline
    relief, rows = np.zeros(len(units)), np.flatnonzero(units.stores)
    if not len(rows):
        return relief
    # The weights are cut into layers, in each of which a step counts in full or not at all.
    weights = weights.reshape(time.scenarios, time.steps)
    top = np.maximum(weights.max(axis=1, keepdims=True), np.finfo(float).tiny)
    relative = np.round(weights / top, _DIGITS)
    levels = np.unique(np.append(relative, 0))
    counts = (relative >= levels[1:, None, None])[..., None]
    out_room, in_room = time.by_scenario(offers.p_more[:, rows]), time.by_scenario(offers.p_less[:, rows])
    energy, efficiency = units.e_start[rows], units.efficiency[rows]
    given = np.zeros((len(counts), time.scenarios, len(rows)))
    # Within one layer it is best to discharge in every step that counts, and to charge in every other.
    for step, length_h in enumerate(time.lengths_h):
        out = np.minimum(out_room[:, step], (energy - units.e_min[rows]) * efficiency / length_h)
        full = np.minimum(energy + in_room[:, step] * efficiency * length_h, units.e_max[rows])
        # Among steps of unequal length a later, shorter one may make more of the energy, so none counts as spent.
        left = energy - out / efficiency * length_h if time.is_even else full
        energy = np.where(counts[:, :, step], left, full)
        given += out * counts[:, :, step]
    relief[rows] = np.einsum("l,s,lsu->u", np.diff(levels), top[:, 0], given)
    return relief


def fuel_relief(problem: Problem, weights: Floats) -> Floats:
    """Per unit, the most MW that its fuel allows as such a mean: each scenario burns all of it where it counts most."""
    units, time = problem.grid.units, problem.grid.timeline
    per_mwh = (weights.reshape(time.scenarios, time.steps) / time.lengths_h).max(axis=1).sum()
    return np.where(units.burns, units.e_start * per_mwh, np.inf)


def contract_relief(problem: Problem, weights: Floats) -> Floats:
    """Per load, the most MW of cuts less rises, as a mean by `weights` (one per snapshot, summing to 1)."""
    time, relief = problem.grid.timeline, np.zeros(len(problem.grid.loads))
    contracts = Contracts([problem], [np.ones(len(problem.fed), bool)])
    for contract in contracts.shiftable():
        relief[contract.rows] = shiftable_relief(time, contract, weights)
    for contract in contracts.delayed():
        relief[contract.rows] = delayed_relief(time, contract, weights)
    return relief


def shiftable_relief(time: Timeline, contract: Contract, weights: Floats) -> Floats:
    """For each of the contract's loads. Here `weights` may have either sign."""
    weights = weights.reshape(time.scenarios, time.steps)
    quantiles = np.linspace(0, 1, _PRICES_TRIED)
    prices = np.quantile(-weights / time.lengths_h, quantiles, axis=1, keepdims=True, method="nearest").clip(min=0)
    net = weights + prices * time.lengths_h
    by_cuts = np.einsum("pst,stl->psl", net.clip(min=0), contract.cut_room)
    by_rises = np.einsum("pst,stl->psl", net.clip(max=0), contract.rise_room)
    return np.asarray((by_cuts - by_rises).min(axis=0).sum(axis=0))


def delayed_relief(time: Timeline, contract: Contract, weights: Floats) -> Floats:
    """For each of the contract's loads. `weights` may have either sign, and leading axes that the result keeps."""
    weights = weights.reshape(*weights.shape[:-1], time.scenarios, time.steps, 1)
    coming_back = sum(share[:, None] * shifted(weights, lag) for lag, share in contract.returns.items())
    gain = contract.cut_room * (weights - coming_back)
    # Among steps of unequal length the spacing of cuts follows no pattern, so the bound leaves it out.
    lags = [abs(lag) for lag in contract.returns] if time.is_even else []
    return np.asarray(_best_spaced(gain, lags).sum(axis=-2))


def _best_spaced(gain: Floats, lags: list[int]) -> Floats:
    """The largest sum of gains over steps of which no two are one of `lags` apart, by dynamic programming."""
    steps = gain.shape[-2]
    stride = min(lags, default=1)
    reach = max(lags, default=0) + stride
    best = np.zeros((steps + reach, *gain.shape[:-2], gain.shape[-1]))
    for step in range(steps):
        best[step + reach] = np.maximum(best[step + reach - stride], best[step] + gain[..., step, :])
    return np.asarray(best[-stride:].sum(axis=0))
