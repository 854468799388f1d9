"""JAX's runs are the fast kernel's. What it cannot do, and a run that blows up, are errors."""

import re
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import DX, gyre, island, masked, mismatch, python

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.autodiff.marching import march

DT = 2 * gc.HOUR
PLAIN = autodiff.Stepper(gyre(), dx=DX, dt=DT)
REST = PLAIN.initial_state()


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def kernel(stepper):
    grid = stepper.grid
    return gc.Stepper(stepper.model, gc.LowDissipation(), dx=grid.dx, dy=grid.dy, dt=stepper.dt)


def random_stepper(seed, options):
    """A random grid and random numbers, with these options."""
    random, has = np.random.default_rng(seed), set(options.split()).__contains__
    shape, (dx, dy) = tuple(random.integers(7, 15, 2)), random.uniform(4e4, 7e4, 2)

    def number(most):
        return random.uniform(most / 3, most)

    def field(most):
        return random.uniform(most / 3, most, shape)

    def closure(flow):
        return -1e-6 * flow.v**2, 1e-7 * flow.u * flow.x / 1e6, 1e-13 * flow.t * flow.u

    water = np.ones(shape, bool)
    for j, i in random.integers(shape, size=(3, 2)):
        water[j : j + 2, i : i + 3] = False
    slips = [["no", "free", number(5e4)][n] for n in random.permutation([0, 1, 2, 1])]
    basin = gc.Basin(
        shape[1] * dx,
        shape[0] * dy,
        has("periodic_x"),
        has("periodic_y"),
        gc.Slip(*slips) if has("slip") else "no",
        water if has("mask") else None,
        bottom=field(30) if has("bottom") else None,
    )
    layer = gc.Layer(number(600) + 200, number(0.03))
    if has("layers"):
        layer = (
            gc.Layers([300, 700], [0.02], 0.05)
            if has("bottom")
            else gc.Layers([300, 700], [0.02, 0.01])
        )
    over = "local-depth" if has("local") else "mean-depth"
    wind = gc.DoubleGyreWind(number(0.05), seasonal=0.5 * has("seasonal"), period=3e5, over=over)
    if has("stochastic"):
        scales = {"correlation_time": gc.DAY, "correlation_length": 2e5}
        wind = gc.StochasticWind(wind, noise=0.02, seed=seed, over=over, **scales)
    friction = field if has("fields") else number
    tracers = [
        gc.Tracer("dye", field(1), diffusivity=number(300), decay=1e-6, source=field(1e-6)),
        gc.Tracer("age", field(1), layer=layer.count - 1),
    ]
    model = gc.Model(
        basin,
        layer,
        gc.BetaPlane(number(1e-4), 0.0 if has("periodic_y") else 2e-11),
        wind,
        friction(1000),
        number(1e11) * has("biharmonic"),
        gc.Drag(friction(1e-6), friction(3e-3), interfacial=1e-4 * has("layers")),
        closure if has("closure") else None,
        tracers if has("tracers") else (),
        gc.Relaxation(field(1e-6)) if has("sponge") else None,
    )
    return autodiff.Stepper(model, dx=dx, dy=dy, dt=1500.0), random


@pytest.mark.parametrize(
    ("seed", "options"),
    list(
        enumerate(
            [
                "slip seasonal biharmonic tracers closure",
                "periodic_x periodic_y fields sponge local",
                "mask slip periodic_x stochastic bottom tracers",
                "layers periodic_y closure sponge tracers",
                "layers bottom mask fields local biharmonic",
            ]
        )
    ),
)
@pytest.mark.slow
def test_200_steps_match_the_fast_kernel(seed, options):
    stepper, random = random_stepper(seed, options)
    start = stepper.initial_state()
    start[: stepper.model.first_tracer] += random.normal(0, 0.3, stepper.grid.shape)
    t, duration = random.integers(1000) * 1500.0, 200 * 1500.0
    expected = kernel(stepper).advance(start, t, duration)
    assert mismatch(np.array(stepper.advance(start, t, duration)), expected) < 1e-10
    assert mismatch(start, expected) > 0.1


