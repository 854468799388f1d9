"""Files as people download them: split, zipped, as forecasts, as Zarr stores and as Datasets."""

import pickle
import shutil
import tracemalloc
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre, stored

import gyre_claw as gc
from gyre_claw.inputs import sources

DAY, GRID = gc.DAY, gyre().basin.grid(DX)


def stresses(days, first="2001-12-28"):
    """Each component grows with the day, and along one axis."""
    day, y, x = (
        xr.DataArray(np.array(values, float), dims=name)
        for name, values in (("time", days), ("y", [0, 5e5, 2e6]), ("x", [0, 1e6]))
    )
    parts = {"tauu": 1e-3 * day + y / 2e7 + 0 * x, "tauv": -2e-3 * day + 0 * y + x / 1e7}
    dates = np.datetime64(first, "s") + (day.values * DAY).astype("m8[s]")
    fields = {name: values.assign_attrs(units="Pa") for name, values in parts.items()}
    return xr.Dataset(fields, {"time": dates, "y": y, "x": x})


def assert_is_of_day(wind, t, day):
    x, y = GRID.centres()
    expected = 1e-3 * day + y / 2e7, -2e-3 * day + x / 1e7
    np.testing.assert_allclose(wind.sampler(GRID)(t * DAY), expected, atol=1e-9)


def split(data, groups, folder="data", change=lambda piece, number: piece):
    """One file for each variable and each group of records. Each file has its own epoch."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    files = []
    for name in data.data_vars:
        for number, group in enumerate(groups):
            files.append(f"{folder}/{name}_{number}.nc")
            change(data[[name]].isel(time=group), number).to_netcdf(files[-1])
    return files


def halves(data, folder="data"):
    return split(data, np.array_split(np.arange(data.sizes["time"]), 2), folder)


def as_pattern(data):
    halves(data, "data [1]")
    Path("data [1]/._tauu_0.nc").write_text("What macOS adds to an archive.")
    return "data [1]/*_?.nc"


def as_zarr(data, version=2):
    data.to_zarr("wind.zarr", zarr_format=version, consolidated=False)
    return "wind.zarr"


def as_opened(data, **options):
    packed = {"dtype": "i2", "scale_factor": 1e-3, "add_offset": 5.0, "_FillValue": 0}
    data.tauu.attrs["valid_range"] = np.array([-6000, -4000], "i2")
    data.to_netcdf("wind.nc", encoding={"tauu": packed})
    return xr.open_dataset("wind.nc", **options)


def unlike(piece, number):
    """The second file has other units, another calendar's name and another order of axes."""
    if number == 1:
        piece = (10 * piece).isel(y=slice(None, None, -1)).transpose("x", "time", "y")
        piece.time.encoding["calendar"] = "standard"
        for variable in piece.data_vars.values():
            variable.attrs["units"] = "dyn cm-2"
    return piece


FORMS = {
    "list": lambda data: halves(data)[::-1],
    "pattern": as_pattern,
    "zarr": as_zarr,
    "dataset": lambda data: data,
}
OTHER_FORMS = {
    "daily": lambda data: split(data, [[n] for n in range(12)]),
    "scalar times": lambda data: split(data, range(12)),
    "unlike files": lambda data: split(data, [slice(4), slice(4, None)], change=unlike),
    "zarr 3": lambda data: as_zarr(data, 3),
    "model calendar": lambda data: data.convert_calendar("noleap"),
    "packed": as_opened,
    "undecoded": lambda data: as_opened(data, decode_cf=False),
    "dask": lambda data: xr.open_mfdataset(halves(data)),
}


@pytest.mark.parametrize("form", FORMS | OTHER_FORMS)
def test_every_form_gives_the_same_wind_and_records(form):
    path = (FORMS | OTHER_FORMS)[form](stresses(range(12)))
    assert_is_of_day(wind := gc.NetCDFWind(path, start="2001-12-30"), 1.5, 3.5)
    assert_is_of_day(pickle.loads(pickle.dumps(wind)), 8.25, 10.25)
    if form != "unlike files":
        target = gc.NetCDFRecords(path, "tauv", units="cm/s").at(GRID, "v", 5.5 * DAY)
        np.testing.assert_allclose(100 * target[0], -0.011 + GRID.x / 1e7)


