"""The lab's command and its page, in a real browser and with no Clawpack."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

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
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
PATIENCE = 180_000  # In ms. The kernels may have to be compiled first, on a busy machine.
MODEL = "Bokeh.documents[0].get_model_by_name"


@pytest.fixture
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
def visiting(browser, script):
    """The page of a server that only this machine can reach, and that Ctrl-C then ends quietly."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as server:
        try:
            line = server.stdout.readline()
            assert line.startswith("The lab is at"), line + server.stdout.read()
            url, faults = re.search(r"http://\S+", line)[0], []
            process = psutil.Process(server.pid)
            sockets = getattr(process, "net_connections", None) or process.connections
            assert [each.laddr.ip for each in sockets()] == ["127.0.0.1"]
            with browser.new_page(viewport={"width": 1100, "height": 720}) as page:
                page.set_default_timeout(PATIENCE)
                page.on("pageerror", lambda error: faults.append(error))
                page.route(
                    lambda address: not address.startswith(url),
                    lambda route: (faults.append(route.request.url), route.abort()),
                )
                page.goto(url)
                yield page
                server.send_signal(signal.SIGINT)
                printed, _ = server.communicate(timeout=60)
                assert (server.returncode, faults) == (0, []) and "Traceback" not in printed, (
                    printed
                )
        finally:
            server.kill()


def see(page, text):
    page.get_by_text(text).wait_for()


def press(page, name):
    page.get_by_role("button", name=name).click()


def slide(page, name, share):
    track = page.locator(f".{name} .noUi-base")
    track.click(position={"x": share * track.bounding_box()["width"], "y": 4})


def drag(page, start, end):
    """Between two points of the map, in km."""

    def pixel(x, y):
        script = f"""([x, y]) => {{
            const view = Bokeh.index.get_one({MODEL}("basin"))
            const box = view.el.getBoundingClientRect()
            return [box.x + view.frame.x_scale.compute(x), box.y + view.frame.y_scale.compute(y)]
        }}"""
        return page.evaluate(script, [x, y])

    page.mouse.move(*pixel(*start))
    page.mouse.down()
    if end != start:
        page.mouse.move(*pixel(*end), steps=10)
    page.mouse.up()


def wait_for_cell(page, plane, x, y, condition):
    """Until the map's value at this place, in km, meets a condition in JavaScript."""
    value = f"{MODEL}('map').data.{plane}[0][{y // 50 * 20 + x // 50}]"
    page.wait_for_function(f"(value => {condition})({value})")


def test_a_class_plays_breaks_the_flow_recovers_and_saves(browser):
    with visiting(browser, COMMAND) as page:
        see(page, re.compile(r"^Day \d\d"))
        see(page, "The Munk width is 25 km, or 0.5 cells of 50 km.")
        wait_for_cell(page, "field", 200, 600, "value > 10")
        page.wait_for_function(f"{MODEL}('energy').data.kinetic.at(-1) > 0")

        press(page, "Pause")
        see(page, "Resume")
        press(page, "Reset")
        see(page, re.compile("^Day 0$"))
        drag(page, (200, 300), (200, 300))
        wait_for_cell(page, "dye", 200, 300, "value == 1")
        press(page, "Draw land")
        drag(page, (700, 1000), (700, 1800))
        wait_for_cell(page, "field", 700, 1800, "isNaN(value)")
        press(page, "Erase land")
        drag(page, (700, 1400), (700, 1400))
        wait_for_cell(page, "field", 700, 1400, "value == 0")
        page.get_by_label("Field").select_option("Potential vorticity (10⁻⁷ /m/s)")
        wait_for_cell(page, "field", 0, 0, "Math.abs(value - 1.009) < 0.001")  # It is f / h.
        drag(page, (25, 25), (25, 25))
        see(page, "1.01 at (")

        slide(page, "viscosity", 0.5)
        see(page, "The Munk width is 51 km")
        with page.expect_download() as download:
            press(page, "Save settings")
        saved = tomllib.loads(Path(download.value.path()).read_text())["model"]
        water = np.array(saved["basin"]["mask"])
        assert saved["viscosity"] == 2500 and water[[22, 28, 36], 14].tolist() == [0, 1, 0]

        slide(page, "wind", 0.5)
        slide(page, "depth", 0.01)
        press(page, "Resume")
        see(page, "Undo takes back your last change")
        press(page, "Undo")
        see(page, "Top layer's depth (m): 500")
        page.get_by_role("alert").wait_for(state="hidden")
        see(page, re.compile(r"^Day \d\d"))

        page.get_by_label("Preset").select_option("Two layers")
        page.get_by_label("Layer").select_option("1")
        wait_for_cell(page, "field", 0, 0, "Math.abs(value - 0.72) < 0.05")
        page.set_viewport_size({"width": 375, "height": 700})
        page.wait_for_function("document.documentElement.scrollWidth <= 375")


def test_a_users_function_is_honoured_and_its_error_is_shown_as_text(browser):
    with visiting(browser, FAILING_WIND) as page:
        see(page, "Wind stress (N/m²), as the model gives it")
        see(page, "A TOML file cannot name")
        assert page.get_by_role("button", name="Save settings").is_disabled()
        see(page, "The model has stopped: ValueError: <b>calm</b>.")
        page.get_by_label("Preset").select_option("Munk")
        see(page, "The Munk width is 54 km")
        page.get_by_role("alert").wait_for(state="hidden")


def test_a_port_that_cannot_be_used_is_refused(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on port {port}" in cli(f"lab --no-browser --port {port}", status=2)
    assert "at most 65535" in cli("lab --no-browser --port 70000", status=2)
