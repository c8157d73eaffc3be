"""The report in Chromium, used as a reader would use it."""

import itertools
import json

import numpy as np
import pandapower as pp
import pytest

from pp_restoration.report.layout import lay_out
from pp_restoration.report.netmap import Colouring, Facts, NetMap, Swatch
from pp_restoration.report.page import notebook_plan, write_page
from tests.report.cases import NAME, shedding_case
from tests.support.nets import empty_net

expect = pytest.importorskip("playwright.sync_api").expect

PHONE = {"width": 375, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("browser") / "report.html"
    shedding_case()[0].to_html(path)
    return path


def on_screen(page, x, y):
    """Where a point of `shedding_case` is, going by the source at (0, 0) and the damaged line 4 at (4.5, 0.5)."""
    find = """view => {
        view.scrollIntoView({block: "nearest"});
        const marks = [".mark.source", ".mark.damaged + .damaged"];
        return marks.map((mark) => view.querySelector(mark).getBoundingClientRect());
    }"""
    origin, cross = (np.array([box["x"], box["y"]]) for box in page.eval_on_selector(".view", find))
    return origin + (cross - origin) * [x / 4.5, y / 0.5]


def hover(page, x, y):
    page.mouse.move(*on_screen(page, x, y))
    return page.inner_text(".tip")


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def supply(page):
    return [hover(page, bus, bus % 2).split("Supply: ")[1].splitlines()[0] for bus in range(1, 6)]


def test_hovering_tells_name_supply_and_pandapowers_voltage_and_loading(visit, report):
    page, net = visit(report), shedding_case()[1]
    assert supply(page) == [
        "kept the grid",
        "back on the grid",
        "partly served",
        "shed (live, not supplied)",
        "dark",
    ]
    assert f"bus 2 ({NAME})" in hover(page, 2, 0)
    assert f"Voltage: {net.res_bus.vm_pu[2]:.3f} pu" in hover(page, 2, 0)
    assert f"Loading: {net.res_line.loading_percent[0]:.0f} %" in hover(page, 0.5, 0.5)
    assert f"line 5 ({NAME})" in hover(page, 2.2, 0.6) and "Loading: 100 %" in hover(page, 2.2, 0.6)
    assert f"Not served: 1 MW of load 3 ({NAME})" in hover(page, 4, 0)
    assert shedding_case()[0].bottlenecks.text.iloc[0] in hover(page, 2.5, 0.5)
    assert page.locator("img").count() == 0


def test_the_wheel_zooms_about_the_pointer_and_dragging_pans(visit, report):
    page = visit(report)
    fixed, other = on_screen(page, 3, 1), on_screen(page, 2, 0)
    page.mouse.move(*fixed)
    page.mouse.wheel(0, -100)
    expect(page.locator(".zoomed")).to_be_visible()
    assert on_screen(page, 3, 1) == pytest.approx(fixed, abs=1.5)
    assert on_screen(page, 2, 0) - fixed == pytest.approx(1.6 * (other - fixed), abs=1.5)
    page.mouse.down()
    page.mouse.move(*(fixed + np.array([-40, 20])), steps=3)
    page.mouse.up()
    settle(page)
    assert on_screen(page, 3, 1) - fixed == pytest.approx([-40, 20], abs=1.5)
    assert "bus 3" in hover(page, 3, 1)
    page.locator(".view").press("0")
    settle(page)
    assert on_screen(page, 2, 0) == pytest.approx(other, abs=1.5)


def test_each_colouring_has_its_legend_and_the_full_tie_stands_out(visit, report):
    page = visit(report)
    page.get_by_role("button", name="Loading").click()
    assert page.locator(".swatches li").all_inner_texts() == ["open", "dark", "below 40 %", "80 to 100 %"]
    colour = page.locator(".swatches li", has_text="80 to 100 %").locator("i").evaluate("i => i.style.color")
    drawn = "groups => groups.map((g) => [getComputedStyle(g).stroke, g.firstChild.getAttribute('d')])"
    assert dict(page.locator(".net g").evaluate_all(drawn))[colour].count("M") == 1
    page.get_by_role("button", name="Voltage").click()
    expect(page.locator(".swatches")).to_contain_text("to 1.000 pu")


def test_stepping_lights_the_buses_at_the_act_that_closes_the_tie(visit, report):
    page, sheet = visit(report), shedding_case()[0].sheet
    closing, at_end = sheet.index[sheet.action == "close"][0], supply(page)
    page.get_by_text("Start", exact=True).click()
    for act in range(1, closing + 1):
        assert hover(page, 2, 0).endswith("Supply: dark")
        page.get_by_role("button", name="Next step").click()
        expect(page.locator(".stepper p")).to_contain_text(f"Act {act} of {len(sheet)}: {sheet.text[act]}")
    assert supply(page) == at_end
    page.locator(".sheet").get_by_role("button", name="1", exact=True).click()
    assert supply(page) == ["kept the grid", *["dark"] * 4]
    expect(page.locator(".mark.closed")).to_be_hidden()


def test_on_a_phone_nothing_sticks_out_a_tap_explains_and_a_pinch_zooms(visit, report):
    page = visit(report, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.touchscreen.tap(*on_screen(page, 5, 1))
    expect(page.get_by_role("tooltip")).to_contain_text("Supply: dark")
    before, (x, y) = on_screen(page, 1, 0) - on_screen(page, 0, 0), on_screen(page, 2.5, 0.5)
    touch = page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", 30), ("touchMove", 45), ("touchMove", 60)):
        fingers = [{"x": x + side * reach, "y": y} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    settle(page)
    assert on_screen(page, 1, 0) - on_screen(page, 0, 0) == pytest.approx(2 * before, abs=2)


@pytest.mark.parametrize("width", [375, 1100])
def test_without_scripts_the_map_is_drawn_and_no_labels_overlap(visit, report, width):
    page = visit(report, width, java_script_enabled=False)
    assert page.get_by_role("button").count() == 0
    assert "".join(path.get_attribute("d") for path in page.locator(".net .buses").all()).count("M") == 6
    shown = {
        label.inner_text(): label.bounding_box() for label in page.locator(".mark span").all() if label.is_visible()
    }
    assert {"line 1", "line 4"} <= shown.keys()
    assert width == 375 or any(text.startswith("1 MW shed: </script>") for text in shown)
    for a, b in itertools.combinations(shown.values(), 2):
        gaps = [max(a[at] - b[at] - b[size], b[at] - a[at] - a[size]) for at, size in (("x", "width"), ("y", "height"))]
        assert max(gaps) >= 0


def test_paper_gets_the_whole_finished_plan_without_controls(visit, report):
    page = visit(report)
    whole = page.locator(".net").get_attribute("viewBox")
    page.get_by_text("Start", exact=True).click()
    page.get_by_role("button", name="Zoom in").click()
    assert page.pdf().startswith(b"%PDF")
    page.emulate_media(media="print")
    assert page.locator(".net").get_attribute("viewBox") == whole
    expect(page.locator(".swatches")).to_contain_text("back on the grid")
    expect(page.locator(".stepper")).to_be_hidden()


def test_in_a_notebook_the_map_works_in_a_frame_that_it_fits(visit, tmp_path):
    (tmp_path / "cell.html").write_text(f"<meta charset=utf-8>{notebook_plan(shedding_case()[0])}", encoding="utf-8")
    page = visit(tmp_path / "cell.html")
    frame = page.frame_locator("iframe")
    frame.get_by_role("button", name="Loading").click()
    expect(frame.locator(".swatches")).to_contain_text("below 40 %")
    assert frame.locator("html").evaluate("html => html.scrollHeight <= innerHeight")
    assert page.locator("img, script").count() == 0


def test_a_large_map_is_drawn_once_after_a_gesture_and_only_where_it_is_seen(visit, tmp_path):
    net, count = empty_net(), 10_000
    pp.create_buses(net, count, 20.0)
    net.bus["geo"] = [json.dumps({"coordinates": divmod(bus, 100)}) for bus in range(count)]
    plain = Colouring("Supply", [Swatch("live", "#000")], np.zeros(count, int), np.zeros(0, int))
    netmap = NetMap(lay_out(net), [plain], [], Facts([f"bus {bus}" for bus in range(count)], {}), Facts([], {}))
    write_page(tmp_path / "large.html", "notebook.html", name="", netmap=netmap)
    page = visit(tmp_path / "large.html")
    page.clock.install(time=0)
    page.clock.pause_at(60_000)
    for _ in range(5):
        page.locator(".view").press("+")
        page.clock.run_for(20)
    dots = page.locator(".buses")
    assert dots.get_attribute("d").count("M") == count
    page.clock.run_for(200)
    # At 1.6 ** 5 times the size, about 11 of the 100 rows and columns are in view.
    assert 100 <= dots.get_attribute("d").count("M") <= 169
