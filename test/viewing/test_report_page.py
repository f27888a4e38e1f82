"""The report in headless Chromium."""

import dataclasses
import os
import shutil

import pytest
from viewing_support import NAME

from lmpc_racing_ros.analysis.report.document import write_page
from lmpc_racing_ros.analysis.report.race import load_races
from lmpc_racing_ros.settings import Settings

webdriver = pytest.importorskip("selenium.webdriver")

FLAGS = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    "--window-size=1300,1000",
)  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (*FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def visit(browser):
    """Open a report. Any error, warning or blocked request on the page fails the test."""

    def open_page(*sources, minimum=1.0):
        races = load_races(*sources, patience=0)
        races = [dataclasses.replace(race, minimum=minimum) for race in races]
        browser.get(write_page(races).as_uri())
        return browser

    yield open_page
    assert browser.get_log("browser") == []


def find(page, selector):
    return page.find_elements("css selector", selector)


def text(page, selector):
    return "\n".join(element.get_property("textContent") for element in find(page, selector))


def picture(page):
    return page.execute_script("return document.getElementById('scene').toDataURL()")


def test_every_part_is_drawn(visit, laps, make_race):
    page = visit(make_race(laps))
    best = min(lap.verdict.time for lap in laps[:3])
    assert f"{best:.3f} s" in text(page, "#figures")
    assert f"+{100 * (best - 1):.1f} %" in text(page, "#figures")
    assert "minimum 1.000 s" in text(page, "#lap-times")
    assert len(find(page, "#lap-times .mark")) == len(find(page, "#laps tbody tr")) == 5
    assert len(find(page, "#speed polyline")) == 6
    assert len(find(page, "#gates figure")) == 2
    assert all(len(find(page, f"#{name} .level")) == 2 for name in ("thrust", "roll", "pitch"))
    assert len(find(page, "#solves-by-lap polyline")) == 3
    assert "thrust_gain" in text(page, "#model")
    assert f"failed: {NAME}" in text(page, "#events")
    assert "backed off: lap 3 <b>failed</b>" in text(page, "#events")


def test_a_crossing_to_the_left_and_above_is_drawn_there(visit, laps, make_race):
    crossings = [dataclasses.replace(item, left=0.1, up=0.05) for item in laps[0].verdict.crossings]
    verdict = dataclasses.replace(laps[0].verdict, crossings=tuple(crossings))
    page = visit(make_race([dataclasses.replace(laps[0], verdict=verdict)]))
    frame, mark = (find(page, f"#gates .{kind}")[0].rect for kind in ("frame", "mark"))
    right = (mark["x"] + mark["width"] / 2 - frame["x"]) / frame["width"] - 0.5
    down = (mark["y"] + mark["height"] / 2 - frame["y"]) / frame["height"] - 0.5
    assert (right, down) == pytest.approx((-0.1 / 0.5, -0.05 / 0.5), abs=0.02)


def test_users_text_stays_text_and_nothing_is_fetched(visit, laps, make_race):
    page = visit(make_race(laps, "<img src=y>", settings=Settings().updated({"drone.name": NAME})))
    assert text(page, "h1") == NAME
    assert page.title == f"{NAME}: race report"
    assert all(NAME in text(page, part) for part in ("#origins", "#settings", "#laps"))
    assert not find(page, "img, iframe, [src], #events b")
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_dragging_rotates_the_laps_and_reset_restores_them(visit, laps, make_race):
    page = visit(make_race(laps))
    before = picture(page)
    webdriver.ActionChains(page).drag_and_drop_by_offset(find(page, "#scene")[0], 90, 20).perform()
    assert picture(page) != before
    find(page, "#view-reset")[0].click()
    assert picture(page) == before


def test_choosing_a_lap_shows_it_everywhere(visit, laps, make_race):
    page = visit(make_race(laps))
    before = picture(page), find(page, "#thrust polyline")[0].get_attribute("points")
    find(page, "#lap-times .mark")[0].click()
    assert "Lap 0 · PID" in text(page, "output")
    assert "This lap used no solver" in text(page, "#solves")
    assert picture(page) != before[0]
    assert find(page, "#thrust polyline")[0].get_attribute("points") != before[1]
    find(page, "#pickers input")[0].send_keys(webdriver.Keys.RIGHT * 3)
    assert "not passed" in text(page, "#gates figure:last-child")


def test_two_races_are_shown_together(visit, laps, make_race):
    other = make_race(laps[:2], "other", settings=Settings().updated({"lmpc.horizon": 7}))
    page = visit(make_race(laps), other)
    assert len(find(page, "#lap-times .mark")) == 7
    assert len(find(page, "#thrust polyline")) == len(find(page, "#pickers input")) == 2
    default = str(Settings().lmpc.horizon)
    assert text(page, "#settings td").split() == ["lmpc.horizon", default, default, "7"]


@pytest.mark.parametrize(("chosen", "words"), [((), "No lap was recorded"), ((3,), "no clean lap")])
def test_a_race_without_a_clean_lap_or_a_minimum_opens(visit, laps, make_race, chosen, words):
    page = visit(make_race([laps[index] for index in chosen]), minimum=None)
    assert words in text(page, "header")
    assert not any(word in text(page, "header, main") for word in ("NaN", "undefined", "Infinity"))
