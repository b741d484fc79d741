"""Eight doubles that move through the processor as one: explicit SIMD for the kernels.

LLVM leaves a loop of a dozen subbands or antennas scalar, and without fastmath it vectorises no sum. `Lanes`
take + − × ÷ with each other and with floats. An array that they are loaded from is C-contiguous, and its last
axis is `padded`. With NUMBA_DISABLE_JIT the Python bodies below run instead, on NumPy arrays, and check
every access.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import BaseTuple
from numba.extending import lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from controller.solver.linalg.jit import entry, leaf
from protocol.messages import Floats

WIDTH = 8
Lanes = Any

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


@leaf
def padded(count: int) -> int:
    """Return `count`, rounded up to whole lanes."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


def empty(shape: tuple[int, ...]) -> Floats:
    """Return room for doubles that starts on a cache line. Lanes across two are slow."""
    return np.full(shape, np.nan)


def zeros(shape: tuple[int, ...]) -> Floats:
    """Return such room, cleared."""
    return np.zeros(shape)


@entry
def aligned_zeros(count: int) -> Floats:
    """Return `zeros` to Python."""
    return zeros((count,))


class _Value(np.ndarray):
    """Lanes in plain Python. Like compiled ones they are values: `a += b` changes no other name for `a`."""

    __iadd__, __isub__ = np.ndarray.__add__, np.ndarray.__sub__  # type: ignore[assignment]
    __imul__, __itruediv__ = np.ndarray.__mul__, np.ndarray.__truediv__  # type: ignore[assignment]


def filled(value: float) -> Lanes:
    """Return lanes that all hold `value`."""
    return np.full(WIDTH, value).view(_Value)


def load(array: Floats, index: tuple[Any, ...]) -> Lanes:
    """Return the lanes that start at `array[index]`."""
    return _checked(array, index).copy().view(_Value)


def store(array: Floats, index: tuple[int, ...], lanes: Lanes) -> None:
    """Write lanes from `array[index]` on."""
    _checked(array, index)[:] = lanes


def _checked(array: Floats, index: tuple[int, ...]) -> Floats:
    if min(index) < 0 or index[-1] + WIDTH > array.shape[-1]:
        raise IndexError(f"the lanes at {index} lie outside an array of shape {array.shape}")
    lanes: Floats = array[index[:-1]][index[-1] : index[-1] + WIDTH]
    return lanes


def lane(lanes: Lanes, at: int) -> Any:
    """Return one of the lanes."""
    return lanes[at]


def summed(lanes: Lanes) -> Any:
    """Return the sum of the lanes."""
    return np.asarray(lanes).sum()


def root(lanes: Lanes) -> Lanes:
    """Return the square roots."""
    return np.sqrt(lanes)


def fused(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Return a × b + c, in one instruction where the processor has it. `b` may be a float."""
    return a * b + c


def below(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """Return `then` in the lanes where a < b, and `otherwise` in the rest. Any may be a float."""
    return np.asarray(np.where(a < b, then, otherwise)).view(_Value)


def least(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller in each lane, and `b` where either is NaN."""
    return below(a, b, a, b)


def most(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger in each lane, and `b` where either is NaN."""
    return below(b, a, a, b)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, _INDEX(0)), [0] * WIDTH)


def _lanewise(function: Callable[..., Any], emit: Callable[..., Any], *patterns: tuple[Any, ...]) -> None:
    """Have numba compile `function`, on each pattern of lanes and floats, to the instructions of `emit`."""

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        given = tuple(kind for kind in (a, b, c, d) if kind is not None)
        return _LANES if given in patterns else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_broadcast(builder, value) for value in values))

    by_arity = {
        1: lambda a: typer(a),
        2: lambda a, b: typer(a, b),
        3: lambda a, b, c: typer(a, b, c),
        4: lambda a, b, c, d: typer(a, b, c, d),
    }
    type_callable(function)(lambda context: by_arity[len(patterns[0])])
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _select(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _intrinsic(name: str, builder: Any, *values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), values
    )


_EITHER = (_LANES, types.float64)
_PAIRS = ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES))
for _plain, _in_place, _emit in (
    (operator.add, operator.iadd, ir.IRBuilder.fadd),
    (operator.sub, operator.isub, ir.IRBuilder.fsub),
    (operator.mul, operator.imul, ir.IRBuilder.fmul),
    (operator.truediv, operator.itruediv, ir.IRBuilder.fdiv),
):
    _lanewise(_plain, _emit, *_PAIRS)
    _lanewise(_in_place, _emit, *_PAIRS[:2])
_lanewise(filled, lambda builder, a: a, (types.float64,))
_lanewise(root, partial(_intrinsic, "sqrt"), (_LANES,))
_lanewise(fused, partial(_intrinsic, "fmuladd"), *((_LANES, b, _LANES) for b in _EITHER))
_lanewise(least, lambda builder, a, b: _select(builder, a, b, a, b), *_PAIRS)
_lanewise(most, lambda builder, a, b: _select(builder, b, a, a, b), *_PAIRS)
_lanewise(below, _select, *((*pair, c, d) for pair in _PAIRS for c in _EITHER for d in _EITHER))

type_callable(load)(lambda context: lambda array, index: _LANES if _fits(array, index) else None)
type_callable(store)(lambda context: lambda array, index, lanes: types.none if _fits(array, index) else None)
type_callable(lane)(lambda context: lambda lanes, at: types.float64)
type_callable(summed)(lambda context: lambda lanes: types.float64)
for _allocate in (empty, zeros):
    type_callable(_allocate)(lambda context: lambda shape: types.Array(types.float64, len(shape), "C"))


def _fits(array: Any, index: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C" and array.ndim == len(index))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, places = signature.args[0], cgutils.unpack_tuple(builder, values[1])
    index = [context.cast(builder, *pair, types.intp) for pair in zip(places, signature.args[1], strict=True)]
    array = context.make_array(kind)(context, builder, values[0])
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, index), _VECTOR.as_pointer()
    )


def _allocated(context: Any, builder: Any, signature: Any, values: Any, cleared: bool) -> Any:
    lengths = zip(cgutils.unpack_tuple(builder, values[0]), signature.args[0], strict=True)
    shape = [context.cast(builder, *pair, types.intp) for pair in lengths]
    sizes = [context.get_constant(types.intp, 8)]  # in bytes: of an entry, of a row, and so on to the whole
    for length in reversed(shape):
        sizes.append(builder.mul(sizes[-1], length))
    memory = context.nrt.meminfo_alloc_aligned(builder, sizes[-1], 8 * WIDTH)
    array, data = (
        context.make_array(signature.return_type)(context, builder),
        context.nrt.meminfo_data(builder, memory),
    )
    if cleared:
        cgutils.memset(builder, data, sizes[-1], 0)
    populate_array(array, builder.bitcast(data, array.data.type), shape, sizes[-2::-1], sizes[0], memory)
    return array._getvalue()


lower_builtin(empty, BaseTuple)(partial(_allocated, cleared=False))
lower_builtin(zeros, BaseTuple)(partial(_allocated, cleared=True))


@lower_builtin(load, types.Array, BaseTuple)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=8, typ=_VECTOR)


@lower_builtin(store, types.Array, BaseTuple, _LANES)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=8)
    return context.get_dummy_value()


@lower_builtin(lane, _LANES, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


@lower_builtin(summed, _LANES)
def _summed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector, half = values[0], WIDTH // 2
    while half:
        vector = builder.fadd(vector, _shuffled(builder, vector, [at ^ half for at in range(WIDTH)]))
        half //= 2
    return builder.extract_element(vector, _INDEX(0))