@pytest.mark.slow
def test_each_member_has_its_states_along_the_way_in_its_own_wind():
    wind = gc.StochasticWind(noise=0.1, correlation_time="2 d", correlation_length="300 km")
    stepper = autodiff.Stepper(gyre(wind=wind), dx=DX, dt=DT)
    # No block of steps divides 23, so some are skipped.
    records = stepper.advance([REST, REST], 1e6, 46 * DT, every=23 * DT)
    assert records.shape == (2, 2, *REST.shape)
    for count, members in enumerate(np.array(records), start=1):
        expected = kernel(stepper).advance([REST, REST], 1e6, count * 23 * DT)
        assert max(map(mismatch, members, expected)) < 1e-10 < 0.1 < mismatch(*members)


@pytest.mark.slow
def test_vmap_over_the_time_and_a_wind_written_in_jax():
    def wind(x, y, t):
        return 0.1 * jnp.sin(t / 1e5 + y / 1e6), 0.05

    stepper = autodiff.Stepper(gyre(wind=None), dx=DX)
    stress = jax.tree_util.Partial(wind, *stepper.grid.centres())
    times, factors = np.array([0.0, 1e5]), np.array([1.0, -0.5])
    results = jax.vmap(
        lambda t, k: stepper.advance(REST, t, gc.DAY, wind_stress=stress, wind_factor=k)
    )(times, factors)
    for result, t, k in zip(np.array(results), times, factors, strict=True):
        model = gyre(wind=gc.FunctionWind(lambda *at, k=k: [k * a for a in wind(*at)]))
        expected = gc.Stepper(model, gc.LowDissipation(), dx=DX, threads=1).advance(REST, t, gc.DAY)
        assert mismatch(result, expected) < 1e-10


@pytest.mark.slow
def test_float32_is_float32_and_close():
    stepper = autodiff.Stepper(masked(gyre(), island()), dx=DX, dt=DT, dtype="float32")
    result = stepper.advance(REST, 0.0, 200 * DT)
    assert result.dtype == np.float32
    assert 1e-8 < mismatch(np.array(result), kernel(stepper).advance(REST, 0.0, 200 * DT)) < 3e-4


def test_float64_is_never_rounded_quietly():
    with jax.enable_x64(False), pytest.raises(gc.InputError, match="jax_enable_x64"):
        jax.jit(lambda state: PLAIN.advance(state, 0.0, DT))(REST)


@pytest.mark.slow
def test_it_needs_no_clawpack_and_leaves_jaxs_settings_alone():
    done = python(
        "-c",
        "import sys, jax; sys.modules['clawpack'] = None; before = dict(jax.config.values)\n"
        "from gyre_claw import autodiff; from gyre_claw.cases import double_gyre\n"
        "stepper = autodiff.Stepper(double_gyre.model(), dx=25e4, dtype='float32')\n"
        "jax.eval_shape(lambda q: stepper.advance(q, 0, 3600), stepper.initial_state())\n"
        "assert before.items() <= jax.config.values.items()",
    )
    assert done.returncode == 0, done.stderr


def place_and_time(error):
    return re.search(r"t = (\S+ \w+), x = .* y = \S+ km", str(error.value))


