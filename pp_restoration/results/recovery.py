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
    unserved_mwh: float
    weighted_unserved_mwh: float
    cut_off_mwh: float
    weighted_cut_off_mwh: float
    customer_hours: float
    cost: float
    resilience: float
    lower_bound: float
    gap: float
    switch_operations: int
    horizon_h: float
    repaired_h: float


@dataclass(frozen=True, eq=False)
class RecoverySummary(RecoveryHeadline):
    """What a study of many outages keeps of each recovery."""

    microgrids: int
    ac_ok: bool


@dataclass(frozen=True, eq=False, repr=False)
class RecoveryData(RecoveryHeadline):
    """All that a `Recovery` holds. docs/how-to/recovery.md describes the fields."""

    time_s: float
    outages: dict[str, list[int]]
    notes: list[str]
    ac: AcReport
    repairs: pd.DataFrame
    stages: pd.DataFrame
    curve: pd.DataFrame
    switching: pd.DataFrame
    sheet: pd.DataFrame
    loads: pd.DataFrame
    scenarios: pd.DataFrame
    microgrids: pd.DataFrame
    buses: pd.DataFrame
    supply: pd.DataFrame
    dispatch: pd.DataFrame
    state_of_charge: pd.DataFrame
    _origin: RecoveryOrigin
