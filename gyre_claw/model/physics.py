"""The model: reduced-gravity shallow water on a beta plane, in SI units."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import (
    InputError,
    require_choice,
    require_finite,
    require_instance,
    require_not_negative,
    require_positive,
)
from .basin import Basin
from .grid import Array, Field, Grid
from .gridded.axes import EARTH_RADIUS, middle_latitude
from .gridded.fields import as_field
from .readable import readable
from .winds import Wind

_EARTH_ROTATION = 7.292115e-5  # In 1/s.
# Names that a run's dataset has always used for other things. This list never grows: a tracer
# keeps its name when a later release adds a field of that name.
_TAKEN_NAMES = frozenset(
    {"h", "hu", "hv", "u", "v", "x", "y", "time", "seconds", "water", "speed", "height_anomaly"}
    | {"stream_function", "velocity_stream_function", "vorticity", "potential_vorticity"}
)


@readable
@dataclass(frozen=True)
class Layer:
    """The moving layer: its depth at rest, its reduced gravity and its density."""

    depth: float
    reduced_gravity: float
    density: float = 1000.0

    def __post_init__(self) -> None:
        require_positive("the layer's depth", self.depth)
        require_positive("the reduced gravity", self.reduced_gravity)
        require_positive("the density", self.density)

    @property
    def wave_speed(self) -> float:
        return math.sqrt(self.reduced_gravity * self.depth)


@readable
@dataclass(frozen=True)
class BetaPlane:
    """The Coriolis parameter f0 + beta * y, with y = 0 at the southern edge."""

    f0: float = 0.0
    beta: float = 0.0

    def __post_init__(self) -> None:
        require_finite("f0", self.f0)
        require_finite("beta", self.beta)

    @classmethod
    def of(cls, basin: Basin) -> "BetaPlane":
        """The plane that touches the Earth at the middle of a basin that has a latitude."""
        if basin.corner is None:
            raise InputError("the basin needs a longitude and a latitude to give its beta plane")
        middle = math.radians(middle_latitude(basin.corner, basin.length))
        beta = 2 * _EARTH_ROTATION * math.cos(middle) / EARTH_RADIUS
        return cls(2 * _EARTH_ROTATION * math.sin(middle) - beta * basin.length / 2, beta)

    def at(self, y: Any) -> Any:
        return self.f0 + self.beta * y


@readable
@dataclass(frozen=True)
class Drag:
    """A deceleration of (linear + quadratic * |u| / h) * u: in 1/s, and without units."""

    linear: float = 0.0
    quadratic: float = 0.0

    def __post_init__(self) -> None:
        require_not_negative("the linear drag", self.linear)
        require_not_negative("the quadratic drag", self.quadratic)


@readable
@dataclass(frozen=True)
class Tracer:
    """A passive concentration C, with a diffusivity (m²/s), a decay rate (1/s) and a source (C/s).

    The "conserved" form carries hC. The "colour" form is the paper's: it carries C, and its total
    drifts.
    """

    name: str = "tracer"
    initial: Field = 0.0
    diffusivity: float = 0.0
    decay: float = 0.0
    source: Field | None = None
    form: str = "conserved"

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch("[A-Za-z][A-Za-z0-9_]*", self.name)):
            raise InputError(
                f"a tracer's name is a letter, then letters, digits or _, not {self.name!r}"
            )
        if self.name in _TAKEN_NAMES:
            raise InputError(f"a tracer cannot be named {self.name!r}: the output uses that name")
        require_not_negative("a tracer's diffusivity", self.diffusivity)
        require_not_negative("a tracer's decay rate", self.decay)
        require_choice("tracer form", self.form, ("conserved", "colour"))
        for name in ("initial", "source"):
            object.__setattr__(self, name, as_field(getattr(self, name)))


@dataclass(frozen=True)
class Flow:
    """What a `tendency` callback sees: read-only (y, x) arrays, valid only during the call."""

    t: float
    x: Array
    y: Array
    h: Array
    u: Array
    v: Array
    dx: float
    dy: float


@readable
@dataclass(frozen=True)
class Model:
    """Everything that is solved.

    `viscosity` is in m²/s and `biharmonic_viscosity` in m⁴/s. `tendency(flow)` may return an
    extra acceleration (du/dt, dv/dt); it is called in every Runge-Kutta stage, and must be pure.
    """

    basin: Basin
    layer: Layer
    coriolis: BetaPlane = BetaPlane()
    wind: Wind | None = None
    viscosity: float = 0.0
    biharmonic_viscosity: float = 0.0
    drag: Drag = Drag()
    tendency: Callable[[Flow], Any] | None = None
    tracers: Sequence[Tracer] = ()

    def __post_init__(self) -> None:
        for name, kind in {
            "basin": Basin,
            "layer": Layer,
            "coriolis": BetaPlane,
            "drag": Drag,
        }.items():
            require_instance(name, getattr(self, name), kind)
        if self.wind is not None:
            require_instance("wind", self.wind, Wind)
        require_not_negative("the viscosity", self.viscosity)
        require_not_negative("the biharmonic viscosity", self.biharmonic_viscosity)
        if self.tendency is not None and not callable(self.tendency):
            raise InputError(f"tendency must be a function of the flow, not {self.tendency!r}")
        self._check_tracers()

    def _check_tracers(self) -> None:
        if not isinstance(self.tracers, list | tuple):
            raise InputError("tracers must be a list of Tracer")
        object.__setattr__(self, "tracers", tuple(self.tracers))
        for tracer in self.tracers:
            require_instance("each tracer", tracer, Tracer)
        if len({tracer.name for tracer in self.tracers}) < len(self.tracers):
            raise InputError("each tracer needs a name of its own")
        if len({tracer.form for tracer in self.tracers}) > 1:
            raise InputError("the tracers of one model must all have the same form")

    @property
    def components(self) -> int:
        """The number of fields in a state."""
        return 3 + len(self.tracers)

    @property
    def colour(self) -> bool:
        """Whether a state holds its tracers as C and not as hC."""
        return any(tracer.form == "colour" for tracer in self.tracers)

    def fastest_damping(self, grid: Grid) -> float:
        """The rate, in 1/s, at which friction damps the shortest wave. It limits the time step."""
        stiffness = grid.stiffness
        return (
            self.viscosity * stiffness + self.biharmonic_viscosity * stiffness**2 + self.drag.linear
        )

    def tracer_sources(self, grid: Grid) -> list[Array]:
        """Each tracer's source on the grid. It is zero on land."""
        fields = {t.name: 0.0 if t.source is None else t.source for t in self.tracers}
        water = self.basin.water(grid)
        return [
            grid.sample(f"the source of {name}", f, "source") * water for name, f in fields.items()
        ]

    def call_tendency(self, grid: Grid, t: float, flow: Array) -> tuple[Array, Array]:
        """The checked acceleration that the user's callback gives for the flow (h, u, v)."""
        assert self.tendency is not None
        h, u, v = (np.broadcast_to(field, grid.shape) for field in flow)  # So they are read-only.
        result = self.tendency(Flow(t, *grid.centres(), h, u, v, grid.dx, grid.dy))
        return grid.sample_vector(f"the tendency callback's result at t = {t:g} s", result)
