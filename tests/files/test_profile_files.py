import pandas as pd
import pytest

from pp_restoration import InputError
from pp_restoration.files.forecast import read_forecast
from pp_restoration.files.profiles import read_profiles

KEY = ("load", "p_mw")


@pytest.fixture
def index_of(saved):
    def read(*labels, heading="time"):
        text = f"{heading};load.p_mw.0\n" + "".join(f"{label};1\n" for label in labels)
        return read_profiles(saved(text))[KEY].index

    return read


def test_headings_give_table_column_and_index_or_name(saved):
    profiles = read_profiles(saved("load.p_mw.3,Load.P_MW.Name=3,sgen.q_mvar.name=St. Mary,comment\n1,2,3,peak\n"))
    assert {key: frame.to_dict("list") for key, frame in profiles.items()} == {
        KEY: {3: [1], "3": [2]},
        ("sgen", "q_mvar"): {"St. Mary": [3]},
    }


def test_other_units_of_power_are_converted(saved):
    profiles = read_profiles(
        saved("load.p_kw.0,load.P_W.1,load.p.2 [kW],load.p_mw.3 (MW),sgen.max_q_kvar.0\n5,5,5,5,5")
    )
    assert profiles[KEY].iloc[0].tolist() == [0.005, 0.000005, 0.005, 5]
    assert profiles["sgen", "max_q_mvar"].iloc[0].tolist() == [0.005]


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
def test_a_formula_that_was_never_worked_out_is_not_read_as_empty_or_zero(tmp_path, engine):
    pytest.importorskip(engine)
    pd.DataFrame({"load.p_mw.0": [1, "=120/1000"]}).to_excel(tmp_path / "day.xlsx", engine=engine)
    with pytest.raises(InputError, match=r"row 3, .*the formula '=120/1000' has no saved value"):
        read_profiles(tmp_path / "day.xlsx")


def test_a_formula_is_read_by_its_saved_value(tmp_path):
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "day.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "load.p_mw.0")
        sheet.write_formula("A2", "=120/1000", value=0.12)
    assert read_profiles(tmp_path / "day.xlsx")[KEY][0].tolist() == [0.12]


def test_a_scenario_may_be_labelled_like_a_comment(saved):
    assert len(read_profiles(saved("scenario,load.p_mw.0\nmild,1\n# cold, maybe\n# 2,3\n"))) == 2


@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, pd.DataFrame.to_excel])
def test_what_pandas_saves_comes_back(tmp_path, save):
    times = pd.date_range("2024-02-01 23:45", periods=3, freq="15min")
    save(pd.DataFrame({"load.p_mw.0": [1.234, 2, 1e-7]}, times), tmp_path / "day.xlsx")
    assert read_profiles(tmp_path / "day.xlsx")[KEY][0].to_dict() == dict(zip(times, [1.234, 2, 1e-7], strict=True))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("step,load.p_mw.0\n0,1.234\n1,2", [1.234, 2]),
        ("step;load.p_mw.0\n0;1,234\n1;2", [1.234, 2]),
        ("step;load.p_mw.0\n0;1.234\n1;0.5", [1.234, 0.5]),
        ("step;load.p_mw.0\n0;1.234,5\n1;1 234,5\n2;\u22121,5E-1", [1234.5, 1234.5, -0.15]),
        ('step,load.p_mw.0\n0,"1,234.5"\n1,"1,000,000"', [1234.5, 1e6]),
        ("load.p_mw.0\n(0.5)\n0.25-\n\uff11\uff0e\uff15", [-0.5, -0.25, 1.5]),
        ("load.p_mw.0\n0,5\n1,250", [0.5, 1.25]),
    ],
)
def test_the_decimal_mark_is_taken_from_the_file(saved, rows, expected):
    assert read_profiles(saved(rows))[KEY][0].tolist() == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("step;load.p_mw.0\n0;1.234\n1;2", "decimal or a thousands mark"),
        ('step,load.p_mw.0\n0,"1,234"\n1,0.5', "decimal or a thousands mark"),
        ("step,load.p_mw.0\n0,1,5", "a decimal comma needs quotes"),
        ("step,load.p_mw.0\n0,50%", "not a finite number"),
        ("load.p_mw.0\n1\n#N/A\n2", "not a finite number"),
        ("load.p_mw.0\n1e999", "not a finite number"),
        ("step,load.p_mw.0\n0,", "is empty"),
        ("step,load.p_mw.0", "no rows"),
        ("step,load.p_mv.0\n0,1", "did you mean 'p_mw'"),
        ("step,loads.p_mw.0\n0,1", "did you mean 'load'"),
        ("step,load.p_mw.Hospital\n0,1", "name=Hospital"),
        ("load.p_mw.1,load.p_mw.01\n0,1", "appears twice"),
        ("load.p_mw.1,load.p_kw.1\n0,1", "appears twice"),
        ("load.p_mw.1 [kW]\n1", "has two units; write load.p_kw.1"),
        ("probability,load.p_mw.0\n1,1", "needs a column 'scenario'"),
        ("scenario,load.p_mw.0\na,1\na,1\nb,1", "'b' has 1 steps"),
        ("scenario,probability,load.p_mw.0\na,0.5,1\nb,0.4,1", "column probability: must sum to 1, not 0.9"),
        ("scenario,probability,load.p_mw.0\na,1,1\na,0.5,1", "needs one probability"),
    ],
)
def test_bad_or_ambiguous_profiles_say_why(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_profiles(saved(rows))


@pytest.mark.parametrize(
    "rows",
    [
        "wet,0.75,0,1\nwet,0.75,1,2\ndry,0.25,0,3\ndry,0.25,1,4",
        "wet,75%,0,1\n,,1,2\ndry,25%,0,3\n,,1,4",
        "wet,0.75,0,1\ndry,0.25,0,3\nWet,0.75,1,2\ndry,0.25,1,4",
    ],
)
def test_scenarios_keep_the_files_order(saved, rows):
    scenarios = read_profiles(saved("scenario,probability,step,load.p_mw.0\n" + rows))
    assert scenarios.probabilities == [0.75, 0.25]
    assert [day[KEY][0].tolist() for day in scenarios.profiles] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "labels",
    [
        ("2024-02-01T23:00", "2024-02-02T00:00"),
        ("2024/02/01 23:00", "2024/02/01 24:00"),
        ("01.02.2024 23:00", "02.02.2024 00:00"),
        ("1 Feb 2024 11:00 PM", "2 Feb 2024 12:00 AM"),
        ("01/02/2024 23:00", "02/02/2024 00:00", "02/02/2024 01:00"),
        ("02/01/2024 23:00", "02/02/2024 00:00", "02/02/2024 01:00"),
        ("45323.95833", "45324"),
    ],
)
def test_timestamps_are_kept(index_of, labels):
    assert index_of(*labels)[:2].tolist() == [pd.Timestamp(2024, 2, 1, 23), pd.Timestamp(2024, 2, 2)]


