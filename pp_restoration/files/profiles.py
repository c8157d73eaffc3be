"""Read profiles, with or without scenarios."""

import re

import numpy as np
import pandas as pd

from pp_restoration.errors import InputError, suggestion
from pp_restoration.files.numbers import as_index, read_numbers
from pp_restoration.files.steps import is_step_heading, read_steps
from pp_restoration.files.table import Table, as_key, as_text, is_note, read_table
from pp_restoration.files.text import FilePath
from pp_restoration.network.profiles import PROFILE_COLUMNS
from pp_restoration.scenarios.profiles import Scenarios

_HEADING = re.compile(r"([a-z][\w ]*)\.([a-z][\w ]*)\.\s*(?:name\s*=\s*(.+)|(\d+))", re.IGNORECASE)
_EXPECTED = "headings like 'load.p_mw.3' or 'load.p_mw.name=Hospital'"

Headings = dict[tuple[str, str], dict[int | str, str]]


def read_profiles(path: FilePath) -> dict[tuple[str, str], pd.DataFrame] | Scenarios:
    """Return the `profiles` in a CSV or Excel file with a row per step and headings like `load.p_mw.3`.

    With a `scenario` column, and optionally a `probability` column, the result is a `Scenarios`.
    """
    return read_timed_profiles(path)[0]


def read_timed_profiles(path: FilePath) -> tuple[dict[tuple[str, str], pd.DataFrame] | Scenarios, float | None]:
    """Also return the length of a step in hours, if the file tells it."""
    table = read_table(path, lambda heading: _HEADING.fullmatch(heading) or _is_label(heading), _EXPECTED)
    headings = _read_headings(table)
    scenario, probability = table.heading("scenario"), table.heading("probability")
    chances = [probability] if probability else []
    shares = [h for key, found in headings.items() if key[1] in ("scaling", "vm_pu") for h in found.values()]
    wanted = [heading for found in headings.values() for heading in found.values()]
    numbers = read_numbers(table, wanted + chances, shares=shares + chances, optional=chances)

    runs = _rows_by_scenario(table, scenario)
    profiles = [
        {
            key: pd.DataFrame(numbers[list(found.values())].to_numpy()[rows], index, list(found))
            for key, found in headings.items()
        }
        for rows, index in zip(runs.values(), read_steps(table, list(runs.values())), strict=True)
    ]
    if probability and not scenario:
        table.report("needs a column 'scenario' beside it", None, probability)
    probabilities = _probabilities(table, numbers[probability], runs) if scenario and probability else None
    table.check()
    return Scenarios(profiles, probabilities) if scenario else profiles[0], table.step_h


def _is_label(heading: str) -> bool:
    return as_key(heading) in ("scenario", "probability") or is_step_heading(heading) or is_note(heading)


def _read_headings(table: Table) -> Headings:
    headings: Headings = {}
    for heading in table.columns:
        parts = _HEADING.fullmatch(heading)
        element = (table.name(parts[3]) if parts[3] else as_index(parts[4])) if parts else None
        if not parts or element is None:
            if not _is_label(heading):
                table.report(f"is not understood; use time, step, scenario, probability or {_EXPECTED}", None, heading)
            continue
        kind, column = as_key(parts[1]), as_key(parts[2].lower())
        if kind not in PROFILE_COLUMNS:
            table.report(f"{kind!r} takes no profile; {suggestion(kind, PROFILE_COLUMNS)}", None, heading)
        elif column not in PROFILE_COLUMNS[kind]:
            table.report(f"{column!r} takes no profile; {suggestion(column, PROFILE_COLUMNS[kind])}", None, heading)
        elif element in headings.setdefault((kind, column), {}):
            table.report("appears twice in the header", None, heading)
        else:
            headings[kind, column][element] = heading
    if not headings and not table.problems:
        table.report(f"has no column with {_EXPECTED}")
    return headings


def _rows_by_scenario(table: Table, heading: str | None) -> dict[str, list[int]]:
    if heading is None:
        return {"": list(range(len(table.rows)))}
    runs: dict[str, list[int]] = {}
    label = ""
    for at, cell in enumerate(table.columns[heading]):
        # People name a scenario on its first row only.
        label = as_text(cell).casefold() or label
        if not label:
            table.report("is empty; name the scenario", at, heading)
        runs.setdefault(label, []).append(at)
    steps = max(map(len, runs.values()))
    for label, rows in runs.items():
        if len(rows) != steps:
            table.report(f"scenario {label!r} has {len(rows)} steps, where the longest has {steps}", rows[0], heading)
    return runs


def _probabilities(table: Table, column: pd.Series, runs: dict[str, list[int]]) -> list[float]:
    probabilities = []
    for label, rows in runs.items():
        given = column.iloc[rows].dropna().unique()
        if len(given) != 1:
            table.report(f"scenario {label!r} needs one probability, not {given.tolist()}", rows[0], column.name)
        probabilities.append(float(given[0]) if len(given) == 1 else np.nan)
    if not np.isnan(probabilities).any():
        try:
            Scenarios([{}] * len(runs), probabilities)
        except InputError as error:
            firsts = [rows[0] for rows in runs.values()]
            for problem in error.problems:
                at = firsts[problem.element] if isinstance(problem.element, int) else None
                table.report(problem.message, at, column.name)
    return probabilities
