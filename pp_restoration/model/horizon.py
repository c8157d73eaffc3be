"""The stages of a model, seen as one run of steps by the families that link steps: storage and contracts."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pp_restoration.arrays import Floats
from pp_restoration.model.devices import Devices
from pp_restoration.problem.contracts import Contracts
from pp_restoration.problem.stages import end_to_end


class Horizon:
    """What links steps is written into the `first` stage. A model on means of snapshots has no other."""

    def __init__(self, stages: Sequence[Devices]) -> None:
        self.stages, self.first = stages, stages[0]
        self.in_order = bool(self.first.periods.steps)
        self.lengths_h = np.concatenate([devices.problem.grid.timeline.lengths_h for devices in stages])

    @cached_property
    def contracts(self) -> Contracts:
        return Contracts([devices.problem for devices in self.stages], [devices.area for devices in self.stages])

    def join(self, values: Sequence[Floats]) -> Floats:
        """From each stage's period by element to scenario by step by element, for the scenarios of the model."""
        return end_to_end(values, len(self.first.periods) // self.first.periods.steps)

    def split(self, values: Floats) -> list[Floats]:
        """From scenario by step by element, for all scenarios, to each stage's snapshot by element."""
        ends = np.cumsum([devices.problem.grid.timeline.steps for devices in self.stages])
        return [own.reshape(-1, values.shape[2]) for own in np.split(values, ends[:-1], axis=1)]
