"""The loops for calm flow, for open water and for square cells give what the general ones do."""

import numba
import numpy as np
import pytest
from helpers import advance, gyre, mismatch, noisy_state, tank

import gyre_claw as gc
from gyre_claw.engine import patch
from gyre_claw.equations import step
from riemann_ext.roe import Conserved, is_rough


@numba.njit
def either_is_rough(h_left, h_right, hu_left, hu_right):
    """Only one of the two cells looks at the step between them."""
    left, right = Conserved(h_left, hu_left, 0.0), Conserved(h_right, hu_right, 0.0)
    return is_rough(1.0, left, (h_right, h_left)) or is_rough(1.0, right, (h_right, h_right))


def test_between_cells_that_are_not_rough_every_state_is_subcritical():
    random = np.random.default_rng(0)
    h = np.array([np.ones(20_000), random.uniform(0.6, 1.6, 20_000)])
    u = random.uniform(-1, 1, h.shape) * np.sqrt(h)
    calm = np.array([not either_is_rough(*pair) for pair in zip(*h, *(h * u), strict=True)])
    assert 0.1 < calm.mean() < 0.5
    h, u = h[:, calm], u[:, calm]
    mean, c = np.average(u, 0, np.sqrt(h)), np.sqrt(h.mean(0))
    slow = ((mean + c) * (h[1] - h[0]) - (h[1] * u[1] - h[0] * u[0])) / (2 * c)
    middle_h, middle_hu = h[0] + slow, h[0] * u[0] + slow * (mean - c)
    assert (abs(mean) < c).all() and (middle_hu**2 < middle_h**3).all()


@pytest.mark.parametrize("nx", range(8, 17))
def test_one_fast_cell_is_noticed_wherever_it_is(nx):
    steppers = [
        gc.Stepper(tank(nx, 6, periodic="xy"), gc.Classic(kernel=kernel), dx=1, dt=0.2, threads=2)
        for kernel in ("fast", "pyclaw")
    ]
    for i in range(nx):
        state = noisy_state((6, nx), depth=1.0)
        state[1:, i % 6, i] = 3.0, -3.0
        assert mismatch(*(stepper.advance(state, 0, 0.2) for stepper in steppers)) < 1e-12


@pytest.mark.parametrize("nx", range(25, 33))
def test_split_layers_do_not_notice_where_a_periodic_edge_lies(nx):
    """Whether a vector's layers move as one depends on its neighbours, also across that edge."""

    def last_state(shift):
        bottom = np.zeros((16, nx))
        bottom[8, shift] = 1100.0  # It stands in the upper layer.
        basin = gc.Basin(nx * 2e4, 16 * 2e4, periodic_x=True, bottom=bottom)
        model = gc.Model(basin, gc.Layers([500, 1000], [0.02], 9.81, outcrops=True))
        stepper = gc.Stepper(model, gc.LowDissipation(split=True), dx=2e4, dt=1800, threads=1)
        state = stepper.initial_state()
        noise = np.random.default_rng(0).normal(0, 0.01, (2, 2, 16, nx))
        model.by_layer(state)[:, 1:] = model.by_layer(state)[:, :1] * np.roll(noise, shift, -1)
        return np.roll(stepper.advance(state, 0, 3600), -shift, -1)

    in_the_middle = last_state(12)
    for shift in range(-5, 6):
        np.testing.assert_allclose(last_state(shift), in_the_middle, rtol=0, atol=1e-9)


def sparse_ocean(seed):
    """Mostly open water, so that every kind of vector lies beside every other."""
    random = np.random.default_rng(seed)
    shape, has = random.integers(20, 44, 2), lambda: bool(random.random() < 0.6)
    y, x = np.indices(shape)

    def spots(count, radius):
        places = random.uniform(0, shape, (count, 2))
        return np.any([np.hypot(y - j, x - i) < random.uniform(0.7, radius) for j, i in places], 0)

    depths, outcrops = [300, 400, 1500][-random.integers(1, 4) :], has()
    heights = random.uniform(0.3, 1.1 if outcrops else 0.9, shape)
    basin = gc.Basin(
        *2e4 * shape[::-1],
        has(),
        has(),
        slip="free" if has() else "no",
        mask=~(spots(3, 2) | spots(1, 12)) if has() else None,
        bottom=heights * (sum(depths) if outcrops else depths[-1]) * (spots(4, 2) | spots(1, 8)),
    )
    layers = gc.Layers(depths, [0.02] * (len(depths) - 1), 9.81, outcrops=outcrops)
    model = gc.Model(basin, layers, gc.BetaPlane(1e-4), gc.DoubleGyreWind(), viscosity=500)
    is_split = has()
    return gc.Stepper(model, gc.LowDissipation(is_split), dx=2e4, dt=1200 if is_split else 50)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_open_water_and_land_give_what_the_general_rule_does(seed, monkeypatch):
    def last_state():
        stepper = sparse_ocean(seed)
        state = stepper.initial_state()
        flow = stepper.model.by_layer(state)
        noise = np.random.default_rng(0).normal(0, 0.01, flow[:, 1:].shape)
        flow[:, 1:] = noise * flow[:, :1] * stepper.grid.water
        return stepper.advance(state, 0, 4 * stepper.dt)

    quick, spans = last_state(), patch._spans_in
    monkeypatch.setattr(step, "OPENING", step.OPENING[:1])  # Every mark then stays MIXED.
    monkeypatch.setattr(patch, "_spans_in", lambda *given: spans(*given[:-1], False))
    np.testing.assert_allclose(quick, last_state(), rtol=0, atol=1e-9)


def test_square_cells_give_the_result_of_nearly_square_ones():
    def last_state(dy):
        model, start = gyre(basin=gc.Basin(14 * 2e4, 9 * dy)), noisy_state((9, 14), speed=0.03)
        return advance(model, gc.LowDissipation(), 6e4, start, dx=2e4, dy=dy, dt=1200)[1]

    assert 0 < mismatch(last_state(2e4), last_state(2e4 * (1 + 1e-14))) < 1e-10
