"""The fast kernel, PyClaw's driver with our solver, and that driver with Clawpack's solver."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import FAST_SCHEMES, advance, gyre, island, masked, mismatch, noisy_state, scheme_id

import gyre_claw as gc
from gyre_claw.benchmark.probes import run_baseline
from gyre_claw.claw import import_quietly
from gyre_claw.solvers.ranks import state_array

CHOICES = gc.Classic.choices
COMBINATIONS = list(
    itertools.product(CHOICES["limiter"], CHOICES["splitting"], [*CHOICES["walls"], "periodic"])
)


@pytest.mark.parametrize(("limiter", "splitting", "walls"), COMBINATIONS)
def test_three_ways_agree_after_200_steps(limiter, splitting, walls):
    seed = COMBINATIONS.index((limiter, splitting, walls))
    nx, ny = np.random.default_rng(seed).choice(np.arange(5, 24), 2, replace=False)
    periodic = walls == "periodic"
    model = gyre(
        basin=gc.Basin(nx * 2e4, ny * 3e4, periodic, periodic and splitting == "strang"),
        wind=gc.DoubleGyreWind(seasonal=0.5, period=gc.DAY),
    )
    states = []
    for kernel in ("fast", "pyclaw", "stock"):
        scheme = gc.Classic(limiter, splitting, "paper" if walls == "paper" else "conservative")
        scheme = replace(scheme, kernel="fast" if kernel == "fast" else "pyclaw")
        start = noisy_state((ny, nx), seed)
        claw = gc.controller(
            model, scheme, dx=2e4, dy=3e4, dt=600, until=200 * 600, initial=start, outdir=None
        )
        if kernel == "stock":
            claw.solver.rp = import_quietly("riemann").shallow_roe_with_efix_2D
            claw.solution.state.problem_data["grav"] = model.layer.reduced_gravity
        claw.run()
        states.append(state_array(claw.solution.state))
    assert mismatch(states[0], states[1]) < 1e-11
    assert mismatch(states[0], states[2]) < 1e-11


def test_the_benchmarks_baseline_solves_the_same_problem():
    model, grid = gyre(), gyre().basin.grid(1e5)
    _, ours = advance(model, gc.Classic(splitting="godunov"), 100 * 900, dx=1e5, dt=900)
    assert mismatch(run_baseline(model, grid, 900.0, 100), ours) < 1e-10


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
@pytest.mark.parametrize("has_coasts", [False, True])
def test_any_thread_count_gives_the_same_bits(scheme, has_coasts):
    model = gyre(tracers=[gc.Tracer(initial=lambda x, y: np.sin(x / 1e5 + y / 2e5))])
    model = masked(model, island() if has_coasts else None)
    start = noisy_state((32, 16), speed=0.02)
    one, *others = (
        advance(model, scheme, gc.DAY, start, dx=62500, threads=n)[1] for n in (1, 2, 3, None)
    )
    assert all(np.array_equal(one, other) for other in others)


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_a_row_wider_than_a_tile_has_no_seam(scheme):
    def repeated(copies):
        model = gyre(basin=gc.Basin(copies * 11e4, 8e4, periodic_x=True), tracers=[gc.Tracer()])
        start = noisy_state((8, 11), speed=0.02)
        start = np.tile(np.concatenate([start, start[1:2] ** 2]), copies)
        return advance(model, scheme, 6000, start, dx=1e4, dt=600)[1]

    assert mismatch(repeated(99), np.tile(repeated(1), 99)) < 1e-12
