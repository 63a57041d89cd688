"""Works out validated prices and returns from the latest closes, actions and reviews."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from riskengine.arrays import Floats
from riskengine.config import Settings
from riskengine.market import venues
from riskengine.market.calendar import TradingCalendar, as_days
from riskengine.marketdata import actions, renames, returns
from riskengine.marketdata.checks import plausibility, screening
from riskengine.marketdata.checks.plausibility import Judged
from riskengine.marketdata.renames import Rename, Segment
from riskengine.marketdata.returns import Series
from riskengine.pipeline.history.past_actions import actions_of
from riskengine.store.db.versions import keep_earliest
from riskengine.store.inputs import closes, earlier_checks, reviews
from riskengine.store.inputs.changes import Change, Touched
from riskengine.store.inputs.validated import Inputs

ASSETS_AT_ONCE = 1000  # or as many more as have CLOSES_AT_ONCE
CLOSES_AT_ONCE = 1_500_000
MOVES_KEPT = 50_000_000  # of 12 bytes each
OLDEST_CHILD_CLOSE = dt.timedelta(7)  # that can still value a spin-off

Histories = dict[int, list[Segment]]
_Moves = dict[dt.date, tuple[np.ndarray, Floats]]  # by day, the assets that have a log return, and those


def revise(change: Change, settings: Settings, touched: Touched, last_new: dt.date = dt.date.min) -> None:
    """Revise each touched asset from its date on, and those whose returns rest on its closes.

    `last_new` is the latest date of the closes that this change has brought.
    """
    if not touched:
        return
    inputs = Inputs(change.db, change.id)
    before = inputs.share_span()
    for group, series, judged in _judge(inputs, settings, touched, max([last_new, *(before or ())])):
        wanted = series.rows["is_wanted"]
        prices = {name: series.rows[name] for name in ("asset_id", "date", "file_id", "borrowed")}
        prices |= {
            "close": series.traded,
            "mark": judged.mark,
            "total_return": judged.total_return,
            "status": judged.status,
        }
        change.revise_prices(group, {name: values[wanted] for name, values in prices.items()})
        change.revise_quarantined_actions(group, _quarantined_actions(series, judged))
        change.revise_asset_findings(group, plausibility.CHECKS, judged.findings)
    _check_days(change, settings, min([*touched.values(), *(before or ())[1:]]))


def list_would_quarantine(inputs: Inputs, settings: Settings) -> None:
    """Record which closes from before an upgrade today's checks would quarantine. Change no price."""
    assets = everything(inputs)
    found = [
        finding
        for _, _, judged in _judge(inputs, settings, assets, dt.date.max)
        for finding in judged.findings
        if finding.check_name == plausibility.WOULD_QUARANTINE
    ]
    if found:
        change = Change(inputs.db, "the upgrade's list of what its checks would quarantine")
        change.revise_asset_findings(assets, [plausibility.WOULD_QUARANTINE], found)


def everything(inputs: Inputs) -> dict[int, dt.date]:
    return dict.fromkeys(inputs.assets().values(), dt.date.min)


def delivered(inputs: Inputs, asset: int, date: dt.date) -> tuple[float, float] | None:
    """An asset's close as delivered, and the factor that undoes the splits that its vendor divided it by.

    A ticker without a close of its own on the day has that of its new name.
    """
    history = _histories(inputs, [asset])[asset]
    for source in (asset, *(each.source for each in history if each.since <= date < each.until)):
        if len((row := closes.between(inputs.db, [source], date, date))["close"]):
            known = actions.splits(actions_of(inputs, {asset: history})[asset])
            return float(row["close"][0]), float(actions.shares(known, row["date"], row["adjusted_until"])[0])
    return None


