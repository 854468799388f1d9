"""A run's options, each declared once.

The flags of `gyre-claw run`, the keys at the top of a TOML file, the arguments of scripts and the
keywords of `controller` all come from here. It imports nothing heavy, so `--help` is instant.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ..errors import InputError, folder_path, require_count, require_positive
from ..units import (
    TIME,
    dimension_of,
    in_si,
    plain_word,
    read_count,
    read_path,
    read_quantity,
    read_switch,
    split_list,
)

Table: TypeAlias = dict[str, Any]  # Settings by name, as a TOML file or the flags give them.

# How an option is read, by the way in which `--help` shows its value. Others stay as they are.
_READERS: dict[str | None, Callable[[str, object], object]] = {
    None: read_switch,
    "N": read_count,
    "DIR": read_path,
    "TIME": partial(read_quantity, dimension=TIME),
    "SHARE": read_quantity,
    "NAME": lambda name, given: plain_word(given),
}


class Option(NamedTuple):
    """A word of the command line. Its flag is its name, with hyphens for underscores."""

    name: str
    value: str | None  # As `--help` shows it. A switch has none.
    help: str
    place: str = ""  # The field of an Experiment that it sets, if any.

    @property
    def repeats(self) -> bool:
        return self.value == "X,Y"

    def read(self, given: Any) -> Any:
        """Its value. One that has a `place` is only split at commas, and is read by its field."""
        if self.repeats and isinstance(given, str | list):
            return [self._items(each) for each in ([given] if isinstance(given, str) else given)]
        if self.place:
            return self._items(given) if "," in str(self.value) else given
        if self.value in ("N,N", "A,B"):
            items = [item.strip() for item in self._items(given.strip("[]()"))]
            return [read_count(self.name, n) for n in items] if self.value == "N,N" else items
        return _READERS[self.value](self.name, given) if self.value in _READERS else given

    def _items(self, given: Any) -> list[str]:
        is_text = isinstance(given, str)
        return split_list(self.name, given, dimension_of(self.place)) if is_text else given


def _option(default: object, value: str | None, text: str) -> Any:
    return field(default=default, metadata={"value": value, "help": text})


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """Where and how an experiment is run. None of these changes its results."""

    outdir: str | os.PathLike[str] | None = _option(
        "_output", "DIR", "the folder in which the run is stored (default: _output)"
    )
    resume: bool = _option(False, None, "go on with the run in that folder, to any later until")
    overwrite: bool = _option(False, None, "replace the run in that folder")
    checkpoint_every: float = _option(
        60.0, "TIME", "wall-clock time between checkpoints, in s (default: 60)"
    )
    threads: int | None = _option(None, "N", "the most to use; default: as many as prove fastest")
    mpi: bool = _option(False, None, "share the grid among the ranks of mpirun")
    quiet: bool = _option(False, None, "print only errors, and warnings about the results")

    def __post_init__(self) -> None:
        if self.outdir is not None:
            object.__setattr__(self, "outdir", str(folder_path("outdir", self.outdir)))
        seconds = in_si("checkpoint_every", self.checkpoint_every)
        object.__setattr__(self, "checkpoint_every", seconds)
        require_positive("checkpoint_every", self.checkpoint_every)
        if self.threads is not None:
            require_count("threads", self.threads)
        if self.resume and self.overwrite:
            raise InputError("choose one of resume and overwrite")

    @property
    def folder(self) -> Path | None:
        return None if self.outdir is None else Path(self.outdir)


RUN_OPTIONS = {each.name: Option(each.name, **each.metadata) for each in fields(RunOptions)}

_SCHEMES = "low-dissipation (default), classic (the paper's cases), sharpclaw or mpdata"
# In the groups that `--help` shows. An option with no place is for the ready cases.
GROUPS = {
    "where and how to run": list(RUN_OPTIONS.values()),
    "start": [
        Option("from", "DIR", "the last frame of another run, on any grid, at t = 0", "start_from"),
        Option("from_frame", "N", "this frame of that run instead", "start_frame"),
        Option("spin_up", "TIME", "pollutant without --from: its own spin-up (default: 20y)"),
    ],
    "grid and times": [
        Option("dx", "LENGTH", "cell size (double-gyre: 10km; on a sphere, as 0.5deg)", "dx"),
        Option("dy", "LENGTH", "cell size from south to north (default: dx)", "dy"),
        Option("cells", "N", "cells from west to east, in place of --dx (manufactured: 40)"),
        Option("dt", "TIME", "time step (default: the paper's for classic, or a safe one)", "dt"),
        Option("until", "TIME", "length of the run (double-gyre: 20y)", "until"),
        Option("every", "TIME", "time between frames (double-gyre: 1y)", "every"),
        Option("series_every", "TIME", "time between samples of the time series", "series_every"),
        Option("out_times", "T,T,...", "the times of frames, in place of one a year", "out_times"),
        Option("average_every", "TIME", "accumulate means over windows this long", "average_every"),
        Option("average_terms", None, "those means include the equations' terms", "average_terms"),
        Option("gauge", "X,Y", "log h, u and v at this place; may be repeated", "gauges"),
    ],
    "scheme": [
        Option("scheme", "NAME", _SCHEMES, "scheme"),
        *(
            Option(name, "NAME", f"classic: {choices}", f"scheme.{name}")
            for name, choices in {
                "kernel": "fast (default) or pyclaw",
                "limiter": "none, minmod, superbee, vanleer or mc (default)",
                "splitting": "strang (default) or godunov",
                "walls": "conservative (default) or paper, which leaks",
            }.items()
        ),
        Option(
            "split", "BOOL", "low-dissipation: true or false (default: if harmless)", "scheme.split"
        ),
    ],
    "physics": [
        Option("viscosity", "NU", "in m2/s (double-gyre: 300)", "model.viscosity"),
        Option("wind_stress", "TAU", "in N/m2 (double-gyre: 0.11)", "model.wind.stress"),
        Option("drag", "RATE", "linear drag, in 1/s", "model.drag.linear"),
        Option("mask", "FILE", "an image, NetCDF or .npy file; white is water", "model.basin.mask"),
        Option("bottom", "FILE", "the floor's height, as NetCDF or .npy", "model.basin.bottom"),
        Option("floats", "N", "release this many floats at random", "floats"),
        Option("seed", "N", "for the floats, a stochastic wind and the pollutant (default: 0)"),
        Option("tracer_form", "NAME", "conserved (default) or colour, the paper's"),
    ],
}
OPTIONS = {option.name: option for group in GROUPS.values() for option in group}
