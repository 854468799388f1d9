"""The built-in closures, against their published formulas and what those guarantee."""

from dataclasses import dataclass, replace
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import DX, advance, gyre, mismatch, noisy_state, stored, tank
from layered import ABYSS, over, shoal

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.diagnostics import totals

LD = gc.LowDissipation()
STRESSES = {
    "smagorinsky": gc.Smagorinsky(0.15),
    "biharmonic_smagorinsky": gc.Smagorinsky(0.06, biharmonic=True),
    "leith": gc.Leith(1.0),
    "zanna_bolton": gc.ZannaBolton(0.5),
}


def slope(a, axis):
    """Exact, for a smooth field in the periodic unit square. Axis 0 is x."""
    k = 2j * np.pi * np.fft.fftfreq(n := a.shape[1 - axis], 1 / n)
    return np.fft.ifft2(np.fft.fft2(a) * (k[:, None] if axis else k)).real


def published_stress(name, u, v, dx, dy):
    def strains(u, v):
        return slope(u, 0) - slope(v, 1), slope(u, 1) + slope(v, 0)

    (s, d), z, area = strains(u, v), slope(v, 0) - slope(u, 1), 2 / (dx**-2 + dy**-2)
    if name == "zanna_bolton":
        e = (z * z + d * d + s * s) / 2
        return -0.5 * dx * dy * np.array([e - z * d, z * s, e + z * d])
    viscosity = {
        "smagorinsky": 0.15 * area * np.hypot(s, d),
        "biharmonic_smagorinsky": -0.06 * area**2 * np.hypot(s, d),
        "leith": area**1.5 * np.hypot(slope(z, 0), slope(z, 1)) / np.pi**3,
    }[name]
    if name == "biharmonic_smagorinsky":
        s, d = strains(*(slope(slope(a, 0), 0) + slope(slope(a, 1), 1) for a in (u, v)))
    return viscosity * np.array([s, d, -s])


def swirl(grid):
    x, y = 2 * np.pi * np.array(grid.centres())
    h = 1 + 0.2 * np.cos(x - y)
    return h, np.sin(y) + 0.4 * np.cos(x + 2 * y), 0.7 * np.cos(x + 0.3) - 0.5 * np.sin(x - y)


@pytest.mark.parametrize("name", STRESSES)
def test_a_stress_converges_to_its_published_formula(name):
    def error(dx, dy):
        stepper = gc.Stepper(tank(periodic="xy", closures=[STRESSES[name]]), LD, dx=dx, dy=dy)
        h, u, v = swirl(stepper.grid)
        xx, xy, yy = h * published_stress(name, u, v, dx, dy)
        exact = np.array([0 * h, slope(xx, 0) + slope(xy, 1), slope(xy, 0) + slope(yy, 1)])
        term = stepper.terms(np.array([h, h * u, h * v]), 0)[name]
        return abs(term - exact).sum() / abs(exact).sum()

    assert error(1 / 128, 1 / 192) < 0.4 * error(1 / 64, 1 / 96) < 0.02


def test_each_pass_of_smoothing_is_a_filter_of_one_two_one():
    def term(passes):
        model = tank(periodic="xy", closures=[gc.ZannaBolton(1.0, smoothing=passes)])
        state = noisy_state((12, 8), depth=1.0, roughness=0.0)
        return gc.Stepper(model, LD, dx=1 / 8, dy=1 / 12).terms(state, 0)["zanna_bolton"]

    expected = term(0)
    for axis in (1, 2) * 3:
        expected = (np.roll(expected, 1, axis) + 2 * expected + np.roll(expected, -1, axis)) / 4
    np.testing.assert_allclose(term(3), expected, atol=1e-14)


@pytest.mark.parametrize("model", [gyre(), gyre(layer=ABYSS), over(300), shoal()])
@pytest.mark.parametrize("seed", range(3))
def test_gent_mcwilliams_only_removes_potential_energy(model, seed):
    stepper = gc.Stepper(replace(model, closures=[gc.GentMcWilliams(1000)]), LD, dx=DX)
    state, of = stepper.initial_state(), (stepper.model, stepper.grid)
    state[::3] *= 1 + 0.1 * np.random.default_rng(seed).uniform(-1, 1, state[::3].shape)
    state = stepper.initial_state(state)
    term = stepper.terms(state, 0)["gent_mcwilliams"]
    assert totals.potential_energy(state + term, *of) < totals.potential_energy(state, *of)
    assert abs(term[::3].sum(axis=(1, 2))).max() < 1e-12 * abs(term).sum()
    assert not model.has_floor or abs(term[::3].sum(axis=0)).max() < 1e-9 * abs(term).max()


