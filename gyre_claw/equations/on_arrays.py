"""Passes on whole arrays, NumPy's or JAX's, with a `Span` for each index."""

import copy
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from riemann_ext.operators import Real, Span, X, Y, library_of, load
from riemann_ext.simd.planes import GHOSTS

from ..errors import InputError
from ..grid import Array, Grid, Window
from ..model.physics import Model
from ..model.relaxation import RELAXATION_PLANES
from ..model.schemes import Scheme
from . import layout, sources, walls
from .cells import cells_at, in_water, plus_extras
from .geometry import Row, row_at
from .ghosts import Tilt, with_ghosts
from .strata import stratum_at
from .term_passes import term_phases
from .work import Each, Job, Phase, Planes, Sides, Work, settings_at

_INNER = slice(GHOSTS, -GHOSTS)


class Plane:
    """The cells' values. Their ghost cells are found only if they are read."""

    def __init__(self, inner: Any, pad: Callable[[], Any]) -> None:
        self.inner, self._pad = inner, pad

    @cached_property
    def padded(self) -> Any:
        return self._pad()

    def window(self, rows: slice, columns: slice) -> Any:
        shape, corner = (rows.stop - rows.start, columns.stop - columns.start), (GHOSTS, GHOSTS)
        is_inner = (rows.start, columns.start) == corner and shape == self.inner.shape
        return self.inner if is_inner else self.padded[rows, columns]


class Sheaf:
    """One layer's planes of a set, as `load` and `store` take them."""

    def __init__(self, owner: "OnArrays", name: str, layer: int) -> None:
        self._owner, self._name, self.layer, self.planes = owner, name, layer, dict[int, Plane]()

    def __getitem__(self, key: tuple[int, slice, slice]) -> Any:
        return self.planes[key[0]].window(*key[1:])

    def __setitem__(self, k: int, values: Any) -> None:
        self.planes[k] = self._owner.plane(values, self._name, k, self)


