"""Choosing a time step and its short steps, and refusing one that is unstable."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riemann_ext.operators import library_of

from ..errors import InputError, require_positive
from ..grid import Array, Grid
from ..model.physics import Model
from ..model.schemes import Limits, LowDissipation, Scheme
from ..model.terms import Conditions, is_on
from ..units import DAY, format_time
from .checks import MOST_PARTS, wave_speeds
from .sources import fastest_rate

# The short steps' Courant number, over both axes together. They are stable to about 1.07.
_SHORT_COURANT = 1.02
# They take the pressure this share of a short step ahead, which damps the waves a little.
USUAL_LEAD = 0.15
# They leave out the Coriolis force. A wave whose period is two long steps then grows, unless the
# lead is at least this share of the long step, times (f dt)³.
RESONANT_LEAD = 0.05
# Their number follows the depth at rest. So a surface that starts further from rest than this share
# of the depth is not split unless that is asked for.
_GENTLE = 0.02
# Nor is one whose gravity is under so many times the reduced ones, whose wave has shear.
_DISTINCT = 20.0


def surface_speeds(model: Model, grid: Grid) -> Any:
    """Those of the fastest wave, in each row's deepest water."""
    depth = deepest = sum(model.layer.depths)
    if model.basin.bottom is not None:
        deepest = (model.rest_depths(grid).sum(axis=0) * model.basin.water(grid)).max(axis=1)[
            :, None
        ]
    return model.layer.wave_speed * np.sqrt(deepest / depth)


def surface_rate(model: Model, grid: Grid) -> float:
    """That wave's Courant number, for a step of a second."""
    return float(np.max(surface_speeds(model, grid) * np.hypot(1 / grid.dx, 1 / grid.dy)))


def short_steps(courant_number: Any, turn: Any, length: float) -> tuple[Any, Any]:
    """How many a stage of this `length` takes, and their lead. Both times are in units of the step.

    The surface wave has this Courant number in a whole step, and `turn` is |f| times the step.
    """
    xp, least = library_of(courant_number, turn), RESONANT_LEAD * turn**3
    # Leapfrog is stable while a short step times itself plus twice its lead is within a bound.
    usual = _SHORT_COURANT / courant_number
    longest = xp.minimum(usual, xp.sqrt(least**2 + (1 + 2 * USUAL_LEAD) * usual**2) - least)
    # One or two at the limit would not damp the shortest waves enough, so those are halved.
    exact = length / longest - 1e-9
    count = xp.maximum(xp.ceil(exact), xp.clip(xp.ceil(2 * exact), 1, 3))
    return count, xp.maximum(USUAL_LEAD * length / count, least)


def short_steps_of(model: Model, grid: Grid, dt: float) -> Callable[[float], tuple[Any, Any]]:
    turn = dt * abs(model.coriolis.at(grid.y)).max()
    return partial(short_steps, dt * surface_rate(model, grid), turn)


def is_left_open(model: Model, scheme: Scheme) -> bool:
    """Whether the step decides if the scheme splits."""
    is_open = isinstance(scheme, LowDissipation) and scheme.split is None
    layer = model.layer
    is_distinct = (
        layer.count == 1 or _DISTINCT * sum(layer.reduced_gravities) <= layer.coupling[0, 0]
    )
    return bool(is_open and layer.has_free_surface and is_distinct)


def for_step(model: Model, scheme: Any, grid: Grid, dt: float) -> Any:
    """The scheme with that decided. It splits only a step that is too long to take whole."""
    if not (isinstance(scheme, LowDissipation) and is_left_open(model, scheme)):
        return scheme
    return replace(
        scheme, split=bool(dt * surface_rate(model, grid) > scheme.traits.limits.courant)
    )


def is_gentle(model: Model, grid: Grid, state: Array) -> bool:
    rest, water = model.rest_depths(grid).sum(axis=0), model.basin.water(grid)
    heights = model.by_layer(state)[:, 0].sum(axis=0) - rest
    return bool(abs(heights[water]).max() <= _GENTLE * rest[water].max())


