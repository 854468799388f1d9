"""All that follows from a term's declaration, tried with terms that read diagonal neighbours."""

from dataclasses import dataclass, replace
from pathlib import Path

import closures
import jax
import numpy as np
import pytest
from closures import Corners, Diffusion, Rain, Strain, corners_twin, strain_twin
from helpers import (
    ALL_SCHEMES,
    DX,
    FAST_SCHEMES,
    advance,
    gyre,
    island,
    mismatch,
    noisy_state,
    scheme_id,
    steps_from_the_rate,
    stored,
    tank,
)

import gyre_claw as gc
from gyre_claw import autodiff
from gyre_claw.engine import routes
from gyre_claw.equations import sources
from gyre_claw.equations.cells import cells_at
from gyre_claw.equations.rate import RightHandSide
from gyre_claw.equations.terms import BUILT_IN
from gyre_claw.equations.work import EVERY_TERM, Job
from gyre_claw.model.terms import Term, coefficient
from riemann_ext.simd.planes import GHOSTS

LD, DT = gc.LowDissipation(), 1800.0
START, WATER = noisy_state((16, 8), speed=0.05), np.ones((16, 8), bool)
COAST = island() & (np.indices((16, 8)).sum(axis=0) < 19)
CORNERS, STRAIN, DIFFUSION = Corners(1e-6), Strain(1e10), Diffusion(2e4, 1e4)
EVERY = [CORNERS, STRAIN, DIFFUSION, Rain()]
DYE = gc.Tracer("dye", lambda x, y: np.sin(x / 2e5 + y / 3e5))
slow = pytest.mark.slow  # A closure is compiled anew in each process.


def basin(**settings):
    return gc.Basin(1e6, 2e6, **settings)


def floor(height):
    return lambda x, y: height * np.exp(-(((x - 4e5) / 3e5) ** 2) - ((y - 9e5) / 6e5) ** 2)


def assert_same_effect(model, twin, scheme):
    """The two must agree far better than either does with a model that has neither."""
    ours, theirs, neither = (
        advance(each, scheme, 6 * DT, START, dx=DX, dt=DT)[1]
        for each in (model, replace(model, closures=(), tendency=twin), replace(model, closures=()))
    )
    assert mismatch(ours, theirs) < 1e-12 and mismatch(ours, neither) > 1e-4


@slow
@pytest.mark.parametrize("periodic_x", [False, True])
@pytest.mark.parametrize("scheme", ALL_SCHEMES, ids=scheme_id)
def test_every_scheme_fills_the_ghost_cells_that_a_term_reaches(scheme, periodic_x):
    model = gyre(basin=basin(periodic_x=periodic_x), closures=[CORNERS])
    assert_same_effect(model, corners_twin(CORNERS.rate, periodic_x, scheme == LD), scheme)


@slow
@pytest.mark.parametrize(("slip", "periodic_x"), [("no", False), ("free", True), ("free", False)])
@pytest.mark.parametrize(
    ("scheme", "mask"),
    [*((scheme, None) for scheme in ALL_SCHEMES), *((scheme, COAST) for scheme in FAST_SCHEMES)],
    ids=lambda value: scheme_id(value) or ("open" if value is None else "coast"),
)
def test_a_stress_meets_walls_corners_and_coasts_alike(scheme, mask, slip, periodic_x):
    model = gyre(basin=basin(periodic_x=periodic_x, slip=slip, mask=mask), closures=[STRAIN])
    twin = strain_twin(STRAIN.area, WATER if mask is None else mask, periodic_x, slip == "free")
    assert_same_effect(model, gc.Closure(twin, every=1 if scheme == LD else None), scheme)


MIXTURES = {
    "walls": {},
    "slip": {"basin": basin(slip="free")},
    "channel": {"basin": basin(slip="free", periodic_x=True)},
    "upright channel": {"basin": basin(slip=gc.Slip(west="free", east=1e5), periodic_y=True)},
    "coast": {"basin": basin(slip="free", mask=COAST)},
    "floor": {
        "basin": basin(mask=COAST, bottom=floor(300)),
        "layer": gc.Layers([300, 700], [0.02], 0.1),
    },
}


