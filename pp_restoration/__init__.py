"""Service restoration and microgrid formation for pandapower.

The names in `__all__` are the public interface. Every other module is internal and may change.
"""

from pp_restoration import networks, plot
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
