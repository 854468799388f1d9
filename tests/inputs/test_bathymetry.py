"""Real bathymetry: averaging, a coast that agrees with the floor, and changes for a run."""

import copy
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, optimize

import gyre_claw as gc
from gyre_claw.config.writing import describe
from gyre_claw.running.console import inputs_read

SIDE, SEA = 1.2e5, 1000.0
TWO = gc.Layers([300, 700], [0.02], 0.1, outcrops=True)


def saved(values, name="elevation", file="relief.nc", margin=0.0, **attributes):
    """As even pixels that tile the basin and a margin round it."""
    axes = {
        way: (way, (np.arange(n) + 0.5) * (SIDE + 2 * margin) / n - margin, {"units": "m"})
        for way, n in zip("yx", np.shape(values), strict=True)
    }
    xr.Dataset({name: (("y", "x"), values, {"units": "m"} | attributes)}, axes).to_netcdf(file)
    return file


def basin_of(file, masked=True, periodic_x=False, **settings):
    bottom = gc.NetCDFField(file, sea_level=SEA, **settings)
    return gc.Basin(SIDE, SIDE, periodic_x, mask=file if masked else None, bottom=bottom)


def depth_and_note(basin, cells):
    grid = basin.grid(SIDE / cells)
    return (SEA - grid.floor) * grid.water, basin.bottom.on(grid, "the bottom", "bottom")[1]


def start(basin, layer=TWO, initial=None, **physics):
    stepper = gc.Stepper(gc.Model(basin, layer, **physics), "low-dissipation", dx=SIDE / 4)
    return stepper.initial_state(initial)


def rough(shape, seed=0):
    return np.random.default_rng(seed).uniform(-900, 500, shape)


def test_a_finer_file_is_averaged_only_on_request():
    values = rough((12, 20))
    grid, file = gc.Basin(SIDE, SIDE).grid(SIDE / 4), saved(values, "dye")
    mean = grid.sample("dye", gc.NetCDFField(file, average=True), "initial")
    np.testing.assert_allclose(mean, values.reshape(4, 3, 4, 5).mean(axis=(1, 3)), atol=1e-11)
    assert np.array_equal(grid.sample("dye", gc.NetCDFField(file), "initial"), values[1::3, 2::5])


def test_pixels_that_do_not_nest_count_by_their_areas():
    values = rough((7, 10))
    grid = gc.Basin(SIDE, SIDE).grid(SIDE / 3)
    mean = grid.sample("dye", gc.NetCDFField(saved(values, "dye"), average=True), "initial")
    exact = np.kron(values, np.ones((3, 3))).reshape(3, 7, 3, 10).mean(axis=(1, 3))
    np.testing.assert_allclose(mean, exact, atol=1e-11)


def test_an_axis_that_is_no_finer_is_interpolated():
    ripple, y = np.tile([1.0, -1.0], 10), np.array([-4e4, 6e4, 1.6e5])
    axes = {"y": y, "x": (np.arange(20) + 0.5) * SIDE / 20}
    xr.Dataset({"dye": (("y", "x"), y[:, None] + ripple)}, axes).to_netcdf("dye.nc")
    grid = gc.Basin(SIDE, SIDE).grid(SIDE / 5)
    mean = grid.sample("dye", gc.NetCDFField("dye.nc", average=True), "initial")
    np.testing.assert_allclose(mean, grid.centres()[1])


def test_a_mean_leaves_out_gaps_on_land_and_refuses_those_in_the_water():
    values = np.full((12, 12), 7.0)
    values[:, 0] = np.nan
    field = gc.NetCDFField(saved(values, "dye"), average=True)
    grid = gc.Basin(SIDE, SIDE, mask=np.isfinite(values)).grid(SIDE / 4)
    np.testing.assert_allclose(grid.sample("dye", field, "initial"), 7)
    with pytest.raises(gc.InputError, match="has a gap"):
        gc.Basin(SIDE, SIDE).grid(SIDE / 4).sample("dye", field, "initial")


def test_an_averaged_cell_is_water_if_half_of_it_is_and_has_that_waters_depth():
    values = rough((20, 20))
    blocks = np.ma.masked_greater(values, 0).reshape(5, 4, 5, 4)
    water = blocks.count(axis=(1, 3)) >= 8
    depth, _ = depth_and_note(basin_of(saved(values), average=True), 5)
    assert not water.all()
    np.testing.assert_allclose(depth, -blocks.mean(axis=(1, 3)).filled(0) * water)


