"""What kernels are written in: decorators, and primitives made with numba's extension API."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, overload, register_jitable, type_callable

from hotcontrol.compiler.records import Address, Entry, Number, Record, dtype

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R", bound=Record)
# Of the fast-math liberties, only one that keeps NaN and infinity meaningful is taken.
_OPTIONS: Any = {"error_model": "numpy", "fastmath": {"contract"}}
_BYTES, _FLOAT, _INTEGER = ir.IntType(8).as_pointer(), ir.DoubleType(), ir.IntType(64)


class Function(NamedTuple):
    """A function for `call`, by its name among the `entries(variant)` of a module."""

    module: str
    name: str
    variant: Any = None


def entry_point(function: Callable[..., None]) -> Any:
    """Compile a function of two pointers, or load it from numba's cache beside its source."""
    return numba.cfunc(types.void(types.voidptr, types.voidptr), cache=True, **_OPTIONS)(function)


def _named_apart(function: F) -> F:
    """Name a closure by what it holds. Cached modules share machine code of the same name."""
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    for value in held:
        function.__qualname__ += f"_{getattr(value, '__qualname__', value)}"
    return function


def kernel(function: F) -> F:
    """Let compiled code call a function."""
    return register_jitable(**_OPTIONS)(_named_apart(function))


def inlined(function: F) -> F:
    """Make a kernel that is copied into its callers, as those in a vector loop must be."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def traced(function: F, each_run: bool = False) -> F:
    """Make a kernel that may call the model. It runs once, on symbols, to write its own code.

    It may assign to fields, and return a number or a named tuple. It cannot branch on a number.
    """

    @cache
    def written() -> Any:
        from hotcontrol.compiler.tracing import rewritten

        return rewritten(function, each_run)

    overload(function, jit_options=_OPTIONS, strict=False)(lambda *arguments: written())
    return _named_apart(function)


def for_each_run(function: F) -> F:
    """Like `traced`, for a function of one run. Compiled, it takes a block and does each run."""
    return traced(function, each_run=True)


def _primitive(result: Callable[..., Any], generate: Callable[..., Any]) -> Callable[[F], F]:
    """Give a function its type, and a maker of its code from the builder, types and values."""

    def register(function: F) -> F:
        type_callable(function)(lambda context: result)
        lower_builtin(function, types.VarArg(types.Any))(generate)
        return function

    return register


def _moved(builder: Any, record: Any, index: Any, numbers: int) -> Any:
    steps = builder.mul(index, _INTEGER(numbers))
    moved = builder.gep(builder.bitcast(record, _FLOAT.as_pointer()), [steps], inbounds=True)
    return builder.bitcast(moved, record.type)


def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _moved(builder, values[0], values[1], signature.return_type.size // 8)


def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = context.get_value_type(signature.return_type)
    first = builder.inttoptr(builder.fptosi(values[0], _INTEGER), pointer)
    return _item(context, builder, signature, (first, values[1]))


def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = ir.FunctionType(ir.VoidType(), [_BYTES, _BYTES]).as_pointer()
    function = builder.inttoptr(builder.fptosi(values[0], _INTEGER), pointer)
    builder.call(function, [builder.bitcast(record, _BYTES) for record in values[1:]])
    return context.get_dummy_value()


def _where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values[1:], signature.args[1:], strict=True)
    return builder.select(values[0], *(context.cast(builder, *x, types.float64) for x in pairs))


def _cast(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], context.get_value_type(signature.return_type))


@_primitive(lambda block, index: block, lambda _, b, __, values: _moved(b, values[0], values[1], 1))
def member(block: R, index: int) -> R:
    """Return the record of one run of a block."""
    raise NotImplementedError


@_primitive(lambda first, index: first, _item)
def item(first: R, index: int) -> R:
    """Return a record of the array that begins with `first`."""
    return first[index]  # type: ignore[index]  # As it is while tracing.


def table_of(record: type[R]) -> Callable[[Address, int], R]:
    """Return a primitive that gives a record of the array at an address."""
    form = dtype(cast(Any, record))

    @_primitive(lambda address, index: numba.from_dtype(form), _read)
    def read(address: Address, index: int) -> R:
        raise NotImplementedError

    return read


@_primitive(lambda function, first, second: types.none, _call)
def call(function: Address, first: Record, second: Record) -> None:
    """Call a `Function`."""
    raise NotImplementedError


@_primitive(lambda condition, chosen, otherwise: types.float64, _where)
def where(condition: int, chosen: float, otherwise: float) -> float:
    """Choose without a branch."""
    raise NotImplementedError


@_primitive(lambda number: types.int64, _cast)
def bits(number: float) -> int:
    raise NotImplementedError


@_primitive(lambda pattern: types.float64, _cast)
def from_bits(pattern: int) -> float:
    raise NotImplementedError


number_at, entry_at = table_of(Number), table_of(Entry)
