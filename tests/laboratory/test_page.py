"""The lab's command and its page, in a real browser and with no Clawpack."""

import http.client
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

IS_REQUIRED = bool(os.environ.get("GYRE_REQUIRE_BROWSER"))
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (IS_REQUIRED or find_spec("panel")), reason="needs the lab extra"),
]

COMMAND = """
import sys
sys.modules["clawpack"] = None
from gyre_claw.cli import main
sys.exit(main("lab --dx 50km --no-browser".split()))
"""
FAILING_WIND = """
import gyre_claw as gc
from gyre_claw.cases.double_gyre import model

def wind(x, y, t):
    if t > 20 * gc.DAY:
        raise ValueError("<b>calm</b>")
    return 0.1, 0.0

gc.lab(model(wind=gc.FunctionWind(lambda *place: wind(*place))), dx="50 km").serve(browser=False)
"""
# The first frame outlasts its tab. Bokeh would wait 15 s before it destroyed that tab's models.
SLOW_START = """
import functools, gc, threading, time
import gyre_claw
from gyre_claw.laboratory import page, serving

serving.get_server = functools.partial(
    serving.get_server, check_unused_sessions_milliseconds=100
)

def work(self, seconds):
    context = self._loop._document.session_context
    context.session.request_expiration()
    print("working", flush=True)
    while not context.destroyed:
        time.sleep(0.05)
    threading.Timer(1, lambda: (gc.collect(), print("done", flush=True))).start()

page.LabPage._work = work
gyre_claw.lab(dx="250 km").serve(browser=False)
"""
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
PATIENCE = 180_000  # In ms. The kernels may have to be compiled first, on a busy machine.
MODEL = "Bokeh.documents[0].get_model_by_name"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not IS_REQUIRED:
        pytest.importorskip("playwright")
        if program is None:
            pytest.skip("needs chromium on the PATH")
    assert program, "GYRE_REQUIRE_BROWSER is set, but chromium is not on the PATH"
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@contextmanager
def serving(script):
    """A server that only this machine can reach, and that Ctrl-C then ends quietly."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as server:
        try:
            line = server.stdout.readline()
            assert line.startswith("The lab is at"), line + server.stdout.read()
            process = psutil.Process(server.pid)
            sockets = getattr(process, "net_connections", None) or process.connections
            assert [each.laddr.ip for each in sockets()] == ["127.0.0.1"]
            yield re.search(r"http://\S+", line)[0], server.stdout
            server.send_signal(signal.SIGINT)
            printed = server.stdout.read()
            assert server.wait(60) == 0 and "Traceback" not in printed, printed
        finally:
            server.kill()


@pytest.fixture(scope="module")
def lab():
    with serving(COMMAND) as (url, _):
        yield url


@contextmanager
def visiting(browser, url, width=1100, **device):
    """A page that must raise no error, and ask for nothing from elsewhere."""
    faults = []
    with browser.new_page(viewport={"width": width, "height": 720}, **device) as page:
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: faults.append(error))
        page.route(
            lambda address: not address.startswith(url),
            lambda route: (faults.append(route.request.url), route.abort()),
        )
        page.goto(url)
        yield page
    assert faults == []


def see(page, text):
    page.get_by_text(text).wait_for()


def press(page, name):
    page.get_by_role("button", name=name).click()


def slide(page, name, share):
    page.locator(f".{name} .noUi-state-tap").wait_for(state="detached")  # It glides for 0.3 s.
    track = page.locator(f".{name} .noUi-base")
    track.click(position={"x": share * track.bounding_box()["width"], "y": 4})


def pause_at_rest(page):
    press(page, "Pause")
    see(page, "Resume")
    press(page, "Reset")
    see(page, re.compile("^Day 0$"))


def drag(page, start, *places, wait=lambda: None):
    """Through points of the map, in km. It calls `wait` before each move, and before the end."""

    def pixel(x, y):
        script = f"""([x, y]) => {{
            const view = Bokeh.index.get_one({MODEL}("basin"))
            const box = view.el.getBoundingClientRect()
            return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
        }}"""
        return page.evaluate(script, [x, y])

    page.mouse.move(*pixel(*start))
    page.mouse.down()
    for place in places:
        wait()
        page.mouse.move(*pixel(*place), steps=3)
    wait()
    page.mouse.up()


def wait_for_cell(page, plane, x, y, condition):
    """Until the map's value at this place, in km, meets a condition in JavaScript."""
    value = f"{MODEL}('map').data.{plane}[0][{y // 50 * 20 + x // 50}]"
    page.wait_for_function(f"(value => {condition})({value})")


