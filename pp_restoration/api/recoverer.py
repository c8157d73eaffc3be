"""One net, read and solved once, ready to be recovered from any outage."""

from pandapower import pandapowerNet

from pp_restoration.api.restorer import own_copy, own_scenarios, warn_of_constant_power
from pp_restoration.clock import Clock
from pp_restoration.errors import Flaw, InputError
from pp_restoration.network.convert import check_structure, read_grid
from pp_restoration.network.outages import Outages, find_outages
from pp_restoration.network.tables import Tables
from pp_restoration.network.timeline import Timeline
from pp_restoration.network.timing import read_cold_load, read_customers, read_readiness
from pp_restoration.problem.options import Options
from pp_restoration.problem.reading import read_intact
from pp_restoration.recovery.baseline import Baseline
from pp_restoration.recovery.horizon import Horizon
from pp_restoration.recovery.orders import best_course
from pp_restoration.recovery.planner import StagePlanner
from pp_restoration.recovery.reading import Work, read_horizon, read_repairs
from pp_restoration.recovery.repairs import Repairs
from pp_restoration.results.checked_course import CheckedCourse
from pp_restoration.scenarios.profiles import Profiles, Scenarios
from pp_restoration.solvers.backends import make_backend


class Recoverer:
    """Works on a copy of the net. All its recoveries share the plans of their stages."""

    def __init__(self, net: pandapowerNet, profiles: Profiles | Scenarios | None, options: Options) -> None:
        self.net = own_copy(net)
        self.baseline = _read_baseline(self.net, profiles, options)
        make_backend(options.solver)  # A missing solver is an error even where no model is needed.
        self.scenarios = own_scenarios(profiles)
        warn_of_constant_power(self.net)
        self.planner = StagePlanner(self.baseline)

    def read(self, outages: Outages, work: Work) -> tuple[Repairs, Horizon]:
        return read_work(self.net, outages, work, self.baseline.horizon)

    def recover(self, repairs: Repairs, horizon: Horizon, clock: Clock) -> CheckedCourse:
        return CheckedCourse(self.net, self.baseline, best_course(self.planner, repairs, horizon, clock))


def read_work(net: pandapowerNet, outages: Outages, work: Work, whole: Horizon) -> tuple[Repairs, Horizon]:
    """`whole` is the horizon that the profiles give, or an open one."""
    tables = Tables(net)
    check_structure(tables)
    repairs = read_repairs(tables, find_outages(tables, outages), work)
    horizon = read_horizon(tables, work.horizon_h, repairs, whole)
    tables.raise_problems()
    return repairs, horizon


def _read_baseline(net: pandapowerNet, profiles: Profiles | Scenarios | None, options: Options) -> Baseline:
    tables, intact = Tables(net), None
    check_structure(tables)
    if options.three_phase:
        tables.problems.append(Flaw("a recovery is checked in the balanced flow only; use restore", "three_phase"))
    try:
        intact = read_intact(net, profiles, options)
    except InputError as error:
        tables.problems += error.problems
    # Even a faulty net is read on, so that one error lists every fault.
    grid = read_grid(tables, Timeline.one_hour()) if intact is None else intact.grid
    timing = read_readiness(tables, grid), read_cold_load(tables, grid.loads), read_customers(tables, grid.loads)
    tables.raise_problems()
    assert intact is not None
    return Baseline(intact, *timing)
