"""How functions are compiled. Every Numba flag is set here."""

import gc
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite.ir import IRBuilder
from numba.core import cgutils, codegen, compiler, event, types
from numba.core.types import Type
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, overload

from .cache import KernelCache


# Numba makes machine code of each inner function, and then again in every caller. These two classes
# leave that to the outermost one, which saves a third of a first run's wait.
class _Library(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()  # type: ignore[attr-defined]
        self._finalized = True


class InnerCompiler(compiler.Compiler):
    def __init__(self, typing: Context, target: Any, library: Type, *rest: Type) -> None:
        super().__init__(typing, target, _Library(target.codegen(), "inner"), *rest)


Function = TypeVar("Function", bound=Callable[..., Any])

# Most kernels allocate nothing, so they need no reference counting. Of the fast-math flags only
# fused multiply-add is safe: the others would hide NaN from the health checks' comparisons.
_FLAGS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_PART_FLAGS: dict[str, Any] = {**_FLAGS, "no_cpython_wrapper": True}
_INNER_FLAGS: dict[str, Any] = {**_PART_FLAGS, "pipeline_class": InnerCompiler}


def inlined(function: Function) -> Function:
    """Leave a function as plain Python, and let compiled callers compile it into themselves."""
    return _overloaded(function, function)


def compiled_as(replacement: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make compiled callers of a plain function call `replacement` in its place."""
    return lambda function: _overloaded(function, lambda *arguments: replacement(*arguments))


def _overloaded(function: Function, body: Callable[..., Any]) -> Function:
    flags: Any = {**_INNER_FLAGS, "forceinline": True}
    overload(function, flags, strict=False)(lambda *kinds: body)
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


def part(function: Function, name: str = "", cached: bool = True) -> Function:
    """A loop that is compiled and cached by itself, and that a kernel reaches by `call_at`.

    So a run compiles only the parts that it needs, and each of them once. A closure needs a
    `name` that says what it has captured, and is not `cached` if a name cannot say that.
    """
    function.__name__ = function.__qualname__ = name or function.__name__
    compiled: Any = numba.njit(**_PART_FLAGS)(function)
    if cached:
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def compiled_for(function: Any, signature: tuple[Any, ...]) -> Any:
    """Numba's record of a `kernel` or a `part`, for arguments of these types."""
    collecting = gc.isenabled()
    gc.disable()  # Numba makes millions of objects, and the collector would keep visiting them.
    try:
        function.compile(signature)
    finally:
        if collecting:
            gc.enable()
    return function.overloads[signature]


def address_of(function: Any, signature: tuple[Any, ...]) -> int:
    """Where `call_at` finds a `part`, which must return a truth value."""
    result = compiled_for(function, signature)
    assert isinstance(result.signature.return_type, types.Boolean)
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@compiled_only
def call_at(typing: Context, address: Type, arguments: Any) -> Any:
    def emit(context: Any, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        pointer = convention.get_function_type(types.boolean, kinds).as_pointer()
        callee = builder.inttoptr(values[0], pointer)
        given = cgutils.unpack_tuple(builder, values[1])
        return convention.call_function(builder, callee, types.boolean, kinds, given)[1]

    return types.boolean(address, arguments), emit


def callback(function: Callable[..., None], signature: Signature) -> Any:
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


class _CompileClock(threading.local, event.Listener):
    """Each thread's CPU seconds in compiling, or in reading the cache."""

    depth, seconds = 0, 0.0

    def on_start(self, happening: Any) -> None:
        self.seconds -= 0.0 if self.depth else time.thread_time()
        self.depth += 1

    def on_end(self, happening: Any) -> None:
        self.depth -= 1
        self.seconds += 0.0 if self.depth else time.thread_time()


_compile_clock = _CompileClock()
event.register("numba:compiler_lock", _compile_clock)


def warm_thread_time() -> float:
    """`time.thread_time`, which stands still while this thread compiles."""
    return time.thread_time() - _compile_clock.seconds
