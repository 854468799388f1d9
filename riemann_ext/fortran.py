"""Compiled Python as the routines that PyClaw's Fortran drivers call."""

import ctypes
from types import SimpleNamespace
from typing import Any

from numba import types

from .simd.jit import callback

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
