"""The one way in for a path, a list of files, a pattern, a Zarr store or an xarray Dataset."""

from __future__ import annotations

import glob
import hashlib
import os
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ..errors import InputError
from ..units import format_bytes
from .variables import PACKING, VALID_RANGE, FileVariable, fields_of, netcdf_path

if TYPE_CHECKING:
    import xarray

_MOST_HASHED_BYTES = 256_000_000  # Of several files together.
_MOST_STORED_BYTES = 1e9
_SAMPLES = 8  # From each file that is too large for its share of the hashed bytes.


class HeldDataset:
    """An xarray Dataset in the place of a file. It is read only where it is needed."""

    name = "<Dataset>"

    def __init__(self, given: xarray.Dataset | xarray.DataArray) -> None:
        self._given = given

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeldDataset) and self._given is other._given

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return self.name

    @property
    def has_dates(self) -> bool:
        return any(each.dtype.kind in "mM" for each in self._given.coords.values())

    def undecoded(self) -> xarray.Dataset:
        """As a file holds it, with numbers in the place of dates."""
        import xarray

        given = self._given
        if isinstance(given, xarray.DataArray):
            given = given.to_dataset(name=given.name or "values")
        dataset = given.drop_encoding()
        for name, variable in given.variables.items():
            if variable.dtype.kind in "mMO":
                dataset[name] = xarray.conventions.encode_cf_variable(dataset.variables[name])
            elif variable.encoding.keys() & PACKING:  # Its range is of numbers that are gone.
                dataset[name].attrs = {
                    k: v for k, v in variable.attrs.items() if k not in VALID_RANGE
                }
        return dataset

    @cached_property
    def contents(self) -> bytes:
        """The NetCDF file that a stored run keeps."""
        if (size := self._given.nbytes) > _MOST_STORED_BYTES:
            raise InputError(
                f"a stored run keeps a copy of its Dataset, and {format_bytes(size)} is too much: "
                "select the run's region and years, or save it and give the path"
            )
        with tempfile.TemporaryDirectory() as folder, _reading("the Dataset"):
            self.undecoded().to_netcdf(file := Path(folder, "copy.nc"), engine="netcdf4")
            return file.read_bytes()

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.contents).hexdigest()[:16]


Part: TypeAlias = Path | HeldDataset
Location: TypeAlias = Part | tuple[Path, ...]


def located(given: object) -> Location:
    """The one form in which a description keeps its `path`."""
    if isinstance(given, HeldDataset):
        return given
    if hasattr(given, "to_netcdf"):
        return HeldDataset(given)  # type: ignore[arg-type]
    listed: Sequence = given if isinstance(given, list | tuple) else [given]
    if not listed or not all(isinstance(each, str | os.PathLike) for each in listed):
        raise InputError(
            "path must be a file, a list of files, a pattern, a Zarr store or an xarray Dataset, "
            f"not {given!r:.60}"
        )
    with _reading(repr(given)):
        paths = tuple(Path(each).expanduser().resolve() for each in listed)
    return paths if len(paths) > 1 else paths[0]


class Files:
    """The parts that a `path` names, as they are now. `what` names the input in messages."""

    def __init__(self, what: str, path: object) -> None:
        self._what, location = what, located(path)
        first, *others = location if isinstance(location, tuple) else [location]
        more = f" and {len(others)} more" * bool(others)
        self.name, self.title = f"{first.name}{more}", f"{what} {first}{more}"
        self.parts: Sequence[Part] = [first]
        if isinstance(first, Path):
            self.parts = sorted(
                {each for path in (first, *others) for each in _matches(what, path)}
            )
        with _reading(self.title):
            self._stamps = {part: _stamp(part) for part in self.parts}

    def require_unchanged(self, part: Part) -> None:
        with suppress(FileNotFoundError):
            if _stamp(part) != self._stamps[part]:
                raise InputError(
                    f"{self._what} {part} has changed since it was read. Describe the run anew"
                )

    def checksum(self, expected: str | None = None) -> str | None:
        """A Dataset's costs a copy, so it is found only if it is to be compared."""
        if isinstance(first := self.parts[0], HeldDataset):
            found = expected and first.checksum
        else:
            with _reading(self.title):
                found = _checksum([file for part in self.parts for file in _files_in(part)])
        if expected not in (None, found):
            raise InputError(f"{self.title} has changed: its checksum is not {expected}")
        return found

    @contextmanager
    def open(
        self, part: Part, named: Sequence[str | None], units: str | None
    ) -> Iterator[dict[str, FileVariable]]:
        """The variables of one part that are fields or are `named`, with any `units` for theirs."""
        with _reading(what := f"{self._what} {part}"):
            dataset = part.undecoded() if isinstance(part, HeldDataset) else _opened(what, part)
        with dataset:
            yield fields_of(what, dataset, named, units)


