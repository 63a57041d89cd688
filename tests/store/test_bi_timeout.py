"""The BI role's queries end in time, and nobody else's are touched."""

import pytest

from riskengine.pipeline import session
from tests.store.test_other_users import owned
from tests.support.desk import QUICK, book, closes

SHOW = "SHOW statement_timeout"


def allowed(desk, seconds=None):
    desk.configure(QUICK + ("" if seconds is None else f"[bi]\ntimeout_seconds = {seconds}"))
    return desk.do("sql", SHOW).out.split()[1]


def alter(desk, statement):
    with desk.connect() as db:
        db.execute(statement.format(name=db.value("SELECT current_database()")))


@pytest.fixture
def loaded(desk):
    prices = closes(days=254)
    desk.load(prices, book(prices.index[0], AAAA3=1))
    return desk


def test_the_setting_changes_the_default_and_a_workspace_without_it_undoes_nothing(loaded):
    steps = [allowed(loaded, seconds) for seconds in (None, 90, None, 0, None, 300)]
    assert steps == ["5min", "90s", "90s", "0", "0", "5min"]


def test_a_role_of_an_earlier_release_gets_the_default_unless_the_database_has_its_own(loaded):
    forget = "ALTER ROLE {name}_bi IN DATABASE {name} RESET ALL"
    alter(loaded, forget)
    assert allowed(loaded) == "5min"
    alter(loaded, forget + "; ALTER DATABASE {name} SET statement_timeout = '2min'")
    assert (allowed(loaded), allowed(loaded, 600)) == ("2min", "10min")


def test_a_long_query_is_stopped_with_the_settings_name_and_the_pipeline_is_not(loaded, monkeypatch):
    loaded.run()
    assert allowed(loaded, 1) == "1s"
    outcome = loaded.attempt("sql", "SELECT pg_sleep(30)")
    assert outcome.status == 1 and "after 1s" in outcome.err and "bi.timeout_seconds" in outcome.err
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", loaded.url)
    with session.connect(loaded.workspace, session.load_settings(loaded.workspace)) as db:
        assert db.value(SHOW) == "0"
    loaded.run(closes(days=254).index[-1])
    assert "settings changed" not in set(loaded.frame("TABLE runs").reason)


def test_an_administrators_time_out_comes_before_the_setting(loaded):
    alter(loaded, "ALTER ROLE {name}_bi SET statement_timeout = '7min'")
    assert (allowed(loaded), allowed(loaded, 0)) == ("7min", "7min")
    assert "bi.timeout_seconds is not used" in loaded.do("sql", SHOW).err


def test_a_role_that_an_administrator_made_is_left_alone(server, tmp_path, monkeypatch):
    desk, _ = owned(server, tmp_path, "timed", "CREATE ROLE timed_bi LOGIN PASSWORD 'given'")
    monkeypatch.setenv(session.BI_PASSWORD, "given")
    assert (allowed(desk), allowed(desk, 60)) == ("0", "0")
