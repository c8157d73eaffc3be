"""What a RestorationControl keeps in a net's file, as plain values that fit into one cell of a workbook."""

import base64
import lzma
import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from pp_restoration.api.loading import load
from pp_restoration.api.plan import Plan
from pp_restoration.api.recoverer import Recoverer, read_work
from pp_restoration.api.recovery import Recovery
from pp_restoration.errors import Flaw, InputError
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.reading import Work
from pp_restoration.recovery.repairs import DEPOT

# pandapower's to_excel cuts a cell off at 32,767 characters, and the whole file is then unreadable. It escapes quotes
# twice, which is why the other attributes count several times.
_ROOM, _ESCAPING = 32_000, 3
# No plan of more than this many bytes packs small enough.
_LARGEST_PLAN = 2_000_000


def packed(plan: Plan | Recovery | None, other_characters: int) -> str | None:
    """The saved plan, compressed, or None if it would not fit."""
    if plan is None:
        return None
    with TemporaryDirectory() as folder:
        plan.save(path := Path(folder, "plan.json"))
        if path.stat().st_size > _LARGEST_PLAN:
            return None
        text = base64.b64encode(lzma.compress(path.read_bytes())).decode("ascii")
    return text if len(text) + _ESCAPING * other_characters <= _ROOM else None


def unpacked(text: str | None) -> Any:
    """Format 1 stored the saved plan as it is."""
    if text is None:
        return None
    try:
        if text.startswith("{"):
            saved = text.encode()
        else:
            saved = lzma.LZMADecompressor().decompress(base64.b64decode(text), _LARGEST_PLAN)
    except (lzma.LZMAError, ValueError, AttributeError) as error:
        raise InputError([Flaw(f"its plan is damaged: {error}", "controller", None, "object")]) from error
    with TemporaryDirectory() as folder:
        (path := Path(folder, "plan.json")).write_bytes(saved)
        return load(path)


def stored_work(recoverer: Recoverer, outages: dict[str, list[int]], work: Work) -> dict[str, Any]:
    """The checked arguments of `recover`, and `over_by_h`, a time by which it is complete in any order."""
    # The profiles are not known yet, and may end an endless repair.
    repairs, horizon = read_work(recoverer.net, outages, work, Horizon(sys.float_info.max, None))
    labels, cold = [job.label for job in repairs.jobs], recoverer.baseline.cold
    work_h = [repairs.jobs[job].hours + max(row[job] for row in repairs.travel_h) for job in repairs.queued]
    longest_h = max(work_h, default=0.0)
    crews_h = longest_h + (sum(work_h) - longest_h) / (repairs.crews or math.inf)
    repaired_h = max([crews_h, *(job.hours for job in repairs.jobs)])
    # At worst each cold load waits for the one before it, and each wait ends with a step.
    cold_h = float((cold.hours[cold.prone] + recoverer.baseline.intact.grid.timeline.step_h).sum())
    return {
        "repair_h": [list(job) for job in repairs.jobs],
        "crews": repairs.crews,
        "travel_h": repairs.travel_h if isinstance(work.travel_h, pd.DataFrame) else float(work.travel_h),
        "order": None if repairs.order is None else [labels[job] for job in repairs.order],
        "over_by_h": repaired_h + cold_h if work.horizon_h is None else min(repaired_h + cold_h, horizon.end_h),
    }


def work_arguments(stored: dict[str, Any]) -> dict[str, Any]:
    repair_h: dict[str, dict[int, float]] = {}
    for table, element, hours in stored["repair_h"]:
        repair_h.setdefault(table, {})[element] = hours
    labels, travel_h = [f"{table}:{element}" for table, element, _ in stored["repair_h"]], stored["travel_h"]
    if isinstance(travel_h, list):
        travel_h = pd.DataFrame(travel_h, [*labels, DEPOT], labels)
    return {"repair_h": repair_h, "crews": stored["crews"], "travel_h": travel_h, "order": stored["order"]}
