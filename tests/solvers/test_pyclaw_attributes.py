"""Every attribute of PyClaw's Controller, Solver and State is honoured, or else refused.

The names are read off PyClaw's own classes, so one that it gains fails here until it is sorted.
"""

import os

import numpy as np
import pytest
from helpers import ALL_SCHEMES, DX, gyre, island, masked, mismatch, noisy_state, scheme_id

import gyre_claw as gc
from gyre_claw.claw import import_quietly, pyclaw
from gyre_claw.equations.walls import hyperbolic_rule
from gyre_claw.solvers.boundaries import WallGhosts
from gyre_claw.solvers.support import WORKING

riemann = import_quietly("riemann")
DT, START = 1800.0, noisy_state((16, 8), speed=0.02)
POINTER = "runs/plain_pyclaw.py"


def new(scheme="classic", model=None, **settings):
    settings = {"dt": DT, "until": 4 * DT, "outdir": None, "initial": START} | settings
    return gc.controller(model or gyre(), scheme, dx=DX, keep_copy=True, quiet=True, **settings)


def ran(claw, owner=None, **settings):
    for name, value in settings.items():
        setattr(claw if owner is None else owner(claw), name, value)
    claw.run()
    return claw


def steps(claw):
    return [frame.t / DT for frame in claw.frames]


def public(instance):
    return {name for name in vars(instance) if not name.startswith("_")}


def another(value):
    if isinstance(value, bool):
        return not value
    return value + 1 if isinstance(value, int | float) else {"something": "else"}


def rain(solver, state, dt=100.0):
    state.q[0] += 1e-5 * dt


# For each name: its settings, and what must then hold.
CONTROLLER = {
    "tfinal": ({"tfinal": "1h"}, lambda claw: steps(claw) == [0, 2]),
    "num_output_times": ({"num_output_times": 2}, lambda claw: steps(claw) == [0, 2, 4]),
    "out_times": ({"out_times": np.array([0, 1, 6]) * DT}, lambda claw: steps(claw) == [0, 1, 6]),
    "output_style": ({"output_style": 3}, lambda claw: steps(claw) == [0, 1]),
    "nstepout": (
        {"output_style": 3, "nstepout": 3, "num_output_times": 2},
        lambda claw: steps(claw) == [0, 3, 6],
    ),
    "keep_copy": ({"keep_copy": False}, lambda claw: not claw.frames),
    "frames": ({"frames": [None]}, lambda claw: len(claw.frames) == 3),
    "outdir": ({"outdir": "out"}, lambda claw: os.listdir() == ["out"]),
    "output_format": ({"outdir": "out", "output_format": None}, lambda claw: not os.listdir()),
    "overwrite": ({"outdir": "out", "overwrite": True}, lambda claw: os.listdir() == ["out"]),
    "viewable_attributes": ({"viewable_attributes": ["tfinal"]}, lambda claw: "7200" in str(claw)),
}
TESTED_BELOW_OR_WITH_THE_PLOTS = {"solution", "setplot", "plotdata"}


@pytest.mark.parametrize(
    "name", sorted(public(pyclaw.Controller()) - TESTED_BELOW_OR_WITH_THE_PLOTS)
)
def test_an_attribute_of_the_controller(name):
    claw = new()
    if name in CONTROLLER:
        settings, holds = CONTROLLER[name]
        assert holds(ran(claw, **settings))
        return
    with pytest.raises(gc.InputError, match=f"{name}.*{POINTER}"):
        ran(claw, **{name: another(getattr(claw, name))})


def test_verbosity_and_a_new_solution(capsys):
    claw = gc.controller(gyre(), "classic", dx=DX, dt=DT, until=4 * DT, outdir=None)
    ran(claw, verbosity=0, solution=new().solution)
    assert np.array_equal(claw.solution.q, ran(new()).solution.q) and not capsys.readouterr().out


