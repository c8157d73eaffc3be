"""The options of `restore`, as the studies take them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from pp_restoration.errors import Flaw, InputError, suggestion
from pp_restoration.problem.options import Options


def read_options(given: Mapping[str, Any]) -> Options:
    """Check the keywords that a study hands on to `restore`."""
    known = [field.name for field in fields(Options)]
    options = Options(**{name: value for name, value in given.items() if name in known})
    problems = [Flaw(f"is no option here; {suggestion(name, known)}", name) for name in given if name not in known]
    if problems := problems + options.problems():
        raise InputError(problems)
    return options
