"""From a TOML file or the flags to an experiment, led by the declarations of its dataclasses."""

import dataclasses
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, suggestion
from ..inputs.fields import read_npy
from ..inputs.sources import find_moved
from ..model.basin import SIDES, Basin, Sea, Slip, SphericalBasin
from ..model.closures import Closure
from ..model.experiment import Experiment, Floats
from ..model.files import NETCDF_SUFFIXES, NetCDFField
from ..model.physics import BetaPlane, Drag, Rotation
from ..model.records import NetCDFRecords, NetCDFWind
from ..model.schemes import UNNAMED_SCHEME, Classic, LowDissipation, Scheme, named_scheme
from ..model.terms import Term
from ..model.winds import DoubleGyreWind, Wind
from ..units import Degrees, plain_word, read_path, read_quantity
from .options import OPTIONS, Option, Table
from .settings import FAMILIES, class_of, load
from .values import Accepts, own_name, settings_of

# Those in which editors save plain text. With more to choose from, short files are misread.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# The first line of a run.toml that leaves something out.
SOLVER_NOTE = "# Not in this file: the script also set the solver's"
_RULES = (
    'Text, and a number with a unit, go in straight quotes: dx = "10km". A path with backslashes '
    "goes in single quotes. A comma in a number is ambiguous: write 1.5 or 1500."
)
_OPTIONS = OPTIONS | {"case": Option("case", "NAME", "the ready case that a file changes")}


def read_experiment(path: Path) -> Experiment:
    """The experiment that a complete file, such as a run's run.toml, describes.

    This imports any Python function that the file names, so call it only in order to run.
    """
    return built(read_toml(path), path)


def built(table: Table, file: Path | None, base: Experiment | None = None) -> Experiment:
    """`base` with the changes in a file or the flags, or else a whole experiment from them."""
    try:
        return _build(Experiment, _plain_keys(table), file.parent if file else Path(), base, "")
    except (InputError, RecursionError) as error:
        raise InputError(f"{file}: {error}" if file else str(error)) from None


def read_toml(path: Path) -> Table:
    import chardet  # A run that has no file starts without it.

    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    if (encoding := found["encoding"]) is None:
        raise InputError(f"{path} is not a text file")
    # Text that is pasted from a web page has no-break spaces.
    text = re.sub(r"\r+\n?", "\n", data.decode(encoding, "replace")).replace("\xa0", " ")
    if needs := re.search(rf"(?m)^{SOLVER_NOTE} (.*)\.$", text):
        raise InputError(
            f"{path} cannot repeat its run, because the script that made it also set the solver's "
            f"{needs[1]}. Run that script again, or delete the file's note to run without that"
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}\n{_RULES}") from None


class Given(NamedTuple):
    """What the flags say, or what one file does."""

    table: Table  # Nested like an Experiment.
    options: Table
    file: Path | None  # Paths are relative to its folder.

    @property
    def has_whole_model(self) -> bool:
        """With only a mask or a bottom, and no size, its basin changes a case's."""
        model = _plain_keys(self.table.get("model"))
        return "layer" in model and bool(
            {"width", "length", "west", "south"} & {*_plain_keys(model.get("basin"))}
        )


def split_settings(given: Table, file: Path | None = None) -> Given:
    values, options = _plain_keys(given), {}
    _require_known(values, settings_of(Experiment) | _OPTIONS, "")
    if {"cells", "dx"} <= set(values):
        raise InputError("give one of cells and dx")
    for option in (each for each in _OPTIONS.values() if each.name in values):
        value = option.read(values.pop(option.name))
        if option.place:
            _put(values, Experiment, option.place.split("."), value)
        else:
            options[option.name] = value
    if file and "outdir" in options:
        options["outdir"] = file.parent / options["outdir"]
    return Given(values, options, file)


