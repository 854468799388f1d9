"""What a pass is, and all that its formulas can read and write.

A step is a list of *passes* over the grid. A pass has a formula for a cell, and perhaps one for a
face, whose results on the cell's four faces it then gets. The same formula serves the kernels,
where (j, i) is one SIMD vector of cells, and NumPy and JAX, where each index is a `Span` of the
whole grid.

A face belongs to the cell west or south of it. A formula reads up to three cells away, but only in
planes that an earlier pass has written.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

from riemann_ext.operators import Fields, Real
from riemann_ext.simd.jit import inlined

from .geometry import Row

EVERY_TERM = -1
# Beside those of the terms, a job's bits say whether these two parts of the rate are wanted.
TRANSPORT, PRESSURE = 1, 2


class Planes(NamedTuple):
    """The sets of planes. `layout.py` says which a model has, and what lies beyond their edges."""

    # These have some for each layer, as `flow[k]`.
    flow: Fields  # The latest h, u and v, and then those that `flows.py` names.
    next_flow: Fields
    state: Fields  # h, hu and hv at the start of the step.
    rest: Fields
    openness: Fields
    transport: Fields  # These three are what the passes of `forces.py` leave.
    turning: Fields
    push: Fields
    smoothing: Fields  # The damping's flux of volume, for a stage that holds it.
    friction: Fields  # d(hu)/dt and d(hv)/dt by viscosity and the damping.
    extras: Fields  # dh/dt, du/dt and dv/dt by the terms that have passes of their own.
    stresses: Fields  # du/dt and dv/dt by the closures' stresses, which are held through a step.
    thickness_flux: Fields
    prepared: Fields  # The fields that closures prepare, and the same between two smoothings.
    half_smoothed: Fields
    tendency: Fields  # What the user's callback returned.
    relaxation: Fields  # As `Relaxation.planes` gives them.
    sources: Fields  # dh/dt by those of the model.
    upwelling: Fields  # These two are the given rate, and the whole, at which water rises into it.
    transfer: Fields
    unpaid: Fields  # The depth that sinks have asked for in vain.
    mass_flux: Fields  # As `Transport` takes them.
    ledger: Fields  # The pages of `ledger.py`.
    # These have one for each tracer.
    amounts: Fields  # As a state holds them.
    tracers: Fields  # Concentrations, and the same after the pass along one axis.
    half_moved: Fields
    # These are shared.
    land: Fields
    coast: Fields
    wind: Fields  # A stress that is not zonal, and then its change up to the next record.
    fields: Fields  # A plane for each coefficient that may be a field. It is zero for a number.
    tracer_fields: Fields
    summed: Fields  # These four are those of `surface.py`.
    drift: Fields
    height: Fields
    lifted: Fields


class Form(NamedTuple):
    """Which terms the equations have."""

    bottom: bool
    layers: bool
    outcrops: bool
    fourth_order: bool  # Whether the scheme is `low-dissipation`.
    through_faces: bool  # Whether it takes `forces.py`, and not the ghost cells of `rectangle.py`.
    is_split: bool
    is_curved: bool  # Whether the basin is on a sphere.


class Switches(NamedTuple):
    """Which variants of the terms a model has."""

    plain_wind: bool
    stress_field: bool
    stress_records: bool
    over_local_depth: bool
    drag_fields: bool
    stress_drag: bool  # Whether the floor has a stress: quadratic, or linear.
    viscosity_field: bool
    conservative: bool
    has_floor: bool


class Stratum(NamedTuple):
    """One layer's numbers."""

    depth: Real
    gravity: Real  # Times its depth, this is the square of a speed at which its waves travel.
    weight: Real  # Its part in the square of the fastest speed that a whole step follows.
    stiffness: Real  # How its Montgomery potential rises as it alone thickens.
    upper_softness: Real  # 1 / g′ of the interface above it, and of that below.
    lower_softness: Real
    upper_speed: Real  # That of the waves which each of the two would have by itself.
    lower_speed: Real
    thin: Real
    dry: Real
    on_top: Real  # How the top layer's potential rises as this one thickens.
    jump: Real  # Its stiffness less that of the layer above, if there is one.


class TracerSettings(NamedTuple):
    """One tracer's numbers, and which of the tracers' planes hold its fields, if it has them."""

    layer: int
    diffusivity: float
    decay: float
    dry: float  # The depth up to which a cell of its layer is dry.
    decay_plane: int
    source_plane: int
    inflow_plane: int
    initial_plane: int  # For water that is added where there is none at all.
    above: int  # The tracers of the same substance in the two layers beside its own.
    below: int


@inlined
def settings_at(table: Any, m: int) -> TracerSettings:
    own = table[m]
    places = int(own[4]), int(own[5]), int(own[6]), int(own[7]), int(own[8]), int(own[9])
    return TracerSettings(int(own[0]), own[1], own[2], own[3], *places)


