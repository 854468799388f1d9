"""The Roe solver as the `rpn2` and `rpt2` that PyClaw's Fortran drivers call.

Rows arrive as Fortran arrays, here indexed [cell, component]. Face i lies between
right_edge[i - 1] and left_edge[i]. Components after the third are tracers, with one wave each.
"""

import ctypes
import math
from functools import cache
from types import SimpleNamespace
from typing import Any

from numba import carray, types

from .limiters import LIMITERS, NONE, limit
from .roe import (
    Average,
    Conserved,
    PerWave,
    compose,
    decompose,
    leftward_speeds,
    limited_strengths,
    mean_concentration,
    roe_average,
    rooted,
    speeds,
    times,
    transverse_split,
    wave_strengths,
)
from .simd.jit import array_kernel, callback, inlined

_INTEGER, _ARRAY = types.CPointer(types.int32), types.CPointer(types.float64)


def fortran_routine(body: Any, settings: tuple[Any, ...], transverse: bool = False) -> Any:
    """An `rpn2` or an `rpt2`, which calls body(*settings, its arguments).

    The settings are compiled in, so that none is process-wide.
    """

    # A C callback cannot take *arguments, so each length is spelt out.
    def rpn2(a, b, c, d, e, f, g, h, i, j, k, m, n, o, p):  # type: ignore[no-untyped-def]
        body(*settings, (a, b, c, d, e, f, g, h, i, j, k, m, n, o, p))

    def rpt2(a, b, c, d, e, f, g, h, i, j, k, m, n, o, p, q):  # type: ignore[no-untyped-def]
        body(*settings, (a, b, c, d, e, f, g, h, i, j, k, m, n, o, p, q))

    signature = types.void(*[_INTEGER] * (7 + transverse), *[_ARRAY] * 8)
    compiled = callback(rpt2 if transverse else rpn2, signature)
    new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
        ("PyCapsule_New", ctypes.pythonapi)
    )
    # f2py takes a nameless capsule for a Fortran routine.
    return SimpleNamespace(_cpointer=new_capsule(compiled.address, None, None), code=compiled)


@inlined
def _read(row: Any, i: int, normal: int) -> Conserved:
    return Conserved(row[i, 0], row[i, normal], row[i, 3 - normal])


@inlined
def _write(row: Any, i: int, normal: int, q: Conserved) -> None:
    row[i, 0], row[i, normal], row[i, 3 - normal] = q


@inlined
def _linearise(
    gravity: float, left_edge: Any, right_edge: Any, i: int, normal: int
) -> tuple[Conserved, Conserved, Average]:
    left, right = _read(right_edge, i - 1, normal), _read(left_edge, i, normal)
    return left, right, roe_average(gravity, left.h, right.h, rooted(left), rooted(right))


@inlined
def _write_waves(waves: Any, normal: int, mean: Average, strength: PerWave) -> None:
    _write(waves, 0, normal, compose(mean, PerWave(strength.slow, 0.0, 0.0)))
    _write(waves, 1, normal, compose(mean, PerWave(0.0, strength.shear, 0.0)))
    _write(waves, 2, normal, compose(mean, PerWave(0.0, 0.0, strength.fast)))


@inlined
def _tracer_transport(
    left: Conserved, right: Conserved, mean: Average, tracer: tuple[float, float], colour: int
) -> tuple[float, float, float]:
    """The concentration in the gravity waves, and the normal and transverse advection speeds."""
    if colour:
        u, v = left.hu / left.h + right.hu / right.h, left.hv / left.h + right.hv / right.h
        return 0.0, 0.5 * u, 0.5 * v
    return mean_concentration(rooted(left), rooted(right), tracer[0], tracer[1]), mean.u, mean.v


@inlined
def _limit_row(
    gravity: float, limiter: int, normal: int, q: Any, waves: Any, speed: Any, faces: int
) -> None:
    """Limit the waves here: PyClaw's limiter would let a tracer change the flow."""
    left, right, before_mean = _linearise(gravity, q, q, 1, normal)
    before = wave_strengths(before_mean, left, right)
    left, right, mean = _linearise(gravity, q, q, 2, normal)
    own = wave_strengths(mean, left, right)
    for i in range(2, faces - 1):
        left, right, after_mean = _linearise(gravity, q, q, i + 1, normal)
        after = wave_strengths(after_mean, left, right)
        limited = limited_strengths(
            limiter, (before_mean, mean, after_mean), (before, own, after), False
        )
        _write_waves(waves[i], normal, mean, limited)
        for m in range(3, q.shape[1]):
            waves[i, 0, m] *= limited.slow / own.slow if own.slow != 0.0 else 0.0
            waves[i, 2, m] *= limited.fast / own.fast if own.fast != 0.0 else 0.0
        before_mean, before, mean, own = mean, own, after_mean, after
    for m in range(3, q.shape[1]):
        previous = waves[1, m, m]
        for i in range(2, faces - 1):
            jump = waves[i, m, m]
            upwind = previous if speed[i, m] > 0.0 else waves[i + 1, m, m]
            waves[i, m, m], previous = limit(limiter, jump, upwind), jump


