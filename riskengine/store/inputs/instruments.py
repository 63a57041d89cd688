"""Reads instruments' terms, as files state them and as validated."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NamedTuple

from riskengine import currencies
from riskengine.market.terms import Terms
from riskengine.store.db.database import Database
from riskengine.store.db.versions import as_of

if TYPE_CHECKING:
    import pandas as pd

FIELDS = tuple(field.name for field in fields(Terms) if field.name not in ("family", "since", "is_adjusted"))
COLUMNS = tuple("option_right" if name == "right" else name for name in FIELDS)  # RIGHT is a word of SQL


class Stated(NamedTuple):
    """What some files say of a ticker."""

    cells: dict[str, Any]  # by field of Terms, without the empty ones
    is_implied: bool
    first_file: int
    last_file: int


def as_stored(rows: "pd.DataFrame") -> "pd.DataFrame":
    """The fields of Terms under the names and types of their columns."""
    import pandas as pd

    stored = rows.reindex(columns=FIELDS).set_axis(COLUMNS, axis=1)
    return stored.assign(frequency=pd.to_numeric(stored.frequency).astype("Int64"))


def listed(db: Database, change_id: int) -> dict[str, Terms]:
    """Each ticker's latest terms."""
    return {ticker: found[-1] for ticker, found in versions(db, change_id).items()}


def versions(db: Database, change_id: int) -> dict[str, list[Terms]]:
    """All the terms that each ticker has had, in order."""
    found: dict[str, list[Terms]] = {}
    for row in db.rows(
        f"""
        SELECT {", ".join(COLUMNS)}, NULL, valid_from, is_adjusted FROM core.instruments i
        WHERE {as_of(change_id, "i")} ORDER BY valid_from
        """
    ):
        found.setdefault(row[0], []).append(Terms(*row))
    return found


def stated(db: Database) -> list[Stated]:
    """Each distinct row of every file, in the order in which they first came."""
    columns = ", ".join(COLUMNS)
    rows = db.rows(
        f"""
        SELECT is_implied, min(file_id), max(file_id), {columns} FROM raw.instruments
        GROUP BY is_implied, {columns} ORDER BY min(file_id), min(row_no)
        """
    )
    return [
        Stated({name: cell for name, cell in zip(FIELDS, row[3:], strict=True) if cell is not None}, *row[:3])
        for row in rows
    ]


def last_dates(db: Database, files: Collection[int]) -> dict[int, dt.date | None]:
    """For files of implied terms, the last date of the closes or books that came with them."""
    return dict(
        db.rows(
            """
            SELECT f.file_id, max(greatest(
                (SELECT max(date) FROM raw.prices WHERE file_id = twin.file_id),
                (SELECT max(date) FROM raw.positions WHERE file_id = twin.file_id)
            ))
            FROM raw.files f JOIN raw.files twin USING (sha256)
            WHERE f.file_id = ANY(%s::integer[]) GROUP BY 1
            """,
            [list(files)],
        )
    )


def in_hundredths(db: Database) -> list[str]:
    """The tickers to which an instruments file gives a currency such as GBp."""
    query = "SELECT DISTINCT ticker FROM raw.instruments WHERE currency <> ALL(%s::text[])"
    return db.column(query, [sorted(currencies.CODES)])


def in_whole_units(db: Database, tickers: Sequence[str]) -> list[str]:
    """Those of the tickers whose closes came with their unit, so that pence have been turned into pounds."""
    return db.column(
        """
        SELECT p.ticker
        FROM (SELECT DISTINCT ticker, file_id FROM raw.prices WHERE ticker = ANY(%s::text[])) p
        JOIN raw.files f USING (file_id)
        WHERE f.currency IS NOT NULL OR EXISTS (
            SELECT FROM raw.files twin JOIN raw.instruments i USING (file_id)
            WHERE twin.sha256 = f.sha256 AND i.ticker = p.ticker AND i.is_implied AND i.currency IS NOT NULL
        )
        UNION SELECT ticker FROM raw.download_units WHERE ticker = ANY(%s::text[]) AND factor = 1
        """,
        [list(tickers)] * 2,
    )


class Unconverted(NamedTuple):
    """The tickers that had closes before riskengine knew of currencies, and what they were then."""

    every: set[str]
    trading: set[str]
    owned: set[str]


def unconverted(db: Database) -> Unconverted:
    columns = "ticker, true, was_trading, was_owned"
    rows = db.rows(f"SELECT {columns} FROM core.unconverted_assets JOIN core.assets USING (asset_id)")
    return Unconverted(*({row[0] for row in rows if row[place]} for place in (1, 2, 3)))


def kept_as_shares(db: Database, tickers: Sequence[str]) -> list[str]:
    """Those of the tickers whose closes are stored as a share's."""
    return db.column(
        """
        SELECT ticker FROM core.assets a
        WHERE ticker = ANY(%s::text[]) AND EXISTS (SELECT FROM core.closes WHERE asset_id = a.asset_id)
        """,
        [list(tickers)],
    )


def implied_with(db: Database, file_id: int) -> set[str]:
    """The tickers whose terms were implied by the same delivery as a file of prices or positions."""
    query = """
        SELECT ticker FROM raw.instruments JOIN raw.files USING (file_id)
        WHERE is_implied AND sha256 = (SELECT sha256 FROM raw.files WHERE file_id = %s)
    """
    return set(db.column(query, [file_id]))


def in_books(db: Database, pattern: str) -> list[str]:
    """The tickers of this form that any book has named, validated or not."""
    query = """
        SELECT ticker FROM core.assets a
        WHERE ticker ~ %(form)s AND (SELECT true FROM core.positions WHERE asset_id = a.asset_id LIMIT 1)
        UNION SELECT ticker FROM (
            SELECT DISTINCT ticker FROM raw.positions
            WHERE file_id = ANY(ARRAY(SELECT file_id FROM raw.files WHERE checked_with IS NULL)) OFFSET 0
        ) waiting WHERE ticker ~ %(form)s
    """
    return db.column(query, {"form": f"^({pattern})$"})


def underlyings_of_options(db: Database) -> set[str]:
    """As instruments files give them."""
    query = "SELECT DISTINCT underlying FROM raw.instruments WHERE type = 'option' AND NOT is_implied"
    return set(db.column(query))


def spans(db: Database, names: Collection[str]) -> list[tuple[str, dt.date, dt.date]]:
    """The first and last date of each of these tickers or pairs, in closes, rates and books."""
    query = """
        SELECT name, min(date), max(date) FROM (
            SELECT ticker AS name, date FROM raw.prices UNION ALL SELECT ticker, date FROM raw.positions
            UNION ALL SELECT name, date FROM raw.quotes
        ) dated WHERE name = ANY(%s::text[]) AND date IS NOT NULL GROUP BY name
    """
    return db.rows(query, [list(names)])
