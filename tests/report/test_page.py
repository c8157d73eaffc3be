from html.parser import HTMLParser

import pytest

import pp_restoration as ppr
from pp_restoration.results.printing import outcome
from tests.support.nets import feeder
from tests.support.small_plans import HOSTILE, overloaded_net, storm_plan


class Page(HTMLParser):
    """A report as a reader without scripts gets it."""

    def __init__(self, result, folder):
        super().__init__()
        self.tags, self.links, self.words = [], [], []
        result.to_html(folder / "report.html")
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
    return Page(storm_plan(), tmp_path_factory.mktemp("report"))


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
    assert page.links == []


def test_names_stay_text(page):
    assert page.tags.count("script") == 2  # the map's data and its script
    assert f"Restoration plan: {HOSTILE}" in page.text and f"switch 6 ({HOSTILE})" in page.text


def test_a_plan_that_fails_says_where(tmp_path):
    with pytest.warns(ppr.RestorationWarning):
        plan = ppr.restore(overloaded_net(), {"line": [0]}, ac_correction=False)
    text = Page(plan, tmp_path).text
    # 1 MW over 10 ohm at 20 kV loses about 1 / 400 * 10 = 0.025 MW.
    assert "The plan FAILS in AC." in text and "sgen 0 has an active power of 1.02" in text


def test_a_net_that_stays_dark_has_a_report(tmp_path):
    assert "Nothing is energised." in Page(ppr.restore(feeder([0.1]), {"ext_grid": [0]}), tmp_path).text
