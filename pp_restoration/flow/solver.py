"""Newton's method and its adjoint, for many snapshots of one circuit at once.

Each terminal has a P and a Q balance, and two unknowns: its angle and its voltage. Where a source fixes one of
them, the source's P or Q takes its place. Snapshots are blocks on the diagonal of one sparse matrix.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, ratio
from pp_restoration.flow.circuit import Circuit

_TERMINALS_PER_BATCH = 50_000
_FACTORISATIONS, _STEPS_PER_FACTORISATION = 12, 5
_PRECISION = 1e-9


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
    """A power flow model. Its `quantities` are laid out as: voltages, loadings, then P, Q and |S| of the sources."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.fixed = np.zeros((circuit.size, 2), bool)
        self.fixed[circuit.source_terminal[circuit.is_slack], 0] = True
        self.fixed[circuit.source_terminal, 1] = True
        self.rating = circuit.grid.branches.rating[circuit.branches] / 100
        self.starts = np.cumsum([0, len(circuit.nodes), len(circuit.branches), *[len(circuit.sources)] * 3])
        own, (first, second) = np.arange(circuit.size), circuit.ends.T
        # Entries of the nodal matrices: each terminal with itself, then each branch's four.
        self.rows = np.concatenate([own, first, first, second, second])
        self.columns = np.concatenate([own, first, second, first, second])
        self._lay_out_jacobian()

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
        vm = self.magnitude(state.level)[0][:, circuit.terminal[circuit.nodes]]
        return np.hstack([vm, (self.currents(state) / self.rating).max(axis=2), power.real, power.imag, np.abs(power)])

    def source_power(self, state: State) -> Complexes:
        circuit = self.circuit
        supply = state.supply[:, circuit.source_terminal]
        return supply.real * circuit.p_share + 1j * (supply.imag * circuit.q_share + circuit.q_offset)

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

    def _slopes(self, state: State, row: Ints, quantity: Ints) -> tuple[Ints, Floats]:
        """Each quantity's derivatives by the four or fewer unknowns that it depends on."""
        circuit = self.circuit
        kind = np.searchsorted(self.starts, quantity, side="right") - 1
        item = quantity - self.starts[kind]
        terminal, slope = np.zeros((len(row), 2), int), np.zeros((len(row), 4))
        at = kind == 0
        terminal[at, 0] = circuit.terminal[circuit.nodes[item[at]]]
        slope[at, 1] = self.magnitude(state.level[row[at], terminal[at, 0]])[1]
        at = kind == 1
        if at.any():
            end = (self.currents(state)[row[at], item[at]] / self.rating[item[at]]).argmax(axis=1)
            terminal[at] = circuit.ends[item[at]]
            slope[at] = self.current_slopes(state, row[at], item[at], end) / self.rating[item[at], end, None]
        slope *= ~self.fixed[terminal].reshape(-1, 4)
        at = kind >= 2
        power = self.source_power(state)[row[at], item[at]]
        direction = np.select([kind[at] == 2, kind[at] == 3], [1, 1j], ratio(power, np.abs(power)))
        terminal[at, 0] = circuit.source_terminal[item[at]]
        slope[at, 0] = direction.real * circuit.p_share[item[at]]
        slope[at, 1] = direction.imag * circuit.q_share[item[at]]
        return (2 * terminal[:, :, None] + np.arange(2)).reshape(-1, 4), slope

    def _newton(self, state: State, injection: Complexes) -> State:
        """Iterate `state` in place. A factorisation serves several steps, since it costs far more than one."""
        for batch in self._batches(len(injection)):
            pending = np.arange(len(injection))[batch]
            for attempt in range(_FACTORISATIONS):
                if not len(pending):
                    break
                part, moved = state.take(pending), np.full(len(pending), np.nan)
                # A singular matrix, like an overflow, means that there is no solution nearby.
                with np.errstate(all="ignore"), suppress(RuntimeError):
                    factors = self._factorise(part)
                    for _ in range(1 if attempt % 3 else _STEPS_PER_FACTORISATION):
                        moved = self._step(part, injection[pending], factors)
                        if not (moved > _PRECISION).any() or (moved > 0.05).any():
                            break
                for whole, values in zip(state, part, strict=True):
                    whole[pending] = values
                lost = ~(moved < 10) | ~(self.magnitude(part.level)[0].min(axis=1) > 0.1)
                self._blank(state, pending[lost])
                pending = pending[~lost & (moved > _PRECISION)]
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

    def _lay_out_jacobian(self) -> None:
        """Find once where each derivative lands in a block, in compressed-column order."""
        size = 2 * self.circuit.size
        rows = np.concatenate([2 * self.rows + balance for _ in (0, 1) for balance in (0, 1)])
        columns = np.concatenate([2 * self.columns + unknown for unknown in (0, 1) for _ in (0, 1)])
        places, landing = np.unique(columns * size + rows, return_inverse=True)
        fixed = self.fixed.ravel()
        self._collect = csc_array((~fixed[columns] * 1.0, (np.arange(len(rows)), landing)), (len(rows), len(places)))
        self._place_rows = places % size
        self._source_entries = -1.0 * (fixed[places // size] & (places // size == self._place_rows))
        self._per_column = np.bincount(places // size, minlength=size)

    def _factorise(self, state: State) -> Any:
        count, size = len(state.level), 2 * self.circuit.size
        by_angle, by_level = self.derivatives(state)
        entries = np.hstack([by_angle.real, by_angle.imag, by_level.real, by_level.imag]) @ self._collect
        rows = (self._place_rows + size * np.arange(count)[:, None]).ravel()
        starts = np.concatenate([[0], np.tile(self._per_column, count).cumsum()])
        matrix = csc_array(((entries + self._source_entries).ravel(), rows, starts), shape=(size * count,) * 2)
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=1)
