"""The result of a recovery, as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
from pandapower import pandapowerNet

from pp_restoration.arrays import Floats
from pp_restoration.checks.ac import AcReport
from pp_restoration.problem.options import Options
from pp_restoration.scenarios.profiles import Scenarios
from pp_restoration.writeback.edits import Edits


class TimedEdits(NamedTuple):
    """`edits` has a frame for each scenario and each stretch between two of `edges_h`."""

    edges_h: Floats
    edits: Edits


@dataclass(frozen=True, eq=False)
class RecoveryOrigin:
    """All that a recovery needs to write itself and draw itself."""

    net: pandapowerNet  # without a plan
    scenarios: Scenarios
    options: Options
    course: list[TimedEdits]
    stays: bool  # whether the last state holds for all time after the horizon


@dataclass(frozen=True, eq=False, repr=False)
class RecoveryHeadline:
    """The figures by which recoveries are compared."""

    status: str
    """How the search ended, with the values of `Plan.status`."""
    unserved_mwh: float
    """The demand that is not served within the horizon."""
    weighted_unserved_mwh: float
    """The unserved energy of each load times its `priority`. This is what the search minimises."""
    cut_off_mwh: float
    """What these repairs alone leave unserved: breakers trip and close again, but no tie closes and no island forms."""
    weighted_cut_off_mwh: float
    """What these repairs alone leave unserved, times `priority`."""
    customer_hours: float
    """Customers without supply, times hours. A shed load counts by its share, and a cut under contract not at all."""
    cost: float
    """The cost of restoring, counted as `Plan.cost` is."""
    resilience: float
    """Weighted served over weighted demand of the whole net."""
    lower_bound: float
    """No recovery with these crews has a lower `weighted_unserved_mwh`."""
    gap: float
    """The distance from `lower_bound`, as a share of `weighted_cut_off_mwh`."""
    switch_operations: int
    """Operations after the first isolation, with the return to normal. Reconnecting a repaired branch is none."""
    horizon_h: float
    """The end of the horizon."""
    repaired_h: float
    """The end of the last repair."""


@dataclass(frozen=True, eq=False)
class RecoverySummary(RecoveryHeadline):
    """What a study of many outages keeps of each recovery."""

    microgrids: int
    ac_ok: bool


@dataclass(frozen=True, eq=False, repr=False)
class RecoveryData(RecoveryHeadline):
    """All that a `Recovery` holds."""

    time_s: float
    """The seconds spent on planning and checking."""
    outages: dict[str, list[int]]
    """The damaged elements by table, as sorted indices."""
    notes: list[str]
    """Sentences on what the recovery assumes."""
    ac: AcReport
    """What pandapower's power flow finds in every stretch. Its tables also have the `stage`."""
    repairs: pd.DataFrame
    """The crew and the times of each repair, by its start."""
    stages: pd.DataFrame
    """The times, remaining damage and unserved energy of each stage."""
    curve: pd.DataFrame
    """The power and the customers that are supplied in each stretch, also with repairs alone."""
    switching: pd.DataFrame
    """The switching order of all stages, with the time of each operation."""
    sheet: pd.DataFrame
    """The switching sheet of all stages, with the time of each act."""
    loads: pd.DataFrame
    """When each load is back, and what it has missed."""
    scenarios: pd.DataFrame
    """The probability, energies, customer hours and cost of each scenario."""
    microgrids: pd.DataFrame
    """The master, buses and energies of each microgrid in each stage."""
    buses: pd.DataFrame
    """The area of each bus in each stage."""
    supply: pd.DataFrame
    """The demand of each load, and what is served of it, in each stretch."""
    dispatch: pd.DataFrame
    """The power of each source and storage on an energised bus, in each stretch."""
    state_of_charge: pd.DataFrame
    """The charge of each storage that is dispatched, at the end of each stretch."""
    _origin: RecoveryOrigin
