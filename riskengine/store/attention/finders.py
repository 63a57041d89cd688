"""Finds the issues of published days. What is found for a day rests on that day and earlier ones alone."""

import datetime as dt
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from riskengine.config import CAPITAL_CONFIDENCE
from riskengine.issues import FILLED_DAYS_TOLERATED, Code, Issue
from riskengine.market.quotes import CLOSE
from riskengine.status import Status
from riskengine.store.attention import funds
from riskengine.store.db.database import Database
from riskengine.store.inputs import missing_inputs

Row = dict[str, Any]
KnownZones = Mapping[tuple[str, ...], tuple[str, str | None]]  # by scope, name and side: model and zone

YELLOW_FROM, RED_FROM, TESTED_DAYS = 5, 10, 250
ZONES = {"red": Code.RED_ZONE, "yellow": Code.YELLOW_ZONE}
STATUSES = {status.label: status for status in Status if status is not Status.OK}

# Issues that one query finds. Each row has its day, its subject as `name`, and the facts for the wording.
QUERIES = {
    Code.DATA_FINDING: """
        SELECT date AS as_of_date,
               CASE WHEN ticker IS NOT NULL AND check_name <> 'replaced_quote' THEN 'asset' END AS scope,
               coalesce(ticker, source_file, 'all') AS name, check_name, detail
        FROM reporting.data_quality q
        WHERE date BETWEEN %(first)s AND %(last)s AND severity <> 'info' AND NOT EXISTS (
            SELECT FROM reporting.held h
            WHERE (h.date, h.ticker) = (q.date, q.ticker)
              AND q.check_name NOT IN ('replaced_close', 'replaced_quote')
        )
        ORDER BY severity, ticker, detail
    """,
    # On the last day of the first run that used the new close.
    Code.REPLACED_CLOSE: """
        SELECT r.last_day AS as_of_date, CASE check_name WHEN 'replaced_close' THEN 'asset' END AS scope,
               ticker AS name, date || ': ' || detail AS detail
        FROM reporting.data_quality q CROSS JOIN LATERAL (
            SELECT last_day FROM reporting.runs
            WHERE state = 'published' AND inputs_changed_at >= q.found_at ORDER BY published_at LIMIT 1
        ) r
        WHERE check_name IN ('replaced_close', 'replaced_quote') AND severity <> 'info' AND date < r.last_day
          AND r.last_day BETWEEN %(first)s AND %(last)s
        ORDER BY ticker, date DESC, found_at
    """,
    # A short history is that of every asset at once, so they share one item, which is the run's.
    Code.SHORT_STRESS_HISTORY: """
        SELECT as_of_date, NULLIF(scope, 'asset') AS scope,
               CASE scope WHEN 'asset' THEN 'an asset' ELSE name END AS name,
               max(searched_from) AS searched_from
        FROM reporting.stressed_daily
        WHERE as_of_date BETWEEN %(first)s AND %(last)s AND status_detail IS NOT NULL GROUP BY 1, 2, 3
    """,
    # On the first day only, so that a book which is not kept up does not repeat it.
    Code.EXPIRED: """
        SELECT h.day AS as_of_date, 'portfolio' AS scope, h.name, k.ticker
        FROM risk.current_holdings h JOIN core.assets k ON k.asset_id = ANY(h.expired)
        WHERE h.day BETWEEN %(first)s AND %(last)s AND cardinality(h.expired) > 0 AND NOT EXISTS (
            SELECT FROM risk.current_holdings b
            WHERE b.name = h.name AND k.asset_id = ANY(b.expired)
              AND b.day = (SELECT max(day) FROM risk.days WHERE day < h.day)
        )
    """,
    # These three have a row for each underlying or curve, and a portfolio's rows make one item.
    Code.BORROWED_VOLATILITY: """
        SELECT as_of_date, 'portfolio' AS scope, portfolio AS name, underlying, volatility_source,
               array_agg(ticker ORDER BY ticker) AS tickers
        FROM reporting.option_marks
        WHERE as_of_date BETWEEN %(first)s AND %(last)s AND volatility_source <> 'close'
        GROUP BY 1, 3, 4, 5 ORDER BY volatility_source = 'neighbours', count(*) DESC, 4, 5
    """,
    Code.VOLATILITY_STAND_IN: f"""
        SELECT as_of_date, 'portfolio' AS scope, portfolio AS name, underlying, max(stand_in_days) AS days
        FROM reporting.option_marks
        WHERE as_of_date BETWEEN %(first)s AND %(last)s AND stand_in_days > {FILLED_DAYS_TOLERATED}
        GROUP BY 1, 3, 4 ORDER BY days DESC, underlying
    """,
    Code.NO_INTEREST: """
        SELECT as_of_date, 'portfolio' AS scope, portfolio AS name, lacking_curve, count(*) AS options
        FROM reporting.option_marks
        WHERE as_of_date BETWEEN %(first)s AND %(last)s AND lacking_curve IS NOT NULL
        GROUP BY 1, 3, 4 ORDER BY lacking_curve
    """,
    Code.NO_BUCKET: """
        SELECT day AS as_of_date, scope, name, unbucketed, unbucketed_amount FROM risk.current_standardised
        WHERE day BETWEEN %(first)s AND %(last)s AND cardinality(unbucketed) > 0
    """,
    # A position without a price has an item already.
    Code.NOT_STANDARDISED: """
        SELECT day AS as_of_date, scope, name, array_agg(out.ticker ORDER BY out.ticker) AS tickers
        FROM risk.current_standardised s, unnest(left_out) AS out(ticker)
        WHERE day BETWEEN %(first)s AND %(last)s AND EXISTS (
            SELECT FROM risk.holdings_rows h
            WHERE (h.as_of_date, h.portfolio, h.ticker) = (s.day, s.name, out.ticker) AND h.price IS NOT NULL
        )
        GROUP BY 1, 2, 3
    """,
    # A P&L that comes within a month of its day's publication is news on the day when it came.
    # A hypothetical exception of the same day has an item already, which tells of both.
    Code.ACTUAL_EXCEPTION: """
        SELECT * FROM (
            SELECT greatest(outcome_date, (
                       SELECT max(r.last_day) FROM risk.series s
                       JOIN risk.actual_backtests old USING (series_id)
                       JOIN risk.runs r ON r.run_id = old.superseded_by
                       WHERE (s.scope, s.name, s.model) = ('portfolio', v.portfolio, v.model)
                         AND old.day = v.outcome_date AND old.verdict <> 1 AND r.last_day <= old.day + 31
                   )) AS as_of_date,
                   'portfolio' AS scope, portfolio AS name, outcome_date, model, var_amount, actual_pnl
            FROM reporting.actual_backtest v
            WHERE outcome_date BETWEEN %(first)s::date - 31 AND %(last)s
              AND is_actual_exception AND NOT is_hypothetical_exception
        ) found
        WHERE as_of_date BETWEEN %(first)s AND %(last)s ORDER BY outcome_date DESC, name
    """,
    # The last day's P&L often comes a day late.
    Code.NO_ACTUAL_PNL: """
        SELECT outcome_date AS as_of_date, 'portfolio' AS scope, portfolio AS name,
               missing_days_250d, awaited_days, awaited_days > 1 AS is_overdue
        FROM reporting.actual_backtest
        WHERE outcome_date BETWEEN %(first)s AND %(last)s AND (awaited_days > 1 OR missing_days_250d > 0)
          AND is_hypothetical_exception IS NOT NULL
    """,
    Code.DOUBTFUL_NAV: """
        SELECT day AS as_of_date, 'portfolio' AS scope, name, nav_source, nav_date, nav_status FROM risk.navs
        WHERE day BETWEEN %(first)s AND %(last)s
          AND nav_status IN ('stale_nav', 'refused_nav', 'far_from_book')
    """,
    Code.UNUSED_ACCOUNTS: """
        SELECT date AS as_of_date, 'accounts' AS name, array_agg(portfolio ORDER BY portfolio) AS names
        FROM reporting.accounts
        WHERE date BETWEEN %(first)s AND %(last)s
          AND portfolio NOT IN (SELECT name FROM risk.series WHERE scope = 'portfolio')
        GROUP BY date
    """,
    Code.UNLOADED_CHILD: """
        SELECT day AS as_of_date, 'portfolio' AS scope, key AS name, value ->> 'parent' AS parent
        FROM risk.days d JOIN risk.runs r USING (run_id), jsonb_each(r.settings::jsonb -> 'portfolios')
        WHERE day BETWEEN %(first)s AND %(last)s AND value ->> 'parent' IS NOT NULL
          AND NOT EXISTS (SELECT FROM risk.series WHERE (scope, name) = ('portfolio', key))
    """,
    Code.LIMIT_UNUSED: """
        SELECT day AS as_of_date, 'portfolio' AS scope, limited AS name
        FROM risk.days d JOIN risk.runs r USING (run_id),
             jsonb_object_keys(r.settings::jsonb -> 'limits') AS limited
        WHERE day BETWEEN %(first)s AND %(last)s AND NOT EXISTS (
            SELECT FROM risk.current_forecasts f
            WHERE (f.scope, f.name, f.day) = ('portfolio', limited, d.day)
        )
    """,
}


