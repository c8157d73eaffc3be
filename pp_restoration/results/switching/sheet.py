"""The switching sheet: a row for each act, in the words that an operator reads."""

from typing import Any

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags, Floats
from pp_restoration.results.places import Places
from pp_restoration.results.switching.changes import Change
from pp_restoration.results.switching.isolating import Isolating
from pp_restoration.results.switching.load_steps import Overstep, in_steps, too_large_change, too_large_step
from pp_restoration.results.switching.order import Sequence, Step
from pp_restoration.results.switching.states import State
from pp_restoration.results.switching.table import served_mw, with_changes
from pp_restoration.results.words import NOTICEABLE_MW, counted, listing, rounded

_COLUMNS = {
    **{"action": object, "table": object, "element": int, "name": object, "bus": int, "place": object, "text": object},
    **{"order": int, "restored_mw": float, "interrupted": object, "interrupted_mw": float, "ac_ok": bool},
    **{"p_mw": float, "q_mvar": float, "switches": object},
}
_MOST_NAMED = 4
# Of a setting in MW. What lies beyond is the solver's noise, and would keep a load that is off from reading 0.
_DECIMALS = 7


def switching_sheet(sequence: Sequence, places: Places, first_act: int = 1) -> pd.DataFrame:
    return _table(_Sheet(sequence, places, first_act).rows, first_act)


def no_sheet() -> pd.DataFrame:
    return _table([], 1)


def _table(rows: list[dict[str, Any]], first_act: int) -> pd.DataFrame:
    acts = pd.RangeIndex(first_act, first_act + len(rows), name="act")
    return pd.DataFrame(rows, acts, list(_COLUMNS)).astype(_COLUMNS)


