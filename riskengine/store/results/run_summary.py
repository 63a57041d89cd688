"""Reads the published results that the summary of a run shows."""

import datetime as dt
from typing import TYPE_CHECKING

from riskengine.config import CAPITAL_CONFIDENCE
from riskengine.store.attention import finders
from riskengine.store.db.database import Database

if TYPE_CHECKING:
    import pandas as pd


def official_figures(db: Database, day: dt.date, confidence: float, horizon: int) -> "pd.DataFrame":
    """VaR, ES, capital and the 250-day backtest of each name's official model.

    They are joined in pandas, because Postgres cannot guess how many rows each view gives.
    """
    key = ["scope", "name", "side", "model"]
    listed = ", ".join(key)
    figures, capital, backtests = (
        db.frame(query, {"day": day, "confidence": confidence, "horizon": horizon})
        for query in (
            f"""
            SELECT {listed}, var, es, var_amount, es_amount, status FROM reporting.var_daily
            WHERE as_of_date = %(day)s AND is_official AND confidence = %(confidence)s
              AND horizon_days = %(horizon)s
            ORDER BY scope DESC, name, side
            """,
            f"""
            SELECT DISTINCT ON ({listed}) {listed}, capital, capital_amount FROM reporting.capital_daily
            WHERE as_of_date = %(day)s AND is_official
            ORDER BY {listed}, rule <> 'basel_1996', rule, multiplier DESC
            """,
            f"""
            SELECT {listed}, observations, exceptions, actual_exceptions, kupiec_p_value
            FROM reporting.backtest_statistics
            WHERE as_of_date = %(day)s AND confidence = %(confidence)s AND sample = '250d'
            """,
        )
    )
    query = f"""
        SELECT {listed}, greatest(exceptions, actual_exceptions), observations
        FROM reporting.backtest_statistics
        WHERE as_of_date = %s AND confidence = %s AND sample = '250d'
    """
    zones = {row[:4]: finders.zone_of(*row[4:]) for row in db.rows(query, [day, CAPITAL_CONFIDENCE])}
    figures["zone"] = [zones.get(each) for each in figures[key].itertuples(index=False, name=None)]
    return figures.merge(capital, how="left", on=key).merge(backtests, how="left", on=key)


def troubled_books(db: Database, day: dt.date) -> list[tuple[str, str, float | None, str]]:
    """The name, status, estimated share and troubled positions of each portfolio that has any."""
    query = """
        SELECT name, t.label, estimated_share, status_detail
        FROM risk.book_troubles JOIN risk.current_forecasts USING (name, day)
        JOIN risk.statuses t USING (status)
        WHERE day = %s AND scope = 'portfolio' AND is_official AND status_detail IS NOT NULL ORDER BY 1
    """
    return db.rows(query, [day])


def assets_by_status(db: Database, day: dt.date) -> list[tuple[str, list[str]]]:
    """Each status other than ok, with the assets that have it."""
    return db.rows(
        """
        SELECT status, array_agg(DISTINCT name) FROM reporting.var_daily
        WHERE as_of_date = %s AND scope = 'asset' AND status <> 'ok' GROUP BY status ORDER BY status
        """,
        [day],
    )


def limits(db: Database, day: dt.date) -> list[tuple]:
    query = "SELECT portfolio, measure, state, status, amount, limit_amount, unit FROM reporting.limits"
    return db.rows(f"{query} WHERE as_of_date = %s ORDER BY 1, 2", [day])


def days_in_breach(db: Database, first: dt.date, before: dt.date) -> list[tuple[str, str, int]]:
    """The portfolio and measure of each limit that was breached, and on how many days."""
    return db.rows(
        """
        SELECT portfolio, measure, count(*) FROM reporting.limits
        WHERE as_of_date >= %s AND as_of_date < %s AND is_breach GROUP BY 1, 2 ORDER BY 1, 2
        """,
        [first, before],
    )


def rows_added(db: Database, run_id: int) -> int | None:
    return db.value("SELECT rows_added FROM reporting.runs WHERE run_id = %s", [run_id])


def reason(db: Database, run_id: int) -> str:
    return db.value("SELECT reason FROM reporting.runs WHERE run_id = %s", [run_id])


def latest_run(db: Database) -> tuple[int, str, str, str | None] | None:
    """Its id, state, trigger and cause of failure."""
    rows = db.rows("SELECT run_id, state, trigger, failure FROM reporting.runs ORDER BY run_id DESC LIMIT 1")
    return rows[0] if rows else None


def official_exceptions(db: Database, day: dt.date, confidence: float) -> list[tuple[str, str]]:
    """The name and side of each, by the model that was official when it was forecast or when it came."""
    return db.rows(
        """
        SELECT name, side FROM reporting.var_backtest
        JOIN risk.series s USING (name, scope, model, side)
        JOIN risk.forecasts f ON f.series_id = s.series_id AND f.day IN (as_of_date, outcome_date)
        WHERE outcome_date = %s AND confidence = %s AND is_exception
          AND f.superseded_by IS NULL AND f.is_official
        GROUP BY scope, name, side ORDER BY 1, 2
        """,
        [day, confidence],
    )
