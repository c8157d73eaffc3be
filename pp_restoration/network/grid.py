"""A net as arrays, per unit of 1 MVA, so that powers read as MW and Mvar.

Arrays that vary over time are snapshot by element. Branch arrays with two columns hold the from and the to end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pp_restoration.arrays import Complexes, Flags, Floats, Ints, Objects, Varying
from pp_restoration.network.timeline import Timeline


@dataclass(frozen=True)
class Elements:
    """Rows drawn from several pandapower tables."""

    table: Objects
    index: Ints

    def __len__(self) -> int:
        return len(self.index)

    def label(self, row: int | np.integer[Any]) -> str:
        return f"{self.table[row]}:{self.index[row]}"

    def mention(self, row: int | np.integer[Any]) -> str:
        """The label as it reads in a sentence."""
        return f"{self.table[row]} {self.index[row]}"

    def among(self, table: str, indices: Iterable[int]) -> Flags:
        return (self.table == table) & np.isin(self.index, list(indices))

    def by_table(self, rows: Flags) -> list[tuple[str, Flags]]:
        """Each table that has some of `rows`, with those."""
        return [(table, rows & (self.table == table)) for table in dict.fromkeys(self.table[rows])]

    @classmethod
    def join(cls, parts: Sequence[Self], axis: int = -1) -> Self:
        return cls(**{f.name: np.concatenate([getattr(part, f.name) for part in parts], axis) for f in fields(cls)})


@dataclass(frozen=True)
class Nodes(Elements):
    """The buses in their order, then the star points of trafo3ws, then the inner buses of xwards."""

    alive: Flags
    vm_min: Floats
    vm_max: Floats
    shunt: Complexes  # power drawn at 1 pu by shunts and wards
    draw: Complexes  # constant power drawn by wards


@dataclass(frozen=True)
class Branches(Elements):
    """Pi sections behind an ideal transformer at the from end. A closed coupler without impedance has z = 0."""

    node: Ints
    z: Complexes
    z_back: Complexes  # differs from z in an asymmetric impedance element
    y: Complexes
    tap: Complexes
    rating: Floats  # current at 100 % loading
    max_loading: Floats
    in_service: Flags
    switchable: Flags  # through in_service
    rated_switch: Ints  # the index of the switch that sets the rating, or -1
    fixed_tap: Flags  # it has a tap changer that is not operable

    @property
    def rated(self) -> Elements:
        """The element that each rating belongs to."""
        by_switch = self.rated_switch >= 0
        return Elements(np.where(by_switch, "switch", self.table), np.where(by_switch, self.rated_switch, self.index))

    @property
    def y_closed(self) -> Complexes:
        """Shunt admittance at each end's node while the branch conducts."""
        return self.y / self.turns**2

    @property
    def y_stub(self) -> Complexes:
        """Admittance at each end's node while the other end is open."""
        far = self.y[:, ::-1]
        return (self.y + far / (1 + self.z[:, None] * far)) / self.turns**2

    @property
    def turns(self) -> Floats:
        return np.column_stack([np.abs(self.tap), np.ones(len(self))])


@dataclass(frozen=True)
class Taps(Elements):
    """The tap changers and shunt steps that a plan may set. What they do is listed by the steps above `lowest`."""

    node: Ints  # a bank's bus, or a transformer's low side
    normal: Ints  # the position in the user's net
    position: Ints  # the one that the grid's nodes and branches are at
    lowest: Ints
    highest: Ints
    shunt: Complexes  # steps by tap
    branch: Ints  # the branches that taps act on
    owner: Ints  # the tap of each
    z: Complexes  # steps by branch
    y: Complexes
    ratio: Complexes

    @classmethod
    def none(cls) -> Self:
        return cls(**{f.name: np.zeros(0, object if f.name == "table" else int) for f in fields(cls)})


@dataclass(frozen=True)
class Switches(Elements):
    branch: Ints
    end: Ints
    closed: Flags
    operable: Flags


@dataclass(frozen=True)
class Loads(Elements, Varying):
    """Loads, motors and asymmetric loads."""

    VARYING = ("demand",)

    node: Ints
    demand: Complexes  # zero if out of service
    priority: Floats
    shed_price: Floats
    program: Objects
    dr_up: Floats
    dr_down: Floats
    dr_shift: Ints  # in steps
    dr_price: Floats


