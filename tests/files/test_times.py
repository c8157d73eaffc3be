"""However a file spells its times, the step is the true one, and a gap is named."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pp_restoration import InputError
from pp_restoration.files.profiles import read_profiles
from pp_restoration.scenarios.step_length import own_step_h

pytestmark = pytest.mark.filterwarnings("error")
KEY = ("load", "p_mw")


@pytest.fixture
def read(saved):
    """Each row's value is its position in the file."""

    def frame(heading, labels):
        rows = "".join(f"{label};{at}\n" for at, label in enumerate(labels))
        return read_profiles(saved(f"{heading};load.p_mw.0\n{rows}"))[KEY]

    return frame


def on(day, *labels):
    return [f"{day}{label}" for label in labels]


SPELLINGS = [
    ("time", on("31.01.2024 ", "14:00-14:15", "14:15-14:30"), 0.25),
    ("time", on("2024-01-31 ", "04:00-04:30", "04:30-05:00", "05:00-05:30"), 0.5),
    ("time", on("2024-01-31 ", "04:00-05:00", "05:00-05:00", "06:00-05:00"), 1),
    ("time", on("2024-03-10T", "01:00-05:00", "01:30-05:00", "03:00-04:00", "03:30-04:00", "04:00-04:00"), 0.5),
    ("time", ["31.01.2024 14:00-14:15"], 0.25),
    ("MTU (CET/CEST)", on("31.01.2024 14:", "00 - 31.01.2024 14:15 (CET)", "15 - 31.01.2024 14:30 (CET)"), 0.25),
    ("interval", ["2024-01-31T14:00Z/2024-01-31T14:30Z", "2024-01-31T14:30Z/2024-01-31T15:00Z"], 0.5),
    ("time", ["23:30\u201323:44", "23:45\u201323:59", "00:00\u201300:14"], 0.25),
    ("hour", ["22-24", "0-2", "2-4"], 2),
    ("start;end", ["14:00;14:20", "14:20;14:40"], 1 / 3),
    ("hour", ["0800", "0900", "1000"], 1),
    ("time", [2330, 2345, 0, 15], 0.25),
    ("hour", [1000, 1001, 1002], 1),
    ("hour", [0, 24, 48], 24),
    ("Hour ending", [0.5, 1, 1.5], 0.5),
    ("time (min)", [0, 15, 30], 0.25),
    ("time_s", [0, 900, 1800], 0.25),
    ("time", [0.9792, 0.9896, 1.0], 0.25),
    ("time", ["23:30", "24:00", "24:30"], 0.5),
    ("", ["0 days 12:00:00", "1 days 00:00:00", "1 days 12:00:00"], 12),
    ("timestamp", [1706655600, 1706656500], 0.25),
    ("unix time [ms]", [1706655600000, 1706657400000], 0.5),
    ("time", [2024013122, 2024013123, 2024020100], 1),
    ("time", [202401312330, 202401312345, 202402010000], 0.25),
    ("date", [20240131, 20240201], 24),
    ("time", on("27.10.2024 ", "01:30 CEST", "02:00 CEST", "02:30 CEST", "02:00 CET", "02:30 CET"), 0.5),
    ("time", on("2024-03-10 ", "01:30", "01:45", "03:00", "03:15"), 0.25),
    ("time", on("2024-10-27 ", "02:30", "02:45", "03:00", "02:15", "02:30", "02:45"), 0.25),
    ("date;time", ["31.01.2024;23:30", ";24:00", "01.02.2024;00:30"], 0.5),
    ("date;time", ["31.01.2024;23:00-23:30", "31.01.2024;23:30-00:00", "01.02.2024;00:00-00:30"], 0.5),
    ("date;hour", on("2024-03-31;", 0, 1, 3, 4), 1),
    ("date;hour", on("2024-03-31;", *range(1, 24)) + on("2024-04-01;", 1, 2), 1),
    ("date;hour", on("2024-10-27;", *range(1, 26)) + on("2024-10-28;", 1, 2), 1),
    ("date;step", on("31.01.2024;", *range(1, 97)), 0.25),
    ("step;date", ["0;2024-01-31 14:00", "1;2024-01-31 14:30"], 0.5),
    ("date;period", on("31.01.2024;", 47, 48) + on("01.02.2024;", 1, 2), 0.5),
]


