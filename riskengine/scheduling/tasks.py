"""The steps as a scheduler calls them: each opens its own connection, and ends by saying what it did.

Each imports its own part of the pipeline, because under most executors every task starts afresh.
"""

import datetime as dt
import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from riskengine.config import Settings
from riskengine.errors import InputError
from riskengine.local import sound_settings
from riskengine.market.calendar import TradingCalendar
from riskengine.pipeline import session
from riskengine.scheduling import task_summaries
from riskengine.store.db.database import Database
from riskengine.store.inputs import raw
from riskengine.store.runs import runs
from riskengine.workspace import Workspace

if TYPE_CHECKING:
    from riskengine.alerts.channels import LookUp
    from riskengine.pipeline.job import Job

log = logging.getLogger(__name__)

# Closes older than this many trading days are a history to be worked through, not a feed that is late.
BACKLOG_DAYS = 5

# A step's retry waits for the first try's transaction. If a machine loses power, nothing closes
# its connection, and Postgres by default notices after two hours.
NOTICE_A_LOST_MACHINE = """
    SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3;
    SET tcp_user_timeout = 60000
"""


@contextmanager
def _opened(workspace: Workspace) -> Iterator[tuple[Database, Settings]]:
    settings = session.load_settings(workspace)
    with session.connect(workspace, settings) as db:
        yield db, settings


def _connect(workspace: Workspace) -> AbstractContextManager[Database]:
    """Connect even if riskengine.toml now has a mistake: a planned run has its own copy of the settings."""
    return session.connect(workspace, sound_settings.load(workspace))


def ingest(workspace: Workspace, day: dt.date | None, now: dt.datetime | None = None) -> bool:
    """Take the inbox and the downloads, and say whether the run for `day` can start."""
    from riskengine.alerts import input_events
    from riskengine.pipeline.intake import fetch, inbox
    from riskengine.pipeline.intake.fetch import from_publishers
    from riskengine.pipeline.run import freshness

    if day and (mistake := mistake_in_settings(workspace)):
        task_summaries.give(f"Waiting for the settings to be mended: {mistake}")
        return False
    with _opened(workspace) as (db, settings):
        now = now or dt.datetime.now(dt.UTC)
        if day:
            freshness.check_calendar(settings, now)
        before = task_summaries.Intake.so_far(db)
        inbox.take(db, workspace, settings)
        input_events.record_refusals(db, workspace)
        failures = fetch.run(db, workspace, settings, last=day)
        taken = task_summaries.of_ingest(db, before, len(failures))
        is_ready, reason = _readiness(db, workspace, settings, day, now)
        if day and is_ready and (late := from_publishers.awaited(db, settings, day)):
            due, what = from_publishers.due(settings, day), f"{day} from {', '.join(late)}"
            is_ready = now >= due
            reason = (
                f"Going on without {what}."
                if is_ready
                else f"Waiting until {due:%Y-%m-%d %H:%M %Z} for {what}."
            )
        task_summaries.give(taken, reason)
        return is_ready


def mistake_in_settings(workspace: Workspace) -> str | None:
    try:
        session.load_settings(workspace)
    except InputError as error:
        return str(error)
    return None


def _readiness(
    db: Database, workspace: Workspace, settings: Settings, day: dt.date | None, now: dt.datetime
) -> tuple[bool, str]:
    from riskengine.pipeline.intake import feed_completeness, fetch
    from riskengine.pipeline.intake.fetch import from_publishers
    from riskengine.pipeline.run import freshness

    others, calendar = feed_completeness.others(db, settings), TradingCalendar.of(settings)
    latest, published = raw.last_closes_received(db, others), runs.published_days(db)
    if day and (not latest or latest < calendar.shift(day, -feed_completeness.USUAL_DAYS)):
        is_overdue = now >= from_publishers.due(settings, day)
        without = feed_completeness.last_without_shares(db, settings, day, others, is_overdue)
        latest = max(filter(None, [latest, without]), default=None)
    elif day and latest and latest >= day:
        counts = feed_completeness.counted(db, settings, day, now, others)
        latest, due = max(counts, default=None), freshness.deadline(settings, day)
        if shortfall := feed_completeness.shortfall(counts, settings, day):
            if now >= due:
                return True, f"Going on at the deadline, though on {day} {shortfall}."
            return False, f"Waiting until {due:%Y-%m-%d %H:%M %Z} for the rest of {day}: {shortfall}."
    if (
        day
        and latest == day
        and (shortfall := feed_completeness.shortfall_of_owned(db, settings, day, others))
    ):
        due = from_publishers.due(settings, day)
        if now >= due:
            return True, f"Going on at the deadline, though on {day} {shortfall}."
        return False, f"Waiting until {due:%Y-%m-%d %H:%M %Z} for the rest of {day}: {shortfall}."
    if day is None or (latest and latest >= day):
        latest = latest or raw.last_close_of(db, others, now.date())
        return True, f"The last closes are of {latest or 'no day'}."
    is_backlog = latest and (not published or latest < calendar.shift(day, -BACKLOG_DAYS))
    if latest and is_backlog and latest > max(published, default=dt.date.min):
        log.warning("The closes end on %s, before %s.", latest, day)
        return True, f"Going on with the closes to {latest}."
    listed = [each for each in settings.sources.closes if each in fetch.SOURCES] or settings.sources.market
    sources = "".join(f"from {each} or " for each in listed if each != "sgs")
    awaited = f"Waiting for the closes of {day} {sources}in {workspace.inbox}"
    return False, f"{awaited}; the last are of {latest or 'no day'}."


