"""Read a table of travel times."""

import pandas as pd

from pp_restoration.files.numbers import read_numbers
from pp_restoration.files.table import Layout, as_key, read_table
from pp_restoration.files.text import FilePath, refusal

_EXPECTED = "the column 'from', and one for each repair, such as 'line:3'"


def _is_site(heading: str) -> bool:
    return ":" in heading


def read_travel(path: FilePath, *, encoding: str | None = None) -> pd.DataFrame:
    """Return `travel_h` for `recover`: a row for the depot and each repair, with the hours to each repair."""
    layout = Layout(lambda heading: as_key(heading) == "from" or _is_site(heading), _EXPECTED, lambda *_: False)
    table = read_table(path, layout, encoding)
    origins, sites = table.heading("from"), list(filter(_is_site, table.columns))
    if origins is None or not sites:
        raise refusal(path, f"needs {_EXPECTED}, but has {', '.join(map(repr, table.columns))}")
    hours = read_numbers(table, sites, optional=sites)
    table.check()
    return hours.set_axis([table.name(cell) for cell in table.columns[origins]])
