"""The surface wave's own short steps, against the unsplit scheme, exact waves and other models."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import advance, gyre, results, stored
from layered import ABYSS, over, shoal

import gyre_claw as gc
from gyre_claw.benchmark.models import mitgcm_gyre
from gyre_claw.cases import mom6_gyre
from gyre_claw.diagnostics import totals
from gyre_claw.output.stored import StoredRun

pytestmark = pytest.mark.slow
SPLIT, WHOLE = gc.LowDissipation(), gc.LowDissipation(split=False)
OCEAN = gc.Layers([500, 3500], [0.02], 9.81)
# The kinetic and available potential energy for each kilogram, in 1e-6 m²/s², on days 1 to 10. It
# is from MOM6-examples, `ocean_only/double_gyre/ocean.stats.gnu`, at commit 47f6ce459.
MOM6_ENERGY = [4.5804, 8.9582, 11.667, 15.423, 18.260, 23.974, 29.280, 34.864, 41.956, 46.047]


def ocean(**physics):
    return over(2000, OCEAN, **{"viscosity": 1500} | physics)


def test_the_interface_follows_the_unsplit_run_more_closely_as_the_step_shrinks():
    start, whole = advance(ocean(), WHOLE, "60 d", dx=6.25e4)
    gaps = [
        np.linalg.norm(advance(ocean(), SPLIT, "60 d", dx=6.25e4, dt=dt)[1][0] - whole[0])
        / np.linalg.norm(whole[0] - start[0])
        for dt in (None, 3600, 1200)
    ]
    assert 0.005 > gaps[0] > gaps[1] > gaps[2]


def test_a_steady_state_stays_steady():
    model = ocean(viscosity=2e4, drag=gc.Drag(linear=1e-6, interfacial=1e-3))
    steady = gc.steady_state(model, dx=1.25e5)
    rest, _ = advance(model, SPLIT, 0, dx=1.25e5)
    _, later = advance(model, SPLIT, "30 d", steady, dx=1.25e5)
    assert (abs(later - steady).max(axis=(1, 2)) < 1e-6 * abs(steady - rest).max(axis=(1, 2))).all()


@pytest.mark.parametrize(("cells", "kept"), [(20, 0.85), (80, 0.96)])
def test_a_surface_wave_keeps_its_speed_and_most_of_its_height(cells, kept):
    length, c = 2e4 * cells, np.sqrt(9.81 * 4000)
    model = gc.Model(gc.Basin(length, 8e4, True, True), gc.Layer(4000, 9.81))
    wave = np.tile(np.exp(2j * np.pi * (np.arange(cells) + 0.5) / cells), (4, 1))
    start = gc.InitialState(4000 + 0.01 * wave.real, 0.01 * wave.real * c / 4000)
    _, end = advance(model, gc.LowDissipation(split=True), 4 * length / c, start, dx=2e4)
    # After four whole periods the exact wave is back where it began.
    ratio = 2 * ((end[0] - 4000) * wave.conj()).mean() / 0.01
    assert abs(np.angle(ratio)) < 0.01 * 8 * np.pi and kept < abs(ratio) ** (1 / 4) < 1


def test_mom6s_gyre_has_its_energy():
    run = mom6_gyre.experiment()
    stepper = gc.Stepper(run.model, run.scheme, dx=run.dx, dy=run.dy)
    q, of, errors = stepper.initial_state(), (run.model, stepper.grid), []
    mass = run.model.layer.density * sum(totals.volumes(q, *of))
    for day, expected in enumerate(MOM6_ENERGY):
        q = stepper.advance(q, day * gc.DAY, gc.DAY)
        energy = sum(totals.kinetic_energies(q, *of)) + totals.potential_energy(q, *of)
        errors.append(abs(1e6 * energy / mass / expected - 1))
    assert max(errors) < 0.02 and mass == pytest.approx(5.28818e18, rel=1e-5)


def test_mitgcms_gyre_has_its_highest_surface():
    _, end = advance(mitgcm_gyre(), SPLIT, "360 d", dx=2e4)
    assert end[0].max() - 5000 == pytest.approx(0.0488, rel=0.03)


@pytest.mark.parametrize(
    "model", [ocean(), replace(shoal(), layer=replace(OCEAN, depths=[300, 700], outcrops=True))]
)
def test_a_restart_keeps_the_bits(model):
    model = replace(model, tracers=[gc.Tracer(initial=lambda x, y: y / 1e6)])
    settings = {"floats": gc.Floats(count=5), "series_every": "1 d"}
    stored("whole", model, SPLIT, **settings)
    stored("parts", model, SPLIT, until="4 d", **settings)
    stored("parts", model, gc.LowDissipation(split=True), resume=True, **settings)
    assert results("parts") == results("whole")
    with pytest.raises(gc.InputError, match=r"scheme.split"):
        stored("parts", model, WHOLE, resume=True, until="12 d", **settings)


def test_a_step_that_can_be_taken_whole_is_not_split():
    """So a run that was begun before there was any splitting goes on as it began."""
    for name, scheme in (("left_open", SPLIT), ("whole", WHOLE)):
        stored(name, ocean(), scheme, dt=400, until="2 d")
    stored("left_open", ocean(), SPLIT, resume=True, until="4 d")
    stored("whole", ocean(), WHOLE, resume=True, until="4 d")
    assert np.array_equal(*(StoredRun(name).last_state() for name in ("left_open", "whole")))


def test_the_opening_lines_say_what_was_chosen(cli):
    assert "split off, in" in cli("run mom6-gyre --until 1d --cells 22 --outdir a")
    assert gc.open_run("a").h.shape[-2:] == (20, 22)
    assert "not split off" in cli("run mom6-gyre --until 1h --split false --outdir b")
    assert "surface wave" not in cli(
        "run double-gyre --dx 125km --until 1d --scheme low-dissipation --outdir c"
    )
    assert "split" in cli("run double-gyre --split true --outdir d", status=2)


def test_layers_over_an_abyss_have_nothing_to_split():
    with pytest.raises(gc.InputError, match="free surface"):
        gc.Stepper(gyre(layer=ABYSS), gc.LowDissipation(split=True), dx=1e5)
    with pytest.raises(gc.InputError, match="split"):
        gc.LowDissipation(split="yes")


@pytest.mark.parametrize("viscosity", [3e3, 3e4, 3e5])
def test_friction_feeds_no_surface_wave_at_the_chosen_step(viscosity):
    model = gyre(layer=gc.Layers([200, 4800], [0.01], 9.81), viscosity=viscosity, wind=None)
    stepper = gc.Stepper(model, gc.LowDissipation(split=True), dx=5e4)
    noise = np.random.default_rng(0).normal(0, 1e-6, (2, *stepper.grid.shape))
    start = stepper.initial_state(gc.InitialState(u=noise[0], v=noise[1]))
    later = stepper.advance(start, 0, "20 d")
    assert abs(stepper.advance(later, 0, "20 d")[4:]).max() < abs(later[4:]).max()


def hurrying_jet(folder, dt, until="2 d", **settings):
    """In a channel, a uniform wind speeds the top layer up until it outruns a step of two hours."""
    basin = gc.Basin(8e5, 4e5, periodic_x=True, slip="free")
    dye = gc.Tracer(initial=lambda x, y: np.sin(2 * np.pi * x / 8e5))
    wind = gc.FunctionWind(lambda x, y, t: (20.0, 0.0))
    model = gc.Model(basin, gc.Layers([400, 3600], [0.02], 9.81), wind=wind, tracers=[dye])
    times = {"dt": dt, "until": until, "every": "1 d", "average_every": "1 d"}
    stored(folder, model, gc.LowDissipation(split=True), dx=5e4, **times, **settings)
    return gc.open_run(folder).isel(time=-1)


def test_a_step_that_the_flow_outruns_is_taken_in_parts():
    end, speed = hurrying_jet("whole", "2 h"), 20 / 1000 / 400 * 2 * gc.DAY
    assert speed * 7200 / 5e4 > 1.2
    np.testing.assert_allclose(end.u[0], speed, rtol=1e-12)
    moved = np.sin(2 * np.pi * (end.x - speed * gc.DAY) / 8e5)
    assert abs(end.tracer - moved).max() < 0.1
    crossed = gc.transport_across(gc.open_means("whole"), (0, 0), (0, 4e5))[:, 0]
    np.testing.assert_allclose(crossed, np.array([0.25, 0.75]) * speed * 400 * 4e5, rtol=1e-12)
    hurrying_jet("parts", "2 h", until="44 h", threads=2)
    assert hurrying_jet("parts", "2 h", resume=True).equals(end)
    with pytest.raises(gc.FlowError, match="CFL"):
        hurrying_jet("further", "2 h", until="10 d")
