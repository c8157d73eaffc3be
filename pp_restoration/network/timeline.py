"""The steps and scenarios of a study, laid out as one row of snapshots."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pp_restoration.arrays import Floats, Ints


@dataclass(frozen=True)
class Timeline:
    """Snapshot `scenario * steps + step`. `values` holds a snapshot-by-row array per profiled column, else NaN."""

    steps: int
    step_h: float
    probabilities: Floats
    values: dict[tuple[str, str], Floats] = field(default_factory=dict)
    own_lengths_h: Floats | None = None  # per step, where they are not `step_h`

    @classmethod
    def one_hour(cls) -> Self:
        """For reading a net as it stands, without profiles."""
        return cls(1, 1.0, np.ones(1))

    @property
    def scenarios(self) -> int:
        return len(self.probabilities)

    @property
    def size(self) -> int:
        return self.steps * self.scenarios

    @property
    def lengths_h(self) -> Floats:
        """How long each step lasts."""
        return np.full(self.steps, self.step_h) if self.own_lengths_h is None else self.own_lengths_h

    @property
    def is_even(self) -> bool:
        return self.own_lengths_h is None or bool(np.ptp(self.own_lengths_h) == 0)

    @property
    def hours(self) -> Floats:
        """Each snapshot's weight in an expected energy."""
        return np.outer(self.probabilities, self.lengths_h).ravel()

    @property
    def likeliest(self) -> Ints:
        """The snapshots of the likeliest scenario."""
        return self.snapshots(int(self.probabilities.argmax()))

    def snapshots(self, scenario: int) -> Ints:
        return np.arange(self.steps) + scenario * self.steps

    def by_scenario(self, values: Floats) -> Floats:
        """View a snapshot-by-element array as scenario by step by element."""
        return values.reshape(self.scenarios, self.steps, values.shape[1])

    def overlay(self, table: str, column: str, present: Floats) -> Floats:
        """Return a column in every snapshot: its profile where it has one, else its present value."""
        profile = self.values.get((table, column))
        if profile is None:
            return np.broadcast_to(present, (self.size, len(present)))
        return np.where(np.isnan(profile), present, profile)
