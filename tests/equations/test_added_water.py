"""Water that sponges and sources add or take, and what it carries."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gyre_claw as gc

LD, SIDE, DX = "low-dissipation", 4e5, 5e4
PLANE = gc.BetaPlane(5e-5, 2e-11)
TIDE = 44714.16


def stepper_of(outcrops=False, scheme=LD, **physics):
    layer = gc.Layer(300, 0.02, outcrops=outcrops)
    return gc.Stepper(gc.Model(gc.Basin(SIDE, SIDE), layer, PLANE, **physics), scheme, dx=DX)


def river(flow):
    return 0.0, 0.0, 1e-4 * ((flow.x < DX) & (flow.y < DX))


@pytest.mark.parametrize("outcrops", [False, True])
def test_a_river_brings_its_own_dye_and_dilutes_no_other(outcrops):
    tracers = [gc.Tracer("dye", inflow=2.0), gc.Tracer("salt", 35.0)]
    stepper = stepper_of(outcrops, tendency=river, tracers=tracers, viscosity=500)
    start = stepper.initial_state()
    h, _, _, dye, salt = stepper.advance(start, 0, "5 d")
    assert dye.sum() == pytest.approx(2.0 * 1e-4 * 5 * gc.DAY, rel=1e-11)
    assert dye.min() >= 0 and (dye / h).max() < 2
    np.testing.assert_allclose(salt / h, 35, rtol=1e-12)
    assert stepper.rate(start, 0)[3].sum() == pytest.approx(2e-4)


def test_a_sink_takes_the_water_that_is_there():
    dye = gc.Tracer("dye", 3.0, inflow=1.0)
    stepper = stepper_of(tracers=[dye], relaxation=gc.Relaxation(1 / gc.DAY, h=250))
    h, _, _, amount = stepper.advance(stepper.initial_state(), 0, "2 d")
    assert h.max() < 260
    np.testing.assert_allclose(amount / h, 3, rtol=1e-12)


def test_dry_cells_are_filled_with_the_water_around_them():
    sponge = gc.Relaxation(lambda x, y: (y > 0.7 * SIDE) / (5 * gc.DAY))
    stepper = stepper_of(True, tracers=[gc.Tracer("salt", 35.0)], relaxation=sponge, viscosity=500)
    start = stepper.initial_state(gc.InitialState(h=lambda x, y: 300.0 * (y < 0.4 * SIDE)))
    h, _, _, salt = stepper.advance(start, 0, "3 d")
    assert h[-1].min() > 50
    np.testing.assert_allclose(salt / h, 35, rtol=1e-9)


@pytest.mark.parametrize("scheme", [LD, "classic"])
def test_a_field_of_decay_gives_the_exact_age_in_still_water(scheme):
    decay = np.geomspace(1e-12, 1e-1, 64).reshape(8, 8)
    stepper = stepper_of(scheme=scheme, tracers=[gc.Tracer("age", decay=decay, source=1.0)])
    h, _, _, age = stepper.advance(stepper.initial_state(), 0, "2 d")
    np.testing.assert_allclose(age / h, -np.expm1(-decay * 2 * gc.DAY) / decay, rtol=1e-11)


def tide_at_the_mouth(x, y, t):
    return 20 + 0.01 * np.sin(2 * np.pi * t / TIDE) + 0 * x


def channel(target):
    """It is 100 km long, beyond the ten cells that are the open sea."""
    dx = 2e3
    sponge = gc.Relaxation(lambda x, y: 0.02 * (x < 10 * dx), h=target)
    basin = gc.Basin(60 * dx, 4 * dx, periodic_y=True)
    model = gc.Model(basin, gc.Layer(20, 9.81), drag=gc.Drag(5e-5), relaxation=sponge)
    return gc.Stepper(model, LD, dx=dx)


def save_tide(name="tide.nc", records=96):
    t = np.arange(records) * TIDE / records
    h = ("time", tide_at_the_mouth(0, 0, t), {"units": "m"})
    xr.Dataset({"h": h}, {"time": ("time", t, {"units": "s"})}).to_netcdf(name)
    return name


@pytest.mark.slow
@pytest.mark.parametrize("from_file", [False, True])
def test_the_tide_in_a_channel_is_the_exact_one(from_file):
    stepper = channel(
        gc.NetCDFRecords(save_tide(), period=TIDE) if from_file else tide_at_the_mouth
    )
    q, heights = stepper.advance(stepper.initial_state(), 0, 7 * TIDE), []
    for n in range(8):
        heights.append(q[0, 0])
        q = stepper.advance(q, (7 + n / 8) * TIDE, TIDE / 8)
    wave = np.fft.rfft(heights, axis=0)[1]
    head, mouth = wave[-1], wave[9:11].mean()
    # These are 1 / cos(kL), where k = (ω / c) √(1 - ir / ω).
    assert abs(head / mouth) == pytest.approx(1.8063, rel=1e-3)
    assert np.degrees(np.angle(mouth / head)) == pytest.approx(15.77, abs=0.1)
    # The sponge lags its target by about 5%, since it must supply the channel's water.
    assert wave[0] / 4 == pytest.approx(-0.01j, rel=0.1)


def test_the_ripple_beside_a_sharp_sponge_shrinks_with_the_cell():
    def ripple(cells):
        sponge = gc.Relaxation(lambda x, y: 0.02 * (x < 5e4), h=tide_at_the_mouth)
        basin = gc.Basin(5e5, 2e6 / cells, periodic_y=True)
        model = gc.Model(basin, gc.Layer(20, 9.81), drag=gc.Drag(5e-5), relaxation=sponge)
        stepper = gc.Stepper(model, LD, dx=5e5 / cells)
        h = stepper.advance(stepper.initial_state(), 0, TIDE)[0, 0, cells // 10 :]
        return abs(np.diff(h, 4)).max()

    assert ripple(200) < 0.6 * ripple(50)


def test_the_rate_follows_a_changing_target():
    stepper = channel(tide_at_the_mouth)
    rate = stepper.rate(stepper.initial_state(), TIDE / 4)
    np.testing.assert_allclose(rate[0, :, 0], 0.02 * 0.01)


def test_records_must_cover_the_run_and_only_a_target_may_change():
    stepper = channel(gc.NetCDFRecords(save_tide()))
    with pytest.raises(gc.InputError, match=r"relaxation's h .*tide.nc covers t = 0"):
        stepper.advance(stepper.initial_state(), 0, "2 d")
    with pytest.raises(gc.InputError, match="rate cannot change in time"):
        gc.Relaxation(tide_at_the_mouth)
    with pytest.raises(gc.InputError, match="several times.*NetCDFRecords"):
        (steady := channel("tide.nc")).advance(steady.initial_state(), 0, "1 h")
    with pytest.raises(gc.InputError, match="initial"):
        stepper_of(tracers=[gc.Tracer(initial=gc.NetCDFRecords("tide.nc"))]).initial_state()


SETTINGS = """
dx = "50 km"
scheme = "low-dissipation"
[model]
basin = { width = "400 km", length = "400 km" }
layer = { depth = 20, reduced_gravity = 0.1 }
tracers = [{ name = "dye", inflow = 1, decay = "tide.py:decay" }]
relaxation = { rate = "1e-5 1/s", h = %s }
"""
FUNCTIONS = """
import numpy as np
def decay(x, y): return 1e-11 * x
def level(x, y, t): return 20 + np.sin(t / 1e4) + 0 * x
"""


@pytest.mark.parametrize(
    "target", ['"tide.py:level"', '{ kind = "records", file = "tide.nc", period = 44714.16 }']
)
def test_a_changing_target_is_stored_repeated_and_resumed(cli, target):
    save_tide()
    Path("tide.py").write_text(FUNCTIONS)
    Path("tide.toml").write_text(SETTINGS % target)
    told = cli("run tide.toml --until 3h --dt 30min --every 1h --outdir first")
    assert ("96 records" in told) == ("records" in target)
    cli("run --resume --until 6h --outdir first")
    cli("run first/run.toml --outdir second")
    first, second = (gc.open_run(name).isel(time=-1) for name in ("first", "second"))
    assert first.dye.min() > 0 and first.h.min() > 20
    assert np.array_equal(first.dye, second.dye) and np.array_equal(first.h, second.h)


def test_a_sink_that_a_dry_layer_cannot_pay_is_reported():
    def advance(thickness):
        stepper = stepper_of(True, tendency=lambda flow: (0.0, 0.0, -1e-4 + 0 * flow.h))
        return stepper.advance(stepper.initial_state(gc.InitialState(thickness)), 0, "1 d")[0]

    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(advance(300.0), 300 - 8.64)
    with pytest.warns(UserWarning, match="water that was not there") as caught:
        assert advance(5.0).min() >= 0
    assert f"{(8.64 - 5) * SIDE**2:.3g} m³" in str(caught[-1].message)
