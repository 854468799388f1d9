"""The weights that the surface's short steps take near walls, coasts and banks.

They are those of the rate at rest, for a flow that is the same at every depth.
"""

from typing import Any

import numpy as np

from riemann_ext.low_froude import FLUX_UNITS, PARTS, Line, face_value, half_jump
from riemann_ext.operators import X, Y
from riemann_ext.simd.planes import GHOSTS
from riemann_ext.tapers import across, roughness, taper_of
from riemann_ext.thin import Lines, thin_flux

from ..grid import Array, Grid
from ..model.physics import Model
from . import stencils, strata
from .banks import has_banks, thin_cells
from .coasts import MARGIN, CoastWeigher, Indices, has_slipping_staircase, within
from .surface import OUTFLOW_ACROSS, SURFACE_GROUPS
from .walls import beyond_the_edges

_LINE = np.arange(1 - GHOSTS, GHOSTS + 1)  # The cells about a face, from the cell before it.
_UNITS = Line(*np.eye(len(_LINE))[:, :, None])


class SurfaceWeigher:
    """A `Weigher` of the groups that `surface.py` lists."""

    def __init__(self, model: Model, grid: Grid) -> None:
        basin, layer = model.basin, model.layer
        self._coasts, self._banks = CoastWeigher(model, grid), None
        self.water, self.slips = self._coasts.water, has_slipping_staircase(model, grid)
        self.is_unusual = within(self._coasts.is_unusual, 1)
        if layer.outcrops and basin.bottom is not None:
            rest = model.rest_depths(grid)
            if has_banks(basin, grid, rest, layer.thin_depths):
                self._banks = _Banks(model, grid, self.water)
                thin = beyond_the_edges(
                    basin, thin_cells(basin, grid, rest, layer.thin_depths), MARGIN
                )
                self.is_unusual = within(thin | ~self.water, 2 * GHOSTS)
        carried, jump = face_value(_UNITS), half_jump(_UNITS)
        faces = np.array([carried, 0 * carried, jump])
        self.usual = self._in_slots(faces, faces, _change(faces[:2], faces[:2]))[:, 0]

    def weights(self, axis: int, rows: Indices, columns: Indices) -> Array:
        """[slot, cell]."""

        def after(cells: int) -> tuple[Indices, Indices]:
            return rows + axis * cells, columns + (1 - axis) * cells

        if self._banks is None:
            before, own = (self._at_faces(axis, *after(cells)) for cells in (-1, 0))
            slopes = _change(before[3:5], own[3:5])
            slopes[:, 1:] -= PARTS * own[5:]
        else:  # The pressure force is the transpose of the mass flux there.
            faces = [self._by_banks(axis, *after(cells)) for cells in -_LINE[::-1]]
            before, own = faces[GHOSTS - 1 : GHOSTS + 1]
            taken = np.stack([each[:2, -1 - n] for n, each in enumerate(faces)], axis=1)
            slopes = _change(taken, taken)
        slopes *= self.water[rows + MARGIN, columns + MARGIN]
        weights, usual = self._in_slots(before[:3], own[:3], slopes), self.usual[:, None]
        return np.where(abs(weights - usual) < 1e-9, usual, weights) + 0.0

    def _in_slots(self, before: Array, own: Array, slopes: Array) -> Array:
        """From the (carried, carried across, jump) of a cell's two faces, and its two slopes."""
        outflow, outflow_across, smoothing = _change(before, own)
        in_cells = np.array([outflow, slopes[0], smoothing, outflow_across, slopes[1]])
        centres, others = in_cells[:, GHOSTS], np.delete(in_cells, GHOSTS, axis=1)
        groups = [
            np.pad(centres, ((1, 0), (0, 0))),
            *others[:3],
            own[0],
            own[2],
            *others[3:],
            own[1],
        ]
        return np.concatenate(groups[: SURFACE_GROUPS if self.slips else OUTFLOW_ACROSS])

    def _groups(self, axis: int, rows: Indices, columns: Indices) -> Array:
        """The rate's own weights as [group, offset, cell], with zeros for those that it lacks."""
        weights = self._coasts.weights(axis, rows, columns).reshape(-1, len(_LINE), len(rows))
        groups = np.pad(weights, ((0, stencils.GROUPS - len(weights)), (0, 0), (0, 0)))
        if not self._coasts.slips:
            groups[stencils.CARRIER] = groups[stencils.NORMAL]
        return groups

    def _at_faces(self, axis: int, rows: Indices, columns: Indices) -> Array:
        """Carried, carried across and jump. Then the level, none, and the cell's two pushes."""
        groups, j, i = self._groups(axis, rows, columns), rows + MARGIN, columns + MARGIN
        opening = self.water[j, i] & self.water[j + axis, i + 1 - axis]
        passed = opening * groups[[stencils.CARRIER, stencils.CARRIER + 1, stencils.DEPTH + 1]]
        level, pushes = groups[stencils.DEPTH], groups[stencils.PUSH :]
        return np.array([*passed, level, 0 * level, *pushes])

    def _by_banks(self, axis: int, rows: Indices, columns: Indices) -> Array:
        assert self._banks is not None
        detours = np.zeros((2, len(rows)))
        if self.slips:
            detours = -self._groups(axis, rows, columns)[stencils.PUSH :, GHOSTS]
        return self._banks.at_faces(axis, rows, columns, detours)


def _change(before: Array, own: Array) -> Array:
    """Seven weights about a cell, from the [group, offset, cell] of its two faces."""
    return np.pad(own, ((0, 0), (1, 0), (0, 0))) - np.pad(before, ((0, 0), (0, 1), (0, 0)))


class _Banks:
    """A lake at rest that has banks. Near them and near land, its faces take the thin flux."""

    def __init__(self, model: Model, grid: Grid, water: Any) -> None:
        rest = model.rest_depths(grid)
        self._form, self._strata = strata.form_of(model), strata.strata_table(model.layer)
        self._rest, self._pressures = (
            [beyond_the_edges(model.basin, each, MARGIN, "edge") for each in planes]
            for planes in (rest, model.pressures(rest, grid))
        )
        self._water = water

    def at_faces(self, axis: int, rows: Indices, columns: Indices, detours: Array) -> Array:
        """Carried, carried across and jump, each as [offset, cell]."""
        steps = _LINE[:, None]
        cells = rows + MARGIN + axis * steps, columns + MARGIN + (1 - axis) * steps
        water, still = Line(*1.0 * self._water[cells]), Line(*np.zeros(len(_LINE)))
        carried, total = np.zeros((2, *cells[axis == X].shape)), 0.0
        for k, (rest, pressure) in enumerate(zip(self._rest, self._pressures, strict=True)):
            layer, h = strata.stratum_at(self._strata, k), Line(*rest[cells])
            level, total = Line(*pressure[cells] / layer.gravity), total + rest[cells]
            momentum = h.left1 * _UNITS.left1 + h.right1 * _UNITS.right1
            for n, normal in zip((X, Y), (_UNITS, still), strict=True):
                at = Lines(h, still, level, normal, still, h, water)
                face = thin_flux(at, detours[n] * momentum, layer, self._form, 0.0, 0.0, False)
                carried[n] += PARTS * FLUX_UNITS.h * face.h
        top = strata.stratum_at(self._strata, 0)
        is_wet = self._water[cells] & (total > top.thin)
        is_open = is_wet[:-1] & is_wet[1:]
        jump = is_open[GHOSTS - 1] * roughness(across(_UNITS), taper_of(*is_open))
        return np.array([*carried / np.maximum(total, top.dry), jump])
