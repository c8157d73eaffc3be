"""The buses and elements of a solved OpenDSS circuit, and the rows that they become."""

from collections import defaultdict
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from pp_restoration.checks.dss_engine import Engine
from pp_restoration.errors import Flaw, InputError

SQRT3 = float(np.sqrt(3))
# A lone one-phase transformer to less than this is a customer's.
_LOW_VOLTAGE_KV = 1.0


class Bus(NamedTuple):
    kv: float  # between phases
    phases: str
    vm_pu: float  # the mean of its phases
    place: tuple[float, float] | None


class Element(NamedTuple):
    label: str  # with its class, such as "line.sw1"
    buses: list[str]
    nodes: list[list[int]]  # per terminal, of each conductor
    phase_count: int
    enabled: bool

    @property
    def kind(self) -> str:
        return self.label.partition(".")[0]

    @property
    def name(self) -> str:
        return self.label.partition(".")[2]

    @property
    def phases(self) -> str:
        return letters(self.nodes[0])

    @property
    def is_shunt(self) -> bool:
        """It stands at one bus. Its far end may be a star point with a bus of its own."""
        in_star = self.phase_count > 1 and len(set(self.nodes[-1])) == 1
        return len(set(self.buses)) == 1 or (self.kind in ("capacitor", "reactor", "vsource") and in_star)


class Circuit:
    """What lies behind a service transformer is moved to its primary bus: `hosts` has that bus and the phases."""

    def __init__(self, engine: Engine) -> None:
        self.dss = dss = engine.dss
        self.buses = {name: self._bus(name) for name in dss.Circuit.AllBusNames()}
        self.elements: dict[str, list[Element]] = defaultdict(list)
        for label in dss.Circuit.AllElementNames():
            element = self._element(label.lower())
            self.elements[element.kind].append(element)
        self.hosts = self._behind_service_transformers()
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.as_read: dict[str, dict[str, Any]] = {}
        self.left_out: dict[str, list[str]] = defaultdict(list)
        self.index = {name: row for row, name in enumerate(name for name in self.buses if name not in self.hosts)}

    def add(self, table: str, element: Element, as_read: dict[str, Any], /, **columns: Any) -> int:
        """Add a row, and keep what it takes to put the element into another state. Returns the row's index."""
        self.rows[table].append({"name": element.name, "dss_name": element.label, **columns})
        self.as_read[element.label] = as_read
        return len(self.rows[table]) - 1

    def connection(self, element: Element) -> tuple[str, str]:
        """The bus and the phases of an element with one terminal."""
        return self.hosts.get(element.buses[0], (element.buses[0], element.phases))

    def place(self, element: Element) -> dict[str, Any]:
        bus, phases = self.connection(element)
        return {"bus": self.index[bus], "phases": phases}

    def known(self, kind: str) -> list[Element]:
        """The elements of a class. One that is disabled may stand at a bus that OpenDSS does not list."""
        elements = self.elements.get(kind, [])
        for element in elements:
            if not set(element.buses) <= self.buses.keys():
                self.left_out["disabled elements at buses of their own"].append(element.label)
        return [element for element in elements if set(element.buses) <= self.buses.keys()]

    def select(self, element: Element) -> Any:
        self.dss.Circuit.SetActiveElement(element.label)
        return self.dss.CktElement

    def number(self, name: str) -> float:
        """A property of the selected element. OpenDSS spells NaN as dashes."""
        text = self.dss.Properties.Value(name)
        return float(text) if text.strip("-") else np.nan

    def _bus(self, name: str) -> Bus:
        self.dss.Circuit.SetActiveBus(name)
        bus = self.dss.Bus
        voltages = [vm for node, vm in zip(bus.Nodes(), bus.puVmagAngle()[::2], strict=True) if node <= 3]
        place = (bus.X(), bus.Y()) if bus.Coorddefined() else None
        return Bus(round(bus.kVBase() * SQRT3, 9), letters(bus.Nodes()), float(np.mean(voltages or [0])), place)

    def _element(self, label: str) -> Element:
        self.dss.Circuit.SetActiveElement(label)
        element = self.dss.CktElement
        terminals = [name.lower().split(".") for name in element.BusNames()]
        for terminal in terminals:
            if not all(node.isdecimal() for node in terminal[1:]):
                raise InputError([Flaw(f"the nodes in {'.'.join(terminal)!r} must be numbers, as in bus.1.2", label)])
        count, phases = element.NumConductors(), element.NumPhases()
        usual = [*range(1, phases + 1), *[0] * count]
        nodes = [[*map(int, given), *usual[len(given) :]][:count] for _, *given in terminals]
        return Element(label, [terminal[0] for terminal in terminals], nodes, phases, element.Enabled())

    def _behind_service_transformers(self) -> dict[str, tuple[str, str]]:
        banks = defaultdict(list)
        for element in self.elements["transformer"]:
            if element.phase_count == 1 and set(element.buses) <= self.buses.keys():
                banks[element.buses[0], element.buses[1]].append(element)
        services = [
            units
            for (primary, secondary), units in banks.items()
            if self.buses[secondary].kv < _LOW_VOLTAGE_KV <= self.buses[primary].kv
            and (len(units) == 1 or any(len(unit.buses) > 2 for unit in units))
        ]
        graph, labels = nx.Graph(), {unit.label for units in services for unit in units}
        graph.add_nodes_from(self.buses)
        for kind in ("line", "reactor", "transformer"):
            graph.add_edges_from(e.buses[:2] for e in self.elements[kind] if e.label not in labels)
        hosts: dict[str, tuple[str, str]] = {}
        for units in services:
            primary, secondary = units[0].buses[:2]
            behind = nx.node_connected_component(graph, secondary)
            if all(self.buses[bus].kv < _LOW_VOLTAGE_KV for bus in behind if bus in self.buses):
                hosts |= dict.fromkeys(behind, (primary, letters([node for unit in units for node in unit.nodes[0]])))
        return hosts


def letters(nodes: list[int]) -> str:
    return "".join(letter for node, letter in enumerate("abc", 1) if node in nodes)
