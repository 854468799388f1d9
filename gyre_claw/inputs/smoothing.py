"""The floor that is nearest to a given one, among those that are nowhere too steep."""

import numpy as np

from ..grid import Array, Grid
from .coastline import Water, differences_across_faces

_MARGIN = 1e-4  # The share of the greatest slope by which a smoothed one may fall short of it.
_STEP = 1 / 8  # The longest that is stable, since a cell has four faces and a face has two cells.


def smoothed(heights: Array, sea: Water, grid: Grid, greatest_slope: float) -> Array:
    """Heights with no steeper slope between two cells of the `sea`, and the least squared change.

    Ground only slides from a cell to its neighbours, so the sea keeps its volume. The amounts that
    slide are the multipliers of the constraints, and are found by an accelerated proximal gradient.
    """
    differences, spacings = differences_across_faces(sea, grid)
    rough, most = heights[sea], greatest_slope * spacings
    if (abs(differences @ rough) <= most).all():
        return heights
    slack = np.maximum(most * _MARGIN / 2, 1e-11 * abs(rough).max())  # Round-off limits it.
    threshold, losses = _STEP * np.maximum(most - slack, 0.0), differences.T.tocsr()
    slid = guess = np.zeros(len(most))
    run_up = 0
    while True:
        smooth = rough - losses @ guess
        pushed = guess + _STEP * (differences @ smooth)
        better = pushed - np.clip(pushed, -threshold, threshold)
        if (abs(better - guess) <= _STEP * slack).all():
            break
        # The momentum starts again once it has carried the guess uphill.
        run_up = 0 if ((better - guess) * (better - slid)).sum() < 0 else run_up + 1
        slid, guess = better, better + run_up / (run_up + 3) * (better - slid)
    result = heights.copy()
    result[sea] = np.clip(smooth, rough.min(), rough.max())  # So that a least depth holds exactly.
    return result
