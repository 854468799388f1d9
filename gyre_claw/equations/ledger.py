"""The sums that a run keeps within its steps, for its running means.

They are *pages* of each layer's `ledger` planes. Every step adds its share of a window to them.
"""

from typing import NamedTuple

from riemann_ext.operators import Index, Real, X, Y, load, spread, store
from riemann_ext.simd.jit import inlined
from riemann_ext.transport import ADDED_WATER

from ..model.physics import Model
from . import sources
from .cells import conserved_at
from .flows import per_thickness
from .geometry import face_length
from .step import Steps
from .strata import stratum_at
from .surface import by_short_steps
from .walls import FLOOR, H, U, V
from .work import PRESSURE, TRANSPORT, Form, Job, Pass, Phase, Work

FIRST, SUMS, CROSSED, FORM_STRESS = "first", "sums", "crossed", "form stress"
DAMPING, SHORT_STEPS, LIMITERS = "damping", "short_steps", "limiters"
# The planes of CROSSED. Only the patch's first column and row have sums for WEST and SOUTH.
EAST, NORTH, WEST, SOUTH, ADDED = range(5)


class Accounts(NamedTuple):
    """What a run asks its engine to keep."""

    window: float = 0.0  # The length of those of the means, in seconds.
    terms: bool = False
    fluxes: bool = False  # Whether its samples ask for them.


NO_ACCOUNTS = Accounts()


def term_names(model: Model, form: Form) -> list[str]:
    """All that changes the flow. The last is what the others leave, so it needs no passes."""
    own = [SHORT_STEPS] * form.is_split + [DAMPING] + [LIMITERS] * form.outcrops
    return ["transport", "pressure", *sources.reported(model), *own]


def page_sizes(model: Model, form: Form, accounts: Accounts) -> dict[str, int]:
    sizes = {FIRST: 3, SUMS: 9, CROSSED: 5} if accounts.window else {}
    if accounts.terms:
        sizes |= {FORM_STRESS: 2} if form.layers or form.bottom else {}
        sizes |= {term_page(name): 3 for name in term_names(model, form)}
    return sizes


def term_page(name: str) -> str:
    return f"term {name}"


class Ledger:
    """The phases that keep the pages. With no accounts there are none."""

    def __init__(self, steps: Steps, accounts: Accounts) -> None:
        self._steps, self.accounts, self.pages, end = steps, accounts, dict[str, slice](), 0
        for name, size in page_sizes(steps.model, steps.form, accounts).items():
            self.pages[name] = slice(end, end := end + size)

    def _entry(self, what: Pass, page: str, job: Job) -> list[Phase]:
        is_kept = page in self.pages
        return [Phase(what, job._replace(page=self.pages[page].start))] if is_kept else []

    def flow(self, side: int) -> list[Phase]:
        return self._entry(_FLOW, SUMS, Job(side=side))

    def middle_flow(self) -> list[Phase]:
        """Under Strang's splitting, the middle of Problem B is the middle of the step."""
        return self._entry(_MIDDLE_FLOW, SUMS, Job())

    def fluxes(self, length: float = 1.0) -> list[Phase]:
        return self._entry(_FLUXES, CROSSED, Job(length))

    def before_stage(self, job: Job) -> list[Phase]:
        """A step applies the rate of its last stage, but for a stress, which is its first's."""
        if not self.accounts.terms:
            return []
        steps, used, phases = self._steps, sources.in_use(self._steps.model), list[Phase]()
        wanted = {"transport": TRANSPORT, "pressure": PRESSURE} if job.is_last else {}
        for name, chosen in sources.reported(steps.model).items():
            is_due = job.is_first if any(each.term.stress for each in chosen) else job.is_last
            if is_due and (bits := sources.bits_of([each for each in chosen if each in used])):
                wanted[name] = bits
        job = job._replace(dt=1.0)
        for name, bits in wanted.items():
            phases += steps.rate(bits, stage=job) + self._entry(_RATE, term_page(name), job)
            if name == "pressure":
                phases += self._entry(_FORM_STRESS, FORM_STRESS, job)
        if steps.form.outcrops and job.is_last:
            for sign in (-1.0, 1.0):
                phases += steps.rate(TRANSPORT, is_damped=sign > 0, stage=job)
                phases += self._entry(_RATE, term_page(DAMPING), job._replace(dt=sign))
        return phases

    def before_arrival(self, job: Job) -> list[Phase]:
        return self._entry(_SHORT_STEPS, term_page(SHORT_STEPS), job) * job.is_last

    def after_step(self, side: int) -> list[Phase]:
        """Of `low-dissipation`, which has left the flow on this side."""
        return [*self.fluxes(), *self.flow(side)]


