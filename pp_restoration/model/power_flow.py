"""The power flow with its limits (eq. 17 to 27 and 65 to 69), as a relaxation of the AC equations.

A switchable branch has an arc for each direction in which it may feed. Each arc has its own flow, current and copies of
the two voltages, all 0 unless it is chosen, so no big-M is left in the voltage drop. The losses are convex in the flow,
so their tangents cut off no AC solution. Voltages and currents are squared.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from pp_restoration.arrays import Complexes, Floats, Objects
from pp_restoration.model.arcs import list_arcs
from pp_restoration.model.devices import Devices
from pp_restoration.model.envelope import Envelope, positive
from pp_restoration.model.switching import Switching
from pp_restoration.problem.taps import TapGroup
from pp_restoration.solvers.terms import Item, constraints, is_number, total, variables

# An impedance that can never drop more than this is left out: coefficients near its tolerance mislead HiGHS's presolve.
_NEGLIGIBLE_DROP = 2e-5
_NEGLIGIBLE_MVAR = 1e-7
_SMALLEST_MVA = 1e-4


class PowerFlow:
    """Variables are period by node of the whole grid, or by arc. `current` is in units of the arc's `scale` squared."""

    def __init__(self, block: Any, devices: Devices, switching: Switching) -> None:
        self.block, self.devices, self.switching, self.sketch = block, devices, switching, switching.sketch
        self.grid, self.periods = devices.problem.grid, devices.periods
        self.lossy = bool(devices.problem.options.ac_correction)
        self.envelope = envelope = Envelope(devices, self.sketch)
        self.arcs = arcs = list_arcs(block, switching)
        branches, count = self.grid.branches, len(self.periods)
        # Arc by tail and head: the voltage inside the ideal transformer over that of the node, and the charging.
        ends = (arcs.branch[:, None], np.column_stack([arcs.tail_end, 1 - arcs.tail_end]))
        self.inside, self.charging = 1 / arcs.turns**2, np.conj(arcs.y_closed)
        # The sketch counts the charging of a branch without a switch, at its present tap position, with its nodes.
        self.own_charging = self.charging - np.conj(branches.y_closed[ends]) * ~switching.is_edge[arcs.branch, None]
        self.i_max = envelope.i_max[:, *ends]
        self.onward, self.back = self._flow_limits()
        self.scale = np.maximum(np.minimum(envelope.s_max[:, arcs.branch], envelope.total_mva[:, None]), _SMALLEST_MVA)
        felt, z = _NEGLIGIBLE_DROP / (2 * self.scale.max(axis=0)), arcs.z
        self.z: Complexes = z.real * (np.abs(z.real) > felt) + 1j * z.imag * (np.abs(z.imag) > felt)
        self.loss = self.z * self.scale**2 * self.lossy  # per unit of `current`
        by_branch = branches.z.copy()
        by_branch[arcs.branch] = self.z
        self.nearest = envelope.nearest(by_branch)

        hosts = np.tile(np.isin(np.arange(len(self.grid.nodes)), self.sketch.nodes), (count, 1))
        sure = np.array([is_number(on) for on in switching.status.nodes], bool)
        every, switched = np.ones(self.scale.shape, bool), np.broadcast_to(arcs.switched, self.scale.shape)
        self.v = variables(block, "v", hosts, envelope.v_min * sure, envelope.v_max)
        self.p = variables(block, "p", every, np.minimum(-self.back.real, 0), self.onward.real)
        self.q = variables(block, "q", every, np.minimum(-self.back.imag, 0), self.onward.imag)
        self.current = variables(block, "current", every)
        self.v_tail, self.v_head = (
            np.where(switched, variables(block, name, switched, upper=envelope.v_max[:, at]), self.v[:, at])
            for name, at in (("v_tail", arcs.tail), ("v_head", arcs.head))
        )
        for k in range(count):
            self._add_balances(k)
            self._add_voltage_limits(k)
            self._add_voltage_drops(k)
            self._add_voltage_copies(k)
            self._add_flow_gates(k)
            self._add_current_limits(k)
            self._add_loop_angles(k)

    def _flow_limits(self) -> tuple[Complexes, Complexes]:
        """The most P and Q that an arc can carry to its head, and back. Losses only add to what the head draws."""
        arcs, envelope = self.arcs, self.envelope
        size = np.where(
            arcs.radial,
            np.minimum(envelope.s_max[:, arcs.branch], envelope.total_mva[:, None]),
            envelope.s_max[:, arcs.branch],
        )
        given = positive(envelope.most_in)
        back = given.sum(axis=1, keepdims=True) - given[:, arcs.head] + envelope.most_in[:, arcs.head]
        back = np.where(arcs.radial & envelope.is_passive, back, size * (1 + 1j))
        return size * (1 + 1j), np.minimum(back.real, size) + 1j * np.minimum(back.imag, size)

    def _add_balances(self, k: int) -> None:
        """Eq. 17, 18 and 69. A branch end that is left charged draws what it would at 1 pu."""
        sketch, switching, arcs, branches = self.sketch, self.switching, self.arcs, self.grid.branches
        into: dict[int, list[tuple[complex, Item]]] = defaultdict(list)
        for part in (*self.devices.fixed, *self.devices.moves):
            hosts = sketch.host[part.table.node[part.rows]].tolist()
            for node, effect, item in zip(hosts, part.effect[k].tolist(), part.items[k], strict=True):
                into[node].append((effect, item))
        for a, (tail, head, loss) in enumerate(
            zip(arcs.tail.tolist(), arcs.head.tolist(), self.loss[k].tolist(), strict=True)
        ):
            into[tail] += [(-1, self.p[k, a]), (-1j, self.q[k, a])]
            into[head] += [(1, self.p[k, a]), (1j, self.q[k, a]), (-loss, self.current[k, a])]
            if arcs.switched[a]:
                into[tail].append((-self.own_charging[a, 0], self.v_tail[k, a] if self.lossy else arcs.gate[a]))
                into[head].append((-self.own_charging[a, 1], self.v_head[k, a] if self.lossy else arcs.gate[a]))
        stub = np.conj(branches.y_stub)
        for row, end in np.argwhere(sketch.ends & (stub != 0)).tolist():
            if switching.attached[row, end] is not switching.live[row]:
                into[branches.node[row, end]] += [
                    (-stub[row, end], switching.attached[row, end]),
                    (stub[row, end], switching.live[row]),
                ]
        for number, (group, chosen) in enumerate(zip(sketch.taps, switching.positions, strict=True)):
            if group.shunt.any():
                into[group.nodes[0]] += self._add_bank(k, number, group, chosen)
        play = np.bincount(sketch.host, self.devices.q_play[k], len(sketch.host))
        for node in sketch.nodes.tolist():
            on = switching.status.nodes[node]
            terms = [
                *into[node],
                (-sketch.draw[node], on),
                (-sketch.shunt[node], self.v[k, node] if self.lossy else on),
            ]
            constraints(self.block, "p_balance", [total((effect.real, item) for effect, item in terms) == 0])
            reactive = total((effect.imag, item) for effect, item in terms)
            if play[node] > _NEGLIGIBLE_MVAR:
                constraints(self.block, "q_balance", [reactive <= play[node] * on, reactive >= -play[node] * on])
            else:
                constraints(self.block, "q_balance", [reactive == 0])

    def _add_bank(self, k: int, number: int, group: TapGroup, chosen: Objects) -> list[tuple[complex, Item]]:
        """Each other step of a bank has a copy of its node's voltage. Returns what the steps feed in."""
        node, others = int(group.nodes[0]), np.arange(len(chosen)) != group.present
        if not self.lossy:
            return list(zip(-group.shunt[others], chosen[others], strict=True))
        v_min, v_max = self.envelope.v_min[k, node], self.envelope.v_max[k, node]
        copies = variables(self.block, f"v_step_{number}_{k}", others, upper=v_max)[others]
        shares = [(gate, (1.0, copy)) for gate, copy in zip(chosen[others], copies, strict=True)]
        for gate, (_, copy) in shares:
            constraints(self.block, "copy_limit", [copy >= v_min * gate, copy <= v_max * gate])
        self._add_remainder("copy", k, node, shares)
        return list(zip(-group.shunt[others], copies, strict=True))

    def _add_voltage_limits(self, k: int) -> None:
        """Eq. 25, 65 and 67. A node has the voltage of the arc or the master that feeds it, and in the dark none."""
        units, status, arcs = self.grid.units, self.switching.status, self.arcs
        v_min, v_max = self.envelope.v_min[k], self.envelope.v_max[k]
        # For each node: the gates of what may feed it, each with the voltage that it then gives.
        feeders: dict[int, list[tuple[Item, tuple[float, Item]]]] = defaultdict(list)
        sources = self.envelope.sources
        squares = self.periods.mean(units.vm_set[:, sources] ** 2)[k].tolist()
        for unit, square in zip(np.flatnonzero(sources), squares, strict=True):
            node, master = units.node[unit], status.masters[unit]
            if units.is_root[unit]:
                constraints(self.block, "source_voltage", [self.v[k, node] == square])
            elif v_min[node] <= square <= v_max[node]:
                feeders[node].append((master, (square, master)))
            else:
                constraints(self.block, "master_voltage", [master <= 0])
        for a in np.flatnonzero(arcs.feeds).tolist():
            feeders[arcs.head[a]].append((arcs.gate[a], (1.0, self.v_head[k, a])))
        for node in self.sketch.nodes.tolist():
            self._add_remainder("voltage_limit", k, node, feeders[node])

    def _add_remainder(self, name: str, k: int, node: int, shares: list[tuple[Item, tuple[float, Item]]]) -> None:
        """Of gates that exclude each other, each takes its copy of a node's voltage. The rest is within the limits."""
        on = self.switching.status.nodes[node]
        if is_number(on) and not shares:
            return
        rest = [(1.0, self.v[k, node]), *((-factor, copy) for _, (factor, copy) in shares)]
        unfed = [(1.0, on), *((-1.0, gate) for gate, _ in shares)]
        low, high = (
            total([*rest, *((-limit[k, node] * sign, gate) for sign, gate in unfed)])
            for limit in (self.envelope.v_min, self.envelope.v_max)
        )
        constraints(self.block, name, [low >= 0, high <= 0])

    def _add_voltage_drops(self, k: int) -> None:
        """Eq. 21 to 24, with the term for the losses that makes them exact."""
        for a, (z, loss, (tail, head)) in enumerate(
            zip(self.z.tolist(), self.loss[k].tolist(), self.inside.tolist(), strict=True)
        ):
            drop = [(tail, self.v_tail[k, a]), (-head, self.v_head[k, a])]
            drop += [(-2 * z.real, self.p[k, a]), (-2 * z.imag, self.q[k, a]), (abs(z * loss), self.current[k, a])]
            constraints(self.block, "voltage_drop", [total(drop) == 0])

    def _add_voltage_copies(self, k: int) -> None:
        """An arc's copies are 0 unless it is chosen, and then those of its nodes."""
        arcs, v_min, v_max = self.arcs, self.envelope.v_min[k], self.envelope.v_max[k]
        at_end: dict[tuple[int, int], list[tuple[Item, tuple[float, Item]]]] = defaultdict(list)
        for a in np.flatnonzero(arcs.switched).tolist():
            gate, tail, head = arcs.gate[a], arcs.tail[a], arcs.head[a]
            limits = [
                total([(1, self.v_tail[k, a]), (-v_max[tail], gate)]),
                total([(-1, self.v_head[k, a]), (v_min[head], gate)]),
            ]
            if arcs.radial[a] and (way := 2 * self.nearest[tail]):
                drop = [(way.real, self.p[k, a]), (way.imag, self.q[k, a])]
                limits.append(total([(1, self.v_tail[k, a]), *drop, (-self.envelope.ceiling[k, tail], gate)]))
            constraints(self.block, "copy_limit", (excess <= 0 for excess in limits))
            at_end[arcs.branch[a], tail].append((gate, (1.0, self.v_tail[k, a])))
            at_end[arcs.branch[a], head].append((gate, (1.0, self.v_head[k, a])))
        for (_, node), shares in at_end.items():
            self._add_remainder("copy", k, node, shares)

    def _add_flow_gates(self, k: int) -> None:
        """Eq. 19 and 20: only a chosen arc carries power, and only so much against its direction of supply."""
        for a in np.flatnonzero(self.arcs.switched).tolist():
            gate, onward, back = self.arcs.gate[a], self.onward[k, a], self.back[k, a]
            rooms = [
                (1, self.p, onward.real),
                (1, self.q, onward.imag),
                (-1, self.p, back.real),
                (-1, self.q, back.imag),
            ]
            constraints(
                self.block,
                "flow_gate",
                (total([(sign, flow[k, a]), (-room, gate)]) <= 0 for sign, flow, room in rooms if room),
            )

    def _add_current_limits(self, k: int) -> None:
        """Eq. 19 and 20 as pandapower rates a branch: by the current at each end, with its charging."""
        arcs = self.arcs
        # A mean of squares can be far above the square of the mean, so in groups only the grid's size is a bound.
        unrated = (
            np.where(arcs.radial & (self.periods.steps > 0), self.scale[k], self.devices.problem.offers.largest) ** 2
        )
        unrated /= self.envelope.v_min[k, arcs.tail] * self.inside[:, 0]
        for a, scale in enumerate(self.scale[k].tolist()):
            series = [(scale**2, self.current[k, a])]
            rated = [end for end in (0, 1) if self.i_max[k, a, end] ** 2 < unrated[a] and (end or self.lossy)]
            if not rated or not self.charging[a].any():
                most = min((self.i_max[k, a, end] ** 2 / self.inside[a, end] for end in rated), default=unrated[a])
                constraints(
                    self.block,
                    "current_limit",
                    [total([(1, self.current[k, a]), (-most / scale**2, arcs.gate[a])]) <= 0],
                )
                continue
            for end in rated:
                # |S + y v|^2 / v, for the power S that enters the series impedance at this end.
                y, sign = self.charging[a, end] / self.inside[a, end], 1 - 2 * end
                terms = [*series, (2 * sign * y.real, self.p[k, a]), (2 * sign * y.imag, self.q[k, a])]
                terms.append((2 * end * (np.conj(y) * self.loss[k, a]).real, self.current[k, a]))
                terms.append((abs(y) ** 2 * self.inside[a, end], (self.v_tail, self.v_head)[end][k, a]))
                terms.append((-(self.i_max[k, a, end] ** 2) / self.inside[a, end], arcs.gate[a]))
                constraints(self.block, "current_limit", [total((c / scale**2, item) for c, item in terms) <= 0])

    def _add_loop_angles(self, k: int) -> None:
        """The angle terms of eq. 21 to 24, which matter only around a loop that is whole."""
        z, switching, arcs = self.grid.branches.z, self.switching, self.arcs
        shifting = {row for group in self.sketch.taps if group.shifts for row in group.branches.tolist()}
        # Where a tap turns the angle, the loop's flows are left free, which keeps the bound true.
        for loop in (loop for loop in self.sketch.loops if shifting.isdisjoint(row for row, _ in loop.branches)):
            # Only the ratios of the impedances decide how a flow divides, so scale them clear of the tolerances.
            scale = 1 / (sum(abs(z[row]) for row, _ in loop.branches) or 1)
            terms = []
            for row, sign in loop.branches:
                for a in np.flatnonzero(arcs.branch == row):
                    along = scale * sign * (1 - 2 * arcs.tail_end[a]) * arcs.z[a]
                    terms += [(along.imag, self.p[k, a]), (-along.real, self.q[k, a])]
            angle = total([*terms, (-scale * loop.angle, switching.live[loop.chord])])
            movable = [switching.live[row] for row, _ in loop.branches if switching.is_edge[row]]
            if not movable:
                constraints(self.block, "loop_angle", [angle == 0])
                continue
            play = scale * (
                abs(loop.angle) + sum(2 * abs(z[row]) * self.envelope.s_max[k, row] for row, _ in loop.branches)
            )
            broken = len(movable) - sum(movable)
            constraints(self.block, "loop_angle", [sign * angle <= play * broken for sign in (1, -1)])

    @property
    def cone_voltage(self) -> tuple[Objects, Floats]:
        """The voltage, with its factor, that divides the squared power to give the squared current."""
        return (self.v_tail, self.inside[:, 0]) if self.lossy else (self.v_head, self.inside[:, 1])

    def add_loss_cut(self, k: int, a: int, point: complex) -> None:
        """The tangent to an arc's squared current, where its power over its squared voltage is `point`."""
        (voltage, factor), scale = self.cone_voltage, self.scale[k, a] ** 2
        terms = [(2 * point.real / scale, self.p[k, a]), (2 * point.imag / scale, self.q[k, a])]
        terms += [(-(abs(point) ** 2) * factor[a] / scale, voltage[k, a]), (-1, self.current[k, a])]
        constraints(self.block, "loss_cut", [total(terms) <= 0])
