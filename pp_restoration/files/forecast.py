"""Read a forecast of load, wind and irradiance."""

import pandas as pd

from pp_restoration.files.numbers import has_numbers, read_numbers
from pp_restoration.files.step_headings import is_step_heading
from pp_restoration.files.steps import read_steps
from pp_restoration.files.table import Layout, as_key, is_note, read_table
from pp_restoration.files.text import FilePath
from pp_restoration.scenarios.forecast import FORECAST_COLUMNS, QUANTITIES, forecast_faults


def read_forecast(path: FilePath, *, encoding: str | None = None) -> pd.DataFrame:
    """Return the forecast in a file, as `sample_scenarios` takes it.

    Args:
        path: A CSV file or an `.xlsx` workbook with a row per step. See docs/reference/files.md#forecast.
        encoding: As in `read_outages`.
    """
    layout = Layout(
        lambda heading: _column(heading) in FORECAST_COLUMNS or is_step_heading(heading),
        f"any of the columns {', '.join(FORECAST_COLUMNS)}",
        has_numbers,
    )
    table = read_table(path, layout, encoding)
    headings = {_column(h): h for h in table.columns if not is_step_heading(h) and not is_note(h)}
    known = [heading for column, heading in headings.items() if column in FORECAST_COLUMNS]
    numbers = read_numbers(table, known, shares=[h for h in known if _column(h) in QUANTITIES["load"]])
    forecast = numbers.rename(columns=_column).reindex(columns=list(headings))
    (steps,) = read_steps(table, [range(len(forecast))])
    for message, at, column in forecast_faults(forecast):
        table.report(message, at, headings.get(column or "", column))
    table.check()
    return steps.of(forecast)


def _column(heading: str) -> str:
    """Match on letters and digits alone, so that "Irradiance mean (kW/m²)" is found."""
    key = as_key(heading)
    letters = key.replace("_", "")
    return next((column for column in FORECAST_COLUMNS if column.replace("_", "") == letters), key)
