"""Settings from a file or from flags, sorted into an experiment's tables and the other options."""

import re
import tomllib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, suggestion
from ..model.experiment import Experiment
from ..model.schemes import Classic, LowDissipation, named_scheme
from ..output.releases import read_release, with_defaults_of
from ..units import plain_word
from .building import build, long_form, plain_key
from .options import OPTIONS, Option
from .settings import settings_of
from .values import Accepts
from .writing import WRITTEN_BY

# Those in which editors save plain text. With more to choose from, short files are misread.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# The first line of a run.toml that leaves something out.
SOLVER_NOTE = "# Not in this file: the script also set the solver's"
_CASE = Option("case", "NAME", "the ready case that a file changes")


def read_experiment(path: str | Path, **wind: str) -> Experiment:
    """The experiment that a complete file, such as a run's run.toml, describes.

    This imports any Python function that the file names, so call it only in order to run.
    `wind` has settings to add to those of its wind.
    """
    path = Path(path)
    document = read_toml(path)
    if wind:
        document["model"]["wind"] |= wind
    try:
        experiment: Experiment = build(Experiment, document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return as_its_writer_meant(experiment, path)


def as_its_writer_meant(experiment: Experiment, path: Path) -> Experiment:
    """A file that a release wrote says which, and what it leaves out is as that release had it."""
    if not (writer := re.search(rf"(?m)^{WRITTEN_BY} \d+\.\d+\.\d+", _read_text(path))):
        return experiment
    return replace(experiment, model=with_defaults_of(read_release(writer[0]), experiment.model))


def _read_text(path: Path) -> str:
    import chardet  # A run that has no file starts without it.

    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    if found["encoding"] is None:
        raise InputError(f"{path} is not a text file")
    return re.sub(r"\r+\n?", "\n", data.decode(found["encoding"], errors="replace"))


def read_toml(path: Path) -> dict[str, Any]:
    text = _read_text(path)
    if needs := re.search(rf"(?m)^{SOLVER_NOTE} (.*)\.$", text):
        raise InputError(
            f"{path} cannot repeat its run, because the script that made it also set the solver's "
            f"{needs[1]}. Run that script again, or delete the file's note to run without that"
        )
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # As in text pasted from a web page.
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, str(error))}") from None


def _advice(text: str, message: str) -> str:
    """The line at fault and, for the usual slips, how to mend it."""
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", message)
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
    key, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
    advice = ""
    if re.match(r"[+-]?\d+,\d", value):
        advice = "\nThe comma is ambiguous: it may mark decimals or thousands. Write 1.5 or 1500."
    elif re.search("[“”‘’]", value):
        advice = '\nUse straight quotes: "...".'
    elif "\\" in value:
        advice = "\nPut a path with backslashes in single quotes."
    elif value and value[0] not in "\"'[{" and not message.startswith("Cannot"):
        advice = f'\nText, and a number with a unit, go in quotes: {key} = "{value}"'
    return f"\n    {line[:200]}{advice}"


class Given(NamedTuple):
    """What the flags say, or what one file does."""

    table: dict[str, Any]  # Nested like an Experiment.
    options: dict[str, Any]
    folder: Path  # Paths are relative to it.
    file: Path | None

    @property
    def has_whole_model(self) -> bool:
        model = self.table.get("model")
        tables = {plain_key(k): v for k, v in model.items()} if isinstance(model, dict) else {}
        basin = tables.get("basin")  # With only a mask or a bottom, it changes a case's.
        keys = set(map(plain_key, basin)) if isinstance(basin, dict) else set()
        return "layer" in tables and bool({"width", "length"} & keys)


def split_settings(given: dict[str, Any], folder: Path, file: Path | None = None) -> Given:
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
    if "outdir" in options:
        options["outdir"] = folder / options["outdir"]
    return Given(values, options, folder, file)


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