def find_moved(
    path: Path | tuple[Path, ...], checksum: str, folder: Path
) -> Path | tuple[Path, ...]:
    """The files with this checksum: at `path`, or where a move with `folder` would put them."""
    paths, folder = path if isinstance(path, tuple) else (path,), folder.resolve()
    # A pattern that began with ** would search the whole of some high folder.
    depths = range(1, (*paths[0].parts, "**").index("**"))
    tops = (folder, *folder.parents)
    moves = (tuple(Path(top, *each.parts[n:]) for each in paths) for top in tops for n in depths)
    for candidate in chain([paths], moves):
        with suppress(InputError):
            Files("", candidate).checksum(checksum)
            return candidate
    return path


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {what}: {reason}") from None


def _matches(what: str, path: Path) -> list[Path]:
    with _reading(f"{what} {path}"):
        # The folders that exist are no part of a pattern, whatever their names.
        base = next(folder for folder in path.parents or [path] if folder.exists())
        # Path.glob would also match hidden files, such as the ._ files of macOS.
        names = glob.iglob(str(path.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
        found = [path] if path.exists() else [base / name for name in names]
    if not found:
        raise InputError(f"cannot read {what} {path}: there is no such file")
    for folder in filter(Path.is_dir, found):
        if not any((folder / name).exists() for name in ("zarr.json", ".zgroup")):
            raise InputError(
                f"{what} {folder} is a folder, but not a Zarr store. "
                f'For the files in it, give a pattern such as "{folder.name}/*.nc"'
            )
    return found


def _opened(what: str, path: Path) -> xarray.Dataset:
    import xarray

    lazily: dict = {"decode_cf": False, "cache": False, "create_default_indexes": False}
    if path.is_dir():
        if "zarr" not in xarray.backends.list_engines():
            raise InputError(f"{what} is a Zarr store, which needs `pip install zarr`")
        return xarray.open_dataset(path, engine="zarr", consolidated=False, **lazily)
    try:
        with netcdf_path(path) as name:
            dataset = xarray.open_dataset(name, engine="netcdf4", **lazily)
    except OSError:
        if zipfile.is_zipfile(path):
            raise InputError(f"{what} is a zip archive: unpack it, and give its files") from None
        raise
    with path.open("rb") as stream:
        # The library reads what is missing from a classic file as zeros.
        if stream.read(3) == b"CDF" and path.stat().st_size < dataset.nbytes:
            dataset.close()
            raise InputError(f"{what} is cut short")
    return dataset


def _files_in(part: Part) -> list[Path]:
    if isinstance(part, HeldDataset):
        return []
    return sorted(filter(Path.is_file, part.rglob("*"))) if part.is_dir() else [part]


def _stamp(part: Part) -> list[tuple[int, int]]:
    return [(status.st_mtime_ns, status.st_size) for status in map(Path.stat, _files_in(part))]


def _checksum(files: list[Path]) -> str:
    """Of all the bytes of one file. A large archive is sampled, so that this stays quick."""
    digest, share = hashlib.sha256(), _MOST_HASHED_BYTES // len(files)
    for file in files:
        with file.open("rb") as stream:
            if (size := file.stat().st_size) <= share or len(files) == 1:
                hashlib.file_digest(stream, lambda: digest)
                continue
            for sample in range(_SAMPLES):
                stream.seek((size - share // _SAMPLES) * sample // (_SAMPLES - 1))
                digest.update(stream.read(share // _SAMPLES))
    return digest.hexdigest()[:16]
