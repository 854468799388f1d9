"""The low-dissipation flux at one cell face, from the three cells on each side of it.

The two fifth-order upwind edge values of a field are `face_value` plus and minus `half_jump`. So
a Roe-type flux between them is the physical flux of the face values, less the half jumps times a
speed. Roe's speed for the gravity waves is c, which at low Froude number damps the slow, balanced
flow far more than it needs; here they are damped at a tenth of c, plus |u|.

To save multiplications, depths and speeds at a face are counted in sixtieths. Gravity is scaled to
match, which keeps the Froude number and so the formulas. The fluxes come out in FLUX_UNITS.

Over a bottom, or among other layers, the pressure is no longer a flux. It is then the force -h ∇M,
where the Montgomery potential M is the layer's `gravity` times its *level*. The level is even in a
lake at rest, so that is what is damped.
"""

from typing import NamedTuple

from .operators import Real, larger, product_or_zero, select, spread, sqrt
from .roe import Conserved, mean_pressure
from .simd.jit import inlined

GRAVITY_WAVE_DAMPING = 0.1
PARTS = 60.0
FLUX_UNITS = Conserved(PARTS**-2, PARTS**-3, PARTS**-3)


class Form(NamedTuple):
    """Which terms the equations have. A kernel is compiled for one form."""

    bottom: bool
    layers: bool
    outcrops: bool
    viscous_faces: bool = False  # Whether viscosity is a flux of momentum, through each face.


@inlined
def is_simple(form: Form) -> bool:
    return not (form.bottom or form.layers or form.outcrops)


@inlined
def may_have_banks(form: Form) -> bool:
    """Whether a layer at rest may meet the floor."""
    return form.bottom and form.outcrops


class Stratum(NamedTuple):
    """One layer's numbers. In a single layer, both gravities are its reduced gravity."""

    depth: Real
    gravity: Real
    internal_gravity: Real  # Times the thickness, it is the square of the internal waves' speed.
    steepness: Real  # How much the layer thickens as its level alone rises by a metre.
    thin: Real
    dry: Real


class Line(NamedTuple):
    """A field's means in six successive cells. The face lies between the middle two."""

    left3: Real
    left2: Real
    left1: Real
    right1: Real
    right2: Real
    right3: Real


@inlined
def face_value(a: Line) -> Real:
    inner, middle, outer = a.left1 + a.right1, a.left2 + a.right2, a.left3 + a.right3
    return outer - 8.0 * middle + 37.0 * inner


@inlined
def half_jump(a: Line) -> Real:
    inner, middle, outer = a.right1 - a.left1, a.right2 - a.left2, a.right3 - a.left3
    return outer - 5.0 * middle + 10.0 * inner


@inlined
def face_rise(a: Line) -> Real:
    """The change across the face. Its mean over a cell's faces is the change in `face_value`."""
    inner, middle, outer = a.right1 - a.left1, a.right2 - a.left2, a.right3 - a.left3
    return 2.0 * outer - 20.0 * middle + 110.0 * inner


class Edge(NamedTuple):
    """A field's `face_value` and `half_jump`."""

    value: Real
    jump: Real


class Reconstruction(NamedTuple):
    """The flow at a face, in its frame. Over a bottom, `depth` is the departure from `rest`."""

    depth: Edge
    level: Edge
    normal: Edge
    tangential: Edge
    carrier: Real  # The normal flow that carries mass. It is `normal` but at a slanted coast.
    # The face value of rest * u. A product of face values would let waves grow over a rough bottom.
    transport: Real
    rest: Real
    # Four times the change in u from one end of the face to the other. It makes the mean of u² over
    # the face exceed the square of the mean, as matters in a narrow boundary current.
    spread_u: Real
    opening: Real  # 1, or 0 at a wall, which then passes no mass at all.
    rise: Real  # The level's `face_rise`, where layers may have banks.


class Face(NamedTuple):
    """The fluxes through a face, and the values there from which `pressure_push` comes."""

    h: Real
    hu: Real
    hv: Real
    depth: Real
    level: Real
    rise: Real


@inlined
def low_froude_flux(at: Reconstruction, layer: Stratum, form: Form, damped: bool) -> Face:
    """The physical flux of the face values, with or without its damping."""
    h, u, v = at.depth.value, at.opening * at.normal.value, at.tangential.value
    carried = h * (at.opening * at.carrier)
    if form.bottom:
        carried, h = carried + PARTS * at.opening * at.transport, h + PARTS * at.rest
    pressure = mean_pressure(PARTS * layer.gravity, h) if is_simple(form) else spread(0.0)
    heights = at.depth.value, at.level.value, at.rise
    if not damped:
        return Face(carried, carried * u + product_or_zero(h, pressure), carried * v, *heights)
    root = sqrt(h if is_simple(form) else larger(h, 0.0))
    slow = GRAVITY_WAVE_DAMPING * sqrt(PARTS * layer.internal_gravity) * root
    mass = carried - (slow + abs(u)) * (at.opening * at.depth.jump)
    if form.layers:
        mass = carried - at.opening * (slow * at.level.jump + abs(u) * at.depth.jump)
    variance = at.opening * (PARTS**2 / 12 / 16) * at.spread_u * at.spread_u
    # A square root is slow, so the terms that do not need it are added first.
    push = h * (pressure + variance - (slow + abs(u)) * at.normal.jump)
    rub = abs(carried) * at.tangential.jump
    return Face(mass, mass * u + push, mass * v - rub, *heights)


@inlined
def pressure_push(
    low: Face, high: Face, h: Real, rest: Real, layer: Stratum, form: Form, dt_dn: float
) -> Real:
    """-h ∇M dt along an axis, where the pressure is not in the flux. In a flat layer both agree."""
    mean = rest + (0.5 / PARTS) * (low.depth + high.depth)
    rise = high.level - low.level if form.layers else high.depth - low.depth
    if form.outcrops:
        mean, rise = select(abs(mean - h) < 0.25 * h, mean, h), high.level - low.level
    if may_have_banks(form):  # Each face gives its own part, since it may be thin or shut.
        rise = 0.5 * (low.rise + high.rise)
    return (-layer.gravity / PARTS * dt_dn) * (mean * rise)


@inlined
def less_outflow(q: Conserved, low: Face, high: Face, dt_dn: float) -> Conserved:
    """What is left in a cell after the fluxes through its two faces along one axis."""
    return Conserved(
        q.h - FLUX_UNITS.h * dt_dn * (high.h - low.h),
        q.hu - FLUX_UNITS.hu * dt_dn * (high.hu - low.hu),
        q.hv - FLUX_UNITS.hv * dt_dn * (high.hv - low.hv),
    )
