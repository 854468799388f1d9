"""Results that others have derived or published."""

import numpy as np
import pytest
from helpers import ALL_SCHEMES, FAST_SCHEMES, advance, energy, gyre, scheme_id, tank
from scipy.interpolate import CubicSpline

import gyre_claw as gc
from gyre_claw.diagnostics.derived import stream_function

KM, DAY = gc.KM, gc.DAY


def crest(points, values):
    """Where the spline through the values is highest, and its value there."""
    spline = CubicSpline(points, values)
    return max(
        ((x, spline(x)) for x in spline.derivative().roots(extrapolate=False)),
        key=lambda top: top[1],
    )


@pytest.mark.parametrize("scheme", [gc.Classic(), gc.Classic(kernel="pyclaw"), gc.SharpClaw()])
def test_stokers_dam_break(scheme):
    """The middle state is from SWASHES 1.5."""
    dam = gc.InitialState(h=lambda x, y: np.where(x < 5, 0.005, 0.001))
    model = tank(10, 0.15, gravity=9.81, depth=0.005, periodic="y")
    _, (h, hu, _) = advance(model, scheme, 6.0, dam, dx=0.05, dt=0.1)
    assert h[:, 106:116].mean() == pytest.approx(0.002539365, rel=2e-3)
    assert (hu / h)[:, 106:116].mean() == pytest.approx(0.1272793, rel=3e-3)


@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_a_symmetric_state_stays_symmetric(scheme):
    hump = gc.InitialState(
        h=lambda x, y: 1 + 0.05 * np.exp(-30 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))
    )
    _, (h, hu, hv) = advance(tank(viscosity=1e-3), scheme, 1.0, hump, dx=1 / 21)
    assert abs(hu).max() > 1e-3
    for field, image in ((h, h[::-1]), (h, h[:, ::-1]), (hu, -hu[:, ::-1]), (h, h.T), (hu, hv.T)):
        np.testing.assert_allclose(field, image, rtol=0, atol=1e-11)


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_a_kelvin_wave_keeps_its_speed_and_shape(scheme):
    """With g = H = f = 1, it runs south along the western wall at speed 1, decaying as exp(-x)."""

    def wave(x, y, t=0.0):
        return 1e-4 * np.exp(-x) * np.cos(2 * np.pi * (y + t) / 10)

    model = tank(7, 10, periodic="y", slip="free", coriolis=gc.BetaPlane(1.0))
    start = gc.InitialState(h=lambda x, y: 1 + wave(x, y), v=lambda x, y: -wave(x, y))
    _, (h, hu, _) = advance(model, scheme, 7.0, start, dx=0.1, dy=0.2)
    assert abs(h - 1 - wave(*model.basin.grid(0.1, 0.2).centres(), 7.0)).max() < 0.04 * 1e-4
    assert abs(hu).max() < 0.03 * 1e-4


@pytest.mark.parametrize(
    ("friction", "slip", "dx", "peak"),
    [
        ({"viscosity": 400}, gc.Slip("no", "no", "free", "free"), 20 * KM, 32.21),
        ({"drag": gc.Drag(5e-7)}, gc.Slip.everywhere("free"), 30 * KM, 21.61),
    ],
    ids=["Munk", "Stommel"],
)
def test_the_linear_gyres(friction, slip, dx, peak):
    """MITgcm's barotropic gyre tutorial, under a thousandth of its wind."""
    basin, layer = gc.Basin(1200 * KM, 1200 * KM, slip=slip), gc.Layer(500, 0.002)
    model = gc.Model(basin, layer, gc.BetaPlane(0, 1e-11), gc.SingleGyreWind(1e-4), **friction)
    _, state = advance(model, gc.LowDissipation(), 3 * gc.YEAR, dx=dx)
    psi = 1000 * stream_function(state, model, basin.grid(dx))
    assert psi.max() == pytest.approx(peak, rel=0.02)
    if "viscosity" in friction:
        assert crest(basin.grid(dx).x, psi.max(axis=0))[0] == pytest.approx(118 * KM, rel=0.02)


