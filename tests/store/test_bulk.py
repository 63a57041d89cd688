import datetime as dt
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from riskengine.store.db import binary
from riskengine.store.db.database import Database
from riskengine.store.inputs import closes as stored
from riskengine.store.inputs import packed
from tests.support.desk import closes

TABLES = ("raw.prices", "core.closes", "core.prices")
INDEXES = """
    SELECT pg_get_indexdef(indexrelid), indexrelid::integer FROM pg_index
    WHERE indrelid = ANY(%s::regclass[]) AND indisvalid
"""


@pytest.fixture
def db(desk):
    desk.do("sql", "SELECT 1")
    with closing(Database(desk.url)) as db:
        yield db


def indexes(db, tables=TABLES):
    return dict(db.rows(INDEXES, [list(tables)]))


def test_a_large_load_leaves_the_same_indexes_built_anew(desk, db, monkeypatch):
    monkeypatch.setattr(stored, "MANY_ROWS", 10)
    monkeypatch.setattr(binary, "ROWS_AT_ONCE", 7)
    before = indexes(db)

    desk.load("date,A,B\n" + "".join(f"2024-03-{day:02d},{100 + day},{200 + day}\n" for day in range(4, 9)))

    assert indexes(db).keys() == before.keys()
    assert not set(indexes(db).values()) & set(before.values())
    assert desk.value("SELECT sum(close) FROM prices") == 5 * 300 + 2 * (4 + 5 + 6 + 7 + 8)


def test_a_load_neither_waits_for_a_reader_nor_loses_an_index_when_it_fails(desk, db):
    before = indexes(db)
    with closing(Database(desk.url)) as reader, reader.snapshot():
        reader.rows("TABLE raw.prices")
        with stored.adding(db, "raw.prices", 10**6):
            assert indexes(db) == before
    with pytest.raises(ZeroDivisionError), stored.adding(db, "core.closes", 10**6):
        1 / len(indexes(db, ["core.closes"]))

    assert indexes(db) == before


def test_readers_of_published_figures_never_wait_for_an_index(desk, db):
    desk.load(closes(days=255))
    desk.run()

    with stored.adding(db, "core.prices", 10**6):
        assert indexes(db, ["core.prices"])


def test_awkward_cells_come_back_from_a_large_frame(db, monkeypatch):
    monkeypatch.setattr(binary, "ROWS_AT_ONCE", 2)
    frame = pd.DataFrame(
        {
            "name": pd.array(['a,"b"', "NA", "two\r\nlines", None, "\\.", "007", "ação"], "str"),
            "value": [0.1, np.inf, -np.inf, np.nan, 1e-300, 5.0, -2.5],
            "day": np.array(["2024-03-04", "NaT", *["1969-12-31"] * 5], "datetime64[s]"),
        }
    )
    db.execute("CREATE TABLE pg_temp.cells (name text, value float8, day date, empty text)")

    db.write_large_frame("pg_temp.cells", frame.assign(empty=""))

    found = db.large_frame("TABLE pg_temp.cells")
    assert found.pop("empty").isna().all()
    pd.testing.assert_frame_equal(found.astype({"day": "datetime64[s]"}), frame)


def test_an_error_in_making_rows_is_not_hidden_by_the_driver(db):
    db.execute("CREATE TABLE pg_temp.cells (value float8)")

    with pytest.raises(ValueError, match="could not convert"):
        db.write_arrays("pg_temp.cells", {"value": np.array(["one"])})


def test_blocks_that_grow_day_by_day_hold_what_blocks_made_at_once_do(desk, db):
    prices = closes(days=12, start="2021-06-25")  # a block begins on 2021-07-08
    desk.load(prices[:6])
    db.execute("DELETE FROM core.packed_prices WHERE asset_id = (SELECT min(asset_id) FROM core.assets)")
    for start, stop in ((6, 7), (7, 8), (8, 10), (10, 12)):
        desk.load(prices[start:stop])
    query = "SELECT asset_id, block, md5(closes) FROM core.packed_prices ORDER BY 1, 2"
    grown = db.rows(query)

    packed.refresh(db, 99, {asset: dt.date.min for asset, _, _ in grown})

    assert len(grown) == 4
    assert grown == db.rows(query)