class _Sheet:
    def __init__(self, sequence: Sequence, places: Places, first_act: int) -> None:
        self.problem, self.steps, self.places = sequence.problem, sequence.steps, places.on(sequence.problem.grid)
        self.grid, self.isolating = self.problem.grid, Isolating(self.problem, places)
        self.cut_off = ~self.problem.fed[self.grid.loads.node]
        self.rows: list[dict[str, Any]] = []
        self.had_supply = np.zeros(len(self.grid.loads), bool)
        steps = [
            (step, in_steps(self.problem, before, step.prepared), in_steps(self.problem, after, step.finished))
            for step, before, after in with_changes(sequence)
        ]
        # Texts refer to later acts, so each step's number is needed beforehand.
        self.acts, next_act = list[int](), first_act
        for _, before, after in steps:
            self.acts.append(next_act + len(before))
            next_act += len(before) + 1 + len(after)
        for number, (step, before, after) in enumerate(steps):
            self._add_changes(number, before, step.prepared, step.at_once)
            self._add_step(number, step)
            self._add_changes(number, after, step.finished, False)

    def _add(self, number: int, action: str, table: str, element: int, **columns: Any) -> None:
        places = self.places
        where = {"bus": places.buses(table, element)[0], "place": places.place(table, element)}
        what = {"action": action, "table": table, "element": element, "name": places.name(table, element)}
        defaults = {"order": number + 1, "interrupted": [], "interrupted_mw": 0.0, "switches": []}
        self.rows.append(what | where | defaults | columns)

    def _add_changes(self, number: int, changes: list[Change], state: State, at_once: bool) -> None:
        """Settings that are made together share the check of the `state` after them."""
        loads, served = self.grid.loads, served_mw(self.problem, state)
        counts = state.live[loads.node] & (self.problem.counted[0] > 0)
        counted_share = (counts & self.cut_off) / np.ravel(self.problem.surge)
        rises = [0 if c.action == "dispatch" else (c.new - c.old).real * counted_share[c.row] for c in changes]
        restored = served @ self.cut_off - sum(rises) + np.cumsum(rises)
        for change, so_far in zip(changes, restored, strict=True):
            text = self._setting(change) + (f", at the moment of act {self.acts[number]}." if at_once else ".")
            text += self._warning(too_large_change(self.problem, change, state))
            q_mvar = np.nan if change.holds_voltage else change.new.imag
            columns: dict[str, Any] = {"p_mw": round(change.new.real, _DECIMALS), "q_mvar": q_mvar}
            if change.action == "shed" and counts[change.row] and served[change.row] < NOTICEABLE_MW:
                columns |= {"interrupted": [loads.label(change.row)], "interrupted_mw": change.old.real}
            self._add(number, *change[:3], text=text, restored_mw=so_far, ac_ok=state.verdict.ac_ok, **columns)

    def _warning(self, too_large: Overstep | None) -> str:
        if too_large is None:
            return ""
        units, (unit, added) = self.grid.units, too_large
        master, most = self.places.label(units.table[unit], units.index[unit]), rounded(units.max_step[unit])
        return f" Too large a step: it adds {rounded(added)} to {master}, whose max_step_mw is {most}."

    def _setting(self, change: Change) -> str:
        subject, old, new = self.places.label_and_place(change.table, change.element), change.old.real, change.new.real
        if change.action == "shed" and abs(new) < NOTICEABLE_MW:
            return f"Shed {subject}: all {rounded(old)}"
        if change.action != "dispatch":
            return f"{change.action.capitalize()} {subject}: from {rounded(old)} to {rounded(new)}"
        reactive = "hold its voltage" if change.holds_voltage else rounded(change.new.imag, "var")
        if change.table == "storage" and abs(new) > NOTICEABLE_MW:
            return f"Set {subject} to {'charge' if new > 0 else 'discharge'} {rounded(abs(new))}, with {reactive}"
        return f"Set {subject} to {rounded(new)} and {reactive}"

    def _add_step(self, number: int, step: Step) -> None:
        action, table, element = step.act
        before, after = served_mw(self.problem, step.prepared), served_mw(self.problem, step.operated)
        lost = (before > NOTICEABLE_MW) & ~step.operated.live[self.grid.loads.node]
        self.had_supply |= before > NOTICEABLE_MW
        switches: list[int] = []
        if action == "isolate":
            text, switches = self.isolating.instruction(table, element)
        else:
            text = f"{self._instruction(step)} {self._effect(number, step, before, after, lost)}".rstrip()
            text += self._warning(too_large_step(self.problem, step.prepared, step.operated))
        self._add(
            number,
            *step.act,
            text=text,
            restored_mw=after @ self.cut_off,
            interrupted=[self.grid.loads.label(row) for row in np.flatnonzero(lost)],
            interrupted_mw=before @ lost,
            ac_ok=step.operated.verdict.ac_ok,
            switches=switches,
        )

    def _instruction(self, step: Step) -> str:
        action, table, element = step.act
        subject = self.places.label_and_place(table, element)
        if step.turn:
            return f"Set the {action} of {subject} from {step.turn[0]} to {step.turn[1]}."
        if action == "connect":
            return f"Bring {self.places.label(table, element)}, and connect it {self.places.place(table, element)}."
        if action == "disconnect":
            return f"Disconnect {subject}, and take it back."
        if action == "start":
            vm_set = self.grid.units.vm_set[0, self.grid.units.among(table, [element])][0]
            return f"Start {subject} as master, at {vm_set:.2f} pu."
        ending = {"stop": " as master", "return": " to service"}.get(action, "")
        return f"{action.capitalize()} {subject}{ending}."

    def _effect(self, number: int, step: Step, before: Floats, after: Floats, lost: Flags) -> str:
        if lost.any():
            return self._break(number, before, lost)
        if step.turn and step.operated.verdict.ac_ok and not step.prepared.verdict.ac_ok:
            return "It brings the grid back within its limits."
        lit = step.operated.live & ~step.prepared.live
        if not lit.any():
            if step.act.action not in ("open", "close"):
                return ""
            return "Nobody loses supply." if step.act.action == "open" else "It energises no bus yet."
        gained = lit[self.grid.loads.node] & (after > NOTICEABLE_MW)
        effects = []
        for text, loads in (("It ends the break for", self.had_supply), ("It restores", ~self.had_supply)):
            if (ours := gained & loads).any():
                effects.append(f"{text} {counted(int(ours.sum()), 'load')} ({rounded(after[ours].sum())}).")
        buses = counted(int((lit & (self.grid.nodes.table == "bus")).sum()), "bus")
        return " ".join(effects) or f"It energises {buses}, and no load yet."

    def _break(self, number: int, before: Floats, lost: Flags) -> str:
        node = self.grid.loads.node
        returns = lost & self.steps[-1].operated.live[node]
        sentences = []
        if returns.any():
            later = range(number, len(self.steps))
            back = next(step for step in later if self.steps[step].operated.live[node[returns]].all())
            how_many, names = self._who(before, returns)
            sentences.append(f"Break for {how_many} until act {self.acts[back]}: {names}.")
        if (lost & ~returns).any():
            how_many, names = self._who(before, lost & ~returns)
            sentences.append(f"Supply ends for {how_many}: {names}.")
        return " ".join(sentences)

    def _who(self, served: Floats, which: Flags) -> tuple[str, str]:
        """How many loads there are, and the names of the most important."""
        loads, rows = self.grid.loads, np.flatnonzero(which)
        ranked = rows[np.lexsort((-served[rows], -loads.priority[rows]))]
        names = listing((self.places.label(loads.table[row], loads.index[row]) for row in ranked), _MOST_NAMED)
        return f"{counted(len(rows), 'load')} ({rounded(served[rows].sum())})", names
