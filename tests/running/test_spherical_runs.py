"""A sphere as a user meets it: settings, files, output and refusals."""

import shutil
from dataclasses import replace
from pathlib import Path

import cf_xarray  # noqa: F401
import numpy as np
import pytest
import xarray as xr
import xgcm
from compliance_checker.runner import CheckSuite, ComplianceChecker
from helpers import gyre, results, stored
from matplotlib.figure import Figure
from numpy import cos, radians, sin

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.claw import import_quietly
from gyre_claw.cli import main
from gyre_claw.config.reading import read_experiment
from gyre_claw.plotting import style
from gyre_claw.setplot import setplot

R = 6371e3
SECTOR = gc.Model(
    gc.SphericalBasin(170, -166, 20, 60),
    gc.Layer(500, 0.03),
    wind=gc.DoubleGyreWind(0.01),
    viscosity=1e5,
)
SETTINGS = """
dx = "2 deg"
until = "4 d"
every = "2 d"
average_every = "2 d"
floats = { x = [175, -175], y = [30, 50] }
gauges = [["175 E", "31 N"], ["171 W", 51]]
sections = [{ name = "across", x = ["166 W", "170 E"], y = [40, 40] }]

[model]
basin = { west = "170 E", east = "166 W", south = "20 N", north = 60, mask = "coast.py:water" }
layer = { depth = 500, reduced_gravity = 0.03 }
wind = { kind = "double-gyre", stress = 0.1 }
tracers = [{ name = "longitude", initial = 1.0 }]
viscosity = 5e4
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sphere")
    (folder / "sea.toml").write_text(SETTINGS)
    (folder / "coast.py").write_text("def water(x, y):\n    return (x > 174) | (y < 50)\n")
    assert main(["run", str(folder / "sea.toml"), "--outdir", str(folder / "out")]) == 0
    return folder


@pytest.fixture
def out(finished, in_empty_folder):
    shutil.copytree(finished, ".", dirs_exist_ok=True)
    return "out"


def volume(data):
    return (data.h * data.cell_area * data.water_fraction).sum(("x", "y"))


def test_its_own_settings_repeat_and_resume_it_with_the_same_bits(out, cli):
    cli("run out/run.toml --outdir parts --until 2d")
    cli("run --resume --outdir parts --until 4d")
    assert results("parts") == results(out)


def test_the_cells_have_the_spheres_area_and_the_totals_use_it(out):
    run = gc.open_run(out).assign(water_fraction=lambda run: run.water)
    whole = R**2 * radians(24) * (sin(radians(60)) - sin(radians(20)))
    np.testing.assert_allclose(run.cell_area.sum(), whole, rtol=1e-13)
    np.testing.assert_allclose(gc.open_series(out).volume.sel(time=run.time), volume(run), 1e-13)
    np.testing.assert_allclose(volume(run), volume(run)[0], rtol=1e-13)


def test_transports_close_each_cell_and_a_section_fills_the_sea_beyond_it(out):
    means, run = gc.open_means(out), gc.open_run(out)
    faces, gain = xgcm.Grid(means), (run.h.diff("time") * run.cell_area) / (2 * gc.DAY)
    outflow = faces.diff(means.transport_x, "X") + faces.diff(means.transport_y, "Y")
    np.testing.assert_allclose(-outflow, gain, atol=1e-6)
    northward = gc.transport_across(means, ("166 W", "40 N"), (170, 40))
    np.testing.assert_allclose(northward, gain.sel(y=slice(40, 60)).sum(("x", "y")), rtol=1e-9)
    stepper = gc.Stepper(read_experiment(Path("out/run.toml")).model, dx=2)
    filling = (stepper.rate(gc.state_of(out), 0)[0] * run.cell_area).sel(y=slice(40, 60)).sum()
    np.testing.assert_allclose(gc.open_series(out).across_transport[-1], filling, rtol=1e-9)


def test_gauges_and_floats_take_the_grids_longitudes(out):
    gauges, floats, run = gc.open_gauges(out), gc.open_floats(out), gc.open_run(out)
    assert list(gauges.longitude) == [175, 189] and list(floats.longitude[:, 0]) == [175, 185]
    np.testing.assert_allclose(gauges.u[:, -1], run.u[-1].sel(x=gauges.x, y=gauges.y), rtol=1e-14)


def test_another_grid_keeps_the_volume(out, cli):
    cli(
        "run sea.toml --from out --outdir fine --dx 1/3deg --dy 0.25deg --until 1h --gauge 170W,25N"
    )
    old, new = gc.open_series(out), gc.open_series("fine")
    for name in ("volume", "longitude_total"):
        np.testing.assert_allclose(new[name][0], old[name][-1], rtol=1e-13)
    coarse = gc.coarse_grain("fine", dx="4 deg", dy=5)
    np.testing.assert_allclose(volume(coarse), old.volume[-1], rtol=1e-13)
    assert list(gc.open_gauges("fine").x) == [190]
    assert "cannot start from" in cli("run double-gyre --from out --dx 125km", status=2)
    Path("moved.toml").write_text(SETTINGS.replace('"20 N", north = 60', "10, north = 50"))
    assert "latitude 10°" in cli("run moved.toml --from out", status=2)


def test_coarse_graining_weighs_by_area():
    state = gc.Stepper(SECTOR, dx=1).initial_state(
        gc.InitialState(lambda x, y: 500 + 10 * (y > 40))
    )
    coarse = gc.coarse_grain(state, SECTOR, dx=8, dy=40 / 3)
    south, middle, north = sin(radians([100 / 3, 40, 140 / 3]))
    np.testing.assert_allclose(coarse.h[1], 500 + 10 * (north - middle) / (north - south), 1e-13)


@pytest.mark.slow
def test_a_steady_state_keeps_its_volume_and_its_modes_decay_as_a_run_does():
    stepper, state = gc.Stepper(SECTOR, dx=4, threads=1), gc.steady_state(SECTOR, dx="4 deg")
    assert abs(stepper.grid.integral(state[0] - 500)) < 1e-9 * stepper.grid.integral(state[0])
    *ends, settled = (stepper.advance(stepper.initial_state(), 0, t) for t in ("6y", "8y", "20y"))
    # Only the last stage of a step is damped, so a run's steady state depends a little on the step.
    assert abs(settled - state).max() < 1e-3 * np.ptp(state[0])
    found = gc.modes(SECTOR, state, dx=4, count=1)
    early, late = ends - settled
    rate = np.log(late[0].std() / early[0].std()) / (2 * gc.YEAR)
    assert found.growth_rate[0] == pytest.approx(rate, rel=0.02)
    branch = gc.follow_branch(SECTOR, "wind-stress", 0.005, 0.01, dx=4, step=1, stability=False)
    np.testing.assert_allclose(branch.state[-1], state, atol=1e-6)
    assert branch.longitude[0] == found.longitude[0] == 172


def assert_follows_cf(*files):
    CheckSuite.load_all_available_checkers()
    for file in files:
        passed, errors = ComplianceChecker.run_checker(
            file, ["cf:1.8"], 0, "normal", output_filename="verdict.txt"
        )
        assert passed and not errors, Path("verdict.txt").read_text()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_cf_readers_find_the_place_even_beside_a_tracer_named_longitude(out, cli):
    cli("export out out.nc --fields h,longitude")
    cli("export out out.zarr --fields h,longitude")
    assert_follows_cf("out.nc", "out/floats.nc")
    ours = gc.open_run(out), gc.open_means(out), gc.coarse_grain(out, dx=2)
    for data in (*ours, xr.load_dataset("out.nc"), xr.load_dataset("out.zarr")):
        assert np.array_equal(data.h.cf["longitude"], np.arange(171, 194, 2))
        assert np.array_equal(data.h.cf["latitude"], np.arange(21, 60, 2))
        assert np.array_equal(data.h.cf["area"], ours[0].cell_area)
    assert (xr.load_dataset("out.nc").longitude[0, 0] == 1).all()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_a_plane_that_has_a_place_gets_its_degrees(cli):
    basin = gc.Basin(1e6, 2e6, longitude=-70, latitude=20)
    logs = {"gauges": [(5e5, 1e6)], "floats": gc.Floats(x=[5e5], y=[1e6])}
    stored("out", gyre(basin=basin, coriolis=gc.BetaPlane.of(basin)), until="2 d", **logs)
    cli("export out out.nc --fields h")
    assert_follows_cf("out.nc", "out/floats.nc")
    latitude = 20 + np.degrees(1e6 / R)
    middle = -70 + np.degrees(5e5 / (R * cos(radians(latitude)))), latitude
    export = xr.load_dataset("out.nc")
    floats = gc.open_floats("out").isel(time=0), xr.load_dataset("out/floats.nc").isel(obs=0)
    for data in (gc.open_run("out"), gc.open_gauges("out"), export, *floats):
        np.testing.assert_allclose([data.longitude.mean(), data.latitude.mean()], middle)
    assert {"longitude", "latitude"} < set(export.h.encoding["coordinates"].split())
    assert export.gauge_longitude == pytest.approx(middle[0]) and export.cell_area.sum() == 2e12


def test_maps_and_visclaws_frames_are_in_degrees(out):
    ax, grid = Figure().subplots(), SECTOR.basin.grid(2)
    style.label_map(ax, grid)
    assert (ax.get_xlim(), ax.get_ylim()) == ((170, 194), (20, 60))
    assert ax.get_aspect() == pytest.approx(1 / cos(radians(40)))
    plotdata = import_quietly("visclaw.data").ClawPlotData()
    plotdata.outdir = out
    patch = setplot(plotdata).getframe(1).domain.patch
    assert (patch.lower_global, patch.upper_global) == ([170, 20], [194, 60])
    assert "189.0 51.0" in Path("out/gauges.data").read_text()


def smooth(longitude, latitude):
    return sin(radians(longitude + 20)) * cos(radians(latitude)) + latitude / 90


def in_degrees(longitudes, units="degrees_east"):
    latitudes = np.arange(90.0, -91, -1)
    axes = [("lat", latitudes, {"units": "degrees_north"}), ("lon", longitudes, {"units": units})]
    return xr.DataArray(smooth(longitudes, latitudes[:, None]), axes, name="dye")


@pytest.mark.parametrize("edges", [(0, 360), (-180, 180), (330, 30), (170, -170)])
@pytest.mark.parametrize("longitudes", [(0, 360), (-179.5, 180), (0, 361), (20.5, 380)])
def test_a_global_file_is_read_with_no_seam(edges, longitudes):
    for dx, average, error in ((0.5, False, 1e-4), (2, True, 1e-3)):
        grid = gc.SphericalBasin(*edges, -20, 80).grid(dx)
        field = gc.NetCDFField(in_degrees(np.arange(*longitudes)), average=average)
        np.testing.assert_allclose(grid.sample("dye", field), smooth(*grid.centres()), atol=error)


def test_a_file_that_is_short_or_in_lengths_is_refused():
    grid = gc.SphericalBasin(-30, 30, 0, 40).grid(2)
    with pytest.raises(gc.InputError, match="from 0° to 39°, but the basin's from -30° to 30°"):
        grid.sample("dye", gc.NetCDFField(in_degrees(np.arange(40.0))))
    with pytest.raises(gc.InputError, match="must be in degrees"):
        grid.sample("dye", gc.NetCDFField(in_degrees(np.arange(40.0), "km")))


@pytest.mark.parametrize("west", [0, -180, 152.3, -179.9])
def test_a_whole_band_is_periodic(west):
    assert gc.SphericalBasin(west, west + 360, 0, 10).periodic_x


@pytest.mark.parametrize("west", ["80W", "80° W", "80 deg W", "80 degrees west", "−80°"])
def test_a_longitude_is_read_as_people_write_it(west):
    assert gc.SphericalBasin(west, 0, 0, 10).west == -80


def test_a_file_may_move_a_case_onto_a_sphere(cli):
    basin = "model.basin = { west = 0, east = 24, south = 20, north = 60 }"
    Path("sphere.toml").write_text(f'case = "double-gyre"\ndx = "2°"\nuntil = "1 h"\n{basin}')
    cli("run sphere.toml --outdir out")
    model = read_experiment(Path("out/run.toml")).model
    assert (model.coriolis, model.wind) == (gc.Rotation(), gyre().wind)


def with_own_wall():
    claw = gc.controller(SECTOR, dx=2, until="1 d")
    claw.solver.bc_lower[0], claw.solver.user_bc_lower = 0, print
    claw.run()


def with_f0():
    stepper = autodiff.Stepper(SECTOR, dx=2, dtype="float32")
    stepper.advance(stepper.initial_state(), 0, "1 d", f0=1e-4)


def on(model=SECTOR, dx=2, **settings):
    gc.controller(model, dx=dx, until="1 d", **settings).run()


BAND = replace(SECTOR, basin=gc.SphericalBasin(0, 360, 20, 60))
REFUSALS = [
    (lambda: gc.SphericalBasin(0, 20, 10, 81), "north must be within ±80°"),
    (lambda: gc.SphericalBasin(0, 20, -80.5, 0), "south must be within ±80°"),
    (lambda: gc.SphericalBasin(0, 20, 30, 10), "beyond its south"),
    (lambda: gc.SphericalBasin(0, 400, 0, 10), "no more than 360°"),
    (lambda: gc.SphericalBasin("10 km", 20, 0, 10), "must be degrees east"),
    (lambda: on(dx="200 km"), "on a sphere, dx is in degrees"),
    (lambda: on(dx="0.7 deg"), "does not divide the basin's width of 24°"),
    (lambda: on(gyre(), dx="2 deg"), "degrees need a SphericalBasin"),
    (lambda: on(gauges=[("175 km", 30)]), "on a sphere, a place is in degrees"),
    (lambda: on(gauges=[(10, 30)]), "outside the basin, at longitude 10°"),
    (lambda: on(BAND, gauges=[("30 N", "40 E")]), "a longitude and then a latitude"),
    (lambda: on(BAND, sections=[gc.Section("a", (-80, 10), (30, 30))]), "seam at 0°"),
    (lambda: gc.Floats(x="10 E", y=30), "bare numbers"),
    (lambda: replace(SECTOR, coriolis=gc.BetaPlane(1e-4)), "must be a Rotation"),
    (lambda: gyre(coriolis=gc.Rotation()), "must be a BetaPlane"),
    (lambda: on(scheme="classic"), "classic/fast does not support a SphericalBasin"),
    (lambda: on(scheme="sharpclaw"), "sharpclaw does not support a SphericalBasin"),
    (lambda: on(scheme="mpdata"), "mpdata does not support a SphericalBasin"),
    (lambda: gc.step_source(SECTOR), "SphericalBasin"),
    (lambda: gc.walls(SECTOR), "SphericalBasin"),
    (lambda: gc.lab(SECTOR), "SphericalBasin"),
    (with_own_wall, "SphericalBasin"),
    (with_f0, "no f0"),
]


@pytest.mark.parametrize(("attempt", "words"), REFUSALS)
def test_what_does_not_suit_is_refused(attempt, words):
    with pytest.raises(gc.InputError, match=words):
        attempt()


def test_a_file_cannot_give_a_planes_floats_in_degrees(cli):
    Path("run.toml").write_text('dx = "125 km"\nfloats = { x = ["10 E"], y = ["30 N"] }')
    assert "lengths on a plane" in cli("run run.toml --until 1d", status=2)