def validate(workspace: Workspace) -> None:
    from riskengine import summaries
    from riskengine.pipeline.intake import validate as validate_step

    with _opened(workspace) as (db, settings):
        change = validate_step.run(db, settings)
        task_summaries.give(
            *(summaries.of_validation(db, settings, change) if change else ["No new file to check."])
        )


def plan_daily(workspace: Workspace, day: dt.date, trigger: str) -> int | None:
    from riskengine.pipeline.intake import validate as validate_step
    from riskengine.pipeline.run import plan

    with _opened(workspace) as (db, settings):
        validate_step.run(db, settings)
        run_id = plan.due(db, settings, trigger, day, settings.schedule.first_run_days)
        if run_id is None:
            task_summaries.give("Nothing to compute: every day with closes is published and up to date.")
        else:
            task_summaries.give(task_summaries.of_plan(_job(db, runs.get(db, run_id))))
        return run_id


def plan_replay(workspace: Workspace, first: dt.date, last: dt.date, trigger: str) -> int:
    from riskengine.pipeline.intake import validate as validate_step
    from riskengine.pipeline.run import plan

    with _opened(workspace) as (db, settings):
        validate_step.run(db, settings)
        run_id = plan.replay(db, settings, trigger, first, last)
        task_summaries.give(task_summaries.of_plan(_job(db, runs.get(db, run_id))))
        return run_id


def shards(workspace: Workspace, run_id: int, scope: str = "asset") -> list[int]:
    with _connect(workspace) as db:
        return _job(db, runs.get(db, run_id)).shards(scope)


def fit(workspace: Workspace, run_id: int, shard: int) -> None:
    _perform(workspace, run_id, ("fit", shard), lambda job: task_summaries.of_forecasts(job, "asset", shard))


def portfolios(workspace: Workspace, run_id: int, shard: int) -> None:
    _perform(
        workspace,
        run_id,
        ("portfolios", shard),
        lambda job: task_summaries.of_forecasts(job, "portfolio", shard),
    )


def backtest(workspace: Workspace, run_id: int) -> None:
    _perform(workspace, run_id, ("backtest", 0), task_summaries.of_backtest)


def capital(workspace: Workspace, run_id: int) -> None:
    _perform(workspace, run_id, ("capital", 0), task_summaries.of_capital)


def publish(workspace: Workspace, run_id: int) -> None:
    from riskengine import summaries
    from riskengine.pipeline.run import steps

    with _connect(workspace) as db:
        _refuse_after_upgrade(db, run_id)
        steps.publish(db, run_id)
        summary = summaries.of_run(db, run_id)
        task_summaries.give(summary.headline, *(summary.attention or ["Nothing needs attention."]))


def write_report(workspace: Workspace, run_id: int) -> None:
    from riskengine.report import saving

    with _connect(workspace) as db:
        last = runs.get(db, run_id).last
        # A run can end on a day that it removes, because that has left the calendar.
        if day := max((day for day in runs.published_days(db) if day <= last), default=None):
            task_summaries.give(f"Wrote the report of {day} to {saving.write(db, workspace, day)}")
        else:
            task_summaries.give(f"No day to {last} is published, so there is no report to write.")


def watch(workspace: Workspace, now: dt.datetime, look_up: "LookUp | None" = None) -> None:
    from riskengine.alerts import delivery

    task_summaries.give(*delivery.announce(workspace, now, look_up))


def archive(workspace: Workspace) -> None:
    from riskengine.pipeline.retention import archiving

    task_summaries.give(archiving.run(workspace, session.load_settings(workspace)))


def abandon(workspace: Workspace, run_id: int, cause: str) -> None:
    """Record that a run failed. What it staged is kept, so clearing the failed task resumes it."""
    with _connect(workspace) as db:
        runs.fail(db, run_id, cause)


def _refuse_after_upgrade(db: Database, run_id: int) -> None:
    """Its staging tables may have an older form, and one day must not mix two versions' methods."""
    if runs.cut_by_upgrade(db, run_id):
        raise InputError(
            f"run {run_id} was planned before the database was upgraded or restored, and published nothing; "
            "clear ingest with the tasks downstream, which plans it anew"
        )


def _job(db: Database, run: runs.Run) -> "Job":
    from riskengine.pipeline.job import Job

    return Job(db, run)


def _perform(
    workspace: Workspace, run_id: int, step: tuple[str, int], summary: Callable[["Job"], str]
) -> None:
    from riskengine.pipeline.run import steps

    with _connect(workspace) as db:
        db.execute(NOTICE_A_LOST_MACHINE)
        _refuse_after_upgrade(db, run_id)
        steps.perform(db, run_id, step)
        # The lock keeps the staged rows from being dropped while they are counted.
        with db.transaction():
            run = runs.get(db, run_id, runs.TO_STAGE)
            idle = f"Nothing to do: run {run_id} is already {run.state}."
            task_summaries.give(idle if run.is_finished else summary(_job(db, run)))
