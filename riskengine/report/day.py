"""The day that a report is about, and the figures of every series on it."""

import datetime as dt
import logging
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from riskengine.config import CAPITAL_CONFIDENCE, Settings
from riskengine.errors import InputError
from riskengine.store.attention import finders
from riskengine.store.attention.finders import Key, Row, key_of
from riskengine.store.db.database import Database
from riskengine.store.retention import records

log = logging.getLogger(__name__)

OF_THE_RULE = "rule = %(rule)s AND (rule <> 'fixed' OR multiplier = %(multiplier)s)"


@dataclass(frozen=True)
class Day:
    db: Database
    date: dt.date
    previous: dt.date | None  # the trading day before
    run: Row  # the last to publish the day for every name
    settings: Settings

    @classmethod
    def of(cls, db: Database, date: dt.date | None) -> "Day":
        """By default the last published day."""
        days = published_days(db)
        if not days:
            raise InputError("nothing is published yet; load closes and use `riskengine run`")
        asked = date or days[-1]
        if (date := min(days, key=lambda day: abs(day - asked))) != asked:
            raise InputError(f"{asked} is not published; the nearest published day is {date}")
        if records.lacks_rows_on(db, date):
            log.warning("Unofficial models are left out of %s: their figures are in archive/.", date)
        [run] = db.records(
            "SELECT r.* FROM reporting.runs r JOIN reporting.calendar USING (run_id) WHERE date = %s", [date]
        )
        previous = db.value(
            "SELECT max(date) FROM reporting.calendar WHERE is_trading_day AND date < %s", [date]
        )
        return cls(db, date, previous, run, Settings.model_validate_json(run["settings"]))

    @property
    def confidence(self) -> float:
        return self.settings.risk.headline[0]

    @property
    def horizon(self) -> int:
        return self.settings.risk.headline[1]

    @cached_property
    def _capital_rule(self) -> tuple[str | None, float | None]:
        return finders.capital_rule(self.db, self.date)

    @property
    def rule(self) -> str | None:
        """The rule behind the report's one figure of capital."""
        return self._capital_rule[0]

    @property
    def values(self) -> Row:
        """What any query of the report may name."""
        return {
            "day": self.date,
            "previous": self.previous,
            "confidence": self.confidence,
            "horizon": self.horizon,
            "tested": CAPITAL_CONFIDENCE,
            "rule": self.rule,
            "multiplier": self._capital_rule[1],
        }

    def rows(self, query: str, **more: object) -> list[Row]:
        return self.db.records(query, self.values | more)

    def by_portfolio(
        self,
        view: str,
        condition: str = "true",
        order: str = "1",
        name: str = "portfolio",
        dated: str = "as_of_date",
    ) -> dict[str, list[Row]]:
        """The day's rows of a view. Any other name gives an empty list."""
        found = defaultdict(list)
        query = f"SELECT * FROM reporting.{view} WHERE {dated} = %(day)s AND {condition} ORDER BY {order}"
        for row in self.rows(query):
            found[row[name]].append(row)
        return found

    @cached_property
    def parents(self) -> set[str]:
        names = {key.name for key in self.official if key.scope == "portfolio"}
        placed = self.settings.portfolios
        return {parent for name in names & set(placed) if (parent := placed[name].parent)}

    @cached_property
    def var(self) -> tuple[dict[Key, Row], dict[Key, Row]]:
        return self._two_days("var_daily", "confidence = %(confidence)s AND horizon_days = %(horizon)s")

    @cached_property
    def capital(self) -> tuple[dict[Key, Row], dict[Key, Row]]:
        return self._two_days("capital_daily", OF_THE_RULE)

    @cached_property
    def tests(self) -> dict[Key, Row]:
        """Each with the zone that capital's multiplier goes by, in place of the binomial test's."""
        rows = self.rows(
            """
            SELECT scope, name, side, model, observations, exceptions, actual_exceptions,
                   kupiec_p_value, conditional_coverage_p_value, es_z2_p_value
            FROM reporting.backtest_statistics
            WHERE as_of_date = %(day)s AND confidence = %(tested)s AND sample = '250d'
            """
        )
        for row in rows:
            larger = max(row["exceptions"], row["actual_exceptions"] or 0)
            row["zone"] = finders.zone_of(larger, row["observations"])
        return {key_of(row): row for row in rows}

    @cached_property
    def official(self) -> list[Key]:
        """Portfolios first, and then by falling VaR."""
        rows = self.var[0]
        keys = [key for key, row in rows.items() if row["is_official"]]
        return sorted(keys, key=lambda key: (key.scope == "asset", -(rows[key]["var_amount"] or 0), key))

    @cached_property
    def mixed_portfolios(self) -> list[str]:
        """Those that have more than shares in the reporting currency, or had when the day's P&L began."""
        query = """
            SELECT DISTINCT portfolio FROM reporting.holdings
            WHERE as_of_date IN (%(day)s, %(previous)s) AND (type <> 'share' OR currency <> %(currency)s)
        """
        return [row["portfolio"] for row in self.rows(query, currency=self.settings.reporting_currency)]

    @cached_property
    def option_portfolios(self) -> list[str]:
        """Those with an option that could be valued."""
        query = "SELECT DISTINCT portfolio FROM reporting.option_marks WHERE as_of_date = %(day)s"
        return [row["portfolio"] for row in self.rows(query)]

    @cached_property
    def models(self) -> dict[str, list[str]]:
        """By scope, in the order of the settings."""
        found = sorted({(key.scope, key.model) for key in self.var[0]})
        listed = [(scope, model) for scope, models in self.settings.risk.models.items() for model in models]
        ordered = [each for each in dict.fromkeys(listed + found) if each in found]
        return {scope: [model for its, model in ordered if its == scope] for scope in ("portfolio", "asset")}

    @property
    def is_stale(self) -> bool:
        """Whether inputs have changed since the day was published."""
        return self.db.value("SELECT is_stale FROM reporting.calendar WHERE date = %s", [self.date])

    @cached_property
    def restatements(self) -> list[Row]:
        """The oldest first."""
        return self.rows(
            "SELECT * FROM reporting.restatements WHERE as_of_date = %(day)s ORDER BY published_at, name"
        )

    def before(self, rows: tuple[dict[Key, Row], dict[Key, Row]], key: Key) -> Row:
        """A position's official row of the day before, whichever model gave it."""
        return rows[1].get(key._replace(model=self._official_before.get(key[:3], key.model)), {})

    @cached_property
    def _official_before(self) -> dict[tuple[str, ...], str]:
        return {key[:3]: key.model for key, row in self.var[1].items() if row["is_official"]}

    def _two_days(self, view: str, condition: str) -> tuple[dict[Key, Row], dict[Key, Row]]:
        """The day's rows, and the official ones of the day before."""
        rows = self.rows(
            f"""
            SELECT * FROM reporting.{view} WHERE as_of_date IN (%(day)s, %(previous)s)
              AND (as_of_date = %(day)s OR is_official) AND {condition}
            """
        )
        today, before = (
            {key_of(row): row for row in rows if row["as_of_date"] == date}
            for date in (self.date, self.previous)
        )
        return today, before


def published_days(db: Database) -> list[dt.date]:
    return db.column("SELECT date FROM reporting.calendar WHERE is_published ORDER BY date")
