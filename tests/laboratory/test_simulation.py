"""The lab without its widgets."""

import socket
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import gyre, mismatch, with_coasts

import gyre_claw as gc
from gyre_claw.cli.request import read_request
from gyre_claw.engine import programs
from gyre_claw.laboratory.saving import settings_file
from gyre_claw.laboratory.settings import DIALS, PRESETS, boundary_current
from gyre_claw.laboratory.simulation import Simulation

DX = 50 * gc.KM
MIDDLE, NORTH_EAST = (5e5, 1e6), (8e5, 15e5)


def run_to(simulation, days):
    while simulation.now.t < days * gc.DAY:
        simulation.advance(min(5 * gc.DAY, days * gc.DAY - simulation.now.t))
    return simulation


def spun_up(model=None, days=60):
    return run_to(Simulation(model or gyre(), DX), days)


@pytest.mark.parametrize(
    ("dial", "value", "changes"),
    [
        ("wind", 0.2, {"wind": gc.DoubleGyreWind(0.2)}),
        ("beta", 0.0, {"coriolis": gc.BetaPlane(5e-5, 0.0)}),
        ("viscosity", 0.0, {"viscosity": 0.0}),
        ("depth", 800.0, {"layer": gc.Layer(800, 0.03)}),
    ],
)
def test_after_a_slider_moves_the_flow_is_that_of_the_changed_model(dial, value, changes):
    simulation = spun_up()
    before = simulation.field("height_anomaly"), simulation.field("u")
    simulation.turn(dial, value)
    assert np.allclose((simulation.field("height_anomaly"), simulation.field("u")), before)
    start, end = simulation.now, run_to(simulation, 90).now

    def error_of(model):
        stepper = gc.Stepper(with_coasts(model), "low-dissipation", dx=DX)
        return mismatch(end.state, stepper.advance(start.state, start.t, end.t - start.t))

    # The two take different steps, which shows in the waves that a sudden change sets off.
    assert error_of(gyre(**changes)) < error_of(gyre()) / 10


@pytest.mark.parametrize("changes", [{}, {"wind": None, "viscous_form": "conservative"}])
@pytest.mark.slow
def test_no_slider_and_no_brush_needs_another_kernel(changes, monkeypatch):
    monkeypatch.setattr(programs, "_ADDRESSES", {})
    simulation = Simulation(gyre(**changes), DX)
    simulation.compile()
    compiled = set(programs._ADDRESSES)
    for name, dial in DIALS.items():
        for value in (dial.most, dial.least):
            simulation.turn(name, value * dial.unit)
            simulation.advance(gc.HOUR)
    for brush in (simulation.drop_dye, simulation.draw_land, simulation.erase_land):
        brush(MIDDLE, NORTH_EAST)
        simulation.advance(gc.HOUR)
    assert compiled and set(programs._ADDRESSES) == compiled


def test_a_wall_across_the_gyre_keeps_the_dye_on_its_side_until_it_is_erased():
    simulation = spun_up(days=200)
    wall = (0, 7e5), (1e6, 7e5)
    simulation.draw_land(*wall)
    simulation.drop_dye((0, 5e5), (1e6, 5e5))
    total = simulation.now.state[3].sum()
    dye = run_to(simulation, 300).dye()
    assert np.isnan(dye[11:17]).all() and not dye[17:].any() and dye[:4].max() > 0.1
    assert simulation.now.state[3].sum() == pytest.approx(total, rel=1e-12)
    simulation.erase_land(*wall)
    assert run_to(simulation, 400).dye()[17:].max() > 0.01
    assert simulation.now.state[0].mean() == pytest.approx(500, rel=1e-12)


def test_a_broken_flow_stays_whole_and_undo_brings_back_one_that_runs():
    simulation = spun_up()
    before = simulation.now
    for depth in (400, 300, 150):  # One drag of the slider.
        simulation.turn("depth", depth)
    simulation.turn("wind", 0.4)
    with pytest.raises(gc.FlowError, match="A weaker wind"):
        run_to(simulation, 1000)
    assert np.isfinite(simulation.now.state).all() and simulation.now.t > before.t
    simulation.undo(), simulation.undo()
    assert simulation.now is before and not simulation.can_undo
    assert run_to(simulation, 400).now.state[0].min() > 250


