"""The kernels of dynamic conditional correlation: minus the log-likelihood, less its constant.

Q = Qbar + a S, with S <- b S + z z' - Qbar from zero, so the recursion carries derivatives in b alone.
The parameters are a, b and, under Student t errors, 1 / nu. The row after them is the kernel's own.
"""

import functools
import threading
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from riskengine.models.core import jets, kernels, lanes
from riskengine.models.core.jets import Jet
from riskengine.models.core.lanes import WIDEST, Groups, Lanes, Memory

JET_ROWS = 6  # a value with its derivatives in a and b
# A tile of products: its sums, a row of factors and one more factor all but fill the vector registers.
TILE_ROWS, TILE_VECTORS = WIDEST, 3
PANEL = TILE_VECTORS * WIDEST

_DAYS_AHEAD = 12

_FIRST, _SECOND = (0, 1), ((0, 0), (0, 1), (1, 1))
_DOUBLE = ir.DoubleType()
_compiling = threading.Lock()


def address(is_full: bool, size: int) -> int:
    """`size` is the number of parameters."""
    with _compiling:
        emitter = functools.partial(_emit_full if is_full else _emit_pairs, size)
        return kernels.address(f"correlation {is_full} {size}", emitter, WIDEST)


def tile_address() -> int:
    with _compiling:
        return kernels.address("correlation tile", _emit_tile, WIDEST)


def _element(array: Memory, place: Any, kind: Any = _DOUBLE) -> Any:
    """The address of one number, whatever the rows."""
    return array.builder.gep(array.builder.bitcast(array.pointer, kind.as_pointer()), [place])


def _prefetch(builder: Any, pointer: Any) -> None:
    """Ask for memory that will soon be read. An address past the array's end does no harm."""
    word, place = ir.IntType(32), ir.IntType(8).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [place, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(pointer, place), word(0), word(3), word(1)])


def _emit_tile(builder: Any, days: Any, left: Memory, right: Memory, sums: Memory, _: Memory) -> None:
    """Put left' right in `sums`. All have rows of PANEL numbers, and of `left` the first TILE_ROWS count."""
    index, places = days.type, range(TILE_ROWS * TILE_VECTORS)

    def step(day: Any, state: Groups) -> Groups:
        first, terms = builder.mul(day, index(PANEL)), []
        factors = [right.load(day, TILE_VECTORS, column) for column in range(TILE_VECTORS)]
        for row in range(TILE_ROWS):
            number, spread = builder.load(_element(left, builder.add(first, index(row)))), factors[0].vector
            for lane in range(WIDEST):
                spread = builder.insert_element(spread, number, index(lane))
            terms += [Lanes(builder, spread) * factor for factor in factors]
        return [[Jet(total.value + term) for total, term in zip(state[0], terms, strict=True)]]

    [totals] = lanes.scan(builder, days, [[Jet(0.0)] * len(places)], step, WIDEST)
    for place in places:
        sums.store(totals[place].value, place)


def _cost(half_distance: Jet, holdings: Jet, *inverse_nu: Jet) -> Jet:
    """What z' R^-1 z / 2 adds to a day's cost."""
    if not inverse_nu:
        return half_distance
    nu = inverse_nu[0].reciprocal()
    return 0.5 * (nu + holdings) * (1.0 + half_distance / (0.5 * nu - 1.0)).log()


def _inverse_root(x: Jet) -> Jet:
    root = 1.0 / x.value.sqrt()
    inverse = root * root
    slope = -0.5 * root * inverse
    return x.through(root, slope, -1.5 * slope * inverse)


