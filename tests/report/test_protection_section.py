"""The report shows the protection check where switches have settings, and only there."""

import pp_restoration as ppr
from pp_restoration.checks import protection_currents
from tests.checks.test_protection import back_feed, chain


def report(result, tmp_path):
    result.to_html(tmp_path / "report.html")
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_blind_breaker_fails_the_verdict_and_its_name_stays_text(tmp_path):
    net = back_feed()
    net.switch.loc[3, "name"] = "<b>Mill"
    page = report(ppr.restore(net, {"line": [0]}), tmp_path)
    assert 'class="verdict failed"' in page
    assert "Protection FAILS at 2 of 5 energised buses." in page
    assert "Switch 3 (&lt;b&gt;Mill) does not trip" in page
    assert "<b>Mill" not in page
    assert '<td class="tight">294 A</td>' in page


def test_the_report_of_a_recovery_names_the_stage(tmp_path):
    page = report(ppr.recover(back_feed(), {"line": [0]}, repair_h=4), tmp_path)
    assert "In stage 1, switch 3 does not trip" in page


def test_missing_data_is_named_in_place_of_the_check(tmp_path):
    net = back_feed()
    del net.line["endtemp_degree"]
    page = report(ppr.restore(net, {"line": [0]}), tmp_path)
    assert "Protection could not be checked." in page
    assert "line, index 1, 2, 3, 4, column endtemp_degree: is missing" in page


def test_without_settings_nothing_is_calculated(tmp_path, monkeypatch):
    monkeypatch.delattr(protection_currents, "calc_sc")
    assert 'id="protection"' not in report(ppr.restore(chain(), {"line": [2]}), tmp_path)
