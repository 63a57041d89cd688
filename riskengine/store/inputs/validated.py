"""Reads the validated inputs as they stood after a given change."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

from riskengine.errors import InputError
from riskengine.market import terms
from riskengine.market.quotes import CLOSE, CURVE, EXCHANGE_RATE, Key, Quotes
from riskengine.market.terms import Terms
from riskengine.store.db.binary import Columns
from riskengine.store.db.database import Database
from riskengine.store.db.versions import as_of
from riskengine.store.inputs import instruments, packed, quotes

if TYPE_CHECKING:
    import pandas as pd

Span = tuple[dt.date, dt.date]
_AMONG = "(%(assets)s::integer[] IS NULL OR asset_id = ANY(%(assets)s::integer[]))"
LAST_WEEK = dt.timedelta(7)  # before its expiry, in which an instrument may have its last close


@dataclass(frozen=True)
class Inputs:
    db: Database
    change_id: int

    @classmethod
    def latest(cls, db: Database) -> "Inputs":
        return cls(db, db.value("SELECT coalesce(max(change_id), 0) FROM core.changes"))

    def assets(self) -> dict[str, int]:
        """Every ticker that an input names, with its id."""
        return dict(
            self.db.rows("SELECT ticker, asset_id FROM core.assets WHERE added_by <= %s", [self.change_id])
        )

    def instruments(self) -> dict[str, Terms]:
        """The terms that files have given. `market.terms.of` completes them."""
        return instruments.listed(self.db, self.change_id)

    def versions_of_terms(self) -> dict[str, list[Terms]]:
        """In order. Only an option has more than one."""
        return instruments.versions(self.db, self.change_id)

    def non_shares(self) -> dict[str, Terms]:
        """The terms of those of `assets` that are not shares."""
        listed = self.instruments()
        found = (terms.of(ticker, listed) for ticker in self.assets())
        return {each.ticker: each for each in found if each.type != "share"}

    def quotes(self) -> Quotes:
        """The series that have a value, usable or quarantined."""
        ids = quotes.series(self.db, self.change_id)
        read = partial(quotes.read, self.db, self.change_id, ids)
        return Quotes(quotes.extents(self.db, self.change_id) if ids else (), read)

    def shares_with_closes(self) -> list[str]:
        """In order."""
        has_close = (
            f"SELECT true FROM core.prices p WHERE p.asset_id = a.asset_id AND {as_of(self.change_id, 'p')}"
        )
        return sorted(self.db.column(f"SELECT ticker FROM core.assets a WHERE ({has_close} LIMIT 1)"))

    def ever_owned(self, tickers: Collection[str]) -> list[str]:
        """Those of the tickers that are in some book."""
        return self.db.column(
            f"""
            SELECT ticker FROM core.assets a WHERE ticker = ANY(%s::text[]) AND (
                SELECT true FROM core.positions p
                WHERE p.asset_id = a.asset_id AND {as_of(self.change_id, "p")} LIMIT 1
            )
            """,
            [list(tickers)],
        )

    def portfolios(self) -> list[str]:
        query = f"SELECT DISTINCT portfolio FROM core.positions p WHERE {as_of(self.change_id, 'p')}"
        return sorted(self.db.column(query))

    def first_books(self) -> list[dt.date]:
        """The date of each portfolio's first book."""
        query = f"SELECT min(date) FROM core.positions p WHERE {as_of(self.change_id, 'p')}"
        return self.db.column(f"{query} GROUP BY portfolio")

    def first_booked(self) -> dict[str, dt.date]:
        """By ticker, the date of the first book that has it."""
        query = "SELECT ticker, min(date) FROM core.positions p JOIN core.assets USING (asset_id)"
        return dict(self.db.rows(f"{query} WHERE {as_of(self.change_id, 'p')} GROUP BY ticker"))

    def old_strikes(self) -> dict[str, list[float]]:
        """By option, the strikes of instruments files that later files have replaced, the oldest first."""
        query = """
            SELECT ticker, array_agg(strike ORDER BY added_by) FROM core.instruments
            WHERE type = 'option' AND strike > 0 AND valid_from = %s AND superseded_by <= %s GROUP BY ticker
        """
        return dict(self.db.rows(query, [dt.date.min, self.change_id]))

    def first_held(self, tickers: Collection[str]) -> list[tuple[dt.date, str, str]]:
        """The first date on which a portfolio has one of the tickers, with the portfolio and the ticker."""
        return self.db.rows(
            f"""
            SELECT min(date), portfolio, ticker FROM core.positions p JOIN core.assets USING (asset_id)
            WHERE ticker = ANY(%s::text[]) AND quantity <> 0 AND {as_of(self.change_id, "p")} GROUP BY 2, 3
            """,
            [list(tickers)],
        )

    def owned_tickers(self) -> list[str]:
        """The tickers in each portfolio's latest book."""
        current = f"core.positions p WHERE {as_of(self.change_id, 'p')}"
        return self.db.column(
            f"""
            SELECT DISTINCT ticker FROM core.assets JOIN (SELECT * FROM {current}) p USING (asset_id)
            WHERE quantity <> 0
              AND (portfolio, date) IN (SELECT portfolio, max(date) FROM {current} GROUP BY 1)
            """
        )

    def without_closes(self, tickers: Collection[str]) -> list[str]:
        """Those of the tickers that have never had a close, in order."""
        return self.db.column(
            f"""
            SELECT ticker FROM unnest(%s::text[]) wanted (ticker) LEFT JOIN core.assets a USING (ticker)
            WHERE NOT EXISTS (
                SELECT FROM core.prices p WHERE p.asset_id = a.asset_id AND {as_of(self.change_id, "p")}
            ) AND NOT EXISTS (
                SELECT FROM core.quote_keys s JOIN core.quotes q USING (key_id)
                WHERE (kind, s.name) = ('close', ticker) AND {as_of(self.change_id, "q")}
            ) ORDER BY 1
            """,
            [list(tickers)],
        )

    def share_span(self, assets: Sequence[int] | None = None) -> Span | None:
        """The first and last dates with a close, of these shares or of any."""
        [(first, last)] = self.db.rows(
            f"SELECT min(date), max(date) FROM core.prices p WHERE {as_of(self.change_id, 'p')} AND {_AMONG}",
            {"assets": assets},
        )
        return (first, last) if first else None

    def span(self) -> Span | None:
        """The first date of the history, and the last that can get figures. Neither need be a trading day.

        Quotes count only as far as the books need them, or where there is nothing else. Indices never do.
        """
        shares, extents = self.share_span(), quotes.extents(self.db, self.change_id)
        market = {key: each for key, each in extents.items() if key.kind in (CLOSE, CURVE, EXCHANGE_RATE)}
        if not market:
            return shares
        known = self.non_shares()
        owned = [known[ticker] for ticker in self.ever_owned(known) if known[ticker].type != "cash"]
        ends = [market[key][1] for each in owned if (key := Key(CLOSE, each.ticker)) in market]
        if shares:
            starts = [first for key, (first, _) in market.items() if owned and key.kind != EXCHANGE_RATE]
            return min([shares[0], *starts]), max([shares[1], *ends])
        # A bond without a close is marked on its curve, which may be built from the closes of others.
        curves = {each.curve or each.currency for each in owned if each.type == "bond"}
        for key, (_, last) in market.items():
            is_own = key.kind == CURVE and (key.name in curves or None in curves)
            if is_own or (key.kind == CLOSE and _builds_one_of(known.get(key.name), curves)):
                ends.append(last)
        if not ends or all(each.expiry and each.expiry <= max(ends) + LAST_WEEK for each in owned):
            ends = [last for _, last in market.values()]
        return min(first for first, _ in market.values()), max(ends)

    def required_span(self) -> tuple[dt.date, dt.date]:
        if not (span := self.span()):
            raise InputError("no closes are loaded; load some with `riskengine load FILE`")
        return span

    def oldest_by_year(self, count: int, last: dt.date, without: list[int]) -> list[tuple[int, int]]:
        """For each year up to that of `last`, the oldest of the assets that were trading as it began."""
        own = f"p.asset_id = a.asset_id AND borrowed = 0 AND {as_of(self.change_id, 'p')}"
        return self.db.rows(
            f"""
            WITH listed AS MATERIALIZED (
                SELECT asset_id, ticker, date FROM core.assets a,
                LATERAL (SELECT date FROM core.prices p WHERE {own} ORDER BY date LIMIT 1) first_close
                WHERE asset_id <> ALL(%(without)s::integer[])
            ), started AS (SELECT extract(year FROM min(date))::integer AS first_year FROM listed)
            SELECT year, asset_id FROM started, generate_series(first_year, %(year)s) year, LATERAL (
                SELECT asset_id FROM (SELECT * FROM listed ORDER BY date, ticker COLLATE "C") a
                WHERE year = first_year OR (
                    SELECT true FROM core.prices p
                    WHERE {own} AND date >= make_date(year - 1, 11, 1) AND date < make_date(year, 1, 1)
                    LIMIT 1
                )
                ORDER BY date, ticker COLLATE "C" LIMIT %(count)s
            ) oldest
            """,
            {"year": last.year, "count": count, "without": without},
        )

    def closes_by_day(self, days: Sequence[dt.date], assets: Sequence[int] | None) -> list[int]:
        """How many of these shares, or of all, have a close on each of the days."""
        counts = dict(
            self.db.rows(
                f"""
                SELECT date, count(*) FROM core.prices p
                WHERE date = ANY(%(days)s::date[]) AND borrowed = 0 AND {as_of(self.change_id, "p")}
                  AND {_AMONG} GROUP BY date
                """,
                {"days": list(days), "assets": assets},
            )
        )
        return [counts.get(day, 0) for day in days]

    def prices(self, assets: Sequence[int], first: dt.date, last: dt.date) -> Columns:
        """The closes from `first` to `last`, and each asset's last one before them."""
        return packed.read(self.db, self.change_id, assets, first, last)

    def actions(self, assets: Sequence[int], dividends_from: dt.date = dt.date.max) -> list[tuple]:
        """Every action but renames and earlier dividends, with the fields of marketdata.actions.Action."""
        return self.db.rows(
            f"""
            SELECT asset_id, ex_date, kind, value, coalesce(price, 'NaN'), successor_id, file_id, added_by
            FROM core.actions a
            WHERE asset_id = ANY(%s::integer[]) AND kind <> 'rename' AND {as_of(self.change_id, "a")}
              AND (kind <> 'dividend' OR ex_date >= %s)
            ORDER BY asset_id, ex_date, kind, price
            """,
            [list(assets), dividends_from],
        )

    def quarantined_actions(self) -> set[tuple[int, dt.date, str, int | None]]:
        """The asset, ex-date, kind and new ticker of each action that quantities do not follow."""
        query = "SELECT asset_id, ex_date, kind, successor_id FROM core.held_actions h"
        return set(self.db.rows(f"{query} WHERE {as_of(self.change_id, 'h')}"))

    def links(self, *kinds: str) -> list[tuple[dt.date, int, int]]:
        """The date, the asset and the new ticker of each action of these kinds, in order."""
        return self.db.rows(
            f"""
            SELECT DISTINCT ex_date, asset_id, successor_id FROM core.actions a
            WHERE successor_id IS NOT NULL AND kind IN %s AND {as_of(self.change_id, "a")} ORDER BY 1, 2, 3
            """,
            [kinds],
        )

    def renames(self) -> list[tuple[dt.date, int, int]]:
        """The ticker changes. A merger is one, with a ratio."""
        return self.links("rename", "merger")

    def first_flagged(self, since: dt.date, checks: Sequence[str], move: float) -> list[tuple[int, dt.date]]:
        """By asset, the first date from `since` with a finding of these checks, or any on a larger return."""
        return self.db.rows(
            f"""
            SELECT asset_id, min(date) FROM core.findings f JOIN core.assets a USING (ticker)
            WHERE date >= %s AND {as_of(self.change_id, "f")} AND (check_name = ANY(%s) OR EXISTS (
                SELECT FROM core.prices p WHERE (p.asset_id, p.date) = (a.asset_id, f.date)
                AND abs(NULLIF(total_return, 'NaN')) > %s AND {as_of(self.change_id, "p")}
            ))
            GROUP BY asset_id
            """,
            [since, list(checks), move],
        )

    def positions(self, portfolios: Sequence[str], first: dt.date, last: dt.date) -> Columns:
        """The books that are in force on some day from `first` to `last`, by `place` in `portfolios`."""
        mine = f"portfolio = name AND {as_of(self.change_id, 'p')}"
        return self.db.arrays(
            f"""
            SELECT number::integer - 1 AS place, date, asset_id, quantity
            FROM unnest(%(names)s::text[]) WITH ORDINALITY AS wanted(name, number), LATERAL (
                SELECT * FROM core.positions p WHERE {mine} AND date <= %(last)s AND date >= coalesce(
                    (SELECT max(date) FROM core.positions p WHERE {mine} AND date <= %(first)s), %(first)s
                ) OFFSET 0
            ) books ORDER BY 1
            """,
            {"names": list(portfolios), "first": first, "last": last},
        )

    def accounts(self, portfolios: Collection[str], first: dt.date, last: dt.date) -> "pd.DataFrame":
        """`date`, `portfolio`, `nav` and `pnl` as loaded, by portfolio and date. NaN where not given."""
        return self.db.frame(
            f"""
            SELECT date, portfolio, nav, pnl FROM core.accounts a
            WHERE portfolio = ANY(%s::text[]) AND date BETWEEN %s AND %s AND {as_of(self.change_id, "a")}
            ORDER BY portfolio, date
            """,
            [list(portfolios), first, last],
        ).astype({"nav": float, "pnl": float})

    def partial_books(self) -> dict[str, dict[dt.date, bool]]:
        """By portfolio and date, in order, whether a book's file had holdings that were left out.

        A portfolio without any such book is not listed.
        """
        found: dict[str, dict[dt.date, bool]] = {}
        query = "SELECT file_id FROM raw.files WHERE kind = 'positions' AND omissions IS NOT NULL"
        if files := self.db.column(query):
            query = f"""
                SELECT portfolio, date, bool_or(file_id = ANY(%s)) FROM core.positions p
                WHERE {as_of(self.change_id, "p")} GROUP BY 1, 2 ORDER BY 1, 2
            """
            for portfolio, date, is_partial in self.db.rows(query, [files]):
                found.setdefault(portfolio, {})[date] = is_partial
        return {name: books for name, books in found.items() if any(books.values())}

    def with_accounts(self, figure: Literal["nav", "pnl"]) -> frozenset[str]:
        """The portfolios for which this figure has been loaded."""
        query = f"SELECT DISTINCT portfolio FROM core.accounts a WHERE {figure} IS NOT NULL"
        return frozenset(self.db.column(f"{query} AND {as_of(self.change_id, 'a')}"))


def _builds_one_of(instrument: Terms | None, curves: Collection[str | None]) -> bool:
    return bool(instrument and instrument.family and (instrument.curve or instrument.underlying) in curves)
