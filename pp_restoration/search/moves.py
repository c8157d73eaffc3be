"""The moves of the annealer. Each reads a forest, and changes the flags in `live`."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.compiled import inner
from pp_restoration.search.forest import Forest, grow
from pp_restoration.search.reduced import Reduced
from pp_restoration.search.tuning import Moves

# The odds of turning a dial, beside those in `Moves`. Less leaves mobile units where they were first put.
_TURN = 0.25
# That a dial goes back to rest, which saves its operation, and that a tap goes one step further.
_TO_REST, _FURTHER = 0.15, 0.5


class Dice(NamedTuple):
    """The state of the random numbers, and room for the moves to work in."""

    state: Ints
    stack: Ints
    seen: Ints  # per node, the random state under which it was last seen


def new_dice(net: Reduced) -> Dice:
    return Dice(
        np.array([88172645463325252], np.uint64), np.zeros(len(net.links), int), np.zeros(len(net.nodes), np.uint64)
    )


@inner
def roll(dice: Dice) -> float:
    """A number from 0 to 1, by Marsaglia's xorshift. numba's own generator is shared by the whole thread."""
    state = dice.state[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    dice.state[0] = state
    return float(state >> np.uint64(11)) / 2.0**53


@inner
def change(net: Reduced, forest: Forest, into: Forest, odds: Moves, dice: Dice) -> int:
    """Grow `into` as `forest` after one or more random moves. Returns how often a forest was grown."""
    for link in range(len(forest.live)):
        into.live[link] = forest.live[link]
    grown = 0
    while not grown or roll(dice) < odds.chain:
        tally = forest.tally[0]
        exchanging = odds.exchange * (tally.ties > 0)
        lighting = odds.light * (tally.frontier > 0)
        dropping = odds.drop * (tally.droppable > 0)
        turning = _TURN * (len(net.dials) > 0)
        pick = roll(dice) * (exchanging + lighting + dropping + turning)
        if pick < exchanging:
            exchange(net, forest, into.live, forest.ties[int(roll(dice) * tally.ties)], odds, dice)
        elif pick < exchanging + lighting:
            light(net, forest, into.live, forest.frontier[int(roll(dice) * tally.frontier)], dice)
        elif turning and pick >= exchanging + lighting + dropping:
            turn(net, forest, into.live, dice)
        elif dropping:
            drop(forest, into.live, dice)
        grow(net, into)
        forest = into
        grown += 1
    return grown


@inner
def exchange(net: Reduced, forest: Forest, live: Flags, tie: int, odds: Moves, dice: Dice) -> None:
    """Close a link between lit nodes, and open another on the loop. That also starts, moves or stops a master."""
    first, second = net.links[tie].first, net.links[tie].second
    here, there = forest.place_of[first] if first >= 0 else -1, forest.place_of[second]
    undoing, shifting, from_here = roll(dice) < odds.undo, roll(dice) < odds.shift, roll(dice) < 0.5
    count = 0
    while here != there:
        climbs_here = here > there
        place = forest.places[max(here, there)]
        here, there = (place.parent, there) if climbs_here else (here, place.parent)
        link = net.links[place.link]
        wanted = link.opening == 0 if undoing else climbs_here == from_here or first < 0
        if link.movable and wanted:
            dice.stack[count] = place.link
            count += 1
    if count:
        pick = int(roll(dice) * count)
        if shifting and not undoing:
            pick = 0
            while pick < count - 1 and roll(dice) < 0.5:
                pick += 1
        live[tie], live[dice.stack[pick]] = True, False


@inner
def light(net: Reduced, forest: Forest, live: Flags, entry: int, dice: Dice) -> None:
    """Close a link into the dark, and follow closed switches for a random way."""
    tally = forest.tally[0]
    link, stamp = net.links[entry], dice.state[0]
    start = link.second if forest.place_of[link.second] < 0 else link.first
    # Even on a logarithmic scale, from no further switch to more than the dark holds.
    reach = int((2.0 * (len(net.nodes) - tally.lit)) ** roll(dice)) - 1
    live[entry], dice.stack[0], dice.seen[start] = True, start, stamp
    waiting = 1
    while waiting:
        pick = int(roll(dice) * waiting)
        node = net.nodes[dice.stack[pick]]
        waiting -= 1
        dice.stack[pick] = dice.stack[waiting]
        for index in range(node.first_arc, node.last_arc):
            arc = net.arcs[index]
            closed = net.links[arc.link].opening > 0 and net.links[arc.link].loop < 0
            is_new = forest.place_of[arc.head] < 0 and dice.seen[arc.head] != stamp
            if is_new and (arc.fixed or (reach > 0 and closed)):
                reach -= not arc.fixed
                live[arc.link], dice.stack[waiting], dice.seen[arc.head] = True, arc.head, stamp
                waiting += 1


@inner
def drop(forest: Forest, live: Flags, dice: Dice) -> None:
    """Open a link, and darken all behind it."""
    place = forest.droppable[int(roll(dice) * forest.tally[0].droppable)]
    live[forest.places[place].link] = False


@inner
def turn(net: Reduced, forest: Forest, live: Flags, dice: Dice) -> None:
    """Move a tap by a few steps, or a mobile unit to any site. In the dark, the unit starts an island."""
    number = int(roll(dice) * len(net.dials))
    dial, chosen = net.dials[number], forest.chosen[number]
    live[len(net.links) + chosen] = False
    if chosen != dial.rest and roll(dice) < _TO_REST:
        chosen = dial.rest
    elif dial.ordered:
        direction = 1 if roll(dice) < 0.5 else -1
        chosen += direction
        while roll(dice) < _FURTHER:
            chosen += direction
        chosen = min(max(chosen, dial.first), dial.last - 1)
    else:
        chosen = dial.first + 1 + int(roll(dice) * (dial.last - dial.first - 1))
    live[len(net.links) + chosen] = True
    source = net.options[chosen].source
    if source >= 0 and forest.place_of[net.links[source].second] < 0:
        light(net, forest, live, source, dice)
