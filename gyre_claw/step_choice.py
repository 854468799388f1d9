"""The step that a run or a Stepper takes, and whether it may split off the surface wave.

Splitting would damp the waves from a start that is out of balance, or from quick forcing.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .equations.rate import RightHandSide
from .equations.time_step import ExpectedFlow, choose_step, for_step, is_left_open, step_bounds
from .errors import InputError
from .grid import Array, Grid
from .model.initial import initial_state
from .model.physics import Model
from .model.schemes import LowDissipation, Scheme
from .model.stochastic import StochasticWind
from .model.winds import ZonalWind
from .units import DAY, HOUR, format_time

Rate = Callable[[Array, float], Array]

_NEGLIGIBLE = 0.02  # As a share of the surface's height, or of the forcing.
_ROUND_OFF = 1e-11  # As a share of the depth.
# A wind that is switched on rings the basin. Under several layers the gyre lives in the interfaces,
# which those waves hardly move, so they may be this share of the gyre's own surface.
_RINGING_OVER_LAYERS = 0.5
# About a split step. It is not round, so that it is no multiple of a forcing's period.
_LONG_STEP = 1.87 * HOUR
_MOST_LOOKS = 1000


def source_of_waves(
    model: Model,
    grid: Grid,
    state: Array | None,
    span: tuple[float, float],
    unseen: float,
    rate_of: Rate | None = None,
) -> str | None:
    """What may make waves that show in the results, in words, or None if nothing does.

    `unseen` is the shortest time between results. A `state` of None is one that is not yet known,
    which is taken to be in balance only if the wind drives gyres. `rate_of` may be a quicker way
    to the layers' rate.
    """
    crossing = max(grid.sides) / model.layer.wave_speed
    if _changes_quickly(model, grid, span, max(crossing, _LONG_STEP), unseen):
        return "the forcing changes quickly"
    water, ringing = model.basin.water(grid), _harmless_ringing(model, grid, span[0], unseen)
    if state is None and not ringing:
        return "the start is not known"
    state = initial_state(model, grid) if state is None else state
    surface = (model.by_layer(state)[:, 0] - model.rest_depths(grid)).sum(axis=0)
    allowed = _NEGLIGIBLE * abs(surface[water]).max() + 2 * ringing
    with np.errstate(all="ignore"):
        rate = (rate_of or RightHandSide(model, grid).rate)(state, span[0])
        rise, *force = model.by_layer(rate).sum(axis=0)
        waves = _height(model, grid, rise, 1) + _height(model, grid, _push(model, grid, *force), 2)
    if waves <= allowed + _ROUND_OFF * sum(model.layer.depths):
        return None
    return "the start is out of balance"


def _harmless_ringing(model: Model, grid: Grid, t: float, unseen: float) -> float:
    """The height of the waves from the onset of wind and sources, if gyres outgrow them unseen."""
    f, ringing, pumping = model.coriolis.at(grid.y)[:, None], 0.0, 0.0
    if model.wind is not None:
        east, north = np.array(model.wind.sampler(grid)(t)) / model.layer.density
        ringing = _height(model, grid, _push(model, grid, east, north), 2)
        curl = np.gradient(north, axis=1) / grid.dx - np.gradient(east, grid.dy, axis=0)
        pumping = _height(model, grid, f * curl, 2)
    if model.sources:
        rise = model.source_rates(grid).sum(axis=0)
        ringing += _height(model, grid, rise, 1)
        pumping += _height(model, grid, f**2 * rise, 2)
    share = _NEGLIGIBLE if model.layer.count == 1 else _RINGING_OVER_LAYERS
    return ringing if pumping and ringing <= share * pumping * unseen else 0.0


def _push(model: Model, grid: Grid, east: Array, north: Array) -> Array:
    """The divergence of a force, none of which passes a wall or a coast."""
    water, total = model.basin.water(grid), np.zeros(grid.shape)
    for axis, force, spacing, periodic in (
        (1, east, grid.dx, model.basin.periodic_x),
        (0, north, grid.dy, model.basin.periodic_y),
    ):
        is_open = water & np.roll(water, 1, axis)
        np.moveaxis(is_open, axis, 0)[0] &= periodic
        faces = np.where(is_open, force + np.roll(force, 1, axis), 0.0) / 2
        total += (np.roll(faces, -1, axis) - faces) / spacing
    return total


def _height(model: Model, grid: Grid, derivative: Array, order: int) -> float:
    """The greatest height of the waves whose time derivative of this order is given.

    It takes the modes of a flat rectangle, which is near enough for an order of magnitude.
    """
    from scipy.fft import dctn, idctn

    (width, length), water = grid.sides, model.basin.water(grid)
    k = np.pi * np.hypot(np.arange(grid.nx) / width, np.arange(grid.ny)[:, None] / length)
    k[0, 0] = np.pi / max(width, length)
    frequency = np.hypot(model.layer.wave_speed * k, model.coriolis.at(grid.y.mean()))
    return float(abs(idctn(dctn(np.where(water, derivative, 0.0)) / frequency**order)).max())


def _changes_quickly(
    model: Model, grid: Grid, span: tuple[float, float], lag: float, unseen: float
) -> bool:
    """Whether some forcing leaves a straight line within `lag`, beside its greatest size."""
    wind = model.wind
    while isinstance(wind, StochasticWind):
        # Its second derivative is √12 times its noise over the square of this time.
        if wind.noise and 12**0.5 * (lag / wind.correlation_time) ** 2 > _NEGLIGIBLE:
            return True
        wind = wind.mean
    if isinstance(wind, ZonalWind):
        if abs(wind.seasonal) * min(2 * np.pi * lag / wind.period, 2) ** 2 > _NEGLIGIBLE:
            return True
        wind = None
    forcings = [*([wind.sampler(grid)] if wind else []), *_other_forcings(model, grid)]
    (start, end), lag = span, min(lag, (span[1] - span[0]) / 2)
    looks = min(round(2 * (end - start) / lag), _MOST_LOOKS)
    if forcings and end - start > 2 * lag * looks and unseen < DAY:
        return True  # A storm could hide between the looks, and would show in the results.
    for forcing in forcings:
        bend = size = 0.0
        for t in np.linspace(start, end - 2 * lag, looks).tolist():
            first, middle, last = (np.array(forcing(t + n * lag)) for n in range(3))
            bend = max(bend, abs(first - 2 * middle + last)[..., grid.water].max())
            size = max(size, abs(middle)[..., grid.water].max())
        if bend > _NEGLIGIBLE * size:
            return True
    return False


def _other_forcings(model: Model, grid: Grid) -> Iterator[Callable[[float], ArrayLike]]:
    """A sponge's targets less their values at t = 0, and a tendency in water at rest."""
    if targets := model.changing_targets(grid):
        first = targets(0.0)
        yield lambda t: [values - first[plane] for plane, values in targets(t).items()]
    if model.tendency is not None:
        rest = np.zeros((3, model.layer.count, *grid.shape))
        rest[0] = model.rest_depths(grid)
        yield lambda t: np.broadcast_arrays(rest[1], *model.call_tendency(grid, t, rest))


