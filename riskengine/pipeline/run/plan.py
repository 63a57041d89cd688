"""Chooses the days of a run and opens it."""

import datetime as dt
import logging
from collections.abc import Mapping

from riskengine.config import Settings
from riskengine.errors import InputError, count, some
from riskengine.market.calendar import TradingCalendar
from riskengine.models.forecast import MIN_RETURNS
from riskengine.pipeline.firm import names
from riskengine.pipeline.job import Job
from riskengine.pipeline.measure import stress_tests
from riskengine.pipeline.retention import recall
from riskengine.store.db.database import Database, Lock
from riskengine.store.inputs.validated import Inputs
from riskengine.store.results import catalogue
from riskengine.store.runs import runs, stage, stale

log = logging.getLogger(__name__)


def due(
    db: Database,
    settings: Settings,
    trigger: str,
    until: dt.date | None = None,
    first_run_days: int | None = None,
) -> int | None:
    """Open a run for the unpublished days after the first published one, and for the names that are stale.

    Where nothing is published yet, start as soon as there is enough history, or `first_run_days` back.
    """
    calendar = TradingCalendar.of(settings)
    with db.transaction(Lock.PUBLISH):
        inputs = Inputs.latest(db)
        first, last = _measurable(inputs, calendar)
        published = runs.published_days(db)
        # A published day is kept up to date even if it has since lost its closes, to a review or a closure.
        last = min(max([last, *published]), until or dt.date.max)
        if published:
            first = min(published)
        elif first_run_days:
            first = max(first, calendar.shift(last, 1 - first_run_days))
        trading = set(calendar.between(first, last).tolist())
        # Besides the unpublished days, any that has left the calendar: a run from the day before removes it.
        odd = trading ^ {day for day in published if day <= last}
        whole_from = calendar.shift(min(odd), 0) if odd else None
        restated = {
            name: day
            for name, day in stale.starts(db).items()
            if day <= last and day < (whole_from or dt.date.max)
        }
        if not odd and not restated:
            if first > last:
                log.warning(
                    "Nothing is due by %s. To run days before %s, name them with --from.", last, first
                )
            else:
                log.info("Every day to %s is published and up to date.", last)
            return None
        end = max([*odd, *(day for day in trading if published.get(day))])
        return _open(inputs, settings, whole_from, restated, end, trigger)


def replay(
    db: Database, settings: Settings, trigger: str, first: dt.date | None, last: dt.date | None
) -> int:
    """Open a run for the trading days from `first` to `last` that have enough closes for a forecast."""
    calendar = TradingCalendar.of(settings)
    if first and first == last:
        calendar.insist_on(first)
    if first and last and not len(calendar.between(first, last)):
        raise InputError(f"{calendar.name} has no trading day from {first} to {last}")
    with db.transaction(Lock.PUBLISH):
        inputs = Inputs.latest(db)
        earliest, latest = _measurable(inputs, calendar)
        days = calendar.between(max(first or earliest, earliest), min(last or latest, latest)).tolist()
        if not days:
            raise InputError(
                f"the loaded closes allow figures from {earliest} to {latest} only: "
                f"a day needs its own closes and {MIN_RETURNS} returns up to it"
            )
        if first and first < earliest:
            log.warning("Starting on %s, the first day with %d returns.", earliest, MIN_RETURNS)
        if last and calendar.shift(last, 0) > latest:
            log.warning("Stopping on %s, the last day with closes.", latest)
        return _open(inputs, settings, days[0], {}, days[-1], trigger)


def register(job: Job) -> None:
    """Give ids to all that the steps will write, now, so that shards never wait for each other."""
    for scope in catalogue.SIDES:
        models = [catalogue.NO_MODEL, *(listed.name for listed in job.models(scope))]
        catalogue.add_series(job.db, scope, job.names(scope), models)
    catalogue.scenarios(job.db, stress_tests.scenario_keys(job.settings))
    first = job.snapshot.history_start(job.run.first).replace(month=1, day=1)
    catalogue.keep_trading_days(job.db, job.calendar.between(first, dt.date(job.run.last.year + 1, 12, 31)))
    log.debug("Grid %d, rule set %d", job.grid_id, job.rule_set_id)


def _measurable(inputs: Inputs, calendar: TradingCalendar) -> tuple[dt.date, dt.date]:
    span = inputs.required_span()
    if (first := calendar.shift(span[0], MIN_RETURNS)) > span[1]:
        raise InputError(
            f"a forecast needs {MIN_RETURNS} returns, and the closes from {span[0]} to {span[1]} give "
            f"{len(calendar.between(*span)) - 1}; load a longer history"
        )
    # Rates may reach back decades before there is anything to measure.
    starts = [calendar.shift(shares[0], MIN_RETURNS)] if (shares := inputs.share_span()) else []
    if not shares or shares[0] > span[0]:
        first = max(first, min([*starts, *inputs.first_books(), span[1]]))
    return calendar.shift(first, 0), calendar.shift(span[1], 0)


def _open(
    inputs: Inputs,
    settings: Settings,
    whole_from: dt.date | None,
    restated: Mapping[stale.Name, dt.date],
    last: dt.date,
    trigger: str,
) -> int:
    run = runs.create(inputs.db, whole_from, restated, last, inputs.change_id, settings, trigger)
    job, first = Job(inputs.db, run), run.first
    names.check(settings, job.snapshot.hierarchy)
    recall.for_run(job)
    register(job)
    stage.create(job.db, job.run.id)
    if job.restated[0] < first:
        log.warning(
            "The days from %s to %s are not published. Until they are, backtests count them as exceptions.",
            job.restated[0],
            job.calendar.shift(first, -1),
        )
    log.info("Run %d: %s to %s, %s (%s).", run.id, first, last, count(len(job.days), "trading day"), trigger)
    if restated:
        listed = some([f"{name} from {day}" for (_, name), day in sorted(restated.items())])
        others = f" Every asset and portfolio is computed from {whole_from}." if whole_from else ""
        log.info("Restating %s, whose inputs changed.%s", listed, others)
    return job.run.id
