"""Compiled kernels on disk, each in a file that is named by all that went into it.

Numba's own cache misses an edit to a function in another file, and a constant that differs from
one machine to the next, such as the vector width. Its index also takes no lock.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize


class KernelCache(caching.NullCache):
    """Stands in for a Numba function's cache. A damaged or unwritable file costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name, self._home = function.__name__, sys.modules[function.__module__]
        # Taken now, since the files may be edited before the first call.
        self._inputs = _digest(_inputs(self._home))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(OSError):
            file = self._file(sig, target_context.codegen())
            checksum, _, code = file.read_bytes().partition(b"\n")
            if checksum.decode("latin-1") == _digest([file.name.encode(), code]):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(code))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # It holds addresses in this process.
            return
        with suppress(OSError):
            file, code = self._file(sig, cres.codegen), serialize.dumps(cres._reduce())
            draft = file.with_name(uuid.uuid4().hex)
            try:
                draft.write_bytes(_digest([file.name.encode(), code]).encode() + b"\n" + code)
                draft.replace(file)
            finally:
                draft.unlink(missing_ok=True)

    def _file(self, signature: Any, codegen: Any) -> Path:
        tools = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        key = repr((self._inputs, str(signature), codegen.magic_tuple(), tools))
        for folder in _folders(self._home):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder / f"{self._name}-{_digest([key.encode()])}"
        raise PermissionError("no folder for the cache is writable")


def _folders(home: ModuleType) -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(variable):
            yield Path(os.environ[variable]) / "gyre_claw"
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "gyre_claw"
    yield _path(home).parent / "__pycache__"


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:32]


def _inputs(home: ModuleType) -> list[bytes]:
    """The source of each module behind a kernel, and the constants that Numba would compile in."""
    parts = []
    for name, module in sorted(modules_behind(home).items()):
        constants = {k: v for k, v in vars(module).items() if _is_constant(v) and k[:2] != "__"}
        parts += [repr((name, constants)).encode(), _path(module).read_bytes()]
    return parts


def _is_constant(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return value is None or isinstance(value, (int, float, str, np.number))


def modules_behind(home: ModuleType) -> dict[str, ModuleType]:
    """A module, and all that it takes names from, however indirectly, other than libraries."""
    packages = {name.partition(".")[0] for name in (home.__name__, __name__)}
    folder, found, seen, waiting = _path(home).parent, {}, {home}, [home]
    while waiting:
        module = waiting.pop()
        if module.__name__.partition(".")[0] in packages or _path(module).parent == folder:
            found[module.__name__] = module
            new = set(filter(None, map(_module_of, vars(module).values()))) - seen
            seen |= new
            waiting += new
    return found


def _module_of(value: Any) -> ModuleType | None:
    if isinstance(value, ModuleType):
        return value
    return sys.modules.get(getattr(value, "__module__", ""))


def _path(module: ModuleType) -> Path:
    return Path(getattr(module, "__file__", None) or os.devnull)
