"""The numerical schemes: the settings of each, and its traits.

All that the rest of the project knows about a scheme is declared here. `engine/integrators.py`
or `solvers/` carries it out.
"""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, ClassVar, NamedTuple

from ..errors import InputError, require_choice
from ..units import plain_word
from .closures import held_steps
from .physics import Model
from .readable import one_of, settings, switch
from .terms import is_field, is_on


class Feature(Enum):
    """What only some schemes can do. All take every wind and slip rule, and uniform friction."""

    SPHERE = "a SphericalBasin"
    CONSERVED_TRACERS = "conserved tracers"
    COLOUR_TRACERS = "colour-equation tracers"
    TRACER_SOURCES = "tracer diffusion, decay or sources"
    MASK = "a land mask"
    MPI = "MPI"
    LAYERS = "several layers"
    BOTTOM = "a bottom"
    OUTCROPS = "outcrops"
    RELAXATION = "relaxation"
    EXCHANGES = "entrainment or sources of water"
    THICKNESS_TENDENCY = "a tendency with a rate of thickness"
    THICKNESS_TERMS = "a term that moves or adds water"
    HELD_CLOSURE = "a closure that is held over steps"
    FRICTION_FIELDS = "viscosity or drag as a field"


class Limits(NamedTuple):
    """The largest stable values of three dimensionless steps."""

    courant: float  # (|u| + c) dt / dx, along either axis
    damping: float  # dt times the fastest rate of viscosity (five-point form) and drag
    rotation: float  # |f| dt
    # Whether the Courant limit is on the root sum of squares over the two axes.
    diagonal: bool = False
    # Heun's method amplifies inertial oscillations by (f dt)^4 / 8 a step. Up to this |f| dt the
    # scheme's damping makes up for it. Beyond it, only a short run is sound.
    lasting_rotation: float | None = None
    viscous_weight: float = 1.0  # How many times harmonic viscosity counts in the `damping`.


class Traits(NamedTuple):
    """How a scheme differs from the others."""

    limits: Limits
    features: frozenset[Feature] = frozenset()
    # The peak memory of a run, in bytes a cell: for each layer, and for each tracer.
    flow_bytes: int = 400
    tracer_bytes: int = 120
    # The engine takes its whole step, tracers included, so several can run on threads at once.
    runs_in_engine: bool = False
    # It runs on one of PyClaw's Fortran drivers. The others work without Clawpack.
    needs_pyclaw: bool = False
    # The flow's ghost cells lie on cubics, and viscosity uses them to be of fourth order.
    cubic_ghosts: bool = False
    # It has no limiter, so it stops at a bore.
    needs_smooth_flow: bool = False
    # The surface wave takes short steps of its own, so the limits are for the slower motions.
    is_split: bool = False

    def require(self, feature: Feature, scheme: str = "this scheme") -> None:
        if feature not in self.features:
            able = " or ".join(s.label for s in VARIANTS if feature in s.traits.features)
            raise InputError(f"{scheme} does not support {feature.value}; use {able}")


def features_of(model: Model, mpi: bool = False) -> list[Feature]:
    """Those that a run uses. A tendency's rate of thickness shows only once it is called."""
    tracers = model.tracers
    used = {
        Feature.CONSERVED_TRACERS: tracers and not model.colour,
        Feature.COLOUR_TRACERS: model.colour,
        Feature.TRACER_SOURCES: any(
            t.diffusivity or is_on(t.decay) or t.source is not None for t in tracers
        ),
        Feature.SPHERE: model.is_spherical,
        Feature.MASK: model.basin.mask is not None,
        Feature.MPI: mpi,
        Feature.LAYERS: model.layer.count > 1,
        Feature.BOTTOM: model.basin.bottom is not None,
        Feature.OUTCROPS: model.layer.outcrops,
        Feature.RELAXATION: model.relaxation is not None,
        Feature.EXCHANGES: model.entrainment or model.sources,
        Feature.HELD_CLOSURE: held_steps(model.tendency),
        Feature.FRICTION_FIELDS: any(is_field(c.value) for c in model.coefficients.values()),
        Feature.THICKNESS_TERMS: any(t.thickening or t.thickness_flux for t in model.closures),
    }
    return [feature for feature in Feature if used.get(feature)]


_IN_ENGINE: dict[str, Any] = {"flow_bytes": 150, "tracer_bytes": 60, "runs_in_engine": True}
_EVERYTHING = frozenset(Feature)
_TRACERS = frozenset({Feature.CONSERVED_TRACERS, Feature.COLOUR_TRACERS})
_OF_THE_PAPER = _TRACERS | {Feature.TRACER_SOURCES, Feature.MASK, Feature.MPI, Feature.HELD_CLOSURE}
_SPLIT_LIMITS = Limits(courant=1.0, damping=2.0, rotation=0.5, lasting_rotation=0.16)


@dataclass(frozen=True)
class Scheme:
    """A numerical method and its settings."""

    name: ClassVar[str]

    @property
    def traits(self) -> Traits:
        raise NotImplementedError

    @property
    def label(self) -> str:
        """The name, with any setting that changes the traits."""
        return self.name

    def check(self, model: Model, mpi: bool = False) -> None:
        """Refuse anything that this scheme would have to ignore."""
        for feature in features_of(model, mpi):
            self.traits.require(feature, self.label)
        if mpi and model.tendency is not None:
            raise InputError("no scheme supports a tendency callback with MPI")


