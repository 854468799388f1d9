"""How far one run's depth is from another's."""

import numpy as np

from ..diagnostics.regridding import averaged
from ..grid import Array


def relative_error(h: Array, reference: Array, depth: float) -> float:
    """RMS(h - reference) / RMS(reference - depth), with the reference averaged to h's cells."""
    reference = averaged(reference, h.shape)
    return float(np.linalg.norm(h - reference) / np.linalg.norm(reference - depth))
