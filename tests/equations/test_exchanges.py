"""Entrainment between layers, steady sources of water, and the substances that they carry."""

import os
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from helpers import advance, mismatch, results, steps_from_the_rate, stored
from scipy.integrate import simpson

import gyre_claw as gc
from gyre_claw.benchmark.probes import mpirun

SPLIT, WHOLE = gc.LowDissipation(split=True), gc.LowDissipation(split=False)
LAYERS = gc.Layers([100, 200, 700], [0.02, 0.01], 9.81, outcrops=True)
SHAPE, SIDE = (12, 19), 6e5  # No vector's width divides a row.
X, Y = np.meshgrid(*((np.arange(n) + 0.5) / n for n in SHAPE[::-1]))
# The shelf rises through the two lower layers, beside an island.
SHELF = {"bottom": 950 * np.clip(1.3 - 3 * X, 0, 1), "mask": np.hypot(X - 0.6, Y - 0.3) > 0.1}
PLANE = gc.Model(gc.Basin(SIDE, SIDE, **SHELF), LAYERS, gc.BetaPlane(1e-4))
SPHERE = gc.Model(gc.SphericalBasin(0, 12, 50, 62, **SHELF), LAYERS)
FLAT = gc.Basin(SIDE, SIDE, periodic_x=True, periodic_y=True, bottom=0.0)
ENTRAINING = gc.Entrainment([60, 40], 5e-4)
RIVER = gc.Source([2e5, 0, -1e5], where=1.0 * (Y > 0.7))


def cells(model):
    return model.basin.grid_of(SHAPE).steps


def salt(*initials, name="salt", **more):
    return [
        gc.Tracer(f"{name}{k}", initial, layer=k, substance=name, **more)
        for k, initial in enumerate(initials)
    ]


def domed(model):
    """Both interfaces rise towards the surface in one place, so both upper layers entrain."""
    h, dome = model.rest_depths(grid := model.basin.grid_of(SHAPE)), np.hypot(X - 0.7, Y - 0.7)
    lost = h[:2] * np.clip(1.2 - 4 * dome, 0, 0.9) * grid.water
    return gc.InitialState(h=[*(h[:2] - lost), h[2] + lost.sum(axis=0)])


def totals(model, fields):
    grid = model.basin.grid_of(SHAPE)
    return np.array([grid.integral(each * grid.water) for each in fields])


def run(folder, model, scheme=SPLIT, **settings):
    times = {"until": "12 h", "every": "6 h", "dt": "15 min", "initial": domed(model)}
    return stored(folder, model, scheme, **cells(model) | times | settings)


def test_a_thin_layer_thickens_and_takes_on_momentum_and_salt_as_it_exactly_should():
    entrainment = gc.Entrainment([60, 0], 5e-4, keeps_volumes=False)
    model = gc.Model(FLAT, LAYERS, entrainment=entrainment, tracers=salt(1.0, 3.0, 7.0))
    initial = gc.InitialState(h=[20, 280, 700], u=[0.1, 0.3, 0.0], v=[0.0, -0.2, 0.0])
    _, q = advance(model, SPLIT, "2 d", initial, dt=900, **cells(model))
    gain = 40 - 1 / (1 / 40 + 5e-4 * 2 * gc.DAY / 60**2)
    upper, middle = (
        [20 + gain, 2 + 0.3 * gain, -0.2 * gain],
        np.multiply(280 - gain, [1, 0.3, -0.2]),
    )
    exact = [*upper, *middle, 700, 0, 0, 20 + 3 * gain, 3 * (280 - gain), 4900]
    np.testing.assert_allclose(q.T, np.broadcast_to(exact, q.T.shape), rtol=1e-6, atol=1e-9)


