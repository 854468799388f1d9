"""How far one run's depth is from another's."""

import numpy as np

from ..diagnostics.regridding import averaged
from ..grid import Array


def relative_error(h: Array, reference: Array, depth: float) -> float:
    """RMS(h - reference) / RMS(reference - depth), with the reference averaged to h's cells.

    Args:
        h: A layer's thickness, as a (y, x) array in metres.
        reference: The same from a run on finer cells, in metres.
        depth: The layer's thickness at rest, in metres.
    """
    reference = averaged(reference, h.shape)
    return float(np.linalg.norm(h - reference) / np.linalg.norm(reference - depth))
