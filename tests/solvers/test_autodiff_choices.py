"""JAX's Stepper chooses its step and reads its clock as the other solvers do."""

import jax
import numpy as np
import pytest
import xarray as xr
from helpers import mismatch

import gyre_claw as gc
from gyre_claw import autodiff

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compiling")]
BOX, LAYER, LATE = gc.Basin(4e5, 4e5, True, True), gc.Layer(500, 0.03), 30 * gc.YEAR + 1001


def hourly_file():
    stress = xr.DataArray(np.ones((4, 2, 2)), {"time": 3600.0 * np.arange(4)}, ("time", "y", "x"))
    xr.Dataset({"taux": 0.1 * stress * np.cos(stress.time), "tauy": 0 * stress}).to_netcdf("w.nc")
    return {
        "wind": gc.NetCDFWind("w.nc", period="4 h", time_units="s", positive="down", units="Pa")
    }


@pytest.mark.parametrize(
    "forcing",
    [
        lambda: {"wind": gc.FunctionWind(lambda x, y, t: (0.1 * np.sin(t / 3e3), 0.0))},
        lambda: {"wind": gc.SingleGyreWind(seasonal=5, period="5 h")},
        lambda: {"relaxation": gc.Relaxation(1e-4, u=lambda x, y, t: np.sin(t / 3e3))},
        hourly_file,
    ],
    ids=["function", "seasonal", "sponge", "file"],
)
def test_float32_does_not_round_the_clock(forcing):
    model = gc.Model(BOX, LAYER, **forcing())
    single, double = (
        autodiff.Stepper(model, dx=1e5, dt=600, dtype="float32"),
        gc.Stepper(model, dx=1e5, dt=600),
    )
    found, right = (each.advance(each.initial_state(), LATE, "1 h")[1] for each in (single, double))
    np.testing.assert_allclose(found, right, atol=2e-5 * abs(right).max())


def test_a_wave_is_not_split_off_even_if_the_start_is_traced():
    model = gc.Model(gc.Basin(4e5, 1e5), gc.Layer(100, 9.81))
    fast, stepper = (
        gc.Stepper(model, gc.LowDissipation(False), dx=2.5e4),
        autodiff.Stepper(model, dx=2.5e4),
    )
    start = fast.initial_state(gc.InitialState(lambda x, y: 100 + 0.1 * np.cos(x / 4e5 * np.pi)))
    with jax.enable_x64(True):
        found = np.asarray(jax.jit(lambda q: stepper.advance(q, 0, "6 h"))(start))
    assert mismatch(found[:2], fast.advance(start, 0, "6 h")[:2]) < 1e-6


def test_a_keyword_that_speeds_the_waves_up_shortens_the_step():
    stepper = autodiff.Stepper(gc.Model(BOX, LAYER), dx=5e4, dtype="float32")
    fast = gc.Stepper(gc.Model(BOX, gc.Layer(500, 0.5)), dx=5e4)
    start = fast.initial_state(gc.InitialState(lambda x, y: 500 + np.cos(x / 2e5 * np.pi)))
    found = np.asarray(stepper.advance(start, 0, "1 d", reduced_gravity=0.5))
    np.testing.assert_allclose(found[0], fast.advance(start, 0, "1 d")[0], atol=2e-3)


@pytest.mark.parametrize("wind", [None, gc.DoubleGyreWind()])
def test_a_stress_that_replaces_the_wind_acts_as_it_is_given(wind):
    stepper = autodiff.Stepper(gc.Model(BOX, LAYER, wind=wind), dx=1e5, dtype="float32")
    start, stress = stepper.initial_state(gc.InitialState(250)), np.full((2, 4, 4), 0.1)
    np.testing.assert_allclose(
        stepper.advance(start, 0, 1e3, wind_stress=stress)[1], 0.1, rtol=1e-5
    )
