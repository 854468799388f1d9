"""Sponges: relaxation of the layers towards given fields."""

import inspect
from typing import Any

import numpy as np

from ..errors import InputError
from ..grid import Array, Grid, LayeredField
from ..units import format_time
from .files import any_field
from .readable import settings
from .records import NetCDFRecords

# A layer has six planes: the rates of h, u and v, and then the targets of the three.
RATES, TARGETS, RELAXATION_PLANES = 0, 3, 6
_TARGET_NAMES = ("h", "u", "v")


@settings()
class Relaxation:
    """A sponge, which draws those of h, u and v that are given towards them.

    If none is given, all three are drawn towards rest. Each argument is a field or, with several
    layers, a list from the top in which None leaves a layer free. A target may also change in time,
    as a function of (x, y, t) or as `NetCDFRecords`.

    Water that is added has the velocity of the water that is there, and its concentrations too,
    unless a tracer has an `inflow`.

    Args:
        rate: How fast the flow is drawn, in 1/s.
        h: The target of the thickness, in m.
        u: The target of the eastward velocity, in m/s.
        v: The target of the northward velocity, in m/s.
    """

    rate: LayeredField = any_field()
    h: LayeredField | None = any_field(None)
    u: LayeredField | None = any_field(None)
    v: LayeredField | None = any_field(None)

    def __post_init__(self) -> None:
        if self.rate is None:
            raise InputError("the relaxation needs a rate")
        if any(map(_changes, _parts(self.rate))):
            raise InputError(
                "the relaxation's rate cannot change in time, although its targets can"
            )

    def planes(self, grid: Grid, rest: Array) -> Array:
        """[layer, plane, y, x], at t = 0. All are zero on land."""
        given = {name: self._at(grid, name, 0.0) for name in _TARGET_NAMES}
        if all(target is None for target in given.values()):
            given = {"h": list(rest) if len(rest) > 1 else rest[0], "u": 0.0, "v": 0.0}
        planes = np.zeros((len(rest), RELAXATION_PLANES, *grid.shape))
        rates = _sampled(grid, "the relaxation's rate", self.rate, len(rest), "rate")
        for n, (name, field) in enumerate(given.items()):
            targets = _sampled(grid, f"the relaxation's {name}", field, len(rest), name)
            for layer, rate, target in zip(planes, rates, targets, strict=True):
                if rate is not None and target is not None:
                    layer[RATES + n], layer[TARGETS + n] = rate, target
        return planes

    @property
    def changing(self) -> list[str]:
        """The names of the targets that change in time."""
        return [name for name in _TARGET_NAMES if any(map(_changes, _parts(getattr(self, name))))]

    def targets_at(self, grid: Grid, name: str, layers: int, t: float) -> dict[int, Array]:
        """One of those, by the numbers of its planes among those of all the layers."""
        what = f"the relaxation's {name} at t = {format_time(t)}"
        targets = _sampled(grid, what, self._at(grid, name, t), layers, name)
        first = TARGETS + _TARGET_NAMES.index(name)
        return {first + RELAXATION_PLANES * k: a for k, a in enumerate(targets) if a is not None}

    def check_span(self, grid: Grid, start: float, end: float) -> None:
        """Refuse a stretch of time that a file's records do not cover."""
        for name in _TARGET_NAMES:
            for part in _parts(getattr(self, name)):
                if isinstance(part, NetCDFRecords):
                    what, records = f"the relaxation's {name}", part.read(grid, name)
                    records.times.require_span(start, end)
                    _require_sign(what, name, records.measures(start, end).min())

    def _at(self, grid: Grid, name: str, t: float) -> object:
        def now(field: Any) -> object:
            if isinstance(field, tuple):
                return tuple(map(now, field))
            if isinstance(field, NetCDFRecords):
                return field.at(grid, name, t)
            return field(*grid.centres(), t) if takes_the_time(field) else field

        return now(getattr(self, name))


def _parts(field: object) -> tuple[object, ...]:
    return field if isinstance(field, tuple) else (field,)


def _changes(field: object) -> bool:
    return isinstance(field, NetCDFRecords) or takes_the_time(field)


def takes_the_time(field: Any) -> bool:
    """Whether it is a function that needs three arguments, and so cannot be one of (x, y)."""
    try:
        parameters = inspect.signature(field).parameters.values()
    except Exception:  # Compiled code has no signature, and an object may raise any error.
        return False
    by_position = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return sum(p.kind in by_position and p.default is p.empty for p in parameters) == 3


def _sampled(grid: Grid, what: str, field: object, layers: int, name: str) -> list[Array | None]:
    given = grid.sample_layers(what, field, layers, name)
    found = [None if values is None else values * grid.water for values in given]
    _require_sign(what, name, min((a.min() for a in found if a is not None), default=0.0))
    return found


def _require_sign(what: str, name: str, least: float) -> None:
    if name in ("rate", "h") and least < 0:
        raise InputError(f"{what} must be zero or more, but falls to {least:g}")
