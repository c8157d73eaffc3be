"""Profiles in the form that simbench returns, and weighted sets of them."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from pp_restoration.errors import Flaw, InputError

Profiles = Mapping[tuple[str, str], pd.DataFrame]


class Scenarios:
    """Several possible courses of the same horizon, as `profiles` for `restore` and the studies.

    Args:
        profiles: A dict `{(table, column): DataFrame}` for each scenario. All have the same number of steps.
        probabilities: One for each scenario, with a sum of 1. By default all are equally likely.
    """

    def __init__(self, profiles: Sequence[Profiles], probabilities: Sequence[float] | None = None) -> None:
        if not _is_list(profiles) or not len(profiles):
            raise InputError("Scenarios takes a list of one or more profile dicts")
        self.profiles = list(profiles)
        """The dict of profiles of each scenario."""
        count = len(self.profiles)
        self.probabilities = [1 / count] * count if probabilities is None else _checked(probabilities, count)
        """The probability of each scenario."""

    def __len__(self) -> int:
        return len(self.profiles)

    def __repr__(self) -> str:
        return f"Scenarios({len(self)} with probabilities {', '.join(f'{p:.3g}' for p in self.probabilities)})"


def _is_list(given: object) -> bool:
    return isinstance(given, list | tuple | pd.Series) or (isinstance(given, np.ndarray) and given.ndim == 1)


def _checked(probabilities: Sequence[float], count: int) -> list[float]:
    if not _is_list(probabilities):
        message = f"must be a list of numbers, not {type(probabilities).__name__}"
        raise InputError([Flaw(message, "scenarios", None, "probabilities")])
    given = list(probabilities)
    values = np.array([value if isinstance(value, Real) else np.nan for value in given], float)
    problems = [
        Flaw(f"must be between 0 and 1, not {given[i]}", "scenarios", int(i), "probabilities")
        for i in np.flatnonzero(~((values >= 0) & (values <= 1)))
    ]
    if len(values) != count:
        problems.append(Flaw(f"{len(values)} values for {count} scenarios", "scenarios", None, "probabilities"))
    if abs(values.sum() - 1) > 1e-6:
        problems.append(Flaw(f"must sum to 1, not {values.sum():.7g}", "scenarios", None, "probabilities"))
    if problems:
        raise InputError(problems)
    return [float(value) for value in values]
