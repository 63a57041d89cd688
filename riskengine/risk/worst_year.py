"""Stressed VaR and ES: today's position over the worst continuous year that is known by today.

There are two ways to ten days: one-day figures times the root of ten, which serves shares, and overlapping
ten-day moves with full revaluation. A book's figure is a weighted mean of the two, so that it passes smoothly
from one to the other.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Flags, Floats, Ints
from riskengine.models import tails
from riskengine.models.forecast import MIN_RETURNS, BookHistory
from riskengine.scenarios.scenario_set import ScenarioSet
from riskengine.valuation import pnl
from riskengine.valuation.book import Book

YEAR = MIN_RETURNS
VAR_CONFIDENCE, ES_CONFIDENCE = 0.99, 0.975
BASE_HORIZON, SMALL_CAP_HORIZON = 10, 20
# Once this share of a book's stand-alone risk is in other things than plain shares, nothing is scaled.
WHOLLY_REVALUED = 0.1
_ROOT = math.sqrt(BASE_HORIZON)

# Each longer liquidity horizon: the factors that have at least it, and the ten-day periods that it adds.
Steps = list[tuple[Flags, float]]


@dataclass(frozen=True)
class Stressed:
    """Arrays of [day, side]. Each figure has its own worst year, given by the position of its last return."""

    var: Floats  # over ten days
    es: Floats  # over the liquidity horizons
    var_end: Ints
    es_end: Ints


def of_assets(returns: Sequence[Floats], ends: Ints, is_small_cap: Flags) -> Stressed:
    """Of assets whose histories cover the same days: the first's long and short side, then the second's."""
    values, places = (
        np.empty((len(ends), 2 * len(returns), 2)),
        np.empty((len(ends), 2 * len(returns), 2), np.int64),
    )
    last = ends - 1
    for side, losses in enumerate(losses for each in returns for losses in (-each, np.array(each))):
        worst, own_ends = _worst(losses)
        values[:, side], places[:, side] = worst[last], own_ends[last]
    var, es = np.moveaxis(np.maximum(values, 0) * _ROOT, -1, 0)
    longer = es * is_small_cap.repeat(2) * math.sqrt(SMALL_CAP_HORIZON / BASE_HORIZON - 1)
    return Stressed(var, np.hypot(es, longer), places[..., 0], places[..., 1])


def of_book(history: BookHistory, horizons: Ints, beyond_shares: Floats) -> Stressed:
    """`horizons` are the factors' liquidity horizons. `beyond_shares` is each day's share of the risk."""
    levels = np.union1d(horizons, BASE_HORIZON)
    steps = [(horizons >= high, (high - low) / BASE_HORIZON) for low, high in itertools.pairwise(levels)]
    weights = np.minimum(beyond_shares / WHOLLY_REVALUED, 1)
    values, ends = np.zeros((len(weights), 2)), np.zeros((len(weights), 2), np.int64)
    for method, weight in ((_scaled, 1 - weights), (_revalued, weights)):
        if len(days := np.flatnonzero(weight > 0)):
            own, own_ends = method(history.take(days), steps)
            values[days] += weight[days, None] * own
            ends[days] = np.where(weight[days, None] >= 0.5, own_ends, ends[days])
    if not history.book.is_plain:  # the horizons count a bought option's loss more than once
        values = np.minimum(values, history.book.largest_loss[:, None])
    return Stressed(values[:, :1], values[:, 1:], ends[:, :1], ends[:, 1:])


def _scaled(history: BookHistory, steps: Steps) -> tuple[Floats, Ints]:
    """[day, VaR and ES], and their years' ends. Only the moves are scaled: carry grows with time itself."""
    book, days = history.book, len(history.ends)
    values, ends = np.empty((days, 2)), np.empty((days, 2), np.int64)
    losses = 0.0 - pnl.totals(book, history.scenarios[: history.ends.max()])
    carry = pnl.carry(book, BASE_HORIZON).sum(axis=1)
    for day, end in enumerate(history.ends):
        worst, ends[day] = (each[-1] for each in _worst(losses[day, :end]))
        values[day] = np.maximum(worst * _ROOT - carry[day], 0)
        year = history.scenarios[: ends[day, 1] + 1][-YEAR:]
        for moving, periods in steps:
            own = _losses_from(moving, book.take(np.array([day])), year)
            es = max(tails.empirical(own, (ES_CONFIDENCE,))[1].item(), 0) * _ROOT
            values[day, 1] = math.hypot(values[day, 1], es * math.sqrt(periods))
    return values, ends


def _revalued(history: BookHistory, steps: Steps) -> tuple[Floats, Ints]:
    """As `_scaled`, from the ten-day moves that lie within a year, with the book valued ten days on.

    ES = sqrt(ES(all)^2 + the sum over `steps` of periods x ES(their factors alone)^2). Carry counts once.
    """
    from riskengine.models.core.scans import each_window

    book, days, count = history.book, len(history.ends), YEAR + 1 - BASE_HORIZON
    values, ends = np.empty((days, 2)), np.empty((days, 2), np.int64)
    moves = history.scenarios[: history.ends.max()].compounded(BASE_HORIZON)
    parts = [(pnl.losses(book, moves), 1.0)]
    parts += [(_losses_from(moving, book, moves), periods) for moving, periods in steps]
    for day, end in enumerate(history.ends):
        by_year = [
            np.maximum(each_window(losses[day, : end + 1 - BASE_HORIZON], count, _weights(count)), 0)
            for losses, _ in parts
        ]
        squares = [periods * each[:, 1] ** 2 for each, (_, periods) in zip(by_year, parts, strict=True)]
        figures = np.column_stack([by_year[0][:, 0], np.sqrt(sum(squares))])[count - 1 :]
        values[day], ends[day] = figures.max(axis=0), figures.argmax(axis=0) + YEAR - 1
    return values, ends


def _losses_from(moving: Flags, book: Book, scenarios: ScenarioSet) -> Floats:
    """[row, scenario], when the other factors stand still. Without carry."""
    return 0.0 - pnl.totals(book, ScenarioSet(scenarios.factors, scenarios.moves * moving, scenarios.days))


def _worst(losses: Floats) -> tuple[Floats, Ints]:
    from riskengine.models.core.scans import worst_windows

    return worst_windows(losses, YEAR, _weights(YEAR))


@functools.cache
def _weights(count: int) -> Floats:
    """Both statistics are linear in the worst losses, so the rules of `hs` give their weights."""
    depth = math.ceil(count * (1 - ES_CONFIDENCE))
    steps = (np.arange(count) < np.arange(depth + 1)[:, None]).astype(float)
    var, es = tails.empirical(steps, (VAR_CONFIDENCE, ES_CONFIDENCE))
    return np.diff([var[:, 0], es[:, 1]], axis=1)
