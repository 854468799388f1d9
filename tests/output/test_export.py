import json
import os
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from helpers import gyre, island, masked, stored, tank

import gyre_claw as gc


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_the_export_and_the_trajectories_follow_cf(cli):
    logs = {"floats": gc.Floats(4), "gauges": [(4e5, 4e5)], "average_every": "5d"}
    stored("out", masked(gyre(tracers=[gc.Tracer(initial=1.0)]), island()), **logs)
    cli("export out out.nc")
    CheckSuite.load_all_available_checkers()
    for file in ("out.nc", "out/floats.nc"):
        passed, errors = ComplianceChecker.run_checker(
            file, ["cf:1.8"], 0, "normal", output_filename="verdict.txt"
        )
        assert passed and not errors, Path("verdict.txt").read_text()
    with xr.open_dataset("out.nc") as plain, xr.open_dataset("out/floats.nc") as floats:
        assert all(np.array_equal(plain[name], field) for name, field in gc.open_run("out").items())
        assert np.array_equal(plain.volume, gc.open_series("out").volume)
        assert json.loads(plain.parameters)["model"]["viscosity"] == 300
        assert gc.__version__ in plain.source
        assert np.array_equal(floats.x, gc.open_floats("out").x)


def test_300_years_open_as_dates(cli):
    still = tank(4e9, 4e9)
    stored("out", still, dx=1e9, dt=gc.YEAR, until=300 * gc.YEAR, every=100 * gc.YEAR)
    cli("export out out.nc --fields h")
    with warnings.catch_warnings(action="error"), xr.open_dataset("out.nc") as plain:
        assert list(plain.time.dt.year) == [1, 101, 201, 301] and "u" not in plain


def test_memory_does_not_grow_with_the_frames(cli):
    def peak(frames):
        stored(f"out{frames}", dx=2e4, dt=600, until=frames * 600, every=600)
        tracemalloc.start()
        cli(f"export out{frames} {frames}.nc --fields h,u")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(40) < 1.3 * peak(4)


def test_a_failed_export_leaves_what_was_there(cli):
    stored("out")
    Path("mine.nc").write_text("mine")
    assert "--overwrite" in cli("export out mine.nc", status=2)
    Path("out/fort.b0004").write_bytes(b"")
    assert "frame 4" in cli("export out mine.nc --overwrite", status=2)
    assert Path("mine.nc").read_text() == "mine" and sorted(os.listdir()) == ["mine.nc", "out"]


@pytest.mark.parametrize(
    "name", ["fort.b0001", "fort.t0099", "run.json", "series.f64", "floats.nc"]
)
def test_an_export_never_replaces_a_runs_own_file(name, cli):
    stored("out", floats=gc.Floats(2))
    stored("other")
    Path("link").symlink_to("out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    for line in (f"out out/{name}", f"other link/{name}"):
        assert "own files" in cli(f"export {line} --overwrite", status=2)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.slow
def test_a_zarr_store_holds_what_the_netcdf_file_does(cli):
    stored("out", masked(gyre(tracers=[gc.Tracer(initial=1.0)]), island()))
    cli("export out out.nc")
    cli("export out out.zarr --fields h")
    assert "--overwrite" in cli("export out out.zarr", status=2)
    cli("export out out.zarr --overwrite")
    with xr.open_dataset("out.nc") as netcdf, xr.open_dataset("out.zarr", engine="zarr") as store:
        xr.testing.assert_identical(store, netcdf)
    Path("mine.zarr/notes").mkdir(parents=True)
    assert "not a Zarr store" in cli("export out mine.zarr --overwrite", status=2)
    assert sorted(os.listdir()) == ["mine.zarr", "out", "out.nc", "out.zarr"]
