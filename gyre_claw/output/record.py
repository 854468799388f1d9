"""run.json: what a folder holds, and the mark that it is ours."""

import hashlib
import json
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..grid import Corner, Grid

FORMAT, OLDEST_RESUMED = 5, 4
FORMAT_KEY = "gyre_claw_format"
RECORD_NAME, EXPERIMENT_NAME, WATER_NAME = "run.json", "run.toml", "water.npy"
SERIES, FLOATS, GAUGES, MEANS = "series", "floats", "gauges", "means"  # The logs.
TRANSPORTS, FORM_STRESS = "transports", "form_stress"
TERM_MEAN = "mean_"  # With a term's name after it, the log of that term's means.
# The planes in a row of the means: three means, and then the covariances of these pairs.
MOMENTS = ("h", "u", "v", "hh", "uu", "vv", "uv", "hu", "hv")
TRAJECTORIES_NAME = "floats.nc"

# A column of the time series: its name, units and long_name, and any source term that it is for.
Column: TypeAlias = dict[str, str]
Table: TypeAlias = dict[str, Any]  # A part of run.json.


def column(name: str, units: str, long_name: str, term: str | None = None) -> Column:
    return {"name": name, "units": units, "long_name": long_name} | ({"term": term} if term else {})


NUMERICAL_LOSS = column(
    "numerical_loss", "W", "remainder of the energy budget: the scheme's own dissipation"
)


def in_layer(name: str, layer: int) -> str:
    """The name of one layer's component or column, in a run that has several."""
    return f"{name}[{layer}]"


def gauge_file_names(count: int) -> list[str]:
    """Those of the files from which VisClaw reads the gauges."""
    names = [f"gauge{number:05d}.{kind}" for number in range(count) for kind in ("bin", "txt")]
    return [*names, "gauges.data"] if count else []


def described_array(values: np.ndarray) -> Table:
    """What stands for an array in a description."""
    digest = hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()
    return {"shape": list(values.shape), "sha256": digest}


def energy_sign(name: str) -> int:
    """The sign with which a column of the energy budget feeds the flow."""
    return -1 if name.endswith("_loss") else 1


@dataclass(frozen=True)
class Record:
    version: str  # Of the release that began the run.
    grid: Grid
    components: list[str]
    logs: dict[str, int]  # The width of each one's rows.
    columns: list[Column]  # Those of the time series, after the time.
    files: list[str]  # run.toml and the arrays beside it.
    description: Table
    origin: Table | None = None  # The frame of another run that this one began from.
    # What a script set on the solver, which the description cannot hold.
    solver_changes: dict[str, str] = field(default_factory=dict)
    # What the wind function and the tendency gave at the start, by which a change is noticed.
    functions: Table = field(default_factory=dict)
    format: int = FORMAT

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.components), *self.grid.shape

    @cached_property
    def parameters(self) -> str:
        """One line for each frame to carry. It lacks `until`, which changes when a run goes on."""
        lasting = {key: value for key, value in self.description.items() if key != "until"}
        return json.dumps(lasting, sort_keys=True, separators=(",", ":"))

    def encode(self) -> bytes:
        grid = {"nx": self.grid.nx, "ny": self.grid.ny} | self.grid.steps
        grid |= {"sphere": self.grid.corner} if self.grid.radius else {}
        stored = {each.name: getattr(self, each.name) for each in fields(self)} | {"grid": grid}
        return json.dumps({FORMAT_KEY: stored.pop("format"), **stored}, indent=1).encode() + b"\n"


def read_record(folder: Path) -> Record:
    path = folder / RECORD_NAME
    try:
        stored = json.loads(path.read_bytes())
        number = stored.pop(FORMAT_KEY)
        if number == 1:
            stored["columns"] = _columns_of_format_1(tracers=stored["components"][3:])
        if number in range(1, FORMAT + 1):
            return _checked(Record(**{**stored, "grid": _grid(**stored["grid"])}, format=number))
    except (FileNotFoundError, NotADirectoryError):
        reason = f"it has no {RECORD_NAME}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} holds no gyre_claw run: {reason}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by gyre_claw") from None
    raise InputError(
        f"{folder} is stored in format {number!r}, but this release reads up to {FORMAT}: "
        "upgrade gyre_claw"
    )


def _grid(nx: int, ny: int, dx: float, dy: float, sphere: list[float] | None = None) -> Grid:
    return Grid(nx, ny, dx, dy, Corner(*map(float, sphere)) if sphere else None)


def _checked(record: Record) -> Record:
    # These names are deleted on overwriting, so none may lead out of the folder.
    plain = all(Path(name).name == name != ".." for name in [*record.files, *record.logs])
    counts = all(type(n) is int and n > 0 for n in [*record.shape, *record.logs.values()])
    times = all(record.description[key] > 0 for key in ("dt", "until", "every", "series_every"))
    named = len({each["name"] for each in record.columns}) == record.logs[SERIES] - 1
    spaced = min(record.grid.steps.values()) > 0
    if not (plain and counts and times and named and spaced and record.description["model"]):
        raise ValueError("not a valid record")
    return record


def with_former_settings(description: Table) -> Table:
    """A stored description, with the fixed values that came before two settings were added."""
    model = description["model"]
    layer = model["layer"]
    depths = layer.get("depth") or layer["depths"]
    layer = {"thin": np.divide(depths, 20).tolist() if layer.get("outcrops") else None} | layer
    return description | {"model": {"viscous_form": "paper"} | model | {"layer": layer}}


def _columns_of_format_1(tracers: list[str]) -> list[Column]:
    """That format did not store them, because they were always these."""
    return [
        column("volume", "m3", "volume of the layer"),
        column("kinetic_energy", "J", "kinetic energy"),
        column("potential_energy", "J", "potential energy above the state of rest"),
        *(
            column(f"{way}_transport", "sverdrup", f"transport of the strongest {way} gyre")
            for way in ("clockwise", "anticlockwise")
        ),
        column("jet_latitude", "m", "distance north of the eastward jet"),
        column("wind_work", "W", "rate of work by the wind", "wind"),
        column("viscous_loss", "W", "rate of energy loss to viscosity", "viscosity"),
        column("drag_loss", "W", "rate of energy loss to drag", "drag"),
        column("tendency_work", "W", "rate of work by the tendency", "tendency"),
        *(column(f"{name}_total", "m3", f"integral of h times {name}") for name in tracers),
    ]
