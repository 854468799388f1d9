"""Beside banks: a geostrophic start, coarse-graining and vorticity."""

from dataclasses import replace

import numpy as np
import pytest

import gyre_claw as gc
from gyre_claw.diagnostics.derived import vorticity
from gyre_claw.model.initial import initial_state

SIDE, F = 3.6e5, 1e-4
LAYERS = [
    gc.Layer(1000, 0.02, outcrops=True),
    gc.Layers([300, 700], [0.02], 0.98, outcrops=True),
    gc.Layers([200, 300, 500], [0.02, 0.01], 9.81, outcrops=True),
]
BALANCED = gc.InitialState(geostrophic=True)


def lake(layer, seed=0, **physics):
    """On 12 x 12 cells: a rough floor that cuts every interface, with banks and some land."""
    random = np.random.default_rng(seed)
    floor = np.linspace(-100, 1200, 12) + random.uniform(-250, 250, (12, 12))
    mask = random.random((12, 12)) > 0.15 if seed else None
    basin = gc.Basin(SIDE, SIDE, periodic_y=bool(seed), mask=mask, bottom=floor)
    return gc.Model(basin, layer, gc.BetaPlane(F), **physics), basin.grid(SIDE / 12)


def stirred(model, grid):
    """Rest, with each layer up to 10% thicker or thinner, and a random flow."""
    random, shape = np.random.default_rng(5), (model.layer.count, *grid.shape)
    h = model.rest_depths(grid) * random.uniform(0.9, 1.1, shape)
    return initial_state(model, grid, gc.InitialState(h, *random.uniform(-0.1, 0.1, (2, *shape))))


@pytest.mark.parametrize("layer", LAYERS, ids=lambda layer: str(layer.count))
@pytest.mark.parametrize("film", [0.0, 0.5])
def test_level_layers_and_films_on_their_banks_get_no_geostrophic_flow(layer, film):
    model, grid = lake(layer, seed=1)
    h = model.rest_depths(grid).copy()
    h[0] += film * (h.sum(axis=0) == 0)
    state = model.by_layer(initial_state(model, grid, replace(BALANCED, h=h)))
    assert (abs(state[:, 1:]) <= 1e-10 * state[:, :1]).all()


def test_a_tilted_interface_has_its_exact_flow_right_up_to_the_bank():
    basin = gc.Basin(SIDE, SIDE, bottom=lambda x, y: 1200 * (x + y) / (2 * SIDE))
    model, grid = gc.Model(basin, LAYERS[1], gc.BetaPlane(F)), basin.grid(SIDE / 24)
    x, y = grid.centres()
    surface, interface = 1000 + 2e-6 * y, 700 + 1e-4 * x
    lower = np.maximum(interface - grid.floor, 0)
    h = np.array([np.maximum(surface - grid.floor - lower, 0), lower])
    state = model.by_layer(initial_state(model, grid, replace(BALANCED, h=h)))
    u, v = -0.98 * 2e-6 / F, 0.02 * 1e-4 / F
    # Where a bank meets a wall, a line may have too few cells for a slope.
    inside = (abs(x - SIDE / 2) < 0.42 * SIDE) & (abs(y - SIDE / 2) < 0.42 * SIDE)
    assert ((0.1 < lower) & (lower < 10) & inside).any()
    for (thickness, *transport), exact in zip(state, [(u, 0), (u, v)], strict=True):
        for found, speed in zip(transport, exact, strict=True):
            np.testing.assert_allclose(found[inside], speed * thickness[inside], atol=1e-8)


@pytest.mark.parametrize("layer", LAYERS, ids=lambda layer: str(layer.count))
@pytest.mark.parametrize(("seed", "cells"), [(0, 4), (1, 5), (2, 7)])
def test_a_coarse_lake_is_at_rest_and_has_no_subgrid_forcing(layer, seed, cells):
    model, grid = lake(layer, seed)
    rest = initial_state(model, grid)
    coarse = gc.coarse_grain(rest, model, dx=SIDE / cells)
    basin = replace(model.basin, bottom=coarse.bottom.values)
    level = initial_state(replace(model, basin=basin), coarse_grid := basin.grid(SIDE / cells))
    np.testing.assert_allclose((coarse.state.values - level)[:, coarse_grid.water], 0, atol=1e-10)
    forcing = gc.subgrid_forcing(rest, model, dx=SIDE / cells)
    assert max(abs(forcing[name]).max() for name in ("dh_dt", "du_dt", "dv_dt")) < 1e-12


@pytest.mark.parametrize("layer", LAYERS, ids=lambda layer: str(layer.count))
def test_coarse_cells_keep_their_depth_velocities_and_concentrations(layer):
    model, grid = lake(layer, tracers=[gc.Tracer("dye", 3.0, layer=layer.count - 1)])
    state = stirred(model, grid)
    means = state.reshape(-1, 4, 3, 4, 3).mean(axis=(2, 4))
    coarse = gc.coarse_grain(state, model, dx=SIDE / 4).state.values
    ours, plain = model.by_layer(coarse), model.by_layer(means)
    assert ours[:, 0].min() >= 0
    np.testing.assert_allclose(ours[:, 0].sum(axis=0), plain[:, 0].sum(axis=0))
    np.testing.assert_allclose(ours[:, 1:] * plain[:, :1], plain[:, 1:] * ours[:, :1], atol=1e-9)
    np.testing.assert_allclose(coarse[-1], 3 * ours[-1, 0])
    floors = grid.floor.reshape(4, 3, 4, 3)
    is_deep = floors.max(axis=(1, 3)) < (layer.depths[-1] if layer.count > 1 else np.inf)
    assert is_deep.any()
    np.testing.assert_allclose(coarse[:, is_deep], means[:, is_deep], atol=1e-10)


def test_a_layer_that_has_left_a_coarse_cell_is_not_put_back():
    model, grid = lake(LAYERS[1])
    h = [0.0, model.rest_depths(grid).sum(axis=0)]
    state = initial_state(model, grid, gc.InitialState(h))
    assert not gc.coarse_grain(state, model, dx=SIDE / 4).h[0].any()


def test_with_the_forcing_the_coarse_equations_follow_the_fine_flow():
    model, grid = lake(LAYERS[1])
    state, dx = stirred(model, grid), SIDE / 4
    rate = gc.Stepper(model, "low-dissipation", dx=grid.dx).rate(state, 0)
    now, later = (gc.coarse_grain(state + dt * rate, model, dx=dx) for dt in (0, 1e-3))
    coarse = replace(model, basin=replace(model.basin, bottom=now.bottom.values))
    own = model.by_layer(gc.Stepper(coarse, "low-dissipation", dx=dx).rate(now.state.values, 0))
    forcing = gc.subgrid_forcing(state, model, dx=dx)
    for n, name in enumerate(("h", "hu", "hv")):
        change = (later[name] - now[name]) / 1e-3
        found = own[:, n] + forcing[f"d{name}_dt"]
        np.testing.assert_allclose(found, change, atol=1e-3 * float(abs(change).max()))


def test_a_films_flow_stays_out_of_the_vorticity_beside_it():
    model = gc.Model(gc.Basin(SIDE, SIDE), LAYERS[0])
    grid = model.basin.grid(SIDE / 12)
    is_film = (x := grid.centres()[0]) > SIDE / 2
    start = gc.InitialState(np.where(is_film, 1.0, 100.0), v=np.where(is_film, 50.0, 1e-6 * x))
    spin = vorticity(initial_state(model, grid, start), model, grid)
    np.testing.assert_allclose(spin[~is_film], 1e-6)
