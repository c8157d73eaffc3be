"""Lets pickles of release 0.1.0 load, such as a net that `to_pickle` wrote with a controller's plan in it.

A pickle names the module of each class, and those modules have since moved.
"""

import sys
from types import ModuleType
from typing import Any

from pp_restoration.api.evaluation import Evaluation
from pp_restoration.api.pareto import ParetoFront
from pp_restoration.api.plan import Plan
from pp_restoration.checks.ac import AcReport
from pp_restoration.files import format_1
from pp_restoration.results.plan import Decisions, Origin
from pp_restoration.writeback.cells import Cells
from pp_restoration.writeback.edits import Edits


class _OldPlan(Plan):
    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(self, Plan, format_1.upgrade_plan(state, state["_origin"]))


class _OldFront(ParetoFront):
    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(self, ParetoFront, format_1.upgrade_front(state, state["plans"]))


class _OldAcReport(AcReport):
    def __setstate__(self, state: dict[str, Any]) -> None:
        _become(self, AcReport, vars(AcReport(**state)))


def _become(old: object, kind: type, state: dict[str, Any]) -> None:
    vars(old).update(state)
    object.__setattr__(old, "__class__", kind)


_MOVED: dict[str, dict[str, type]] = {
    "plan": {},
    "plan.plan": {"Plan": _OldPlan, "Origin": Origin, "Decisions": Decisions},
    "plan.edits": {"Edits": Edits, "Cells": Cells},
    "plan.validation": {"AcReport": _OldAcReport},
    "studies": {},
    "studies.pareto": {"ParetoFront": _OldFront},
    "studies.evaluation": {"Evaluation": Evaluation},
}


def register_old_modules() -> None:
    for name, classes in _MOVED.items():
        module = ModuleType(f"pp_restoration.{name}")
        vars(module).update(classes)
        sys.modules[module.__name__] = module
