"""What a forest is worth, by the radial flow and its repair. Trees are remembered by their keys."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Ints, Records, record
from pp_restoration.compiled import compiled, inner
from pp_restoration.flow.radial import CHORD, empty_rows
from pp_restoration.search.forest import Forest
from pp_restoration.search.reduced import Reduced
from pp_restoration.search.repair import PULL, RETURNS, repair

# `partial` marks a loss that is only known to be at least so large.
VERDICT = record(key=np.uint64, loss=float, shortfall=float, cost=float, partial=bool)
# A tree that is set aside counts as if this share of all load were too much for it.
_SET_ASIDE = 0.01
_REMEMBERED = 1 << 15
# Keeps the need at a source's own node finite.
_SOURCE_DISTANCE = 1e-4
# A sweep, with its share of the repair, takes about as long per node as two visits of `grow`.
_WORK_PER_SWEEP = 2


class Prices(NamedTuple):
    """In percent of the weighted demand cut off."""

    operation: float
    master: float
    islanded: float  # per percent
    cost: float
    overspending: float
    shortfall: float  # per MVA, before the penalty
    budget: float
    hard_budget: bool  # whether overspending is a breach, or can be mended by shedding
    most_operations: float


class Estimate(NamedTuple):
    unserved: float
    score: float  # with operations and the other blemishes
    breach: float  # 0 for a forest that holds
    cost: float


class Bench(NamedTuple):
    """Room to work in, and what is remembered."""

    rows: Records
    chords: Records
    pulls: Records
    pulled: Flags  # per lever: it was needed in some period
    phases: Ints  # per row: those that reach it
    verdicts: Records
    work: Ints  # one count of visited nodes


def new_bench(net: Reduced) -> Bench:
    levers = net.levers.shape[1]
    return Bench(
        empty_rows(len(net.nodes)),
        np.zeros(len(net.loops), CHORD),
        np.zeros(levers, PULL),
        np.zeros(levers, bool),
        np.zeros(len(net.nodes), int),
        np.zeros(_REMEMBERED, VERDICT),
        np.zeros(1, int),
    )


@compiled
def estimate(net: Reduced, forest: Forest, bench: Bench, prices: Prices, penalty: float, ceiling: float) -> Estimate:
    """All is infinite for a forest that is not allowed, or whose score and penalty are above `ceiling`."""
    tally, refused = forest.tally[0], Estimate(np.inf, np.inf, np.inf, np.inf)
    if tally.anchored < net.anchored or tally.operations > prices.most_operations:
        return refused
    unserved, breach, cost = net.worth, 0.0, 0.0
    blemishes = prices.operation * (tally.operations + tally.effort) + prices.master * tally.masters
    for tree in forest.trees[: tally.trees]:
        unserved -= tree.worth
        blemishes += prices.islanded * tree.worth * net.links[tree.source].movable
    for number in range(tally.trees):
        allowance = ceiling - unserved - blemishes - penalty * breach
        if allowance < 0:
            return refused
        key = forest.trees[number].key
        verdict = bench.verdicts[key % np.uint64(_REMEMBERED)]
        fine = penalty * prices.shortfall
        if verdict.key != key or (verdict.partial and verdict.loss + fine * verdict.shortfall <= allowance):
            _judge(net, forest, number, bench, verdict, fine, allowance)
        unserved, breach, cost = (
            unserved + verdict.loss,
            breach + prices.shortfall * verdict.shortfall,
            cost + verdict.cost,
        )
    overspent = prices.overspending * max(cost - prices.budget, 0.0)
    if prices.hard_budget:
        breach += overspent
    else:
        unserved += overspent
    score = unserved + blemishes + prices.cost * cost
    return Estimate(unserved, score, breach, cost) if score + penalty * breach <= ceiling else refused


@inner
def _judge(
    net: Reduced, forest: Forest, number: int, bench: Bench, verdict: Records, fine: float, allowance: float
) -> None:
    """Repair one tree in each period, while its loss and `fine` times its shortfall are within `allowance`."""
    tree = forest.trees[number]
    rows = bench.rows[: tree.stop - tree.start]
    chords, pulls = (
        bench.chords[: lay_out(net, forest, number, bench)],
        bench.pulls[: _list_levers(net, forest, number, bench)],
    )
    verdict.key, verdict.loss, verdict.shortfall, verdict.cost, verdict.partial = tree.key, 0.0, 0.0, 0.0, False
    for key in net.set_aside:
        if key == tree.key:
            verdict.shortfall = _SET_ASIDE * net.load_mva
    if net.phased:
        verdict.shortfall += _SET_ASIDE * net.load_mva * _follow_phases(net, forest, number, bench.phases)
    for period in range(len(net.hours)):
        load_period(net, forest, number, period, rows, chords)
        _ready_levers(net, period, tree.source, rows, pulls, bench.pulled)
        if net.phased:
            verdict.loss += _turn_off_starved(net, period, rows, pulls, bench.phases)
        mended = repair(rows, chords, net.loop_z, pulls, net.lossy, allowance - verdict.loss - fine * verdict.shortfall)
        bench.work[0] += _WORK_PER_SWEEP * (mended.sweeps + 1) * (len(rows) + len(chords) ** 2 + len(pulls))
        verdict.loss += mended.loss
        verdict.shortfall = max(verdict.shortfall, mended.shortfall)
        hourly = net.sources[period, tree.source].price * abs(rows[0].sent.real)
        for pull in pulls:
            lever = net.levers[period, pull.lever]
            hourly += lever.price * max(pull.used - lever.unpaid, 0.0)
            bench.pulled[pull.lever] |= pull.used != lever.start
        verdict.cost += hourly * net.hours[period]
        if verdict.loss + fine * verdict.shortfall > allowance:
            verdict.partial = True
            return


@inner
def _follow_phases(net: Reduced, forest: Forest, number: int, phases: Ints) -> int:
    """Fill in the `phases` that reach each row of a tree. Returns the number of nodes that lack one which they need."""
    tree, count = forest.trees[number], 0
    for k in range(tree.stop - tree.start):
        place = forest.places[tree.start + k]
        phases[k] = net.links[place.link].phases
        if place.parent >= 0:
            phases[k] &= phases[place.parent - tree.start]
        if net.nodes[place.node].phases & ~phases[k]:
            count += 1
    return count


@inner
def _turn_off_starved(net: Reduced, period: int, rows: Records, pulls: Records, phases: Ints) -> float:
    """Shed the loads that lack a phase, for good. Returns their value."""
    loss = 0.0
    for pull in pulls:
        if net.levers[period, pull.lever].phases & ~phases[pull.row]:
            rows[pull.row].draw -= pull.effect * (1 - pull.used)
            loss += pull.loss * (1 - pull.used)
            pull.used, pull.whole = 1.0, True
    return loss


@compiled
def lay_out(net: Reduced, forest: Forest, number: int, bench: Bench) -> int:
    """Fill in what holds for all periods of a tree's rows and chords. Returns the number of chords."""
    tree, rows = forest.trees[number], bench.rows
    for k in range(tree.stop - tree.start):
        place, row = forest.places[tree.start + k], rows[k]
        row.shunt = net.nodes[place.node].shunt
        if place.parent < 0:
            row.parent, row.z, row.near_y, row.distance, row.angle = -1, 0j, 0j, _SOURCE_DISTANCE, 0.0
            continue
        arc = net.arcs[_variant(net, forest, place.arc)]
        row.parent, row.gain, row.z = place.parent - tree.start, arc.gain, arc.z
        row.near_y, row.far_y, row.distance = arc.near_y, arc.far_y, rows[row.parent].distance + arc.size
        row.shunt += arc.near_y - arc.near_stub
        rows[row.parent].shunt += arc.far_y - arc.far_stub
    for chosen in forest.chosen:
        option = net.options[chosen]
        for contact in net.contacts[option.first_contact : option.last_contact]:
            if tree.start <= forest.place_of[contact.node] < tree.stop:
                rows[forest.place_of[contact.node] - tree.start].shunt += contact.shunt
    count = 0
    for index in range(len(net.loops)):
        loop = net.loops[index]
        link, arc = net.links[loop.chord], net.arcs[_variant(net, forest, loop.arc)]
        if forest.kept[index] and tree.start <= forest.place_of[link.first] < tree.stop:
            chord = bench.chords[count]
            chord.first, chord.second = (
                forest.place_of[link.first] - tree.start,
                forest.place_of[link.second] - tree.start,
            )
            chord.loop, chord.gain, chord.z, chord.angle = index, arc.gain, arc.z, loop.angle
            rows[chord.first].shunt += arc.far_y - arc.far_stub
            rows[chord.second].shunt += arc.near_y - arc.near_stub
            count += 1
    return count


