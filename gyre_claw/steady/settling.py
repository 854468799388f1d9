"""Steady states of layers that outcrop, by implicit steps that grow ever longer.

The rate jumps where a cell dries, so no curve of roots leads there from rest. Steps in time cross
those jumps as the flow itself would, and the longest of them are Newton's.
"""

import numpy as np

from ..errors import FlowError
from ..grid import Array
from .equations import Equations, rms

_MOST_STEPS = 120
# In times for the fastest wave to cross a cell. The Jacobian is singular, so no step is endless.
_SHORTEST, _FIRST, _LONGEST = 1.0, 1e2, 1e8
# The share of a step's change that a second iteration of Newton's method would add to it.
_USUALLY_MISSED, _MOST_MISSED = 0.3, 0.5
_SLACK = 100  # A film on a bank drains ever more slowly, so the last digits would cost the most.


def settled(equations: Equations, x: Array) -> Array:
    """The root that is reached from x, with its volumes."""
    x = _with_water_enough(equations, x)
    near, jacobian, length = equations.about(x, may_flood=True), None, _FIRST
    for _ in range(_MOST_STEPS):
        if rms(rate := near.rate(x)) <= _SLACK * equations.tolerance:
            return x
        if jacobian is None:
            jacobian = near.sparsity.jacobian(near.rate, x, rough=True)
        shift = equations.fastest / length
        inverse = near.sparsity.inverse(jacobian, shift)
        change = -inverse(rate)
        later = _with_water_enough(equations, x + change)
        missed = rms(inverse(near.rate(later) - shift * (later - x))) / rms(change)
        missed = float(np.nan_to_num(missed, nan=np.inf))
        if missed < _MOST_MISSED or length == _SHORTEST:
            x, near, jacobian = later, equations.about(later, may_flood=True), None
        growth = np.clip(_USUALLY_MISSED / (missed + 1e-9), 0.25, 4)
        length = float(np.clip(growth * length, _SHORTEST, _LONGEST))
    sizes = np.linalg.norm(equations.fields(near.rate(x))[::3], axis=0)
    raise FlowError(
        f"no steady state was reached in {_MOST_STEPS} implicit steps. The layers still change "
        f"fastest at {equations.grid.place_of(sizes == np.nanmax(sizes))}. There is none if cells "
        "at an outcrop's edge dry and flood in turn. If a run settles, give its end as the guess"
    )


def _with_water_enough(equations: Equations, x: Array) -> Array:
    """With no negative thickness, no flow in dry cells, and the same volumes."""
    state = equations.state(x)
    layers, dry = equations.model.by_layer(state), equations.model.layer.dry_depths
    h = layers[:, 0]
    volumes, kept = (a.sum(axis=(1, 2), where=equations.water) for a in (h, np.maximum(h, 0.0)))
    h[...] = np.maximum(h, 0.0) * (volumes / kept)[:, None, None]
    layers[:, 1:] *= (h > dry[:, None, None])[:, None]
    return equations.packed(state - equations.rest)
