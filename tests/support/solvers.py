"""The solvers that are reached through Pyomo, as test parameters. Each is skipped where it is not installed."""

from importlib.util import find_spec
from shutil import which

import pyomo.environ as pyo
import pytest

_INSTALLED = {
    "cbc": which("cbc"),
    "glpk": which("glpsol"),
    "gurobi": find_spec("gurobipy"),
    "cplex": find_spec("cplex"),
    "scip": which("scip") or (find_spec("pyscipopt") and "scip_direct" in pyo.SolverFactory),
}


def _where_installed(name):
    solver = next(word for word in name.split("_") if word in _INSTALLED)
    missing = not _INSTALLED[solver] or name not in pyo.SolverFactory
    return pytest.param(name, marks=pytest.mark.skipif(missing, reason=f"{name} is not installed"))


OTHER_SOLVERS = ["appsi_highs", *map(_where_installed, _INSTALLED)]
# Further ways in which Pyomo reaches the same solvers.
OTHER_INTERFACES = [
    _where_installed(name)
    for name in (
        "gurobi_persistent",
        "gurobi_persistent_v2",
        "appsi_gurobi",
        "cplex_persistent",
        "appsi_cplex",
        "scip_persistent",
    )
]