class OnArrays:
    """The planes of one patch. To differentiate by a number, put JAX's value in the `settings`."""

    def __init__(self, model: Model, scheme: Scheme, grid: Grid, window: Window) -> None:
        self.model, self.grid, self.window = model, grid, window
        self.shape = ny, nx = tuple(part.stop - part.start for part in window)
        self.indices = Span(0, ny), Span(0, nx)
        settings = layout.settings_of(model, scheme, grid)
        rows = Row(*(a[window[0].start :] if np.ndim(a) else a for a in settings.rows))
        self.settings = settings._replace(
            rows=rows, thickens=settings.thickens or bool(model.tendency)
        )
        self.form = settings.form
        self.tilts = self.tilts_for(model.coriolis.at(grid.y))
        self._rules = layout.ghost_rules(model, scheme, grid, self.form)
        self._stress = model.wind.sampler(grid) if model.wind else None
        self.sets = self._empty_sets()
        for name, planes in layout.lasting_planes(model, grid, self.form).items():
            self.give(name, [layout.in_window(each, window) for each in planes])
        if self.form.through_faces and not self.form.bottom:
            self.sets["land"][0][walls.FLOOR] = 0.0

    def _empty_sets(self) -> dict[str, list[Sheaf]]:
        count = max(self.model.layer.count + 1, len(self.model.tracers))
        return {name: [Sheaf(self, name, k) for k in range(count)] for name in Planes._fields}

    def fork(self) -> Self:
        """A copy with the same planes, which keeps to itself what it then writes or works out."""
        other = copy.copy(self)
        other.sets = other._empty_sets()
        for name, sheaves in self.sets.items():
            for own, its in zip(sheaves, other.sets[name], strict=True):
                its.planes = {k: copy.copy(plane) for k, plane in own.planes.items()}
        return other

    def tilts_for(self, f: Real) -> list[Any] | None:
        is_tilted = self.form.fourth_order and any(self.model.basin.slip.lengths())
        return walls.wall_tilts(self.model.basin, self.grid, f) if is_tilted else None

    def give(self, name: str, padded: Sequence[Any]) -> None:
        """Take a set's planes, layer after layer, with their ghost cells."""
        each = len(padded) // (1 if name in layout.SHARED else self.model.layer.count)
        for n, values in enumerate(padded):
            self.sets[name][n // each].planes[n % each] = self.given(values)

    def given(self, padded: Any) -> Plane:
        return self.new_plane(padded[_INNER, _INNER], lambda: padded)

    def values(self, name: str, k: int, planes: Iterable[int]) -> list[Any]:
        return [self.sets[name][k].planes[n].inner for n in planes]

    def new_plane(self, inner: Any, pad: Callable[..., Any]) -> Plane:
        return Plane(inner, pad)

    def plane(self, values: Any, name: str, k: int, among: Sheaf) -> Plane:
        inner = library_of(values).broadcast_to(values, self.shape)
        return self.new_plane(inner, lambda: self._padded(inner, name, k, among))

    def _padded(self, inner: Any, name: str, k: int, among: Sheaf) -> Any:
        if self.shape != self.grid.shape:
            raise InputError("a closure that prepares fields needs our own solvers to run on MPI")
        rule, is_thickness = self._rules.get(name), k == walls.H and name.endswith("flow")
        if not is_thickness or (rule is not None and self.tilts is None):
            return self.with_ghosts(inner, None if rule is None else rule[:, k])
        if rule is None:  # Beyond a wall is still water.
            within = walls.beyond_the_edges(self.model.basin, np.ones(self.shape))
            return self.with_ghosts(inner, None) + self.model.layer.depths[among.layer] * (
                1 - within
            )
        assert self.tilts is not None
        flow = [among.planes[n].inner for n in range(3)]
        tilt = Tilt(
            walls.H, [each / stratum_at(self.settings.strata, 0).stiffness for each in self.tilts]
        )
        periodic = walls.periodic_sides(self.model.basin)
        return with_ghosts(library_of(*flow).stack(flow), rule, periodic, tilt)[walls.H]

    def with_ghosts(self, plane: Any, rule: Array | None) -> Any:
        if rule is None:
            return walls.beyond_the_edges(self.model.basin, plane)
        return with_ghosts(plane, rule, walls.periodic_sides(self.model.basin))

    def take_forcing(self, stress: Any, tendency: Any, targets: dict[int, Any]) -> None:
        """The stress, the (layer, y, x) du/dt, dv/dt and maybe dh/dt, and a sponge's targets."""
        if stress is not None and self.settings.on.stress_field:
            self.sets["wind"][0][X], self.sets["wind"][0][Y] = stress
        elif stress is not None and self.model.wind is not None:
            zonal = library_of(stress[X]).pad(stress[X][:, :1], [(GHOSTS, GHOSTS), (0, 0)])
            self.settings = self.settings._replace(
                rows=self.settings.rows._replace(zonal_stress=zonal)
            )
        for k, planes in enumerate(
            self.sets["tendency"][: self.model.layer.count * bool(tendency)]
        ):
            for n in range(3):
                planes[n] = tendency[n][k] if n < len(tendency) else 0.0
        for plane, values in targets.items():
            self.sets["relaxation"][plane // RELAXATION_PLANES][plane % RELAXATION_PLANES] = values

    def sample_forcing(self, t: float) -> None:
        """That of the model itself, for the flow on side 0."""
        model, stress, tendency = self.model, None, None
        if self._stress is not None:
            stress = [each[self.window] for each in self._stress(t)]
        if model.tendency is not None:
            layers = [self.values("flow", k, range(3)) for k in range(model.layer.count)]
            parts = model.call_tendency(self.grid, t, np.swapaxes(layers, 0, 1))
            tendency = [np.broadcast_to(a, (len(layers), *self.shape)) for a in parts]
        targets = model.changing_targets(self.grid)
        self.take_forcing(stress, tendency, targets(t) if targets else {})

    def work(self, job: Job, k: int, m: int = 0, rows: Span | None = None) -> Work:
        sets = {n: each[0] if n in layout.SHARED else each for n, each in self.sets.items()}
        if job.side:
            sets["flow"], sets["next_flow"] = sets["next_flow"], sets["flow"]
        model, job = self.settings, job._replace(terms=job.terms & self.settings.terms)
        row, layer = row_at(model.rows, rows or self.indices[0]), stratum_at(model.strata, k)
        return Work(
            Planes(**sets), model, job, row, k, layer, m, settings_at(model.tracer_table, m)
        )

    def on_faces(self, face: Callable[..., Any], w: Work, axes: Any = (True, True)) -> Sides:
        """What a formula gives on each cell's four faces."""
        (ny, nx), sides = self.shape, list[Any]()
        for axis in (X, Y):
            if not axes[axis]:
                sides += [None, None]
                continue
            j, i = Span(-axis, ny), Span(axis - 1, nx)
            found = face(w._replace(row=row_at(self.settings.rows, j)), axis, j, i)
            pairs = [(a, a) if isinstance(a, float) else self.ends(a, axis) for a in found]
            sides += map(found._make, zip(*pairs, strict=True))
        return Sides(*sides)

    def ends(self, values: Any, axis: int) -> tuple[Any, Any]:
        """The values on each cell's lower and upper face."""
        return (values[:, :-1], values[:, 1:]) if axis == X else (values[:-1], values[1:])

    def run(self, phases: Iterable[Phase], dt: float = 1.0) -> None:
        for what, job in phases:
            job = job._replace(dt=job.dt * dt, lead=job.lead * dt)
            places = {
                Each.LAYER: [(k, 0) for k in range(self.model.layer.count)],
                Each.TRACER: [(each.layer, m) for m, each in enumerate(self.model.tracers)],
                Each.COLUMN: [(0, 0)],
            }
            for w in (self.work(job, *place) for place in places[what.each]):
                faces = [self.on_faces(what.face, w, what.axes)] if what.face else []
                what.cell(w, *faces, *self.indices)

    def accelerations(self, padded_flow: Array, t: float) -> Array:
        """(du/dt, dv/dt) of one layer by all the terms, from its (h, u, v) with ghost cells."""
        self.give("flow", list(padded_flow))
        self.sample_forcing(t)
        phases, job = term_phases(sources.in_use(self.model), Job(is_first=True))
        self.run(phases)
        w = self.work(job, 0)
        at = cells_at(w, *self.indices)
        return np.array([in_water(at, a) for a in plus_extras(w, (0.0, 0.0), *self.indices)])

    def at_lower_faces(self, name: str, k: int, axis: int) -> Any:
        j, i = self.indices
        return load(self.sets[name][k], axis, j - axis, i - (1 - axis))
