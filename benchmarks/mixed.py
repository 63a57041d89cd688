"""A day of 20 books with 2,000 positions of every type, and one with 5,000 options, beside a day of shares.

    RISKENGINE_REFERENCE_DATA=... python benchmarks/mixed.py [--keep FOLDER]

All have the same 500 shares and the default settings. The mixed one also has real curves, rates, bonds and
futures. The options are on 50 of the shares, and have made-up closes and real rates.
Days are timed without their imports. The exit status is 1 if a target is missed.
"""

import argparse
import os
import shlex
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import market
import numpy as np
import pandas as pd
import real_books
from desk import Desk, long_form
from turns import in_turns, show, wall
from verdicts import verdict

from riskengine.cli.start import create
from riskengine.local import postgres
from riskengine.market import terms
from riskengine.market.calendar import TradingCalendar
from riskengine.market.options import pricing
from riskengine.store.db.database import Database
from riskengine.workspace import Workspace

ASSETS, BOOKS, HOLDINGS, PAST_DAYS, STORED_DAYS, TIMED_DAYS = 500, 20, 100, 1250, 12, 5
DAYS = TradingCalendar("BVMF").between(pd.Timestamp("2010").date(), pd.Timestamp("2021-06-25").date())
DAYS = DAYS.astype(str)[-PAST_DAYS:]
FIRST = DAYS[-STORED_DAYS - TIMED_DAYS]
UNDERLYINGS, QUOTED_DAYS = 50, 63
EXPIRIES = ["2021-07-16", "2021-08-20", "2021-09-17", "2021-12-17", "2022-06-17"]


def shares():
    return {"shares": long_form(market.closes(ASSETS, PAST_DAYS).set_axis(pd.Index(DAYS, name="date")))}


def drawn(counts):
    """Books with so many positions from each list of tickers, a fifth of them short."""
    random = np.random.default_rng(7)
    rows = [
        (
            FIRST,
            f"book{book:02d}",
            ticker,
            size * random.uniform(0.1, 1) * random.choice([-1, 1], p=[0.2, 0.8]),
        )
        for book in range(BOOKS)
        for tickers, count, size in counts
        for ticker in random.choice(tickers, count, replace=False)
    ]
    assert len(rows) == BOOKS * HOLDINGS
    return pd.DataFrame(rows, columns=["date", "portfolio", "ticker", "quantity"])


def of_shares():
    files = shares()
    return files | {"positions": drawn([(files["shares"].ticker.unique(), HOLDINGS, 1000)])}


def of_every_type():
    files, random = shares() | real_books.market_files(), np.random.default_rng(8)
    quoted = files["closes"].query(f"date == '{DAYS[-1]}'").ticker
    kinds = quoted.map(lambda ticker: getattr(terms.built_in(ticker), "type", None))
    expiries = [f"{random.integers(2022, 2042)}-{random.integers(1, 13):02d}-15" for _ in range(240)]
    made_up = pd.DataFrame({"ticker": [f"T{place}" for place in range(240)], "expiry": expiries})
    bonds = made_up[:200].assign(type="bond", currency="USD", coupon=2.5)
    forwards = made_up[200:].assign(type="fx_forward", underlying="USDBRL", strike=5.3, expiry="2022-06-15")
    files["instruments"] = pd.concat([files["instruments"], bonds, forwards])
    counts = [
        (files["shares"].ticker.unique(), 30, 1000),
        (real_books.US_SHARES, 5, 200),
        (quoted[kinds == "bond"], 18, 100),
        (bonds.ticker, 22, 500),
        (quoted[kinds == "future"], 18, 3),
        (quoted[quoted.str.startswith("CL")], 2, 1),
        (forwards.ticker, 3, 50_000),
        (["CASH:BRL", "CASH:USD"], 2, 50_000),
    ]
    return files | {"positions": drawn(counts)}


def chains(spots):
    """Ten strikes of each expiry, as calls and puts. Four puts in five are American, and one call in five."""
    rows = [
        (f"{share}{right[0].upper()}{month}K{step}", share, expiry, right, round(spot * (0.8 + step / 22), 2))
        for share, spot in spots.items()
        for month, expiry in enumerate(EXPIRIES)
        for right in ("call", "put")
        for step in range(10)
    ]
    options = pd.DataFrame(rows, columns=["ticker", "underlying", "expiry", "right", "strike"])
    is_american = (options.index % 5 == 0) == (options.right == "call")
    return options.assign(type="option", exercise=np.where(is_american, "american", "european"))


