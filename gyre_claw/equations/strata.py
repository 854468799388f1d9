"""The layers as `low-dissipation` sees them: their numbers, and the planes that hold their flow.

Each layer has the planes (h, u, v), and over a bottom its h is the departure from rest. Then come
its level, if there are several layers; rest * u and rest * v, over a bottom; and its thickness at
the start of the step, if it may outcrop.
"""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.low_froude import Form, Stratum
from riemann_ext.operators import Fields, Index, Real, library_of, load, select, spread
from riemann_ext.roe import Conserved
from riemann_ext.simd.jit import inlined
from riemann_ext.simd.planes import GHOSTS

from ..grid import Array, Grid
from ..model.layers import DRY, THIN, Stratification
from ..model.physics import Model
from .walls import H, U, V, beyond_the_edges, cubic_rule, hyperbolic_rule

CELL, FACES = 0, 1  # The planes of a layer's thickness at rest. FACES has one for each axis.


def form_of(model: Model) -> Form:
    return Form(model.basin.bottom is not None, model.layer.count > 1, model.layer.outcrops)


def strata_of(layers: Stratification) -> list[Stratum]:
    """The gravities are such that the fastest mode's level is damped at a tenth of its speed."""
    depths, softness = np.array(layers.depths), np.linalg.inv(layers.coupling).diagonal()
    internal = layers.internal_speed**2 / depths
    gravity = layers.internal_speed * layers.wave_speed / depths
    if layers.count == 1:
        gravity = internal = layers.coupling[0]  # Without the round-off.
    shares = np.array([THIN, DRY])[:, None] * layers.outcrops
    table = np.array([depths, gravity, internal, gravity * softness, *(shares * depths)])
    return [Stratum(*row) for row in table.T.tolist()]


def level_weights(layers: Stratification) -> Array:
    """Layer k's level is the sum of [k, m] times each layer m's departure from rest."""
    return layers.coupling / np.array([[stratum.gravity] for stratum in strata_of(layers)])


def rest_planes(model: Model, grid: Grid, depths: Array) -> Fields:
    """For each of the (layer, y, x) `depths`, its CELL and FACES planes, with ghost cells.

    A cell's faces are its east and north ones, and take the depth of their shallower water.
    """
    xp, planes = library_of(depths), []
    water = beyond_the_edges(model.basin, model.basin.water(grid), GHOSTS)
    for depth in depths:
        own = beyond_the_edges(model.basin, depth, GHOSTS, "edge")
        planes.append(own)
        for axis in (1, 0):
            other, is_water = xp.roll(own, -1, axis), np.roll(water, -1, axis)
            planes.append(select(is_water, select(water, xp.minimum(own, other), other), own))
    return xp.stack(planes)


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
def planes_per_layer(form: Form) -> int:
    return start_plane(form) + int(form.outcrops)


def ghost_rule(model: Model, grid: Grid) -> Array:
    """The rule at the walls for all of one layer's planes."""
    form = form_of(model)
    cubics = cubic_rule(model.basin, grid)[:, [H, U, V, *[H] * form.layers, *[U, V] * form.bottom]]
    return np.concatenate([cubics, hyperbolic_rule()[:, [H] * form.outcrops]], axis=1)


class LayerPlanes(NamedTuple):
    """One layer, as a stencil reads it."""

    flow: Fields
    rest: Fields
    water: Fields
    layer: Stratum
    form: Form


@inlined
def rest_at(rest: Fields, form: Form, j: Index, i: Index) -> Real:
    return load(rest, CELL, j, i) if form.bottom else spread(0.0)


@inlined
def flow_of(q: Conserved, rest: Real, layer: Stratum, form: Form) -> tuple[Any, ...]:
    """A cell's h, u and v as the planes hold them, then rest * u and rest * v."""
    inverse = 1.0 / q.h
    if form.outcrops:
        inverse = select(q.h > 1e-3 * layer.dry, inverse, 0.0)  # No step drains a wet cell to this.
    u, v = inverse * q.hu, inverse * q.hv
    return q.h - rest, u, v, rest * u, rest * v