def test_an_attribute_of_the_state():
    stock = pyclaw.State(pyclaw.Domain([0, 0], [1, 1], [8, 16]), 3)
    given = {"patch": stock.patch} | dict.fromkeys(("aux", "p", "F"), stock.q)
    for name in sorted(
        public(stock) - {"q", "t", "problem_data", "gauge_data"}
    ):  # The last is output.
        value = given[name] if name in given else another(getattr(stock, name))
        with pytest.raises(gc.InputError, match=POINTER):
            ran(new(), lambda claw: claw.solution.state, **{name: value})
    with pytest.raises(gc.InputError, match=f"grav.*{POINTER}"):
        ran(new(), lambda claw: claw.solution.state, problem_data={"grav": 9.81})
    with pytest.raises(gc.InputError, match=POINTER):
        ran(new(), lambda claw: claw.solution.state.grid, mapc2p=lambda x, y: (2 * x, y))
    claw = new(initial=None)
    claw.solver.before_step = lambda solver, state: state.problem_data["times"].append(state.t)
    data = {"grav": 0.03, "times": []}
    ran(
        claw,
        lambda claw: claw.solution.state,
        q=START.transpose(0, 2, 1).copy("F"),
        problem_data=data,
    )
    assert len(data["times"]) == 4 and mismatch(claw.solution.q, ran(new()).solution.q) < 1e-12


def leaky(upper):
    rule = hyperbolic_rule()
    rule[:, 0] *= 1.001
    return WallGhosts(rule, upper)


SOLVER = {
    **dict.fromkeys(("dt", "dt_initial"), DT / 2),
    **dict.fromkeys(("before_step", "step_source"), rain),
    **dict.fromkeys(("bc_lower", "bc_upper"), [pyclaw.BC.extrap] * 2),
    "user_bc_lower": leaky(upper=False),
    "user_bc_upper": leaky(upper=True),
    **{"dt_max": DT / 2, "max_steps": 3, "cfl_max": 2.0, "dq_src": None, "lim_type": 2},
    **{"rp": riemann.shallow_hlle_2D, "source_split": 1, "order": 1, "transverse_waves": 1},
    **{"limiters": 2, "time_integrator": "SSP104", "c": np.array([0, 0.5, 1])},
    **{"a": np.array([[0, 0, 0], [0.5, 0, 0], [-1, 2, 0]]), "b": np.array([0.5, 0.5, 0])},
}


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_an_attribute_of_the_solver(scheme):
    """Each either changes the result, or is refused."""
    model = gyre(wind=gc.DoubleGyreWind(seasonal=0.5, period="1d"))
    plain = ran(new(scheme, model))
    is_sharp = isinstance(plain.solver, pyclaw.SharpClawSolver2D)
    stock = (pyclaw.SharpClawSolver2D if is_sharp else pyclaw.ClawSolver2D)()
    names, stock.kernel_language = public(stock) - WORKING, "Python"  # Or its __del__ would fail.
    for name in sorted(names):
        claw = new(scheme, model)
        if not hasattr(claw.solver, name):
            with pytest.raises(TypeError, match="no attribute"):  # PyClaw's own refusal.
                setattr(claw.solver, name, 1)
            continue
        setattr(claw.solver, name, SOLVER.get(name, another(getattr(claw.solver, name))))
        calls = []
        if name == "call_before_step_each_stage":
            claw.solver.before_step = lambda *_, calls=calls: calls.append(1)
        try:
            claw.run()
        except gc.InputError as refusal:
            assert name in str(refusal) and POINTER in str(refusal), name
        else:
            assert len(calls) > 4 or not np.array_equal(claw.solution.q, plain.solution.q), name


