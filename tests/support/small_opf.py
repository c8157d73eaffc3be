"""The best AC dispatch of one connected part of a random net in one hour, by nonlinear programming.

It knows only what `random_case` builds: one voltage level, lines, loads, sgens and storage. Powers are in MW, so the
base is 1 MVA.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tests.support.physics import p_range, q_range
from tests.support.wiring import cell

_STEP, _FEASIBLE = 1e-7, 1e-6
# The sweeps of a flow. It has settled if as many again move no voltage by more than this.
_SWEEPS, _SETTLED_PU = 14, 1e-4
_SHORT_STEPS = 5


class Part(NamedTuple):
    source: tuple  # (table, index)
    buses: tuple
    lines: tuple
    stubs: tuple  # (line, bus): open at the other end, but charged from this one


class SmallGrid:
    def __init__(self, net):
        lines, kv = net.line, net.bus.vn_kv.iloc[0]
        self.ends = dict(zip(lines.index, zip(lines.from_bus, lines.to_bus, strict=True), strict=True))
        self.z = dict((lines.r_ohm_per_km + 1j * lines.x_ohm_per_km) * lines.length_km / kv**2)
        self.half_y = dict(1j * np.pi * net.f_hz * lines.c_nf_per_km * 1e-9 * lines.length_km * kv**2)
        self.i_max = dict(lines.max_i_ka * np.sqrt(3) * kv)
        self.v_min, self.v_max = dict(net.bus.min_vm_pu), dict(net.bus.max_vm_pu)
        self.loads = {i: (row.bus, complex(row.p_mw, row.q_mvar)) for i, row in net.load.iterrows()}
        self.worth = dict(net.load.p_mw * net.load.get("priority", 1.0))
        self.units = {(t, i): row for t in ("ext_grid", "sgen", "storage") for i, row in net[t].iterrows()}
        self.bus_of = {unit: row.bus for unit, row in self.units.items()}
        self.ranges = {(unit, leads): self._ranges(unit, leads) for unit in self.units for leads in (False, True)}

    def _ranges(self, unit, leads):
        table, row = unit[0], self.units[unit]
        low, high = p_range(table, row)
        if table == "storage":
            energy, efficiency = row.max_e_mwh * row.soc_percent / 100, row.efficiency_percent / 100
            low, high = max(low, (energy - row.max_e_mwh) / efficiency), min(high, energy * efficiency)
        has_q = leads or cell(row, "max_q_mvar", None) is not None
        return np.clip([(low, high), q_range(table, row, leads) if has_q else (0, 0)], -1e3, 1e3)

    def admit(self, part):
        """Widen the limits to the state of `part` at its set-points."""
        flow = _Flow(self, part)
        given = [(bus, -power) for bus, power in self.loads.values()]
        given += [(row.bus, row.p_mw) for (table, _), row in self.units.items() if table == "sgen"]
        vm, current, _ = flow.run(sum(flow.at(bus) * power for bus, power in given)[:, None])
        for bus, value in zip(part.buses, vm[:, 0], strict=True):
            self.v_min[bus], self.v_max[bus] = min(self.v_min[bus], value), max(self.v_max[bus], value)
        for line, value in zip(part.lines * 2, current[:, 0], strict=True):
            self.i_max[line] = max(self.i_max[line], value)

    def carries_all(self, part):
        """Whether the source alone serves every load within the limits."""
        flow = _Flow(self, part)
        return flow.room(-sum(flow.at(bus) * power for bus, power in self.loads.values())[:, None]).min() >= -_FEASIBLE

    def most_served(self, part, shares):
        """The largest weighted load with each load's share within `shares[load]`, or None if no dispatch holds.

        It fails the test where the optimiser or the flow does not converge, since the answer would then prove nothing.
        """
        flow = _Flow(self, part)
        followers = [unit for unit, bus in self.bus_of.items() if bus in part.buses and unit != part.source]
        columns = [-flow.at(self.loads[load][0]) * self.loads[load][1] for load in shares]
        columns += [flow.at(self.bus_of[unit]) * axis for unit in followers for axis in (1, 1j)]
        bounds = [*shares.values(), *(pair for unit in followers for pair in self.ranges[unit, False])]
        # A dummy keeps the program from being empty.
        injection, bounds = np.column_stack([*columns, 0 * flow.at(part.buses[0])]), np.array([*bounds, (0, 1)], float)
        worth = np.pad([self.worth[load] for load in shares], (0, len(bounds) - len(shares)))

        def room(points):
            return flow.room(injection @ points)

        def is_optimum(result):
            return _is_solved(result, room) and flow.settles(injection @ result.x[:, None])

        idle = np.clip(0, *bounds.T)
        full = np.where(worth > 0, bounds[:, 1], idle)
        if room(full[:, None]).min() >= -_FEASIBLE:
            return worth @ full
        best = _maximise(worth, room, idle, bounds)
        if not is_optimum(best):
            # A failure does not show that nothing holds. The dispatch with the most room does, or is a better start.
            roomiest = _with_most_room(room, idle, bounds)
            if room(roomiest[:, None]).min() < -_FEASIBLE:
                return None
            best = _in_short_steps(worth, room, roomiest, bounds)
        assert is_optimum(best), best.message
        return worth @ best.x


def _maximise(worth, room, start, bounds):
    """`room` takes a column for each point, and none of its rows may be negative."""

    def slopes(x):
        values = room(np.column_stack([x, x[:, None] + _STEP * np.eye(len(x))]))
        return (values[:, 1:] - values[:, :1]) / _STEP

    limits = {"type": "ineq", "fun": lambda x: room(x[:, None])[:, 0], "jac": slopes}
    # The aim is scaled to about 1, and held no tighter than the differences that give the slopes allow.
    worth, options = worth / (worth.max() or 1), {"ftol": _STEP, "maxiter": 60}
    return minimize(
        lambda x: -worth @ x, start, jac=lambda _: -worth, bounds=bounds, constraints=limits, options=options
    )


def _in_short_steps(worth, room, start, bounds):
    """A long step can land where the flow does not settle, and where its limits only seem to hold."""
    reach = np.ptp(bounds, axis=1) / _SHORT_STEPS
    for _ in range(_SHORT_STEPS):
        nearby = np.clip(np.column_stack([start - reach, start + reach]), bounds[:, :1], bounds[:, 1:])
        start = _maximise(worth, room, start, nearby).x
    return _maximise(worth, room, start, bounds)


def _is_solved(result, room):
    return result.success and room(result.x[:, None]).min() >= -_FEASIBLE


def _with_most_room(room, start, bounds):
    """A last variable is the least room of all limits."""

    def beyond_the_least(points):
        return room(points[:-1]) - points[-1]

    start = np.append(start, room(start[:, None]).min())
    result = _maximise(np.eye(len(start))[-1], beyond_the_least, start, [*bounds, (None, None)])
    assert _is_solved(result, beyond_the_least), result.message
    return result.x[:-1]


class _Flow:
    """An AC power flow by fixed-point iteration, for many injections at once."""

    def __init__(self, grid, part):
        self.buses, root = np.array(part.buses), grid.bus_of[part.source]
        self.v_set = cell(grid.units[part.source], "vm_pu", 1.0)
        self.y, into = np.zeros((len(self.buses),) * 2, complex), []
        for side in (1, -1):
            for line in part.lines:
                near, far = map(self.at, grid.ends[line][::side])
                into.append((near - far) / grid.z[line] + near * grid.half_y[line])
                self.y += np.outer(near, into[-1])
        for line, bus in part.stubs:
            half = grid.half_y[line]
            self.y += np.diag(self.at(bus)) * (half + half / (1 + half * grid.z[line]))
        self.into, self.root = np.reshape(into, (-1, len(self.buses))), self.buses == root
        self.z = np.linalg.inv(self.y[~self.root][:, ~self.root])
        self.unloaded = -self.z @ self.y[~self.root][:, self.root] * self.v_set
        self.v_limits = np.array([(grid.v_min[bus], grid.v_max[bus]) for bus in part.buses])
        self.i_max = np.array([grid.i_max[line] for line in part.lines * 2])
        self.source_limits = grid.ranges[part.source, True]

    def at(self, bus):
        return (self.buses == bus).astype(complex)

    def run(self, injections, sweeps=_SWEEPS):
        v, others, given = np.full(injections.shape, complex(self.v_set)), self.unloaded, injections[~self.root]
        for _ in range(sweeps):
            others = self.unloaded + self.z @ (given / others).conj()
        v[~self.root] = others
        source = (self.v_set * (self.y[self.root] @ v).conj() - injections[self.root])[0]
        return np.abs(v), np.abs(self.into @ v), source

    def settles(self, injections):
        return np.abs(self.run(injections)[0] - self.run(injections, 2 * _SWEEPS)[0]).max() < _SETTLED_PU

    def room(self, injections):
        """How far each limit is from being broken."""
        vm, current, source = self.run(injections)
        power = np.array([source.real, source.imag])
        return np.vstack(
            [
                10 * (vm - self.v_limits[:, :1]),
                10 * (self.v_limits[:, 1:] - vm),
                1 - (current / self.i_max[:, None]) ** 2,
                power - self.source_limits[:, :1],
                self.source_limits[:, 1:] - power,
            ]
        )
