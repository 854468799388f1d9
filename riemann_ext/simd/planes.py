"""The two kinds of storage that kernels use, and unchecked access to them.

*Planes* are arrays indexed (component, row, column). They are views into a padded allocation, so
an index just outside the shape, negative ones included, reaches a ghost cell.

A *stack* is a bare pointer to some of those planes, which is cheap to hand on. It has as many again
for each further layer, and `stack[k]` is layer k's.

*Scratch* is a set of short rows of a fixed pitch, one tile of the grid wide, so that a pass's
intermediate values stay in cache whatever the size of the grid.
"""

import operator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Context, Signature
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from .jit import compiled_only, inlined
from .lanes import LANES, TRUTHS, VECTOR, WIDTH, convert, hidden_in, slide

Planes: TypeAlias = NDArray[np.float64]
Scratch: TypeAlias = NDArray[np.float64]

GHOSTS = 3
# With eight lanes, only the first-level cache keeps up with the arithmetic, so a tile must fit in
# it. With four lanes a wider tile is faster, because memory is read in longer runs.
TILE = 208 if WIDTH == 8 else 400
_LINE, _PAGE = 8, 512  # Floats in a cache line, and in a page.
_PITCH = TILE + 5 * _LINE  # An odd number of lines, so that rows do not evict each other.
_SCRATCH_ROWS = 64


