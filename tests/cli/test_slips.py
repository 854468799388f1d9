"""Slips that could be misread get a quick, true message."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import gyre, stored

import gyre_claw as gc

RUN = "run double-gyre --dx 250km --until 4d --outdir out"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out-times 1,2,3min", "Give each number its unit"),
        ("--out-times 100,200,300min", "Give each number its unit"),
        ("--gauge 100,200km", "Give each number its unit"),
        ("--out-times 1e-7", "out_times[0] = 1e-07 s is too short"),
        ("--out-times 1e-4", "out_times[0] = 0.0001 s is too short"),
        ("--average-every 1e-9", "average_every = 1e-09 s is too short"),
        ("--series-every 1e-12", "series_every = 1e-12 s is too short"),
        ("--every 1e-7", "every = 1e-07 s is too short"),
    ],
)
@pytest.mark.parametrize("scheme", ["classic", "low-dissipation"])
def test_a_time_or_a_list_that_is_surely_a_slip(cli, scheme, flags, message):
    assert message in cli(f"{RUN} --scheme {scheme} {flags}", status=2)
    assert not Path("out").exists()


def test_a_list_with_clear_bare_numbers_is_read(cli):
    cli(f"{RUN} --out-times 0,86400,2d")
    assert (gc.open_run("out").time / gc.DAY).values.tolist() == [0, 1, 2, 4]


def test_the_seed_is_a_stochastic_winds_too(cli):
    noise = 'noise = 0.05, correlation_time = "3 d", correlation_length = "500 km"'
    ends = []
    for in_file, flag in ((7, ""), (0, "--seed 7"), (7, "--seed 8")):
        Path("w.toml").write_text(
            f'model.wind = {{ kind = "stochastic", {noise}, seed = {in_file} }}'
        )
        cli(f"run w.toml --dx 250km --until 1d --outdir out --overwrite {flag}")
        ends.append(gc.state_of("out"))
    assert np.array_equal(ends[0], ends[1]) and not np.array_equal(ends[0], ends[2])


def test_too_many_layers_are_refused_by_their_number():
    with pytest.raises(gc.InputError, match="at most 2000 layers, not 30000"):
        gc.Layers([1.0] * 30_000, [0.01] * 30_000)


def test_a_tracer_may_have_the_name_of_an_exports_dimension(cli):
    stored("run", gyre(tracers=[gc.Tracer("ends", 2.0)]), average_every="2 d")
    cli("export run run.nc")
    exported = xr.load_dataset("run.nc")
    assert np.allclose(exported.ends, 2) and exported.mean_bounds.shape == (5, 2)
