"""The forecasts and outcomes that the charts draw, for as many names and days as keep the page light."""

import datetime as dt
import json
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Days, Floats
from riskengine.market.calendar import as_days
from riskengine.report.day import OF_THE_RULE, Day

MAX_ASSETS = 500
MIN_DAYS, MAX_DAYS, NAME_DAYS = 250, 750, 40_000


@dataclass(frozen=True)
class Outcomes:
    """Arrays of [name, model, side, outcome day]. A portfolio has only the first side."""

    forecast: Floats
    loss: Floats
    is_exception: Floats  # NaN on a day that was not judged


@dataclass(frozen=True)
class History:
    names: list[tuple[str, str]]  # with their scopes
    models: list[str]
    days: Days
    var: Outcomes
    capital: Outcomes
    volatility: Floats  # [name, model, as-of day], a year's


def load(day: Day, noted: Collection[str]) -> History:
    names = _chosen(day, noted)
    length = min(max(NAME_DAYS // max(len(names), 1), MIN_DAYS), MAX_DAYS)
    dates = day.rows(
        """
        SELECT date FROM reporting.calendar WHERE is_trading_day
        AND date BETWEEN (SELECT min(date) FROM reporting.calendar WHERE is_published) AND %(day)s
        ORDER BY date DESC LIMIT %(length)s
        """,
        length=length,
    )
    days = as_days([row["date"] for row in reversed(dates)] or [day.date])
    models = list(dict.fromkeys(model for listed in day.models.values() for model in listed))

    def read(view: str, date: str, condition: str, side: str, *columns: str) -> list[Floats]:
        cells = ", ".join(f"coalesce({column}, 'NaN')::float8 AS cell{n}" for n, column in enumerate(columns))
        rows = day.db.arrays(
            f"""
            SELECT coalesce((%(places)s::jsonb -> name -> scope)::integer, -1) AS place,
                   array_position(%(models)s::text[], model) AS model, ({side})::integer AS side,
                   {date} AS day, {cells}
            FROM reporting.{view}
            WHERE {date} BETWEEN %(first)s AND %(day)s AND {condition}
              AND model = ANY(%(models)s::text[]) AND name = ANY(%(names)s::text[])
            """,
            day.values | _bound(names, models, days[0].item()),
        )
        # An asset that is left out may bear a portfolio's name.
        is_chosen = rows["place"] >= 0
        rows = {name: column[is_chosen] for name, column in rows.items()}
        at = rows["place"], rows["model"] - 1, rows["side"], np.searchsorted(days, rows["day"])
        laid_out = np.full((len(columns), len(names), len(models), 2, len(days)), np.nan)
        for n, target in enumerate(laid_out):
            target[at] = rows[f"cell{n}"]
        return list(laid_out)

    var, capital = (
        Outcomes(
            *read(
                view,
                "outcome_date",
                condition,
                "side = 'short'",
                name,
                "loss",
                "is_exception::integer::float8",
            )
        )
        for view, condition, name in (
            ("var_backtest", "confidence = %(tested)s", "var"),
            ("capital_backtest", OF_THE_RULE, "capital"),
        )
    )
    [volatility] = read("volatility", "as_of_date", "true", "0", "annual_volatility")
    return History(names, models, days, var, capital, volatility[:, :, 0])


def _chosen(day: Day, noted: Collection[str]) -> list[tuple[str, str]]:
    """Every portfolio; and of too many assets, those with an issue, those owned, and the riskiest."""
    names = list(dict.fromkeys((key.scope, key.name) for key in day.official))
    assets = [name for scope, name in names if scope == "asset"]
    if len(assets) > MAX_ASSETS:
        query = "SELECT ticker FROM reporting.var_attribution WHERE as_of_date = %(day)s"
        owned = {row["ticker"] for row in day.rows(query)}
        assets = sorted(assets, key=lambda name: (name not in noted, name not in owned))[:MAX_ASSETS]
    return [name for name in names if name[0] == "portfolio"] + [("asset", name) for name in sorted(assets)]


def _bound(names: list[tuple[str, str]], models: list[str], first: dt.date) -> dict[str, object]:
    places: dict[str, dict[str, int]] = {}
    for place, (scope, name) in enumerate(names):
        places.setdefault(name, {})[scope] = place
    return {"places": json.dumps(places), "names": list(places), "models": models, "first": first}
