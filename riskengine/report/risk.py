"""What is our risk? The official figures of each portfolio and asset, and what stands behind them."""

from collections.abc import Sequence

from riskengine.market.factors import TENORS
from riskengine.report import beyond_shares, firm, tree
from riskengine.report.day import Day, Row
from riskengine.risk import capital

CONTRIBUTIONS_SHOWN = 10
HOLDINGS_MAPPED = 25
SHARES_MAPPED_FIRST = 5


def portfolios(day: Day, history_from: object) -> list[Row]:
    by_portfolio = day.by_portfolio
    changes, benefits = by_portfolio("var_change"), by_portfolio("diversification")
    limits = by_portfolio("limits", order="measure DESC")
    # A range that is still to come says nothing about this day.
    is_past = "rank = 1 AND coalesce(to_date <= as_of_date, true)"
    stress = by_portfolio("stress_results", is_past, "loss DESC NULLS LAST, scenario")
    parts = by_portfolio("var_attribution", order="abs(component_var_amount) DESC NULLS LAST, ticker")
    rules = by_portfolio("capital_daily", "scope = 'portfolio' AND is_official", "rule, multiplier", "name")
    query = "SELECT portfolio FROM reporting.portfolios WHERE first_book_date > %(previous)s"
    opened = {row["portfolio"] for row in day.rows(query)}
    query = """
        SELECT portfolio, -loss_amount AS profit, var_amount, is_exception FROM reporting.var_backtest
        WHERE outcome_date = %(day)s AND scope = 'portfolio' AND confidence = %(tested)s AND is_official
    """
    outcomes = {row["portfolio"]: row for row in day.rows(query)}
    books, mixed = [], beyond_shares.of(day)
    for key in day.official:
        if key.scope == "portfolio":
            var, capital = day.var[0][key], day.capital[0].get(key, {})
            var_before, capital_before = day.before(day.var, key), day.before(day.capital, key)
            if key.name in opened and not var_before:
                var_before = capital_before = {"status": "closed"}
            old_model = var_before["model"] if var_before.get("model", key.model) != key.model else None
            books.append(
                {
                    "name": key.name,
                    "var": var,
                    "outcome": outcomes.get(key.name, {}),
                    "capital": capital,
                    "test": day.tests.get(key, {}),
                    "var_change": _change(var, var_before, "var_amount"),
                    "es_change": _change(var, var_before, "es_amount"),
                    "exposure_change": _change(var, var_before, "exposure"),
                    "capital_change": _change(capital, capital_before, "capital_amount"),
                    "old_model": old_model,
                    "capital_cause": None if old_model else _capital_cause(capital, capital_before),
                    "cause": next(iter(changes[key.name]), {}),
                    "diversification": next(iter(benefits[key.name]), {}),
                    "limits": limits[key.name],
                    "limit_use": max(
                        (row["utilisation"] for row in limits[key.name] if row["utilisation"] is not None),
                        default=None,
                    ),
                    "rules": rules[key.name],
                    "beyond_shares": mixed.get(key.name),
                    "stress": stress[key.name],
                    "contributions": _largest(parts[key.name]),
                    "correlations": _correlations(day, key.name, parts[key.name], history_from),
                }
            )
    return tree.arranged(day, firm.added(day, books))


def assets(day: Day, names: Sequence[str]) -> list[Row]:
    """A row for each of these assets, with both of its sides."""
    sides: dict[str, Row] = {name: {"name": name} for name in names}
    for key in day.official:
        if key.scope == "asset" and key.name in sides:
            var, before = day.var[0][key], day.before(day.var, key)
            sides[key.name][key.side] = {
                "var": var,
                "change": _change(var, before, "var"),
                "capital": day.capital[0].get(key, {}),
                "test": day.tests.get(key, {}),
            }
    return sorted(sides.values(), key=lambda row: -(row["long"]["var"]["var"] or 0))


def _change(today: Row, before: Row, column: str) -> float | None:
    """A book that was closed risked nothing."""
    old, new = (0.0 if row.get("status") == "closed" else row.get(column) for row in (before, today))
    return None if old is None or new is None else new - old


