"""The powers of some parts through all stages, while their dispatch is being worked out."""

from collections.abc import Sequence

import numpy as np

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.dispatch.moves import Moves
from pp_restoration.dispatch.parts import Part
from pp_restoration.network.topology import roots
from pp_restoration.problem.accounts import Schedule
from pp_restoration.problem.stages import Stage


class Powers:
    """Of the `parts` in one stage, snapshot by load and by unit. `given` is what the flow asks of the sources."""

    def __init__(self, stage: Stage, parts: Sequence[Part]) -> None:
        self.stage, grid = stage, stage.problem.grid
        self.nodes: Flags = np.zeros(len(grid.nodes), bool)
        self.holding: Flags = np.zeros(len(grid.units), bool)
        for part in parts:
            self.nodes |= part.nodes
            self.holding |= part.holding
        self.base_served, self.base_output = stage.problem.base_dispatch(stage.topology, self.nodes)
        self.served, self.output = self.base_served.copy(), self.base_output.copy()
        self.given = np.zeros_like(self.output)

    def snapshots(self, scenarios: Sequence[int]) -> Ints:
        steps = self.stage.problem.grid.timeline.steps
        return (np.array(scenarios)[:, None] * steps + np.arange(steps)).ravel()

    def move(self, moves: Moves, x: Floats) -> None:
        served, output = self.base_served[moves.snapshots], self.base_output[moves.snapshots]
        moves.apply(x, served, output)
        self.served[moves.snapshots], self.output[moves.snapshots] = served, output

    def schedule(self) -> Schedule:
        slacks = roots(self.stage.problem.grid) | self.stage.topology.masters
        given = np.where(slacks, self.given, self.output.real + 1j * self.given.imag)
        output = np.where((slacks | self.holding) & ~np.isnan(given), given, self.output)
        return Schedule(self.stage.topology, self.served, output, self.holding)
