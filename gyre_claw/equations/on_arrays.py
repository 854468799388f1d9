"""A model's source terms on whole arrays, NumPy's or JAX's, with a `Span` for each index."""

from typing import Any

import numpy as np

from riemann_ext.low_froude import Stratum
from riemann_ext.operators import Fields, Real, Span, X, Y, library_of
from riemann_ext.simd.planes import GHOSTS

from ..errors import InputError
from ..grid import Array, Grid, Window
from ..model.physics import Model
from . import sources, strata, walls
from .cells import TENDENCY_PLANES, Cells, Externals, WaterColumn, cells_at
from .faces import acceleration_between, smoothed
from .friction import Surroundings
from .stencils import CoastWeights
from .tendency import Sources


class TermsOnArrays:
    """For one patch of the grid. To differentiate by a coefficient, put JAX's value in `values`."""

    fourth_order = False
    coasts: CoastWeights | None = None

    def __init__(self, model: Model, grid: Grid, window: Window) -> None:
        self.model, self.grid, self.window = model, grid, window
        self.shape = ny, nx = tuple(part.stop - part.start for part in window)
        self.indices = Span(0, ny), Span(0, nx)
        self.form, self.strata = (
            strata.form_of(model, self.fourth_order),
            strata.strata_table(model.layer),
        )
        self.f = model.coriolis.at(grid.y[window[0], None])
        self.land = walls.land_of(model, grid, window)
        self.terms_in_use, self.switches = sources.in_use(model), sources.switches_of(model)
        self.values: list[Any] = sources.coefficient_values(model)
        self.rest: list[Fields] = [None] * model.layer.count
        self.fields: Fields = None
        self.relaxation: Fields = None
        self._stress = model.wind.sampler(grid) if model.wind else None

    def stratum(self, k: int) -> Stratum:
        return strata.stratum_at(self.strata, k)

    def externals(self, t: float, flow: Any) -> Externals:
        """The wind and the user's tendency, for a flow of [(h, u, v), layer, y, x]."""
        stress = None if self._stress is None else [a[self.window] for a in self._stress(t)]
        if self.model.tendency is None:
            return self.externals_from(stress, None)
        parts = self.model.call_tendency(self.grid, t, np.array(flow))
        return self.externals_from(stress, [np.broadcast_to(a, np.shape(flow[0])) for a in parts])

    def externals_from(self, stress: Any, tendency: Any) -> Externals:
        """From the two parts of the stress, and the (layer, y, x) du/dt, dv/dt and maybe dh/dt."""
        zonal: Real = 0.0
        if stress is not None and not self.switches.stress_field:
            zonal, stress = stress[0][:, :1], None
        if tendency is not None:
            parts = [*tendency, np.zeros(tendency[0].shape)][:TENDENCY_PLANES]
            tendency = self.padded(*(part[k] for k in range(len(self.strata)) for part in parts))
        stress = None if stress is None else self.padded(*stress)
        return Externals(self.f, zonal, 0.0, stress, tendency, self.fields, self.relaxation, None)

    def cells(
        self, flows: list[Fields], k: int, external: Externals, bits: int = sources.EVERY_TERM
    ) -> Cells:
        """All of layer k, with these terms on. `flows` has each layer's padded planes."""
        model, grid, masked = self.model, self.grid, self.model.basin.mask is not None
        around = Surroundings(
            flows[k], grid.dx, grid.dy, self.land, masked, self.fourth_order, self.coasts
        )
        column = WaterColumn(
            layer=k,
            deepest=len(flows) - 1,
            stratum=self.stratum(k),
            density=model.layer.density,
            form=self.form,
            rest=self.rest[k],
            flows=library_of(*flows).concatenate(flows) if self.form.layers else flows[k],
            strata=self.strata,
        )
        j, i = self.indices
        at = cells_at(j, i, external, around, column, sources.only(bits, self.switches))
        return at._replace(external=external._replace(prepared=self._prepared(at)))

    def _prepared(self, at: Cells) -> Fields:
        planes: list[Any] = []
        for each in self.terms_in_use:
            if each.term.prepare and each.bit & at.on.terms:
                found = sources.preparation_of(each)(at, self.values)
                for _ in range(each.smoothing):
                    rough = self._wrapped(found)
                    found = [smoothed(at, rough, n) for n in range(len(found))]
                planes += [0.0] * (each.first_prepared - len(planes)) + list(found)
        return self._wrapped(planes) if planes else None

    def _wrapped(self, fields: Any) -> Fields:
        """With ghost cells, which only a periodic edge fills."""
        if self.shape != self.grid.shape:
            raise InputError("a closure that prepares fields needs our own solvers to run on MPI")
        whole = (library_of(a).broadcast_to(a, self.shape) for a in fields)
        return self.stacked([walls.beyond_the_edges(self.model.basin, a) for a in whole])

    def sources_at(self, at: Cells) -> Sources:
        used, (x, y) = self.terms_in_use, self.by_stresses(at)
        du, dv = sources.acceleration_of(used)(at, self.values)
        thickens = any(each.term.thickening for each in used)
        return Sources(du + x, dv + y, sources.thickening_of(used)(at, self.values), thickens)

    def by_stresses(self, at: Cells) -> tuple[Real, Real]:
        """du/dt and dv/dt."""
        if not any(each.term.stress and each.bit & at.on.terms for each in self.terms_in_use):
            return 0.0, 0.0
        sides: list[Any] = []
        for axis in (X, Y):
            pulls = sources.pull_of(self.terms_in_use, axis)(
                self.before_faces(at, axis), self.values
            )
            sides += zip(*(self.ends(each, axis) for each in pulls), strict=True)
        return acceleration_between(at, *sides)

    def faces(self, axis: int) -> tuple[Span, Span]:
        """Every face across an axis, each as the cell whose west or south face it is."""
        return Span(0, self.shape[0] + axis), Span(0, self.shape[1] + 1 - axis)

    def before_faces(self, at: Cells, axis: int) -> Cells:
        """The same faces, each as the cell whose east or north face it is."""
        (j, i), f = self.faces(axis), at.external.f
        if axis == Y:
            f = f[0] + (f[1] - f[0]) * (np.arange(len(f) + 1)[:, None] - 0.5)
        external = at.external._replace(f=f)
        return cells_at(j - axis, i - (1 - axis), external, at.around, at.column, at.on)

    def ends(self, values: Array, axis: int) -> tuple[Array, Array]:
        """The values on each cell's lower and upper face."""
        return (values[:, :-1], values[:, 1:]) if axis == X else (values[:-1], values[1:])

    def padded(self, *fields: Array) -> Fields:
        """Values on cells or on faces, with zeros for ghost cells."""
        xp, (ny, nx) = library_of(*fields), self.shape
        widths = (
            ((GHOSTS, GHOSTS + ny - len(a)), (GHOSTS, GHOSTS + nx - a.shape[1])) for a in fields
        )
        return self.stacked(list(map(xp.pad, fields, widths)))

    def stacked(self, planes: list[Array]) -> Fields:
        return library_of(*planes).stack(planes)
