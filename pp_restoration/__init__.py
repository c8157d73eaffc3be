"""Service restoration and microgrid formation for pandapower.

The names in `__all__` are the public interface. Every other module is internal and may change.
"""

# Each name is imported when it is first used, since pandapower alone takes seconds. Tools read the imports below.

from importlib import import_module
from typing import TYPE_CHECKING

from pp_restoration.api._old_modules import answer_for_old_modules

if TYPE_CHECKING:
    from pp_restoration import networks, plot
    from pp_restoration.api.build_model import build_model
    from pp_restoration.api.control import RestorationControl
    from pp_restoration.api.controller_profiles import profiles_from_controllers
    from pp_restoration.api.loading import load
    from pp_restoration.api.outage_sets import n_minus_1, random_storms
    from pp_restoration.api.pareto import ParetoFront, pareto_front
    from pp_restoration.api.plan import Plan
    from pp_restoration.api.recover import recover
    from pp_restoration.api.recovery import Recovery
    from pp_restoration.api.reliability import reliability
    from pp_restoration.api.reliability_result import Reliability
    from pp_restoration.api.restore import restore
    from pp_restoration.api.sampling import sample_scenarios
    from pp_restoration.api.sensitivity import sensitivity
    from pp_restoration.api.sweep import sweep
    from pp_restoration.errors import InputError, RestorationWarning, SolverError
    from pp_restoration.files.forecast import read_forecast
    from pp_restoration.files.net import read_net
    from pp_restoration.files.opendss import read_opendss
    from pp_restoration.files.outages import read_outages, read_repair_times
    from pp_restoration.files.profiles import read_profiles
    from pp_restoration.scenarios.profiles import Scenarios
    from pp_restoration.writeback.writing import reset

__all__ = [
    "InputError",
    "ParetoFront",
    "Plan",
    "Recovery",
    "Reliability",
    "RestorationControl",
    "RestorationWarning",
    "Scenarios",
    "SolverError",
    "build_model",
    "load",
    "n_minus_1",
    "networks",
    "pareto_front",
    "plot",
    "profiles_from_controllers",
    "random_storms",
    "read_forecast",
    "read_net",
    "read_opendss",
    "read_outages",
    "read_profiles",
    "read_repair_times",
    "recover",
    "reliability",
    "reset",
    "restore",
    "sample_scenarios",
    "sensitivity",
    "sweep",
]

_MODULES = ("networks", "plot")
_HOMES = {
    "InputError": "errors",
    "ParetoFront": "api.pareto",
    "Plan": "api.plan",
    "Recovery": "api.recovery",
    "Reliability": "api.reliability_result",
    "RestorationControl": "api.control",
    "RestorationWarning": "errors",
    "Scenarios": "scenarios.profiles",
    "SolverError": "errors",
    "build_model": "api.build_model",
    "load": "api.loading",
    "n_minus_1": "api.outage_sets",
    "pareto_front": "api.pareto",
    "profiles_from_controllers": "api.controller_profiles",
    "random_storms": "api.outage_sets",
    "read_forecast": "files.forecast",
    "read_net": "files.net",
    "read_opendss": "files.opendss",
    "read_outages": "files.outages",
    "read_profiles": "files.profiles",
    "read_repair_times": "files.outages",
    "recover": "api.recover",
    "reliability": "api.reliability",
    "reset": "writeback.writing",
    "restore": "api.restore",
    "sample_scenarios": "api.sampling",
    "sensitivity": "api.sensitivity",
    "sweep": "api.sweep",
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})


answer_for_old_modules()
