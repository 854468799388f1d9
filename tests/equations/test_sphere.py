"""The equations on a sphere, against exact and published answers."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import with_coasts
from numpy import cos, radians, sin

import gyre_claw as gc
from gyre_claw.diagnostics import derived, totals

R, OMEGA, G = 6.37122e6, 7.292e-5, 9.80616  # Williamson et al. (1992).
U = 2 * np.pi * R / (12 * gc.DAY)
SOLID_ROTATION = gc.InitialState(
    h=lambda x, y: (2.94e4 - (R * OMEGA * U + U**2 / 2) * sin(radians(y)) ** 2) / G,
    u=lambda x, y: U * cos(radians(y)),
)


def band(south, north, width=24, depth=2500.0, **physics):
    basin = gc.SphericalBasin(0, width, south, north, radius=R, periodic_x=True, slip="free")
    return gc.Model(basin, gc.Layer(depth, G), gc.Rotation(OMEGA), **physics)


@pytest.fixture(params=["ghost cells", "one rule"])
def walled(request):
    return with_coasts if request.param == "one rule" else lambda model: model


def drifts(model, initial, dy):
    """The relative L2 changes of h and of u in five days."""
    stepper = gc.Stepper(model, dx=4, dy=dy, threads=1)
    start = stepper.initial_state(initial)
    before, after = (np.array([h, hu / h]) for h, hu, _ in (start, stepper.advance(start, 0, "5d")))
    squares = (np.array([after - before, before]) ** 2 * stepper.grid.areas).sum(axis=(2, 3))
    return np.sqrt(squares[0] / squares[1])


@pytest.mark.parametrize("edges", [(-60, 60), (20, 80)])
def test_williamsons_second_case_converges(edges, walled):
    model = walled(band(*edges))
    coarse, fine = (drifts(model, SOLID_ROTATION, dy) for dy in (2, 0.5))
    order_of_h, order_of_u = np.log(coarse / fine) / np.log(4)
    # Under the one rule, the level in the row at a wall is of first order. That gives 1.5 in L2.
    assert order_of_h > (2 if model.basin.mask is None else 1.4)
    assert order_of_u > 1.75 and fine.max() < 2e-4


@pytest.mark.parametrize(
    ("edges", "depth", "number", "frequencies"),
    [
        ((-60, 60), 4000, 1, [3.2872525e-5, -5.2323548e-6, -9.2348195e-6]),
        ((20, 60), 1000, 4, [6.9425650e-5, -3.9142814e-6, -7.1882286e-6]),
    ],
)
def test_hough_modes_have_their_frequencies(edges, depth, number, frequencies, walled):
    """A Kelvin wave and two Rossby waves, as Chebyshev collocation gives them to eight digits."""
    model = walled(band(*edges, 360 / number, depth))
    stepper = gc.Stepper(model, dx=12 / number, dy=(edges[1] - edges[0]) / 30)
    wave, size = np.exp(1j * number * radians(stepper.grid.x)), 3 * stepper.grid.ny
    kicks = 1e-4 * np.eye(size).reshape(size, 3, -1, 1) * wave.real
    answers = 2e4 * (stepper.rate(stepper.initial_state() + kicks, 0) * wave.conj()).mean(axis=-1)
    found = 1j * np.linalg.eigvals(answers.reshape(size, size))
    assert abs(found[:, None] / frequencies - 1).min(axis=0).max() < 1e-3


def test_galewskys_jet_stays_in_balance(walled):
    south, north = np.pi / 7, np.pi / 2 - np.pi / 7
    phi = np.linspace(south, north, 20001)[1:-1]
    u = 80 * np.exp(1 / ((phi - south) * (phi - north)) + 4 / (north - south) ** 2)
    h = (
        10158.186
        - np.cumsum(u * (2 * OMEGA * R * sin(phi) + u * np.tan(phi))) * np.diff(phi)[0] / G
    )
    stepper = gc.Stepper(walled(band(10, 80, depth=1e4)), dx=4, dy=1, threads=1)
    h, u = (np.interp(radians(stepper.grid.y), phi, each)[:, None] for each in (h, u))
    end = stepper.advance(stepper.initial_state(gc.InitialState(h, u)), 0, "5 d")
    # Without the sphere's own term in the balance, the step across the jet would be 90 m less.
    np.testing.assert_allclose(end[0, [0, -1], 0], [10158.186, 9071.208], atol=0.1)
    assert abs(end[1] / end[0] - u).max() < 0.01


@pytest.mark.parametrize("south", [20, -60])
@pytest.mark.slow
def test_the_interior_has_sverdrups_transport(south):
    def northward(stress):
        wind = gc.FunctionWind(lambda x, y, t: (stress(radians(y)), 0 * y))
        model = gc.Model(basin, gc.Layer(1000, G, 1000), gc.Rotation(OMEGA), wind, viscosity=5e4)
        return gc.steady_state(model, dx=2)[2, 4:-4, 12]

    basin = gc.SphericalBasin(0, 40, south, south + 40, radius=R, slip="free")
    phi = radians(basin.grid(2).y[4:-4])
    phase = 4.5 * (phi - radians(south))
    slope = -1e-3 * (4.5 * sin(phase) * cos(phi) + cos(phase) * sin(phi))
    exact = -slope / (2 * OMEGA * 1000 * cos(phi) ** 2)
    found = northward(lambda phi: 1e-3 * cos(4.5 * (phi - radians(south))))
    # The Munk layer is under a cell wide, and its ripples reach the interior.
    assert abs(found - exact).max() < 0.05 * exact.max()
    assert abs(northward(lambda phi: 1e-3 / cos(phi))).max() < 0.005 * exact.max()


def friction_on(model, initial):
    stepper = gc.Stepper(model, dx=2)
    terms = stepper.terms(stepper.initial_state(initial), 0)
    return terms[model.closures[0].formulas().name if model.closures else "viscosity"]


@pytest.mark.parametrize(
    "physics",
    [
        {"viscosity": 1e5},
        {"viscosity": 1e5, "viscous_form": "conservative"},
        {"biharmonic_viscosity": 1e15},
        {"biharmonic_viscosity": 1e15, "viscous_form": "conservative"},
        {"closures": [gc.Smagorinsky(0.15)]},
        {"closures": [gc.Smagorinsky(0.06, biharmonic=True)]},
        {"closures": [gc.Leith(1.0)]},
    ],
    ids=str,
)
def test_friction_leaves_solid_rotation_alone(physics, walled):
    model = walled(band(20, 80, **physics))
    sheared = replace(SOLID_ROTATION, u=lambda x, y: U * cos(radians(y)) ** 2)
    assert abs(friction_on(model, SOLID_ROTATION)).max() < 1e-10 * friction_on(model, sheared).max()


def test_zanna_and_boltons_stress_does_no_work_on_solid_rotation(walled):
    """Its part in the vorticity's square is a pressure, which pushes only across the flow."""
    _, east, north = friction_on(walled(band(20, 80, closures=[gc.ZannaBolton(1)])), SOLID_ROTATION)
    assert abs(east).max() < 1e-10 * abs(north).max()