@pytest.mark.slow
def test_a_run_that_blows_up_is_reported_as_the_kernel_reports_it():
    def advance(stress):
        return PLAIN.advance(REST, 0.0, 100 * DT, wind_stress=stress)

    with pytest.raises(gc.FlowError, match="changed abruptly") as ours:
        advance(8.0)
    with pytest.raises(gc.FlowError, match="changed abruptly") as theirs:
        gc.Stepper(gyre(wind=gc.DoubleGyreWind(8.0)), "low-dissipation", dx=DX, dt=DT).advance(
            REST, 0.0, 100 * DT
        )
    # The kernel gives the middle of the step, and this its end.
    hours = (
        gc.units.read_quantity("t", place_and_time(e)[1], gc.units.TIME) for e in (ours, theirs)
    )
    assert next(hours) - next(hours) == pytest.approx(DT / 2, abs=DT / 20)
    mapped = jax.jit(jax.vmap(advance))
    results = mapped(np.array([0.1, 8.0, np.nan]))
    assert (
        np.array_equal(results[0], mapped(np.array([0.1, 0.2, 0.3]))[0])
        and np.isnan(results[1:]).all()
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"viscosty": 1}, "did you mean 'viscosity'"),
        ({"viscosity": -1}, "viscosity must be zero or more"),
        ({"drag": np.nan}, "drag is NaN"),
        ({"drag": gc.Drag(1e-6)}, "drag must be numbers"),
        ({"viscosity": np.ones(8)}, r"shape \(16, 8\)"),
        ({"wind_stress": np.ones((16, 8))}, r"shape \(2, 16, 8\)"),
        ({"bottom": 600}, "rises through"),
        ({"interfacial_drag": 1e-4}, "two layers"),
        ({"tendency": gc.Closure(abs, every=4)}, "held or batched"),
        ({"tendency": 3}, "must be a function"),
        ({"tendency": lambda flow: np.gradient(flow.h)}, "written with jax.numpy"),
        ({"tendency": lambda flow: flow.u}, "must return a pair"),
        ({"reduced_gravity": 0}, "must be positive"),
        ({"reduced_gravities": [0.02, 0.01]}, "a list of 1"),
        ({"surface_gravity": 1}, "has no surface_gravity"),
        ({"f0": np.ones(3)}, "one number"),
        ({"every": 3 * DT}, "does not divide the duration"),
        ({"every": DT / 2}, "does not divide every"),
        ({"duration": -1}, "zero or more"),
        ({"t": np.inf}, "t must be finite"),
        ({"member": -1}, "member must be"),
        ({"state": REST[:2]}, "the state has shape"),
        ({"state": -REST}, "depth must be positive"),
    ],
)
def test_bad_arguments_are_refused(keywords, message):
    with pytest.raises(gc.InputError, match=message):
        PLAIN.advance(**{"state": REST, "t": 0.0, "duration": 4 * DT} | keywords)


def test_what_it_lacks_is_refused_by_name():
    outcropping = replace(gyre().layer, outcrops=True)
    blowing = gyre(wind=gc.FunctionWind(lambda x, y, t: (0.1, 0.0)))
    for message, call in {
        "colour": lambda: autodiff.Stepper(gyre(tracers=[gc.Tracer(form="colour")]), dx=DX),
        "outcrop": lambda: autodiff.Stepper(gyre(layer=outcropping), dx=DX, dtype="float32"),
        "dtype": lambda: autodiff.Stepper(gyre(), dx=DX, dtype="float16"),
        "unstable": lambda: autodiff.Stepper(gyre(), dx=DX, dt="1 d").advance(REST, 0, gc.DAY),
        "zonal": lambda: autodiff.Stepper(blowing, dx=DX).advance(REST, 0, DT, wind_stress=0.1),
        "by the time": lambda: jax.grad(lambda t: PLAIN.advance(REST, t, DT).sum())(0.0),
        "cannot be traced": lambda: jax.jit(lambda span: PLAIN.advance(REST, 0, span))(DT),
    }.items():
        with pytest.raises(gc.InputError, match=message):
            call()


@pytest.mark.slow
def test_a_reverse_pass_holds_the_root_of_the_steps():
    def states_held(steps):
        def loss(q):
            return march(lambda q, *_: jnp.sin(q), lambda n: n, jnp.sum, q, 1, steps, 2**20)[1][0]

        state = jnp.ones(10_000)
        compiled = jax.jit(jax.grad(loss)).lower(state).compile()
        return compiled.memory_analysis().temp_size_in_bytes / state.nbytes

    for steps in (400, 10_007, 17_520):
        assert steps**0.5 < states_held(steps) < 4 * steps**0.5
