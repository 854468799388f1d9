"""The double gyre of Kuang and Lee, with a dye, as an ordinary PyClaw script.

    h_t    + (hu)_x + (hv)_y             = 0
    (hu)_t + (hu² + g'h²/2)_x + (huv)_y  =  f hv + ν h ∇²u + h τ / (ρ H0)         (2.1)
    (hv)_t + (huv)_x + (hv² + g'h²/2)_y  = -f hu + ν h ∇²v
    (hC)_t + (huC)_x + (hvC)_y           = 0

The numbers are those of the paper's equations, by section. Each time step solves two problems in
turn (2.5). Problem A is the left side, which PyClaw advances by wave propagation (2.15), with the
Riemann solver in riemann_ext/roe.py. Problem B is the right side, and is written out here.

    python runs/plain_pyclaw.py htmlplot=1 limiter=superbee
    python runs/plain_pyclaw.py solver_type=sharpclaw dx=40e3 days=60 dye=0
"""

import numpy as np
from clawpack import pyclaw
from clawpack.pyclaw.util import run_app_from_main

from riemann_ext import carry_tracers, roe_solver

WIDTH, LENGTH = 1000e3, 2000e3  # Of the basin, in m.
DEPTH = 500.0  # H0, in m.
GRAVITY = 0.03  # g', in m/s².
DENSITY = 1000.0  # ρ, in kg/m³.
F0, BETA = 5e-5, 1.875e-11  # f = F0 + BETA y, in 1/s.
WIND = 0.11  # τ = -WIND cos(2πy / LENGTH), in N/m².
VISCOSITY = 300.0  # ν, in m²/s.
LIMITERS = {"none": 0, "minmod": 1, "superbee": 2, "vanleer": 3, "mc": 4}  # PyClaw's numbers.
WALLS = (pyclaw.BC.custom, pyclaw.BC.wall)


def lower_wall(state, dim, t, qbc, auxbc, num_ghost):
    """Problem A's ghost cells are mirror images, with the flow into the wall reversed (2.21).

    The paper reverses the flow along the wall too, but water then leaks through it.
    """
    axis = 1 if dim.name == "x" else 2  # Of qbc. It is also the component of the normal flow.
    q = np.moveaxis(qbc, axis, 1)
    q[:, :num_ghost] = np.flip(q[:, num_ghost : 2 * num_ghost], 1)
    q[axis, :num_ghost] *= -1


def upper_wall(state, dim, t, qbc, auxbc, num_ghost):
    lower_wall(state, dim, t, np.flip(qbc, (1, 2)), auxbc, num_ghost)


def velocities(solver, state):
    """Problem B's u and v (2.18), with one layer of ghost cells."""
    solver._apply_bcs(state)  # PyClaw fills solver.qbc, by calling the two functions above.
    rim, grid = solver.num_ghost - 1, state.grid
    h, hu, hv = solver.qbc[:3, rim:-rim, rim:-rim]
    if not (h > 0).all():
        raise SystemExit("The depth has vanished or is NaN: use a shorter dt, or a weaker wind.")
    u, v = hu / h, hv / h
    for axis, along_wall in enumerate((v, u.T)):  # For no slip, this is reversed too (2.21).
        if grid.on_lower_boundary[axis] and solver.bc_lower[axis] in WALLS:
            along_wall[0] *= -1
        if grid.on_upper_boundary[axis] and solver.bc_upper[axis] in WALLS:
            along_wall[-1] *= -1
    return u, v


def laplacian(a, dx, dy):
    centre, west, east = a[1:-1, 1:-1], a[:-2, 1:-1], a[2:, 1:-1]
    south, north = a[1:-1, :-2], a[1:-1, 2:]
    return (west - 2 * centre + east) / dx**2 + (south - 2 * centre + north) / dy**2


def source(solver, state):
    """The rate of (hu, hv) by the Coriolis force, viscosity and the wind (2.17)."""
    (h, hu, hv), (u, v) = state.q[:3], velocities(solver, state)
    y, (dx, dy) = state.grid.y.centers, state.grid.delta
    f, stress = F0 + BETA * y, -WIND * np.cos(2 * np.pi * y / LENGTH)
    eastward = f * hv + VISCOSITY * h * laplacian(u, dx, dy) + h * stress / (DENSITY * DEPTH)
    northward = -f * hu + VISCOSITY * h * laplacian(v, dx, dy)
    return np.array([eastward, northward])


