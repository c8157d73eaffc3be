"""The full AC power flow that drives the correction rounds. pandapower has the last word on every plan."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, ratio
from pp_restoration.flow.circuit import Circuit
from pp_restoration.flow.jacobian import factorise
from pp_restoration.flow.linear import LinearFlow
from pp_restoration.flow.solver import PRECISION, Flow, State

# A sweep shrinks the error by about the largest voltage drop. Where it shrinks by less than this, Newton is quicker.
_SLOW_SWEEP = 0.6
# Where charging lifts the unloaded grid above this, sweeps can find a solution far above the one near 1 pu.
_RESONANT_PU = 1.2
# Newton's method starts from the linear flow, but from no lower squared voltage: it could find the low solution.
_LOWEST_START = 0.4


class AcFlow(Flow):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        branches, rows = circuit.grid.branches, circuit.branches
        there, back = circuit.conducting / branches.z[rows], circuit.conducting / branches.z_back[rows]
        tap, shunt = branches.tap[rows], circuit.end_shunt
        four = [there / np.abs(tap) ** 2 + shunt[:, 0], -there / np.conj(tap), -back / tap, back + shunt[:, 1]]
        self.branch_y = np.column_stack(four).reshape(-1, 2, 2)
        self.entries = np.concatenate([np.conj(circuit.grid.nodes.shunt[circuit.nodes] @ circuit.gather), *four])
        self.y_bus = csr_array((self.entries, (self.rows, self.columns)), shape=(circuit.size, circuit.size))

    @cached_property
    def linear(self) -> LinearFlow:
        return LinearFlow(self.circuit)

    def magnitude(self, level: Floats) -> tuple[Floats, Floats]:
        return level, np.ones_like(level)

    def outflow(self, state: State) -> Complexes:
        voltage = _phasors(state)
        return np.asarray(voltage * np.conj(self.y_bus @ voltage.T).T)

    def derivatives(self, state: State) -> tuple[Complexes, Complexes]:
        voltage = _phasors(state)
        terms = voltage[:, self.rows] * np.conj(self.entries * voltage[:, self.columns])
        by_angle, by_level = -1j * terms, terms / state.level[:, self.columns]
        outflow, own = self.outflow(state), slice(self.circuit.size)
        by_angle[:, own] += 1j * outflow
        by_level[:, own] += outflow / state.level
        return by_angle, by_level

    def currents(self, state: State) -> Floats:
        voltage = _phasors(state)[:, self.circuit.ends]
        return np.abs(self.branch_y[:, :, 0] * voltage[..., :1] + self.branch_y[:, :, 1] * voltage[..., 1:])

    def current_slopes(self, state: State, row: Ints, branch: Ints, end: Ints) -> Floats:
        at = (row[:, None], self.circuit.ends[branch])
        parts = self.branch_y[branch, end] * state.level[at] * np.exp(1j * state.angle[at])
        current = parts.sum(axis=1, keepdims=True)
        along = parts * np.conj(ratio(current, np.abs(current)))
        return np.stack([-along.imag, along.real / state.level[at]], axis=2).reshape(-1, 4)

    def solve(self, injection: Complexes, vm_set: Floats) -> State:
        state = self._flat_start(vm_set)
        left = np.flatnonzero(~self._sweep(state, injection))
        if len(left):
            start = self.linear.solve(injection[left], vm_set[left])
            start = start._replace(level=np.sqrt(np.maximum(start.level, _LOWEST_START)))
            for whole, values in zip(state, self._newton(start, injection[left]), strict=True):
                whole[left] = values
        return state

    def _sweep(self, state: State, injection: Complexes) -> Flags:
        """Iterate on the currents, with one factorisation for all snapshots. Returns those that are now solved."""
        if self._admittance_factors is None:
            return np.zeros(len(injection), bool)
        slack = self.fixed[:, :1]
        # With a row of the identity for each slack, its voltage stands where its current would.
        held, demand = _phasors(state).T * slack, np.conj(injection.T) * ~slack
        voltage, moved = self._admittance_factors.solve(held), np.full(len(injection), np.inf)
        if np.abs(voltage).max(initial=0) > _RESONANT_PU:
            return np.zeros(len(injection), bool)
        closing_in = np.ones(len(injection), bool)
        with np.errstate(all="ignore"):
            while (closing_in & (moved > PRECISION)).any():
                before, moved_before = voltage, moved
                voltage = self._admittance_factors.solve(held + demand / np.conj(voltage))
                moved = np.abs(voltage - before).max(axis=0)
                closing_in &= moved < _SLOW_SWEEP * moved_before
            state.angle[:], state.level[:] = np.angle(voltage.T), np.abs(voltage.T)
            state.supply[:] = ((voltage * np.conj(self.y_bus @ voltage) - injection.T) * slack).T
        return np.asarray(moved <= PRECISION)

    @cached_property
    def _admittance_factors(self) -> Any:
        """None where sweeps do not apply: a gen holds its voltage, or the circuit is in resonance."""
        slack, size = self.fixed[:, 0], self.circuit.size
        if (self.fixed[:, 1] & ~slack).any():
            return None
        entries = np.where(slack[self.rows], 0, self.entries)
        entries[:size] += slack
        try:
            return factorise(csc_array((entries, (self.rows, self.columns)), shape=(size, size)))
        except RuntimeError:
            return None


def _phasors(state: State) -> Complexes:
    return state.level * np.exp(1j * state.angle)
