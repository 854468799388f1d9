"""The double gyre of Kuang and Lee, with a tracer, on PyClaw's own solvers and Controller.

    h_t    + (hu)_x + (hv)_y             = 0
    (hu)_t + (hu² + g'h²/2)_x + (huv)_y  =  f hv + ν h ∇²u + h τ / (ρ H0)
    (hv)_t + (huv)_x + (hv² + g'h²/2)_y  = -f hu + ν h ∇²v
    (hC)_t + (huC)_x + (hvC)_y           = 0

The left side is Problem A, which a Riemann solver carries. The right side is Problem B.

    python runs/plain_pyclaw.py htmlplot=1
    python runs/plain_pyclaw.py solver_type=sharpclaw dx=40e3 days=60
"""

from clawpack import pyclaw
from clawpack.pyclaw.util import run_app_from_main

import gyre_claw as gc
from riemann_ext import roe_solver

model = gc.Model(
    basin=gc.Basin(width=1000e3, length=2000e3),
    layer=gc.Layer(depth=500, reduced_gravity=0.03, density=1000),
    coriolis=gc.BetaPlane(f0=5e-5, beta=1.875e-11),
    wind=gc.DoubleGyreWind(stress=0.11),
    viscosity=300,
)


def setup(solver_type="classic", dx=20e3, dt=720.0, days=180, outdir="./_output"):
    gravity = model.layer.reduced_gravity
    if solver_type == "classic":
        # Our Riemann solver limits its own waves. PyClaw would let the tracer change the flow.
        solver = pyclaw.ClawSolver2D(roe_solver(gravity, limiter="mc"))
        solver.limiters = 0
        solver.dimensional_split, solver.transverse_waves = False, 2
        solver.step_source = gc.step_source(model)
        solver.source_split = 1  # Godunov's splitting: A, and then B.
    elif solver_type == "sharpclaw":
        solver = pyclaw.SharpClawSolver2D(roe_solver(gravity))
        solver.dq_src = gc.dq_src(model)
    else:
        raise SystemExit(f"solver_type must be classic or sharpclaw, not {solver_type}")
    solver.num_eqn = solver.num_waves = 4
    solver.all_bcs = pyclaw.BC.custom
    solver.user_bc_lower, solver.user_bc_upper = gc.walls(model)
    solver.dt_initial, solver.dt_variable = dt, False

    grid = model.basin.grid(dx)
    x = pyclaw.Dimension(0, model.basin.width, grid.nx, name="x")
    y = pyclaw.Dimension(0, model.basin.length, grid.ny, name="y")
    domain = pyclaw.Domain([x, y])
    state = pyclaw.State(domain, solver.num_eqn)
    state.problem_data["grav"] = gravity  # For Clawpack's own Riemann solvers.
    state.q[0] = model.layer.depth
    state.q[1] = state.q[2] = 0
    state.q[3] = state.q[0] * (state.grid.p_centers[0] < 250e3)  # Dye along the western wall.

    claw = pyclaw.Controller()
    claw.solver, claw.solution = solver, pyclaw.Solution(state, domain)
    claw.tfinal, claw.num_output_times = days * gc.DAY, 10
    claw.outdir, claw.setplot = outdir, setplot
    return claw


def setplot(plotdata):
    plotdata.mapc2p = lambda x, y: (x / gc.KM, y / gc.KM)
    figure = plotdata.new_plotfigure(name="The gyre", figno=0)
    figure.figsize = (9, 6)
    panels = {
        "h - H0 (m)": (lambda now: now.q[0] - model.layer.depth, "RdBu_r", -80, 80),
        "Tracer": (lambda now: now.q[3] / now.q[0], "Greens", 0, 1),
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