def land(page):
    return np.array(page.evaluate(f"Array.from({MODEL}('map').data.field[0], isNaN)"))


def test_a_class_plays_and_saves(browser, lab):
    with visiting(browser, lab) as page:
        see(page, re.compile(r"^Day \d\d"))
        see(page, "The Munk width is 25 km, or 0.5 cells of 50 km.")
        wait_for_cell(page, "field", 200, 600, "value > 10")
        page.wait_for_function(f"{MODEL}('energy').data.kinetic.at(-1) > 0")

        pause_at_rest(page)
        drag(page, (200, 300))
        wait_for_cell(page, "dye", 200, 300, "value == 1")
        press(page, "Draw land")
        drag(page, (700, 1000), (700, 1800))
        wait_for_cell(page, "field", 700, 1800, "isNaN(value)")
        page.get_by_label("Field").select_option("Potential vorticity (10⁻⁷ /m/s)")
        wait_for_cell(page, "field", 0, 0, "Math.abs(value - 1.009) < 0.001")  # It is f / h.
        press(page, "Drop dye")
        drag(page, (25, 25))
        see(page, "1.01 at (")

        slide(page, "viscosity", 0.5)
        see(page, "The Munk width is 51 km")
        with page.expect_download() as download:
            press(page, "Save settings")
        saved = tomllib.loads(Path(download.value.path()).read_text())["model"]
        water = np.array(saved["basin"]["mask"])
        assert saved["viscosity"] == 2500 and water[[10, 22, 36], 14].tolist() == [1, 0, 0]

        page.get_by_label("Preset").select_option("Two layers")
        page.get_by_label("Layer").select_option("1")
        wait_for_cell(page, "field", 0, 0, "Math.abs(value - 0.72) < 0.05")


def test_each_gesture_is_one_step_of_undo(browser, lab):
    with visiting(browser, lab) as page:
        pause_at_rest(page)
        press(page, "Draw land")
        drag(page, (500, 2080))  # Just above the map, by its colour bar.
        drag(page, (200, 300), wait=lambda: page.wait_for_timeout(400))
        wait_for_cell(page, "field", 200, 300, "isNaN(value)")
        drag(page, (200, 300), (1600, 300), wait=lambda: page.wait_for_timeout(400))
        page.mouse.move(150, 200)  # It was let go off the map, so this draws nothing.
        drag(page, (700, 100))
        wait_for_cell(page, "field", 700, 100, "isNaN(value)")
        island = land(page)
        assert not island.reshape(40, 20)[12:].any()
        drag(page, (1050, 1400), (300, 1400))
        press(page, "Erase land")
        drag(page, (700, 1400))
        wait_for_cell(page, "field", 300, 1400, "isNaN(value)")
        wait_for_cell(page, "field", 700, 1400, "value == 0")
        press(page, "Undo")
        wait_for_cell(page, "field", 700, 1400, "isNaN(value)")
        press(page, "Undo")
        wait_for_cell(page, "field", 300, 1400, "value == 0")
        assert np.array_equal(land(page), island)

        def wait_40_days():
            day = f"{MODEL}('energy').data.day.at(-1)"
            page.wait_for_function(f"{day} > {page.evaluate(day) + 40}")

        press(page, "Draw land")
        press(page, "Resume")
        drag(page, (800, 700), (800, 1700), (400, 1700), wait=wait_40_days)
        wait_for_cell(page, "field", 400, 1700, "isNaN(value)")
        assert land(page).reshape(40, 20)[14:34, 16].all()
        press(page, "Undo")
        wait_for_cell(page, "field", 800, 1700, "!isNaN(value)")
        assert np.array_equal(land(page), island)


