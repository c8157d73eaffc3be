"""The limits that keep load dark, and what easing each would bring back. docs/results.md describes the method."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pp_restoration.arrays import Flags, Floats, Ints
from pp_restoration.flow.limits import MW_TOLERANCE
from pp_restoration.network.topology import live_parts, roots
from pp_restoration.problem.accounts import Schedule, unserved_mw
from pp_restoration.problem.problem import Problem
from pp_restoration.results.changes import NOTICEABLE_MW
from pp_restoration.results.gains import Gains, Outcome
from pp_restoration.results.headroom import EASING, REACHED, Headroom, Limit
from pp_restoration.results.places import Places
from pp_restoration.results.reach import LIVE, reach
from pp_restoration.results.words import energy, rounded

# So many snapshots stand for all, and fewer in a part with so many nodes that they would exceed the values.
_MOST_SNAPSHOTS, _MOST_VALUES = 6, 5_000
# A limit holds a load back if that presses on it at least this share as hard as the load that presses most.
_PRESSES = 0.3
# A limit whose gain is below this share of the largest in its part is not what holds load back there.
_MINOR = 0.02
_COLUMNS = {
    **{"table": object, "element": int, "name": object, "quantity": object, "limit": float, "value": float},
    **{"gain_mwh": float, "needed": float, "text": object},
}


class Bottleneck(NamedTuple):
    what: Limit
    limit: float
    value: float
    needed: float  # the value with the lump that comes nearest to fitting, or NaN if it holds back no lump
    gain_mwh: float
    nodes: Ints  # of the loads that it holds back


def find_bottlenecks(problem: Problem, schedule: Schedule) -> list[Bottleneck]:
    """The largest gain first."""
    grid, unserved = problem.grid, unserved_mw(problem, schedule)
    short = (grid.timeline.hours @ unserved > NOTICEABLE_MW * grid.timeline.step_h) & (problem.worth > 0)
    if not (short & grid.nodes.alive[grid.loads.node]).any():
        return []
    wider, found = reach(problem, schedule.topology), list[Bottleneck]()
    for part in live_parts(grid, wider.topology.closed, roots(grid) | wider.topology.masters):
        missing = np.maximum(unserved, 0) @ (short & part[grid.loads.node]) * (grid.timeline.hours > 0)
        if missing.any():
            snapshots, hours = _typical(missing, grid.timeline.hours, int(part.sum()))
            if (headroom := Headroom(problem, schedule, wider, part, snapshots)).solved:
                found += _bottlenecks(Gains(problem, schedule, wider, headroom, snapshots, hours))
    return sorted(found, key=lambda bottleneck: -bottleneck.gain_mwh)


def _typical(missing: Floats, hours: Floats, nodes: int) -> tuple[Ints, Floats]:
    """The snapshots that stand for all in which something is `missing`, and the hours that match their energy.

    The worst always counts, since a lump must fit there. The others form groups that miss about as much.
    """
    ranked = np.argsort(-missing, kind="stable")[: np.count_nonzero(missing)]
    count = min(len(ranked), _MOST_SNAPSHOTS, _MOST_VALUES // nodes)
    groups = [ranked[:1], *np.array_split(ranked[1:], count - 1)] if count > 1 else [ranked]
    typical = np.array([ranked[0], *(group[len(group) // 2] for group in groups[1:])])
    return typical, np.array([hours[group] @ missing[group] for group in groups]) / missing[typical]


def _bottlenecks(gains: Gains) -> Iterator[Bottleneck]:
    # Easing the voltage limit of one bus would only move the trouble next door, so all of them count as one.
    keys = [limit[2:] if limit.quantity == "vm_pu" else limit for limit in gains.limits]
    base = gains.outcome(np.zeros(len(keys), bool))
    found: dict[tuple, Bottleneck] = {}
    for row, bottleneck in (*_against_lumps(gains, base), *_against_divisible_loads(gains, base)):
        first = found.get(keys[row], bottleneck)
        found[keys[row]] = first._replace(nodes=np.union1d(first.nodes, bottleneck.nodes))
    gain = {key: max(gains.outcome(np.array([other == key for other in keys])).mwh - base.mwh, 0.0) for key in found}
    for key, bottleneck in found.items():
        if gain[key] >= _MINOR * max(gain.values()) or not np.isnan(bottleneck.needed):
            yield bottleneck._replace(gain_mwh=gain[key])


def _at(gains: Gains, row: int, nodes: Ints, needed: float = np.nan) -> Bottleneck:
    return Bottleneck(gains.limits[row], gains.limit[row], gains.value[row], needed, 0.0, nodes)


def _against_lumps(gains: Gains, base: Outcome) -> list[tuple[int, Bottleneck]]:
    """For each lump that is next in line and does not fit, the limit that it overshoots most. Near misses first."""
    grid, found = gains.problem.grid, []
    used = gains.lump_use[:, list(base.taken)].sum(axis=1)
    for number, lump in enumerate(gains.lumps):
        if number in base.taken or not (lump.after is None or lump.after in base.taken):
            continue
        use = used + gains.lump_use[:, number]
        over = use - gains.room
        despite_help = over - gains.help(base.taken | {number})
        over = despite_help if (despite_help > 0).any() else over
        easings = np.where(over > 0, over, 0) / np.maximum(gains.ease, 1e-9)
        row, nodes = int(easings.argmax()), grid.loads.node[lump.loads]
        bottleneck = _at(gains, row, nodes, gains.limit[row] + gains.side[row] * over[row])
        if bottleneck.what.quantity == "vm_pu":
            bottleneck = bottleneck._replace(what=_voltage_place(gains, bottleneck.what, nodes))
        found.append((easings[row], row, bottleneck))
    return [(row, bottleneck) for _, row, bottleneck in sorted(found, key=lambda item: item[:2])]


def _voltage_place(gains: Gains, limit: Limit, nodes: Ints) -> Limit:
    """An unloaded bus beyond the lump has the lump's voltage, but is not where the trouble lies."""
    grid, section = gains.problem.grid, gains.reach.section
    node = grid.nodes.among(limit.table, [limit.element]).argmax()
    return (
        limit if section[node] in (LIVE, *section[nodes]) else limit._replace(element=int(grid.nodes.index[nodes[0]]))
    )


