"""Our parts for a stock PyClaw solver: Problem B in both of its forms, and the walls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..claw import pyclaw
from ..engine.engine import Engine
from ..equations.walls import WallGhosts, hyperbolic_rule
from ..errors import InputError, require_instance
from ..grid import Array, Grid
from ..model.physics import Model
from ..model.schemes import Classic, Feature, Traits
from ..units import format_length, format_time
from .base import Solver
from .classic import problem_b
from .ranks import Ranks, state_array
from .sharpclaw import source_increment
from .user_walls import conditions, take_over

_ON_PYCLAW = Classic(kernel="pyclaw")


class _Parts(Classic):
    """What these parts can do on any solver. They are not told which step they serve."""

    label = "a part for a stock PyClaw solver"

    @property
    def traits(self) -> Traits:
        traits = super().traits
        return traits._replace(features=traits.features - {Feature.HELD_CLOSURE})


def step_source(model: Model) -> Callable[[Any, Any, float], None]:
    """Problem B as a `ClawSolver2D.step_source`: Heun's method on all the model's source terms.

    It changes hu and hv, and leaves h and any further fields alone.
    """
    engines = _Engines(model)

    def step_source(solver: Any, state: Any, dt: float) -> None:
        # PyClaw's Strang splitting gives both of its halves the time at which the step began.
        is_second_half = dt == solver.dt / 2 and solver.cfl.get_cached_max() > 0
        t = state.t + dt * is_second_half
        problem_b(engines.ready(solver, state, t, dt), state_array(state)[:3], t, dt)

    return step_source


def dq_src(model: Model) -> Callable[[Any, Any, float], Array]:
    """The same terms as a `SharpClawSolver2D.dq_src`, which returns dt times their rate."""
    engines = _Engines(model)

    def dq_src(solver: Any, state: Any, dt: float) -> Array:
        return source_increment(engines.ready(solver, state, state.t, 0.0), state, dt)

    return dq_src


def walls(model: Model) -> tuple[Callable[..., None], Callable[..., None]]:
    """The basin's edges as `(user_bc_lower, user_bc_upper)`, for `all_bcs = pyclaw.BC.custom`.

    A wall lets nothing through. Its friction belongs to the viscosity, in `step_source`.
    """
    require_instance("model", model, Model)
    _Parts().check(model)
    _ON_PYCLAW.check(model)
    periodic = model.basin.periodic_x, model.basin.periodic_y
    return _Edge(periodic, upper=False), _Edge(periodic, upper=True)


@dataclass(frozen=True)
class _Edge:
    """Fills any number of ghost cells, as SharpClaw's higher orders need."""

    periodic: tuple[bool, bool]
    upper: bool

    def __call__(self, state: Any, dim: Any, t: float, qbc: Array, auxbc: Any, ghosts: int) -> None:
        axis = [each.name for each in state.grid.dimensions].index(dim.name)
        inward = np.moveaxis(qbc, axis + 1, 1)[:, :: -1 if self.upper else 1]
        if not self.periodic[axis]:
            inward[:, :ghosts] = inward[:, 2 * ghosts - 1 : ghosts - 1 : -1]
            inward[1 + axis, :ghosts] *= -1
        elif state.grid.on_lower_boundary[axis] and state.grid.on_upper_boundary[axis]:
            inward[:, :ghosts] = inward[:, -2 * ghosts : -ghosts]  # Or else PETSc has done it.


class _Engines:
    """The compiled source terms, made ready for whichever solver and grid they are called with."""

    def __init__(self, model: Model) -> None:
        require_instance("model", model, Model)
        _Parts().check(model)
        self._model = model
        self._setting: Any = None

    def ready(self, solver: Any, state: Any, t: float, dt: float) -> Engine:
        patch = state.patch
        setting = id(solver), conditions(solver), patch.num_cells_global, patch.upper_global
        if setting != self._setting:
            self._engine = _new_engine(self._model, solver, state)
            self._longest, self._setting = _longest_step(self._model, self._engine.grid), setting
        if dt > self._longest:
            raise InputError(
                f"a step of {format_time(dt)} is too long for the model's friction or rotation: "
                f"keep solver.dt_initial and solver.dt_max under {self._longest:.4g} s"
            )
        if self._model.wind is not None:
            self._model.wind.check_span(t, t + dt)
        return self._engine


def _longest_step(model: Model, grid: Grid) -> float:
    """PyClaw chooses its step by the waves alone."""
    limits, rotation = _ON_PYCLAW.traits.limits, abs(model.coriolis.at(grid.y)).max()
    fastest = max(model.fastest_damping(grid) / limits.damping, rotation / limits.rotation)
    return float(1 / fastest) if fastest else np.inf


def _new_engine(model: Model, solver: Any, state: Any) -> Engine:
    if not isinstance(solver, Solver):
        _ON_PYCLAW.check(model)
    elif solver.uses_stages:
        raise InputError("low-dissipation has the model's terms already: give only your own")
    grid, ranks, solution = _grid_of(model, state), _ranks_of(state), SimpleNamespace(state=state)
    _Parts().check(model, mpi=ranks.count > 1)
    window, periodic = ranks.window(solution), (model.basin.periodic_x, model.basin.periodic_y)
    flow_only = replace(model, tracers=())
    engine = Engine(flow_only, grid, window, _ON_PYCLAW.traits, hyperbolic_rule())
    engine.use_threads(1)
    if (halo := ranks.halo(solution, periodic)) is not None:
        halo.attach(engine)
    changed = [
        not _is_own(each, periodic[side // 2]) for side, each in enumerate(conditions(solver))
    ]
    if any(changed):
        take_over(engine, solver, state, changed, ranks)
    return engine


def _is_own(condition: Any, periodic: bool) -> bool:
    """Whether a side is the basin's own. Elsewhere, viscosity uses the solver's ghost cells."""
    if isinstance(condition, _Edge):
        return True
    if periodic:
        return bool(condition == pyclaw.BC.periodic)
    return isinstance(condition, WallGhosts) or condition == pyclaw.BC.wall


def _grid_of(model: Model, state: Any) -> Grid:
    patch, size = state.patch, (model.basin.width, model.basin.length)
    is_plane = patch.num_dim == 2 and not any(patch.lower_global) and state.num_eqn >= 3
    if not (is_plane and np.allclose(patch.upper_global, size, rtol=1e-9, atol=0)):
        width, length = map(format_length, size)
        raise InputError(
            f"the state must hold h, hu and hv on the model's basin, from (0, 0) to ({width}, "
            f"{length}), but its domain is from {patch.lower_global} to {patch.upper_global} m"
        )
    return model.basin.grid(*(s / n for s, n in zip(size, patch.num_cells_global, strict=True)))


def _ranks_of(state: Any) -> Ranks:
    if "petclaw" not in type(state).__module__:
        return Ranks()
    from .mpi import mpi_ranks  # Importing it starts MPI.

    return mpi_ranks()
