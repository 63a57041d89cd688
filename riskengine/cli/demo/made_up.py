"""The demo's fund of bonds, euros, a future and options, the made-up market that values it, and the accounts.

Rates follow a rough outline of 2005 to 2009 plus seeded noise, which leans on the S&P 500's real moves as a
real market's would. No value here was ever quoted.
"""

import datetime as dt
import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskengine.arrays import Floats
from riskengine.market import fixed_bonds
from riskengine.market.options import pricing

FUND = "made_up_fund"
FIRST_QUOTE, OPENED = "2005-01-03", dt.date(2008, 3, 24)
# By ticker: maturity, and coupon in percent a year.
BONDS = {"MADEUP-BOND-2011": (dt.date(2011, 2, 15), 2.5), "MADEUP-BOND-2018": (dt.date(2018, 2, 15), 3.5)}
EXPIRIES = pd.date_range("2005-03", "2009-09-30", freq="WOM-3FRI")[::3].date
FUTURES = {f"MADEUP-FUT-{expiry:%Y-%m}": expiry for expiry in EXPIRIES}
POSITIONS = {
    "SP500": 600,
    "MADEUP-BOND-2011": 12_000,
    "MADEUP-BOND-2018": 8_000,
    "CASH:EUR": 300_000,
    "CASH:USD": 150_000,
}
CONTRACTS, POINT_VALUE, DIVIDEND_YIELD = -6, 50, 0.02
# A collar, by right: the contracts, and the strike against the index on the day of the roll.
COLLAR = {"put": (6, 0.95), "call": (-4, 1.08)}
ROLLED_BEFORE = dt.timedelta(7)
TENORS = {"3M": 0.25, "1Y": 1, "2Y": 2, "5Y": 5, "10Y": 10, "30Y": 30}
# The short and the long rate in percent a year, and dollars for a euro.
OUTLINE = {
    "2005-01-03": (2.3, 4.8, 1.30),
    "2006-07-03": (5.0, 5.1, 1.27),
    "2007-07-02": (4.9, 5.0, 1.36),
    "2008-04-01": (1.5, 4.4, 1.56),
    "2009-01-02": (0.4, 3.2, 1.35),
    "2009-04-01": (0.4, 3.5, 1.33),
}
SEED = 2008


class Option(NamedTuple):
    ticker: str
    right: str
    strike: int
    bought: dt.date
    expiry: dt.date


def rolls() -> dict[dt.date, dt.date]:
    """By expiry, the day on which the fund takes up its contracts: a week before the expiry before."""
    pairs = itertools.pairwise(EXPIRIES)
    return {expiry: max(old - ROLLED_BEFORE, OPENED) for old, expiry in pairs if expiry > OPENED}


def options(sp500: pd.Series) -> list[Option]:
    """Those that the fund has traded by the index's last close."""
    return [
        Option(f"MADEUP-{right.upper()}-{expiry:%Y-%m}", right, 5 * round(level * part / 5), day, expiry)
        for expiry, day in rolls().items()
        if (level := sp500.get(str(day)))
        for right, (_, part) in COLLAR.items()
    ]


def instruments(sp500: pd.Series) -> str:
    rows = [f"{ticker},bond,USD,,,{maturity},{coupon},2" for ticker, (maturity, coupon) in BONDS.items()]
    rows += [f"{ticker},future,USD,SP500,{POINT_VALUE},{expiry},," for ticker, expiry in FUTURES.items()]
    rows = [f"{row},,," for row in rows] + [
        f"{each.ticker},option,USD,SP500,{POINT_VALUE},{each.expiry},,,{each.strike},{each.right},european"
        for each in options(sp500)
    ]
    header = "ticker,type,currency,underlying,multiplier,expiry,coupon,frequency,strike,right,exercise"
    return "\n".join([header, *rows, ""])


def positions(sp500: pd.Series) -> str:
    """A book for each quarter, up to the index's last close."""
    rows = ["date,portfolio,ticker,quantity"]
    for future, expiry in FUTURES.items():
        if collar := {each.ticker: COLLAR[each.right][0] for each in options(sp500) if each.expiry == expiry}:
            book = POSITIONS | {future: CONTRACTS} | collar
            rows += [f"{rolls()[expiry]},{FUND},{ticker},{quantity}" for ticker, quantity in book.items()]
    return "\n".join([*rows, ""])


