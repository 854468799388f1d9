"""A whole stage of `low-dissipation` in one pass, for one flat layer in a rectangle with no mask.

Its walls are ghost cells on cubics, so one stencil serves every face, and the pressure is a part of
the flux. That takes about half of the time that `forces.py` does, and lets a user set the ghosts.
"""

from riemann_ext.low_froude import FLUX_UNITS, Line, centred_flux, damped_flux
from riemann_ext.operators import Index, Real, Truth, X, load, load_along, spread
from riemann_ext.roe import Conserved, mean_pressure
from riemann_ext.simd.jit import inlined

from .advance import end_stage, plus_water
from .cells import conserved_at, plain_cells, plus_extras, store_conserved
from .checks import nowhere
from .flows import keep_fluxes, no_flow
from .sources import plain_acceleration
from .stencils import line_about
from .walls import H, U, V, opening_at
from .work import PRESSURE, TRANSPORT, Pass, Sides, Work


@inlined
def _spread_along_face(w: Work, axis: int, j: Index, i: Index) -> Real:
    flow = w.planes.flow[0]
    left = line_about(flow, U + axis, 1 - axis, j, i, 1)
    right = line_about(flow, U + axis, 1 - axis, j + axis, i + 1 - axis, 1)
    return (left.right1 - left.left2) + (right.right1 - right.left2)


@inlined
def _with_thickness_flux(w: Work, flux: Conserved, axis: int, j: Index, i: Index) -> Conserved:
    """That water has the mean velocity of the face's two cells, so it makes no kinetic energy."""
    mass, flow = load(w.planes.thickness_flux[0], axis, j, i), w.planes.flow[0]
    normal = load(flow, U + axis, j, i) + load_along(flow, U + axis, axis, j, i, 1)
    tangential = load(flow, V - axis, j, i) + load_along(flow, V - axis, axis, j, i, 1)
    return Conserved(
        flux.h + mass * (1.0 / FLUX_UNITS.h),
        flux.hu + mass * normal * (0.5 / FLUX_UNITS.hu),
        flux.hv + mass * tangential * (0.5 / FLUX_UNITS.hv),
    )


@inlined
def _face(w: Work, axis: int, j: Index, i: Index) -> Conserved:
    flow, job, gravity = w.planes.flow[0], w.job, w.layer.gravity
    h, u = line_about(flow, H, axis, j, i, 1), line_about(flow, U + axis, axis, j, i, 1)
    v, flux = line_about(flow, V - axis, axis, j, i, 1), no_flow()
    if job.is_damped:
        along, opening = _spread_along_face(w, axis, j, i), opening_at(w, axis, j, i)
        flux = damped_flux(gravity, h, u, v, along, opening)
    elif not job.is_rate or job.terms & (TRANSPORT | PRESSURE):
        if job.is_rate and not job.terms & TRANSPORT:
            still = spread(0.0)
            u = v = Line(still, still, still, still, still, still)
        # The ghost cells make u vanish at a wall, to round-off.
        flux = centred_flux(gravity if not job.is_rate or job.terms & PRESSURE else 0.0, h, u, v)
    if job.has_thickness_flux:
        flux = _with_thickness_flux(w, flux, axis, j, i)
    return flux if axis == X else Conserved(flux.h, flux.hv, flux.hu)


@inlined
def _less_outflow(q: Conserved, low: Conserved, high: Conserved, dt_dn: Real) -> Conserved:
    return Conserved(
        q.h - FLUX_UNITS.h * dt_dn * (high.h - low.h),
        q.hu - FLUX_UNITS.hu * dt_dn * (high.hu - low.hu),
        q.hv - FLUX_UNITS.hv * dt_dn * (high.hv - low.hv),
    )


@inlined
def _less_narrowing(w: Work, q: Conserved, faces: Sides, h: Real, dt: float) -> Conserved:
    """On a sphere, a cell's two faces along y differ. Its slanted sides then feel the pressure."""
    share, south, north = 0.5 * dt * w.row.per_dx / w.row.dy, faces.south, faces.north
    gap, none = w.row.south_dx - w.row.north_dx, no_flow()
    both = Conserved(south.h + north.h, south.hu + north.hu, south.hv + north.hv)
    q = _less_outflow(q, both, none, share * gap)
    gravity = w.layer.gravity if not w.job.is_rate or w.job.terms & PRESSURE else 0.0
    return Conserved(q.h, q.hu, q.hv - (2.0 * share * gap) * (h * mean_pressure(gravity, h)))


@inlined
def _advance(w: Work, faces: Sides, j: Index, i: Index) -> Truth:
    (west, east, south, north), at, job = faces, plain_cells(w, j, i), w.job
    old, dt = no_flow(), 1.0
    if not job.is_rate:
        old, dt = conserved_at(w.planes.state[0], j, i), job.dt
    du, dv = plus_extras(w, plain_acceleration(at, w.model), j, i)
    q = Conserved(old.h, old.hu + (dt * at.h) * du, old.hv + (dt * at.h) * dv)
    dt_dy = dt / at.around.dy
    if w.model.form.is_curved:
        q = _less_narrowing(w, q, faces, at.h, dt)
        dt_dy = dt_dy * (0.5 * (w.row.south_dx + w.row.north_dx) * w.row.per_dx)
    q = _less_outflow(q, south, north, dt_dy)
    q, gain = plus_water(w, _less_outflow(q, west, east, dt / at.around.dx), dt, at)
    if job.is_last and w.model.keeps_fluxes:
        unit = FLUX_UNITS.h
        keep_fluxes(w, Sides(unit * west.h, unit * east.h, unit * south.h, unit * north.h), j, i)
    if job.is_rate:
        store_conserved(w.planes.next_flow[0], q, j, i)
        return nowhere()
    return end_stage(w, q, old.h + gain, j, i)


_CONSTANTS = "form is_last is_damped is_rate is_bare is_square keeps_fluxes has_thickness_flux"
ADVANCE_RECTANGLE = Pass(
    "rectangle",
    _advance,
    "next_flow",
    _face,
    Conserved,
    constants=_CONSTANTS,
    has_many_planes=False,
)