@pytest.mark.parametrize("form", FORMS)
def test_a_run_under_any_form_moves_resumes_and_repeats(form, cli, monkeypatch):
    Path("here").mkdir()
    monkeypatch.chdir("here")
    path, scheme = FORMS[form](stresses(range(12))), "low-dissipation"

    def model():
        sponge = gc.Relaxation(1e-6, v=gc.NetCDFRecords(path, "tauv", units="m/s"))
        return gyre(wind=gc.NetCDFWind(path), relaxation=sponge)

    stored("whole", model(), scheme)
    stored("parts", model(), scheme, until=2 * DAY)
    stored("parts", model(), scheme, until=4 * DAY, resume=True)
    monkeypatch.chdir("..")
    shutil.move("here", "there")
    cli("run --resume --outdir there/parts --until 10d")
    cli("run there/whole/run.toml --outdir again --until 2d")
    cli("run again/run.toml --outdir again --overwrite")
    cli("run --resume --outdir again --until 10d")
    for folder in ("there/parts", "again"):
        assert gc.open_run(folder).equals(gc.open_run("there/whole"))


@pytest.mark.parametrize("form", FORMS)
def test_a_run_refuses_to_go_on_under_other_values(form):
    data = stresses(range(12))
    stored("out", gyre(wind=gc.NetCDFWind(FORMS[form](data))), until=2 * DAY)
    shutil.rmtree("wind.zarr", ignore_errors=True)
    other = data.copy(deep=True)
    other.tauv[7, 1, 1] = 0.3
    with pytest.raises(gc.InputError, match="checksum"):
        stored("out", gyre(wind=gc.NetCDFWind(FORMS[form](other))), resume=True)


def test_a_large_archive_is_known_by_samples_of_each_file(monkeypatch):
    monkeypatch.setattr(sources, "_MOST_HASHED_BYTES", 16_000)
    before = gc.NetCDFWind(halves(stresses(range(400)))).checksum
    with pytest.raises(gc.InputError, match="has changed"):
        gc.NetCDFWind(halves(stresses(range(1, 401))), checksum=before)


def test_settings_name_lists_patterns_and_stores(cli):
    files = halves(stresses(range(12)), "case/data")
    xr.Dataset({"h": (("y", "x"), np.full((2, 2), 503.0))}).to_zarr("case/h.zarr", zarr_format=2)
    for name, path in (("list", [file[5:] for file in files]), ("pattern", "data/*.nc")):
        settings = f'initial.h = "h.zarr"\nmodel.wind = {{ kind = "netcdf", path = {path!r} }}'
        Path("case/a.toml").write_text(settings)
        assert "12 records" in cli(f"run case/a.toml --dx 125km --until 5d --outdir {name}")
    assert gc.open_run("list").equals(gc.open_run("pattern"))
    assert float(gc.open_run("list").h[-1].mean()) == pytest.approx(503)


def test_a_field_may_be_one_of_several_files_or_lie_in_tiles():
    h = xr.DataArray(
        500 + np.random.default_rng(0).random(GRID.shape), {"y": GRID.y, "x": GRID.x}, name="h"
    )
    (0 * h).rename("u").to_netcdf("u.nc")
    for number, tile in enumerate([h[:5, :3], h[:5, 3:], h[5:, :3], h[5:, 3:]]):
        tile.to_netcdf(f"h_{number}.nc")
    for path in ("*.nc", h, h.to_dataset()):
        assert np.array_equal(GRID.sample("h", gc.NetCDFField(path), "h"), h)
    with pytest.raises(gc.InputError, match="has a gap"):
        GRID.sample("h", gc.NetCDFField("h_[012].nc"), "h")
    shutil.copy("u.nc", "u_again.nc")
    with pytest.raises(gc.InputError, match="not tiles of one field"):
        GRID.sample("u", gc.NetCDFField("*.nc"), "u")


def forecasts(days):
    """From each day, for 36 hours later."""
    data = stresses(days)
    data = data.assign_coords(step=np.timedelta64(36, "h"))
    data["time"] = (data.time - data.step).assign_attrs(standard_name="forecast_reference_time")
    return data.assign_coords(valid_time=data.time + data.step)