class Key(NamedTuple):
    scope: str
    name: str
    side: str
    model: str


@dataclass(frozen=True)
class Period:
    """The days to search, both ends included."""

    db: Database
    first: dt.date
    last: dt.date

    def rows(self, query: str, **more: object) -> list[Row]:
        values = {"first": self.first, "last": self.last, "tested": CAPITAL_CONFIDENCE, **more}
        return self.db.records(query, values)

    def of_view(self, view: str, condition: str = "true", order: str = "1", columns: str = "*") -> list[Row]:
        query = f"SELECT {columns} FROM reporting.{view} WHERE as_of_date BETWEEN %(first)s AND %(last)s"
        return self.rows(f"{query} AND ({condition}) ORDER BY {order}")


def key_of(row: Row) -> Key:
    return Key(*(row[name] for name in Key._fields))


def issue_of(code: Code | Status, row: Row, day: dt.date | None = None) -> Issue:
    """The issue that a view's row shows. The row gives its subject, scope and facts."""
    return Issue(code, row["name"], scope=row.get("scope"), day=day or row.get("as_of_date"), facts=row)


def zone_of(exceptions: int, observations: int) -> str | None:
    """The zone in Basel's table, which sets the multiplier. A short sample cannot show that it is green."""
    if exceptions >= YELLOW_FROM:
        return "red" if exceptions >= RED_FROM else "yellow"
    return "green" if observations >= TESTED_DAYS else None


