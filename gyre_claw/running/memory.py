"""Refusing a grid that cannot fit in memory, before any of it is allocated."""

from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..experiment import Experiment

# Peak bytes a cell in a whole run, for the flow and for each tracer.
_BYTES = {"classic/fast": (150, 60), "low-dissipation": (150, 60), "classic/pyclaw": (250, 70)}
_OTHER_BYTES = (400, 120)
_ALWAYS_FITS = 100e6
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(experiment: Experiment, ranks: int = 1) -> None:
    grid, model = experiment.grid, experiment.model
    flow, tracer = _BYTES.get(experiment.scheme.path, _OTHER_BYTES)
    per_cell = (flow + tracer * len(model.tracers)) / ranks
    if ranks > 1:  # The root also holds whole states.
        per_cell += 16 * model.components
    needed = per_cell * grid.nx * grid.ny
    if needed > _ALWAYS_FITS and needed > (limit := memory_limit()):
        raise InputError(
            f"a grid of {grid.nx:.10g} x {grid.ny:.10g} cells needs about {format_bytes(needed)} "
            f"of memory, but only {format_bytes(limit)} is available: use a larger dx "
            "(a bare number is in metres)"
        )


def memory_limit() -> int:
    """The most that this process could still take, in bytes."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available + psutil.swap_memory().free]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()) - used.rss)
    if hasattr(process, "rlimit"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return int(min(limits))


def format_bytes(count: float) -> str:
    for unit, name in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")):
        if count >= unit:
            return f"{count / unit:.3g} {name}"
    return f"{count / 1e3:.3g} kB"
