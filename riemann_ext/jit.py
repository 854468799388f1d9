"""How kernels are compiled and cached. Every Numba flag is set here."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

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
    """Compile a small function into each of its compiled callers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_FLAGS)(function))


def routine(function: Function) -> Function:
    """Compile a loop that only other compiled code calls."""
    return cast(Function, numba.njit(**_INNER_FLAGS)(function))


def kernel(function: Function) -> Function:
    """Compile an entry point from Python. It releases the GIL and is cached on disk."""
    return _cached(function, _FLAGS)


def array_kernel(function: Function) -> Function:
    """A `kernel` that may make arrays, and so counts references to them."""
    return _cached(function, {**_FLAGS, "_nrt": True})


def _cached(function: Function, flags: dict[str, Any]) -> Function:
    compiled: Any = numba.njit(nogil=True, **flags)(function)
    with suppress(RuntimeError):  # Nowhere is writable: compile at every start.
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def callback(function: Callable[..., None], signature: Any) -> Any:
    """Compile a function that C or Fortran can call."""
    return numba.cfunc(signature, error_model="numpy")(function)


def on_first_compilation(notify: Callable[[], None]) -> AbstractContextManager[Any]:
    """Inside this context, call `notify` once if a kernel is not in the cache."""
    once = cache(notify)

    class Listener(event.Listener):
        def on_start(self, happening: Any) -> None:
            if isinstance(happening.data["dispatcher"]._cache, _Cache):
                once()

        def on_end(self, happening: Any) -> None:
            pass

    context: AbstractContextManager[Any] = event.install_listener("numba:compile", Listener())
    return context


@cache
def _source_digest(folder: Path) -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for source in (*sorted(Path(__file__).parent.glob("*.py")), *sorted(folder.glob("*.py"))):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots(folder: Path) -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]) / "gyre_claw"
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "gyre_claw"
    yield folder / "__pycache__"


class _Locator(caching._CacheLocator):
    """Files compiled code under a hash of all kernel sources.

    Numba's own cache misses an edit to a function in another file.
    """

    def __init__(self, folder: Path, py_file: str) -> None:
        self._folder = folder
        self._py_file = py_file

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator | None":
        folder = Path(py_file).parent
        for root in _cache_roots(folder):
            locator = cls(root / _source_digest(folder), py_file)
            with suppress(OSError):
                locator.ensure_cache_path()
                return locator
        return None


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs a recompilation, not the run.
            super().save_overload(sig, data)
