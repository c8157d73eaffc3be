"""simbench's files hold factors by the name of a profile, which each element refers to."""

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.network.profiles import read_timeline
from pp_restoration.network.tables import Tables
from tests.support.nets import feeder

LOADS = "time;H0-A_qload;H0-A_pload;G1-A_qload;G1-A_pload\n01.01.2016 00:00;0.1;0.2;0.3;0.4\n01.01.2016 00:15;1;1;1;0\n"
RENEWABLES = "time;PV1;WP1;own\n01.01.2016 00:00;0;0.5;0.1\n01.01.2016 00:15;0;0.25;0.2\n"


@pytest.fixture
def net():
    net = feeder([1.0, 2.0])
    net.load["q_mvar"], net.load["profile"] = [0.5, 1.0], ["G1-A", "H0-A"]
    for profile in ("WP1", "own"):
        pp.create_sgen(net, 1, 4.0, profile=profile)
    return net


def timeline_of(net, profiles):
    tables = Tables(net)
    timeline = read_timeline(tables, profiles, None)
    tables.raise_problems()
    return timeline


def test_each_element_gets_its_power_times_the_factors_of_its_profile(net, saved):
    timeline = timeline_of(net, ppr.read_profiles(saved(LOADS)) | ppr.read_profiles(saved(RENEWABLES)))
    assert timeline.step_h == 0.25
    assert {key: values.tolist() for key, values in timeline.values.items()} == {
        ("load", "p_mw"): [[0.4, 0.4], [0, 2]],
        ("load", "q_mvar"): [[0.15, 0.1], [0.5, 1]],
        ("sgen", "p_mw"): [[2, 0.4], [1, 0.8]],
    }


def test_an_elements_own_profile_wins(net, saved):
    profiles = ppr.read_profiles(saved(LOADS)) | {("load", "p_mw"): pd.DataFrame({1: [7.0, 8.0]})}
    assert timeline_of(net, profiles).values["load", "p_mw"].tolist() == [[0.4, 7], [0, 8]]


def test_profiles_that_do_not_fit_the_net_are_refused(net, saved):
    net.load.loc[1, "profile"], net.sgen["profile"] = "L0-A", None
    with pytest.raises(ppr.InputError, match="load, index 1, column profile: the profiles have no 'L0-A'"):
        timeline_of(net, ppr.read_profiles(saved(LOADS)))
    with pytest.raises(ppr.InputError, match="no element names one of simbench's renewables profiles"):
        timeline_of(net, ppr.read_profiles(saved(RENEWABLES)))
