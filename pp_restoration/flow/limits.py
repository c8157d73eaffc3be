"""The limits that a plan must keep, and the tolerances that it is judged with."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Varying
from pp_restoration.flow.ac import AcFlow
from pp_restoration.flow.circuit import Circuit, Readings
from pp_restoration.flow.linear import LinearFlow
from pp_restoration.network.grid import Elements, Grid, Units
from pp_restoration.network.topology import live_parts, roots, usable_units

VM_TOLERANCE, LOADING_TOLERANCE, MW_TOLERANCE = 5e-4, 0.5, 2e-4
POWER_TOLERANCE_SHARE, ENERGY_TOLERANCE_SHARE = 2e-3, 5e-3


class Kind(NamedTuple):
    """A quantity that is limited. To add one, list it in `KINDS` and give it a range in `Limits.ranges`."""

    name: str
    place: Literal["nodes", "branches", "units"]
    read: Callable[[Readings], Floats]

    def elements(self, grid: Grid) -> Elements:
        return {"nodes": grid.nodes, "branches": grid.branches.rated, "units": grid.units}[self.place]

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
    """Snapshot by node, branch and unit. P and Q are for sources that hold a voltage on the grid, the rest for all
    units but masters.
    """

    VARYING = ("vm_min", "vm_max", "loading", "p_min", "p_max", "q_min", "q_max", "s_max", "curve_play")

    vm_min: Floats
    vm_max: Floats
    loading: Floats
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    s_max: Floats
    curve_play: Floats  # Mvar by which a unit may lie outside its capability curve

    @classmethod
    def stated(cls, grid: Grid) -> Self:
        nodes, units = grid.nodes, grid.units
        constant = (nodes.vm_min, nodes.vm_max, grid.branches.max_loading)
        vm_min, vm_max, loading = (np.broadcast_to(values, (grid.timeline.size, len(values))) for values in constant)
        p_min, q_min = (np.where(units.is_root, low, np.minimum(low, 0)) for low in (units.p_min, units.q_min))
        p_max, q_max = (np.where(units.is_root, high, np.maximum(high, 0)) for high in (units.p_max, units.q_max))
        # A unit may always run at its set-point. A rating of 0 is a converter's word for none.
        set_point = units.set_point * ~units.is_root
        s_max = np.maximum(np.where(units.s_max > 0, units.s_max, np.inf), np.abs(set_point))
        beyond = grid.beyond_curves(np.arange(len(units)), set_point) * ~(units.is_root | units.regulates)
        return cls(vm_min, vm_max, loading, p_min, p_max, q_min, q_max, s_max, np.maximum(beyond, 0))

    def admitting(self, grid: Grid, readings: Readings) -> Self:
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
            s_max=np.fmax(self.s_max, np.abs(readings.power)),
            curve_play=np.fmax(self.curve_play, grid.beyond_curves(np.arange(len(grid.units)), readings.power)),
        )

    def or_within(self, other: Self) -> Self:
        """The wider of two sets of limits, one by one."""
        wider = {name: np.minimum if name.endswith("_min") else np.maximum for name in self.VARYING}
        return replace(self, **{name: of(getattr(self, name), getattr(other, name)) for name, of in wider.items()})

    def ranges(self, grid: Grid, masters: Flags) -> dict[str, Range]:
        """By the name of each kind."""
        units = grid.units
        margin, s_max = _power_margin(units), np.where(masters, units.s_max, self.s_max)
        rating_margin = np.maximum(margin, POWER_TOLERANCE_SHARE * np.nan_to_num(self.s_max, posinf=0))
        return {
            "vm_pu": Range(self.vm_min, self.vm_max, VM_TOLERANCE),
            "loading_percent": Range(np.broadcast_to(-np.inf, self.loading.shape), self.loading, LOADING_TOLERANCE),
            "p_mw": Range(
                np.where(masters, units.p_min, self.p_min), np.where(masters, units.master_p_max, self.p_max), margin
            ),
            "q_mvar": Range(
                np.where(masters, units.master_q_min, self.q_min),
                np.where(masters, units.master_q_max, self.q_max),
                margin,
            ),
            "s_mva": Range(np.broadcast_to(-np.inf, s_max.shape), s_max, np.where(masters, margin, rating_margin)),
        }

    def curve_range(self, grid: Grid, masters: Flags) -> Range:
        """The range of `Grid.beyond_curves`."""
        has_curve = np.isin(np.arange(len(grid.units)), list(grid.curves))
        high = np.where(has_curve, self.curve_play * ~masters, np.inf)
        return Range(np.broadcast_to(-np.inf, high.shape), high, _power_margin(grid.units))

    def within_curves(self, grid: Grid, masters: Flags, q_mvar: Range, p_mw: Floats) -> Range:
        """Cut a range of Q down to what the capability curves allow at `p_mw`."""
        low, high = (np.broadcast_to(side, p_mw.shape).copy() for side in q_mvar[:2])
        play = self.curve_play * ~masters
        for unit, curve in grid.curves.items():
            bottom, top = curve.q_range(p_mw[:, unit])
            low[:, unit] = np.fmax(low[:, unit], bottom - play[:, unit])
            high[:, unit] = np.fmin(high[:, unit], top + play[:, unit])
        return Range(low, high, q_mvar.tolerance)

    def breaches(self, grid: Grid, masters: Flags, readings: Readings) -> dict[str, Breach]:
        """By the name of each kind."""
        ranges, found = self.ranges(grid, masters), {}
        ranges["q_mvar"] = self.within_curves(grid, masters, ranges["q_mvar"], readings.power.real)
        for kind in KINDS:
            values, (low, high, tolerance) = kind.read(readings), ranges[kind.name]
            broken = (values < low - tolerance) | (values > high + tolerance)
            found[kind.name] = Breach(kind, values, np.clip(values, low, high), broken)
        return found


def _power_margin(units: Units) -> Floats:
    size = np.nan_to_num(np.maximum(units.p_max, -units.p_min), posinf=0)
    return MW_TOLERANCE + POWER_TOLERANCE_SHARE * size


def blank_readings(grid: Grid, count: int) -> Readings:
    vm, va, loading = (np.full((count, len(part)), np.nan) for part in (grid.nodes, grid.nodes, grid.branches))
    return Readings(vm, va, loading, np.full((count, len(grid.units)), complex(np.nan, np.nan)))


def at_set_points(grid: Grid, closed: Flags) -> tuple[Readings, Readings]:
    """`measure` the grid as pandapower would run it."""
    units, usable = grid.units, usable_units(grid)
    return measure(grid, closed, roots(grid), units.regulates & usable, grid.loads.demand, units.set_point * usable)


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
            values = flow.quantities(state)
            vm, loading, p_mw, q_mvar = (
                values[:, flow.spans[name]] for name in ("vm_pu", "loading_percent", "p_mw", "q_mvar")
            )
            readings.vm[:, circuit.nodes], readings.loading[:, circuit.branches] = vm, loading
            readings.va[:, circuit.nodes] = np.degrees(state.angle[:, circuit.terminal[circuit.nodes]])
            readings.power[:, circuit.sources] = (
                np.where(circuit.is_slack, p_mw, output[:, circuit.sources].real) + 1j * q_mvar
            )
    return results
