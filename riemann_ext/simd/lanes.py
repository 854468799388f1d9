"""A SIMD vector of float64 for Numba.

`Lanes` holds WIDTH neighbouring cells and has the arithmetic of a float. Explicit vectors do not
depend on what the compiler chooses to vectorise, and need no scalar loop for the end of a row,
whose rounding could differ.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from llvmlite.ir import IRBuilder
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.imputils import lower_builtin
from numba.core.types import Type
from numba.core.typing import Context, Signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

from .jit import compiled_only, inlined

WIDTH = 8 if binding.get_host_cpu_features().get("avx512f") else 4

_INT32 = ir.IntType(32)
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class LanesType(types.Type):
    """WIDTH floats."""


class TruthsType(types.Type):
    """WIDTH booleans."""


LANES = LanesType("Lanes")
TRUTHS = TruthsType("Truths")

register_model(LanesType)(lambda manager, type_: models.PrimitiveModel(manager, type_, VECTOR))
register_model(TruthsType)(
    lambda manager, type_: models.PrimitiveModel(
        manager, type_, ir.VectorType(ir.IntType(1), WIDTH)
    )
)


def _common_type(*operands: Any) -> Any:
    return LANES if LANES in operands else types.float64


def _shuffle(builder: IRBuilder, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT32, WIDTH), picks))


def convert(context: BaseContext, builder: IRBuilder, value: Any, source: Any, target: Any) -> Any:
    """Convert a number to a float, or spread it over all lanes."""
    if source == LANES:
        return value
    value = context.cast(builder, value, source, types.float64)
    if target != LANES:
        return value
    seed = builder.insert_element(ir.Constant(VECTOR, None), value, _INT32(0))
    return _shuffle(builder, seed, seed, [0] * WIDTH)


def _operands(
    context: BaseContext, builder: IRBuilder, signature: Signature, values: Any
) -> list[Any]:
    target = _common_type(*signature.args)
    return [
        convert(context, builder, value, source, target)
        for value, source in zip(values, signature.args, strict=True)
    ]


def _define(function: Any, result: Any, emit: Callable[..., Any], *patterns: Any) -> None:
    """Teach Numba `function` for each pattern of operand types."""

    class Template(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            for pattern in patterns:
                if len(args) == len(pattern) and all(map(isinstance, args, pattern)):
                    return result(*(types.unliteral(arg) for arg in args))
            return None

    def lower(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        if TRUTHS not in signature.args:
            values = _operands(context, builder, signature, values)
        return emit(builder, *values)

    infer_global(function)(Template)
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _llvm_function(builder: IRBuilder, name: str, value: Any) -> Any:
    suffix = f"v{WIDTH}f64" if value.type == VECTOR else "f64"
    signature = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, [value])


def _arithmetic(name: str, *more_flags: str) -> Callable[..., Any]:
    flags = ("contract", "nsz", *more_flags)
    return lambda builder, *values: getattr(builder, name)(*values, flags=flags)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_MIXED = ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType))
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), LANES, _arithmetic(_instruction), *_MIXED)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), TRUTHS, _comparison(_symbol), *_MIXED)
_define(operator.neg, LANES, _arithmetic("fneg"), (LanesType,))
_define(abs, LANES, lambda builder, a: _llvm_function(builder, "fabs", a), (LanesType,))
_define(operator.invert, TRUTHS, ir.IRBuilder.not_, (TruthsType,))
_define(operator.and_, TRUTHS, ir.IRBuilder.and_, (TruthsType, TruthsType))
_define(operator.or_, TRUTHS, ir.IRBuilder.or_, (TruthsType, TruthsType))


@compiled_only
def spread(typing: Context, number: Type) -> Any:
    return LANES(number), lambda context, builder, signature, values: convert(
        context, builder, values[0], signature.args[0], LANES
    )


@compiled_only
def zero_like(typing: Context, a: Type) -> Any:
    return a(a), lambda context, builder, _, values: ir.Constant(values[0].type, None)


@compiled_only
def product_or_zero(typing: Context, a: Type, b: Type) -> Any:
    """Only this may assume that there is no NaN, so no health check may use it."""

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        return _arithmetic("fmul", "nnan")(builder, *_operands(context, builder, signature, values))

    return _common_type(a, b)(a, b), emit


@compiled_only
def sqrt(typing: Context, a: Type) -> Any:
    return a(a), lambda context, builder, _, values: _llvm_function(builder, "sqrt", values[0])


@compiled_only
def floor(typing: Context, a: Type) -> Any:
    return a(a), lambda context, builder, _, values: _llvm_function(builder, "floor", values[0])


def _extreme(symbol: str, a: Any, b: Any) -> Any:
    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        first, second = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(symbol, first, second), first, second)

    return _common_type(a, b)(a, b), emit


@compiled_only
def larger(typing: Context, a: Type, b: Type) -> Any:
    return _extreme(">", a, b)


@compiled_only
def smaller(typing: Context, a: Type, b: Type) -> Any:
    return _extreme("<", a, b)


@compiled_only
def select(typing: Context, condition: Type, a: Type, b: Type) -> Any:
    result = a if isinstance(a, types.BaseTuple) else _common_type(a, b)
    if condition == TRUTHS and result == types.float64:
        result = LANES

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        chosen, first, second = values
        if isinstance(result, types.BaseTuple):
            pairs = zip(*(cgutils.unpack_tuple(builder, v) for v in (first, second)), strict=True)
            return context.make_tuple(builder, result, [builder.select(chosen, *p) for p in pairs])
        first = convert(context, builder, first, a, result)
        return builder.select(chosen, first, convert(context, builder, second, b, result))

    return result(condition, a, b), emit


@compiled_only
def anywhere(typing: Context, condition: Type) -> Any:
    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        if condition != TRUTHS:
            return values[0]
        bits = builder.bitcast(values[0], ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), emit


@compiled_only
def _lane_numbers(typing: Context) -> Any:
    return LANES(), lambda *_: ir.Constant(VECTOR, [float(lane) for lane in range(WIDTH)])


@inlined
def columns_from(i: int) -> Any:
    return _lane_numbers() + i


@inlined
def first_lanes(count: int) -> Any:
    """True in the first `count` lanes: those of a row's last vector that hold cells."""
    return _lane_numbers() < count


