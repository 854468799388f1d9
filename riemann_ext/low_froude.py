"""The low-dissipation flux of one flat layer at a face, from the three cells on each side of it.

The two fifth-order upwind edge values of a field are `face_value` plus and minus `half_jump`. So
a Roe-type flux between them is the physical flux of the face values, less the half jumps times a
speed. Roe's speed for the gravity waves is c, which at low Froude number damps the slow, balanced
flow far more than it needs; here they are damped at a tenth of c, plus |u|.

To save multiplications, depths and speeds at a face are counted in sixtieths. Gravity is scaled to
match, which keeps the Froude number and so the formulas. The fluxes come out in FLUX_UNITS.
"""

from typing import NamedTuple

from .operators import Real, product_or_zero, sqrt
from .roe import Conserved, mean_pressure
from .simd.jit import inlined

GRAVITY_WAVE_DAMPING = 0.1
PARTS = 60.0
FLUX_UNITS = Conserved(PARTS**-2, PARTS**-3, PARTS**-3)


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
def centred_flux(gravity: Real, depth: Line, normal: Line, tangential: Line) -> Conserved:
    """The physical flux of the face values, in the face's frame."""
    h, u = face_value(depth), face_value(normal)
    mass, pressure = h * u, mean_pressure(PARTS * gravity, h)
    return Conserved(mass, mass * u + product_or_zero(h, pressure), mass * face_value(tangential))


@inlined
def damped_flux(
    gravity: Real, depth: Line, normal: Line, tangential: Line, spread_u: Real, opening: Real
) -> Conserved:
    """The same, with its damping. `opening` is 1, or 0 at a wall, which then passes no mass at all.

    `spread_u` is four times the change in u from one end of the face to the other. It makes the
    mean of u² over the face exceed the square of the mean, as matters in a narrow boundary current.
    """
    h, u = face_value(depth), opening * face_value(normal)
    speed = GRAVITY_WAVE_DAMPING * sqrt(PARTS * gravity) * sqrt(h) + abs(u)
    mass = h * u - speed * (opening * half_jump(depth))
    variance = opening * (PARTS**2 / 12 / 16) * spread_u * spread_u
    # A square root is slow, so the terms that do not need it are added first.
    push = h * (mean_pressure(PARTS * gravity, h) + variance - speed * half_jump(normal))
    rub = abs(h * u) * half_jump(tangential)
    return Conserved(mass, mass * u + push, mass * face_value(tangential) - rub)
