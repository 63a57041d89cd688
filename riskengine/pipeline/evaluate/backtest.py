"""Compares each one-day VaR with the loss that followed, and tests all the outcomes so far."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskengine.arrays import Days, Flags, Floats
from riskengine.backtest import counts, exact, exceptions, statistics, tally, zones
from riskengine.backtest.tally import NOT_JUDGED, Tally
from riskengine.market.calendar import as_days
from riskengine.pipeline.evaluate import actual, pnl_explain, running_sums
from riskengine.pipeline.evaluate.running_sums import CARRIED, REPORTED
from riskengine.pipeline.evaluate.series_table import NO_ROW, SeriesTable, series_tables, take, take_columns
from riskengine.pipeline.job import Job
from riskengine.status import Status
from riskengine.store.db.binary import Columns
from riskengine.store.packs.layout import LOOKED_UP
from riskengine.store.results import kupiec_ranges, sample_tests
from riskengine.store.results.declarations import BACKTESTS, Rows
from riskengine.store.runs import runs

WINDOW = 250

# With these statuses nothing is listed or owned, so no forecast is owed.
EXCUSED = {"asset": [Status.SUSPENDED, Status.DELISTED, Status.RENAMED], "portfolio": [Status.CLOSED]}


class Forecasts(NamedTuple):
    """The figures to judge, by [day, series, level]."""

    var: Floats
    es: Floats
    is_owed: Flags  # a VaR that is owed and missing counts as an exception
    has_row: Flags  # by [day, series]


def run(job: Job) -> None:
    levels, calendar = job.snapshot.grid.confidences, job.calendar
    published = np.union1d(as_days(list(runs.published_days(job.db))), job.days)
    longest = len(calendar.between(published[0].item(), published[-1].item()))
    for level in levels:
        n = np.arange(kupiec_ranges.longest(job.db, level), longest) + 1
        kupiec_ranges.add(job.db, level, n, *counts.kupiec_range(n, level), counts.kupiec_power(n, level))
    books = job.series_without_model("portfolio")
    samples = []
    for table, prior in series_tables(job, tally.LAGS, "Backtests"):
        eve = table.day(table.lead - 1)
        forecasts = _forecasts(table, prior.one_day_var(eve, levels), published)
        losses, causes = table.outcomes(job.snapshot, 1)
        job.stage(pnl_explain.rows(causes, books))
        # A series without a forecast gets no row, and its last sums may lie years back.
        is_active = forecasts.has_row.any(axis=0) | forecasts.is_owed.any(axis=(0, 2))
        prior = replace(prior, series=table.ids[is_active].tolist())
        before, earlier = running_sums.read(table, prior, calendar.days, as_days([eve]), levels)
        year_before, _ = running_sums.read(
            table, prior, calendar.days, _year_before(table, calendar.days), levels
        )
        for rows in _rows(table, forecasts, losses, earlier, before, year_before, levels, job.grid_id):
            samples.append(sample_tests.distinct(rows.columns, levels))
            job.stage([Rows(rows.table, {**rows.columns, **dict.fromkeys(LOOKED_UP, ())})])
    for level, found in zip(levels, zip(*samples, strict=True), strict=bool(samples)):
        new = sample_tests.missing(job.db, level, found)
        exactly = exact.p_values(new["exceptions"], new["observations"], new["independence_lr"], level)
        sample_tests.add(job.db, level, new, exactly.values())
    actual.run(job)


def _rows(
    table: SeriesTable,
    forecasts: Forecasts,
    losses: Floats,
    earlier: Columns,
    before: Tally,
    year_before: Tally,
    levels: tuple[float, ...],
    grid_id: int,
) -> Iterator[Rows]:
    """Judge the restated days, and add them to the sums from `before`. `earlier` has the lead's verdicts."""
    lead = table.lead
    made = slice(lead - 1, -1)  # each forecast is made on the day before its outcome
    var, es, loss = forecasts.var[made], forecasts.es[made], losses[made]
    has_begun = np.logical_or.accumulate(np.isfinite(var), axis=0) | (before["observations"] > 0)
    is_judged = forecasts.is_owed[made] & has_begun
    verdict = np.where(is_judged, exceptions.is_exception(var, loss[..., None]), NOT_JUDGED)

    places = table.place(earlier)[:lead]
    terms = tally.terms(
        np.concatenate([take(earlier["verdict"], places, NOT_JUDGED), verdict]),
        np.concatenate([take(earlier["var"], places, np.nan), var]),
        np.concatenate([take(earlier["es"], places, np.nan), es]),
        np.concatenate([take(earlier["loss"], places, np.nan), loss])[..., None],
    )
    totals = {name: tally.running(before[name][0], term[lead:]) for name, term in terms}
    is_first = is_judged & (totals["observations"] == 1)
    totals["began"] = tally.running(
        before["began"][0], is_first * table.days[lead:, None, None].astype(np.int64)
    )
    year = _last_year(totals, year_before)
    has_outcomes = ((totals["observations"] > 0) | (year["observations"] > 0)).any(axis=-1)
    rows = is_judged.any(axis=-1) | (forecasts.has_row[lead:] & has_outcomes)
    if rows.any():
        # By [row, sample, level], with all days as the first sample.
        sums = {name: np.stack([totals[name][rows], year[name][rows]], axis=1) for name in totals}
        yield BACKTESTS.rows(
            **table.keys(rows, lag=1),
            loss=loss[rows],
            grid_id=grid_id,
            var=var[rows],
            es=es[rows],
            verdict=verdict[rows],
            counts=np.hstack([sums[name][:, 0] for name in CARRIED["counts"]]),
            sums=np.hstack([sums[name][:, 0] for name in CARRIED["sums"]]),
            **_tests(sums, levels),
        )