def test_undo_takes_back_one_gesture_however_long_it_lasted():
    simulation = spun_up(days=5)
    simulation.draw_land(NORTH_EAST, NORTH_EAST)
    before = simulation.now
    simulation.gesture += 1
    for days in (10, 100):
        run_to(simulation, days).draw_land((0, days * 1e4), (2e5, days * 1e4))
    simulation.undo()
    assert simulation.now.model is before.model and simulation.can_undo


@pytest.mark.parametrize("fitting", [{"average": True}, {"greatest_slope": 0.002}])
def test_land_that_is_drawn_or_erased_leaves_a_files_floor_as_it_was(fitting):
    km = np.arange(5.0, 600, 10)
    heights = np.tile(np.interp(km, [0, 300, 450, 600], [-480, -450, -20, 80]), (60, 1))
    axes = {name: (name, km, {"units": "km"}) for name in "xy"}
    xr.Dataset({"elevation": (("y", "x"), heights, {"units": "m"})}, axes).to_netcdf("shelf.nc")
    bottom = gc.NetCDFField("shelf.nc", sea_level=500, least_depth=60, remove_lakes=True, **fitting)
    simulation = Simulation(gyre(basin=gc.Basin(6e5, 6e5, mask="shelf.nc", bottom=bottom)), DX)
    before = simulation.grid
    simulation.draw_land((4e5, 0), (4e5, 1e5))
    sea = simulation.grid.water
    assert sea.sum() < before.water.sum()
    assert np.array_equal(simulation.grid.floor[sea], before.floor[sea])
    simulation.erase_land((4e5, 0), (4e5, 1e5))
    simulation.erase_land((6e5, 3e5), (6e5, 3e5))  # The new sea is as deep as the old shore.
    floor = simulation.grid.floor
    assert np.array_equal(floor[before.water], before.floor[before.water])
    assert not before.water[6, -1] and floor[6, -1] == before.floor[6].max()


def test_a_change_that_is_refused_changes_nothing():
    own = gyre(wind=gc.FunctionWind(lambda x, y, t: (0.2 * np.cos(y / 3e5), 0)))
    simulation = spun_up(own, days=200)
    before = simulation.now
    with pytest.raises(gc.InputError, match="no thickness"):
        simulation.turn("depth", 20)
    with pytest.raises(gc.InputError, match="not a single number"):
        simulation.turn("wind", 0.1)
    with pytest.raises(gc.InputError, match="cannot name .*<lambda>"):
        settings_file(simulation)
    assert simulation.now is before and not simulation.can_undo
    with pytest.raises(gc.InputError, match="no water"):
        Simulation(gyre(basin=gc.Basin(3 * DX, 3 * DX)), DX).draw_land((DX, DX), (2 * DX, 2 * DX))


def test_reset_keeps_the_settings_and_the_land():
    simulation = spun_up(days=5)
    simulation.turn("wind", 0.2)
    simulation.draw_land(MIDDLE, MIDDLE)
    simulation.drop_dye(NORTH_EAST, NORTH_EAST)
    simulation.reset()
    assert simulation.now.energies == ((0, 0, 0),) and simulation.dye() is None
    assert simulation.model.wind.stress == 0.2 and not simulation.grid.water[20, 10]


def test_the_series_of_energies_stays_short_and_even():
    simulation = Simulation(gyre(), 250 * gc.KM)
    for _ in range(1200):
        simulation.advance(gc.DAY)
    t, kinetic, _ = np.transpose(simulation.now.energies)
    assert len(t) < 410 and t[0] == 0 and t[-1] == simulation.now.t
    assert np.diff(t).max() < t[-1] / 50
    h, hu, hv = simulation.now.state
    assert kinetic[-1] == pytest.approx(500 * 250e3**2 * ((hu**2 + hv**2) / h).sum())


@pytest.mark.slow
def test_the_saved_file_runs_the_present_settings_and_land(cli):
    simulation = Simulation(PRESETS["Two layers"], DX)
    simulation.turn("beta", 1e-11)
    simulation.turn("depth", 600)
    simulation.draw_land(MIDDLE, NORTH_EAST)
    simulation.drop_dye((2e5, 2e5), (2e5, 2e5), layer=1)
    assert simulation.dye(0) is None and np.nanmax(simulation.dye(1)) == 1
    Path("lab.toml").write_text(settings_file(simulation))
    cli("run lab.toml --outdir out --every 1y --quiet")
    run, end = gc.open_run("out"), run_to(simulation, 365).now
    assert np.array_equal(run.water, simulation.grid.water) and not run.water.all()
    assert mismatch(end.state[:6], gc.state_of(run.isel(time=-1))) < 0.02


