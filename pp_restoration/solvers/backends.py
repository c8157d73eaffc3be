"""Picks a solver by name. HiGHS is kept alive between solves; any other goes through Pyomo each time."""

from pp_restoration.solvers.highs import HighsBackend
from pp_restoration.solvers.interface import Backend
from pp_restoration.solvers.others import PyomoBackend


def make_backend(solver: str) -> Backend:
    return HighsBackend() if solver == "highs" else PyomoBackend(solver)
