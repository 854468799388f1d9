"""How a file names code: a built-in class by its `kind`, and anything else as "file.py:name".

`load` is the only place where a settings file can run code.
"""

import functools
import hashlib
import importlib.util
import inspect
import pkgutil
import sys
import sysconfig
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import is_dataclass
from pathlib import Path

from ..cases.manufactured import ExactField, Forcing
from ..cases.pollutant import RandomDiscs
from ..equations.closures import GentMcWilliams, Leith, Smagorinsky, ZannaBolton
from ..errors import GyreClawError, InputError, suggestion
from ..model.closures import Closure
from ..model.readable import attribute_of
from ..model.records import NetCDFRecords, NetCDFWind
from ..model.schemes import SCHEMES, Scheme
from ..model.stochastic import StochasticWind
from ..model.terms import Term
from ..model.winds import DoubleGyreWind, FunctionWind, SingleGyreWind, Wind
from ..units import plain_word

# Stored runs hold these kinds, so they never change.
FAMILIES: dict[type, Mapping[str, type]] = {
    Wind: {
        "double-gyre": DoubleGyreWind,
        "single-gyre": SingleGyreWind,
        "function": FunctionWind,
        "netcdf": NetCDFWind,
        "stochastic": StochasticWind,
    },
    Scheme: SCHEMES,
    Term: {
        "smagorinsky": Smagorinsky,
        "leith": Leith,
        "gent-mcwilliams": GentMcWilliams,
        "zanna-bolton": ZannaBolton,
    },
}
_FORMULAS: dict[str, type] = {
    "random-discs": RandomDiscs,
    "manufactured-forcing": Forcing,
    "manufactured-field": ExactField,
    "closure": Closure,
    "records": NetCDFRecords,
}
_KINDS = {cls: kind for family in (*FAMILIES.values(), _FORMULAS) for kind, cls in family.items()}
_being_imported: ContextVar[Path | None] = ContextVar("being_imported", default=None)


def is_built_in(value: object) -> bool:
    return type(value).__module__.startswith("gyre_claw.")


def kind_of(value: object) -> str | None:
    """None where the setting's name already fixes the class. Users' classes go by their names."""
    if is_built_in(value) and not (callable(value) or isinstance(value, tuple(FAMILIES))):
        return _KINDS.get(type(value))
    return _KINDS.get(type(value)) or name_of(type(value))


def class_of(setting: str, kind: object, family: type | None, folder: Path) -> type:
    """The class of a kind of wind or scheme or, with no family, of a built-in formula."""
    known = FAMILIES.get(family or object, _FORMULAS)
    if ":" in str(kind):
        if isinstance(found := load(setting, str(kind), folder), type) and is_dataclass(found):
            return found
        raise InputError(f"{setting}.kind must name a dataclass, not {kind!r}")
    if (word := plain_word(kind)) not in known:
        own = " (for your own, name its class, as in 'file.py:Class')" * (family is Term)
        raise InputError(f"unknown {setting} {kind!r}: {suggestion(word, known)}{own}")
    return known[word]


def name_of(function: object) -> str:
    """Where a function or class is defined. Angle brackets mark one that cannot be found again."""
    if isinstance(function, functools.partial):
        return f"{name_of(function.func)}.<partial>"
    if inspect.ismethod(function):
        return f"{name_of(function.__func__)}.<method>"
    if not (name := attribute_of(function, "__qualname__")):
        return f"{name_of(type(function))}.<instance>"
    module_name = attribute_of(function, "__module__") or "<unknown>"
    module = sys.modules.get(module_name)
    file = getattr(module, "__file__", None)
    if module_name == "__main__" and not (file and file.endswith(".py")):
        module_name = "<interactive>"
    elif file and (module_name == "__main__" or not _is_installed(module, Path(file))):
        module_name = str(Path(file).resolve())
    return f"{module_name}:{name}"


def _is_installed(module: object, file: Path) -> bool:
    libraries = (sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return bool(getattr(module, "__package__", "")) or any(map(file.is_relative_to, libraries))


def load(setting: str, name: str, folder: Path) -> Callable[..., object]:
    """Import what `name` names. A file is looked for from `folder`."""
    place, _, attribute = name.strip().rpartition(":")
    if "<" in name:
        raise InputError(
            f"{setting} was {name}, which a file cannot name: only a function defined with `def` "
            "at the top level of a Python file can be found again. Run the original script "
            "(with resume=True to continue), or name such a function as 'file.py:function'"
        )
    if not place or not attribute:
        raise InputError(
            f"{setting} must be 'file.py:function' or 'package.module:function', not {name!r}"
        )
    try:
        if place.endswith(".py"):
            place = _import_file((folder / Path(place).expanduser()).resolve())
        found = pkgutil.resolve_name(f"{place}:{attribute}")
    except GyreClawError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{setting}: cannot load {name}: {type(error).__name__}: {error}"
        ) from None
    if not callable(found):
        raise InputError(f"{setting}: {name} is not a function")
    return found


def _import_file(file: Path) -> str:
    """The name of its module, which changes with its contents."""
    name = "_gyre_claw_user_" + hashlib.sha256(bytes(file) + file.read_bytes()).hexdigest()[:16]
    if name in sys.modules:
        return name
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # It may import its neighbours, as a script can.
    token = _being_imported.set(file)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        _being_imported.reset(token)
    return name


def refuse_run_on_import() -> None:
    """Stop a script, imported only for its functions, from running and overwriting its folder."""
    if file := _being_imported.get():
        raise InputError(
            f"{file} starts a run when it is imported for its functions: "
            "put that part under `if __name__ == '__main__':`"
        )