def test_a_preset_can_be_chosen_again_and_undone(browser, lab):
    with visiting(browser, lab) as page:
        pause_at_rest(page)
        press(page, "Draw land")
        drag(page, (500, 1000))
        wait_for_cell(page, "field", 500, 1000, "isNaN(value)")
        preset = page.get_by_label("Preset")
        preset.select_option("No β")
        see(page, "Without β")
        for share, width in ((0.5, 40), (0.8, 25)):
            slide(page, "beta", share)
            see(page, re.compile(f"^The Stommel width is {width} km"))
        preset.select_option("No β")
        for words in ("Without β", "width is 25 km, or 0.5", "width is 40 km", "Without β"):
            see(page, words)
            press(page, "Undo")
        wait_for_cell(page, "field", 500, 1000, "isNaN(value)")
        assert preset.input_value() == "The paper's gyre, changed"


def test_a_telephone_gets_one_column_and_sees_why_the_flow_broke(browser, lab):
    with visiting(browser, lab, width=390, is_mobile=True) as page:
        pause_at_rest(page)
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        slide(page, "wind", 0.5)
        see(page, "Wind stress (N/m²): 0.2")
        slide(page, "depth", 0.01)
        press(page, "Resume")
        page.get_by_role("button", name="Save settings").scroll_into_view_if_needed()
        see(page, "Undo takes back your last change")
        box = page.get_by_role("alert").bounding_box()
        assert page.evaluate("scrollY") > 400
        assert 0 <= box["y"] <= 720 - box["height"] and 0 <= box["x"] <= 390 - box["width"]
        press(page, "Undo")
        see(page, "Top layer's depth (m): 500")
        page.get_by_role("alert").wait_for(state="hidden")
        see(page, re.compile(r"^Day \d\d"))


def test_a_users_error_is_shown_as_text_and_a_stopped_server_is_noticed(browser):
    with ExitStack() as server:
        url, _ = server.enter_context(serving(FAILING_WIND))
        with visiting(browser, url) as page:
            see(page, "Wind stress (N/m²), as the model gives it")
            see(page, "A TOML file cannot name")
            assert page.get_by_role("button", name="Save settings").is_disabled()
            see(page, "The model has stopped: ValueError: <b>calm</b>.")
            page.get_by_label("Preset").select_option("Munk")
            see(page, "The Munk width is 54 km")
            page.get_by_role("alert").wait_for(state="hidden")
            assert not page.get_by_text("The lab has stopped").is_visible()
            server.close()
            see(page, "The lab has stopped")


def test_a_tab_that_closes_during_its_first_frame_leaves_no_traceback(browser):
    with serving(SLOW_START) as (url, printed):
        with visiting(browser, url) as page:
            see(page, "Please wait")
        assert [printed.readline() for _ in range(2)] == ["working\n", "done\n"]


@pytest.mark.parametrize(
    ("name", "path", "status"),
    [("localhost", "/", 200), ("localhost.example", "/", 403), ("localhost.example", "/ws", 403)],
)
def test_only_this_machines_names_get_a_page_or_a_websocket(lab, name, path, status):
    """The name is only in the headers. The connection is to our own server."""
    port = urlsplit(lab).port
    headers = {"Host": f"{name}:{port}", "Origin": f"http://{name}:{port}"}
    headers |= {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers | {"Sec-WebSocket-Key": "Z3lyZQ=="})
        assert connection.getresponse().status == status
