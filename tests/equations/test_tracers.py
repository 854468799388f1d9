import numpy as np
import pytest
from helpers import ALL_SCHEMES, FAST_SCHEMES, advance, gyre, mismatch, noisy_state, scheme_id, tank

import gyre_claw as gc
from gyre_claw.cases.pollutant import RandomDiscs

DIVERGENT = gc.FunctionWind(lambda x, y, t: (0.5 * np.sin(x / 2e5), 0.5 * np.cos(y / 3e5)))


def release(scheme, form):
    tracers = [gc.Tracer("dye", RandomDiscs(), form=form), gc.Tracer("even", 0.7, form=form)]
    start = noisy_state((40, 20), speed=0.02) + np.reshape([0, 60, -40], (3, 1, 1))
    _, clean = advance(gyre(wind=DIVERGENT), scheme, 2 * gc.DAY, start, dx=5e4)
    return clean, *advance(gyre(wind=DIVERGENT, tracers=tracers), scheme, 2 * gc.DAY, start, dx=5e4)


@pytest.mark.parametrize("scheme", ALL_SCHEMES[:4], ids=scheme_id)
def test_a_conserved_tracer(scheme):
    clean, start, end = release(scheme, "conserved")
    assert mismatch(end[:3], clean) < 1e-11
    assert end[3].sum() == pytest.approx(start[3].sum(), rel=1e-13)
    assert abs(end[4] / end[0] - 0.7).max() < 1e-12
    dye = end[3] / end[0]
    assert abs(dye - start[3] / start[0]).max() > 0.01
    slack = 1e-10 if scheme in FAST_SCHEMES else 0.05
    assert dye.min() > -slack and dye.max() < (start[3] / start[0]).max() + slack


@pytest.mark.parametrize("scheme", ALL_SCHEMES[:3], ids=scheme_id)
def test_the_colour_equation(scheme):
    clean, start, end = release(scheme, "colour")
    assert mismatch(end[:3], clean) < 1e-11
    assert abs(end[4] - 0.7).max() < 1e-12
    assert 1e-9 < abs((end[0] * end[3]).sum() / (start[0] * start[3]).sum() - 1) < 0.05


@pytest.mark.parametrize("scheme", ALL_SCHEMES[:3], ids=scheme_id)
@pytest.mark.parametrize("form", ["conserved", "colour"])
def test_a_pattern_rides_a_uniform_flow(scheme, form):
    def pattern(x, y, t=0.0):
        return np.sin(2 * np.pi * (x - 0.4 * t)) * np.cos(2 * np.pi * (y + 0.2 * t))

    model, errors = tank(periodic="xy", tracers=[gc.Tracer(initial=pattern, form=form)]), []
    for n in (16, 32):
        _, end = advance(model, scheme, 1.0, gc.InitialState(u=0.4, v=-0.2), dx=1 / n)
        errors.append(np.std(end[3] - pattern(*model.basin.grid(1 / n).centres(), 1.0)))
    assert errors[1] < min(0.01, errors[0] / 3)


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_diffusion_decay_and_source(scheme):
    tracers = [
        gc.Tracer("spreading", lambda x, y: np.cos(np.pi * x), diffusivity=0.01),
        gc.Tracer("fed", 1.0, decay=0.5, source=lambda x, y: y),
    ]
    model = tank(tracers=tracers)
    start, end = advance(model, scheme, 2.0, dx=1 / 32)
    y = model.basin.grid(1 / 32).centres()[1]
    np.testing.assert_allclose(end[3], start[3] * np.exp(-0.02 * np.pi**2), atol=2e-4)
    np.testing.assert_allclose(end[4], 2 * y + (1 - 2 * y) * np.exp(-1), atol=1e-12)
