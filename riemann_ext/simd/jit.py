"""How functions are compiled. Every Numba flag is set here."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic, overload

from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Most kernels allocate nothing, so they need no reference counting. Of the fast-math flags only
# fused multiply-add is safe: the others would hide NaN from the health checks' comparisons.
_FLAGS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INNER_FLAGS: dict[str, Any] = {**_FLAGS, "no_cpython_wrapper": True}


def inlined(function: Function) -> Function:
    """Leave a function as plain Python, and let compiled callers compile it into themselves."""
    return _overloaded(function, function)


def compiled_as(replacement: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make compiled callers of a plain function call `replacement` in its place."""
    return lambda function: _overloaded(function, lambda *arguments: replacement(*arguments))


def _overloaded(function: Function, body: Callable[..., Any]) -> Function:
    flags: Any = {**_INNER_FLAGS, "forceinline": True}
    overload(function, flags, strict=False)(lambda *types: body)
    return function


def compiled_only(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A Numba intrinsic. Its definition takes a typing context that its callers do not pass."""
    return intrinsic(definition)


def routine(function: Function) -> Function:
    """Compile a loop that only other compiled code calls."""
    return cast(Function, numba.njit(**_INNER_FLAGS)(function))


def kernel(function: Function, allocates: bool = False) -> Function:
    """Compile an entry point from Python. It releases the GIL and is cached on disk."""
    compiled: Any = numba.njit(nogil=True, **{**_FLAGS, "_nrt": allocates})(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def array_kernel(function: Function) -> Function:
    """A `kernel` that may make arrays, and so counts references to them."""
    return kernel(function, allocates=True)


def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile a function that C or Fortran can call."""
    return numba.cfunc(signature, error_model="numpy")(function)


def on_first_compilation(notify: Callable[[], None]) -> AbstractContextManager[Any]:
    """Inside this context, call `notify` once if a kernel is not in the cache."""
    once = cache(notify)

    class Listener(event.Listener):
        def on_start(self, happening: Any) -> None:
            if isinstance(happening.data["dispatcher"]._cache, KernelCache):
                once()

        def on_end(self, happening: Any) -> None:
            pass

    context: AbstractContextManager[Any] = event.install_listener("numba:compile", Listener())
    return context