@pytest.mark.parametrize("kernel", ["fast", "pyclaw"])
@pytest.mark.parametrize("rp", ["shallow_hlle_2D", "shallow_roe_with_efix_2D"])
def test_another_riemann_solver_gives_what_stock_pyclaw_gives(kernel, rp):
    solver = pyclaw.ClawSolver2D(getattr(riemann, rp))
    solver.dimensional_split, solver.transverse_waves, solver.limiters = "hlle" in rp, 2, 4
    solver.step_source, solver.all_bcs = gc.step_source(gyre()), pyclaw.BC.wall
    solver.dt, solver.dt_variable, solution = DT, False, new().solution
    solution.state.problem_data["grav"] = 0.03
    solver.evolve_to_time(solution, 4 * DT)
    claw = new(gc.Classic(kernel=kernel, splitting="godunov"))
    ran(claw, lambda claw: claw.solver, rp=getattr(riemann, rp))
    assert mismatch(claw.solution.q, solution.q) < 1e-12
    is_roe = mismatch(claw.solution.q, ran(new(gc.Classic(splitting="godunov"))).solution.q) < 1e-9
    assert is_roe == ("roe" in rp)


@pytest.mark.parametrize(
    ("model", "rp", "message"),
    [
        (gyre(), riemann.acoustics_2D, "cannot run here"),
        (gyre(), riemann.shallow_bathymetry_fwave_2D, "cannot run here"),
        (gyre(), riemann.shallow_hlle_1D, "2-D Riemann solver"),
        (gyre(tracers=[gc.Tracer()]), riemann.shallow_hlle_2D, "no tracers"),
        (masked(gyre(), island()), riemann.shallow_hlle_2D, "land mask"),
    ],
)
def test_a_riemann_solver_that_does_not_fit_is_refused(model, rp, message):
    with pytest.raises(gc.InputError, match=message):
        ran(new(model=model), lambda claw: claw.solver, rp=rp)


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_cflmax_is_real_and_cfl_max_is_a_limit(scheme):
    at_rest = (0.03 * 500) ** 0.5 * DT / DX
    assert at_rest < new(scheme).run()["cflmax"] < 1.02 * at_rest
    ran(new(scheme), lambda claw: claw.solver, cfl_max=0.5, max_steps=4, dt_max=DT)
    with pytest.raises(gc.FlowError, match="CFL number reached"):
        ran(new(scheme), lambda claw: claw.solver, cfl_max=0.9 * at_rest)


def test_listed_frames_choose_the_step_and_resume(cli):
    claw = new(dt=None, outdir="set")
    ran(claw, output_style=2, out_times=[0, 700, "1h", "5h"])
    assert list(gc.open_run("set").time) == [0, 700, 3600, 18000] and claw.solver.dt == 100
    line = "run double-gyre --dx 125km --out-times 1h,5h,2d"
    cli(f"{line} --until 2d --outdir whole")
    cli(f"{line} --until 3h --outdir parts")
    cli("run --resume --outdir parts --until 2d")
    whole = gc.open_run("whole")
    assert list(whole.time / gc.HOUR) == [0, 1, 5, 48]
    assert gc.open_run("parts").sel(time=whole.time).equals(whole)


@pytest.mark.parametrize(
    "settings",
    [
        {"output_style": 2},
        {"output_style": 4},
        {"nstepout": 2},
        {"out_times": [DT], "num_output_times": 7},
        {"out_times": [0.5 * DT, DT]},
        {"output_style": 3, "num_output_times": 2, "tfinal": 9 * DT},
    ],
)
def test_output_times_that_contradict_are_refused(settings):
    with pytest.raises(gc.InputError, match=next(iter(settings))):
        ran(new(), **settings)


def test_a_wall_function_leaves_the_tracers_alone_on_pyclaws_driver():
    def dye_after(wrapped):
        claw = new(gc.Classic(kernel="pyclaw"), gyre(viscosity=0, tracers=[gc.Tracer(initial=1.0)]))
        own = claw.solver.user_bc_lower
        if wrapped:
            claw.solver.user_bc_lower = lambda *arguments: own(*arguments)
        return ran(claw).solution.q[3]

    np.testing.assert_allclose(dye_after(True), dye_after(False), rtol=1e-8)
