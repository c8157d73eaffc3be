"""The report of a reliability study: a map of what each load suffers, and the elements that cause most of it."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from pp_restoration.arrays import Ints
from pp_restoration.files.text import FilePath
from pp_restoration.network.tables import Tables
from pp_restoration.report.charts import Bars, Chart, Legible, as_given
from pp_restoration.report.colours import BLUE, GREY, INK, MUTED, RAMP
from pp_restoration.report.graph import Graph
from pp_restoration.report.layout import Layout, lay_out
from pp_restoration.report.netmap import Colouring, Facts, Mark, NetMap, Picture, Swatch
from pp_restoration.report.page import write_page
from pp_restoration.report.supply import bus_names, link_names
from pp_restoration.results import reliability_printing
from pp_restoration.results.reliability import ReliabilityData, shortcomings
from pp_restoration.results.reliability_printing import duration, worst_failures, worst_loads
from pp_restoration.results.words import listing, rounded

# More bars, or more marks on the map, would hide the few that matter.
_MOST_BARS, _MOST_MARKS = 15, 5
_MOST_LOADS_NAMED = 3  # in one tooltip
_OPEN, _PLAIN, _WORST, _FIRST_BAND = range(4)
_LOOKS = (Swatch("open", GREY, 0.6, dashed=True), Swatch("no load", MUTED, 0.7), Swatch("worst branches", INK, 2.0))


class _Figure(NamedTuple):
    column: str  # of `loads`
    button: str
    meaning: str
    unit: str


_ON_THE_MAP = (
    _Figure("outage_h", "Hours", "Hours without supply", "h"),
    _Figure("frequency_per_year", "Frequency", "Sustained interruptions", "times"),
    _Figure("ens_mwh", "Energy", "Energy not supplied", "MWh"),
)


def write_reliability_report(path: FilePath, result: ReliabilityData) -> None:
    failures, loads = _with_shares(result), worst_loads(result)
    write_page(
        path,
        "reliability.html",
        name=result._net.name,
        result=result,
        wording=reliability_printing,
        shortcomings=shortcomings(result.failures),
        netmap=_map(result),
        ranking=saidi_chart(result),
        failures=list(failures.itertuples()),
        loads=list(loads.itertuples()),
    )


def hours_picture(result: ReliabilityData) -> Picture:
    netmap = _map(result)
    return Picture(netmap.layout, netmap.colourings[0], netmap.marks)


def saidi_chart(result: ReliabilityData, top: int = _MOST_BARS, legible: Legible = as_given) -> Chart | None:
    failures = _with_shares(result).query("saidi_h > 0")
    worst = failures.head(top)
    if worst.empty:
        return None
    bars = Bars("", BLUE, np.arange(len(worst)), np.zeros(len(worst)), 100 * worst.share.to_numpy())
    title = "Parts of SAIDI"
    if len(worst) < len(failures):
        title = f"The worst {len(worst)} of {len(failures)} cause {worst.share.sum():.0%} of SAIDI"
    names = [legible(row.label, f"{row.table} {row.element}") for row in worst.itertuples()]
    return Chart(title, "Share of SAIDI (%)", "", [bars], rows=names)


def _with_shares(result: ReliabilityData) -> pd.DataFrame:
    failures = worst_failures(result)
    return failures.assign(share=failures.saidi_h / (result.saidi_h or 1))


def _map(result: ReliabilityData) -> NetMap:
    layout, loads, failures = lay_out(result._net), worst_loads(result), _with_shares(result)
    graph, worst = layout.graph, failures[failures.saidi_h > 0].head(_MOST_MARKS)
    links = np.where(graph.conducting(graph.state()), _PLAIN, _OPEN)
    for table, element in zip(worst.table, worst.element, strict=True):
        links[(graph.table == table) & (graph.element == element)] = _WORST
    colourings = [_colouring(graph, links, loads, figure) for figure in _ON_THE_MAP]
    marks = list(_marks(layout, worst))
    return NetMap(layout, colourings, marks, _bus_facts(graph, loads), _link_facts(graph, failures))


def _colouring(graph: Graph, links: Ints, loads: pd.DataFrame, figure: _Figure) -> Colouring:
    """The bands span the values that occur. A band includes its upper end."""
    values = loads.groupby("bus")[figure.column].max().round(9).reindex(graph.net.bus.index).to_numpy()
    low, high = np.nanmin(values), np.nanmax(values)
    if np.isclose(low, high, rtol=1e-3):
        inner, labels = np.zeros(0), [f"{high:.3g} {figure.unit}"]
    else:
        # Rounding the ends outwards can add a band.
        bounds = np.asarray(MaxNLocator(len(RAMP) - 1, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
        inner, labels = bounds[1:-1], [f"{start:z.6g} to {end:.6g} {figure.unit}" for start, end in pairwise(bounds)]
    shades = np.linspace(0, len(RAMP) - 1, len(labels)).round().astype(int)
    bands = [Swatch(text, RAMP[shade], 1.3 + shade / 10) for text, shade in zip(labels, shades, strict=True)]
    buses = np.where(np.isnan(values), _PLAIN, _FIRST_BAND + np.digitize(values, inner, right=True))
    note = f"{figure.meaning} per year, of the worst load at each bus. Labels give the largest shares of SAIDI."
    return Colouring(figure.button, [*_LOOKS, *bands], buses, links, note)


def _marks(layout: Layout, worst: pd.DataFrame) -> Iterator[Mark]:
    for row in worst.itertuples():
        text, detail = f"{row.table} {row.element}: {row.share:.1%}", f"{row.label}: {row.share:.1%} of SAIDI"
        yield Mark("dark", layout.place(row.table, row.element), text, detail)
    net = layout.graph.net
    for source in net.ext_grid.index[Tables(net).flag("ext_grid", "in_service", True)]:
        yield Mark("source", layout.place("ext_grid", source))


def _bus_facts(graph: Graph, loads: pd.DataFrame) -> Facts:
    buses, outages = graph.net.bus.index, defaultdict(list)
    for load in loads.itertuples():
        outages[load.bus].append(f"{duration(load.outage_h)}, {load.frequency_per_year:.3g} times ({load.label})")
    sums = loads.groupby("bus")[["customers", "ens_mwh"]].sum()
    columns = {
        "Out per year": [listing(outages.get(bus, ()), _MOST_LOADS_NAMED) for bus in buses],
        "Not supplied": [f"{rounded(sums.ens_mwh[bus], 'Wh')} a year" if bus in outages else "" for bus in buses],
        "Customers": [f"{sums.customers[bus]:,.0f}" if bus in outages else "" for bus in buses],
    }
    return Facts(bus_names(graph.net), columns)


def _link_facts(graph: Graph, failures: pd.DataFrame) -> Facts:
    known = {(row.table, row.element): row for row in failures.itertuples()}
    rows = [known.get(link) for link in zip(graph.table, graph.element.tolist(), strict=True)]
    columns = {
        "Fails": [f"{row.rate_per_year:.3g} times a year" if row else "" for row in rows],
        "Repair": [duration(row.repair_h) if row else "" for row in rows],
        "Part of SAIDI": [f"{row.share:.1%}" if row and not row.error else "" for row in rows],
    }
    return Facts(link_names(graph), columns)
