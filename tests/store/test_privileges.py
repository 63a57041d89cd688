import psycopg2
import pytest

from riskengine.errors import RiskengineError
from riskengine.pipeline import session
from riskengine.store.db import roles, tables
from riskengine.store.db.database import Database
from tests.support.desk import Desk, closes

Refused = psycopg2.errors.InsufficientPrivilege


@pytest.fixture(scope="module")
def published(new_desk):
    desk = new_desk()
    desk.do("sql", "SELECT 1")  # so that riskengine itself installs the privileges under test
    desk.load(closes(days=255))
    desk.run()
    return desk


@pytest.fixture
def pipeline(published, monkeypatch):
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", published.url)
    with session.connect(published.workspace, session.load_settings(published.workspace)) as db:
        yield db


def test_the_pipeline_has_an_ordinary_login_of_its_own(pipeline):
    query = "SELECT rolname, rolsuper OR rolcreaterole FROM pg_roles WHERE rolname = session_user"
    assert pipeline.rows(query) == [(roles.pipeline_role(pipeline), False)]


def test_the_pipeline_cannot_change_what_is_kept(pipeline):
    kept = ["raw.files", "raw.prices", "raw.positions", "raw.actions", "core.reviews", "risk.series"]
    found = [t for t in tables.listed(pipeline) if "superseded_by" in t.columns or t.name in kept]
    assert {"risk.packed_forecasts", "core.prices", *kept} <= {table.name for table in found}
    for table in found:
        statements = [f"{verb} {table.name}" for verb in ("DELETE FROM", "TRUNCATE", "DROP TABLE")]
        statements.append(f"ALTER TABLE {table.name} DISABLE TRIGGER USER")
        fixed = set(table.columns) - {"superseded_by", "checked_with", "shapes"}
        statements += [f'UPDATE {table.name} SET "{name}" = DEFAULT' for name in fixed]
        for statement in statements:
            with pytest.raises(Refused):
                pipeline.execute(statement)


@pytest.mark.parametrize("again", ["NULL", "8"])
@pytest.mark.parametrize("table", ["risk.packed_forecasts", "core.prices"])
def test_a_row_is_superseded_only_once(pipeline, table, again):
    with pytest.raises(Refused, match="superseded once"), pipeline.transaction():
        assert pipeline.execute(f"UPDATE {table} SET superseded_by = 7") > 0
        pipeline.execute(f"UPDATE {table} SET superseded_by = {again}")


def open_run(db):
    """A copy of the first run that has not finished."""
    columns = ", ".join(set(db.types("TABLE risk.runs")) - {"run_id", "state", "published_at"})
    copy = f"SELECT {columns} FROM risk.runs WHERE run_id = 1"
    return db.value(f"INSERT INTO risk.runs ({columns}) {copy} RETURNING run_id")


@pytest.mark.parametrize("state", ["published", "replaced"])
def test_the_record_of_a_finished_run_is_final(pipeline, state):
    run = open_run(pipeline)
    for step in ("failed", state):
        assert pipeline.execute("UPDATE risk.runs SET state = %s WHERE run_id = %s", [step, run]) == 1
    columns = pipeline.types("TABLE risk.runs")
    statements = [f'UPDATE risk.runs SET "{name}" = DEFAULT WHERE run_id = {run}' for name in columns]
    for statement in [
        *statements,
        f"DELETE FROM risk.runs WHERE run_id = {run}",
        "TRUNCATE risk.runs CASCADE",
    ]:
        with pytest.raises(Refused):
            pipeline.execute(statement)


@pytest.mark.parametrize("column", ["settings", "reason", "code_version", "first_day"])
def test_what_was_planned_is_fixed_even_while_the_run_is_open(pipeline, column):
    with pytest.raises(Refused, match="permission denied"), pipeline.transaction():
        pipeline.execute(f"UPDATE risk.runs SET {column} = {column} WHERE run_id = {open_run(pipeline)}")


def test_not_even_the_owner_changes_a_published_run_by_mistake(published):
    with published.connect() as owner, pytest.raises(Refused, match="run 1 is published"):
        owner.execute("UPDATE risk.runs SET reason = 'another' WHERE run_id = 1")


def test_the_pipeline_can_refresh_the_planners_statistics(pipeline):
    pipeline.execute("SELECT risk.analyze_table('risk.packed_forecasts', '{pack, day}')")
    estimate = pipeline.value("SELECT reltuples FROM pg_class WHERE oid = 'risk.packed_forecasts'::regclass")
    assert estimate == pipeline.value("SELECT count(*) FROM risk.packed_forecasts") > 0


def test_a_new_table_is_covered_by_the_rule(published, pipeline):
    with published.connect() as owner:
        owner.execute("CREATE TABLE risk.novel (figure real, added_by integer, superseded_by integer)")
        roles.grant_pipeline(owner)
    assert pipeline.execute("INSERT INTO risk.novel VALUES (1, 1)") == 1
    assert pipeline.execute("UPDATE risk.novel SET superseded_by = 2") == 1
    for change in ("figure = 2", "superseded_by = NULL"):
        with pytest.raises(Refused):
            pipeline.execute(f"UPDATE risk.novel SET {change}")


def test_workspaces_with_different_secrets_share_a_database(published, tmp_path):
    other = Desk(tmp_path, published.url)
    other.do("init")
    other.configure(published.workspace.settings_file.read_text())
    for desk in (other, published):
        assert "cannot log in" not in desk.run().err


def test_a_role_that_cannot_log_in_still_lends_its_limits(published):
    with published.connect() as owner:
        name = roles.pipeline_role(owner)
        owner.execute(f"ALTER ROLE {name} NOLOGIN")
        try:
            with pytest.raises(Refused):
                roles.as_pipeline(owner, "secret").execute("DELETE FROM risk.packed_forecasts")
        finally:
            owner.execute(f"RESET ROLE; ALTER ROLE {name} LOGIN")


@pytest.mark.parametrize("database", ["airflow", "postgres"])
@pytest.mark.parametrize("role", ["bi", "pipeline"])
def test_neither_role_enters_the_servers_other_databases(published, pipeline, server, role, database):
    user = f"{pipeline.connection.info.dbname}_{role}"
    with pytest.raises(RiskengineError, match="permission denied for database"):
        Database(server.url(database), user=user, password=published.workspace.secret(role))
