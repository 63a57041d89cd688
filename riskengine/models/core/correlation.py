"""The compiled loops of conditional correlation. Residuals z are [time, holding]."""

import numpy as np

from riskengine.arrays import Floats
from riskengine.compiling import compiled, summing
from riskengine.models.core.correlation_kernels import JET_ROWS, PANEL, TILE_ROWS
from riskengine.models.core.kernels import call
from riskengine.models.core.lanes import WIDEST

BLOCK = 128  # days whose products are summed at a time, so that they stay in the processor's cache


@compiled
def full_cost(kernel: int, z: Floats, target: Floats, point: Floats) -> Floats:
    """The value, gradient and Hessian, summed over days in their order."""
    (days, holdings), size, b = z.shape, len(point), point[1]
    entries = holdings * (holdings + 1) // 2
    parameters, results = np.full((size + 1, WIDEST), float(holdings)), np.empty((1 + size + size**2, WIDEST))
    for i in range(size):
        for lane in range(WIDEST):
            parameters[i, lane] = point[i]
    data, factor = _aligned(entries * 4 * WIDEST), _aligned((entries + holdings) * JET_ROWS * WIDEST)
    sums, block, found = np.zeros((entries, 3)), np.zeros(holdings * WIDEST), np.zeros(len(results))
    for first in range(0, days, WIDEST):
        for i in range(holdings):
            for lane in range(WIDEST):
                block[i * WIDEST + lane] = z[min(first + lane, days - 1), i]
        entry = 0
        for i in range(holdings):
            for j in range(i + 1):
                value, slope, curvature, level = sums[entry, 0], sums[entry, 1], sums[entry, 2], target[i, j]
                for lane in range(WIDEST):
                    # Unsigned indices spare the test for counting from the end.
                    x, y = block[np.uint64(i * WIDEST + lane)], block[np.uint64(j * WIDEST + lane)]
                    at = entry * 4 * WIDEST + lane
                    data[np.uint64(at)], data[np.uint64(at + WIDEST)] = x if i == j else level, value
                    data[np.uint64(at + 2 * WIDEST)], data[np.uint64(at + 3 * WIDEST)] = slope, curvature
                    curvature = b * curvature + 2 * slope
                    slope = b * slope + value
                    value = b * value + (x * y - level)
                sums[entry, 0], sums[entry, 1], sums[entry, 2] = value, slope, curvature
                entry += 1
        call(kernel, holdings, data, parameters, results, factor)
        for lane in range(min(WIDEST, days - first)):
            for row in range(len(found)):
                found[row] += results[row, lane]
    return found


@compiled
def pairs_cost(kernel: int, z: Floats, gap: int, targets: Floats, point: Floats) -> Floats:
    """The value, gradient and Hessian, summed in order over the pairs (i, i + gap) that have a target.

    `z` must have at least gap + WIDEST holdings.
    """
    size, pairs, flat, layout = len(point), len(targets), z.reshape(-1), np.empty(2, np.int64)
    parameters, results = np.empty((size + 1, WIDEST)), np.empty((1 + size + size**2, WIDEST))
    found, layout[0], layout[1] = np.zeros(len(results)), z.shape[1], gap
    for done in range(0, pairs, WIDEST):
        first = max(min(done, pairs - WIDEST), 0)  # the last vector overlaps the one before
        for lane in range(WIDEST):
            for i in range(size):
                parameters[i, lane] = point[i]
            parameters[size, lane] = targets[min(first + lane, pairs - 1)]
        call(kernel, len(z), flat[first:], parameters, results, layout)
        for lane in range(done - first, min(WIDEST, pairs - first)):
            for row in range(len(found)):
                found[row] += results[row, lane]
    return found


@compiled
def add_products(kernel: int, z: Floats, roots: Floats, moments: Floats) -> None:
    """Add x'x to the lower triangle of `moments`, where x is each day of z times its entry of `roots`.

    Every entry is summed in the order of the days. So, unlike BLAS, it rounds alike on any number of cores.
    """
    days, holdings = z.shape
    panels = (holdings + PANEL - 1) // PANEL
    packed, tile = _aligned(panels * BLOCK * PANEL), _aligned(TILE_ROWS * PANEL)
    for start in range(0, days, BLOCK):
        count = min(BLOCK, days - start)
        for t in range(count):
            root = roots[start + t]
            for panel in range(panels):
                at, first = (panel * BLOCK + t) * PANEL, panel * PANEL
                for k in range(min(PANEL, holdings - first)):
                    packed[np.uint64(at + k)] = root * z[start + t, np.uint64(first + k)]
        for panel in range(panels):
            first, right = panel * PANEL, packed[panel * BLOCK * PANEL :]
            columns = min(PANEL, holdings - first)
            for top in range(first, holdings, TILE_ROWS):
                call(kernel, count, packed[top // PANEL * BLOCK * PANEL + top % PANEL :], right, tile, tile)
                for row in range(min(TILE_ROWS, holdings - top)):
                    for k in range(columns):
                        moments[top + row, np.uint64(first + k)] += tile[np.uint64(row * PANEL + k)]


@compiled
def _aligned(size: int) -> Floats:
    """Zeros that begin on a line of the cache, so that no vector lies across two."""
    spare = np.zeros(size + 8)
    first = -(np.int64(spare.ctypes.data) // 8) % 8
    return spare[first : first + size]


@compiled
def to_unit_diagonal(moments: Floats) -> Floats:
    """Turn a lower triangle, in place, into a whole matrix of correlations. Returns the former diagonal."""
    diagonal = np.empty(len(moments))
    for i in range(len(moments)):
        diagonal[i] = moments[i, i]
    for i in range(len(moments)):
        for j in range(i + 1):
            # One root of the product gives exactly 1 for holdings that move as one.
            value = moments[i, j] / np.sqrt(diagonal[i] * diagonal[j])
            moments[i, j] = 1.0 if value > 1 else -1.0 if value < -1 else value
    for i in range(len(moments)):
        for j in range(i + 1, len(moments)):
            moments[i, np.uint64(j)] = moments[np.uint64(j), i]
    return diagonal


@summing
def higher_moments(z: Floats, scales: Floats) -> tuple[float, float]:
    """With x = z * scales, the sums over i != j of the means of x_i^2 x_j^2 and of x_i^3 x_j."""
    even = odd = 0.0
    for t in range(len(z)):
        first = second = third = fourth = 0.0
        for i in range(z.shape[1]):
            x = z[t, i] * scales[i]
            first += x
            second += x * x
            third += x * x * x
            fourth += x * x * x * x
        even += second * second - fourth
        odd += third * first - fourth
    return even / len(z), odd / len(z)
