"""Our Riemann solver in a plain PyClaw solver, against Clawpack's own."""

import numpy as np
import pytest
from helpers import advance, mismatch, noisy_state, tank

import gyre_claw as gc
from gyre_claw.claw import import_quietly, pyclaw
from gyre_claw.grid import Grid
from gyre_claw.solvers.ranks import Ranks, state_array
from riemann_ext import roe_solver

STOCK = import_quietly("riemann").shallow_roe_with_efix_2D


def plain_pyclaw(riemann, state, dx, dt, steps):
    solver = pyclaw.ClawSolver2D(riemann)
    solver.dimensional_split, solver.transverse_waves, solver.limiters = False, 2, 4
    solver.all_bcs, solver.dt_variable, solver.dt = pyclaw.BC.wall, False, dt
    solution = Ranks().new_solution(Grid(*state.shape[:0:-1], dx, dx), state)
    solution.state.problem_data["grav"] = 1.0
    solver.setup(solution)
    for _ in range(steps):
        solver.evolve_to_time(solution)
    return state_array(solution.state)


def radial_dam():
    x, y = Grid(50, 50, 0.1, 0.1).centres()
    return np.array([1.0 + (np.hypot(x - 2.5, y - 2.5) < 0.5), 0 * x, 0 * x])


@pytest.mark.parametrize(
    ("state", "steps"),
    [(radial_dam(), 125), (noisy_state((13, 22), depth=1.0, speed=1.3, roughness=0.3), 3)],
    ids=["radial dam break", "transonic"],
)
def test_both_kernels_match_clawpacks_solver(state, steps):
    stock = plain_pyclaw(STOCK, state, 0.1, 0.02, steps)
    assert mismatch(plain_pyclaw(roe_solver(1.0), state, 0.1, 0.02, steps), stock) < 1e-12
    model = tank(0.1 * state.shape[2], 0.1 * state.shape[1])
    _, fast = advance(model, gc.Classic(splitting="godunov"), 0.02 * steps, state, dx=0.1, dt=0.02)
    assert mismatch(fast, stock) < 1e-12


def test_a_grid_beyond_the_stock_solvers_limit():
    state = noisy_state((4, 2100), depth=1.0)
    _, fast = advance(tank(2100, 4), gc.Classic(splitting="godunov"), 1.0, state, dx=1, dt=0.5)
    assert mismatch(plain_pyclaw(roe_solver(1.0), state, 1.0, 0.5, 2), fast) < 1e-12


@pytest.mark.parametrize("scheme", [gc.Classic(), gc.Classic(kernel="pyclaw"), gc.SharpClaw()])
def test_two_gravities_do_not_affect_each_other(scheme):
    state = noisy_state((8, 8), depth=1.0)
    first, second = (gc.Stepper(tank(8, 8, gravity=g), scheme, dx=1, dt=0.1) for g in (1.0, 3.0))
    alone = first.advance(state, 0, 1)
    assert mismatch(second.advance(state, 0, 1), alone) > 0.01
    assert np.array_equal(first.advance(state, 0, 1), alone)


@pytest.mark.parametrize("gravity", [0, -1, np.nan, np.inf])
def test_bad_gravity_is_refused(gravity):
    with pytest.raises(ValueError, match="gravity"):
        roe_solver(gravity)
