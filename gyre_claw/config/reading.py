"""Settings from a file or from flags, sorted into an experiment's tables and the other options."""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, suggestion
from ..model.experiment import Experiment
from ..model.schemes import Classic, LowDissipation, named_scheme
from ..units import plain_word
from .building import build, long_form, plain_key
from .options import OPTIONS, Option
from .settings import settings_of
from .values import Accepts

# Those in which editors save plain text. With more to choose from, short files are misread.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# The first line of a run.toml that leaves something out.
SOLVER_NOTE = "# Not in this file: the script also set the solver's"
_RULES = (
    'Text, and a number with a unit, go in straight quotes: dx = "10km". A path with backslashes '
    "goes in single quotes. A comma in a number is ambiguous: write 1.5 or 1500."
)
_DEEPEST = 20  # No setting comes near this, and reading one recurses for each level.
_CASE = Option("case", "NAME", "the ready case that a file changes")


def read_experiment(path: Path) -> Experiment:
    """The experiment that a complete file, such as a run's run.toml, describes.

    This imports any Python function that the file names, so call it only in order to run.
    """
    return built(read_toml(path), path)


def built(table: dict[str, Any], file: Path | None, base: Experiment | None = None) -> Experiment:
    """`base` with the changes in a file or the flags, or else a whole experiment from them."""
    try:
        experiment: Experiment = build(Experiment, table, file.parent if file else Path(), base)
    except InputError as error:
        raise InputError(f"{file}: {error}" if file else str(error)) from None
    return experiment


def read_toml(path: Path) -> dict[str, Any]:
    import chardet  # A run that has no file starts without it.

    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    encoding = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)[
        "encoding"
    ]
    if encoding is None:
        raise InputError(f"{path} is not a text file")
    # Text that is pasted from a web page has no-break spaces.
    text = re.sub(r"\r+\n?", "\n", data.decode(encoding, "replace")).replace("\xa0", " ")
    if needs := re.search(rf"(?m)^{SOLVER_NOTE} (.*)\.$", text):
        raise InputError(
            f"{path} cannot repeat its run, because the script that made it also set the solver's "
            f"{needs[1]}. Run that script again, or delete the file's note to run without that"
        )
    try:
        document = tomllib.loads(text)
        _require_shallow(document)
    except RecursionError:
        raise InputError(f"{path} nests its tables or lists far too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InputError(f"{path} is not valid TOML: {error}\n    {line[:200]}\n{_RULES}") from None
    return document


def _require_shallow(value: object, depth: int = 0) -> None:
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _require_shallow(item, depth + 1)


class Given(NamedTuple):
    """What the flags say, or what one file does."""

    table: dict[str, Any]  # Nested like an Experiment.
    options: dict[str, Any]
    file: Path | None  # Paths are relative to its folder.

    @property
    def has_whole_model(self) -> bool:
        model = self.table.get("model")
        tables = {plain_key(k): v for k, v in model.items()} if isinstance(model, dict) else {}
        basin = tables.get("basin")  # With only a mask or a bottom, it changes a case's.
        keys = set(map(plain_key, basin)) if isinstance(basin, dict) else set()
        return "layer" in tables and bool({"width", "length"} & keys)


def split_settings(given: dict[str, Any], file: Path | None = None) -> Given:
    known = dict.fromkeys([*settings_of(Experiment), *OPTIONS, _CASE.name])
    values: dict[str, Any] = {}
    for key, value in given.items():
        if (name := plain_key(key)) not in known:
            raise InputError(f"unknown key {key!r}: {suggestion(name, known)}")
        if name in values:
            raise InputError(f"{name} is given twice")
        values[name] = value
    if {"cells", "dx"} <= set(values):
        raise InputError("give one of cells and dx")
    _check_classic_settings(values)
    options = {}
    for option in (each for each in (*OPTIONS.values(), _CASE) if each.name in values):
        if option.place:
            value = option.listed(values.pop(option.name))
            _put(values, Experiment, option.place.split("."), value)
        else:
            options[option.name] = option.read(values.pop(option.name))
    if file and "outdir" in options:
        options["outdir"] = file.parent / options["outdir"]
    return Given(values, options, file)


def _check_classic_settings(values: dict[str, Any]) -> None:
    scheme = values.get("scheme")
    if not isinstance(scheme, str) or (scheme := plain_word(scheme)) == Classic.name:
        return
    if scheme == LowDissipation.name and plain_word(values.get("kernel")) == "fast":
        del values["kernel"]  # It has no other.
    if settings := {name: values[name] for name in Classic.choices if name in values}:
        named_scheme(scheme, **settings)  # It refuses them by name.


def _put(table: dict[str, Any], cls: Any, place: list[str], value: Any) -> None:
    name, *rest = place
    key = next((key for key in table if plain_key(key) == name), name)
    if not rest:
        if key in table:
            raise InputError(f"{name} is given twice")
        table[key] = value
        return
    accepts: Accepts = settings_of(cls)[name].accepts
    if not isinstance(table.setdefault(key, {}), dict):
        table[key] = long_form(table[key], accepts.table, name)
    _put(table[key], accepts.table, rest, value)
