"""Numba freezes all that a function reads. So a user's formula is recompiled when that changes."""

import inspect
from collections.abc import Callable, Hashable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from riemann_ext.simd.jit import inlined

_LIBRARIES = ("gyre_claw", "riemann_ext", "numpy", "numba", "math")


def is_users(value: Any) -> bool:
    """Whether a function, a class or a module is neither ours nor a library's."""
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return str(home).partition(".")[0] not in _LIBRARIES


def _read_by(value: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """What a user's function reads beyond its arguments, or which of these names a module has."""
    if not (isinstance(value, FunctionType | ModuleType) and is_users(value)):
        return {}
    if isinstance(value, ModuleType):
        return {name: each for name, each in vars(value).items() if name in names}
    found = inspect.getclosurevars(value)
    return {
        name: each
        for name, each in {**found.globals, **found.nonlocals}.items()
        if each is not value
    }


def _names_in(value: Any, outer: tuple[str, ...]) -> tuple[str, ...]:
    return value.__code__.co_names if isinstance(value, FunctionType) else outer


def fingerprint(value: Any, names: tuple[str, ...] = ()) -> Hashable:
    inner = (fingerprint(a, _names_in(value, names)) for a in _read_by(value, names).values())
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value), *inner


def _copied(value: Any, names: tuple[str, ...] = ()) -> Any:
    read = {n: _copied(a, _names_in(value, names)) for n, a in _read_by(value, names).items()}
    if isinstance(value, FunctionType) and is_users(value):
        cells = tuple(CellType(read.get(name, value)) for name in value.__code__.co_freevars)
        own = value.__globals__ | read
        return inlined(FunctionType(value.__code__, own, None, value.__defaults__, cells))
    if read:
        value = ModuleType(value.__name__)
        vars(value).update(read)
    return value


def compiled_now(formula: Callable[..., Any]) -> Callable[..., Any]:
    """For compiled callers, with the values that it reads at present."""
    return _copied(formula) if is_users(formula) else inlined(formula)
