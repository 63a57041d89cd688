"""Real processes are killed in mid-write. After the next run the views equal those of an undisturbed one."""

import itertools
import multiprocessing
import os
import shutil
import signal
import socket
import time
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import pytest

from riskengine.errors import RiskengineError
from riskengine.local import postgres
from riskengine.pipeline import session
from riskengine.pipeline.run import steps
from riskengine.store.db.database import Database
from riskengine.store.runs import stage
from riskengine.workspace import Workspace
from tests.store.test_compaction import OF_PACKS, released, shown, unpacked_bytes
from tests.support.desk import QUICK, Desk, assert_same_results, book, closes
from tests.support.reader import NOTHING, polling

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")]

PRICES = closes(days=264)
INPUTS = PRICES, book(PRICES.index[0], AAAA3=100, BBBB4=-40), book(PRICES.index[0], "other", BBBB4=7)
# 12 days of 12 series: 6 forecasts, 5 capital figures and, from the second day, 3 backtests each.
WHOLE = 144 * 6, 144 * 5, 132 * 3


@pytest.fixture(scope="module")
def undisturbed(new_desk):
    desk = new_desk()
    desk.load(*INPUTS)
    desk.run()
    return desk.results()


@contextmanager
def watched(desk):
    with polling(desk) as seen:
        yield
    assert seen == {NOTHING, WHOLE}


def strike_after(patch, table, strike):
    """Strike once rows have gone into a table, before their transaction commits."""
    write, publish = Database.copy, stage.publish

    def copying(db, target, data):
        write(db, target, data)
        if target.split()[0].endswith(table):
            strike(db)

    def publishing(db, run_id, name, *days):
        added = publish(db, run_id, name, *days)
        if f"published {name}" == table:
            strike(db)
        return added

    patch.setattr(Database, "copy", copying)
    patch.setattr(stage, "publish", publishing)


def child(work):
    """Forked, which spares the imports. Start it before any thread."""
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    return process


STEPS = {
    "ingest": "raw.prices",
    "validate": "core.closes",
    "fit": "_forecasts",
    "portfolios": "_attributions",
    "backtest": "_backtests",
    "capital": "_capital",
    "publish": "published capital",
}


def test_every_step_is_struck():
    assert set(STEPS) == {"ingest", "validate", *steps.WORK, "publish"}


@pytest.mark.parametrize("step", STEPS)
def test_kill_9_in_any_step_costs_only_time(desk, undisturbed, step):
    for number, content in enumerate(INPUTS):
        os.utime(desk.file(content, f"inbox/{number}.csv"), (number, number))
    go = multiprocessing.get_context("fork").Event()
    with desk.connect():  # makes the database, which the child and its parent would otherwise both do
        pass

    def kill(db):
        # A sharded step dies in its second shard, so that the first is left staged.
        if step not in steps.SHARDED or db.value("SELECT max(shard) FROM risk.steps WHERE step = %s", [step]):
            os.kill(os.getpid(), signal.SIGKILL)

    def doomed():
        strike_after(pytest.MonkeyPatch(), STEPS[step], kill)
        go.wait(60)
        desk.attempt("run")

    process = child(doomed)
    with watched(desk):
        go.set()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        assert desk.value("SELECT count(*) FROM risk.steps WHERE step = %s", step) == (step in steps.SHARDED)
        desk.run()
    assert_same_results(desk.results(), undisturbed)
    assert desk.value("SELECT count(*) FROM runs WHERE state = 'running'") == 0


def test_two_processes_at_once_publish_each_row_once(desk, undisturbed):
    desk.load(*INPUTS)
    for process in [child(desk.run), child(desk.run)]:
        process.join()
        assert process.exitcode == 0
    assert_same_results(desk.results(), undisturbed)
    assert desk.value("SELECT count(*) FROM var_history") == WHOLE[0]


@pytest.fixture
def side_by_side(monkeypatch):
    monkeypatch.setattr(steps, "SECONDS_WORTH_A_FORK", 0)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 2)


@pytest.mark.parametrize("fate", ["ends well", "is killed", "fails"])
def test_a_process_that_takes_a_shard_changes_no_figure(desk, undisturbed, side_by_side, monkeypatch, fate):
    desk.load(*INPUTS)
    others = set(multiprocessing.active_children())
    command, has_written = os.getpid(), multiprocessing.get_context("fork").Event()

    def strike(db):
        if os.getpid() == command:
            assert has_written.wait(60)
            return
        has_written.set()
        if fate == "is killed":
            os.kill(os.getpid(), signal.SIGKILL)
        if fate == "fails":
            raise OSError("No space left on device")

    strike_after(monkeypatch, STEPS["fit"], strike)
    assert "No space" not in desk.run().err
    assert has_written.is_set()
    assert set(multiprocessing.active_children()) <= others
    assert_same_results(desk.results(), undisturbed)


def test_a_process_that_takes_a_shard_ends_with_a_killed_command(desk, undisturbed, side_by_side):
    desk.load(*INPUTS)
    taker = multiprocessing.get_context("fork").Value("i")

    def doomed():
        command = os.getpid()

        def strike(db):
            if os.getpid() != command:
                taker.value = os.getpid()
                os.kill(command, signal.SIGKILL)
            time.sleep(600)

        strike_after(pytest.MonkeyPatch(), STEPS["fit"], strike)
        desk.attempt("run")

    process = child(doomed)
    process.join(60)
    assert process.exitcode == -signal.SIGKILL
    with suppress(psutil.NoSuchProcess):
        deadline = time.monotonic() + 30
        while psutil.Process(taker.value).status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)
    desk.run()
    assert_same_results(desk.results(), undisturbed)


