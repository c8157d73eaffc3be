"""Moves that rule each other out (eq. 37, 42, 58 and 59)."""

import numpy as np

from pp_restoration.arrays import ratio
from pp_restoration.model.devices import Devices


def add_relaxed_exclusions(devices: Devices) -> None:
    """What the binaries imply once they are relaxed: the shares of their bounds that rivals use sum to at most 1."""
    for items, most in devices.exclusions:
        # Scaled to MW, so that the solver's tolerance means the same as in other rows.
        scale = most.max(axis=1)
        shares = zip(ratio(scale, most.T), items.T, strict=True)
        devices.writer.constrain("exclusion_hull", list(shares), high=scale)


def add_exclusion_binaries(devices: Devices) -> None:
    """A binary for each move that has a rival. Of each set of rivals, one at most is allowed."""
    for number, (items, most) in enumerate(devices.exclusions):
        moves, bounds = items[most > 0], most[most > 0]
        position: dict[int, int] = {}
        move = np.array([position.setdefault(id(item), len(position)) for item in moves])
        first = np.unique(move, return_index=True)[1]
        allowed = devices.writer.variables(f"allowed_{number}", np.ones(len(first), bool), binary=True)
        devices.writer.constrain("only_if_allowed", [(1, moves[first]), (-bounds[first], allowed)], high=0)
        members = np.full(items.shape, 0.0, object)
        members[most > 0] = allowed[move]
        devices.writer.constrain("exclusion", [(1, member) for member in members.T], high=1)
