"""The North Atlantic, on NOAA's relief and winds."""

import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT
from scipy import ndimage

import gyre_claw as gc

SCRIPT = str(ROOT / "runs/gulf_stream.py")
OWN = runpy.run_path(SCRIPT)
RELIEF, WINDS = (f"{OWN['DATA']}/{name}.cdf" for name in ("etopo5", "coads_climatology"))
needs_data = pytest.mark.skipif(
    not (os.environ.get("GYRE_REQUIRE_DATA") or Path(RELIEF).exists()),
    reason="needs Debian's ferret-datasets",
)


@needs_data
@pytest.mark.slow
def test_it_runs_resumes_and_starts_a_finer_grid(monkeypatch, capsys):
    def run(line):
        monkeypatch.setattr(sys, "argv", [SCRIPT, "average_every=2d", *line.split()])
        runpy.run_path(SCRIPT, run_name="__main__")
        return capsys.readouterr().out

    assert "short steps" in run("dx=1.5deg until=2d outdir=coarse")
    printed, series = run("dx=1.5deg until=4d outdir=coarse"), gc.open_series("coarse")
    for words in ("CPU seconds", "The Florida Current carries", "leaves the coast at"):
        assert words in printed
    gains = (series.volume[-1] - series.volume[0]) / (4 * gc.DAY * gc.SVERDRUP)
    np.testing.assert_allclose(gains, [0, -0.333, -0.333, -0.333, 1], atol=1e-6)
    assert series.offshore_transport[-1].any() and Path("coarse/gulf_stream.png").exists()
    assert "short steps" in run("dx=1deg until=2d start_from=coarse outdir=fine")
    assert abs(gc.open_run("fine").surface_height).max() < 1


@needs_data
@pytest.mark.slow
def test_the_caribbean_and_the_florida_straits_are_open_and_the_pacific_is_land():
    grid = OWN["north_atlantic"](1 / 3, RELIEF, WINDS).basin.grid(1 / 3)
    x, y = grid.centres()

    def cell(*place):
        return tuple(grid.in_cells(*place).astype(int)[::-1])

    # With the sea east of the Florida Straits shut, the only way north is through them.
    is_shut = (x > -79.3) & (y > 19.9)
    seas, _ = ndimage.label(grid.water & ~is_shut)
    assert seas[cell(-55, 14)] == seas[cell(-90, 25)] == seas[cell(-79.7, 29)] > 0
    assert not grid.water[cell(-95, 11)]


def test_missing_files_are_explained():
    with pytest.raises(gc.InputError, match="absent.nc is missing.*ferret-datasets"):
        OWN["setup"](relief="absent.nc")


def test_the_stream_leaves_the_coast_where_it_is_made_to():
    x, y = np.arange(-90, -50, 0.25), np.arange(20, 45, 0.25)
    sea = xr.DataArray(np.zeros((len(y), len(x))), {"y": y, "x": x})
    core = -79.5 + 3 * (sea.y > 35)
    speed = (sea + np.exp(-((sea.x - core) ** 2))).assign_coords(water=sea + sea.x > -80)
    assert OWN["separation"](speed) == 35
