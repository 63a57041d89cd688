"""`riskengine up` with a real scheduler. One story, because starting Airflow is the cost."""

import contextlib
import datetime as dt
import subprocess

import psutil
import pytest

from riskengine import config
from riskengine.errors import RiskengineError
from riskengine.local import airflow, postgres
from riskengine.local.airflow_home import USER, AirflowHome
from riskengine.market.calendar import TradingCalendar
from riskengine.workspace import Workspace
from tests.scheduling import browsing, mishaps, watching
from tests.support import listeners, reader
from tests.support.compose import ENTRYPOINT
from tests.support.desk import QUICK, Desk, assert_same_results, book, closes

pytestmark = [pytest.mark.slow, pytest.mark.system]

# B3 closes at 21:00 UTC. Runs are put half a day from now, so that the clock makes none due during the test.
NOW = dt.datetime.now(dt.UTC)
DELAY_HOURS = (NOW.hour - 21 + 12) % 24
CALENDAR = TradingCalendar("BVMF")
LATEST_DUE = CALENDAR.last_closed(NOW - dt.timedelta(hours=DELAY_HOURS))
PRICES = closes(days=268, start=str(CALENDAR.shift(LATEST_DUE, -267)))
DAYS = list(PRICES.index)
POSITIONS = book(DAYS[0], AAAA3=100, BBBB4=-40)


def settings(today, mail):
    """The clock cannot be set back, but the schedule is on `today` while the days after it are holidays."""
    return f"""{QUICK}
[days]
closed = [{", ".join(day for day in DAYS if day > today)}]
[schedule]
poll_seconds = 3600  # so only a file's arrival can end a wait in time
retry_seconds = 1
minutes_after_close = {DELAY_HOURS * 60}
{listeners.settings(mail).replace('smtp_user = "desk"', "")}
"""


@pytest.fixture
def servers():
    with listeners.listening(listeners.Smtp) as mail, listeners.listening(listeners.Webhook) as hook:
        yield mail, hook


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace(tmp_path / "my 99% desk")
    workspace.home.mkdir()
    riskengine(workspace, "init")
    yield workspace
    airflow.stop(workspace)


def riskengine(workspace, *arguments, exits=0):
    """Run the command in a process of its own, which the services must outlive."""
    done = subprocess.run([*ENTRYPOINT, *arguments], cwd=workspace.home, capture_output=True, text=True)
    assert done.returncode == exits, done.stdout + done.stderr
    return done.stdout + done.stderr


def our_processes(workspace):
    server = psutil.Process(postgres.find(workspace).pid)
    services = [process for service in airflow.services(workspace).values() for process in service.family()]
    return [server, *server.children(), *services]


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill(workspace, *names):
    for name in names:
        service = airflow.services(workspace)[name]
        service.process().kill()
        watching.until(lambda service=service: not service.process())


def restart(workspace):
    """Start what has died, and name the services that this replaced."""
    services = airflow.services(workspace)
    before = {name: service.process() for name, service in services.items()}
    airflow.start(workspace, config.load(workspace.settings_file))
    return [name for name, service in services.items() if service.process() != before[name]]


def log_in(workspace):
    api = airflow.find(workspace)
    with pytest.raises(RiskengineError, match="401"):
        api.ask("/api/v2/dags")
    with pytest.raises(RiskengineError, match="401"):
        api.log_in(USER, "admin")
    return watching.Dag(api, api.log_in(USER, AirflowHome(workspace).password), "risk_daily")


def add_connections(daily, hook):
    for name, fields in {
        "riskengine_smtp": {"login": "desk", "password": "hush-password"},
        "riskengine_webhook": {"password": f"http://127.0.0.1:{hook.port}/hush-token"},
    }.items():
        body = {"connection_id": name, "conn_type": "generic", **fields}
        daily.api.ask("/api/v2/connections", daily.token, body)


def a_late_file_is_published_whole_although_the_scheduler_is_killed(desk, daily, by_hand):
    workspace = desk.workspace
    daily.reaches(lambda: daily.state("ingest") == "up_for_reschedule")
    with reader.polling(desk, seconds=0.2) as seen:
        with mishaps.stalling(desk, "backtest", 0) as has_stalled:
            (workspace.inbox / "positions.csv").write_text(POSITIONS)
            PRICES[:-4].to_csv(workspace.inbox / "closes.csv")
            by_hand.load(PRICES[:-4], POSITIONS)
            by_hand.run()
            daily.reaches(has_stalled)
            kill(workspace, "scheduler")
            assert restart(workspace) == ["scheduler"]
        assert daily.ends("success")["dag_run_id"] == f"scheduled__{DAYS[-5]}"
    with by_hand.connect() as db:
        assert seen == {reader.NOTHING, *db.rows(reader.COUNTS)}
    assert [daily.tasks()[task]["try_number"] for task in [("fit", 0), ("backtest", -1)]] == [1, 2]
    assert_same_results(desk.results(), by_hand.results())


