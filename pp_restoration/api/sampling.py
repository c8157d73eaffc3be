"""Checks a forecast and its settings, and draws scenarios from it."""

import os
from collections.abc import Iterable, Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.errors import Flaw, InputError
from pp_restoration.files.forecast import read_forecast
from pp_restoration.files.step_headings import is_step_heading, step_heading
from pp_restoration.scenarios.factors import find_bases
from pp_restoration.scenarios.forecast import FORECAST_COLUMNS, QUANTITIES, forecast_faults
from pp_restoration.scenarios.profiles import Scenarios
from pp_restoration.scenarios.sampling import draw_scenarios
from pp_restoration.scenarios.spacing import usual_gap
from pp_restoration.scenarios.step_length import STEP_KEY
from pp_restoration.writeback.writing import working_copy

# Samples x steps; that times scenarios, which is the work of one round of k-means; and the values in the result.
_MAX_DRAWS, _MAX_DISTANCES, _MAX_VALUES = 20_000_000, 5_000_000_000, 200_000_000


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
    """Draw scenarios for the net's loads, PV and wind units from a forecast, as `profiles` for `restore`.

    For what is scaled, and how the draws are made and reduced, see docs/explanation/sampling.md.

    Args:
        net: The net whose powers the forecast scales. It is not changed.
        forecast: A DataFrame or a file with a mean and a standard deviation per step. See
            docs/reference/files.md#forecast.
        n_scenarios: The number of scenarios to keep. There are fewer if the draws hold fewer different courses. Times
            the steps and the profiles made, it may be 200 million at most; times the steps and `n_samples`, 5 billion.
        n_samples: The number of courses to draw. Times the steps, it may be 20 million at most.
        seed: The same input and seed give the same scenarios.
        correlation: Between neighbouring steps, from 0 to 1. The default suits hours, and `0.8 ** 0.25` is its match
            for quarter-hours.
        turbine_m_s: The cut-in, rated and cut-out wind speed. Power rises linearly from cut-in to rated.
        hub_factor: The wind speed at the hub over that of the forecast.
        pv: The indices of the PV units in `net.sgen`, or `[]` for none. By default `sgen.type` tells.
        wind: The same for the wind turbines.

    Warns:
        RestorationWarning: The PV or wind units can produce nothing, as with a `scaling` of 0.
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
            problems.append(Flaw(f"is missing, but {kind} units are given", "forecast", None, QUANTITIES[kind][0]))
    if not problems and not kinds:
        problems.append(Flaw("applies to nothing in this net; name its units with pv= or wind=", "forecast"))
    columns = sum(len(base) for kind in kinds for base in bases[kind].values())
    if problems := problems or _size_problems(int(n_scenarios), int(n_samples), len(table), columns):
        raise InputError(problems)

    return draw_scenarios(
        net,
        table,
        bases,
        kinds,
        n_scenarios=n_scenarios,
        n_samples=n_samples,
        seed=seed,
        correlation=correlation,
        turbine_m_s=turbine_m_s,
        hub_factor=hub_factor,
    )


def _size_problems(scenarios: int, samples: int, steps: int, columns: int) -> list[Flaw]:
    sizes = (
        ("n_samples", f"{samples} x {steps} steps", samples * steps, _MAX_DRAWS),
        ("n_scenarios", f"{scenarios} x {steps} steps x {columns} profiles", scenarios * steps * columns, _MAX_VALUES),
        (
            "n_scenarios",
            f"{scenarios} x {steps} steps x {samples} samples",
            scenarios * steps * samples,
            _MAX_DISTANCES,
        ),
    )
    return [Flaw(f"{what} is above the limit of {most:,}", name) for name, what, size, most in sizes if size > most][:1]


def _checked_forecast(forecast: object, problems: list[Flaw]) -> pd.DataFrame:
    if isinstance(forecast, str | os.PathLike):
        try:
            return read_forecast(forecast)
        except InputError as error:
            problems += error.problems
            return pd.DataFrame()
    if not isinstance(forecast, pd.DataFrame) or not len(forecast) or not forecast.columns.is_unique:
        problems.append(Flaw("must be a path, or a DataFrame with a row per step and unique columns", "forecast"))
        return pd.DataFrame()
    columns = [column for column in forecast if not is_step_heading(str(column))]
    table = pd.DataFrame({c: pd.to_numeric(forecast[c], errors="coerce") for c in columns}, dtype=float)
    for column in table.columns.intersection(FORECAST_COLUMNS):
        problems += [Flaw("must be a number", "forecast", i, column) for i in table.index[table[column].isna()]]
    for message, at, name in forecast_faults(table):
        problems.append(Flaw(message, "forecast", None if at is None else table.index[at], name))
    return _with_times(table, forecast)


def _with_times(table: pd.DataFrame, forecast: pd.DataFrame) -> pd.DataFrame:
    """Keep what the forecast tells of time, in its index or in a column."""
    table.attrs = dict(forecast.attrs)
    for column in forecast.columns.difference(table.columns, sort=False):
        values, meaning = forecast[column], step_heading(str(column))
        if values.dtype.kind in "mM" or (values.dtype == object and meaning and meaning.kind == "time"):
            return table.set_axis(pd.Index(values, name="time"))
        if values.dtype.kind in "fiu" and meaning and meaning.hours_per_unit:
            table = table.set_axis(pd.RangeIndex(len(table), name="step"))
            table.attrs = {STEP_KEY: usual_gap(np.diff(values.to_numpy(float)) * meaning.hours_per_unit)}
    return table


def _option_problems(
    n_scenarios: object, n_samples: object, seed: object, correlation: object, turbine_m_s: object, hub_factor: object
) -> list[Flaw]:
    def within(value: object, kind: type, low: float, high: float = np.inf) -> bool:
        return isinstance(value, kind) and not isinstance(value, bool) and low <= value < high  # type: ignore[operator]

    fewest = int(n_scenarios) if isinstance(n_scenarios, Integral) else 1
    speeds = list(turbine_m_s) if isinstance(turbine_m_s, Iterable) else []
    rising = len(speeds) == 3 and all(within(v, Real, 0) for v in speeds) and speeds[0] < speeds[1] < speeds[2]
    checks = [
        ("n_scenarios", n_scenarios, within(n_scenarios, Integral, 1), "a whole number of at least 1"),
        ("n_samples", n_samples, within(n_samples, Integral, fewest), f"at least n_scenarios ({fewest}) and whole"),
        ("seed", seed, within(seed, Integral, 0, 2**32), "a whole number from 0 to 2**32 - 1"),
        ("correlation", correlation, within(correlation, Real, 0, np.nextafter(1, 2)), "between 0 and 1"),
        ("turbine_m_s", turbine_m_s, rising, "three rising speeds: cut-in, rated and cut-out"),
        ("hub_factor", hub_factor, within(hub_factor, Real, 1e-9), "a positive number"),
    ]
    return [Flaw(f"must be {wanted}, not {value!r}", name) for name, value, good, wanted in checks if not good]