def _aligned(size: int, fill: float) -> NDArray[np.float64]:
    """An array that starts a page."""
    block = np.full(size + 2 * _PAGE, fill)[_LINE:]  # A read may run past either end.
    start = -(block.ctypes.data // 8) % _PAGE
    return block[start : start + size]


def new_planes(count: int, ny: int, nx: int, fill: float = 0.0) -> Planes:
    """Planes with ghost cells, and room for the last vector of a row to run over."""
    vectors = (2 + -(-nx // WIDTH)) | 1  # Odd, so that rows do not evict each other.
    shape = (max(count, 1), (ny + 2 * GHOSTS) | 1, vectors * WIDTH)  # Nor do the planes.
    padded = _aligned(int(np.prod(shape)), fill).reshape(shape)
    return padded[:, GHOSTS : GHOSTS + ny, WIDTH : WIDTH + nx]


def with_ghosts(planes: Planes, depth: int = GHOSTS, columns: int = 0) -> Planes:
    """A view of planes made by `new_planes` that includes `depth` ghost layers, or more columns."""
    (count, ny, nx), columns = planes.shape, columns or depth
    block: Any = planes.base
    corner = planes.ctypes.data - depth * planes.strides[1] - columns * planes.strides[2]
    shape = (count, ny + 2 * depth, nx + 2 * columns)
    return np.ndarray(shape, np.float64, block, corner - block.ctypes.data, planes.strides)


def new_scratch() -> Scratch:
    return _aligned(_SCRATCH_ROWS * _PITCH + _LINE, 1.0)[_LINE:]


@inlined
def tile_width(nx: int) -> int:
    """Split a row into equal tiles of whole vectors."""
    tiles = (nx + TILE - 1) // TILE
    return (nx + tiles * WIDTH - 1) // (tiles * WIDTH) * WIDTH


class StackType(types.Type):
    """Its first plane's address, and the bytes from one layer, plane and row to the next."""


STACK = StackType("Stack")
_STACK = ir.LiteralStructType([cgutils.voidptr_t, *[cgutils.intp_t] * 3])
register_model(StackType)(lambda manager, type_: models.PrimitiveModel(manager, type_, _STACK))


def _unpacked(context: BaseContext, builder: IRBuilder, kind: Any, planes: Any) -> list[Any]:
    """The four parts of a stack, or of planes as one."""
    if kind == STACK:
        return cgutils.unpack_tuple(builder, planes, 4)
    array = context.make_array(kind)(context, builder, planes)
    plane, row, _ = cgutils.unpack_tuple(builder, array.strides)
    return [builder.bitcast(array.data, cgutils.voidptr_t), plane, plane, row]


@compiled_only
def stacks_in(typing: Context, planes: Type, places: Type, kind: Any) -> Any:
    """A named tuple of stacks. Each has a row of `places`: its first plane, and a layer's count."""
    result = types.NamedUniTuple(STACK, len(kind.instance_class._fields), kind.instance_class)

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        start, _, plane, row = _unpacked(context, builder, planes, values[0])
        table, stacks = context.make_array(places)(context, builder, values[1]).data, []
        for n in range(result.count):
            first, each = (builder.load(cgutils.gep(builder, table, 2 * n + m)) for m in (0, 1))
            address = builder.gep(start, [builder.mul(first, plane)])
            parts = address, builder.mul(each, plane), plane, row
            stacks.append(cgutils.make_anonymous_struct(builder, parts, _STACK))
        return context.make_tuple(builder, result, stacks)

    return result(planes, places, kind), emit


@type_callable(operator.getitem)
def _type_of_layer(typing: Context) -> Any:
    return lambda stack, k: STACK if stack == STACK else None


@lower_builtin(operator.getitem, StackType, types.Integer)
def _of_layer(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
    start, layer, *_ = _unpacked(context, builder, STACK, values[0])
    (k,) = _indices(context, builder, signature, values, slice(1, 2))
    return builder.insert_value(values[0], builder.gep(start, [builder.mul(k, layer)]), 0)


@compiled_only
def as_planes(typing: Context, stack: Type, like: Type) -> Any:
    """A stack with the rows and the columns of the planes that it lies in."""

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        view = context.make_array(like)(context, builder, values[1])
        view.data = builder.bitcast(builder.extract_value(values[0], 0), view.data.type)
        return view._getvalue()

    return like(stack, like), emit


def _indices(
    context: BaseContext, builder: IRBuilder, signature: Signature, values: Any, at: slice
) -> list[Any]:
    pairs = zip(values[at], signature.args[at], strict=True)
    return [context.cast(builder, value, type_, types.intp) for value, type_ in pairs]


def _plane_address(
    context: BaseContext, builder: IRBuilder, signature: Signature, values: Any, element: Any
) -> Any:
    start, _, plane_stride, row_stride = _unpacked(context, builder, signature.args[0], values[0])
    k, j, i = _indices(context, builder, signature, values, slice(1, 4))
    offset = builder.add(builder.mul(k, plane_stride), builder.mul(j, row_stride))
    row = builder.bitcast(builder.gep(start, [offset]), ir.DoubleType().as_pointer())
    cell = builder.gep(row, [i])
    return builder.bitcast(cell, element.as_pointer())


def _reader(result: Any, element: Any, *arguments: Any) -> Any:
    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        return builder.load(_plane_address(context, builder, signature, values, element), align=8)

    return result(*arguments), emit


@compiled_only
def load(typing: Context, planes: Type, k: Type, j: Type, i: Type) -> Any:
    """The vector that starts at planes[k, j, i]."""
    return _reader(LANES, VECTOR, planes, k, j, i)


@compiled_only
def _load_by_stride(typing: Context, planes: Type, k: Type, j: Type, i: Type, rows: Type) -> Any:
    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        cell = _plane_address(context, builder, signature, values, ir.IntType(8))
        # LLVM would otherwise keep a pointer for every row of a stencil, and run out of registers.
        cell = hidden_in(builder, cell)
        offset = builder.mul(values[4], _unpacked(context, builder, planes, values[0])[-1])
        address = builder.bitcast(builder.gep(cell, [offset]), VECTOR.as_pointer())
        return builder.load(address, align=8)

    return LANES(planes, k, j, i, types.intp), emit


@inlined
def load_along(planes: Planes, k: int, axis: int, j: int, i: int, cells: int) -> Any:
    """The vector a few `cells` east (axis 0) or north (axis 1) of planes[k, j, i]."""
    if axis == 1:
        return _load_by_stride(planes, k, j, i, cells) if cells else load(planes, k, j, i)
    if WIDTH < _LINE:
        return load(planes, k, j, i + cells)
    # A vector of eight would straddle two cache lines, and a shuffle of two whole ones is cheaper.
    first = i - WIDTH if cells < 0 else i
    return slide(load(planes, k, j, first), load(planes, k, j, first + WIDTH), cells % WIDTH)


@compiled_only
def peek(typing: Context, planes: Type, k: Type, j: Type, i: Type) -> Any:
    """The float at planes[k, j, i]."""
    return _reader(types.float64, ir.DoubleType(), planes, k, j, i)


@compiled_only
def store(typing: Context, planes: Type, k: Type, j: Type, i: Type, value: Type) -> Any:
    """Write a vector or a float at planes[k, j, i]."""

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> None:
        address = _plane_address(context, builder, signature, values, values[4].type)
        builder.store(values[4], address, align=8)

    return types.void(planes, k, j, i, value), emit


@compiled_only
def gather(typing: Context, flat: Any, places: Type, offset: Type) -> Any:
    """flat[place + offset] in each lane, from a contiguous array of floats or booleans."""
    result = TRUTHS if flat.dtype == types.boolean else LANES

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        first = builder.gep(context.make_array(flat)(context, builder, values[0]).data, [values[2]])
        # Adding 2**52 leaves a whole number in the low bits. AVX2 has no such conversion.
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        bits = builder.bitcast(builder.fadd(values[1], VECTOR([2.0**52] * WIDTH)), integers)
        indices = builder.and_(bits, integers([2**52 - 1] * WIDTH))
        vector = ir.Constant(context.get_value_type(result), None)
        for lane in map(ir.IntType(32), range(WIDTH)):
            address = builder.gep(first, [builder.extract_element(indices, lane)])
            item = context.unpack_value(builder, flat.dtype, address)
            vector = builder.insert_element(vector, item, lane)
        return vector

    return result(flat, LANES, types.intp), emit


@compiled_only
def table_row(typing: Context, table: Any, n: Type, kind: Any) -> Any:
    """Of a contiguous table. No kernel writes to one, so LLVM may read it outside the loops."""
    result = types.NamedUniTuple(table.dtype, len(kind.instance_class._fields), kind.instance_class)

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        data = context.make_array(table)(context, builder, values[0]).data
        first = builder.gep(data, [builder.mul(values[1], values[1].type(result.count))])
        row = [builder.load(cgutils.gep(builder, first, column)) for column in range(result.count)]
        for each in row:
            each.set_metadata("invariant.load", builder.module.add_metadata([]))
        return context.make_tuple(builder, result, row)

    return result(table, types.intp, kind), emit


def _scratch_addresses(
    context: BaseContext, builder: IRBuilder, signature: Signature, values: Any, n: int
) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row, i = _indices(context, builder, signature, values, slice(1, 3))
    first = builder.gep(array.data, [builder.add(builder.mul(row, row.type(_PITCH)), i)])
    rows = (builder.gep(first, [row.type(k * _PITCH)]) for k in range(n))
    return [builder.bitcast(address, VECTOR.as_pointer()) for address in rows]


@compiled_only
def fetch(typing: Context, scratch: Type, row: Type, i: Type, kind: Any) -> Any:
    """A named tuple of vectors, of class `kind`, from successive rows of scratch."""
    result = types.NamedUniTuple(LANES, len(kind.instance_class._fields), kind.instance_class)

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> Any:
        addresses = _scratch_addresses(context, builder, signature, values, result.count)
        return context.make_tuple(builder, result, [builder.load(a, align=8) for a in addresses])

    return result(scratch, row, i, kind), emit


@compiled_only
def stash(typing: Context, scratch: Type, row: Type, i: Type, vectors: Any) -> Any:
    """Write a tuple of vectors to successive rows of scratch."""

    def emit(context: BaseContext, builder: IRBuilder, signature: Signature, values: Any) -> None:
        addresses = _scratch_addresses(context, builder, signature, values, len(vectors))
        items = cgutils.unpack_tuple(builder, values[3])
        for address, item, type_ in zip(addresses, items, vectors, strict=True):
            builder.store(convert(context, builder, item, type_, LANES), address, align=8)

    return types.void(scratch, row, i, vectors), emit