def test_a_steady_transfer_goes_either_way_and_stops_before_a_layer_is_empty():
    entrainment = gc.Entrainment(upwelling=[-5e-4, 1e-4])
    model = gc.Model(FLAT, LAYERS, entrainment=entrainment, tracers=salt(1.0, 3.0, 7.0))
    _, q = advance(model, SPLIT, 1e5, dt=1000, **cells(model))
    np.testing.assert_allclose(q[[0, 3, 6, 9, 10, 11], 3, 4], [50, 260, 690, 50, 720, 4830])
    _, q = advance(model, SPLIT, 4e5, dt=1000, **cells(model))
    np.testing.assert_allclose(q[0], LAYERS.thin_depths[0], rtol=1e-6)


def test_an_abyss_gives_still_water_of_the_layers_own_concentration():
    entrainment = gc.Entrainment(60, 5e-4, keeps_volumes=False)
    basin, tracers = replace(FLAT, bottom=None), [gc.Tracer(initial=2.0)]
    model = gc.Model(basin, gc.Layer(100, 0.02), entrainment=entrainment, tracers=tracers)
    _, q = advance(model, WHOLE, "2 d", gc.InitialState(h=20, u=0.1), dt=900, **cells(model))
    h = 60 - 1 / (1 / 40 + 5e-4 * 2 * gc.DAY / 60**2)
    np.testing.assert_allclose(q[:, 3, 4], [h, 2, 0, 2 * h], rtol=1e-6)


@pytest.mark.parametrize("scheme", [SPLIT, WHOLE], ids=["split", "whole"])
@pytest.mark.parametrize("sea", [PLANE, SPHERE], ids=["plane", "sphere"])
def test_entrainment_over_a_shelf_keeps_volumes_and_substances(sea, scheme):
    patches = np.random.default_rng(0).uniform(0, 1, (3, *SHAPE))
    tracers = [*salt(*patches), *salt(5, 5, 5, name="even"), *salt(0, 1, 0, name="dye")]
    model = replace(sea, entrainment=ENTRAINING, tracers=tracers)
    start, end = advance(model, scheme, "2 d", domed(model), **cells(model))
    before, after, h = totals(model, start), totals(model, end), end[0:9:3]
    np.testing.assert_allclose(after[0:9:3], before[0:9:3], rtol=1e-13)
    np.testing.assert_allclose(*(q[9:].reshape(3, 3).sum(1) for q in (after, before)), rtol=1e-12)
    assert after[15] > 1e-3 * after[16] and after[17] > 0  # The dye has gone both up and down.
    wet = (h > 1e-3) & SHELF["mask"]
    mixed, even, dye = (each[wet] / h[wet] for each in end[9:].reshape(3, 3, *SHAPE))
    np.testing.assert_allclose(even, 5, rtol=1e-10)
    assert h.min() >= 0 and patches.min() <= mixed.min() and mixed.max() <= patches.max()
    assert dye.min() > -1e-12 and dye.max() < 1 + 1e-12


@pytest.mark.parametrize("sea", [PLANE, SPHERE], ids=["plane", "sphere"])
def test_a_source_adds_exactly_its_transport_and_its_inflow(sea):
    tracers = [*salt(0, 0, 0, inflow=2.0), *salt(5, 5, 5, name="even")]
    sources = [RIVER, gc.Source("0.05 Sv")]
    model = replace(sea, entrainment=ENTRAINING, sources=sources, tracers=tracers)
    start, end = advance(model, SPLIT, 1e5, domed(model), **cells(model))
    gains = totals(model, end - start) / 1e5
    np.testing.assert_allclose(gains[0:9:3], [2.5e5, 0, -1e5], atol=1e-3)
    assert gains[9:12].sum() == pytest.approx(2 * 2.5e5, rel=1e-6)
    np.testing.assert_allclose(end[12:], 5 * end[0:9:3] * SHELF["mask"], atol=1e-8)


