"""The report in headless Chromium."""

import dataclasses
import os
import shutil

import pytest
from viewing_support import NAME, TRACK, flown_laps, without_poses

from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.report.document import write_page
from lmpc_racing_ros.report.race import load_races
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.simulation import simulate
from lmpc_racing_ros.storage.fault_file import FlightFault, append_faults
from lmpc_racing_ros.track.places import Places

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
def laps():
    return flown_laps()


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


def pixels(page, colour):
    """Count the pixels of the 3D view that have one of the style's colours."""
    script = """
        const canvas = document.getElementById("scene");
        const colour = getComputedStyle(canvas).getPropertyValue(arguments[0]);
        const wanted = parseInt(colour.slice(1), 16);
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
        let count = 0;
        for (let i = 0; i < data.length; i += 4)
            if (data[i] * 65536 + data[i + 1] * 256 + data[i + 2] === wanted) count++;
        return count;
    """
    return page.execute_script(script, colour)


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
    assert f"failed: {NAME} [off_track]" in text(page, "#laps")
    assert "lap 3 <b>failed</b>" in text(page, "#back-offs")
    assert text(page, ".badge") == "Simulated"
    assert "limit lap 4" in text(page, "#limits")
    assert len(find(page, "#roll polyline")) == 2, "commanded and measured"
    assert len(find(page, "#battery polyline, #battery-by-lap polyline")) == 2
    assert "Rate: 200 Hz. Gaps: 0. Longest wait: 5 ms. Rejected: 0." in text(page, "#pose-counts")


def test_every_chart_names_both_axes_with_a_unit(visit, laps, make_race):
    page = visit(make_race(laps[:4]))
    for chart in find(page, ".chart"):
        (drawing,) = find(chart, ":scope > svg")
        up, across = drawing.get_attribute("aria-label").split(" against ")
        assert up.endswith("]")
        assert across.endswith("]") or across == "Lap"
        assert {up, across} <= set(text(drawing, "text").splitlines())


def test_splits_are_the_times_between_gates(visit, laps, make_race):
    page = visit(make_race(laps[:3]))
    find(page, "#laps tbody tr")[1].click()
    first, second = (crossing.time for crossing in laps[1].verdict.crossings)
    best = min(lap.verdict.time - lap.verdict.crossings[0].time for lap in laps[:3])
    cells = [float(cell) for cell in text(page, "#splits tbody tr:last-child td").split()]
    assert cells == pytest.approx(
        [2, second, second - first, best, second - first - best], abs=1e-3
    )


def test_a_gate_is_drawn_where_it_stood_in_the_chosen_lap(visit, laps, make_race):
    first, second = TRACK.gates
    moved = dataclasses.replace(second, position=second.world([0.15, 0.0]))
    places = Places.of(dataclasses.replace(TRACK, gates=(first, moved)))
    # The same flight twice, so that only the gate can change the picture.
    page = visit(make_race([laps[0], dataclasses.replace(laps[0], number=1, places=places)]))
    pictures, captions = [], []
    for row in find(page, "#laps tbody tr"):
        row.click()
        pictures.append(pixels(page, "--frame"))
        captions.append("moved 15.0 cm" in text(page, "#gates"))
    assert pictures[0] != pictures[1]
    assert captions == [False, True]
    assert text(page, "#laps").count("gate 2, 15.0 cm") == 1


def test_flying_laps_run_from_line_to_line_and_are_compared_only_with_each_other(visit, make_race):
    settings = Settings().updated({"race.continuous": True, "pid.speed": 1.0, "pid.rate": 50.0})
    standing, flying = simulate(TRACK, settings, laps=1)
    assert standing.verdict.time < flying.verdict.time, "the way back makes this circuit longer"
    folder = make_race([standing, flying], settings=settings)
    lap = load_races(folder, patience=0)[0].best
    assert TRACK.gates[-1].local(lap.path[[0, -1]])[:, 0] == pytest.approx([0, 0], abs=0.01)
    page = visit(folder)
    assert "lap 1, flying" in text(page, "#figures")
    split = f"{flying.verdict.crossings[0].time:.3f}"
    cells = [cell.strip() for cell in text(page, "#splits tbody tr:first-child td").splitlines()]
    assert cells[:4] == ["2 to 1", split, split, split]
    assert text(page, "#laps tbody td:nth-child(5)").split() == ["\N{EN DASH}"] * 2


def test_the_page_opens_on_the_seconds_before_a_last_lap_that_failed(visit, laps, make_race):
    failed = without_poses(laps[3], 0.3, 0.5)
    page = visit(make_race([*laps[:3], failed]))
    assert "Lap 3 failed. Faults: off_track." in text(page, "#alarms")
    assert f"at {failed.given_up_at:.2f} s, after gate 1" in text(page, "#failure-words")
    assert len(find(page, "#failure .fault")) == len(find(page, "#failure .band")) == 6
    assert len(find(page, "#failure-height polyline")) == 2, "a line was drawn across the gap"
    assert pixels(page, "--bad") > 100
    find(page, "#pickers button")[0].click()
    find(page, "#all-laps")[0].click()
    assert not find(page, "#failure")[0].is_displayed()
    assert pixels(page, "--bad") == 0


def test_every_kind_of_fault_is_named_with_what_to_do(visit, laps, make_race):
    incidents = tuple(Incident(0.5, 0.1, Fault(kind, "it came")) for kind in Kind)
    page = visit(make_race([dataclasses.replace(laps[0], incidents=incidents)]))
    advice = text(page, "#faults p").splitlines()
    assert advice == [f"{kind.code} {kind.value}" for kind in Kind]


def test_a_take_off_that_failed_is_explained_without_any_lap(visit, make_race):
    race, fault = make_race([]), Fault(Kind.BODY_OFFSET, f"{Body(yaw=0.7)}. {NAME}")
    append_faults(race, [FlightFault(2.0, 0, Phase.HOP, fault)])
    page = visit(race)
    shown = find(page, "#faults")[0].text
    for words in ("body_offset", Kind.BODY_OFFSET.value, "40.1 degrees", "in the take-off", NAME):
        assert words in shown
    assert not find(page, "#thrust")[0].is_displayed()


def test_the_rigid_bodys_offsets_are_shown_from_the_lap_where_they_change(visit, laps, make_race):
    body = Body(roll=0.1, yaw=-0.2, z=0.015)
    page = visit(make_race([laps[0], *(dataclasses.replace(lap, body=body) for lap in laps[1:3])]))
    cells = text(page, "#body tbody tr:last-child td").splitlines()
    assert cells == ["1", "-11.5°", "5.7°", "0.0°", "0.0, 0.0, 1.5"]
    assert Kind.BODY_OFFSET.value in text(page, "#body")


def test_a_stand_is_drawn_under_its_gate(visit, make_race):
    gates = tuple(dataclasses.replace(gate, stand_width=0.06) for gate in TRACK.gates)
    assert pixels(visit(make_race([])), "--stand") < 20
    page = visit(make_race([], "stands", dataclasses.replace(TRACK, gates=gates)))
    assert pixels(page, "--stand") > 500


def test_the_page_fits_a_phone(visit, browser, laps, make_race):
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        page = visit(make_race(laps[:4]))
        assert page.execute_script("return document.documentElement.scrollWidth") == 360
        assert min(chart.rect["width"] for chart in find(page, ".chart")) > 300
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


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
    assert not find(page, "img, iframe, [src], #back-offs b")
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
    assert "This lap used no solver" in text(page, "#solve")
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
