"""The pipeline's steps as Airflow tasks. Only keys pass between them.

The pipeline is imported inside the tasks, because Airflow parses this file twice a minute.
"""

import datetime as dt
import logging

from airflow.sdk import Context, get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException

from riskengine.config import Settings
from riskengine.errors import InputError
from riskengine.local import sound_settings
from riskengine.market.calendar import TradingCalendar
from riskengine.scheduling import connections, task_docs
from riskengine.scheduling.notifiers import LOST, ResultsNotifier
from riskengine.scheduling.timetable import trading_day
from riskengine.workspace import Workspace

log = logging.getLogger(__name__)

# A task with no shards is skipped, which must not skip `backtest`. So that also follows
# `split_portfolios`, which succeeds whenever a run was planned, and needs only that one success.
AFTER_ANY_SHARDS = "none_failed_min_one_success"


def workspace_settings() -> Settings:
    """The settings, or the last valid ones: a DAG that fails to load could alert no one."""
    return sound_settings.load(Workspace.locate())


def planned_run(context: Context) -> int | None:
    """The key in `reporting.runs` of the run that this DAG run opened, if it has opened one."""
    return context["ti"].xcom_pull(task_ids="plan", key="run", map_indexes=-1)


@task.sensor(task_id="ingest", mode="reschedule", doc_md=task_docs.AWAIT_CLOSES)
def await_closes() -> bool:
    from riskengine.scheduling import tasks

    return tasks.ingest(Workspace.locate(), _day())


@task(doc_md=task_docs.INGEST)
def ingest() -> None:
    from riskengine.scheduling import tasks

    tasks.ingest(Workspace.locate(), None)


@task(doc_md=task_docs.VALIDATE)
def validate() -> None:
    from riskengine.marketdata.checks import expectations

    expectations.prepare()
    from riskengine.scheduling import tasks

    tasks.validate(Workspace.locate())


@task(task_id="plan", doc_md=task_docs.PLAN_DAILY)
def plan_daily() -> list[int]:
    from riskengine.scheduling import tasks

    return _hand_on(tasks.plan_daily(Workspace.locate(), _day(), _trigger()))


@task(task_id="plan", doc_md=task_docs.PLAN_REPLAY)
def plan_replay() -> list[int]:
    from riskengine.scheduling import tasks

    first, last = (dt.date.fromisoformat(get_current_context()["params"][key]) for key in ("from", "to"))
    if first > last:
        raise InputError(f"from ({first}) is after to ({last})")
    return _hand_on(tasks.plan_replay(Workspace.locate(), first, last, _trigger()))


@task(
    doc_md=task_docs.FIT,
    map_index_template="shard {{ task.op_kwargs['shard'] }}",
)
def fit(shard: int) -> None:
    from riskengine.scheduling import tasks

    tasks.fit(Workspace.locate(), _run(), shard)


# Airflow maps only over a task's whole result, and that of `plan` is taken by `fit`.
@task(doc_md=task_docs.SPLIT_PORTFOLIOS)
def split_portfolios() -> list[int]:
    shards = get_current_context()["ti"].xcom_pull(task_ids="plan", key="portfolio_shards", map_indexes=-1)
    # Not through the pipeline, whose import would take longer than all the rest of this task.
    log.info("Summary: Shards of portfolios: %s.", len(shards) or "none, as there is no portfolio to measure")
    return shards


@task(
    doc_md=task_docs.PORTFOLIOS,
    map_index_template="shard {{ task.op_kwargs['shard'] }}",
)
def portfolios(shard: int) -> None:
    from riskengine.scheduling import tasks

    tasks.portfolios(Workspace.locate(), _run(), shard)


@task(trigger_rule=AFTER_ANY_SHARDS, doc_md=task_docs.BACKTEST)
def backtest() -> None:
    from riskengine.scheduling import tasks

    tasks.backtest(Workspace.locate(), _run())


@task(doc_md=task_docs.CAPITAL)
def capital() -> None:
    from riskengine.scheduling import tasks

    tasks.capital(Workspace.locate(), _run())


@task(on_success_callback=[ResultsNotifier()], doc_md=task_docs.PUBLISH)
def publish() -> None:
    from riskengine.scheduling import tasks

    tasks.publish(Workspace.locate(), _run())


@task(doc_md=task_docs.REPORT)
def report() -> None:
    from riskengine.scheduling import tasks

    tasks.write_report(Workspace.locate(), _run())


@task(trigger_rule="one_failed", doc_md=task_docs.TELL_OF_FAILURE)
def tell_of_failure(task_ids: list[str]) -> None:
    from riskengine.alerts import delivery
    from riskengine.scheduling import task_summaries

    ti, told = get_current_context()["ti"], []
    for task_id in task_ids:
        states = ti.get_task_states(ti.dag_id, task_ids=[task_id], run_ids=[ti.run_id]).get(ti.run_id, {})
        if "failed" in states.values():
            causes = ti.xcom_pull(task_ids=[task_id], key="cause") or []
            cause = next(filter(None, causes), LOST)
            told += [f"{task_id} failed."]
            told += delivery.announce_failure(
                Workspace.locate(), _trigger(), task_id, ti.try_number, cause, connections.look_up
            )
    task_summaries.give(*(told or ["No task failed on a worker, so there is nothing to tell."]))


@task(doc_md=task_docs.WATCH)
def watch() -> None:
    from riskengine.scheduling import tasks

    tasks.watch(Workspace.locate(), dt.datetime.now(dt.UTC), connections.look_up)


@task(doc_md=task_docs.ARCHIVE)
def archive() -> None:
    from riskengine.scheduling import tasks

    tasks.archive(Workspace.locate())


def _day() -> dt.date:
    return trading_day(TradingCalendar.of(workspace_settings()), get_current_context()["dag_run"])


def _trigger() -> str:
    run = get_current_context()["dag_run"]
    return f"{run.dag_id}/{run.run_id}"


def _hand_on(run: int | None) -> list[int]:
    """Leave the run's key for the later tasks, and give the shards that `fit` is mapped over."""
    from riskengine.scheduling import tasks

    if run is None:
        raise AirflowSkipException("There is nothing to compute")
    workspace, ti = Workspace.locate(), get_current_context()["ti"]
    ti.xcom_push("run", run)
    ti.xcom_push("portfolio_shards", tasks.shards(workspace, run, "portfolio"))
    return tasks.shards(workspace, run, "asset")


def _run() -> int:
    run = planned_run(get_current_context())
    if run is None:
        raise AirflowSkipException("There is nothing to compute")
    return run
