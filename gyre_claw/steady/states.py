"""One steady state, from a guess or from rest."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import FlowError
from ..grid import Array
from ..model.initial import InitialState
from ..model.physics import Model
from ..model.winds import FunctionWind
from .arclength import Curve, NoRoot
from .equations import Equations, rms
from .jacobian import Rate

Guess: TypeAlias = ArrayLike | InitialState | xr.Dataset

_FIRST_STEP, _MOST_STEPS = 0.1, 200
_MOST_IMPLICIT_STEPS = 120
# In times for the fastest wave to cross a cell. The Jacobian is singular, so no step is endless.
_SHORTEST, _FIRST, _LONGEST = 1.0, 1e2, 1e8
# The share of a step's change that a second iteration of Newton's method would add to it.
_USUALLY_MISSED, _MOST_MISSED = 0.3, 0.5
_SLACK = 100  # A film on a bank drains ever more slowly, so the last digits would cost the most.


def steady_state(
    model: Model, *, dx: float, dy: float | None = None, guess: Guess | None = None
) -> Array:
    """A state, stable or not, at which the rate of `LowDissipation` vanishes.

    If none is found, a `FlowError` says how far the search got.

    Args:
        model: A model whose forcing is steady.
        dx: The width of a cell, in m or on a sphere in degrees.
        dy: Its length from south to north, in the same units. By default it is `dx`.
        guess: A state, an `InitialState`, or a Dataset with h, u and v or their means. The result
            has its volume, in each layer and body of water. With no guess, the result is the first
            state that is met as the forcing is ramped up from rest.
    """
    equations = Equations(model, dx, dy)
    return equations.state(root_of(equations, None if guess is None else equations.vector(guess)))


def root_of(equations: Equations, guess: Array | None) -> Array:
    if equations.model.layer.outcrops:
        return _settled(equations, np.zeros(equations.size) if guess is None else guess)
    if guess is None:
        return _ramped(equations)
    # Take away the guess's own rate, which makes it a root, and then put that back by degrees.
    excess = equations.rate(guess)
    curve = Curve(equations, lambda p: lambda x: equations.rate(x) - (1 - p) * excess)
    with suppress(NoRoot):
        return curve.root_at(guess, 1.0)
    return _end_of(
        curve,
        guess,
        lowest=-1.0,
        failure="no steady state was found from this guess, whose rate could be cut by only {}",
        advice="Try a closer guess, or none",
    )


def _ramped(equations: Equations) -> Array:
    rest, model = np.zeros(equations.size), equations.model
    with_wind = _wind_ramp(equations) if model.wind else lambda p: equations.rate
    other_forcing = with_wind(0.0)(rest)

    def rate_at(p: float) -> Rate:
        rate = with_wind(p)
        return lambda x: rate(x) - (1 - p) * other_forcing

    return _end_of(
        Curve(equations, rate_at),
        rest,
        lowest=0.0,
        failure="from rest, steady states could be followed to only {} of the forcing",
        advice="There may be none without more friction or a finer grid",
    )


def _wind_ramp(equations: Equations) -> Callable[[float], Rate]:
    model = equations.model
    assert model.wind is not None
    stress, over = np.array(model.wind.sampler(equations.grid)(0.0)), model.wind.over

    def rate_at(p: float) -> Rate:
        wind = FunctionWind(lambda x, y, t: p * stress, over=over)
        return equations.with_model(replace(model, wind=wind)).rate

    return rate_at


def _end_of(curve: Curve, x: Array, lowest: float, failure: str, advice: str) -> Array:
    furthest = 0.0
    with suppress(NoRoot):
        point, length = curve.begin(x), _FIRST_STEP
        for _ in range(_MOST_STEPS):
            point, length = curve.step(point, length, lowest)
            if point.p == 1:
                return point.x
            if point.p > furthest:
                furthest, x = point.p, point.x
            if point.p == lowest:
                break
    share = f"{np.floor(1000 * furthest) / 10:g}%"
    raise FlowError(f"{failure.format(share)}. {thinnest(curve.equations, x)}. {advice}")


def thinnest(equations: Equations, x: Array) -> str:
    """A sentence for a message, since a layer that vanishes is the usual end of a branch."""
    h = np.where(equations.water, equations.state(x)[::3].min(axis=0), np.inf)
    place = equations.grid.place_of(h == h.min())
    return f"The least depth there is {h.min():.3g} m, at {place}"


def _settled(equations: Equations, x: Array) -> Array:
    """With outcrops: the root that ever longer implicit steps reach from x, with its volumes.

    The rate jumps where a cell dries, so no curve of roots leads there from rest. Steps in time
    cross those jumps as the flow itself would, and the longest of them are Newton's.
    """
    x = _with_water_enough(equations, x)
    near, jacobian, length = equations.about(x, may_flood=True), None, _FIRST
    for _ in range(_MOST_IMPLICIT_STEPS):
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
        f"no steady state was reached in {_MOST_IMPLICIT_STEPS} implicit steps. The layers still "
        f"change fastest at {equations.grid.place_of(sizes == np.nanmax(sizes))}. There is none if "
        "cells at an outcrop's edge dry and flood in turn. If a run settles, give its end as the "
        "guess"
    )


def _with_water_enough(equations: Equations, x: Array) -> Array:
    """With no negative thickness, no flow in dry cells, and the same volumes."""
    state = equations.state(x)
    layers, dry = equations.model.by_layer(state), equations.model.layer.dry_depths
    h, areas = layers[:, 0], equations.grid.areas * equations.water
    volumes, kept = ((a * areas).sum(axis=(1, 2)) for a in (h, np.maximum(h, 0.0)))
    h[...] = np.maximum(h, 0.0) * (volumes / kept)[:, None, None]
    layers[:, 1:] *= (h > dry[:, None, None])[:, None]
    return equations.packed(state - equations.rest)
