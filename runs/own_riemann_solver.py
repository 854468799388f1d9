"""A Riemann solver of your own: f-waves that hold the Coriolis force, beside the paper's solver.

In the paper's method, Problem A sees a geostrophic slope as a pair of gravity waves, and damps it.
Here the Coriolis force is taken from the jump in the flux before that is split into waves. A flow
in balance then makes no waves, and is not damped.

    python runs/own_riemann_solver.py dx=40km until=90d
"""

from dataclasses import replace

import numpy as np
from clawpack import pyclaw

import gyre_claw as gc
from gyre_claw.cases import double_gyre
from gyre_claw.cli.script import run_script
from gyre_claw.output.comparing import relative_error
from riemann_ext import pyclaw_solver

MODEL = double_gyre.model()
GRAVITY, DEPTH = MODEL.layer.reduced_gravity, MODEL.layer.depth


def balanced_waves(left, right):
    """Each state is (h, hu, hv, f dx), with u across the face."""
    h_l, hu_l, hv_l, f_dx_l = left
    h_r, hu_r, hv_r, f_dx_r = right
    root_l, root_r = np.sqrt(h_l), np.sqrt(h_r)
    u = (hu_l / root_l + hu_r / root_r) / (root_l + root_r)  # Roe's averages.
    v = (hv_l / root_l + hv_r / root_r) / (root_l + root_r)
    c = np.sqrt(GRAVITY * (h_l + h_r) / 2)

    mass = hu_r - hu_l
    normal = hu_r**2 / h_r - hu_l**2 / h_l + GRAVITY * (h_r**2 - h_l**2) / 2
    normal -= (f_dx_l * hv_l + f_dx_r * hv_r) / 2
    tangential = hu_r * hv_r / h_r - hu_l * hv_l / h_l

    slow, fast = ((u + c) * mass - normal) / (2 * c), (normal - (u - c) * mass) / (2 * c)
    waves = (
        (slow, slow * (u - c), slow * v),
        (0.0, 0.0, tangential - v * mass),
        (fast, fast * (u + c), fast * v),
    )
    return waves, (u - c, u, u + c)


def lower_aux(state, dim, t, qbc, auxbc, num_ghost):
    """A mirror reverses the sense of rotation. If f kept its sign there, water would leak."""
    aux = np.moveaxis(auxbc, 1 if dim.name == "x" else 2, 1)
    aux[:, :num_ghost] = -np.flip(aux[:, num_ghost : 2 * num_ghost], 1)


def upper_aux(state, dim, t, qbc, auxbc, num_ghost):
    lower_aux(state, dim, t, qbc, np.flip(auxbc, (1, 2)), num_ghost)


def depth_with_f_waves(dx: float, dt: float, until: float) -> np.ndarray:
    solver = pyclaw_solver(balanced_waves, fwave=True, num_aux=1)
    solver.limiters = pyclaw.limiters.tvd.MC
    solver.step_source = gc.step_source(replace(MODEL, coriolis=gc.BetaPlane()))  # All but f.
    solver.all_bcs = pyclaw.BC.wall
    solver.aux_bc_lower = solver.aux_bc_upper = [pyclaw.BC.custom] * 2
    solver.user_aux_bc_lower, solver.user_aux_bc_upper = lower_aux, upper_aux
    solver.dt_initial, solver.dt_variable = dt, False

    basin, grid = MODEL.basin, MODEL.basin.grid(dx)
    domain = pyclaw.Domain([0, 0], [basin.width, basin.length], [grid.nx, grid.ny])
    state = pyclaw.State(domain, num_eqn=3, num_aux=1)
    state.q[0], state.q[1:] = DEPTH, 0.0
    state.aux[0] = MODEL.coriolis.at(grid.y) * grid.dx

    claw = pyclaw.Controller()
    claw.solver, claw.solution = solver, pyclaw.Solution(state, domain)
    claw.tfinal, claw.num_output_times, claw.output_format, claw.verbosity = until, 1, None, 0
    claw.run()
    return state.q[0].T


def depth_with(scheme: str, dx: float, dt: float | None, until: float) -> np.ndarray:
    stepper = gc.Stepper(MODEL, scheme, dx=dx, dt=dt)
    return stepper.advance(stepper.initial_state(), 0, until)[0]


def main(dx: float = 40 * gc.KM, until: float = 90 * gc.DAY) -> None:
    """The errors are against `low-dissipation`, on cells a quarter as wide."""
    dt = double_gyre.experiment(dx=dx, until=until).dt
    reference = depth_with("low-dissipation", dx / 4, None, until)
    papers, own = depth_with("classic", dx, dt, until), depth_with_f_waves(dx, dt, until)
    print(f"Error of the paper's solver: {relative_error(papers, reference, DEPTH):.1%}")
    print(f"Error of the f-wave solver: {relative_error(own, reference, DEPTH):.1%}")
    print(f"Its volume changed by {own.mean() / DEPTH - 1:.1e} of itself.")


if __name__ == "__main__":
    run_script(main)
