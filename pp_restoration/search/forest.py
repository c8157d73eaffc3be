"""The state that the annealer walks on: which links are live, and the trees that they form."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Flags, Ints, Records, record
from pp_restoration.compiled import compiled, inner
from pp_restoration.search.reduced import Reduced

# A lit node. Places are in breadth-first order, tree by tree.
PLACE = record(node=int, parent=int, link=int, arc=int)
TREE = record(start=int, stop=int, source=int, key=np.uint64, worth=float)
TALLY = record(
    trees=int, lit=int, operations=int, effort=float, masters=int, anchored=int, ties=int, frontier=int, droppable=int
)


class Forest(NamedTuple):
    """`live` is the state. `grow` derives the rest."""

    live: Flags  # per link, and then per option
    chosen: Ints  # per dial, its option
    places: Records
    place_of: Ints  # per node, and -1 in the dark
    trees: Records
    kept: Flags  # per loop of the net: it is whole, so its chord stays closed
    ties: Ints  # open links with both ends lit
    frontier: Ints  # open links with one end lit
    droppable: Ints  # places whose link may be opened without darkening anchored customers at once
    tally: Records  # one row of counts


def empty_forest(net: Reduced) -> Forest:
    nodes, links = len(net.nodes), len(net.links)
    return Forest(
        np.zeros(links + len(net.options), bool),
        np.zeros(len(net.dials), int),
        np.zeros(nodes, PLACE),
        np.zeros(nodes, int),
        np.zeros(net.sources.shape[1], TREE),
        np.zeros(len(net.loops), bool),
        np.zeros(links, int),
        np.zeros(links, int),
        np.zeros(nodes, int),
        np.zeros(1, TALLY),
    )


@compiled
def grow(net: Reduced, forest: Forest) -> None:
    """Follow the live links from each source. Those that it does not reach are live no longer."""
    places, place_of, tally = forest.places, forest.place_of, forest.tally[0]
    for node in range(len(place_of)):
        place_of[node] = -1
    tally.trees = tally.masters = tally.anchored = 0
    start = lit = 0
    # The first links are those to the sources.
    for source in range(net.sources.shape[1]):
        link = net.links[source]
        is_there = link.needs < 0 or forest.live[len(net.links) + link.needs]
        if (link.fixed or forest.live[source]) and is_there and place_of[link.second] < 0:
            _light(forest, lit, link.second, -1, source, -1)
            lit += 1
        if lit == start or net.sources[0, source].meshed_with_next:
            continue
        tree = forest.trees[tally.trees]
        tree.start, tree.source, tree.key, tree.worth = start, places[start].link, 0, 0.0
        while start < lit:
            node = net.nodes[places[start].node]
            tree.key ^= net.links[places[start].link].key
            tree.worth += node.worth
            tally.anchored += node.anchored and link.fixed
            for index in range(node.first_arc, node.last_arc):
                arc = net.arcs[index]
                if (arc.fixed or forest.live[arc.link]) and place_of[arc.head] < 0:
                    _light(forest, lit, arc.head, start, arc.link, index)
                    lit += 1
            start += 1
        tree.stop = lit
        tally.trees += 1
        tally.masters += link.movable
    tally.lit = lit
    _read_dials(net, forest)
    _survey(net, forest)


@inner
def _read_dials(net: Reduced, forest: Forest) -> None:
    """An option enters the keys of the trees that feel it. A dial that none feels goes back to rest."""
    flags, tally = forest.live[len(net.links) :], forest.tally[0]
    tally.effort = 0.0
    for number in range(len(net.dials)):
        dial = net.dials[number]
        chosen, felt = dial.rest, False
        for index in range(dial.first, dial.last):
            if flags[index]:
                chosen, flags[index] = index, False
        option = net.options[chosen]
        for contact in net.contacts[option.first_contact : option.last_contact]:
            for tree in forest.trees[: tally.trees]:
                if tree.start <= forest.place_of[contact.node] < tree.stop:
                    tree.key, felt = tree.key + option.key, True
        chosen = chosen if felt else dial.rest
        forest.chosen[number], flags[chosen] = chosen, True
        tally.effort += net.options[chosen].effort


@inner
def _light(forest: Forest, at: int, node: int, parent: int, link: int, arc: int) -> None:
    place = forest.places[at]
    place.node, place.parent, place.link, place.arc = node, parent, link, arc
    forest.place_of[node] = at


@inner
def _survey(net: Reduced, forest: Forest) -> None:
    """Count the operations, and list what the moves may start from."""
    live, tally = forest.live, forest.tally[0]
    tally.operations = tally.ties = tally.frontier = tally.droppable = 0
    for index in range(len(net.links)):
        live[index] = False
    for at in range(tally.lit - 1, -1, -1):
        place = forest.places[at]
        live[place.link] = True
        if net.links[place.link].movable:
            tally.operations += net.links[place.link].closing
            if not net.nodes[place.node].anchored:
                forest.droppable[tally.droppable] = at
                tally.droppable += 1
    for number in range(len(net.loops)):
        loop = net.loops[number]
        whole = not live[loop.chord] and forest.place_of[net.links[loop.chord].first] >= 0
        for member in range(loop.first_member, loop.last_member):
            whole &= live[net.members[member]]
        forest.kept[number] = whole
    for index in range(len(net.links)):
        link = net.links[index]
        if live[index] or not link.movable or (link.needs >= 0 and not live[len(net.links) + link.needs]):
            continue
        first_lit, second_lit = link.first < 0 or forest.place_of[link.first] >= 0, forest.place_of[link.second] >= 0
        if first_lit and second_lit:
            forest.ties[tally.ties] = index
            tally.ties += 1
        elif first_lit or second_lit:
            forest.frontier[tally.frontier] = index
            tally.frontier += 1
        if (first_lit or second_lit) and not (link.loop >= 0 and forest.kept[link.loop]):
            tally.operations += link.opening
