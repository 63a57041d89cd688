"""A day's risk as a plain script would do it, with arch, multigarch and pandas: daily.py's yardstick.

    PLAIN_DATABASE_URL=... python benchmarks/plain.py FILE

It makes the fits of riskengine's default models, each once. For `blend` it takes only the fitted filter, with
an empirical tail. It has no checks, standard errors, attribution, stress tests, backtests or capital.
"""

import os
import sys

import numpy as np
import pandas as pd
from arch import arch_model
from multigarch import _jit
from scipy.optimize import minimize
from scipy.stats import norm
from sqlalchemy import create_engine

WINDOW = 1000
LEVELS, HORIZONS = np.array([0.95, 0.975, 0.99]), np.array([1, 10])
Z = norm.ppf(LEVELS)[:, None]
SHORTFALL = norm.pdf(Z) / (1 - LEVELS[:, None])
SIGNS = {"long": -1, "short": 1, "held": -1}
KEY = ["scope", "name", "model"]
# Enough calendar days for the window.
LAST_CLOSES = "SELECT date, ticker, close FROM plain.closes WHERE date > %(day)s::date - 1500"


def empirical(losses):
    """VaR and ES as [level, 1]."""
    var = np.quantile(losses, LEVELS)
    return var[:, None], np.array([[losses[losses >= each].mean()] for each in var])


def fit(returns, **model):
    """arch's fit, which needs percent, and the next ten days' variances of decimal returns."""
    found = arch_model(100 * returns, rescale=False, **model).fit(disp="off", show_warning=False)
    return found, found.forecast(horizon=HORIZONS[-1]).variance.to_numpy()[-1] / 1e4


def second_stage(z):
    """What multigarch's DCC.fit does after its own first stage: a and b, Qbar and the next correlation."""
    target = np.corrcoef(z.T)
    none = np.zeros_like(target)
    a, b = minimize(
        lambda x: _jit.dcc_cl_loglik(z, target, none, x[0], x[1], 0.0) / z.size,
        [0.05, 0.9],
        method="SLSQP",
        bounds=[(1e-8, 0.999)] * 2,
        constraints=[{"type": "ineq", "fun": lambda x: 0.999 - x.sum()}],
    ).x
    last = _jit.dcc_final_covariance(z, np.ones_like(z), target, none, a, b, 0.0)[2]
    q = (1 - a - b) * target + a * np.outer(z[-1], z[-1]) + b * last
    return a, b, target, q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))


class Rows:
    def __init__(self):
        self.figures, self.fits, self.correlations = [], [], []

    def add(self, key, side, var, es):
        for (row, column), value in np.ndenumerate(var):
            self.figures.append((*key, side, LEVELS[row], HORIZONS[column], value, es[row, column]))

    def frames(self):
        return {
            "var": pd.DataFrame(
                self.figures, columns=[*KEY, "side", "confidence", "horizon_days", "var", "es"]
            ),
            "fits": pd.DataFrame(self.fits, columns=[*KEY, "parameter", "estimate"]),
            "correlations": pd.DataFrame(self.correlations, columns=["name", "a", "b", "correlation"]),
        }


def one_series(rows, scope, name, returns):
    """GJR-t, the dual window and RiskMetrics."""
    found, variances = fit(returns, mean="Zero", o=1, dist="t")
    rows.fits += [(scope, name, "blend", key.removesuffix("[1]"), each) for key, each in found.params.items()]
    scale = np.sqrt(variances.cumsum()[HORIZONS - 1])
    squares = (np.log1p(returns) if scope == "asset" else returns)[-252:] ** 2
    smoothed = np.sqrt(np.average(squares, weights=0.94 ** np.arange(252)[::-1]) * HORIZONS)
    for side in ("long", "short") if scope == "asset" else ("held",):
        sign = SIGNS[side]
        rows.add((scope, name, "blend"), side, *(tail * scale for tail in empirical(sign * found.std_resid)))
        dual = np.maximum(empirical(sign * returns[-126:]), empirical(sign * returns[-252:]))
        rows.add((scope, name, "hs_dual"), side, *dual * np.sqrt(HORIZONS))
        normal = np.array([Z, SHORTFALL]) * smoothed
        rows.add(
            (scope, name, "ewma"), side, *(sign * np.expm1(sign * normal) if scope == "asset" else normal)
        )


def dcc(rows, name, weights, margins):
    fits, variances = zip(*(margins[ticker] for ticker in weights.index), strict=True)
    a, b, target, correlation = second_stage(np.column_stack([each.std_resid for each in fits]))
    exposures = np.sqrt(variances).T * weights.to_numpy()
    daily = [u @ (target + (a + b) ** k * (correlation - target)) @ u for k, u in enumerate(exposures)]
    deviation = np.sqrt(np.cumsum(daily)[HORIZONS - 1])
    mean = weights.to_numpy() @ [each.params["mu"] / 100 for each in fits] * HORIZONS
    key, tickers = ("portfolio", name, "dcc"), weights.index.tolist()
    rows.add(key, "held", Z * deviation - mean, SHORTFALL * deviation - mean)
    rows.fits += [(*key, "a", a), (*key, "b", b)]
    pairs = zip(*np.triu_indices(len(tickers), 1), strict=True)
    rows.correlations += [(name, tickers[i], tickers[j], correlation[i, j]) for i, j in pairs]


def run(url, file):
    engine, rows = create_engine(url.replace("postgresql:", "postgresql+psycopg2:")), Rows()
    with engine.begin() as db:
        new = pd.read_csv(file, parse_dates=["date"])
        new.to_sql("closes", db, schema="plain", if_exists="append", index=False)
        closes = pd.read_sql(LAST_CLOSES, db, params={"day": new.date.max()})
        closes = closes.pivot(index="date", columns="ticker", values="close")
        positions = pd.read_sql("SELECT portfolio, ticker, quantity FROM plain.positions ORDER BY 1, 2", db)
        returns = closes.pct_change().tail(WINDOW)
        for ticker in returns:
            one_series(rows, "asset", ticker, returns[ticker].to_numpy())
        margins = {ticker: fit(returns[ticker].to_numpy()) for ticker in positions.ticker.unique()}
        for name, book in positions.groupby("portfolio"):
            values = book.set_index("ticker").quantity * closes.iloc[-1][book.ticker]
            weights = values / values.abs().sum()
            one_series(rows, "portfolio", name, (returns[weights.index] @ weights).to_numpy())
            dcc(rows, name, weights, margins)
        for table, frame in rows.frames().items():
            dated = frame.assign(as_of_date=closes.index[-1])
            dated.to_sql(table, db, schema="plain", if_exists="append", index=False)


if __name__ == "__main__":
    run(os.environ["PLAIN_DATABASE_URL"], sys.argv[1])