@pytest.mark.parametrize(("heading", "labels", "step_h"), SPELLINGS)
def test_the_step_is_the_true_one_whichever_way_the_rows_run(read, heading, labels, step_h):
    frame = read(heading, labels)
    assert (own_step_h(frame), frame[0].tolist()) == (pytest.approx(step_h), list(range(len(labels))))
    if not any(str(label).startswith(";") for label in labels):
        frame = read(heading, labels[::-1])
        assert (own_step_h(frame), frame[0].tolist()[::-1]) == (pytest.approx(step_h), list(range(len(labels))))


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("Time (UTC)", "30.01.2024 23:00"),
        ("timestamp", 1706655600),
        ("time", "2024-01-31 00:00 UTC+1"),
        ("time", "2024-01-30 18:00-05:00"),
    ],
)
def test_times_with_a_known_zone_are_in_utc(read, heading, label):
    assert read(heading, [label]).index.tolist() == [pd.Timestamp("2024-01-30 23:00Z")]


@pytest.mark.parametrize(
    ("heading", "labels"), [("time", [0, 15, 30]), ("time", [0, 0.25, 0.5]), ("date;step", on("31.01.2024;", 1, 2, 3))]
)
def test_a_unit_that_the_file_does_not_tell_is_not_guessed(read, heading, labels):
    assert np.isnan(own_step_h(read(heading, labels)))


@pytest.mark.parametrize("cells", [[dt.timedelta(hours=h) for h in (23.5, 24, 24.5)], [47 / 48, 1, 49 / 48]])
def test_a_workbooks_durations_and_shares_of_a_day_are_times(tmp_path, cells):
    book = openpyxl.Workbook()
    for row in (["time", "load.p_mw.0"], *([cell, 1] for cell in cells)):
        book.active.append(row)
    book.save(tmp_path / "day.xlsx")
    assert own_step_h(read_profiles(tmp_path / "day.xlsx")[KEY]) == 0.5


@pytest.mark.parametrize(
    ("heading", "labels", "message"),
    [
        ("time", on("15.09.2024 ", "01:30", "01:45", "03:00"), "after '15.09.2024 01:45': 4 steps are missing"),
        ("time", on("31.03.2024 ", "05:00", "06:00", "08:00"), "a step is missing"),
        ("Time (UTC)", on("31.03.2024 ", "00:00", "01:00", "03:00"), "a step is missing"),
        ("date;hour", on("2024-01-10;", 23, 24) + on("2024-01-12;", 1, 2), "row 4, .* 24 steps are missing"),
        ("date;hour", on("2024-01-10;", 22, 23) + on("2024-01-11;", 1, 2), "row 4, .* a step is missing"),
        ("date;step", on("2024-01-10;", 95, 96) + on("2024-01-12;", 1, 2), "row 4, .* 96 steps are missing"),
        ("date;step", on("2024-01-10;", 94, 95) + on("2024-01-11;", *range(1, 97)), "row 4, .* a step is missing"),
        ("date;hour", on("2024-01-10;", 5, 6) + on("2024-01-12;", 7, 8), "48 steps are missing"),
        ("time", ["14:00-14:15", "15:00-15:15"], "3 steps are missing"),
        ("time", ["14:00", "14:15", "14:15", "14:30"], "row 4, .* it is there twice"),
        ("time", ["14:00", "14:15", "14:35", "14:50"], "0.333333 h later, where a step is 0.25 h"),
        ("step", [2, 1, 0], "out of order, so sort the rows"),
    ],
)
def test_a_gap_is_named(read, heading, labels, message):
    with pytest.raises(InputError, match=message):
        read(heading, labels)