def capital_rule(db: Database, day: dt.date) -> tuple[str | None, float | None]:
    """The rule, and any fixed multiplier, of the one figure of capital that people are shown for a day.

    It is read from the rows, since a replay of earlier days restates this one's capital under its own rules.
    """
    query = """
        SELECT rule, CASE rule WHEN 'fixed' THEN multiplier END AS fixed FROM reporting.capital_daily
        WHERE as_of_date = %s AND is_official
        GROUP BY 1, 2 ORDER BY count(*) DESC, rule <> 'basel_1996', rule, fixed DESC LIMIT 1
    """
    return next(iter(db.rows(query, [day])), (None, None))


def of_days(db: Database, days: Sequence[dt.date], previous: dt.date | None) -> Iterator[Issue]:
    """Every issue of these published days. `previous` is the published day before the first."""
    period = Period(db, days[0], days[-1])
    yield from zones(Period(db, previous or period.first, period.last), {})
    yield from exceptions(period, with_capital=True)
    yield from limits(period)
    yield from funds.issues(db, period.first, period.last)
    yield from statuses(period)
    yield from _quarantines(db, days)
    yield from _restated(period)
    for code, query in QUERIES.items():
        yield from (issue_of(code, row) for row in period.rows(query))


def owned(period: Period) -> dict[dt.date, set[tuple[str, str]]]:
    """By published day, each ticker and side that a measured portfolio has."""
    # The days that were published before holdings were kept go by the books as they were loaded.
    query = """
        SELECT DISTINCT as_of_date, ticker, quantity > 0 AS is_long FROM reporting.holdings
        WHERE as_of_date BETWEEN %(first)s AND %(last)s
        UNION
        SELECT f.day, p.ticker, p.quantity > 0
        FROM risk.current_forecasts f CROSS JOIN LATERAL (
            SELECT ticker, quantity FROM reporting.positions
            WHERE portfolio = f.name AND quantity <> 0 AND date = (
                SELECT max(date) FROM reporting.positions WHERE portfolio = f.name AND date <= f.day
            )
            OFFSET 0
        ) p
        WHERE f.day BETWEEN %(first)s AND %(last)s AND f.scope = 'portfolio' AND f.is_official
          AND NOT EXISTS (SELECT FROM risk.current_holdings h WHERE (h.name, h.day) = (f.name, f.day))
    """
    found = defaultdict(set)
    for row in period.rows(query):
        found[row["as_of_date"]].add((row["ticker"], "long" if row["is_long"] else "short"))
    return found


def limits(period: Period) -> Iterator[Issue]:
    columns = "*, 'portfolio' AS scope, portfolio AS name"
    for row in period.of_view("limits", order="utilisation DESC, portfolio, measure", columns=columns):
        # A partial book has an item of its own, but a scenario that lacks a figure has none.
        lacks_a_loss = row["state"] == "partial" and row["scenario"]
        if row["is_breach"]:
            yield issue_of(Code.LIMIT_BREACH, row)
        elif lacks_a_loss or (row["state"] == "no_figure" and row["status"] != "closed"):
            yield issue_of(Code.LIMIT_UNCHECKED, row)
        elif row["is_warning"]:
            yield issue_of(Code.LIMIT_NEAR, row)


