"""From the tables of a settings file to the dataclasses, led by their annotations."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..inputs.fields import read_lengths, read_npy
from ..inputs.records import find_moved
from ..model.basin import SIDES, Slip
from ..model.closures import Closure
from ..model.files import NETCDF_SUFFIXES, NetCDFField
from ..model.physics import BetaPlane, Drag
from ..model.records import NetCDFRecords
from ..model.schemes import UNNAMED_SCHEME, Classic, LowDissipation, Scheme
from ..model.terms import Term
from ..model.wind_file import NetCDFWind
from ..model.winds import DoubleGyreWind, Wind
from ..units import plain_word, read_quantity
from . import functions
from .settings import class_of, has_kinds, own_name, settings_of
from .values import Accepts, read_path, read_value


def build(cls: Any, table: dict[str, Any], folder: Path, base: Any = None, path: str = "") -> Any:
    """An instance of a dataclass: `base` with the table's changes, or else wholly from the table.

    Files are looked for from `folder`.
    """
    settings = settings_of(cls)
    values: dict[str, Any] = {}
    for key, given in table.items():
        name = plain_key(key)
        if name not in settings:
            raise _unknown_key(cls, key, path)
        if name in values:
            raise InputError(f"{_join(path, name)} is given twice")
        old = getattr(base, name, None)
        if settings[name].is_choice and isinstance(given, str):
            given = given.strip().lower()  # Any other text is a name, and keeps its case.
        if settings[name].accepts.table is BetaPlane and plain_word(given) == "basin":
            values[name] = BetaPlane.of
        else:
            values[name] = _value(given, settings[name].accepts, folder, old, _join(path, name))
    if callable(values.get("coriolis")) and (basin := values.get("basin", base and base.basin)):
        values["coriolis"] = BetaPlane.of(basin)
    if cls in (NetCDFWind, NetCDFRecords) and {"path", "checksum"} <= values.keys():
        values["path"] = find_moved(values["path"], values["checksum"], folder)
    if base is not None:
        return dataclasses.replace(base, **values)
    if missing := [n for n, setting in settings.items() if setting.required and n not in values]:
        raise InputError(f"missing setting: {', '.join(_join(path, name) for name in missing)}")
    return cls(**values)


def plain_key(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _join(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def _unknown_key(cls: type, key: str, path: str) -> InputError:
    known = list(settings_of(cls))
    advice = suggestion(key, known) if known else f"{cls.__name__} has no settings"
    return InputError(f"unknown key {_join(path, key)!r}: {advice}")


def _value(given: object, accepts: Accepts, folder: Path, old: object, path: str) -> Any:
    if accepts.none and isinstance(given, str) and given.strip().lower() == "none":
        return None
    if isinstance(given, dict):
        return _from_table(given, accepts, folder, old, path)
    if isinstance(given, list):
        return _from_list(given, accepts, folder, path)
    if isinstance(given, str) and (found := _from_name(given, accepts, folder, path)) is not None:
        return found
    if accepts.table:
        return _from_table(long_form(given, accepts.table, path), accepts, folder, old, path)
    return read_value(path, given, accepts)


def long_form(given: object, cls: type, path: str) -> dict[str, Any]:
    """The table that a single value stands for."""
    if has_kinds(cls):
        return {"kind": given}
    if cls is Slip:
        return dict.fromkeys(SIDES, given)
    if cls is Drag:
        return {"linear": given}
    if "count" in settings_of(cls):
        return {"count": given}
    word = ' or "basin"' if cls is BetaPlane else ""
    raise InputError(f"{path} must be a table, [{path}]{word}, not {given!r}")


def _from_table(
    given: dict[str, Any], accepts: Accepts, folder: Path, old: object, path: str
) -> Any:
    if accepts.array and "file" in given:
        given = {"path" if key == "file" else key: value for key, value in given.items()}
        if "kind" not in given:
            source = build(NetCDFField, given, folder, None, path)
            return source if accepts.file else read_lengths(source, path)
    table = {key: value for key, value in given.items() if plain_key(key) != "kind"}
    kind = next((given[key] for key in given if key not in table), None)
    family = accepts.table
    if kind is not None and (has_kinds(family) or accepts.function or ":" in str(kind)):
        cls = class_of(path, kind, family, folder)
        if not (isinstance(cls, type) and dataclasses.is_dataclass(cls)):
            raise InputError(f"{path}.kind must name a dataclass, not {kind!r}")
        return build(cls, table, folder, old if type(old) is cls else None, path)
    if len(accepts.tables) > 1:
        return _one_of(accepts.tables, given, folder, old, path)
    if family is Scheme and (old is None or old is UNNAMED_SCHEME):  # Its settings then name it.
        cls = Classic if Classic.choices.keys() & map(plain_key, given) else LowDissipation
        return build(cls, given, folder, None, path)
    if dataclasses.is_dataclass(old):
        return build(type(old), given, folder, old, path)
    if family is Term:
        raise InputError("each of the closures needs a kind, such as 'leith' or 'file.py:Class'")
    if family:
        return build(DoubleGyreWind if family is Wind else family, given, folder, None, path)
    if own_name(path) == "tendency":
        return build(Closure, given, folder, None, path)
    if accepts.anything:
        return {key: _value(v, accepts, folder, None, _join(path, key)) for key, v in given.items()}
    if accepts.sequence and accepts.item.table:
        return _from_list([given], accepts, folder, path)
    raise InputError(f"{path} cannot be a table of {', '.join(given) or 'nothing'}")


def _one_of(classes: list[Any], given: dict[str, Any], folder: Path, old: object, path: str) -> Any:
    """Of the class that the keys belong to. What the classes share is kept from the old value."""
    shared = set.intersection(*(set(settings_of(cls)) for cls in classes))
    keys = {plain_key(key) for key in given}
    named = [cls for cls in classes if (keys - shared) & set(settings_of(cls))]
    if len(named) > 1:
        forms = (" and ".join(n for n, s in settings_of(c).items() if s.required) for c in named)
        raise InputError(f"{path} takes either {', or else '.join(forms)}, but not a mixture")
    cls = named[0] if named else type(old) if old else classes[0]
    if old is None or type(old) is cls:
        return build(cls, given, folder, old, path)
    kept = {name: value for name in shared - keys if (value := getattr(old, name)) is not None}
    return build(cls, kept | given, folder, None, path)


def _from_list(given: list[Any], accepts: Accepts, folder: Path, path: str) -> Any:
    if not (accepts.sequence or accepts.array or accepts.anything):
        raise InputError(f"{path} takes one value, not the list {given!r}")
    if accepts.array and not (accepts.layered and any(not isinstance(v, list) for v in given)):
        cells = np.array(given, dtype=object)
        numbers = [
            v if isinstance(v, bool) else read_quantity(path, v, accepts.dimension)
            for v in cells.flat
        ]
        return np.reshape(numbers, cells.shape)
    return tuple(_value(v, accepts.item, folder, None, f"{path}.{k}") for k, v in enumerate(given))


def _from_name(given: str, accepts: Accepts, folder: Path, path: str) -> Any:
    """The file or function that the text names, if it names one."""
    suffix = Path(given.strip()).suffix.lower()
    if accepts.path and not (accepts.function and _names_a_function(given, folder, path)):
        return _file(given, folder, path)
    if (accepts.array or accepts.anything) and suffix == ".npy":
        return read_npy(path, _file(given, folder, path))
    if accepts.field and suffix in NETCDF_SUFFIXES:
        return NetCDFField(_file(given, folder, path))
    if accepts.function and (":" in given or not accepts.number):
        return functions.load(path, given, folder)
    if accepts.anything and given.endswith(".<instance>"):
        return functions.load(path, given, folder)
    return None


def _names_a_function(given: str, folder: Path, path: str) -> bool:
    """For a setting that also takes a file, whose path may have a colon too."""
    looks_so = re.fullmatch(r".+\.py(:.*)?|\w[\w.]+:[\w.]+", given.strip())
    return bool(looks_so) and not (":" in given and _file(given, folder, path).is_file())


def _file(given: str, folder: Path, path: str) -> Path:
    return (folder / read_path(path, given)).absolute()
