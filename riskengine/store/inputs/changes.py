"""Writes one change to the validated inputs in `core`."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from riskengine.market.quotes import Key
from riskengine.market.terms import Terms
from riskengine.store.db import versions
from riskengine.store.db.binary import Columns
from riskengine.store.db.database import Database, Parameters
from riskengine.store.db.versions import Versioned
from riskengine.store.inputs import closes, instruments, packed, quotes

PRICES = Versioned("core.prices", ("asset_id", "date"), "date", provenance=("file_id",))
POSITIONS = Versioned("core.positions", ("portfolio", "date", "asset_id"), "date", provenance=("file_id",))
ACCOUNTS = Versioned("core.accounts", ("portfolio", "date"), "date", provenance=("file_id",))
ACTIONS = Versioned("core.actions", ("asset_id", "ex_date", "kind"), "ex_date", provenance=("file_id",))
QUARANTINED_ACTIONS = Versioned("core.held_actions", ("asset_id", "date"), "date")
QUOTES = Versioned("core.quotes", ("key_id", "date"), "date", provenance=("file_id",))
INSTRUMENTS = Versioned("core.instruments", ("ticker", "valid_from"), "valid_from", provenance=("file_id",))
FINDINGS = Versioned("core.findings", ("check_name", "detail"), "date")

DRAFT = "pg_temp.draft"
TOUCHED = "unnest(%(assets)s::integer[], %(dates)s::date[]) AS touched(asset_id, first_date)"

FINDING_COLUMNS = ("check_name", "severity", "date", "ticker", "detail")
Finding = tuple[str, str, dt.date | None, str | None, str]
Touched = Mapping[int, dt.date]  # by asset or series, the first date to work out again


class Change:
    """Lives inside one transaction that holds the lock on inputs."""

    def __init__(self, db: Database, cause: str) -> None:
        self.db = db
        self.id = db.value("INSERT INTO core.changes (cause) VALUES (%s) RETURNING change_id", [cause])
        # The first date of what has been revised so far.
        self.assets: dict[int, dt.date] = {}
        self.portfolios: dict[str, dt.date] = {}
        self.accounts: dict[str, dt.date] = {}
        self.quotes: dict[Key, dt.date] = {}
        self.instruments: set[str] = set()  # the tickers whose terms now mean something else

    def add_assets(self, tickers: Collection[str]) -> None:
        self.db.execute(
            """
            INSERT INTO core.assets (ticker, added_by)
            SELECT unnest(%s::text[]) AS ticker, %s EXCEPT SELECT ticker, %s FROM core.assets ORDER BY ticker
            """,
            [list(tickers), self.id, self.id],
        )

    def revise_positions(self, files: list[int]) -> None:
        """A portfolio's book for a date is the one in the latest file that has it."""
        books = "(SELECT portfolio, date FROM raw.positions WHERE file_id = ANY(%(files)s))"
        with self._revising(
            POSITIONS, f"(t.portfolio, t.date) IN {books}", {"files": files}, self.portfolios
        ):
            self.db.execute(
                f"""
                INSERT INTO {DRAFT} (portfolio, date, asset_id, quantity, file_id)
                SELECT portfolio, date, asset_id, sum(quantity ORDER BY row_no), file_id
                FROM raw.positions JOIN core.assets USING (ticker)
                WHERE (portfolio, date, file_id) IN (
                    SELECT portfolio, date, max(file_id) FROM raw.positions
                    WHERE (portfolio, date) IN {books} GROUP BY portfolio, date
                )
                GROUP BY portfolio, date, asset_id, file_id
                """,
                {"files": files},
            )

    def revise_accounts(self, files: list[int]) -> dict[str, dt.date]:
        """A NAV or a profit is that of the latest file that gives it. Returns each first changed date."""
        days = "(SELECT portfolio, date FROM raw.accounts WHERE file_id = ANY(%(files)s))"
        with self._revising(ACCOUNTS, f"(t.portfolio, t.date) IN {days}", {"files": files}, self.accounts):
            self.db.execute(
                f"""
                INSERT INTO {DRAFT} (portfolio, date, nav, pnl, file_id)
                SELECT portfolio, date, (array_agg(nav ORDER BY nav IS NULL, file_id DESC))[1],
                       (array_agg(pnl ORDER BY pnl IS NULL, file_id DESC))[1], max(file_id)
                FROM raw.accounts WHERE (portfolio, date) IN {days} GROUP BY portfolio, date
                """,
                {"files": files},
            )
        return self.accounts

    def revise_actions(self, files: Sequence[int] = (), assets: Sequence[int] = ()) -> dict[int, dt.date]:
        """Revise the actions of these assets, and of those that these files name.

        An action is as the latest file that has it says, unless it was dropped since. Dividends of one day
        add up.
        """
        chosen = """(SELECT asset_id FROM raw.actions JOIN core.assets USING (ticker)
                     WHERE file_id = ANY(%(files)s::integer[]) UNION SELECT unnest(%(assets)s::integer[]))"""
        values = {"files": list(files), "assets": list(assets)}
        with self._revising(ACTIONS, f"t.asset_id IN {chosen}", values, self.assets):
            self.db.execute(
                f"""
                INSERT INTO {DRAFT} (asset_id, ex_date, kind, value, price, successor_id, file_id)
                SELECT asset_id, ex_date, kind, value, price, successor_id, file_id FROM (
                    SELECT a.asset_id, ex_date, kind, sum(value ORDER BY row_no) AS value, price, file_id,
                           max(successor.asset_id) AS successor_id,
                           rank() OVER (PARTITION BY a.asset_id, ex_date, kind ORDER BY file_id DESC) AS age
                    FROM raw.actions r JOIN core.assets a USING (ticker)
                    LEFT JOIN core.assets successor ON successor.ticker = r.new_ticker
                    WHERE a.asset_id IN {chosen}
                    GROUP BY a.asset_id, ex_date, kind, file_id, price,
                             CASE kind WHEN 'spin_off' THEN successor.asset_id END
                ) s WHERE age = 1 AND NOT EXISTS (
                    SELECT FROM core.dropped_actions d
                    WHERE (d.asset_id, d.ex_date, d.kind) = (s.asset_id, s.ex_date, s.kind)
                      AND d.successor_id IS NOT DISTINCT FROM s.successor_id AND s.file_id <= last_file_id
                )
                """,
                values,
            )
        # A spin-off says whose returns stand in for the child's, in any book that has it.
        children = self.db.rows(
            """
            SELECT successor_id, ex_date FROM core.actions
            WHERE kind = 'spin_off' AND %s IN (added_by, superseded_by)
            """,
            [self.id],
        )
        versions.keep_earliest(self.assets, children)
        # A split or a rename also reaches back, to closes that were delivered adjusted or under another name.
        touched = self.db.rows(
            """
            SELECT asset, min(CASE kind WHEN 'dividend' THEN ex_date ELSE %s END)
            FROM core.actions, unnest(ARRAY[asset_id, successor_id]) asset
            WHERE %s IN (added_by, superseded_by) AND asset IS NOT NULL GROUP BY asset
            """,
            [dt.date.min, self.id],
        )
        return dict(touched)

    def revise_prices(self, touched: Touched, prices: Columns) -> None:
        """`prices` are sorted by asset and date."""
        later = "touched.asset_id = t.asset_id AND t.date >= first_date"
        standing = f"SELECT FROM core.prices t WHERE {later} AND superseded_by IS NULL LIMIT 1"
        is_new = not self.db.rows(
            f"SELECT FROM {TOUCHED}, LATERAL ({standing}) found LIMIT 1", _bound(touched)
        )
        if not is_new:
            scope = f"t.date >= %(earliest)s AND EXISTS (SELECT FROM {TOUCHED} WHERE {later})"
            with self._revising(PRICES, scope, _bound(touched), self.assets):
                self.db.write_arrays(DRAFT, prices)
        else:  # a new day or new assets, with nothing to compare
            with closes.adding(self.db, PRICES.name, len(prices["date"])):
                self.db.write_arrays(PRICES.name, prices | {"added_by": self.id})
            assets, firsts = np.unique(prices["asset_id"], return_index=True)
            versions.keep_earliest(
                self.assets, zip(assets.tolist(), prices["date"][firsts].tolist(), strict=True)
            )
        if len(prices["date"]) > 10_000:
            self.db.execute(
                "SELECT risk.analyze_table('core.prices', '{asset_id, date, added_by, superseded_by}')"
            )
        if not is_new:
            packed.refresh(self.db, self.id, touched)
        elif len(prices["date"]):
            packed.extend(self.db, self.id, touched, prices["date"].max().item())

    def revise_quotes(self, touched: Touched, rows: Columns) -> None:
        scope = f"""t.key_id = ANY(%(assets)s::integer[]) AND t.date >= %(earliest)s AND EXISTS (
            SELECT FROM {TOUCHED} WHERE touched.asset_id = t.key_id AND t.date >= first_date)"""
        revised: dict[int, dt.date] = {}
        with self._revising(QUOTES, scope, _bound(touched), revised):
            self.db.write_arrays(DRAFT, rows)
        if len(rows["date"]) > 10_000:
            self.db.execute("SELECT risk.analyze_table('core.quotes')")
        keys = {series: key for key, series in quotes.series(self.db, self.id).items()}
        versions.keep_earliest(self.quotes, [(keys[series], date) for series, date in revised.items()])

    def revise_instruments(self, rows: Sequence[tuple[Terms, int]]) -> None:
        """These are all the terms that are to stand, each with its file."""
        stored = instruments.as_stored(pd.DataFrame([vars(terms) for terms, _ in rows], dtype=object))
        with self._revising(INSTRUMENTS, "true", None, {}):
            stored = stored.assign(
                valid_from=[terms.since.isoformat() for terms, _ in rows],
                is_adjusted=[terms.is_adjusted for terms, _ in rows],
                file_id=[file for _, file in rows],
            )
            self.db.write_frame(DRAFT, stored)

    def revise_findings_of(self, checks: Sequence[str], findings: Sequence[Finding]) -> None:
        self._revise_findings(findings, "t.check_name = ANY(%s)", [list(checks)])

    def revise_quarantined_actions(self, touched: Touched, actions: pd.DataFrame) -> None:
        scope = f"EXISTS (SELECT FROM {TOUCHED} WHERE touched.asset_id = t.asset_id AND t.date >= first_date)"
        if len(actions) or self._has_any(QUARANTINED_ACTIONS, scope, _bound(touched)):
            with self._revising(QUARANTINED_ACTIONS, scope, _bound(touched), self.assets):
                self.db.write_frame(DRAFT, actions)

    def revise_asset_findings(
        self, touched: Touched, checks: Sequence[str], findings: Sequence[Finding]
    ) -> None:
        scope = f"""t.date >= %(earliest)s AND t.check_name = ANY(%(checks)s) AND EXISTS (
            SELECT FROM {TOUCHED} JOIN core.assets a USING (asset_id)
            WHERE a.ticker = t.ticker AND t.date >= first_date)"""
        self._revise_findings(findings, scope, _bound(touched) | {"checks": list(checks)})

    def revise_quote_findings(
        self, since: Mapping[str, dt.date], checks: Sequence[str], findings: Sequence[Finding]
    ) -> None:
        """`since` is by the label of each series."""
        scope = """t.date >= %s AND t.check_name = ANY(%s) AND EXISTS (
            SELECT FROM unnest(%s::text[], %s::date[]) AS touched(label, first_date)
            WHERE label = t.ticker AND t.date >= first_date)"""
        self._revise_findings(
            findings, scope, [min(since.values()), list(checks), [*since], [*since.values()]]
        )

    def revise_account_findings(
        self, portfolios: Sequence[str], checks: Sequence[str], findings: Sequence[Finding]
    ) -> None:
        """A finding has no column for a portfolio, so the detail of these begins with its name."""
        scope = "t.check_name = ANY(%s) AND split_part(t.detail, ': the NAV ', 1) = ANY(%s)"
        self._revise_findings(findings, scope, [list(checks), list(portfolios)])

    def revise_day_findings(self, since: dt.date, findings: Sequence[Finding]) -> None:
        scope = "t.check_name IN ('missing_day', 'thin_day') AND t.date >= %s"
        self._revise_findings(findings, scope, [since])

    def revise_file_findings(
        self, file_id: int, findings: Sequence[Finding], tickers: Collection[str] | None = None
    ) -> None:
        """Those of these tickers, or else all."""
        scope = "t.file_id = %s AND (%s OR t.ticker = ANY(%s::text[]))"
        self._revise_findings(findings, scope, [file_id, tickers is None, list(tickers or ())], file_id)

    def add_finding(self, finding: Finding) -> None:
        self._revise_findings([finding], "false", None)

    def _revise_findings(
        self, findings: Sequence[Finding], scope: str, parameters: Parameters, file_id: int | None = None
    ) -> None:
        if findings or self._has_any(FINDINGS, scope, parameters):
            with self._revising(FINDINGS, scope, parameters, {}):
                self.db.write_frame(
                    DRAFT, pd.DataFrame(findings, columns=FINDING_COLUMNS).assign(file_id=file_id)
                )

    def _has_any(self, table: Versioned, scope: str, parameters: Parameters) -> bool:
        query = f"SELECT FROM {table.name} t WHERE t.superseded_by IS NULL AND ({scope}) LIMIT 1"
        return bool(self.db.rows(query, parameters))

    @contextmanager
    def _revising(
        self, table: Versioned, scope: str, parameters: Parameters, first_dates: dict[Any, dt.date]
    ) -> Iterator[None]:
        versions.create_draft(self.db, table, DRAFT)
        yield
        revision = versions.revise(self.db, table, DRAFT, self.id, scope, parameters)
        self.db.execute(f"DROP TABLE {DRAFT}")
        versions.keep_earliest(first_dates, revision.first_dates.items())


def _bound(touched: Touched) -> dict[str, object]:
    return {"assets": list(touched), "dates": list(touched.values()), "earliest": min(touched.values())}