@inlined
def _enter(w: Work, first: int, values: tuple[Real, ...], j: Index, i: Index) -> None:
    """Add some values to successive planes of the job's page."""
    planes, plane, weight = w.planes.ledger[w.k], w.job.page + first, w.job.dt * w.model.per_window
    for n in range(len(values)):
        store(planes, plane + n, j, i, load(planes, plane + n, j, i) + weight * values[n])


@inlined
def powers_of(h: Real, u: Real, v: Real) -> tuple[Real, ...]:
    return h, u, v, h * h, u * u, v * v, u * v, h * u, h * v


@inlined
def _enter_flow(w: Work, h: Real, u: Real, v: Real, j: Index, i: Index) -> None:
    """Its departures from the window's first flow, so that a small variance keeps its digits."""
    first = conserved_at(w.planes.ledger[w.k], j, i)
    _enter(w, 0, powers_of(h - first[H], u - first[U], v - first[V]), j, i)


@inlined
def _flow(w: Work, j: Index, i: Index) -> None:
    h, u, v = conserved_at(w.planes.flow[w.k], j, i)
    _enter_flow(w, h, u, v, j, i)


@inlined
def _middle_flow(w: Work, j: Index, i: Index) -> None:
    (h, u, v), end = conserved_at(w.planes.flow[0], j, i), conserved_at(w.planes.state[0], j, i)
    inverse = 1.0 / h
    _enter_flow(w, h, 0.5 * (u + inverse * end.hu), 0.5 * (v + inverse * end.hv), j, i)


@inlined
def _fluxes(w: Work, j: int, i: int) -> None:
    planes, x, y = w.planes.mass_flux[w.k], face_length(w.row, X), face_length(w.row, Y)
    _enter(w, EAST, (x * load(planes, X, j, i + 1), y * load(planes, Y, j + 1, i)), j, i)
    if i == 0 or j == 0:
        _enter(w, WEST, (x * load(planes, X, j, i), w.row.south_dx * load(planes, Y, j, i)), j, i)
    if w.model.thickens:
        _enter(w, ADDED, (load(planes, ADDED_WATER, j, i),), j, i)


@inlined
def _rate(w: Work, j: Index, i: Index) -> None:
    h, hu, hv = conserved_at(w.planes.next_flow[w.k], j, i)
    _enter(w, 0, (h, hu, hv), j, i)


@inlined
def _short_steps(w: Work, j: Index, i: Index) -> None:
    (h, hu, hv), rate = by_short_steps(w, j, i), 1.0 / w.job.dt
    _enter(w, 0, (rate * h, rate * hu, rate * hv), j, i)


@inlined
def _base_height(w: Work, j: Index, i: Index) -> Real:
    """Above its level at rest. It is counted up from a floor, or else down from the surface."""
    model, has_floor = w.model, w.model.on.has_floor
    height = load(w.planes.land, FLOOR, j, i) if model.form.bottom else spread(0.0)
    for k in range(model.layers):
        depth = stratum_at(model.strata, k).depth
        excess = load(w.planes.flow[k], H, j, i) - depth
        if model.form.bottom:  # Its plane is the floor's height above the surface.
            height = height + depth
        if has_floor == (k > w.k):
            height = height + (excess if has_floor else -excess)
    return height


@inlined
def _form_stress(w: Work, j: Index, i: Index) -> None:
    """The pressure's force is -h∇M, and h is top less base. So the base's part is base × ∇M."""
    h, rates = load(w.planes.flow[w.k], H, j, i), w.planes.next_flow[w.k]
    share = _base_height(w, j, i) * per_thickness(w, h)
    _enter(w, X, (-share * load(rates, U, j, i), -share * load(rates, V, j, i)), j, i)


_FLOW, _MIDDLE_FLOW = Pass("enter_flow", _flow), Pass("enter_middle_flow", _middle_flow)
_FLUXES, _RATE = Pass("enter_fluxes", _fluxes), Pass("enter_rate", _rate)
_SHORT_STEPS = Pass("enter_short_steps", _short_steps)
_FORM_STRESS = Pass("enter_form_stress", _form_stress)
