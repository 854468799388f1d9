"""What a Clawpack user sets on the solver is honoured, or else refused."""

import numpy as np
import pytest
from helpers import DX, FAST_SCHEMES, gyre, mismatch, noisy_state, scheme_id

import gyre_claw as gc
from gyre_claw.claw import pyclaw
from gyre_claw.solvers.ranks import state_array


def run_with(scheme, **settings):
    start = noisy_state((16, 8), speed=0.02)
    claw = gc.controller(gyre(), scheme, dx=DX, until=gc.DAY, initial=start, outdir=None)
    for name, value in settings.items():
        setattr(claw.solver, name, value(claw.solver) if name.startswith("user") else value)
    claw.run()
    return state_array(claw.solution.state)


def rain(solver, state, dt):
    state.q[0] += 1e-5 * dt


def raised_wall(solver):
    def fill(state, dim, t, qbc, auxbc, ghosts):
        own(state, dim, t, qbc, auxbc, ghosts)
        if dim.name == "x":
            qbc[0, :ghosts] += 0.5

    own = solver.user_bc_lower
    return fill


@pytest.mark.parametrize(
    "settings",
    [
        {"step_source": rain},
        {"step_source": None},
        {"before_step": lambda solver, state: rain(solver, state, 1e3)},
        {"user_bc_lower": raised_wall},
        {"bc_upper": [pyclaw.BC.extrap, pyclaw.BC.wall]},
        {"limiters": 1},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_the_fast_kernel_honours_a_setting_as_pyclaws_driver_does(settings):
    fast = run_with(gc.Classic(), **settings)
    assert mismatch(fast, run_with(gc.Classic(kernel="pyclaw"), **settings)) < 1e-11
    assert mismatch(fast, run_with(gc.Classic())) > 1e-5


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_a_source_of_water_and_a_wall_function(scheme):
    plain = run_with(scheme)
    assert (run_with(scheme, step_source=rain) - plain)[0].mean() == pytest.approx(0.864)
    assert mismatch(run_with(scheme, user_bc_lower=raised_wall), plain) > 1e-4


@pytest.mark.parametrize(
    ("scheme", "settings"),
    [
        (gc.Classic(), {"dimensional_split": True}),
        (gc.Classic(), {"dt_variable": True}),
        (gc.MPDATA(), {"order": 1}),
        (gc.SharpClaw(), {"weno_order": 3}),
        (gc.SharpClaw(), {"weno_order": 17}),
        (gc.SharpClaw(), {"char_decomp": 2}),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(scheme, settings):
    with pytest.raises(gc.InputError, match="unsplit|" + next(iter(settings))):
        run_with(scheme, **settings)


def test_pyclaws_own_entry_point_counts_whole_steps():
    claw = gc.controller(gyre(), dx=DX, dt=gc.DAY / 77, until=gc.DAY, outdir=None)
    for day in range(1, 6):
        claw.solver.evolve_to_time(claw.solution, day * gc.DAY)
    assert claw.solver.status["numsteps"] == 5 * 77
    assert claw.solution.t == 5 * gc.DAY and np.isfinite(claw.solution.q).all()