def one_forecast(data):
    start = data.time.values[0]
    data = data.assign_coords(step=data.valid_time - start).swap_dims(time="step")
    return data.assign_coords(time=((), start, data.time.attrs))


@pytest.mark.parametrize("keeps_valid_time", [True, False])
@pytest.mark.parametrize("form", ["many", "one", "a file for each"])
def test_a_forecast_lies_at_its_valid_time(form, keeps_valid_time):
    data = one_forecast(forecasts(range(5))) if form == "one" else forecasts(range(5))
    data = data if keeps_valid_time else data.drop_vars("valid_time")
    path = split(data, range(5)) if form == "a file for each" else data
    assert_is_of_day(gc.NetCDFWind(path, start="2001-12-29"), 0.5, 1.5)


def test_forecasts_with_two_dimensions_of_time_are_read_once_they_are_stacked():
    halves_of_days = stresses(np.arange(8) / 2).coarsen(time=2).construct(time=("start", "step"))
    data = halves_of_days.rename(time="valid_time").rename(start="time")
    with pytest.raises(gc.InputError, match="axes cannot be told"):
        gc.NetCDFWind(data)
    assert_is_of_day(gc.NetCDFWind(data.stack(record=("time", "step"), create_index=False)), 2, 2)


MONTH_STARTS = np.arange("2001-01", "2004-01", dtype="M8[M]").astype("M8[D]").astype(int)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: split(d, [slice(3), slice(4, None)]), "tauu_0.nc: time skips 2 d"),
        (lambda d: split(d, [[0], [1], [3]]), "skips 2 d"),
        (lambda d: stresses([0, 1, 2, 368, 369]), "skips 366 d"),
        (lambda d: stresses(np.delete(MONTH_STARTS, range(12, 24))), "skips 396 d"),
        (lambda d: split(d, [slice(4), slice(3, None)]), "repeats a value of .*tauu_1.nc"),
        (lambda d: halves(d)[:3], "different times"),
        (lambda d: halves(d)[::3], "different times"),
        (lambda d: halves(d)[:2], r"\[tauu\] is the northward"),
        (lambda d: halves(d)[2:], r"\[tauv\] is the eastward"),
        (lambda d: d.tauu.rename("u10").assign_attrs(units="m/s"), "northward"),
        (lambda d: halves(d.drop_vars("time")), "has no times"),
        (
            lambda d: split(d, [[0], [1]], change=lambda p, n: p.assign(y=p.y * (1 + n))),
            "another grid",
        ),
        (
            lambda d: split(
                d, [[0], [1]], change=lambda p, n: p.convert_calendar(["noleap", "julian"][n])
            ),
            "calendar",
        ),
        (lambda d: d.assign(time=d.time.where(d.time != d.time[3])), "has gaps"),
        (lambda d: "nothing_*.nc", "no such file"),
        (lambda d: Path(halves(d)[0]).parent, 'a pattern such as "data/\\*.nc"'),
        (lambda d: [], "path must be"),
        (lambda d: [d, d], "path must be"),
    ],
)
def test_what_is_missing_or_at_odds_is_refused(make, message):
    with pytest.raises(gc.InputError, match=message):
        gc.NetCDFWind(make(stresses(range(8)))).sampler(GRID)


def test_a_ramp_months_and_a_change_of_frequency_are_no_holes():
    assert_is_of_day(gc.NetCDFWind(stresses([0, 1, 2, 365])), 70, 70)
    monthly = split(stresses(MONTH_STARTS - MONTH_STARTS[0]), [[n] for n in range(5)])
    assert_is_of_day(gc.NetCDFWind(monthly), 70, 70)
    days = np.r_[np.arange(24) / 24, 1:9]
    assert_is_of_day(gc.NetCDFWind(split(stresses(days), [slice(25), slice(25, None)], "b")), 4, 4)


def test_a_datasets_dates_take_no_other_units():
    with pytest.raises(gc.InputError, match="the Dataset has dates"):
        gc.NetCDFWind(stresses(range(3)), time_units="hours")


