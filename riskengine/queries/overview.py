"""The lines of `riskengine status` about data and results. Nothing here may need pandas or a model."""

import datetime as dt
from pathlib import Path

from riskengine.config import Settings
from riskengine.errors import count, some
from riskengine.market.calendar import TradingCalendar
from riskengine.market.quotes import CURVE, EXCHANGE_RATE, INDEX, VOLATILITY
from riskengine.marketdata.stray_bytes import mended
from riskengine.pipeline.intake.inbox_files import files_in
from riskengine.store.db.database import Database
from riskengine.store.inputs import earlier_checks, findings, quotes, reviews
from riskengine.store.inputs.validated import Inputs
from riskengine.store.results import run_summary
from riskengine.store.runs import runs
from riskengine.workspace import Workspace


def of_workspace(db: Database, settings: Settings) -> list[tuple[str, str]]:
    """The labelled lines of `riskengine status`: what is loaded, published and still to do."""
    inputs = Inputs.latest(db)
    if not (span := inputs.span()):
        return [("Closes", "none; use `riskengine load FILE`, or put files in the inbox"), *_quoted(inputs)]
    lines = [("Closes", f"{span[0]} to {span[1]}, {count(len(inputs.assets()), 'ticker')}")]
    lines += _quoted(inputs)
    lines += [("Portfolios", some(inputs.portfolios()) or "none")]
    published = runs.published_days(db)
    lines += [("Published", f"{min(published)} to {max(published)}" if published else "nothing yet")]
    if published:
        days = TradingCalendar.of(settings).between(min(published), span[1]).tolist()
        if due := [day for day in days if published.get(day, True)]:
            lines += [("To run", f"{count(len(due), 'unpublished or stale day')}, from {due[0]}")]
    if latest := run_summary.latest_run(db):
        run_id, state, trigger, failure = latest
        outcome = f"{state}: {failure}" if failure else state
        outcome = "interrupted" if failure == KeyboardInterrupt.__name__ else outcome
        lines += [("Last run", f"{run_id} ({trigger}): {outcome}")]
    lines += [("Review", line) for line in quarantined(db)]
    counts = ", ".join(f"{many:,} {severity}" for severity, many in findings.by_severity(db))
    return [*lines, ("Findings", counts or "none")]


def _quoted(inputs: Inputs) -> list[tuple[str, str]]:
    """The last date of each pair, curve, index and implied volatility."""
    last_dates: dict[str, dict[str, dt.date]] = {EXCHANGE_RATE: {}, CURVE: {}, INDEX: {}, VOLATILITY: {}}
    for key, (_, last) in sorted(
        quotes.extents(inputs.db, inputs.change_id).items(), key=lambda each: each[1][1]
    ):
        last_dates.get(key.kind, {})[key.name] = last
    return [
        (label, some([f"{name} to {last}" for name, last in sorted(own.items())]))
        for label, own in zip(
            ("Currencies", "Curves", "Indices", "Volatility"), last_dates.values(), strict=True
        )
        if own
    ]


def of_inbox(workspace: Workspace) -> list[tuple[str, str]]:
    """The files that were dropped in the inbox and are not in the database."""
    lines = []
    if waiting := _files(workspace.inbox):
        lines += [("Inbox", f"{some(waiting)}: for the next scheduled run, or `riskengine run`")]
    folder = workspace.inbox / "refused"
    if refused := [name for name in _files(folder) if not name.endswith(".reason.txt")]:
        lines += [("Refused", f"{some(refused)}: the reasons are in {folder}")]
    return lines


def _files(folder: Path) -> list[str]:
    return sorted(mended(path.name) for path in files_in(folder))


def quarantined(db: Database) -> list[str]:
    newest_first = sorted(reviews.quarantined(db), key=lambda row: row[0], reverse=True)
    closes = [f"{ticker} {date}" for date, ticker, *_ in newest_first]
    line = f"Quarantined until you decide with `riskengine review`: {some(closes)}"
    return ([line] if closes else []) + would_quarantine(db)


def would_quarantine(db: Database) -> list[str]:
    if earlier_checks.are_to_be_compared(db):
        return [
            "The upgrade brought new checks. `riskengine review` lists the earlier closes that fail them."
        ]
    closes = [f"{ticker} {date}" for date, ticker, *_ in reviews.would_quarantine(db)]
    line = (
        f"These closes are still used, but the upgrade's checks would quarantine them: {some(closes)}. "
        "`riskengine review` says why, and `riskengine review --recheck` quarantines them."
    )
    return [line] if closes else []
