"""The linear power flow with its limits (eq. 17 to 27 and 65 to 69), and cuts that bring in the losses.

Flows are taken at the middle of a branch. There the drop in squared voltage is exactly 2 (r P + x Q), and the
losses are at least z (P^2 + Q^2) over the mean squared voltage, which is convex: its tangents cut off no AC solution.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from pp_restoration.arrays import Complexes, Floats, ratio
from pp_restoration.model.devices import Devices
from pp_restoration.model.switching import Switching
from pp_restoration.network.topology import roots
from pp_restoration.solvers.terms import Item, constraints, is_number, total, variables

# Where a limit is only the healthy value, the plan sits right on it, and the model's own error must not forbid that.
_EASE_VM, _EASE_LOADING = 2e-4, 0.2
# An impedance that can never drop more than this is left out: coefficients near its tolerance mislead HiGHS's presolve.
_NEGLIGIBLE_DROP = 2e-5


class PowerFlow:
    """Variables are period by node or branch of the whole grid, with 0.0 outside the sketch."""

    def __init__(self, block: Any, devices: Devices, switching: Switching) -> None:
        self.block, self.devices, self.switching, self.sketch = block, devices, switching, switching.sketch
        self.grid, self.periods = devices.problem.grid, devices.periods
        self._read_limits()
        count, branches = len(self.periods), self.grid.branches
        node_mask = np.tile(np.isin(np.arange(len(self.grid.nodes)), self.sketch.nodes), (count, 1))
        branch_mask = np.tile(np.isin(np.arange(len(branches)), self.sketch.branches), (count, 1))
        sure = np.array([is_number(on) for on in switching.status.nodes], bool)
        self.v = variables(block, "v", node_mask, self.v_min * sure, self.v_max)
        self.p, self.q = (variables(block, name, branch_mask, -self.s_max, self.s_max) for name in "pq")
        self.forward, self.backward = self._largest_flows()
        felt = _NEGLIGIBLE_DROP / (2 * (np.abs(self.forward) + np.abs(self.backward)).max() + 1e-9)
        r, x = (part * (np.abs(part) > felt) for part in (branches.z.real, branches.z.imag))
        self.z: Complexes = r + 1j * x
        self.loss = variables(block, "loss", branch_mask & (self.z != 0) & devices.problem.options.ac_correction)  # MVA
        self.loss_direction = ratio(self.z, np.abs(self.z))
        for k in range(count):
            self._add_balances(k)
            self._add_voltage_limits(k)
            self._add_voltage_drops(k)
            self._add_flow_gates(k)
            self._add_loop_angles(k)

    def _read_limits(self) -> None:
        limits, nodes, branches = self.devices.problem.linear_limits, self.grid.nodes, self.grid.branches
        self.v_min = self.periods.mean((limits.vm_min - _EASE_VM * (limits.vm_min < nodes.vm_min)) ** 2)
        self.v_max = self.periods.mean((limits.vm_max + _EASE_VM * (limits.vm_max > nodes.vm_max)) ** 2)
        loading = self.periods.highest(limits.loading + _EASE_LOADING * (limits.loading > branches.max_loading))
        self.i_max = loading[..., None] / 100 * branches.rating
        at_ends = self.i_max * np.sqrt(self.v_max[:, branches.node]) + np.abs(branches.y_closed)
        self.s_max = np.where(at_ends.max(axis=2) < self.devices.problem.offers.largest, at_ends.max(axis=2), np.inf)

    def _largest_flows(self) -> tuple[Complexes, Complexes]:
        """Per period, the most P + jQ that a radial branch can carry away from its source, and towards it."""
        grid, sketch = self.grid, self.sketch
        shunts = np.concatenate([sketch.shunt, np.conj(grid.branches.y_stub[sketch.ends])])
        drawn, given = (
            np.full(len(self.periods), _positive(sign * shunts).sum() * (1.5 + self.periods.safety)) for sign in (1, -1)
        )
        upstream = np.zeros(len(self.periods))
        for part in (*self.devices.fixed, *self.devices.moves):
            power = (
                part.effect
                * part.most
                * np.array([not is_number(item) or item > 0 for item in part.items.ravel()], bool).reshape(
                    part.most.shape
                )
            )
            is_root = grid.units.is_root[part.rows] if part.table is grid.units else np.zeros(len(part.rows), bool)
            upstream += np.maximum(power.real, 0) @ is_root
            drawn += _positive(-power) @ ~is_root
            if part.table is grid.units or any(part is fixed for fixed in self.devices.fixed):
                given += _positive(power) @ ~is_root
            else:  # Shedding gives back no more than the load draws; only a capacitive load's rise gives more.
                given += 1j * np.maximum(power.imag * (power.real < 0), 0).sum(axis=1)
        play = 1j * self.devices.q_play.sum(axis=1)
        active = np.minimum(drawn.real * 1.3 + drawn.imag * 0.3 + given.imag * 0.3, given.real + upstream)
        return active + 1j * (drawn.imag + 0.5 * (active + drawn.imag)) + play, given + play

    def _add_balances(self, k: int) -> None:
        """Eq. 17, 18 and 69."""
        sketch, switching, branches = self.sketch, self.switching, self.grid.branches
        into: dict[int, list[tuple[complex, Item]]] = defaultdict(list)
        for part in (*self.devices.fixed, *self.devices.moves):
            hosts = sketch.host[part.table.node[part.rows]].tolist()
            for node, effect, item in zip(hosts, part.effect[k].tolist(), part.items[k], strict=True):
                into[node].append((effect, item))
        for row in sketch.branches.tolist():
            for node, sign in zip(branches.node[row].tolist(), (-1, 1), strict=True):
                into[node] += [(sign, self.p[k, row]), (sign * 1j, self.q[k, row])]
                into[node].append((-self.loss_direction[row] / 2, self.loss[k, row]))
        margin = 1 + self.periods.safety * ~self.devices.problem.protected
        stub, closed = np.conj(branches.y_stub), np.conj(branches.y_closed)
        for row, end in np.argwhere(sketch.ends & (stub != 0)).tolist():
            node = branches.node[row, end]
            into[node].append((-stub[row, end] * margin[node], switching.attached[row, end]))
            into[node].append(((stub[row, end] - closed[row, end]) * margin[node], switching.live[row]))
        play = np.bincount(sketch.host, self.devices.q_play[k], len(sketch.host))
        for node in sketch.nodes.tolist():
            on = switching.status.nodes[node]
            terms = [*into[node], (-sketch.shunt[node] * margin[node], on)]
            constraints(self.block, "p_balance", [total((effect.real, item) for effect, item in terms) == 0])
            reactive = total((effect.imag, item) for effect, item in terms)
            if play[node] > 1e-7:
                constraints(self.block, "q_balance", [reactive <= play[node] * on, reactive >= -play[node] * on])
            else:
                constraints(self.block, "q_balance", [reactive == 0])

    def _add_voltage_limits(self, k: int) -> None:
        """Eq. 25, 65 and 67. A dark node has no voltage, and a source holds its own."""
        units, status = self.grid.units, self.switching.status
        held: dict[int, list[tuple[float, Item]]] = defaultdict(list)
        sources = (roots(self.grid) | self.devices.problem.candidates) & self.sketch.area[units.node]
        squares = self.periods.mean(units.vm_set[:, sources] ** 2)[k].tolist()
        for unit, square in zip(np.flatnonzero(sources), squares, strict=True):
            if units.is_root[unit]:
                constraints(self.block, "source_voltage", [self.v[k, units.node[unit]] == square])
            else:
                held[units.node[unit]].append((square, status.masters[unit]))
        for node in self.sketch.nodes.tolist():
            on = status.nodes[node]
            if is_number(on):
                continue
            for sign, limit in ((1, self.v_min[k, node]), (-1, self.v_max[k, node])):
                terms = [
                    (-1, self.v[k, node]),
                    (limit, on),
                    *((square - limit, master) for square, master in held[node]),
                ]
                constraints(self.block, "voltage_limit", [total((sign * c, item) for c, item in terms) <= 0])
                usable = (master <= 0 for square, master in held[node] if sign * (square - limit) < -1e-9)
                constraints(self.block, "master_voltage", usable)

    def _add_voltage_drops(self, k: int) -> None:
        """Eq. 21 to 24. Across an open branch each side keeps its own range."""
        branches, switching = self.grid.branches, self.switching
        weights = [1, -1] / branches.turns**2
        for row in self.sketch.branches.tolist():
            nodes, z = branches.node[row], self.z[row]
            drop = [
                *zip(weights[row], self.v[k, nodes], strict=True),
                (-2 * z.real, self.p[k, row]),
                (-2 * z.imag, self.q[k, row]),
            ]
            if not switching.is_edge[row]:
                constraints(self.block, "voltage_drop", [total(drop) == 0])
                continue
            for sign in (1, -1):
                apart = np.maximum(
                    sign * weights[row] * self.v_max[k, nodes], sign * weights[row] * self.v_min[k, nodes]
                )
                slack = [*zip(-apart, switching.end_on[row], strict=True), (apart.sum(), switching.live[row])]
                constraints(self.block, "voltage_drop", [total([*((sign * c, item) for c, item in drop), *slack]) <= 0])

    def _add_flow_gates(self, k: int) -> None:
        """Eq. 19 and 20: only a live branch carries power, and only so much against its direction of supply."""
        switching, largest = self.switching, self.devices.problem.offers.largest
        in_loop = {row for loop in self.sketch.loops for row, _ in loop.branches}
        for row in self.sketch.edges.tolist():
            for flow, part in ((self.p, np.real), (self.q, np.imag)):
                onward, back = (min(part(most[k]), self.s_max[k, row]) for most in (self.forward, self.backward))
                for end, sign in enumerate((1, -1)):
                    room = [(-onward, switching.feeds[row, end]), (-back, switching.feeds[row, 1 - end])]
                    if row in in_loop:
                        room = [(-min(largest, self.s_max[k, row]), switching.live[row])]
                    constraints(self.block, "flow_gate", [total([(sign, flow[k, row]), *room]) <= 0])

    def _add_loop_angles(self, k: int) -> None:
        """The angle terms of eq. 21 to 24, which matter only around a loop that is kept."""
        z, largest = self.grid.branches.z, self.devices.problem.offers.largest
        for loop in self.sketch.loops:
            # Only the ratios of the impedances decide how a flow divides, so scale them clear of the tolerances.
            kept, scale = self.switching.kept[loop.chord], 1 / (sum(abs(z[row]) for row, _ in loop.branches) or 1)
            angle = total(
                term
                for row, sign in loop.branches
                for term in ((sign * z[row].imag, self.p[k, row]), (-sign * z[row].real, self.q[k, row]))
            )
            if self.switching.is_edge[loop.chord]:
                play = min(np.pi, sum(2 * abs(z[row]) * min(largest, self.s_max[k, row]) for row, _ in loop.branches))
                rows = [sign * scale * (angle - loop.angle * kept) <= scale * play * (1 - kept) for sign in (1, -1)]
            else:
                rows = [scale * (angle - loop.angle * kept) == 0]
            constraints(self.block, "loop_angle", rows)

    def add_loss_cut(self, k: int, row: int, point: complex) -> float:
        """The tangent to a branch's losses where flow over squared voltage is `point`. Returns its right side."""
        branches, switching = self.grid.branches, self.switching
        size, nodes = abs(branches.z[row]), branches.node[row]
        weights = size * abs(point) ** 2 / 2 / branches.turns[row] ** 2
        terms = [
            (2 * size * point.real, self.p[k, row]),
            (2 * size * point.imag, self.q[k, row]),
            (-1, self.loss[k, row]),
        ]
        terms += zip(-weights, self.v[k, nodes], strict=True)
        if switching.is_edge[row]:  # An open branch's voltages are of no use to it, which tightens the relaxation.
            unused = weights * self.v_min[k, nodes]
            terms += [*zip(unused, switching.end_on[row], strict=True), (-unused.sum(), switching.live[row])]
        constraints(self.block, "loss_cut", [total(terms) <= 0])
        return -sum(coefficient * item for coefficient, item in terms if is_number(item))

    def add_current_cut(self, k: int, row: int, end: int, direction: complex, vm: float) -> None:
        """Eq. 19 and 20 as the circle that they stand for: its tangent in `direction`, at an end's voltage `vm`."""
        branches, sign = self.grid.branches, 1 - 2 * end
        node, limit = branches.node[row, end], self.i_max[k, row, end]
        power = [(sign, self.p[k, row]), (sign * 1j, self.q[k, row]), (self.loss_direction[row] / 2, self.loss[k, row])]
        power.append((np.conj(branches.y_closed[row, end]), self.switching.live[row]))
        terms = [((effect * np.conj(direction)).real, item) for effect, item in power]
        allowed = [(-limit * vm / 2, self.switching.status.nodes[node]), (-limit / vm / 2, self.v[k, node])]
        constraints(self.block, "current_cut", [total([*terms, *allowed]) <= 0])


def _positive(power: Complexes) -> Complexes:
    parts: list[Floats] = [np.maximum(part, 0) for part in (power.real, power.imag)]
    return parts[0] + 1j * parts[1]
