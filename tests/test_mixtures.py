"""What physics guarantees, in random mixtures of features. `--mixtures N` tries N more."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from forced import forced_ocean
from helpers import steps_from_the_rate
from mixtures import MIRRORS, SHIFTS, SPLIT, Mixture

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.diagnostics import totals

pytestmark = pytest.mark.slow
USUAL = [
    "layers bottom outcrops mask slip rotation viscosity biharmonic drag sphere",
    "layers bottom outcrops mask slip periodic_x rotation white_noise channels",
    "layers bottom outcrops mask slip viscosity fields drag sponge local_wind",
    "layers bottom mask rotation viscosity fields drag sponge periodic_x",
    "mask slip rotation viscosity biharmonic other_form local_wind",
    "layers bottom outcrops mask slip rotation viscosity periodic_y true_gravity closures",
    "layers bottom mask slip rotation viscosity drag sponge true_gravity sphere",
    "layers bottom outcrops slip rotation true_gravity white_noise",
    "layers bottom outcrops mask rotation true_gravity pinnacles channels",
]


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        seeds = range(4 + metafunc.config.getoption("mixtures"))
        # In ocean 153, a thin and fast layer has no water to spare for the surface's short steps.
        return metafunc.parametrize("seed", sorted({*seeds, 153}))
    chosen = [Mixture(seed, features) for seed, features in enumerate(USUAL)]
    more = range(len(USUAL), len(USUAL) + metafunc.config.getoption("mixtures"))
    every = [*chosen, *map(Mixture, more)]
    # XLA takes seconds to compile each, so JAX tries one in four.
    metafunc.parametrize(
        "mixture",
        [*every[1::4], chosen[6]] if "jax" in metafunc.function.__name__ else every,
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


@pytest.mark.parametrize("speed", [1e-4, 0.1])
def test_a_disturbance_only_loses_energy(mixture, speed):
    stepper = mixture.stepper(dt=safe_step(mixture))
    q = mixture.disturbed(stepper, speed)
    try:
        stepper.advance(q, 0, 4 * stepper.dt)
    except gc.FlowError as error:  # Without outcrops, white noise this strong may count as a bore.
        assert "a bore" in str(error)
        q = mixture.disturbed(stepper, speed / 2)
    energies = [energy(stepper, q)]
    for _ in range(20):
        q = stepper.advance(q, 0, 250 * stepper.dt)
        energies.append(energy(stepper, q))
    start, *later = energies
    if mixture.features & {"layers", "bottom", "outcrops", "mask", SPLIT}:
        assert np.diff(energies).max() < 1e-9 * start
    # Between cubic ghost cells, the energy that the scheme keeps is not quite this sum.
    assert max(later) < start and max(later[10:]) < max(later[:10]) + 1e-9 * start


def test_one_cell_changes_nothing_far_away(mixture):
    """It becomes a bank if it can, or else a shoal or land."""
    stepper = mixture.stepper(forced=True)
    model, basin, grid = stepper.model, stepper.model.basin, stepper.grid
    j, i = np.argwhere(grid.water & (model.rest_depths(grid)[0] > 50))[-1]
    bottom, water, layer = np.array(grid.floor), np.array(grid.water), model.layer
    bottom[j, i], water[j, i] = (
        0.99 * (sum(layer.depths) if layer.outcrops else layer.depths[-1]),
        0,
    )
    if basin.bottom is not None:
        basin = replace(basin, bottom=bottom)
    elif basin.mask is not None and not any(basin.slip.lengths()):  # A staircase is smoothed.
        basin = replace(basin, mask=water)
    other = gc.Stepper(replace(model, basin=basin), stepper.scheme, **grid.steps)
    start, changed = mixture.disturbed(stepper, 0.1), mixture.disturbed(other, 0.1)
    changed[:, j, i] = other.initial_state()[:, j, i]
    gaps = abs(np.indices(grid.shape) - np.c_[[j, i]][..., None])
    periodic = np.c_[[basin.periodic_y, basin.periodic_x]][..., None]
    gaps = np.where(periodic, np.minimum(gaps, np.c_[[*grid.shape]][..., None] - gaps), gaps)
    differs = (stepper.rate(start, 0) != other.rate(changed, 0)).any(axis=0)
    assert differs.any() and gaps.max(axis=0)[differs].max() <= 6


def test_a_forced_ocean_with_outcrops_lasts_at_its_chosen_step(seed):
    stepper = forced_ocean(seed)
    model, start = stepper.model, stepper.initial_state()
    end = stepper.advance(start, 0, "180 d")
    volumes = [totals.volumes(q, model, stepper.grid) for q in (start, end)]
    np.testing.assert_allclose(*volumes, rtol=1e-11)
    assert model.by_layer(end)[:, 0].min() >= 0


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
    model, cell = mixture.model(), min(mixture.dx, mixture.dy)
    dt = min(safe_step(mixture), 0.35 * cell / model.layer.wave_speed) / 100
    stepper = mixture.stepper(forced=True, dt=dt, split=False)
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
        traced = autodiff.Stepper(stepper.model, stepper.scheme, dt=stepper.dt, **mixture.steps)
        end = np.array(traced.advance(start, 0, duration))
    expected = stepper.advance(start, 0, duration)
    assert_close(stepper.model, end, expected, 1e-9)
    np.testing.assert_allclose(end[-2:], expected[-2:], rtol=1e-10)