def mixture(name, **changes):
    stepper = gc.Stepper(gyre(closures=EVERY, **MIXTURES[name], **changes), LD, dx=DX, dt=DT)
    state = stepper.initial_state()
    for k in range(stepper.model.layer.count):
        state[3 * k : 3 * k + 3] = state[3 * k] * noisy_state((16, 8), k, depth=1.0, speed=0.05)
    return stepper, stepper.initial_state(state[: stepper.model.first_tracer])


@slow
@pytest.mark.parametrize("name", MIXTURES)
@pytest.mark.usefixtures("quick_compiling")
def test_the_kernel_the_rate_and_jax_agree(name):
    stepper, q = mixture(name, tracers=[DYE])
    kernel, flow = stepper.advance(q, 0, 4 * DT), slice(stepper.model.first_tracer)
    assert mismatch(steps_from_the_rate(stepper, q, 4)[flow], kernel[flow]) < 1e-12
    np.testing.assert_allclose(sum(stepper.terms(q, 0).values()), stepper.rate(q, 0), atol=1e-16)
    with jax.enable_x64(True):
        traced = autodiff.Stepper(stepper.model, dx=DX, dt=DT).advance(q, 0, 4 * DT)
    assert mismatch(np.array(traced), kernel) < 1e-12


@slow
@pytest.mark.usefixtures("quick_compiling")
def test_the_coefficients_are_keywords_of_gradients():
    stepper, q = mixture("channel")
    traced, weights = (
        autodiff.Stepper(stepper.model, dx=DX, dt=DT),
        noisy_state((16, 8), 5, 1, 1, 1),
    )
    given = {
        name: each
        for name, each in stepper.model.coefficients.items()
        if each.path[0] == "closures"
    }
    assert list(given) == ["corners_rate", "strain_area", "diffusion_along_slope", "diffusion_skew"]

    def by_kernel(each, factor):
        model = each.set_in(stepper.model, factor * each.value)
        return (weights * advance(model, LD, 2 * DT, q, dx=DX, dt=DT)[1]).sum()

    with jax.enable_x64(True):
        values = {name: each.value for name, each in given.items()}
        slopes = jax.grad(lambda v: (weights * traced.advance(q, 0, 2 * DT, **v)).sum())(values)
    for name, each in given.items():
        expected = (by_kernel(each, 1.01) - by_kernel(each, 0.99)) / (0.02 * each.value)
        assert float(slopes[name]) == pytest.approx(expected, rel=1e-5), name


@slow
@pytest.mark.parametrize("scheme", FAST_SCHEMES, ids=scheme_id)
def test_threads_and_routes_give_the_same_bits(scheme, monkeypatch):
    shape, terms = (101, 13), EVERY if scheme == LD else [CORNERS, STRAIN]
    tall = gc.Basin(13 * DX, 101 * DX, periodic_x=True, slip="free", mask=island(shape))
    model = gyre(basin=tall, coriolis=gc.BetaPlane(5e-5), closures=terms, tracers=[DYE])
    monkeypatch.setattr(routes, "_CHUNK_BYTES", 0)
    states = []
    for rows, threads in [(101, 1), (101, 3), (4, 1), (7, 2)]:
        monkeypatch.setattr(routes, "_FEWEST_ROWS", rows)
        start = noisy_state(shape, speed=0.05)
        states.append(advance(model, scheme, 20 * DT, start, dx=DX, dt=DT, threads=threads)[1])
    assert all(np.array_equal(states[0], other) for other in states[1:])