def test_a_zip_is_called_one():
    with zipfile.ZipFile("download.nc", "w") as archive:
        archive.write(halves(stresses(range(4)))[0])
    with pytest.raises(gc.InputError, match="is a zip archive"):
        gc.NetCDFWind("download.nc")


def test_a_valid_range_on_a_coordinate_is_passed_over():
    data = stresses(range(4)).assign(time=("time", np.arange(4.0), {"units": "days"}))
    for name in data.coords:
        data[name].attrs |= {"valid_min": 0.0, "valid_max": 0.0}
    assert_is_of_day(gc.NetCDFWind(data), 2.5, 2.5)


@pytest.mark.parametrize(
    ("step", "modulo", "days"), [(730.485, " ", 365), (720.0, "", 360), (24.0, 480.0, 20)]
)
@pytest.mark.filterwarnings("error")
def test_a_modulo_axis_repeats(step, modulo, days):
    hours = (np.arange(12) + 0.5) * step
    attributes = {"units": "hour since 0000-01-01 00:00:00", "modulo": modulo}
    wind = gc.NetCDFWind(stresses(range(12)).assign(time=("time", hours, attributes)))
    replace(wind, start="2020-07-01").check_span(0, 100 * gc.YEAR)
    assert_is_of_day(wind, 7 * days + 2.5 * step / 24, 2.5)


def test_a_run_reads_only_the_records_that_it_needs():
    days = np.arange(3650)
    data = stresses(days).interp(y=np.linspace(0, 2e6, 32), x=np.linspace(0, 1e6, 16))
    data.tauu[2000] = np.nan
    files = split(data, np.array_split(days, 10))
    gc.NetCDFWind(files).sampler(GRID)  # Imports take memory too.
    tracemalloc.start()
    wind = gc.NetCDFWind(files, start="2004-12-28")
    gyre(wind=wind).check_span(GRID, 0, 30 * DAY)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 10
    shutil.rmtree("data")
    assert_is_of_day(wind, 29.5, 1096 + 29.5)
    with pytest.raises(gc.InputError, match="cannot read the wind"):
        wind.sampler(GRID)(500 * DAY)


def test_a_span_that_wraps_round_the_period_is_checked_for_gaps():
    data = stresses(range(100))
    data.tauv[3] = np.nan
    model = gyre(wind=gc.NetCDFWind(data, period=100 * DAY))
    model.check_span(GRID, 90 * DAY, 101 * DAY)
    for start, end in ((90, 103), (50.5, 150.25), (50, 400)):
        with pytest.raises(gc.InputError, match="tauv has a gap.*t = 3 d"):
            model.check_span(GRID, start * DAY, end * DAY)


def test_a_dataset_too_large_to_store_still_drives_a_stepper(monkeypatch):
    monkeypatch.setattr(sources, "_MOST_STORED_BYTES", 100)
    assert_is_of_day(wind := gc.NetCDFWind(stresses(range(12))), 2, 2)
    with pytest.raises(gc.InputError, match="select the run's region"):
        stored("out", gyre(wind=wind))
    assert not Path("out/run.toml").exists()


def test_a_stress_of_unknown_sign_is_refused_unless_a_stored_run_began_under_it():
    stresses(range(3)).rename(tauu="a", tauv="b").to_netcdf("wind.nc")
    names = {"eastward": "a", "northward": "b"}
    with pytest.raises(gc.InputError, match="give positive"):
        gc.NetCDFWind("wind.nc", **names)
    assert_is_of_day(wind := gc.NetCDFWind("wind.nc", positive="down", **names), 1, 1)
    assert_is_of_day(gc.NetCDFWind("wind.nc", checksum=wind.checksum, **names), 1, 1)


def test_a_files_stress_acts_as_it_is_given():
    stepper = gc.Stepper(gyre(wind=gc.NetCDFWind(stresses([0]))), "low-dissipation", dx=DX)
    state = stepper.initial_state()
    state[0] *= np.linspace(0.7, 1.3, GRID.nx)
    stress = stepper.model.layer.density * stepper.terms(state, 0)["wind"][1]
    np.testing.assert_allclose(stress, GRID.centres()[1] / 2e7, rtol=1e-3)
