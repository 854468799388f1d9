"""Programs: arrays with a row for each phase, and the one entry point that runs them on a band."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any, TypeAlias

import numba
import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numpy.typing import NDArray

from riemann_ext.simd.jit import address_of, call_at, compiled_for, kernel
from riemann_ext.simd.planes import new_scratch
from riemann_ext.simd.references import ReferenceType, referred

from ..equations.work import Pass, Phase, Repeat
from ..errors import InputError
from .ghosts import fill_ghosts
from .loops import NOTHING, PHASE, Band, Part, part_for
from .patch import SETS, Patch
from .threads import Share, is_stopped, report_failure, wait_for_all

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_CAUSES = re.compile(
    r"Untyped global name '\w+'|Unknown attribute '\w+'|No implementation of function .*|"
    r"Cannot unify .*? for|Invalid use of .*? with|No conversion from .*? for|Use of unsupported .*"
)


@contextmanager
def compiling(kinds: Sequence[type]) -> Iterator[None]:
    """Numba's own message runs to hundreds of lines, and the cause is its innermost one."""
    try:
        yield
    except (NumbaError, UnsupportedBytecodeError) as error:
        if not kinds:
            raise
        text = _COLOURS.sub("", str(error))
        cause = (_CAUSES.findall(text) or text.strip().splitlines()[:1])[-1]
        cause = re.sub(r"Function\(<\D*?function (\w+).*|Function\(<ufunc '(\w+).*", r"\1\2", cause)
        raise InputError(
            f"{' or '.join(kind.__name__ for kind in kinds)} cannot be compiled: {cause}. "
            "A formula may use + - * /, abs, comparisons, the functions of riemann_ext.operators, "
            "and your own functions that are marked @inlined. It cannot use NumPy, or an `if` on "
            "the flow: use select. Any other code can run as the model's tendency"
        ) from None


Program: TypeAlias = NDArray[Any]  # Of PHASE.

# The check of the CFL number is slow, so it may run only once in this many steps.
CHECK_EVERY = 16
# The types of the arguments never change, so each function is looked up only once.
_ADDRESSES: dict[Part, int] = {}
_ENTRY_POINT: list[Callable[..., None]] = []
PASS_AT: dict[int, Pass] = {}  # By the address of its part.


def program_of(phases: Sequence[Phase | Repeat], patch: Patch) -> Program:
    """Compile, or find in the cache, all that these phases need."""
    return np.array([_row(*phase, patch) for phase in _unrolled(phases)], PHASE)


def _unrolled(phases: Sequence[Phase | Repeat]) -> Iterator[Phase]:
    for each in phases:
        if isinstance(each, Phase):
            yield each
            continue
        for done in range(1, int(each.phases[0].job.short_steps)):
            yield from (Phase(what, job._replace(progress=done)) for what, job in each.phases)


def _row(what: Pass, job: Any, patch: Patch) -> tuple[Any, ...]:
    constants = tuple(
        attrgetter(n)(job if n in job._fields else patch.model) for n in what.constants.split()
    )
    function = part_for(what._replace(fills=""), constants)
    if function not in _ADDRESSES:
        kinds = (
            numba.typeof(patch),
            numba.from_dtype(PHASE),
            numba.typeof(Band(0, 0, new_scratch())),
        )
        with compiling(what.users_terms):
            _ADDRESSES[function] = address_of(function, (ReferenceType(kinds[0]), *kinds[1:]))
        PASS_AT[_ADDRESSES[function]] = what
    fills = SETS.index(what.fills) if what.fills else NOTHING
    fills = fills ^ job.side if what.fills.endswith("flow") else fills
    return *job._replace(terms=job.terms & patch.model.terms), 0, _ADDRESSES[function], fills


@kernel
def run_program(patch: Patch, program: Program, share: Share) -> None:
    """Follow this thread's route through the program, up to the first phase that fails a check."""
    waits, own = 0, referred(patch)
    for start in range(0, len(program), share.phases):
        for task in share.route:
            number, first, end, wait = start + task[0], task[1], task[2], task[3]
            if number >= len(program) or is_stopped(share.signals, number):
                continue
            if first < end:
                phase = program[number]
                if not call_at(phase.part, (own, phase, Band(first, end, share.scratch))):
                    report_failure(share, number, first, end)
                if phase.fills != NOTHING:
                    fill_ghosts(own.block, own.edges, phase.fills, first, end)
            if wait:
                waits += 1
                wait_for_all(share, number, waits)


def run_band(*arguments: Any) -> None:
    """`run_program`, without Numba's look at the arguments' types, which outlasts a small phase."""
    if not _ENTRY_POINT:
        _ENTRY_POINT.append(
            compiled_for(run_program, tuple(map(numba.typeof, arguments))).entry_point
        )
    _ENTRY_POINT[0](*arguments)


def later(program: Program, steps: Any) -> Program:
    moved = program.copy()
    moved["step"] += steps
    return moved


class Cycle:
    """The program for any run of whole steps, from those of an even and an odd one.

    Each of the two ends with a check, which is kept in one step of every `check_every`.
    """

    def __init__(self, steps: Sequence[Program], check_every: int = CHECK_EVERY) -> None:
        self._steps, self._check_every = np.array(steps), check_every
        self._made: dict[tuple[int, int], tuple[Program, Any]] = {}

    def __len__(self) -> int:
        return self._steps.shape[1] - 1

    def phases(self, first_step: int, count: int) -> Program:
        """With its steps counted from step 0."""
        stretch = first_step % CHECK_EVERY, count
        rows, steps = self._made.get(stretch) or self._new_rows(*stretch)
        if count <= 2 * CHECK_EVERY:  # Between a watcher's samples, the same short ones recur.
            self._made[stretch] = rows, steps
        return later(rows, steps + first_step)

    def _new_rows(self, place: int, count: int) -> tuple[Program, Any]:
        """With how many steps come before each."""
        steps = np.arange(place, place + count)
        wanted = np.ones((count, len(self) + 1), bool)
        wanted[:, -1] = steps % self._check_every == 0
        return self._steps[steps % 2][wanted], np.nonzero(wanted)[0]
