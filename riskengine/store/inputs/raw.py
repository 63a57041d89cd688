"""Files as they were received."""

import datetime as dt
import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from riskengine.config import Settings
from riskengine.market.quotes import CURVE, EXCHANGE_RATE, INDEX, VOLATILITY
from riskengine.store.db.database import Database, Lock
from riskengine.store.inputs import closes, instruments

if TYPE_CHECKING:
    import pandas as pd

# The kinds of file whose rows go to raw.quotes, each with the kind of its series.
QUOTED = {"exchange_rates": EXCHANGE_RATE, "curves": CURVE, "indices": INDEX, "volatilities": VOLATILITY}
_AS_QUOTES = {
    "pair": "name",
    "curve": "name",
    "index": "name",
    "underlying": "name",
    "rate": "value",
    "volatility": "value",
}


@dataclass(frozen=True)
class Received:
    file_id: int
    name: str
    kind: str
    basis: str | None
    received_at: dt.datetime
    was_checked: bool
    omissions: str | None
    is_fallback: bool
    currency: str | None


def add(
    db: Database,
    name: str,
    source: str,
    sha256: str,
    kind: str,
    basis: str | None,
    rows: "pd.DataFrame",
    currency: str | None,
    omissions: str | None,
    is_fallback: bool = False,
) -> int | None:
    """Store a file whole and give its id, or None if it is already there."""
    import pandas as pd

    reading = f"{int(pd.util.hash_pandas_object(rows, index=False).sum()):x} {basis}"
    with db.transaction(Lock.INPUTS):
        file_id = db.value(
            """
            INSERT INTO raw.files
                (name, source, kind, basis, sha256, reading, row_count, currency, omissions, is_fallback)
            VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s) ON CONFLICT DO NOTHING RETURNING file_id
            """,
            [name, source, kind, basis, sha256, reading, len(rows), currency, omissions, is_fallback],
        )
        if file_id is not None:
            stored = _as_stored(kind, rows).assign(file_id=file_id, row_no=range(len(rows)))
            if kind == "prices":
                _add_closes(db, stored)
            else:
                db.write_frame(_table(kind), stored)
            if len(rows) > 10_000:
                db.execute("SELECT risk.analyze_table(%s)", [_table(kind)])
    return file_id


def _add_closes(db: Database, rows: "pd.DataFrame") -> None:
    """In the order of their index, which then fills page by page."""
    order = rows.ticker.factorize(sort=True)[0].argsort(kind="stable")
    with closes.adding(db, "raw.prices", len(rows)):
        db.write_large_frame("raw.prices", rows.iloc[order])


def _table(kind: str) -> str:
    return "raw.quotes" if kind in QUOTED else f"raw.{kind}"


def _as_stored(kind: str, rows: "pd.DataFrame") -> "pd.DataFrame":
    if kind == "instruments":
        is_implied = rows.is_implied.eq(True) if "is_implied" in rows else False
        return instruments.as_stored(rows).assign(line=rows.line, is_implied=is_implied)
    if kind == "positions":  # a multiplier is kept with the terms that the file implies
        return rows.drop(columns="multiplier", errors="ignore")
    return rows.rename(columns=_AS_QUOTES) if kind in QUOTED else rows


def replaced_dividends(db: Database, file_id: int) -> list[tuple]:
    """Ticker, ex-date and sum of a file's dividends, with the sum and name of the last file that had them."""
    return db.rows(
        """
        WITH sums AS (
            SELECT ticker, ex_date, file_id, sum(value ORDER BY row_no) AS value FROM raw.actions
            WHERE kind = 'dividend' AND file_id <= %(file)s AND (ticker, ex_date) IN (
                SELECT ticker, ex_date FROM raw.actions WHERE file_id = %(file)s
            )
            GROUP BY ticker, ex_date, file_id
        )
        SELECT DISTINCT ON (ticker, ex_date) ticker, ex_date, new.value, old.value, f.name
        FROM sums new JOIN sums old USING (ticker, ex_date) JOIN raw.files f ON f.file_id = old.file_id
        WHERE new.file_id = %(file)s AND old.file_id < new.file_id ORDER BY ticker, ex_date, old.file_id DESC
        """,
        {"file": file_id},
    )


def names(db: Database, files: Collection[int]) -> dict[int, str]:
    return dict(
        db.rows("SELECT file_id, name FROM raw.files WHERE file_id = ANY(%s::integer[])", [list(files)])
    )


def rules_of(settings: Settings) -> str:
    """A digest of the settings by which a file's rows are checked.

    A key that is None is left out, so that a release can add one without every file being checked again.
    """
    deciding = settings.model_dump_json(include={"calendar", "days", "checks"}, exclude_none=True)
    return hashlib.sha256(deciding.encode()).hexdigest()


