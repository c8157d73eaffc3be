import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries
from pandapower.timeseries.data_source import DataSource

import pp_restoration as ppr
from pp_restoration import profiles_from_controllers

DATA = DFData(pd.DataFrame({"a": [1.0, 2.0, 3.0], "b": [0.1, 0.2, 0.3]}))
FLAGS = DFData(pd.DataFrame({"on": True, "flips": [True, False, True]}))


class Ramp(DataSource):
    def get_time_step_value(self, time_step, profile_name, scale_factor=1.0):
        return time_step * scale_factor

    def get_time_steps_len(self):
        return 10


@pytest.mark.parametrize("as_mask", [pd.Series.copy, pd.Series.to_numpy, pd.Series.tolist])
def test_a_controller_may_pick_its_elements_by_a_mask(fork, as_mask):
    ConstControl(fork, "load", "scaling", as_mask(fork.load.index.to_series() > 0), "b", DATA)
    assert profiles_from_controllers(fork)["load", "scaling"].to_dict("list") == {i: [0.1, 0.2, 0.3] for i in (1, 2)}


def test_profiles_are_what_pandapower_writes(fork):
    fork.load["q_mvar"] = [0.3, 0.4, 0.5]
    ConstControl(fork, "load", "p_mw", 0, "a", Ramp(), scale_factor=0.5, order=5)
    ConstControl(fork, "load", "p_mw", [0, 1], ["b", "a"], DATA, scale_factor=2)
    ConstControl(fork, "load", "q_mvar", [1, 2], "b", DATA)
    ConstControl(fork, "load", "p_mw", 1, "b", DATA, in_service=False, order=9)
    ConstControl(fork, "load", "scaling", 2)
    profiles = profiles_from_controllers(fork)

    writer = OutputWriter(fork, log_variables=[("load", "p_mw"), ("load", "q_mvar")])
    run_timeseries(fork, range(3), verbose=False, numba=False)
    assert set(profiles) == {("load", "p_mw"), ("load", "q_mvar")}
    for column, loads in (("p_mw", [0, 1]), ("q_mvar", [0, 1, 2])):
        assert profiles["load", column].to_dict() == writer.output[f"load.{column}"][loads].to_dict()


def test_steps_are_read_as_run_timeseries_reads_them(fork):
    ConstControl(fork, "load", "p_mw", 0, "a", DATA)
    assert profiles_from_controllers(fork, (0, 2))["load", "p_mw"][0].tolist() == [1, 2, 3]
    assert profiles_from_controllers(fork, [0, 2])["load", "p_mw"][0].tolist() == [1, 3]
    with pytest.raises(ppr.InputError, match="controller, index 0, column data_source"):
        profiles_from_controllers(fork, range(5))
    with pytest.raises(ppr.InputError, match="time_steps"):
        profiles_from_controllers(fork, [])


def test_a_column_that_plans_hold_fixed_may_not_change(fork):
    with pytest.raises(ppr.InputError, match="no ConstControl"):
        profiles_from_controllers(fork)
    ConstControl(fork, "line", "in_service", [0, 1], ["on", "flips"], FLAGS)
    assert profiles_from_controllers(fork, [0, 2]) == {}
    with pytest.raises(ppr.InputError, match=r"^line, index 1, column in_service: is changed by controller 0"):
        profiles_from_controllers(fork)
