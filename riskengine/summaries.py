"""Short summaries of the data and the results, for people."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskengine import currencies
from riskengine.config import Settings
from riskengine.errors import count, nearest, some
from riskengine.instruments import registry
from riskengine.instruments.instrument import Instrument
from riskengine.issues import Code, Severity, lacks
from riskengine.market import terms
from riskengine.market.calendar import as_days
from riskengine.market.exchange_rates import Pair
from riskengine.market.quotes import CLOSE
from riskengine.pipeline.firm import notices
from riskengine.pipeline.history.marks import Marker
from riskengine.pipeline.job import Job
from riskengine.pipeline.measure import shock_names
from riskengine.pipeline.snapshot import Snapshot
from riskengine.queries.overview import quarantined, would_quarantine
from riskengine.report import tree
from riskengine.store.attention import lists
from riskengine.store.db.database import Database
from riskengine.store.inputs import findings
from riskengine.store.inputs.validated import Inputs
from riskengine.store.results import run_summary
from riskengine.store.results.catalogue import BOOK_SIDE
from riskengine.store.runs import runs
from riskengine.valuation.valued import Lack

ITEMS_SHOWN = 10
_TOLD_WITH_LIMITS = {code.label for code in (Code.LIMIT_BREACH, Code.LIMIT_UNCHECKED, Code.LIMIT_UNUSED)}


@dataclass(frozen=True)
class RunSummary:
    headline: str
    confidence: float
    horizon: int
    figures: pd.DataFrame  # of the official models on the run's last day
    attention: list[str]
    notes: list[str]  # what asks for nobody


def of_run(db: Database, run_id: int) -> RunSummary:
    run = runs.get(db, run_id)
    confidence, horizon = run.settings.risk.headline
    figures = _as_a_tree(run_summary.official_figures(db, run.last, confidence, horizon), run.settings)
    asking = [row for row in lists.shown(db, run.last, run.last) if row["severity"] != Severity.NOTE]
    told = {(row["name"], row["code"]) for row in asking if row["scope"] == "portfolio"}
    flagged = run_summary.assets_by_status(db, run.last)
    of_names = [f"{status} on {run.last}: {some(names)}" for status, names in flagged]
    exceeded = [
        f"{name} {side}"
        for name, side in run_summary.official_exceptions(db, run.last, confidence)
        if side != BOOK_SIDE or (name, Code.VAR_EXCEPTION.label) not in told
    ]
    if exceeded:
        of_names += [f"exception on {run.last}: {some(exceeded)}"]
    of_settings = _limits(db, run) + _unknown_names(db, run) + _all_foreign(db, run.settings)
    if (figures["scope"] == "portfolio").any():
        notes = _troubled_books(db, run, told) + of_names + quarantined(db)
        attention = _asking(asking) + of_settings
    else:
        notes, attention = [], of_names + of_settings + _lacking(db, run.settings) + quarantined(db)
    added = run_summary.rows_added(db, run_id)
    days = run.first if run.first == run.last else f"{run.first} to {run.last}"
    change = f"{count(added, 'result row')} added" if added else "nothing changed"
    headline = f"Run {run_id} published {days}: {change}."
    if run.state == "replaced":
        headline = f"Another run published {days} first."
    return RunSummary(headline, confidence, horizon, figures, attention, notes)


def _as_a_tree(figures: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Each parent before its children, with their `depth` below the top; then the assets."""
    is_portfolio = figures["scope"] == "portfolio"
    rows = dict(zip(figures["name"][is_portfolio], figures.index[is_portfolio], strict=True))
    depths = {rows[node.name]: node.depth for node in tree.in_order(list(rows), settings)}
    depths |= dict.fromkeys(figures.index[~is_portfolio], 0)
    return figures.loc[list(depths)].assign(depth=list(depths.values()))


def _asking(items: list[dict]) -> list[str]:
    """The items of the run's last day that ask for a person. Limits and names have lines of their own."""
    rows = [row for row in items if row["code"] not in {*_TOLD_WITH_LIMITS, Code.UNLOADED_CHILD.label}]
    lines = [f"{row['severity']}: {row['name']} {row['detail']}" for row in rows[:ITEMS_SHOWN]]
    rest = len(rows) - len(lines)
    return lines + ([f"See reporting.attention for {count(rest, 'more item')}."] if rest else [])


def _troubled_books(db: Database, run: runs.Run, told: set[tuple[str, str]]) -> list[str]:
    """`told` has the name and code of each item that asks for a person, and so names the positions itself."""
    return [
        f"{name}{f', with {share:.1%} of its risk estimated' if share else ''}: {detail}"
        for name, status, share, detail in run_summary.troubled_books(db, run.last)
        if (name, status) not in told
    ]


def _limits(db: Database, run: runs.Run) -> list[str]:
    """The limits that are breached or unchecked on the run's last day, and the earlier days' breaches."""
    if not run.settings.limits:
        return []
    lines, judged = [], set()
    for portfolio, measure, state, status, amount, limit, unit in run_summary.limits(db, run.last):
        judged.add(portfolio)
        if state == "breach":
            style = ",.2%" if unit == "share_of_nav" else ",.2f"
            use = f"{amount:{style}} is {amount / limit:.1%} of {limit:{style}}"
            lines += [f"limit breached on {run.last}: {portfolio} {measure} {use}"]
        elif state == "no_figure" and status != "closed":
            lines += [f"limit not checked on {run.last}: {portfolio} {measure} has no figure ({status})"]
        elif state == "partial":
            lacking = "a position or a scenario" if measure.startswith("stress") else "a position"
            lines += [f"limit not checked on {run.last}: {portfolio} {measure} leaves out {lacking}"]
    known = Snapshot(Inputs(db, run.change_id), run.settings).portfolios
    for name in sorted(set(run.settings.limits) - judged):
        cause = (
            "it has no figures" if name in known else f"there is no such portfolio; {nearest(name, known)}"
        )
        lines += [f"limits.{name} is not checked on {run.last}: {cause}"]
    breaches = run_summary.days_in_breach(db, run.first, run.last)
    earlier = [f"{portfolio} {measure} ({days})" for portfolio, measure, days in breaches]
    return lines + ([f"days in breach earlier in the run: {some(earlier)}"] if earlier else [])


