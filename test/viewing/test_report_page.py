"""The report in headless Chromium."""

import contextlib
import dataclasses
import os
import shutil

import pytest
from viewing_support import NAME, TRACK, touching_two, with_gate_2_moved, without_poses

from lmpc_racing_ros.faults import Fault, Incident, Kind
from lmpc_racing_ros.model.body import Body
from lmpc_racing_ros.records.decision import Phase
from lmpc_racing_ros.records.lap import Role
from lmpc_racing_ros.report.document import write_page
from lmpc_racing_ros.report.minimum import Minimum
from lmpc_racing_ros.report.race import load_races
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.sim.simulation import simulate
from lmpc_racing_ros.storage.fault_file import FlightFault, append_faults
from lmpc_racing_ros.storage.folder import RaceFolder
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
def visit(browser):
    """Open a report. Any error, warning or blocked request on the page fails the test."""

    def open_page(*sources, minima=((0.4, 1.0), (0.4, 1.01))):
        races = load_races(*sources, patience=0)
        races = [
            dataclasses.replace(race, minimum=times and Minimum(times, ""))
            for race, times in zip(races, minima, strict=False)
        ]
        browser.get(write_page(races).as_uri())
        return browser

    yield open_page
    assert browser.get_log("browser") == []


def find(page, selector):
    return page.find_elements("css selector", selector)


def text(page, selector):
    return "\n".join(element.get_property("textContent") for element in find(page, selector))


def box(page, element):
    return page.execute_script("return arguments[0].getBoundingClientRect()", element)


@contextlib.contextmanager
def emulating(browser, width, media=""):
    screen = {"width": width, "height": 740, "deviceScaleFactor": 1, "mobile": not media}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    try:
        yield
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


def tooltips(page, chart):
    """Return the tooltip at each of 200 places across a chart."""
    script = """
        const area = document.querySelector(`${arguments[0]} rect[fill=transparent]`);
        const { left, width } = area.getBoundingClientRect();
        return Array.from({ length: 200 }, (_, i) => {
            const clientX = left + i * width / 199;
            area.dispatchEvent(new PointerEvent("pointermove", { clientX }));
            return document.getElementById("tooltip").textContent;
        });
    """
    return page.execute_script(script, chart)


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
    assert f"failed: {NAME}" in text(page, "#laps")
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


def test_the_legs_account_for_the_whole_gap_to_the_minimum(visit, laps, make_race):
    page = visit(make_race(laps[:3]))
    crossings = laps[2].verdict.crossings
    first, second = (crossing.time for crossing in crossings)
    losses = [first - 0.4, second - first - 0.6]
    cells = text(page, "#splits td:nth-child(4)").replace("\N{MINUS SIGN}", "-").splitlines()
    assert [float(cell.split()[-2]) for cell in cells] == pytest.approx(
        [*losses, second - 1], abs=1e-3
    )
    rows = text(page, "#splits tbody tr").splitlines()
    closest = min(crossings, key=lambda crossing: crossing.clearance)
    assert ["largest" in row for row in rows] == [*(loss == max(losses) for loss in losses), False]
    assert ["closest" in row for row in rows] == [*(item is closest for item in crossings), False]


def test_a_moved_gate_is_drawn_where_it_stood_and_older_laps_stop_counting(visit, laps, make_race):
    path, track = make_race(laps[:3]), with_gate_2_moved(0.15)
    moved = dataclasses.replace(laps[1], number=3, places=Places.of(track))
    RaceFolder.resume(path, track, Settings()).add(moved)
    page = visit(path)
    assert f"Best lap{moved.verdict.time:.3f} slap 3" in text(page, "#figures")
    assert all(
        text(page, part).count("gate 2 moved by 15 cm") == 1 for part in ("#limits", "#laps")
    )
    assert ["%" in cell for cell in text(page, "#laps td:nth-child(5)").splitlines()] == [
        0,
        0,
        0,
        1,
    ]
    # The same flight twice, so that only the gate can change the picture.
    frames, caption = pixels(page, "--frame"), text(page, "#gates")
    find(page, "#laps tbody tr")[1].click()
    assert pixels(page, "--frame") != frames
    assert "stood 15 cm away" in text(page, "#gates")
    assert "stood" not in caption


