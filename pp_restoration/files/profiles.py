"""Read profiles, with or without scenarios."""

import numpy as np
import pandas as pd

from pp_restoration.errors import InputError
from pp_restoration.files.numbers import has_numbers, read_numbers
from pp_restoration.files.profile_headings import EXPECTED, is_profile_heading, read_headings
from pp_restoration.files.steps import read_steps
from pp_restoration.files.table import Layout, Table, as_text, read_table
from pp_restoration.files.text import FilePath
from pp_restoration.scenarios.profiles import Scenarios


def read_profiles(path: FilePath, *, encoding: str | None = None) -> dict[tuple[str, str], pd.DataFrame] | Scenarios:
    """Return the profiles in a file, as `profiles` for `restore`. With a column `scenario` they are `Scenarios`.

    Args:
        path: A CSV file or an `.xlsx` workbook with a row per step and headings like `load.p_mw.3`, or one of
            simbench's files of profiles. See docs/reference/files.md#profiles.
        encoding: As in `read_outages`.
    """
    table = read_table(path, Layout(is_profile_heading, EXPECTED, has_numbers), encoding)
    headings = read_headings(table)
    scenario, probability = table.heading("scenario"), table.heading("probability")
    chances = [probability] if probability else []
    shares = [heading.text for heading in headings if heading.key[1] in ("scaling", "vm_pu")]
    wanted = [heading.text for heading in headings]
    numbers = read_numbers(table, wanted + chances, shares=shares + chances, optional=chances)
    frames = {}
    for key in dict.fromkeys(heading.key for heading in headings):
        own = [heading for heading in headings if heading.key == key]
        values = numbers[[heading.text for heading in own]].to_numpy() / [heading.divisor for heading in own]
        frames[key] = pd.DataFrame(values, columns=[heading.element for heading in own])

    runs = _rows_by_scenario(table, scenario)
    profiles = [
        {key: steps.of(frame) for key, frame in frames.items()} for steps in read_steps(table, [*runs.values()])
    ]
    if probability and not scenario:
        table.report("needs a column 'scenario' beside it", None, probability)
    probabilities = _probabilities(table, numbers[probability], runs) if scenario and probability else None
    table.check()
    return Scenarios(profiles, probabilities) if scenario else profiles[0]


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
