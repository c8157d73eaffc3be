"""Service restoration and microgrid formation for pandapower."""

from pp_restoration.errors import InputError, RestorationWarning, SolverError
from pp_restoration.scenarios.profiles import Scenarios

__all__ = ["InputError", "RestorationWarning", "Scenarios", "SolverError"]
