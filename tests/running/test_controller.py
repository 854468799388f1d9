"""The Controller, as a PyClaw user handles it."""

import os
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import DX, gyre, noisy_state, python, results, stored

import gyre_claw as gc
from gyre_claw.cases.double_gyre import with_paper_step
from gyre_claw.claw import pyclaw


def test_pyclaws_attributes_are_honoured():
    claw = gc.controller(gyre(), "classic", dx=DX, until=gc.YEAR)
    assert isinstance(claw, pyclaw.Controller) and isinstance(claw.solver, pyclaw.ClawSolver2D)
    claw.tfinal, claw.num_output_times, claw.outdir, claw.keep_copy = 4 * gc.DAY, 2, "out", True
    claw.solution.state.q[0, 3, 5] += 1
    claw.run()
    h = gc.open_run("out").h
    assert h[0, 5, 3] == 501 and os.listdir() == ["out"]
    assert [frame.t / gc.DAY for frame in claw.frames] == [0, 2, 4]
    assert np.array_equal(claw.frames[1].q[0].T, h[1])


@pytest.mark.parametrize("outdir", ["parts", None])
def test_a_second_run_goes_on(outdir):
    claw = stored(outdir, until=4 * gc.DAY)
    claw.tfinal = 10 * gc.DAY
    claw.run()
    assert np.array_equal(claw.solution.q, stored("whole").solution.q)
    assert outdir is None or results(outdir) == results("whole")


@pytest.mark.parametrize("setting", [("output_format", "ascii"), ("compute_p", print)])
def test_what_would_be_ignored_is_refused(setting):
    claw = gc.controller(gyre(), dx=DX, until=gc.DAY)
    setattr(claw, *setting)
    with pytest.raises(gc.InputError, match=setting[0]):
        claw.run()
    assert not os.listdir()


def test_an_experiment_is_run_as_its_keywords_are():
    experiment = gc.Experiment(
        model=gyre(), scheme="classic", dx=DX, until=10 * gc.DAY, every=2 * gc.DAY
    )
    claw = gc.Controller(experiment, None, quiet=True)
    claw.outdir, claw.threads = "given", 2
    claw.run()
    assert claw.experiment.dt == stored("keywords").solver.dt == 1800
    assert results("given") == results("keywords")
    claw.mpi = True
    with pytest.raises(gc.InputError, match="mpi must be chosen when"):
        claw.run()
    with pytest.raises(gc.InputError, match="every must be positive"):
        replace(experiment, every=0)


def test_the_ready_case_and_controller_choose_the_steps_that_the_docs_give():
    experiment = gc.Experiment(model=gyre(), scheme="classic", dx=10 * gc.KM, until=gc.YEAR)
    assert (
        gc.controller(gyre(), "classic", dx=10 * gc.KM, until=gc.YEAR).solver.dt == 22.5 * gc.MINUTE
    )
    assert gc.Controller(with_paper_step(experiment)).solver.dt == 6 * gc.MINUTE


def test_sampling_does_not_change_the_flow():
    watched = stored("out", series_every=gc.HOUR, floats=gc.Floats(3))
    assert np.array_equal(watched.solution.q, stored(None, dt=watched.solver.dt).solution.q)


def test_the_order_and_type_of_a_start_state_do_not_matter():
    single = noisy_state((20, 12)).astype(np.float32)
    model = gyre(basin=gc.Basin(12 * DX, 20 * DX))
    for name, start in enumerate([single, single.astype(float), np.asfortranarray(single, float)]):
        stored(str(name), model, initial=start, until=2 * gc.DAY)
    assert results("0") == results("1") == results("2")


@pytest.mark.slow
def test_memory_is_flat_over_a_run_ten_times_as_long():
    def peak(days):
        tracemalloc.start()
        stored(f"out{days}", dx=2e4, until=days * gc.DAY, every=gc.DAY, floats=gc.Floats(200))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(60) < 1.5 * peak(6)


@pytest.mark.slow
def test_importing_and_running_leave_logging_and_the_folder_alone():
    script = """
import logging, sys
logging.basicConfig(level=logging.WARNING)
handlers, mine = list(logging.root.handlers), logging.getLogger("mine")
import gyre_claw as gc
assert "numpy" not in sys.modules
from gyre_claw.cases.double_gyre import model
gc.controller(model(), dx=25e3, until=3600, outdir=None, quiet=True).run()
assert logging.root.handlers == handlers and logging.root.level == 30 and not mine.disabled
assert not {"xarray", "matplotlib"} & set(sys.modules)
"""
    Path("empty").mkdir(mode=0o555)
    done = python("-c", script, cwd="empty")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not os.listdir("empty")