def test_the_transfer_keeps_each_columns_volume_momentum_and_substance():
    model = replace(SPHERE, entrainment=ENTRAINING, tracers=salt(1, 3, 7))
    stepper = gc.Stepper(model, SPLIT, **cells(model))
    q = stepper.advance(stepper.initial_state(domed(model)), 0, "6 h")
    terms = stepper.terms(q, 0)
    term = terms["entrainment"]
    for parts in (*(term[n:9:3] for n in range(3)), term[9:]):
        assert abs(parts.sum(axis=0)).max() < 1e-12 * abs(parts).max()
    assert mismatch(sum(terms.values()), stepper.rate(q, 0)) < 1e-10


def test_the_rate_is_the_kernels():
    entrainment = replace(ENTRAINING, upwelling=[1e-5 * (X - 0.5), None])
    model = gc.Model(FLAT, LAYERS, entrainment=entrainment, sources=[RIVER])
    stepper = gc.Stepper(model, WHOLE, dt=60, **cells(model))
    start = stepper.advance(stepper.initial_state(domed(model)), 0, 3600)
    assert mismatch(stepper.advance(start, 0, 180), steps_from_the_rate(stepper, start, 3)) < 1e-9

    stepper = gc.Stepper(replace(model, tracers=salt(X, 3, 7, inflow=9)), dt=0.01, **cells(model))
    start = stepper.initial_state(domed(model))
    change = (stepper.advance(start, 0, 0.01) - start) / 0.01
    assert mismatch(change[9:], stepper.rate(start, 0)[9:]) < 1e-4


def test_their_work_is_all_the_change_of_energy_in_a_uniform_sea():
    entrainment = gc.Entrainment([60, 0], 5e-4, keeps_volumes=False)
    model = gc.Model(FLAT, LAYERS, entrainment=entrainment, sources=[gc.Source([2e6, 0, 1e6])])
    initial = gc.InitialState(h=[20, 280, 700], u=[0.5, -0.3, 0.1])
    series = gc.open_series(run("out", model, initial=initial, series_every="15 min"))
    energy = (series.kinetic_energy + series.potential_energy).values
    powers = series.entrainment_work, series.sources_work
    works = np.array([simpson(each, x=series.time) for each in powers])
    assert abs(works.sum() - (energy[-1] - energy[0])) < 0.01 * abs(works).min()
    assert abs(series.numerical_loss).max() < 0.01 * abs(works).min() / (12 * gc.HOUR)


def test_the_means_account_for_the_water():
    model = replace(SPHERE, entrainment=ENTRAINING, sources=[RIVER])
    claw = run("out", model, average_every="6 h", average_terms=True)
    means, frames = gc.open_means(claw).isel(time=-1), gc.open_run(claw)
    for name in ("h", "hu", "hv"):
        total = sum(means[each] for each in means if each.startswith(f"d{name}_dt_"))
        np.testing.assert_allclose(total * 6 * gc.HOUR, frames[name].diff("time")[-1], atol=1e-9)
    added = means.dh_dt_sources + means.dh_dt_entrainment
    assert means.dh_dt_entrainment.max() > 1e-5
    np.testing.assert_allclose(means.added_water, added, atol=1e-15)
    np.testing.assert_allclose(totals(model, added.values), RIVER.transport, atol=1e-4)


def everything():
    entrainment = replace(ENTRAINING, upwelling=[1e-5 * (X - 0.5), 1e-6])
    return replace(SPHERE, entrainment=entrainment, sources=[RIVER], tracers=salt(X, 3, 7))


def test_threads_resuming_and_the_stored_settings_give_the_same_bits(cli):
    run("one", everything(), threads=1)
    run("two", everything(), threads=2, until="6 h")
    cli("run --resume --outdir two --until 12h --threads 2")
    cli("run one/run.toml --outdir again")
    assert results("one") == results("again")
    assert np.array_equal(gc.state_of("one"), gc.state_of("two"))


