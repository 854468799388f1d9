"""Python takes the values that a TOML file takes, and shows them again."""

import copy
import pickle

import numpy as np
import pytest
from helpers import ALL_SCHEMES, DX, gyre, island, masked, scheme_id, tank

import gyre_claw as gc


def typed():
    return gc.Experiment(
        model=gc.Model(
            gc.Basin("1000km", "2000 km", slip=gc.Slip("free", "5 km")),
            gc.Layer("500 m", "0.03 m/s2"),
            gc.BetaPlane("5e-5 /s", 1.75e-11),
            gc.DoubleGyreWind("1.1 dyn/cm2", seasonal=0.1, period="30d"),
            viscosity="300 m2/s",
            tracers=[gc.Tracer("dye", "0.5", decay="1 /day")],
        ),
        scheme="Low_Dissipation",
        dx="125km",
        until="0.1 h",
        initial=gc.InitialState(h="0.4 km", u="5 cm/s"),
    )


def test_text_with_a_unit_is_its_number():
    run = typed()
    assert run.model.basin == gc.Basin(1e6, 2e6, slip=gc.Slip("free", 5000.0))
    assert run.model.wind == gc.DoubleGyreWind(0.11, seasonal=0.1, period=30 * 86400)
    assert run.model.tracers == (gc.Tracer("dye", 0.5, decay=1 / 86400),)
    assert (run.scheme, run.dx, run.until) == (gc.LowDissipation(), 125e3, 360)
    assert run.initial == gc.InitialState(h=400, u=0.05)
    assert gc.Floats(x=["1km", 5], y=("2 km", "3")).y.tolist() == [2000, 3]
    assert gc.Basin(1, 1, slip="free").slip == gc.Slip.everywhere("free")


def test_a_repr_is_the_call_that_makes_it():
    assert eval(repr(typed()), {name: getattr(gc, name) for name in gc.__all__}) == typed()
    assert repr(gc.Basin(1e6, 1234.5678)) == "Basin(width='1000 km', length=1234.5678)"
    assert "mask=<16 x 8 array>" in repr(gc.Stepper(masked(gyre(), island()), dx=DX))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gc.Basin("10 min", 1), "is a time, but must be a length"),
        (lambda: gc.Layer("deep", 1), "must be a number"),
        (lambda: gc.Stepper(gyre(), "low-disipation", dx=DX), "did you mean 'low-dissipation'"),
        (lambda: gc.Stepper(gyre(), dx=DX, dt="10m"), "ambiguous"),
    ],
)
def test_slips_are_named(make, message):
    with pytest.raises(gc.InputError, match=message):
        make()


def test_a_stepper_takes_text():
    plain = gc.Stepper(gyre(), gc.LowDissipation(), dx=DX, dt=3600)
    text = gc.Stepper(gyre(), "low-dissipation", dx="125km", dt="1h")
    state = plain.advance(plain.initial_state(), 0, 86400)
    assert np.array_equal(text.advance(text.initial_state(), "0 d", "1d"), state)
    assert np.array_equal(text.rate(state, "1d"), plain.rate(state, 86400))


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_a_used_stepper_can_be_pickled_and_copied(scheme):
    stepper = gc.Stepper(gyre(), scheme, dx=DX, dt=3600)
    state = stepper.advance(stepper.initial_state(), 0, gc.DAY)
    for other in (pickle.loads(pickle.dumps(stepper)), copy.copy(stepper), copy.deepcopy(stepper)):
        assert np.array_equal(other.advance(other.initial_state(), 0, gc.DAY), state)


@pytest.mark.parametrize("f0", [2.0, -2.0])
def test_a_geostrophic_state_has_the_exact_flow_and_stays(f0):
    model = tank(periodic="xy", gravity=3.0, coriolis=gc.BetaPlane(f0))
    stepper = gc.Stepper(model, "low-dissipation", dx=1 / 64, dy=1 / 32)
    (x, y), k = stepper.grid.centres(), 2 * np.pi
    h = 1 + 1e-4 * np.sin(k * x) * np.cos(k * y)
    state = stepper.initial_state(gc.InitialState(h=h, geostrophic=True))
    exact = 3e-4 * k / f0 * np.array([np.sin(k * x) * np.sin(k * y), np.cos(k * x) * np.cos(k * y)])
    assert abs(state[1:] / h - exact).max() < 0.01 * abs(exact).max()
    assert abs(stepper.advance(state, 0, 0.2)[0] - h).max() < 0.02e-4
    drifting = stepper.initial_state(gc.InitialState(h=h, u=0.5, geostrophic=True))
    assert np.allclose(drifting[1] - state[1], 0.5 * h)


def test_there_is_no_geostrophy_at_the_equator():
    stepper = gc.Stepper(tank(coriolis=gc.BetaPlane(-0.5, 1.0)), dx=0.1)
    with pytest.raises(gc.InputError, match="nowhere zero"):
        stepper.initial_state(gc.InitialState(h=1.0, geostrophic=True))