def _tests(sums: Tally, levels: tuple[float, ...]) -> Columns:
    by_level = [
        statistics.evaluate({name: values[..., place] for name, values in sums.items()}, level)
        for place, level in enumerate(levels)
    ]
    columns: Columns = {name: np.stack([tests[name] for tests in by_level], axis=-1) for name in by_level[0]}
    columns |= {name: sums[name] for name in REPORTED}
    columns["zone"] = zones.zone(sums["exceptions"], sums["observations"], levels)
    return {name: values.reshape(len(values), -1) for name, values in columns.items()}


def _forecasts(table: SeriesTable, versions: Columns, published: Days) -> Forecasts:
    judged = table.first_published(versions)
    var = take_columns(versions["figure"], judged, -np.inf)
    es = take_columns(versions["es"], judged, np.nan)
    is_excused = np.isin(take(versions["status"], judged, Status.OK), EXCUSED[table.scope])
    is_owed = (var != -np.inf) & ~is_excused
    # A day that nobody ran owes what the last published day did.
    last_published = np.maximum.accumulate(np.isin(table.days, published) * np.arange(len(table.days)))
    var, es = (np.where(np.isfinite(figure), figure, np.nan) for figure in (var, es))
    return Forecasts(var, es, is_owed[last_published], judged[..., 0] != NO_ROW)


def _year_before(table: SeriesTable, calendar: Days) -> Days:
    """The days that lie 250 before a restated one, up to the first restated day."""
    start = int(np.searchsorted(calendar, table.days[table.lead])) - WINDOW
    return calendar[np.maximum(start + np.arange(min(len(table.days) - table.lead + 1, WINDOW)), 0)]


def _last_year(totals: Tally, year_before: Tally) -> Tally:
    """The sums over 250 days: each day's totals less those of a year before, so that no year is read."""
    year = {}
    for name, values in totals.items():
        # A pair counts only while both of its days are in the sample.
        rows = slice(name in tally.PAIRS, (name in tally.PAIRS) + len(values))
        left, began = (np.concatenate([year_before[each], totals[each]])[rows] for each in (name, "began"))
        # A level that was dropped and taken up again counts from zero.
        year[name] = values - np.where(began == totals["began"], left, 0)
    return year
