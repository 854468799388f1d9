"""The flags' names, which are also keys at the top of a settings file."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..checks import suggestion
from ..errors import InputError
from ..experiment import Experiment
from ..schemes.classic import CHOICES
from .building import long_form, plain_key
from .hints import Accepts, settings_of
from .quantities import TIME, read_count, read_quantity, read_switch

_CLASSIC = sorted(CHOICES)
# Where each short name belongs in an Experiment.
_PLACES = {
    **{name: ("scheme", name) for name in _CLASSIC},
    "viscosity": ("model", "viscosity"),
    "wind_stress": ("model", "wind", "stress"),
    "drag": ("model", "drag", "linear"),
    "mask": ("model", "basin", "mask"),
    "from": ("start_from",),
    "from_frame": ("start_frame",),
}


def _read_word(name: str, value: Any) -> str:
    return str(value).strip().lower().replace("_", "-")


def _read_path(name: str, value: Any) -> Path:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{name} must be the path of a folder, not {value!r}")
    return Path(value).expanduser()


# What is not a field of an Experiment, and how to read it.
_OPTIONS: dict[str, Any] = {
    "outdir": _read_path,
    **dict.fromkeys(("case", "tracer_form"), _read_word),
    **dict.fromkeys(("cells", "seed", "threads"), read_count),
    **dict.fromkeys(("mpi", "resume", "overwrite", "quiet"), read_switch),
    **dict.fromkeys(("spin_up", "checkpoint_every"), partial(read_quantity, dimension=TIME)),
}


class Settings(NamedTuple):
    """The flags, or one file."""

    table: dict[str, Any]  # Nested like an Experiment.
    options: dict[str, Any]
    folder: Path  # Paths are relative to it.
    file: Path | None

    @property
    def has_whole_model(self) -> bool:
        model = self.table.get("model")
        return isinstance(model, dict) and {"basin", "layer"} <= set(map(plain_key, model))


def split_settings(given: dict[str, Any], folder: Path, file: Path | None = None) -> Settings:
    known = [*settings_of(Experiment), *_PLACES, *_OPTIONS]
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
    options = {n: read(n, values.pop(n)) for n, read in _OPTIONS.items() if n in values}
    if "outdir" in options:
        options["outdir"] = folder / options["outdir"]
    for name in [name for name in _PLACES if name in values]:
        _put(values, Experiment, _PLACES[name], values.pop(name))
    return Settings(values, options, folder, file)


def _check_classic_settings(values: dict[str, Any]) -> None:
    scheme = values.get("scheme")
    if not isinstance(scheme, str) or (scheme := _read_word("scheme", scheme)) == "classic":
        return
    if scheme == "low-dissipation" and _read_word("kernel", values.get("kernel")) == "fast":
        del values["kernel"]  # It has no other.
    for name in _CLASSIC:
        if name in values:
            raise InputError(f"{name} is a setting of the classic scheme, not of {scheme}")


def _put(table: dict[str, Any], cls: Any, place: tuple[str, ...], value: Any) -> None:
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
    _put(table[key], accepts.table, tuple(rest), value)