def _unknown_names(db: Database, run: runs.Run) -> list[str]:
    """Warn of each shock or portfolio that matches nothing: if it is mistyped, a position is passed over."""
    snapshot = Snapshot(Inputs(db, run.change_id), run.settings)
    return shock_names.warnings(snapshot) + notices.warnings(snapshot, run.last)


def long_start(db: Database, run_id: int) -> list[str]:
    """How to shorten a first run that goes back much further than today's figures need."""
    job = Job(db, runs.get(db, run_id))
    needed = job.settings.schedule.first_run_days
    if len(job.days) <= 2 * needed or runs.published_days(db):
        return []
    names, minutes = len(job.names("asset")) + len(job.snapshot.hierarchy.loaded), job.likely_seconds / 60
    return [
        f"This refits {names:,} assets and portfolios over {len(job.days):,} days: "
        f"roughly {math.ceil(minutes):,} min with the default models.",
        f"For the latest figures and a year's backtest, press Ctrl-C and use "
        f"`riskengine run --from {job.days[-needed]}`.",
    ]


def of_validation(db: Database, settings: Settings, change_id: int) -> list[str]:
    """What validation found, a line for each check."""
    lines = [
        f"{severity}: {check}, {f'{times:,} times, first ' if times > 1 else ''}{place}: {detail}"
        for severity, check, times, place, detail in findings.first_of_each_check(db, change_id)
    ]
    hints = _wrong_calendar(db, change_id) + _lacking(db, settings) + _all_foreign(db, settings)
    if not lines:
        return (hints or ["Every check passed."]) + would_quarantine(db)
    return [*lines, *quarantined(db), "All findings are in reporting.data_quality.", *hints]


def _wrong_calendar(db: Database, change_id: int) -> list[str]:
    """Suggest another calendar if closes came on our holidays, and none came on some of our trading days."""
    is_foreign = all(
        findings.days_flagged(db, change_id, check) >= 3 for check in ("closed_day", "missing_day")
    )
    hint = (
        "These closes look like another exchange's. If so, set `calendar` in riskengine.toml, "
        'such as "XNYS" for New York; the next run checks them again.'
    )
    return [hint] if is_foreign else []


def _all_foreign(db: Database, settings: Settings) -> list[str]:
    """Say what to do if every share is in one other currency, and nothing converts it."""
    inputs, ours = Inputs.latest(db), settings.reporting_currency
    listed = inputs.instruments()
    codes = {terms.of(ticker, listed).currency for ticker in inputs.shares_with_closes()} if listed else set()
    if (
        len(codes) != 1
        or not (code := codes.pop())
        or code == ours
        or Pair(code + ours, inputs.quotes()).routes
    ):
        return []
    if not ours:
        return [f'The shares are in {code}. Set currency = "{code}" in riskengine.toml, to report in it.']
    calendar = f'calendar = "{exchange}" or ' if (exchange := currencies.main_exchange(code)) else ""
    return [
        f"Every share is in {code}, but amounts are reported in {ours}. To report in {code}, set {calendar}"
        f'currency = "{code}" in riskengine.toml. To report in {ours}, load the exchange rate {code}{ours}.'
    ]


def _lacking(db: Database, settings: Settings) -> list[str]:
    """Name the market data that the latest books need: mistyped, or not loaded yet."""
    found = _lacks(Snapshot(Inputs.latest(db), settings))
    unpriced = defaultdict(list)
    for lack in found:
        if lack.kind == CLOSE:
            unpriced[lacks.remedies([lack])].append(lack.name)
    hints = [f"No closes yet for {some(names)}. {remedy}." for remedy, names in unpriced.items()]
    return hints + [
        f"The figures leave out {lacks.left_out(*lack, tickers)}."
        for lack, tickers in found.items()
        if lack.kind != CLOSE
    ]


def _lacks(snapshot: Snapshot) -> dict[Lack, list[str]]:
    """On the last day that can get figures, each lack with the positions that it keeps out of them."""
    inputs, market = snapshot.inputs, snapshot.market
    owned = [registry.of(market.terms(ticker)) for ticker in sorted(inputs.owned_tickers())]
    if not owned:
        return {}
    needed = sorted({one for each in owned for one in each.shares})
    priced = sorted(set(needed) - set(inputs.without_closes(needed)))
    day = snapshot.calendar.shift((inputs.span() or inputs.first_books())[-1], 0)
    # What a share costs has no bearing on what is missing.
    ones = np.ones((1, len(priced)))
    marker, found = Marker(market, as_days([day]), priced, ones, ones), defaultdict(list)
    probes: dict[object, Instrument] = {}
    for each in (each for each in owned if not each.has_expired(day)):
        # Options on one underlying lack the same things, so one speaks for the chain.
        own = each.terms
        alike = (own.underlying, own.currency) if own.type == "option" and own.underlying else own.ticker
        if lack := marker.marked(probes.setdefault(alike, each), day).lack:
            found[lack].append(each.ticker)
    return dict(sorted(found.items()))
