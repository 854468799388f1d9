"""PyClaw's own restart: a frame is read into `claw.solution`, and the run goes on from its time."""

import numpy as np
import pytest
from helpers import DX, FAST_SCHEMES, gyre, results, scheme_id, stored

import gyre_claw as gc
from gyre_claw.claw import pyclaw

MODEL = gyre(wind=gc.DoubleGyreWind(seasonal=1, period="7 d"))  # So that the clock matters.


def restarted(scheme, frame, outdir, **settings):
    settings = {"dx": DX, "until": "10 d", "every": "2 d", "quiet": True} | settings
    claw = gc.controller(MODEL, scheme, outdir=outdir, **settings)
    claw.solution = pyclaw.Solution(frame, path="first")
    return claw


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_a_restart_elsewhere_has_the_frames_of_the_whole_run(scheme, cli):
    stored("first", MODEL, scheme)
    restarted(scheme, 2, "second", until="8 d").run()
    cli("run --resume --outdir second --until 10d")
    cli("run second/run.toml --outdir again")
    for folder in ("second", "again"):
        assert gc.open_run(folder).equals(gc.open_run("first").isel(time=slice(2, None)))


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("frame", [1, 3])
def test_a_restart_in_the_same_folder_keeps_the_earlier_frames(frame, overwrite):
    stored("first", MODEL, until="6 d")
    restarted("classic", frame, "first", overwrite=overwrite).run()
    stored("whole", MODEL)
    assert results("first") == results("whole")


def test_a_controller_that_has_run_can_go_back_and_count_its_frames_from_there():
    claw = stored("first", MODEL)
    end = claw.solution.q.copy()
    claw.solution, claw.outdir = pyclaw.Solution(2, path="first"), None
    claw.keep_copy, claw.num_output_times = True, 3
    claw.run()
    assert [frame.t / gc.DAY for frame in claw.frames] == [4, 6, 8, 10]
    assert np.array_equal(claw.solution.q, end)


def test_the_logs_of_a_restart_begin_at_its_time():
    logs = {"gauges": [(3e5, 9e5)], "floats": gc.Floats(x=[3e5], y=[9e5]), "average_every": "2 d"}
    stored("first", MODEL, None, **logs, average_terms=True)
    restarted(None, 2, "second", **logs, average_terms=True).run()
    for opener, name in (
        (gc.open_gauges, "u"),
        (gc.open_means, "u"),
        (gc.open_means, "dhu_dt_wind"),
    ):
        later = opener("first")[name].sel(time=slice(4 * gc.DAY, None))
        np.testing.assert_allclose(opener("second")[name], later, rtol=1e-12)
    floats = gc.open_floats("second")
    assert floats.time[0] == 4 * gc.DAY and floats.x[0, 0] == 3e5 != floats.x[0, -1]


def test_a_restart_that_cannot_be_honoured_is_refused():
    stored("first", MODEL)
    before = results("first")
    changed = restarted("classic", 2, "first")
    changed.solution.q[0] += 1
    for claw, message in (
        (changed, "already holds a run"),
        (restarted("classic", 5, "other"), "must be later"),
        (restarted("classic", 2, "other", dx=2 * DX), "keep the run's grid"),
        (restarted("classic", 2, "other", average_every="3 d"), "whole number of average_every"),
    ):
        with pytest.raises(gc.InputError, match=message):
            claw.run()
    assert results("first") == before
