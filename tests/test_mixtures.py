"""What physics guarantees, in random mixtures of features. `--mixtures N` tries N more."""

import jax
import numpy as np
import pytest
from helpers import steps_from_the_rate
from mixtures import MIRRORS, SHIFTS, SPLIT, Mixture

from gyre_claw import autodiff
from gyre_claw.diagnostics import totals

pytestmark = pytest.mark.slow
# Each mixture of the first four features has its own kernel, so the usual few are chosen.
USUAL = [
    "layers bottom outcrops mask slip rotation viscosity biharmonic drag",
    "layers bottom outcrops mask slip periodic_x rotation",
    "layers bottom outcrops mask slip viscosity fields drag sponge local_wind",
    "layers bottom mask rotation viscosity fields drag sponge periodic_x",
    "mask slip rotation viscosity biharmonic other_form local_wind",
    "layers bottom outcrops mask slip rotation viscosity periodic_y true_gravity closures",
    "layers bottom mask slip rotation viscosity drag sponge true_gravity",
]


def pytest_generate_tests(metafunc):
    chosen = [Mixture(seed, features) for seed, features in enumerate(USUAL)]
    more = range(len(USUAL), len(USUAL) + metafunc.config.getoption("mixtures"))
    every = [*chosen, *map(Mixture, more)]
    # XLA takes seconds to compile each, so JAX tries one in three.
    metafunc.parametrize(
        "mixture",
        [*every[1::3], chosen[-1]] if "jax" in metafunc.function.__name__ else every,
        ids=repr,
    )


def safe_step(mixture):
    model, cell = mixture.model(), min(mixture.dx, mixture.dy)
    if SPLIT in mixture.features:
        speed = model.layer.internal_speed / (1 if model.layer.count > 1 else 30)
        return min(0.35 * cell / speed, 1500.0 if model.closures else 3000.0)
    return min(0.35 * cell / model.layer.wave_speed, 1500.0)


def energy(stepper, q):
    of = q, stepper.model, stepper.grid
    return sum(totals.kinetic_energies(*of)) + totals.potential_energy(*of)


def assert_close(model, first, second, share):
    """Against the largest change of h, and the largest transport."""
    a, b = model.by_layer(first), model.by_layer(second)
    rise = abs(b[:, 1:]).max() / model.layer.mode_speeds[-1]
    np.testing.assert_allclose(a[:, 0], b[:, 0], rtol=0, atol=share * rise)
    np.testing.assert_allclose(a[:, 1:], b[:, 1:], rtol=0, atol=share * abs(b[:, 1:]).max())


def test_a_lake_stays_at_rest(mixture):
    stepper = mixture.stepper(dt=safe_step(mixture))
    rest = stepper.initial_state()
    end, flow = stepper.advance(rest, 0, 500 * stepper.dt), slice(stepper.model.first_tracer)
    np.testing.assert_allclose(end[flow], rest[flow], rtol=0, atol=1e-9)


def test_a_ripple_loses_energy(mixture):
    stepper = mixture.stepper(dt=safe_step(mixture))
    q = mixture.disturbed(stepper, 1e-4)
    energies = [energy(stepper, q)]
    for _ in range(20):
        q = stepper.advance(q, 0, 500 * stepper.dt)
        energies.append(energy(stepper, q))
    start, *later = energies
    # Beside a wall, the energy that the scheme keeps is not quite this sum, which therefore wavers.
    assert max(later) < start and max(later[10:]) < max(later[:10]) + 1e-9 * start


def test_volumes_and_tracers_are_kept(mixture):
    kept = Mixture(mixture.seed, " ".join(mixture.features - {"sponge"}))
    stepper = kept.stepper(forced=True)
    model, grid, start = stepper.model, stepper.grid, kept.disturbed(stepper, 1e-2)
    end = stepper.advance(start, 0, "10 d")
    for total in (totals.volumes, totals.tracer_totals):
        np.testing.assert_allclose(total(end, model, grid), total(start, model, grid), rtol=1e-12)
    h, (uniform, dye) = model.by_layer(end)[:, 0], end[model.first_tracer :]
    np.testing.assert_allclose(uniform, 3 * h[-1] * grid.water, rtol=1e-11, atol=1e-12)
    assert h.min() >= 0 and dye.min() >= -1e-12 and (dye <= h[0] + 1e-12).all()


def test_mirrors_and_shifts_change_nothing(mixture):
    stepper = mixture.stepper(forced=True, dt=safe_step(mixture))
    model, start = stepper.model, mixture.disturbed(stepper, 1e-2)
    end = stepper.advance(start, 0, 40 * stepper.dt)
    for view in [*MIRRORS, *(SHIFTS[name] for name in SHIFTS.keys() & mixture.features)]:
        other = mixture.stepper(view, forced=True, dt=stepper.dt)
        seen = other.advance(view.state(model, start), 0, 40 * stepper.dt)
        assert_close(model, seen, view.state(model, end), 1e-8)
        np.testing.assert_allclose(seen[-1], view.field(end[-1]), rtol=0, atol=1e-7)


def test_the_kernel_follows_the_rate(mixture):
    """A step decides at its start which faces are thin. In a short one, none changes sides."""
    model, cell = mixture.model(), min(mixture.dx, mixture.dy)
    dt = min(safe_step(mixture), 0.35 * cell / model.layer.wave_speed) / 100
    stepper = mixture.stepper(forced=True, dt=dt)
    start = mixture.disturbed(stepper, 1e-3)
    expected = steps_from_the_rate(stepper, start, 1)
    flow, layer = stepper.model.by_layer(expected), stepper.model.layer
    # A step also stills the cells that are dry, or that have only just filled.
    was_wet = stepper.model.by_layer(start)[:, :1] > layer.dry_depths[:, None, None, None]
    end = stepper.advance(start, 0, stepper.dt)
    flow[:, 1:] = np.where(was_wet, flow[:, 1:], stepper.model.by_layer(end)[:, 1:])
    assert_close(stepper.model, end, expected, 1e-10)


@pytest.mark.usefixtures("quick_compiling")
def test_jax_follows_the_kernel(mixture):
    stepper = mixture.stepper(forced=True, dt=safe_step(mixture))
    start, duration = mixture.disturbed(stepper, 1e-2), 5 * stepper.dt
    with jax.enable_x64(True):
        traced = autodiff.Stepper(stepper.model, dx=mixture.dx, dy=mixture.dy, dt=stepper.dt)
        end = np.array(traced.advance(start, 0, duration))
    expected = stepper.advance(start, 0, duration)
    assert_close(stepper.model, end, expected, 1e-9)
    np.testing.assert_allclose(end[-2:], expected[-2:], rtol=1e-10)
