import datetime as dt
import os

import pytest

from riskengine.errors import InputError, RiskengineError
from riskengine.market.calendar import TradingCalendar
from riskengine.pipeline.intake import inbox
from riskengine.scheduling import task_summaries, tasks
from tests.support import listeners
from tests.support.desk import QUICK, book, closes

PRICES = closes(days=290)
DAYS = [dt.date.fromisoformat(day) for day in PRICES.index]
CALENDAR = TradingCalendar("BVMF")
ALERTING = QUICK + "[alerts]\nwebhook = true\n"


@pytest.fixture
def workspace(desk, monkeypatch):
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", desk.url)
    return desk.workspace


@pytest.fixture
def said(monkeypatch):
    """The summaries that the tasks give."""
    summaries = []
    monkeypatch.setattr(task_summaries.log, "info", lambda _, text: summaries.append(text))
    return summaries


def drop(workspace, name, text):
    (workspace.inbox / name).write_text(text)
    os.utime(workspace.inbox / name, (0, 0))


@pytest.fixture
def told(desk, workspace, monkeypatch):
    """Lets the watch look on the evening of a day, and gives the lines that it sends."""

    def watch(day):
        hook.received.clear()
        tasks.watch(workspace, after_close(day, hours=3))
        return [line for body in hook.received for section in body["alerts"] for line in section["details"]]

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with listeners.listening(listeners.Webhook) as hook:
        desk.configure(ALERTING)
        listeners.keep_secrets(workspace, hook)
        yield watch


def after_close(day, hours):
    return CALENDAR.close(day) + dt.timedelta(hours=hours)


def stage(workspace, run):
    for shard in tasks.shards(workspace, run):
        tasks.fit(workspace, run, shard)
    tasks.backtest(workspace, run)
    tasks.capital(workspace, run)


def test_the_inbox_keeps_each_file_and_the_reason_for_a_refusal(desk, workspace, said):
    drop(workspace, "good.csv", PRICES.to_csv())
    drop(workspace, "bad.csv", "what,is,this\n1,2,3\n")
    drop(workspace, "growing.csv.part", "date,")
    with (workspace.inbox / "fresh.csv").open("w") as stalled:
        stalled.write("date,ticker,close\n2024-03-04,PETR4,4")
        stalled.flush()
        os.utime(stalled.name, (0, 0))
        tasks.ingest(workspace, None)
    assert said[-1].startswith("Stored 580 rows of prices from 1 file: good.csv. Refused 1 file;")
    assert {str(path.relative_to(workspace.inbox)) for path in workspace.inbox.rglob("*.*")} == {
        "loaded/good.csv",
        "refused/bad.csv",
        "refused/bad.csv.reason.txt",
        "growing.csv.part",
        "fresh.csv",
    }
    assert "bad.csv" in (workspace.inbox / "refused/bad.csv.reason.txt").read_text()
    assert desk.value("SELECT detail FROM data_quality WHERE check_name = 'refused_file'").startswith(
        "bad.csv"
    )


def test_a_file_copied_just_now_is_taken_with_the_options_of_the_settings(desk, workspace):
    desk.configure('[inbox]\ndate_order = "dmy"')
    (workspace.inbox / "today.csv").write_text("date,ticker,close\n03/04/2024,PETR4,38.42\n")
    desk.attempt("run")
    assert desk.value("SELECT date FROM prices") == "2024-04-03"


def test_a_late_file_is_waited_for_but_a_backlog_is_worked_through(desk, workspace):
    assert not tasks.ingest(workspace, DAYS[261])
    desk.load(PRICES[:260])
    desk.run()
    drop(workspace, "late.csv", PRICES[260:261].to_csv())
    assert not tasks.ingest(workspace, DAYS[261])
    assert tasks.ingest(workspace, DAYS[260])
    assert tasks.ingest(workspace, DAYS[280])
    desk.run()
    assert not tasks.ingest(workspace, DAYS[280])


def test_the_first_scheduled_run_is_short_and_never_passes_its_day(desk, workspace):
    desk.configure(QUICK + "[schedule]\nfirst_run_days = 5\n")
    desk.load(PRICES)
    tasks.plan_daily(workspace, DAYS[280], "test")
    assert desk.frame("SELECT first_day, last_day FROM runs").to_numpy().tolist() == [[DAYS[276], DAYS[280]]]


def test_a_step_may_be_repeated_but_not_skipped(desk, workspace):
    desk.load(PRICES)
    run = tasks.plan_replay(workspace, DAYS[260], DAYS[260], "test")
    tasks.fit(workspace, run, 0)
    tasks.portfolios(workspace, run, 0)
    with pytest.raises(RiskengineError, match=r"without fit \(shard 1\)"):
        tasks.backtest(workspace, run)
    tasks.abandon(workspace, run, "a worker died")
    for _ in range(2):
        for shard in tasks.shards(workspace, run):
            tasks.fit(workspace, run, shard)
        for task in (tasks.backtest, tasks.capital, tasks.publish):
            task(workspace, run)
    assert desk.value("SELECT count(*) FROM var_history") == 2 * 2 * 2 * 6
    assert desk.value("SELECT state FROM runs") == "published"


