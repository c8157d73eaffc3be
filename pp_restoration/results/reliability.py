"""The yearly indices of a net, summed up from what each failure does. They follow IEEE 1366."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags, Floats, ratio
from pp_restoration.network.columns import texts
from pp_restoration.network.tables import Tables
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.results.interruptions import Interruptions
from pp_restoration.results.words import counted, listing, named

HOURS_PER_YEAR = 8760
INDICES = ("saifi", "saidi_h", "caidi_h", "asai", "maifi", "ens_mwh")


@dataclass(frozen=True, eq=False, repr=False)
class ReliabilityData:
    """All that a `Reliability` holds."""

    saifi: float
    """Sustained interruptions per customer and year."""
    saidi_h: float
    """Hours of sustained interruption per customer and year."""
    caidi_h: float
    """The mean length of a sustained interruption, `saidi_h / saifi`. NaN if there is none."""
    asai: float
    """The share of all customer hours that have supply, `1 - saidi_h / 8760`."""
    maifi: float
    """Momentary interruptions per customer and year."""
    ens_mwh: float
    """Energy not supplied per year, without that of momentary interruptions."""
    ac_ok: bool
    """Whether every failure was planned, and its recovery holds in AC."""
    momentary_h: float
    """The longest interruption that was counted as momentary."""
    time_s: float
    """The seconds that the study took."""
    notes: list[str]
    """Sentences on what the figures rest on."""
    loads: pd.DataFrame
    """Each load's interruptions, hours and energy per year."""
    failures: pd.DataFrame
    """Each element's part of each index, and its AC verdict."""
    _net: pandapowerNet


def sum_up(
    tables: Tables, baseline: Baseline, failures: pd.DataFrame, rows: Sequence[Mapping[str, Any]], momentary_h: float
) -> ReliabilityData:
    """`rows` has for each of `failures` the fields of its `Consequence`, or an `error`."""
    customers = customers_of(baseline)
    weights = customers / customers.sum()
    by_load = np.zeros((len(Interruptions._fields), len(customers)))
    parts = np.full((len(rows), 4), np.nan)
    for number, (rate, row) in enumerate(zip(failures.rate_per_year, rows, strict=True)):
        if "error" not in row:
            yearly, share = rate * np.array(row["interruptions"]), weights[row["loads"]]
            by_load[:, row["loads"]] += yearly
            sustained, momentary, outage_h, unserved_mwh = yearly
            parts[number] = sustained @ share, outage_h @ share, momentary @ share, unserved_mwh.sum()
    saifi, saidi_h, maifi, ens_mwh = np.nansum(parts, axis=0).tolist()
    failures = failures.assign(
        **dict(zip(("saifi", "saidi_h", "maifi", "ens_mwh"), parts.T, strict=True)),
        **{name: [row.get(name, False) for row in rows] for name in ("trips_supply", "timed_out", "ac_ok")},
        error=[row.get("error", "") for row in rows],
    )
    return ReliabilityData(
        saifi=saifi,
        saidi_h=saidi_h,
        caidi_h=saidi_h / saifi if saifi else np.nan,
        asai=1 - saidi_h / HOURS_PER_YEAR,
        maifi=maifi,
        ens_mwh=ens_mwh,
        ac_ok=bool(failures.ac_ok.all()),
        momentary_h=float(momentary_h),
        time_s=0.0,
        notes=[*_notes_on_failures(failures), *_notes_on_net(baseline, failures), *tables.remarks],
        loads=_loads(tables, baseline, Interruptions(*by_load)),
        failures=failures,
        _net=tables.net,
    )


def customers_of(baseline: Baseline) -> Floats:
    """Per load. One that has no supply in the healthy net has no customers to interrupt."""
    return baseline.customers * _supplied(baseline)


def shortcomings(failures: pd.DataFrame) -> list[str]:
    """Why the totals cannot be taken at face value, if there is a reason."""
    unplanned, found = failures.error != "", []
    if unplanned.any():
        some = f"{unplanned.sum()} of {counted(len(failures), 'failure')}"
        found.append(
            f"The totals are too low, as {some} could not be planned: {_listed(failures[unplanned])}. "
            f"The first error: {failures.error[unplanned].iloc[0]}"
        )
    if (failing := ~failures.ac_ok & ~unplanned).any():
        some = f"{failing.sum()} of {counted(len(failures), 'failure')}"
        found.append(f"For {some}, the totals count a recovery that fails in AC: {_listed(failures[failing])}.")
    return found


def _loads(tables: Tables, baseline: Baseline, yearly: Interruptions) -> pd.DataFrame:
    grid, loads = baseline.intact.grid, baseline.intact.grid.loads
    columns = {
        "table": loads.table,
        "element": loads.index,
        "name": texts(tables, loads, "name"),
        "bus": grid.nodes.index[loads.node],
        "customers": baseline.customers,
        "frequency_per_year": yearly.sustained,
        "outage_h": yearly.outage_h,
        "duration_h": np.where(yearly.sustained > 0, ratio(yearly.outage_h, yearly.sustained), np.nan),
        "momentary_per_year": yearly.momentary,
        "ens_mwh": yearly.unserved_mwh,
    }
    return pd.DataFrame(columns)[_in_use(baseline) & _supplied(baseline)].reset_index(drop=True)


def _supplied(baseline: Baseline) -> Flags:
    return baseline.intact.fed[baseline.intact.grid.loads.node]


def _in_use(baseline: Baseline) -> Flags:
    return np.asarray((baseline.intact.grid.loads.demand != 0).any(axis=0) | (baseline.customers > 0))


def _notes_on_failures(failures: pd.DataFrame) -> list[str]:
    found = []
    if len(unguarded := failures[failures.trips_supply]):
        some = f"{len(unguarded)} of {counted(len(failures), 'failure')}"
        found.append(
            f"No breaker lies between {some} and their source, so the whole supply trips: {_listed(unguarded)}. "
            'A breaker is a switch of type "CB" or "fuse", or with trips=True.'
        )
    if len(hurried := failures[failures.timed_out]):
        found.append(f"The time limit cut the search short, so better recoveries may exist for {_listed(hurried)}.")
    return found


def _notes_on_net(baseline: Baseline, failures: pd.DataFrame) -> list[str]:
    grid, ready, found = baseline.intact.grid, baseline.readiness, []
    times_h = np.concatenate([ready.switch_h[grid.switches.operable], ready.branch_h[grid.branches.switchable]])
    if len(times_h) and not times_h.any():
        found.append("No switching takes any time, as if all were automatic. Give switching_h if it is not.")
    failing_lines = grid.branches.among("line", failures.element[failures.table == "line"])
    if (ties := failing_lines & ~baseline.normal).any():
        found.append(f"These are normally open, so their failure interrupts nobody: {named(grid.branches, ties)}.")
    if (left_out := _in_use(baseline) & ~_supplied(baseline)).any():
        found.append(f"These have no supply in the healthy net, and are left out: {named(grid.loads, left_out)}.")
    return found


def _listed(failures: pd.DataFrame) -> str:
    return listing(f"{table} {element}" for table, element in zip(failures.table, failures.element, strict=True))
