"""The forecast table: a mean and a standard deviation per step, for load, wind speed and irradiance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pp_restoration.errors import suggestion

QUANTITIES = {
    "load": ("load_mean_pu", "load_std_pu"),
    "wind": ("wind_mean_m_s", "wind_std_m_s"),
    "pv": ("irradiance_mean_kw_m2", "irradiance_std_kw_m2"),
}
FORECAST_COLUMNS = [column for pair in QUANTITIES.values() for column in pair]

# Well above anything real, to catch a wrong unit.
_LARGEST = {"load": (10, "per unit, not percent"), "wind": (100, "m/s"), "pv": (1.5, "kW/m2, not W/m2")}


def forecast_faults(forecast: pd.DataFrame) -> Iterator[tuple[str, int | None, str | None]]:
    """Yield the message, row position and column of each fault. Cells that are NaN are left to the caller."""
    if not forecast.shape[1]:
        yield f"needs a mean and a deviation, such as {' and '.join(QUANTITIES['load'])}", None, None
    for column in forecast:
        if column not in FORECAST_COLUMNS:
            yield f"is no forecast column; {suggestion(column, FORECAST_COLUMNS)}", None, str(column)
    for kind, pair in QUANTITIES.items():
        largest, unit = _LARGEST[kind]
        for column, partner in (pair, pair[::-1]):
            if column not in forecast:
                continue
            if partner not in forecast:
                yield f"is missing; {column} needs it", None, partner
            values = forecast[column].to_numpy()
            for at in np.flatnonzero((values < 0) | (values > largest)):
                yield f"must be between 0 and {largest} ({unit}), not {values[at]:g}", int(at), column
