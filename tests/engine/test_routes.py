"""The order in which rows are visited never shows in a result."""

import itertools
import re

import numpy as np
import pytest
from helpers import FAST_SCHEMES, advance, gyre, island, masked, noisy_state, scheme_id

import gyre_claw as gc
from gyre_claw.engine import engine, routes
from riemann_ext.simd.planes import GHOSTS

DX, SHAPE = 2e4, (101, 13)
BASIN = {"width": SHAPE[1] * DX, "length": SHAPE[0] * DX}
DYE = gc.Tracer(initial=lambda x, y: np.sin(x / 1e5 + y / 2e5), diffusivity=50)
COLOUR = gc.Tracer(initial=lambda x, y: np.sin(x / 1e5 + y / 2e5), form="colour")
PLAIN = gyre(basin=gc.Basin(**BASIN))
MODELS = {
    "plain": PLAIN,
    "tracer": gyre(basin=gc.Basin(**BASIN), tracers=[DYE]),
    "periodic": gyre(basin=gc.Basin(**BASIN, periodic_x=True, periodic_y=True), tracers=[DYE]),
    "coasts": masked(gyre(basin=gc.Basin(**BASIN), tracers=[DYE]), island(SHAPE)),
    "biharmonic": gyre(basin=gc.Basin(**BASIN), biharmonic_viscosity=1e9),
    "colour": gyre(basin=gc.Basin(**BASIN), tracers=[COLOUR]),
}
CASES = [
    pytest.param(scheme, model, id=f"{scheme.label}-{name}")
    for scheme, (name, model) in itertools.product(FAST_SCHEMES, MODELS.items())
    if name != "colour" or scheme.name == "classic"
]
for outcrops in (False, True):
    floor = gc.Basin(**BASIN, periodic_y=outcrops, mask=island(SHAPE), bottom=lambda x, y: x / 500)
    layers = gc.Layers([500, 400 if outcrops else 900], [0.02], 9.81, outcrops=outcrops)
    SPLIT = gyre(basin=floor, layer=layers, tracers=[DYE])
    CASES.append(
        pytest.param(gc.LowDissipation(), SPLIT, id=f"split-{outcrops}", marks=pytest.mark.slow)
    )


@pytest.fixture
def in_chunks_of(monkeypatch):
    """Block a small grid as if it were large, or not at all."""

    def choose(rows):
        monkeypatch.setattr(routes, "_CHUNK_BYTES", 0)
        monkeypatch.setattr(routes, "_FEWEST_ROWS", rows or SHAPE[0])
        assert (engine.choose_blocking(SHAPE[0] // 3, 1).phases > 1) == bool(rows)

    return choose


@pytest.mark.parametrize("seams", list(itertools.product([False, True], repeat=2)))
def test_a_route_does_each_row_once_and_only_when_its_stencil_is_ready(seams):
    random = np.random.default_rng(0)
    for _ in range(50):
        ny, threads = random.integers(40, 300), random.integers(1, 4)
        blocking = routes.choose_blocking(ny // threads, random.integers(10**3, 10**5))
        done = np.zeros(ny, int)  # How many phases each row has had.
        for leg in routes.cut_at_waits(routes.band_edges([1] * ny, threads), seams, blocking):
            for thread in random.permutation(threads):
                for phase, first, end, _ in leg.routes[thread]:
                    assert (done[first:end] == phase).all()
                    if first < end:
                        assert done[max(first - GHOSTS, 0) : end + GHOSTS].min() == phase
                    done[first:end] += 1
        assert (done == blocking.phases).all()


def test_bands_share_the_cost_unless_one_would_be_narrower_than_a_stencil():
    assert routes.band_edges([3] * 10 + [1] * 30, 2) == (0, 10, 40)
    assert routes.band_edges([100] + [1] * 11, 3) == (0, 4, 8, 12)


@pytest.mark.slow
def test_uneven_bands_give_the_same_bits():
    y, x = np.indices(SHAPE)
    model = masked(MODELS["tracer"], x < SHAPE[1] * (1.1 - y / SHAPE[0]))
    start, scheme = noisy_state(SHAPE, speed=0.02), gc.LowDissipation()
    one, three = (advance(model, scheme, 6000, start, dx=DX, dt=600, threads=n)[1] for n in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.parametrize(("scheme", "model"), CASES)
def test_any_route_gives_the_same_bits(scheme, model, in_chunks_of):
    states = []
    for rows, threads in [(None, 1), (1, 1), (4, 2), (7, 1), (11, 3), (20, 2)]:
        in_chunks_of(rows)
        start = noisy_state(SHAPE, speed=0.02) if model.layer.count == 1 else None
        states.append(advance(model, scheme, 37 * 600, start, dx=DX, dt=600, threads=threads)[1])
    assert all(np.array_equal(states[0], other) for other in states[1:])


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_any_route_finds_the_same_failure(scheme, in_chunks_of):
    wind = gc.DoubleGyreWind(0.3, over="local-depth")
    model = gyre(basin=gc.Basin(**BASIN), layer=gc.Layer(50, 0.03), wind=wind)
    messages = set()
    for rows, threads in [(None, 1), (None, 2), (5, 1), (11, 2)]:
        in_chunks_of(rows)
        with pytest.raises(gc.FlowError, match="outcrops") as failure:
            advance(model, scheme, gc.YEAR, dx=DX, dt=1200, threads=threads)
        # A front spans many rows, and the place named for it may be in any of them.
        messages.add(re.sub(r"(abruptly at t = .+?), x = .+ km\.", r"\1", str(failure.value)))
    assert len(messages) == 1


@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
@pytest.mark.parametrize("nx", [3, 4, 5, 7, 9])
def test_a_periodic_row_shorter_than_a_vector_wraps(scheme, nx):
    def repeated(copies):
        model = gyre(basin=gc.Basin(copies * nx * DX, 8 * DX, periodic_x=True))
        start = np.tile(noisy_state((8, nx), speed=0.02), copies)
        return advance(model, scheme, 6000, start, dx=DX, dt=600)[1]

    np.testing.assert_allclose(repeated(4)[:, :, :nx], repeated(1), rtol=1e-10, atol=1e-10)
