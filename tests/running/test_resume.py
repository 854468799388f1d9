"""A resumed run has the same bits as an unbroken one."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    ALL_SCHEMES,
    DX,
    FAST_SCHEMES,
    ROOT,
    gyre,
    island,
    masked,
    python,
    results,
    scheme_id,
    stored,
)

import gyre_claw as gc
from gyre_claw.cases.pollutant import RandomDiscs

DAY = gc.DAY


def gusts(x, y, t):
    return 0.1 * np.sin(t / 1e5 + y / 3e5), 0.02


def closure(flow):
    return -1e-6 * flow.u, -1e-6 * flow.v


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_five_days_and_five_more_under_a_seasonal_wind(scheme, cli):
    tracers = [] if scheme == gc.MPDATA() else [gc.Tracer(initial=RandomDiscs())]
    model = gyre(wind=gc.DoubleGyreWind(seasonal=0.5, period=7 * DAY), tracers=tracers)
    stored("whole", model, scheme, every=DAY)
    stored("parts", model, scheme, every=DAY, until=5 * DAY)
    cli("run --resume --outdir parts --until 10d")
    assert results("parts") == results("whole")


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_every_kind_of_physics_survives_a_restart_and_a_repeat(scheme, cli):
    model = gyre(
        wind=gc.FunctionWind(gusts, over="local-depth"),
        tendency=closure,
        drag=gc.Drag(1e-7, 1e-3),
        biharmonic_viscosity=1e11,
        tracers=[gc.Tracer("age", source=1.0, decay=1e-7), gc.Tracer("dye", lambda x, y: x / 1e6)],
    )
    settings = {"initial": gc.InitialState(v=lambda x, y: x / 1e8), "floats": gc.Floats(5)}
    stored("whole", masked(model, island()), scheme, **settings)
    stored("parts", masked(model, island()), scheme, until=4 * DAY, **settings)
    cli("run --resume --outdir parts --until 10d")
    cli("run whole/run.toml --outdir again")
    assert results("parts") == results("whole") == results("again")


def test_an_end_between_frames_does_not_change_what_follows():
    stored("whole")
    stored("parts", until=3 * DAY)
    stored("parts", resume=True)
    whole, parts = gc.open_run("whole"), gc.open_run("parts")
    assert list(parts.time / DAY) == [0, 2, 3, 4, 6, 8, 10]
    assert parts.sel(time=whole.time).equals(whole)


def test_resuming_a_finished_run_changes_nothing(cli):
    stored("out", until=3 * DAY)
    before = results("out")
    assert "finished" in cli("run --resume --outdir out")
    assert "past until" in cli("run --resume --outdir out --until 1d", status=2)
    assert results("out") == before


@pytest.mark.slow
def test_stops_at_random_moments():
    done = python(ROOT / "tests/kills.py", 6)
    assert "The same bytes" in done.stdout, done.stderr


@pytest.mark.parametrize("way", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_a_live_run_is_locked_readable_and_checkpointed(way, cli):
    stored(None, until=DAY)  # Compile here, and not against the clock.
    line = "run double-gyre --dx 125km --until 1000y --every 1000y --outdir out --quiet"
    command = [sys.executable, "-m", "gyre_claw", *line.split(), "--checkpoint-every", "0.1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            while not Path("out/checkpoint.npz").exists():
                assert child.poll() is None
                time.sleep(0.05)
            assert "right now" in cli(line + " --overwrite", status=2)
            assert len(gc.open_run("out").h) == 1 < len(gc.open_series("out").time)
        finally:
            child.send_signal(way)
        said = child.communicate()[1]
    if way == signal.SIGINT:
        assert child.returncode == 130 and "--resume" in said and "Traceback" not in said
    assert "has reached" in cli("run --resume --outdir out --until 30min", status=2)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("--viscosity 500", "model.viscosity: 300 against 500"),
        ("--scheme low-dissipation", "scheme: classic against low-dissipation"),
        ("--dx 100km", "dx: 125000 against 100000"),
        ("--every 1d", "every"),
        ("pollutant", "another case"),
    ],
)
def test_other_physics_is_refused_by_name(flags, named, cli):
    stored("out")
    before = results("out")
    assert named in cli(f"run {flags} --resume --outdir out --until 20d", status=2)
    assert results("out") == before


@pytest.mark.parametrize("name", ["fort.b0005", "fort.t0005", "fort.q0005", "fort.r0005"])
def test_a_damaged_last_frame_is_named_and_made_again(name, cli):
    stored("out")
    before, file = results("out"), Path("out", name)
    file.write_bytes(file.read_bytes()[:-9])
    assert name in cli("run --resume --outdir out --quiet")
    assert results("out") == before


def test_a_seeded_run_goes_on_after_its_source_has_gone():
    stored("source")
    stored("whole", start_from="source")
    stored("parts", start_from="source", until=4 * DAY)
    shutil.rmtree("source")
    stored("parts", start_from="source", resume=True)
    assert results("parts") == results("whole")


def test_a_run_with_a_lambda_needs_its_script(cli):
    model = gyre(wind=gc.FunctionWind(lambda x, y, t: (0.1, 0)))
    stored("out", model, until=2 * DAY)
    assert "original script" in cli("run --resume --outdir out", status=2)
    stored("out", model, dx=DX, until=4 * DAY, resume=True)
    assert len(gc.open_run("out").time) == 3