def statuses(period: Period) -> Iterator[Issue]:
    """The status of each model's figure, and the model's own status where a graver one hides it.

    A partial figure gives an issue for each thing that it lacks, however many positions need that.
    """
    query = """
        SELECT v.*, b.estimated_share, b.status_detail FROM (
            SELECT DISTINCT as_of_date, scope, name, model, is_official, status, model_status,
                   var IS NULL AS is_blank
            FROM reporting.var_daily
            WHERE as_of_date BETWEEN %(first)s AND %(last)s AND (status <> 'ok' OR model_status <> 'ok')
        ) v LEFT JOIN LATERAL (
            SELECT * FROM risk.book_troubles
            WHERE v.scope = 'portfolio' AND (name, day) = (v.name, v.as_of_date) LIMIT 1
        ) b ON true
        ORDER BY v.name, v.model
    """
    troubled = _troubled_positions(period)
    for row in period.rows(query):
        row["positions"] = troubled[row["as_of_date"], row["name"]] if row["scope"] == "portfolio" else []
        for label in sorted(STATUSES.keys() & {row["status"], row["model_status"]}):
            if STATUSES[label] is not Status.PARTIAL:
                yield issue_of(STATUSES[label], row)
            elif row["is_official"]:
                for each in (each for each in row["positions"] if each["lack"]):
                    kind, name = each["lack"]
                    facts = {"lacking": name if kind == CLOSE else f"{kind}:{name}", "lack": each["lack"]}
                    yield issue_of(Status.PARTIAL, row | facts | {"tickers": each["tickers"]})


def _troubled_positions(period: Period) -> dict[tuple[dt.date, str], list[Row]]:
    """By day and portfolio, the positions that share a status and a lack, the riskiest first."""
    query = """
        SELECT as_of_date, portfolio, status, lacks, sum(risk_share) AS risk_share,
               array_agg(ticker ORDER BY risk_share DESC, ticker) AS tickers
        FROM reporting.holdings WHERE as_of_date BETWEEN %(first)s AND %(last)s AND status <> 'ok'
        GROUP BY 1, 2, 3, 4 ORDER BY lacks
    """
    found = defaultdict(list)
    for row in period.rows(query):
        row["lack"] = row["lacks"] and tuple(row["lacks"].split(" ", 1))
        found[row["as_of_date"], row["portfolio"]].append(row)
    return found


def zones(period: Period, known: KnownZones) -> Iterator[Issue]:
    """Official models that are in the yellow or red zone, or have just left them."""
    query = """
        SELECT * FROM (
            SELECT as_of_date, scope, name, side, model, observations,
                   greatest(exceptions, actual_exceptions) AS exceptions,
                   actual_exceptions > exceptions AS is_by_actual,
                   max(greatest(exceptions, actual_exceptions)) OVER (PARTITION BY scope, name, side) AS most
            FROM reporting.backtest_statistics
            WHERE as_of_date BETWEEN %(first)s AND %(last)s AND confidence = %(tested)s AND sample = '250d'
              AND is_official
        ) tests
        WHERE most >= %(yellow)s OR name = ANY(%(names)s::text[]) ORDER BY as_of_date, name
    """
    latest = dict(known)
    names = [key[1] for key, (_, zone) in known.items() if zone in ZONES]
    for row in period.rows(query, yellow=YELLOW_FROM, names=names):
        key, zone = key_of(row), zone_of(row["exceptions"], row["observations"])
        old_model, old = latest.get(key[:3], (key.model, None))
        latest[key[:3]] = key.model, zone
        if zone in ZONES or old in ZONES:
            facts = row | {"zone": zone, "old_model": old_model, "old_zone": old}
            yield issue_of(ZONES.get(zone or "", Code.GREEN_ZONE), facts)