# In the paper's gyre the fastest wave grows to about 1.6 times its speed at rest.
_FORCED_HEADROOM = 1.8
_UNFORCED_HEADROOM = 1.4
_SPLIT_HEADROOM, _USUAL_PARTS = 1.2, 2.5
_BOLDEST_TURN = 0.7  # Of f dt. Beyond it, a longer step would damp inertial oscillations.
# Over a speed that the flow is expected to reach, which is only an estimate.
_EXPECTED_HEADROOM = 1.2
# In depths at rest. A layer that deepened more would fill under a tenth of the basin.
_MOST_DEEPENING = 9.0
_LEAST_TIME, _MOST_NEEDLESS_STEPS = 1e-8, 1e8  # The first is in seconds.
_LONGEST_SPLIT = 20.0  # In cells that the surface wave of a single layer crosses.
_MOST_FEEDING = 7.0  # The root of friction's rate times the step, times the number of short steps.
_SPLITTING_PAYS = 3.0  # A split step costs as much as two or three whole ones.
_SLOWEST_WAVE = 0.01  # As a share of the speed at rest. It keeps 0 / 0 out of a dry cell.


class Bound(NamedTuple):
    name: str
    limit: float  # A longer step is unstable from the start.
    safe: float  # This one leaves room for the flow to develop.


def _speed_at_rest(model: Model, is_split: bool) -> float:
    layer = model.layer
    return math.sqrt(layer.slow_weights @ layer.depths) if is_split else layer.wave_speed


def courant_rates(
    model: Model, grid: Grid, state: Array, is_split: bool = False
) -> tuple[float, float]:
    """The largest (|u| + c) / dx and (|v| + c) / dy, of the fastest mode that takes whole steps."""
    fastest, weights = np.zeros(2), model.layer.stepped_weights(is_split)
    for rows in range(0, grid.ny, 64):  # In blocks, to keep a large grid's memory down.
        sums = np.einsum("k,kcji->cji", weights, abs(model.by_layer(state)[:, :, rows : rows + 64]))
        square = np.maximum(sums[0], (_SLOWEST_WAVE * _speed_at_rest(model, is_split)) ** 2)
        east, north = wave_speeds(square, *sums[1:])
        dx = grid.of_rows(grid.dx, np.s_[rows : rows + 64])
        fastest = np.maximum(fastest, [(east / dx).max(), north.max() / grid.dy])
    return float(fastest[0]), float(fastest[1])


def _coriolis_bound(limits: Limits, f: float, duration: float) -> Bound:
    if limits.lasting_rotation is None:
        return Bound("Coriolis", limits.rotation / f, limits.rotation / f / 1.5)
    # With this |f| dt, an inertial oscillation grows e-fold over the run.
    tolerable = (8 / (f * duration)) ** (1 / 3) if f * duration else math.inf
    limit = min(limits.rotation, max(limits.lasting_rotation, tolerable))
    return Bound("Coriolis", limit / f, limits.lasting_rotation / f)


class ExpectedFlow(NamedTuple):
    """What the wind is expected to do in the course of a run."""

    speed: float = 0.0  # At which quadratic drag would balance it, if the model has such drag.
    deepening: float = 0.0  # Of the top layer, in metres, if layers may outcrop.
    has_parts: bool = True  # Whether a split step that it outruns will be taken in parts.


def expected_flow(model: Model, grid: Grid, start: float, end: float) -> ExpectedFlow:
    has_drag, layer = is_on(model.drag.quadratic), model.layer
    if model.wind is None or not (has_drag or layer.outcrops):
        return ExpectedFlow()
    stress = model.wind.strongest(grid, start, end) / layer.density
    return ExpectedFlow(
        _drag_limited_speed(model, grid, stress) if has_drag else 0.0,
        _deepening(model, grid, stress) if layer.outcrops else 0.0,
    )


_CALM = ExpectedFlow()


def _drag_limited_speed(model: Model, grid: Grid, stress: float) -> float:
    least_f = abs(model.coriolis.at(grid.y)).min()
    drag = model.coefficient_on(grid, "quadratic_drag").max()
    # Rotation turns the flow before it passes twice the Ekman drift.
    depth = max(model.rest_depths(grid)[0].min(), model.layer.thin_depths[0])
    turned = 2 * stress / depth / least_f if least_f else math.inf
    return min(turned, math.sqrt(stress / drag)) if drag else 0.0


