"""Works out `core` from `raw`: checks each new file, merges it in, and revises what it touches."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskengine.config import Settings
from riskengine.market.calendar import TradingCalendar
from riskengine.market.quotes import CLOSE
from riskengine.marketdata import merging
from riskengine.marketdata.checks import plausibility, screening, suspicion
from riskengine.marketdata.checks.screening import Finding
from riskengine.pipeline.funds import accounts
from riskengine.pipeline.intake import instruments, prices, quotes
from riskengine.pipeline.intake.chains import Chains
from riskengine.pipeline.intake.instruments import Sorter
from riskengine.pipeline.run import invalidation
from riskengine.store.db.binary import Columns
from riskengine.store.db.database import Database, Lock
from riskengine.store.db.versions import keep_earliest
from riskengine.store.inputs import closes, earlier_checks, raw
from riskengine.store.inputs import quotes as stored_quotes
from riskengine.store.inputs.chains import KIND as OPTIONS
from riskengine.store.inputs.changes import Change
from riskengine.store.inputs.validated import Inputs

# A rescaling beyond this is no dividend.
SPLIT_SIZED = 0.2
VENDORS_ROUNDING = 0.01
REPLACED_ONE_BY_ONE = 5  # more of one ticker's closes in one file make a single finding


def run(db: Database, settings: Settings) -> int | None:
    """Give the id of the change that was made, or None if every file was already checked.

    All files are checked again when the settings of the calendar or the checks have changed.
    """
    rules = raw.rules_of(settings)
    with db.transaction(Lock.INPUTS):
        if earlier_checks.are_to_be_compared(db):
            prices.list_would_quarantine(Inputs.latest(db), settings)
            earlier_checks.mark_compared(db)
        files, misplaced = raw.unchecked(db, rules), instruments.misplaced(Inputs.latest(db))
        if not files and not misplaced:
            return None
        is_again = any(file.was_checked for file in files)
        change = Change(db, "the settings of the calendar or the checks" if is_again else _cause(files))
        kinds, listed = {file.kind for file in files}, Inputs(db, change.id).instruments()
        chains = Chains(change, listed, kinds)
        if chains.is_due or instruments.are_due(db, kinds):
            misplaced |= instruments.revise(change, settings, chains)
            listed = Inputs(db, change.id).instruments()
        intake = _Intake(change, settings, Sorter(listed, TradingCalendar.of(settings)))
        if is_again:
            intake.forget(None)
        elif misplaced:
            intake.forget(misplaced)
            for file in raw.resting_on(db, misplaced):
                if file.was_checked:
                    intake.take(file, misplaced)
        chains.deliver(None if is_again else misplaced, intake.series)
        for file in files:
            if file.kind != OPTIONS:
                intake.take(file)
            raw.mark_checked(db, file, rules)
        touched = intake.assets
        if touched:  # new closes change the market's day, by which other assets' closes were judged
            inputs, since = Inputs(db, change.id), min(touched.values())
            keep_earliest(touched, inputs.first_flagged(since, plausibility.BY_MARKET, suspicion.LEAST_FALL))
        if ids := [file.file_id for file in files if file.kind == "positions"]:
            change.revise_positions(ids)
        if ids := [file.file_id for file in files if file.kind == "accounts"]:
            accounts.revise(change, ids)
        if ids := [file.file_id for file in files if file.kind == "actions"]:
            keep_earliest(touched, change.revise_actions(ids).items())
        prices.revise(change, settings, touched, intake.last_close)
        quotes.revise(change, intake.series)
        invalidation.mark(change, settings, has_new_rules=is_again)
    return change.id


@dataclass
class _Intake:
    """Takes files in, and keeps the first date that they touch of each share and each series of quotes."""

    change: Change
    settings: Settings
    sorter: Sorter
    assets: dict[int, dt.date] = field(default_factory=dict)
    series: dict[int, dt.date] = field(default_factory=dict)
    last_close: dt.date = dt.date.min  # of any share in these files

    def forget(self, tickers: Collection[str] | None) -> None:
        """Forget what was delivered of these tickers, or else of everything, to take it again."""
        db = self.change.db
        known = Inputs(db, self.change.id).assets()
        assets = [asset for ticker, asset in known.items() if tickers is None or ticker in tickers]
        closes.forget(db, assets)
        self.assets |= dict.fromkeys(assets, dt.date.min)
        self.series |= dict.fromkeys(stored_quotes.forget(db, tickers), dt.date.min)

    def take(self, file: raw.Received, tickers: Collection[str] | None = None) -> None:
        """The rows of these tickers, or else all."""
        rows = raw.rows(self.change.db, file)
        rows = rows if tickers is None else rows[rows.ticker.isin(tickers)]
        today = file.received_at.astimezone(self.sorter.home.timezone).date()
        findings = screening.emptiness(file.kind, rows, today) or self._take_rows(file, rows, today)
        if file.kind in ("prices", "positions"):
            listed, ours = self.sorter.listed, self.settings.reporting_currency
            findings += instruments.other_currency(self.change.db, file, rows, listed, ours)
        if file.omissions:
            last = rows.date.max() if "date" in rows else None
            findings.append(Finding("left_out", "error", last, None, file.omissions))
        findings = [each for each in findings if tickers is None or each.ticker in tickers]
        self.change.revise_file_findings(file.file_id, findings, tickers)

    def _take_rows(self, file: raw.Received, rows: pd.DataFrame, today: dt.date) -> list[Finding]:
        if file.kind == "prices":
            return self._take_closes(file, rows, today)
        if kind := raw.QUOTED.get(file.kind):
            set_aside, findings = screening.screen_quotes(kind, rows, today)
            usable = rows[~rows.row_no.isin(set_aside)]
            return findings + quotes.merge(self.change, file, kind, usable, self.series)
        if file.kind == "instruments":
            return []
        if file.kind == "accounts":
            return accounts.screen(rows, today)
        self.change.add_assets({*rows.ticker.unique(), *rows.get("new_ticker", pd.Series()).dropna()})
        findings = screening.screen_records(file.kind, rows, today)
        return findings + (_replaced_dividends(self.change.db, file) if file.kind == "actions" else [])

    def _take_closes(self, file: raw.Received, rows: pd.DataFrame, today: dt.date) -> list[Finding]:
        names, groups = rows.ticker.fillna(""), defaultdict(list)
        for ticker in names.unique().tolist():
            groups[self.sorter.venue(ticker)].append(ticker)
        findings, set_aside, shares = [], [], []
        for venue, tickers in groups.items():
            own_today = file.received_at.astimezone(venue.calendar.timezone).date()
            own = rows[names.isin(tickers)]
            if venue.type == "option":  # a close of zero says that it did not trade
                set_aside += list(own.row_no[own.close == 0])
                own = own[own.close != 0]
            screened = screening.screen_closes(own, venue, max(today, own_today))
            findings += screened.findings
            set_aside += screened.set_aside
            shares += tickers if venue.type == "share" else []
        usable = rows[~rows.row_no.isin(set_aside)]
        self.change.add_assets(usable.ticker.unique().tolist())
        is_share = usable.ticker.isin(shares)
        if is_share.any():
            self.last_close = max(self.last_close, usable.date[is_share].max().date())
            findings += _merge(self.change, file, usable[is_share], self.assets)
        others = usable[~is_share].rename(columns={"ticker": "name", "close": "value"}).assign(tenor="")
        return findings + quotes.merge(self.change, file, CLOSE, others, self.series)


def _merge(
    change: Change, file: raw.Received, rows: pd.DataFrame, touched: dict[int, dt.date]
) -> list[Finding]:
    assets = Inputs(change.db, change.id).assets()
    new = merging.arrange(rows, assets, file.basis)
    dates = new["date"].min().item(), new["date"].max().item()
    known = closes.between(change.db, np.unique(new["asset_id"]).tolist(), *dates)
    changed, rescalings, replaced = merging.merge(new, known, file.basis)
    closes.put(change.db, changed, file.file_id, may_replace=len(known["date"]) > 0)
    ids, first_rows = np.unique(changed["asset_id"], return_index=True)
    keep_earliest(touched, zip(ids.tolist(), changed["date"][first_rows].tolist(), strict=True))

    tickers = {asset: ticker for ticker, asset in assets.items()}
    findings = _replaced_closes(change.db, file, replaced, tickers)
    for asset, last_date, factor, count in rescalings:
        detail = (
            f"{count:,} earlier closes came rescaled, the last by {factor:.6g}; they stay as they were, "
            "and returns are taken from the new file (to replace them, load it with --basis traded)"
        )
        is_split = abs(np.log(factor)) > SPLIT_SIZED
        detail += "; if this is a split, load it as an action, so that quantities follow" if is_split else ""
        findings.append(
            Finding("rescaled", "warning" if is_split else "info", last_date, tickers[asset], detail)
        )
    return findings


def _replaced_closes(
    db: Database, file: raw.Received, replaced: Columns, tickers: dict[int, str]
) -> list[Finding]:
    """Warn of each replaced close: the new file may be no correction, but a list of trade prices, say."""
    if not len(replaced["date"]):
        return []
    names, findings = raw.names(db, np.unique(replaced["file_id"]).tolist()), []
    dates, old, new = replaced["date"], replaced["close"], replaced["new_close"]

    def told(row: int) -> str:
        return (
            f"the close {new[row]:.10g} of {file.name} replaces the {old[row]:.10g} of "
            f"{names[replaced['file_id'][row]]} ({new[row] / old[row] - 1:+.2%})"
        )

    for rows in np.split(np.arange(len(dates)), np.flatnonzero(np.diff(replaced["asset_id"])) + 1):
        details = {row: told(row) for row in rows[:REPLACED_ONE_BY_ONE]}
        if len(rows) > REPLACED_ONE_BY_ONE:
            most = rows[np.abs(np.log(new[rows] / old[rows])).argmax()]
            details = {
                rows[-1]: f"{len(rows):,} closes from {dates[rows[0]]} to {dates[rows[-1]]} were replaced; "
                f"the largest change is on {dates[most]}, where {told(most)}"
            }
        ticker = tickers[replaced["asset_id"][rows[0]]]
        findings += [
            Finding("replaced_close", "warning", dates[row].item(), ticker, detail)
            for row, detail in details.items()
        ]
    return findings


def _replaced_dividends(db: Database, file: raw.Received) -> list[Finding]:
    """Warn of each replaced dividend: the new one may be no correction, but a second payment."""
    return [
        Finding(
            "replaced_dividend",
            "warning",
            ex_date,
            ticker,
            f"a dividend of {value:.6g} replaces the {earlier:.6g} of {name}; "
            "if both were paid, load them in one file",
        )
        for ticker, ex_date, value, earlier, name in raw.replaced_dividends(db, file.file_id)
        if abs(value - earlier) > VENDORS_ROUNDING * value
    ]


def _cause(files: list[raw.Received]) -> str:
    names = list(dict.fromkeys(file.name for file in files)) or [
        "the upgrade, which tells futures and bonds from shares"
    ]
    return ", ".join(names[-3:]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
