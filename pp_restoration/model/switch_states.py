"""Ties pandapower's own switches and lines to the states of the branches.

The search needs only the latter, and works out the operations afterwards. A user's constraint names a switch.
"""

from typing import Any

import numpy as np

from pp_restoration.arrays import Flags, Objects
from pp_restoration.model.switching import Switching
from pp_restoration.solvers.terms import Item, constraints, is_number, total, variables


class SwitchStates:
    """`closed` is by switch and `in_service` by branch, with numbers where a plan has no choice."""

    def __init__(self, block: Any, switching: Switching) -> None:
        self.block, self.switching = block, switching
        grid, gates = switching.problem.grid, switching.sketch.gates
        switches, branches = grid.switches, grid.branches
        self.may_close = switching.sketch.ends & (gates.closed | gates.operable)
        free_switches = switches.operable & self.may_close[switches.branch, switches.end]
        # A line that is in service and has an operable switch is opened there.
        has_switch = np.isin(np.arange(len(branches)), switches.branch[free_switches])
        free_lines = branches.switchable & self.may_close.any(axis=1) & ~(has_switch & branches.in_service)
        self.closed = self._states("closed", free_switches, switches.closed)
        self.in_service = self._states("in_service", free_lines, branches.in_service)
        self.operations = _changes(
            np.append(self.closed[free_switches], self.in_service[free_lines]),
            np.append(switches.closed[free_switches], branches.in_service[free_lines]),
        )
        for row in np.flatnonzero(self.may_close.any(axis=1)).tolist():
            self._tie_branch(row)

    def _states(self, name: str, free: Flags, present: Flags) -> Objects:
        return np.where(free, variables(self.block, name, free, binary=True), present.astype(float))

    def _tie_branch(self, row: int) -> None:
        switching, grid = self.switching, self.switching.problem.grid
        here, in_service = grid.switches.branch == row, self.in_service[row]
        for end in np.flatnonzero(self.may_close[row]).tolist():
            lit = switching.end_on[row, end]
            if switching.is_edge[row]:
                self._tie(switching.live[row], lit, [in_service, *self.closed[here]])
            # Without charging, it makes no difference at which end a branch is open.
            if grid.branches.y[row].any():
                at_end = self.closed[here & (grid.switches.end == end)]
                self._tie(switching.attached[row, end], lit, [in_service, *at_end])

    def _tie(self, state: Item, lit: Item, contacts: list[Item]) -> None:
        """At a node that is `lit`, `state` is 1 exactly if all `contacts` are."""
        contacts = [contact for contact in contacts if not is_number(contact)]
        if contacts:
            constraints(self.block, "needs_contact", (state <= contact for contact in contacts))
            unexplained = total([(1, lit), (-1, state), *((1, contact) for contact in contacts)])
            constraints(self.block, "follows_contacts", [unexplained <= len(contacts)])


def _changes(states: Objects, before: Flags) -> Any:
    """How many of the `states` differ from what they were."""
    return total([(int(before.sum()), 1.0), *zip(np.where(before, -1, 1), states, strict=True)])