@dataclass(frozen=True)
class Units(Elements, Varying):
    """Everything that can feed in. Positive is generation, for storage too."""

    VARYING = ("set_point", "vm_set", "p_min", "p_max", "q_min", "q_max", "master_q_min", "master_q_max")

    node: Ints
    in_service: Flags
    is_root: Flags  # an ext_grid, or a gen that the user made a slack
    regulates: Flags  # holds its voltage without being a slack
    forming: Flags
    set_point: Complexes
    vm_set: Floats
    va_set: Floats
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    keeps_power_factor: Flags
    master_q_min: Floats
    master_q_max: Floats
    s_max: Floats
    slack_weight: Floats
    q_share_min: Floats  # the range by which sources on one bus share Q
    q_share_max: Floats
    price: Floats
    e_start: Floats  # a storage's energy, or a generator's fuel; NaN where there is none to count
    e_min: Floats
    e_max: Floats
    efficiency: Floats
    reserve: Floats  # the share of its P rating that it keeps free as a master
    max_step: Floats
    mobile: Flags
    waiting: Flags  # a mobile unit that the plan may send to a connection point

    @cached_property
    def stores(self) -> Flags:
        return ~np.isnan(self.e_start) & (self.table == "storage")

    @cached_property
    def burns(self) -> Flags:
        """The generators whose fuel is limited."""
        return ~np.isnan(self.e_start) & ~self.stores

    @cached_property
    def master_p_max(self) -> Floats:
        """With a reserve, the P rating is no more than `sn_mva`."""
        if not self.reserve.any():
            return self.p_max
        rating = np.minimum(self.p_max, np.where(self.s_max > 0, self.s_max, np.inf))
        keeps_reserve = (self.reserve > 0) & np.isfinite(rating)
        return np.where(keeps_reserve, np.nan_to_num(rating) * (1 - self.reserve), self.p_max)


class Curve(NamedTuple):
    """A Q capability curve. Along each side's `normal`, whose Q is 1 or -1, a unit's P + jQ is at most `offset`."""

    normal: Complexes
    offset: Floats

    def beyond(self, power: Complexes) -> Floats:
        """The Mvar by which each power lies outside of each side."""
        return np.asarray((power[..., None] * np.conj(self.normal)).real - self.offset)

    def q_range(self, p_mw: Floats) -> tuple[Floats, Floats]:
        room, is_top = -self.beyond(p_mw), self.normal.imag > 0
        return -room[..., ~is_top].min(axis=-1), room[..., is_top].min(axis=-1)


class Phases(NamedTuple):
    """Bit masks of the phases that each branch carries, and that each load and unit is connected to."""

    branches: Ints
    loads: Ints
    units: Ints


@dataclass(frozen=True)
class Grid:
    timeline: Timeline
    nodes: Nodes
    branches: Branches
    switches: Switches
    loads: Loads
    units: Units
    taps: Taps
    connections: Flags  # the nodes at which a mobile unit can connect
    curves: dict[int, Curve] = field(default_factory=dict)  # by unit
    with_angles: bool = True
    remarks: tuple[str, ...] = ()  # how odd input was read
    phases: Phases | None = None  # None if every branch has all three

    def at_taps(self, positions: Ints) -> "Grid":
        """The same grid with its taps at `positions`. Without any, they stay as they are."""
        taps, branches = self.taps, self.branches
        if not len(positions) or (positions == taps.position).all():
            return self
        steps, every, shunt = positions - taps.lowest, np.arange(len(taps)), self.nodes.shunt.copy()
        np.add.at(shunt, taps.node, taps.shunt[steps, every] - taps.shunt[taps.position - taps.lowest, every])
        z, z_back, y, tap = (values.copy() for values in (branches.z, branches.z_back, branches.y, branches.tap))
        rows, at = taps.branch, (steps[taps.owner], np.arange(len(taps.branch)))
        z[rows], z_back[rows], y[rows], tap[rows] = taps.z[at], taps.z[at], taps.y[at], taps.ratio[at]
        return replace(
            self,
            nodes=replace(self.nodes, shunt=shunt),
            branches=replace(branches, z=z, z_back=z_back, y=y, tap=tap),
            taps=replace(taps, position=positions),
        )

    def beyond_curves(self, units: Ints, power: Complexes) -> Floats:
        """Snapshot by unit: the Mvar by which the `power` of `units` lies outside their curves. 0 without one."""
        beyond = np.zeros(power.shape)
        for column in np.flatnonzero(np.isin(units, list(self.curves))) if self.curves else ():
            beyond[:, column] = self.curves[units[column]].beyond(power[:, column]).max(axis=1)
        return beyond

    def stored_energy(self, units: Ints, p_mw: Floats) -> Floats:
        """Energy at the end of each snapshot of `units` that feed in `p_mw` through whole scenarios."""
        efficiency, time = self.units.efficiency[units], self.timeline
        drawn = np.where(p_mw > 0, p_mw / efficiency, p_mw * efficiency)
        by_step = drawn.reshape(len(p_mw) // time.steps, time.steps, len(units))
        used = (by_step * time.lengths_h[:, None]).cumsum(axis=1)
        return self.units.e_start[units] - used.reshape(p_mw.shape)