@array_kernel
def _normal(gravity: float, limiter: int, colour: int, arguments: Any) -> None:
    ixy, _, meqn, _, _, mbc, mx, ql, qr, _, _, wave, s, left_going, right_going = arguments
    normal, equations, faces = ixy[0], types.intp(meqn[0]), mx[0] + 2 * mbc[0]
    shape = (faces, equations)
    left_edge, right_edge = carray(ql, shape), carray(qr, shape)
    waves, speed = carray(wave, (faces, equations, equations)), carray(s, shape)
    amdq, apdq = carray(left_going, shape), carray(right_going, shape)
    for i in range(1, faces):
        left, right, mean = _linearise(gravity, left_edge, right_edge, i, normal)
        strength, whole = wave_strengths(mean, left, right), speeds(mean)
        leftward = leftward_speeds(gravity, left, right, mean, strength, False)
        rightward = PerWave(
            whole.slow - leftward.slow, whole.shear - leftward.shear, whole.fast - leftward.fast
        )
        speed[i, 0], speed[i, 1], speed[i, 2] = whole
        _write_waves(waves[i], normal, mean, strength)
        _write(amdq, i, normal, compose(mean, times(leftward, strength)))
        _write(apdq, i, normal, compose(mean, times(rightward, strength)))
        for m in range(3, equations):
            tracer = right_edge[i - 1, m], left_edge[i, m]
            carried, u, _ = _tracer_transport(left, right, mean, tracer, colour)
            jump = tracer[1] - tracer[0] - carried * (right.h - left.h)
            for k in range(equations):
                waves[i, m, k] = waves[i, k, m] = 0.0
            waves[i, 0, m], waves[i, 2, m] = carried * strength.slow, carried * strength.fast
            waves[i, m, m], speed[i, m] = jump, u
            amdq[i, m] = carried * amdq[i, 0] + min(u, 0.0) * jump
            apdq[i, m] = carried * apdq[i, 0] + max(u, 0.0) * jump
    if limiter != NONE:
        _limit_row(gravity, limiter, normal, left_edge, waves, speed, faces)


@array_kernel
def _transverse(gravity: float, limiter: int, colour: int, arguments: Any) -> None:
    ixy, _, _, meqn, _, _, mbc, mx, ql, qr, _, _, _, fluctuation, bmasdq, bpasdq = arguments
    normal, equations, faces = ixy[0], types.intp(meqn[0]), mx[0] + 2 * mbc[0]
    shape = (faces, equations)
    left_edge, right_edge = carray(ql, shape), carray(qr, shape)
    asdq, down, up = carray(fluctuation, shape), carray(bmasdq, shape), carray(bpasdq, shape)
    for i in range(1, faces):
        left, right, mean = _linearise(gravity, left_edge, right_edge, i, normal)
        downward, upward = transverse_split(
            mean, decompose(mean, _read(asdq, i, normal)), 1.0, False
        )
        _write(down, i, normal, downward)
        _write(up, i, normal, upward)
        for m in range(3, equations):
            tracer = right_edge[i - 1, m], left_edge[i, m]
            carried, _, v = _tracer_transport(left, right, mean, tracer, colour)
            remainder = asdq[i, m] - carried * asdq[i, 0]
            down[i, m] = carried * downward.h + min(v, 0.0) * remainder
            up[i, m] = carried * upward.h + max(v, 0.0) * remainder


class RoeSolver:
    """Stands where a Riemann solver module from `clawpack.riemann` would."""

    # PyClaw looks up num_eqn, num_waves and fwave by the last part of this name.
    __name__ = "riemann_ext.shallow_roe_with_efix_2D"

    def __init__(self, gravity: float, limiter: int, colour: bool) -> None:
        self.gravity, self.limiter, self.colour = gravity, limiter, colour
        self.rpn2 = fortran_routine(_normal, (gravity, limiter, int(colour)))
        self.rpt2 = fortran_routine(_transverse, (gravity, limiter, int(colour)), transverse=True)

    def limited_by(self, limiter: int) -> "RoeSolver":
        """The same solver, which limits its own waves."""
        return _solver(self.gravity, limiter, self.colour)

    def __deepcopy__(self, memo: Any) -> "RoeSolver":
        return self


_solver = cache(RoeSolver)


def roe_solver(gravity: float, *, limiter: str = "none", colour: bool = False) -> RoeSolver:
    """Roe's solver with an entropy fix, for `ClawSolver2D` or `SharpClawSolver2D`.

    The state is (h, hu, hv), and `carry_tracers` adds any number of tracers hC.

    Args:
        gravity: The gravity or the reduced gravity, in m/s² if the state is in SI units.
        colour: Whether the tracers are concentrations C, advected by the mean of the velocities
            beside each face.
        limiter: The name of a limiter for its own waves. PyClaw's `solver.limiters` must then be 0.
    """
    if not (math.isfinite(gravity) and gravity > 0):
        raise ValueError(f"gravity must be positive and finite, not {gravity}")
    if limiter not in LIMITERS:
        raise ValueError(f"unknown limiter {limiter!r}: choose from {', '.join(LIMITERS)}")
    return _solver(float(gravity), LIMITERS[limiter], colour)
