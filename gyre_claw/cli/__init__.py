"""The `gyre-claw` command, and how it ends. Nothing heavy is imported until a subcommand runs."""

import io
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import GyreClawError, InputError
from .flags import parse

_SIGPIPE = 13  # Windows has no such signal.


def guarded(program: str, action: Callable[[], object]) -> int:
    """Do `action` and give the exit status: 2 for bad input, 1 for a failure, 128 + a signal."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For a name that is not UTF-8.
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"Warning: {text}", file=sys.stderr)
            action()
        if sys.stdout:
            sys.stdout.flush()
        return 0
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status, message = 128 + _SIGPIPE, ""
    except KeyboardInterrupt as interrupt:
        status, message = 128 + signal.SIGINT, f"{program}: {str(interrupt) or 'interrupted'}"
    except GyreClawError as error:
        status, message = 2 if isinstance(error, InputError) else 1, f"{program}: error: {error}"
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        status, message = 1, f"{program}: error: {cause}"
    except MemoryError as error:
        status, message = 1, f"{program}: error: out of memory. {error}"
    except Exception:
        # A bug, ours or in a user's callback: here the traceback is the useful message.
        status, message = 1, traceback.format_exc()
    # Only an MPI run has imported this module, and importing it here would start MPI.
    mpi = sys.modules.get("gyre_claw.solvers.mpi")
    if mpi and not mpi.mpi_ranks().is_root:
        time.sleep(1)  # If the root has the same message, it ends the job before it is repeated.
    try:
        if message:
            print(message.rstrip(), file=sys.stderr, flush=True)
    finally:
        if mpi:
            mpi.abort_if_parallel(status)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    return guarded("gyre-claw", parse(arguments))


def export(folder: str, file: str, quiet: bool = False, **options: Any) -> None:
    from ..output.export import export

    written = export(folder, file, **options)
    if not quiet:
        print(f"Wrote {written}")


def lab(dx: str | None = None, port: int | None = None, no_browser: bool = False) -> None:
    from ..laboratory import lab
    from ..units import in_si

    lab(dx=in_si("dx", dx)).serve(port, browser=not no_browser)
