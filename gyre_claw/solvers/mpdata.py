"""MPDATA in place of wave propagation, with the classic scheme's splitting and Problem B."""

from typing import TYPE_CHECKING, Any

from riemann_ext.memory import new_planes

from ..errors import InputError
from ..kernels import layout as L
from ..mpdata.step import Work, advance
from ..schemes.classic import Classic
from . import programs
from .classic import SplitSolver
from .engine import Clock
from .patch import Method
from .ranks import state_array
from .stepping import Problem

if TYPE_CHECKING:
    from ..schemes.mpdata import MPDATA

_PROBLEM_B = (programs.Phase(L.FILL, L.FLOW, L.FLOW), *programs.PROBLEM_B)
# PyClaw's settings that this solver could only ignore.
_FIXED = (
    *("order", "limiters", "transverse_waves", "dimensional_split"),
    *("bc_lower", "bc_upper", "user_bc_lower", "user_bc_upper"),
)


class MPDATASolver(SplitSolver):
    """Problem A runs on the engine's planes, so the state is not copied between steps."""

    def __init__(self, problem: Problem, scheme: "MPDATA") -> None:
        self._work: Any = None
        self._settings: dict[str, str] = {}
        super().__init__(problem, Classic(), None)
        self._kernel_method = Method(scheme.limits.courant)
        self.cfl_max = scheme.limits.courant
        self._settings = {name: repr(getattr(self, name)) for name in _FIXED}

    def prepare(self, solution: Any) -> None:
        for name, setting in self._settings.items():
            if repr(getattr(self, name)) != setting:
                raise InputError(f"mpdata cannot honour a change to the solver's {name}")
        super().prepare(solution)

    def setup(self, solution: Any) -> None:
        model, grid = self.problem.model, self.problem.grid
        self._work = Work(
            courant=self.engine.arrays.planes[L.NEXT_FLOW],
            fluxes=new_planes(3, 1, grid.nx),
            gravity=float(model.layer.reduced_gravity),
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
        advance(self._work, planes[L.STATE], planes[L.FLOW], float(dt))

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