@pytest.mark.skipif(
    not (os.environ.get("GYRE_MPI") or (mpirun() and find_spec("petsc4py"))), reason="needs MPI"
)
@pytest.mark.slow
def test_ranks_share_the_totals():
    run("one", everything())
    line = "-m gyre_claw run one/run.toml --outdir many --mpi"
    command = [mpirun(), "-n", "2", sys.executable, *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert mismatch(gc.state_of("many"), gc.state_of("one")) < 1e-9


SETTINGS = """
dx = "50 km"
until = "1 h"
[model]
basin = { width = "600 km", length = "600 km", bottom = 0 }
layer.depths = [100, 200, 700]
layer.reduced_gravities = [0.02, 0.01]
layer.surface_gravity = 9.81
layer.outcrops = true
entrainment = { thickness = ["0.06 km", "40 m"], speed = "0.05 cm/s", upwelling = "1e-5 m/s" }
sources = [{ transport = ["2 Sv", 0, -1e6] }, { transport = "1 Sv" }]
"""


def test_they_are_read_from_toml_with_units(cli):
    Path("sea.toml").write_text(SETTINGS)
    cli("run sea.toml --outdir out")
    gains = gc.open_series("out").volume.diff("time").sum("time") / gc.HOUR
    rise = SIDE**2 * 1e-5
    np.testing.assert_allclose(gains, [3e6 + rise, 0, -1e6 - rise], atol=1e-2)
    stated = Path("out/run.toml").read_text()
    assert "60.0" in stated and "0.0005" in stated


def test_steady_sources_do_not_stop_the_step_from_being_split(capsys):
    model = replace(SPHERE, sources=[RIVER])
    stored("out", model, None, until="2 d", quiet=False, **cells(model))
    assert "short steps" in capsys.readouterr().out


def start(**physics):
    stepper = gc.Stepper(replace(PLANE, **physics), **cells(PLANE))
    stepper.advance(stepper.initial_state(), 0, 60)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gc.Entrainment(), "needs a thickness or an upwelling"),
        (lambda: gc.Entrainment([50, -1]), "thickness"),
        (lambda: gc.Entrainment([50, np.nan]), "thickness"),
        (lambda: gc.Entrainment([50, np.inf]), "thickness"),
        (lambda: gc.Entrainment(50, -1), "speed"),
        (lambda: gc.Source(np.nan), "transport"),
        (lambda: gc.Source("5 m"), "transport"),
        (lambda: gc.Tracer(substance=3), "substance"),
        (lambda: start(entrainment=gc.Entrainment([50, 40, 30])), "a list of 2"),
        (lambda: start(entrainment=gc.Entrainment(upwelling=[0, 0, 1e-6])), "upwelling"),
        (lambda: start(entrainment=ENTRAINING, layer=gc.Layer(1000, 9.81)), "needs an interface"),
        (lambda: start(entrainment=ENTRAINING, tracers=[gc.Tracer()]), "same `substance`"),
        (lambda: start(entrainment=ENTRAINING, tracers=salt(1, 2)), "same `substance`"),
        (lambda: start(entrainment=ENTRAINING, tracers=salt(1, 2, 3, form="colour")), "conserved"),
        (lambda: start(sources=[gc.Source([1, 2])]), "a list of 3"),
        (lambda: start(sources=[gc.Source(1, X - 0.5)]), "negative at"),
        (lambda: start(sources=[gc.Source([0, 0, 1], X < 0.1)]), "no cell with water in layer 2"),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(gc.InputError, match=words):
        make()


@pytest.mark.parametrize("scheme", ["classic", "sharpclaw", "mpdata"])
@pytest.mark.parametrize("own", [{"entrainment": gc.Entrainment(50)}, {"sources": [gc.Source(1)]}])
def test_the_papers_schemes_refuse_them_by_name(scheme, own):
    model = gc.Model(gc.Basin(SIDE, SIDE), gc.Layer(100, 0.02), **own)
    with pytest.raises(gc.InputError, match=f"{scheme}.*entrainment or sources of water"):
        gc.Stepper(model, scheme, dx=1e5)