@pytest.mark.slow
def test_gent_mcwilliams_flattens_a_balanced_sine_and_carries_floats_with_the_water():
    """Far beyond the deformation radius it decays at κk². A float keeps the volume behind it."""
    length, k, days = 4e6, 2 * np.pi / 4e6, 100
    model = gc.Model(
        gc.Basin(length, length / 16, True, True),
        gc.Layer(500, 0.005),
        gc.BetaPlane(1e-4),
        closures=[gc.GentMcWilliams(2e4)],
    )
    start = gc.InitialState(lambda x, y: 500 + 20 * np.cos(k * x), geostrophic=True)
    floats = gc.Floats(x=[length / 4], y=[1e5])
    stored("out", model, LD, dx=length / 64, until=f"{days}d", initial=start, floats=floats)
    h, left = gc.open_run("out").h, np.exp(-2e4 * k**2 * days * gc.DAY)
    assert float(h[-1].std() / h[0].std()) == pytest.approx(left, rel=0.005)
    moved = gc.open_floats("out").x.values.ravel()[-1] - length / 4
    assert moved == pytest.approx(20 * (1 - left) / (500 * k), rel=0.02)


@pytest.mark.slow
@pytest.mark.usefixtures("quick_compiling")
def test_closures_may_be_given_to_jax_with_its_values():
    def closures(c):
        return [gc.Smagorinsky(c[0], biharmonic=True), gc.ZannaBolton(c[1], smoothing=1)]

    def by_rate(c):
        """Each is linear in its coefficient, so a very short step has this derivative."""
        terms = gc.Stepper(gyre(closures=closures(c)), LD, dx=DX).terms(start, 0)
        return [(start * terms[n])[1:].sum() for n in ("biharmonic_smagorinsky", "zanna_bolton")]

    start, stepper = noisy_state((16, 8)), autodiff.Stepper(gyre(), dx=DX, dt=1.0)
    with jax.enable_x64(True):
        slopes = jax.grad(
            lambda c: (start * stepper.advance(start, 0, 1.0, closures=closures(c)))[1:].sum()
        )(np.array([0.06, 0.5]))
    np.testing.assert_allclose(slopes, by_rate([1.0, 1.0]), rtol=1e-3)


@pytest.mark.slow
def test_a_closure_enters_the_steady_state():
    plain = gyre(viscosity=3e4, drag=gc.Drag(1e-6))
    model = replace(plain, closures=[*STRESSES.values(), gc.GentMcWilliams(1000)])
    state, stepper = gc.steady_state(model, dx=2 * DX), gc.Stepper(model, LD, dx=2 * DX)
    assert abs(stepper.rate(state, 0)).max() < 1e-9 * abs(stepper.terms(state, 0)["wind"]).max()
    assert mismatch(state, gc.steady_state(plain, dx=2 * DX)) > 1e-3


@dataclass(frozen=True)
class WithNumPy(gc.Term):
    name, reach = "with_numpy", 1
    area: float = gc.coefficient("m2")

    @staticmethod
    def stress(flow, own):
        return gc.Stress(own.area * np.tanh(flow.u_x), 0.0, 0.0)


@pytest.mark.slow
def test_a_formula_that_cannot_be_compiled_gets_a_plain_message():
    with pytest.raises(gc.InputError, match=r"^WithNumPy cannot be compiled: .*tanh") as caught:
        advance(gyre(closures=[WithNumPy(1.0)]), LD, "1 h", dx=DX)
    assert len(str(caught.value)) < 500


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gc.Leith(-1), "zero or more"),
        (lambda: gc.Smagorinsky(0.1, biharmonic="yes"), "biharmonic"),
        (lambda: gc.ZannaBolton(1, smoothing=99), "at most 16"),
        (lambda: gc.GentMcWilliams("3 km"), "m2/s"),
        (lambda: over(9, gc.Layer(500, 9.81), closures=[gc.GentMcWilliams(1)]), "an interface"),
        (lambda: advance(gyre(closures=[gc.Leith(1)] * 2), LD, 1, dx=DX), "two terms are named"),
    ],
)
def test_a_slip_is_refused(make, message):
    with pytest.raises(gc.InputError, match=message):
        make()


def test_a_closure_in_a_file_needs_its_coefficient(cli):
    Path("run.toml").write_text('model.closures = [{ kind = "leith" }]')
    assert "missing setting: model.closures.0.c" in cli("run run.toml", status=2)
