"""The declarations of the result tables agree with the database, and a new result needs little else."""

import numpy as np
import pytest

from riskengine.pipeline.run import steps
from riskengine.store.db import tables
from riskengine.store.packs.layout import template
from riskengine.store.results.declarations import FORECASTS, LIMITS, MONEY, TABLES, Column, ResultTable
from tests.support.desk import book, closes
from tests.support.unpacking import unpack

PRICES = closes(days=260)
DAYS = list(PRICES.index)


@pytest.fixture(scope="module")
def published(new_desk):
    desk = new_desk()
    desk.load(PRICES, book(DAYS[0], AAAA3=100, BBBB4=-40))
    desk.run(DAYS[-2], DAYS[-1])
    return desk


def test_the_declared_tables_and_columns_are_those_that_the_migrations_make(published):
    with published.connect() as db:
        stored = {table.name: set(table.columns) for table in tables.listed(db)}
    assert {name: columns for name, columns in stored.items() if {"series_id", "added_by"} <= columns} == {
        template(f"risk.{name}"): {*table.columns, "added_by", "superseded_by"}
        for name, table in TABLES.items()
    }


@pytest.mark.parametrize("table", TABLES.values(), ids=list(TABLES))
def test_a_table_has_its_declared_key_and_kinds_of_series(published, table):
    with published.connect() as db:
        indexes = db.column(
            "SELECT indexdef FROM pg_indexes WHERE schemaname || '.' || tablename = %s",
            [template(f"risk.{table.name}")],
        )
        kinds = db.rows(f"SELECT DISTINCT scope, model <> '' FROM risk.current_{table.name}")
    [unique] = [index for index in indexes if "UNIQUE" in index]
    assert unique.endswith(f"({', '.join(table.key)}) WHERE (superseded_by IS NULL)")
    scopes = ["portfolio"] if table.is_of_portfolios else ["asset", "portfolio"]
    assert set(kinds) <= {(scope, table.has_model) for scope in scopes}


def test_the_views_read_uncertainty_in_its_declared_order(published):
    names = FORECASTS.columns["uncertainty"].order
    with published.connect() as db:
        db.execute("BEGIN")  # never committed
        unpack(db)
        db.execute("UPDATE risk.unpacked_forecasts SET uncertainty = ARRAY(SELECT generate_series(0, 99))")
        found = db.rows(f"SELECT DISTINCT {', '.join(names)} FROM reporting.var_daily ORDER BY 1")
    assert len(found) > 1
    assert all(first % len(names) == 0 for first, *_ in found)
    assert (np.diff(found, axis=1) == 1).all()


def test_the_two_charges_that_the_view_shows_add_up_to_the_stored_capital(published):
    rows = published.frame(
        """SELECT rule, capital, coalesce(var_charge, 0) + coalesce(stressed_charge, 0) AS parts
           FROM capital_daily WHERE scope = 'portfolio'"""
    )
    assert set(rows.rule) == {"fixed", "basel_1996", "basel_2_5", "frtb_es"}
    assert rows.capital.tolist() == pytest.approx(rows.parts.tolist(), rel=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"colour": 1}, "differ from its declaration in colour"),
        ({"amounts": [1, 2]}, "2 numbers for var, es, capital"),
    ],
)
def test_rows_that_differ_from_the_declaration_are_refused(change, message):
    columns = {
        "series_id": 1,
        "day": DAYS,
        "confidence": 0.99,
        "horizon_days": 1,
        "rule": 0,
        "amounts": [1, 2, 3],
    }
    with pytest.raises(ValueError, match=message):
        LIMITS.rows(**dict.fromkeys(LIMITS.columns, 0) | columns | change)


def test_a_new_result_is_a_declaration_a_migration_a_view_and_a_step(new_desk, monkeypatch):
    fees = ResultTable("fees", "Fees.", has_model=False, fee=Column("A day's.", MONEY, ("fixed", "variable")))
    migration = """
        CREATE TABLE risk.fees (
            series_id integer NOT NULL, day date NOT NULL, added_by integer NOT NULL, superseded_by integer,
            fee double precision[] NOT NULL
        )
    """
    view = "CREATE VIEW reporting.fees AS SELECT portfolio, fee_variable, is_stale FROM risk.current_fees"
    measure = steps.WORK["portfolios"]

    def step(job, shard):
        measure(job, shard)
        series_id = job.series_without_model("portfolio")["book", "held"]
        job.stage([fees.rows(series_id=series_id, day=job.days, fee=[5.0, 7.0])])

    desk = new_desk()
    desk.load(PRICES, book(DAYS[0], AAAA3=100))
    with desk.connect() as db:
        db.execute(migration)
        monkeypatch.setitem(TABLES, fees.name, fees)
        monkeypatch.setitem(steps.WORK, "portfolios", step)
        desk.run(DAYS[-1])
        desk.run(DAYS[-1])
        db.execute(view)
        assert db.value("SELECT count(*) FROM risk.fees") == 1
        assert db.rows("TABLE reporting.fees") == [("book", 7, False)]
        desk.load(book(DAYS[0], AAAA3=200))
        assert db.rows("TABLE reporting.fees") == [("book", 7, True)]
