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
# Over a speed that the flow is expected to reach, which is only an estimate.
_EXPECTED_HEADROOM = 1.2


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


def drag_limited_speed(model: Model, grid: Grid, start: float, end: float) -> float:
    """The speed at which quadratic drag would balance the strongest wind, if the model has both."""
    if model.wind is None or not model.drag.quadratic:
        return 0.0
    stress, least_f = model.wind.strongest(grid, start, end), abs(model.coriolis.at(grid.y)).min()
    push = stress / (model.layer.density * model.layer.depth)
    # Rotation turns the flow before it passes twice the Ekman drift.
    turned = 2 * push / least_f if least_f else math.inf
    return min(turned, math.sqrt(push * model.layer.depth / model.drag.quadratic))


def step_bounds(
    model: Model,
    scheme: Scheme,
    grid: Grid,
    state: Array,
    duration: float = 0.0,
    speed: float = 0.0,
) -> list[Bound]:
    """`speed` is one that the flow is expected to reach."""
    limits, rates = scheme.traits.limits, courant_rates(model, grid, state)
    forced = model.wind is not None or model.tendency is not None
    rotation = float(np.abs(model.coriolis.at(grid.y)).max())

    def courant(rates: Iterable[float]) -> float:
        # Unsplit, the fastest oscillation is an inertia-gravity wave along the diagonal.
        diagonal = math.hypot(*rates, rotation * limits.courant / limits.rotation)
        return diagonal if limits.diagonal else max(rates)

    waves, damping, drag = courant(rates), model.fastest_damping(grid), model.drag.quadratic
    expected = courant([(speed + model.layer.wave_speed) / d for d in (grid.dx, grid.dy)])
    # Quadratic drag damps a change in the flow at twice the rate at which it slows the flow.
    slowing = 2 * drag * float((np.hypot(*state[1:3]) / state[0] ** 2).max()) if drag else 0.0
    later_slowing = max(slowing, 2 * drag * speed / float(state[0].min()))
    diffusion = grid.stiffness * max([0, *(tracer.diffusivity for tracer in model.tracers)])
    headroom = _FORCED_HEADROOM if forced else _UNFORCED_HEADROOM
    later_waves = max(headroom * waves, _EXPECTED_HEADROOM * expected if speed else 0)
    # As (name, limit, the rate at the start, the rate to leave room for).
    rules = (
        ("gravity-wave CFL", limits.courant, waves, later_waves),
        ("viscous and drag", limits.damping, damping + slowing, 2 * (damping + later_slowing)),
        # Diffusion and advection share the margin that keeps a tracer within its bounds.
        ("tracer diffusion", 0.5, diffusion, 1.5 * diffusion),
    )
    return [
        Bound(name, limit / now if now else math.inf, limit / later)
        for name, limit, now, later in rules
        if later > 0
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
    speed: float,
) -> float:
    """A safe step that divides the named durations, or `dt` itself once it has been checked."""
    if dt is not None:
        require_positive("dt", dt)
    bounds = step_bounds(model, scheme, grid, state, max(durations.values()), speed)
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
