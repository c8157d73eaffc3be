"""Whatever a file holds, a reader gives a usable result or an InputError that names the file."""

import gzip
import io
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pp_restoration import InputError, Scenarios, load, read_opendss
from pp_restoration.files.forecast import read_forecast
from pp_restoration.files.net import read_net
from pp_restoration.files.outages import read_outages, read_repair_times
from pp_restoration.files.profiles import read_profiles
from pp_restoration.files.travel import read_travel
from tests.support import dss

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
quick = settings(max_examples=40, derandomize=True, database=None, deadline=None)

PIECES = [*',;\t\n\r"#.:-+%/=0 ', "", "1e999", "nan", "24:00", "9999", "Z", "+99:00", "\x00", "\ufeff", "²", "time"]
PIECES += ["9" * 20, " UTC", "\u2013", " days "]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3)),
    min_size=1,
    max_size=4,
)


def finite(frame):
    return len(frame) > 0 and np.isfinite(frame.to_numpy()).all()


def usable_profiles(found):
    days = found.profiles if isinstance(found, Scenarios) else [found]
    return all(day and all(map(finite, day.values())) for day in days)


def usable_outages(found):
    return all(isinstance(element, int | str) and element != "" for group in found.values() for element in group)


def usable_repair_times(found):
    return usable_outages(found) and all(hours >= 0 for group in found.values() for hours in group.values())


def usable_travel(found):
    return found.size > 0 and found.columns.is_unique and not np.isinf(found.to_numpy()).any()


def workbook():
    content = io.BytesIO()
    pd.DataFrame({"load.p_mw.0": [1, 2]}).to_excel(content)
    return content.getvalue()


def net_json():
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_bus(net, 20)
    return pp.to_json(net).encode()


SAMPLES = {
    "outages": (read_outages, usable_outages, b"table,index,name\nline,3,\nbus,,Mill\n"),
    "times": (read_profiles, usable_profiles, b"time;load.p_mw.0\n13/01/2024 23:00;0,5\n14/01/2024 00:00;1,25\n"),
    "scenarios": (read_profiles, usable_profiles, b"scenario,probability,load.p_mw.0\na,0.5,1\n,,2\nb,0.5,3\n,,4\n"),
    "forecast": (read_forecast, finite, b"hour,load_mean_pu,load_std_pu\n23:00,0.5,0.1\n00:00,1,0\n"),
    "tickets": (read_outages, usable_outages, b'ticket,table,index,name\n# 1,line,3,"Mill\nRoad"\n# 2,bus,7,\n'),
    "intervals": (
        read_profiles,
        usable_profiles,
        b"time;load.p_kw.0\n31.01.2024 14:15-14:30;5\n31.01.2024 14:00-14:15;6\n",
    ),
    "zones": (
        read_profiles,
        usable_profiles,
        b"time,load.p_mw.0\n2024-10-27 02:00 CEST,1\n2024-10-27 02:00 CET,2\n2024-10-27 03:00 CET,2",
    ),
    "periods": (read_profiles, usable_profiles, b"date,step,load.p_mw.0\n2024-01-31,48,1\n2024-02-01,1,2\n,2,3\n"),
    "hours": (read_profiles, usable_profiles, b"date,hour,load.p_mw.0\n20240131,2300,1\n20240201,0000,2\n"),
    "unix": (read_profiles, usable_profiles, b"Time (UTC),load.p.0 [kW]\n1706655600,1\n1706656500,2\n"),
    "simbench": (read_profiles, usable_profiles, b"time;H0_qload;H0_pload\n01.01.2016 00:00;0.1;0.2\n"),
    "repairs": (read_repair_times, usable_repair_times, b"table;index;name;repair_h\nline;3;;1,5\nbus;;Mill;inf\n"),
    "travel": (read_travel, usable_travel, b"from,line:3,bus:Mill\ndepot,1,0.5\nline:3,,2\nbus:Mill,2,\n"),
    "workbook": (read_profiles, usable_profiles, workbook()),
}


def check(path, reader, usable, content, edits):
    for share, length, piece in edits:
        at = int(share * len(content))
        content = content[:at] + piece + content[at + length :]
    path.write_bytes(content)
    try:
        found = reader(path)
    except InputError as error:
        assert error.problems and all(problem.table.startswith(str(path)) for problem in error.problems)
    else:
        assert usable(found)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "input"


@pytest.mark.parametrize("sample", SAMPLES)
@quick
@given(edits=EDITS)
def test_damaged_tables(path, sample, edits):
    check(path, *SAMPLES[sample], edits)


@settings(quick, max_examples=6)
@given(edits=EDITS, content=st.just(net_json()))
def test_damaged_nets(path, content, edits):
    check(path, read_net, lambda net: len(net.bus) == 1, content, edits)


@quick
@given(edits=EDITS)
def test_a_damaged_plan_is_refused_or_the_same(path, edits):
    content = gzip.decompress(Path(__file__).with_name("plan_format_2.json.gz").read_bytes())
    check(path, load, lambda plan: plan.unserved_mwh == pytest.approx(1, abs=1e-3), content, edits)


@settings(quick, max_examples=20)
@given(edits=EDITS.map(lambda edits: edits[:1]))
def test_damaged_opendss_scripts(path, edits):
    def usable(net):
        return finite(net.bus[["vn_kv"]]) and np.isfinite(net.load[["p_mw", "q_mvar"]].to_numpy()).all()

    check(path, read_opendss, usable, dss.two_ways(path.parent).read_bytes(), edits)


@quick
@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=4), st.sampled_from([",.", ";,", "\t."]))
def test_saved_numbers_come_back_exactly(path, numbers, marks):
    pd.DataFrame({"load.p_mw.0": numbers}).to_csv(path, sep=marks[0], decimal=marks[1])
    assert read_profiles(path)["load", "p_mw"][0].tolist() == numbers
