"""Says where a published figure came from, and works it out again from the inputs as they stood."""

import datetime as dt
import json
import math
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import pandas as pd

from riskengine.config import CAPITAL_HORIZON
from riskengine.errors import InputError, count, nearest, some
from riskengine.market.quotes import CLOSE, CURVE, EXCHANGE_RATE, INDEX, VOLATILITY
from riskengine.marketdata.tickers import normalise, respelling
from riskengine.models import registry
from riskengine.pipeline.retention import recall
from riskengine.queries.explain.audit import Audit, Facts
from riskengine.queries.explain.comparison import Comparison
from riskengine.queries.explain.figures import FIGURES, Figure
from riskengine.risk.capital import AVERAGING_DAYS
from riskengine.store.db.database import Database
from riskengine.store.results import catalogue, provenance
from riskengine.store.results.as_of import ResultsAsOf
from riskengine.store.results.declarations import TABLES
from riskengine.store.results.provenance import Reading
from riskengine.store.runs import runs

QUOTES = {
    CLOSE: "Closes",
    EXCHANGE_RATE: "Currencies",
    CURVE: "Curves",
    INDEX: "Indices",
    VOLATILITY: "Volatility",
}
MOST_NAMED = 100  # on one line; a chain of options has thousands
# How many days before its own a figure's check reads. That of a backtest counts from the first day.
REACHES = dict.fromkeys(("capital", "capital-backtest", "limits"), recall.REACH + CAPITAL_HORIZON)


@dataclass(frozen=True)
class Explanation:
    facts: Facts
    comparisons: list[Comparison]
    has_earlier_method: bool  # whether the figure rests on a method that this release has replaced

    @property
    def differences(self) -> int:
        return sum(each.differences for each in self.comparisons)


def of(
    db: Database,
    figure: str,
    name: str,
    day: dt.date | None,
    model: str | None,
    run_id: int | None,
    scope: str | None = None,
) -> Explanation:
    """By default the official model on the last published day, in its latest version. Stores nothing."""
    return recall.in_a_look(db, lambda: _of(db, figure, name, day, model, run_id, scope))


def _of(
    db: Database,
    figure: str,
    name: str,
    day: dt.date | None,
    model: str | None,
    run_id: int | None,
    scope: str | None,
) -> Explanation:
    kind = FIGURES[figure]
    known = provenance.names(db)
    if (name := name if name in known else respelling(known)(normalise(name))) not in known:
        raise InputError(f"nothing is published for {name!r}; {nearest(name, known)}")
    if not (day := day or provenance.last_day(db)):
        raise InputError("nothing is published yet")
    archived = _recall(db, name, model, day) if model else []
    versions = _versions(db, kind, name, day, model, run_id, scope)
    # Only the sides that changed get a new version, so each side is shown as it stood after that run.
    row = versions[versions.run_id == (run_id or versions.run_id.iloc[-1])].iloc[0]
    run = runs.get(db, int(row.run_id))
    series = provenance.series(db, row.scope, name, row.model)
    audit = Audit(
        db,
        run,
        day,
        row.scope,
        name,
        row.model,
        series,
        ResultsAsOf(db, run.id, row.scope, name, row.model),
    )
    reach = dt.date.min if figure == "backtest" else audit.before(REACHES.get(figure, 0))
    archived += recall.for_a_look(db, list(series.values()), reach)
    checked, has_earlier_method = kind.check(audit), _has_earlier_method(audit)
    facts = _publication(audit, kind, row, versions) + _model(checked.judged or audit) + _inputs(audit)
    facts += [("Archive", f"read from {some(sorted(archived))}")] if archived else []
    facts += [*checked.facts, ("From closes", kind.from_closes), ("As published", kind.taken)]
    return Explanation(facts, checked.comparisons, has_earlier_method)


def _recall(db: Database, name: str, model: str, day: dt.date) -> list[str]:
    named = catalogue.of_names(db, {(scope, name) for scope in catalogue.SIDES})
    return recall.for_a_look(db, [each.series_id for each in named if each.model == model], day)


def _versions(
    db: Database,
    kind: Figure,
    name: str,
    day: dt.date,
    model: str | None,
    run_id: int | None,
    scope: str | None,
) -> pd.DataFrame:
    rows, what = provenance.versions(db, kind.table, name, day), f"{name} on {day}"
    rows = rows[rows.scope == scope] if scope else rows
    if rows.empty:
        only = "; only a portfolio has one" if TABLES[kind.table].is_of_portfolios else ""
        raise InputError(f"no figure was published for {kind.title} of {what}{only}")
    if model is not None and not rows.model.any():
        raise InputError(f"no model is behind {kind.title}; leave out --model")
    if model is not None and model not in set(rows.model):
        raise InputError(f"{model!r} was not run for {what}; {nearest(model, rows.model)}")
    rows = rows if model is None else rows[rows.model == model]
    # A portfolio may bear a ticker's name. It is the one meant, unless only the asset has the model or run.
    scopes = set(rows.scope[rows.run_id == run_id]) or set(rows.scope)
    scope = "portfolio" if "portfolio" in scopes else "asset"
    rows = rows[rows.scope == scope]
    if len(models := rows.model.unique().tolist()) > 1:
        rows = rows[rows.model == (provenance.official(db, scope, name, models, day, run_id) or models[-1])]
    rows = _with_parts(db, kind, rows, name, day)
    if run_id is not None and run_id not in set(rows.run_id):
        raise InputError(f"run {run_id} added no version of this figure; these runs did: {_runs(rows)}")
    return rows


