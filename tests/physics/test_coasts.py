from dataclasses import replace

import numpy as np
import pytest
from helpers import FAST_SCHEMES, advance, gyre, masked, mismatch, scheme_id

import gyre_claw as gc

pytestmark = pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)


@pytest.mark.parametrize("slip", [gc.Slip(), gc.Slip("free", 3e4, "no", "free")])
def test_a_rectangle_cut_out_by_a_mask_is_the_plain_rectangle(scheme, slip):
    def run(west, south, shape):
        water = np.zeros(shape, bool)
        water[south : south + 14, west : west + 9] = True
        x0, y0 = west * 4e4, south * 4e4
        model = gyre(
            basin=gc.Basin(shape[1] * 4e4, shape[0] * 4e4, slip=slip),
            coriolis=gc.BetaPlane(5e-5 - 2e-11 * y0, 2e-11),
            wind=gc.FunctionWind(lambda x, y, t: (0.2 * np.cos((y - y0) / 1e5), 0.05)),
            biharmonic_viscosity=1e10,
            tracers=[gc.Tracer(initial=lambda x, y: np.sin((x - x0) / 5e4), diffusivity=200)],
        )
        model = model if water.all() else masked(model, water)
        end = advance(model, scheme, 5 * gc.DAY, dx=4e4, dt=1200)[1]
        return end[:, water].reshape(4, 14, 9)

    assert mismatch(run(3, 2, (20, 13)), run(0, 0, (14, 9))) < 1e-10


@pytest.mark.parametrize("seed", range(3))
def test_ragged_coasts_keep_volume_and_tracer(scheme, seed):
    random = np.random.default_rng(seed)
    water = random.random((40, 20)) > 0.15
    model = gyre(tracers=[gc.Tracer(initial=random.random(water.shape))])
    model = replace(model, basin=replace(model.basin, mask=water, periodic_x=seed == 2))
    start, end = advance(model, scheme, 30 * gc.DAY, dx=5e4)
    np.testing.assert_allclose(end[[0, 3]][:, water].sum(1), start[[0, 3]][:, water].sum(1), 1e-13)
    assert np.array_equal(end[:, ~water], start[:, ~water])
    concentration = (end[3] / end[0])[water]
    assert concentration.min() >= 0 and concentration.max() <= 1 and end[0].std() > 1
