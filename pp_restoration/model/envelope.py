"""Bounds on flows and voltages that hold under any radial switching. They make the relaxation tight.

The search's lower bound rests on these, so each follows from the power flow equations, and none is a guess.
"""

import networkx as nx
import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats
from pp_restoration.model.devices import Devices
from pp_restoration.model.rise import highest_rise
from pp_restoration.model.sketch import Sketch, side_arms
from pp_restoration.network.topology import roots
from pp_restoration.solvers.terms import is_number

# Where a limit is only the healthy value, the plan sits right on it, and the model's own error must not forbid that.
_EASE_VM, _EASE_LOADING = 2e-4, 0.2


class Envelope:
    """Arrays are period by node or branch of the whole grid. Voltages are squared."""

    def __init__(self, devices: Devices, sketch: Sketch) -> None:
        self.devices, self.sketch, problem, periods = devices, sketch, devices.problem, devices.periods
        nodes, branches = problem.grid.nodes, problem.grid.branches
        limits = problem.ac_limits if problem.options.ac_correction else problem.linear_limits
        self.v_min: Floats = periods.mean((limits.vm_min - _EASE_VM * (limits.vm_min < nodes.vm_min)) ** 2)
        self.v_max: Floats = periods.mean((limits.vm_max + _EASE_VM * (limits.vm_max > nodes.vm_max)) ** 2)
        loading = periods.highest(limits.loading + _EASE_LOADING * (limits.loading > branches.max_loading))
        self.i_max: Floats = loading[..., None] / 100 * branches.rating
        # The most P and Q that a lit host can feed in, and draw, apart from the grid. Either may be negative.
        self.most_in, self.most_out = self._most(1), self._most(-1)
        z = branches.z[sketch.branches]
        self.is_passive = bool((z.real >= 0).all() and (z.imag >= 0).all())
        charging = np.abs(branches.y_closed)
        for group in sketch.taps:
            charging[group.branches] = np.abs(group.y_closed).max(axis=0)
            self.is_passive &= bool((group.z.real >= 0).all() and (group.z.imag >= 0).all())
        self.sources: Flags = (roots(problem.grid) | problem.candidates) & sketch.area[problem.grid.units.node]
        first_gain, further_gain = self._gains()
        # Under a tap changer, the limits themselves are the only bounds.
        has_taps = any(len(group.branches) for group in sketch.taps)
        self.has_ceiling = self.is_passive and self.sources.any() and not has_taps
        # A node's voltage is at most `ceiling`, less 2 (R P + X Q) of what it passes on, with R + jX its `nearest`.
        self.ceiling = self.v_max
        if self.has_ceiling:
            self.ceiling = self._without_load() + further_gain**2 * self._rise()[:, None]
            self.v_max = np.maximum(np.minimum(self.v_max, self.ceiling), self.v_min)
        # No current exceeds the sum of all that the hosts draw and feed in. Referred to the highest voltage, it is:
        buses = sketch.area & (nodes.table == "bus")
        swing = np.sqrt(self.v_max[:, buses].max(axis=1, initial=0) / self.v_min[:, buses].min(axis=1, initial=np.inf))
        p_size, q_size = (np.maximum(part(self.most_in), part(self.most_out)) for part in (np.real, np.imag))
        self.total_mva: Floats = np.hypot(p_size, q_size).sum(axis=1) * swing * first_gain * further_gain
        at_ends = self.i_max * np.sqrt(self.v_max[:, branches.node]) + charging * self.v_max[:, branches.node]
        self.s_max: Floats = np.minimum(at_ends.max(axis=2), problem.offers.largest)

    def _most(self, sign: int) -> Complexes:
        """What is there whenever its host is lit counts with its sign, and what is optional only where it adds."""
        devices, sketch, grid = self.devices, self.sketch, self.devices.problem.grid
        most = np.zeros((len(sketch.host), len(devices.periods)), complex)
        for part in (*devices.fixed, *devices.moves):
            nodes, power = part.table.node[part.rows], sign * part.effect * part.most
            certain = [item is on for item, on in zip(part.items[0], devices.status.nodes[nodes], strict=True)]
            absent = np.array([[is_number(item) and not item for item in items] for items in part.items], bool)
            absent |= grid.units.is_root[part.rows] if part.table is grid.units else False
            np.add.at(most, sketch.host[nodes], (np.where(certain, power, positive(power)) * ~absent).T)
        shunts = positive(-sign * sketch.shunt)
        charging = [positive(-sign * np.conj(y)) for y in (grid.branches.y_closed, grid.branches.y_stub)]
        both = np.maximum(charging[0].real, charging[1].real) + 1j * np.maximum(charging[0].imag, charging[1].imag)
        np.add.at(shunts, grid.branches.node[sketch.ends], both[sketch.ends])
        for group in sketch.taps:
            shunts[group.nodes] += _highest(-sign * group.shunt)
            np.add.at(shunts, grid.branches.node[group.branches], _highest(-sign * np.conj(group.y_closed)))
        play = np.array([np.bincount(sketch.host, q_mvar, len(sketch.host)) for q_mvar in devices.q_play])
        return np.asarray(most.T + shunts * np.maximum(self.v_max, 1) - sign * sketch.draw + 1j * play)

    def _gains(self) -> tuple[float, float]:
        """The most that ratios can lift a voltage on one path: at a root, and from there on.

        The current before such a transformer is greater by as much than the current behind it.
        """
        grid, sketch = self.devices.problem.grid, self.sketch
        gain = np.maximum(grid.branches.turns, 1 / grid.branches.turns).max(axis=1)
        for group in sketch.taps:
            gain[group.branches] = np.maximum(group.turns, 1 / group.turns).max(axis=(0, 2))
        usable = np.isin(np.arange(len(gain)), sketch.branches)
        at_root = np.isin(grid.branches.node, grid.units.node[roots(grid)]).any(axis=1)
        first, gain = gain[usable & at_root].max(initial=1), np.where(usable & ~at_root, gain, 1.0)
        # A path may pass all branches between the sources, but ends in one side arm.
        has_source = np.isin(np.arange(len(grid.nodes)), grid.units.node[self.sources])
        on_arm = np.ones(len(grid.nodes))
        for leaf, parent, branch in side_arms(grid, usable, has_source):
            on_arm[parent], gain[branch] = max(on_arm[parent], on_arm[leaf] * gain[branch]), 1.0
        return float(first), float(gain.prod() * on_arm.max())

    def _without_load(self) -> Floats:
        """The highest voltage that any source gives each node, through the ratios of the transformers between."""
        problem, rows = self.devices.problem, self.sketch.branches
        units, branches, sources = problem.grid.units, problem.grid.branches, self.sources
        level = np.zeros(self.v_max.shape[::-1])
        np.maximum.at(level, units.node[sources], self.devices.periods.mean(units.vm_set[:, sources] ** 2).T)
        tails, heads = branches.node[rows].ravel(), branches.node[rows, ::-1].ravel()
        gain = ((branches.turns[rows, ::-1] / branches.turns[rows]) ** 2).reshape(-1, 1)
        # A path has fewer branches than there are nodes.
        for _ in self.sketch.nodes:
            before = level.copy()
            np.maximum.at(level, heads, before[tails] * gain)
            if np.allclose(level, before, rtol=0, atol=1e-12):
                break
        return level.T

    def nearest(self, z: Complexes) -> Complexes:
        """The least resistance, and the least reactance, between each node and a source. Loops count as none.

        `z` is by branch, as the voltage drops have it. An impedance that they leave out would forbid all flow here.
        """
        grid, rows = self.devices.problem.grid, self.sketch.branches
        branches, sources, nearest = grid.branches, grid.units.node[self.sources], np.zeros(len(grid.nodes), complex)
        if not self.has_ceiling:
            return nearest
        # Referred through the transformers, an impedance can shrink by as much as their ratios.
        ratios = branches.turns[rows, 0] ** 2
        z = z[rows] * np.prod(np.minimum(ratios, 1 / ratios))
        z[np.isin(rows, [row for loop in self.sketch.loops for row, _ in loop.branches])] = 0
        graph = nx.MultiGraph()
        graph.add_edges_from(
            (*ends, {"r": part.real, "x": part.imag})
            for ends, part in zip(branches.node[rows].tolist(), z, strict=True)
        )
        graph.add_nodes_from(sources.tolist())
        for weight, unit in (("r", 1), ("x", 1j)):
            lengths = nx.multi_source_dijkstra_path_length(graph, set(sources.tolist()), weight=weight)
            nearest[list(lengths)] += unit * np.array(list(lengths.values()))
        return nearest

    def _rise(self) -> Floats:
        """The most that feeding in lifts a squared voltage above that of its source."""
        problem, rows = self.devices.problem, self.sketch.branches
        branches, units = problem.grid.branches, problem.grid.units
        z = branches.z[rows] * np.maximum(branches.turns[rows, 0], 1) ** 2
        sources = set(units.node[self.sources].tolist())
        all_firm = problem.options.shedding == "none"
        return np.array([highest_rise(branches.node[rows], z, power, sources, all_firm) for power in self.most_in])


def _highest(options: Complexes) -> Complexes:
    """The most P and the most Q of any option, or 0."""
    return np.asarray(options.real.max(axis=0, initial=0) + 1j * options.imag.max(axis=0, initial=0))


def positive(power: Complexes) -> Complexes:
    """P and Q, each where it is above 0."""
    return np.maximum(power.real, 0) + 1j * np.maximum(power.imag, 0)