def test_a_lap_that_touched_two_objects_shows_both(visit, laps, make_race):
    crash = dataclasses.replace(touching_two(laps[0]), number=1, prediction_error=float("nan"))
    crash = dataclasses.replace(crash, controller="lmpc", role=Role.LEARNING)
    page = visit(
        make_race([laps[0], crash], settings=Settings().updated({"learning.caution": False}))
    )
    for item, contact in zip(find(page, "#faults li"), crash.verdict.contacts, strict=True):
        assert f"touched {contact.solid} · at {contact.time:.2f} s" in item.text
    assert "failed: touched gate 1; touched the floor" in text(page, "#laps")
    assert len(find(page, "#thrust .fault")) == 2
    assert all("learning.caution" in text(page, part) for part in ("#limits", "#causes"))


def test_tooltips_show_only_values_that_exist(visit, laps, make_race):
    unmeasured = dataclasses.replace(laps[3], prediction_error=float("nan"))
    page = visit(make_race([*laps[:3], without_poses(unmeasured, 0.3, 0.5)]))
    rows = {
        tuple(row.partition(":")[0] for row in tip.splitlines()[1:]): tip
        for tip in tooltips(page, "#errors")
    }
    assert {names: tip.splitlines()[0] for names, tip in rows.items()} == {
        ("prediction error",): "Lap: 0",
        ("prediction error", "margin"): "Lap: 2",
        ("margin",): "Lap: 3",
    }
    tips = [tip for tip in tooltips(page, "#roll") if tip]
    measured = {float(tip.splitlines()[0].rpartition(" ")[2]): "measured" in tip for tip in tips}
    assert {shown for time, shown in measured.items() if 0.31 < time < 0.49} == {False}
    assert {shown for time, shown in measured.items() if 0.51 < time < 0.9} == {True}
    page = visit(make_race(laps[:1], "one lap"))
    assert {tip.partition("\n")[0] for tip in tooltips(page, "#errors")} <= {"", "Lap: 0"}


def test_choosing_a_lap_moves_nothing_under_the_pointer_and_outlasts_a_reload(
    visit, laps, make_race
):
    page = visit(make_race(laps))
    for selector, number in (("#lap-times .mark", 3), ("#laps tbody tr", 4), ("#laps tbody tr", 3)):
        page.execute_script(
            "arguments[0].scrollIntoView({block: 'center'})", find(page, selector)[number]
        )
        before = box(page, find(page, selector)[number])["top"]
        find(page, selector)[number].click()
        assert box(page, find(page, selector)[number])["top"] == pytest.approx(before, abs=1)
        assert ("backed off · lap 3 <b>failed</b>" in text(page, "output")) == (number == 4)
    page.refresh()
    assert "Lap 3" in text(page, "output")


def test_flying_laps_run_from_line_to_line_and_are_compared_only_with_each_other(visit, make_race):
    settings = Settings().updated({"race.continuous": True, "pid.speed": 1.0, "pid.rate": 50.0})
    standing, flying = simulate(TRACK, settings, laps=1)
    assert standing.verdict.time < flying.verdict.time, "the way back makes this circuit longer"
    folder = make_race([standing, flying], settings=settings)
    lap = load_races(folder, patience=0)[0].best
    assert TRACK.gates[-1].local(lap.path[[0, -1]])[:, 0] == pytest.approx([0, 0], abs=0.01)
    page = visit(folder)
    assert "lap 1, flying" in text(page, "#figures")
    cells = text(page, "#splits tbody tr:first-child td").splitlines()
    assert cells[:3] == ["gate 1", f"{flying.verdict.crossings[0].time:.3f} s", "0.400 s"]
    assert text(page, "#laps tbody td:nth-child(4)").split() == ["\N{EN DASH}"] * 2


