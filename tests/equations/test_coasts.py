from dataclasses import replace

import numpy as np
import pytest
from helpers import FAST_SCHEMES, advance, gyre, masked, mismatch, scheme_id

import gyre_claw as gc

both_schemes = pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)


@both_schemes
@pytest.mark.parametrize("slip", [gc.Slip(), gc.Slip("free", 3e4, "no", "free")])
def test_a_rectangle_cut_out_by_a_mask_is_the_whole_rectangle(scheme, slip):
    def run(west, south, shape):
        water = np.zeros(shape, bool)
        water[south : south + 14, west : west + 9] = True
        x0, y0 = west * 4e4, south * 4e4
        model = gyre(
            basin=gc.Basin(shape[1] * 4e4, shape[0] * 4e4, slip=slip),
            coriolis=gc.BetaPlane(5e-5 - 2e-11 * y0, 2e-11),
            wind=gc.FunctionWind(lambda x, y, t: (0.2 * np.cos((y - y0) / 1e5), 0.05)),
            biharmonic_viscosity=1e10,
            tracers=[gc.Tracer(initial=lambda x, y: np.sin((x - x0) / 5e4), diffusivity=200)],
        )
        model = model if water.all() and scheme == gc.Classic() else masked(model, water)
        end = advance(model, scheme, 5 * gc.DAY, dx=4e4, dt=1200)[1]
        return end[:, water].reshape(4, 14, 9)

    assert mismatch(run(3, 2, (20, 13)), run(0, 0, (14, 9))) < 1e-10


@both_schemes
@pytest.mark.parametrize("seed", range(3))
def test_ragged_coasts_keep_volume_and_tracer(scheme, seed):
    random = np.random.default_rng(seed)
    water = random.random((40, 20)) > 0.15
    model = gyre(tracers=[gc.Tracer(initial=random.random(water.shape))])
    model = replace(model, basin=replace(model.basin, mask=water, periodic_x=seed == 2))
    start, end = advance(model, scheme, 30 * gc.DAY, dx=5e4)
    np.testing.assert_allclose(end[[0, 3]][:, water].sum(1), start[[0, 3]][:, water].sum(1), 1e-13)
    assert np.array_equal(end[:, ~water], start[:, ~water])
    concentration = (end[3] / end[0])[water]
    assert concentration.min() >= 0 and concentration.max() <= 1 and end[0].std() > 1


def channel(cells, rise, run, slip, **physics):
    """Half of a periodic box is a slanted channel (Adcroft and Marshall, 1998)."""
    y, x = np.mgrid[:cells, :cells]
    water = (run * y - rise * x) % cells < cells / 2
    return gc.Model(gc.Basin(4e5, 4e5, True, True, slip, water), gc.Layer(500, 0.03), **physics)


@pytest.mark.parametrize(
    ("rise", "run", "slip", "kept"),
    [(1, 1, "free", 1), (1, 2, "free", 1), (-3, 2, "free", 1), (1, 1, "no", 0.346)],
)
def test_a_slanted_channel_keeps_the_flow_that_its_slip_allows(rise, run, slip, kept):
    model, start = (
        channel(40, rise, run, slip, viscosity=1000),
        gc.InitialState(u=run / 30, v=rise / 30),
    )
    first, last = advance(model, gc.LowDissipation(), 20 * gc.DAY, start, dx=1e4)
    assert last[1].sum() / first[1].sum() == pytest.approx(kept, abs=0.002 if kept == 1 else 0.05)


@pytest.mark.parametrize(("rise", "run"), [(1, 1), (1, 2)])
def test_a_balanced_current_keeps_its_speed_along_a_slanted_coast(rise, run):
    y, x = np.mgrid[:20, :20]
    across, speed = (run * y - rise * x) % 20 * 2e4 / np.hypot(rise, run), 0.1 / np.hypot(rise, run)
    model = channel(20, rise, run, "free", viscosity=1000, coriolis=gc.BetaPlane(7e-5))
    start = gc.InitialState(530 - 7e-5 * 0.1 / 0.03 * across, run * speed, rise * speed)
    first, last = advance(model, gc.LowDissipation(), 20 * gc.DAY, start, dx=2e4)
    assert last[1].sum() / first[1].sum() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("rise", [0, 1, 2])
@pytest.mark.slow
def test_a_slip_length_is_the_same_on_a_slanted_coast(rise):
    """A steady push drives Poiseuille's flow, plus what slips."""
    width, nu, slip, along = (
        2e5 / np.hypot(rise, 1),
        2e4,
        5e4,
        np.array([1, rise]) / np.hypot(rise, 1),
    )
    model = channel(
        40,
        rise,
        1,
        gc.Slip.everywhere(slip),
        viscosity=nu,
        tendency=lambda flow: tuple(1e-9 * along),
    )
    q = advance(model, gc.LowDissipation(), 30 * gc.DAY, dx=1e4)[1]
    mean = (q[1] / q[0])[model.basin.mask].mean() / along[0]
    assert mean == pytest.approx(1e-9 / nu * (width**2 / 12 + slip * width / 2), rel=0.06)


def test_no_wave_grows_along_ragged_coasts_that_slip():
    water = np.random.default_rng(0).random((9, 9)) > 0.15
    basin = gc.Basin(1.8e5, 1.8e5, slip="free", mask=water)
    stepper = gc.Stepper(gyre(basin=basin, wind=None, viscosity=0), gc.LowDissipation(), dx=2e4)
    nudges = 1e-6 * np.eye(3 * 81).reshape(-1, 3, 9, 9)
    jacobian = stepper.rate(stepper.initial_state() + nudges, 0).reshape(len(nudges), -1) / 1e-6
    assert np.linalg.eigvals(jacobian).real.max() < 1e-4 / gc.DAY
