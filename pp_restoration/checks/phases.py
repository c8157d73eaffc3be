"""The three-phase verdict: every phase held against the limits, in every snapshot."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.checks.dss_flow import DssFlow
from pp_restoration.checks.pandapower_flow import PandapowerFlow
from pp_restoration.checks.phase_readings import PhaseFlow, PhaseReadings
from pp_restoration.flow.limits import KINDS, Limits, Range
from pp_restoration.network.phases import BITS, live_phases
from pp_restoration.network.tables import Tables
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.problem import Problem
from pp_restoration.writeback.dss_source import is_from_opendss
from pp_restoration.writeback.edits import Edits, make_edits, profile_cells
from pp_restoration.writeback.frames import Frames
from pp_restoration.writeback.writing import working_copy, write

# Half the tolerance is left for a user's own run, which starts elsewhere and stops elsewhere.
_SHARE_OF_TOLERANCE = 0.5


class Measured(NamedTuple):
    """Snapshot by element by phase. A total over the phases has one column."""

    values: Floats
    low: Floats
    high: Floats
    tolerance: Floats

    @property
    def excess(self) -> Floats:
        """Above 0 beyond the upper limit, below 0 beyond the lower one, and 0 within the tolerance."""
        excess = np.nan_to_num(self.values - np.clip(self.values, self.low, self.high))
        return np.where(np.abs(excess) > self.tolerance, excess, 0)


@dataclass(frozen=True)
class Verdict:
    frames: Frames
    readings: PhaseReadings
    measured: dict[str, Measured]  # by the name of each kind of limit
    unsolved: Flags  # snapshot by node
    failing: Flags  # the nodes of the parts that do not hold

    @property
    def part(self) -> Ints:
        """Per node, the number of its energised part, and -1 if it is dark."""
        return self.frames.part

    @property
    def holds(self) -> bool:
        return not self.failing.any()

    @property
    def power_excess(self) -> tuple[Floats, Floats]:
        """Snapshot by unit, of P and of Q."""
        return self.measured["p_mw"].excess[..., 0], self.measured["q_mvar"].excess[..., 0]

    @property
    def without_earth(self) -> Flags:
        """The nodes of failing islands whose neutral floats. No shedding mends that."""
        part, islands = self.part, int(self.frames.masters.sum())
        floating = np.isin(part, part[self.readings.neutral_floats.any(axis=0)])
        return self.failing & (part > part.max() - islands) & floating


def is_wanted(net: pandapowerNet, three_phase: bool | None) -> bool:
    return is_from_opendss(net) if three_phase is None else bool(three_phase)


class PhaseCheck:
    """Where a phase of the healthy net breaks a limit, its healthy value is the limit of that phase."""

    def __init__(self, net: pandapowerNet, problem: Problem) -> None:
        self.net, self.problem = net, problem
        self.flow: PhaseFlow = (DssFlow if is_from_opendss(net) else PandapowerFlow)(net, problem.grid)

    def __call__(self, schedule: Schedule) -> Verdict:
        problem, topology = self.problem.under(schedule.topology), schedule.topology
        grid, frames = problem.grid, Frames.of(problem, schedule)
        readings = self._measure(make_edits(self.net, problem, frames))
        is_live = live_phases(grid, topology.closed, topology.masters)[:, None] & BITS > 0
        readings = replace(readings, voltage=np.where(is_live, readings.voltage, np.nan))
        unsolved = np.asarray(is_live.any(axis=1) & np.isnan(readings.voltage).all(axis=2))
        stated = Limits.stated(grid).ranges(grid, topology.masters)
        balanced = self.problem.limits.ranges(grid, topology.masters)
        ranges = balanced | {name: stated[name] for name in ("vm_pu", "loading_percent")}
        measured = {name: _held(values, ranges[name]) for name, values in self._values(readings).items()}
        if any(some.excess.any() for some in measured.values()):
            measured = {name: _admitting(some, self._healthy[name]) for name, some in measured.items()}
        broken = np.array(unsolved.any(axis=0))
        for kind in KINDS:
            broken[kind.nodes(grid)[measured[kind.name].excess.any(axis=(0, 2))]] = True
        part = frames.part
        return Verdict(frames, readings, measured, unsolved, (part >= 0) & np.isin(part, part[broken]))

    @cached_property
    def _healthy(self) -> dict[str, Floats]:
        return self._values(self._measure(Edits(profile_cells(Tables(self.net), self.problem.grid.timeline), {})))

    def _measure(self, edits: Edits) -> PhaseReadings:
        snapshots = []
        for snapshot in range(self.problem.grid.timeline.size):
            written = working_copy(self.net)
            write(written, edits, snapshot)
            snapshots.append(self.flow.measure(written))
        return PhaseReadings.stacked(snapshots)

    def _values(self, readings: PhaseReadings) -> dict[str, Floats]:
        """A slack's P and Q count in total. Its rating is shared by its phases, so each counts as if all were alike."""
        phases, total = self.problem.grid.phases, readings.power.sum(axis=2, keepdims=True)
        count = 3 if phases is None else np.bitwise_count(phases.units)[:, None]
        return {
            "vm_pu": np.abs(readings.voltage),
            "loading_percent": readings.loading,
            "p_mw": total.real,
            "q_mvar": total.imag,
            "s_mva": count * np.abs(readings.power),
        }


def _held(values: Floats, limits: Range) -> Measured:
    low, high, tolerance = (np.broadcast_to(np.asarray(side)[..., None], values.shape) for side in limits)
    return Measured(values, low, high, _SHARE_OF_TOLERANCE * tolerance)


def _admitting(measured: Measured, healthy: Floats) -> Measured:
    return measured._replace(low=np.fmin(measured.low, healthy), high=np.fmax(measured.high, healthy))