def test_totals_and_vorticity_are_those_of_the_sphere():
    model = band(-20, 70, 360, tracers=[gc.Tracer(initial=lambda x, y: sin(radians(y)))])
    stepper = gc.Stepper(model, dx=30, dy=0.5)
    state = stepper.initial_state(replace(SOLID_ROTATION, h=2510.0))
    of, sines = (state, model, stepper.grid), sin(radians([-20, 70]))
    area, first, second = (2 * np.pi * R**2 * np.diff(sines**n)[0] / n for n in (1, 2, 3))
    np.testing.assert_allclose(totals.volumes(*of), 2510 * area, rtol=1e-13)
    np.testing.assert_allclose(totals.potential_energy(*of), 1000 * G * 50 * area, rtol=1e-11)
    np.testing.assert_allclose(totals.tracer_totals(*of), 2510 * first, rtol=1e-4)
    kinetic = 1000 * 2510 * U**2 / 2 * (area - second)
    np.testing.assert_allclose(totals.kinetic_energies(*of), kinetic, rtol=1e-4)
    spin = sin(radians(stepper.grid.y))
    np.testing.assert_allclose(derived.vorticity(*of)[:, 0] * R / (2 * U), spin, atol=1e-4)


def gyre_after(west, east, south, north, sign=1):
    def stress(x, y, t):
        return 0.05 * cos(sign * y / 7), 0.02 * sign * sin((x - west) / 5)

    basin = gc.SphericalBasin(west, east, south, north)
    model = gc.Model(basin, gc.Layer(500, 0.03), wind=gc.FunctionWind(stress), viscosity=5e4)
    stepper = gc.Stepper(model, dx="2 deg", dt="1 h", threads=1)
    return stepper.advance(stepper.initial_state(), 0, "10 d")


@pytest.mark.parametrize("edges", [(-12, 12), (348, 12), (168, -168), (168, 192)])
def test_longitude_changes_nothing(edges):
    np.testing.assert_allclose(gyre_after(*edges, -10, 30), gyre_after(0, 24, -10, 30), atol=1e-9)


@pytest.mark.parametrize(("south", "north"), [(40, 80), (-10, 30)])
def test_the_hemispheres_mirror_each_other(south, north):
    mirrored = gyre_after(0, 24, -north, -south, sign=-1)[:, ::-1] * [[[1]], [[1]], [[-1]]]
    np.testing.assert_allclose(mirrored, gyre_after(0, 24, south, north), atol=1e-9)


def test_floats_and_a_tracer_go_round_with_a_solid_rotation():
    def dye(longitude, latitude):
        return 1 + sin(radians(longitude))

    model, floats = band(-30, 70, 360, tracers=[gc.Tracer("dye", dye)]), gc.Floats(20)
    start = {"initial": SOLID_ROTATION, "floats": floats, "quiet": True}
    gc.controller(model, dx=5, dy=2, until="3 d", outdir="out", **start).run()
    paths, last = gc.open_floats("out"), gc.open_run("out").isel(time=-1)
    turned = (paths.longitude[:, -1] - paths.longitude[:, 0]) % 360
    np.testing.assert_allclose(turned, 90, atol=0.2)
    np.testing.assert_allclose(paths.latitude[:, -1], paths.latitude[:, 0], atol=0.01)
    assert abs(last.dye - dye(last.x - 90, last.y)).max() < 0.02


def test_random_floats_are_even_in_area():
    model = band(0, 80)
    _, y = gc.Floats(20000).positions(model, model.basin.grid(2))
    assert (y < 30).mean() == pytest.approx(0.5 / sin(radians(80)), abs=0.01)
