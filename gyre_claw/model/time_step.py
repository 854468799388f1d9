"""Choosing a time step, and refusing one that is unstable."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import InputError, require_positive
from ..units import DAY, format_time
from .grid import Array, Grid
from .physics import Model
from .schemes import Limits, Scheme

# In the paper's gyre the fastest wave grows to about 1.6 times its speed at rest.
_FORCED_HEADROOM = 1.8
_UNFORCED_HEADROOM = 1.4


class Bound(NamedTuple):
    name: str
    limit: float  # A longer step is unstable from the start.
    safe: float  # This one leaves room for the flow to develop.


def courant_rates(model: Model, grid: Grid, state: Array) -> tuple[float, float]:
    """The largest (|u| + c) / dx and (|v| + c) / dy."""
    fastest = np.zeros(2)
    for rows in range(0, grid.ny, 64):  # In blocks, to keep a large grid's memory down.
        block = state[:3, rows : rows + 64]
        speeds = np.abs(block[1:]) / block[0] + np.sqrt(model.layer.reduced_gravity * block[0])
        fastest = np.maximum(fastest, speeds.max(axis=(1, 2)))
    return float(fastest[0] / grid.dx), float(fastest[1] / grid.dy)


def _coriolis_bound(limits: Limits, f: float, duration: float) -> Bound:
    if limits.lasting_rotation is None:
        return Bound("Coriolis", limits.rotation / f, limits.rotation / f / 1.5)
    # With this |f| dt, an inertial oscillation grows e-fold over the run.
    tolerable = (8 / (f * duration)) ** (1 / 3) if f * duration else math.inf
    limit = min(limits.rotation, max(limits.lasting_rotation, tolerable))
    return Bound("Coriolis", limit / f, limits.lasting_rotation / f)


def step_bounds(
    model: Model, scheme: Scheme, grid: Grid, state: Array, duration: float = 0.0
) -> list[Bound]:
    limits, rates = scheme.traits.limits, courant_rates(model, grid, state)
    forced = model.wind is not None or model.tendency is not None
    diffusivity = max([0, *(tracer.diffusivity for tracer in model.tracers)])
    rotation = float(np.abs(model.coriolis.at(grid.y)).max())
    # Unsplit, the fastest oscillation is an inertia-gravity wave along the diagonal.
    diagonal = math.hypot(*rates, rotation * limits.courant / limits.rotation)
    rules = (
        (
            "gravity-wave CFL",
            limits.courant,
            diagonal if limits.diagonal else max(rates),
            _FORCED_HEADROOM if forced else _UNFORCED_HEADROOM,
        ),
        ("viscous and drag", limits.damping, model.fastest_damping(grid), 2.0),
        # Diffusion and advection share the margin that keeps a tracer within its bounds.
        ("tracer diffusion", 0.5, grid.stiffness * diffusivity, 1.5),
    )
    return [
        Bound(name, limit / rate, limit / rate / headroom)
        for name, limit, rate, headroom in rules
        if rate > 0
    ] + ([_coriolis_bound(limits, rotation, duration)] if rotation else [])


def divides(dt: float, duration: float) -> bool:
    steps = duration / dt
    return math.isfinite(steps) and abs(steps - round(steps)) <= 1e-6 and round(steps) > 0


def whole_steps(duration: float, dt: float, name: str) -> int:
    steps = round(duration / dt)
    if steps < 0:
        raise InputError(f"{name} lies {format_time(-duration)} in the past")
    if not (divides(dt, duration) or -1e-6 * dt <= duration <= 0):
        fitting = duration / math.ceil(duration / dt)
        raise InputError(
            f"dt = {format_time(dt)} does not divide {name}, {format_time(duration)}: "
            f"{fitting:.15g} s would"
        )
    return steps


def _common_measure(durations: Iterable[float]) -> Fraction:
    exact = [Fraction(duration).limit_denominator(10**9) for duration in durations]
    denominator = math.lcm(*(duration.denominator for duration in exact))
    return Fraction(math.gcd(*(int(duration * denominator) for duration in exact)), denominator)


def dividing_step(longest: float, durations: Iterable[float]) -> float:
    """A step of at most `longest` that divides each duration: a round one, if one is near."""
    durations = [duration for duration in durations if duration > 0]
    measure = _common_measure(durations or [longest])
    if measure < min([longest, *durations]) / 100:
        spans = " and ".join(map(format_time, durations))
        raise InputError(f"no reasonable time step divides both {spans}")
    # Dividing a day too lets a run be extended by any number of days.
    for span in (_common_measure([*durations, DAY]), measure):
        fewest = math.ceil(span / longest - 1e-9)
        for count in range(fewest, min(math.floor(span / (0.75 * longest)), fewest + 10**5) + 1):
            if (span / count).denominator == 1:
                return float(span / count)
    return float(measure / math.ceil(measure / longest - 1e-9))


def choose_step(
    model: Model,
    scheme: Scheme,
    grid: Grid,
    state: Array,
    dt: float | None,
    durations: dict[str, float],
) -> float:
    """A safe step that divides the named durations, or `dt` itself once it has been checked."""
    if dt is not None:
        require_positive("dt", dt)
    bounds = step_bounds(model, scheme, grid, state, max(durations.values()))
    safe = min(bound.safe for bound in bounds)
    if dt is None:
        return dividing_step(safe, durations.values())
    tightest = min(bounds, key=lambda bound: bound.limit)
    if dt > tightest.limit:
        works = dividing_step(safe, durations.values())
        raise InputError(
            f"dt = {format_time(dt)} is unstable. The largest step that works here, with room for "
            f"the flow to speed up, is {works:.15g} s; the {tightest.name} limit at the start "
            f"is {tightest.limit:.4g} s"
        )
    for name, duration in durations.items():
        whole_steps(duration, dt, name)
    return float(dt)
