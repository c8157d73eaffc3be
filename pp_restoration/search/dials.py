"""Tap positions and the sites of mobile units, as the dials that the annealer turns."""

from dataclasses import replace

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.model.sketch import Sketch
from pp_restoration.network.topology import Topology
from pp_restoration.problem.problem import OPERATIONS_PER_TRIP, Problem
from pp_restoration.search.reduced import CONTACT, DIAL, OPTION


class Dials:
    """The tap groups come first. A mobile unit's options are to stay unused, and then each of its copies."""

    def __init__(self, problem: Problem, sketch: Sketch, number: Ints, source_of: Ints) -> None:
        """`number` gives each node's number in the search, and `source_of` each unit's among the sources, or -1."""
        at = problem.grid.units.node
        self.groups = sketch.taps
        self.fleet = [here for copies in problem.copies if len(here := copies[sketch.area[at[copies]]])]
        self.option_of = np.full(len(at), -1)  # per unit, the option that connects it
        dials, options, contacts = [], list[tuple[int, float, int, int, int]](), list[tuple[int, complex]]()

        def add_option(effort: float, source: int, nodes: Ints, shunt: complex) -> None:
            options.append((0, effort, source, len(contacts), len(contacts) + len(nodes)))
            contacts.extend((node, shunt) for node in number[nodes].tolist())

        for group in self.groups:
            dials.append((len(options), len(options) + len(group.positions), len(options) + group.present, True))
            for effort, shunt in zip(group.effort, group.shunt, strict=True):
                add_option(effort, -1, group.nodes, shunt)
        for copies in self.fleet:
            dials.append((len(options), len(options) + 1 + len(copies), len(options), False))
            add_option(0.0, -1, copies[:0], 0j)
            for unit in copies.tolist():
                self.option_of[unit] = len(options)
                add_option(OPERATIONS_PER_TRIP, source_of[unit], at[[unit]], 0j)
        self.dials, self.contacts = np.array(dials, DIAL), np.array(contacts, CONTACT)
        self.options = np.array(options, OPTION)
        self.options["key"] = np.random.default_rng(1).integers(1, 2**63, len(options), np.uint64)

    def chosen_in(self, topology: Topology) -> Flags:
        """A flag per option."""
        picks = [group.option(topology.taps) for group in self.groups]
        picks += [int(np.append(False, topology.units_on[copies]).argmax()) for copies in self.fleet]
        chosen = np.zeros(len(self.options), bool)
        chosen[self.dials["first"] + np.array(picks, int)] = True
        return chosen

    def set_in(self, topology: Topology, chosen: Ints) -> Topology:
        """The topology with the option that is `chosen` on each dial."""
        taps = topology.taps
        for group, option in zip(self.groups, chosen - self.dials["first"], strict=False):
            taps = group.set_in(taps, option)
        return replace(topology, taps=taps, units_on=topology.units_on | np.isin(self.option_of, chosen))
