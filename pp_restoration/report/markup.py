"""Fills the templates. They escape every value, so users' text stays text."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup


def render(template: str, **values: Any) -> Markup:
    return Markup(_templates().get_template(template).render(values))


@cache
def asset(name: str) -> Markup:
    """A style sheet or script of ours, as it is."""
    return Markup(_loader().get_source(_templates(), name)[0])


def number(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    return f"{value:z,.{digits}f}".replace("inf", "∞").replace("-", "\N{MINUS SIGN}")


def polylines(lines: Iterable[Sequence[int]]) -> str:
    """One SVG path for many lines, each given as x, y, x, y and so on."""
    return "".join("M" + " ".join(map(str, line)) for line in lines)


def dots(points: Iterable[Sequence[int]]) -> str:
    """One SVG path for many dots. They are strokes with round ends, and so keep their size and shape at any scale."""
    return "".join(f"M{x} {y}h.01" for x, y in points)


def _loader() -> PackageLoader:
    return PackageLoader("pp_restoration.report")


@cache
def _templates() -> Environment:
    # Most templates are filled once, so optimising them would cost more time than it saves.
    tidy: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "optimized": False}
    templates = Environment(loader=_loader(), autoescape=True, undefined=StrictUndefined, **tidy)
    templates.filters["number"] = number
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates
