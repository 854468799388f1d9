"""Steady states, against exact solutions and time stepping."""

import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import DX, gyre, island, masked, mismatch, stored, tank

import gyre_claw as gc
from gyre_claw.steady import equations as steady_equations
from gyre_claw.steady import states
from gyre_claw.steady.equations import Equations
from gyre_claw.steady.jacobian import derivative

VISCOUS = gyre(viscosity=2e4)
OVER_A_FLOOR = gc.Layers([500, 1500], [0.03], surface_gravity=9.81)


def ridge(x, y):
    return 150 * np.exp(-(((x - 4e5) / 2e5) ** 2))


def eastward(stress, **settings):
    return gc.FunctionWind(lambda x, y, t: (stress, 0.0), **settings)


def assert_steady(model, state, dx):
    terms = gc.Stepper(model, gc.LowDissipation(), dx=dx).terms(state, 0.0)
    largest = max(abs(term).max() for term in terms.values())
    assert abs(sum(terms.values())).max() < 1e-8 * largest


@pytest.mark.slow
def test_a_run_settles_on_it_and_its_mean_is_a_guess():
    state = gc.steady_state(VISCOUS, dx="125 km")
    assert_steady(VISCOUS, state, DX)
    assert state[0].mean() == pytest.approx(500, abs=1e-10)
    stored("run", VISCOUS, gc.LowDissipation(), until=6 * gc.YEAR, every=gc.YEAR, dt=1800)
    # Only a step's last stage is damped, so a run's end is not quite the rate's root.
    assert abs(gc.open_run("run").h[-1] - state[0]).max() < 2e-3 * abs(state[0] - 500).max()
    again = gc.steady_state(VISCOUS, dx=DX, guess=gc.time_statistics("run"))
    assert mismatch(again, state) < 1e-7
    with pytest.raises(gc.InputError, match="choose one time"):
        gc.steady_state(VISCOUS, dx=DX, guess=gc.open_run("run"))


@pytest.mark.parametrize("slip", [0.0, 0.2])
def test_flow_in_a_channel_is_a_parabola(slip):
    model = tank(periodic="x", slip=slip, viscosity=0.5, wind=eastward(0.01))
    h, hu, hv = gc.steady_state(model, dx=0.25, dy=0.125)
    y = (np.arange(8)[:, None] + 0.5) / 8
    exact = 0.01 * (y * (1 - y) - 0.125**2 / 12 + slip)  # Its mean over each cell.
    assert abs(hu / h - exact).max() < 1e-9 and abs(hv).max() < 1e-10


def test_each_body_of_water_keeps_its_own_volume():
    water = np.ones((6, 16), bool)
    water[:, [3, 10]] = False  # The two outer parts meet across the periodic edge.
    model = tank(16, 6, periodic="x", mask=water, viscosity=1.0, wind=eastward(0.002))
    inner = np.isin(np.arange(16), range(4, 10))
    guess = gc.InitialState(h=lambda x, y: np.where(inner, 1.3, 0.8) + 0 * x)
    state = gc.steady_state(model, dx=1.0, guess=guess)
    assert_steady(model, state, 1.0)
    for columns, depth in ((list(range(4, 10)), 1.3), ([11, 12, 13, 14, 15, 0, 1, 2], 0.8)):
        assert state[0][:, columns].mean() == pytest.approx(depth, abs=1e-12)
        assert (np.diff(state[0, 3, columns]) > 0).all()  # The wind piles it up in the east.


def test_a_tendency_is_ramped_up_too():
    model = tank(periodic="xy", drag=gc.Drag(0.1, 2.0), tendency=lambda flow: (0.1, 0.0))
    assert gc.steady_state(model, dx=0.25)[1] == pytest.approx(0.2)  # 0.1 u + 2 u² = 0.1


@pytest.mark.slow
def test_a_failure_says_how_far_it_got():
    """Under a stress τ, h² = 2τx holds a mean depth of 1 at τ = 9/8, which is 28% of this wind."""
    model = tank(1.0, 0.25, periodic="y", viscosity=1.0, wind=eastward(4.0))
    with pytest.raises(gc.FlowError, match="least depth") as failure:
        gc.steady_state(model, dx=1 / 12)
    assert 23 < float(re.search(r"only ([\d.]+)%", str(failure.value))[1]) < 33


@pytest.mark.slow
def test_a_flow_that_speeds_up_for_ever_has_none(monkeypatch):
    monkeypatch.setattr(states, "_MOST_STEPS", 10)
    model = tank(periodic="xy", viscosity=0.1, wind=eastward(0.01))
    with pytest.raises(gc.FlowError, match="from this guess"):
        gc.steady_state(model, dx=1 / 3, guess=gc.InitialState(u=0.1))


def far_smoothing(flow):
    return 1e-7 * (np.roll(flow.u, 4, axis=1) - flow.u) * (flow.x > 4 * DX), 0.0


def with_basin(**changes):
    return replace(VISCOUS, basin=replace(VISCOUS.basin, **changes))


JACOBIANS = {
    "coasts": with_basin(mask=np.random.default_rng(1).uniform(size=(16, 8)) > 0.1),
    "slip": with_basin(mask=island(), slip=gc.Slip("free", 5e4, "no", "free")),
    "periodic": with_basin(periodic_x=True, periodic_y=True),
    "friction": gyre(biharmonic_viscosity=1e13, drag=gc.Drag(1e-7, 1e-3)),
    "tendency": gyre(tendency=far_smoothing),
    "layers": replace(with_basin(mask=island(), bottom=ridge), layer=OVER_A_FLOOR),
}


