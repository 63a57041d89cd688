"""Can we trust the model? The models side by side, over all names and for each one."""

from collections import Counter, defaultdict

import numpy as np

from riskengine import formats
from riskengine.arrays import Floats
from riskengine.backtest import SIGNIFICANCE
from riskengine.errors import InputError
from riskengine.models import registry
from riskengine.models.garch import news
from riskengine.models.garch.family import Fitted
from riskengine.report.day import Day, Key, Row
from riskengine.report.history import History, Outcomes
from riskengine.store.results.catalogue import SIDES

# Charts get whole multiples of these. A hedged book's figures are far smaller than a stock's.
UNITS = {"asset": 1e-4, "portfolio": 1e-5}
SHOCKS = np.linspace(-4, 4, 17)  # in deviations


def comparison(day: Day, history: History) -> dict[str, list[Row]]:
    """By scope, a row for each model. Parents are left out, or one loss would count at every level."""
    left_out = {("portfolio", name) for name in day.parents}
    tests = defaultdict(list)
    for key, row in day.tests.items():
        if key[:2] not in left_out:
            tests[key.scope, key.model].append(row)
    found: dict[str, list[Row]] = {}
    for scope, models in day.models.items():
        names = [
            place for place, name in enumerate(history.names) if name[0] == scope and name not in left_out
        ]
        sums = _capital(history, models)
        found[scope] = []
        for model in models:
            style = history.models.index(model)
            judged = history.var.is_exception[names, style]
            whole = {"style": style, "whole_rate": np.nansum(judged) / max(np.isfinite(judged).sum(), 1)}
            capital = _mean_capital(sums[model][names].sum(axis=(0, 1)))
            found[scope].append({"model": model, **_pooled(tests[scope, model]), **capital, **whole})
    return {scope: rows for scope, rows in found.items() if rows}


def details(day: Day, history: History) -> list[Row]:
    """What the page's script needs to show each name, but for its series."""
    fits = defaultdict(list)
    query = "SELECT * FROM reporting.model_fits WHERE as_of_date = %(day)s AND name = ANY(%(names)s::text[])"
    for row in day.rows(query, names=[name for _, name in history.names]):
        fits[row["scope"], row["name"], row["model"]].append(row)
    variances = {
        (scope, model): _is_logarithmic(day, scope, model)
        for scope in day.models
        for model in day.models[scope]
    }
    capital = {scope: _capital(history, models) for scope, models in day.models.items()}
    found = []
    for place, (scope, name) in enumerate(history.names):
        sides = SIDES[scope]
        models = []
        for model in day.models[scope]:
            at, fit = (place, history.models.index(model)), fits[scope, name, model]
            models.append(
                {
                    "model": model,
                    "place": at[1],
                    "sides": [
                        {
                            "var": _exceptions(history.var, (*at, n)),
                            "capital": _exceptions(history.capital, (*at, n)),
                            "cells": _cells(
                                day, Key(scope, name, side, model), capital[scope][model][place, n]
                            ),
                        }
                        for n, side in enumerate(sides)
                    ],
                    "fit": _fit(fit),
                    "news": _news(fit, variances[scope, model], history.volatility[at][-1]),
                }
            )
        found.append({"name": name, "unit": UNITS[scope], "sides": sides, "models": models})
    return found


def series(history: History) -> dict[str, tuple[Floats, int]]:
    """Arrays of [model, side, name, day] in each name's unit, with the differences that pack each best."""
    units = np.array([UNITS[scope] for scope, _ in history.names]).reshape(-1, 1)

    def in_units(values: Floats) -> Floats:
        return np.moveaxis(values, 0, 2) / units

    def losses(record: Outcomes) -> Floats:
        """Of the first side. Every model that judged the day has the same."""
        return in_units(np.fmax.reduce(record.loss[:, :, :1], axis=1, keepdims=True, initial=np.nan))

    return {
        "loss": (losses(history.var), 0),
        "ten_day_loss": (losses(history.capital), 1),
        "var": (in_units(history.var.forecast), 1),
        "capital": (in_units(history.capital.forecast), 2),
        "volatility": (in_units(history.volatility[:, :, None]) / 10, 1),
    }


