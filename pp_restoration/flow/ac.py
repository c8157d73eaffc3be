"""The full AC power flow that drives the correction rounds. pandapower has the last word on every plan."""

import numpy as np
from scipy.sparse import csr_array

from pp_restoration.arrays import Complexes, Floats, Ints, ratio
from pp_restoration.flow.circuit import Circuit
from pp_restoration.flow.linear import LinearFlow
from pp_restoration.flow.solver import Flow, State


class AcFlow(Flow):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.linear = LinearFlow(circuit)
        branches, rows = circuit.grid.branches, circuit.branches
        there, back = circuit.conducting / branches.z[rows], circuit.conducting / branches.z_back[rows]
        tap, shunt = branches.tap[rows], circuit.end_shunt
        four = [there / np.abs(tap) ** 2 + shunt[:, 0], -there / np.conj(tap), -back / tap, back + shunt[:, 1]]
        self.branch_y = np.column_stack(four).reshape(-1, 2, 2)
        self.entries = np.concatenate([np.conj(circuit.grid.nodes.shunt[circuit.nodes] @ circuit.gather), *four])
        self.y_bus = csr_array((self.entries, (self.rows, self.columns)), shape=(circuit.size, circuit.size))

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
        start = self.linear.solve(injection, vm_set)
        return self._newton(start._replace(level=np.sqrt(np.maximum(start.level, 0.4))), injection)


def _phasors(state: State) -> Complexes:
    return state.level * np.exp(1j * state.angle)