def _rho(a: Lanes, sums: list[Jet], target: Lanes, scale: Lanes) -> Jet:
    """q12 times `scale`, which is 1 / sqrt(q11 q22). By hand it takes two thirds of the steps of jets."""
    values, slopes, curvatures = zip(
        *((s.value, s.first.get(1, 0.0), s.second.get((1, 1), 0.0)) for s in sums), strict=True
    )
    q11, q22 = a * values[0] + 1.0, a * values[1] + 1.0
    rho, half = (a * values[2] + target) * scale, 0.5 * scale * scale

    def along(move: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        """For a move of Q: that of rho, and the sum and difference of those of ln q11 / 2 and ln q22 / 2."""
        one = half * q22 * move[0]
        both = half * q11 * move[1] + one
        return scale * move[2] - rho * both, both, one + one - both

    # A change in a moves Q along S. One in b moves it along a S', and bends it by a S''.
    (in_a, sum_a, gap_a), (in_b, sum_b, gap_b) = along(values), along(slopes)
    second = {
        (0, 0): rho * gap_a * gap_a - (sum_a + sum_a) * in_a,
        (0, 1): in_b + a * (rho * gap_a * gap_b - sum_a * in_b - sum_b * in_a),
        (1, 1): a * (along(curvatures)[0] + a * (rho * gap_b * gap_b - (sum_b + sum_b) * in_b)),
    }
    return Jet(rho, {0: in_a, 1: a * in_b}, second)


def _emit_pairs(
    size: int, builder: Any, days: Any, z: Memory, parameters: Memory, results: Memory, layout: Memory
) -> None:
    """A lane is a pair over all days, and the own row is its Qbar.

    `layout` has two integers: how far apart in `z` two days are, and how far the members of a pair.
    """
    stride, gap = (builder.load(_element(layout, days.type(place), days.type)) for place in range(2))
    a, b, *shape = jets.variables([parameters.load(row) for row in range(size)])
    targets = (1.0, 1.0, parameters.load(size))

    def slow_parts(sums: list[Jet]) -> list[Jet]:
        """1 / sqrt(q11 q22) and 1 / (1 - rho^2). They are worked out a day ahead, so that nothing waits."""
        q11, q22, q12 = (a.value * each.value + target for each, target in zip(sums, targets, strict=True))
        product = q11 * q22
        return [Jet(product.sqrt() * (1.0 / product)), Jet(product / (product - q12 * q12))]

    def step(day: Any, state: Groups) -> Groups:
        sums, slow, [total], determinants = state
        today, (scale, inverse) = builder.mul(day, stride), (each.value for each in slow)
        x, y = (Memory(builder, _element(z, at), WIDEST).load(0) for at in (today, builder.add(today, gap)))
        # In a large book the days lie too far apart for the processor to foresee the next.
        later = builder.add(today, builder.mul(stride, days.type(_DAYS_AHEAD)))
        for at in (later, builder.add(later, builder.add(gap, days.type(WIDEST - 1)))):
            _prefetch(builder, _element(z, at))
        rho = _rho(a.value, sums, targets[2], scale)
        xx, yy, xy = news = x * x, y * y, x * y
        sums = [b * each + Jet(new - target) for each, new, target in zip(sums, news, targets, strict=True)]

        def cost(rho: Jet, *shape: Jet) -> Jet:
            half, lean = (0.5 * (xx + yy) - rho.value * xy) * inverse, rho.value * inverse
            slope = (rho.value * (half + half) - xy) * inverse
            half_distance = rho.through(half, slope, (half + half) * inverse + 4.0 * lean * slope)
            half_log = rho.through(0.0, -lean, -((lean + lean) * lean + inverse))  # of 1 - rho^2
            return half_log + _cost(half_distance, Jet(2.0), *shape)

        return [
            sums,
            slow_parts(sums),
            [jets.compose(cost, rho, *shape, onto=total)],
            lanes.times(determinants, 1.0 - rho.value * rho.value),
        ]

    at_rest = [Jet(1.0), Jet(1.0 / (1.0 - targets[2] * targets[2]))]
    initial = [[Jet(0.0)] * 3, at_rest, [Jet(0.0)], lanes.EMPTY_PRODUCT]
    *_, [total], determinants = lanes.scan(builder, days, initial, step, WIDEST)
    for row, value in enumerate(kernels.flattened(total + Jet(0.5 * lanes.log_of(determinants)), size)):
        results.store(value, row)


def _emit_full(
    size: int, builder: Any, holdings: Any, data: Memory, parameters: Memory, results: Memory, factor: Memory
) -> None:
    """A lane is one day, and the own row is the number of holdings.

    `data` has four rows for each entry of a lower triangle: Qbar (on the diagonal, where that is 1, z), and S
    with its two derivatives. With Q = L L' and L y = z sqrt(diag Q), z' R^-1 z is y'y. `factor` takes L, with
    reciprocals on its diagonal, and y as one more row. A Q that is not definite gives NaN.
    """
    a, _, *shape = jets.variables([parameters.load(row) for row in range(size)])
    one = holdings.type(1)

    def place(i: Any, j: Any) -> Any:
        return builder.add(builder.lshr(builder.mul(i, builder.add(i, one)), one), j)

    def moved(i: Any, j: Any) -> tuple[Jet, Jet]:
        fixed, value, slope, curvature = (data.load(place(i, j), 4, row) for row in range(4))
        return Jet(fixed), a * Jet(value, {1: slope}, {(1, 1): curvature})

    def load(i: Any, j: Any) -> Jet:
        value, *rest = (factor.load(place(i, j), JET_ROWS, row) for row in range(JET_ROWS))
        return Jet(value, dict(zip(_FIRST, rest[:2], strict=True)), dict(zip(_SECOND, rest[2:], strict=True)))

    def store(entry: Jet, i: Any, j: Any) -> None:
        values = [entry.value, *(entry.first[k] for k in _FIRST), *(entry.second[k] for k in _SECOND)]
        for row, value in enumerate(values):
            factor.store(value, place(i, j), JET_ROWS, row)

    def dot(i: Any, j: Any) -> Jet:
        def add(k: Any, state: Groups) -> Groups:
            return [[state[0][0] + load(i, k) * load(j, k)]]

        return lanes.scan(builder, j, [[Jet(0.0)]], add, WIDEST)[0][0]

    def step(i: Any, state: Groups) -> Groups:
        [distance, slopes], determinant = state
        with cgutils.for_range(builder, i) as loop:
            j = loop.index
            target, change = moved(i, j)
            store((target + change - dot(i, j)) * load(j, j), i, j)
        z, change = moved(i, i)
        q = 1.0 + change
        pivot = q - dot(i, i)
        inverse = _inverse_root(pivot)
        y = (z * q.sqrt() - dot(holdings, i)) * inverse
        store(inverse, i, i)
        store(y, holdings, i)
        return [
            [distance + y.square(), slopes + pivot.log_slopes() - q.log_slopes()],
            lanes.times(determinant, pivot.value / q.value),
        ]

    [distance, slopes], determinant = lanes.scan(
        builder, holdings, [[Jet(0.0)] * 2, lanes.EMPTY_PRODUCT], step, WIDEST
    )
    total = 0.5 * (slopes + Jet(lanes.log_of(determinant)))
    total += _cost(0.5 * distance, Jet(parameters.load(size)), *shape)
    for row, value in enumerate(kernels.flattened(total, size)):
        results.store(value, row)
