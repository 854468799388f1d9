"""Layers that thin to nothing and come back."""

import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    DX,
    ROOT,
    advance,
    gyre,
    island,
    mismatch,
    steps_from_the_rate,
    tank,
    with_coasts,
)

import gyre_claw as gc

SCHEME = gc.LowDissipation()
TRACERS = [gc.Tracer("one", 1.0), gc.Tracer("dye", lambda x, y: 1.0 * (y > 1e6), diffusivity=200)]
THIN = gc.Layer(60, 0.03, outcrops=True)
SHELF = gc.Layers([60, 200], [0.02], surface_gravity=0.1, outcrops=True)


def shelf(**changes):
    """Its floor cuts through both layers, and its wind bares the lower one."""
    basin = gc.Basin(1e6, 2e6, mask=island(), bottom=lambda x, y: 400 * (x / 1e6) ** 3 + y / 1e5)
    return gyre(basin=basin, layer=SHELF, **changes)


@pytest.mark.parametrize(
    "model",
    [
        gyre(layer=THIN, tracers=TRACERS),
        gyre(layer=THIN, tracers=TRACERS, wind=gc.DoubleGyreWind(0.3, over="local-depth")),
        shelf(tracers=TRACERS, drag=gc.Drag(1e-7, 1e-3, interfacial=1e-5)),
    ],
    ids=["paper", "strong", "shelf"],
)
@pytest.mark.slow
def test_nothing_is_lost_and_the_chosen_step_lasts(model):
    first, last = advance(model, SCHEME, 4 * gc.YEAR, dx=DX / 2)
    h, kept = last[0], [*range(0, model.first_tracer, 3), -2, -1]
    is_bared = (h < model.layer.thin_depths[0]) & (first[0] > 50)
    assert last[: model.first_tracer : 3].min() >= 0 and is_bared.mean() > 0.05
    np.testing.assert_allclose(
        last[kept].sum(axis=(1, 2)), first[kept].sum(axis=(1, 2)), rtol=1e-13
    )
    water = model.basin.water(model.basin.grid(DX / 2))
    np.testing.assert_allclose(last[-2][water], h[water], rtol=1e-12, atol=1e-14)
    assert (last[-1] >= -1e-14).all() and (last[-1] <= h * (1 + 1e-12) + 1e-14).all()


def test_a_layer_comes_back_when_the_wind_drops():
    outcropped = advance(gyre(layer=THIN), SCHEME, 4 * gc.YEAR, dx=DX)[1]
    calm = gyre(layer=THIN, wind=None, drag=gc.Drag(1e-5))
    assert (
        outcropped[0].min() < 1
        and advance(calm, SCHEME, 10 * gc.YEAR, outcropped, dx=DX)[1][0].min() > 55
    )


def test_where_no_layer_is_thin_the_option_changes_nothing():
    model = gyre(tracers=TRACERS, wind=gc.DoubleGyreWind(over="local-depth"), viscous_form="paper")
    model = with_coasts(model)
    allowed = replace(model, layer=replace(model.layer, outcrops=True))
    first, second = (advance(m, SCHEME, 100 * gc.DAY, dx=DX / 2)[1] for m in (model, allowed))
    assert mismatch(second, first) < 1e-11


def test_without_the_option_the_run_stops_and_names_it():
    for scheme in (SCHEME, gc.Classic()):
        with pytest.raises(gc.FlowError, match="outcrops=True"):
            advance(
                gyre(layer=gc.Layer(60, 0.03), wind=gc.DoubleGyreWind(0.2, over="local-depth")),
                scheme,
                4 * gc.YEAR,
                dx=DX,
                dt=1800,
            )


def test_a_lake_with_dry_banks_stays_at_rest():
    first, last = advance(shelf(wind=None), SCHEME, 100 * gc.DAY, dx=DX / 2)
    assert (first[::3] == 0).any(axis=(1, 2)).all()
    np.testing.assert_allclose(last, first, atol=1e-10)


@pytest.mark.slow
def test_the_kernel_follows_the_rate_while_no_cell_runs_dry():
    model = shelf(
        drag=gc.Drag(1e-7, 1e-3, interfacial=1e-5), wind=gc.DoubleGyreWind(over="local-depth")
    )
    stepper = gc.Stepper(model, SCHEME, dx=DX / 2, dt=3600)
    q = stepper.advance(stepper.initial_state(), 0, gc.YEAR)
    stepper.dt = 0.1
    wet = np.repeat(q[::3] > 0.1, 3, axis=0)
    assert (
        mismatch(
            wet * (steps_from_the_rate(stepper, q, 1) - q), wet * (stepper.advance(q, 0, 0.1) - q)
        )
        < 1e-4
    )


def test_a_sink_cannot_take_more_than_there_is():
    model = gyre(layer=THIN, tracers=TRACERS, tendency=lambda flow: (0, 0, -1e-4 * (flow.x < 5e5)))
    with pytest.warns(UserWarning, match="water that was not there"):
        last = advance(model, SCHEME, 30 * gc.DAY, dx=DX)[1]
    assert 0 <= last[0].min() < 1e-6
    np.testing.assert_allclose(last[3], last[0], rtol=1e-11, atol=1e-14)


def test_a_dam_break_on_a_dry_bed_converges_to_ritters():
    model, errors = replace(tank(10, 1, periodic="y"), layer=gc.Layer(1, 1, outcrops=True)), []
    for dx in (0.05, 0.0125):
        x = model.basin.grid(dx, 0.25).x
        start = gc.InitialState(h=lambda x, y: 1.0 * (x < 5))
        h = advance(model, SCHEME, 2.0, start, dx=dx, dy=0.25)[1][0, 0]
        errors.append(abs(h - np.clip((2 - (x - 5) / 2) / 3, 0, 1) ** 2).mean())
    assert errors[1] < 0.5 * errors[0] < 0.003


@pytest.mark.slow
def test_thackers_bowl_and_parsons_gyre_converge(capsys):
    runpy.run_path(str(ROOT / "runs/outcrops.py"))["main"](cells=10, until=4 * gc.YEAR)
    shares = [float(share) for share in re.findall(r"([\d.]+)%", capsys.readouterr().out)]
    interior, outcrop, bowl = shares[0:6:2], shares[1:6:2], shares[6:]
    assert max(interior[1:]) < 10 and abs(outcrop[2] - outcrop[1]) < abs(outcrop[1] - outcrop[0])
    assert bowl[2] < 0.5 * bowl[1] < 0.25 * bowl[0] and bowl[2] < 2