def _pooled(tests: list[Row]) -> Row:
    def passing(column: str) -> float | None:
        known = [row[column] >= SIGNIFICANCE for row in tests if row[column] is not None]
        return sum(known) / len(known) if known else None

    days, exceptions = (sum(row[name] for row in tests) for name in ("observations", "exceptions"))
    return {
        "series": len(tests),
        "rate": exceptions / days if days else None,
        "kupiec": passing("kupiec_p_value"),
        "coverage": passing("conditional_coverage_p_value"),
        "zones": Counter(row["zone"] for row in tests),
    }


def _capital(history: History, models: list[str]) -> dict[str, Floats]:
    """By model, [name, side, 3]: the days when every model had capital, its sum then, and its exceptions."""
    places = [history.models.index(model) for model in models]
    capital, exceeded = history.capital.forecast[:, places], history.capital.is_exception[:, places]
    # A model that was never run on a position takes no days from the others.
    known = np.isfinite(capital)
    shared = known & (known | ~known.any(axis=-1, keepdims=True)).all(axis=1, keepdims=True)
    sums = [shared.sum(axis=-1), capital.sum(axis=-1, where=shared), exceeded.sum(axis=-1, where=shared)]
    return dict(zip(models, np.stack(sums, axis=-1).swapaxes(0, 1), strict=True))


def _mean_capital(sums: Floats) -> Row:
    days, total, exceptions = sums.tolist()
    return {
        "mean_capital": total / days if days else None,
        "capital_exceptions": int(exceptions) if days else None,
        "capital_days": int(days),
    }


def _cells(day: Day, key: Key, sums: Floats) -> Row:
    var, test, capital = day.var[0].get(key, {}), day.tests.get(key, {}), _mean_capital(sums)
    return {
        "var": formats.percent(var.get("var")),
        "es": formats.percent(var.get("es")),
        "status": formats.spaced(var.get("status")),
        "exceptions": f"{test['exceptions']} of {test['observations']}" if test else formats.MISSING,
        "zone": test.get("zone"),
        "kupiec": formats.p_value(test.get("kupiec_p_value")),
        "coverage": formats.p_value(test.get("conditional_coverage_p_value")),
        "z2": formats.p_value(test.get("es_z2_p_value")),
        "mean_capital": formats.percent(capital["mean_capital"], 1),
        "capital_exceptions": formats.number(capital["capital_exceptions"]),
    }


def _exceptions(record: Outcomes, at: tuple[int, ...]) -> list[int]:
    return (record.is_exception[at] == 1).nonzero()[0].tolist()


def _fit(rows: list[Row]) -> Row | None:
    if not rows or rows[0]["estimate"] is None:
        return None
    first = rows[0]
    facts = {
        "Returns": formats.number(first["observations"]),
        "Log-likelihood": formats.number(first["loglikelihood"], ",.1f"),
        "Persistence": formats.number(first["persistence"], ".4f"),
        "Half-life, days": formats.number(first["half_life_days"], ",.1f"),
        "Clustering left, p": formats.p_value(first["ljung_box_after_p_value"]),
        "Sound": "yes" if first["converged"] else "no",
    }
    parameters = [
        [
            row["parameter"],
            formats.number(row["estimate"] and round(row["estimate"], 14), ".4g"),
            formats.number(row["robust_std_error"], ".2g"),
            formats.p_value(row["robust_p_value"]),
        ]
        for row in rows
    ]
    return {
        "parameters": parameters,
        "facts": [fact for fact in facts.items() if fact[1] != formats.MISSING],
    }


def _is_logarithmic(day: Day, scope: str, name: str) -> bool | None:
    """None for a model without a variance equation, or one that the day's settings no longer define."""
    try:
        model = registry.resolve(scope, name, day.settings.models)
    except InputError:
        return None
    fitted = getattr(model, "volatility", model)
    return fitted.variance.is_logarithmic if isinstance(fitted, Fitted) else None


def _news(fit: list[Row], is_logarithmic: bool | None, annual: float) -> Row | None:
    estimates = {row["parameter"]: row["estimate"] for row in fit}
    if is_logarithmic is None or "alpha" not in estimates or not np.isfinite(annual):
        return None
    daily = annual / np.sqrt(252)
    after = news.impact(estimates, is_logarithmic, daily, daily * SHOCKS) * np.sqrt(252)
    return {"shocks": (100 * daily * SHOCKS).round(3).tolist(), "after": (100 * after).round(2).tolist()}
