"""What this process has: the cores and memory that a scheduler allows, and a place for progress."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any


def is_watched() -> bool:
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(quiet: bool, **settings: object) -> Any:
    """A tqdm bar. It is plain text, so a notebook needs no widgets to show it."""
    from tqdm import tqdm

    # A notebook shows the error stream in red, and cannot rub a bar out.
    place = {"file": sys.stdout, "ncols": 80, "leave": True} if _in_notebook() else {}
    return tqdm(disable=quiet or not is_watched(), **settings | place)


def _in_notebook() -> bool:
    return type(sys.stdout).__module__.startswith("ipykernel")


_OWN_GROUPS, _ALL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all above it. Each may set a limit."""
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    for _, controllers, name in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):  # Version 2, or version 1.
            group = Path(name.lstrip("/"))
            root = _ALL_GROUPS / (controller if controllers else "")
            yield from (root / each for each in (group, *group.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Those in some of a group's files, or none if the files set no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (group / name).read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


def available_cores() -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    for group in _groups("cpu"):
        quota = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        # Rounded down, since a thread that is held back makes the others wait.
        counts += [math.floor(quota[0] / quota[1])] if quota else []
    return min(count or 1 for count in counts)


def available_memory() -> int:
    """The most that this process could still take, in bytes."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    with suppress(RuntimeError):  # Windows may have its performance counters turned off.
        limits[0] += psutil.swap_memory().free
    for group in _groups("memory"):
        stated = _numbers(group, "memory.max") + _numbers(group, "memory.limit_in_bytes")
        limits += [limit - used.rss for limit in stated]
    if hasattr(process, "rlimit"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return max(0, int(min(limits)))
