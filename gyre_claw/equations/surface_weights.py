"""The weights that the surface's short steps take near walls and coasts: those of the rate."""

import numpy as np

from riemann_ext.low_froude import PARTS
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array, Grid
from ..model.physics import Model
from . import stencils
from .coasts import MARGIN, CoastWeigher, Indices, has_slipping_staircase, within
from .stencils import CARRIER, DEPTH, NORMAL, PUSH, RISE
from .surface import OUTFLOW_ACROSS, SURFACE_GROUPS

_OPENING = stencils.GROUPS  # A group that follows the rate's own: 1 if the face is open.


class SurfaceWeigher:
    """A `Weigher` of the groups that `surface.py` lists."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self._coasts = CoastWeigher(model, grid)
        self.water, self.slips = self._coasts.water, has_slipping_staircase(model, grid)
        self.is_unusual = within(self._coasts.is_unusual, 1)
        in_open_water = self._groups(self._coasts.usual[:, None])
        self.usual = self._in_slots(in_open_water, in_open_water)[:, 0]

    def weights(self, axis: int, rows: Indices, columns: Indices) -> Array:
        """[slot, cell]."""
        before, own = (
            self._at_faces(axis, rows - axis * back, columns - (1 - axis) * back) for back in (1, 0)
        )
        return self._in_slots(before, own, self.water[rows + MARGIN, columns + MARGIN])

    def _at_faces(self, axis: int, rows: Indices, columns: Indices) -> Array:
        groups, j, i = (
            self._groups(self._coasts.weights(axis, rows, columns)),
            rows + MARGIN,
            columns + MARGIN,
        )
        groups[[CARRIER, CARRIER + 1, _OPENING]] *= (
            self.water[j, i] & self.water[j + axis, i + 1 - axis]
        )
        return groups

    def _groups(self, weights: Array) -> Array:
        """The rate's weights as [group, offset, cell], with the groups that only slip needs."""
        groups = np.zeros((_OPENING + 1, 6, weights.shape[-1]))
        groups[_OPENING] = 1.0
        groups[: len(weights) // 6] = weights.reshape(len(weights) // 6, *groups.shape[1:])
        if not self._coasts.slips:
            groups[CARRIER] = groups[NORMAL]
        return groups

    def _in_slots(self, before: Array, own: Array, is_water: Array | bool = True) -> Array:
        """From the groups of each cell's two faces."""
        nothing = np.zeros((len(own), 1, own.shape[-1]))
        ahead = np.concatenate([nothing, own], axis=1)
        change = ahead - np.concatenate([before, nothing], axis=1)
        slopes = is_water * (change[DEPTH] - PARTS * ahead[PUSH]), -PARTS * ahead[PUSH + 1]
        in_cells = [change[CARRIER], slopes[0], change[CARRIER + 1], slopes[1]]
        centres, others = np.array(in_cells)[:, GHOSTS], np.delete(in_cells, GHOSTS, axis=1)
        detours = np.concatenate([-2 * own[PUSH:, GHOSTS], nothing[:4, 0]])
        singles = np.concatenate([before[_OPENING, :1], centres, own[_OPENING, :1]])
        groups = [
            singles,
            *others[:2],
            own[CARRIER],
            own[RISE],
            *others[2:],
            own[CARRIER + 1],
            detours,
        ]
        return np.concatenate(groups[: SURFACE_GROUPS if self.slips else OUTFLOW_ACROSS]) + 0.0
