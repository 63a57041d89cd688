"""Gives the backtests' running sums on published days.

Only a checkpoint's row keeps them. The verdicts since are added one at a time, in the order in which they
were first added, so the sums are the same to the last bit.
"""

import datetime as dt
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from riskengine.arrays import Days, Flags, Ints
from riskengine.backtest import tally
from riskengine.backtest.tally import LAGS, NOT_JUDGED, Tally
from riskengine.pipeline.evaluate.series_table import NO_ROW, SeriesTable, take
from riskengine.store.db.binary import Columns
from riskengine.store.packs.layout import CHECKPOINT, DAYS_BETWEEN_CHECKPOINTS
from riskengine.store.results.declarations import BACKTESTS
from riskengine.store.results.prior_results import NO_LEVEL, PriorResults

# The sums that every row reports over both samples, and the columns in which a checkpoint keeps each sum.
REPORTED = ("observations", "exceptions", "unsized_exceptions")
CARRIED = {name: (name,) for name in REPORTED} | {
    name: BACKTESTS.columns[name].order for name in ("counts", "sums")
}
NEVER = np.datetime64(dt.date.min)


def read(
    table: SeriesTable, prior: PriorResults, calendar: Days, days: Days, levels: tuple[float, ...]
) -> tuple[Tally, Columns]:
    """The sums up to each of these days by [day, series, level], and the verdicts of the last LAGS days."""
    kept = _checkpoints(prior, calendar[calendar <= days[0]], levels)
    places = table.latest(kept, days[:1])[0]
    since = take(kept["day"], places, NEVER)
    firsts = calendar[np.maximum(np.searchsorted(calendar, since) - LAGS, 0)]
    is_wanted = np.isin(table.ids, prior.series)
    rows = _joined(
        [
            replace(prior, series=table.ids[is_wanted & (firsts == first)].tolist()).verdicts(
                first.item(), days[-1].item(), levels
            )
            for first in np.unique(firsts[is_wanted] if is_wanted.any() else firsts)
        ]
    )
    columns = table.columns(rows)
    steps = _steps(columns, np.searchsorted(calendar, rows["day"]))
    grid = np.full((steps.max(initial=0) + 1, len(table.series)), NO_ROW)
    grid[steps, columns] = np.arange(len(steps))

    dates = take(rows["day"], grid, NEVER)
    is_added = (dates > since)[..., None]
    # A level that was dropped and taken up again counts from zero.
    is_dropped = is_added & take(rows["verdict"] == NO_LEVEL, grid, False)
    rows["verdict"] = np.maximum(rows["verdict"], NOT_JUDGED)
    verdict = take(rows["verdict"], grid, NOT_JUDGED)
    var, es, loss = (take(rows[name], grid, np.nan) for name in ("var", "es", "loss"))
    sums = {
        name: _running(take(kept[name], places, 0), np.where(is_added, term, 0), is_dropped)
        for name, term in tally.terms(verdict, var, es, loss[..., None])
    }
    is_first = is_added & (verdict != NOT_JUDGED) & (sums["observations"] == 1)
    sums["began"] = _running(
        take(kept["began"], places, 0), is_first * dates[..., None].astype(np.int64), is_dropped
    )
    latest = table.latest(rows, days)
    return {name: take(values[steps, columns], latest, 0) for name, values in sums.items()}, rows


def _checkpoints(prior: PriorResults, calendar: Days, levels: tuple[float, ...]) -> Columns:
    """Each series' latest by the calendar's last day. Nearly all have one on the same day."""
    marks = calendar[(calendar - np.datetime64(CHECKPOINT)).astype(np.int64) % DAYS_BETWEEN_CHECKPOINTS == 0]
    mark = (marks[-1] if len(marks) else calendar[0]).item()
    found = [prior.checkpoints(mark, mark, levels, CARRIED)]
    if others := np.setdiff1d(prior.series, found[0]["series_id"]).tolist():
        found.append(replace(prior, series=others).checkpoints(dt.date.min, mark, levels, CARRIED))
    return _joined(found)


def _joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _steps(columns: Ints, days: Ints) -> Ints:
    """Each row's trading days since the first of its series, with a gap cut to just over LAGS."""
    order = np.lexsort((days, columns))
    elapsed = np.cumsum(np.clip(np.diff(days[order], prepend=0), 1, LAGS + 1))
    steps = np.empty_like(elapsed)
    steps[order] = elapsed - elapsed[np.searchsorted(columns[order], columns[order])]
    return steps


def _running(before: NDArray, terms: NDArray, is_dropped: Flags) -> NDArray:
    sums = np.empty(terms.shape, np.result_type(before, terms))
    for step, term in enumerate(terms):
        before = sums[step] = np.where(is_dropped[step], 0, before + term)
    return sums