@compiled_only
def slide(typing: Context, first: Type, second: Type, lane: Type) -> Any:
    """The vector that starts at a constant `lane` of two successive ones, or a tuple of such."""

    def slid(builder: IRBuilder, low: Any, high: Any, chosen: Any) -> Any:
        # As half-words: only for integers does LLVM pick x86's one-instruction `valign`.
        halves = ir.VectorType(_INT32, 2 * WIDTH)
        result = low = builder.bitcast(low, halves)
        high = builder.bitcast(high, halves)
        for start in range(1, WIDTH):
            picks = ir.Constant(halves, list(range(2 * start, 2 * (start + WIDTH))))
            is_start = builder.icmp_signed("==", chosen, chosen.type(start))
            result = builder.select(is_start, builder.shuffle_vector(low, high, picks), result)
        return builder.bitcast(result, VECTOR)

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        if first == LANES:
            return slid(builder, *values)
        pairs = zip(*(cgutils.unpack_tuple(builder, v) for v in values[:2]), strict=True)
        return context.make_tuple(
            builder, first, [slid(builder, a, b, values[2]) for a, b in pairs]
        )

    return first(first, second, types.intp), emit


@inlined
def one_west(previous: Any, current: Any) -> Any:
    """The values one cell west of `current`, given the vectors that come before them in the row."""
    return slide(previous, current, WIDTH - 1)


@inlined
def one_east(current: Any, following: Any) -> Any:
    """The values one cell east of `current`, given the vectors that come after them."""
    return slide(current, following, 1)


def hidden_in(builder: IRBuilder, value: Any) -> Any:
    """The same value, through empty assembly that LLVM cannot see into."""
    hide = ir.InlineAsm(ir.FunctionType(value.type, [value.type]), "", "=r,0")
    return builder.call(hide, [value], attrs=("readnone", "nounwind"))


@compiled_only
def hidden(typing: Context, index: Type) -> Any:
    """For a loop's index. LLVM would otherwise step a pointer of its own for every plane."""
    return index(index), lambda context, builder, _, values: hidden_in(builder, values[0])


@compiled_only
def usually(typing: Context, value: Type, usual: Type) -> Any:
    """The value. LLVM keeps its registers for the branches that the usual one takes."""

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        kind = values[0].type
        signature = ir.FunctionType(kind, [kind, kind])
        expect = cgutils.get_or_insert_function(builder.module, signature, f"llvm.expect.{kind}")
        return builder.call(expect, values)

    return value(value, value), emit


@compiled_only
def align_stack(typing: Context) -> Any:
    """Call this first in a hot routine, so that vectors on its stack do not straddle lines."""

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> None:
        slot = cgutils.alloca_once(builder, VECTOR)
        slot.align = 8 * WIDTH
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], True)

    return types.void(), emit
