"""A Riemann solver that a user writes in Python."""

import numpy as np
import pytest
from helpers import DX, gyre, mismatch, noisy_state

import gyre_claw as gc
from gyre_claw.claw import import_quietly, pyclaw
from riemann_ext import pyclaw_solver

pytestmark = pytest.mark.slow  # Each function is compiled anew.
GRAVITY = 0.03


def roe_waves(left, right):
    root_l, root_r = np.sqrt(left[0]), np.sqrt(right[0])
    u = (left[1] / root_l + right[1] / root_r) / (root_l + root_r)
    v = (left[2] / root_l + right[2] / root_r) / (root_l + root_r)
    c, h, hu = np.sqrt(GRAVITY * (left[0] + right[0]) / 2), right[0] - left[0], right[1] - left[1]
    a, b = ((u + c) * h - hu) / (2 * c), (hu - (u - c) * h) / (2 * c)
    shear = (0.0, 0.0, right[2] - left[2] - v * h)
    return ((a, a * (u - c), a * v), shear, (b, b * (u + c), b * v)), (u - c, u, u + c)


def evolved(solver, num_eqn=3):
    domain = pyclaw.Domain([0, 0], [1e6, 3e6], [8, 16])
    state = pyclaw.State(domain, num_eqn)
    state.q[:3], state.problem_data["grav"] = noisy_state((16, 8)).transpose(0, 2, 1), GRAVITY
    solver.all_bcs, solver.dt_variable, solver.dt = pyclaw.BC.wall, False, 9000
    solver.evolve_to_time(pyclaw.Solution(state, domain), 90000)
    return state.q


def test_roes_waves_give_what_clawpacks_roe_solver_gives():
    clawpacks, own = import_quietly("riemann").shallow_roe_with_efix_2D, pyclaw_solver(roe_waves)
    assert mismatch(evolved(own), evolved(pyclaw.ClawSolver2D(clawpacks))) < 1e-12
    ends = []
    for rp in (own.rp, clawpacks):
        claw = gc.controller(gyre(), "classic", dx=DX, until="2d", outdir=None, quiet=True)
        claw.solver.rp, claw.solver.dimensional_split = rp, True
        claw.run()
        ends.append(claw.solution.q)
    assert mismatch(*ends) < 1e-10


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda left, right: ((left,), (open("file"),)), "cannot compile"),  # noqa: SIM115, PTH123
        (lambda left: left, "two states"),
        (lambda left, right: ((left, right), (1.0,)), "a tuple of waves"),
        (lambda left, right: (((0, 0, left[0]),), (1.0,)), "Write 0.0"),
    ],
)
def test_a_function_that_will_not_do_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        pyclaw_solver(function)


def test_a_state_or_a_setting_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="and 1 aux"):
        evolved(pyclaw_solver(roe_waves, num_aux=1))
    solver = pyclaw_solver(roe_waves)
    with pytest.raises(ValueError, match="h, hu and hv alone"):
        evolved(solver, num_eqn=4)
    solver.dimensional_split = False
    with pytest.raises(ValueError, match="dimensional_split = True"):
        evolved(solver)
