"""A branch's folder: one file that is replaced whole after each step, and a run for each point.

branch.nc              the Dataset so far and, until the branch ends, how it goes on
point-0007/run.toml    an ordinary run from that point, with its state beside it
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..config.writing import differences, experiment_files
from ..errors import InputError
from ..inputs.fields import read_npy
from ..model.experiment import Experiment
from ..output.durable import PARTIAL_PREFIX, publish
from ..output.folder import Claim
from ..output.record import EXPERIMENT_NAME, RECORD_NAME

BRANCH_NAME = "branch.nc"
FORMAT_KEY, FORMAT = "gyre_claw_branch", 2
# Format 2 adds this attribute: the file's checksum, taken with the blank in its place.
_CHECKSUM_KEY, _BLANK = "sha256", "-" * 64


def start_file(folder: Path, point: int) -> Path:
    return folder / f"point-{point:04d}" / EXPERIMENT_NAME


def read_branch(folder: Path) -> xr.Dataset | None:
    if not (path := folder / BRANCH_NAME).exists():
        return None
    with suppress(ValueError, TypeError, LookupError):
        branch = xr.load_dataset(path, engine="scipy", decode_timedelta=False)
        if branch.attrs[FORMAT_KEY] in range(1, FORMAT + 1) and json.loads(
            branch.attrs["parameters"]
        ):
            _require_sound(path, branch)
            branch.attrs = {k: v for k, v in branch.attrs.items() if k != _CHECKSUM_KEY}
            return branch.drop_encoding().assign_attrs({FORMAT_KEY: FORMAT})
    raise InputError(
        f"{path} is damaged, or is not a branch that this release wrote: move it, or choose "
        "another folder"
    )


def _require_sound(path: Path, branch: xr.Dataset) -> None:
    """Format 1 has no checksum, but each of its states has a copy in that point's folder."""
    if branch.attrs[FORMAT_KEY] > 1 or _CHECKSUM_KEY in branch.attrs:
        stored, checksum = path.read_bytes(), branch.attrs[_CHECKSUM_KEY].encode()
        if _signed(stored.replace(checksum, _BLANK.encode(), 1)) != stored:
            raise ValueError("the checksum differs")
        return
    if not np.array_equal(branch["h"].values.ravel(), branch["state"].values[:, ::3].ravel()):
        raise ValueError("its two copies of h differ")
    for point, state in enumerate(branch["state"].values):
        copy = start_file(path.parent, point).with_name("run.initial.npy")
        if copy.exists() and not np.array_equal(read_npy("a point's state", copy), state):
            raise InputError(f"{path} is damaged at point {point}, or else {copy} is")


def _signed(file: bytes) -> bytes:
    return file.replace(_BLANK.encode(), hashlib.sha256(file).hexdigest().encode(), 1)


def require_same(
    folder: Path, stored: xr.Dataset, experiment: Experiment, settings: dict[str, Any]
) -> None:
    """Refuse to go on with a branch of another model, or with other settings."""
    lines = differences(json.loads(stored.attrs["parameters"]), experiment, [])
    for name, value in settings.items():
        old = stored.attrs.get(name, "none")
        if name != "guess" and old != value:
            lines.append(f"{name}: {old} against {value}")
        if name == "guess" and (isinstance(old, str) or not np.allclose(old, value, 1e-5)):
            lines.append("guess: the branch began from another")
    if lines:
        listed = "".join(f"\n    {line}" for line in lines)
        raise InputError(f"{folder} holds another branch than this one:{listed}")


def write_branch(claim: Claim, branch: xr.Dataset, starts: dict[int, Experiment]) -> None:
    """Store a branch with these new points. If its first is among them, it replaces any other."""
    claim.check()
    if 0 in starts:
        _clear(claim.folder)
    for partial in claim.folder.glob(f"{PARTIAL_PREFIX}*.{BRANCH_NAME}"):
        partial.unlink()
    for point, experiment in starts.items():
        folder = start_file(claim.folder, point).parent
        folder.mkdir(exist_ok=True)
        publish(folder, experiment_files(experiment))
    file = bytes(branch.assign_attrs({_CHECKSUM_KEY: _BLANK}).to_netcdf(engine="scipy"))
    publish(claim.folder, {BRANCH_NAME: _signed(file)}, claim.check)


def _clear(folder: Path) -> None:
    (folder / BRANCH_NAME).unlink(missing_ok=True)
    for point in folder.glob("point-[0-9][0-9][0-9][0-9]"):
        if not (point / RECORD_NAME).exists():  # Or else a user has stored a run there.
            for file in (*point.glob(EXPERIMENT_NAME), *point.glob("run.*.npy")):
                file.unlink()
            with suppress(OSError):
                point.rmdir()
