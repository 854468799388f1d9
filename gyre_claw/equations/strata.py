"""The layers as `low-dissipation` sees them: their numbers, and the planes that hold their flow.

Each layer has the planes (h, u, v), and over a bottom its h is the departure from rest. Then come
its level, if there are several layers; rest * u and rest * v, over a bottom; its thickness at the
start of the step, if it may outcrop; and its whole thickness, if its faces are viscous.
"""

from typing import NamedTuple

import numpy as np

from riemann_ext.low_froude import Form, Stratum, may_have_banks
from riemann_ext.operators import (
    Fields,
    Index,
    Real,
    larger,
    library_of,
    load,
    select,
    spread,
    store,
)
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array, Grid
from ..model.layers import Stratification
from ..model.physics import Model
from ..model.terms import is_field, is_on
from .banks import bank_levels, faces_near_land, has_banks, rotation_on_coasts
from .walls import H, U, V, beyond_the_edges, cubic_rule, scalar_rule

# A layer's planes that the bottom sets. CELL and FACES are its thickness at rest. If it outcrops,
# BANK is its level at rest, and SHORE is negative at faces that always take the thin flux. FACES
# and SHORE have a plane for each axis. LOST_ROTATION is `banks.rotation_on_coasts`.
CELL, FACES, BANK, SHORE, LOST_ROTATION = 0, 1, 3, 4, 6
# The columns of the table of strata that follow a `Stratum`.
WAVE_WEIGHT = len(Stratum._fields)
LEVEL_WEIGHTS = WAVE_WEIGHT + 1


def form_of(model: Model, fourth_order: bool = True) -> Form:
    is_uniform = not is_field(model.viscosity) and is_on(model.viscosity)
    viscous_faces = bool(fourth_order and is_uniform and model.has_conservative_viscosity)
    layer = model.layer
    return Form(model.basin.bottom is not None, layer.count > 1, layer.outcrops, viscous_faces)


def strata_table(layers: Stratification, is_split: bool = False) -> Array:
    """A row for each layer: its `Stratum`, its wave weight, and the weights of its level.

    The gravities are such that the fastest mode's level is damped at a tenth of its speed.
    """
    xp, depths = library_of(layers.coupling), np.array(layers.depths)
    if layers.count == 1:  # Without the modes' round-off.
        gravity = internal = layers.coupling[0]
        softness = 1 / gravity
    else:
        internal = layers.internal_speed**2 / depths
        gravity = layers.internal_speed * layers.wave_speed / depths
        softness = xp.linalg.inv(layers.coupling).diagonal()
    thin, dry = layers.thin_depths, layers.dry_depths
    strata = Stratum(depths, gravity, internal, gravity * softness, thin, dry)
    weights = layers.stepped_weights(is_split)
    return xp.column_stack([*strata, weights, layers.coupling / gravity[:, None]])


@inlined
def stratum_at(strata: Array, k: int) -> Stratum:
    row = strata[k]
    return Stratum(row[0], row[1], row[2], row[3], row[4], row[5])


@inlined
def level_share(strata: Array, form: Form, k: int, m: int) -> tuple[float, float]:
    """Layer m adds weight * (h - depth) to layer k's level, where h is its first plane."""
    return strata[k, LEVEL_WEIGHTS + m], 0.0 if form.bottom else stratum_at(strata, m).depth


