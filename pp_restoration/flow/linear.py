"""The paper's lossless linear power flow (eq. 17 to 24), in squared voltage, with shunts at 1 pu."""

from functools import cached_property
from typing import Any

import numpy as np

from pp_restoration.arrays import Complexes, Floats, Ints, ratio
from pp_restoration.flow.circuit import Circuit
from pp_restoration.flow.solver import Flow, State
from pp_restoration.network.topology import incidence

# Below this voltage the root of the level is continued as a line, so that a heavy overload still has a gradient.
_FLOOR_PU = 0.5
_FLOOR = _FLOOR_PU**2


class LinearFlow(Flow):
    """A branch carries conj(1 / z) * (difference of squared voltage / 2 - j * difference of angle)."""

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        branches = circuit.grid.branches
        series = np.conj(circuit.conducting / branches.z[circuit.branches])
        tap = branches.tap[circuit.branches]
        # Each branch's flow by angle and level at its from end, and at its to end.
        self.slopes = np.column_stack([-1j * series, series / 2 / np.abs(tap) ** 2, 1j * series, -series / 2])
        self.shifted = 1j * series * np.angle(tap)
        self.incidence = incidence(circuit.ends, circuit.size)
        self.shunt = circuit.grid.nodes.shunt[circuit.nodes] @ circuit.gather
        np.add.at(self.shunt, circuit.ends, np.conj(circuit.end_shunt))

    def magnitude(self, level: Floats) -> tuple[Floats, Floats]:
        root = np.sqrt(np.maximum(level, _FLOOR))
        return root + np.minimum(level - _FLOOR, 0), 0.5 / root

    def _flows(self, state: State) -> Complexes:
        ends = self.circuit.ends
        by_angle = self.slopes[:, 0] * (state.angle[:, ends[:, 0]] - state.angle[:, ends[:, 1]])
        return by_angle + (state.level[:, ends] * self.slopes[:, 1::2]).sum(axis=2) + self.shifted

    def outflow(self, state: State) -> Complexes:
        return np.asarray(self._flows(state) @ self.incidence + self.shunt)

    def derivatives(self, state: State) -> tuple[Complexes, Complexes]:
        own = np.zeros(self.circuit.size)
        by_angle, by_level = (np.concatenate([own, a, b, -a, -b]) for a, b in (self.slopes.T[::2], self.slopes.T[1::2]))
        return by_angle[None], by_level[None]

    def _end_power(self, state: State) -> tuple[Complexes, Floats]:
        power = self._flows(state)[..., None] * [1, -1] + np.conj(self.circuit.end_shunt)
        return power, np.sqrt(np.maximum(state.level[:, self.circuit.ends], _FLOOR))

    def currents(self, state: State) -> Floats:
        power, vm = self._end_power(state)
        return np.abs(power) / vm

    def current_slopes(self, state: State, row: Ints, branch: Ints, end: Ints) -> Floats:
        power, vm = (values[row, branch, end] for values in self._end_power(state))
        direction = np.conj(ratio(power, np.abs(power))) * (1 - 2 * end) / vm
        slopes = (direction[:, None] * self.slopes[branch]).real
        slopes[np.arange(len(row)), 2 * end + 1] -= np.abs(power) / (2 * vm**3) * (vm > _FLOOR_PU)
        return np.asarray(slopes)

    def solve(self, injection: Complexes, vm_set: Floats) -> State:
        state = self._flat_start(vm_set**2)
        # The second step only removes the rounding error that very short lines cause.
        for _ in range(2):
            self._step(state, injection, self._factorise(state))
        return state

    def _factorise(self, state: State) -> Any:
        return self._shared_factors

    @cached_property
    def _shared_factors(self) -> "_Repeated":
        one = np.ones((1, self.circuit.size))
        return _Repeated(super()._factorise(State(one, one, one)))


class _Repeated:
    """The factors of one block, acting like those of a matrix that repeats it along the diagonal."""

    def __init__(self, factors: Any) -> None:
        self.factors = factors

    def solve(self, right: Floats, trans: str = "N") -> Floats:
        blocks = right.T.reshape(-1, self.factors.shape[0]).T
        return np.asarray(self.factors.solve(blocks, trans=trans).T.reshape(right.T.shape).T)