def step_source(solver, state, dt):
    """Problem B (2.7), by Heun's method: the mean of the start and of two Euler steps from it."""
    start = state.q[1:3].copy()
    state.q[1:3] += dt * source(solver, state)
    state.q[1:3] += dt * source(solver, state)
    state.q[1:3] = (start + state.q[1:3]) / 2


def dq_src(solver, state, dt):
    """SharpClaw takes the same terms as an increment, within its own Runge-Kutta stages."""
    increment = np.zeros(state.q.shape)
    increment[1:3] = dt * source(solver, state)
    return increment


def setup(
    solver_type="classic", dx=20e3, dt=720.0, days=180, outdir="./_output", dye=1, limiter="mc"
):
    limiter = LIMITERS.get(str(limiter).lower(), limiter)
    if limiter not in LIMITERS.values():
        raise SystemExit(f"limiter must be one of {', '.join(LIMITERS)}, not {limiter}")
    if solver_type == "classic":
        solver = pyclaw.ClawSolver2D(roe_solver(GRAVITY))
        solver.limiters = limiter
        solver.dimensional_split, solver.transverse_waves = False, 2
        solver.step_source, solver.source_split = step_source, 1  # Godunov's: A, and then B.
    elif solver_type == "sharpclaw":
        if limiter != LIMITERS["mc"]:
            raise SystemExit("limiter is for solver_type=classic: SharpClaw uses WENO")
        solver = pyclaw.SharpClawSolver2D(roe_solver(GRAVITY))
        solver.dq_src = dq_src
    else:
        raise SystemExit(f"solver_type must be classic or sharpclaw, not {solver_type}")
    carry_tracers(solver, dye)  # Clawpack's own Riemann solvers have none, and need dye=0.
    solver.all_bcs = pyclaw.BC.custom
    solver.user_bc_lower, solver.user_bc_upper = lower_wall, upper_wall
    solver.dt_initial, solver.dt_variable = dt, False

    if isinstance(dx, str) or not 0 < dx < WIDTH or WIDTH % dx:
        raise SystemExit(f"dx must be a number of metres that divides {WIDTH:g}, not {dx}")
    x = pyclaw.Dimension(0, WIDTH, round(WIDTH / dx), name="x")
    y = pyclaw.Dimension(0, LENGTH, round(LENGTH / dx), name="y")
    domain = pyclaw.Domain([x, y])
    state = pyclaw.State(domain, solver.num_eqn)
    state.problem_data["grav"] = GRAVITY  # For Clawpack's own Riemann solvers.
    state.q[0], state.q[1:3] = DEPTH, 0.0
    state.q[3:] = DEPTH * (state.grid.p_centers[0] < 250e3)  # Dye along the western wall.

    claw = pyclaw.Controller()
    claw.solver, claw.solution = solver, pyclaw.Solution(state, domain)
    claw.tfinal, claw.num_output_times = days * 86400.0, 10
    claw.outdir, claw.setplot = outdir, setplot
    return claw


def setplot(plotdata):
    plotdata.mapc2p = lambda x, y: (x / 1000, y / 1000)
    figure = plotdata.new_plotfigure(name="The gyre", figno=0)
    figure.figsize = (9, 6)
    panels = {
        "h - H0 (m)": (lambda now: now.q[0] - DEPTH, "RdBu_r", -80, 80),
        "Tracer": (lambda now: now.q[3:].sum(axis=0) / now.q[0], "Greens", 0, 1),
    }
    for place, (title, (field, colours, low, high)) in enumerate(panels.items(), start=1):
        axes = figure.new_plotaxes()
        axes.axescmd, axes.scaled = f"subplot(1, 2, {place})", True
        axes.title = f"{title} at d:h:m:s"
        item = axes.new_plotitem(plot_type="2d_pcolor")
        item.plot_var, item.pcolor_cmap, item.add_colorbar = field, colours, True
        item.pcolor_cmin, item.pcolor_cmax = low, high
    return plotdata


if __name__ == "__main__":
    run_app_from_main(setup, setplot)
