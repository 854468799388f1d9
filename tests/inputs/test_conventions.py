"""What files mean by their flags, calendars and coordinates, and what is refused as unclear."""

import copy
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DX, advance, gyre, island, results, stored

import gyre_claw as gc

GRID, WATER, DAY = gyre().basin.grid(DX), island(), gc.DAY
DEGREE = np.radians(6371e3)


def saved(values, name="mask", coords=None, file="field.nc", **attributes):
    coords = {"y": GRID.y, "x": GRID.x} if coords is None else coords
    xr.DataArray(values, coords, ("y", "x"), name, attributes).to_netcdf(file)
    return file


def water_of(mask, dx=DX, **place):
    basin = gc.Basin(1e6, 2e6, mask=mask, **place)
    return basin.water(basin.grid(dx))


def start(**fields):
    return gc.Stepper(gyre(), dx=DX).initial_state(gc.InitialState(**fields))


@pytest.mark.parametrize(
    ("name", "water", "land", "attributes"),
    [
        ("m", 0, 1, {"flag_values": [0, 1], "flag_meanings": "sea land"}),
        ("m", 4, 7, {"flag_values": [7, 2, 4], "flag_meanings": "land_ice lake open_ocean"}),
        ("mask_rho", 1, 0, {"option_0": "land", "option_1": "water"}),
        ("land_mask", 1, 0, {"standard_name": "sea_binary_mask"}),
        ("wet", 1, 0, {"long_name": "0 if land, 1 if ocean at tracer points"}),
        ("mask", 0, 1, {"long_name": "land-sea mask (1=land, 0=sea)"}),
        ("m", 1, 0, {"long_name": "land/sea flag (0=land)", "units": "1"}),
        ("z", -3000, 5, {}),
        ("h", 3000, np.nan, {"units": "meter", "long_name": "bathymetry at RHO-points"}),
        ("sftlf", 10, 90, {"units": "%"}),
        ("elevation", -3000, 5, {}),
        ("Band1", -3000, np.nan, {"units": "m"}),
        ("bathymetry", 3000, 0, {"units": "m"}),
        ("depth", -3, 1, {"units": "km", "positive": "up"}),
    ],
)
def test_a_mask_says_which_values_are_water(name, water, land, attributes):
    assert np.array_equal(water_of(saved(np.where(WATER, water, land), name, **attributes)), WATER)


@pytest.mark.parametrize(
    ("name", "water", "land", "attributes", "settled"),
    [
        ("land_mask", 0, 1, {}, {"water": 0}),
        ("m", 1, 0, {"standard_name": "land_binary_mask", "comment": "1 = sea"}, {"water": 1}),
        ("m", 2, 1, {"flag_values": [1, 2], "flag_meanings": "a b"}, {"water": 2}),
        ("mask", 0, 1, {"comment": "land points hold 1, and the sea 0"}, {"water": 0}),
        ("mask", 0, 1, {"long_name": "land-sea mask"}, {"water": 0}),
        ("mask", 0, 1, {"comment": "0 over the ocean"}, {"water": 0}),
        ("Band1", 0, 1, {}, {"water": 0}),
        ("topo", -9, 9, {"long_name": "topography and depth"}, {"positive": "up"}),
        ("lsmask", 0, -1, {}, {"water": 0}),
        ("bathymetry", 3000, -5, {"units": "m"}, {"positive": "down"}),
        ("z", 9, -9, {"positive": "up", "long_name": "sea floor depth"}, {"positive": "down"}),
    ],
)
def test_an_unclear_mask_is_refused_until_it_is_settled(name, water, land, attributes, settled):
    file = saved(np.where(WATER, water, land), name, **attributes)
    with pytest.raises(gc.InputError, match=next(iter(settled))):
        water_of(file)
    assert np.array_equal(water_of(gc.NetCDFField(file, **settled)), WATER)