def test_the_saved_file_holds_a_users_fields_and_a_step_for_a_fast_flow():
    basin = replace(gyre().basin, bottom=lambda x, y: 1e-4 * x, mask=[[1, 1], [1, 0]])
    model = gyre(basin=basin, viscosity=lambda x, y: 300 + 1e-4 * y)
    simulation = Simulation(model, DX, 2 * DX)
    simulation.now.state[1] = 2000.0 * simulation.grid.water
    Path("lab.toml").write_text(settings_file(simulation))
    saved, grid = read_request("lab.toml", {}).experiment, simulation.grid
    assert saved.grid == grid and np.array_equal(saved.grid.water, grid.water)
    assert np.array_equal(saved.grid.floor, grid.floor)
    assert np.array_equal(*(m.coefficient_on(grid, "viscosity") for m in (saved.model, model)))
    assert saved.dt * (4 + 15**0.5) / DX < 1


@pytest.mark.parametrize("hours", [7, 45 * 24])
@pytest.mark.parametrize("forcing", ["wind", "relaxation"])
def test_the_saved_run_ends_with_the_records_of_a_file(forcing, hours, cli):
    units = {"taux": "Pa", "tauy": "Pa", "u": "m/s"}
    fields = {name: ("time", [0.01, 0.02], {"units": unit}) for name, unit in units.items()}
    xr.Dataset(fields, {"time": ("time", [0, hours], {"units": "hours"})}).to_netcdf("short.nc")
    if forcing == "wind":
        model = gyre(wind=gc.NetCDFWind("short.nc"))
    else:
        model = gyre(relaxation=gc.Relaxation(1e-7, u=gc.NetCDFRecords("short.nc", "u")))
    simulation = Simulation(model, 250 * gc.KM)
    simulation.now.state[1] = 4000.0  # A fast flow, for which the file names a step.
    Path("lab.toml").write_text(settings_file(simulation))
    cli("run lab.toml --outdir out --quiet")
    assert gc.open_run("out").time[-1] == hours * gc.HOUR


@pytest.mark.parametrize(
    ("preset", "x", "words"),
    [
        # ψ peaks near δ ln(1000 km / δ), near 2πδ / √3, and in the middle. These are in km.
        ("Stommel", 156, "The Stommel width is 53 km"),
        ("Munk", 197, "The Munk width is 54 km, or 1.4 cells of 40 km."),
        ("No β", 500, "Without β there is no Munk width"),
    ],
)
def test_a_classic_preset_has_its_boundary_current(preset, x, words):
    simulation = run_to(Simulation(PRESETS[preset], 40 * gc.KM), 500)
    psi = simulation.field("stream_function")[25]
    assert simulation.grid.x[psi.argmax()] / gc.KM == pytest.approx(x, abs=40)
    assert boundary_current(simulation.model, simulation.grid).startswith(words)


def test_the_default_cells_suit_the_basin():
    assert Simulation(gyre()).grid == gyre().basin.grid("20 km")
    assert Simulation(gyre(basin=gc.Basin(8e6, 4e6))).grid.shape == (50, 100)
    assert "too wide" in boundary_current(gyre(), gyre().basin.grid(DX))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"model": "double-gyre"}, "must be a Model"),
        ({"dx": "30 km"}, "does not divide"),
        ({"dx": 10}, "not 100,000 x 200,000: use a larger dx"),
        ({"dy": "20 km"}, "give dx"),
        ({"model": gyre(viscosity=np.ones((3, 3)))}, "has shape"),
    ],
)
def test_bad_input_is_refused_before_there_is_a_page(arguments, words):
    pytest.importorskip("panel")
    with pytest.raises(gc.InputError, match=words):
        gc.lab(**arguments)


def test_without_the_extra_it_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "panel", None)
    assert "pip install panel" in cli("lab", status=1)


def test_a_port_that_cannot_be_used_is_refused(cli):
    pytest.importorskip("panel")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on port {port}" in cli(f"lab --no-browser --port {port}", status=2)
    assert "at most 65535" in cli("lab --no-browser --port 70000", status=2)
