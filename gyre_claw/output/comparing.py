"""How far one run's depth is from another's."""

import math

import numpy as np

from ..grid import Array


def relative_error(h: Array, reference: Array, depth: float) -> float:
    """RMS(h - reference) / RMS(reference - depth), with the reference averaged to h's cells."""
    reference = averaged(reference, h.shape)
    return float(np.linalg.norm(h - reference) / np.linalg.norm(reference - depth))


def averaged(field: Array, shape: tuple[int, ...]) -> Array:
    """The means of a (y, x) field over the cells of a coarser grid on the same basin."""
    for axis, cells in enumerate(shape):
        pieces = np.repeat(field, cells // math.gcd(cells, field.shape[axis]), axis)
        field = np.stack([part.mean(axis) for part in np.split(pieces, cells, axis)], axis)
    return field
