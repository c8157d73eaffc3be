"""The protection check of a plan, or of each stage of a recovery, as users read it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pp_restoration.checks.protection import check_protection
from pp_restoration.errors import InputError
from pp_restoration.network.timing import SAME_H
from pp_restoration.results.places import Places
from pp_restoration.results.plan import PlanData
from pp_restoration.results.printing import html_of, text_of
from pp_restoration.results.recovery import RecoveryData
from pp_restoration.results.words import counted, listing

_PRINTED_FINDINGS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Protection:
    """Whether faults trip the switches before them. `Plan.protection` and `Recovery.protection` return it."""

    table: pd.DataFrame
    """The fault currents and the verdict at each energised bus. See docs/reference/protection.md#the-table."""
    _places: Places

    @property
    def ok(self) -> bool:
        """False if a switch misses a fault or cannot break it. Buses that are not judged do not count."""
        return bool(self.table.ok.all())

    @property
    def findings(self) -> list[str]:
        """A sentence for each switch that misses a fault, and for each that cannot break one."""
        rows, sentences = self.table.reset_index(), []
        for switch, missed in rows[~rows.sees.fillna(True)].groupby("switch"):
            worst = missed.loc[missed.seen_ka.idxmin()]
            sentences.append(
                f"{self._named(switch, missed)} does not trip for a fault at {_numbered('bus', missed.bus)}. "
                f"It picks up at {amperes(worst.pickup_ka)}, and sees {amperes(worst.seen_ka)} "
                f"of a fault at {self._places.label('bus', worst.bus)}."
            )
        for switch, beyond in rows[~rows.breaks.fillna(True)].groupby("switch"):
            sentences.append(
                f"{self._named(switch, beyond)} cannot break a fault right behind it. "
                f"That draws up to {amperes(beyond.duty_ka.max())}, and it breaks {amperes(beyond.breaking_ka.max())}."
            )
        return sentences

    def _named(self, switch: int, rows: pd.DataFrame) -> str:
        label = self._places.label("switch", switch)
        return f"In {_numbered('stage', rows.stage)}, {label}" if "stage" in rows else label[0].upper() + label[1:]

    def _sections(self) -> dict[str, list[str]]:
        findings = self.findings
        if len(findings) > _PRINTED_FINDINGS:
            findings[_PRINTED_FINDINGS:] = [f"... and {len(findings) - _PRINTED_FINDINGS} more in `findings`"]
        sections = {"Findings": findings, "Not judged": not_judged(self)}
        return {title: lines for title, lines in sections.items() if lines}

    def __repr__(self) -> str:
        return text_of(outcome(self), self._sections())

    def _repr_html_(self) -> str:
        return html_of(outcome(self), self._sections())


def plan_protection(plan: PlanData) -> Protection:
    origin = plan._origin
    return Protection(check_protection(origin.net, origin.edits), Places(origin.net))


def recovery_protection(recovery: RecoveryData) -> Protection:
    origin, tables, problems = recovery._origin, {}, []
    # A recovery from no damage has no stage that lasts, and only the state that it starts in.
    for stage, start_h in (recovery.stages.start_h.to_dict() or {1: 0.0}).items():
        edits = [timed.edits for timed in origin.course if timed.edges_h[0] <= start_h + SAME_H][-1]
        try:
            tables[stage] = check_protection(origin.net, edits)
        except InputError as error:
            # Later stages energise more, so they are read too, and one error lists every fault.
            problems += error.problems
    if problems:
        raise InputError(problems)
    return Protection(pd.concat(tables, names=["stage"]).reset_index(), Places(origin.net))


def outcome(protection: Protection) -> str:
    rows = protection.table.reset_index()
    judged, failing = (rows.bus[which].nunique() for which in (rows.judged, ~rows.ok))
    buses = counted(rows.bus.nunique(), "energised bus")
    if failing:
        return f"Protection FAILS at {failing:,} of {buses}."
    if judged:
        return f"Protection holds wherever it is judged: at {judged:,} of {buses}."
    return f"Protection is not judged at any of {buses}."


def not_judged(protection: Protection) -> list[str]:
    rows = protection.table.reset_index()
    reasons = {
        "No tripping switch lies between the source and": rows.switch.isna(),
        "The nearest tripping switch has no setting for": rows.switch.notna() & ~rows.judged,
    }
    sentences = []
    for reason, which in reasons.items():
        for buses, stages in _stages_by_buses(rows[which]).items():
            when = f", in {_numbered('stage', pd.Series(stages))}" if "stage" in rows else ""
            sentences.append(f"{reason} {_numbered('bus', pd.Series(buses))}{when}.")
    return sentences


def amperes(ka: float) -> str:
    """Like "69.3 A" or "1.25 kA"."""
    if not np.isfinite(ka):
        return "\N{EN DASH}" if np.isnan(ka) else "unlimited"
    amount = float(f"{1000 * ka:.3g}")
    return f"{amount / 1000:g} kA" if amount >= 1000 else f"{round(amount, 3):g} A"


def _stages_by_buses(rows: pd.DataFrame) -> dict[tuple[int, ...], list[int]]:
    """Stages that concern the same buses share a sentence. A plan counts as one stage."""
    stages: dict[tuple[int, ...], list[int]] = {}
    for stage, buses in rows.bus.groupby(rows.get("stage", np.ones(len(rows), int))):
        stages.setdefault(tuple(buses), []).append(stage)
    return stages


def _numbered(thing: str, numbers: pd.Series) -> str:
    """Like "bus 3" or "buses 3, 4"."""
    distinct = sorted(set(numbers))
    return f"{counted(len(distinct), thing).split()[1]} {listing(distinct)}"
