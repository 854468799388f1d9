"""Coarse-graining keeps totals, and the sub-grid forcing is what the coarse grid misses."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre, noisy_state, stored, tank

import gyre_claw as gc
from gyre_claw.output.stored import StoredRun

RANDOM = np.random.default_rng(0)
FINE = DX / 3
WATER = RANDOM.uniform(size=(48, 24)) > 0.2
WATER[:9, :9] = False


@pytest.mark.parametrize("dx", [DX, 100 * gc.KM])
def test_totals_are_kept_beside_coasts_and_on_cells_that_do_not_nest(dx):
    model = gyre(
        basin=replace(gyre().basin, mask=WATER),
        layer=gc.Layers([300, 700], [0.02, 0.01]),
        tracers=[gc.Tracer("state", 2.0, layer=1), gc.Tracer("dye", RANDOM.uniform(size=(48, 24)))],
    )
    flow = np.concatenate([noisy_state((48, 24), depth=d, roughness=0.1) for d in (300, 700)])
    fine = gc.Stepper(model, "low-dissipation", dx=FINE).initial_state(flow)
    coarse = gc.coarse_grain(fine, model, dx=dx)
    totals = (coarse.coarse_state * coarse.water_fraction).sum(("y", "x")) * dx**2
    np.testing.assert_allclose(totals, (fine * WATER).sum(axis=(1, 2)) * FINE**2, rtol=1e-12)
    np.testing.assert_allclose(coarse["state"], 2.0 * (coarse.water_fraction > 0))
    assert coarse.u.dims == ("layer", "y", "x") and coarse.x[0] == dx / 2
    assert list(coarse.h[:, 0, 0]) == [300, 700]


def test_a_run_is_done_frame_by_frame():
    model = gyre(wind=gc.DoubleGyreWind(seasonal=0.5, period=9 * gc.DAY))
    stored("run", model, "low-dissipation", dx=DX / 2, until=4 * gc.DAY)
    coarse, frames = gc.coarse_grain("run", dx="125 km"), gc.open_run("run")
    np.testing.assert_allclose(coarse.hv, frames.hv.coarsen(x=2, y=2).mean(), atol=1e-13)
    assert coarse.time.equals(frames.time) and coarse.h.units == "m"
    last = gc.subgrid_forcing(StoredRun("run").last_state(), model, dx=DX, t="4 d")
    assert gc.subgrid_forcing("run", model, dx=DX).du_dt[-1].variable.equals(last.du_dt.variable)
    with pytest.raises(gc.InputError, match=r"another model: model\.viscosity"):
        gc.subgrid_forcing("run", replace(model, viscosity=1), dx=DX)


def test_the_forcing_of_an_unresolved_eddy_is_its_reynolds_stress():
    """With u = A(x) cos ky, the cell means are at rest, but are pushed by -d(h A² / 2)/dx."""
    model = tank(periodic="xy")
    x, y = model.basin.grid(1 / 128).centres()
    u = 0.1 * np.sin(2 * np.pi * x) * np.cos(2 * np.pi * 8 * y)
    u *= np.sinc(1 / 128) * np.sinc(8 / 128)  # From values at the centres to means.
    forcing = gc.subgrid_forcing(np.array([1 + 0 * u, u, 0 * u]), model, dx=1 / 8)
    stress = (0.1 * np.sin(2 * np.pi * np.arange(9) / 8)) ** 2 / 2
    np.testing.assert_allclose(forcing.du_dt, np.tile(-8 * np.diff(stress), (8, 1)), rtol=0.001)


def test_as_a_tendency_it_makes_the_coarse_rate_the_fine_one():
    def hill(x, y):
        return 100 * np.exp(-((x - 4e5) ** 2 + (y - 1e6) ** 2) / 2e5**2)

    model = gyre(
        basin=replace(gyre().basin, bottom=hill), viscosity=RANDOM.uniform(0, 900, (48, 24))
    )
    fine = gc.Stepper(model, "low-dissipation", dx=FINE)
    still = gc.subgrid_forcing(fine.initial_state(), replace(model, wind=None), dx=DX)
    assert max(abs(still[name]).max() for name in ("dh_dt", "du_dt", "dv_dt")) < 1e-15

    state = fine.initial_state() + RANDOM.normal(size=(3, 48, 24))
    coarse, forcing = gc.coarse_grain(state, model, dx=DX), gc.subgrid_forcing(state, model, dx=DX)
    closed = gyre(
        basin=replace(gyre().basin, bottom=coarse.bottom.values),
        viscosity=model.viscosity.reshape(16, 3, 8, 3).mean(axis=(1, 3)),
        tendency=lambda flow: [forcing[name].values for name in ("du_dt", "dv_dt", "dh_dt")],
    )
    rate = gc.Stepper(closed, "low-dissipation", dx=DX).rate(coarse.state.values, 0)
    expected = fine.rate(state, 0).reshape(3, 16, 3, 8, 3).mean(axis=(2, 4))
    np.testing.assert_allclose(rate, expected, atol=1e-15)


@pytest.mark.parametrize(
    ("fine", "model", "dx", "message"),
    [
        (noisy_state((16, 8)), None, DX, "and its model"),
        (noisy_state((16, 8))[0], gyre(), DX, "and its model"),
        (noisy_state((16, 8)), gyre(), DX / 2, "at least as large"),
        (noisy_state((16, 8)) * np.nan, gyre(), DX, "NaN"),
        ("nowhere", None, DX, "nowhere"),
    ],
)
def test_bad_input_is_refused(fine, model, dx, message):
    with pytest.raises(gc.InputError, match=message):
        gc.coarse_grain(fine, model, dx=dx)


def test_a_dataset_a_controller_and_an_ensemble_serve_as_the_folder_does():
    basin = replace(gyre().basin, mask=WATER[::3, ::3], bottom=lambda x, y: x / 1e4)
    layers, dye = gc.Layers([300, 700], [0.02], 0.05), gc.Tracer("dye", lambda x, y: y, layer=1)
    model = gyre(basin=basin, layer=layers, tracers=[dye])
    claw = stored("run", model, "low-dissipation", until="4 d")
    expected, frames = gc.coarse_grain("run", dx=2 * DX), gc.open_run("run")
    assert np.array_equal(expected.water, basin.grid(2 * DX).water)
    settings = json.loads(expected.parameters)
    assert (settings["dx"], settings["model"]["viscosity"], expected.fine_dx) == (2 * DX, 300, DX)
    for run in (claw, frames):
        xr.testing.assert_allclose(gc.coarse_grain(run, dx=2 * DX), expected, rtol=1e-14)
    last = gc.coarse_grain(gc.open_run("run", dates=True).isel(time=-1), dx=2 * DX)
    members = gc.coarse_grain(gc.state_of(frames), model, dx=2 * DX)
    np.testing.assert_allclose(members.state, expected.state, rtol=1e-14)
    np.testing.assert_allclose(last.state, expected.state[-1], rtol=1e-14)
    assert members.h.dims == ("member", "layer", "y", "x") and "parameters" in members.attrs
    forcings = (gc.subgrid_forcing(run, model, dx=2 * DX) for run in (frames, "run"))
    xr.testing.assert_allclose(*forcings, atol=1e-12)
    with pytest.raises(gc.InputError, match="whole basin"):
        gc.coarse_grain(frames.isel(x=slice(4)), dx=2 * DX)


@pytest.mark.parametrize("form", ["conserved", "colour"])
def test_a_frame_gives_its_state(form):
    model = gyre(tracers=[gc.Tracer("dye", lambda x, y: y / 1e6, form=form)])
    claw = stored("run", model, keep_copy=True)
    last, frame = StoredRun("run").last_state(), gc.open_run("run").isel(time=-1)
    for given in ("run", claw, claw.frames[-1], frame):
        np.testing.assert_allclose(gc.state_of(given), last, rtol=1e-15)
    np.testing.assert_allclose(gc.state_of(frame.drop_attrs(), model), last, rtol=1e-15)
    for broken, message in (
        (frame.drop_attrs(), "give its model"),
        (frame.drop_vars("hu"), "lacks hu"),
    ):
        with pytest.raises(gc.InputError, match=message):
            gc.state_of(broken)