def exceptions(period: Period, with_capital: bool = False) -> list[Issue]:
    """Losses past the official 99% VaR and, if asked, past capital. The largest excess comes first."""
    query = """
        SELECT e.*, EXISTS (
            SELECT FROM risk.current_forecasts f
            WHERE (f.scope, f.name, f.side, f.model) = (e.scope, e.name, e.side, e.model)
              AND f.day = e.outcome_date AND f.is_official
        ) AS is_official_now, (
            SELECT -actual_pnl FROM risk.current_actual_backtests a
            WHERE (a.portfolio, a.model, a.day) = (e.portfolio, e.model, e.outcome_date)
              AND e.kind = 'var' AND verdict = 1 AND var <> 'NaN'
        ) AS actual_loss
        FROM reporting.backtest_exceptions e
        WHERE outcome_date BETWEEN %(first)s AND %(last)s
          AND (confidence = %(tested)s OR kind = 'capital' AND %(with_capital)s)
        ORDER BY excess DESC, name
    """
    db = period.db
    every = period.rows(query, with_capital=with_capital)
    rows = [row for row in every if row["is_official"] or row["is_official_now"]]
    lack_actions = {day: missing_inputs.without_actions(db, day) for day in {r["outcome_date"] for r in rows}}
    rules = {day: capital_rule(db, day) for day in {row["outcome_date"] for row in rows if row["rule"]}}
    found = {}
    for row in rows:
        key, day, rule = key_of(row), row["outcome_date"], row["rule"]
        if rule and (rule, row["multiplier"] if rule == "fixed" else None) != rules[day]:
            continue
        loss = (row["kind"], day, key[:3])
        # After a change of models, the forecast that people relied on is that of the old one.
        if row["is_official"] or loss not in found:
            row["lacks_actions"] = key[:2] in lack_actions[day]
            found[loss] = issue_of(Code.CAPITAL_EXCEPTION if rule else Code.VAR_EXCEPTION, row, day)
    return list(found.values())


def actual_exceptions(period: Period) -> Iterator[Issue]:
    return (issue_of(Code.ACTUAL_EXCEPTION, row) for row in period.rows(QUERIES[Code.ACTUAL_EXCEPTION]))


def quarantined_closes(db: Database) -> list[Issue]:
    """The oldest first, and one for each day of a curve. A rate is no asset: any book may rest on it."""
    query = """
        SELECT DISTINCT ON (date, name) date, ticker, close, check_name, source_file, found_at, kind, name,
               CASE kind WHEN 'close' THEN 'asset' END AS scope, detail,
               count(*) OVER (PARTITION BY date, name) AS many
        FROM reporting.held ORDER BY date, name, ticker
    """
    return [issue_of(Code.QUARANTINED_CLOSE, row, row["date"]) for row in db.records(query)]


def missing(db: Database, day: dt.date) -> Iterator[Issue]:
    """The downloads and files that the figures of `day` may lack."""
    for cause in missing_inputs.causes(db, day):
        yield Issue(Code[cause.kind.upper()], cause.subject, day=day, facts={"cause": cause})


def _quarantines(db: Database, days: Sequence[dt.date]) -> Iterator[Issue]:
    """On each day, every ticker's latest quarantined close by then."""
    by_ticker = defaultdict(list)
    for close in quarantined_closes(db):
        by_ticker[close.subject].append(close.facts)
    for closes in by_ticker.values():
        for day in days:
            if known := bisect_right(closes, day, key=lambda close: close["date"]):
                yield issue_of(Code.QUARANTINED_CLOSE, {**closes[known - 1], "earlier": known - 1}, day)


def _restated(period: Period) -> Iterator[Issue]:
    """Each name's official VaR, at the highest level and shortest horizon, as it first was and as it is."""
    rows = period.of_view("restatements", order="published_at")
    if not (latest := {(row["as_of_date"], row["scope"], row["name"]): row for row in rows}):
        return
    query = """
        SELECT as_of_date, scope, name, confidence, horizon_days, run_id, superseded_at IS NULL AS is_current,
               CASE scope WHEN 'asset' THEN var ELSE var_amount END AS var
        FROM reporting.var_history
        WHERE as_of_date BETWEEN %(first)s AND %(last)s AND name = ANY(%(names)s) AND is_official
          AND side <> 'short'
        ORDER BY confidence <> %(tested)s, confidence DESC, horizon_days
    """
    versions = defaultdict(list)
    for row in period.rows(query, names=list({name for _, _, name in latest})):
        versions[row["as_of_date"], row["scope"], row["name"]].append(row)
    for key, row in latest.items():
        first = [each for each in versions[key] if each["run_id"] == row["first_run_id"]]
        now = [each for each in versions[key] if each["is_current"]]
        if now:
            first = [each for each in first if _cell(each) == _cell(now[0])]
        old, new = (each[0]["var"] if each else None for each in (first, now))
        yield issue_of(Code.RESTATED, row | {"old": old, "new": new})


def _cell(row: Row) -> tuple[float, int]:
    return row["confidence"], row["horizon_days"]
