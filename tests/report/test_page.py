import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import pp_restoration as ppr
from tests.support.nets import feeder
from tests.support.small_plans import HOSTILE, overloaded_net, storm_plan


class Page(HTMLParser):
    def __init__(self, plan, folder):
        super().__init__()
        self.tags, self.links, self.words = set(), [], []
        plan.to_html(folder / "report.html")
        self.feed((folder / "report.html").read_text(encoding="utf-8").split("</style>")[1])
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.words += data.split()


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    return Page(storm_plan(), tmp_path_factory.mktemp("report"))


def test_the_verdict_comes_first_and_then_what_an_operator_needs(page):
    parts = [
        "The plan holds in AC. The plan restores 1.800 MWh of the 2.600 MWh cut off",
        "close switch 6",
        "Microgrid 1: holds in AC Master sgen 0 (Diesel) Buses 4, 5",
        "What AC correction changed",
        "Why, and what would help 6 0.800 MWh",
    ]
    places = [page.text.index(part) for part in parts]
    assert places == sorted(places)
    assert storm_plan().dark_zones.reason[1] in page.text


def test_the_page_needs_no_other_file(page):
    kinds, pictures = zip(*(link.split(",") for link in page.links), strict=True)
    assert set(kinds) == {"data:image/svg+xml;base64"}
    assert all(ElementTree.fromstring(base64.b64decode(picture)).tag.endswith("svg") for picture in pictures)


def test_names_stay_text(page):
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) == 2  # the net's and the tie's


def test_a_plan_that_fails_says_where(tmp_path):
    with pytest.warns(ppr.RestorationWarning):
        plan = ppr.restore(overloaded_net(), {"line": [0]}, ac_correction=False)
    text = Page(plan, tmp_path).text
    # 1 MW over 10 ohm at 20 kV loses about 1 / 400 * 10 = 0.025 MW.
    assert "The plan FAILS in AC." in text and "sgen 0 has an active power of 1.02" in text
    assert "Steps that fail in AC, of 1 1 0" in text


def test_a_net_that_stays_dark_has_a_report(tmp_path):
    assert "Nothing is energised." in Page(ppr.restore(feeder([0.1]), {"ext_grid": [0]}), tmp_path).text


def test_the_printed_plan_tells_the_outcome_and_escapes_names_in_jupyter():
    text, html = repr(storm_plan()), storm_plan()._repr_html_()
    assert text.startswith("The plan restores 1.800 MWh of the 2.600 MWh cut off (69.2%). It holds in AC.")
    assert "1-3 isolate line 1, 3, 5" in text and "start sgen 0 (Diesel) as master" in text
    assert "&lt;script&gt;" in html and "<script>" not in html
