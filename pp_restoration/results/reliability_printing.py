"""A reliability study in words, for the terminal, Jupyter and the report."""

import pandas as pd

from pp_restoration.results.reliability import ReliabilityData, shortcomings
from pp_restoration.results.words import counted, label, rounded

_MOST_SHOWN = 5
# Figures that agree to so many decimals rank as equal, so that rounding does not shuffle them.
_DECIMALS = 9


def headline(result: ReliabilityData) -> str:
    return (
        f"On average a customer is without supply for {duration(result.saidi_h)} a year, "
        f"in {result.saifi:.3g} interruptions."
    )


def verdict(result: ReliabilityData) -> str:
    failures = result.failures
    return f"The recovery holds in AC for {failures.ac_ok.sum():,} of {counted(len(failures), 'failure')}."


def facts(result: ReliabilityData) -> dict[str, str]:
    found = {
        "SAIFI": f"{result.saifi:.4f} interruptions per customer and year",
        "SAIDI": f"{result.saidi_h:.4f} h per customer and year",
        "CAIDI": f"{result.caidi_h:.4f} h per interruption" if result.saifi else "",
        "ASAI": f"{result.asai:.4%} of customer hours have supply",
        "MAIFI": f"{result.maifi:.4f} interruptions of up to {duration(result.momentary_h)} per customer and year",
        "ENS": f"{rounded(result.ens_mwh, 'Wh')} not supplied per year",
    }
    return {name: text for name, text in found.items() if text}


def sections(result: ReliabilityData) -> dict[str, list[str]]:
    failures, loads = worst_failures(result), worst_loads(result)
    found = {
        "Indices": [f"{name + ':':<7}{text}" for name, text in facts(result).items()],
        "Largest parts of SAIDI": [
            f"{row.label}: {row.saidi_h / result.saidi_h:.1%}, "
            f"from {row.rate_per_year:.3g} failures a year with {duration(row.repair_h)} to repair"
            for row in failures[failures.saidi_h > 0].head(_MOST_SHOWN).itertuples()
        ],
        "Longest without supply": [
            f"{row.label} at bus {row.bus}: {duration(row.outage_h)} a year, in {row.frequency_per_year:.3g} "
            "interruptions"
            for row in loads[loads.outage_h > 0].head(_MOST_SHOWN).itertuples()
        ],
        "AC check": [verdict(result), *shortcomings(result.failures)],
        "Notes": result.notes,
    }
    return {title: items for title, items in found.items() if items}


def worst_failures(result: ReliabilityData) -> pd.DataFrame:
    """`failures` with a `label`, by their part of SAIDI. Those that could not be planned come first."""
    order = ["saidi_h", "ens_mwh", "maifi"]
    return _labelled(result.failures).sort_values(order, ascending=False, na_position="first", key=_without_noise)


def worst_loads(result: ReliabilityData) -> pd.DataFrame:
    """`loads` with a `label`, by their hours without supply."""
    return _labelled(result.loads).sort_values(["outage_h", "customers"], ascending=False, key=_without_noise)


def duration(hours: float) -> str:
    return f"{60 * hours:.3g} min" if hours < 1 else f"{float(f'{hours:.3g}'):g} h"


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(label=[label(row.name, row.table, row.element) for row in table.itertuples()])


def _without_noise(column: pd.Series) -> pd.Series:
    return column.round(_DECIMALS)
