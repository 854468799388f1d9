"""One patch of the grid, as the kernels hold it: one block of planes, and where each set lies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riemann_ext.simd.lanes import WIDTH
from riemann_ext.simd.planes import GHOSTS, Planes, new_planes, with_ghosts

from ..equations import layout, sources, walls, work
from ..equations.exchanges import TOTALS
from ..equations.layout import Extent
from ..equations.ledger import Accounts, page_sizes
from ..equations.openness import ALIKE
from ..equations.work import Settings
from ..grid import Array, Grid, Window
from ..model.physics import Model
from ..model.schemes import Scheme

SETS = work.Planes._fields
# What lies beyond a side. Python fills the ghost cells of a GIVEN side between phases.
WALL, PERIODIC, GIVEN = range(3)
NO_RULE = -1


class Edges(NamedTuple):
    """How the ghost cells are filled."""

    sides: NDArray[np.int64]
    sets: NDArray[np.int64]  # For each: its first plane, its end, its ghost layers and its rule.
    rules: Array  # [rule, side, plane of a layer, ghost, interior cell]
    tilts: Planes  # [side, a or b, cell along it]: `wall_tilts`, for the thickness.
    has_tilts: bool


class Patch(NamedTuple):
    block: Planes
    places: NDArray[np.int64]  # [side of the flow, set]: as `stacks_in` takes them.
    model: Settings
    edges: Edges


def new_patch(
    model: Model, scheme: Scheme, grid: Grid, window: Window, accounts: Accounts
) -> Patch:
    settings = _settings_in(model, scheme, grid, window)
    if accounts.window:
        settings = settings._replace(keeps_fluxes=True, per_window=1 / accounts.window)
    form, (ny, nx) = settings.form, (part.stop - part.start for part in window)
    lasting = layout.lasting_planes(model, grid, form)
    counts = {name: len(planes) for name, planes in lasting.items()}
    counts["land"] = counts.get("land", 0) and walls.FLOOR + 1
    extents = layout.extents(model, form, counts)
    extents["ledger"] = Extent(sum(page_sizes(model, form, accounts).values()), settings.layers)
    if accounts.window or accounts.fluxes:
        extents["mass_flux"] = Extent(3, settings.layers)
    each, copies = np.transpose(list(extents.values()))
    ends = np.cumsum(each * copies)
    firsts, block = ends - each * copies, new_planes(ends[-1], ny, nx)
    # Beyond a wall is still water. It also keeps the unused lanes away from invalid arithmetic.
    for n in map(SETS.index, ("state", "flow", "next_flow", "rest")):
        for h, depth in zip(
            range(firsts[n], ends[n], each[n] or 1), model.layer.depths, strict=False
        ):
            with_ghosts(block, GHOSTS, WIDTH)[h] = depth
    for name, planes in lasting.items():
        for n, values in enumerate(planes, firsts[SETS.index(name)]):
            with_ghosts(block)[n] = layout.in_window(values, window)
    places = np.column_stack([firsts, each])
    rules = layout.ghost_rules(model, scheme, grid, form)
    flow_depth = GHOSTS if form.fourth_order else sources.ghost_depth(model)
    depths = {
        "flow": flow_depth,
        "next_flow": flow_depth,
        "state": 2,
        "tracers": 2,
        "half_moved": 2,
    }
    ghosts = [
        (depths.get(n, GHOSTS), list(rules).index(n) if n in rules else NO_RULE) for n in SETS
    ]
    edges = Edges(
        np.where(walls.periodic_sides(model.basin), PERIODIC, WALL),
        np.column_stack([firsts, ends, ghosts]).copy("C"),
        np.array(list(rules.values())).copy("C"),
        _tilts_in(model, grid, window),
        form.fourth_order and not form.through_faces and any(model.basin.slip.lengths()),
    )
    return Patch(block, np.array([places, places[[1, 0, *range(2, len(SETS))]]]), settings, edges)


def _settings_in(model: Model, scheme: Scheme, grid: Grid, window: Window) -> Settings:
    whole, (rows, columns) = layout.settings_of(model, scheme, grid), window
    ny, nx = rows.stop - rows.start, columns.stop - columns.start
    table = np.hstack(np.broadcast_arrays(*whole.rows))[rows.start : rows.stop + 2 * GHOSTS]
    vectors = (nx + WIDTH - 1) // WIDTH + 2 if whole.form.through_faces else 0
    starts = columns.start, columns.start, rows.start, rows.start
    marks = np.zeros((whole.layers + 1, ny + 2 * GHOSTS, vectors, 4), np.uint8)
    # No cell beyond a wall, or beyond any edge of a single layer, reads a layer's own push.
    is_wall = np.equal(
        whole.walls, [columns.start - 1, columns.stop - 1, rows.start - 1, rows.stop - 1]
    )
    for side, beyond in enumerate((np.s_[:, :1], np.s_[:, -1:], np.s_[:GHOSTS], np.s_[-GHOSTS:])):
        marks[-1][beyond] = ALIKE * (is_wall[side] or whole.layers == 1)
    has_records = model.wind is not None and model.wind.records(grid) is not None
    return whole._replace(
        on=whole.on._replace(stress_records=has_records),
        columns=nx,
        strata=np.ascontiguousarray(whole.strata),
        rows=np.array(table, float, order="C"),
        walls=tuple(float(wall - start) for wall, start in zip(whole.walls, starts, strict=True)),
        totals=np.zeros((whole.layers, ny * bool(model.entrainment), 2 * TOTALS * WIDTH)),
        marks=marks,
        spans=_spans_in(model, grid, window, whole.form.through_faces),
    )


class Columns(NamedTuple):
    first: int
    end: int


def _spans_in(model: Model, grid: Grid, window: Window, skips_land: bool) -> NDArray[np.int64]:
    """Whole vectors, from a row before the patch to one after it. No water reads beyond them."""
    reach, (rows, columns) = range(-GHOSTS, GHOSTS + 1), window
    land = ~walls.beyond_the_edges(model.basin, model.basin.water(grid), GHOSTS + 1) & skips_land
    is_read = ~walls.all_of(walls.all_of(land, reach), reach, axis=0)
    is_read = is_read[GHOSTS + rows.start : GHOSTS + rows.stop + 2, GHOSTS + 1 :][:, columns]
    end = (is_read.shape[1] - is_read[:, ::-1].argmax(axis=1)) * is_read.any(axis=1)
    return np.column_stack([is_read.argmax(axis=1) // WIDTH * WIDTH, end])


def _tilts_in(model: Model, grid: Grid, window: Window) -> Planes:
    tilts = new_planes(4, 2, max(part.stop - part.start for part in window))
    for side, tilt in enumerate(walls.wall_tilts(model.basin, grid, model.coriolis.at(grid.y))):
        own = layout.in_window(tilt.T, window[side // 2 :][:1]) / model.layer.coupling[0, 0]
        with_ghosts(tilts)[side, GHOSTS:-GHOSTS, : len(own)] = own.T
    return tilts
