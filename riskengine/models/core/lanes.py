"""Arithmetic on several doubles at once, emitted as LLVM vector instructions.

Every lane goes through the same instructions and no lane reads another, so a result cannot depend on what
shares the vector with it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, codegen, config

from riskengine.models.core.jets import Jet, jet

_FEATURES = vars(config)["CPU_FEATURES"]

WIDTH = 4  # unless a kernel asks for another
# What one register holds. numba keeps its cache by the same features, so compiled code may rely on it.
WIDEST = 8 if "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES) else 4

_FUSE = ("contract",)
_ONE, _SQRT_HALF, _MANTISSA = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, (1 << 52) - 1
_TWO_TO_52 = 0x4330000000000000
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10


class Lanes:
    def __init__(self, builder: Any, vector: Any) -> None:
        self.builder, self.vector = builder, vector
        self._doubles, self._bits = vector.type, ir.VectorType(ir.IntType(64), vector.type.count)

    def _apply(self, operation: str, left: Any, right: Any) -> "Lanes":
        return Lanes(
            self.builder,
            getattr(self.builder, operation)(
                _vector(left, self._doubles), _vector(right, self._doubles), flags=_FUSE
            ),
        )

    def __add__(self, other: Any) -> "Lanes":
        return self if _is(other, 0) else self._apply("fadd", self, other)

    def __sub__(self, other: Any) -> "Lanes":
        return self if _is(other, 0) else self._apply("fsub", self, other)

    def __rsub__(self, other: float) -> "Lanes":
        return self._apply("fsub", other, self)

    def __mul__(self, other: Any) -> Any:
        return 0.0 if _is(other, 0) else self if _is(other, 1) else self._apply("fmul", self, other)

    def __truediv__(self, other: Any) -> "Lanes":
        return self._apply("fdiv", self, other)

    def __rtruediv__(self, other: float) -> "Lanes":
        return self._apply("fdiv", other, self)

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.vector, flags=_FUSE))

    __radd__ = __add__
    __rmul__ = __mul__

    def if_negative(self, then: Any, otherwise: Any) -> "Lanes":
        is_negative = self.builder.fcmp_ordered("<", self.vector, _vector(0.0, self._doubles))
        return Lanes(
            self.builder,
            self.builder.select(is_negative, _vector(then, self._doubles), _vector(otherwise, self._doubles)),
        )

    def sqrt(self) -> "Lanes":
        signature, width = ir.FunctionType(self._doubles, [self._doubles]), self._doubles.count
        root = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.sqrt.v{width}f64")
        return Lanes(self.builder, self.builder.call(root, [self.vector]))

    def split(self, lowest: int = _ONE) -> tuple["Lanes", "Lanes"]:
        """m and e with self = m 2^e, where m is from once to twice the double with the bits `lowest`."""
        b = self.builder
        moved = b.add(b.bitcast(self.vector, self._bits), self._bits(_ONE - lowest))
        mantissa = b.add(b.and_(moved, self._bits(_MANTISSA)), self._bits(lowest))
        exponent = b.or_(b.lshr(moved, self._bits(52)), self._bits(_TWO_TO_52))
        return Lanes(b, b.bitcast(mantissa, self._doubles)), Lanes(b, b.bitcast(exponent, self._doubles)) - (
            2.0**52 + 1023
        )

    def log(self) -> "Lanes":
        """For a positive number: ln m = 2 artanh((m - 1) / (m + 1)), as a series."""
        mantissa, exponent = self.split(_SQRT_HALF)
        ratio = (mantissa - 1.0) / (mantissa + 1.0)
        series = _polynomial([2 / (2 * n + 1) for n in range(10)], ratio * ratio)
        # The bits of a NaN or an infinity would otherwise pass for a number.
        return exponent * math.log(2) + ratio * series + (self - self)

    def exp(self) -> "Lanes":
        """2^n exp(r) with r small, for an argument that is cut off at 700 either way."""
        b = self.builder
        x = (self + 700.0).if_negative(-700.0, (700.0 - self).if_negative(700.0, self))
        rounded = x * math.log2(math.e) + (1.5 * 2**52 + 1023)
        n = rounded - (1.5 * 2**52 + 1023)
        power = Lanes(
            b, b.bitcast(b.shl(b.bitcast(rounded.vector, self._bits), self._bits(52)), self._doubles)
        )
        return power * _polynomial(
            [1 / math.factorial(k) for k in range(13)], x - n * _LN2_HIGH - n * _LN2_LOW
        )


class Memory:
    """An array of [row, lane]."""

    def __init__(self, builder: Any, pointer: Any, width: int = WIDTH) -> None:
        self._doubles = ir.VectorType(ir.DoubleType(), width)
        self.builder, self.pointer = builder, builder.bitcast(pointer, self._doubles.as_pointer())

    def _at(self, row: Any, stride: int, offset: int) -> Any:
        b, index = self.builder, ir.IntType(64)
        row = index(row) if isinstance(row, int) else row
        return b.gep(self.pointer, [b.add(b.mul(row, index(stride)), index(offset))])

    def load(self, row: Any, stride: int = 1, offset: int = 0) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._at(row, stride, offset), align=8))

    def store(self, value: Any, row: Any, stride: int = 1, offset: int = 0) -> None:
        self.builder.store(_vector(value, self._doubles), self._at(row, stride, offset), align=8)


Groups = list[list[Jet]]


def scan(
    builder: Any, count: Any, initial: Groups, step: Callable[[Any, Groups], Groups], width: int = WIDTH
) -> Groups:
    """Emit `for t in range(count): state = step(t, state)`, where the state is groups of jets."""
    slots: dict[tuple[int, int, Any], Any] = {}
    doubles = ir.VectorType(ir.DoubleType(), width)

    def entries(state: Groups) -> dict[tuple[int, int, Any], Any]:
        return {
            (g, n, key): value
            for g, group in enumerate(state)
            for n, each in enumerate(map(jet, group))
            for key, value in [(None, each.value), *each.first.items(), *each.second.items()]
        }

    def read() -> Groups:
        def one(g: int, n: int) -> Jet:
            mine = {
                key[2]: Lanes(builder, builder.load(slot)) for key, slot in slots.items() if key[:2] == (g, n)
            }
            first = {key: value for key, value in mine.items() if isinstance(key, int)}
            return Jet(
                mine[None], first, {key: value for key, value in mine.items() if isinstance(key, tuple)}
            )

        return [[one(g, n) for n in range(len(group))] for g, group in enumerate(initial)]

    def write(state: Groups) -> None:
        values = entries(state)
        for key, slot in slots.items():
            builder.store(_vector(values.get(key, 0.0), doubles), slot)

    # Which derivatives can become non-zero is found by stepping in code that is never reached.
    reached = entries(initial)
    while new := [key for key in reached if key not in slots]:
        slots.update({key: cgutils.alloca_once(builder, doubles) for key in new})
        with builder.if_then(cgutils.false_bit):
            reached = entries(step(count, read()))
    write(initial)
    with cgutils.for_range(builder, count) as loop:
        write(step(loop.index, read()))
    return read()


def times(product: Sequence[Jet], factor: Any) -> list[Jet]:
    """Multiply a running product, kept as a mantissa and an exponent so that it cannot overflow."""
    mantissa, exponent = (product[0].value * factor).split()
    return [Jet(mantissa), product[1] + Jet(exponent)]


def log_of(product: Sequence[Jet]) -> Any:
    return product[0].value.log() + product[1].value * math.log(2)


EMPTY_PRODUCT = [Jet(1.0), Jet(0.0)]


def _polynomial(coefficients: Sequence[Any], x: Lanes) -> Lanes:
    """By Estrin's scheme, whose chain of dependent steps is short."""
    terms = list(coefficients)
    while len(terms) > 1:
        terms = [
            terms[n] + x * terms[n + 1] if n + 1 < len(terms) else terms[n] for n in range(0, len(terms), 2)
        ]
        x = x * x
    return terms[0]


def _is(value: Any, constant: int) -> bool:
    return not isinstance(value, Lanes) and value == constant


def _vector(value: Any, doubles: Any) -> Any:
    return value.vector if isinstance(value, Lanes) else doubles(float(value))
