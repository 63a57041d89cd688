"""Reads the results that backtests and capital build on, as they will stand once a run is published."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from string import digits

import numpy as np

from riskengine.config import CAPITAL_CONFIDENCE, CAPITAL_HORIZON
from riskengine.store.db.binary import Columns
from riskengine.store.db.database import Database
from riskengine.store.results.declarations import CAPITAL, FORECASTS, HOLDINGS, STRESSED, ResultTable
from riskengine.store.runs.runs import IS_RESTATED, Run
from riskengine.store.runs.stage import draft

# Stands for a level or rule that a row was not asked for, as opposed to NaN, which it failed to give.
ABSENT = "'-Infinity'"
NO_LEVEL = -2  # the same for a verdict


@dataclass(frozen=True)
class PriorResults:
    """The published and staged rows of some series. A figure by level or by rule comes as [row, column]."""

    db: Database
    run: Run
    series: Sequence[int]
    restated: tuple[dt.date, dt.date]  # the days whose backtests and capital the run works out

    def one_day_var(self, first: dt.date, confidences: Sequence[float]) -> Columns:
        """Every version of the one-day VaRs, with their ES."""
        var = _listed("figure", [f"coalesce(var[{_cell(level, 1)}], {ABSENT})" for level in confidences])
        es = _listed("es", [f"coalesce(es[{_cell(level, 1)}], 'NaN')" for level in confidences])
        return self._read(
            f"""
            SELECT series_id, day, published, is_current, is_restated, model_version_id AS definition, status,
                   exposure, {var}, {es}
            FROM {self._versions(FORECASTS)} JOIN risk.grids USING (grid_id)
            """,
            first,
        )

    def ten_day_var(self, first: dt.date) -> Columns:
        return self._read(
            f"""
            SELECT series_id, day, model_version_id, is_official, status, exposure,
                   var[{_cell(CAPITAL_CONFIDENCE, CAPITAL_HORIZON)}] AS var
            FROM {self._versions(FORECASTS)} JOIN risk.grids USING (grid_id) WHERE is_current
            """,
            first,
        )

    def stressed(self, first: dt.date) -> Columns:
        """Stressed VaR and ES in money."""
        columns = "series_id, day, var * exposure AS var, es * exposure AS es, searched_from, run_id"
        return self._read(f"SELECT {columns} FROM {self._versions(STRESSED)} WHERE is_current", first)

    def largest_losses(self) -> Columns:
        """The most that a portfolio can lose on each restated day, in money."""
        query = f"SELECT series_id, day, largest_loss FROM {self._versions(HOLDINGS)} WHERE is_current"
        return self._read(query, self.restated[0])

    def capital(self, first: dt.date, last: dt.date, rules: Sequence[str], full_average: int) -> Columns:
        """Every version of capital. One from a short average is a figure of another definition."""
        places = [f"[array_position(rules, %(rule{n})s)]" for n in range(len(rules))]
        figures = _listed("figure", [f"coalesce(capital{place}, {ABSENT})" for place in places])
        multipliers = _listed("multiplier", [f"coalesce(multiplier{place}, 'NaN')" for place in places])
        return self._read(
            f"""
            SELECT series_id, day, published, is_current, is_restated, {figures}, {multipliers},
                   2 * model_version_id + (averaged_days < {full_average:d})::integer AS definition
            FROM {self._versions(CAPITAL)} JOIN risk.rule_sets USING (rule_set_id)
            """,
            first,
            last,
            **{f"rule{n}": rule for n, rule in enumerate(rules)},
        )

    def verdicts(self, first: dt.date, last: dt.date, confidences: Sequence[float]) -> Columns:
        """The published verdicts on outcome days before the restated ones, and what they rest on."""
        places = [f"[level{n}]" for n in range(len(confidences))]
        verdicts = _listed("verdict", [f"coalesce(verdict{place}, {NO_LEVEL})::smallint" for place in places])
        var, es = (
            _listed(name, [f"coalesce({name}{place}, 'NaN')" for place in places]) for name in ("var", "es")
        )
        return self._read(
            f"""
            SELECT series_id, day, loss, {verdicts}, {var}, {es}
            FROM {_backtests("loss, verdict, var, es", confidences)}
            """,
            first,
            last,
        )

    def checkpoints(
        self, first: dt.date, last: dt.date, confidences: Sequence[float], arrays: Mapping[str, Sequence[str]]
    ) -> Columns:
        """Each series' latest running sums from `first` to `last`. `arrays` names the sums in each column."""
        sums = [
            _listed(
                name, [f"coalesce({array}[{place} * width + level{n}], 0)" for n in range(len(confidences))]
            )
            for array, names in arrays.items()
            for place, name in enumerate(names)
        ]
        return self._read(
            f"""
            SELECT DISTINCT ON (series_id) series_id, day, {", ".join(sums)}
            FROM {_backtests(", ".join(arrays), confidences)}
            WHERE sums <> '{{}}' ORDER BY series_id, day DESC
            """,
            first,
            last,
        )

    def recent_exceptions(self) -> Columns:
        """The staged counts of exceptions at 99% over 250 days, on each restated day."""
        place = f"cardinality(confidences) + {_level(CAPITAL_CONFIDENCE)}"
        return self._read(
            f"""
            SELECT series_id, day, b.exceptions[{place}] AS exceptions,
                   coalesce(a.exceptions, 0) AS actual_exceptions
            FROM {draft(self.run.id, "backtests")} b JOIN risk.grids USING (grid_id)
            LEFT JOIN {draft(self.run.id, "actual_backtests")} a USING (series_id, day)
            WHERE series_id = ANY(%(series)s)
            """,
            self.restated[0],
        )

    def staged_outcomes(self) -> Columns:
        """The hypothetical loss of each restated day, and the verdict at 99%."""
        return self._read(
            f"""
            SELECT series_id, day, loss, verdict[{_level(CAPITAL_CONFIDENCE)}] AS verdict
            FROM {draft(self.run.id, "backtests")} JOIN risk.grids USING (grid_id)
            WHERE series_id = ANY(%(series)s)
            """,
            self.restated[0],
        )

    def actual_verdicts(self, first: dt.date, last: dt.date) -> Columns:
        """The published verdicts on actual P&L before the restated days, with the hypothetical P&L."""
        query = """
            SELECT series_id, day, verdict, hypothetical_pnl FROM risk.actual_backtests
            WHERE superseded_by IS NULL AND series_id = ANY(%(series)s) AND day BETWEEN %(first)s AND %(last)s
        """
        return self._read(query, first, last)

    def _versions(self, table: ResultTable) -> str:
        """All versions of a table's rows. On the days that the run replaces, the staged ones are current."""
        start, end = self.restated if table.is_cumulative else (self.run.first, self.run.last)
        columns = ", ".join(table.columns)
        wanted = "series_id = ANY(%(series)s) AND day BETWEEN %(first)s AND %(last)s"
        return f"""(
            SELECT {columns}, run_id, extract(epoch FROM published_at)::float8 AS published,
                   superseded_by IS NULL AND day NOT BETWEEN '{start}' AND '{end}' AS is_current,
                   {IS_RESTATED} AS is_restated
            FROM risk.{table.name} LEFT JOIN risk.runs ON run_id = added_by WHERE {wanted}
            UNION ALL
            SELECT {columns}, {self.run.id:d}, 'Infinity', true, day < '{self.run.whole_from or "infinity"}'
            FROM {draft(self.run.id, table.name)} WHERE {wanted}
        ) versions"""

    def _read(self, query: str, first: dt.date, last: dt.date | None = None, **values: str) -> Columns:
        """Read from `first` to `last`, which by default is the last restated day."""
        # As one literal, which both the driver and the server handle many times faster than a list.
        series = f"{{{','.join(map(str, self.series))}}}"
        flat = self.db.arrays(
            query, {"series": series, "first": first, "last": last or self.restated[1]} | values
        )
        columns = {}
        for name, parts in groupby(flat, lambda part: part.rstrip(digits)):
            columns[name] = flat[name] if name in flat else np.column_stack([flat[part] for part in parts])
        return columns


def _backtests(columns: str, confidences: Sequence[float]) -> str:
    """The current backtests that `_read` asks for, with their width and the place of each level."""
    levels = _listed("level", [_level(confidence) for confidence in confidences])
    # OFFSET 0 has Postgres unpack each array once, and not again for each of its elements.
    return f"""(
        SELECT series_id, day, grid_id, {columns} FROM risk.backtests
        WHERE superseded_by IS NULL AND series_id = ANY(%(series)s) AND day BETWEEN %(first)s AND %(last)s
        OFFSET 0
    ) b JOIN (SELECT grid_id, cardinality(confidences) AS width, {levels} FROM risk.grids OFFSET 0) g
    USING (grid_id)"""


def _listed(name: str, expressions: Sequence[str]) -> str:
    """Select `name0`, `name1`, ..., which `_read` puts together as one array."""
    return ", ".join(f"{expression} AS {name}{n}" for n, expression in enumerate(expressions))


def _level(confidence: float) -> str:
    return f"array_position(confidences, {float(confidence)!r}::float8)"


def _cell(confidence: float, horizon: int) -> str:
    return f"({_level(confidence)} - 1) * cardinality(horizons) + array_position(horizons, {horizon:d})"
