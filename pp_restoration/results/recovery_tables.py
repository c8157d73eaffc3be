"""Makes the data of a Recovery: the tables that each stage has as a plan, joined over the time."""

import numpy as np
import pandas as pd

from pp_restoration.arrays import ratio
from pp_restoration.checks.ac import AcReport
from pp_restoration.network.columns import texts
from pp_restoration.network.tables import Tables
from pp_restoration.recovery.course import Course
from pp_restoration.results.checked_course import CheckedCourse
from pp_restoration.results.places import Places
from pp_restoration.results.recovery import RecoveryData, RecoveryOrigin, TimedEdits
from pp_restoration.results.recovery_notes import recovery_notes
from pp_restoration.results.switching.transitions import switching_of
from pp_restoration.scenarios.profiles import Scenarios

_STAGE_COLUMNS = {
    **{"start_h": float, "end_h": float, "damaged": object, "microgrids": int},
    **{"unserved_mwh": float, "weighted_unserved_mwh": float, "ac_ok": bool},
}
_REPAIR_COLUMNS = {"table": object, "element": int, "name": object, "crew": float, "start_h": float, "end_h": float}


def recovery_data(checked: CheckedCourse, scenarios: Scenarios) -> RecoveryData:
    course, baseline, supply = checked.course, checked.baseline, checked.supply
    tables, places, joined = Tables(checked.net), Places(checked.net), _Joined(checked)
    figures = [found.figures for found in checked.checks]
    switching, sheet = switching_of(course, places)
    microgrids, charge, last = joined.microgrids(), joined.state_of_charge(), course.stages[-1]
    edits = [
        TimedEdits(course.horizon.edges_h(stage.start_h, stage.end_h), found.edits)
        for stage, found in zip(course.stages, checked.checks, strict=True)
    ]
    stays = course.horizon.step_h is None and not last.problem.damage.elements and np.all(last.problem.surge == 1)
    buses = joined.by_stage([own.buses().reset_index() for own in figures])
    return RecoveryData(
        **vars(checked.headline()),
        time_s=0.0,
        outages=course.repairs.elements(range(len(course.repairs.jobs))),
        notes=recovery_notes(tables, baseline, course),
        ac=joined.ac_report(charge),
        repairs=_repairs(course, places),
        stages=joined.stages(microgrids),
        curve=supply.curve(),
        switching=switching,
        sheet=sheet,
        loads=supply.loads(tables),
        scenarios=supply.scenarios(),
        microgrids=microgrids,
        buses=buses.drop_duplicates(["stage", "bus"], ignore_index=True),
        supply=joined.by_stretch([own.loads() for own in figures]),
        dispatch=joined.by_stretch([own.dispatch() for own in figures]),
        state_of_charge=charge.drop(columns="overdrawn_mwh"),
        _origin=RecoveryOrigin(checked.net, scenarios, baseline.intact.options, edits, bool(stays)),
    )


