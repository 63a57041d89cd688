import re

import pytest

from riskengine.errors import InputError
from tests.scheduling import probes

UPSTREAM = {
    "ingest": set(),
    "validate": {"ingest"},
    "plan": {"validate"},
    "fit": {"plan"},
    "split_portfolios": {"plan"},
    "portfolios": {"split_portfolios"},
    "backtest": {"fit", "portfolios", "split_portfolios"},
    "capital": {"backtest"},
    "publish": {"capital"},
    "report": {"publish"},
}
ON_FAILURE = {"watch": [], "report": ["FailureNotifier"], "archive": ["FailureNotifier"]}


@pytest.fixture(scope="module")
def dags(in_airflow):
    return in_airflow(probes.dags)


@pytest.mark.parametrize("name", ["risk_daily", "risk_replay"])
def test_the_steps_wait_for_what_they_read_and_only_the_shards_fan_out(dags, name):
    tasks = dags[name].tasks
    assert {step: task.upstream for step, task in tasks.items()} == UPSTREAM
    assert [step for step, task in tasks.items() if task.mapped] == ["fit", "portfolios"]


@pytest.mark.parametrize(
    ("executors", "home"), [("CeleryExecutor, LocalExecutor", "LocalExecutor"), ("CeleryExecutor", None)]
)
def test_only_tasks_that_need_no_files_are_sent_to_workers(in_airflow, executors, home):
    away = dict.fromkeys(["fit", "portfolios", "backtest", "capital"], "CeleryExecutor")
    assert in_airflow(probes.placed, executors) == dict.fromkeys([*UPSTREAM, "tell_of_failure"], home) | away


def test_every_dag_is_documented_unpaused_and_runs_one_at_a_time(dags):
    assert len(dags) >= 2
    for dag in dags.values():
        assert dag.doc.startswith("### ")
        assert (dag.paused, dag.catchup, dag.max_active_runs) == (False, False, 1)


def test_every_page_says_what_is_done_and_what_to_do_after_a_failure(dags, in_airflow):
    pages = [task.doc for dag in dags.values() for task in dag.tasks.values()]
    for page in [*pages, in_airflow(probes.doc_on_celery, "tell_of_failure")]:
        does, remedy = page.split("\n\n#### If it fails\n\n")
        assert len(does) > 60 and "clear" in remedy, page
    for dag in dags.values():
        assert re.search(r"^#### If .* failed$", dag.doc, re.MULTILINE)
        assert ("#### If report failed" in dag.doc) == ("report" in dag.tasks)


def test_the_plugin_and_the_dags_load_neither_the_page_nor_the_pipeline(dags, in_airflow):
    loaded = in_airflow(probes.modules_with_plugins)
    assert "riskengine.scheduling.plugin" in loaded
    assert not loaded & {"riskengine.scheduling.report_page.routes", "riskengine.pipeline", "numba"}


def test_a_task_imports_no_other_step(in_airflow):
    loaded = in_airflow(probes.forked, probes.modules_with_tasks)
    steps = {"pipeline.intake.inbox", "pipeline.intake.validate", "pipeline.run.steps", "report", "alerts"}
    assert not loaded & {"numba", "great_expectations", *(f"riskengine.{step}" for step in steps)}


def test_tasks_inherit_the_schedulers_code_unless_newer_code_is_installed(in_airflow):
    left_running, inherited, after_upgrade = in_airflow(probes.forked, probes.preloaded)
    assert left_running == []
    assert {"numba", "great_expectations", "riskengine.pipeline.run.steps", "riskengine.config"} <= inherited
    assert after_upgrade == {name for name in inherited if not name.startswith("riskengine")}


def test_every_task_has_retries_a_time_out_and_a_failure_callback(dags):
    for dag in dags.values():
        for step, task in dag.tasks.items():
            assert task.retries and task.timeout, step
            assert task.on_failure == ON_FAILURE.get(step, ["abandon_run", "FailureNotifier"]), step
            assert task.on_success == (["ResultsNotifier"] if step == "publish" else []), step
            assert task.gives_up_on == [InputError], step


def test_the_watch_is_not_scheduled_without_alert_settings(dags):
    assert dags["risk_daily"].is_scheduled and not dags["risk_alerts"].is_scheduled
    assert not dags["risk_retention"].is_scheduled


def test_only_the_daily_run_waits_for_closes_and_as_long_as_the_settings_say(dags):
    assert dags["risk_daily"].tasks["ingest"].waits == ("reschedule", 17, 90 * 60)
    assert dags["risk_replay"].tasks["ingest"].waits is None


@pytest.mark.parametrize(
    ("params", "accepted"),
    [
        ({"from": "2024-03-01", "to": "2024-03-15"}, True),
        ({"from": "01/03/2024", "to": "2024-03-15"}, False),
        ({"from": "2024-02-30", "to": "2024-03-15"}, False),
        ({"from": "2024-03-01"}, False),
    ],
)
def test_a_replay_needs_two_real_dates(in_airflow, params, accepted):
    assert in_airflow(probes.replay_accepts, params) is accepted
