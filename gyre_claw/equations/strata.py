"""The layers as the passes see them: their numbers, and their planes at rest."""

from typing import Any

import numpy as np

from riemann_ext.operators import Index, Real, library_of, load, spread, table_row
from riemann_ext.simd.jit import inlined

from ..grid import Array
from ..model.layers import Stratification
from .work import Stratum, Work

# A layer's planes over a bottom: its thickness at rest and, if it outcrops, what the floor adds to
# its Montgomery potential by lifting the interfaces above it.
REST, BANK = 0, 1


def strata_table(layers: Stratification, is_split: bool = False, slow_speed: Real = 0.0) -> Array:
    """The top layer's upper interface counts as having the `slow_speed`."""
    xp, depths = library_of(layers.coupling), np.array(layers.depths)
    gravity = stiffness = layers.coupling.diagonal()  # One layer does without the modes' round-off.
    if len(depths) > 1:
        gravity = layers.internal_speed * layers.wave_speed / depths
    # Across each interface from the top. The last is that to an abyss, if there is one.
    jumps = abs(xp.diff(stiffness, prepend=0.0, append=0.0))
    pair_depths = 1 / (1 / depths + np.append(1 / depths[1:], 0.0))
    speeds = xp.append(slow_speed, xp.sqrt(jumps[1:] * pair_depths))
    interfaces = 1 / jumps[:-1], 1 / jumps[1:], speeds[:-1], speeds[1:]
    weights, thin, dry = layers.stepped_weights(is_split), layers.thin_depths, layers.dry_depths
    pressures = layers.coupling[0], xp.diff(stiffness, prepend=stiffness[:1])
    return xp.column_stack(
        [depths, gravity, weights, stiffness, *interfaces, thin, dry, *pressures]
    )


@inlined
def stratum_at(strata: Array, k: int) -> Stratum:
    return table_row(strata, k, Stratum)


def rest_planes(layers: Stratification, rest: Any, level_depths: Any) -> list[Any]:
    """Each layer's in turn, from the (layer, y, x) `Model.rest_depths` and `Model.level_depths`."""
    if not layers.outcrops:
        return list(level_depths)
    lifts = np.maximum(-np.cumsum(level_depths[::-1], axis=0)[::-1], 0.0)
    gravities = np.diff(layers.coupling.diagonal(), prepend=0.0)
    banks = np.cumsum(gravities[:, None, None] * lifts, axis=0)
    return [plane for pair in zip(rest, banks, strict=True) for plane in pair]


@inlined
def rest_at(w: Work, k: int, j: Index, i: Index) -> Real:
    if w.model.form.bottom:
        return load(w.planes.rest[k], REST, j, i)
    return spread(stratum_at(w.model.strata, k).depth)
