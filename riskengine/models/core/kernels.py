"""Turns a function on lanes into cached machine code, which compiled loops call by its address."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types

from riskengine.compiling import callback
from riskengine.models.core.jets import Jet
from riskengine.models.core.lanes import WIDTH, Memory

# Emits a kernel, given the builder, the number of days, and the data, parameters, results and paths.
Emitter = Callable[[Any, Any, Memory, Memory, Memory, Memory], None]

_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.void(types.int64, _POINTER, _POINTER, _POINTER, _POINTER)

intrinsic: Any = extending.intrinsic

_emitters: dict[str, tuple[Emitter, int]] = {}


@functools.cache
def _compile(name: str) -> Any:
    def kernel(count: Any, data: Any, parameters: Any, results: Any, paths: Any) -> None:
        _emit(name, count, data, parameters, results, paths)

    # numba names its cache files after the function.
    kernel.__name__ = kernel.__qualname__ = name
    return callback(kernel, _SIGNATURE)


def address(identity: str, emitter: Emitter, width: int = WIDTH) -> int:
    """`identity` must tell this kernel from every other."""
    name = "kernel_" + hashlib.sha256(identity.encode()).hexdigest()[:20]
    _emitters[name] = emitter, width
    return _compile(name).address


@intrinsic(prefer_literal=True)
def _emit(context: Any, name: Any, count: Any, data: Any, parameters: Any, results: Any, paths: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emitter, width = _emitters[name.literal_value]
        emitter(builder, arguments[1], *(Memory(builder, each, width) for each in arguments[2:]))
        return context.get_dummy_value()

    return types.void(name, count, data, parameters, results, paths), generate


@intrinsic
def call(context: Any, kernel: Any, count: Any, data: Any, parameters: Any, results: Any, paths: Any) -> Any:
    """From compiled code, run the kernel at an address on four C-ordered arrays of [row, lane]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[2:], arguments[2:], strict=True)
        pointers = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64), *(pointer.type for pointer in pointers)])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [arguments[1], *pointers])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, data, parameters, results, paths), generate


def flattened(total: Jet, size: int) -> Sequence[Any]:
    """The value, the gradient and the whole Hessian, in the order that the optimiser reads them."""
    pairs = [(min(i, j), max(i, j)) for i in range(size) for j in range(size)]
    return [
        total.value,
        *(total.first.get(i, 0.0) for i in range(size)),
        *(total.second.get(p, 0.0) for p in pairs),
    ]
