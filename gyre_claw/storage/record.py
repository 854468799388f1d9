"""run.json: what a folder holds, and the mark that it is ours."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..physics.grid import Grid

FORMAT = 1
RECORD_NAME = "run.json"
_FORMAT_KEY = "gyre_claw_format"


@dataclass(frozen=True)
class Record:
    version: str  # Of the release that began the run.
    grid: Grid
    components: list[str]
    logs: dict[str, int]  # The width of each one's rows.
    files: list[str]  # run.toml and the arrays beside it.
    origin: dict[str, Any] | None  # The frame of another run that this one began from.
    solver_changes: dict[str, str]  # Made by hand, so not in the description.
    description: dict[str, Any]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.components), *self.grid.shape

    @cached_property
    def parameters(self) -> str:
        """One line for each frame to carry. It lacks `until`, which changes when a run goes on."""
        lasting = {key: value for key, value in self.description.items() if key != "until"}
        return json.dumps(lasting, sort_keys=True, separators=(",", ":"))

    def encode(self) -> bytes:
        return json.dumps({_FORMAT_KEY: FORMAT, **asdict(self)}, indent=1).encode() + b"\n"


def read_record(folder: Path) -> Record:
    path = folder / RECORD_NAME
    try:
        fields = json.loads(path.read_bytes())
        version = fields.pop(_FORMAT_KEY)
        if version == FORMAT:
            return _checked(Record(**{**fields, "grid": Grid(**fields["grid"])}))
    except (FileNotFoundError, NotADirectoryError):
        reason = f"it has no {RECORD_NAME}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} holds no gyre_claw run: {reason}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged, or was not written by gyre_claw") from None
    raise InputError(
        f"{folder} is stored in format {version!r}, but this release reads format {FORMAT}: "
        "upgrade gyre_claw"
    )


def _checked(record: Record) -> Record:
    # These names are deleted on overwriting, so none may lead out of the folder.
    plain = all(Path(name).name == name != ".." for name in [*record.files, *record.logs])
    counts = all(type(n) is int and n > 0 for n in [*record.shape, *record.logs.values()])
    times = all(record.description[key] > 0 for key in ("dt", "until", "every", "series_every"))
    if not (plain and counts and times and min(record.grid.dx, record.grid.dy) > 0):
        raise ValueError("not a valid record")
    return record