@pytest.mark.parametrize("seed", range(8))
def test_one_file_gives_a_mask_and_a_bottom_that_agree(seed):
    random = np.random.default_rng(seed)
    values = np.where(rough(shape := random.integers(5, 30, 2), seed) < 0, -30.0, 800.0)
    values[: shape[0] // 3] = -900
    name, sign = ("depth", -1) if seed % 2 else ("elevation", 1)
    file = saved(sign * values, name, margin=random.uniform(0, 2e4))
    choices = {"average": True, "least_depth": 40, "greatest_slope": 0.01, "remove_lakes": True}
    for settings in (
        {},
        {"average": True},
        {k: v for k, v in choices.items() if random.random() < 0.6},
    ):
        basin = basin_of(file, **settings)
        grid = basin.grid(*SIDE / random.integers(3, 25, 2))
        depths = gc.Model(basin, gc.Layer(SEA, 0.1)).rest_depths(grid)[0]
        assert depths[grid.water].min() >= settings.get("least_depth", 1)


def test_only_cells_that_land_lifts_out_of_the_water_are_lowered():
    file = saved(np.tile([800.0, -30, -30, -600], (4, 1)))
    depth, note = depth_and_note(basin_of(file), 8)
    np.testing.assert_allclose(depth[0], [0, 0, 30, 30, 30, 172.5, 457.5, 742.5])
    assert "8 cells lowered to agree with the mask, by 207.5 m on average" in note


def test_the_mask_takes_its_sign_from_the_bottom_or_is_the_same_field():
    file = saved(np.tile([-5.0, 100, 200, 300], (4, 1)), "h")
    basin = basin_of(file, positive="down")
    for each in (basin, replace(basin, mask=basin.bottom)):
        np.testing.assert_allclose(depth_and_note(each, 4)[0][0], [0, 100, 200, 300])


@pytest.mark.parametrize("order", [1, -1])
def test_a_floor_does_not_depend_on_which_basin_read_it_first(order):
    """The masks agree on the grid's cells, but not on the sign or on their pixels."""
    file = saved(np.tile([-100.0, -300, 200, 400], (4, 4)), "h")
    stripes = np.tile([True, False, True, True], (16, 4))
    masks = [gc.NetCDFField(file, positive=way) for way in ("up", "down")]
    masks += [stripes, stripes.reshape(4, 64), None]

    def floor(mask, bottom):
        return gc.Basin(SIDE, SIDE, mask=mask, bottom=bottom).grid(SIDE / 4).floor

    def bottom():
        return gc.NetCDFField(file, sea_level=SEA, average=True)

    shared = bottom()
    for mask in masks[:2][::order]:
        assert np.array_equal(floor(mask, shared), floor(mask, bottom()))
    shared = replace(shared, positive="up")
    for mask in masks[2:][::order]:
        assert np.array_equal(floor(mask, shared), floor(mask, replace(shared)))


def test_a_least_depth_deepens_the_sea_and_leaves_banks():
    file = saved(np.tile([20.0, -10, -30, -600], (4, 1)))
    depth, note = depth_and_note(basin_of(file, masked=False, least_depth="50 m"), 4)
    np.testing.assert_allclose(depth[0], [-20, 50, 50, 600])
    assert "8 cells deepened to 50 m, by 30 m on average and 40 m at most" in note


def test_a_cliff_is_smoothed_to_a_ramp_of_the_greatest_slope():
    file = saved(np.tile(np.repeat([-100.0, -500], 6), (12, 1)))
    depth, note = depth_and_note(basin_of(file, greatest_slope=0.01), 12)
    np.testing.assert_allclose(depth[5, 4:8], [150, 250, 350, 450], atol=0.1)
    assert (depth[:, :4] == 100).all() and (depth[:, 8:] == 500).all()
    assert "48 cells smoothed to a slope of 0.01, by 100 m on average and 150 m at most" in note


def test_smoothing_keeps_the_volume_and_is_the_least_change():
    values = rough((5, 5), 1)
    basin = basin_of(saved(values), periodic_x=True, greatest_slope=0.005)
    depth, water, most = depth_and_note(basin, 5)[0], values < 0, 0.005 * SIDE / 5

    def steps(depths):
        field = np.full((5, 5), np.nan)
        field[water] = depths
        both = np.r_[np.diff(field, axis=0).ravel(), (field - np.roll(field, 1, 1)).ravel()]
        return both[np.isfinite(both)]

    matrix = np.array([steps(row) for row in np.eye(water.sum())]).T
    nearest = optimize.minimize(
        lambda d: (((d + values[water]) ** 2).sum() / 2e3, (d + values[water]) / 1e3),
        np.zeros(water.sum()),
        jac=True,
        constraints=optimize.LinearConstraint(matrix, -most, most),
        tol=1e-10,
    )
    assert abs(steps(depth[water])).max() <= most
    assert depth.sum() == pytest.approx(-values[water].sum(), rel=1e-12)
    np.testing.assert_allclose(depth[water], nearest.x, atol=0.1)


def test_lakes_are_filled_but_not_a_bay_across_a_periodic_edge():
    values = np.full((6, 6), 10.0)
    values[:, :2] = values[0, 5] = values[3:5, 3] = values[5, 4] = -100
    file, sea = saved(values), np.tile(np.arange(6) < 2, (6, 1))
    depth, note = depth_and_note(basin_of(file, remove_lakes=True), 6)
    assert np.array_equal(depth > 0, sea) and "4 cells filled in 3 lakes, 1600 km2" in note
    sea[0, 5] = True
    channel = gc.Basin(SIDE, SIDE, True, mask=gc.NetCDFField(file, remove_lakes=True))
    assert np.array_equal(channel.grid(SIDE / 6).water, sea)
    run = gc.Experiment(model=gc.Model(channel, gc.Layer(SEA, 0.1)), dx=SIDE / 6, until=1.0)
    assert "3 cells filled in 2 lakes" in dict(inputs_read(run))["mask"]


def test_the_coast_survives_copies_and_follows_a_new_bottom():
    basin = basin_of(file := saved(rough((30, 30))), average=True, remove_lakes=True)
    water, sampled = (each.grid(SIDE / 10).water for each in (basin, basin_of(file)))
    assert ndimage.label(water)[1] == 1 and not np.array_equal(water, sampled)
    for each in (copy.deepcopy(basin), pickle.loads(pickle.dumps(basin)), replace(basin, bottom=0)):
        assert np.array_equal(each.grid(SIDE / 10).water, water)
    plain = replace(basin, bottom=basin_of(file).bottom)
    assert np.array_equal(plain.grid(SIDE / 10).water, sampled)


SETTINGS = f"""
scheme = "low-dissipation"
dx = "12 km"
[model.wind]
kind = "double-gyre"
[model.layer]
depths = [300, 700]
reduced_gravities = [0.02]
surface_gravity = 0.1
outcrops = true
[model.basin]
width = {SIDE}
length = {SIDE}
mask = "relief.nc"
[model.basin.bottom]
file = "relief.nc"
sea_level = "1 km"
average = true
least_depth = "0.4 km"
greatest_slope = 0.005
remove_lakes = true
"""


@pytest.mark.slow
def test_the_changes_are_told_stored_repeated_and_resumed(cli):
    values = rough((30, 30))
    values[:, 21:24] = 50
    settings = {"average": True, "least_depth": 400, "greatest_slope": 0.005, "remove_lakes": True}
    grid = basin_of(saved(values), **settings).grid(12e3)
    water, floor = grid.water, grid.floor
    Path("floor.toml").write_text(SETTINGS)
    told = " ".join(cli("run floor.toml --until 1h --dt 5min --outdir first").split())
    for words in ("averaged", "cells deepened to 400 m", "cells smoothed", "cells filled in"):
        assert words in told
    cli("run floor.toml --until 2h --dt 5min --outdir first --resume")
    Path("relief.nc").unlink()
    cli("run --resume --until 3h --outdir first")
    cli("run first/run.toml --outdir second")
    first, second = gc.open_run("first"), gc.open_run("second")
    assert np.array_equal(second.water, water) and np.array_equal(second.bottom, floor)
    assert np.array_equal(first.hu[-1], second.hu[-1]) and first.hu[-1].any()


@pytest.mark.parametrize(
    "setting", [{"least_depth": 5}, {"greatest_slope": 0.1}, {"remove_lakes": True}], ids=str
)
def test_a_setting_that_cannot_apply_is_refused(setting):
    file, (name,) = saved(np.full((4, 4), 100.0), "h"), setting
    field = gc.NetCDFField(file, **setting)
    with pytest.raises(gc.InputError, match=f"`{name}` is only for"):
        start(gc.Basin(SIDE, SIDE), gc.Layer(100, 0.1), gc.InitialState(field))
    with pytest.raises(gc.InputError, match=f"`{name}` is only for"):
        start(gc.Basin(SIDE, SIDE, **{"bottom" if name == "remove_lakes" else "mask": field}))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"least_depth": -1}, "least_depth must be positive"),
        ({"greatest_slope": 0}, "greatest_slope must be positive"),
        ({"average": "yes"}, "average must be a bool"),
        ({"least_depth": 10}, "needs a `sea_level`"),
        ({"least_depth": 2000, "sea_level": SEA}, "needs a `sea_level`"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(gc.InputError, match=message):
        start(gc.Basin(SIDE, SIDE, bottom=gc.NetCDFField(saved(np.ones((4, 4))), **settings)))


@pytest.mark.parametrize(
    ("name", "attributes", "sign"),
    [
        ("depth", {"standard_name": "topographic depth at T-cell centers"}, -1),
        ("depth", {"long_name": "Bottom topography"}, -1),
        ("topo_depth", {}, -1),
        ("topo", {"long_name": "depth of the relief"}, -1),
        ("ht", {"long_name": "topography", "positive": "down"}, -1),
        ("topo", {}, 1),
        ("rose", {"long_name": "relief of the surface of the Earth"}, 1),
    ],
)
def test_a_depth_is_a_depth_and_topography_is_otherwise_an_elevation(name, attributes, sign):
    file = saved(sign * np.tile([20.0, -100, -200, -300], (4, 1)), name, **attributes)
    assert list(gc.Basin(SIDE, SIDE, mask=file).grid(SIDE / 4).water[0]) == [0, 1, 1, 1]
    depth, _ = depth_and_note(basin_of(file, masked=False), 4)
    np.testing.assert_allclose(depth[0], [-20, 100, 200, 300])


def test_a_topographic_depth_that_is_mostly_negative_must_be_explained():
    file = saved(np.tile([20.0, -100, -200, -300], (4, 1)), "depth", long_name="topography")
    with pytest.raises(gc.InputError, match="height or a depth"):
        gc.Basin(SIDE, SIDE, mask=file)


def test_a_basin_without_water_is_refused_however_it_comes_about():
    west, sponge = np.tile(np.arange(4) < 2, (4, 1)), gc.Relaxation(1e-5)
    for basin in (
        basin_of(saved(np.full((4, 4), 500.0), "h"), masked=False),
        gc.Basin(SIDE, SIDE, bottom=SEA),
        gc.Basin(SIDE, SIDE, bottom=SEA - 1e-3),
        gc.Basin(SIDE, SIDE, mask=west, bottom=2 * SEA * west),
    ):
        with pytest.raises(gc.InputError, match="no water: its bottom"):
            start(basin, relaxation=sponge)
    empty = gc.InitialState([0, 0])
    with pytest.raises(gc.InputError, match="no water: every layer starts dry"):
        start(gc.Basin(SIDE, SIDE, mask=west), initial=empty)
    assert not start(gc.Basin(SIDE, SIDE), initial=empty, relaxation=sponge).any()


def test_a_file_of_bottom_drag_is_not_read_as_a_bottom():
    drag = gc.Drag(bottom=saved(np.full((4, 4), 0.2), "r", units="cm/s"))
    model = gc.Model(gc.Basin(SIDE, SIDE), gc.Layer(SEA, 0.1), drag=drag)
    run = gc.Experiment(model=model, scheme="low-dissipation", dx=SIDE / 4, until=1.0)
    np.testing.assert_allclose(model.coefficient_on(run.grid, "bottom_drag"), 0.002)
    assert "0.2 to 0.2 cm/s" in inputs_read(run)[0][1] and describe(run)["model"]["drag"]["bottom"]