def _put(table: Table, cls: type, place: list[str], value: object) -> None:
    name, *rest = place
    if rest:
        inner = settings_of(cls)[name].tables[0]
        table[name] = _plain_keys(_as_table(table.get(name, {}), inner, name))
        return _put(table[name], inner, rest, value)
    if name in table:
        raise InputError(f"{name} is given twice")
    table[name] = value


def _plain_keys(given: object) -> Table:
    """A table with the names of fields as its keys. Anything else has no keys."""
    table: Table = {}
    for key, value in given.items() if isinstance(given, dict) else ():
        if (name := plain_word(key).replace("-", "_")) in table:
            raise InputError(f"{name} is given twice")
        table[name] = value
    return table


def _require_known(names: Iterable[str], known: Iterable[str], prefix: str) -> None:
    for name in (each for each in names if each not in known):
        advice = suggestion(name, known) if known else "this kind has no settings"
        raise InputError(f"unknown key {prefix + name!r}: {advice}")


def _as_table(given: object, cls: type, path: str) -> Table:
    """A table, or the table that a single value stands for."""
    if isinstance(given, dict):
        return given
    short_forms: dict[type, Iterable[str]] = {Slip: SIDES, Drag: ["linear"], Floats: ["count"]}
    if keys := ["kind"] if cls in FAMILIES else short_forms.get(cls):
        return dict.fromkeys(keys, given)
    word = ' or "basin"' if cls is BetaPlane else ""
    raise InputError(f"{path} must be a table, [{path}]{word}, not {given!r}")


def _build(cls: type, table: Table, folder: Path, base: Any, path: str) -> Any:
    """An instance of a dataclass: `base` with the table's changes, or else wholly from the table.

    Files are looked for from `folder`.
    """
    settings, prefix = settings_of(cls), path and f"{path}."
    if issubclass(cls, Scheme) and (strays := (Classic.choices.keys() & table) - {*settings}):
        named_scheme(cls(), **dict.fromkeys(strays, ""))  # It says whose settings these are.
    _require_known(table, settings, prefix)
    is_of_basin = "basin" in settings and plain_word(table.get("coriolis")) == "basin"
    values = {
        name: _value(given, settings[name], folder, getattr(base, name, None), prefix + name)
        for name, given in table.items()
        if not (is_of_basin and name == "coriolis")
    }
    missing = [prefix + n for n, each in settings.items() if each.required and n not in values]
    if missing and base is None:
        raise InputError(f"missing setting: {', '.join(missing)}")
    if isinstance(values.get("basin"), SphericalBasin) and base and not base.is_spherical:
        values.setdefault("coriolis", Rotation())  # In place of a case's beta plane.
    if is_of_basin:
        basin = values.get("basin") or base.basin
        values["coriolis"] = BetaPlane.of(basin) if isinstance(basin, Basin) else Rotation()
    if cls in (NetCDFWind, NetCDFRecords) and {"path", "checksum"} <= values.keys():
        values["path"] = find_moved(values["path"], values["checksum"], folder)
    return cls(**values) if base is None else dataclasses.replace(base, **values)


def _value(given: object, accepts: Accepts, folder: Path, old: object, path: str) -> Any:
    if accepts.means_none(given):
        return None
    if isinstance(given, dict):
        return _from_table(given, accepts, folder, old, path)
    if isinstance(given, list):
        return _from_list(given, accepts, folder, path)
    if isinstance(given, str) and (found := _from_name(given, accepts, folder, path)) is not None:
        return found
    if accepts.tables:
        return _from_table(_as_table(given, accepts.tables[0], path), accepts, folder, old, path)
    return accepts.read(path, given)


