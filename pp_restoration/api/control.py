"""A pandapower controller that restores an outage within a time series."""

import math
from dataclasses import asdict
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control.basic_controller import Controller

from pp_restoration.api import time_series
from pp_restoration.api.control_storage import packed, stored_work, unpacked, work_arguments
from pp_restoration.api.controller_profiles import held, known_steps, profiles_from_controllers
from pp_restoration.api.plan import Plan
from pp_restoration.api.recover import recover
from pp_restoration.api.recoverer import Recoverer
from pp_restoration.api.recovery import Recovery
from pp_restoration.api.restore import restore
from pp_restoration.api.settings import read_options
from pp_restoration.errors import Flaw, InputError
from pp_restoration.network.outages import Outages
from pp_restoration.network.profiles import PROFILE_COLUMNS
from pp_restoration.network.timing import SAME_H
from pp_restoration.problem.reading import read_problem
from pp_restoration.recovery.reading import split_work
from pp_restoration.writeback.writing import reset, working_copy

# The version of the attributes that pandapower stores with a net. docs/reference/formats.md lists them.
FORMAT = 2
_STORED = ("index", "matching_params", "outages", "outage_step", "repair_step", "options", "plan_steps", "charges")


class RestorationControl(Controller):
    """A controller that adds an outage to `run_timeseries`, and follows a plan until the repair.

    The plan is made at the outage step, from the net as it is then and the profiles of its `ConstControl`s. It is in
    the net only while a step is computed and logged, so a run can stop, be saved and go on at any step. See
    docs/explanation/timeseries.md.

    Args:
        net: The healthy net, to which the controller adds itself.
        outages: The damaged elements, as in `restore`.
        outage_step: The first time step with the outage. Time steps must be integers.
        repair_step: The first time step without it. By default the outage lasts to the end of the profiles.
        **options: Those of `restore`, except `profiles` and `write_to_net`. For quarter-hours, as in simbench, pass
            `step_h=0.25`. With any of `repair_h`, `crews`, `travel_h`, `order` and `horizon_h`, the controller follows
            the result of `recover` instead, whose time 0 is `outage_step`.
    """

    # pandapower stores the class under this path, and only the public one is sure to last.
    __module__ = "pp_restoration"

    # What lasts for one step only is never stored, so a loaded controller finds it here.
    _time: int | None = None
    _pending = False
    _aside: dict[str, pd.DataFrame] | None = None
    # A controller that release 0.1.0 pickled follows no recovery, and has no such attribute.
    work: dict[str, Any] | None = None

    def __init__(
        self, net: pandapowerNet, outages: Outages, outage_step: int, repair_step: int | None = None, **options: Any
    ) -> None:
        _check_steps(outage_step, repair_step)
        work, options = split_work(options)
        settings = read_options(options)
        self.outages = read_problem(working_copy(net), outages, None, settings).damage.elements
        self.work = None if work is None else stored_work(Recoverer(net, None, settings), self.outages, work)
        self.outage_step, self.repair_step = int(outage_step), None if repair_step is None else int(repair_step)
        self.format = FORMAT
        self.options = asdict(settings)
        self._refuse_overlap(net)
        self.plan: Plan | Recovery | None = None
        """The plan or recovery that is followed. It is None until a run reaches the outage."""
        self.plan_steps: list[int] = []
        """The time step of each step of `plan`."""
        self.charges: list[dict[str, Any]] = []
        reset(net)
        time_series.mend_output_writer(net)
        # A recycled power flow ignores switching, and one controller that forbids it is enough.
        # On the level of ConstControl both share a power flow. Later outages come first, to be rewound first.
        super().__init__(net, recycle=False, initial_run=False, level=-1, order=-self.outage_step)

    def time_step(self, net: pandapowerNet, time: int) -> None:
        if not isinstance(time, Integral):
            raise InputError([Flaw(f"must be whole numbers for a RestorationControl, not {time!r}", "time_steps")])
        self._put_back(net)
        reset(net)  # A step that ended in an error has left its plan behind.
        if self.plan_steps and time <= self.plan_steps[0]:
            self._rewind(net)
        self._time = int(time)

    def initialize_control(self, net: pandapowerNet) -> None:
        """This runs after every controller has written its profile, and before the first power flow."""
        self._pending, time = True, self._time
        if time is None:
            return
        if time == self._end:
            # With init="results", the power flow would start from the NaN voltages of dark buses.
            net["res_bus"] = net.res_bus.iloc[:0]
        if not self.outage_step <= time < self._end:
            return
        if time not in self.plan_steps:
            self.plan, self.plan_steps, self.charges = None, self._steps_from(net, time), []
        if self.plan is None:
            self.plan = self._make_plan(net)
        step = self.plan_steps.index(time)
        self._carry_charge(net, self.plan.state_of_charge.query(f"step == {step}"))
        if isinstance(self.plan, Recovery):
            self.plan.apply(net, step * self._step_h, run_pf=False)
        else:
            self.plan.apply(net, step, run_pf=False)
        self._aside = time_series.add_missing_slack(net)

    def is_converged(self, net: pandapowerNet) -> bool:
        return not self._pending

    def control_step(self, net: pandapowerNet) -> None:
        self._pending = False

    def finalize_control(self, net: pandapowerNet) -> None:
        if self._time in self.plan_steps:
            time_series.report_stand_ins(net)

    def finalize_step(self, net: pandapowerNet, time: int) -> None:
        self._put_back(net)
        if time in self.plan_steps:
            time_series.reset_keeping_results(net)
        self._time = None

    def to_dict(self) -> dict[str, Any]:
        """What `to_json` stores. Left to itself, pandapower would store the plan's printout."""
        stored = {"format": FORMAT, **{name: getattr(self, name) for name in (*_STORED, "work")}}
        return stored | {"plan": packed(self.plan, len(repr(stored)))}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "RestorationControl":
        index, version = stored.get("index"), stored.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise InputError([Flaw(f"format {version} needs a newer pp_restoration", "controller", index, "object")])
        if missing := [name for name in ("format", *_STORED, "plan") if name not in stored]:
            raise InputError([Flaw(f"is damaged: it lacks {', '.join(missing)}", "controller", index, "object")])
        return super().from_dict({"work": None} | stored | {"format": FORMAT, "plan": unpacked(stored["plan"])})

    @property
    def _step_h(self) -> float:
        return float(self.options.get("step_h") or 1)

    @property
    def _end(self) -> float:
        """The first time step after the outage."""
        last_h = math.inf if self.work is None else self.work["over_by_h"]
        steps = np.ceil(last_h / self._step_h - SAME_H)
        return float(min(self.outage_step + steps, math.inf if self.repair_step is None else self.repair_step))

    def _refuse_overlap(self, net: pandapowerNet) -> None:
        message = "its outage overlaps this one in time; give one RestorationControl all elements that are out together"
        if problems := [
            Flaw(message, "controller", index, "object")
            for index, other in net.controller.object[net.controller.in_service.astype(bool)].items()
            if isinstance(other, RestorationControl)
            and other is not self
            and max(self.outage_step, other.outage_step) < min(self._end, other._end)
        ]:
            raise InputError(problems)

    def _steps_from(self, net: pandapowerNet, time: int) -> list[int]:
        """A plan starts where the run does, and a recovery with the outage."""
        self._refuse_overlap(net)
        known, first = known_steps(net), time if self.work is None else self.outage_step
        if known is None and math.isinf(self._end):
            raise InputError([Flaw("is needed, as no ConstControl has a profile to end with", "repair_step")])
        later = range(first, int(self._end)) if known is None else known
        return sorted({first, time, *(int(step) for step in later if first < step < self._end)})

    def _make_plan(self, net: pandapowerNet) -> Plan | Recovery:
        """A plan that was too large to be stored is made again, from the charge that it started with."""
        steps, start = self.plan_steps, working_copy(net)
        for charge in self.charges:
            start.storage.loc[charge["storage"], "soc_percent"] = charge["start"]
        profiles = profiles_from_controllers(net, steps) or _constant_profile(net, steps)
        plan: Plan | Recovery
        if self.work is None:
            plan = restore(start, self.outages, profiles=profiles, write_to_net=False, **self.options)
        else:
            plan = recover(start, self.outages, profiles=profiles, **work_arguments(self.work), **self.options)
        starts = {index: float(start.storage.soc_percent[index]) for index in plan.state_of_charge.element.tolist()}
        self.charges = [{"storage": index, "start": soc, "last": soc} for index, soc in starts.items()]
        return plan

    def _carry_charge(self, net: pandapowerNet, states: pd.DataFrame) -> None:
        """Written outside the undo record, since the charge stays as it is after the repair."""
        reached = states.set_index("element").soc_percent.clip(0, 100)
        for charge in self.charges:
            charge["last"] = float(reached[charge["storage"]])
            net.storage["soc_percent"] = net.storage.soc_percent.astype(float)
            net.storage.loc[charge["storage"], "soc_percent"] = charge["last"]

    def _rewind(self, net: pandapowerNet) -> None:
        """A new run starts with the charge that the last one found, unless the user has set another."""
        for charge in self.charges:
            if np.isclose(net.storage.soc_percent.get(charge["storage"], np.nan), charge["last"], 0, 1e-9):
                net.storage.loc[charge["storage"], "soc_percent"] = charge["start"]
        self.plan, self.plan_steps, self.charges = None, [], []

    def _put_back(self, net: pandapowerNet) -> None:
        net.update(self._aside or {})
        self._aside = None


def _constant_profile(net: pandapowerNet, steps: list[int]) -> dict[tuple[str, str], pd.DataFrame]:
    """Only a profile can tell `restore` how many steps there are."""
    tables = [table for table, columns in PROFILE_COLUMNS.items() if "scaling" in columns and len(net[table])]
    key = (tables[0], "scaling") if tables else ("ext_grid", "vm_pu")
    return {key: held(net[key[0]][key[1]], steps)}


def _check_steps(outage_step: Any, repair_step: Any) -> None:
    if not isinstance(outage_step, Integral):
        raise InputError([Flaw(f"must be a whole number, not {outage_step!r}", "outage_step")])
    if repair_step is not None and not (isinstance(repair_step, Integral) and int(repair_step) > int(outage_step)):
        raise InputError([Flaw(f"must be a whole number above {outage_step}, not {repair_step!r}", "repair_step")])