def rest_planes(model: Model, grid: Grid, depths: Array) -> Fields:
    """Each layer's planes, with ghost cells, from the (layer, y, x) `Model.level_depths`.

    A cell's faces are its east and north ones, and take the depth of their shallower water.
    """
    xp, planes, basin, layer = library_of(depths), [], model.basin, model.layer
    water = beyond_the_edges(basin, basin.water(grid), GHOSTS)
    if layer.outcrops:
        rest, banks = model.rest_depths(grid), bank_levels(layer, depths)
        # Cubic ghost values would spoil the symmetry that keeps a lake with banks at rest.
        is_banked = has_banks(basin, grid, rest, layer.thin_depths)
        shores = faces_near_land(basin, grid) & is_banked
        lost = np.pad(rotation_on_coasts(model, grid) * is_banked, GHOSTS)
        # The top layer's stays negative inside the floor, since its level has no BANK.
        depths = np.array([rest[0] + np.minimum(depths.sum(axis=0), 0.0), *rest[1:]])
    for k, depth in enumerate(depths):
        own = beyond_the_edges(basin, depth, GHOSTS, "edge")
        planes.append(own)
        for axis in (1, 0):
            other, is_water = xp.roll(own, -1, axis), np.roll(water, -1, axis)
            planes.append(select(is_water, select(water, xp.minimum(own, other), other), own))
        if layer.outcrops:
            gravity = stratum_at(strata_table(layer), k).gravity
            planes += [np.pad(banks[k] / gravity, GHOSTS), *np.where(shores, -1.0, 1.0), lost]
    return xp.stack(planes)


@inlined
def rest_planes_per_layer(form: Form) -> int:
    return LOST_ROTATION + 1 if form.outcrops else BANK


@inlined
def level_plane(form: Form) -> int:
    return 3 if form.layers else H


@inlined
def transport_plane(form: Form) -> int:
    return 3 + int(form.layers)


@inlined
def start_plane(form: Form) -> int:
    return transport_plane(form) + 2 * int(form.bottom)


@inlined
def thickness_plane(form: Form) -> int:
    return start_plane(form) + int(form.outcrops)


@inlined
def planes_per_layer(form: Form) -> int:
    return thickness_plane(form) + int(form.viscous_faces)


def ghost_rule(model: Model, grid: Grid) -> Array:
    """The rule at the walls for all of one layer's planes."""
    form = form_of(model)
    cubics = cubic_rule(model.basin, grid)[:, [H, U, V, *[H] * form.layers, *[U, V] * form.bottom]]
    return np.concatenate([cubics, scalar_rule(form.outcrops + form.viscous_faces)], axis=1)


class LayerPlanes(NamedTuple):
    """One layer, as a stencil reads it."""

    flow: Fields
    rest: Fields
    water: Fields
    layer: Stratum
    form: Form
    thickness_flux: Fields  # What the terms send through each cell's east and north face,
    has_thickness_flux: bool  # if any does.
    viscous_speeds: tuple[Real, Real]  # ν / dx and ν / dy, if its faces are viscous.


@inlined
def rest_at(rest: Fields, form: Form, j: Index, i: Index) -> Real:
    return load(rest, CELL, j, i) if form.bottom else spread(0.0)


@inlined
def level_at_rest(rest: Fields, form: Form, j: Index, i: Index) -> Real:
    """Of one of several layers. It is zero unless the layer has grounded there."""
    return load(rest, BANK, j, i) if may_have_banks(form) else spread(0.0)


@inlined
def store_flow(
    planes: Fields, q: Conserved, start: Real, own: LayerPlanes, j: Index, i: Index
) -> None:
    """Write all of a layer's planes but its level. `start` is h at the start of the step."""
    form, rest = own.form, rest_at(own.rest, own.form, j, i)
    if form.outcrops:
        least = 1e-3 * own.layer.dry  # No step drains a wet cell to this.
        inverse = select(q.h > least, 1.0 / larger(q.h, least), 0.0)
    else:
        inverse = 1.0 / q.h
    u, v = inverse * q.hu, inverse * q.hv
    store(planes, H, j, i, q.h - rest)
    store(planes, U, j, i, u)
    store(planes, V, j, i, v)
    if form.bottom:
        store(planes, transport_plane(form), j, i, rest * u)
        store(planes, transport_plane(form) + 1, j, i, rest * v)
    if form.outcrops:
        store(planes, start_plane(form), j, i, start)
    if form.viscous_faces:
        store(planes, thickness_plane(form), j, i, q.h)
