"""What each solver calls its options, and how Pyomo's interfaces to it differ."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Dialect:
    """The names of options are None where the solver has no such option."""

    # Pyomo's interfaces, which stand in for each other: one needs the solver's program, the other its Python package.
    interfaces: tuple[str, ...] = ()
    seconds: str | None = None  # without it, the limit goes through Pyomo's `timelimit`, in whole seconds
    absolute_gap: str | None = None
    relative_gap: str | None = None
    nodes: str | None = None
    always: Mapping[str, Any] = field(default_factory=dict)
    no_presolve: Mapping[str, Any] = field(default_factory=dict)  # where its verdict of infeasible needs a second look
    bound_in_log: str | None = None  # where Pyomo drops the bound: a pattern whose last match in the log holds it


_DIALECTS = {
    "gurobi": Dialect(("gurobi_direct", "gurobi"), "TimeLimit", "MIPGapAbs", "MIPGap", "NodeLimit"),
    "cplex": Dialect(
        ("cplex_direct", "cplex"), "timelimit", "mip_tolerances_absmipgap", "mip_tolerances_mipgap", "mip_limits_nodes"
    ),
    "scip": Dialect(("scip_direct", "scip"), "limits/time", "limits/absgap", "limits/gap", "limits/totalnodes"),
    "highs": Dialect((), "time_limit", "mip_abs_gap", "mip_rel_gap", "mip_max_nodes", no_presolve={"presolve": "off"}),
    "cbc": Dialect(
        absolute_gap="allowableGap",
        relative_gap="ratioGap",
        nodes="maxNodes",
        no_presolve={"presolve": "off", "preprocess": "off"},
    ),
    # With presolve, GLPK reports an infeasible LP as undefined.
    "glpk": Dialect(relative_gap="mipgap", always={"nopresol": None}, bound_in_log=r">= +(-?\d\.\d+e[+-]\d+) "),
}
# Where these have stopped within the gap, Pyomo can give the value of the point as the bound.
ECHO_THE_VALUE = ("cbc", "appsi_cbc", "cplex")


def dialect_of(solver: str) -> Dialect:
    return next((_DIALECTS[word] for word in solver.split("_") if word in _DIALECTS), Dialect())


def interfaces_for(solver: str) -> list[str]:
    """In the order in which to try them. Each solve is of a new model, so a persistent one gives way to its twin."""
    return [solver.replace("_persistent", "_direct"), *dialect_of(solver).interfaces]