def test_boyds_soliton_keeps_as_much_height_as_in_roms():
    """ROMS keeps 0.988 of the reference peak of 0.1567 on this grid (Huang et al. 2008).

    The crest lies midway between two rows, 1% above both, so it is found by interpolation.
    """
    model, b = tank(48, 24, periodic="x", slip="free", coriolis=gc.BetaPlane(-12.0, 1.0)), 0.395
    x, y = model.basin.grid(0.25).centres() - np.reshape([24, 12], (2, 1, 1))
    shape = 0.771 * b**2 / np.cosh(b * x) ** 2 * np.exp(-(y**2) / 2)
    v = -4 * b * y * np.tanh(b * x) * shape
    start = gc.InitialState(1 + shape * (3 + 6 * y**2) / 4, shape * (6 * y**2 - 9) / 4, v)
    _, (h, _, _) = advance(model, gc.LowDissipation(), 120.0, start, dx=0.25)
    j, i = np.unravel_index(h.argmax(), h.shape)
    assert 0.988 < (crest(y[:, i], h[:, i])[1] - 1) / 0.1567 < 1.012
    assert (48 - x[j, i]) / 120 == pytest.approx(0.395, rel=0.01)


def eddy(f, height, radius):
    """A Gaussian high in gradient-wind balance, in the middle of a basin 1000 km across."""
    x, y = (c - 500 * KM for c in gc.Basin(1000 * KM, 1000 * KM).grid(20 * KM).centres())
    rise = height * np.exp(-(x**2 + y**2) / (2 * radius**2))
    spin = (np.sqrt(f**2 - 4 * 0.03 * rise / radius**2) - f) / 2
    return gc.InitialState(500 + rise, -spin * y, spin * x)


def test_a_balanced_eddy_loses_ten_times_less_energy_than_under_classic():
    basin = gc.Basin(1000 * KM, 1000 * KM, True, True)
    model = gyre(basin=basin, coriolis=gc.BetaPlane(7e-5), wind=None, viscosity=0)
    runs = (advance(model, s, 100 * DAY, eddy(7e-5, 50, 80 * KM), dx=20 * KM) for s in FAST_SCHEMES)
    classic, ours = (1 - energy(model, end) / energy(model, start) for start, end in runs)
    assert 0 < ours < classic / 10


def test_a_weak_eddy_drifts_west_at_the_rossby_wave_speed():
    """Its centre of mass moves at -β c² / f², whatever its shape."""
    basin, f, beta = gc.Basin(1000 * KM, 1000 * KM, periodic_x=True), 1e-4, 1e-11
    model = gyre(
        basin=basin, coriolis=gc.BetaPlane(f - beta * 500 * KM, beta), wind=None, viscosity=0
    )
    states = advance(model, gc.LowDissipation(), 60 * DAY, eddy(f, 0.5, 70 * KM), dx=20 * KM)
    start, end = (np.average(basin.grid(20 * KM).x, weights=(s[0] - 500).sum(0)) for s in states)
    assert (end - start) / (60 * DAY) == pytest.approx(-beta * 15 / f**2, rel=0.03)


@pytest.mark.parametrize("scheme", ALL_SCHEMES[:4], ids=scheme_id)
def test_energy_never_grows_without_wind(scheme):
    """The depth varies 3 to 1 across a geostrophic channel flow, which viscosity wears down."""
    model = tank(1, 4, periodic="x", coriolis=gc.BetaPlane(4.0), viscosity=0.02)
    stepper = gc.Stepper(model, scheme, dx=0.125, dt=0.025)
    k = np.pi / 4
    start = gc.InitialState(lambda x, y: 1 + np.cos(k * y) / 2, lambda x, y: k / 8 * np.sin(k * y))
    states = [stepper.initial_state(start)]
    for _ in range(20):
        states.append(stepper.advance(states[-1], 0, 0.25))
    assert (np.diff([energy(model, state) for state in states]) < 0).all()
