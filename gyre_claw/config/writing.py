"""An experiment as plain data: its description, how two differ, and the files that repeat it."""

import dataclasses
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
import tomli_w
from numpy.typing import NDArray

from .. import __version__
from ..inputs.sources import HeldDataset
from ..model.experiment import Experiment
from ..model.files import NetCDFField
from ..model.masks import FileMask
from ..model.physics import Model
from ..model.readable import Unnamed
from ..model.records import NetCDFWind
from ..model.relaxation import takes_the_time
from ..model.schemes import SCHEMES, UNNAMED_SCHEME, LowDissipation
from ..output.record import described_array, with_former_settings
from .options import Table
from .settings import is_built_in, kind_of, name_of, refuse_run_on_import
from .values import Accepts, own_name, settings_of

WRITTEN_BY = "# Written by gyre_claw"
_HEADER = f"""\
{WRITTEN_BY} {__version__}. Numbers are in SI units, and angles in degrees.
# Repeat this run with: gyre-claw run run.toml --outdir ANOTHER_FOLDER

"""


def describe(experiment: Experiment) -> Table:
    """JSON-able settings, nested like the dataclasses. Equal experiments have equal ones."""
    refuse_run_on_import()
    stated = replace(experiment, model=_with_defaults_stated(experiment.model))
    return _Description(stated).table(stated, "")


def _with_defaults_stated(model: Model) -> Model:
    """The same model with both settings given, so that a later default cannot change its sense."""
    layer = model.layer
    if layer.outcrops:
        thin = layer.thin_depths.tolist()
        layer = replace(layer, thin=thin if layer.count > 1 else thin[0])
    form = "conservative" if model.has_conservative_viscosity else "paper"
    return replace(model, layer=layer, viscous_form=form)


def with_choices_of(stored: Table, experiment: Experiment) -> Experiment:
    """The experiment, with what it leaves open as in the description of a run that it resumes."""
    model, scheme = experiment.model, experiment.scheme
    theirs, settings = with_former_settings(stored)["model"], dict(stored["scheme"])
    kind = SCHEMES.get(settings.pop("kind"))
    if kind and (scheme is UNNAMED_SCHEME or (scheme == LowDissipation() and kind is type(scheme))):
        scheme = kind(**settings)
    wind, layer, law = model.wind, model.layer, (theirs["wind"] or {}).get("over")
    if wind and isinstance(wind.over, Unnamed) and law not in (None, wind.over):
        wind = replace(wind, over=law)
    if isinstance(wind, NetCDFWind) and wind.speed and "speed" not in (theirs["wind"] or {}):
        wind = replace(wind, speed=None)  # With its checksum, it then looks for none.
    if layer.outcrops and layer.thin is None and np.size(theirs["layer"]["thin"]) == layer.count:
        layer = replace(layer, thin=theirs["layer"]["thin"])
    form = model.viscous_form
    if form is None and model.has_conservative_viscosity:
        form = theirs["viscous_form"]
    model = replace(model, wind=wind, layer=layer, viscous_form=form)
    return replace(experiment, model=model, scheme=scheme)


def experiment_files(experiment: Experiment) -> dict[str, bytes]:
    """The contents of run.toml and of the arrays that it names, run.*.npy."""
    document = _Document(experiment)
    text = _HEADER + tomli_w.dumps(document.table(experiment, ""))
    return {"run.toml": text.encode(errors="backslashreplace"), **document.sidecars}


