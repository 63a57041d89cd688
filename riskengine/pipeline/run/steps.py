"""Runs the steps of a planned run, each in one transaction, and publishes them together."""

import logging
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from riskengine.errors import InputError, RiskengineError
from riskengine.pipeline.job import Job, Track, untracked
from riskengine.pipeline.retention import recall
from riskengine.pipeline.run import attention, side_by_side
from riskengine.pipeline.snapshot import Snapshot
from riskengine.store.db.database import Database, Lock
from riskengine.store.inputs import raw
from riskengine.store.inputs.validated import Inputs
from riskengine.store.results import catalogue
from riskengine.store.results.declarations import TABLES
from riskengine.store.runs import runs, stage

log = logging.getLogger(__name__)

Step = tuple[str, int]  # a name and a shard
Connect = Callable[[], AbstractContextManager[Database]]

SECONDS_WORTH_A_FORK = 1


# Under Airflow each step has a process of its own, so a step's code is imported only when its turn comes.
def _fit(job: Job, shard: int) -> None:
    from riskengine.pipeline.measure import assets

    assets.run(job, shard)


def _portfolios(job: Job, shard: int) -> None:
    from riskengine.pipeline.measure import portfolios

    portfolios.run(job, shard)


def _backtest(job: Job, shard: int) -> None:
    from riskengine.pipeline.evaluate import backtest

    backtest.run(job)


def _capital(job: Job, shard: int) -> None:
    from riskengine.pipeline.evaluate import capital

    capital.run(job)


WORK: dict[str, Callable[[Job, int], None]] = {
    "fit": _fit,
    "portfolios": _portfolios,
    "backtest": _backtest,
    "capital": _capital,
}
SHARDED = {"fit": "asset", "portfolios": "portfolio"}
CUMULATIVE_STEPS: list[Step] = [("backtest", 0), ("capital", 0)]


def forecast_steps(job: Job) -> list[Step]:
    return [(name, shard) for name, scope in SHARDED.items() for shard in job.shards(scope)]


def run_all(db: Database, run_id: int, track: Track = untracked, connect: Connect | None = None) -> None:
    """With a way to `connect` again, the shards of a large run are worked on side by side."""
    try:
        job = Job(db, runs.get(db, run_id))
        steps = forecast_steps(job)
        is_large = connect and job.likely_seconds >= SECONDS_WORTH_A_FORK
        count = side_by_side.processes(len({shard for _, shard in steps})) if is_large else 1
        own, *others = ([step for step in steps if step[1] % count == place] for place in range(count))
        with side_by_side.forked([partial(_take, connect, run_id, each) for each in others if connect]):
            for step in own:
                _stage(db, run_id, step, track, job.snapshot)
            # From the end, so as not to wait for one step while the next is still free.
            rest = [step for step in reversed(steps) if step not in own]
            for step in track(rest, "The other shards") if rest else ():
                _stage(db, run_id, step, untracked, job.snapshot)
        for step in CUMULATIVE_STEPS:
            _stage(db, run_id, step, track, job.snapshot)
        publish(db, run_id, track)
    except BaseException as error:
        if not db.connection.closed:
            runs.fail(db, run_id, str(error) or type(error).__name__)
        raise


def perform(db: Database, run_id: int, step: Step) -> None:
    """Stage one step's results. A run's inputs and settings are fixed, so a step is never done twice."""
    if not _stage(db, run_id, step, untracked, None):
        log.info("Run %d needs no more from %s.", run_id, step[0])


def _take(connect: Connect, run_id: int, steps: list[Step]) -> None:
    with connect() as db:
        snapshot = Job(db, runs.get(db, run_id)).snapshot
        for step in steps:
            _stage(db, run_id, step, untracked, snapshot)


def _stage(db: Database, run_id: int, step: Step, track: Track, known: Snapshot | None) -> bool:
    """False if there was nothing left to do."""
    with db.transaction():
        job = Job(db, runs.get(db, run_id, runs.TO_STAGE), track, known=known)
        if job.run.is_finished or not runs.claim_step(db, job.run, *step):
            return False
        if step in CUMULATIVE_STEPS:
            _require_done(job, forecast_steps(job) + CUMULATIVE_STEPS[: CUMULATIVE_STEPS.index(step)])
        started = time.perf_counter()
        _work(job, step)
        runs.time_step(db, job.run, *step, time.perf_counter() - started)
    return True