class Settings(NamedTuple):
    """A model's numbers, on one patch of the grid. For gradients, some may be JAX's values."""

    form: Form
    on: Switches
    layers: int
    tracers: int
    columns: int
    density: float
    terms: int  # The bits of those that it has.
    values: tuple[Real, ...]  # The coefficients of its own terms,
    closure_values: Any  # and of its closures.
    strata: Any  # A row for each layer's `Stratum`.
    rows: Any  # For `row_at`.
    tracer_table: Any
    entraining: Any  # These two are those of `exchanges.py`.
    totals: Any
    slow_speed: Real  # Of the fastest waves but the free surface's.
    surface_gravity: Real  # That which gives the free surface the speed of the fastest mode.
    outer_layer: int  # The air, as -1, or the abyss below the last layer.
    mirror: Any  # [side, component]: the factor of a mirror image that meets the slip condition.
    walls: tuple[float, ...]  # The cell before each side's wall, or an infinity.
    marks: Any  # Where the kernels may take the short cuts of `openness.py`.
    spans: Any  # For each row, the `Columns` outside which they skip the land.
    masked: bool
    is_slanted: bool  # Whether some staircase slips.
    is_square: bool
    colour: bool
    thickens: bool  # Whether a term adds water.
    keeps_fluxes: bool  # Whether a step leaves its `mass_flux`.
    per_window: float  # 1 over the length of the running means' windows.
    limiter: int
    courant_limit: float
    diagonal: bool  # Whether that limit is over both axes together.


class Job(NamedTuple):
    """The numbers with which a pass is run. In a program, times are in units of the step."""

    dt: float = 1.0
    time: float = 0.0
    lead: float = 0.0  # How far ahead the surface's short steps take the pressure.
    wind: float = 1.0  # The amplitude of a zonal wind, or how far another is between its records.
    short_steps: float = 1.0  # How many this stage has.
    progress: int = 0  # The short steps that are done, or the smoothings that are to come.
    terms: int = EVERY_TERM  # The bits of those that it applies.
    side: int = 0  # Which of the two sets of the flow is the latest.
    page: int = 0  # The first of the planes that it works on, in a set that has a choice.
    begins_stage: bool = False  # Forcing that Python gives is due before it.
    is_first: bool = False  # Of a step's stages.
    is_last: bool = False
    is_damped: bool = False  # Whether it finds the damping,
    is_held: bool = False  # or takes the first stage's, with its viscosity.
    has_friction: bool = False
    is_in_open_water: bool = False  # Whether all its cells are known to be.
    is_rate: bool = False  # Whether it leaves d(h, hu, hv)/dt in the next flow, and takes no step.
    has_extras: bool = False  # Whether `Planes.extras` holds an acceleration so far.
    has_stresses: bool = False
    has_thickness_flux: bool = False
    is_bare: bool = False  # Whether the model has only the plain terms, and no mask.


class Work(NamedTuple):
    """What a formula is given, for some rows of one layer."""

    planes: Planes
    model: Settings
    job: Job
    row: Row
    k: int  # The layer's number.
    layer: Stratum
    m: int  # A tracer's number.
    tracer: TracerSettings


class Sides(NamedTuple):
    """What a pass has found on a cell's four faces."""

    west: Any
    east: Any
    south: Any
    north: Any


class Each(Enum):
    """What a pass is run for."""

    LAYER, TRACER, COLUMN = range(3)


class Pass(NamedTuple):
    """`cell` takes (w, j, i), with its `Sides` after w if there is a `face` of (w, axis, j, i).

    It may return where the flow has failed a check.
    """

    name: str  # It says all that the formulas were made for, and so names the compiled code.
    cell: Callable[..., Any]
    fills: str = ""  # The set of planes whose ghost cells are due afterwards.
    face: Callable[..., Any] | None = None
    kind: Any = None  # The named tuple that `face` returns.
    axes: tuple[bool, bool] = (True, True)  # Those that it is wanted along.
    each: Each = Each.LAYER
    constants: str = ""  # The fields of `Job` and `Settings` that it is compiled for.
    is_open: Callable[..., Any] | None = None  # Of (w, j, i): where a tighter loop may serve.
    skips_land: bool = True
    has_many_planes: bool = True  # More than there are registers to point at them.
    users_terms: tuple[type, ...] = ()  # Those among its formulas that are not ours.


class Phase(NamedTuple):
    what: Pass
    job: Job = Job()


class Repeat(NamedTuple):
    """Phases that are run with each `progress` from 1 to one less than their `short_steps`."""

    phases: tuple[Phase, ...]
    carries: tuple[str, ...]  # The sets of planes that one round leaves to the next.
