"""The same field gives the same run, however a file stores it. Each seed is one mix of forms."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from helpers import DX, advance, gyre, island, masked, mismatch

import gyre_claw as gc

GRID, WATER = gyre().basin.grid(DX), island()
DEGREE = np.radians(6371e3)
# Each spelling, with its size in SI units.
LENGTHS = {"m": 1, "km": 1e3, "kilometer": 1e3, "cm": 0.01, "Mm": 1e6, "nautical_mile": 1852}
SPEEDS = {"m s-1": 1, "cm/s": 0.01, "mm s**-1": 1e-3, "knots": 1852 / 3600, "km/day": 1 / 86.4}
STRESSES = {"Pa": 1, "N m**-2": 1, "dyne/centimeter^2": 0.1, "mPa": 1e-3, "kg m-1 s-2": 1}
TIMES = {"s": 1, "hours since 1900-01-01": 3600, "days since 2001-2-3 04:00": 86400, "min": 60}


class Writer:
    """Writes fields that are given on the grid's cells, in forms that are chosen at random."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.corner = self.one_of(None, (-3.0, 31.5), (176.0, -44.0))

    def one_of(self, *values):
        return values[self.random.integers(len(values))]

    def write(self, file, fields, times=None):
        """`fields` maps a name to (values on (time, y, x), units by size, further attributes)."""
        with netCDF4.Dataset(file, "w") as nc:
            axes = [self.time(nc, times), self.axis(nc, "y"), self.axis(nc, "x")]
            order = self.random.permutation(3)
            for name, (values, units, attributes) in fields.items():
                spelling, size = self.one_of(*units.items())
                values = values[np.ix_(*(cells for _, cells in axes))] / size
                dimensions = [axes[k][0] for k in order]
                variable = self.variable(nc, name, values.transpose(order), dimensions)
                variable.setncatts({"units": spelling, **attributes})
        return file

    def time(self, nc, times):
        nc.createDimension("time", 1 if times is None else len(times))
        if times is None:
            return "time", [0]
        (units, size), order = self.one_of(*TIMES.items()), self.random.permutation(len(times))
        variable = nc.createVariable("time", "f8", "time")
        variable[:], variable.units = times[order] / size + 17 * ("since" in units), units
        variable.calendar = self.one_of("standard", "noleap", "360_day")
        return "time", order

    def axis(self, nc, way):
        """The cell centres, perhaps with further points between them and beyond the walls."""
        centres = getattr(GRID, way)
        extra = self.one_of([], centres[::3] + 0.2 * DX, [-3.5 * DX, -DX / 2, centres[-1] + DX])
        points = np.sort([*centres, *extra])[:: self.one_of(1, -1)]
        cells = np.clip(points // DX, 0, len(centres) - 1).astype(int)
        name, (units, size) = way, self.one_of(*LENGTHS.items())
        values = points / size
        if self.corner and way == "y":
            name, units, values = "lat", "degrees_north", self.corner[1] + points / DEGREE
        elif self.corner:
            east = points / DEGREE / np.cos(np.radians(self.corner[1] + 1e6 / DEGREE))
            lowest = self.one_of(-180, 0)
            name, units, values = (
                "lon",
                "degrees_E",
                (self.corner[0] + east - lowest) % 360 + lowest,
            )
            if self.one_of(True, False):
                values, cells = np.sort(values), cells[np.argsort(values)]
        dimension = self.one_of(name, f"n{way}")
        nc.createDimension(dimension, len(points))
        variable = nc.createVariable(name, "f8", dimension)
        variable[:], variable.units = values, units
        return dimension, cells

    def variable(self, nc, name, values, dimensions):
        gaps, attributes, fill, kind = np.isnan(values), {}, None, "f8"
        if self.one_of(True, False):
            kind, low, span = "i4", np.nanmin(values), np.nanmax(values) - np.nanmin(values)
            attributes = {"scale_factor": span / 2e9, "add_offset": low}
            values = np.round((values - low) / attributes["scale_factor"])
        way = self.one_of("default", "_FillValue", "missing_value", "valid_min", "valid_range")
        mark = netCDF4.default_fillvals[kind] if way == "default" else -99999999
        if way == "_FillValue":
            fill = mark
        elif way != "default":
            limits = {"missing_value": mark, "valid_min": -9e7, "valid_range": [-9e7, 2.1e9]}
            attributes[way] = np.array(limits[way], kind)
        elif kind == "f8":
            mark = self.one_of(mark, np.nan, 1e20, -1e34)
        variable = nc.createVariable(name, kind, dimensions, fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable[...] = np.where(gaps, mark, values).astype(kind)
        variable.setncatts(attributes)
        return variable

    def mask(self):
        water, number = 1.0 * WATER[None], {"1": 1}
        name, values, units, attributes = self.one_of(
            (
                "mask",
                np.where(water, 1, np.nan) + 1e-6 * self.random.random(water.shape),
                number,
                {},
            ),
            ("m", 1 - water, {"1": 1, "%": 0.01}, {"standard_name": "land_area_fraction"}),
            ("m", 1 - water, number, {"long_name": "mask (1 = land, 0 = sea)"}),
            ("lsm", 1 - water, number, {}),
            ("z", 30 - 4000 * water, LENGTHS, {"positive": "up"}),
            ("deptho", 4000 * water - 30, LENGTHS, {"standard_name": "sea_floor_depth"}),
        )
        return self.write("mask.nc", {name: (values, units, attributes)})


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_forms_gives_the_same_run(seed):
    writer, times = Writer(seed), np.array([0.0, 3e4, 9e4])
    random, dry = writer.random, np.where(WATER, 1, np.nan)
    east, north = random.normal(0, 0.1, (2, 3, *GRID.shape))
    h, u, dye, source = (
        random.random((4, 1, *GRID.shape)) * np.c_[[2, 0.02, 1, 1e-6]][..., None, None]
    )
    h = h + 500

    def plain_wind(x, y, t):
        weights = [np.interp(t, times, row) for row in np.eye(3)]
        return np.tensordot(weights, east, 1), np.tensordot(weights, north, 1)

    tracer = gc.Tracer(initial=dye[0], source=source[0])
    model = masked(
        gyre(wind=gc.FunctionWind(plain_wind, over="local-depth"), tracers=[tracer]), WATER
    )
    _, expected = advance(model, gc.Classic(), gc.DAY, gc.InitialState(h[0], u[0]), dx=DX)

    sign, way = writer.one_of((1, "down"), (-1, "up"))
    said = writer.one_of(
        lambda _: {"positive": way},
        lambda direction: {"standard_name": f"surface_{way}ward_{direction}_stress"},
    )
    stresses = {
        "taux": (sign * dry * east, STRESSES, said("eastward")),
        "tauy": (sign * dry * north, STRESSES, said("northward")),
    }
    start = writer.write("start.nc", {"h": (dry * h, LENGTHS, {}), "u": (dry * u, SPEEDS, {})})
    rates = {"s-1": 1, "1/day": 1 / 86400, "mol m-3 h-1": 1 / 3600, "kg/m3/yr": 1 / gc.YEAR}
    writer.write("dye.nc", {"c": (dry * dye, {"mol m-3": 1}, {}), "s": (dry * source, rates, {})})
    longitude, latitude = writer.corner or (None, None)
    model = gyre(
        basin=replace(gyre().basin, mask=writer.mask(), longitude=longitude, latitude=latitude),
        wind=gc.NetCDFWind(writer.write("wind.nc", stresses, times)),
        tracers=[
            gc.Tracer("c", gc.NetCDFField("dye.nc", "c"), source=gc.NetCDFField("dye.nc", "s"))
        ],
    )
    assert np.array_equal(model.basin.water(GRID), WATER)
    _, result = advance(model, gc.Classic(), gc.DAY, gc.InitialState(start, start), dx=DX)
    assert mismatch(result, expected) < 1e-6

    with pytest.raises(
        gc.InputError, match=r"has a gap .* in the water.* x = 62.5 km, y = 62.5 km"
    ):
        advance(masked(model, None), gc.Classic(), gc.DAY, dx=DX)
