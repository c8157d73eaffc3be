"""Reads the `phases` column, and follows each phase from the sources. Phases are bits: a is 1, b is 2 and c is 4."""

import numpy as np

from pp_restoration.arrays import Flags, Ints
from pp_restoration.network.grid import Elements, Grid, Phases
from pp_restoration.network.tables import Tables
from pp_restoration.network.topology import both_ends, components, read_gates, roots, usable_units

LETTERS, BITS, ALL_PHASES = "abc", (1, 2, 4), 7
_TABLES = ("line", "trafo", "impedance", "switch", "load", "motor", "asymmetric_load", "gen", "sgen", "storage")


def read_phases(tables: Tables, grid: Grid) -> Phases | None:
    """None where every branch has all three, so that no path can lack one."""
    stated = {table: _column(tables, table) for table in _TABLES if "phases" in tables.net[table]}
    if not stated:
        return None

    def of(elements: Elements) -> Ints:
        masks = np.zeros(len(elements), int)
        for table, column in stated.items():
            rows = elements.table == table
            masks[rows] = column[tables.net[table].index.get_indexer(elements.index[rows])]
        return masks

    branches = _or_all(of(grid.branches))
    np.bitwise_and.at(branches, grid.switches.branch, _or_all(of(grid.switches)))
    if (branches == ALL_PHASES).all():
        return None
    healthy = _or_all(_spread(grid, branches, read_gates(grid).conducting, roots(grid) * ALL_PHASES))
    loads, units = (_within(tables, some, of(some), healthy[some.node]) for some in (grid.loads, grid.units))
    return Phases(branches, loads * grid.loads.demand.any(axis=0), np.where(grid.units.is_root, ALL_PHASES, units))


def live_phases(grid: Grid, closed: Flags, masters: Flags) -> Ints:
    """Per node, the phases that reach it from the grid or from a master."""
    conducting, sources = both_ends(closed), roots(grid) | masters
    if grid.phases is None:
        return _spread(grid, np.full(len(conducting), ALL_PHASES), conducting, sources * ALL_PHASES)
    return _spread(grid, grid.phases.branches, conducting, sources * grid.phases.units)


def needed_by_units(grid: Grid, phases: Phases) -> Ints:
    """A unit that is in service cannot stay connected with a phase missing."""
    return np.asarray(phases.units * usable_units(grid))


def as_letters(mask: int) -> str:
    return "".join(letter for letter, bit in zip(LETTERS, BITS, strict=True) if mask & bit)


def as_mask(letters: str) -> int:
    return sum(bit for letter, bit in zip(LETTERS, BITS, strict=True) if letter in letters)


def phases_of(tables: Tables, table: str) -> Ints:
    """By row, with all three where the column is empty."""
    return _or_all(_column(tables, table))


def _column(tables: Tables, table: str) -> Ints:
    """0 where a cell is empty. A neutral may be named, and changes nothing."""
    words = [word.strip().lower() for word in tables.text(table, "phases")]
    counts = np.array([word.replace(".", "", 1).isdigit() for word in words], bool)
    tables.remark(table, counts, "A number in the column phases does not say which they are, and is ignored")
    words = ["" if is_count else word for word, is_count in zip(words, counts, strict=True)]
    wrong = np.array([bool(word) and not (as_mask(word) and set(word) <= set("abcn")) for word in words], bool)
    tables.refuse(table, wrong, "phases", "must be letters such as 'abc' or 'a', not {value}")
    return np.array([as_mask(word) for word in words], int) * ~wrong


def _or_all(masks: Ints) -> Ints:
    return np.where(masks == 0, ALL_PHASES, masks)


def _within(tables: Tables, elements: Elements, stated: Ints, healthy: Ints) -> Ints:
    """An element without phases of its own has those of its bus in the healthy net, and none needs more than these."""
    lacking = (stated & ~healthy) != 0
    for table, ours in elements.by_table(lacking):
        rows = tables.net[table].index.isin(elements.index[ours])
        tables.remark(table, rows, "These have a phase that the healthy net does not bring them, and do without it")
    return np.where(stated & healthy, stated & healthy, healthy)


def _spread(grid: Grid, branches: Ints, conducting: Flags, given: Ints) -> Ints:
    """`given` holds the phases that each unit supplies."""
    masks = np.zeros(len(grid.nodes), int)
    for bit in BITS:
        label = components(grid, conducting & (branches & bit > 0))
        masks += bit * np.isin(label, label[grid.units.node[given & bit > 0]])
    return masks
