"""Read a forecast of load, wind and irradiance."""

import pandas as pd

from pp_restoration.files.numbers import read_numbers
from pp_restoration.files.steps import is_step_heading, read_steps
from pp_restoration.files.table import as_key, is_note, read_table
from pp_restoration.files.text import FilePath
from pp_restoration.scenarios.forecast import FORECAST_COLUMNS, QUANTITIES, forecast_faults


def read_forecast(path: FilePath) -> pd.DataFrame:
    """Return the forecast in a CSV or Excel file, with a row per step, as `sample_scenarios` takes it."""
    return read_timed_forecast(path)[0]


def read_timed_forecast(path: FilePath) -> tuple[pd.DataFrame, float | None]:
    """Also return the length of a step in hours, if the file tells it."""
    table = read_table(
        path,
        lambda heading: _column(heading) in FORECAST_COLUMNS or is_step_heading(heading),
        f"any of the columns {', '.join(FORECAST_COLUMNS)}",
    )
    headings = {_column(h): h for h in table.columns if not is_step_heading(h) and not is_note(h)}
    known = [heading for column, heading in headings.items() if column in FORECAST_COLUMNS]
    numbers = read_numbers(table, known, shares=[h for h in known if _column(h) in QUANTITIES["load"]])
    forecast = numbers.rename(columns=_column).reindex(columns=list(headings))
    forecast.index = read_steps(table, [range(len(forecast))])[0]
    for message, at, column in forecast_faults(forecast):
        table.report(message, at, headings.get(column or "", column))
    table.check()
    return forecast, table.step_h


def _column(heading: str) -> str:
    """Match on letters and digits alone, so that "Irradiance mean (kW/m²)" is found."""
    key = as_key(heading)
    letters = key.replace("_", "")
    return next((column for column in FORECAST_COLUMNS if column.replace("_", "") == letters), key)
