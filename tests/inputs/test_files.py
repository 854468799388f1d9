"""Winds and masks, in the forms in which people have them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DX, FAST_SCHEMES, advance, gyre, island, mismatch, scheme_id, stored
from PIL import Image

import gyre_claw as gc

GRID = gyre().basin.grid(DX)


def formula(x, y, t):
    """Linear along each axis, so that interpolation is exact."""
    return 0.1 * (y / 2e6 - 0.5) * (1 + t / 1e6), 0.05 * x / 1e6 + 0 * y * t


def wind_file():
    x, y = xr.DataArray(np.linspace(0, 1e6, 4), dims="x"), xr.DataArray([0, 3e5, 2e6], dims="y")
    t = xr.DataArray([0, 1e5, 1e6], dims="time")
    east, north = (a.transpose("time", "y", "x") for a in xr.broadcast(*formula(x, y, t)))
    return xr.Dataset({"taux": east, "tauy": north}, {"x": x, "y": y, "time": t})


def in_units(data, name, size, units):
    return data.assign({name: (data[name] / size).assign_attrs(units=units)})


def dated(data):
    return data.assign(time=np.datetime64("2001-03-01") + data.time.values.astype("m8[s]"))


@pytest.mark.parametrize(
    "variation",
    [
        lambda d: d,
        lambda d: d.transpose("x", "time", "y"),
        lambda d: d.isel(y=slice(None, None, -1), time=[2, 0, 1]),
        lambda d: in_units(in_units(d, "x", 1e3, "km"), "y", 1e3, "kilometres"),
        lambda d: in_units(in_units(d, "taux", 0.1, "dyn/cm^2"), "time", 86400, "days"),
        lambda d: d.astype(np.float32),
        lambda d: d.rename(x="X", y="northing", time="t", taux="tau_x", tauy="TAUY"),
        lambda d: d.expand_dims(depth=[0]),
        dated,
    ],
)
def test_the_usual_variations_give_the_same_wind(variation):
    variation(wind_file()).to_netcdf("wind.nc")
    stress = gc.NetCDFWind("wind.nc").sampler(GRID)(3e5)
    np.testing.assert_allclose(stress, formula(*GRID.centres(), 3e5), atol=1e-8)


def test_a_steady_a_repeating_and_a_late_wind():
    wind_file().isel(time=0).to_netcdf("steady.nc")
    dated(wind_file()).to_netcdf("wind.nc")
    for wind, t, like in [
        (gc.NetCDFWind("steady.nc"), 9e9, 0),
        (gc.NetCDFWind("wind.nc", period=2e6), 4.3e6, 3e5),
        (gc.NetCDFWind("wind.nc", period=2e6), 1.75e6, 2.5e5),
        (gc.NetCDFWind("wind.nc", start="2001-03-03"), 0, 2 * gc.DAY),
    ]:
        wind.check_span(0, t)
        np.testing.assert_allclose(
            wind.sampler(GRID)(t), formula(*GRID.centres(), like), atol=1e-12
        )


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_a_run_under_a_file_wind(scheme, cli):
    wind_file().to_netcdf("wind.nc")
    stored("out", gyre(wind=gc.NetCDFWind("wind.nc")), scheme, until=2 * gc.DAY, every=gc.DAY)
    _, typed = advance(
        gyre(wind=gc.FunctionWind(formula, over="local-depth")), scheme, gc.DAY, dx=DX
    )
    assert (
        mismatch(gc.open_run("out")[["h", "hu", "hv"]].to_dataarray()[:, 1].values, typed) < 1e-10
    )
    cli("run --resume --outdir out --until 3d")
    assert "covers" in cli("run --resume --outdir out --until 30d", status=2)
    (2 * wind_file()).to_netcdf("other.nc")
    Path("other.nc").replace("wind.nc")
    assert "has changed" in cli("run --resume --outdir out --until 4d", status=2)


@pytest.mark.parametrize(
    ("variation", "message"),
    [
        (lambda d: d.where((d.time < 1e6) | (d.x < 9e5)), r"taux has a gap.*t = 11.57.*x = 687"),
        (lambda d: d.assign(x=d.x / 1e3), "x runs from 0 m to 1 km.*units"),
        (lambda d: in_units(d, "y", 1e5, "degrees_north"), r"Basin\(longitude=, latitude=\)"),
        (lambda d: in_units(d, "taux", 1, "m/s"), "both be stresses"),
        (lambda d: in_units(d, "taux", 1, "W m-2"), "must be a stress"),
        (lambda d: in_units(d, "taux", 1, "m2 N-1"), "must be a stress"),
        (lambda d: in_units(d, "taux", 1, "N m**-2 s"), "accumulated_over"),
        (lambda d: d.rename(taux="u10", tauy="v10"), "wind speed, but has no `units`"),
        (lambda d: d.rename(taux="uflx", tauy="vflx"), "give positive"),
        (lambda d: in_units(d, "time", 1, "day as %Y%m%d"), "days"),
        (lambda d: d.rename(taux="a", tauy="b"), "which of .a, b. is the eastward"),
        (lambda d: d.rename(x="p"), "axes"),
        (lambda d: d.isel(time=[0, 1]), "covers"),
    ],
)
def test_a_bad_wind_is_refused_before_the_run(variation, message):
    variation(wind_file()).to_netcdf("wind.nc")
    with pytest.raises(gc.InputError, match=message):
        stored("out", gyre(wind=gc.NetCDFWind("wind.nc")))
    assert not Path("out").exists()


def water_of(mask):
    return gc.Basin(1e6, 2e6, mask=mask).water(GRID)


@pytest.mark.parametrize(
    ("mode", "name"),
    [
        ("1", "m.png"),
        ("L", "m.bmp"),
        ("P", "m.gif"),
        ("RGBA", "m.PNG"),
        ("RGB", "m.jpg"),
        ("I", "m.tif"),
    ],
)
def test_an_image_has_north_at_the_top_and_white_water(mode, name):
    Image.fromarray(island()[::-1]).resize((80, 160)).convert("L").convert(mode).save(name)
    assert np.array_equal(water_of(name), island())


def test_a_netcdf_mask_in_any_order():
    mask = xr.DataArray(island(), {"y": GRID.y, "x": GRID.x}, name="mask")
    for number, form in enumerate([mask, mask.T[:, ::-1].astype("i1"), mask.where(mask)]):
        form.to_netcdf(f"{number}.nc")
        assert np.array_equal(water_of(f"{number}.nc"), island())


def test_bad_masks():
    Image.new("L", (4, 4), 128).save("grey.png")
    Path("text.png").write_text("not a picture")
    np.save("objects.npy", np.array([[{}]]))
    for mask, message in [
        ("grey.png", "not grey"),
        ("text.png", "cannot read"),
        ("objects.npy", "not a .npy array of numbers"),
        (np.zeros((3, 3)), "no water"),
        (np.full((3, 3), 4000), "1 in water"),
        (np.ones(3), "shape"),
    ]:
        with pytest.raises(gc.InputError, match=message):
            water_of(mask)


def picture(water, land, mode="RGB"):
    pixels = np.where(np.kron(island()[::-1], np.ones((5, 5), bool))[..., None], water, land)
    Image.fromarray(np.squeeze(pixels).astype(np.uint8)).convert(mode).save("m.png")
    return "m.png"


@pytest.mark.parametrize(
    ("water", "land", "mode"),
    [
        (1, 0, "L"),
        (200, 0, "L"),
        ((255, 255, 255), (0, 90, 0), "RGB"),
        ((170, 210, 255), (0, 0, 0), "P"),
        ((0, 0, 0, 0), (0, 0, 0, 255), "RGBA"),
    ],
)
def test_a_picture_with_one_plain_reading(water, land, mode):
    assert np.array_equal(water_of(picture(water, land, mode)), island())


@pytest.mark.parametrize(
    ("water", "land", "message"),
    [
        ((0, 0, 139), (222, 200, 160), "Which colour is water"),
        ((30, 60, 200), (255, 255, 255), "Which colour is water"),
        ((255, 255, 255), (150, 220, 150), "Which colour is water"),
        ((255, 255, 255, 255), (0, 0, 0, 0), "white and transparent"),
        ((255, 255, 255), (160, 160, 160), "not grey"),
        ((255, 255, 255), (220, 220, 220), "not grey"),
    ],
)
def test_a_picture_that_may_mislead_is_refused(water, land, message):
    with pytest.raises(gc.InputError, match=message):
        water_of(picture(water, land, "RGBA"))


def test_a_huge_picture_is_told_the_limit(monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)
    with pytest.raises(gc.InputError, match="limit of 2,000 pixels"):
        water_of(picture(255, 0))


def test_a_run_says_what_it_read_and_what_it_doubts(cli):
    in_units(wind_file(), "taux", 0.1, "dyne cm-2").to_netcdf("wind.nc")
    xr.DataArray(np.full((16, 8), 5e4), dims=("y", "x"), name="h", attrs={"units": "cm"}).to_netcdf(
        "h.nc"
    )
    np.save("mask.npy", island().T)
    Path("mine.toml").write_text(
        'mask = "mask.npy"\ninitial.h = "h.nc"\n'
        'model.wind = { kind = "netcdf", path = "wind.nc" }\n'
        'model.basin = { longitude = "10 W", latitude = -50 }'
    )
    printed = cli("run mine.toml --dx 125km --until 1d")
    for words in (
        "wind.nc: taux, -1 to 1 dyne cm-2; 3 records",
        "h.nc: h, 5e+04 to 5e+04 cm",
        "mask.npy: 16 x 8 points",
        f"{water_of('mask.npy').mean():.1%} of the cells",
        "if it were transposed",
        "-9.57e-05 /s at that latitude",
    ):
        assert words in printed