class _Joined:
    """The instant at which all is complete is no stage to users, so it shows only if it breaks a limit."""

    def __init__(self, checked: CheckedCourse) -> None:
        self.checked, self.course, self.supply = checked, checked.course, checked.supply
        self.first_steps = np.searchsorted(self.supply.stage, np.arange(len(self.course.stages)))

    def by_stage(self, frames: list[pd.DataFrame], with_instant: bool = False) -> pd.DataFrame:
        numbered = []
        for number, stage, frame in zip(self.course.numbers, self.course.stages, frames, strict=True):
            numbered.append(frame.copy() if stage.lasts or with_instant else frame.iloc[:0].copy())
            numbered[-1].insert(0, "stage", number)
        return pd.concat([frame for frame in numbered if len(frame)] or numbered[:1], ignore_index=True)

    def by_stretch(self, frames: list[pd.DataFrame], with_instant: bool = False) -> pd.DataFrame:
        """For tables with a `step`, which then counts the stretches of the whole recovery."""
        shifted = [frame.assign(step=frame.step + first) for frame, first in zip(frames, self.first_steps, strict=True)]
        table = self.by_stage(shifted, with_instant)
        step, place = table.step.to_numpy(int), table.columns.get_loc("step") + 1
        table.insert(place, "start_h", self.supply.start_h[step])
        table.insert(place + 1, "end_h", self.supply.end_h[step])
        return table.sort_values(["scenario", "step"], kind="stable", ignore_index=True)

    def state_of_charge(self) -> pd.DataFrame:
        """Also of storage that is dark, since that keeps its energy for a later stage."""
        units, frames = self.supply.grid.units, []
        rows, names = np.flatnonzero(units.stores & units.in_service), texts(Tables(self.checked.net), units, "name")
        for stage, stored in zip(self.course.stages, self.checked.stored, strict=True):
            snapshot, unit = np.arange(len(stored)).repeat(len(rows)), np.tile(rows, len(stored))
            scenario, step = np.divmod(snapshot, stage.problem.grid.timeline.steps)
            columns = {
                **{"scenario": scenario, "step": step, "table": units.table[unit], "element": units.index[unit]},
                "name": names[unit],
                "p_mw": stage.schedule.output.real[snapshot, unit],
                "e_mwh": stored[snapshot, unit],
                "soc_percent": 100 * ratio(stored, units.e_max)[snapshot, unit],
                "overdrawn_mwh": self.checked.overdrawn(stored)[snapshot, unit],
            }
            frames.append(pd.DataFrame(columns))
        return self.by_stretch(frames)

    def ac_report(self, charge: pd.DataFrame) -> AcReport:
        reports = [found.ac for found in self.checked.checks]
        violations = self.by_stretch([report.violations for report in reports], with_instant=True)
        if len(beyond := charge[charge.overdrawn_mwh != 0]):
            limit = beyond.e_mwh - beyond.overdrawn_mwh
            more = beyond.assign(area="storage", quantity="e_mwh", value=beyond.e_mwh, limit=limit)[violations.columns]
            violations = pd.concat([violations, more], ignore_index=True) if len(violations) else more
        areas = [
            report.microgrids.assign(worst_step=report.microgrids.worst_step + first).reset_index()
            for report, first in zip(reports, self.first_steps, strict=True)
        ]
        buses = self.by_stretch([report.buses for report in reports])
        return AcReport(self.checked.ok, self.by_stage(areas), buses, violations)

    def microgrids(self) -> pd.DataFrame:
        found = self.by_stage([own.figures.microgrids()[0].reset_index() for own in self.checked.checks])
        described = dict.fromkeys(("master", "master_name", "buses"), "first")
        summed = dict.fromkeys(("demand_mwh", "served_mwh", "unserved_mwh", "weighted_unserved_mwh"), "sum")
        return found.groupby(["stage", "area"], sort=False, as_index=False).agg(described | summed)

    def stages(self, microgrids: pd.DataFrame) -> pd.DataFrame:
        supply, numbers, rows = self.supply, self.course.numbers, []
        lasting = {number: stage for number, stage in zip(numbers, self.course.stages, strict=True) if stage.lasts}
        for number, stage in lasting.items():
            ours = numbers[supply.stage] == number
            unserved, damaged = supply.expected(supply.unserved * ours[:, None]), stage.problem.damage.elements
            rows.append(
                {
                    "start_h": supply.start_h[ours].min(),
                    "end_h": supply.end_h[ours].max(),
                    "damaged": [f"{table}:{index}" for table, indices in damaged.items() for index in indices],
                    "microgrids": (microgrids.stage == number).sum(),
                    "unserved_mwh": unserved.sum(),
                    "weighted_unserved_mwh": unserved @ supply.grid.loads.priority,
                    "ac_ok": np.all(self.checked.holds, where=numbers == number),
                }
            )
        index = pd.RangeIndex(1, len(rows) + 1, name="stage")
        return pd.DataFrame(rows, index, list(_STAGE_COLUMNS)).astype(_STAGE_COLUMNS)


def _repairs(course: Course, places: Places) -> pd.DataFrame:
    """In the order in which the work starts."""
    rows = [
        (job.table, job.element, places.name(job.table, job.element), *times)
        for job, *times in zip(course.repairs.jobs, *course.timetable, strict=True)
    ]
    table = pd.DataFrame(rows, columns=list(_REPAIR_COLUMNS)).astype(_REPAIR_COLUMNS)
    table = table.sort_values(["start_h", "end_h", "crew"], kind="stable", ignore_index=True)
    free_h = table.groupby("crew").end_h.shift().reindex(table.index).fillna(0)
    return table.assign(travel_h=table.start_h - free_h, in_effect_h=table.end_h.map(course.horizon.effect_h))
