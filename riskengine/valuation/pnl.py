"""What a book makes or loses in each scenario.

A profit has two parts. `carry` is what the passing of time brings for certain. `revalue` and `totals` give
the rest, which the moves bring, so that a model can scale that part alone.
"""

from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.scenarios.scenario_set import ScenarioSet
from riskengine.valuation.book import Book


@dataclass(frozen=True)
class PnL:
    """Profits, in the unit of the book's exposures."""

    tickers: tuple[str, ...]
    by_position: Floats  # [scenario, position]

    @property
    def total(self) -> Floats:
        return self.by_position.sum(axis=1)


def revalue(book: Book, row: int, scenarios: ScenarioSet) -> PnL:
    """One row of the book under every scenario, position by position."""
    gains = scenarios.moves_of(book.factors) if book.is_plain else book.payoffs_of(row).gains(scenarios).T
    return PnL(book.tickers, np.multiply(gains, book.exposures[row], order="C"))


def totals(
    book: Book, scenarios: ScenarioSet, starts: Ints | None = None, count: int | None = None
) -> Floats:
    """[row, scenario]: the total of `revalue` for every row, without the cost of keeping the positions.

    Each row meets all the scenarios, or else `count` of them from its own place in `starts`.
    """
    starts = np.zeros(len(book.days), np.int64) if starts is None else starts
    count = len(scenarios) if count is None else count
    if book.is_plain and count == 1 and book.factors:
        # The kernel's sum, in the same order. Backtests and capital need no more, and so start without numba.
        return 0.0 + np.cumsum(book.exposures * scenarios.moves_of(book.factors)[starts], axis=1)[:, -1:]
    from riskengine.valuation.kernel import linear_profits

    if book.is_plain:
        by_factor = np.require(scenarios.moves_of(book.factors).T, float, ["C", "W"])
        return linear_profits(by_factor, np.require(book.exposures, float, ["C", "W"]), starts, count)
    profits = np.empty((len(starts), count))
    # Rows that differ only in their weights share one revaluation.
    for place, start in set(zip(book.places.tolist(), starts.tolist(), strict=True)):
        rows = np.flatnonzero((book.places == place) & (starts == start))
        gains = book.payoffs[place].gains(scenarios[start : start + count])
        profits[rows] = linear_profits(gains, book.exposures[rows], np.zeros_like(rows), count)
    return profits


def carry(book: Book, days: int) -> Floats:
    """[row, position]: the profit from so many trading days on which nothing moves."""
    places, rows = np.unique(book.places, return_inverse=True)
    units = np.array([book.payoffs[place].carry(days) for place in places.tolist()])
    return units[rows].reshape(book.exposures.shape) * book.exposures


def losses(
    book: Book, scenarios: ScenarioSet, starts: Ints | None = None, count: int | None = None
) -> Floats:
    """As `totals`, with a loss positive, and with the carry of the scenarios' days."""
    found = 0.0 - totals(book, scenarios, starts, count)
    return found if book.is_plain else found - carry(book, scenarios.days).sum(axis=1, keepdims=True)


def deltas(book: Book) -> Floats:
    """[row, factor]: the profit for each unit of a small move. It is all that `ccc` and `dcc` see."""
    if book.is_plain:
        return book.exposures
    found = np.empty((len(book.days), len(book.factors)))
    for row, exposures in enumerate(book.exposures):
        found[row] = (book.payoffs_of(row).deltas * exposures[:, None]).sum(axis=0)
    return found