def market(sp500: pd.Series) -> dict[str, pd.DataFrame]:
    """The rows of each file, by date. A day's values do not depend on where the index's closes end."""
    index = sp500[FIRST_QUOTE:]
    days, returns = index.index, index.pct_change().fillna(0).to_numpy()
    outline = pd.DataFrame(OUTLINE).T.set_axis(pd.to_datetime(list(OUTLINE)))
    short, long, euro = outline.resample("D").interpolate().reindex(days).to_numpy().T
    noise = np.random.default_rng(SEED).standard_t(8, (len(days), 3)).T
    wobble = np.random.default_rng(SEED + 1).standard_t(8, len(days))
    short = short * np.exp(_wandering(0.012 * noise[0] + 0.4 * returns))
    long = long + _wandering(0.045 * noise[1] + 1.5 * returns)
    euro = euro * np.exp(_wandering(0.0055 * noise[2] + 0.1 * returns))

    def yields(years: Floats | float) -> Floats:
        return long + (short - long) * -np.expm1(-years / 1.5) / (years / 1.5)

    def years_to(date: dt.date) -> Floats:
        return (pd.Timestamp(date) - days).days.to_numpy() / 365

    closes = {}
    for ticker, (maturity, coupon) in BONDS.items():
        rates = pd.Series(yields(years_to(maturity)), days)[str(OPENED) :]
        prices = [
            fixed_bonds.price(maturity, coupon, 2, *each)
            for each in zip(rates.index.date, rates, strict=True)
        ]
        closes[ticker] = pd.Series(prices, rates.index).round(4)
    for ticker, expiry in FUTURES.items():
        years = years_to(expiry)
        fair = index * np.exp((short / 100 - DIVIDEND_YIELD) * years)
        closes[ticker] = fair[(years >= 0) & (years < 0.55)].round(2)
    realised = (252 * sp500.pct_change().pow(2).ewm(alpha=0.05).mean()[FIRST_QUOTE:]) ** 0.5
    implied = (0.07 + 0.75 * realised) * np.exp(_wandering(0.01 * wobble - 1.5 * returns, 0.9))
    for each in options(sp500):
        years = years_to(each.expiry)
        skewed = implied * (index / each.strike) ** 0.4
        inputs = index, each.strike, np.maximum(years, 0), skewed, short / 100, 0.0
        fair = pd.Series(pricing.price(each.right == "call", False, *map(np.asarray, inputs)), days).round(2)
        closes[each.ticker] = fair[(years > 0) & (fair > 0)][str(each.bought) :]
    curve = pd.DataFrame({tenor: yields(years) for tenor, years in TENORS.items()}, days).round(3)
    return {
        "closes": _long(pd.DataFrame(closes), "ticker", "close"),
        "curve": _long(curve, "tenor", "rate").assign(curve="USD")[["curve", "tenor", "rate"]],
        "euro": pd.DataFrame({"pair": "EURUSD", "rate": euro.round(4)}, days),
        "volatility": pd.DataFrame({"underlying": "SP500", "volatility": (100 * implied).round(2)}),
    }


def accounts(
    closes: pd.DataFrame, invented: dict[str, pd.DataFrame], balanced: dict[str, int]
) -> pd.DataFrame:
    """By date, each fund's NAV, which stays near the value of its book, and the actual P&L of balanced."""
    prices = closes.ffill()
    # What trades during the day and costs might have added to the fund's cash.
    traded = np.random.default_rng(SEED + 2).normal(-40, 900, len(prices))
    nav = prices[list(balanced)] @ pd.Series(balanced) + 50_000 + traded.cumsum()
    quoted = invented["closes"].pivot(columns="ticker", values="close")[list(BONDS)]
    cash = {"CASH:EUR": invented["euro"].rate, "CASH:USD": 1.0}
    units = quoted.assign(SP500=prices.SP500, **cash).dropna()
    funds = [
        pd.DataFrame({"portfolio": "balanced", "nav": nav, "pnl": nav.diff()}),
        pd.DataFrame({"portfolio": FUND, "nav": units[list(POSITIONS)] @ pd.Series(POSITIONS)}),
    ]
    return pd.concat(funds).sort_index(kind="stable").rename_axis("date").round(2)


def _wandering(steps: Floats, kept: float = 0.99) -> Floats:
    """The sum of the steps so far, each fading a little every day so that the outline is never far."""
    return np.array(list(itertools.accumulate(steps, lambda level, step: kept * level + step)))


def _long(wide: pd.DataFrame, key: str, value: str) -> pd.DataFrame:
    cells = wide.rename_axis(index="date", columns=key).stack().dropna()
    return cells.rename(value).reset_index(key)
