"""Draw days from a forecast and reduce them to a few scenarios (eq. 82 to 84)."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import special
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from pp_restoration.arrays import Floats, Ints, ratio
from pp_restoration.errors import RestorationWarning
from pp_restoration.scenarios.factors import Bases, scale
from pp_restoration.scenarios.forecast import QUANTITIES
from pp_restoration.scenarios.profiles import Scenarios
from pp_restoration.scenarios.step_length import STEP_KEY, own_step_h


def draw_scenarios(
    net: pandapowerNet,
    table: pd.DataFrame,
    bases: Bases,
    kinds: list[str],
    *,
    n_scenarios: int,
    n_samples: int,
    seed: int,
    correlation: float,
    turbine_m_s: Sequence[float],
    hub_factor: float,
) -> Scenarios:
    """`table` is a checked forecast, and `kinds` those of "load", "pv" and "wind" to draw from it."""
    factors = {}
    for kind in kinds:
        # A stream each, so that adding a wind unit does not change the loads drawn.
        generator = np.random.default_rng([seed, list(QUANTITIES).index(kind)])
        scores = _correlated_scores(generator, n_samples, len(table), correlation)
        mean, std = (table[column].to_numpy() for column in QUANTITIES[kind])
        if kind == "load":
            factors[kind] = np.maximum(mean + std * scores, 0)
        elif kind == "wind":
            factors[kind] = _turbine(hub_factor * _weibull(scores, mean, std), *turbine_m_s)
        else:
            factors[kind] = _beta(scores, mean, std)

    # Clustering in MW keeps apart the days that differ most for this net.
    sizes = {kind: _size_mw(net, bases, kind) for kind in kinds}
    clusters = _cluster(np.hstack([factors[kind] * sizes[kind] for kind in kinds]), n_scenarios, seed)
    index = table.index if isinstance(table.index, pd.DatetimeIndex) else pd.RangeIndex(len(table), name="step")
    days = [pd.DataFrame({kind: _typical(factors[kind][members]) for kind in kinds}, index) for members in clusters]
    profiles = [scale(bases, day) for day in days]
    if (step_h := own_step_h(table)) is not None:
        for frame in (frame for course in profiles for frame in course.values()):
            frame.attrs[STEP_KEY] = step_h
    return Scenarios(profiles, [len(members) / n_samples for members in clusters])


def _correlated_scores(generator: np.random.Generator, samples: int, steps: int, correlation: float) -> Floats:
    """Standard normal values that follow a first-order autoregression along the steps."""
    scores = generator.standard_normal((samples, steps))
    for step in range(1, steps):
        scores[:, step] = correlation * scores[:, step - 1] + np.sqrt(1 - correlation**2) * scores[:, step]
    return scores


def _weibull(scores: Floats, mean: Floats, std: Floats) -> Floats:
    # The ratio of deviation to mean fixes the shape k, but has no closed inverse: look 1/k up in a table.
    inverse_shapes = np.geomspace(1e-4, 5, 2000)
    spreads = np.sqrt(np.expm1(special.gammaln(1 + 2 * inverse_shapes) - 2 * special.gammaln(1 + inverse_shapes)))
    inverse_shape = np.interp(std / np.maximum(mean, 1e-9), [0, *spreads], [0, *inverse_shapes])
    return mean / special.gamma(1 + inverse_shape) * (-special.log_ndtr(-scores)) ** inverse_shape


def _turbine(speed: Floats, cut_in: float, rated: float, cut_out: float) -> Floats:
    return np.clip((speed - cut_in) / (rated - cut_in), 0, 1) * (speed < cut_out)


def _beta(scores: Floats, mean: Floats, std: Floats) -> Floats:
    """Irradiance as a share of the 1 kW/m2 at which a PV unit is rated."""
    values = np.tile(np.minimum(mean, 1), (len(scores), 1))
    varies = (std > 1e-6) & (mean > 1e-6) & (mean < 1 - 1e-6)
    mean, std = mean[varies], std[varies]
    # No distribution between 0 and 1 has a variance above mean * (1 - mean): keep the mean, and stay just below that.
    total = np.maximum(mean * (1 - mean) / std**2 - 1, 0.01)
    values[:, varies] = special.betaincinv(mean * total, (1 - mean) * total, special.ndtr(scores[:, varies]))
    return values


def _size_mw(net: pandapowerNet, bases: Bases, kind: str) -> float:
    size = 0.0
    for (table, column), base in bases[kind].items():
        if column in ("p_mw", "max_p_mw"):
            rows = net[table].loc[base.index]
            size += (base * pd.to_numeric(rows.scaling, errors="coerce").fillna(1)).abs()[rows.in_service != 0].sum()
    if not size and kind != "load":
        message = f"the {kind} units will produce nothing: each has a p_mw or scaling of 0, or is out of service"
        warnings.warn(message, RestorationWarning, stacklevel=5)
    # Demand that is all motors or asymmetric loads must still tell the days apart.
    return size or float(kind == "load")


def _cluster(samples: Floats, count: int, seed: int) -> list[Ints]:
    """Return the members of each cluster, nearest to its centre first. The largest cluster comes first."""
    from sklearn.cluster import KMeans  # Takes a second to import.

    count = min(count, len(np.unique(samples.round(6), axis=0)))
    # Threads would sum in an order that depends on the machine, and on so little data they only cost time.
    with threadpool_limits(1):
        fit = KMeans(count, n_init=4, random_state=seed).fit(samples)
    distance = np.linalg.norm(samples - fit.cluster_centers_[fit.labels_], axis=1)
    order = np.argsort(distance.round(9), kind="stable")
    clusters = [order[fit.labels_[order] == label] for label in np.unique(fit.labels_)]
    return sorted(clusters, key=lambda members: (-len(members), members[0]))


def _typical(members: Floats) -> Floats:
    """Return a cluster's first member, scaled to the cluster's mean energy as far as its range allows.

    The centre itself would be smoother than any real day, and the member unscaled has about 15 % too little wind.
    """
    return np.clip(members[0] * ratio(members.mean(), members[0].mean()), members.min(axis=0), members.max(axis=0))
