"""The acceleration by viscosity where h or ν is uneven, from the fluxes through a cell's faces."""

from riemann_ext.low_froude import Line
from riemann_ext.operators import Index, Real, X, Y, larger, spread
from riemann_ext.simd.jit import inlined

from .cells import Cells, thickness_at
from .friction import LEAST_THICKNESS, Cross, cross_at, weighted_laplacian
from .stencils import open_line, preceding, western_faces
from .viscous import Grip, grip_of, off_land, shared_thickness, viscous_pull
from .walls import WATER, U, V


@inlined
def viscous_acceleration(at: Cells, viscosity: Real, plane: int) -> tuple[Real, Real]:
    """∇·(hν∇u) / h, or ∇·(ν∇u) in the paper's form. A field of ν is in this one of the planes."""
    around, j, i = at.around, at.j, at.i
    if not around.fourth_order:  # Those schemes take no field.
        return viscosity * _laplacian(at, U, j, i), viscosity * _laplacian(at, V, j, i)
    east = _pull(at, viscosity, plane, X, j, i)
    west = western_faces(_pull(at, viscosity, plane, X, j, preceding(i)), east)
    south, north = _pull(at, viscosity, plane, Y, j - 1, i), _pull(at, viscosity, plane, Y, j, i)
    x, y = 1.0 / around.dx**2, 1.0 / around.dy**2
    inverse = 1.0 / larger(at.h, LEAST_THICKNESS) if at.on.conservative else spread(1.0)
    du = x * (east[0] - west[0]) + y * (north[1] - south[1])
    return inverse * du, inverse * (x * (east[1] - west[1]) + y * (north[0] - south[0]))


@inlined
def weighted_bilaplacian(at: Cells, k: int) -> Real:
    """∇·(h∇ ) / h twice over. It keeps momentum, and only dissipates."""
    j, i = at.j, at.i
    once = (
        _laplacian(at, k, j, i),
        _laplacian(at, k, j, i - 1),
        _laplacian(at, k, j, i + 1),
        _laplacian(at, k, j - 1, i),
        _laplacian(at, k, j + 1, i),
    )
    return weighted_laplacian(at.around, k, j, i, once, _thicknesses(at, j, i))


@inlined
def _pull(
    at: Cells, viscosity: Real, plane: int, axis: int, j: Index, i: Index
) -> tuple[Real, Real]:
    around = at.around
    water = open_line(around.land.planes, WATER, axis, j, i, 1)
    grip = Grip(spread(viscosity), spread(viscosity))
    if at.on.viscosity_field:
        nu = off_land(open_line(at.external.fields, plane, axis, j, i, 1), water)
        grip = grip_of(0.5 * (nu.left1 + nu.right1), nu)
    if at.on.conservative:
        h = off_land(_thickness_line(at, axis, j, i), water)
        near, far = grip_of(shared_thickness(h.left1, h.right1), h)
        grip = Grip(grip.near * near, grip.far * far)
    return viscous_pull(around.flow, grip, water.left1 * water.right1, around.coasts, axis, j, i)


@inlined
def _thickness_line(at: Cells, axis: int, j: Index, i: Index) -> Line:
    around, column, dj, di = at.around, at.column, axis, 1 - axis
    return Line(
        thickness_at(around, column, j - 2 * dj, i - 2 * di),
        thickness_at(around, column, j - dj, i - di),
        thickness_at(around, column, j, i),
        thickness_at(around, column, j + dj, i + di),
        thickness_at(around, column, j + 2 * dj, i + 2 * di),
        thickness_at(around, column, j + 3 * dj, i + 3 * di),
    )


@inlined
def _laplacian(at: Cells, k: int, j: Index, i: Index) -> Real:
    flow = cross_at(at.around.flow, k, j, i)
    return weighted_laplacian(at.around, k, j, i, flow, _thicknesses(at, j, i))


@inlined
def _thicknesses(at: Cells, j: Index, i: Index) -> Cross:
    around, column = at.around, at.column
    return (
        thickness_at(around, column, j, i),
        thickness_at(around, column, j, i - 1),
        thickness_at(around, column, j, i + 1),
        thickness_at(around, column, j - 1, i),
        thickness_at(around, column, j + 1, i),
    )
