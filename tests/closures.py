"""A term of each kind, all of which read their diagonal neighbours, and their twins in NumPy."""

from dataclasses import dataclass

import numpy as np

from gyre_claw.equations.cells import Acceleration
from gyre_claw.equations.faces import Stress
from gyre_claw.equations.walls import H, U, V
from gyre_claw.model.terms import Term, coefficient
from riemann_ext.operators import load, magnitude


@dataclass(frozen=True)
class Corners(Term):
    """It means nothing. It reads ghost cells as they are, two deep and in all four corners."""

    name, reach = "corners", 2
    rate: float = coefficient("1/s")

    @staticmethod
    def acceleration(at, c):
        flow, j, i = at.around.flow, at.j, at.i
        du = load(flow, V, j + 2, i + 1) - load(flow, U, j - 1, i - 2)
        slope = load(flow, H, j + 1, i - 1) - load(flow, H, j - 2, i + 2)
        dv = load(flow, U, j - 2, i + 1) + 0.1 * slope
        return Acceleration(c.rate * du, c.rate * dv, decay=0.0)


@dataclass(frozen=True)
class Strain(Term):
    """A viscosity that grows with the strain, as Smagorinsky's does."""

    name, budget, reach = "strain", "strain_loss", 1
    area: float = coefficient("m2")

    @staticmethod
    def stress(flow, c):
        shear, tension = flow.u_y + flow.v_x, flow.u_x - flow.v_y
        viscosity = c.area * magnitude(shear, tension)
        return Stress(viscosity * tension, viscosity * shear, -viscosity * tension)


@dataclass(frozen=True)
class Diffusion(Term):
    """The thickness runs down its slope and, by the `skew` part, along its contours."""

    name, budget, reach = "diffusion", "diffusion_loss", 1
    along_slope: float = coefficient("m2/s")
    skew: float = coefficient("m2/s")

    @staticmethod
    def fastest_rate(now, c):
        return (c.along_slope + c.skew) * now.grid.stiffness

    @staticmethod
    def thickness_flux(flow, c):
        eastward = -c.along_slope * flow.h_x - c.skew * flow.h_y
        return eastward, -c.along_slope * flow.h_y + c.skew * flow.h_x


@dataclass(frozen=True)
class Rain(Term):
    """It has no coefficient, and no acceleration."""

    name = "rain"

    @staticmethod
    def thickening(at, c):
        return 1e-9 * at.h


def _ghosts(inside, kind, cubic):
    """Two, from the wall outwards. `kind` is 1 for no slope at the wall, and -1 for no value."""
    if not cubic:
        return kind * inside[:2]
    powers = [n for n in range(4) if n != (kind > 0)]
    means = np.array([[(x + 1) ** (n + 1) - x ** (n + 1) for n in powers] for x in range(-2, 3)])
    return means[1::-1] @ np.linalg.solve(means[2:], inside[:3])


def _padded(a, kind, periodic_x, cubic):
    for is_periodic in (periodic_x, False):
        a = a.T
        west, east = _ghosts(a, kind, cubic)[::-1], _ghosts(a[::-1], kind, cubic)
        a = np.concatenate([a[-2:], a, a[:2]] if is_periodic else [west, a, east])
    return a


def corners_twin(rate, periodic_x, cubic):
    """As a `tendency`, between walls with no slip."""

    def tendency(flow):
        h, u, v = (
            _padded(a, kind, periodic_x, cubic)
            for a, kind in ((flow.h, 1), (flow.u, -1), (flow.v, -1))
        )

        def at(a, north, east):
            return np.roll(a, (-north, -east), (0, 1))[2:-2, 2:-2]

        du = at(v, 2, 1) - at(u, -1, -2)
        return rate * du, rate * (at(u, -2, 1) + 0.1 * (at(h, 1, -1) - at(h, -2, 2)))

    return tendency


def strain_twin(area, water, periodic_x, slips):
    """The same for `Strain`, one face at a time. Land and walls hold mirror images."""
    ny, nx = water.shape

    def tendency(flow):
        velocity, spacings = np.stack([flow.u, flow.v], axis=-1), np.array([flow.dx, flow.dy])

        def beside(cell, axis, way):
            """The next cell and 1, or on land this one and the factors of its image."""
            j, i = cell[0] + way * axis, cell[1] + way * (1 - axis)
            i = i % nx if periodic_x else i
            if 0 <= j < ny and 0 <= i < nx and water[j, i]:
                return (j, i), 1.0
            return cell, np.where(np.arange(2) == axis, -1.0, 1.0 if slips else -1.0)

        def slope(cell, axis):
            (low, a), (high, b) = beside(cell, axis, -1), beside(cell, axis, 1)
            return (b * velocity[high] - a * velocity[low]) / (2 * spacings[axis])

        result = np.zeros((ny, nx, 2))
        for cell in zip(*np.nonzero(water), strict=True):
            for axis, way in ((0, -1), (0, 1), (1, -1), (1, 1)):
                other, image = beside(cell, axis, way)
                across = way * (image * velocity[other] - velocity[cell]) / spacings[axis]
                along = (slope(cell, 1 - axis) + image * slope(other, 1 - axis)) / 2
                (u_x, v_x), (u_y, v_y) = (along, across) if axis else (across, along)
                tensor = np.array([[u_x - v_y, u_y + v_x], [u_y + v_x, v_y - u_x]])
                h = 2 / (1 / flow.h[cell] + 1 / flow.h[other])
                force = h * area * np.hypot(*tensor[0]) * tensor[axis]
                result[cell] += way * force / spacings[axis] / flow.h[cell]
        return result[..., 0], result[..., 1]

    return tendency
