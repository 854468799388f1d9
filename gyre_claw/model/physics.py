"""The model: layers of shallow water on a beta plane or a sphere, in SI units."""

import math
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY
from functools import partial
from typing import Any

import numpy as np

from ..errors import (
    InputError,
    require_function,
    require_instance,
    require_not_negative,
    require_word,
)
from ..grid import EARTH_RADIUS, Array, Field, Grid, Window, middle_latitude
from .basin import Basin, Sea, SphericalBasin
from .closures import Flow, ask_tendency, checked_tendency, lasting_fields
from .exchanges import Entrainment, Source
from .files import any_field
from .layers import GONE, Layer, Layers
from .readable import (
    declared,
    finite,
    from_zero,
    instance_of,
    list_of,
    not_negative,
    one_of,
    settings,
)
from .relaxation import Relaxation
from .terms import (
    Coefficient,
    Term,
    coefficient,
    coefficients_in,
    is_field,
    is_gridded,
    read_coefficients,
)
from .winds import Wind

_EARTH_ROTATION = 7.292115e-5  # In 1/s.
# Names that a run's dataset has always used for other things. This list never grows: a tracer
# keeps its name when a later release adds a field of that name.
_TAKEN_NAMES = frozenset(
    {"h", "hu", "hv", "u", "v", "x", "y", "time", "seconds", "water", "speed", "height_anomaly"}
    | {"stream_function", "velocity_stream_function", "vorticity", "potential_vorticity"}
)


@settings()
class BetaPlane:
    """The Coriolis parameter f0 + beta * y, with y = 0 at the southern edge.

    Args:
        f0: Its value at the southern edge, in 1/s.
        beta: Its northward gradient, in 1/(m s).
    """

    f0: float = finite(0.0, unit="1/s")
    beta: float = finite(0.0, unit="1/(m s)")

    @classmethod
    def of(cls, basin: Basin) -> "BetaPlane":
        """The plane that touches the Earth at the middle of a basin.

        Args:
            basin: A basin that has a longitude and a latitude.
        """
        if not isinstance(basin, Basin) or basin.corner is None:
            raise InputError("only a Basin with a longitude and a latitude has a beta plane")
        middle = math.radians(middle_latitude(basin.corner, basin.length))
        beta = 2 * _EARTH_ROTATION * math.cos(middle) / EARTH_RADIUS
        return cls(2 * _EARTH_ROTATION * math.sin(middle) - beta * basin.length / 2, beta)

    def at(self, y: Any) -> Any:
        return self.f0 + self.beta * y

    def gradient_on(self, grid: Grid) -> float:
        return self.beta


@settings("the rotation's")
class Rotation:
    """That of a sphere, on which the Coriolis parameter is 2 × rate × sin(latitude).

    Args:
        rate: The angular velocity, in 1/s. By default it is the Earth's.
    """

    rate: float = finite(_EARTH_ROTATION, unit="1/s")

    def at(self, y: Any) -> Any:
        return 2 * self.rate * np.sin(np.radians(y))

    def gradient_on(self, grid: Grid) -> float:
        """β at mid-basin."""
        assert grid.radius
        return 2 * self.rate * math.cos(math.radians(grid.y.mean())) / grid.radius


_UNNAMED_ROTATION = BetaPlane()  # It is known by its identity.


@settings()
class Drag:
    """The deepest layer slows by (linear + (bottom + quadratic * |u|) / h) * u.

    Args:
        linear: The rate at which the flow decays, in 1/s. It may be a field.
        quadratic: The drag coefficient, which has no units. It may be a field.
        interfacial: The friction between two layers, in m/s. Their stress over density is this
            times the difference of their velocities.
        bottom: The friction on the floor, in m/s. The stress over density is this times the
            velocity. It may be a field.
    """

    linear: Field = coefficient("1/s", keyword="drag", noun="linear drag", may_be_field=True)
    quadratic: Field = coefficient(keyword="quadratic_drag", may_be_field=True)
    interfacial: float = coefficient("m/s", keyword="interfacial_drag", kw_only=True)
    bottom: Field = coefficient("m/s", keyword="bottom_drag", may_be_field=True, kw_only=True)

    def __post_init__(self) -> None:
        read_coefficients(self)