@settings()
class Classic(Scheme):
    """Kuang and Lee's fractional steps: wave propagation, then the source terms.

    Args:
        limiter: The limiter of the waves: "none", "minmod", "superbee", "vanleer" or "mc".
        splitting: "strang" takes half a step of the waves on either side of the source terms, and
            "godunov" takes a whole step before them.
        walls: "conservative" lets no water through. "paper" is the paper's literal rule for ghost
            cells, which leaks.
        kernel: "fast" is our compiled loops, and "pyclaw" is PyClaw's Fortran driver. The two give
            the same flow to round-off.
    """

    name: ClassVar[str] = "classic"
    choices: ClassVar[dict[str, tuple[str, ...]]] = {
        "limiter": ("none", "minmod", "superbee", "vanleer", "mc"),
        "splitting": ("strang", "godunov"),
        "walls": ("conservative", "paper"),
        "kernel": ("fast", "pyclaw"),
    }

    limiter: str = one_of(choices["limiter"], "mc", "limiter")
    splitting: str = one_of(choices["splitting"], "strang", "splitting")
    walls: str = one_of(choices["walls"], "conservative", "walls")
    kernel: str = one_of(choices["kernel"], "fast", "kernel")

    @property
    def traits(self) -> Traits:
        if self.kernel == "fast":
            return Traits(_SPLIT_LIMITS, _OF_THE_PAPER, **_IN_ENGINE)
        return Traits(_SPLIT_LIMITS, _TRACERS, flow_bytes=250, tracer_bytes=70, needs_pyclaw=True)

    @property
    def label(self) -> str:
        return f"classic/{self.kernel}"

    def check(self, model: Model, mpi: bool = False) -> None:
        super().check(model, mpi)
        if self.walls == "paper" and model.basin.mask is not None:
            raise InputError("the paper's walls cannot be combined with a land mask")
        if self.walls == "paper" and any(model.basin.slip.lengths()):
            raise InputError("the paper's walls are no-slip: use walls='conservative' for slip")


@settings()
class LowDissipation(Scheme):
    """Fifth-order upwind fluxes at low Froude number, by the method of lines.

    It is for smooth flow, and stops at a bore.

    Args:
        split: Whether the surface wave takes short steps of its own, so that the internal waves and
            the flow set the time step. None splits where that pays and leaves the answer the same.
    """

    split: bool | None = switch(None)

    name: ClassVar[str] = "low-dissipation"

    def check(self, model: Model, mpi: bool = False) -> None:
        super().check(model, mpi)
        if self.split and model.layer.count > 1 and not model.layer.has_free_surface:
            raise InputError(
                "split=True needs a free surface, and these layers lie on a resting abyss: "
                "give them a surface_gravity, or leave split out"
            )

    @property
    def traits(self) -> Traits:
        # Three-stage Runge-Kutta is stable to 1.73 i and to -2.51. The stencil's largest wavenumber
        # is 1.59 / dx. Its fastest viscous rate, beside a wall, is 1.86 times the five-point one.
        # The Courant limit holds for slow flow: at a Froude number of 1 it is 0.97.
        limits = Limits(courant=1.09, damping=1.35, rotation=1.73, diagonal=True)
        if self.split:  # Its friction is of second order in time.
            limits = limits._replace(damping=2.0, viscous_weight=1.86)
        traits = Traits(
            limits, _EVERYTHING, cubic_ghosts=True, needs_smooth_flow=True, **_IN_ENGINE
        )
        return traits._replace(is_split=bool(self.split))


@dataclass(frozen=True)
class SharpClaw(Scheme):
    """Fifth-order WENO with our Roe solver, and all terms in one third-order Runge-Kutta step."""

    name: ClassVar[str] = "sharpclaw"

    @property
    def traits(self) -> Traits:
        # The Runge-Kutta method is stable to -2.51, and upwinding at this limit uses 1.51 of that.
        limits = Limits(courant=1.0, damping=1.0, rotation=1.0, diagonal=True)
        return Traits(limits, frozenset({Feature.CONSERVED_TRACERS}), needs_pyclaw=True)


@dataclass(frozen=True)
class MPDATA(Scheme):
    """Smolarkiewicz's basic two-pass MPDATA, Strang-split from the source terms."""

    name: ClassVar[str] = "mpdata"

    @property
    def traits(self) -> Traits:
        # The Courant limit falls as the flow speeds up. This one holds to a Froude number of 0.3,
        # and the step that is chosen by default holds to about 2.
        return Traits(_SPLIT_LIMITS._replace(courant=0.85, diagonal=True))


# One of each scheme for each set of traits that it can have.
VARIANTS = (Classic(), Classic(kernel="pyclaw"), LowDissipation(), SharpClaw(), MPDATA())
SCHEMES = {scheme.name: type(scheme) for scheme in VARIANTS}
# What a run gets if it names none. It is known by its identity.
UNNAMED_SCHEME = LowDissipation()


def named_scheme(scheme: str | Scheme | None, **settings: object) -> Scheme:
    """The scheme that `--scheme` would choose.

    Args:
        scheme: "classic", "low-dissipation", "sharpclaw" or "mpdata", or a scheme to vary. None
            is the default one.
        **settings: Arguments of that scheme's class, such as `limiter`. Any that is None is left as
            it is.
    """
    if scheme is None:
        scheme = UNNAMED_SCHEME
    elif not isinstance(scheme, Scheme):
        require_choice("scheme", name := plain_word(scheme), SCHEMES)
        scheme = SCHEMES[name]()
    given = {key: value for key, value in settings.items() if value is not None}
    for key in sorted(given.keys() - vars(scheme).keys()):
        owner = next((f": it belongs to {each.name}" for each in VARIANTS if key in vars(each)), "")
        raise InputError(f"{scheme.name} has no setting {key}{owner}")
    return replace(scheme, **given) if given else scheme
