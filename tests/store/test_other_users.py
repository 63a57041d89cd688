"""A database that others use too: their open transactions, their views, and roles that they made."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg2
import pytest

from riskengine.pipeline import session
from riskengine.store.db import lock_waits
from riskengine.store.db.database import Database
from tests.support.desk import QUICK, Desk

COUNT = "SELECT count(*) FROM reporting.runs"


def make_an_upgrade_due(desk):
    with desk.connect() as db:
        db.execute("UPDATE risk.installed SET digest = 'old'")


def is_upgraded(desk):
    return desk.value("SELECT digest <> 'old' FROM risk.installed")


@pytest.fixture(scope="module")
def installed(new_desk):
    desk = new_desk()
    desk.do("sql", COUNT)
    return desk


@pytest.mark.parametrize("statement", [COUNT, "LOCK risk.installed IN SHARE MODE"])
def test_an_upgrade_gives_up_behind_an_open_transaction_and_names_it(installed, monkeypatch, statement):
    monkeypatch.setattr(lock_waits, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(lock_waits, "LOCK_SECONDS", 0.2)
    make_an_upgrade_due(installed)
    with closing(Database(installed.url, application_name="Metabase")) as tool, tool.transaction():
        tool.execute(statement)
        outcome = installed.attempt("sql", COUNT)
        culprit = f"process {tool.connection.info.backend_pid} (postgres, Metabase)"
    said = " ".join(outcome.err.split())
    assert outcome.status == 1 and culprit in said.partition("gave up")[2]
    assert not is_upgraded(installed)


def test_others_read_on_while_an_upgrade_waits_and_it_ends_when_the_way_is_clear(installed, monkeypatch):
    make_an_upgrade_due(installed)
    with installed.connect() as tool, installed.connect() as other, ThreadPoolExecutor(1) as pool:
        other.execute("SET lock_timeout = 1")  # a millisecond: any wait for a lock is an error
        with tool.transaction():
            tool.execute(COUNT)
            upgrade = pool.submit(installed.do, "sql", COUNT)
            is_waiting = """
                SELECT true FROM pg_stat_activity
                WHERE datname = current_database() AND pid <> pg_backend_pid()
                  AND query ~ 'virtualtransaction'
            """
            while not (upgrade.done() or other.value(is_waiting)):
                other.execute("SELECT pg_sleep(0.02)")
            for _ in range(10):
                assert other.value(f"{COUNT}, pg_sleep(0.02), reporting.var_daily") == 0
            assert not upgrade.done()
        assert upgrade.result().out == "count\n0\n"
    assert is_upgraded(installed)


def owned(server, folder, name, *as_administrator):
    """A desk on Postgres 18 whose owner may create roles but is no superuser, and the same as its admin."""
    with closing(Database(server.url())) as db:
        assert db.connection.server_version // 10000 == 18
        db.execute(f"CREATE ROLE {name} LOGIN CREATEROLE PASSWORD 'secret'")
        db.execute(f"CREATE DATABASE {name} OWNER {name}")
        for statement in as_administrator:
            db.execute(statement)
    desk = Desk(folder, f"postgresql://{name}:secret@127.0.0.1:{server.port}/{name}")
    desk.configure(QUICK)
    return desk, Desk(folder, server.url(name))


@pytest.mark.parametrize(
    ("name", "grant", "works_as"),
    [
        ("member", "GRANT member_pipeline TO member", "member_pipeline"),
        ("stranger", "SELECT", "stranger"),
    ],
)
def test_an_owner_with_createrole_uses_the_administrators_roles_as_they_are(
    server, tmp_path, monkeypatch, name, grant, works_as
):
    made = [f"CREATE ROLE {name}_{role} LOGIN PASSWORD 'given'" for role in ("bi", "pipeline")]
    desk, _ = owned(server, tmp_path, name, *made, grant)
    monkeypatch.setenv(session.BI_PASSWORD, "given")
    monkeypatch.setenv(session.PIPELINE_PASSWORD, "given")
    outcome = desk.do("sql", "SELECT current_user, count(*) FROM reporting.runs")
    assert outcome.out == f"current_user,count\n{name}_bi,0\n"
    assert ("is not used" in " ".join(outcome.err.split())) == (works_as == name)
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", desk.url)
    with session.connect(desk.workspace, session.load_settings(desk.workspace)) as db:
        assert db.value("SELECT session_user") == works_as
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            db.execute("DELETE FROM risk.packed_forecasts")


def test_another_roles_view_in_reporting_outlives_an_upgrade_and_stays_its_own(server, tmp_path):
    desk, administrator = owned(server, tmp_path, "host", "CREATE ROLE analyst")
    desk.do("sql", COUNT)
    with administrator.connect() as db:
        db.execute(
            """
            GRANT USAGE, CREATE ON SCHEMA reporting TO analyst; GRANT SELECT ON reporting.runs TO analyst;
            SET ROLE analyst;
            CREATE VIEW reporting.mine AS SELECT count(*) AS n FROM reporting.runs;
            COMMENT ON COLUMN reporting.mine.n IS 'my words'
            """
        )
        make_an_upgrade_due(desk)
        assert desk.do("sql", COUNT).out == "count\n0\n"
        assert db.rows("SELECT n, col_description('reporting.mine'::regclass, 1) FROM reporting.mine") == [
            (0, "my words")
        ]
    assert is_upgraded(desk)
    assert "permission denied" in desk.attempt("sql", "TABLE reporting.mine").err


def test_a_users_table_with_the_name_of_one_of_our_views_is_named_and_kept(desk):
    with desk.connect() as db:
        db.execute("CREATE SCHEMA reporting; CREATE TABLE reporting.runs AS SELECT 7 AS n")
    outcome = desk.attempt("sql", COUNT)
    assert outcome.status == 1 and "could not be upgraded" in outcome.err
    assert desk.value("SELECT n FROM reporting.runs") == 7
