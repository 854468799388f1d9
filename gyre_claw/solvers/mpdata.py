"""MPDATA in place of wave propagation, with the classic scheme's splitting and Problem B."""

from typing import Any

from riemann_ext.mpdata import Work, advance
from riemann_ext.simd.planes import new_planes

from ..engine import layout as L
from ..engine import programs
from ..engine.engine import Clock
from ..engine.programs import Kind
from .classic import SplitSolver
from .ranks import state_array

_PROBLEM_B = (programs.Phase(Kind.FILL, L.FLOW_PLANES, L.FLOW_PLANES), *programs.PROBLEM_B)


class MPDATASolver(SplitSolver):
    """Problem A runs on the engine's planes, so the state is not copied between steps."""

    honours = SplitSolver.honours - {"bc_lower", "bc_upper", "user_bc_lower", "user_bc_upper"}
    _work: Any = None

    def setup(self, solution: Any) -> None:
        model, grid = self.model, self.grid
        self._work = Work(
            courant=self.engine.arrays.planes[L.NEXT_FLOW_PLANES],
            fluxes=new_planes(3, 1, grid.nx),
            gravity=model.layer.reduced_gravities[0],
            dx=float(grid.dx),
            dy=float(grid.dy),
            periodic_x=model.basin.periodic_x,
            periodic_y=model.basin.periodic_y,
        )
        self._is_set_up = True

    def step_hyperbolic(self, solution: Any) -> None:
        q = state_array(solution.state)
        self.engine.load(q, solution.t)
        self._transport(self.dt)
        self.engine.store(q)

    def _transport(self, dt: float) -> None:
        planes = self.engine.arrays.planes
        advance(self._work, planes[L.STATE_PLANES], planes[L.FLOW_PLANES], float(dt))

    def _take_step(self, solution: Any) -> None:
        super()._take_step(solution)
        self.engine.check(state_array(solution.state), solution.t, self.dt)

    def _march(self, solution: Any, clock: Clock, first_step: int, count: int) -> None:
        q = state_array(solution.state)
        self.engine.load(q, solution.t)
        for step in range(first_step, first_step + count):
            self._transport(self._first_length() * clock.dt)
            self.is_open = self.source_split == 2
            checks = () if step % programs.CHECK_EVERY else (programs.TO_FLOW, programs.CHECK)
            phases = [phase._replace(time=step + phase.time) for phase in (*_PROBLEM_B, *checks)]
            self.engine.run(phases, clock)
        self.engine.store(q)
