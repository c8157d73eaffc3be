from dataclasses import replace
from html.parser import HTMLParser

import highspy
import pandapower as pp
import pandas as pd
import pytest

import pp_restoration as ppr
from pp_restoration.report.page import write_sweep_report
from pp_restoration.results.printing import outcome
from tests.report.cases import NAME, shedding_case
from tests.support.nets import feeder, profile
from tests.support.small_plans import HOSTILE, overloaded_net, storm_front, storm_plan


class Page(HTMLParser):
    """A report as a reader without scripts gets it."""

    def __init__(self, write, folder):
        super().__init__()
        self.tags, self.links, self.words = [], [], []
        write(folder / "report.html")
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if self.tags and self.tags[-1] not in ("script", "style"):
            self.words += data.split()


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return Page(storm_plan().to_html, tmp_path_factory.mktemp("report"))


def test_the_outcome_comes_first_then_the_verdict_and_then_what_an_operator_needs(page):
    parts = [
        outcome(storm_plan()),
        "The plan holds in AC.",
        "Close switch 6",
        "Who is not served",
        "load 5 6 1",
        storm_plan().dark_zones.reason[1],
        "Microgrid 1: holds in AC Master sgen 0 (Diesel) Buses 4, 5",
        "Dispatch of the whole net",
    ]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)


def test_the_page_needs_no_other_file(page):
    assert page.links == ["#unserved"]


def test_names_stay_text(page):
    assert page.tags.count("script") == 2  # the map's data and its script
    assert f"Restoration plan: {HOSTILE}" in page.text and f"switch 6 ({HOSTILE})" in page.text


def test_a_plan_that_fails_says_where(tmp_path):
    with pytest.warns(ppr.RestorationWarning):
        plan = ppr.restore(overloaded_net(), {"line": [0]}, ac_correction=False)
    text = Page(plan.to_html, tmp_path).text
    # 1 MW over 10 ohm at 20 kV loses about 1 / 400 * 10 = 0.025 MW.
    assert "The plan FAILS in AC." in text and "sgen 0 has an active power of 1.02" in text


def test_a_net_that_stays_dark_has_a_report(tmp_path):
    assert "Nothing is energised." in Page(ppr.restore(feeder([0.1]), {"ext_grid": [0]}).to_html, tmp_path).text


def test_shed_loads_and_the_line_that_keeps_them_out_are_named(tmp_path):
    plan = shedding_case()[0]
    text = Page(plan.to_html, tmp_path).text
    headline = text[: text.index("The plan holds in AC.")]
    assert f"load 3 ({NAME}) at bus 4" in headline and "load 4 at bus 5" in headline
    assert f"load 3 ({NAME}) 4 1 1.000 MW 100.0 % shed" in text and "load 4 5 1 0.250 MW 100.0 % dark" in text
    assert "bottleneck: line 5" in text and f"What keeps load out {plan.bottlenecks.text.iloc[0]}" in text


def test_a_state_on_the_way_that_fails_is_in_the_headline_and_in_the_sheet(tmp_path):
    plan = shedding_case()[0]
    failing = replace(plan, sheet=plan.sheet.assign(ac_ok=plan.sheet.index != 2))
    text = Page(failing.to_html, tmp_path).text
    assert "A limit is broken during the switching, after act 2." in text
    assert f"{plan.sheet.text[2]} Fails in AC." in text and text.count("Fails in AC.") == 1


def test_one_step_on_a_net_without_ratings_has_no_dispatch_no_loading_and_no_empty_sections(tmp_path):
    plan = ppr.restore(feeder([0.1, 0.1], max_mva=1e7), {})
    text = Page(plan.to_html, tmp_path).text
    assert "Voltage in grid 1" in text
    assert [
        word for word in ("Dispatch", "oading", "Who is not served", "Dark zones", "Worst step") if word in text
    ] == []


def test_the_step_named_as_worst_is_the_step_plotted(tmp_path):
    # Step 0 loads line 1 to 90 %. Step 1 has the lowest voltage, but 4 MW over 0.2 ohm lose only 0.002 pu.
    net = feeder([1.0, 1.0])
    net.line.loc[1, "max_i_ka"] /= 100
    plan = ppr.restore(net, {}, profiles=profile(load={0: [0.1, 4.0], 1: [0.9, 0.1]}))
    text = Page(plan.to_html, tmp_path).text
    assert "Worst step step 0," in text and "Voltage in grid 1, step 0" in text


def test_writing_runs_one_power_flow_and_no_solver(tmp_path, monkeypatch):
    plan, flows, runpp = storm_plan(), [], pp.runpp
    monkeypatch.setattr(pp, "runpp", lambda net, **options: flows.append(runpp(net, **options)))
    monkeypatch.setattr(highspy.Highs, "run", None)
    plan.to_html(tmp_path / "report.html")
    assert len(flows) == 1


def test_a_front_against_operations_says_so(tmp_path):
    text = Page(replace(storm_front(), against="operations").to_html, tmp_path).text
    assert "Operations against restoration" in text and "Point Operations Unserved" in text
    assert "Switching operations" in text and "Expected cost (currency" not in text


def sweep_text(folder, *cases):
    table = pd.DataFrame(cases, columns=["label", "cut_off_mwh", "unserved_mwh", "ac_ok", "error"])
    table = table.assign(cost=0.0, microgrids=0, switch_operations=1, status="optimal")
    return Page(lambda path: write_sweep_report(path, "ring", table), folder).text


def test_a_sweep_starts_with_its_worst_cases(tmp_path):
    cases = [("line 1", 9, 0, True, ""), ("line 2", 3, 1, True, ""), (NAME, 4, 2, True, "")]
    text = sweep_text(tmp_path, *cases, ("line 9", None, None, False, "there is no such line"))
    assert (
        f"Outage sweep: ring Load stays out in 2 of 4 cases. The worst: {NAME}: 2 MWh unserved, with 4 MWh cut off "
        "line 2: 1 MWh unserved, with 3 MWh cut off A plan holds in AC for 3 of 4 cases."
    ) in text
    assert "Case 3, line 9: there is no such line" in text and "Cost" not in text


def test_a_sweep_that_restores_all_names_the_largest_outage(tmp_path):
    text = sweep_text(tmp_path, ("line 1", 2, 0, True, ""), ("line 2", 9, 0, True, ""))
    assert "All load is served in 2 of 2 cases. The worst, line 2, cuts off 9 MWh." in text


def test_the_verdict_says_where_the_healthy_net_sets_the_limit(tmp_path):
    net = feeder([1.0, 1.0])
    net.line.loc[0, "max_i_ka"] = 0.02  # 0.69 MVA, so the 1 MW that remain overload it too
    text = Page(ppr.restore(net, {"line": [1]}).to_html, tmp_path).text
    assert "no limit broken. The healthy net already breaks limits, so its own values are the limits at line 0" in text
