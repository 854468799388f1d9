"""Dates, degrees and units in files are read as UDUNITS reads them, or as the user gives them."""

from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr
from cf_units import Unit
from helpers import gyre, stored

import gyre_claw as gc

GRID = gyre().basin.grid(25e4)
MID_MONTHS = [15.5, 45, 74.5, 105, 135.5, 166, 196.5, 227.5, 258, 288.5, 319, 349.5]


def wind_file(times, values, stress_units="Pa", **time_attributes):
    stress = np.reshape(values, (-1, 1, 1)) * np.ones((2, 2))
    axes = {"time": ("time", times, time_attributes), "y": [0, 2e6], "x": [0, 1e6]}
    xr.Dataset({"taux": (tuple(axes), stress, {"units": stress_units})}, axes).to_netcdf("wind.nc")
    return "wind.nc"


def stress_at(wind, t=0.0):
    return wind.sampler(GRID)(t)[0].mean()


def random_moment(random):
    day = date(1900, 1, 1) + timedelta(int(random.integers(50_000)))
    hour, minute = random.integers(24), random.integers(60)
    full = f"{hour:02}:{minute:02}:00"
    zones = ["Z", " UTC", " -6:00", " +05:30", " +1", "-0800"]
    clocks = ["", f" {hour}", f" {hour}:{minute:02}", f"T{full}", f" {full}{random.choice(zones)}"]
    return f"{day.year}-{day.month}-{day.day}{random.choice(clocks)}"


@pytest.mark.parametrize("seed", range(25))
def test_any_epoch_and_start_are_those_of_udunits(seed):
    random = np.random.default_rng(seed)
    unit = random.choice(["seconds", "minutes", "hours", "days", "weeks", "years", "common_years"])
    units, start = f"{unit} since {random_moment(random)}", random_moment(random)
    seconds = np.array([-1e7, 2e7])
    times = Unit(f"seconds since {start}").convert(seconds, Unit(units))
    wind = gc.NetCDFWind(wind_file(times, 1e-8 * seconds, units=units), start=start)
    assert 1e8 * stress_at(wind, 5e6) == pytest.approx(5e6, abs=0.01), (units, start)


@pytest.mark.parametrize("epoch", ["0001-01-01", "1900-01-01", "2019-01-01 00"])
@pytest.mark.parametrize("by_period", [False, True])
def test_a_dated_climatology_starts_in_its_season(epoch, by_period):
    marks = {} if by_period else {"climatology": "bounds"}
    file = wind_file(MID_MONTHS, np.arange(1, 13) / 100, units=f"days since {epoch}", **marks)
    for start, month in {"2020-07-16": 7, "1851-03-16": 3, "2024-02-29": 2.5}.items():
        wind = gc.NetCDFWind(file, start=start, period="1 y" if by_period else None)
        assert 100 * stress_at(wind) == pytest.approx(month, abs=0.03)


def test_a_year_follows_a_model_calendar_and_an_unknown_zone_is_refused():
    file = wind_file([0, 1], [0, 1], units="years since 2000-01-01", calendar="360_day")
    assert stress_at(gc.NetCDFWind(file), 180 * gc.DAY) == pytest.approx(0.5)
    with pytest.raises(gc.InputError, match="cannot read the date"):
        gc.NetCDFWind(file, start="2000-01-01 00:00:00 EST")


@pytest.mark.parametrize("units", ["degrees_west", "degree_W", "degreesW", "degrees_east"])
def test_longitudes_are_those_of_udunits(units):
    east = np.arange(-75.0, -50)
    stored_values = Unit("degrees_east").convert(east, Unit(units))
    axes = {
        "j": ("j", [-45.0, -15], {"units": "degrees_south"}),
        "i": ("i", stored_values, {"units": units}),
    }
    xr.Dataset({"h": (("j", "i"), 500 + east + [[45], [15]])}, axes).to_netcdf("h.nc")
    model = gyre(basin=gc.Basin(1e6, 2e6, longitude=-70, latitude=20))
    h = gc.Stepper(model, dx=25e4).initial_state(gc.InitialState("h.nc"))[0]
    degree = np.radians(6371e3)
    latitude, across = 20 + GRID.y[:, None] / degree, np.cos(np.radians(20 + 1e6 / degree))
    np.testing.assert_allclose(h, 430 + GRID.x / (degree * across) + latitude, rtol=1e-12)


def test_any_file_can_be_given_its_units(cli):
    file = wind_file([0, 1e9], [2, 2], "nounits", units="s")
    xr.Dataset({"h": (("y", "x"), np.full(GRID.shape, 0.4), {"units": "fathomless"})}).to_netcdf(
        "h.nc"
    )

    def h(**units):
        field = gc.NetCDFField("h.nc", **units)
        return gc.Stepper(gyre(), dx=25e4).initial_state(gc.InitialState(field))[0].mean()

    def target(**units):
        return gc.NetCDFRecords("h.nc", **units).at(GRID, "h", 0.0).mean()

    def bottom(**units):
        return gc.Basin(1e6, 2e6, bottom=gc.NetCDFField("h.nc", **units)).grid(25e4).floor.mean()

    for read in (h, target, bottom, lambda: gc.NetCDFWind(file)):
        with pytest.raises(gc.InputError, match='with units = "..."'):
            read()
    assert [read(units="km") for read in (h, target, bottom)] == pytest.approx([400] * 3)
    wind = gc.NetCDFWind(file, units="dyn/cm2")
    assert stress_at(wind) == pytest.approx(0.2)
    stored("run", gyre(wind=wind), until="2 d")
    assert "Reached t = 4 d" in cli("run --resume --outdir run --until 4d")
    with pytest.raises(gc.InputError, match="units must be text"):
        gc.NetCDFField("h.nc", units=1)


@pytest.mark.parametrize(
    "units",
    ["Newton meter-2", "dyne/centimeter^2", "N.m-2", "hPa", "1e-2 N m-2", "kg/m/s2", "mN m^-2"],
)
def test_a_unit_has_the_size_that_udunits_gives_it(units):
    wind = gc.NetCDFWind(wind_file([0, 1], [1, 1], units))
    assert stress_at(wind) == pytest.approx(Unit(units).convert(1.0, "Pa"), rel=1e-12)


@pytest.mark.parametrize("units", ["9**9**9 Pa", "Pa +", "degC", "0 Pa", "Pa/0"])
def test_nonsense_is_no_unit(units):
    with pytest.raises(gc.InputError, match="must be a stress"):
        gc.NetCDFWind(wind_file([0, 1], [1, 1], units))