def _capital_cause(today: Row, before: Row) -> Row | None:
    """The change is split by what today's capital would be under yesterday's multiplier."""
    if today.get("capital_amount") is None or before.get("capital_amount") is None:
        return None
    if today["multiplier"] is None:  # the standardised charge has none
        return None
    charges = [
        ("var_charge", "mean_var", "latest_var"),
        ("stressed_charge", "mean_stressed", "latest_stressed"),
    ]
    unmoved = today["exposure"] * sum(
        float(capital.requirement(today[latest], today[mean], before["multiplier"]))
        for charge, mean, latest in charges
        if today[charge] is not None
    )
    return {
        "risk": unmoved - before["capital_amount"],
        "multiplier": today["capital_amount"] - unmoved,
        "old_multiplier": before["multiplier"],
    }


def _largest(parts: list[Row]) -> list[Row]:
    """The largest contributions, and the rest as one row, so that the column adds up to VaR."""
    named = [row for row in parts if row["ticker"] is not None]
    shown = named[:CONTRIBUTIONS_SHOWN]
    if not (rest := [row for row in parts if row not in shown]):
        return shown
    total: Row = {"ticker": None}
    for name in ("positions", "signed_exposure", "component_var_amount", "share_of_var"):
        values = [row[name] for row in rest]
        total[name] = None if None in values else sum(values)
    return [*shown, total]


def _correlations(day: Day, name: str, parts: list[Row], since: object) -> Row | None:
    """Under the first model in the settings that has any: the largest holdings' map, and the mean of all."""
    history = day.rows(
        """
        SELECT model, array_agg(as_of_date::text ORDER BY as_of_date) AS days,
               array_agg(round(mean_correlation::numeric, 4)::float8 ORDER BY as_of_date) AS means
        FROM reporting.mean_correlations
        WHERE portfolio = %(name)s AND as_of_date BETWEEN %(since)s AND %(day)s AND model = ANY(%(models)s)
        GROUP BY model HAVING max(as_of_date) FILTER (WHERE mean_correlation IS NOT NULL) = %(day)s
        ORDER BY array_position(%(models)s, model) LIMIT 1
        """,
        name=name,
        since=since,
        models=day.models["portfolio"],
    )
    if not history:
        return None
    by_size = sorted((row for row in parts if row["ticker"]), key=lambda row: -abs(row["market_value"] or 0))
    tickers = [row["ticker"] for row in by_size]
    holdings = sum(row["positions"] for row in parts)
    if name in day.mixed_portfolios:
        tickers = _factors(day, name, history[0]["model"], tickers)
        holdings = len(tickers)
    tickers = tickers[:HOLDINGS_MAPPED]
    pairs = day.rows(
        """
        SELECT ticker_a, ticker_b, correlation FROM reporting.correlations
        WHERE as_of_date = %(day)s AND scope = 'portfolio' AND name = %(name)s AND model = %(model)s
          AND ticker_a = ANY(%(tickers)s::text[]) AND ticker_b = ANY(%(tickers)s::text[])
        """,
        name=name,
        model=history[0]["model"],
        tickers=tickers,
    )
    cells = {frozenset((row["ticker_a"], row["ticker_b"])): row["correlation"] for row in pairs}
    matrix = [[1 if a == b else cells.get(frozenset((a, b))) for b in tickers] for a in tickers]
    return history[0] | {
        "tickers": tickers,
        "matrix": matrix,
        "holdings": holdings,
    }


def _factors(day: Day, name: str, model: str, by_size: list[str]) -> list[str]:
    """A mixed book's correlations are of factors: its largest shares, the others, and its other shares."""
    query = """
        SELECT DISTINCT factor FROM reporting.correlations, unnest(ARRAY[ticker_a, ticker_b]) AS factor
        WHERE as_of_date = %(day)s AND scope = 'portfolio' AND name = %(name)s AND model = %(model)s
    """
    found = {row["factor"] for row in day.rows(query, name=name, model=model)}
    shares = [ticker for ticker in by_size if ticker in found]
    tenors = {label: days for days, label in TENORS.items()}

    def along_its_curve(label: str) -> tuple[str, int]:
        curve, _, tenor = label.rpartition(" ")
        return (curve, tenors[tenor]) if tenor in tenors else (label, 0)

    others = sorted(found - set(shares), key=along_its_curve)
    first = max(HOLDINGS_MAPPED - len(others), SHARES_MAPPED_FIRST)
    return [*shares[:first], *others, *shares[first:]]
