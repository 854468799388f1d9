"""A Riemann solver of your own, written in Python, on PyClaw's Fortran driver."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import carray, types
from numba.core.errors import NumbaError
from numba.np.unsafe.ndarray import to_fixed_tuple

from .callbacks import fortran_routine


def pyclaw_solver(function: Callable[..., Any], *, fwave: bool = False, num_aux: int = 0) -> Any:
    """A `ClawSolver2D` for (h, hu, hv), from a function of the states on both sides of a face.

    `function(left, right)` gets two tuples of h, hu, hv and the first `num_aux` aux values. Each is
    turned so that u runs from left to right, and v lies a quarter turn anticlockwise from it. The
    function returns a tuple of waves, each a tuple of three numbers, and a tuple of their speeds.

    Numba compiles it. There is no transverse solver, so the solver splits by dimension.

    Args:
        function: The Riemann solver at one face.
        fwave: Whether the waves add up to the jump in the flux, and not to that in the state.
        num_aux: The number of aux values that it reads.
    """
    from clawpack import pyclaw

    class Solver(pyclaw.ClawSolver2D):
        def setup(self, solution: Any) -> None:
            state = solution.state
            if state.num_eqn != 3 or state.num_aux < num_aux:
                raise ValueError(f"the state needs h, hu and hv alone, and {num_aux} aux values")
            if self.transverse_waves and not self.dimensional_split:
                raise ValueError("with no transverse solver, set dimensional_split = True")
            super().setup(solution)

    compiled = numba.njit(error_model="numpy")(getattr(function, "py_func", function))
    num_waves = _count_waves(compiled, 3 + num_aux)
    rpn2 = fortran_routine(_row_solver(compiled, num_waves, fwave, num_aux), ())
    solver = Solver(claw_package="clawpack.pyclaw")
    solver.num_eqn, solver.num_waves, solver.fwave = 3, num_waves, fwave
    solver.rp = OwnSolver(rpn2, num_waves, fwave, num_aux)
    return solver


class OwnSolver(NamedTuple):
    """Stands where a Riemann solver module from `clawpack.riemann` would."""

    rpn2: Any
    num_waves: int
    fwave: bool
    num_aux: int


def _count_waves(compiled: Any, length: int) -> int:
    """A routine that Fortran calls cannot raise an error, so the function is tried here first."""
    sample = (1.0,) * length
    try:
        waves, speeds = compiled(sample, sample)
        if np.shape(waves) == (len(speeds), 3) and _are_floats((*sum(waves, ()), *speeds)):
            return len(speeds)
    except NumbaError as error:
        raise ValueError(f"Numba cannot compile {compiled.__name__}: {error}") from None
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{compiled.__name__} must take two states, and return a tuple of waves, each a tuple of "
        "three floats, and a tuple of their speeds. Write 0.0, and not 0"
    )


def _are_floats(numbers: tuple[Any, ...]) -> bool:
    return all(isinstance(number, float) for number in numbers)


def _row_solver(at_face: Any, num_waves: int, fwave: bool, num_aux: int) -> Any:
    """Rows are indexed [cell, component], and face i lies between cells i - 1 and i."""

    @numba.njit(error_model="numpy")
    def state(q: Any, aux: Any, axis: int) -> Any:
        turned = (q[0], q[2], -q[1]) if axis else (q[0], q[1], q[2])
        return turned + to_fixed_tuple(aux, num_aux)  # type: ignore[call-arg]

    @numba.njit(error_model="numpy")
    def solve_row(arguments: Any) -> None:
        ixy, _, _, _, maux, mbc, mx, ql, qr, auxl, auxr, wave, s, amdq, apdq = arguments
        faces, axis = types.intp(mx[0] + 2 * mbc[0]), ixy[0] - 1
        shape, aux_shape = (faces, 3), (faces, types.intp(maux[0]))
        waves, speeds = carray(wave, (faces, num_waves, 3)), carray(s, (faces, num_waves))
        leftward, rightward = carray(amdq, shape), carray(apdq, shape)
        for i in range(1, faces):
            left = state(carray(qr, shape)[i - 1], carray(auxr, aux_shape)[i - 1], axis)
            right = state(carray(ql, shape)[i], carray(auxl, aux_shape)[i], axis)
            found, found_speeds = at_face(left, right)
            leftward[i] = rightward[i] = 0.0
            for p in range(num_waves):
                h, hu, hv = found[p]
                speed = speeds[i, p] = found_speeds[p]
                size, share = 1.0 if fwave else speed, 0.5 * (1.0 - np.sign(speed))
                for m, jump in enumerate((h, -hv, hu) if axis else (h, hu, hv)):
                    waves[i, p, m] = jump
                    leftward[i, m] += share * size * jump
                    rightward[i, m] += (1.0 - share) * size * jump

    return solve_row
