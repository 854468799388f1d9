"""The passes that find how fast water rises through the interface under each layer.

To keep each layer's volume, the first adds up all that is entrained, and the second lets as much
sink back. These totals are the only part of a step that is not local.
"""

from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import (
    Index,
    Real,
    clipped,
    larger,
    library_of,
    load,
    select,
    smaller,
    spread,
    store,
    table_row,
)
from riemann_ext.simd.jit import compiled_as, inlined
from riemann_ext.simd.lanes import WIDTH, first_lanes
from riemann_ext.simd.planes import peek

from ..grid import Array
from ..model.physics import Model
from .walls import WATER, H
from .work import Pass, Work

# A layer's totals. The kernels hold a vector of each for every row, and then their sums.
_ENTRAINED, _ROOM, TOTALS = range(3)
_TINY = 1e-30


class Entraining(NamedTuple):
    """One layer's numbers."""

    thickness: float
    speed: float
    return_speed: float  # The fastest that water may sink back.
    reserve: float  # The thickness under which it gives no water.
    has_upwelling: float


def entraining_table(model: Model) -> Array:
    table, own = np.zeros((model.layer.count, len(Entraining._fields))), model.entrainment
    if own is not None:
        numbers = (
            own.thickness,
            own.speed,
            own.speed * own.keeps_volumes,
            0,
            own.upwelling is not None,
        )
        table[: model.interfaces] = np.transpose(np.broadcast_arrays(*numbers))
        table[:, Entraining._fields.index("reserve")] = model.layer.reserves
    return table


@inlined
def _entraining(w: Work, k: int) -> Entraining:
    return table_row(w.model.entraining, k, Entraining)


def _add_to_row(w: Work, total: int, value: Real, j: int, i: int) -> None:
    rows, own = w.model.totals, select(first_lanes(w.model.columns - i), value, 0.0)
    store(rows, w.k, j, total * WIDTH, own + load(rows, w.k, j, total * WIDTH) if i else own)


@compiled_as(inlined(_add_to_row))
def _add_up(w: Work, total: int, value: Real, j: Index, i: Index) -> None:
    w.model.totals[w.k, total] = library_of(value).sum(value)


def _over_rows(w: Work, total: int, j: int, i: int) -> float:
    """They are added in one order, however the threads have shared them out."""
    rows, place = w.model.totals, (TOTALS + total) * WIDTH
    if i == 0:
        lanes, whole = spread(0.0), 0.0
        for row in range(rows.shape[1]):
            lanes = lanes + load(rows, w.k, row, total * WIDTH)
        store(rows, w.k, j, place, lanes)
        for lane in range(WIDTH):
            whole += peek(rows, w.k, j, place + lane)
        store(rows, w.k, j, place, whole)
    return float(peek(rows, w.k, j, place))


@compiled_as(inlined(_over_rows))
def _total(w: Work, total: int, j: Index, i: Index) -> Any:
    return w.model.totals[w.k, total]


@inlined
def _supply(w: Work, k: int, j: Index, i: Index) -> Real:
    """From 0 to 1, as a layer has water to give. An abyss always has."""
    if k == w.model.layers:
        return spread(0.0 if w.model.on.has_floor else 1.0)
    return clipped(load(w.planes.flow[k], H, j, i) * (1.0 / _entraining(w, k).reserve) - 1.0)


@inlined
def _entrained_and_room(w: Work, j: Index, i: Index) -> tuple[Real, Real]:
    own, h = _entraining(w, w.k), load(w.planes.flow[w.k], H, j, i)
    below = load(w.planes.land, WATER, j, i) * _supply(w, w.k + 1, j, i)
    lack = larger(own.thickness - h, 0.0) * (1.0 / (own.thickness + _TINY))
    room = clipped(h * (1.0 / max(own.thickness, own.reserve)) - 1.0)
    return below * own.speed * (lack * lack), below * room


@inlined
def _add_up_entrainment(w: Work, j: Index, i: Index) -> None:
    entrained, room = _entrained_and_room(w, j, i)
    _add_up(w, _ENTRAINED, w.row.dx * entrained, j, i)
    _add_up(w, _ROOM, w.row.dx * room, j, i)


@inlined
def _transfer(w: Work, j: Index, i: Index) -> None:
    own, (rise, room) = _entraining(w, w.k), _entrained_and_room(w, j, i)
    if own.thickness and own.return_speed:
        sinking = _total(w, _ENTRAINED, j, i) / larger(_total(w, _ROOM, j, i), _TINY)
        rise = rise - smaller(sinking, own.return_speed) * room
    if own.has_upwelling:
        given = load(w.planes.upwelling[w.k], 0, j, i)
        rise = rise + given * select(given > 0.0, _supply(w, w.k + 1, j, i), _supply(w, w.k, j, i))
    store(w.planes.transfer[w.k], 0, j, i, rise)


ADD_UP = Pass("add_up", _add_up_entrainment, skips_land=False)
TRANSFER = Pass("transfer", _transfer, skips_land=False)