def _judge(
    inputs: Inputs, settings: Settings, touched: Touched, last: dt.date
) -> Iterator[tuple[Touched, Series, Judged]]:
    touched = dict(touched)
    for ex_date, parent, child in inputs.links("spin_off"):
        if child in touched:
            keep_earliest(touched, [(parent, max(touched[child], ex_date))])
    known, histories, first_dates = inputs.renames(), _histories(inputs, touched), {}
    for asset, history in histories.items():
        if dates := [touched[each.source] for each in history if each.source in touched]:
            # A close from before a rename decides whether the new ticker inherits a history at all.
            is_early = any(new == asset and min(dates) < ex_date for ex_date, _, new in known)
            first_dates[asset] = dt.date.min if is_early else min(dates)

    tickers = {asset: ticker for ticker, asset in inputs.assets().items()}
    last_earlier_file, context = earlier_checks.last_file(inputs.db), plausibility.context(settings.checks)
    for calendar, ordered in _by_calendar(inputs, settings, first_dates).items():
        market = partial(_market_days, inputs, calendar, {})
        since = min(first_dates[asset] for asset in ordered)
        days = np.count_nonzero((calendar.days >= as_days(since)) & (calendar.days <= as_days(last)))
        size = max(ASSETS_AT_ONCE, CLOSES_AT_ONCE // (context + int(days)))
        for start in range(0, len(ordered), size):
            group = {asset: first_dates[asset] for asset in ordered[start : start + size]}
            series = _series(inputs, group, histories, context, partial(_traded_close, inputs))
            judged = plausibility.judge(
                series, settings.checks, calendar.days, tickers, market, last_earlier_file
            )
            yield group, series, judged


def _by_calendar(
    inputs: Inputs, settings: Settings, assets: Iterable[int]
) -> dict[TradingCalendar, list[int]]:
    home, known, groups = TradingCalendar.of(settings), inputs.assets(), defaultdict(list)
    shares = (each for each in inputs.instruments().values() if each.type == "share")
    own = {known.get(each.ticker): venues.calendar_of(each, home) for each in shares}
    for asset in assets:
        groups[own.get(asset, home)].append(asset)
    return groups


def _histories(inputs: Inputs, assets: Iterable[int]) -> Histories:
    """Which tickers make up the history of each of these assets, and of each that was ever renamed."""
    known = [Rename(*row) for row in inputs.renames()]
    # A company that is made of several has the past of none.
    founders = Counter((each.ex_date, each.new) for each in known)
    joint = {row for row in inputs.links("merger") if founders[row[0], row[2]] > 1}
    newborn = {
        each
        for each in known
        if each not in joint and not closes.exist_before(inputs.db, each.new, each.ex_date)
    }
    renamed = {asset for each in known for asset in (each.old, each.new)}
    return {
        asset: renames.segments(asset, known if asset in renamed else (), newborn)
        for asset in sorted({*assets, *renamed})
    }


def _series(
    inputs: Inputs,
    touched: Touched,
    histories: Histories,
    context: int,
    close_of: Callable[[int, dt.date], float],
) -> Series:
    spans = [
        closes.Span(asset, first, *each) for asset, first in touched.items() for each in histories[asset]
    ]
    rows = closes.of_spans(inputs.db, spans, context)
    first = rows["date"].min().item() if len(rows["date"]) else dt.date.max
    known = actions_of(inputs, {asset: histories[asset] for asset in touched}, first)
    decided = reviews.in_force(inputs.db, sorted({span.source for span in spans}))
    return returns.derive(
        rows,
        {asset: each for asset, each in known.items() if each},
        [returns.Review(*row) for row in decided],
        close_of,
    )


def _traded_close(inputs: Inputs, asset: int, date: dt.date) -> float:
    """The asset's close of the day, or of a day just before; else NaN."""
    since = {asset: date - OLDEST_CHILD_CLOSE}
    series = _series(inputs, since, _histories(inputs, since), 0, lambda *_: math.nan)
    found = series.traded[series.rows["date"] <= np.datetime64(date)]
    return float(found[-1]) if len(found) else math.nan


def _market_days(
    inputs: Inputs, calendar: TradingCalendar, known: _Moves, wanted: Sequence[dt.date]
) -> _Moves:
    """A day costs a look at every asset, so `known` keeps it for the next group."""
    if sum(len(moves) for _, moves in known.values()) > MOVES_KEPT:
        known.clear()
    if days := [day for day in wanted if day not in known]:
        found = closes.log_returns(inputs.db, days, [calendar.shift(day, -1) for day in days])
        starts = np.searchsorted(found["date"], as_days(days))[1:]
        by_day = zip(np.split(found["asset_id"], starts), np.split(found["move"], starts), strict=True)
        known.update(zip(days, by_day, strict=True))
    return known


def _quarantined_actions(series: Series, judged: Judged) -> pd.DataFrame:
    rows = series.rows
    found = [
        (rows["asset_id"][row], rows["date"][row].item(), action.asset_id, *action.key)
        for row, action in judged.quarantined_actions.items()
        if rows["is_wanted"][row]
    ]
    columns = ["asset_id", "date", "recorded_for", "ex_date", "kind", "successor_id"]
    return pd.DataFrame(found, columns=columns).astype({"successor_id": "Int64"})


def _check_days(change: Change, settings: Settings, since: dt.date) -> None:
    """Count each exchange's closes on its own days. A foreign one may have been given up, or close later."""
    inputs, home, found = Inputs(change.db, change.id), TradingCalendar.of(settings), []
    groups = _by_calendar(inputs, settings, inputs.assets().values())
    for calendar, assets in groups.items():
        chosen = None if list(groups) == [home] else assets
        if not (span := inputs.share_span(chosen)):
            continue
        last = (inputs.share_span() or span)[1] if calendar == home else span[1]
        days = calendar.between(max(calendar.shift(since, -screening.USUAL_DAYS), span[0]), last).tolist()
        counts, whose = inputs.closes_by_day(days, chosen), "" if calendar == home else f" of {calendar.name}"
        found += screening.count_closes(days, counts, settings.checks.thin_day_share, f"tickers{whose}")
    change.revise_day_findings(since, [each for each in found if each.date and each.date >= since])