class _Description:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment

    def table(self, instance: Any, path: str) -> Table:
        kind = kind_of(instance)
        table: Table = {"kind": self.code(kind)} if kind else {}
        for name, setting in settings_of(instance.__class__).items():
            value = getattr(instance, name)
            table[name] = self.value(value, setting, f"{path}.{name}".lstrip("."))
        if isinstance(dataset := getattr(instance, "path", None), HeldDataset):
            table |= {"path": self.dataset(dataset, path), "checksum": dataset.checksum}
        return table

    def value(self, value: Any, accepts: Accepts, path: str) -> object:
        if value is None or isinstance(value, bool | np.bool_):
            return None if value is None else bool(value)
        if isinstance(value, os.PathLike) or (isinstance(value, str) and accepts.path):
            return str(Path(value).expanduser().resolve())
        if isinstance(value, str):
            return str(value)
        if isinstance(value, Real):
            whole = isinstance(value, Integral) and (accepts.count or not accepts.number)
            return int(value) if whole else float(value)  # type: ignore[call-overload]
        if path == "model.basin.mask" and callable(value):
            return self.array(self.experiment.grid.water, path)
        # Readers run no formula, not even one of ours, and they need the bottom.
        is_formula = is_built_in(value) and own_name(path) != "bottom"
        is_formula = is_formula or (path.startswith("model.relaxation") and takes_the_time(value))
        if isinstance(value, NetCDFField) or (callable(value) and accepts.field and not is_formula):
            return self.sampled(value, accepts, path)
        if isinstance(value, FileMask) and value.edges:  # An array alone would lose their places.
            return self.array(self.experiment.grid.water, path)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return self.table(value, path)
        if isinstance(value, list | tuple) and (not accepts.array or self.by_layer(value, accepts)):
            return self.listed(value, accepts.item, path)
        if isinstance(value, list | tuple) or hasattr(type(value), "__array__"):
            return self.array(_plain_array(value), path)
        if isinstance(value, Mapping):
            return {str(k): self.value(v, accepts.item, f"{path}.{k}") for k, v in value.items()}
        return self.code(name_of(value))

    def listed(self, values: Iterable[object], accepts: Accepts, path: str) -> list[object]:
        return [self.value(each, accepts, f"{path}.{k}") for k, each in enumerate(values)]

    def by_layer(self, value: object, accepts: Accepts) -> bool:
        """Whether this is a field for each layer, and not the rows of one field."""
        if not (accepts.layered and isinstance(value, list | tuple)):
            return accepts.layered and isinstance(value, np.ndarray) and value.ndim == 3
        return self.experiment.model.layer.count > 1 or len(value) == 1

    def sampled(self, field: Any, accepts: Accepts, path: str) -> object:
        grid = self.experiment.grid
        given = field(*grid.centres()) if callable(field) else field
        if self.by_layer(given, accepts):
            return self.listed(given, accepts.item, path)
        return self.array(grid.sample(path, given, own_name(path)), path)

    def completed(self, stored: object, like: object) -> object:
        """A stored description, with the default of each setting that was added since."""
        if isinstance(stored, list) and isinstance(like, tuple) and len(stored) == len(like):
            return list(map(self.completed, stored, like))
        if not (_is_table(stored) and dataclasses.is_dataclass(like)):
            return stored
        added = {
            name: self.value(setting.default, setting, name)
            for name, setting in settings_of(like.__class__).items()
            if name not in stored and not setting.required
        }
        return {k: self.completed(v, getattr(like, k, None)) for k, v in stored.items()} | added

    def array(self, values: NDArray, path: str) -> object:
        return described_array(values)

    def dataset(self, dataset: HeldDataset, path: str) -> str:
        return f"run.{path}.nc"

    def code(self, name: str) -> str:
        # Without its folder, so that a script can move with its run.
        return Path(name).name


class _Document(_Description):
    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self.sidecars: dict[str, bytes] = {}

    def table(self, instance: Any, path: str) -> Table:
        # TOML has no null: leave out what is None by default too.
        settings, table = settings_of(instance.__class__), super().table(instance, path)
        file = getattr(instance, "path", None)
        if isinstance(file, Path) and file.name == f"run.{path}.nc":  # Another run's Dataset.
            table["path"], self.sidecars[file.name] = file.name, file.read_bytes()
        return {
            name: "none" if value is None else value
            for name, value in table.items()
            if value is not None or settings[name].default is not None
        }

    def listed(self, values: Iterable[object], accepts: Accepts, path: str) -> list[object]:
        return ["none" if v is None else v for v in super().listed(values, accepts, path)]

    def array(self, values: NDArray, path: str) -> object:
        buffer, name = io.BytesIO(), f"run.{path}.npy"
        np.save(buffer, np.ascontiguousarray(values), allow_pickle=False)
        self.sidecars[name] = buffer.getvalue()
        return name

    def dataset(self, dataset: HeldDataset, path: str) -> str:
        self.sidecars[name := super().dataset(dataset, path)] = dataset.contents
        return name

    def code(self, name: str) -> str:
        return name


def _plain_array(value: Any) -> NDArray:
    array = np.ma.asarray(np.asarray(value) if isinstance(value, FileMask) else value)
    if array.dtype == bool:
        return np.ma.filled(array, False)
    return np.ma.filled(array.astype("<f8", copy=False), np.nan)


def differences(stored: Table, experiment: Experiment, ignored: list[str]) -> list[str]:
    """A line for each setting that differs, such as 'model.viscosity: 300 against 500'."""
    first = _Description(experiment).completed(with_former_settings(stored), experiment)
    lines = _compare(first, describe(experiment), "")
    prefixes = tuple(f"{name}{end}" for name in ignored for end in ":.")
    return [line for line in lines if not line.startswith(prefixes)]


def _compare(first: object, second: object, path: str) -> Iterator[str]:
    if first == second:
        return
    if _is_table(first) and _is_table(second) and first.get("checksum"):
        second = second | {"path": first.get("path")}  # Its checksum names the file.
    if _is_table(first) and _is_table(second) and first.get("kind") == second.get("kind"):
        for name in first | second:
            yield from _compare(first.get(name), second.get(name), f"{path}.{name}".lstrip("."))
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        for number, pair in enumerate(zip(first, second, strict=True)):
            yield from _compare(*pair, f"{path}.{number}")
    else:
        yield f"{path}: {_show(first)} against {_show(second)}"


def _is_table(value: object) -> TypeGuard[Table]:
    return isinstance(value, dict) and "sha256" not in value


def _show(value: object) -> str:
    if _is_table(value):
        return str(value.get("kind") or value.get("name") or "given")
    if isinstance(value, dict):
        return f"a {' x '.join(map(str, value['shape']))} array ({value['sha256'][:8]})"
    if isinstance(value, list):
        return f"[{', '.join(map(_show, value))}]"
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return "none" if value is None else str(value)