def test_a_summary_counts_odd_statuses_and_only_the_exceptions_that_are_new(desk, workspace, said):
    prices = PRICES[:262].copy()
    prices.iloc[-1] = [prices.iloc[-2, 0] * 0.9, None]
    desk.load(prices)
    for exceptions in ("1 new exception of", "0 new exceptions of"):
        run = tasks.plan_replay(workspace, DAYS[260], DAYS[261], "test")
        for shard in (0, 1):
            tasks.fit(workspace, run, shard)
        tasks.backtest(workspace, run)
        # Two sides by two models by two days, and BBBB4 has no close on the second.
        staged = "Staged 8 rows of forecasts for 1 asset over 2 days, by ewma, hs_dual."
        assert said[-3:-1] == [
            f"{staged} Every status is ok.",
            f"{staged} Statuses other than ok: 4 stale_price.",
        ]
        assert exceptions in said[-1] and (f"AAAA3 long {DAYS[261]}" in said[-1]) == (run == 1)
        for task in (tasks.capital, tasks.publish):
            task(workspace, run)

    said.clear()
    tasks.ingest(workspace, None)
    tasks.validate(workspace)
    tasks.plan_daily(workspace, DAYS[261], "test")
    tasks.capital(workspace, run)
    tasks.watch(workspace, dt.datetime.now(dt.UTC))
    idle = [
        "No new file.",
        "No new file to check.",
        "Nothing to compute",
        "Nothing to do",
        "Nothing was sent",
    ]
    assert [text[: len(start)] for text, start in zip(said, idle, strict=True)] == idle

    with listeners.listening(listeners.Webhook) as hook:
        desk.configure(QUICK + "[alerts]\nwebhook = true\n")
        listeners.keep_secrets(workspace, hook)
        for _ in range(2):
            tasks.watch(workspace, dt.datetime.now(dt.UTC))
    [body] = hook.received
    sent = sum(section["count"] for section in body["alerts"])
    assert said[-2:] == [f"{sent} alerts sent by webhook.", "No alert to send by webhook."]


def test_a_run_reads_the_inputs_as_they_stood_when_it_was_planned(desk, workspace):
    desk.load(PRICES)
    desk.run(DAYS[260])
    run = tasks.plan_replay(workspace, DAYS[260], DAYS[260], "test")
    tasks.fit(workspace, run, 0)
    desk.load(PRICES[260:261] * 0.95)
    tasks.fit(workspace, run, 1)
    tasks.portfolios(workspace, run, 0)
    for task in (tasks.backtest, tasks.capital, tasks.publish):
        task(workspace, run)
    assert desk.value("SELECT rows_added FROM runs WHERE run_id = %s", run) == 0
    assert desk.value("SELECT bool_and(is_stale) FROM var_daily")


def test_neither_a_few_tickers_nor_a_file_for_tomorrow_ends_the_wait(desk, workspace, said):
    prices, day = closes(("A3", "B3", "C3", "D3", "E3"), days=23), DAYS[21]
    desk.load(prices[:20])
    drop(workspace, "yesterday.csv", prices[20:21].to_csv())
    assert tasks.ingest(workspace, DAYS[20], after_close(DAYS[20], hours=2))
    drop(workspace, "first.csv", prices[21:22][["A3", "B3"]].to_csv())
    drop(workspace, "tomorrow.csv", prices[22:].to_csv())
    assert not tasks.ingest(workspace, day, after_close(day, hours=5.9))
    assert said[-1].endswith(f"for the rest of {day}: only 2 of the usual 5 tickers have a close.")
    assert tasks.ingest(workspace, day, after_close(day, hours=6)), "the deadline ends the wait"
    drop(workspace, "second.csv", prices[21:22][["C3"]].to_csv())
    assert tasks.ingest(workspace, day, after_close(day, hours=2))


def test_the_run_waits_for_owned_futures_but_not_for_a_shut_exchange(desk, workspace, said):
    eve, day = "2021-01-15", dt.date(2021, 1, 18)  # Martin Luther King's day
    rows = "date,ticker,close\n{},{},{}\n".format
    earlier = [rows(eve, *each) for each in (("A3", 10), ("IBM", 120), ("DI1F25", 78_000))]
    desk.load("ticker,type,currency\nIBM,share,USD\n", *earlier, book(eve, A3=1, IBM=1, DI1F25=1))
    drop(workspace, "shares.csv", rows(day, "A3", 11))
    assert not tasks.ingest(workspace, day, after_close(day, hours=2))
    assert said[-1].endswith("there is no close of DI1F25.")
    assert tasks.ingest(workspace, day, after_close(day, hours=6)), "the deadline ends the wait"
    drop(workspace, "futures.csv", rows(day, "DI1F25", 78_100))
    assert tasks.ingest(workspace, day, after_close(day, hours=2))


