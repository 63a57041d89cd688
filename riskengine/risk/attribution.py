"""Splits a book's risk among its positions, and says what each risks alone and adds to the others.

The components come with the model's forecast. The other figures are those of other books on the same day.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Flags, Floats, Ints
from riskengine.models.forecast import BookHistory, Forecast, Grid, PortfolioModel
from riskengine.models.sanity import is_hedged
from riskengine.status import Status

# Without a part that has this share of the stand-alone volatilities, a book is another one, and is refitted.
# Without a smaller part, it borrows the parameters of the whole book.
WORTH_A_FIT = 0.1
BATCH_CELLS = 1_000_000


@dataclass(frozen=True)
class Shares:
    """One day's figures, as fractions of exposure. The measures are VaR and ES."""

    total: Floats  # [measure]
    component: Floats  # [part, measure]
    incremental: Floats
    standalone: Floats
    by_position: Floats  # [position, measure]: the components of all, chosen or not
    has_slope: bool  # a perfect hedge has none: any trade adds risk
    status: int  # of the book
    parts_status: int  # the gravest of the book and of the other books that were measured


def largest(values: Floats, count: int) -> Ints:
    """The `count` largest holdings of each day of [day, holding]; all, if only one would be left over."""
    order = np.argsort(-np.nan_to_num(np.abs(values), nan=np.inf), axis=1, kind="stable")
    return np.sort(order if values.shape[1] <= count + 1 else order[:, :count], axis=1)


def shares(
    model: PortfolioModel,
    history: BookHistory,
    chosen: Ints,
    grid: Grid,
    cell: tuple[int, int],
    forecast: Callable[[BookHistory, Grid], Forecast] | None = None,
) -> Iterator[Shares]:
    """For each day, at one confidence and horizon of the grid. `chosen` is what `largest` gives.

    `forecast` takes the place of the model's own, for a caller that handles its crashes.
    """
    days, positions = history.book.exposures.shape
    at_once = max(1, BATCH_CELLS // (2 * (chosen.shape[1] + 2) * max(positions, 1)))
    for first in range(0, days, at_once):
        batch = np.arange(first, min(first + at_once, days))
        plans = [_Plan.of(model, history, day, chosen[day]) for day in batch.tolist()]
        counts = [len(plan.books) for plan in plans]
        starts, asked = np.cumsum([0, *counts[:-1]]), history.take(np.repeat(batch, counts))
        book = replace(asked.book, exposures=np.vstack([plan.books for plan in plans]))
        to_split = np.isin(np.arange(sum(counts)), starts)
        may_borrow = np.concatenate([plan.may_borrow for plan in plans])
        asked = replace(asked, book=book, needs_fits=False, to_split=to_split, may_borrow=may_borrow)
        found = (forecast or model.forecast)(asked, grid)
        for plan, start in zip(plans, starts.tolist(), strict=True):
            yield plan.shares(found, start, cell)


@dataclass(frozen=True)
class _Plan:
    """The books to measure for one day: the book itself, each part alone, and the book without each part.

    If any of them borrows its parameters, the last is the whole book once more, measured as they are.
    """

    parts: Flags  # [part, position]: each chosen position, then any others together
    books: Floats  # [distinct book, position], each with an exposure of 1
    may_borrow: Flags  # [distinct book]
    places: Ints  # [book], in `books`
    exposures: Floats  # [book]
    has_slope: bool

    @classmethod
    def of(cls, model: PortfolioModel, history: BookHistory, day: int, chosen: Ints) -> "_Plan":
        weights, has_slope = history.book.exposures[day], not is_hedged(history, day, model.lookback)
        parts = chosen[:, None] == np.arange(len(weights))
        parts = parts if len(chosen) == len(weights) else np.vstack([parts, ~parts.any(axis=0)])
        # A row for each other book: whether it has each position, and last whether it borrows.
        others = np.pad(np.vstack([parts, ~parts]) if len(parts) > 1 else parts[:0], ((0, 0), (0, 1)))
        # Of two parts, one alone is the book without the other, so there is no fit to save.
        if model.fits_each_book and len(parts) > 2:
            others[len(parts) :, -1] = ~_is_large(history.pnl(day, model.lookback).by_position, parts)
        if others[:, -1].any():
            others = np.vstack([others, np.ones_like(others[0])])
        others, places = np.unique(others, axis=0, return_inverse=True)
        kept = np.where(others[:, :-1], weights, 0)
        sizes, places = np.abs(kept).sum(axis=1), np.append(0, places + 1)
        # The book's own weights go in untouched, so that its total is var_daily's to the last bit.
        books = np.vstack([weights, kept / np.where(sizes > 0, sizes, 1)[:, None]])
        return cls(
            parts, books, np.append(False, others[:, -1]), places, np.append(1, sizes)[places], has_slope
        )

    def shares(self, found: Forecast, start: int, cell: tuple[int, int]) -> Shares:
        rows, count = start + self.places, len(self.parts)
        figures = np.column_stack([each[rows, 0, *cell] for each in (found.var, found.es)])
        figures *= self.exposures[:, None]
        total, said = figures[0], (int(found.status[start]), int(found.status[rows].max()))
        alike = np.tile(total / self.parts.shape[1], (self.parts.shape[1], 1))
        if count == 1 or found.status[start] >= Status.FAILED:
            whole = np.tile(total, (count, 1))
            return Shares(total, whole, whole, whole, alike, self.has_slope, *said)
        by_position = found.splits[start][:, :, *cell]
        component = np.array(
            [by_position[part].sum(axis=0) if self.has_slope else total / count for part in self.parts]
        )
        alone, without = slice(1, 1 + count), slice(1 + count, 1 + 2 * count)
        incremental = (
            np.where(self.may_borrow[self.places[without], None], figures[-1], total) - figures[without]
        )
        by_position = by_position if self.has_slope else alike
        return Shares(total, component, incremental, figures[alone], by_position, self.has_slope, *said)


def _is_large(gains: Floats, parts: Flags) -> Flags:
    """By its share of the stand-alone volatilities or, beside a close hedge, of the book's variance."""
    # Only the last part can have several positions. A matrix product would set BLAS's threads spinning.
    sizes = np.append(gains.std(axis=0)[parts[:-1].argmax(axis=1)], gains[:, parts[-1]].sum(axis=1).std())
    return (sizes >= WORTH_A_FIT * sizes.sum()) | (sizes**2 >= WORTH_A_FIT * gains.sum(axis=1).var())
