"""Save plans, fronts and recoveries as versioned JSON, and load them. docs/reference/formats.md has the format.

Every stored name is either public or spelt out here, so internal classes can change without changing the format.
"""

import hashlib
import json
from dataclasses import asdict, fields
from importlib.metadata import version
from typing import Any

import pandapower as pp

from pp_restoration.checks.ac import AcReport
from pp_restoration.errors import InputError
from pp_restoration.files.atomic import atomic_write
from pp_restoration.files.format_1 import upgrade_front, upgrade_plan
from pp_restoration.files.text import FilePath, decode, read_bytes, refusal
from pp_restoration.files.values import decode as decode_value
from pp_restoration.files.values import encode
from pp_restoration.network.topology import Operation
from pp_restoration.network.transformers import with_plain_impedances
from pp_restoration.problem.options import Options
from pp_restoration.results.front import FrontData
from pp_restoration.results.plan import Decisions, Origin, PlanData
from pp_restoration.results.recovery import RecoveryData, RecoveryOrigin, TimedEdits
from pp_restoration.scenarios.profiles import Scenarios
from pp_restoration.writeback.cells import Cells
from pp_restoration.writeback.edits import Edits

FORMAT, VERSION = "pp_restoration", 2
Saved = PlanData | FrontData | RecoveryData


def save(result: Saved, path: FilePath) -> None:
    if isinstance(result, FrontData):
        # The plans of a front share their net and profiles.
        origin: Origin | RecoveryOrigin = result.plans[0]._origin
        own: dict[str, Any] = {
            "plans": [_store_plan(plan) for plan in result.plans],
            "front": _attributes(result, but="plans"),
        }
    elif isinstance(result, PlanData):
        origin, own = result._origin, {"plans": [_store_plan(result)], "front": None}
    else:
        origin, own = result._origin, {"recovery": _store_recovery(result)}
    net, scenarios = with_plain_impedances(origin.net), origin.scenarios
    content = encode(
        {
            "net": {name: value for name, value in net.items() if not name.startswith(("_", "res_"))},
            "scenarios": [
                {"probability": probability, "profiles": _store_profiles(profiles)}
                for probability, profiles in zip(scenarios.probabilities, scenarios.profiles, strict=True)
            ],
            **own,
        }
    )
    header = {"format": FORMAT, "version": VERSION, "written_by": version("pp_restoration")}
    with atomic_write(path) as temporary:
        document = {**header, "sha256": _checksum(_compact(content)), "content": content}
        temporary.write_text(_compact(document) + "\n", encoding="ascii")


def read_saved(path: FilePath) -> Saved:
    try:
        document = json.loads(decode(path, read_bytes(path))[0])
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise refusal(path, f"is not valid JSON: {error}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise refusal(path, "holds no saved plan, front or recovery; to read a net, use read_net")
    stored = document.get("version")
    if type(stored) is not int or stored < 1:
        raise refusal(path, f"is damaged: {stored!r} is no format version")
    if stored > VERSION:
        raise refusal(path, f"has format {stored} and needs a newer pp_restoration; this one reads up to {VERSION}")
    try:
        text = _compact(document["content"])
        if _checksum(text) != document["sha256"]:
            raise ValueError("its content has changed since it was saved")
        return _rebuild(json.loads(text, object_hook=decode_value), stored)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        reason = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise refusal(path, f"is damaged: {reason}") from error


def _compact(content: Any) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _attributes(result: Any, but: str = "") -> dict[str, Any]:
    return {f.name: getattr(result, f.name) for f in fields(result) if not f.name.startswith("_") and f.name != but}


def _store_profiles(profiles: Any) -> list[dict[str, Any]]:
    return [{"table": table, "column": column, "values": values} for (table, column), values in profiles.items()]


def _store_results(result: PlanData | RecoveryData) -> dict[str, Any]:
    options = asdict(result._origin.options)
    return {"results": _attributes(result, but="ac"), "ac": _attributes(result.ac), "options": options}


def _store_edits(edits: Edits) -> dict[str, Any]:
    return {
        "cells": [
            {"table": cells.table, "column": cells.column, "elements": cells.elements, "values": cells.values}
            for cells in edits.cells
        ],
        "stand_ins": edits.stand_ins,
    }


def _store_recovery(recovery: RecoveryData) -> dict[str, Any]:
    course = [{"edges_h": edges_h, **_store_edits(edits)} for edges_h, edits in recovery._origin.course]
    return {**_store_results(recovery), "course": course, "stays": recovery._origin.stays}


def _store_plan(plan: PlanData) -> dict[str, Any]:
    decisions = plan._origin.decisions
    return {
        **_store_results(plan),
        "decisions": {
            "operations": [{"table": op.table, "element": op.element, "on": op.on} for op in decisions.operations],
            "masters": decisions.masters,
            "loads_off": decisions.loads_off,
            "optional_units_on": decisions.optional_units_on,
        },
        **_store_edits(plan._origin.edits),
    }


def _rebuild(content: dict[str, Any], stored_version: int) -> Saved:
    net = pp.create_empty_network(add_stdtypes=False)
    current = net.format_version
    net.update(content["net"])
    if net.format_version != current:
        pp.convert_format(net)
    days = content["scenarios"]
    scenarios = Scenarios(
        [{(profile["table"], profile["column"]): profile["values"] for profile in day["profiles"]} for day in days],
        [day["probability"] for day in days],
    )
    if "recovery" in content:
        return _rebuild_recovery(content["recovery"], net, scenarios)
    plans = [_rebuild_plan(stored, stored_version, net, scenarios) for stored in content["plans"]]
    if (front := content["front"]) is None:
        return plans[0]
    return FrontData(**(upgrade_front(front, plans) if stored_version == 1 else front), plans=plans)


def _rebuild_edits(stored: dict[str, Any]) -> Edits:
    cells = [
        Cells(table=some["table"], column=some["column"], elements=some["elements"], values=some["values"])
        for some in stored["cells"]
    ]
    return Edits(cells=cells, stand_ins=stored["stand_ins"])


def _rebuild_recovery(stored: dict[str, Any], net: pp.pandapowerNet, scenarios: Scenarios) -> RecoveryData:
    course = [TimedEdits(edges_h=stage["edges_h"], edits=_rebuild_edits(stage)) for stage in stored["course"]]
    origin = RecoveryOrigin(
        net=net, scenarios=scenarios, options=Options(**stored["options"]), course=course, stays=stored["stays"]
    )
    return RecoveryData(**stored["results"], ac=AcReport(**stored["ac"]), _origin=origin)


def _rebuild_plan(stored: dict[str, Any], stored_version: int, net: pp.pandapowerNet, scenarios: Scenarios) -> PlanData:
    decided = stored["decisions"]
    decisions = Decisions(
        operations=[Operation(table=op["table"], element=op["element"], on=op["on"]) for op in decided["operations"]],
        masters=decided["masters"],
        loads_off=decided["loads_off"],
        optional_units_on=decided["optional_units_on"],
    )
    edits = _rebuild_edits(stored)
    origin = Origin(
        net=net, scenarios=scenarios, options=Options(**stored["options"]), decisions=decisions, edits=edits
    )
    results = upgrade_plan(stored["results"], origin) if stored_version == 1 else stored["results"]
    return PlanData(**results, ac=AcReport(**stored["ac"]), _origin=origin)
