"""The part of a transport that has no divergence, and so truly has a stream function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..grid import Array, Grid
from ..model.basin import Basin

_TOLERANCE = 1e-11


def nondivergent_faces(hu: Array, hv: Array, basin: Basin, grid: Grid) -> tuple[Array, Array]:
    """That part, through each cell's western and southern face. None of it crosses a coast.

    It is the transport less the gradient of the potential that has the same divergence.
    """
    water, spacings = basin.water(grid), (grid.dy, grid.dx)
    periodic = basin.periodic_y, basin.periodic_x
    is_open = [_open_faces(water, axis, periodic[axis]) for axis in (0, 1)]

    def gradient(field: Array) -> list[Array]:
        return [is_open[a] * (field - np.roll(field, 1, a)) / spacings[a] for a in (0, 1)]

    def convergence(faces: list[Array]) -> Array:
        return np.add(*((faces[a] - np.roll(faces[a], -1, a)) / spacings[a] for a in (0, 1)))

    faces = [is_open[a] * (each + np.roll(each, 1, a)) / 2 for a, each in enumerate((hv, hu))]
    # Conjugate gradients, led by the exact solution in a basin with no land.
    from scipy.sparse.linalg import LinearOperator, cg

    def operator(apply: Callable[[Array], Array]) -> LinearOperator:
        shape = (water.size, water.size)
        return LinearOperator(shape, lambda x: apply(x.reshape(grid.shape)).ravel(), dtype=float)

    potential, failed = cg(
        operator(lambda field: convergence(gradient(field))),
        convergence(faces).ravel(),
        rtol=0.0,
        atol=_TOLERANCE * np.linalg.norm(faces) / min(spacings),
        M=operator(lambda field: water * _solve_in_rectangle(water * field, spacings, periodic)),
    )
    assert not failed, "the potential did not converge"
    south, west = np.subtract(faces, gradient(potential.reshape(grid.shape)))
    return west, south


def _open_faces(water: NDArray[np.bool_], axis: int, periodic: bool) -> NDArray[np.bool_]:
    is_open = water & np.roll(water, 1, axis)
    np.moveaxis(is_open, axis, 0)[0] &= periodic
    return is_open


def _solve_in_rectangle(
    source: Array, spacings: tuple[float, float], periodic: tuple[bool, bool]
) -> Array:
    """The field whose Laplacian is minus the source, by cosine or Fourier transforms."""
    from scipy import fft

    values, stiffness = source, []
    for axis, (cells, spacing) in enumerate(zip(source.shape, spacings, strict=True)):
        values = (fft.fft if periodic[axis] else fft.dct)(values, axis=axis)
        angles = np.pi * np.arange(cells) / cells * (1.0 if periodic[axis] else 0.5)
        stiffness.append((2 * np.sin(angles) / spacing) ** 2)
    rates = np.add.outer(*stiffness)
    rates[0, 0] = np.inf  # The mean is arbitrary.
    values = values / rates
    for axis in (0, 1):
        values = (fft.ifft if periodic[axis] else fft.idct)(values, axis=axis)
    return np.real(values)