def _deepening(model: Model, grid: Grid, stress: float) -> float:
    """By Sverdrup's balance, if the stress turns round twice from south to north.

    Eddies overshoot that, so it is doubled.
    """
    (width, length), depth = grid.sides, model.layer.depths[0]
    f, beta = abs(model.coriolis.at(grid.y)).mean(), abs(model.coriolis.gradient_on(grid))
    pumping = 2 * math.pi / length * f / beta if beta else math.inf if f else 0.0
    rise = width * stress * (1 + pumping) / model.layer.internal_speed**2 if stress else 0.0
    if model.wind and model.wind.over == "local-depth":
        rise = math.sqrt(depth**2 + 2 * depth * rise) - depth
    return float(min(2 * rise, _MOST_DEEPENING * depth))


def _outcropping_rates(
    model: Model, grid: Grid, state: Array, deepening: float, is_split: bool
) -> list[Array]:
    """Pairs of Courant rates for water that has fallen from its highest level.

    Much of the speed of such a layer comes late, as it piles up in a part of the basin.
    """
    layer, h, water = model.layer, model.by_layer(state)[:, 0], model.basin.water(grid)
    internal = layer.internal_speed**2 * (h / np.reshape(layer.depths, (-1, 1, 1)))
    wet = (h > layer.dry_depths[:, None, None]) & water
    pairs = zip(model.pressures(h, grid), wet, strict=True)
    head = max([0.0, *(p[where].max() - p[water].min() for p, where in pairs if where.any())])
    rise = layer.internal_speed**2 * deepening / layer.depths[0]
    top, fall = internal.max() + rise, np.linspace(0, head + rise, 9)
    fall = np.minimum(fall, max(top, head))
    waves = np.sqrt(np.maximum(top - fall, 0.0))
    flow = np.maximum(np.sqrt(2 * fall), 2 * (math.sqrt(top) - waves))  # Steady, or a dam break.
    if is_split and layer.count == 1:
        waves = _speed_at_rest(model, is_split) + 0 * fall
    elif layer.surface_gravity is not None and not is_split:
        waves = np.sqrt(np.einsum("k,kji->ji", layer.wave_weights, h).max()) + 0 * fall
    spacings = np.array([np.min(grid.dx), grid.dy])
    return [
        (c + u * along) / spacings for c, u in zip(waves, flow, strict=True) for along in np.eye(2)
    ]


