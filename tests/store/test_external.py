"""An older server that is not ours, entered as an ordinary user."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import psycopg2
import pytest

from riskengine.alerts import events
from riskengine.pipeline import session
from riskengine.store.db.database import Database
from riskengine.store.runs import alerts
from tests.store.views import assert_same_views, views
from tests.support.desk import QUICK, Desk, assert_same_results, book, closes


@pytest.fixture(scope="module")
def system_postgres():
    programs = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if not programs:
        pytest.skip("no system Postgres is installed; the embedded one serves the other tests")
    account = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        Path(folder, "password").write_text("admin")
        if account:
            shutil.chown(folder, "nobody")

        def call(program, *arguments):
            command = [programs.with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL, **account)

        call("initdb", "-U", "admin", "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8", "--no-sync")
        call("pg_ctl", "start", "-o", f"-p {port} -h 127.0.0.1 -k '' -F")
        try:
            yield f"127.0.0.1:{port}"
        finally:
            call("pg_ctl", "stop", "-m", "immediate")


@pytest.mark.slow
@pytest.mark.parametrize("rights", ["createrole", "nocreaterole"])
def test_an_external_server_gives_the_same_results(system_postgres, desk, tmp_path, rights):
    with closing(Database(f"postgresql://admin:admin@{system_postgres}/postgres")) as db:
        db.execute(f"CREATE ROLE {rights}_user LOGIN {rights} PASSWORD 'p@ss'")
        db.execute(f"CREATE DATABASE {rights}_db OWNER {rights}_user")
    external = Desk(tmp_path, f"postgresql://{rights}_user:p%40ss@{system_postgres}/{rights}_db")
    external.configure(QUICK)
    prices = closes(days=270)
    for each in (desk, external):
        each.load(prices, book(prices.index[0], AAAA3=1, BBBB4=2))
        each.run()
    assert_same_results(external.results(), desk.results())
    outcome = external.attempt("sql", "SELECT current_user")
    if rights == "createrole":
        assert outcome.out == "current_user\ncreaterole_db_bi\n"
    else:
        assert (outcome.status, "nocreaterole_db_bi must exist" in outcome.err) == (1, True)
    with external.connect() as db:
        for statement in ("UPDATE risk.packed_forecasts SET floats = '{}'", "TRUNCATE core.prices"):
            with pytest.raises(psycopg2.errors.InsufficientPrivilege):
                db.execute(statement)


@pytest.mark.slow
def test_a_backup_moves_to_an_older_server_and_back(system_postgres, new_desk, tmp_path):
    name = "moved"
    with closing(Database(f"postgresql://admin:admin@{system_postgres}/postgres")) as db:
        db.execute(f"CREATE ROLE {name} LOGIN CREATEROLE PASSWORD 'secret'")
        db.execute(f"CREATE DATABASE {name} OWNER {name}")
    first, last = new_desk(), new_desk()
    external = Desk(tmp_path, f"postgresql://{name}:secret@{system_postgres}/{name}")
    prices = closes(days=257)
    first.load(prices[:-1], book(prices.index[0], AAAA3=1, BBBB4=2))
    first.run()
    external.do("restore", first.do("backup").out.strip())
    assert_same_views(views(external), views(first))
    external.load(prices[-2:] * 1.001)
    external.run()
    assert external.do("sql", "SELECT current_user").out == "current_user\nmoved_bi\n"
    last.do("restore", external.do("backup").out.strip())
    assert_same_views(views(last), views(external))


@pytest.mark.slow
def test_roles_made_by_an_administrator_are_used(system_postgres, tmp_path, monkeypatch):
    with closing(Database(f"postgresql://admin:admin@{system_postgres}/postgres")) as db:
        for role in ("given", "given_bi", "given_pipeline"):
            db.execute(f"CREATE ROLE {role} LOGIN PASSWORD 'secret'")
        db.execute("GRANT given_pipeline TO given")
        db.execute("CREATE DATABASE given OWNER given")
    external = Desk(tmp_path, f"postgresql://given:secret@{system_postgres}/given")
    external.configure(QUICK)
    monkeypatch.setenv(session.BI_PASSWORD, "secret")
    monkeypatch.setenv(session.PIPELINE_PASSWORD, "secret")
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", external.url)
    with session.connect(external.workspace, session.load_settings(external.workspace)) as db:
        assert db.value("SELECT session_user") == "given_pipeline"
    assert external.do("sql", "SELECT count(*) FROM reporting.runs").out == "count\n0\n"


@pytest.fixture(scope="module")
def eventful(system_postgres, tmp_path_factory):
    """On the last day AAAA3 falls by a tenth and BBBB4's close is a hundred times too high."""
    with closing(Database(f"postgresql://admin:admin@{system_postgres}/postgres")) as db:
        db.execute("CREATE ROLE eventful LOGIN CREATEROLE PASSWORD 'secret'")
        db.execute("CREATE DATABASE eventful OWNER eventful")
    desk = Desk(
        tmp_path_factory.mktemp("eventful"), f"postgresql://eventful:secret@{system_postgres}/eventful"
    )
    desk.configure(QUICK + "[limits.book]\nvar = 0.01")
    prices = closes(days=255)
    prices.iloc[-2] = prices.iloc[-3] * 1.0001
    prices.iloc[-1] = prices.iloc[-2] * [0.9, 100]
    desk.load(prices, book(prices.index[0], AAAA3=1))
    desk.run(prices.index[-3], prices.index[-1])
    return desk


@pytest.mark.slow
def test_alerts_are_found_and_queued_once_on_an_older_server(eventful, monkeypatch):
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", eventful.url)
    with session.connect(eventful.workspace, session.load_settings(eventful.workspace)) as db:
        found = events.find(db).news
        # No portfolio owns BBBB4, and two days put no model in a zone.
        assert {(alert.kind, re.search("book|AAAA3|BBBB4", alert.detail)[0]) for alert in found} == {
            ("limit_breach", "book"),
            ("exception", "book"),
        }
        for _ in range(2):
            alerts.record(db, [*found, alerts.Alert("failed_run", "", None, "no day")], ["email", "webhook"])
        alerts.record(db, [], ["email"])
        for channel, failure in (("email", "refused"), ("webhook", None)):
            with db.transaction():
                alerts.settle(db, channel, list(alerts.claim(db, channel)), failure)
        assert alerts.unsent(db, "email") == (len(found) + 1, "refused")
        assert alerts.unsent(db, "webhook") == (0, None)


@pytest.mark.slow
@pytest.mark.parametrize("figure", ["var", "capital", "stressed", "backtest", "attribution", "stress"])
def test_figures_are_explained_on_an_older_server(eventful, figure):
    assert eventful.do("explain", "book", "--figure", figure).out.endswith("match the published ones.\n")
