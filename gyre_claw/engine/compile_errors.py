"""A plain message for a user's formula that cannot be compiled."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from numba.core.errors import NumbaError, UnsupportedBytecodeError

from ..errors import InputError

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
