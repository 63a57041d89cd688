"""Questions to Airflow's own objects, answered in plain values. They run through the `in_airflow` fixture."""

import datetime as dt
import multiprocessing
import os
import runpy
import sys
import threading
import tomllib
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace
from unittest import mock

from riskengine import bundled, config
from riskengine.errors import InputError, RiskengineError
from riskengine.market.calendar import TradingCalendar


def enter(home):
    os.environ.update(AIRFLOW_HOME=str(home), RISKENGINE_HOME=str(home), AIRFLOW__CORE__LOAD_EXAMPLES="False")
    (home / "riskengine.toml").write_text("[schedule]\nwait_minutes = 90\npoll_seconds = 17\n")


def runs(now, count=1, toml="", after=None, between=None):
    """The next runs as (day, start in UTC), from a timetable that Airflow has stored and read back."""
    import pendulum
    from airflow.serialization.decoders import decode_timetable
    from airflow.serialization.encoders import encode_timetable
    from airflow.timetables.base import TimeRestriction
    from airflow.utils.types import DagRunType

    from riskengine.scheduling.timetable import TradingDayTimetable

    settings = config.parse(config.Settings, tomllib.loads(toml))
    timetable = decode_timetable(encode_timetable(TradingDayTimetable.of(settings)))
    last = after and timetable.infer_manual_data_interval(run_after=pendulum.parse(f"{after}T23:59-03:00"))
    restriction = (
        TimeRestriction(*map(pendulum.parse, between), True)
        if between
        else TimeRestriction(None, None, False)
    )
    found = []
    with mock.patch("pendulum.now", return_value=pendulum.parse(now)):
        while len(found) < count and (
            info := timetable.next_dagrun_info(last_automated_data_interval=last, restriction=restriction)
        ):
            last = info.data_interval
            name = timetable.generate_run_id(
                run_type=DagRunType.SCHEDULED, run_after=info.run_after, data_interval=last
            )
            found.append((name.removeprefix("scheduled__"), f"{info.run_after:%Y-%m-%d %H:%M}"))
    return found


def day_of(logical_date, run_after):
    from riskengine.scheduling.timetable import trading_day

    moments = (moment and dt.datetime.fromisoformat(moment) for moment in (logical_date, run_after))
    run = SimpleNamespace(**dict(zip(("logical_date", "run_after"), moments, strict=True)))
    return trading_day(TradingCalendar("BVMF"), run).isoformat()


def _dags():
    from airflow.dag_processing.dagbag import DagBag

    bag = DagBag(bundled.folder("dags"))
    assert not bag.import_errors, bag.import_errors
    return bag.dags


def modules_with_plugins():
    from airflow import plugins_manager

    plugins_manager.get_plugin_info()
    return set(sys.modules)


def forked(probe):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        return process.submit(probe).result()


def modules():
    return set(sys.modules)


def modules_with_tasks():
    from riskengine.scheduling import tasks  # noqa: F401

    return modules()


def preloaded():
    """What loading leaves running, and the modules of a fork before and after an upgrade."""
    import psutil

    from riskengine.scheduling.executor import preloading

    def running():
        process = psutil.Process()
        return {*threading.enumerate(), *process.children(), *process.net_connections()}

    before = running()
    preloading.load()
    left, inherited = list(map(str, running() - before)), forked(modules)
    with mock.patch.object(bundled, "fingerprint", return_value="of newer code"):
        return left, inherited, forked(modules)


def _daily_dag(executors):
    with mock.patch.dict(os.environ, AIRFLOW__CORE__EXECUTOR=executors):
        return runpy.run_path(str(bundled.folder("dags") / "risk_daily.py"))["dag"]


def placed(executors):
    """Each daily task's executor, in an Airflow that has these."""
    return {task.task_id: task.executor for task in _daily_dag(executors).tasks}


def doc_on_celery(task_id):
    return _daily_dag("CeleryExecutor,LocalExecutor").get_task(task_id).doc_md


def dags():
    return {
        name: SimpleNamespace(
            doc=dag.doc_md,
            is_scheduled=dag.schedule is not None,
            catchup=dag.catchup,
            max_active_runs=dag.max_active_runs,
            paused=dag.is_paused_upon_creation,
            tasks={task.task_id: _describe(task) for task in dag.topological_sort()},
        )
        for name, dag in _dags().items()
    }


def _describe(task):
    policy = task.retry_policy
    return SimpleNamespace(
        doc=task.doc_md,
        upstream=task.upstream_task_ids,
        mapped=task.is_mapped,
        retries=task.retries,
        timeout=task.execution_timeout,
        on_failure=[getattr(call, "__name__", type(call).__name__) for call in task.on_failure_callback],
        on_success=[type(call).__name__ for call in task.on_success_callback or []],
        gives_up_on=[
            e for e in (InputError, RiskengineError) if policy.evaluate(e(), 1, 2).action.value == "fail"
        ],
        waits=(task.mode, task.poke_interval, task.timeout) if hasattr(task, "poke_interval") else None,
    )


def replay_accepts(params):
    from airflow.sdk.exceptions import ParamValidationError

    declared = _dags()["risk_replay"].params
    try:
        declared.update(params)
        declared.validate()
    except ParamValidationError:
        return False
    return True
