"""What the search proves of the time between two events, whatever the stages before it have done.

The span is posed like a plan, from the normal state: nothing has been picked up, sent, spent or burnt yet.
"""

from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags
from pp_restoration.clock import Clock
from pp_restoration.problem.options import Caps
from pp_restoration.problem.problem import Problem
from pp_restoration.recovery.backlog import Backlog, Span
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.search.optimise import Optimiser


def spans_stand_alone(baseline: Baseline, backlog: Backlog) -> bool:
    """Whether no recovery can do better in a span than a plan for that span alone.

    A contract may make up for a cut in another span, and a cold load may give a master the load that it needs. A repair
    that takes no time changes who kept the grid. An event within a span allows a second switch state.
    """
    has_contracts = (baseline.intact.grid.loads.program != "").any()
    has_instant_repairs = any(job.hours == 0 for job in backlog.repairs.jobs)
    hides_events = baseline.depends_on_length and not backlog.is_exact
    return not (has_contracts or baseline.cold.any or has_instant_repairs or hides_events)


class SpanBounds:
    """`fed` are the nodes that kept the grid at time 0, and `protected` those among them that it could carry."""

    def __init__(self, baseline: Baseline, backlog: Backlog, fed: Flags, protected: Flags) -> None:
        self.baseline, self.backlog, self.fed, self.protected = baseline, backlog, fed, protected
        self._rates: dict[Span, float] = {}

    def __contains__(self, span: Span) -> bool:
        return self._posed_as(span) in self._rates

    def least_unserved(self, span: Span) -> float:
        """In weighted MWh. Nothing is known of a span until it has been searched."""
        return self._rates.get(self._posed_as(span), -np.inf) * (span.end_h - span.start_h)

    def search(self, span: Span, clock: Clock) -> None:
        span = self._posed_as(span)
        optimum = Optimiser(self._problem(span)).run(Caps(self.baseline.intact.options.max_cost), clock)
        self._rates[span] = optimum.lower_bound / (span.end_h - span.start_h) if optimum.holds else -np.inf

    def _posed_as(self, span: Span) -> Span:
        """Where all hours are alike, one stands for every span in the same state."""
        return span if self.baseline.depends_on_length else Span(span.state, 0.0, 1.0)

    def _problem(self, span: Span) -> Problem:
        intact = self.backlog.horizon.cut(self.baseline.intact, span.start_h, span.end_h)
        if span.start_h > 0:
            intact = _with_any_charge(intact)
        damaged = self.backlog.damaged(span.state)
        return self.baseline.afresh(intact, damaged, span.state.usable_h, self.fed).unprotected(~self.protected)


def _with_any_charge(problem: Problem) -> Problem:
    """Each storage can give as much as if it were full, and take as much as if it were empty."""
    units = problem.grid.units
    e_start = np.where(units.stores, units.e_max, units.e_start)
    e_max = np.where(units.stores, 2 * units.e_max - units.e_min, units.e_max)
    return replace(problem, grid=replace(problem.grid, units=replace(units, e_start=e_start, e_max=e_max)))
