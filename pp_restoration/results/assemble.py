"""Makes a Plan from a schedule: has pandapower check it, and takes the figures from what pandapower finds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.checks.ac import AcReport, validate
from pp_restoration.checks.phase_report import with_phases
from pp_restoration.checks.phases import Verdict
from pp_restoration.network.tables import Tables
from pp_restoration.problem.accounts import Schedule, expected_cost
from pp_restoration.problem.options import Options
from pp_restoration.problem.problem import Problem
from pp_restoration.results import explain
from pp_restoration.results.bottlenecks.find import find_bottlenecks
from pp_restoration.results.bottlenecks.table import bottleneck_table
from pp_restoration.results.figures import Figures
from pp_restoration.results.notes import notes, why_it_fails
from pp_restoration.results.phase_words import phase_notes
from pp_restoration.results.places import Places
from pp_restoration.results.plan import Decisions, Headline, Origin, PlanData, Summary
from pp_restoration.results.switching.order import Sequence
from pp_restoration.results.switching.sheet import switching_sheet
from pp_restoration.results.switching.table import switching_table
from pp_restoration.results.unserved import unserved_table
from pp_restoration.scenarios.profiles import Scenarios
from pp_restoration.search.optimise import Optimum
from pp_restoration.writeback.edits import Edits, make_edits
from pp_restoration.writeback.frames import Frames
from pp_restoration.writeback.replay import replay

# Bounds come from floating-point solves, so a gap this small is closed.
_CLOSED_GAP = 1e-5


class Checked(NamedTuple):
    schedule: Schedule
    frames: Frames
    edits: Edits
    ac: AcReport
    figures: Figures
    notes: list[str]


def check(net: pandapowerNet, problem: Problem, schedule: Schedule, phases: Verdict | None = None) -> Checked:
    """Replay every snapshot in pandapower. The sources' powers are then the ones that it found."""
    frames = Frames.of(problem, schedule)
    edits = make_edits(net, problem, frames)
    replayed = replay(net, problem, frames, edits)
    power = replayed.readings.power
    schedule = replace(schedule, output=np.where(np.isnan(power), schedule.output, power))
    ac = validate(problem, schedule, frames, replayed)
    if phases is not None:
        ac = with_phases(ac, problem, phases)
    return Checked(schedule, frames, edits, ac, Figures(Tables(net), problem, schedule, frames), replayed.notes)


def peak_snapshot(problem: Problem) -> int:
    """The step with the highest demand in the likeliest scenario."""
    snapshots = problem.grid.timeline.likeliest
    return int(snapshots[problem.grid.loads.demand[snapshots].real.sum(axis=1).argmax()])


def summarise(net: pandapowerNet, problem: Problem, optimum: Optimum, phases: Verdict | None) -> Summary:
    checked = check(net, problem, optimum.schedule, phases)
    microgrids = int(checked.schedule.topology.masters.sum())
    return Summary(**vars(_headline(problem, optimum, checked)), microgrids=microgrids, ac_ok=checked.ac.ok)


def status_of(options: Options, gap: float, ac_ok: bool, timed_out: bool) -> str:
    if options.ac_correction and not ac_ok:
        return "infeasible"
    if gap <= options.mip_gap + _CLOSED_GAP:
        return "optimal"
    return "time_limit" if timed_out else "stalled"


def _headline(problem: Problem, optimum: Optimum, checked: Checked) -> Headline:
    figures = checked.figures
    whole, cut_off = figures.expected(np.ones_like(problem.fed)), figures.expected(figures.cut_off)
    bound = min(optimum.lower_bound, whole["weighted_unserved_mwh"])
    # Customers of an overloaded grid are at stake too, although they are not cut off.
    at_stake = figures.expected(~problem.protected)["weighted_demand_mwh"]
    gap = (whole["weighted_unserved_mwh"] - bound) / (at_stake or whole["weighted_demand_mwh"] or 1)
    return Headline(
        status=status_of(problem.options, gap, checked.ac.ok, optimum.timed_out),
        unserved_mwh=whole["unserved_mwh"],
        weighted_unserved_mwh=whole["weighted_unserved_mwh"],
        cut_off_mwh=cut_off["demand_mwh"],
        weighted_cut_off_mwh=cut_off["weighted_demand_mwh"],
        cost=expected_cost(problem, checked.schedule, np.ones_like(problem.fed)),
        resilience=whole["resilience"],
        restored_share=cut_off["resilience"],
        lower_bound=bound,
        gap=gap,
        switch_operations=len(checked.frames.operations),
    )


def assemble(
    net: pandapowerNet,
    scenarios: Scenarios,
    problem: Problem,
    optimum: Optimum,
    sequence: Sequence,
    phases: Verdict | None,
) -> PlanData:
    checked = check(net, problem, optimum.schedule, phases)
    schedule, frames, edits, ac, figures, replay_notes = checked
    grid, bottlenecks = problem.grid, find_bottlenecks(problem, schedule)
    headline = _headline(problem, optimum, checked)
    decisions = Decisions.of(problem, schedule.topology, frames.operations)
    peak_scenario, peak_step = divmod(peak_snapshot(problem), grid.timeline.steps)
    microgrids, microgrid_scenarios = figures.microgrids()
    by_scenario, loads, places = figures.scenarios(), figures.loads(), Places(net)
    return PlanData(
        **vars(headline),
        time_s=0.0,
        outages=problem.damage.elements,
        steps=grid.timeline.steps,
        step_h=float(grid.timeline.step_h),
        peak_step=peak_step,
        peak_scenario=peak_scenario,
        notes=[
            *([] if optimum.holds else why_it_fails(problem)),
            *notes(figures.tables, problem, schedule),
            *phase_notes(net, problem, schedule, phases),
            *replay_notes,
        ],
        ac=ac,
        switching=switching_table(sequence, places),
        sheet=switching_sheet(sequence, places),
        unserved=unserved_table(net, loads, by_scenario, grid.timeline.step_h),
        bottlenecks=bottleneck_table(bottlenecks, problem, places),
        microgrids=microgrids,
        microgrid_scenarios=microgrid_scenarios,
        scenarios=by_scenario,
        dark_zones=explain.dark_zones(figures.tables, problem, schedule, headline.status == "time_limit", bottlenecks),
        buses=figures.buses(),
        loads=loads,
        dispatch=figures.dispatch(),
        state_of_charge=figures.state_of_charge(),
        demand_response=figures.demand_response(),
        costs=figures.costs(),
        _origin=Origin(net, scenarios, problem.options, decisions, edits),
    )
