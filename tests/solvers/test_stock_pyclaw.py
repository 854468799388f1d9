"""Our parts in PyClaw's own solvers and Controller."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from closures import Corners, Strain
from helpers import DX, ROOT, advance, gyre, island, masked, mismatch, noisy_state, python

import gyre_claw as gc
from gyre_claw.claw import import_quietly, pyclaw
from gyre_claw.solvers.ranks import state_array
from riemann_ext import carry_tracers, roe_solver

SCRIPT = ROOT / "runs/plain_pyclaw.py"
START = noisy_state((16, 8), speed=0.02)


def stock(model, kind=pyclaw.ClawSolver2D, start=START, **settings):
    solver = kind(roe_solver(model.layer.reduced_gravity))
    solver.all_bcs, solver.dt_initial, solver.dt_variable = pyclaw.BC.custom, 1800, False
    solver.user_bc_lower, solver.user_bc_upper = gc.walls(model)
    if kind is pyclaw.ClawSolver2D:
        solver.dimensional_split, solver.transverse_waves, solver.limiters = False, 2, 4
        solver.step_source = gc.step_source(model)
    for name, value in settings.items():
        setattr(solver, name, value)
    domain = pyclaw.Domain([0, 0], [1e6, 2e6], [8, 16])
    state = pyclaw.State(domain, 3, num_aux=1)
    state_array(state)[...], state.aux[...] = start, 7.0
    solver.aux_bc_lower = solver.aux_bc_upper = [pyclaw.BC.extrap] * 2
    claw = pyclaw.Controller()
    claw.solver, claw.solution = solver, pyclaw.Solution(state, domain)
    claw.tfinal, claw.num_output_times, claw.output_format = gc.DAY, 1, None
    return claw


def end_of(claw):
    claw.run()
    return state_array(claw.solution.state)


def plain(dye=1, limiter="mc", **solver):
    """Thirty days of the plain script, with these settings of its solver."""
    setup = runpy.run_path(str(SCRIPT))["setup"]
    claw = setup(dx=50e3, dt=1800, days=30, dye=dye, limiter=limiter)
    claw.output_format = None
    for name, value in solver.items():
        setattr(claw.solver, name, value)
    return end_of(claw)


def papers(limiter="mc", kernel="fast", **changes):
    model = gyre(tracers=[gc.Tracer(initial=lambda x, y: x < 2.5e5)], **changes)
    return advance(model, gc.Classic(limiter, "godunov", kernel=kernel), "30d", dx=5e4, dt=1800)[1]


@pytest.mark.slow
def test_the_plain_script_matches_the_fast_kernel():
    last = plain()
    assert mismatch(last[:3], papers()[:3]) < 1e-10
    assert mismatch(last, papers(kernel="pyclaw")) < 1e-10


def test_the_plain_scripts_viscosity_follows_its_boundary_conditions():
    ends = [pyclaw.BC.periodic, pyclaw.BC.wall]
    channel = papers(basin=gc.Basin(1e6, 2e6, periodic_x=True))
    assert mismatch(plain(bc_lower=ends, bc_upper=ends)[:3], channel[:3]) < 1e-10


@pytest.mark.parametrize(("code", "name"), [(0, "none"), (1, "minmod"), ([4] * 4, "mc")])
@pytest.mark.slow
def test_limiters_means_the_same_with_a_tracer(code, name):
    expected = papers(name)[:3]
    assert mismatch(plain(limiters=code)[:3], expected) < 1e-10
    scheme = gc.Classic("superbee", "godunov", kernel="pyclaw")
    model = gyre(tracers=[gc.Tracer(initial=lambda x, y: x / 1e3)])
    claw = gc.controller(model, scheme, dx=5e4, dt=1800, until="30d", outdir=None, quiet=True)
    claw.solver.limiters = code
    assert mismatch(end_of(claw)[:3], expected) < 1e-10


@pytest.mark.slow
def test_the_plain_script_takes_a_limiter_by_name_or_by_number():
    for given, name in (("superbee", "superbee"), (1, "minmod"), (None, "none")):
        assert mismatch(plain(limiter=given)[:3], papers(name)[:3]) < 1e-10
    with pytest.raises(SystemExit, match="limiter must be one of"):
        plain(limiter="superb")


@pytest.mark.parametrize(
    ("kind", "part"), [(pyclaw.ClawSolver2D, "step_source"), (pyclaw.SharpClawSolver2D, "dq_src")]
)
def test_a_tendency_that_adds_water_is_refused_and_not_dropped(kind, part):
    model = gyre(tendency=lambda flow: (0.0, 0.0, 1e-5))
    claw = stock(model, kind, **{part: getattr(gc, part)(model)})
    with pytest.raises(gc.InputError, match="rate of thickness; use low-dissipation"):
        claw.run()


def test_a_limiter_that_a_tracer_would_change_is_refused():
    with pytest.raises(ValueError, match="same for all waves"):
        plain(limiters=[4, 1, 4, 4])
    with pytest.raises(ValueError, match="two limiters"):
        plain(rp=roe_solver(0.03, limiter="minmod"))
    claw = gc.controller(
        gyre(tracers=[gc.Tracer()]), gc.Classic(kernel="pyclaw"), dx=DX, until="1d"
    )
    claw.solver.limiters = 5
    with pytest.raises(gc.InputError, match="from 0 to 4"):
        claw.run()
    with pytest.warns(UserWarning, match="set solver.limiters = 0"):
        stock(gyre(), rp=roe_solver(0.03, limiter="mc")).run()


@pytest.mark.slow
def test_clawpacks_own_solvers_run_without_the_dye_and_refuse_it():
    clawpacks = import_quietly("riemann").shallow_roe_with_efix_2D
    assert mismatch(plain(dye=0, rp=clawpacks), papers()[:3]) < 1e-10
    with pytest.raises(ValueError, match="only h, hu and hv"):
        plain(rp=clawpacks)
    with pytest.raises(ValueError, match="only h, hu and hv"):
        carry_tracers(pyclaw.ClawSolver2D(clawpacks), 1)


@pytest.mark.slow
def test_the_plain_script_runs_and_plots_as_pyclaws_examples_do():
    done = python(SCRIPT, "solver_type=sharpclaw", "dx=125e3", "dt=8640", "days=2", "htmlplot=1")
    assert done.returncode == 0, done.stderr
    assert Path("_plots/frame0010fig0.png").exists()
    last = pyclaw.Solution(10, path="_output").q[:3].transpose(0, 2, 1)
    assert mismatch(last, advance(gyre(), gc.SharpClaw(), "2d", dx=DX, dt=1080)[1]) < 1e-3


@pytest.mark.parametrize(
    "changes",
    [
        {"basin": gc.Basin(1e6, 2e6, periodic_x=True, slip=gc.Slip(south="free", north=5e4))},
        {"wind": gc.DoubleGyreWind(seasonal=0.5, period="1d"), "drag": gc.Drag(1e-6, 1e-2)},
        {"wind": gc.FunctionWind(lambda x, y, t: (x / 1e7, t / 1e6)), "biharmonic_viscosity": 1e13},
        {"tendency": lambda flow: (-1e-6 * flow.v, 1e-7)},
        pytest.param({"closures": [Corners(1e-6), Strain(1e10)]}, marks=pytest.mark.slow),
    ],
    ids=lambda changes: "+".join(changes),
)
def test_every_term_is_that_of_the_fast_kernel(changes):
    model = gyre(**changes)
    _, fast = advance(model, gc.Classic(splitting="godunov"), "1d", START, dx=DX, dt=1800)
    assert mismatch(end_of(stock(model)), fast) < 1e-10


def test_sharpclaw_has_its_source_and_walls_at_any_order():
    model = gyre()
    claw = stock(
        model,
        pyclaw.SharpClawSolver2D,
        dq_src=gc.dq_src(model),
        time_integrator="SSP33",
        cfl_max=1.0,
    )
    fifth = end_of(claw)
    del claw  # PyClaw allows one live SharpClaw solver.
    assert mismatch(fifth, advance(model, gc.SharpClaw(), "1d", START, dx=DX, dt=1800)[1]) < 1e-6
    seventh = end_of(stock(model, pyclaw.SharpClawSolver2D, dq_src=gc.dq_src(model), weno_order=7))
    assert seventh[0].sum() == pytest.approx(START[0].sum(), rel=1e-13)


def test_a_variable_step_gauges_out_times_and_ascii_frames():
    claw = stock(gyre(), dt_variable=True, dt_max=2000)
    claw.output_style, claw.out_times, claw.output_format = 2, [0, 5000, 12345], "ascii"
    claw.write_aux_always = True
    claw.solution.state.grid.add_gauges([(3e5, 1.2e6)])
    last = end_of(claw)
    frame = pyclaw.Solution(2, path="_output", read_aux=True)
    assert frame.t == 12345 and (frame.aux == 7).all()
    gauge = np.loadtxt(next(Path("_output/_gauges").iterdir()))
    assert np.array_equal(gauge[-1, 1:], last[:, 9, 2]) and np.diff(gauge[:, 0]).max() == 2000


@pytest.mark.parametrize("ours", [False, True])
@pytest.mark.parametrize("source_split", [1, 2])
@pytest.mark.parametrize("parts", [1, 2, 3])
def test_problem_b_gets_the_right_times_however_it_is_divided(parts, source_split, ours):
    push = replace(gyre(), basin=gc.Basin(1e6, 2e6, True, True), coriolis=gc.BetaPlane(), wind=None)
    push = replace(push, tendency=lambda flow: (1e-11 * flow.t, 0.0))
    problem_b = gc.step_source(push)

    def in_parts(solver, state, dt):
        start = state.t
        for part in range(parts):
            state.t = start + part * dt / parts
            problem_b(solver, state, dt / parts)
        state.t = start

    claw = stock(push, start=np.reshape([500, 0, 0], (3, 1, 1)))
    if ours:
        scheme = gc.Classic(kernel="pyclaw")
        claw = gc.controller(push, scheme, dx=DX, dt=1800, until="1d", outdir=None, quiet=True)
    claw.solver.step_source, claw.solver.source_split = in_parts, source_split
    np.testing.assert_allclose(end_of(claw)[1] / 500, 1e-11 * gc.DAY**2 / 2, rtol=1e-12)


def test_viscosity_follows_the_solvers_own_conditions():
    model = gyre(wind=None, coriolis=gc.BetaPlane(), viscosity=1e5)
    uniform = np.reshape([500.0, 50, 20], (3, 1, 1))
    for condition in (pyclaw.BC.extrap, pyclaw.BC.periodic):
        last = end_of(stock(model, start=uniform, all_bcs=condition))
        np.testing.assert_allclose(last, np.broadcast_to(uniform, last.shape), rtol=1e-12)


@pytest.mark.parametrize("ours", [False, True])
def test_a_wrapper_adds_a_term(ours):
    model = masked(gyre(), island()) if ours else gyre()
    problem_b = gc.step_source(model)

    def with_drag(solver, state, dt):
        problem_b(solver, state, dt)
        state.q[1:3] *= np.exp(-1e-6 * dt)

    claw = gc.controller(
        model, "classic", dx=DX, dt=1800, until="1d", initial=START, outdir=None, quiet=True
    )
    claw = claw if ours else stock(model)
    claw.solver.step_source = with_drag
    scheme = gc.Classic(splitting="strang" if ours else "godunov")
    with_it, without = (
        advance(replace(model, drag=gc.Drag(rate)), scheme, "1d", START, dx=DX, dt=1800)[1]
        for rate in (1e-6, 0)
    )
    assert mismatch(end_of(claw), with_it) < 0.02 * mismatch(without, with_it)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stock(masked(gyre(), island())), "land mask"),
        (
            lambda: stock(gyre(), step_source=gc.step_source(gyre(tracers=[gc.Tracer(decay=1)]))),
            "decay",
        ),
        (lambda: stock(gyre(basin=gc.Basin(1e6, 1e6))), "on the model's basin"),
        (lambda: stock(gyre(), dt_variable=True), "dt_max"),
        (lambda: stock(gyre(wind=gc.DoubleGyreWind(1e3)), cfl_max=1e9), "vanished|NaN"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_would_be_silently_wrong_is_an_error(make, message):
    with pytest.raises(gc.GyreClawError, match=message):
        make().run()