def test_the_page_opens_on_the_seconds_before_a_last_lap_that_failed(visit, laps, make_race):
    failed = without_poses(laps[3], 0.3, 0.5)
    page = visit(make_race([*laps[:3], failed]))
    assert "Lap 3 failed. Faults: off_track." in text(page, "#alarms")
    assert f"at {failed.given_up_at:.2f} s, after gate 1" in text(page, "#failure")
    assert len(find(page, "#failure .fault")) == len(find(page, "#failure .band")) == 6
    assert len(find(page, "#failure-0-height polyline")) == 2, "a line was drawn across the gap"
    assert pixels(page, "--bad") > 100
    find(page, "#pickers button")[0].click()
    find(page, "#all-laps")[0].click()
    assert not find(page, "#failure")[0].is_displayed()
    assert pixels(page, "--bad") == 0


def test_every_kind_of_fault_is_named_with_what_to_do(visit, laps, make_race):
    incidents = tuple(Incident(0.5, 0.1, Fault(kind, "it came")) for kind in Kind)
    page = visit(make_race([dataclasses.replace(laps[0], incidents=incidents)]))
    advice = text(page, "#faults p").splitlines()
    judged = (Kind.CONTACT, Kind.MISSED_GATE)
    assert advice == [f"{kind.code} {kind.value * (kind not in judged)}" for kind in Kind]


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
    bare = dataclasses.replace(TRACK, poles=())
    assert pixels(visit(make_race([], track=bare)), "--stand") < 20
    page = visit(make_race([], "stands", dataclasses.replace(bare, gates=gates)))
    assert pixels(page, "--stand") > 500


def test_a_comparison_fits_a_phone_and_a_sheet_of_paper(visit, browser, laps, make_race):
    other = Settings().updated({"estimation.acceleration_noise": 1.2345})
    names = "2026-01-05_10-00-00", "2026-01-05_11-00-00"
    races = make_race(laps[:4], names[0]), make_race(laps[:2], names[1], settings=other)
    with emulating(browser, 360):
        page = visit(*races)
        assert page.execute_script("return document.documentElement.scrollWidth") == 360
        assert min(chart.rect["width"] for chart in find(page, ".chart")) > 300
        assert box(page, find(page, "#settings td")[-1])["right"] < 360
        assert box(page, find(page, "#laps td")[2])["right"] < 360, "the result is out of view"
        page.execute_script("document.querySelector('#laps .scroll').scrollLeft = 9999")
        assert box(page, find(page, "#laps td")[0])["left"] > 0, "the lap's number scrolled away"
    # A4 is 718 px wide within its margins.
    with emulating(browser, 718, "print"):
        assert max(box(page, table)["right"] for table in find(page, "table")) < 718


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
    assert page.title == f"<img src=y> on {NAME}: race report"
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


def test_two_races_are_shown_together_and_the_faster_is_named(visit, laps, make_race):
    settings = Settings().updated({"lmpc.horizon": 7})
    other = make_race([*laps[:2], laps[3]], "other", settings=settings)
    page = visit(make_race(laps), other)
    lead = laps[1].verdict.time - laps[2].verdict.time
    assert f"race is faster than other by {lead:.3f} s" in text(page, "#winner")
    assert len(find(page, "#lap-times .mark")) == 8
    labels = [box(page, label) for label in find(page, "#lap-times .level-label")]
    assert labels[0]["bottom"] <= labels[1]["top"]
    assert len(find(page, "#thrust .fault")) == 1, "the second race's fault"
    assert text(page, "#thrust text").count("gate 1") == 2
    assert "before lap 3 failed" in find(page, "#failure")[0].text
    assert len(find(page, "#thrust polyline")) == len(find(page, "#pickers input")) == 2
    default = str(Settings().lmpc.horizon)
    assert text(page, "#settings td").split() == ["lmpc.horizon", default, default, "7"]


@pytest.mark.parametrize(("chosen", "words"), [((), "No lap was recorded"), ((3,), "no clean lap")])
def test_a_race_without_a_clean_lap_or_a_minimum_opens(visit, laps, make_race, chosen, words):
    page = visit(make_race([laps[index] for index in chosen]), minima=[None])
    assert words in text(page, "header")
    assert not any(word in text(page, "header, main") for word in ("NaN", "undefined", "Infinity"))
