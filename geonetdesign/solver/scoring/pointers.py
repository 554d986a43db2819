"""How the search's loops hold their arguments: a named tuple as one pointer, and an array as a pointer and a shape.

Numba's own forms take hundreds of machine arguments at each call, and dozens of instructions for each index, all of
which must be generated and then optimised away. The price is that a loop can do only this with an array: take `len` and
`shape`, index leading axes, and slice a vector. No index or bound may be negative.
"""

import operator
import zlib
from itertools import accumulate
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

_WORD = ir.IntType(64)


class ArrayView(types.Type):
    """A C-contiguous array."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"view{ndim}_{dtype}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if lightened(other) == self else None

    def at(self, index: Any) -> Any:
        """The type of `self[index]`, or None if that is not supported."""
        if index == types.slice2_type:
            return self if self.ndim == 1 else None
        indices = list(index.types) if isinstance(index, types.Tuple | types.UniTuple) else [index]
        if len(indices) > self.ndim or not all(isinstance(one, types.Integer) for one in indices):
            return None
        return ArrayView(self.dtype, self.ndim - len(indices)) if len(indices) < self.ndim else self.dtype


def lightened(kind: Any) -> Any:
    """The type that a loop holds in place of one of Numba's."""
    if isinstance(kind, types.BaseNamedTuple):
        return Reference(kind)
    return ArrayView(kind.dtype, kind.ndim) if isinstance(kind, types.Array) and kind.layout == "C" else kind


@register_model(ArrayView)
class _ArrayViewModel(models.StructModel):
    def __init__(self, manager: Any, view: ArrayView) -> None:
        extents = [(f"extent{axis}", types.intp) for axis in range(view.ndim)]
        super().__init__(manager, view, [("data", types.CPointer(view.dtype)), *extents])


@lower_cast(types.Array, ArrayView)
def _from_array(context: Any, builder: Any, kind: Any, view: ArrayView, value: Any) -> Any:
    array = context.make_array(kind)(context, builder, value)
    return cgutils.make_anonymous_struct(builder, [array.data, *cgutils.unpack_tuple(builder, array.shape)])


def _parts(builder: Any, view: ArrayView, value: Any) -> list[Any]:
    return cgutils.unpack_tuple(builder, value, 1 + view.ndim)


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The address that an index leads to, and the extents of the axes that it leaves."""
    (view, kind), (value, index) = signature.args[:2], arguments[:2]
    data, *shape = _parts(builder, view, value)
    if kind == types.slice2_type:
        start, stop = cgutils.unpack_tuple(builder, index, 2)
        stop = builder.select(builder.icmp_signed("<", stop, shape[0]), stop, shape[0])
        return [builder.gep(data, [start], inbounds=True), builder.sub(stop, start)]
    is_tuple = isinstance(kind, types.BaseTuple)
    pairs = (
        zip(cgutils.unpack_tuple(builder, index, len(kind)), kind, strict=True)
        if is_tuple
        else [(index, kind)]
    )
    offset, *others = (context.cast(builder, *pair, types.intp) for pair in pairs)
    for axis, extent in enumerate(shape[1:]):
        offset = builder.mul(offset, extent, flags=["nsw"])
        if axis < len(others):
            offset = builder.add(offset, others[axis], flags=["nsw"])
    return [builder.gep(data, [offset], inbounds=True), *shape[1 + len(others) :]]


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda view, index: view.at(index) if isinstance(view, ArrayView) else None


@lower_builtin(operator.getitem, ArrayView, types.Any)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    parts = _locate(context, builder, signature, arguments)
    if len(parts) > 1:
        return cgutils.make_anonymous_struct(builder, parts)
    return context.unpack_value(builder, signature.return_type, parts[0])


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda view, index, _: (
        types.none if isinstance(view, ArrayView) and view.at(index) == view.dtype else None
    )


@lower_builtin(operator.setitem, ArrayView, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, _, kind = signature.args
    value = context.cast(builder, arguments[2], kind, view.dtype)
    context.pack_value(builder, view.dtype, value, *_locate(context, builder, signature, arguments))
    return context.get_dummy_value()


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda view: types.intp if isinstance(view, ArrayView) else None


@lower_builtin(len, ArrayView)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@infer_getattr
class _ViewAttributes(AttributeTemplate):
    key = ArrayView

    def resolve_shape(self, view: ArrayView) -> ArrayView:
        """Not a tuple, since Numba compiles a function for each constant that indexes one."""
        return ArrayView(types.intp, 1)


@lower_getattr(ArrayView, "shape")
def _shape(context: Any, builder: Any, view: ArrayView, value: Any) -> Any:
    shape = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, _parts(builder, view, value)[1:]))
    first = cgutils.gep_inbounds(builder, shape, 0, 0)
    return cgutils.make_anonymous_struct(builder, [first, context.get_constant(types.intp, view.ndim)])


class Reference(types.Type):
    """A pointer to the fields of a named tuple of arrays and numbers. It lasts for one call from Python."""

    def __init__(self, source: Any) -> None:
        self.fields = dict(zip(source.fields, map(lightened, source.types), strict=True))
        super().__init__(f"{source.instance_class.__name__}_{zlib.crc32(repr(self.fields).encode()):x}")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if lightened(other) == self else None

    def offsets(self) -> list[int]:
        """Of each field, and then of the end, in words."""
        return [0, *accumulate(_words(kind) for kind in self.fields.values())]

    def address(self, context: Any, builder: Any, start: Any, field: str) -> Any:
        offset = self.offsets()[list(self.fields).index(field)]
        place = builder.gep(start, [_WORD(offset)], inbounds=True)
        return builder.bitcast(place, context.get_value_type(self.fields[field]).as_pointer())


def _words(kind: Any) -> int:
    if isinstance(kind, ArrayView):
        return 1 + kind.ndim
    return 5 + 2 * kind.ndim if isinstance(kind, types.Array) else 1


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, _WORD.as_pointer())


@lower_cast(types.BaseNamedTuple, Reference)
def _from_tuple(context: Any, builder: Any, source: Any, reference: Reference, value: Any) -> Any:
    start = cgutils.alloca_once(builder, _WORD, size=reference.offsets()[-1])
    for index, (field, kind) in enumerate(reference.fields.items()):
        part = context.cast(builder, builder.extract_value(value, index), source[index], kind)
        builder.store(part, reference.address(context, builder, start, field))
    return start


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, field: str) -> Any:  # type: ignore[override]
        return reference.fields.get(field)


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, start: Any, field: str) -> Any:
    return builder.load(reference.address(context, builder, start, field))