@pytest.mark.parametrize("name", JACOBIANS)
@pytest.mark.slow
def test_the_jacobian_and_its_factors(name):
    equations = Equations(JACOBIANS[name], DX, None)
    x, direction = np.random.default_rng(2).uniform(-0.005, 0.005, (2, equations.size))
    jacobian = equations.sparsity.jacobian(equations.rate, x)
    expected = derivative(equations.rate, x, direction)
    assert abs(jacobian @ direction - expected).max() < 1e-7 * abs(expected).max()
    solved = equations.sparsity.inverse(jacobian, 1e-8j)(jacobian @ direction - 1e-8j * direction)
    assert abs(solved - direction).max() < 1e-8


@pytest.mark.slow
def test_a_gyre_round_an_island():
    model = masked(with_basin(slip=gc.Slip.everywhere("free")), island())
    state = gc.steady_state(model, dx=DX)
    assert_steady(model, state, DX)
    assert state[0][island()].mean() == pytest.approx(500, abs=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        replace(VISCOUS, layer=gc.Layers([300, 700], [0.02, 0.01]), drag=gc.Drag(interfacial=1e-5)),
        replace(with_basin(bottom=ridge), layer=OVER_A_FLOOR),
        replace(with_basin(bottom=ridge), viscosity=lambda x, y: 2e4 + 1e-2 * x),
    ],
    ids=["layers", "floor", "ridge"],
)
@pytest.mark.slow
def test_layers_and_a_bottom(model):
    state = gc.steady_state(model, dx=2 * DX)
    assert_steady(model, state, 2 * DX)
    rest = model.rest_depths(model.basin.grid(2 * DX))
    assert abs((state[::3] - rest).mean(axis=(1, 2))).max() < 1e-9
    assert abs(state[::3] - rest).max() > 5


@pytest.mark.slow
def test_a_sponge_sets_the_volume_of_its_own_layer_and_lake():
    water = np.ones((4, 9), bool)
    water[:, 4] = False
    sponge = gc.Relaxation(lambda x, y: 1e-3 * (x < 1), h=[1.2, None])
    model = tank(9, 4, mask=water, viscosity=0.5, relaxation=sponge)
    h = gc.steady_state(replace(model, layer=gc.Layers([1, 2], [1, 1])), dx=1.0)[::3]
    assert h[0, :, :4] == pytest.approx(1.2) and h[0, :, 5:] == pytest.approx(1.0)
    assert h[1][water] == pytest.approx(2.0)


@pytest.mark.slow
def test_water_that_moves_between_layers_keeps_its_total():
    def mixing(flow):
        sinking = 0.01 * (flow.h[0] - flow.h[1])
        return 0.0, 0.0, np.array([-sinking, sinking])

    model = replace(tank(viscosity=0.1), layer=gc.Layers([1, 2], [1, 0.3]), tendency=mixing)
    assert gc.steady_state(model, dx=0.25)[::3] == pytest.approx(1.5)


def monthly_wind():
    stress = xr.DataArray(np.arange(12.0).reshape(3, 2, 2) / 100, dims=("time", "y", "x"))
    metres, days = {"units": "m"}, {"units": "days"}
    xr.Dataset(
        {"taux": stress.assign_attrs(units="Pa")},
        {
            "time": ("time", [0, 30, 60], days),
            "y": ("y", [0, 2e6], metres),
            "x": ("x", [0, 1e6], metres),
        },
    ).to_netcdf("wind.nc")
    return gc.NetCDFWind("wind.nc", period=90 * gc.DAY)


REFUSED = [
    (lambda: gyre(wind=gc.DoubleGyreWind(seasonal=0.01)), "constant in time"),
    (lambda: gyre(wind=monthly_wind()), "constant in time"),
    (lambda: gyre(wind=gc.FunctionWind(lambda x, y, t: (0.1 * (t > 9e8), 0))), "constant in time"),
    (lambda: gyre(tendency=lambda flow: (1e-9 * np.sin(flow.t), 0.0)), "constant in time"),
    (lambda: gyre(tendency=lambda flow: (-1e-9 * flow.u.mean(), 0.0)), "no further than"),
    (lambda: gyre(tracers=[gc.Tracer()]), "without its tracers"),
]


@pytest.mark.parametrize(("model", "message"), REFUSED)
def test_what_it_cannot_solve_is_refused(model, message):
    with pytest.raises(gc.InputError, match=message):
        gc.steady_state(model(), dx=DX)


def test_a_grid_that_cannot_fit_is_refused_at_once(monkeypatch):
    with pytest.raises(gc.InputError, match="50000 x 100000 cells need about .* TB"):
        gc.steady_state(gyre(), dx=20)
    monkeypatch.setattr(steady_equations, "available_memory", lambda: 5e8)
    with pytest.raises(gc.InputError, match="only 500 MB is available"):
        gc.steady_state(gyre(), dx="10 km")


@pytest.mark.parametrize("mask", [np.eye(4) == 0, lambda x, y: x < y])
def test_a_grid_that_is_far_too_fine_is_refused_before_its_mask_is_made(mask):
    with pytest.raises(gc.InputError, match="use a larger dx"):
        gc.steady_state(gyre(basin=gc.Basin(1e6, 2e6, mask=mask)), dx=1)