def _against_divisible_loads(gains: Gains, base: Outcome) -> Iterator[tuple[int, Bottleneck]]:
    """The limits that the plan has reached and that have a price, the dearest first."""
    loads = gains.problem.grid.loads.node[gains.divisible]
    short: Flags = gains.missing[:, gains.divisible].any(axis=0)
    ease = np.maximum(np.nan_to_num(gains.ease, posinf=0), MW_TOLERANCE)  # A limit of 0 binds too.
    reached, worth = gains.room <= REACHED * ease, base.prices * ease
    binds = (worth > NOTICEABLE_MW * gains.worth[gains.worth > 0].min(initial=np.inf)) | (
        (gains.room < 0) & short.any()
    )
    for row in np.argsort(-worth, kind="stable").tolist():
        if binds[row] and reached[row]:
            presses = np.abs(gains.use[row].reshape(gains.upper.shape)[:, gains.is_load]).sum(axis=0)
            yield row, _at(gains, row, loads[short & (presses > _PRESSES * presses.max())])


def bottleneck_table(bottlenecks: list[Bottleneck], problem: Problem, places: Places) -> pd.DataFrame:
    time, rows = problem.grid.timeline, []
    for found in bottlenecks:
        table, element, quantity, _ = found.what
        gain = f"would bring back about {energy(found.gain_mwh, time.steps, time.step_h)}"
        if found.gain_mwh < NOTICEABLE_MW * time.step_h:
            gain = "would not be enough"
        easing = "Widening the voltage band" if quantity == "vm_pu" else "Easing this"
        text = f"{_finding(found, places)} {easing} by {100 * EASING:.0f} % {gain}."
        figures = found.limit, found.value, found.gain_mwh, found.needed
        rows.append((table, element, places.name(table, element), quantity, *figures, text))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def no_bottlenecks() -> pd.DataFrame:
    return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)


def column_of(limit: Limit) -> str:
    """The column of the net that sets the limit. A storage's table counts charging as positive."""
    turned = limit.table == "storage" and limit.quantity in ("p_mw", "q_mvar")
    end = "max" if (limit.side > 0) != turned else "min"
    special = {"loading_percent": "max_loading_percent", "s_mva": "sn_mva", "e_mwh": "soc_percent"}
    return special.get(limit.quantity, f"{end}_{limit.quantity}")


def name_of(limit: Limit) -> str:
    names = {
        "vm_pu": "voltage limit",
        "loading_percent": "loading limit",
        "p_mw": "P limit" if limit.side > 0 else "minimum output",
        "q_mvar": "Q limit",
        "s_mva": "MVA rating",
        "e_mwh": "lowest charge",
    }
    return names[limit.quantity]


def _finding(found: Bottleneck, places: Places) -> str:
    table, element, quantity, _ = found.what
    subject, limit = places.label(table, element), f"its {name_of(found.what)} of {_reading(quantity, found.limit)}"
    subject = subject[0].upper() + subject[1:]
    if np.isnan(found.needed):
        return f"{subject} is at {limit}." if found.value or found.what.side > 0 else f"{subject} cannot reach {limit}."
    needed = _reading(quantity, found.needed)
    return f"{subject} would be at {needed} with the next load that could be picked up, against {limit}."


def _reading(quantity: str, value: float) -> str:
    if quantity in ("vm_pu", "loading_percent"):
        return f"{value:.3f} pu" if quantity == "vm_pu" else f"{value:.4g} %"
    return rounded(value, {"p_mw": "W", "q_mvar": "var", "s_mva": "VA", "e_mwh": "Wh"}[quantity])