@pytest.mark.parametrize(
    "coords",
    [
        {},
        {"y": np.arange(16), "x": np.arange(1, 9)},
        {"y": GRID.y / 1e3, "x": GRID.x / 1e6},
        {"y": GRID.y.astype("f4") + 0.1, "x": GRID.x.astype("f4")},
        {"y": ("y", np.linspace(20, 40, 16), {"units": "degrees_north"})},
        {"y": GRID.y - 1e6, "x": ("x", np.arange(8), {"units": "1"})},
    ],
    ids=["none", "numbers", "unstated units", "rounded", "degrees", "centred"],
)
def test_a_field_on_the_runs_own_cells_is_taken_as_it_is(coords):
    h = 500 + np.random.default_rng(0).random(GRID.shape)
    assert np.array_equal(start(h=saved(h, "h", coords))[0], h)
    assert np.array_equal(gc.Basin(1e6, 2e6, mask=saved(WATER, coords=coords)).mask, WATER)


def test_a_mask_labelled_by_its_cells_lower_edges_tiles_the_basin():
    coords = {"y": GRID.y - DX / 2, "x": GRID.x - DX / 2}
    assert np.array_equal(
        water_of(saved(WATER, coords=coords), 62500), np.kron(WATER, np.ones((2, 2)))
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_cell_takes_the_nearest_point_of_an_uneven_mask(seed, cli):
    random = np.random.default_rng(seed)
    y, x = (np.sort(np.r_[-1e4, random.uniform(-2e5, top, 40), top]) for top in (2.1e6, 1.3e6))
    values = random.random((42, 42)) > 0.2
    nearest = [abs(own[:, None] - given).argmin(1) for own, given in ((GRID.y, y), (GRID.x, x))]
    basin = gc.Basin(1e6, 2e6, mask=saved(values, coords={"y": y, "x": x}))
    for same in (
        basin,
        replace(basin, periodic_x=True),
        copy.deepcopy(basin),
        pickle.loads(pickle.dumps(basin)),
    ):
        assert np.array_equal(same.water(GRID), values[np.ix_(*nearest)])
    stored("whole", gyre(basin=basin))
    stored("parts", gyre(basin=basin), until=2 * DAY)
    Path("field.nc").unlink()
    cli("run --resume --outdir parts --until 10d")
    assert results("parts") == results("whole")


def test_a_cell_takes_the_pixel_of_an_even_mask_that_holds_its_centre():
    random = np.random.default_rng(0)
    for rows, columns, cells in random.integers(3, 90, (200, 3)):
        values, grid = random.random((rows, columns)) > 0.3, gyre().basin.grid(1e6 / cells)
        picks = (
            ((np.arange(n) + 0.5) * m / n).astype(int)
            for n, m in zip(grid.shape, values.shape, strict=True)
        )
        assert np.array_equal(water_of(values, grid.dx), values[np.ix_(*picks)])


def test_stated_bounds_place_a_masks_coast():
    bounds = np.array([[0, 1e5], [1e5, 9e5], [9e5, 1e6]])
    x = xr.DataArray(bounds.mean(1), dims="x", attrs={"bounds": "x_bnds"})
    mask = xr.Dataset(
        {"mask": (("y", "x"), [[0, 1, 1]] * 2), "x_bnds": (("x", "n"), bounds)}, {"x": x}
    )
    mask.to_netcdf("mask.nc")
    assert list(water_of("mask.nc")[0, :3]) == [False, True, True]


def test_a_world_map_is_cut_at_the_basins_place_and_again_if_that_changes():
    lon, lat = np.arange(0, 360.1, 0.5), np.arange(90, -90.1, -0.5)
    height = np.where(((lon + 180) % 360 - 180 > 0.1) & (lat[:, None] > 45.1), 100, -100)
    xr.DataArray(
        height, {"lat": lat, "lon": lon}, name="z", attrs={"units": "m", "positive": "up"}
    ).to_netcdf("world.nc")
    basin = replace(gc.Basin(1e6, 2e6, mask="world.nc"), longitude=-4, latitude=35)
    grid = basin.grid(2e4)
    east = -4 + grid.x / DEGREE / np.cos(np.radians(35 + 1e6 / DEGREE))
    land = (east > 0.25) & (35 + grid.y[:, None] / DEGREE > 45.25)
    assert np.array_equal(basin.water(grid), ~land) and 0.2 < land.mean() < 0.4


def test_two_dimensional_coordinates_serve_unless_they_are_curved():
    basin = gc.Basin(1e6, 2e6, longitude=10, latitude=-9)
    lon, lat = np.meshgrid(np.arange(8.0, 22), np.arange(-11.0, 12))
    for name, skew in (("straight.nc", 0), ("curved.nc", 0.1)):
        coords = {"nav_lon": (("j", "i"), lon + skew * lat), "nav_lat": (("j", "i"), lat)}
        xr.DataArray(lat / 100, coords, ("j", "i"), "taux").to_netcdf(name)
    east, _ = gc.NetCDFWind("straight.nc").sampler(grid := basin.grid(DX))(0)
    np.testing.assert_allclose(east[:, 3], (-9 + grid.y / DEGREE) / 100, atol=1e-15)
    with pytest.raises(gc.InputError, match="curved or rotated"):
        gc.NetCDFWind("curved.nc").sampler(grid)
    with pytest.raises(gc.InputError, match="does not cover"):
        gc.NetCDFWind("straight.nc").sampler(replace(basin, longitude=-170).grid(DX))


def test_the_beta_plane_of_a_basin(cli):
    basin = gc.Basin(1e6, 2e6, longitude=0, latitude=45 - 1e6 / DEGREE)
    plane = gc.BetaPlane.of(basin)
    assert (plane.at(1e6), plane.beta) == pytest.approx((1.0313e-4, 1.6187e-11), rel=1e-4)
    Path("a.toml").write_text(
        f'[model]\ncoriolis = "basin"\nbasin.longitude = 0\nbasin.latitude = {basin.latitude}'
    )
    cli("run a.toml --dx 125km --until 1h --outdir out")
    assert f"f0 = {plane.f0}" in Path("out/run.toml").read_text()
    for place, message in [({"latitude": 5}, "both"), ({"longitude": 0, "latitude": 80}, "Pole")]:
        with pytest.raises(gc.InputError, match=message):
            gc.Basin(1e6, 2e6, **place)


@pytest.mark.parametrize(
    ("field", "attributes", "message"),
    [
        ("h", {"units": "degC"}, "must be a length"),
        ("h", {"standard_name": "sea_surface_height_above_geoid"}, "whole thickness"),
        ("u", {"units": "m2 s-1"}, "must be a velocity"),
        ("u", {"standard_name": "northward_sea_water_velocity"}, "must be eastward"),
    ],
)
def test_a_field_of_another_kind_is_refused(field, attributes, message):
    with pytest.raises(gc.InputError, match=message):
        start(**{field: saved(np.ones(GRID.shape), "a", **attributes)})


def test_a_field_of_another_basin_or_a_file_cut_short_is_refused():
    for coords in ({"y": GRID.y / 10, "x": GRID.x}, {"y": GRID.y, "x": GRID.x - 3e5}):
        for read in (lambda file: start(h=file), water_of):
            with pytest.raises(gc.InputError, match="does not cover the basin"):
                read(saved(np.ones(GRID.shape), coords=coords))
    xr.DataArray(np.ones(GRID.shape), dims=("y", "x")).to_netcdf("cut.nc", format="NETCDF3_CLASSIC")
    Path("cut.nc").write_bytes(Path("cut.nc").read_bytes()[:-500])
    with pytest.raises(gc.InputError, match="cut short"):
        start(u="cut.nc")


def test_a_gap_in_an_array_is_allowed_only_on_land():
    h, model = np.where(WATER, 501.0, np.nan), gyre(basin=gc.Basin(1e6, 2e6, mask=WATER))
    assert (advance(model, None, 0, gc.InitialState(h), dx=DX)[0][0][WATER] == 501).all()
    with pytest.raises(gc.InputError, match="in the water, at x = 62.5 km, y = 62.5 km"):
        start(h=np.nan_to_num(h, nan=9.97e36))


def test_a_coastal_cell_leaves_out_the_gaps_on_land():
    y, x = np.arange(17) * DX, np.arange(9) * DX
    stress = np.where(x[None] < 2.5 * DX, np.nan, 0.1 + 0 * y[:, None])
    grid = gc.Basin(1e6, 2e6, mask=[GRID.x > 2 * DX]).grid(DX)
    east, _ = gc.NetCDFWind(saved(stress, "taux", {"y": y, "x": x})).sampler(grid)(0)
    np.testing.assert_allclose(east[grid.water], 0.1)


def record_times(name, values, settings=None, **attributes):
    """The days at which a wind that counts its records has each whole value."""
    records = xr.DataArray(
        np.arange(len(values))[:, None] + [0.0, 0.0], dims=(name, "y"), name="taux"
    )
    records.assign_coords({name: (name, values, attributes)}).to_netcdf("wind.nc")
    wind = gc.NetCDFWind("wind.nc", **settings or {})
    stress, days = wind.sampler(GRID), np.arange(0, 80, 0.25)
    counts = np.array([stress(day * DAY)[0][0, 0] for day in days])
    return [float(days[abs(counts - n) < 1e-9][0]) for n in range(3)]


@pytest.mark.parametrize(
    ("name", "values", "attributes", "settings", "days"),
    [
        ("month", np.arange(1, 13), {}, {"period": gc.YEAR}, [15.5, 45, 74.5]),
        ("month", np.arange(12), {}, {"period": 360 * DAY}, [15, 45, 75]),
        ("time", np.arange(1, 13), {"units": "months"}, {"start": "2001-01-11"}, [5.5, 35, 64.5]),
        ("dayofyear", np.arange(1, 366), {}, {}, [0.5, 1.5, 2.5]),
        ("day", [0, 30, 60], {}, {}, [0, 30, 60]),
        ("time", [0, 30, 60], {}, {"time_units": "days"}, [0, 30, 60]),
        ("time", [1, 2, 3], {"units": "months since 2004-01-01"}, {}, [0, 29, 60]),
        (
            "time",
            [1, 2, 3],
            {"units": "months since 1960-01-01", "calendar": "360"},
            {},
            [0, 30, 60],
        ),
        ("time", [0.5, 1.5, 2.5], {"units": "months since 0000-01-01"}, {}, [0, 30, 60]),
        (
            "time",
            [58, 60, 62],
            {"units": "days since 2004-01-01", "calendar": "noleap"},
            {"start": "2004-02-28"},
            [0, 2, 4],
        ),
    ],
)
def test_the_times_of_records(name, values, attributes, settings, days):
    assert record_times(name, values, settings, **attributes) == days


def test_times_with_no_units_that_fill_none_of_the_period_are_refused():
    with pytest.raises(gc.InputError, match="no units.*5.5 min.*time_units"):
        record_times("time", np.arange(12) * 30, {"period": gc.YEAR})


def test_a_10_m_wind_and_an_accumulated_stress():
    uniform = xr.DataArray(np.ones((2, 2)), dims=("y", "x"))
    speeds = {
        n: (size * uniform).assign_attrs(units="m s**-1") for n, size in (("u10", 3), ("v10", -4))
    }
    sums = {n: (360 * uniform).assign_attrs(units="N m**-2 s") for n in ("ewss", "nsss")}
    current = uniform.assign_attrs(units="m/s", standard_name="eastward_sea_water_velocity")
    xr.Dataset(speeds | {"uo": current}).to_netcdf("speed.nc")
    xr.Dataset(speeds | sums).to_netcdf("both.nc")
    for wind, stress in [
        (gc.NetCDFWind("speed.nc"), 1.22 * 1.3e-3 * 5 * np.array([3, -4])),
        (gc.NetCDFWind("speed.nc", drag_coefficient=2e-3), 1.22 * 2e-3 * 5 * np.array([3, -4])),
        (gc.NetCDFWind("both.nc", accumulated_over=gc.HOUR), [0.1, 0.1]),
    ]:
        np.testing.assert_allclose(np.array(wind.sampler(GRID)(0))[:, 5, 5], stress)
    for file, setting in [("speed.nc", "accumulated_over"), ("both.nc", "drag_coefficient")]:
        with pytest.raises(gc.InputError, match=f"takes no {setting}"):
            gc.NetCDFWind(file, **{setting: 1.0})