def test_a_stress_keeps_momentum_and_is_the_viscosity_of_its_formula():
    stepper = gc.Stepper(tank(periodic="xy", closures=[Strain(0.3)]), LD, dx=1 / 4, dy=1 / 400)
    k, (_, y) = 2 * np.pi, stepper.grid.centres()
    h, u_y = 1 + 0.2 * np.cos(k * y), k * np.cos(k * y)
    term = stepper.terms(np.array([h, h * np.sin(k * y), 0 * h]), 0)["strain"]
    exact = 0.3 * abs(u_y) * (-0.2 * k * np.sin(k * y) * u_y - 2 * h * k**2 * np.sin(k * y))
    np.testing.assert_allclose(term[1], exact, atol=0.01 * abs(exact).max())
    rough = noisy_state(h.shape, depth=1.0, roughness=0.3)
    term = stepper.terms(rough, 0)["strain"]
    assert abs(term.sum(axis=(1, 2))).max() < 1e-13 * abs(term).sum()


@slow
def test_a_flux_of_thickness_flattens_a_sine_at_its_exact_rate():
    model = tank(periodic="xy", gravity=1e-8, closures=[Diffusion(1e-3, 5e-4)])
    sine = gc.InitialState(h=lambda x, y: 1 + 1e-6 * np.sin(2 * np.pi * (x + y)))
    first, last = advance(model, LD, 10, sine, dx=1 / 64)
    assert last[0].std() / first[0].std() == pytest.approx(np.exp(-8 * np.pi**2 * 1e-2), rel=2e-3)


@slow
@pytest.mark.parametrize("outcrops", [False, True])
def test_a_flux_of_thickness_keeps_rest_volume_and_tracers(outcrops):
    model = gyre(
        basin=basin(mask=COAST, bottom=floor(900 if outcrops else 300)),
        layer=gc.Layers([300, 700], [0.02], 0.1, outcrops=outcrops),
        tracers=[gc.Tracer("salt", 35.0, layer=1), DYE],
        closures=[Diffusion(2e4)],
    )
    rest, later = advance(replace(model, wind=None), LD, 50 * DT, dx=DX, dt=DT)
    np.testing.assert_allclose(later, rest, atol=1e-9)
    last, without = (
        advance(m, LD, "20d", dx=DX, dt=DT)[1] for m in (model, replace(model, closures=()))
    )
    kept = [0, 3, 6, 7]
    np.testing.assert_allclose(last[kept].sum(axis=(1, 2)), rest[kept].sum(axis=(1, 2)), rtol=1e-12)
    np.testing.assert_allclose(last[6][COAST], 35 * last[3][COAST], atol=1e-8)
    assert last[[0, 3]].min() >= 0 and abs(last - without)[0].max() > 0.1


@slow
def test_each_closure_has_its_column_in_the_energy_budget():
    stepper, q = mixture("floor")
    model, grid = stepper.model, stepper.grid
    claw = stored("out", model, LD, initial=q, dt=DT, until=2 * DT, every=2 * DT)
    q, logged = claw.solution.q.transpose(0, 2, 1), gc.open_series("out").isel(time=-1)
    h, *momentum = model.by_layer(q).swapaxes(0, 1)
    u, v = momentum / h
    slopes = np.stack([model.pressures(h, grid) - (u * u + v * v) / 2, u, v], axis=1)
    terms = stepper.terms(q, 2 * DT)
    for column in ("corners_work", "strain_loss", "diffusion_loss", "rain_work"):
        name, _, kind = column.partition("_")
        watts = 1000 * DX**2 * (slopes * model.by_layer(terms[name])).sum()
        assert logged[column] == pytest.approx(watts if kind == "work" else -watts, rel=1e-8), name
    assert logged.strain_loss > 0 and logged.diffusion_loss > 0


@slow
def test_a_file_gives_the_coefficients_with_their_units_and_the_run_resumes(cli):
    table = f'[[model.closures]]\nkind = "{closures.__file__}:Diffusion"\nalong_slope = "2e4 m2/s"'
    Path("run.toml").write_text(
        f'scheme = "low-dissipation"\ndx = "125 km"\nevery = "2 d"\n{table}'
    )
    cli("run run.toml --outdir parts --until 4d")
    cli("run --resume --outdir parts --until 10d")
    stored("whole", gyre(closures=[Diffusion("2e4 m²/s")]), LD)
    assert gc.open_run("parts").equals(gc.open_run("whole"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('kind = "{}:Strain"\narea = "3 km"', "must be a number in m2"),
        ('kind = "{}:Strain"\narea = -1', "strain area must be zero or more"),
        ('kind = "{}:Strain"\naria = 1', "did you mean 'area'"),
        ('kind = "strain"', "name its class"),
        ("area = 1", "needs a kind"),
        ('kind = "{}:Diffusion"', "does not support a term that moves or adds water"),
    ],
)
def test_a_slip_in_a_file_is_refused(table, message, cli):
    Path("run.toml").write_text("[[model.closures]]\n" + table.format(closures.__file__))
    assert message in cli("run run.toml --dx 125km --scheme classic", status=2)