def unchecked(db: Database, rules: str) -> list[Received]:
    """The files that have not been validated under these rules, oldest first."""
    return _files(db, "checked_with IS DISTINCT FROM %(value)s", rules)


def resting_on(db: Database, tickers: Collection[str]) -> list[Received]:
    """The files that have closes of these tickers, or positions in them and a currency. The oldest first."""
    condition = """
        file_id IN (SELECT file_id FROM raw.prices WHERE ticker = ANY(%(value)s))
        OR currency IS NOT NULL
           AND file_id IN (SELECT file_id FROM raw.positions WHERE ticker = ANY(%(value)s))
    """
    return _files(db, condition, list(tickers))


def _files(db: Database, condition: str, value: object) -> list[Received]:
    rows = db.rows(
        f"""
        SELECT file_id, name, kind, basis, received_at, checked_with IS NOT NULL, omissions, is_fallback,
               currency
        FROM raw.files WHERE {condition} ORDER BY file_id
        """,
        {"value": value},
    )
    return [Received(*row) for row in rows]


def rows(db: Database, file: Received) -> "pd.DataFrame":
    query = f"SELECT * FROM {_table(file.kind)} WHERE file_id = {file.file_id:d}"
    return db.large_frame(query).sort_values("row_no", ignore_index=True)


def mark_checked(db: Database, file: Received, rules: str) -> None:
    db.execute("UPDATE raw.files SET checked_with = %s WHERE file_id = %s", [rules, file.file_id])


def last_closes_received(db: Database, ignored: Collection[str]) -> dt.date | None:
    """The latest date of any close, validated or waiting, that is not known to be bad."""
    return db.value(
        """
        SELECT greatest(
            (SELECT max(date) FROM core.prices WHERE superseded_by IS NULL
             AND asset_id <> ALL(ARRAY(SELECT asset_id FROM core.assets WHERE ticker = ANY(%(ignored)s)))),
            (SELECT max(date) FROM raw.prices JOIN raw.files USING (file_id)
             WHERE checked_with IS NULL AND date <= received_at::date + 1 AND close > 0
               AND ticker <> ALL(%(ignored)s))
        )
        """,
        {"ignored": list(ignored)},
    )


def last_close_of(db: Database, tickers: Collection[str], until: dt.date) -> dt.date | None:
    query = "SELECT max(date) FROM raw.prices WHERE ticker = ANY(%s) AND close IS NOT NULL AND date <= %s"
    return db.value(query, [list(tickers), until])


def last_closes_of(db: Database, tickers: Collection[str], since: dt.date) -> dict[str, dt.date]:
    """The last date of each ticker that has a close from `since` on."""
    query = (
        "SELECT ticker, max(date) FROM raw.prices WHERE ticker = ANY(%s) AND close IS NOT NULL AND date >= %s"
    )
    return dict(db.rows(f"{query} GROUP BY ticker", [list(tickers), since]))


def last_rate(db: Database, until: dt.date) -> dt.date | None:
    """The latest date of an exchange rate or a curve."""
    query = """
        SELECT max(date) FROM raw.quotes JOIN raw.files USING (file_id)
        WHERE kind IN ('exchange_rates', 'curves') AND value IS NOT NULL AND date <= %s
    """
    return db.value(query, [until])


def is_stored(db: Database, sha256: str) -> bool:
    return bool(db.value("SELECT true FROM raw.files WHERE sha256 = %s", [sha256]))


def last_file(db: Database) -> int:
    return db.value("SELECT coalesce(max(file_id), 0) FROM raw.files")


def stored_after(db: Database, file_id: int) -> list[tuple[str, list[str], int]]:
    """For each kind of file that came after this one: the kind, the files' names and their number of rows."""
    query = "SELECT kind, array_agg(name), sum(row_count) FROM raw.files WHERE file_id > %s"
    query += " AND kind <> 'options'"  # which come with prices
    return db.rows(f"{query} GROUP BY kind ORDER BY kind", [file_id])


def tickers_by_day(
    db: Database, first: dt.date, last: dt.date, ignored: Collection[str]
) -> list[tuple[dt.date, int]]:
    """How many tickers have a close on each day, whether validated or still waiting."""
    return db.rows(
        """
        SELECT date, count(DISTINCT ticker) FROM (
            SELECT date, ticker FROM core.prices JOIN core.assets USING (asset_id) WHERE superseded_by IS NULL
            UNION ALL
            SELECT date, ticker FROM raw.prices
            WHERE file_id = ANY(ARRAY(SELECT file_id FROM raw.files WHERE checked_with IS NULL)) AND close > 0
        ) closes
        WHERE date BETWEEN %s AND %s AND ticker <> ALL(%s) GROUP BY date ORDER BY date
        """,
        [first, last, list(ignored)],
    )
