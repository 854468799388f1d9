"""The double gyre in stock Clawpack. It writes no frames, which favours it slightly."""

from collections.abc import Callable

import numpy as np

from ..claw import import_quietly, pyclaw
from ..grid import Array, Grid
from ..model.physics import Model
from ..solvers.ranks import Ranks, state_array


def _numpy_source_step(model: Model, grid: Grid) -> Callable[..., None]:
    """Heun's method on Coriolis, viscosity and wind, for PyClaw's (x, y) arrays."""
    f = model.coriolis.at(grid.y)
    assert model.wind is not None
    stress, _ = model.wind.sampler(grid)(0.0)
    wind = stress[:, 0] / (model.layer.density * model.layer.depths[0])
    along_x, along_y = (
        float(model.coefficient_on(grid, "viscosity")) / d**2 for d in (grid.dx, grid.dy)
    )
    padded = np.zeros((grid.nx + 2, grid.ny + 2), order="F")

    def viscous(u: Array) -> Array:
        padded[1:-1, 1:-1] = u
        padded[0, 1:-1], padded[-1, 1:-1] = -u[0], -u[-1]
        padded[1:-1, 0], padded[1:-1, -1] = -u[:, 0], -u[:, -1]
        return (
            along_x * (padded[2:, 1:-1] + padded[:-2, 1:-1])
            + along_y * (padded[1:-1, 2:] + padded[1:-1, :-2])
            - 2 * (along_x + along_y) * u
        )

    def euler(u: Array, v: Array, dt: float) -> tuple[Array, Array]:
        return u + dt * (f * v + wind + viscous(u)), v + dt * (viscous(v) - f * u)

    def step_source(solver: object, state: "pyclaw.State", dt: float) -> None:
        h, hu, hv = state.q
        u, v = hu / h, hv / h
        later_u, later_v = euler(*euler(u, v, dt), dt)
        hu[...], hv[...] = 0.5 * h * (u + later_u), 0.5 * h * (v + later_v)

    return step_source


def run_baseline(model: Model, grid: Grid, dt: float, steps: int) -> Array:
    """What a Clawpack user would write: the stock Roe solver and a NumPy source step.

    Returns the last state, which is that of `Classic(splitting="godunov")`.
    """
    solver = pyclaw.ClawSolver2D(import_quietly("riemann").shallow_roe_with_efix_2D)
    solver.dimensional_split, solver.transverse_waves = False, 2
    solver.limiters = pyclaw.limiters.tvd.MC
    solver.all_bcs = pyclaw.BC.wall
    solver.step_source = _numpy_source_step(model, grid)
    solver.dt_variable, solver.dt_initial = False, dt

    rest = np.zeros((3, *grid.shape))
    rest[0] = model.layer.depths[0]
    claw = pyclaw.Controller()
    claw.solver, claw.solution = solver, Ranks().new_solution(grid, rest)
    claw.solution.state.problem_data["grav"] = model.layer.reduced_gravities[0]
    claw.tfinal, claw.num_output_times, claw.output_format = steps * dt, 1, None
    claw.run()
    return state_array(claw.solution.state)