def of_options():
    """Each option is in one book, and each book has options on nearly every underlying."""
    files, real, random = shares(), real_books.market_files(), np.random.default_rng(9)
    prices = files["shares"].pivot(index="date", columns="ticker", values="close").iloc[:, :UNDERLYINGS]
    options, days = chains(prices.loc[FIRST]), DAYS[-QUOTED_DAYS:]
    recent = (252 * (prices.pct_change() ** 2).ewm(alpha=0.03).mean()) ** 0.5
    spot, level = (each.loc[days, options.underlying].to_numpy() for each in (prices, recent))
    calendar, strike = TradingCalendar("BVMF").days.astype(str), options.strike.to_numpy()
    years = (calendar.searchsorted(options.expiry.to_numpy(str)) - calendar.searchsorted(days)[:, None]) / 252
    level = level * (spot / strike) ** 0.5 * random.lognormal(0, 0.01, spot.shape)
    is_call, is_american = (options.right == "call").to_numpy(), (options.exercise == "american").to_numpy()
    closes = pricing.price(is_call, is_american, spot, strike, years, level, 0.04, 0.0).round(2).clip(0.01)
    closes = pd.DataFrame(closes, pd.Index(days, name="date"), options.ticker.tolist())
    rates = real["closes"][real["closes"].ticker.str.startswith("DI1")]
    sizes = 1000 * random.uniform(0.1, 1, len(options)) * random.choice([-1, 1], len(options), p=[0.2, 0.8])
    books = [f"book{place % BOOKS:02d}" for place in random.permutation(len(options))]
    return files | {
        "instruments": options,
        "closes": pd.concat([long_form(closes), rates]),
        "indices": real["indices"].query("index == 'CDI'"),
        "positions": pd.DataFrame(
            {"date": FIRST, "portfolio": books, "ticker": options.ticker, "quantity": sizes}
        ),
    }


class Loaded(Desk):
    """Its files come in the plain forms, and each timed day's rows come through the inbox."""

    def __init__(self, files, workspace, server, db):
        self.files, self.workspace, self.server, self.db = files, workspace, server, db
        self.coming = pd.DataFrame(index=DAYS[-TIMED_DAYS:])

    def fill(self, first=FIRST):
        last = DAYS[-TIMED_DAYS - 1]
        for name, rows in self.files.items():
            rows = rows[rows.date <= last] if "date" in rows else rows
            rows.to_csv(self.workspace.home / f"{name}.csv", index=False)
        load = shlex.join(["load", *(str(self.workspace.home / f"{name}.csv") for name in self.files)])
        self.commands(load, f"run --from {first} --to {last}")
        self.db.execute("VACUUM ANALYZE")

    def day_file(self, day, folder):
        date = self.coming.index[day]
        for name, rows in self.files.items():
            if "date" in rows and len(rows := rows[rows.date == date]):
                rows.to_csv(file := folder / f"{name}_{date}.csv", index=False)
                os.utime(file, (time.time() - 60,) * 2)


@contextmanager
def running(files, workspace):
    with postgres.running(workspace) as server, closing(Database(server.url())) as db:
        yield Loaded(files, workspace, server, db)


@contextmanager
def copy_of(make, folder):
    kept, files = Workspace(folder / make.__name__), make()
    if not (kept.home / "filled").exists():
        shutil.rmtree(kept.home, ignore_errors=True)
        create(kept, "")
        with running(files, kept) as desk:
            desk.fill()
        (kept.home / "filled").touch()
    with (
        tempfile.TemporaryDirectory(dir=folder) as scratch,
        running(files, Workspace(shutil.copytree(kept.home, Path(scratch) / "copy"))) as desk,
    ):
        os.sync()
        yield desk


# Each with the most that its day may take, in days of shares.
CONTENDERS = {"of_every_type": (of_every_type, 2), "of_options": (of_options, 3)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path)
    options, is_met = parser.parse_args(), True
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=True)
        makers = [of_shares, *(make for make, _ in CONTENDERS.values())]
        desks = [stack.enter_context(copy_of(make, folder)) for make in makers]
        baseline, *others = in_turns(TIMED_DAYS, *(desk.run_day for desk in desks))
        show("of_shares", baseline)
        for (name, (_, most)), days, desk in zip(CONTENDERS.items(), others, desks[1:], strict=True):
            show(name, days)
            print(
                "   ",
                dict(
                    desk.db.rows("SELECT status, count(*) FROM reporting.latest_portfolio_summary GROUP BY 1")
                ),
            )
            is_met &= bool(verdict("times a day of shares", wall(days) / wall(baseline), most=most))
            is_met &= bool(verdict("GB", max(day["laps"][0]["peak_bytes"] for day in days) / 1e9, most=2))
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
