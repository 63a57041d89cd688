"""A copy of `core.prices` in blocks of days, which Postgres hands over many times faster than rows.

A block is made again whenever one of its closes is revised. A reader that needs an older state, or finds no
block, packs the rows itself, so the copy decides only how long a read takes.
"""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np

from riskengine.store.db import binary
from riskengine.store.db.binary import Columns
from riskengine.store.db.database import Database
from riskengine.store.db.versions import as_of

BLOCK_DAYS = 128  # of the civil calendar, so that three blocks fill a page
ORIGIN = dt.date(1970, 1, 1)

FIELDS = {
    "asset_id": ("int4send", ">i4"),
    "date": ("date_send", ">i4"),
    "mark": ("float8send", ">f8"),
    "total_return": ("float8send", ">f8"),
    "status": ("int2send", ">i2"),
    "borrowed": ("int2send", ">i2"),
}
ROW = " || ".join(f"{send}(p.{name})" for name, (send, _) in FIELDS.items())
START = f"date '{ORIGIN}' + {BLOCK_DAYS} * block"


def refresh(db: Database, change_id: int, touched: Mapping[int, dt.date]) -> None:
    """Pack each asset's closes again, from the block of its date on."""
    wanted = "unnest(%(assets)s::integer[], %(blocks)s::integer[]) AS touched(asset_id, block)"
    db.execute(
        f"""
        DELETE FROM core.packed_prices b USING {wanted}
        WHERE b.asset_id = touched.asset_id AND b.block >= touched.block;
        INSERT INTO core.packed_prices
        SELECT asset_id, made.block, %(change)s, made.closes FROM {wanted}, LATERAL (
            SELECT (date - '{ORIGIN}') / {BLOCK_DAYS} AS block, string_agg({ROW}, '') AS closes
            FROM core.prices p
            WHERE p.asset_id = touched.asset_id AND date >= {START} AND superseded_by IS NULL GROUP BY 1
        ) made
        """,
        {"assets": list(touched), "blocks": [*map(_block, touched.values())], "change": change_id},
    )


def extend(db: Database, change_id: int, touched: Mapping[int, dt.date], last: dt.date) -> None:
    """`refresh`, where this change only added closes, from each asset's date to `last`."""
    first, extended = min(touched.values()), set()
    if _block(first) == _block(last):
        query = f"""
            UPDATE core.packed_prices b SET change_id = %(change)s, closes = b.closes || added.closes
            FROM (
                SELECT asset_id, string_agg({ROW}, '' ORDER BY date) AS closes FROM core.prices p
                WHERE date BETWEEN %(first)s AND %(last)s AND asset_id = ANY(%(assets)s::integer[])
                  AND added_by = %(change)s AND superseded_by IS NULL
                GROUP BY asset_id
            ) added
            WHERE b.asset_id = added.asset_id AND b.block = {_block(last)} AND b.change_id < %(change)s
            RETURNING b.asset_id
        """
        values = {"change": change_id, "first": first, "last": last, "assets": list(touched)}
        extended = set(db.column(query, values))
    if rest := {asset: date for asset, date in touched.items() if asset not in extended}:
        refresh(db, change_id, rest)


def read(db: Database, change_id: int, assets: Sequence[int], first: dt.date, last: dt.date) -> Columns:
    """The closes from `first` to `last` after a change, and each asset's last one before them."""
    own = f"FROM core.prices p WHERE p.asset_id = wanted.asset_id AND {as_of(change_id, 'p')}"
    wanted = "unnest(%(assets)s::integer[]) AS wanted(asset_id)"
    blocks = f"""
        SELECT coalesce(
            (SELECT closes FROM core.packed_prices b
             WHERE (b.asset_id, b.block) = (wanted.asset_id, n.block) AND change_id <= {change_id:d}),
            (SELECT string_agg({ROW}, '') {own} AND date >= {START} AND date < {START} + {BLOCK_DAYS})
        ) FROM {wanted}, generate_series({_block(first)}, {_block(last)}) AS n(block)"""
    earlier = f"SELECT (SELECT {ROW} {own} AND date < %(first)s ORDER BY date DESC LIMIT 1) FROM {wanted}"
    layout = np.dtype([(name, kind) for name, (_, kind) in FIELDS.items()])
    inside, before = (
        np.frombuffer(db.joined(query, {"assets": list(assets), "first": first}), layout)
        for query in (blocks, earlier)
    )
    low, high = (np.array([first, last], "datetime64[D]") - binary.EPOCH).astype(int)
    keep = (inside["date"] >= low) & (inside["date"] <= high)
    rows = {name: np.concatenate([before[name], inside[name][keep]]) for name in FIELDS}
    return rows | {"date": binary.EPOCH + rows["date"]}


def _block(date: dt.date) -> int:
    return max((date - ORIGIN).days, 0) // BLOCK_DAYS