def _with_parts(db: Database, kind: Figure, own: pd.DataFrame, name: str, day: dt.date) -> pd.DataFrame:
    """A figure that a view puts together has a new version whenever one of its parts does."""
    found, ends = [own], own.superseded_by.replace(0, math.inf)
    for table in kind.parts:
        rows = provenance.versions(db, table, name, day)
        rows = rows[rows.scope.isin(own.scope) & rows.model.isin(own.model)]
        found += [
            rows[(rows.run_id >= start) & (rows.run_id < end)]
            for start, end in zip(own.run_id, ends, strict=True)
        ]
    return pd.concat([rows for rows in found if len(rows)]).sort_values("published_at", kind="stable")


def _runs(versions: pd.DataFrame) -> str:
    return ", ".join(map(str, versions.run_id.unique()))


def _publication(audit: Audit, kind: Figure, row: pd.Series, versions: pd.DataFrame) -> Facts:
    successor = next(iter(versions.run_id[versions.published_at > row.published_at]), row.superseded_by)
    fate = f"this one was superseded by run {successor}" if successor else "this is the latest"
    subject = ", ".join(filter(None, [f"{audit.scope} {audit.name}", audit.model, f"as of {audit.day}"]))
    when = f"{row.published_at:%Y-%m-%d %H:%M:%S %Z}"
    sections = audit.settings.model_dump(mode="json", include=set(kind.settings), by_alias=True)
    settings = [f"{section} {json.dumps(values)}" for section, values in sections.items()]
    return [
        ("Figure", f"{kind.title} of {subject}" + (f"; status {row.status}" if row.status else "")),
        ("Published", f"{when} by run {row.run_id} ({row.trigger}): {row.reason}"),
        ("Versions", f"runs {_runs(versions)}; {fate}"),
        ("Code", f"riskengine {row.code_version} then, {version('riskengine')} now"),
        (
            "Settings",
            "; ".join([f"calendar {audit.settings.calendar}", *settings, "all are in reporting.runs"]),
        ),
    ]


def _has_earlier_method(audit: Audit) -> bool:
    """As far back as a figure reaches: capital's average, and then the days over which it is judged."""
    if not (
        name := audit.model or (audit.scope == "portfolio" and audit.settings.risk.official["portfolio"])
    ):
        return False
    methods = _methods(registry.resolve(audit.scope, name, audit.settings.models).definition)
    first = audit.before(AVERAGING_DAYS + CAPITAL_HORIZON)
    versions = replace(audit.then, model=name).rows("forecasts", first, audit.day).model_version_id.unique()
    return any(_methods(provenance.definition(audit.db, each)[1]) != methods for each in versions.tolist())


def _methods(definition: dict[str, Any]) -> tuple[int, int]:
    """A model's own, and that of the model of volatility within it."""
    return definition.get("method", 1), definition.get("volatility", {}).get("method", 1)


def _model(audit: Audit) -> Facts:
    """The definition and estimates behind the day's forecast."""
    day, then, facts = audit.day, audit.then, []
    for version_id in then.rows("forecasts", day, day).model_version_id.unique().tolist():
        number, definition = provenance.definition(audit.db, version_id)
        facts.append(("Model", f"version {number}: {json.dumps(definition, sort_keys=True)}"))
    if len(fits := then.view("model_fits", day, day, columns=["parameter", "estimate"])):
        pairs = zip(fits.parameter, fits.estimate.astype(float), strict=True)
        facts.append(("Parameters", ", ".join(f"{name} {value:.6g}" for name, value in pairs)))
    return facts


def _inputs(audit: Audit) -> Facts:
    if not (readings := audit.readings):
        return []
    changes = ", ".join(map(str, sorted({each.change_id for each in readings})))
    tickers = ", ".join(sorted({ticker for each in readings for ticker in each.tickers}))
    first, last = min(each.first for each in readings), max(each.last for each in readings)
    of_shares = f": the closes from {first} to {last} of {tickers}" if tickers else ""
    facts = [("Inputs", f"version {changes}{of_shares}"), *_beyond_shares(readings)]
    for what, file, digest, received, rows, start, end in provenance.sources(audit.db, readings):
        arrival = f"sha256 {digest[:12]}, received {received:%Y-%m-%d %H:%M %Z}"
        used = f"{rows:,} {what}, {start} to {end}" if start else f"the terms of {count(rows, 'instrument')}"
        facts.append(("Source", f"{file} ({arrival}): {used}"))
    facts += [("Filled", f"{ticker}: {what}") for ticker, what in sorted(audit.filled.items())]
    return facts + [("Review", each) for each in provenance.reviews(audit.db, readings)]


def _beyond_shares(readings: list[Reading]) -> Facts:
    """The closes include those that a curve or the history of a future is built from."""
    names = {"Factors": {name for each in readings for name in each.factors}}
    for kind, label in QUOTES.items():
        names[label] = {key.name for each in readings for key in each.quotes if key.kind == kind}
    names["Terms"] = {ticker for each in readings for ticker in each.instruments}
    return [(label, some(sorted(own), MOST_NAMED)) for label, own in names.items() if own]
