"""The report's section on protection, for nets whose switches have settings."""

from typing import NamedTuple

from markupsafe import Markup

from pp_restoration.checks.protection import has_settings
from pp_restoration.errors import Flaw, InputError
from pp_restoration.report.markup import render
from pp_restoration.results import protection as phrases
from pp_restoration.results.plan import PlanData
from pp_restoration.results.protection import Protection, plan_protection, recovery_protection
from pp_restoration.results.recovery import RecoveryData
from pp_restoration.results.words import listing


class ProtectionPart(NamedTuple):
    """A line for the verdict at the top of the page, and the section that it links to."""

    verdict: Markup = Markup()
    section: Markup = Markup()
    failed: bool = False


def protection_part(result: PlanData | RecoveryData) -> ProtectionPart:
    """Faulty short-circuit data does not cost the user the report, which names it instead."""
    if not has_settings(result._origin.net):
        return ProtectionPart()
    try:
        found = plan_protection(result) if isinstance(result, PlanData) else recovery_protection(result)
    except InputError as error:
        section = render("protection.html", protection=None, flaws=_by_column(error.problems))
        return ProtectionPart(_verdict("Protection could not be checked.", bad=False), section)
    section = render("protection.html", protection=found, phrases=phrases, zones=_zones(found))
    return ProtectionPart(_verdict(phrases.outcome(found), bad=not found.ok), section, not found.ok)


def _verdict(text: str, *, bad: bool) -> Markup:
    line = '<p><a class="bad" href="#protection">{}</a></p>' if bad else '<p><a href="#protection">{}</a></p>'
    return Markup(line).format(text)


def _zones(found: Protection) -> list[dict[str, object]]:
    """A row for each switch with a setting, in each stage, at the fault that it sees least of. Failures come first."""
    rows = found.table.reset_index()
    rows = rows[rows.judged]
    zones = []
    for _, zone in rows.groupby([column for column in ("stage", "switch") if column in rows]):
        worst = zone.loc[zone.seen_ka.idxmin()].to_dict()
        labels = {table: found._places.label(table, worst[table]) for table in ("switch", "bus")}
        zones.append(worst | labels | {"buses": len(zone)})
    return sorted(zones, key=lambda zone: bool(zone["ok"]))


def _by_column(flaws: list[Flaw]) -> list[str]:
    """A column that is missing altogether takes one line, not one for each row."""
    elements: dict[Flaw, list[object]] = {}
    for flaw in flaws:
        elements.setdefault(flaw._replace(element=None), []).append(flaw.element)
    return [str(flaw._replace(element=None if at == [None] else listing(at))) for flaw, at in elements.items()]
