"""The report: one HTML file that needs no other file, no network and no script."""

import base64
import io
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pp_restoration.errors import SolverError
from pp_restoration.files.atomic import atomic_write
from pp_restoration.files.text import FilePath
from pp_restoration.report import plots, style
from pp_restoration.report.comparisons import ranked
from pp_restoration.results import printing
from pp_restoration.results.explain import listing
from pp_restoration.results.front import FrontData
from pp_restoration.results.plan import PlanData

# Plots take most of the time and space, so further areas get their figures only.
_MOST_PLOTTED_AREAS = 8


def write_report(
    path: FilePath,
    plan: PlanData,
    correction: Callable[[], pd.DataFrame],
    *,
    front: FrontData | None = None,
    variants: pd.DataFrame | None = None,
) -> None:
    """`variants` is the table of `sensitivity`."""
    areas = plan.ac.microgrids
    # Those that fail come first, then the microgrids.
    order = sorted(areas.index, key=lambda area: (areas.ok[area], area not in plan.microgrids.index))
    _write(
        path,
        "plan.html",
        name=plan._origin.net.name,
        plan=plan,
        front=front,
        variants=variants,
        options=plan._origin.options,
        areas=list(areas.loc[order].itertuples()),
        plotted=order[:_MOST_PLOTTED_AREAS],
        correction=_correction(correction),
        amount=partial(printing.amount, plan),
    )


def write_sweep_report(path: FilePath, name: str, table: pd.DataFrame) -> None:
    _write(path, "sweep.html", name=name, cases=ranked(table))


def _write(path: FilePath, template: str, **values: Any) -> None:
    loader = PackageLoader("pp_restoration.report")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    pages.filters.update(number=_number, listing=listing)
    versions = {package: version(package) for package in ("pp_restoration", "pandapower")}
    pages.globals.update(picture=_picture, plot=plots, printing=printing, style=style, versions=versions)
    page = pages.get_template(template).render(values)
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _correction(correction: Callable[[], pd.DataFrame]) -> pd.DataFrame | str:
    """This solves the dispatch again, but a plan loaded where its solver is missing must still get its report."""
    try:
        return correction()
    except SolverError as error:
        return str(error)


def _picture(
    draw: Callable[..., Axes], subject: Any, inches: tuple[float, float] = style.CHART_INCHES, **choice: Any
) -> Markup:
    """As an image, an SVG shares no ids or styles with the page."""
    figure, svg = Figure(inches, layout="constrained"), io.BytesIO()
    ax = draw(subject, figure.subplots(), **choice)
    figure.savefig(svg, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = ax.get_title("left") or "The restored net"
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(
        text, base64.b64encode(svg.getvalue()).decode()
    )


def _number(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    return f"{value:z,.{digits}f}".replace("inf", "∞").replace("-", "\N{MINUS SIGN}")
