import json
import re
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

from pp_restoration import reliability
from pp_restoration.cli import main

NAME = '=1+1 <script>alert("x")</script>'


def test_the_printed_result_ranks_elements_and_loads(chain):
    text = str(reliability(chain))
    assert "without supply for 1.23 h a year, in 0.3 interruptions" in text
    assert re.findall(r"line \d: [\d.]+%", text) == ["line 0: 40.5%", "line 1: 35.1%", "line 2: 24.3%"]
    assert re.findall(r"load (\d) at bus \d: (\S+ \w+)", text) == [("2", "1.5 h"), ("1", "1.1 h"), ("0", "42 min")]


def test_the_map_puts_each_load_in_the_band_of_its_hours(chain, tmp_path):
    reliability(chain).to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    hours = json.loads(re.search(r'<script type="application/json">(.*?)</script>', page)[1])["colourings"][0]
    labels = [hours["swatches"][number]["label"] for number in hours["buses"]]
    assert labels[0] == "no load" and len(set(labels)) == 4
    for text, expected in zip(labels[1:], [0.7, 1.1, 1.5], strict=True):
        low, high = map(float, re.findall(r"[\d.]+", text))
        assert low <= expected <= high


def test_a_net_without_sustained_interruptions_has_a_report_too(chain, tmp_path):
    result = reliability(chain, momentary_h=5)
    result.to_html(tmp_path / "report.html")
    assert pd.isna(result.caidi_h) and result.asai == 1
    assert not re.search(r"\bnan\b", (tmp_path / "report.html").read_text(encoding="utf-8") + str(result))


def test_names_stay_text(chain, tmp_path):
    chain.name = chain.line["name"] = chain.load["name"] = chain.bus["name"] = NAME
    result = reliability(chain)
    result.to_html(tmp_path / "report.html")
    result.to_csv(tmp_path)
    result.to_excel(tmp_path / "tables.xlsx")
    assert "<script>alert" not in (tmp_path / "report.html").read_text(encoding="utf-8") + result._repr_html_()
    assert pd.read_csv(tmp_path / "failures.csv").name[0] == f"'{NAME}"
    assert pd.read_excel(tmp_path / "tables.xlsx", "loads").name[0] == NAME


@pytest.fixture
def command(chain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chain.line.drop(columns=["failure_rate_per_km_year", "repair_h"], inplace=True)
    chain.switch.drop(columns="switching_h", inplace=True)
    pp.to_json(chain, "net.json")
    return lambda flags: main(f"reliability net.json --out out {flags}".split())


def test_the_command_writes_the_report_the_tables_and_what_it_needs_to_resume(command, capsys):
    assert command("--failure-rate 0.1 --repair-h line=5,trafo=200 --switching-h 1") == 0
    assert "SAIDI: 1.2333 h" in capsys.readouterr().out
    assert pd.read_csv("out/tables/summary.csv").ens_mwh[0] == pytest.approx(8.9)
    assert "1.2333 h" in Path("out/report.html").read_text(encoding="utf-8")
    assert len(list(Path("out/cases").rglob("*.json"))) == 3


@pytest.mark.parametrize(
    ("flags", "named"),
    [("", "failure_rate"), ("--repair-h line:5", "--repair-h"), ("--steps 0:1", "--steps"), ("--jobs 0", "n_jobs")],
)
def test_the_command_refuses_bad_input(command, capsys, flags, named):
    assert command(flags) == 2
    assert named in capsys.readouterr().err
