"""Voltage and loading in one step of a plan, and the colourings that show them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.ticker import MaxNLocator

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.network.tables import Tables
from pp_restoration.report.colours import GREY, INK, PALE, RAMP, diverging
from pp_restoration.report.graph import Graph
from pp_restoration.report.netmap import Colouring, Swatch
from pp_restoration.results.plan import PlanData
from pp_restoration.writeback.runpp import run_power_flow

# Below this a loading reads as 0 %. If none is higher, the net's ratings are placeholders.
NO_LOADING_PERCENT = 0.5
# No conductor carries this much. Converters write such ratings where they know none.
_PLACEHOLDER_KA = 50.0
# The last is just above 100, so that a branch used to its rating does not pass for overloaded.
_LOADING_BOUNDS = (40, 60, 80, 100.5)
# At most: more are hard to tell apart.
_VOLTAGE_BANDS = 8
# It takes this distance from 1 pu to get the strongest colour, so that a quiet net looks quiet.
_NOTABLE_PU = 0.03
_OPEN, _UNKNOWN, _DARK, _FIRST_BAND = range(4)


def voltages(plan: PlanData, planned: Graph, step: int, scenario: int) -> Floats:
    """For each bus. NaN if it is dark."""
    rows = plan.ac.buses[(plan.ac.buses.step == step) & (plan.ac.buses.scenario == scenario)]
    return np.asarray(rows.set_index("bus").vm_ac_pu.reindex(planned.net.bus.index), float)


def loadings(plan: PlanData, planned: Graph) -> Floats:
    """For each link. NaN if it has no rating. A plan keeps no loadings, so this runs one power flow on `planned`."""
    net, loading = planned.net, np.full(len(planned.ends), np.nan)
    if has_ratings(plan) and run_power_flow(net):
        for table in planned.links_of.keys() & {"line", "trafo", "trafo3w"}:
            links = planned.links_of[table]
            loading[links] = net[f"res_{table}"].loading_percent.loc[planned.element[links]]
        if "line" in planned.links_of:
            rating = Tables(net).number("line", "max_i_ka", np.inf, is_limit=True)
            loading[planned.links_of["line"][rating >= _PLACEHOLDER_KA]] = np.nan
    return np.where(np.isfinite(loading), loading, np.nan)


def has_ratings(plan: PlanData) -> bool:
    return bool(plan.ac.microgrids.max_loading_percent.max() >= NO_LOADING_PERCENT)


def highest_at_buses(graph: Graph, of_links: Floats) -> Floats:
    highest = np.full(len(graph.net.bus), np.nan)
    np.fmax.at(highest, graph.ends.ravel(), of_links.repeat(2))
    return highest


def by_loading(graph: Graph, loading: Floats, dark: Flags, conducting: Flags, note: str) -> Colouring:
    """A bus takes the colour of its most loaded branch."""
    bounds = [f"{bound:.0f}" for bound in _LOADING_BOUNDS]
    labels = [f"below {bounds[0]} %", *(f"{low} to {high} %" for low, high in pairwise(bounds)), f"over {bounds[-1]} %"]
    bands = [Swatch(label, RAMP[number], 1 + number / 5) for number, label in enumerate(labels)]
    links = np.where(dark[graph.ends].all(axis=1), _DARK, _banded(loading, _LOADING_BOUNDS))
    buses = np.where(dark, _DARK, _banded(highest_at_buses(graph, loading), _LOADING_BOUNDS))
    return Colouring("Loading", _swatches("no rating", bands), buses, np.where(conducting, links, _OPEN), note)


def by_voltage(graph: Graph, vm_pu: Floats, dark: Flags, conducting: Flags, note: str) -> Colouring:
    """The bands span the voltages that occur: warmer the further below 1 pu, and bluer the further above."""
    bounds = np.asarray(MaxNLocator(_VOLTAGE_BANDS, steps=[1, 2, 5, 10]).tick_values(*_span(vm_pu)))
    digits = 2 if np.allclose(bounds, bounds.round(2)) else 3
    off_nominal = (bounds[:-1] + bounds[1:]) / 2 - 1
    shades = off_nominal / max(np.abs(off_nominal).max(), _NOTABLE_PU)
    bands = [
        Swatch(f"{low:.{digits}f} to {high:.{digits}f} pu", diverging(shade), 1.15)
        for (low, high), shade in zip(pairwise(bounds), shades, strict=True)
    ]
    buses = np.where(dark, _DARK, _banded(vm_pu, bounds[1:-1]))
    links = np.where(dark[graph.ends].all(axis=1), _DARK, _banded(vm_pu[graph.ends].mean(axis=1), bounds[1:-1]))
    return Colouring("Voltage", _swatches("no AC solution", bands), buses, np.where(conducting, links, _OPEN), note)


def _span(vm_pu: Floats) -> tuple[float, float]:
    """At least 0.01 pu, since finer differences mean nothing in operation."""
    low, high = np.nanmin(vm_pu), np.nanmax(vm_pu)
    return min(low, high - 0.01), high


def _banded(values: Floats, bounds: Sequence[float] | Floats) -> Ints:
    return np.where(np.isnan(values), _UNKNOWN, _FIRST_BAND + np.digitize(values, bounds))


def _swatches(unknown: str, bands: list[Swatch]) -> list[Swatch]:
    fixed = [Swatch("open", GREY, 0.6, dashed=True), Swatch(unknown, PALE, 0.8), Swatch("dark", INK, hollow=True)]
    return [*fixed, *bands]
