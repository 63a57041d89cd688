"""Stores files in `raw`, whether loaded, downloaded or from the inbox."""

import logging
from dataclasses import dataclass
from pathlib import Path

from riskengine.config import Settings
from riskengine.errors import InputError, count
from riskengine.marketdata import reading, spellings, tickers
from riskengine.marketdata.stray_bytes import mended
from riskengine.marketdata.table import Options, Table
from riskengine.pipeline.intake.inbox_files import sha256_of
from riskengine.store.db.database import Database, Lock
from riskengine.store.inputs import chains, names, raw

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Delivery:
    name: str
    sha256: str
    tables: list[Table]


def read(path: Path, options: Options) -> Delivery:
    tables = reading.read(path, options)
    return Delivery(mended(path.name), sha256_of(path), tables)


def check_currency(db: Database, delivery: Delivery, settings: Settings) -> None:
    """Refuse a second currency where there is no reporting currency to convert them to."""
    for currency in {table.currency for table in delivery.tables if table.currency}:
        if not settings.reporting_currency and (other := names.other_currency(db, currency)):
            raise InputError(
                f"{delivery.name}: its currency is {currency}, but that of {other[1]} was {other[0]}, and "
                f"the calendar {settings.calendar} has none; set the reporting `currency` in riskengine.toml"
            )


def store(db: Database, delivery: Delivery, source: str) -> None:
    """Store a file whole or not at all."""
    with db.transaction(Lock.INPUTS):
        for table in _spelled_as_before(db, delivery.tables):
            has_new_options = _store_chains(db, delivery, table, source)
            about = (table.kind, table.basis, table.rows, table.currency, "; ".join(table.omissions) or None)
            if table.chains is not None and table.rows.empty:
                continue
            if not raw.add(db, delivery.name, source, delivery.sha256, *about, table.is_fallback):
                if has_new_options:
                    log.info("%s: its closes were loaded before, and its options are added", delivery.name)
                    continue
                log.info(
                    "%s: these %s were loaded before, so nothing changes and no later file is undone",
                    delivery.name,
                    table.kind,
                )
                continue
            log.info(
                "%s: %s of %s", delivery.name, count(len(table.rows), "row"), table.kind.replace("_", " ")
            )
            if table.left_out:
                log.info("%s: %s", delivery.name, table.columns_left_out)
            for note in table.notes:
                log.warning("%s: %s", delivery.name, note)


def _store_chains(db: Database, delivery: Delivery, table: Table, source: str) -> bool:
    if (rows := table.chains) is None or rows.empty:
        return False
    if table.has_own_chains:
        written = [each for name in rows.underlying.unique() for each in tickers.spellings(name)]
        rows = rows.assign(underlying=rows.underlying.map(tickers.respelling(names.with_closes(db, written))))
    return chains.add(db, delivery.name, source, delivery.sha256, rows, not table.has_own_chains)


def _spelled_as_before(db: Database, tables: list[Table]) -> list[Table]:
    """Spell names as earlier files did. A spelling with closes wins, so that a book finds its prices."""
    written = [
        each for name in spellings.names(tables, spellings.TICKERS) for each in tickers.spellings(name)
    ]
    known = names.with_closes(db, written) if written else []
    priced = set(map(tickers.share_class_key, known))
    if unpriced := [name for name in written if tickers.share_class_key(name) not in priced]:
        known += names.in_books_or_actions(db, unpriced)
    has_books = any(table.kind in ("positions", "accounts") for table in tables)
    return spellings.unified(tables, known, names.portfolios(db) if has_books else [])