@inner
def _variant(net: Reduced, forest: Forest, index: int) -> int:
    """An arc as it is at the position of its tap."""
    arc = net.arcs[index]
    return index if arc.dial < 0 else int(arc.variants + forest.chosen[arc.dial] - net.dials[arc.dial].first)


@compiled
def load_period(net: Reduced, forest: Forest, number: int, period: int, rows: Records, chords: Records) -> None:
    """Fill in the demand and the limits of one period."""
    tree = forest.trees[number]
    margin = net.margins[tree.source]
    for k in range(len(rows)):
        place, row = forest.places[tree.start + k], rows[k]
        state = net.states[period, place.node]
        row.draw, row.low, row.high = state.draw + margin * state.restored, state.low, state.high
        if row.parent < 0:
            source = net.sources[period, place.link]
            row.level, row.least, row.most = source.level, source.least, source.most
            row.draw += source.own
            row.near_limit = source.s_max**2 / source.level
        else:
            limits = net.limits[period, place.arc]
            row.level, row.near_limit, row.far_limit = rows[row.parent].level * row.gain, limits.near, limits.far
    for chord in chords:
        chord.flow = 0j


@inner
def _list_levers(net: Reduced, forest: Forest, number: int, bench: Bench) -> int:
    """The levers in a tree, but for those of its master. Returns their number."""
    tree, count = forest.trees[number], 0
    for k in range(tree.stop - tree.start):
        node = net.nodes[forest.places[tree.start + k].node]
        for index in range(node.first_lever, node.last_lever):
            bench.pulled[index] = False
            lever = net.levers[0, index]
            if lever.source != tree.source and (lever.needs < 0 or forest.live[len(net.links) + lever.needs]):
                bench.pulls[count].lever, bench.pulls[count].row = index, k
                count += 1
    return count


@inner
def _ready_levers(net: Reduced, period: int, source: int, rows: Records, pulls: Records, pulled: Flags) -> None:
    """A whole load that is off stays off, and a unit that is cheaper than the master runs before it."""
    for pull in pulls:
        lever = net.levers[period, pull.lever]
        pull.effect, pull.used, pull.loss = lever.effect, lever.start, lever.loss
        pull.weight, pull.whole = lever.weight, lever.whole
        pull.returns = 0 if pulled[pull.lever] else RETURNS
        cheaper = lever.generates and lever.price < net.sources[period, source].price * lever.effect.real
        if cheaper or (lever.whole and pulled[pull.lever]):
            pull.used = 1.0
            rows[pull.row].draw -= lever.effect * (1 - lever.start)