def _from_table(given: Table, accepts: Accepts, folder: Path, old: object, path: str) -> object:
    table, family = _plain_keys(given), next(iter(accepts.tables), None)
    if accepts.file and "file" in table:
        table["path"] = table.pop("file")
        if "kind" not in table:
            return _build(NetCDFField, table, folder, None, path)
    if "kind" in table and (family in FAMILIES or accepts.function or ":" in str(table["kind"])):
        cls = class_of(path, table.pop("kind"), family, folder)
    elif len(accepts.tables) > 1:
        return _one_of(accepts.tables, table, folder, old, path)
    elif family is Scheme and (old is None or old is UNNAMED_SCHEME):  # Its settings then name it.
        cls, old = Classic if Classic.choices.keys() & table else LowDissipation, None
    elif dataclasses.is_dataclass(old):
        cls = type(old)
    elif family is Term:
        raise InputError("each of the closures needs a kind, such as 'leith' or 'file.py:Class'")
    elif family or own_name(path) == "tendency":
        cls = DoubleGyreWind if family is Wind else family or Closure
    elif accepts.anything:
        return {key: _value(v, accepts, folder, None, f"{path}.{key}") for key, v in given.items()}
    elif accepts.sequence and accepts.item.tables:
        return _from_list([given], accepts, folder, path)
    else:
        raise InputError(f"{path} cannot be a table of {', '.join(given) or 'nothing'}")
    return _build(cls, table, folder, old if type(old) is cls else None, path)


def _one_of(classes: list[type], given: Table, folder: Path, old: object, path: str) -> object:
    """Of the class that the keys belong to. Layers keep what the old ones share with them."""
    shared = set.intersection(*(set(settings_of(cls)) for cls in classes))
    named = [cls for cls in classes if (given.keys() - shared) & set(settings_of(cls))]
    if len(named) > 1:
        forms = (" and ".join(n for n, s in settings_of(c).items() if s.required) for c in named)
        raise InputError(f"{path} takes either {', or else '.join(forms)}, but not a mixture")
    cls = named[0] if named else type(old) if old else classes[0]
    if old is None or type(old) is cls or isinstance(old, Sea):
        return _build(cls, given, folder, old if type(old) is cls else None, path)
    kept = {name: value for name in shared if (value := getattr(old, name)) is not None}
    return _build(cls, kept | given, folder, None, path)


def _from_list(given: list[object], accepts: Accepts, folder: Path, path: str) -> object:
    if not (accepts.sequence or accepts.array or accepts.anything):
        raise InputError(f"{path} takes one value, not the list {given!r}")
    if accepts.array and not (accepts.layered and any(not isinstance(v, list) for v in given)):
        cells = np.array(given, dtype=object)
        numbers = [
            v if isinstance(v, bool) else read_quantity(path, v, accepts.dimension)
            for v in cells.ravel()
        ]
        is_angle = any(isinstance(v, Degrees) for v in numbers)  # An array would hide that.
        return tuple(numbers) if is_angle else np.reshape(numbers, cells.shape)
    return tuple(_value(v, accepts.item, folder, None, f"{path}.{k}") for k, v in enumerate(given))


def _from_name(given: str, accepts: Accepts, folder: Path, path: str) -> object:
    """The file or function that the text names, if it names one."""
    suffix = Path(given.strip()).suffix.lower()
    if accepts.path and not (accepts.function and _names_a_function(given, folder, path)):
        return _file(given, folder, path)
    if (accepts.array or accepts.anything) and suffix == ".npy":
        return read_npy(path, _file(given, folder, path))
    if accepts.field and suffix in NETCDF_SUFFIXES:
        return NetCDFField(_file(given, folder, path))
    is_instance = accepts.anything and given.endswith(".<instance>")  # `load` refuses it.
    if is_instance or (accepts.function and (":" in given or not accepts.number)):
        return load(path, given, folder)
    return None


def _names_a_function(given: str, folder: Path, path: str) -> bool:
    """For a setting that also takes a file, whose path may have a colon too."""
    looks_so = re.fullmatch(r".+\.py(:.*)?|\w[\w.]+:[\w.]+", given.strip())
    return bool(looks_so) and not (":" in given and _file(given, folder, path).is_file())


def _file(given: str, folder: Path, path: str) -> Path:
    return (folder / read_path(path, given)).absolute()