_MOST_STEPS, _MOST_CELL_STEPS = 1e13, 1e16  # The second takes a core some years.
# A term that shortens the step this many times is a slip, if the run then has so many steps.
_STIFFEST, _MANY_STEPS = 1000, 1e7


def unsplit(model: Model, scheme: Scheme) -> Scheme:
    """The scheme with whole steps, unless it asks to be split."""
    return LowDissipation(split=False) if is_left_open(model, scheme) else scheme


def faithful_scheme(
    model: Model,
    scheme: Scheme,
    grid: Grid,
    states: Sequence[Array | None],
    span: tuple[float, float],
    unseen: float,
    rate_of: Rate | None = None,
) -> Scheme:
    """The scheme, left free to split only if that changes no result. See `source_of_waves`."""
    has_waves = is_left_open(model, scheme) and any(
        source_of_waves(model, grid, state, span, unseen, rate_of) for state in states
    )
    return unsplit(model, scheme) if has_waves else scheme


def warn_of_lost_waves(
    model: Model, scheme: Scheme, grid: Grid, state: Array, span: tuple[float, float], dt: float
) -> None:
    """A given step that is too long to take whole is split, even if there are waves."""
    splits = is_left_open(model, scheme) and for_step(model, scheme, grid, dt).traits.is_split
    if splits and (source := source_of_waves(model, grid, state, span, math.inf)):
        warnings.warn(
            f"{source}, and dt = {format_time(dt)} is too long to follow the surface waves that "
            "this makes, so they are damped. Leave dt out to keep them, or give split=True",
            stacklevel=4,
        )


def affordable_step(
    model: Model,
    scheme: Scheme,
    grid: Grid,
    state: Array,
    dt: float | None,
    durations: dict[str, float],
    expected: ExpectedFlow,
) -> float:
    """That of `choose_step`, unless the first of the durations would never end."""
    dt = choose_step(model, scheme, grid, state, dt, durations, expected)
    duration = next(iter(durations.values()))
    if duration / dt > _MANY_STEPS:
        waves, *_ = bounds = step_bounds(model, for_step(model, scheme, grid, dt), grid, state)
        tightest = min(bounds, key=lambda bound: bound.safe)
        if _STIFFEST * tightest.safe < waves.safe:
            raise InputError(
                f"the {tightest.name} limit cuts the step from {waves.safe:.3g} s to {dt:.3g} s, "
                f"so the run would take {duration / dt:.2g} steps: check that term's size and unit"
            )
    require_an_end(grid, duration, dt)
    return dt


def require_an_end(grid: Grid, duration: float, dt: float) -> None:
    if duration / dt > min(_MOST_STEPS, _MOST_CELL_STEPS / (grid.nx * grid.ny)):
        raise InputError(
            f"{format_time(duration)} is {duration / dt:.2g} steps of {format_time(dt)} on "
            f"{grid.nx} x {grid.ny} cells, so the end would never be reached"
        )
