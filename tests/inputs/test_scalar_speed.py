"""The mean scalar speed of a 10 m wind, in the bulk formula."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre, stored

import gyre_claw as gc
from gyre_claw.config import writing

GRID = gyre().basin.grid(DX)


def ships(units="m/s", **speeds):
    def records(value):
        return "time", [value, value], {"units": units}

    fields = {
        name: records(value) for name, value in ({"uwnd": 3.0, "vwnd": -4.0} | speeds).items()
    }
    xr.Dataset(fields, {"time": ("time", [0, 30], {"units": "days"})}).to_netcdf("ships.nc")
    return "ships.nc"


@pytest.mark.parametrize(
    ("speeds", "name", "used"),
    [
        ({}, None, 5),
        ({"WSPD": 8.0}, None, 8),
        ({"si10": 8.0}, None, 8),
        ({"WSPD": 8.0}, "", 5),
        ({"WSPD": 2.0}, None, 5),
        ({"gusty": 9.0}, None, 5),
        ({"WSPD": 8.0, "gusty": 9.0}, "gusty", 9),
    ],
)
def test_the_stress_is_the_mean_speed_times_the_mean_wind(speeds, name, used):
    stress = np.array(gc.NetCDFWind(ships(**speeds), speed=name).sampler(GRID)(1e5))
    np.testing.assert_allclose(stress[:, 3, 4], 1.22 * 1.3e-3 * used * np.array([3, -4]))


def test_a_speed_that_is_absent_or_is_beside_a_stress_is_refused():
    with pytest.raises(gc.InputError, match="gusty"):
        gc.NetCDFWind(ships(WSPD=8.0), speed="gusty")
    with pytest.raises(gc.InputError, match="must be a field of a 10 m wind"):
        gc.NetCDFWind(ships("Pa", taux=0.1, tauy=0.0, WSPD=8.0), speed="WSPD")


@pytest.mark.parametrize("name", [None, ""])
def test_the_stored_settings_repeat_the_choice(name, cli):
    stored("out", gyre(wind=gc.NetCDFWind(ships(WSPD=8.0), speed=name)), until="2 d")
    cli("run out/run.toml --outdir again")
    assert np.array_equal(gc.state_of("out"), gc.state_of("again"))


def test_a_run_from_before_the_setting_goes_on_without_the_speed(cli, monkeypatch):
    plain = gyre(wind=gc.NetCDFWind(ships(WSPD=8.0), speed=""))
    stored("whole", plain, until="8 d")
    with monkeypatch.context() as former:
        table = writing._Description.table
        former.setattr(
            writing._Description,
            "table",
            lambda *given: {key: each for key, each in table(*given).items() if key != "speed"},
        )
        stored("old", plain, until="2 d")
    settings = Path("old/run.toml")
    settings.write_text(settings.read_text().replace('speed = ""\n', ""))
    for until in ("4 d", "6 d"):
        stored("old", gyre(wind=gc.NetCDFWind("ships.nc")), until=until, resume=True)
    cli("run --resume --outdir old --until 8d")
    assert np.array_equal(gc.state_of("old"), gc.state_of("whole"))
