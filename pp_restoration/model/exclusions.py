"""Moves that rule each other out (eq. 37, 42, 58 and 59)."""

import numpy as np

from pp_restoration.model.devices import Devices
from pp_restoration.solvers.terms import constraints, total, variables


def add_relaxed_exclusions(devices: Devices) -> None:
    """What the binaries imply once they are relaxed: the shares of their bounds that rivals use sum to at most 1."""
    shares = ([(rivals[0][1] / bound, item) for item, bound in rivals] for rivals in devices.exclusions)
    constraints(
        devices.block,
        "exclusion_hull",
        (total(row) <= rivals[0][1] for row, rivals in zip(shares, devices.exclusions, strict=True)),
    )


def add_exclusion_binaries(devices: Devices) -> None:
    members = {id(item): (item, bound) for rivals in devices.exclusions for item, bound in rivals}
    allowed = dict(
        zip(members, variables(devices.block, "allowed", np.ones(len(members), bool), binary=True), strict=True)
    )
    constraints(
        devices.block, "only_if_allowed", (item <= bound * allowed[key] for key, (item, bound) in members.items())
    )
    constraints(
        devices.block,
        "exclusion",
        (total((1, allowed[id(item)]) for item, _ in rivals) <= 1 for rivals in devices.exclusions),
    )