def every_log_ends_with_what_its_task_did(desk):
    said, day = watching.summaries(desk.workspace, "risk_daily"), DAYS[-5]
    expected = {
        "ingest": f"The last closes are of {day}.",
        "validate": "Every check passed.",
        "plan": f"{day} (new days), with 2 assets in 2 shards and 1 portfolio in 1 shard.",
        "fit": "of forecasts for 1 asset over 12 days, by ewma, hs_dual.",
        "split_portfolios": "Shards of portfolios: 1.",
        "portfolios": "of forecasts for 1 portfolio over 12 days, by ewma, hs.",
        "backtest": "of the official models' 99% VaR",
        "capital": "of capital for 3 names",
        "publish": "result rows added",
        "report": str(desk.workspace.reports / f"{day}.html"),
    }
    assert said.keys() == expected.keys()
    for task, words in expected.items():
        assert all(words in summary for summary in said[task]), said[task]


def cleared_tasks_run_again_and_add_no_row(desk, daily):
    rows = desk.value("SELECT count(*) FROM var_history")
    daily.clear("portfolios")
    daily.ends("success")
    assert [daily.tasks()[task]["try_number"] for task in [("portfolios", 0), ("publish", -1)]] == [2, 2]
    assert desk.value("SELECT count(*) FROM var_history") == rows


def a_failed_day_is_told(desk, daily, mail, hook):
    workspace = desk.workspace
    PRICES[-4:-3].to_csv(workspace.inbox / "next.csv")
    with mishaps.out_of_space(desk, "publish"):
        kill(workspace, "dag-processor")
        desk.configure(settings(DAYS[-4], mail))
        status = riskengine(workspace, "status", exits=1)
        assert "STOPPED" in status and f"{DAYS[-5]}: success" in status
        assert f"{DAYS[-4]} was due by" in status
        assert restart(workspace) == ["dag-processor"]
        assert daily.ends("failed", count=2)["dag_run_id"] == f"scheduled__{DAYS[-4]}"
    told = "failed in publish: Postgres: No space left"
    watching.until(lambda: told in str(hook.received))
    assert any(told in message.get_content() for message in mail.received)
    assert (mail.logins[-1], hook.logins[-1]) == (["desk", "hush-password"], "/hush-token")
    assert desk.value("SELECT max(as_of_date) AS date FROM var_daily") == DAYS[-5]
    assert "A later run failed" in browsing.get(daily.api, "report", daily.token).text


def one_run_after_downtime_takes_the_failed_day_and_the_missed_ones(desk, daily, by_hand, mail):
    kill(desk.workspace, "scheduler", "dag-processor")
    for day in reversed(DAYS[-3:]):
        PRICES.loc[[day]].to_csv(desk.workspace.inbox / f"{day}.csv")
    desk.configure(settings(DAYS[-1], mail))
    restart(desk.workspace)
    for day in DAYS[-4:]:
        by_hand.load(PRICES.loc[[day]])
        by_hand.run()
    assert daily.ends("success", count=3)["dag_run_id"] == f"scheduled__{DAYS[-1]}"
    assert_same_results(desk.results(), by_hand.results())
    assert list(desk.frame("SELECT state FROM runs ORDER BY run_id").state) == [
        "published",
        "replaced",
        "published",
    ]
    assert "STALE" not in desk.do("status").out


def nothing_is_exposed_or_left_behind(workspace, api, port, processes, said):
    addresses = watching.listening(our_processes(workspace), port)
    assert addresses == {("127.0.0.1", api.port), ("127.0.0.1", port)}
    processes += our_processes(workspace)
    shown = list(watching.command_lines(processes))
    assert "Stopped" in riskengine(workspace, "down")
    assert [process for process in processes if is_alive(process)] == []
    assert watching.leaked_secrets(workspace, said, *shown, alerts="hush-") == []
    assert "Nothing was running" in riskengine(workspace, "down")


def test_the_schedule_gets_through_a_bad_week_with_the_right_figures(workspace, new_desk, servers):
    mail, hook = servers
    workspace.settings_file.write_text(settings(DAYS[-5], mail))
    said = riskengine(workspace, "up")
    daily, home, server = log_in(workspace), AirflowHome(workspace), postgres.find(workspace)
    assert daily.api.url in said and str(home.password_file) in said and f":{server.port}/riskengine" in said
    assert daily.api.report_url in said
    assert "Nothing is published yet" in browsing.get(daily.api, "", daily.token).text
    add_connections(daily, hook)
    with pytest.raises(RiskengineError, match="scheduler is running"):
        airflow.run_daily(workspace, [LATEST_DUE])
    watching.until(daily.is_known)
    desk, by_hand, processes = Desk(workspace.home, server.url()), new_desk(), our_processes(workspace)

    a_late_file_is_published_whole_although_the_scheduler_is_killed(desk, daily, by_hand)
    every_log_ends_with_what_its_task_did(desk)
    browsing.only_a_reader_of_the_dag_is_served(workspace, daily.api, daily.token, DAYS[-5])
    cleared_tasks_run_again_and_add_no_row(desk, daily)
    a_failed_day_is_told(desk, daily, mail, hook)
    one_run_after_downtime_takes_the_failed_day_and_the_missed_ones(desk, daily, by_hand, mail)
    try:
        browsing.the_report_opens_after_login(daily.api.url, home.password, DAYS[-3:])
    finally:
        # Also where Chromium is missing, which skips the rest of a test.
        nothing_is_exposed_or_left_behind(workspace, daily.api, server.port, processes, said)
