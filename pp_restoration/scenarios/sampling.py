"""Draw days from a forecast and reduce them to a few scenarios (eq. 82 to 84)."""

import os
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import special
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from pp_restoration.arrays import Floats, Ints, ratio
from pp_restoration.errors import InputError, Problem, RestorationWarning
from pp_restoration.files.forecast import read_forecast
from pp_restoration.files.steps import is_step_heading
from pp_restoration.plan.writing import working_copy
from pp_restoration.scenarios.factors import Bases, find_bases, scale
from pp_restoration.scenarios.forecast import FORECAST_COLUMNS, QUANTITIES, forecast_faults
from pp_restoration.scenarios.profiles import Scenarios

_MAX_DRAWS = 20_000_000


def sample_scenarios(
    net: pandapowerNet,
    forecast: pd.DataFrame | str | os.PathLike[str],
    *,
    n_scenarios: int = 10,
    n_samples: int = 1000,
    seed: int = 0,
    correlation: float = 0.8,
    turbine_m_s: Sequence[float] = (3.0, 12.0, 25.0),
    hub_factor: float = 1.3,
    pv: Iterable[int] | None = None,
    wind: Iterable[int] | None = None,
) -> Scenarios:
    """Return scenarios for the net's loads, PV and wind units, drawn from a forecast table or file.

    `n_samples` courses are drawn, with `correlation` between neighbouring steps, and k-means reduces them to at most
    `n_scenarios`. Wind speed times `hub_factor` goes through a turbine with the cut-in, rated and cut-out speeds
    `turbine_m_s`. `pv` and `wind` list sgen indices; by default `sgen.type` tells. A unit's `p_mw` is its rating.
    """
    if not isinstance(net, pandapowerNet):
        raise InputError(f"net must be a pandapower net, not {type(net).__name__}")
    net = working_copy(net)  # A written plan has changed the powers that the forecast scales.
    problems = _option_problems(n_scenarios, n_samples, seed, correlation, turbine_m_s, hub_factor)
    table = _checked_forecast(forecast, problems)
    bases = find_bases(net, problems, pv, wind)
    kinds = [kind for kind, pair in QUANTITIES.items() if pair[0] in table and bases[kind]]
    for kind, given in (("pv", pv), ("wind", wind)):
        if given is not None and bases[kind] and table.shape[1] and kind not in kinds:
            problems.append(Problem(f"is missing, but {kind} units are given", "forecast", None, QUANTITIES[kind][0]))
    if not problems and not kinds:
        problems.append(Problem("applies to nothing in this net; name its units with pv= or wind=", "forecast"))
    if not problems and n_samples * len(table) > _MAX_DRAWS:
        problems.append(Problem(f"{n_samples} x {len(table)} steps is above the limit of {_MAX_DRAWS:,}", "n_samples"))
    if problems:
        raise InputError(problems)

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
    return Scenarios([scale(bases, day) for day in days], [len(members) / n_samples for members in clusters])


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
        warnings.warn(message, RestorationWarning, stacklevel=4)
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


def _checked_forecast(forecast: object, problems: list[Problem]) -> pd.DataFrame:
    if isinstance(forecast, str | os.PathLike):
        try:
            return read_forecast(forecast)
        except InputError as error:
            problems += error.problems
            return pd.DataFrame()
    if not isinstance(forecast, pd.DataFrame) or not len(forecast) or not forecast.columns.is_unique:
        problems.append(Problem("must be a path, or a DataFrame with a row per step and unique columns", "forecast"))
        return pd.DataFrame()
    columns = [column for column in forecast if not is_step_heading(str(column))]
    table = pd.DataFrame({c: pd.to_numeric(forecast[c], errors="coerce") for c in columns}, dtype=float)
    for column in table.columns.intersection(FORECAST_COLUMNS):
        problems += [Problem("must be a number", "forecast", i, column) for i in table.index[table[column].isna()]]
    for message, at, name in forecast_faults(table):
        problems.append(Problem(message, "forecast", None if at is None else table.index[at], name))
    return table


def _option_problems(
    n_scenarios: object, n_samples: object, seed: object, correlation: object, turbine_m_s: object, hub_factor: object
) -> list[Problem]:
    def within(value: object, kind: type, low: float, high: float = np.inf) -> bool:
        return isinstance(value, kind) and not isinstance(value, bool) and low <= value < high  # type: ignore[operator]

    fewest = n_scenarios if isinstance(n_scenarios, int) else 1
    speeds = list(turbine_m_s) if isinstance(turbine_m_s, Iterable) else []
    rising = len(speeds) == 3 and all(within(v, Real, 0) for v in speeds) and speeds[0] < speeds[1] < speeds[2]
    checks = [
        ("n_scenarios", n_scenarios, within(n_scenarios, Integral, 1), "a whole number of at least 1"),
        ("n_samples", n_samples, within(n_samples, Integral, fewest), "a whole number of at least n_scenarios"),
        ("seed", seed, within(seed, Integral, 0, 2**32), "a whole number from 0 to 2**32 - 1"),
        ("correlation", correlation, within(correlation, Real, 0, np.nextafter(1, 2)), "between 0 and 1"),
        ("turbine_m_s", turbine_m_s, rising, "three rising speeds: cut-in, rated and cut-out"),
        ("hub_factor", hub_factor, within(hub_factor, Real, 1e-9), "a positive number"),
    ]
    return [Problem(f"must be {wanted}, not {value!r}", name) for name, value, good, wanted in checks if not good]
