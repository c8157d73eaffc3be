import inspect
import runpy
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.cli import commands, main
from pp_restoration.cli.arguments import make_parser
from pp_restoration.cli.inputs import read_inputs
from pp_restoration.scenarios.step_length import find_step_h
from tests.support.nets import LOSSLESS, add_tie, feeder
from tests.support.small_plans import overloaded_net


@pytest.fixture(scope="module")
def net_text():
    """Loads of 1, 2 and 4 MW in a chain, and a tie that can bring back the first two."""
    net = feeder([1.0, 2.0, 4.0], **LOSSLESS)
    add_tie(net, 0, 2, **LOSSLESS)
    net.line.loc[2, "name"] = "7,8"
    return pp.to_json(net)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, net_text):
    monkeypatch.chdir(tmp_path)
    Path("net.json").write_text(net_text)


def run(line):
    return main(line.split())


def inputs(line):
    return read_inputs(make_parser().parse_args(f"run {line} --out out".split())).options


def step_of(options):
    return find_step_h(options["profiles"].profiles[0].values(), options["step_h"], [])


def test_run_writes_the_report_the_net_the_plan_and_the_tables(capsys):
    Path("damage.csv").write_text("table,index\nline,0\n")
    assert run("run net.json --outages damage.csv --outage Line:name=7,8 --out out") == 0
    assert {path.name for path in Path("out").iterdir()} == {"report.html", "restored_net.json", "plan.json", "tables"}
    assert "restores 3.000 MW of the 7.000 MW" in capsys.readouterr().out
    assert ppr.load("out/plan.json").outages == {"line": [0, 2]}
    net = pp.from_json("out/restored_net.json")
    pp.runpp(net, numba=False)
    assert net.res_load.p_mw.tolist() == pytest.approx([1, 2, 0])


def test_a_plan_that_fails_in_ac_is_written_and_exits_with_1(capsys):
    pp.to_json(overloaded_net(), "net.json")
    assert run("run net.json --outage line:0 --no-ac-correction --tables xlsx --out out") == 1
    assert capsys.readouterr().err.startswith("pp-restoration: warning: The uncorrected plan fails in AC")
    assert pd.read_excel("out/tables.xlsx", "ac_violations").quantity.tolist() == ["p_mw"]


def test_pareto_saves_the_front_and_reports_it():
    assert run("pareto net.json --outage line:0 --budgets 0,10 --out out") == 0
    assert ppr.load("out/front.json").budgets.budget.tolist() == [0, 10]
    assert "Cost against restoration" in Path("out/report.html").read_text(encoding="utf-8")


def test_pareto_can_trade_operations():
    assert run("pareto net.json --outage line:0 --against operations --budgets 0,1 --out out") == 0
    front = ppr.load("out/front.json")
    assert (front.against, front.budgets.budget.tolist()) == ("operations", [0, 1])


def test_sensitivity_shows_what_the_tie_is_worth():
    assert run("sensitivity net.json --outage line:0 --out out") == 0
    table = pd.read_csv("out/tables/sensitivity.csv")
    assert table.unserved_mwh.tolist() == pytest.approx([0 if ties else 7 for ties in table.ties])
    assert "What each resource contributes" in Path("out/report.html").read_text(encoding="utf-8")


def test_sweep_ranks_the_cases_and_keeps_them_for_the_next_run(capsys):
    assert run("sweep net.json --out out") == 0
    assert pd.read_csv("out/tables/sweep.csv").unserved_mwh.tolist() == pytest.approx([0, 0, 4, 0])
    printed = capsys.readouterr().out
    assert printed.index("line 2") < printed.index("line 0") < printed.index("line 1")
    assert len(list(Path("out/cases").rglob("*.json"))) == 4


def test_a_sweep_tells_of_each_case_only_if_asked(capsys):
    Path("a.csv").write_text("table,index\nline,2\n")
    assert run("sweep net.json --cases a.csv --verbose --out out") == 0
    assert "Sweep, case 1 of 1: line 2: 4.000 MWh unserved of 4.000 MWh cut off\n" in capsys.readouterr().err
    assert run("sweep net.json --cases a.csv --out other") == 0
    assert capsys.readouterr().err == ""


def test_a_sweep_with_a_case_that_cannot_be_planned_exits_with_1():
    Path("a.csv").write_text("table,index\nline,99\n")
    assert run("sweep net.json --cases a.csv --out out") == 1
    assert "there is no such line" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run net.json", "nothing is damaged"),
        ("run net.json --outage line:99", "line, index 99: there is no such line"),
        ("run net.json --outage line:Main", "line:name=NAME"),
        ("run net.json --outage lines:1", "did you mean 'line'"),
        ("run gilani73", "did you mean 'gilani37'"),
        ("run other.json --outage line:0", "other.json: there is no such file"),
        ("run net.json --outage line:0 --mip-gap -1", "mip_gap: must be"),
        ("run net.json --outage line:0 --steps 0:2", "--steps: needs --profiles"),
        ("run gilani37 --steps 20:30", "within 0:24"),
        ("run gilani37 --seed 1", "--seed: has no effect"),
        ("sensitivity gilani37 --points 3", "--points: has no effect"),
        ("pareto gilani37 --max-cost 3", "--max-cost: a front against cost sets its own budgets"),
        ("run gilani37 --encoding gbk", "--encoding: has no effect"),
        ("sweep net.json --storms 5", "--storms and --probability go together"),
    ],
)
def test_bad_input_gets_a_message_and_exits_with_2(capsys, line, message):
    assert run(f"{line} --out out") == 2
    error = capsys.readouterr().err
    assert message in error and "Traceback" not in error


