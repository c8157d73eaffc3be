"""What the meters show in each phase."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.arrays import Complexes, Flags, Floats
from pp_restoration.network.grid import Grid

# The phases a, b and c of a balanced voltage.
ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))
# Of zero-sequence voltage. A heavily unbalanced feeder that is earthed reaches about half of this.
_FLOATING_PU = 0.15


@dataclass(frozen=True)
class PhaseReadings:
    """Node, branch or unit by phase, for one snapshot or with snapshots in front. NaN where there is no reading."""

    voltage: Complexes  # per unit
    loading: Floats  # percent, at the end that is loaded most
    flow: Complexes  # MVA into each branch at its from end
    power: Complexes  # MVA from each slack

    @classmethod
    def blank(cls, grid: Grid) -> Self:
        voltage, flow, power = (
            np.full((len(part), 3), np.nan + 0j) for part in (grid.nodes, grid.branches, grid.units)
        )
        return cls(voltage, np.full(flow.shape, np.nan), flow, power)

    @classmethod
    def stacked(cls, snapshots: list[Self]) -> Self:
        return cls(*map(np.array, zip(*(vars(readings).values() for readings in snapshots), strict=True)))

    @property
    def unbalance_percent(self) -> Floats:
        """Negative over positive sequence, where a node has all three phases."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(100 * np.abs(self.voltage @ ROTATION) / np.abs(self.voltage @ ROTATION.conj()))

    @property
    def neutral_floats(self) -> Flags:
        """Whether a node's neutral has moved as it does only without an earth."""
        return np.asarray(np.abs(self.voltage.mean(axis=-1)) > _FLOATING_PU)


class PhaseFlow(Protocol):
    """A three-phase power flow for one net."""

    wires: Floats  # per branch: the number of phases that share its impedance and its rating

    def measure(self, written: pandapowerNet) -> PhaseReadings:
        """Solve the net with one snapshot of a plan written into it. It may be changed in the course of that."""


def slack_rows(written: pandapowerNet, grid: Grid) -> dict[int, tuple[str, int]]:
    """For each unit that is a slack, the table and index of its row, which may be a stand-in."""
    gens = written.gen[written.gen.slack.astype(bool) & written.gen.in_service.astype(bool)]
    rows = {f"ext_grid:{index}": ("ext_grid", index) for index in written.ext_grid.query("in_service").index}
    for gen in gens.itertuples():
        unit = getattr(gen, "stands_in_for", None)
        rows[unit if isinstance(unit, str) else f"gen:{gen.Index}"] = "gen", gen.Index
    labels = map(grid.units.label, range(len(grid.units)))
    return {unit: rows[label] for unit, label in enumerate(labels) if label in rows}