def test_date_and_time_columns_are_joined(index_of):
    assert index_of("31.01.2024;14:00", heading="Date;Time").tolist() == [pd.Timestamp(2024, 1, 31, 14)]


def test_the_change_from_summer_time_is_no_gap(index_of):
    local = [f"2016-10-30 0{hour}:00" for hour in (1, 2, 2, 3)]
    assert index_of(*local).hour.tolist() == [1, 2, 2, 3]
    assert index_of(f"{local[1]}+02:00", f"{local[2]}+01:00").hour.tolist() == [0, 1]


@pytest.mark.parametrize("labels", [("23", "0", "1"), ("23:30", "23:45", "00:00"), ("11:00 AM", "12:00 PM", "1:00 PM")])
def test_times_of_day_become_steps(index_of, labels):
    assert index_of(*labels, heading="hour").tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (("01/02/2024 10:00", "01/02/2024 11:00"), "row 2, column time: .* day or the month first"),
        (("2024-02-01 10:00", "2024-02-01 11:00", "2024-02-01 13:00"), "row 4, column time: .* not one step after"),
        (("2024-02-01 10:00", "Total"), "row 3, column time: 'Total' is not a date"),
        (("2024-02-01 10:00Z", "2024-02-01 11:00"), "in every row or in none"),
        (("2", "1", "0"), "not one step after"),
        (("0", "1", "1", "2"), "row 4, column time: .* not one step after"),
    ],
)
def test_doubtful_steps_are_refused(index_of, labels, message):
    with pytest.raises(InputError, match=message):
        index_of(*labels)


def test_forecast_headings_may_be_written_for_people(saved):
    text = "Hour;Load mean (pu);Load std (pu);Irradiance mean [kW/m²];Irradiance std [kW/m²]\n7;0,5;5 %;0,2;0,1"
    assert read_forecast(saved(text.encode("cp1252"))).to_dict("records") == [
        {"load_mean_pu": 0.5, "load_std_pu": 0.05, "irradiance_mean_kw_m2": 0.2, "irradiance_std_kw_m2": 0.1}
    ]


def test_forecast_problems_are_listed_together(saved):
    path = saved("load_mean_pu,load_sd_pu,irradiance_mean_kw_m2,irradiance_std_kw_m2\nx,0,0,0\n1,0,800,0")
    with pytest.raises(InputError, match="not W/m2") as error:
        read_forecast(path)
    assert {(problem.table, problem.column) for problem in error.value.problems} == {
        (f"{path}, row 2", "load_mean_pu"),
        (f"{path}, row 3", "irradiance_mean_kw_m2"),
        (str(path), "load_sd_pu"),
        (str(path), "load_std_pu"),
    }
