"""Picks the limits that keep load dark. docs/explanation/bottlenecks.md has the method."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Floats, Ints
from pp_restoration.flow.limits import MW_TOLERANCE
from pp_restoration.network.topology import live_parts, roots
from pp_restoration.problem.accounts import Schedule, unserved_mw
from pp_restoration.problem.problem import Problem
from pp_restoration.results.bottlenecks.gains import Gains, Outcome
from pp_restoration.results.bottlenecks.headroom import REACHED, Headroom, Limit
from pp_restoration.results.bottlenecks.leeway import Leeway
from pp_restoration.results.bottlenecks.reach import LIVE, reach
from pp_restoration.results.words import NOTICEABLE_MW

# So many snapshots stand for all, and fewer in a part with so many nodes that they would exceed the values.
_MOST_SNAPSHOTS, _MOST_VALUES = 6, 5_000
# A limit holds a load back if that presses on it at least this share as hard as the load that presses most.
_PRESSES = 0.3
# A limit whose gain is below this share of the largest in its part is not what holds load back there.
_MINOR = 0.02


class Bottleneck(NamedTuple):
    what: Limit
    limit: float
    value: float
    nodes: Ints  # of the loads that it holds back
    needed: float = np.nan  # the value with the lump that comes nearest to fitting, if it holds back any
    gain_mwh: float = 0.0


def find_bottlenecks(problem: Problem, schedule: Schedule) -> list[Bottleneck]:
    """The largest gain first."""
    grid, unserved = problem.grid, unserved_mw(problem, schedule)
    unserved_mwh = grid.timeline.hours @ unserved
    short = (unserved_mwh > NOTICEABLE_MW * grid.timeline.step_h) & (problem.worth > 0)
    if not (short & grid.nodes.alive[grid.loads.node]).any():
        return []
    wider, found = reach(problem, schedule.topology), list[Bottleneck]()
    for part in live_parts(grid, wider.topology.closed, roots(grid) | wider.topology.masters):
        missing = np.maximum(unserved, 0) @ (short & part[grid.loads.node]) * (grid.timeline.hours > 0)
        if missing.any():
            snapshots, hours = _typical(missing, grid.timeline.hours, int(part.sum()))
            if (headroom := Headroom(problem, schedule, wider, part, snapshots)).solved:
                leeway = Leeway(problem, schedule, wider, part, snapshots, hours)
                # The estimate counts a cut under contract as missing, although it is made up in another step.
                most_mwh = float(unserved_mwh @ (short & part[grid.loads.node]))
                found += _bottlenecks(Gains(problem, schedule, leeway, headroom), most_mwh)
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


def _bottlenecks(gains: Gains, most_mwh: float) -> Iterator[Bottleneck]:
    # Easing the voltage limit of one bus would only move the trouble next door, so all of them count as one.
    keys = [row.what._replace(table="", element=0) if row.what.quantity == "vm_pu" else row.what for row in gains.rows]
    base = gains.outcome(np.zeros(len(keys), bool))
    found: dict[Limit, Bottleneck] = {}
    for row, bottleneck in (*_against_lumps(gains, base), *_against_divisible_loads(gains, base)):
        first = found.get(keys[row], bottleneck)
        found[keys[row]] = first._replace(nodes=np.union1d(first.nodes, bottleneck.nodes))
    gain = {key: max(gains.outcome(np.array([other == key for other in keys])).mwh - base.mwh, 0.0) for key in found}
    for key, bottleneck in found.items():
        if gain[key] >= _MINOR * max(gain.values()) or not np.isnan(bottleneck.needed):
            yield bottleneck._replace(gain_mwh=min(gain[key], most_mwh))


def _against_lumps(gains: Gains, base: Outcome) -> list[tuple[int, Bottleneck]]:
    """For each lump that is next in line and does not fit, the limit that it overshoots most. Near misses first."""
    found = []
    for number, lump in enumerate(gains.leeway.lumps):
        if number in base.taken or not (lump.after is None or lump.after in base.taken):
            continue
        chain = gains.leeway.with_those_before(number)
        over = gains.lump_use[:, chain].sum(axis=1) - gains.room
        if not (over > 0).any():
            continue  # It fits alone, so something other than a limit kept it out of the plan.
        despite_help = over - gains.help(set(chain))
        over = despite_help if (despite_help > 0).any() else over
        easings = np.maximum(over, 0) / np.maximum(gains.ease, MW_TOLERANCE)
        row, nodes = int(easings.argmax()), gains.grid.loads.node[lump.loads]
        what, value, limit = gains.rows[row][:3]
        what = _voltage_place(gains, what, nodes) if what.quantity == "vm_pu" else what
        found.append((easings[row], row, Bottleneck(what, limit, value, nodes, limit + what.side * over[row])))
    return [(row, bottleneck) for _, row, bottleneck in sorted(found, key=lambda item: item[:2])]


def _voltage_place(gains: Gains, limit: Limit, nodes: Ints) -> Limit:
    """An unloaded bus beyond the lump has the lump's voltage, but is not where the trouble lies."""
    grid, section = gains.grid, gains.leeway.reach.section
    node = grid.nodes.among(limit.table, [limit.element]).argmax()
    if section[node] in (LIVE, *section[nodes]):
        return limit
    return limit._replace(element=int(grid.nodes.index[nodes[0]]))


def _against_divisible_loads(gains: Gains, base: Outcome) -> Iterator[tuple[int, Bottleneck]]:
    """The limits that the plan has reached and that have a price, the dearest first."""
    leeway = gains.leeway
    short = leeway.missing[:, leeway.divisible].any(axis=0)
    if not short.any():
        return
    # An upper limit of 0 binds too, though a tenth of it is nothing.
    ease = np.maximum(gains.ease, [MW_TOLERANCE if row.what.side > 0 else 0 for row in gains.rows])
    worth, noticeable = base.prices * ease, NOTICEABLE_MW * leeway.worth[:, leeway.is_load].min()
    binds = ((worth > noticeable) & (gains.room <= REACHED * ease)) | (gains.room < -MW_TOLERANCE)
    for row in np.flatnonzero(binds)[np.argsort(-worth[binds], kind="stable")].tolist():
        what, value, limit, _, use, _ = gains.rows[row]
        presses = np.abs(use.reshape(leeway.upper.shape)[:, leeway.is_load]).sum(axis=0)
        held_back = short & (presses > _PRESSES * presses.max())
        yield row, Bottleneck(what, limit, value, leeway.nodes[leeway.is_load][held_back])
