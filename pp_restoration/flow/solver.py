"""Newton's method and its adjoint, for many snapshots of one circuit at once.

Each terminal has a P and a Q balance, and two unknowns: its angle and its voltage. Where a source fixes one of
them, the source's P or Q takes its place.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, ratio
from pp_restoration.flow.circuit import Circuit
from pp_restoration.flow.jacobian import Jacobian

# The Mvar by which a source lies outside its Q capability curve.
BEYOND_CURVE = "beyond_curve_mvar"
PRECISION = 1e-9  # in pu and radians
# Keeps one factorisation within the processor's cache.
_TERMINALS_PER_BATCH = 50_000
# Newton's method needs about five factorisations where there is a solution, and twice that next to voltage collapse.
_FACTORISATIONS = 12
# A factorisation costs far more than a step, so every third one serves several, as long as they are small.
_REUSED_EVERY, _STEPS_PER_FACTORISATION, _SMALL_STEP = 3, 5, 0.05
# An iteration that makes such a step, or reaches such a voltage, does not come back.
_WILD_STEP, _COLLAPSED_PU = 10, 0.1


class State(NamedTuple):
    """A solved flow, snapshot by terminal. `level` is the voltage variable of the flow model."""

    angle: Floats
    level: Floats
    supply: Complexes

    @property
    def converged(self) -> Flags:
        return ~np.isnan(self.level[:, 0])

    def take(self, rows: Ints | Flags | slice) -> "State":
        return State(self.angle[rows], self.level[rows], self.supply[rows])


class Flow(ABC):
    """A power flow model. Its `quantities` stand side by side, each named as its kind of limit is.

    `elements` has the nodes, branches or units that each is measured at, and `spans` its columns.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.fixed = np.zeros((circuit.size, 2), bool)
        self.fixed[circuit.source_terminal[circuit.is_slack], 0] = True
        self.fixed[circuit.source_terminal, 1] = True
        self.rating = circuit.grid.branches.rating[circuit.branches] / 100
        self.elements = {"vm_pu": circuit.nodes, "loading_percent": circuit.branches}
        self.elements |= dict.fromkeys(("p_mw", "q_mvar", "s_mva", BEYOND_CURVE), circuit.sources)
        self.starts = starts = [0, *accumulate(map(len, self.elements.values()))]
        self.spans = {name: slice(starts[i], starts[i + 1]) for i, name in enumerate(self.elements)}
        self.width = starts[-1]
        own, (first, second) = np.arange(circuit.size), circuit.ends.T
        # Entries of the nodal matrices: each terminal with itself, then each branch's four.
        self.rows = np.concatenate([own, first, first, second, second])
        self.columns = np.concatenate([own, first, second, first, second])

    @abstractmethod
    def magnitude(self, level: Floats) -> tuple[Floats, Floats]:
        """Voltage magnitude, and its derivative by the level."""

    @abstractmethod
    def outflow(self, state: State) -> Complexes:
        """Power from each terminal into its branches and shunts."""

    @abstractmethod
    def derivatives(self, state: State) -> tuple[Complexes, Complexes]:
        """Derivatives of the outflow by angle and by level, for each entry of `rows` and `columns`."""

    @abstractmethod
    def currents(self, state: State) -> Floats:
        """Current at both ends of each branch."""

    @abstractmethod
    def current_slopes(self, state: State, row: Ints, branch: Ints, end: Ints) -> Floats:
        """Derivatives of some currents by angle and level at the from end, and at the to end."""

    @abstractmethod
    def solve(self, injection: Complexes, vm_set: Floats) -> State:
        """Solve each snapshot, with the sources at `vm_set`. One that does not converge is NaN throughout."""

    def quantities(self, state: State) -> Floats:
        circuit = self.circuit
        power = self.source_power(state)
        values = {
            "vm_pu": self.magnitude(state.level)[0][:, circuit.terminal[circuit.nodes]],
            "loading_percent": (self.currents(state) / self.rating).max(axis=2),
            "p_mw": power.real,
            "q_mvar": power.imag,
            "s_mva": np.abs(power),
            BEYOND_CURVE: circuit.grid.beyond_curves(circuit.sources, power),
        }
        return np.hstack([values[name] for name in self.spans])

    def source_power(self, state: State) -> Complexes:
        return self.circuit.source_power(state.supply, lambda: self.outflow(state))

    def gradients(self, state: State, row: Ints, quantity: Ints) -> Complexes:
        """For pairs of snapshot and quantity, sorted by snapshot: d/dP + j d/dQ by the injection at each terminal."""
        unknown, slope = self._slopes(state, row, quantity)
        snapshots, first, block = np.unique(row, return_index=True, return_inverse=True)
        slot, size = np.arange(len(row)) - first[block], self.circuit.size
        result = np.zeros((len(row), size), complex)
        for batch in self._batches(len(snapshots)):
            ours = np.flatnonzero((block >= batch.start) & (block < batch.stop))
            right = np.zeros((slot[ours].max() + 1, len(snapshots[batch]), 2 * size))
            np.add.at(right, (slot[ours, None], block[ours, None] - batch.start, unknown[ours]), slope[ours])
            adjoint = self._factorise(state.take(snapshots[batch])).solve(right.reshape(len(right), -1).T, trans="T")
            picked = adjoint.T.reshape(*right.shape[:2], size, 2)[slot[ours], block[ours] - batch.start]
            result[ours] = picked[..., 0] + 1j * picked[..., 1]
        return result

    def collapse_normals(self, state: State, injection: Complexes) -> Complexes:
        """For states next to voltage collapse: the direction, in injections, in which there soon is no solution.

        There the Jacobian is nearly singular, so one solve each way brings out its left null vector.
        """
        factors = self._factorise(state)
        drift = factors.solve(np.ascontiguousarray(injection).view(float).ravel()).reshape(len(injection), -1, 2)
        normal = factors.solve((drift * ~self.fixed).ravel(), trans="T")
        return np.asarray(normal.view(complex).reshape(injection.shape))

    def _slopes(self, state: State, row: Ints, quantity: Ints) -> tuple[Ints, Floats]:
        """Each quantity's derivatives by the four or fewer unknowns that it depends on, at two terminals."""
        terminal, slope = np.zeros((len(row), 2), int), np.zeros((len(row), 4))
        for name, span in self.spans.items():
            at = (quantity >= span.start) & (quantity < span.stop)
            if not at.any():
                continue
            item = quantity[at] - span.start
            if name == "vm_pu":
                terminal[at, 0], slope[at, 1] = self._voltage_slopes(state, row[at], item)
            elif name == "loading_percent":
                terminal[at], slope[at] = self._loading_slopes(state, row[at], item)
            else:
                terminal[at, 0], slope[at, :2] = self._source_slopes(name, state, row[at], item)
        return (2 * terminal[:, :, None] + np.arange(2)).reshape(-1, 4), slope

    def _voltage_slopes(self, state: State, row: Ints, node: Ints) -> tuple[Ints, Floats]:
        terminal = self.circuit.terminal[self.circuit.nodes[node]]
        return terminal, self.magnitude(state.level[row, terminal])[1] * ~self.fixed[terminal, 1]

    def _loading_slopes(self, state: State, row: Ints, branch: Ints) -> tuple[Ints, Floats]:
        end = (self.currents(state)[row, branch] / self.rating[branch]).argmax(axis=1)
        terminal = self.circuit.ends[branch]
        slope = self.current_slopes(state, row, branch, end) / self.rating[branch, end, None]
        return terminal, slope * ~self.fixed[terminal].reshape(-1, 4)

    def _source_slopes(self, name: str, state: State, row: Ints, source: Ints) -> tuple[Ints, Floats]:
        circuit, power = self.circuit, self.source_power(state)[row, source]
        directions: dict[str, Any] = {"p_mw": 1 + 0j, "q_mvar": 1j, "s_mva": ratio(power, np.abs(power))}
        direction = circuit.curve_normals(source, power) if name == BEYOND_CURVE else directions[name]
        slope = [np.real(direction) * circuit.p_share[source], np.imag(direction) * circuit.q_share[source]]
        return circuit.source_terminal[source], np.column_stack(slope)

    def _flat_start(self, source_level: Floats) -> State:
        circuit, shape = self.circuit, (len(source_level), self.circuit.size)
        state = State(np.zeros(shape), np.ones(shape), np.zeros(shape, complex))
        # Only an ext_grid sets an angle. A slack gen takes that of an ext_grid on its bus, else 0.
        sets_angle = circuit.grid.units.table[circuit.sources] == "ext_grid"
        state.angle[:, circuit.source_terminal[sets_angle]] = circuit.grid.units.va_set[circuit.sources[sets_angle]]
        state.level[:, circuit.source_terminal] = source_level
        return state

    def _newton(self, state: State, injection: Complexes) -> State:
        """Iterate `state` in place."""
        for batch in self._batches(len(injection)):
            pending = np.arange(len(injection))[batch]
            for attempt in range(_FACTORISATIONS):
                if not len(pending):
                    break
                part, moved = state.take(pending), np.full(len(pending), np.nan)
                # A singular matrix, like an overflow, means that there is no solution nearby.
                with np.errstate(all="ignore"), suppress(RuntimeError):
                    factors = self._factorise(part)
                    for _ in range(1 if attempt % _REUSED_EVERY else _STEPS_PER_FACTORISATION):
                        moved = self._step(part, injection[pending], factors)
                        if not (moved > PRECISION).any() or (moved > _SMALL_STEP).any():
                            break
                for whole, values in zip(state, part, strict=True):
                    whole[pending] = values
                lost = ~(moved < _WILD_STEP) | ~(self.magnitude(part.level)[0].min(axis=1) > _COLLAPSED_PU)
                self._blank(state, pending[lost])
                pending = pending[~lost & (moved > PRECISION)]
            self._blank(state, pending)
        return state

    def _step(self, state: State, injection: Complexes, factors: Any) -> Floats:
        mismatch = np.ascontiguousarray(injection + state.supply - self.outflow(state))
        step = factors.solve(mismatch.view(float).ravel()).reshape(len(mismatch), -1, 2)
        free = step * ~self.fixed
        state.angle[:] += free[..., 0]
        state.level[:] += free[..., 1]
        state.supply[:] += (step * self.fixed).view(complex)[..., 0]
        return np.asarray(np.abs(free).max(axis=(1, 2)))

    @staticmethod
    def _blank(state: State, rows: Ints) -> None:
        state.angle[rows], state.level[rows], state.supply[rows] = np.nan, np.nan, complex(np.nan, np.nan)

    def _batches(self, count: int) -> list[slice]:
        size = max(1, _TERMINALS_PER_BATCH // self.circuit.size)
        return [slice(start, start + size) for start in range(0, count, size)]

    @cached_property
    def _jacobian(self) -> Jacobian:
        return Jacobian(self.rows, self.columns, self.fixed)

    def _factorise(self, state: State) -> Any:
        return self._jacobian.factors(*self.derivatives(state))
