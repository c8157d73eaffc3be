"""The solvers that are reached through Pyomo, as test parameters."""

from shutil import which

import pytest

OTHER_SOLVERS = [
    "appsi_highs",
    *(
        pytest.param(name, marks=pytest.mark.skipif(not which(command), reason=f"{command} is not installed"))
        for name, command in (("cbc", "cbc"), ("glpk", "glpsol"))
    ),
]