@settings("a tracer's")
class Tracer:
    """A passive concentration C, in any units.

    Args:
        name: Its name in the output: a letter, and then letters, digits or underscores.
        initial: C at the start, as a field.
        diffusivity: Its diffusivity, in m²/s.
        decay: Its rate of decay, in 1/s. It may be a field.
        source: The rate at which C grows, in its own units per second. It may be a field.
        form: "conserved" carries hC. "colour" is the paper's form, which carries C and lets its
            total drift.
        layer: The layer that carries it, counted from 0 at the top.
        inflow: C in any water that a sponge or a source adds, as a field. Without it, that water
            has the concentration of the water around it.
        substance: A name that it shares with one tracer in each of the other layers. An
            `Entrainment` carries it from one to the next.
    """

    name: str = declared(require_word, "tracer")
    initial: Field = any_field(0.0)
    diffusivity: float = not_negative(0.0, unit="m2/s")
    decay: Field = any_field(0.0)
    source: Field | None = any_field(None)
    form: str = one_of(("conserved", "colour"), "conserved", "tracer form")
    _: KW_ONLY
    layer: int = from_zero(0)
    inflow: Field | None = any_field(None)
    substance: str | None = declared(require_word, None)

    def __post_init__(self) -> None:
        if self.name in _TAKEN_NAMES:
            raise InputError(f"a tracer cannot be named {self.name!r}: the output uses that name")
        if not is_gridded(self.decay):
            require_not_negative("a tracer's decay rate", self.decay)
        if self.inflow is not None and self.form == "colour":
            raise InputError(
                f'the tracer {self.name!r} has an inflow, so its form must be "conserved"'
            )

    def on(self, grid: Grid, setting: str) -> Array:
        """One of its fields on a basin's own grid. It is zero on land."""
        what = f"the {setting} of {self.name}"
        values: Array = grid.sample(what, getattr(self, setting), setting) * grid.water
        if setting == "decay" and values.min() < 0:
            raise InputError(f"{what} is negative at {grid.place_of(values < 0)}")
        return values


def _read_layers(name: str, layers: Layer | Layers) -> Layer | Layers:
    if isinstance(layers, Layers):
        return layers.simplest()
    require_instance(name, layers, Layer)
    return layers


def _require_basin(name: str, basin: object) -> None:
    if not isinstance(basin, Sea):
        raise InputError(f"{name} must be a Basin or a SphericalBasin, not {basin!r}")


def _require_term(name: str, closure: object) -> None:
    if not isinstance(closure, Term):
        raise InputError(
            f"{name} must be a Term, not {closure!r}: give a function of the flow as the "
            "model's tendency"
        )


