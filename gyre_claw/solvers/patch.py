"""The source terms on the patch of any PyClaw or PetClaw solver, in NumPy."""

from dataclasses import replace
from typing import Any

import numpy as np

from riemann_ext.simd.planes import GHOSTS

from ..claw import PyClawSolver, State, pyclaw
from ..equations.ghosts import filled, strip_at
from ..equations.on_arrays import OnArrays
from ..equations.sources import fastest_rate
from ..equations.walls import periodic_sides, viscous_rule
from ..errors import InputError
from ..grid import Array, Grid
from ..model.initial import initial_state
from ..model.layers import GONE
from ..model.physics import Model
from ..model.schemes import Classic, Feature
from ..model.terms import Conditions
from ..units import format_length, format_time
from .boundaries import WallGhosts, conditions, trial_state, with_solvers_ghosts
from .ranks import state_array
from .support import check_own_boundaries, require_of_parts

_TRAITS = Classic(kernel="pyclaw").traits


class PatchTerms(OnArrays):
    """At the basin's own walls the flow meets the slip condition. Elsewhere it has the solver's."""

    def __init__(self, model: Model, solver: PyClawSolver, state: State) -> None:
        grid = _grid_of(model, state)
        first = np.rint(np.divide(state.grid.lower, (grid.dx, grid.dy))).astype(int).tolist()
        columns, rows = (
            slice(n, n + size) for n, size in zip(first, state.grid.num_cells, strict=True)
        )
        super().__init__(model, Classic(kernel="pyclaw"), grid, (rows, columns))
        self.is_parallel, self._longest_step = self.shape != grid.shape, _longest_step(model, grid)
        periodic, rule = periodic_sides(model.basin), viscous_rule(model.basin, grid)
        is_own = list(map(_is_basins_own, conditions(solver), periodic))
        is_outer = (
            columns.start == 0,
            columns.stop == grid.nx,
            rows.start == 0,
            rows.stop == grid.ny,
        )
        walls = (
            side for side in range(4) if is_own[side] and is_outer[side] and not periodic[side]
        )
        self._walls = [strip_at(side, rule[side]) for side in walls]
        self._asks_solver, self._trial = not all(is_own), trial_state(state)
        if self._asks_solver:
            check_own_boundaries(model, self.is_parallel)
        self._trial.set_num_ghost(solver.num_ghost if self._asks_solver else GHOSTS)

    def take_forcing(self, stress: Any, tendency: Any, targets: dict[int, Any]) -> None:
        if tendency is not None and len(tendency) > 2:
            require_of_parts(Feature.THICKNESS_TENDENCY)
        super().take_forcing(stress, tendency, targets)

    def checked_flow(self, q: Array, t: float, dt: float) -> tuple[Array, Array]:
        """h and (u, v), if the state and a step of dt from it are sound. PyClaw checks neither."""
        if dt > self._longest_step:
            raise InputError(
                f"a step of {format_time(dt)} is too long for the model's friction or rotation: "
                f"keep solver.dt_initial and solver.dt_max under {self._longest_step:.4g} s"
            )
        if self.model.wind is not None:
            self.model.wind.check_span(t, t + dt)
        if not (q[0] > GONE * self.model.layer.depths[0]).all():
            from ..equations.checks import Scene, explain

            scene = Scene(self.model, self.grid, self.window, t, dt, _TRAITS)
            raise explain(scene, q[None, :3], q[:1])
        return q[0].copy(), np.ascontiguousarray(q[1:3] / q[0])

    def acceleration(self, solver: PyClawSolver, h: Array, velocity: Array, t: float) -> Array:
        """(du/dt, dv/dt) by all the terms."""
        flow = np.array([h, *velocity])
        padded = self._surrounded(solver, flow, t)
        for wall in self._walls:
            filled(padded, wall)
        return self.accelerations(padded, t)

    def _surrounded(self, solver: PyClawSolver, flow: Array, t: float) -> Array:
        """With the ghost cells that a user's conditions, other ranks or periodic edges give."""
        trial, margins = self._trial, [(0, 0), (GHOSTS, GHOSTS), (GHOSTS, GHOSTS)]
        if self._asks_solver:
            state_array(trial)[:3], trial.t = [flow[0], *(flow[0] * flow[1:])], t
            h, hu, hv = with_solvers_ghosts(solver, trial)[:3]
            spare = max(solver.num_ghost - GHOSTS, 0)
            given = np.array([h, hu / h, hv / h])[:, spare : -spare or None, spare : -spare or None]
            return np.pad(given, np.maximum(np.subtract(margins, solver.num_ghost), 0))
        if self.is_parallel:
            state_array(trial)[:3] = flow
            return np.array(trial.get_qbc_from_q(GHOSTS, None)[:3].transpose(0, 2, 1))
        return np.pad(flow, margins, "wrap")


def _is_basins_own(condition: Any, periodic: bool) -> bool:
    if isinstance(condition, WallGhosts):
        return any(condition.periodic) or not periodic
    return bool(condition == (pyclaw.BC.periodic if periodic else pyclaw.BC.wall))


def _longest_step(model: Model, grid: Grid) -> float:
    """PyClaw chooses its step by the waves alone."""
    damping = fastest_rate(Conditions(model, grid, initial_state(replace(model, tracers=()), grid)))
    rotation = abs(model.coriolis.at(grid.y)).max()
    fastest = max(damping / _TRAITS.limits.damping, rotation / _TRAITS.limits.rotation)
    return float(1 / fastest) if fastest else np.inf


def _grid_of(model: Model, state: State) -> Grid:
    patch, size = state.patch, [*model.basin.size.values()]
    is_plane = patch.num_dim == 2 and not any(patch.lower_global) and state.num_eqn >= 3
    if not (is_plane and np.allclose(patch.upper_global, size, rtol=1e-9, atol=0)):
        width, length = map(format_length, size)
        raise InputError(
            f"the state must hold h, hu and hv on the model's basin, from (0, 0) to ({width}, "
            f"{length}), but its domain is from {patch.lower_global} to {patch.upper_global} m"
        )
    return model.basin.grid(*(s / n for s, n in zip(size, patch.num_cells_global, strict=True)))
