"""The latest close of each ticker and date, as delivered: worked out from `raw`, so not versioned."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from riskengine.store.db.binary import Columns
from riskengine.store.db.database import Database

VALUES = ("close", "adjustment", "has_dividends", "adjusted_until", "marks", "distribution")
MANY_ROWS = 100_000


class Span(NamedTuple):
    """Closes of `source` from `since` to before `until`, wanted for `asset` from `first_date` on."""

    asset: int
    first_date: dt.date
    source: int
    since: dt.date
    until: dt.date
    borrowed: int


def forget(db: Database, assets: Sequence[int]) -> None:
    db.execute("DELETE FROM core.closes WHERE asset_id = ANY(%s::integer[])", [list(assets)])


def between(db: Database, assets: Sequence[int], first: dt.date, last: dt.date) -> Columns:
    return db.arrays(
        f"""
        SELECT asset_id, date, {", ".join(VALUES)}, file_id FROM core.closes
        WHERE asset_id = ANY(%s::integer[]) AND date BETWEEN %s AND %s ORDER BY asset_id, date
        """,
        [list(assets), first, last],
    )


@contextmanager
def adding(db: Database, table: str, count: int) -> Iterator[None]:
    """Let a table of closes go without its indexes while it gets `count` rows, if that is quicker."""
    with db.transaction():
        is_bare = count >= MANY_ROWS and db.value("SELECT core.drop_indexes(%s, %s)", [table, count])
        yield
        if is_bare:
            db.execute("SELECT core.build_indexes(%s)", [table])


def put(db: Database, rows: Columns, file_id: int, may_replace: bool) -> None:
    if not may_replace:
        with adding(db, "core.closes", len(rows["date"])):
            db.write_arrays("core.closes", rows | {"file_id": file_id})
        return
    target = "pg_temp.delivered"
    db.execute(f"CREATE TABLE {target} (LIKE core.closes)")
    db.write_arrays(target, rows | {"file_id": file_id})
    replaced = ", ".join(f"{name} = excluded.{name}" for name in (*VALUES, "file_id"))
    db.execute(
        f"INSERT INTO core.closes TABLE {target} ON CONFLICT (asset_id, date) DO UPDATE SET {replaced}"
    )
    db.execute(f"DROP TABLE {target}")


def of_spans(db: Database, spans: Sequence[Span], context: int) -> Columns:
    """The wanted closes, each span's after `context` earlier ones, sorted by asset and date."""
    select = f"""
        SELECT date, {", ".join(VALUES)}, file_id FROM core.closes c
        WHERE c.asset_id = source AND date >= since AND date < until"""
    assets, first_dates, sources, since, until, borrowed = map(list, zip(*spans, strict=True))
    rows = db.arrays(
        f"""
        SELECT place::integer - 1 AS span, c.*
        FROM unnest(%s::date[], %s::integer[], %s::date[], %s::date[]) WITH ORDINALITY
             AS spans(first_date, source, since, until, place),
        LATERAL (
            ({select} AND date < first_date ORDER BY date DESC LIMIT {context:d})
            UNION ALL {select} AND date >= first_date
        ) c
        """,
        [first_dates, sources, since, until],
    )
    # NumPy sorts the rows, and repeats what is the same for a span, in a fraction of Postgres's time.
    keys = np.array(assets)[rows["span"]] << 32 | rows["date"].astype(np.int64) + 2**30
    if (keys[1:] < keys[:-1]).any():
        order = keys.argsort(kind="stable")
        rows = {name: values[order] for name, values in rows.items()}
    span, as_traded = rows.pop("span"), db.column("SELECT file_id FROM raw.files WHERE basis = 'traded'")
    return rows | {
        "asset_id": np.array(assets, np.int32)[span],
        "source": np.array(sources, np.int32)[span],
        "borrowed": np.array(borrowed, np.int16)[span],
        "is_wanted": rows["date"] >= np.array(first_dates, "datetime64[D]")[span],
        "is_as_traded": np.isin(rows["file_id"], as_traded),
    }


def log_returns(db: Database, days: Sequence[dt.date], eves: Sequence[dt.date]) -> Columns:
    """Every asset's log return from the previous trading day (`eves`) to each day, sorted by date."""
    return db.arrays(
        """
        SELECT day AS date, a.asset_id,
               ln(c.close) - ln(eve.close) + ln(coalesce(NULLIF(c.adjustment, 'NaN'), 1)) AS move
        FROM unnest(%s::date[], %s::date[]) AS days(day, before) CROSS JOIN core.assets a
        JOIN core.closes c ON (c.asset_id, c.date) = (a.asset_id, day)
        JOIN core.closes eve ON (eve.asset_id, eve.date) = (a.asset_id, before)
        ORDER BY day
        """,
        [list(days), list(eves)],
    )


def exist_before(db: Database, asset: int, date: dt.date) -> bool:
    return db.value(
        "SELECT EXISTS (SELECT FROM core.closes WHERE asset_id = %s AND date < %s)", [asset, date]
    )
