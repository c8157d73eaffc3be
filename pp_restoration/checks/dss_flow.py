"""The three-phase power flow of a net from OpenDSS: its own circuit, under the commands that `to_dss` writes."""

import numpy as np
from pandapower import pandapowerNet

from pp_restoration.arrays import Ints
from pp_restoration.checks.dss_engine import Engine, harmless
from pp_restoration.checks.phase_readings import PhaseReadings, slack_rows
from pp_restoration.errors import InputError
from pp_restoration.network.grid import Grid
from pp_restoration.writeback.dss_commands import DssCommands
from pp_restoration.writeback.dss_source import DssSource


class DssFlow:
    """The circuit is built again only when more than values have changed."""

    def __init__(self, net: pandapowerNet, grid: Grid) -> None:
        self.source, self.grid, self.engine = DssSource.of(net), grid, Engine()
        self.wires = np.full(len(grid.branches), 3.0)
        if grid.phases is not None:
            self.wires = np.bitwise_count(grid.phases.branches).astype(float)
        self._script = ["Clear", *filter(None, map(harmless, self.source.commands))]
        self._kv = net.bus.vn_kv.to_numpy(float) / np.sqrt(3)
        self._structure: list[str] = []
        self._conductors = np.zeros((0, 4), int)

    def measure(self, written: pandapowerNet) -> PhaseReadings:
        commands, readings = DssCommands(written, self.source, every_load=True), PhaseReadings.blank(self.grid)
        edits = [line for line in commands.lines if line.startswith("Edit")]
        structure = [line for line in commands.lines if not line.startswith("Edit")]
        is_new, self._structure = structure != self._structure, []
        try:
            self.engine.dss.Text.Commands([*self._script, *commands.lines] if is_new else edits)
        except self.engine.Error as error:
            raise InputError(f"OpenDSS refuses the circuit that this net keeps: {error.args[-1]}") from error
        try:
            if len(commands.dark) == len(written.bus) or not self.engine.solve():
                return readings
        except self.engine.Error:
            return readings
        if is_new:
            self._conductors = self._find_conductors(commands)
        self._structure = structure
        self._read_voltages(commands, readings)
        self._read_branches(readings)
        for unit, row in slack_rows(written, self.grid).items():
            readings.power[unit] = 0
            for label in commands.members.get(row, ()):
                self._read_source(label, unit, readings)
        return readings

    def _find_conductors(self, commands: DssCommands) -> Ints:
        """For each conductor of a branch: its place in OpenDSS's list of currents, its branch, its end, its phase."""
        dss, branches, every = self.engine.dss, self.grid.branches, self.engine.dss.PDElements
        sizes = np.multiply(every.AllNumConductors(), every.AllNumTerminals())
        starts = dict(zip(map(str.lower, every.AllNames()), sizes.cumsum() - sizes, strict=True))
        names, found = list(commands.buses.values()), []
        for branch, row in enumerate(zip(branches.table, branches.index.tolist(), strict=True)):
            ends = [names[node] for node in branches.node[branch]]
            for label in commands.members.get(row, ()):
                dss.Circuit.SetActiveElement(label)
                if not dss.CktElement.Enabled():
                    continue
                buses = [name.lower().partition(".")[0] for name in dss.CktElement.BusNames()]
                nodes = dss.CktElement.NodeOrder()
                for place, node in enumerate(nodes):
                    bus = buses[place * len(buses) // len(nodes)]
                    if 1 <= node <= 3 and bus in ends:
                        found.append((starts[label] + place, branch, ends.index(bus), node - 1))
        return np.array(found, int).reshape(-1, 4)

    def _read_voltages(self, commands: DssCommands, into: PhaseReadings) -> None:
        circuit, rows = self.engine.dss.Circuit, {name: row for row, name in enumerate(commands.buses.values())}
        for node, volts in zip(circuit.AllNodeNames(), np.array(circuit.AllBusVolts()).view(complex), strict=True):
            bus, _, number = node.partition(".")
            if bus in rows and number in ("1", "2", "3"):
                into.voltage[rows[bus], int(number) - 1] = volts / 1000 / self._kv[rows[bus]]

    def _read_branches(self, into: PhaseReadings) -> None:
        branches, (place, branch, end, phase) = self.grid.branches, self._conductors.T
        if not len(place):
            return
        ka = np.zeros((len(branches), 2, 3), complex)
        np.add.at(ka, (branch, end, phase), np.array(self.engine.dss.PDElements.AllCurrents()).view(complex)[place])
        mva = ka / 1000 * self._kv[branches.node][..., None]
        into.loading[:] = 100 * self.wires[:, None] * (np.abs(mva) / branches.rating[..., None]).max(axis=1)
        into.flow[:] = into.voltage[branches.node[:, 0]] * mva[:, 0].conj()

    def _read_source(self, label: str, unit: int, into: PhaseReadings) -> None:
        self.engine.dss.Circuit.SetActiveElement(label)
        source = self.engine.dss.CktElement
        if source.Enabled():
            for node, kva in zip(source.NodeOrder(), np.array(source.Powers()).view(complex), strict=True):
                if 1 <= node <= 3:
                    into.power[unit, node - 1] -= kva / 1000
