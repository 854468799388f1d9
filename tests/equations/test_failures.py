"""What is refused before a run, and what stops one."""

import re

import numpy as np
import pytest
from helpers import ALL_SCHEMES, DX, advance, gyre, island, masked, scheme_id, stored, tank

import gyre_claw as gc

PLACE = r"at t = .+, x = .+ km, y = .+ km\. Likely cause: "


@pytest.mark.parametrize(
    ("model", "dx", "dt", "limit"),
    [
        (gyre(), 1e4, 3600, "gravity-wave CFL"),
        (gyre(viscosity=1e7), DX, 900, "viscous"),
        (gyre(), DX, 7200, "Coriolis"),
        (gyre(tracers=[gc.Tracer(diffusivity=1e7)]), DX, 900, "tracer diffusion"),
    ],
)
def test_an_unstable_step_is_refused_with_one_that_works(model, dx, dt, limit):
    with pytest.raises(gc.InputError, match=limit) as refusal:
        gc.controller(model, "classic", dx=dx, dt=dt, until=gc.DAY)
    works = float(re.search(r"is ([\d.]+) s;", str(refusal.value))[1])
    assert np.isfinite(advance(model, "classic", gc.DAY, dx=dx, dt=works)[1]).all()


def test_a_step_that_feeds_inertial_oscillations_is_refused_for_a_long_run():
    assert gc.controller(gyre(), "classic", dx=4e4, dt=3600, until=10 * gc.DAY).solver.dt == 3600
    with pytest.raises(gc.InputError, match="Coriolis"):
        gc.controller(gyre(), "classic", dx=4e4, dt=3600, until=20 * gc.YEAR)


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_a_units_slip_in_the_wind_is_named(scheme):
    with pytest.raises(gc.FlowError, match=PLACE + "a wind stress of 9.* check its units"):
        stored("out", gyre(wind=gc.DoubleGyreWind(100)), scheme)


@pytest.mark.parametrize("scheme", ALL_SCHEMES[:2], ids=scheme_id)
def test_a_thin_layer_outcrops_and_the_last_good_frame_stays(scheme):
    model = gyre(layer=gc.Layer(50, 0.03), wind=gc.DoubleGyreWind(0.3, over="local-depth"))
    with pytest.raises(gc.FlowError, match=PLACE + "the layer outcrops"):
        stored("out", model, scheme, dx=5e4, until=gc.YEAR, every=gc.DAY)
    h = gc.open_run("out").h
    assert len(h) > 1 and (h > 0).all()


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
@pytest.mark.parametrize("component", [0, 1])
def test_nan_stops_the_run(scheme, component):
    def spoil(solver, state):
        state.q[component, 3, 4] += np.nan if state.t > 3e4 else 0

    claw = gc.controller(gyre(), scheme, dx=DX, until=gc.DAY, outdir=None)
    claw.solver.before_step = spoil
    with pytest.raises(gc.FlowError, match="NaN or infinite " + PLACE), np.errstate(all="ignore"):
        claw.run()


@pytest.mark.parametrize("ratio", [1.5, 5, 100])
def test_low_dissipation_stops_at_a_bore(ratio):
    dam = gc.InitialState(h=lambda x, y: np.where(x < 5, 1, 1 / ratio))
    with pytest.raises(gc.FlowError, match="bore.*classic"):
        advance(tank(10, 0.4), gc.LowDissipation(), 3.0, dam, dx=0.1)


@pytest.mark.parametrize(
    ("model", "scheme", "message"),
    [
        (gyre(tracers=[gc.Tracer()]), gc.MPDATA(), "tracers"),
        (gyre(tracers=[gc.Tracer(decay=1e-6)]), gc.Classic(kernel="pyclaw"), "decay"),
        (gyre(tracers=[gc.Tracer(form="colour")]), gc.SharpClaw(), "colour"),
        (masked(gyre(), island()), gc.SharpClaw(), "mask"),
        (masked(gyre(), island()), gc.Classic(walls="paper"), "mask"),
    ],
)
def test_an_option_that_a_scheme_lacks_is_refused(model, scheme, message):
    with pytest.raises(gc.InputError, match=message):
        gc.Stepper(model, scheme, dx=DX)


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
@pytest.mark.parametrize(("depth", "gravity"), [(5, 0.03), (5, 1e-3), (0.5, 0.1)])
@pytest.mark.slow
def test_the_chosen_step_allows_for_quadratic_drag(scheme, depth, gravity):
    model = gc.Model(
        gc.Basin(4e5, 4e5, True, True),
        gc.Layer(depth, gravity),
        wind=gc.FunctionWind(lambda x, y, t: (0.1, 0.0)),
        drag=gc.Drag(quadratic=2.5e-3),
    )
    claw = stored(None, model, scheme, dx=1e5, until=20 * gc.DAY, every=None)
    np.testing.assert_allclose(claw.solution.q[1] / depth, 0.2, rtol=1e-6)
    np.testing.assert_allclose(advance(model, scheme, 20 * gc.DAY, dx=1e5)[1][1] / depth, 0.2, 1e-6)


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_the_check_during_a_run_is_over_both_axes_where_the_limit_is(scheme):
    """The flow speeds up along the diagonal, until each axis alone has a CFL number of 0.84."""
    model = tank(4, 4, periodic="xy", wind=gc.FunctionWind(lambda x, y, t: (0.01, 0.01)))
    if scheme.traits.limits.diagonal:
        with pytest.raises(gc.FlowError, match="CFL number reached"):
            advance(model, scheme, 68, dx=1, dt=0.5)
    else:
        assert advance(model, scheme, 68, dx=1, dt=0.5)[1][1] == pytest.approx(0.68)
