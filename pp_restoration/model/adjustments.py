"""The choice of tap positions and shunt steps, and that of a connection point for each mobile unit."""

from typing import Any

import numpy as np

from pp_restoration.arrays import Objects
from pp_restoration.model.devices import Status
from pp_restoration.problem.problem import Problem
from pp_restoration.problem.taps import TapGroup
from pp_restoration.solvers.terms import Item, constraints, is_number, total, variables


def add_positions(block: Any, groups: list[TapGroup], status: Status) -> list[Objects]:
    """For each group a binary per option, of which one is 1. In the dark it is the present one."""
    choices = []
    for number, group in enumerate(groups):
        chosen = variables(block, f"position_{number}", np.ones(len(group.positions), bool), binary=True)
        constraints(block, "one_position", [total((1, item) for item in chosen) == 1])
        lit = [(1, on) for on in status.nodes[group.nodes]]
        constraints(block, "tap_in_the_dark", [total([(1, chosen[group.present]), *lit]) >= 1])
        choices.append(chosen)
    return choices


def split_by_position(block: Any, name: str, gate: Item, chosen: Objects) -> Objects:
    """The product of `gate` with each of the `chosen` binaries."""
    if is_number(gate):
        return chosen
    shares = variables(block, name, np.ones(len(chosen), bool), upper=1.0)
    constraints(block, "position_share", (share <= item for share, item in zip(shares, chosen, strict=True)))
    constraints(block, "position_shares", [total((1, share) for share in shares) == gate])
    return shares


def add_placement(block: Any, problem: Problem, status: Status) -> list[Item]:
    """Of a mobile unit's copies at most one runs. Returns the binaries of all copies."""
    every: list[Item] = []
    for copies in problem.copies:
        if sent := [on for on in status.units[copies] if not is_number(on)]:
            constraints(block, "one_site", [total((1, on) for on in sent) <= 1])
            every += sent
    return every
