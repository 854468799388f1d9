"""Named tuples that compiled functions pass by their address.

Numba hands a tuple on number by number, and so takes long to compile calls that pass a large one.
Once those calls are inlined, LLVM keeps the fields in registers either way.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from llvmlite.ir import IRBuilder
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.imputils import lower_getattr_generic
from numba.core.types import Type
from numba.core.typing import Context, Signature
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from .jit import compiled_only


class ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    def field(self, name: str) -> Any:
        """A field that is a named tuple too is reached by reference."""
        kind = self.target[self.target.fields.index(name)]
        return ReferenceType(kind) if isinstance(kind, types.BaseNamedTuple) else kind


register_model(ReferenceType)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, reference: ReferenceType, name: str) -> Any:  # type: ignore[override]
        return reference.field(name) if name in reference.target.fields else None


def _whole(context: BaseContext, builder: IRBuilder, kind: Any, reference: Any) -> Any:
    return builder.bitcast(reference, context.get_data_type(kind.target).as_pointer())


def _slot(context: BaseContext, builder: IRBuilder, kind: Any, reference: Any, name: str) -> Any:
    path = [ir.IntType(32)(n) for n in (0, kind.target.fields.index(name))]
    return builder.gep(_whole(context, builder, kind, reference), path, inbounds=True)


@lower_getattr_generic(ReferenceType)
def _get(context: BaseContext, builder: IRBuilder, kind: Any, reference: Any, name: str) -> Any:
    slot = _slot(context, builder, kind, reference, name)
    if isinstance(own := kind.target[kind.target.fields.index(name)], types.BaseNamedTuple):
        return builder.bitcast(slot, cgutils.voidptr_t)
    return context.unpack_value(builder, own, slot)


def copier(**fixed: Any) -> Callable[..., Any]:
    """The function that copies a named tuple, or a referred one, and gives a reference to the copy.

    That lasts until the caller returns. Any of these `fixed` fields, such as "form.bottom", is a
    constant in it.
    """

    def copy(typing: Context, given: Type) -> Any:
        kind = given if isinstance(given, ReferenceType) else ReferenceType(given)

        def emit(
            context: BaseContext, builder: IRBuilder, signature: Signature, values: Any
        ) -> Any:
            slot = cgutils.alloca_once(builder, context.get_data_type(kind.target))
            if given == kind:
                builder.store(builder.load(_whole(context, builder, kind, values[0])), slot)
            else:
                context.pack_value(builder, given, values[0], slot)
            for path, constant in fixed.items():
                if path.partition(".")[0] in kind.target.fields:
                    own, place = kind, slot
                    for name in path.split("."):
                        own, place = own.field(name), _slot(context, builder, own, place, name)
                    own = getattr(own, "target", own)
                    value = context.get_constant_generic(builder, own, constant)
                    context.pack_value(builder, own, value, place)
            return builder.bitcast(slot, cgutils.voidptr_t)

        return kind(given), emit

    return compiled_only(copy)


referred = copier()