def test_what_a_published_day_goes_without_is_told_once(desk, workspace, told):
    prices, day = closes(("A3", "B3", "C3"), days=261), DAYS[260]
    desk.load(prices[:260], prices[260:261][["A3"]])
    drop(workspace, "bad.csv", "what,is,this\n1,2,3\n")
    desk.run(day)
    refused, thin = told(day)
    assert refused.startswith("the figures go without a file that was refused: bad.csv")
    assert thin == f"{day} is published on earlier closes: 1 tickers have a close where 3 is usual"

    drop(workspace, "again.csv", prices[260:261][["A3"]].to_csv())
    drop(workspace, "next.csv", book(DAYS[261], A3=1))
    assert told(day) == []
    late = f"came after the run of {day}, and waits in the inbox"
    for quantity in (1, 2):
        drop(workspace, "book.csv", book(day, A3=quantity))
        assert told(day) == [f"book.csv {late}"]
    drop(workspace, "rest.csv", prices[260:261].to_csv())
    assert told(day) == [f"rest.csv {late}"]
    assert f"STALE          rest.csv {late}" in desk.attempt("status").out
    drop(workspace, "ahead.csv", closes(days=1, start=str(DAYS[262])).to_csv())
    assert not tasks.ingest(workspace, DAYS[261], after_close(DAYS[261], hours=2)), "that is tomorrow's"


def test_a_file_that_grows_after_it_was_taken_is_taken_again(desk, workspace, monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)
    # As when the writer is another user's process, or on another machine.
    monkeypatch.setattr(inbox, "_open_for_writing", lambda paths: set())
    with (workspace.inbox / "slow.csv").open("w") as stalled:
        print("date,ticker,close\n2024-03-04,PETR4,3", end="", file=stalled, flush=True)
        tasks.ingest(workspace, None)
        stalled.write("8.42\n2024-03-04,VALE3,66.5\n")
    for _ in range(2):
        tasks.ingest(workspace, None)
    tasks.validate(workspace)
    assert list(desk.frame("SELECT close FROM prices ORDER BY ticker").close) == [38.42, 66.5]
    assert [path.name for path in workspace.inbox.rglob("*.csv")] == ["slow.csv"]


@pytest.mark.parametrize("mistake", ["smtp_password = hush", "[models.mine]\nwindow = 'long'"])
def test_a_mistake_in_the_settings_is_told_and_costs_no_run(desk, workspace, told, mistake):
    desk.load(PRICES[:261])
    run = tasks.plan_replay(workspace, DAYS[260], DAYS[260], "test")
    stage(workspace, run)
    desk.configure(ALERTING + mistake)
    tasks.publish(workspace, run)
    assert not tasks.ingest(workspace, DAYS[260])
    [line] = told(DAYS[260])
    assert line.startswith(f"no run can start until this is mended: {workspace.settings_file}")
    assert "hush" not in line and told(DAYS[260]) == []
    with pytest.raises(InputError):
        tasks.plan_daily(workspace, DAYS[260], "test")
    desk.configure(ALERTING)
    assert tasks.ingest(workspace, DAYS[260])


def test_a_run_cleared_after_a_newer_one_does_not_bring_back_its_settings(desk, workspace):
    desk.load(PRICES[:261])
    # Its failure was never recorded, as when the database was down.
    old = tasks.plan_replay(workspace, DAYS[260], DAYS[260], "test")
    stage(workspace, old)
    desk.configure('[risk]\nasset_models = ["hs"]')
    desk.run(DAYS[260])
    with pytest.raises(InputError, match="start a new run"):
        tasks.publish(workspace, old)
    assert desk.value("SELECT DISTINCT model FROM var_daily") == "hs"


def test_a_run_that_an_upgrade_interrupts_is_planned_anew(desk, workspace):
    desk.load(PRICES[:261])
    old = tasks.plan_replay(workspace, DAYS[260], DAYS[260], "test")
    stage(workspace, old)
    with desk.connect() as db:
        db.execute("UPDATE risk.migrations SET applied_at_utc = now() AT TIME ZONE 'UTC'")
    for task in (tasks.capital, tasks.publish):
        with pytest.raises(InputError, match="before the database was upgraded"):
            task(workspace, old)
    new = tasks.plan_daily(workspace, DAYS[260], "test")
    stage(workspace, new)
    tasks.publish(workspace, new)
    assert list(desk.frame("SELECT state FROM runs ORDER BY run_id").state) == ["replaced", "published"]
