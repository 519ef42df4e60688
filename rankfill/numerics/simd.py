"""A vector type for kernels: 512 bits where the processor has AVX-512, and otherwise 256.

Left alone, the compiler keeps a small Gram matrix in memory. With explicit vectors a kernel holds
it in registers. LLVM maps them onto whatever the processor has. No index here is checked.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike

from rankfill.arrays import Floats
from rankfill.numerics.compiling import inner

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
BITS = 512 if "+avx512f" in _FEATURES.split(",") else 256
_CACHE_LINE = 64
_INT32 = ir.IntType(32)


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, bits: int) -> None:
        self.dtype, self.bits, self.count = dtype, bits, bits // dtype.bitwidth
        super().__init__(name=f"Vector({self.count} x {dtype})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


register_model(Vector)(_VectorModel)


def _primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation by a function from argument types to (signature, code generator)."""
    return cast(Callable[..., Any], intrinsic(typer))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address of `array[index]`, from a call's first two arguments."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    parts = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    return cgutils.get_item_pointer(context, builder, array_type, array, index)


def _repeat(builder: Any, scalar: Any, count: int) -> Any:
    vector = builder.insert_element(ir.VectorType(scalar.type, count)(None), scalar, _INT32(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, count)(None))


def _call(builder: Any, name: str, vector: Vector, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    name = f"llvm.{name}.v{vector.count}f{vector.dtype.bitwidth}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), args, fastmath=["reassoc"]
    )


@_primitive
def lanes(_: Any, array: Any) -> Any:
    """How many of the array's elements fill a vector."""
    count = BITS // array.dtype.bitwidth
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, count)


@_primitive
def precision(_: Any, array: Any) -> Any:
    """`eps` and `tiny`. A kernel that asks `np.finfo` takes all of `scipy.linalg` to load."""
    limits = np.finfo(str(array.dtype))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = [context.get_constant(array.dtype, float(one)) for one in (limits.eps, limits.tiny)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(array.dtype, 2)(array), generate


def makers(bits: int) -> tuple[Callable[..., Any], ...]:
    """`load`, `spread` and `filled`, for vectors of this many bits."""

    @_primitive
    def load(_: Any, array: Any, index: Any) -> Any:
        """The vector that starts at `array[index]`."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = context.get_value_type(signature.return_type).as_pointer()
            address = _address(context, builder, signature, args)
            return builder.load(builder.bitcast(address, kind), align=1)

        return Vector(array.dtype, bits)(array, index), generate

    @_primitive
    def spread(_: Any, array: Any, index: Any) -> Any:
        """`array[index]` in every lane."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            scalar = builder.load(_address(context, builder, signature, args))
            return _repeat(builder, scalar, signature.return_type.count)

        return Vector(array.dtype, bits)(array, index), generate

    @_primitive
    def filled(_: Any, array: Any, number: Any) -> Any:
        """A number in every lane, at the array's precision."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            scalar = context.cast(builder, args[1], number, array.dtype)
            return _repeat(builder, scalar, signature.return_type.count)

        return Vector(array.dtype, bits)(array, number), generate

    return load, spread, filled


load, spread, filled = makers(BITS)


@_primitive
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, args[2].type.as_pointer()), align=1)

    return types.void(array, index, Vector(array.dtype, vector.bits)), generate


@_primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # read, keep, data

    return types.void(array, index), generate


@_primitive
def sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), lambda _, builder, __, args: _call(builder, "sqrt", vector, *args)


@_primitive
def maximum(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return left(left, right), generate


@_primitive
def at_most(_: Any, left: Any, right: Any) -> Any:
    """An unsigned integer whose bit k tells whether left[k] <= right[k]."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *args), ir.IntType(left.count))
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(left, right), generate


@_primitive
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return bits(bits), lambda _, builder, __, args: builder.cttz(args[0], cgutils.false_bit)


@_primitive
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = context.get_constant(vector.dtype, 0)
        return _call(builder, "vector.reduce.fadd", vector, zero, *args)

    return vector.dtype(vector), generate


def _define_operator(instruction: str, *operators: Callable[..., Any]) -> None:
    @_primitive
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # `contract` lets a product and a sum fuse into one instruction.
            return getattr(builder, instruction)(*args, flags=["contract"])

        return left(left, right), generate

    def select(left, right):  # type: ignore[no-untyped-def]  # numba wants both signatures alike
        if isinstance(left, Vector) and left == right:
            return lambda left, right: apply(left, right)
        return None

    for python_operator in operators:
        overload(python_operator)(select)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul)
_define_operator("fdiv", operator.truediv)


@inner
def dot(left: Floats, row: int, right: Floats, col: Any) -> float:
    """left[row] . right[col], for padded tables."""
    if not left.shape[1]:
        return 0.0
    # The first vector is often the only one, and then the loop's set-up would cost more than it.
    products = load(left, (row, 0)) * load(right, (col, 0))
    for lane in range(lanes(left), left.shape[1], lanes(left)):
        products += load(left, (row, lane)) * load(right, (col, lane))
    summed: float = total(products)
    return summed


def aligned_zeros(rows: int, width: int, dtype: DTypeLike) -> Floats:
    """Zeros that start on a cache line, with the width padded to whole vectors."""
    width += -width % lane_count(dtype)
    memory: Floats = np.zeros(rows * width + _CACHE_LINE, dtype)
    skip = -memory.__array_interface__["data"][0] % _CACHE_LINE // memory.itemsize
    return memory[skip : skip + rows * width].reshape(rows, width)


def padded(block: Floats, dtype: DTypeLike, spare: int = 0) -> Floats:
    """A copy of `block` that kernels can read by vectors, with `spare` or more zero cols added."""
    table = aligned_zeros(len(block), block.shape[1] + spare, dtype)
    table[:, : block.shape[1]] = block
    return table


def lane_count(dtype: DTypeLike) -> int:
    """`lanes`, outside kernels."""
    return BITS // (8 * np.dtype(dtype).itemsize)
