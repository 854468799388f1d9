"""Checks that the flow is still one that the scheme can handle."""

from riemann_ext.jit import inlined, routine
from riemann_ext.memory import Planes, peek

from .layout import Constants, H, U, V

# The share of the resting depth below which the layer counts as gone.
DRY = 1e-3


@routine
def is_wet(c: Constants, flow: Planes, first_row: int, end_row: int) -> bool:
    """Cheap enough for every step. NaN in any field reaches h within a step, and fails this too."""
    wet = 0
    for j in range(first_row, end_row):
        for i in range(flow.shape[2]):
            wet += peek(flow, H, j, i) > DRY * c.depth
    return wet == (end_row - first_row) * flow.shape[2]


@inlined
def _outruns(c: Constants, h: float, velocity: float, fastest: float) -> bool:
    margin = fastest - abs(velocity)
    return not ((margin >= 0.0) & (c.gravity * h <= margin * margin))


@routine
def is_stable(c: Constants, flow: Planes, dt: float, first_row: int, end_row: int) -> bool:
    """Whether every wave keeps to the Courant limit."""
    fastest_x, fastest_y = c.courant_limit * c.dx / dt, c.courant_limit * c.dy / dt
    unstable = 0
    for j in range(first_row, end_row):
        for i in range(flow.shape[2]):
            h, u, v = peek(flow, H, j, i), peek(flow, U, j, i), peek(flow, V, j, i)
            unstable += _outruns(c, h, u, fastest_x) | _outruns(c, h, v, fastest_y)
    return unstable == 0