def test_a_terms_limit_sets_the_step():
    model = gyre(viscosity=0, closures=[Diffusion(1e7)])
    limit = LD.traits.limits.damping / (1e7 * 8 / DX**2)
    assert limit / 3 < gc.controller(model, LD, dx=DX, until="1d").experiment.dt <= limit / 2
    with pytest.raises(gc.InputError, match=f"limit at the start is {limit:.4g} s"):
        gc.controller(model, LD, dx=DX, dt=DT, until="1d")


class Recorder:
    """Planes that note how far from the cells they are read."""

    def __init__(self, planes):
        self.planes, self.reach = planes, 0

    def __getitem__(self, key):
        self.reach = max(self.reach, *(abs(part.start - GHOSTS) for part in key[1:]))
        return self.planes[key]


@pytest.mark.parametrize("term", [*BUILT_IN, Corners, Strain, Rain], ids=lambda term: term.__name__)
def test_a_term_reads_as_far_as_it_declares(term):
    physics = {
        "viscosity": lambda x, y: x,
        "drag": gc.Drag(lambda x, y: 1e-12 * x, 1e-3, interfacial=1e-4),
    }
    physics |= {"tendency": lambda flow: (0.0, 0.0), "relaxation": gc.Relaxation(1e-7)}
    physics |= {"sources": [gc.Source(1e6)], "entrainment": gc.Entrainment(50)}
    model = gyre(layer=gc.Layers([300, 700], [0.02, 0.01]), closures=EVERY, **physics)
    equations = RightHandSide(model, model.basin.grid(DX))
    equations.take_state(np.concatenate([START, START]))
    equations.sample_forcing(0.0)
    equations.run(equations.steps.rate(sources.ENTRAINING))
    at = cells_at(equations.work(Job(), 1), *equations.indices)
    flows = [Recorder(each) for each in at.column.flows]
    at = at._replace(
        around=at.around._replace(flow=flows[1], fourth_order=False),
        column=at.column._replace(flows=flows),
        terms=EVERY_TERM,
    )
    chosen = tuple(each for each in sources.listings(model) if each.term is term)
    for total in (
        sources.acceleration_of(chosen),
        sources.thickening_of(chosen),
        sources.pull_of(chosen, 0),
    ):
        total(at, equations.settings)
    assert max(each.reach for each in flows) == term.reach


def declared(**body):
    formula = {"name": "mine", "acceleration": staticmethod(lambda at, c: None)}
    return dataclass(frozen=True)(type("Mine", (Term,), formula | body))()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [declared(name="two words")], "needs a `name`"),
        (lambda: [declared(budget="mine")], "_work or _loss"),
        (lambda: [declared(acceleration=None)], "has no acceleration"),
        (lambda: [declared(reach=4)], "from 0 to 3"),
        (lambda: [declared(stress=print)], "from 1 to 3"),
        (lambda: [declared(__annotations__={"size": float}, size=1.0)], "made by `coefficient`"),
        (lambda: [declared(name="wind")], "two terms are named"),
        (lambda: [STRAIN, STRAIN], "two terms are named"),
        (
            lambda: [
                declared(name="quadratic", __annotations__={"drag": float}, drag=coefficient())
            ],
            "same keyword",
        ),
        (lambda: [print], "must be a Term"),
        (lambda: STRAIN, "must be a list"),
    ],
)
def test_a_faulty_declaration_is_refused(make, message):
    with pytest.raises(gc.InputError, match=message):
        gc.controller(gyre(closures=make()), dx=DX, until="1d")