def crash(db):
    """When a backend is killed, Postgres stops all the others and recovers from its log."""
    psutil.Process(db.connection.get_backend_pid()).kill()


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    """One that no other module uses, and that waits for the disk as a user's does."""
    workspace = Workspace(tmp_path_factory.mktemp("faulty"))
    with postgres.running(workspace) as server:
        yield server, workspace.state / "postgres" / "data", itertools.count()


@pytest.fixture
def own_desk(own_server, tmp_path):
    server, _, numbers = own_server
    name = f"faulty{next(numbers)}"
    with closing(Database(server.url())) as db:
        db.execute(f"CREATE DATABASE {name}")
    desk = Desk(tmp_path, server.url(name))
    desk.do("init")
    desk.configure(QUICK)
    return desk


@pytest.mark.parametrize("table", ["_backtests", "published capital"])
def test_a_crash_of_postgres_in_mid_write_fails_the_run_and_nothing_else(own_desk, undisturbed, table):
    desk = own_desk
    desk.load(*INPUTS)
    with watched(desk):
        with pytest.MonkeyPatch.context() as patch:
            strike_after(patch, table, crash)
            outcome = desk.attempt("run")
        assert (outcome.status, "Postgres" in outcome.err) == (1, True)
        for _ in range(100):
            if desk.attempt("run").status == 0:
                break
            time.sleep(0.2)
    assert_same_results(desk.results(), undisturbed)


@pytest.mark.parametrize(("free", "said"), [(7e6, "No space left on device"), (7e9, "See .*postgres.log")])
def test_an_embedded_server_that_goes_away_is_explained(own_server, monkeypatch, free, said):
    """A server whose write-ahead log cannot grow closes the connection without a word."""
    workspace, usage = Workspace(own_server[1].parents[2]), shutil.disk_usage(".")
    monkeypatch.delenv("RISKENGINE_DATABASE_URL", raising=False)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=free))
    with pytest.raises(RiskengineError, match=said), session.connect_as_owner(workspace, None) as db:
        with socket.socket(fileno=os.dup(db.connection.fileno())) as line:
            line.shutdown(socket.SHUT_RDWR)
        db.execute("SELECT")


@contextmanager
def no_space_for(desk, data, table):
    """The file of an empty table becomes a link to /dev/full, where the kernel fails every write."""
    file = data / desk.value("SELECT pg_relation_filepath(%s)", table)
    assert file.stat().st_size == 0
    kept = file.rename(data / "set-aside")
    file.symlink_to("/dev/full")
    try:
        yield
    finally:
        kept.replace(file)


@pytest.mark.skipif(not Path("/dev/full").is_char_device(), reason="this system has no /dev/full")
@pytest.mark.parametrize("table", ["raw.prices", "risk.packed_capital"])
def test_a_write_that_fails_for_lack_of_space_is_reported_and_made_good(
    own_server, own_desk, undisturbed, table
):
    desk = own_desk
    for number, content in enumerate(INPUTS):
        os.utime(desk.file(content, f"inbox/{number}.csv"), (number, number))
    with watched(desk):
        with no_space_for(desk, own_server[1], table):
            outcome = desk.attempt("run")
        message = " ".join(outcome.err.split())
        assert outcome.status == 1
        assert "No space left on device" in message
        assert "Check free disk space" in message
        failures = desk.frame("SELECT failure FROM runs").failure
        # The inbox is read before a run is opened.
        assert ["No space left" in failure for failure in failures] == [True] * (
            table == "risk.packed_capital"
        )
        desk.run()
    assert_same_results(desk.results(), undisturbed)


def test_compacting_survives_kills_and_a_full_disk(own_server, own_desk):
    desk = released(own_desk, "0020_firm")
    with desk.connect() as db:
        before = shown(db, OF_PACKS)

    def assert_unchanged():
        with desk.connect() as db:
            assert shown(db, OF_PACKS) == before
            return unpacked_bytes(db)

    def die_after(statement):
        """Once the statement has done its work, before its transaction commits."""
        execute = Database.execute

        def executing(db, text, *parameters):
            count = execute(db, text, *parameters)
            if str(text).startswith(statement):
                os.kill(os.getpid(), signal.SIGKILL)
            return count

        Database.execute = executing
        desk.attempt("compact")

    sizes = [assert_unchanged()]
    for statement in ("DELETE FROM risk.unpacked_fits", "TRUNCATE risk.unpacked_capital"):
        process = child(partial(die_after, statement))
        process.join(120)
        assert process.exitcode == -signal.SIGKILL
        sizes.append(assert_unchanged())
    if Path("/dev/full").is_char_device():
        with no_space_for(desk, own_server[1], "risk.packed_backtests"):
            outcome = desk.attempt("compact")
        assert (outcome.status, "No space left on device" in " ".join(outcome.err.split())) == (1, True)
        sizes.append(assert_unchanged())
    desk.do("compact")
    assert assert_unchanged() == 0
    assert sizes == sorted(set(sizes), reverse=True)