def step_bounds(
    model: Model,
    scheme: Scheme,
    grid: Grid,
    state: Array,
    duration: float = 0.0,
    expected: ExpectedFlow = _CALM,
) -> list[Bound]:
    limits, is_split = scheme.traits.limits, scheme.traits.is_split
    rates, speed = courant_rates(model, grid, state, is_split), _speed_at_rest(model, is_split)
    forcings = model.wind, model.tendency, model.relaxation, model.entrainment, *model.sources
    forced = any(each is not None for each in forcings)
    rotation = float(np.abs(model.coriolis.at(grid.y)).max())

    def courant(rates: Iterable[float]) -> float:
        # Unsplit, the fastest oscillation is an inertia-gravity wave along the diagonal.
        diagonal = math.hypot(*rates, rotation * limits.courant / limits.rotation)
        return diagonal if limits.diagonal else max(rates)

    waves, layer = courant(rates), model.layer
    damping = later_damping = fastest_rate(Conditions(model, grid, state), limits.viscous_weight)
    if expected.speed:
        later_damping = fastest_rate(
            Conditions(model, grid, state, expected.speed), limits.viscous_weight
        )
    diffusion = np.max(grid.stiffness) * max([0, *(tracer.diffusivity for tracer in model.tracers)])
    headroom = _FORCED_HEADROOM if forced else _UNFORCED_HEADROOM
    # The flow speeds up a free surface's waves only by about the speed of the internal ones.
    headroom = max(1 + (headroom - 1) * min(layer.internal_speed / speed, 1), _EXPECTED_HEADROOM)
    later_rates = []
    if layer.outcrops:
        later_rates = _outcropping_rates(model, grid, state, expected.deepening, is_split)
    if expected.speed:
        later_rates.append((expected.speed + speed) / np.array([np.min(grid.dx), grid.dy]))
    spacing = grid.least_side
    later_waves = max([headroom * waves, *(_EXPECTED_HEADROOM * courant(e) for e in later_rates)])
    if is_split and expected.has_parts:  # It then needs less room for what may come.
        inertial = min(later_waves, rotation * limits.courant / _BOLDEST_TURN)
        later_waves = max(_SPLIT_HEADROOM * waves, later_waves / _USUAL_PARTS, inertial)
        at_rest = courant(speed / np.array([np.min(grid.dx), grid.dy]))
        waves = max(min(waves, at_rest), waves / MOST_PARTS)
    feeding = surface_rate(model, grid) ** 0.5 if is_split else 0.0
    # As (name, limit, the rate at the start, the rate to leave room for).
    rules = (
        ("gravity-wave CFL", limits.courant, waves, later_waves),
        ("viscous and drag", limits.damping, damping, 2 * later_damping),
        # Friction that stands still for a stage would otherwise feed the surface's shortest waves.
        (
            "split friction",
            _MOST_FEEDING,
            feeding * damping**0.5,
            feeding * (2 * later_damping) ** 0.5,
        ),
        # With no internal waves to shorten it, a split step would outlast the basin's own modes.
        ("split", _LONGEST_SPLIT, 0.0, is_split * (layer.count == 1) * layer.wave_speed / spacing),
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


def _refuse_tiny_times(longest: float, times: dict[str, float]) -> None:
    """The step must divide every time, so one that is tiny would make a run endless."""
    name = min(times, key=times.__getitem__)
    least, most = times[name], max(times.values())
    if least < _LEAST_TIME or (least < longest / 1000 and most > _MOST_NEEDLESS_STEPS * least):
        raise InputError(
            f"{name} = {format_time(least)} is too short. The step must divide it, and could "
            f"otherwise be {longest:.3g} s. A bare number is in seconds"
        )


def dividing_step(longest: float, times: dict[str, float]) -> float:
    """A step of at most `longest` that divides each named time: a round one, if one is near."""
    _refuse_tiny_times(longest, times)
    durations = list(times.values())
    measure = _common_measure(durations)
    if measure < min([longest, *durations]) / 100:
        spans = " and ".join(map(format_time, durations))
        raise InputError(f"no reasonable time step divides both {spans}")
    # Dividing a day too lets a run be extended by any number of days.
    for span in (_common_measure([*durations, DAY]), measure):
        fewest = max(1, math.ceil(span / longest - 1e-9))
        for count in range(fewest, min(math.floor(span / (0.75 * longest)), fewest + 10**5) + 1):
            if (span / count).denominator == 1:
                return float(span / count)
    return float(measure / max(1, math.ceil(measure / longest - 1e-9)))


def choose_step(
    model: Model,
    scheme: Scheme,
    grid: Grid,
    state: Array,
    dt: float | None,
    durations: dict[str, float],
    expected: ExpectedFlow,
) -> float:
    """A safe step that divides the named durations, or `dt` itself once it has been checked."""
    if dt is not None:
        require_positive("dt", dt)

    def bounds_at(step: float) -> list[Bound]:
        decided = for_step(model, scheme, grid, step)
        return step_bounds(model, decided, grid, state, max(durations.values()), expected)

    def safe_step() -> float:
        whole = min(bound.safe for bound in bounds_at(0.0))
        if is_left_open(model, scheme) and is_gentle(model, grid, state):
            split = dividing_step(min(bound.safe for bound in bounds_at(math.inf)), durations)
            if (
                split >= _SPLITTING_PAYS * whole
                and for_step(model, scheme, grid, split).traits.is_split
            ):
                return split
        return dividing_step(whole, durations)

    if dt is None:
        return safe_step()
    tightest = min(bounds_at(dt), key=lambda bound: bound.limit)
    if dt > tightest.limit:
        works = safe_step()
        raise InputError(
            f"dt = {format_time(dt)} is unstable. The largest step that works here, with room for "
            f"the flow to speed up, is {works:.15g} s; the {tightest.name} limit at the start "
            f"is {tightest.limit:.4g} s"
        )
    for name, duration in durations.items():
        whole_steps(duration, dt, name)
    return float(dt)
