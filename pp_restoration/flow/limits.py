"""The limits that a plan must keep, and the tolerances that it is judged with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Varying
from pp_restoration.flow.ac import AcFlow
from pp_restoration.flow.circuit import Circuit, Readings
from pp_restoration.flow.linear import LinearFlow
from pp_restoration.network.grid import Elements, Grid
from pp_restoration.network.topology import live_parts

VM_TOLERANCE, LOADING_TOLERANCE, MW_TOLERANCE = 5e-4, 0.5, 2e-4
POWER_TOLERANCE_SHARE, ENERGY_TOLERANCE_SHARE = 2e-3, 5e-3


class Kind(NamedTuple):
    """A quantity that is limited. To add one, list it in `KINDS` and give it a range in `Limits.ranges`."""

    name: str
    place: Literal["nodes", "branches", "units"]
    read: Callable[[Readings], Floats]

    def elements(self, grid: Grid) -> Elements:
        return {"nodes": grid.nodes, "branches": grid.branches, "units": grid.units}[self.place]

    def nodes(self, grid: Grid) -> Ints:
        """Element by end: the nodes that each element stands at."""
        if self.place == "branches":
            return grid.branches.node
        return (grid.units.node if self.place == "units" else np.arange(len(grid.nodes)))[:, None]


KINDS = (
    Kind("vm_pu", "nodes", lambda readings: readings.vm),
    Kind("loading_percent", "branches", lambda readings: readings.loading),
    Kind("p_mw", "units", lambda readings: readings.power.real),
    Kind("q_mvar", "units", lambda readings: readings.power.imag),
    Kind("s_mva", "units", lambda readings: np.abs(readings.power)),
)


class Range(NamedTuple):
    low: Floats
    high: Floats
    tolerance: Floats | float


class Breach(NamedTuple):
    kind: Kind
    values: Floats
    allowed: Floats  # the nearest values within the limits
    broken: Flags  # where the tolerance is exceeded


@dataclass(frozen=True)
class Limits(Varying):
    """Snapshot by node, branch and unit. Those on units are for sources that hold a voltage on the grid."""

    VARYING = ("vm_min", "vm_max", "loading", "p_min", "p_max", "q_min", "q_max")

    vm_min: Floats
    vm_max: Floats
    loading: Floats
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats

    @classmethod
    def stated(cls, grid: Grid) -> Self:
        nodes, units = grid.nodes, grid.units
        constant = (nodes.vm_min, nodes.vm_max, grid.branches.max_loading)
        vm_min, vm_max, loading = (np.broadcast_to(values, (grid.timeline.size, len(values))) for values in constant)
        p_min, q_min = np.minimum(units.p_min, 0), np.minimum(units.q_min, 0)
        return cls(vm_min, vm_max, loading, p_min, np.maximum(units.p_max, 0), q_min, np.maximum(units.q_max, 0))

    def admitting(self, readings: Readings) -> Self:
        """Widen the limits just enough for `readings` to keep them."""
        return replace(
            self,
            vm_min=np.fmin(self.vm_min, readings.vm),
            vm_max=np.fmax(self.vm_max, readings.vm),
            loading=np.fmax(self.loading, readings.loading),
            p_min=np.fmin(self.p_min, readings.power.real),
            p_max=np.fmax(self.p_max, readings.power.real),
            q_min=np.fmin(self.q_min, readings.power.imag),
            q_max=np.fmax(self.q_max, readings.power.imag),
        )

    def ranges(self, grid: Grid, masters: Flags) -> dict[str, Range]:
        """By the name of each kind."""
        units = grid.units
        size = np.nan_to_num(np.maximum(units.p_max, -units.p_min), posinf=0)
        margin = MW_TOLERANCE + POWER_TOLERANCE_SHARE * size
        s_max = np.where(masters, units.s_max, np.full(size.shape, np.inf))
        return {
            "vm_pu": Range(self.vm_min, self.vm_max, VM_TOLERANCE),
            "loading_percent": Range(np.broadcast_to(-np.inf, self.loading.shape), self.loading, LOADING_TOLERANCE),
            "p_mw": Range(
                np.where(masters, units.p_min, self.p_min), np.where(masters, units.p_max, self.p_max), margin
            ),
            "q_mvar": Range(
                np.where(masters, units.master_q_min, self.q_min),
                np.where(masters, units.master_q_max, self.q_max),
                margin,
            ),
            "s_mva": Range(np.broadcast_to(-np.inf, size.shape), s_max, margin),
        }

    def breaches(self, grid: Grid, masters: Flags, readings: Readings) -> dict[str, Breach]:
        """By the name of each kind."""
        ranges, found = self.ranges(grid, masters), {}
        for kind in KINDS:
            values, (low, high, tolerance) = kind.read(readings), ranges[kind.name]
            broken = (values < low - tolerance) | (values > high + tolerance)
            found[kind.name] = Breach(kind, values, np.clip(values, low, high), broken)
        return found


def blank_readings(grid: Grid, count: int) -> Readings:
    vm, va, loading = (np.full((count, len(part)), np.nan) for part in (grid.nodes, grid.nodes, grid.branches))
    return Readings(vm, va, loading, np.full((count, len(grid.units)), complex(np.nan, np.nan)))


def measure(
    grid: Grid, closed: Flags, slacks: Flags, holding: Flags, served: Complexes, output: Complexes
) -> tuple[Readings, Readings]:
    """Run the AC and the linear power flow on every live part of the grid."""
    results = blank_readings(grid, len(served)), blank_readings(grid, len(served))
    for part in live_parts(grid, closed, slacks):
        circuit = Circuit(grid, closed, part, slacks, holding)
        injection, ac = circuit.injection(served, output), AcFlow(circuit)
        flows: tuple[AcFlow, LinearFlow] = ac, ac.linear
        for flow, readings in zip(flows, results, strict=True):
            state = flow.solve(injection, grid.units.vm_set[:, circuit.sources])
            vm, loading, p_mw, q_mvar, _ = np.split(flow.quantities(state), flow.starts[1:-1], axis=1)
            readings.vm[:, circuit.nodes], readings.loading[:, circuit.branches] = vm, loading
            readings.va[:, circuit.nodes] = np.degrees(state.angle[:, circuit.terminal[circuit.nodes]])
            readings.power[:, circuit.sources] = (
                np.where(circuit.is_slack, p_mw, output[:, circuit.sources].real) + 1j * q_mvar
            )
    return results