@settings()
class Model:
    """All of the physics: what is solved, on whatever grid and by whatever scheme.

    A number is in SI units, and text may carry a unit, as in "20 km". A field is a number, a (y, x)
    array, a NetCDF file, or a function of (x, y), which are in m or, on a sphere, in degrees.

    Args:
        basin: A `Basin` or a `SphericalBasin`, with its coasts and its bottom.
        layer: The moving `Layer`, or several `Layers`.
        coriolis: A `BetaPlane` or, on a sphere, a `Rotation`. By default a plane does not turn, and
            a sphere turns as the Earth does.
        wind: The wind on the top layer, such as a `DoubleGyreWind`, or None.
        viscosity: The horizontal viscosity ν, in m²/s. It may be a field.
        biharmonic_viscosity: The coefficient of -∇⁴u, in m⁴/s.
        drag: The friction on the floor and between layers. By default there is none.
        tendency: A pure function of a `Flow` that returns a further (du/dt, dv/dt) in m/s², and
            perhaps dh/dt in m/s as a third. It is called in every Runge-Kutta stage, unless it is a
            `Closure` that asks otherwise.
        tracers: A list of `Tracer`.
        relaxation: A sponge, or None.
        closures: A list of further terms, such as `Smagorinsky`. They are compiled into the
            kernels, and add up.
        viscous_form: "paper" is h ν∇²u, and "conservative" is ∇·(hν∇u). The default is the second
            with a bottom or outcrops, and otherwise the first.
        entrainment: An `Entrainment`, which passes water between the layers, or None.
        sources: A list of `Source`, which add or remove water steadily.
    """

    basin: Basin | SphericalBasin = declared(_require_basin)
    layer: Layer | Layers = declared(_read_layers)
    coriolis: BetaPlane | Rotation = _UNNAMED_ROTATION
    wind: Wind | None = instance_of(Wind, None)
    viscosity: Field = coefficient("m2/s", may_be_field=True)
    biharmonic_viscosity: float = coefficient("m4/s")
    drag: Drag = instance_of(Drag, Drag())
    tendency: Callable[[Flow], object] | None = declared(require_function, None)
    tracers: Sequence[Tracer] = list_of(partial(require_instance, kind=Tracer), ())
    relaxation: Relaxation | None = instance_of(Relaxation, None)
    closures: Sequence[Term] = list_of(_require_term, ())
    _: KW_ONLY
    viscous_form: str | None = one_of(("paper", "conservative"), None, "viscous form")
    entrainment: Entrainment | None = instance_of(Entrainment, None)
    sources: Sequence[Source] = list_of(partial(require_instance, kind=Source), ())

    def __post_init__(self) -> None:
        read_coefficients(self)
        self._check_rotation()
        self._check_layers()
        self._check_tracers()
        self._check_exchanges()
        for closure in self.closures:
            closure.check(self)

    @property
    def has_floor(self) -> bool:
        """Whether the deepest layer lies on a floor, and not on a resting abyss."""
        return self.basin.bottom is not None or self.layer.has_free_surface

    @property
    def is_spherical(self) -> bool:
        return isinstance(self.basin, SphericalBasin)

    def _check_rotation(self) -> None:
        if self.is_spherical and self.coriolis is _UNNAMED_ROTATION:
            object.__setattr__(self, "coriolis", Rotation())
        name = f"on a {'sphere' if self.is_spherical else 'plane'}, coriolis"
        require_instance(name, self.coriolis, Rotation if self.is_spherical else BetaPlane)

    def _check_layers(self) -> None:
        if self.layer.count == 1 and self.drag.interfacial:
            raise InputError("interfacial drag needs at least two layers")
        over_abyss = self.layer.count > 1 and self.layer.surface_gravity is None
        if over_abyss and self.basin.bottom is not None:
            raise InputError(
                "layers over a resting abyss do not touch the bottom. Give them a surface_gravity, "
                "and leave out the last reduced gravity"
            )

    @property
    def interfaces(self) -> int:
        """How many of its layers have another below them, or an abyss."""
        return self.layer.count - self.has_floor

    def _check_exchanges(self) -> None:
        for source in self.sources:
            source.check(self.layer.count)
        if self.entrainment is None:
            return
        self.entrainment.check(self.interfaces)
        for tracer in self.tracers:
            kin = sorted(t.layer for t in self.tracers if t.substance == tracer.substance)
            is_whole = tracer.substance is not None and kin == list(range(self.layer.count))
            if self.colour or not (is_whole or self.layer.count == 1):
                raise InputError(
                    f"entrainment carries {tracer.name!r} into the other layers, so each layer "
                    "needs one conserved tracer with the same `substance`"
                )

    def source_rates(self, grid: Grid) -> Array:
        """The (layer, y, x) thickening by all its sources, in m/s."""
        is_thick = self.rest_depths(grid) > self.layer.thin_depths[:, None, None]
        return np.sum([each.rates(self.basin.own(grid), is_thick) for each in self.sources], axis=0)

    def require_layer(self, what: str, layer: int) -> None:
        if layer >= self.layer.count:
            raise InputError(
                f"{what} cannot be in layer {layer}: the top layer is 0, and the deepest is "
                f"{self.layer.count - 1}"
            )

    def _check_tracers(self) -> None:
        for tracer in self.tracers:
            self.require_layer(f"the tracer {tracer.name!r}", tracer.layer)
        if len({tracer.name for tracer in self.tracers}) < len(self.tracers):
            raise InputError("each tracer needs a name of its own")
        if len({tracer.form for tracer in self.tracers}) > 1:
            raise InputError("the tracers of one model must all have the same form")

    @property
    def has_conservative_viscosity(self) -> bool:
        if self.viscous_form is None:
            return self.basin.bottom is not None or self.layer.outcrops
        return self.viscous_form == "conservative"

    @property
    def components(self) -> int:
        """The number of fields in a state."""
        return self.first_tracer + len(self.tracers)

    @property
    def first_tracer(self) -> int:
        """Where a state's tracers begin, after (h, hu, hv) for each layer."""
        return 3 * self.layer.count

    def by_layer(self, state: Array) -> Array:
        """A view of a state without its tracers, as [layer, (h, hu, hv), y, x]."""
        return state[: self.first_tracer].reshape(self.layer.count, 3, *state.shape[1:])

    @property
    def colour(self) -> bool:
        """Whether a state holds its tracers as C and not as hC."""
        return any(tracer.form == "colour" for tracer in self.tracers)

    def level_depths(self, grid: Grid) -> Array:
        """The (layer, y, x) thicknesses between level interfaces, negative inside the floor."""
        *upper, deepest = self.layer.depths
        if self.basin.bottom is None:
            depths = np.reshape(self.layer.depths, (-1, 1, 1))
            return np.broadcast_to(depths, (len(depths), *grid.shape))
        lowest = deepest - self.basin.own(grid).floor
        if not self.layer.outcrops and (shoals := lowest <= GONE * deepest).any():
            raise InputError(
                f"the bottom rises through the deepest layer, of {deepest:g} m, at "
                f"{grid.place_of(shoals)}. Make that land with a mask, or give outcrops=True"
            )
        return np.stack(np.broadcast_arrays(*upper, lowest))

    def rest_depths(self, grid: Grid) -> Array:
        """The (layer, y, x) thicknesses at rest. On land they are the layers' own depths."""
        depths = self.level_depths(grid)
        if self.basin.bottom is None or depths.min() >= 0:
            return depths
        for k in reversed(range(1, len(depths))):
            depths[k - 1] += np.minimum(depths[k], 0.0)
        return np.maximum(depths, 0.0)

    def pressures(self, thicknesses: Array, grid: Grid, window: Window | None = None) -> Array:
        """Each layer's Montgomery potential, in m²/s²: its pressure over density, less at rest."""
        thickening = thicknesses - self.level_depths(grid)[:, *(window or grid.whole)]
        return np.einsum("km,mji->kji", self.layer.coupling, thickening)

    @property
    def coefficients(self) -> dict[str, Coefficient]:
        """Those of all its terms, by keyword: the model's own, and then each closure's."""
        every = [*coefficients_in(self), *coefficients_in(self.drag, "drag")]
        for n, closure in enumerate(self.closures):
            every += coefficients_in(closure, "closures", n)
        return {each.keyword: each for each in every}

    def coefficient_on(self, grid: Grid, keyword: str) -> Array:
        """A coefficient as a number if it is one, or else on the grid and zero on land."""
        given, grid = self.coefficients[keyword], self.basin.own(grid)
        if not is_field(given.value):
            return np.asarray(given.value, float)
        values: Array = grid.sample(f"the {given.noun}", given.value, given.name) * grid.water
        if values.min() < 0:
            raise InputError(f"the {given.noun} is negative at {grid.place_of(values < 0)}")
        return values

    def relaxation_planes(self, grid: Grid) -> Array:
        assert self.relaxation is not None
        return self.relaxation.planes(self.basin.own(grid), self.rest_depths(grid))

    def changing_targets(self, grid: Grid) -> Callable[[float], dict[int, Array]] | None:
        """If some of those planes change, the function of time that gives them by their numbers."""
        sponge, grid, layers = self.relaxation, self.basin.own(grid), self.layer.count
        if sponge is None or not (names := sponge.changing):
            return None
        return lambda t: dict(ChainMap(*(sponge.targets_at(grid, n, layers, t) for n in names)))

    def check_span(self, grid: Grid, start: float, end: float) -> None:
        """Refuse a stretch of time that the records of its forcing do not cover."""
        if self.wind is not None:
            self.wind.check_span(start, end)
            self.wind.prepare(self.basin.own(grid), start, end)
        if self.relaxation is not None:
            self.relaxation.check_span(self.basin.own(grid), start, end)

    def call_tendency(self, grid: Grid, t: float, flow: Array) -> list[Array]:
        """The checked result of the user's callback for a flow of [(h, u, v), layer, y, x].

        It has du/dt, dv/dt and perhaps dh/dt, each of which broadcasts to (layer, y, x).
        """
        result = ask_tendency(self.tendency, lasting_fields(self, grid), t, flow)
        return checked_tendency(result, grid, t, self.layer.count)
