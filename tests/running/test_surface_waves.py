"""By default, the surface wave is split off only where that leaves the answer the same."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import gyre

import gyre_claw as gc
from gyre_claw.claw import pyclaw

OCEAN = gyre(layer=gc.Layers([500, 3500], [0.02], 9.81), viscosity=5e4)
SEA = gc.Model(gc.Basin(6e5, 3e5), gc.Layer(80, 9.81), gc.BetaPlane(1e-4))
WEATHER = {"noise": 0.05, "correlation_length": "500 km"}


def bump(x, y):
    return np.exp(-((x - 3e5) ** 2 + (y - 1.5e5) ** 2) / 8e4**2)


def tide(t):
    return np.sin(2 * np.pi * t / (12 * gc.HOUR))


def blowing(strength):
    """The gyres' wind, times a function of time."""
    return gc.FunctionWind(lambda x, y, t: (-0.1 * np.cos(np.pi * y / 1e6) * strength(t), 0 * x))


def controller(model, scheme=None, **settings):
    settings = {"dx": 5e4, "until": "30 d", "outdir": None, "quiet": True} | settings
    return gc.controller(model, scheme, **settings)


WAVES = {
    "a bump": (SEA, {"initial": gc.InitialState(lambda x, y: 80 + 0.01 * bump(x, y))}),
    "a push": (SEA, {"initial": gc.InitialState(u=lambda x, y: 0.01 * bump(x, y))}),
    "a surge": (replace(SEA, wind=gc.FunctionWind(lambda x, y, t: (0.5, 0.0))), {}),
    "a tide": (replace(SEA, relaxation=gc.Relaxation(1e-4, h=lambda x, y, t: 80 + tide(t))), {}),
    "a tidal force": (replace(SEA, tendency=lambda flow: (1e-6 * tide(flow.t), 0.0)), {}),
    "a tsunami in a gyre": (
        OCEAN,
        {"initial": gc.InitialState([None, lambda x, y: 3500 + bump(x, y)])},
    ),
    "a late storm": (
        replace(OCEAN, wind=blowing(lambda t: 1 + np.exp(-(((t - 2e6) / 7e3) ** 2)))),
        {},
    ),
    "a sea breeze": (replace(OCEAN, wind=gc.DoubleGyreWind(seasonal=0.5, period="1 d")), {}),
    "gusts": (replace(OCEAN, wind=gc.StochasticWind(correlation_time="6 h", **WEATHER)), {}),
    "a gauge under a long wind": (
        replace(SEA, wind=blowing(lambda t: 5e6 < t < 5.002e6)),
        {"until": "10 y", "gauges": [(1e5, 1e5)]},
    ),
    "a gauge": (OCEAN, {"gauges": [(1e5, 1e5)]}),
    "close frames": (OCEAN, {"every": "1 h"}),
}
NO_WAVES = {
    "a gyre": (OCEAN, {}),
    "daily frames": (OCEAN, {"every": "1 d"}),
    "seasons": (replace(OCEAN, wind=gc.DoubleGyreWind(seasonal=0.5)), {}),
    "a ramp": (replace(OCEAN, wind=blowing(lambda t: np.tanh(t / 1e6))), {}),
    "weather": (
        replace(OCEAN, wind=gc.StochasticWind(OCEAN.wind, correlation_time="5 d", **WEATHER)),
        {},
    ),
    "a closure": (replace(OCEAN, tendency=lambda flow: (-1e-7 * flow.u, -1e-7 * flow.v)), {}),
}


@pytest.mark.parametrize("name", WAVES | NO_WAVES)
def test_a_run_has_whole_steps_if_it_has_waves(name):
    model, settings = (WAVES | NO_WAVES)[name]
    left_open, whole = (
        controller(model, gc.LowDissipation(split), **settings).solver.dt for split in (None, False)
    )
    assert left_open == whole if name in WAVES else left_open > 10 * whole


@pytest.mark.slow
def test_a_standing_wave_keeps_its_height_in_a_run_and_in_an_ensemble():
    model, period = replace(SEA, coriolis=gc.BetaPlane()), 2 * 6e5 / np.sqrt(9.81 * 80)
    start = gc.InitialState(lambda x, y: 80 + 0.01 * np.cos(np.pi * x / 6e5))
    stepper = gc.Stepper(model, dx=2.5e4)
    first = stepper.initial_state(start)
    claw = controller(model, dx=2.5e4, until=round(4 * period), initial=start)
    claw.run()
    members = stepper.advance([stepper.initial_state(), first], 0, round(4 * period))
    for h in (claw.solution.q[0].T, members[1, 0]):
        np.testing.assert_allclose(h, first[0], atol=2e-4, rtol=0)


@pytest.mark.slow
def test_a_gyre_that_has_spun_up_keeps_its_long_step_unless_it_is_disturbed():
    stepper = gc.Stepper(OCEAN, dx=5e4)
    state = stepper.advance(stepper.initial_state(), 0, "100 d")
    claw = controller(OCEAN, initial=state, gauges=[(1e5, 1e5)], outdir="out", until="1 d")
    assert claw.solver.scheme.split
    claw.solution.q[3] += 0.1 * bump(*stepper.grid.centres()).T
    claw.run()
    assert not claw.solver.scheme.split and claw.experiment.dt < 200


@pytest.mark.slow
def test_an_open_edge_gets_whole_steps_and_is_refused_with_split_ones():
    def opened(scheme):
        claw = controller(SEA, scheme, until="6 h")
        claw.solver.bc_upper[0] = pyclaw.BC.extrap
        claw.run()
        return claw.solution.q

    assert (opened(None)[0] == 80).all()
    with pytest.raises(gc.InputError, match="cannot be combined with a split step"):
        opened(gc.LowDissipation(split=True))


def test_a_given_step_that_is_too_long_for_the_waves_is_named():
    with pytest.warns(UserWarning, match="out of balance, and dt = 1 h is too long"):
        controller(SEA, dt="1 h", **WAVES["a bump"][1])