@pytest.mark.parametrize("name", ["restored_net.json", "tables/loads.csv"])
def test_an_input_is_never_overwritten(capsys, net_text, name):
    Path("out/tables").mkdir(parents=True)
    Path("net.json").rename(f"out/{name}")
    assert run(f"run out/{name} --outage line:0 --out out/../out") == 2
    assert "is an input" in capsys.readouterr().err
    assert Path("out", name).read_text() == net_text


def test_an_interrupted_run_leaves_the_earlier_results_as_they_were(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(commands, "write_tables", interrupt)
    Path("out").mkdir()
    Path("out/plan.json").write_text("earlier")
    assert run("run net.json --outage line:0 --out out") == 130
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {"plan.json": "earlier"}


@pytest.mark.parametrize(
    ("heading", "times", "step_h"),
    [
        ("time", ["2024-01-31 14:00", "2024-01-31 14:15"], 0.25),
        ("time", [f"2024-03-31 {clock}" for clock in ("01:00", "01:30", "03:00", "03:30")], 0.5),
        ("time", ["23:30", "00:00"], 0.5),
        ("hour", [0, 0.33, 0.67], 1 / 3),
        ("step", [0, 2], 1),
    ],
)
def test_the_step_length_comes_from_the_times_in_a_file(heading, times, step_h):
    Path("day.csv").write_text(f"{heading},load.p_mw.0\n" + "".join(f"{time},1\n" for time in times))
    assert step_of(inputs("net.json --profiles day.csv --steps 0:1")) == pytest.approx(step_h)


def test_a_forecast_is_sampled_and_a_step_against_its_times_gets_a_warning(capsys):
    Path("day.csv").write_text("hour,load_mean_pu,load_std_pu\n0,0.5,0.1\n2,1,0.1\n")
    options = inputs("net.json --forecast day.csv --scenarios 2 --seed 3")
    assert (len(options["profiles"]), step_of(options)) == (2, 2)
    assert run("run net.json --outage line:0 --forecast day.csv --scenarios 1 --step-h 1 --out out") == 0
    assert "warning: the profiles' times are 2 h apart" in capsys.readouterr().err
    assert ppr.load("out/plan.json").step_h == 1


def test_files_of_profiles_add_up_and_may_be_in_a_code_page():
    Path("p.csv").write_text("scenario,load.p_mw.0\nmild,1\ncold,2\n")
    Path("q.csv").write_text("load.q_mvar.name=Łódź\n3\n", encoding="cp1250")
    cold = inputs("net.json --profiles p.csv --profiles q.csv --encoding cp1250")["profiles"].profiles[1]
    assert (cold["load", "p_mw"][0][0], cold["load", "q_mvar"]["Łódź"][0]) == (2, 3)
    with pytest.raises(ppr.InputError, match=r"load\.p_mw, as has an earlier file"):
        inputs("net.json --profiles p.csv --profiles p.csv")


def test_a_bundled_study_can_be_run_small():
    found = inputs("gilani37 --scenarios 2 --steps 8:10")["profiles"]
    wanted = ppr.networks.load("gilani37", scenarios=2, steps=slice(8, 10)).scenarios
    assert found.probabilities == pytest.approx(wanted.probabilities)
    assert (found.profiles[1]["load", "p_mw"].to_numpy() == wanted.profiles[1]["load", "p_mw"].to_numpy()).all()


def test_every_option_of_restore_is_a_flag_with_the_same_default():
    defaults = {name: p.default for name, p in inspect.signature(ppr.restore).parameters.items()}
    assert inputs("net.json") == {name: defaults[name] for name in defaults.keys() - {"net", "outages", "write_to_net"}}
    given = inputs("net.json --shedding none --max-cost 5 --time-limit-s none")
    assert (given["shedding"], given["max_cost"], given["time_limit_s"]) == ("none", 5, None)
    given = inputs("net.json --prove --max-operations 3")
    assert (given["prove"], given["max_operations"]) == (True, 3)


def test_python_m_is_the_same_command(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["pp_restoration", "sweep", "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module("pp_restoration", run_name="__main__")
    assert capsys.readouterr().out.startswith("usage: pp-restoration sweep")


def test_a_mistyped_flag_gets_two_lines(capsys):
    assert run("run net.json --out out --shedding some") == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "invalid choice: 'some'" in first and second == "See 'pp-restoration run --help'."
