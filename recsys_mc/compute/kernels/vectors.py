"""A 64-byte vector type for kernels: 8 float64 or 16 float32 numbers that act as one.

A row of factors is only a few such vectors long, too short for the compiler to vectorise a loop
over it. With this type a kernel keeps its sums in registers. LLVM maps it to whatever the
processor has: one AVX-512 register, two of AVX2, or four of NEON.

`load` and `store` check no bounds: rows must be padded to whole vectors, as `_padding.padded` does.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from recsys_mc.compute.padding import VECTOR_BYTES

_FLAGS = ("contract", "reassoc", "nsz")
intrinsic: Any = extending.intrinsic  # its type hints count the typing context as an argument


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = 8 * VECTOR_BYTES // dtype.bitwidth
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Return a pointer to the vector that starts at ``array[row, column]``."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    index = [context.cast(builder, args[n], signature.args[n], types.intp) for n in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, context.get_value_type(Vector(kind.dtype)).as_pointer())


def _widen(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """Return a vector as it is, and a number repeated in every lane."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), None)
    number = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), None)
    return builder.shuffle_vector(first, empty, everywhere)


def _call(builder: Any, name: str, vector: Vector, result: Any, args: list[Any]) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    full_name = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
    function = cgutils.get_or_insert_function(builder.module, kind, full_name)
    return builder.call(function, args, fastmath=_FLAGS)


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return the vector that starts at ``array[row, column]``."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (Vector(array.dtype)(array, row, column), build) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Write a vector to ``array[row]``, from `column` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=4)

    matches = array.layout == "C" and value == Vector(array.dtype)
    return (types.void(array, row, column, value), build) if matches else None


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    """Ask the processor to bring the row's first vector into its cache, and do not wait for it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind, row_kind = signature.args
        start = types.void(kind, row_kind, types.intp), [*args, context.get_constant(types.intp, 0)]
        address = builder.bitcast(_address(context, builder, *start), cgutils.voidptr_t)
        options = [cgutils.int32_t(n) for n in (0, 3, 1)]  # to read, to keep near, and as data
        takes = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, takes, "llvm.prefetch.p0")
        builder.call(function, [address, *options])

    return types.void(array, row), build


@intrinsic
def zeros_for(_: Any, array: Any) -> Any:
    """Return a vector of zeros, of the array's precision."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return Vector(array.dtype)(array), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = args[0].type.element
        return _call(builder, "vector.reduce.fadd", vector, number, [number(0), args[0]])

    return vector.dtype(vector), build


@intrinsic
def root(_: Any, vector: Any, floor: Any) -> Any:
    """Return the square root of each lane of `vector`, or of `floor` where that is larger."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        larger = _call(builder, "maxnum", vector, args[0].type, list(args))
        return _call(builder, "sqrt", vector, larger.type, [larger])

    return vector(vector, floor), build


def _define(function: Any, instruction: str) -> None:
    """Let an operator take two vectors, or a number and then a vector."""

    @type_callable(function)
    def typing(_: Any) -> Any:
        return lambda first, second: second if isinstance(second, Vector) else None

    @lower_builtin(function, Vector, Vector)
    @lower_builtin(function, types.Number, Vector)
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _widen(context, builder, args[0], *signature.args)
        return getattr(builder, instruction)(first, args[1], flags=_FLAGS)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.isub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
