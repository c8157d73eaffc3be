"""An area in the arrays that the compiled search reads. Voltages and currents are squared."""

from typing import NamedTuple

import numpy as np

from pp_restoration.arrays import Complexes, Floats, Ints, Records, record

NODE = record(
    worth=float,  # of its load, with all that is lumped into it
    anchored=bool,
    phases=int,  # without which it may not be energised
    shunt=complex,  # drawn at 1 pu while none of its links is live
    first_arc=int,
    last_arc=int,
    first_lever=int,
    last_lever=int,
)
# A branch that may conduct, or with a `first` node of -1, the connection of a source.
LINK = record(
    first=int,
    second=int,
    fixed=bool,  # live whenever it is reached
    movable=bool,
    closing=int,  # operations to make it live
    opening=int,  # operations to keep it open beside a lit node
    loop=int,  # the loop that it is the chord of, or -1
    needs=int,  # the option that brings a mobile source here, or -1
    phases=int,  # that it carries
    key=np.uint64,  # random; a tree is known by those of its links
)
# A link in one direction. Its `head` is the node that it feeds, at its near end. A stub is an end left charged.
ARC = record(
    link=int,
    head=int,
    fixed=bool,
    gain=float,
    z=complex,
    size=float,
    near_y=complex,
    far_y=complex,
    near_stub=complex,
    far_stub=complex,
    dial=int,  # that of its tap, or -1
    variants=int,  # where the same arc at each of the dial's options is listed
)
# A choice among the options from `first` to before `last`: a tap's position, or the site of a mobile unit.
DIAL = record(first=int, last=int, rest=int, ordered=bool)
OPTION = record(key=np.uint64, effort=float, source=int, first_contact=int, last_contact=int)
# A node that feels an option, and what it then draws on top at 1 pu.
CONTACT = record(node=int, shunt=complex)
LOOP = record(chord=int, arc=int, angle=float, first_member=int, last_member=int)
STATE = record(draw=complex, restored=complex, low=float, high=float)
LIMIT = record(near=float, far=float)
SOURCE = record(
    level=float,
    least=complex,
    most=complex,
    s_max=float,
    own=complex,  # what a master would feed in as a follower
    price=float,
    meshed_with_next=bool,
)
# A way to change what a node feeds in, by `effect` as it is pulled from 0 to 1.
LEVER = record(
    effect=complex,
    start=float,
    loss=float,  # of value
    price=float,  # per hour, beyond `unpaid`
    unpaid=float,
    weight=float,  # levers are pulled in the order of relief over weight
    whole=bool,  # a load that is on or off for all periods
    generates=bool,
    phases=int,  # without one of these, the load is off
    source=int,  # the master that it belongs to, or -1
    needs=int,  # the option that brings its unit here, or -1
)


class Reduced(NamedTuple):
    nodes: Records
    links: Records  # those of the sources first
    arcs: Records  # by the node that they leave, and then the variants
    loops: Records
    members: Ints  # the links of each loop, but for its chord
    loop_z: Complexes
    dials: Records
    options: Records
    contacts: Records
    hours: Floats  # per period; 0 for a probe
    states: Records  # period by node
    limits: Records  # period by arc
    sources: Records  # period by source
    levers: Records  # period by lever, in the order of the nodes
    margins: Floats  # per source, an extra share on the load that its tree restores
    set_aside: Ints  # keys of trees that the dispatch could not mend
    worth: float
    anchored: int  # the number of nodes that must stay on the grid
    load_mva: float  # all that may be shed
    lossy: bool
    phased: bool  # whether some link lacks a phase