def publish(db: Database, run_id: int, track: Track = untracked) -> None:
    """Make everything that the run staged visible at once, adding only the rows that differ."""
    with db.transaction(Lock.PUBLISH):
        job = Job(db, runs.get(db, run_id, runs.TO_PUBLISH), track)
        if job.run.is_finished:
            log.info("Run %d was already %s.", run_id, job.run.state)
            return
        _require_done(job, forecast_steps(job) + CUMULATIVE_STEPS)
        lacked_rows = recall.for_run(job, is_publishing=True) or recall.was_undercut(job)
        if lacked_rows or runs.overtaken(db, job.run):
            _refuse_older_settings(job)
            job = _catch_up(job)
        started, spans = time.perf_counter(), _spans(job)
        listed_from = min(job.run.first, job.restated[0])
        has_rows = stage.to_publish(db, run_id, spans)
        added = {
            table: stage.publish(db, run_id, table, spans[table] if has_rows[table] else None)
            for table in track(list(has_rows), "Publishing")
        }
        stage.analyze(db, added)
        # The lock keeps a correction from arriving between the clearing of stale marks and the commit.
        with db.transaction(Lock.INPUTS):
            runs.mark_published(db, job.run, job.days.tolist(), sum(added.values()))
        for finished in [run_id, *runs.replace_unfinished(db, job.run)]:
            stage.drop(db, finished)
        catalogue.analyze(db)
        attention.list_from(db, run_id, listed_from)
        runs.claim_step(db, job.run, "publish", 0)
        runs.time_step(db, job.run, "publish", 0, time.perf_counter() - started)


def _work(job: Job, step: Step) -> None:
    for part in job.parts():
        WORK[step[0]](part, step[1])


def _spans(job: Job) -> dict[str, stage.Span]:
    """What the run replaces in each table."""
    parts = {part.run.first: part.restated[0] for part in job.parts()}
    series = catalogue.of_names(job.db, job.run.restated)
    starts = {each.series_id: job.run.restated[each.scope, each.name] for each in series}
    whole = job.run.whole_from
    forecasts = stage.Span(whole, starts, job.run.last)
    cumulative = stage.Span(
        whole and parts[whole], {key: parts[day] for key, day in starts.items()}, job.restated[1]
    )
    return {name: cumulative if table.is_cumulative else forecasts for name, table in TABLES.items()}


def _require_done(job: Job, steps: list[Step]) -> None:
    if missing := sorted(set(steps) - runs.steps_done(job.db, job.run)):
        listed = ", ".join(f"{name} (shard {shard})" if name in SHARDED else name for name, shard in missing)
        raise RiskengineError(f"run {job.run.id} cannot go on without {listed}; run that first")


def _refuse_older_settings(job: Job) -> None:
    """A task that is cleared days later must not put back the figures of settings that were given up."""
    # Closes that were sorted by one calendar would also give wrong returns when laid out by another.
    is_resorted = any(file.was_checked for file in raw.unchecked(job.db, raw.rules_of(job.settings)))
    if is_resorted or runs.successor_with_other_settings(job.db, job.run):
        raise InputError(
            f"run {job.run.id} was planned before the settings changed, and another run has published "
            "since; start a new run, which takes whatever is left to do"
        )


def _catch_up(job: Job) -> Job:
    """Redo the steps whose staged rows may be out of date, because another run has published meanwhile."""
    steps, tables = CUMULATIVE_STEPS, [name for name, table in TABLES.items() if table.is_cumulative]
    if (latest := Inputs.latest(job.db).change_id) != job.run.change_id:
        from riskengine.pipeline.run import plan

        job = Job(job.db, runs.read_newer_inputs(job.db, job.run, latest), job.track)
        plan.register(job)
        steps, tables = forecast_steps(job) + steps, list(TABLES)
    stage.clear(job.db, job.run.id, tables)
    for step in steps:
        _work(job, step)
    return job
