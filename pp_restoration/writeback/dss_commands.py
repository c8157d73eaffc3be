"""The OpenDSS commands that put a compiled circuit into the state of the net that was read from it.

Every value is set by an `Edit`, and no other command holds one. What the user has added to the net gets a name that is
made of its table and index, so that no text of theirs reaches OpenDSS.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from pandapower.topology import unsupplied_buses

from pp_restoration.errors import Flaw, InputError
from pp_restoration.network.convert import BUS_COLUMNS
from pp_restoration.network.phases import LETTERS
from pp_restoration.writeback.dss_source import DssSource
from pp_restoration.writeback.edits import SAME_MW
from pp_restoration.writeback.runpp import run_power_flow

Row = Any  # of `DataFrame.itertuples`
_SQRT3 = float(np.sqrt(3))
_QUOTES = (('"', '"'), ("'", "'"), ("(", ")"), ("[", "]"), ("{", "}"))
_CANNOT_BE_ADDED = ("trafo", "trafo3w", "impedance", "motor", "asymmetric_load", "asymmetric_sgen", "ward", "xward")
# OpenDSS turns a device into an impedance outside these voltages, and the plan counts on constant power.
_CONSTANT_POWER = "model=1 vminpu=0.7 vmaxpu=1.3"
# A master holds its voltage: behind this reactance, per unit of 1 MVA, 10 MVA drop 0.0001 pu.
_MASTER_REACTANCE = 1e-5


class DssCommands:
    """`lines` are the commands. With `every_load`, they also set the loads that are as they were read."""

    def __init__(self, net: pandapowerNet, source: DssSource, every_load: bool = False) -> None:
        self.net, self.source, self.every_load = net, source, every_load
        if (net.gen.in_service & ~net.gen.slack).any():
            run_power_flow(net)
        self.labels = {table: self._labels(table) for table in BUS_COLUMNS}
        self._refuse_what_cannot_be_added()
        self.buses = {index: self.labels["bus"].get(index, f"added_bus_{index}") for index in net.bus.index}
        self.kv = net.bus.vn_kv.to_dict()
        self.dead = set(net.bus.index[~net.bus.in_service.astype(bool)])
        self.dark = self.dead | unsupplied_buses(net)
        self.members: dict[tuple[str, int], list[str]] = {}  # the OpenDSS elements of each branch and source
        self.lines = [
            "Set Mode=Snapshot ControlMode=Off MaxIterations=100",
            *self._removed(),
            *self._branches(),
            *self._taps(),
            *self._shunts(),
            *self._loads(),
            *self._sources(),
            *self._units(),
            *self._added_buses(),
        ]

    def _labels(self, table: str) -> dict[int, str]:
        """The OpenDSS name of each row that was read. A copy of such a row counts as added."""
        if "dss_name" not in self.net[table]:
            return {}
        known = self.source.buses if table == "bus" else self.source.elements
        return {index: name for index, name in self.net[table].dss_name.drop_duplicates().items() if name in known}

    def _refuse_what_cannot_be_added(self) -> None:
        message = "is not in the OpenDSS circuit; add it to the script and read that again, or pass three_phase=False"
        flaws = [
            Flaw(message, table, index)
            for table in _CANNOT_BE_ADDED
            for index in self.net[table].index[self.net[table].in_service.astype(bool)]
            if index not in self.labels[table]
        ]
        if flaws:
            raise InputError(flaws)

    def _rows(self, table: str) -> Iterator[tuple[Row, str, dict[str, Any]]]:
        """Each row with its OpenDSS name and its state as read. Both are empty for one that was added."""
        for row in self.net[table].itertuples():
            label = self.labels[table].get(row.Index, "")
            yield row, label, self.source.elements.get(label, {})

    def _removed(self) -> Iterator[str]:
        present = {label for labels in self.labels.values() for label in labels.values()}
        for label, as_read in self.source.elements.items():
            if label not in present:
                yield from (f"Disable {quoted(member)}" for member in as_read.get("members", [label]))

    def _branches(self) -> Iterator[str]:
        opened = self.net.switch[~self.net.switch.closed.astype(bool)]
        open_ends = set(zip(opened.et, opened.element, opened.bus, strict=True))
        for table, et in (("switch", "b"), ("line", "l"), ("trafo", "t")):
            for row, label, as_read in self._rows(table):
                if table == "switch" and row.et != "b":
                    continue
                ends = [getattr(row, column) for column in BUS_COLUMNS[table]]
                if table == "switch":
                    ends.append(row.element)
                    cut = ends[:1] if not row.closed else []
                else:
                    cut = [bus for bus in ends if not row.in_service or (et, row.Index, bus) in open_ends]
                cut += [bus for bus in ends if bus in self.dead]
                if label:
                    self.members[table, row.Index] = as_read["members"]
                    yield from _switched(as_read, [self.buses[bus] for bus in cut])
                elif not cut:
                    yield self._new_line(table, row, ends)

    def _new_line(self, table: str, row: Row, ends: list[int]) -> str:
        phases = [phase for phase in self._phases(row, ends[0]) if phase in self._phases(row, ends[1])]
        first, second = (self._terminal(bus, phases) for bus in ends)
        label = f"line.added_{table}_{row.Index}"
        self.members[table, row.Index] = [label]
        start = f"New {label} phases={len(phases)} bus1={first} bus2={second}"
        if table == "switch":
            return f"{start} switch=yes r1=0.001 r0=0.001 x1=0 x0=0 c1=0 c0=0"
        share = len(phases) / 3
        values: dict[str, float] = {}
        for name, unit, factor in (("r", "ohm", share), ("x", "ohm", share), ("c", "nf", 1 / share)):
            positive = getattr(row, f"{name}_{unit}_per_km")
            zero = getattr(row, f"{name}0_{unit}_per_km", np.nan)
            factor = factor * row.parallel if name == "c" else factor / row.parallel
            values |= {f"{name}1": positive * factor, f"{name}0": (zero if zero > 0 else positive) * factor}
        return f"{start} {_pairs(**values, length=row.length_km, normamps=1000 * row.max_i_ka / share)}"

    def _taps(self) -> Iterator[str]:
        """The units of a bank move by the same number of steps, each from its own tap."""
        for row, _, as_read in self._rows("trafo"):
            if "taps" in as_read:
                change = np.nan_to_num(row.tap_pos - as_read["tap_pos"]) * as_read["step"]
                for member, tap in zip(as_read["members"], as_read["taps"], strict=True):
                    yield f"Edit {quoted(member)} {_pairs(wdg=as_read['winding'], tap=tap + change)}"

    def _shunts(self) -> Iterator[str]:
        for row, label, as_read in self._rows("shunt"):
            if not label:
                label = f"load.added_shunt_{row.Index}"
                yield f"New {label} {self._connection(row)} model=2"
                kilo = 1000 * row.step * row.in_service * np.nan_to_num(self.kv[row.bus] / row.vn_kv, nan=1) ** 2
                yield f"Edit {label} status=fixed {_pairs(kW=row.p_mw * kilo, kvar=row.q_mvar * kilo)}"
                continue
            yield from _in_service(label, as_read, row.in_service)
            if row.in_service and (states := as_read.get("states")):
                if row.step != sum(states):
                    states = [int(number < row.step) for number in range(len(states))]
                yield f"Close {quoted(label)} term=1"
                yield f"Edit {quoted(label)} states=[{' '.join(str(int(state)) for state in states)}]"

    def _loads(self) -> Iterator[str]:
        for row, label, as_read in self._rows("load"):
            power = complex(row.p_mw, row.q_mvar) * row.scaling * row.in_service
            if not label:
                label = f"load.added_load_{row.Index}"
                yield f"New {label} {self._connection(row)} status=fixed {_CONSTANT_POWER}"
            else:
                yield from _in_service(label, as_read, row.in_service or as_read["closed"])
                if not self.every_load and abs(power - complex(as_read["p_mw"], as_read["q_mvar"])) < SAME_MW:
                    continue
            power *= 1000 / (as_read.get("factor") or 1)
            yield f"Edit {quoted(label)} {_pairs(kW=power.real, kvar=power.imag)}"

    def _sources(self) -> Iterator[str]:
        for table in ("ext_grid", "gen"):
            for row, label, as_read in self._rows(table):
                on = row.in_service and row.bus not in self.dead
                if label:
                    self.members[table, row.Index] = [label]
                    yield from _in_service(label, as_read, on)
                    if on:
                        yield f"Edit {quoted(label)} {_pairs(pu=as_read['pu'] + row.vm_pu - as_read['vm_pu'])}"
                elif on and (table == "ext_grid" or row.slack):
                    yield from self._new_source(table, row)

    def _new_source(self, table: str, row: Row) -> Iterator[str]:
        phases, kv = self._phases(row, row.bus), self.kv[row.bus]
        reactance = _MASTER_REACTANCE * kv**2
        self.members[table, row.Index] = []
        for some in [phases] if len(phases) == 3 else [[phase] for phase in phases]:
            label = f"vsource.master_{table}_{row.Index}" + ("" if len(some) == 3 else f"_{some[0]}")
            self.members[table, row.Index].append(label)
            values = _pairs(basekv=kv if len(some) == 3 else kv / _SQRT3, angle=-120 * (some[0] - 1))
            impedance = _pairs(r1=0, x1=reactance, r0=0, x0=reactance)
            yield f"New {label} phases={len(some)} bus1={self._terminal(row.bus, some)} {values} {impedance}"
            yield f"Edit {label} {_pairs(pu=row.vm_pu)}"

    def _units(self) -> Iterator[str]:
        """A gen that holds its voltage on the grid gives the Q that pandapower found for it."""
        for table in ("gen", "sgen", "storage"):
            for row, label, as_read in self._rows(table):
                on = row.in_service and row.bus not in self.dark and not (table == "gen" and row.slack)
                if label:
                    yield from _in_service(label, as_read, on)
                if not on:
                    continue
                if not label:
                    label = f"generator.added_{table}_{row.Index}"
                    yield f"New {label} {self._connection(row)} status=fixed"
                elif as_read.get("bus", self.buses[row.bus]) != self.buses[row.bus]:
                    yield from (f"Select {quoted(label)}", f"More {self._connection(row)}")
                    as_read = {name: value for name, value in as_read.items() if name != "kv"}
                q_mvar = self.net.res_gen.q_mvar.get(row.Index, 0) if table == "gen" else row.q_mvar * row.scaling
                given = complex(row.p_mw * row.scaling, np.nan_to_num(q_mvar)) * (-1000 if table == "storage" else 1000)
                # Unequal currents keep OpenDSS from converging where a unit's star point is not earthed.
                balanced = " balanced=yes" if len(self._phases(row, row.bus)) == 3 else ""
                yield f"Edit {quoted(label)} {_CONSTANT_POWER}{balanced} {_output(label, as_read, given)}"

    def _added_buses(self) -> Iterator[str]:
        added = [index for index in self.buses if index not in self.labels["bus"] and index not in self.dark]
        if added:
            yield "MakeBusList"
        yield from (f"SetkVBase bus={self.buses[index]} {_pairs(kVLL=self.kv[index])}" for index in added)

    def _phases(self, row: Row, bus: int) -> list[int]:
        """The nodes of `bus` that an added element is connected to."""
        stated, present = stated_phases(self.net, row), self.source.buses.get(self.buses[bus], LETTERS)
        shared = [phase for phase in present if phase in stated]
        return [LETTERS.index(phase) + 1 for phase in shared or present]

    def _terminal(self, bus: int, phases: list[int]) -> str:
        return quoted(".".join([self.buses[bus], *map(str, phases)]))

    def _connection(self, row: Row) -> str:
        phases, kv = self._phases(row, row.bus), self.kv[row.bus]
        wiring = {1: "phases=1", 2: "phases=1 conn=delta", 3: "phases=3"}[len(phases)]
        return f"{wiring} bus1={self._terminal(row.bus, phases)} {_pairs(kV=kv if len(phases) > 1 else kv / _SQRT3)}"


def stated_phases(net: pandapowerNet, row: Row) -> str:
    """The cell in the column `phases`. A stand-in has that of its unit."""
    cell = getattr(row, "phases", None)
    if isinstance(unit := getattr(row, "stands_in_for", None), str):
        table, _, index = unit.partition(":")
        cell = net[table].phases[int(index)] if "phases" in net[table] else None
    return cell.lower() if isinstance(cell, str) else ""


def quoted(name: str) -> str:
    """OpenDSS has no escapes, but five kinds of quotes."""
    if name.replace(".", "").replace("_", "").replace("-", "").isalnum():
        return name
    for start, end in _QUOTES:
        if end not in name and len(name.splitlines()) == 1:
            return start + name + end
    raise InputError(f"the name {name!r} cannot be written in an OpenDSS command")


def _pairs(**values: float) -> str:
    return " ".join(f"{name}={value + 0:.10g}" for name, value in values.items())


def _switched(as_read: dict[str, Any], cut: list[str]) -> Iterator[str]:
    """`cut` names the buses at which the branch is now open."""
    is_closed = not cut
    if is_closed == as_read["closed"]:
        return
    for member in map(quoted, as_read["members"]):
        if is_closed:
            yield f"Enable {member}"
        for terminal, bus in enumerate(as_read["buses"], 1):
            if is_closed or bus in cut:
                yield f"{'Close' if is_closed else 'Open'} {member} term={terminal}"


def _in_service(label: str, as_read: dict[str, Any], on: bool) -> Iterator[str]:
    if on and not as_read["closed"]:
        yield from (f"Enable {quoted(label)}", f"Close {quoted(label)} term=1")
    elif as_read["closed"] and not on:
        yield f"Disable {quoted(label)}"


def _output(label: str, as_read: dict[str, Any], kva: complex) -> str:
    kva = complex(round(kva.real, 6), round(kva.imag, 6))
    voltage = _pairs(kV=as_read["kv"]) + " " if "kv" in as_read else ""
    if label.startswith("pvsystem"):
        share = kva.real / (as_read["pmpp"] or 1)
        values = {"irradiance": max(as_read["irradiance"], share), "%Pmpp": 100 * share, "%CutIn": 0, "%CutOut": 0}
        return voltage + _pairs(**values, kvar=kva.imag)
    if label.startswith("storage"):
        return f"{voltage}DispMode=External {_pairs(**{'%IdlingkW': 0}, kW=kva.real, kvar=kva.imag)}"
    kva /= as_read.get("factor") or 1
    return voltage + _pairs(kW=kva.real, kvar=kva.imag)
