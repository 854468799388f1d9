"""What an earlier release stored opens whole, and from format 4 on it can be resumed.

Each format's folder in tests/stored holds the same experiment, with gauges and means from format 3
on. The folder `layers` has what else format 3 can hold, and `terms` what format 4 adds. The folders
`branch` and `branch_2` are half of a branch in each of its formats. Release 1.2.0 wrote
`former_defaults` and `split_seiche`. `sphere` is in format 5. Never write one again.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, gyre, results, stored

import gyre_claw as gc
from gyre_claw.config.reading import read_experiment
from gyre_claw.diagnostics import derived
from gyre_claw.output.record import FORMAT
from gyre_claw.output.stored import StoredRun
from gyre_claw.running import observers, recording

DYED = gyre(tracers=[gc.Tracer(initial=1.0)])


@pytest.fixture(params=range(1, FORMAT + 1))
def old(request, in_empty_folder):
    shutil.copytree(ROOT / f"tests/stored/format_{request.param}", "old")
    return request.param


@pytest.fixture
def resumable():
    shutil.copytree(ROOT / "tests/stored/format_4", "old")


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_3", "layers", "shelf", "slanted"])
def test_one_that_is_too_old_to_resume_is_left_alone_and_starts_another(name, cli):
    shutil.copytree(ROOT / "tests/stored" / name, "old")
    before = results("old")
    for source in ("", "old/run.toml"):
        assert "--from old" in cli(f"run {source} --resume --outdir old --until 6d", status=2)
    cli("run old/run.toml --from old --outdir new --until 2d")
    assert results("old") == before
    np.testing.assert_allclose(gc.open_run("new").hu[0], gc.open_run("old").hu[-1], rtol=1e-14)


def test_it_opens_whole(old, cli):
    run, series, floats = gc.open_run("old"), gc.open_series("old"), gc.open_floats("old")
    assert list(run.time / gc.DAY) == [0, 2, 3] and run.water.sum() == 30
    assert run.h[0].equals(500 + 0 * run.h[0]) and run.hu[1].std() > 0
    for name, field in {"volume": run.h, "dye_total": run.h * run.dye}.items():
        total = field.where(run.water).sum(("x", "y")) * 250e3**2
        np.testing.assert_allclose(total, series[name].sel(time=run.time), rtol=1e-14)
    np.testing.assert_allclose(run.dye[0, 1:], np.tile(run.x / 1e6, (7, 1)), rtol=1e-14)
    assert list(floats.x[:, 0]) == [3e5, 6e5]
    cli("export old old.nc")


def assert_same_means():
    """The run stopped within its second window, whose first part was sampled. The third is new."""
    old, again = gc.open_means("old"), gc.open_means("again")
    for name in set(old) - {"water"}:
        np.testing.assert_allclose(old[name][2], again[name][2], 1e-7, 1e-11, err_msg=name)
    np.testing.assert_allclose(old.hu[1], again.hu[1], 0, 0.02 * abs(again.hu[1]).max().item())


def test_it_resumes_and_repeats(resumable, cli):
    cli("run old/run.toml --outdir again --until 6d")
    cli("run --resume --outdir old --until 6d")
    resumed, again = gc.open_run("old"), gc.open_run("again")
    np.testing.assert_allclose(resumed.hu.sel(time=again.time), again.hu, atol=1e-9)
    np.testing.assert_allclose(gc.open_floats("old").y[:, -1], gc.open_floats("again").y[:, -1])
    now = gc.open_series("again")
    for name, column in (
        gc.open_series("old").drop_vars(["numerical_loss", "energy_change"]).items()
    ):
        np.testing.assert_allclose(column.sel(time=now.time), now[name], 1e-8, 1e-3, err_msg=name)
        assert column.attrs == now[name].attrs
    xr.testing.assert_allclose(
        gc.open_gauges("old"), gc.open_gauges("again"), rtol=1e-7, atol=1e-11
    )
    assert_same_means()


def test_a_run_with_layers_opens_whole(cli):
    shutil.copytree(ROOT / "tests/stored/layers", "old")
    run, series = gc.open_run("old"), gc.open_series("old")
    assert run.h.shape == (3, 2, 8, 4) and run.bottom.max() == 800 and run.dye.attrs["layer"] == 1
    assert np.array_equal(run.h[0, 1], np.maximum(700 - run.bottom, 0))
    volume = run.h.where(run.water).sum(("x", "y")) * 250e3**2
    np.testing.assert_allclose(volume, series.volume.sel(time=run.time), rtol=1e-14)
    np.testing.assert_allclose(gc.open_gauges("old").u[0, -1], run.u[-1, :, 4, 1], rtol=1e-14)
    cli("export old old.nc")
    assert list(StoredRun("old").model.layer.thin_depths) == [15, 35]


def test_a_run_with_means_of_its_terms_opens_whole_resumes_and_repeats(cli):
    shutil.copytree(ROOT / "tests/stored/terms", "old")
    means = gc.open_means("old")
    stress = -0.11 * np.cos(2 * np.pi * means.y / 2e6)
    np.testing.assert_allclose(means.dhu_dt_wind, means.h * stress / (1000 * 500), rtol=1e-4)
    cli("run old/run.toml --outdir again --until 6d")
    cli("run --resume --outdir old --until 6d")
    assert_same_means()


def test_a_run_before_format_5_says_what_it_lacks(resumable):
    with pytest.raises(gc.InputError, match="lacks the transports.*--from"):
        gc.transport_across(gc.open_means("old"), (0, 0), (0, 1e6))


def test_a_run_in_format_5_has_its_transports_and_resumes(cli):
    shutil.copytree(ROOT / "tests/stored/format_5", "old")
    cli("run --resume --outdir old --until 6d")
    means, h = gc.open_means("old"), gc.open_run("old").h.sel(time=gc.DAY * np.arange(0, 7, 2))
    outflow = np.diff(means.transport_x, axis=-1) + np.diff(means.transport_y, axis=-2)
    np.testing.assert_allclose(-outflow * 2 * gc.DAY / 250e3**2, h.diff("time"), atol=1e-10)


def test_a_run_on_a_sphere_opens_whole_resumes_and_repeats(cli):
    shutil.copytree(ROOT / "tests/stored/sphere", "old")
    run = gc.open_run("old")
    assert list(run.longitude) == [175, 185, 195, 205] and run.water.sum() == 18
    volume = (run.h * run.cell_area * run.water).sum(("x", "y"))
    np.testing.assert_allclose(volume, gc.open_series("old").volume.sel(time=run.time), 1e-14)
    assert gc.open_gauges("old").longitude == 195 and gc.open_floats("old").x[0, 0] == 190
    cli("run old/run.toml --outdir again --until 6d")
    cli("run --resume --outdir old --until 6d")
    for opener in (gc.open_run, gc.open_floats):
        again = opener("again").isel(time=-1)
        xr.testing.assert_allclose(opener("old").isel(time=-1), again, rtol=1e-7, atol=1e-9)


def test_a_later_format_is_refused(old):
    record = Path("old/run.json")
    record.write_text(record.read_text().replace(f'format": {old}', 'format": 99'))
    with pytest.raises(gc.InputError, match="format 99.*upgrade"):
        gc.open_run("old")


def test_a_new_column_of_the_series_leaves_a_stored_run_its_own(resumable, cli, monkeypatch):
    before, values = gc.open_series("old"), observers.Series._basin_values
    columns = {"novelty": ("1", "a later release's")} | observers._BASIN_COLUMNS
    monkeypatch.setattr(observers, "_BASIN_COLUMNS", columns)
    monkeypatch.setattr(observers.Series, "_basin_values", lambda *a: values(*a) | {"novelty": 7})
    cli("run old/run.toml --outdir new --until 6d")
    cli("run --resume --outdir old --until 6d")
    after, new = gc.open_series("old"), gc.open_series("new")
    assert list(after) == list(before) and (new.novelty == 7).all()
    np.testing.assert_allclose(after.wind_work.sel(time=new.time), new.wind_work, 1e-9)


@pytest.fixture
def earlier_release(monkeypatch):
    """Store a run as if some of its settings had not been added yet."""
    describe = recording.describe

    def without_the_new(experiment):
        table = describe(experiment)
        model = table["model"]
        del table["floats"], model["drag"], model["biharmonic_viscosity"]
        del model["wind"]["asymmetry"], model["layer"]["density"], model["basin"]["periodic_x"]
        del model["tracers"][0]["form"], table["scheme"]["walls"]
        return table

    with monkeypatch.context() as patch:
        patch.setattr(recording, "describe", without_the_new)
        stored("parts", DYED, until=4 * gc.DAY)


def test_a_setting_that_a_stored_run_lacks_takes_its_default(earlier_release, cli):
    assert "asymmetry" not in Path("parts/run.json").read_text()
    lopsided = replace(DYED, wind=gc.DoubleGyreWind(asymmetry=0.2))
    with pytest.raises(gc.InputError, match="model.wind.asymmetry: 0 against 0.2"):
        stored("parts", lopsided, resume=True)
    assert "model.drag.linear" in cli("run --resume --outdir parts --drag 1e-7", status=2)
    cli("run --resume --outdir parts --until 6d")
    stored("parts", DYED, resume=True)
    stored("whole", DYED)
    stored("seeded", DYED, start_from="parts")
    assert gc.open_run("parts").equals(gc.open_run("whole"))


def test_a_tracer_keeps_its_name_when_a_field_of_that_name_is_added(resumable, cli, monkeypatch):
    before = gc.open_run("old")
    monkeypatch.setitem(derived.DERIVED, "dye", derived.DERIVED["speed"])
    after = gc.open_run("old")
    assert after.dye.equals(before.dye) and np.array_equal(after.derived_dye, before.speed)
    cli("run --resume --outdir old --until 4d")
    cli("export old old.nc")


@pytest.mark.parametrize("name", ["series.f64", "floats.f64", "water.npy"])
@pytest.mark.parametrize("place", [0.6, 0.8, 1.0])
def test_zeros_are_named_in_every_format(old, name, place):
    data = bytearray(Path("old", name).read_bytes())
    end = len(data) - round((1 - place) * (24 if name == "water.npy" else len(data)))
    data[end - 8 * (1 if name == "water.npy" else 12) : end] = bytes(
        8 if name == "water.npy" else 96
    )
    Path("old", name).write_bytes(data)
    opener = {"series.f64": gc.open_series, "floats.f64": gc.open_floats}.get(name, gc.open_run)
    with pytest.raises(gc.InputError, match=f"{name} is damaged"):
        opener("old").load()


@pytest.mark.parametrize("name", ["branch", "branch_2"])
@pytest.mark.slow
def test_a_branch_opens_whole_and_resumes(cli, name):
    shutil.copytree(ROOT / "tests/stored" / name, "old")
    before = xr.load_dataset("old/branch.nc", decode_timedelta=False)
    cli("branch --resume --outdir old")
    case = "double-gyre --dx 250km --viscosity 5e4 --parameter wind-stress --start 0 --stop 0.05"
    cli(f"branch {case} --step 0.4 --outdir again")
    resumed, again = (
        xr.load_dataset(f"{n}/branch.nc", decode_timedelta=False) for n in ("old", "again")
    )
    assert resumed.state[:2].equals(before.state) and resumed.sizes["point"] > 2
    np.testing.assert_allclose(resumed.state, again.state, atol=1e-6)
    cli("run old/point-0001/run.toml --outdir run --until 1d")


@pytest.mark.slow
def test_a_branch_goes_on_with_its_own_viscous_form(cli):
    shutil.copytree(ROOT / "tests/stored/shelf_branch", "old")
    cli("branch --resume --outdir old")
    assert read_experiment(max(Path("old").glob("*/run.toml"))).model.viscous_form == "paper"


@pytest.mark.parametrize(
    ("name", "field"), [("branch", "state"), ("branch", "h"), ("branch_2", "growth_rate")]
)
def test_damage_inside_a_branch_is_named(cli, name, field):
    shutil.copytree(ROOT / "tests/stored" / name, "old")
    file = Path("old/branch.nc")
    part = xr.load_dataset(file, decode_timedelta=False)[field].values[0].astype(">f8").tobytes()
    before, _, after = file.read_bytes().rpartition(part[:16])
    file.write_bytes(damaged := before + bytes(16) + after)
    assert "branch.nc is damaged" in cli("branch --resume --outdir old", status=2)
    assert file.read_bytes() == damaged
