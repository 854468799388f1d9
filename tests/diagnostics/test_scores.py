"""The isotropic spectrum and the scores, on fields whose answers are known."""

import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre

import gyre_claw as gc


def field(function, dx=DX / 2, dy=DX):
    grid = gyre().basin.grid(dx, dy)
    return xr.DataArray(function(*grid.centres()), {"y": grid.y, "x": grid.x})


def test_a_wave_lies_in_the_ring_of_its_wavenumber_on_any_grid():
    for dx in (DX / 2, DX / 5):
        wave = field(lambda x, y: 2 * np.cos(3e-6 * np.pi * x) * np.cos(4e-6 * np.pi * y), dx)
        spectrum = gc.isotropic_spectrum(wave)
        assert spectrum.idxmax() == pytest.approx(5e-6 * np.pi)
        assert spectrum.max() * spectrum.wavenumber[1] == pytest.approx(1)


def test_the_integral_is_the_mean_square_and_other_dimensions_are_kept():
    like = field(np.hypot).expand_dims(t=2)
    u, v = (like.copy(data=a) for a in np.random.default_rng(0).normal(1, 2, (2, *like.shape)))
    spectrum = gc.isotropic_spectrum(u, v.transpose("x", "t", "y"))
    total = spectrum.sum("wavenumber") * float(spectrum.wavenumber[1])
    np.testing.assert_allclose(total, (u**2 + v**2).mean(["x", "y"]))


def test_what_has_no_spectrum_is_refused():
    u = field(np.hypot)
    for fields in [(), (u.values,), (u[0],), (u[[0, 1, 3]],), (u, u[1:]), (u.where(u.x > 2e5),)]:
        with pytest.raises(gc.InputError, match="spectrum"):
            gc.isotropic_spectrum(*fields)


def frames(dx, *sizes):
    """A dome and a jet, of each of these sizes."""
    x, y = gyre().basin.grid(dx).centres()
    states = [
        [500 + 10 * size * np.cos(np.pi * x / 1e6), 50 * size * np.cos(np.pi * y / 1e6), 0 * x]
        for size in sizes
    ]
    return gc.coarse_grain(np.array(states), gyre(), dx=dx)


def test_a_score_is_the_share_of_the_distance_that_is_closed():
    fine, baseline = frames(DX / 4, 1, 1, 1), frames(DX / 2, 0, 0)
    for size in (0.5, 1, 2):
        found = gc.climate_scores(frames(DX / 2, size), fine, baseline)
        expected = [1 - abs(size - 1), *[1 - abs(size**2 - 1)] * 3]
        np.testing.assert_allclose(found.score, expected, rtol=0.005, atol=0.005)
    rise = found.baseline_distance.sel(measure="surface_height")
    assert rise == pytest.approx(10 / np.sqrt(2) * 0.03 / 9.81, rel=0.005)


def test_runs_that_cannot_be_compared_are_refused():
    coarse, fine = frames(DX, 1), frames(DX / 2, 2)
    for runs, message in [
        ((coarse, fine, fine), "same grid"),
        ((fine, coarse, fine), "second argument"),
        ((coarse, coarse, coarse), "nothing can be scored"),
        ((coarse.isel(member=[]), fine, coarse), "no frames"),
    ]:
        with pytest.raises(gc.InputError, match=message):
            gc.climate_scores(*runs)


def test_a_spectrum_is_the_same_in_any_unit_of_length():
    def spectrum(spacing, units):
        axes = {way: (way, spacing * np.arange(6), {"units": units}) for way in "yx"}
        return gc.isotropic_spectrum(xr.DataArray(np.tri(6), axes))

    xr.testing.assert_allclose(spectrum(20.0, "kilometers"), spectrum(2e4, "m"), atol=0)
    with pytest.raises(gc.InputError, match="as a length"):
        spectrum(0.25, "degrees_east")
