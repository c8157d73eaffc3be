"""The errors and warnings that the package raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

_LISTED = 50


class Flaw(NamedTuple):
    """One fault in the input, and where it is. `InputError.problems` lists them."""

    message: str
    """What is wrong."""
    table: str | None = None
    """The table, file or argument that has the fault."""
    element: object = None
    """The index of the row, if the fault lies in one."""
    column: str | None = None
    """The column, if the fault lies in one."""

    def __str__(self) -> str:
        index = None if self.element is None else f"index {self.element}"
        column = None if self.column is None else f"column {self.column}"
        place = ", ".join(part for part in (self.table, index, column) if part)
        return f"{place}: {self.message}" if place else self.message


class InputError(ValueError):
    """The input cannot be used. See docs/reference/input.md#what-is-refused.

    Args:
        problems: A message, or the faults that were found.
    """

    def __init__(self, problems: str | Iterable[Flaw]) -> None:
        self.problems = [Flaw(problems)] if isinstance(problems, str) else list(dict.fromkeys(problems))
        """Every fault that was found, each with its table, index and column."""
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        lines = [f"{len(self.problems)} problems in the input:", *(f"- {p}" for p in self.problems[:_LISTED])]
        if len(self.problems) > _LISTED:
            lines.append(f"... and {len(self.problems) - _LISTED} more in this error's `problems`")
        return "\n".join(lines)


class SolverError(RuntimeError):
    """The solver cannot be run, has failed, or cannot be trusted with the model."""


class RestorationWarning(UserWarning):
    """A plan fails its AC check, or rests on an assumption that the net contradicts."""


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Return the end of a message that points from a wrong word to the right ones."""
    choices = list(choices)
    close = get_close_matches(str(word).strip().lower(), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(choices)}"
