"""The retention rule takes only unofficial rows, loses none, and changes nothing that comes later.

The reference is a twin workspace that is given the same files and commands, and keeps every row.
"""

import datetime as dt
import errno
import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import psycopg2
import pytest

from riskengine.config import Retention
from riskengine.pipeline import session
from riskengine.pipeline.retention import archiving, recall
from riskengine.pipeline.run import plan, steps
from riskengine.scheduling import tasks
from riskengine.store.db import roles
from riskengine.store.db.database import Database
from riskengine.store.results.declarations import TABLES
from riskengine.store.retention import parquet
from tests.store.test_other_users import owned
from tests.support.desk import Desk, book, closes

SETTINGS = """
[risk]
asset_models = {models}
portfolio_models = {models}
confidence = [0.99]
[retention]
keep_days = 300
"""
MODELS = ["hs", "ewma"]
PRICES = closes(days=252 + 330)
DAYS = list(PRICES.index[252:])
CUT = DAYS[-303]  # two days are held back, and 300 are kept


def configure(desk, models=MODELS):
    desk.configure(SETTINGS.format(models=models))


def correct(desk, day, factor):
    desk.load(PRICES.loc[[day], ["AAAA3"]] * factor)
    return desk.run()


def stored(desk, table, condition="true"):
    """Every version, as text so that NaN equals NaN."""
    columns = ", ".join(f"t.{name}" for name in [*TABLES[table].columns, "added_by", "superseded_by"])
    query = f"SELECT ROW({columns})::text FROM risk.{table} t JOIN risk.series s USING (series_id)"
    with desk.connect() as db:
        return sorted(db.column(f"{query} WHERE {condition}"))


def assert_same(ours, theirs, condition="true"):
    for table in TABLES:
        assert stored(ours, table, condition) == stored(theirs, table, condition), table


@pytest.fixture(scope="module")
def whole(new_desk):
    """With old versions of its first days. Tests work on copies."""
    desk = new_desk()
    configure(desk)
    desk.load(PRICES[:-2], book(PRICES.index[0], AAAA3=1, BBBB4=2))
    desk.run()
    correct(desk, DAYS[5], 1.03)
    return desk


@pytest.fixture(scope="module")
def copy_of(server, tmp_path_factory):
    def copy(desk):
        home = tmp_path_factory.mktemp("retained")
        shutil.copytree(desk.home, home, dirs_exist_ok=True)
        with closing(Database(server.url())) as db:
            db.execute(
                f"CREATE DATABASE {home.name} TEMPLATE {desk.url.rpartition('/')[2]} STRATEGY file_copy"
            )
        twin = Desk(home, server.url(home.name), desk.files)
        with twin.connect() as db, db.transaction():
            roles.grant_reporting(db, session.bi_password(twin.workspace))
            roles.grant_pipeline(db)
            roles.set_first_password(db, twin.workspace.secret("pipeline"))
        return twin

    return copy


@pytest.fixture(scope="module")
def archived(whole, copy_of):
    desk = copy_of(whole)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(archiving, "FORECASTS_AT_ONCE", 130)
        assert f"through {CUT}, to 2 folders" in desk.do("compact").err
    return desk


def test_only_old_rows_of_the_unofficial_model_go(whole, archived):
    assert_same(archived, whole, f"model <> 'ewma' OR day > '{CUT}'")
    for table in ("forecasts", "capital", "capital_backtests"):
        assert stored(whole, table, f"model = 'ewma' AND day <= '{CUT}' AND superseded_by IS NOT NULL")
        assert not stored(archived, table, f"model = 'ewma' AND day <= '{CUT}'")
    query = (
        "SELECT DISTINCT sample, archived_through::text FROM model_ranking WHERE archived_through IS NOT NULL"
    )
    assert archived.frame(query).to_numpy().tolist() == [["all", CUT]] and whole.frame(query).empty
    assert len(stored(archived, "backtests", f"model = 'ewma' AND day <= '{CUT}'")) <= 5 * 15
    assert "Nothing was archived" in archived.do("compact").err


def test_pandas_reads_every_version_that_the_view_showed(whole, archived):
    files = archived.frame("SELECT * FROM archive WHERE file LIKE '%/forecasts.parquet' ORDER BY file")
    rows = pd.concat(pd.read_parquet(archived.home / file) for file in files.file)
    assert len(rows) == files.archived_rows.sum() and set(files.archived_models) == {"ewma"}
    rows = rows.explode(["confidence", "horizon_days", "var", "es"])
    shown = whole.frame("SELECT * FROM var_history WHERE model = 'ewma' AND as_of_date <= %s", CUT)
    rows = rows.assign(as_of_date=rows.day.map(str), status=rows.status_name)
    columns = [
        "as_of_date",
        "name",
        "side",
        "model",
        "confidence",
        "horizon_days",
        "published_at",
        "var",
        "es",
        "status",
    ]
    assert sorted(rows[columns].to_numpy().tolist()) == sorted(shown[columns].to_numpy().tolist())


def test_new_days_need_no_file_and_an_old_correction_gives_what_it_would_have(whole, archived, copy_of):
    ours, theirs = copy_of(archived), copy_of(whole)
    away = ours.workspace.archive.rename(ours.home / "away")
    for desk in (ours, theirs):
        desk.load(PRICES[-2:])
        desk.run()
    assert_same(ours, theirs, f"day > '{CUT}'")

    ours.load(PRICES.loc[[DAYS[3]], ["AAAA3"]] * 0.9)
    outcome = ours.attempt("run")
    assert outcome.status == 2 and "parquet is missing" in outcome.err and f"--from {DAYS[0]}" in outcome.err
    away.rename(ours.workspace.archive)
    assert "Brought back" in ours.run().err
    theirs.value("SELECT nextval(pg_get_serial_sequence('risk.runs', 'run_id'))")  # as the refused run did
    correct(theirs, DAYS[3], 0.9)
    assert_same(ours, theirs, f"name <> 'BBBB4' OR day > '{CUT}'")

    before = {path: path.read_bytes() for path in ours.workspace.archive.glob("*/*")}
    ours.do("compact")
    assert {path: path.read_bytes() for path in before} == before
    for desk in (ours, theirs):
        desk.run(DAYS[0])
    assert_same(ours, theirs)


def test_a_model_that_was_or_becomes_official_keeps_its_rows_and_its_counts(whole, archived, copy_of):
    ours, theirs = copy_of(archived), copy_of(whole)
    for desk in (ours, theirs):
        configure(desk, MODELS[::-1])
        desk.load(PRICES[-2:])
        desk.run()
    configure(ours)
    assert "Nothing was archived" in ours.do("compact").err
    assert_same(ours, theirs, f"model = 'hs' OR day > '{CUT}'")
    explained = ours.do("explain", "book", "--figure", "backtest").out
    assert "ewma" in explained and "archive/00001" in explained
    assert explained.endswith("match the published ones.\n")


def test_explain_reads_an_archived_figure_or_says_where_it_went(archived, copy_of):
    desk, question = copy_of(archived), ("explain", "AAAA3", "--date", DAYS[6], "--model", "ewma")
    explained = desk.do(*question, "--run", 1).out
    assert "archive/00001" in explained and explained.endswith("match the published ones.\n")
    assert_same(desk, archived)
    assert "their figures are in archive/" in desk.do("export", "--date", DAYS[6], "--format", "csv").err
    [file] = desk.workspace.archive.glob("00001*/capital.parquet")
    file.write_bytes(file.read_bytes()[:-1])
    outcome = desk.attempt(*question)
    assert outcome.status == 2 and f"{file} is not as it was written" in outcome.err
    assert desk.do(*question[:4]).out.endswith("match the published ones.\n")


def test_a_restored_workspace_without_its_archive_can_compute_it_afresh(whole, archived, new_desk):
    desk = new_desk()
    backup = archived.do("backup", desk.home)
    assert "leaves out" in backup.err
    assert "Copy that folder" in desk.do("restore", backup.out.strip()).err
    assert desk.attempt("run", "--from", DAYS[1]).status == 2
    assert "computed afresh" in desk.do("run", "--from", DAYS[0]).err
    query = "SELECT as_of_date, name, side, model, sample, observations FROM backtest_statistics"
    query += " ORDER BY 1, 2, 3, 4, 5"
    pd.testing.assert_frame_equal(desk.frame(query), whole.frame(query))
    assert desk.value("SELECT bool_and(recalled_series = archived_series) FROM archive")


def test_a_run_whose_rows_are_archived_under_it_redoes_its_counts(whole, copy_of, monkeypatch):
    desk = copy_of(whole)
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", desk.url)
    settings, day = session.load_settings(desk.workspace), pd.Timestamp(DAYS[40]).date()
    with session.connect(desk.workspace, settings) as db:
        run_id = plan.replay(db, settings, "test", day, day)
        assert "Moved" in desk.do("compact").err
        steps.run_all(db, run_id)
        for statement in ("DELETE FROM risk.packed_forecasts", "DELETE FROM risk.archives"):
            with pytest.raises(psycopg2.errors.InsufficientPrivilege):
                db.execute(statement)
    assert_same(desk, whole)


def test_rows_that_a_run_changes_while_they_are_written_out_stay(whole, copy_of, monkeypatch):
    desk, digest = copy_of(whole), parquet.digest

    def after_a_run(path):
        monkeypatch.setattr(parquet, "digest", digest)
        correct(desk, DAYS[2], 1.02)
        return digest(path)

    monkeypatch.setattr(parquet, "digest", after_a_run)
    assert "A run changed" in desk.do("compact").err
    assert stored(desk, "forecasts", f"model = 'ewma' AND day = '{DAYS[0]}'")
    assert not list(desk.workspace.archive.iterdir())


def test_a_full_disk_a_bad_file_and_a_kill_delete_nothing(whole, archived, copy_of, monkeypatch):
    desk = copy_of(whole)

    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    faults = [(os, "fsync", full, "No space left"), (parquet, "_spelled", wrong_digit, "did not read back")]
    for module, name, fault, words in faults:
        with monkeypatch.context() as patch:
            patch.setattr(module, name, fault)
            outcome = desk.attempt("compact")
        assert outcome.status == 1 and words in outcome.err
    # The last moment before the commit: the rows are deleted and the folder has its name.
    killed = """
import os
from riskengine.cli.main import main
from riskengine.pipeline.retention import archiving
put = archiving._put_in_place
archiving._put_in_place = lambda *folders: (put(*folders), os.kill(os.getpid(), 9))
main(["compact"])
"""
    environment = os.environ | {"RISKENGINE_DATABASE_URL": desk.url, "RISKENGINE_HOME": str(desk.home)}
    assert subprocess.run([sys.executable, "-c", killed], env=environment).returncode == -signal.SIGKILL
    assert_same(desk, whole)
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", desk.url)
    tasks.archive(desk.workspace)
    assert_same(desk, archived)
    assert sorted(path.name[:5] for path in desk.workspace.archive.iterdir()) == ["00001", "00002"]


def wrong_digit(value, spelled=parquet._spelled):
    return spelled(value * (1 + 1e-15) if isinstance(value, float) else value)


def test_every_kind_of_released_row_comes_back_for_an_owner_who_is_no_superuser(
    server, tmp_path, monkeypatch
):
    desk, _ = owned(server, tmp_path, "archivist")
    desk.do("restore", Path(__file__).parents[2] / "pinned/models/backup.zip")
    desk.do("compact")
    before = {table: stored(desk, table) for table in TABLES}
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", desk.url)
    settings = session.load_settings(desk.workspace)
    # The backup has few days, so this goes round the settings' minimum.
    archiving.run(
        desk.workspace, settings.model_copy(update={"retention": Retention.model_construct(keep_days=1)})
    )
    assert {"fits", "correlations"} <= {path.stem for path in desk.workspace.archive.glob("*/*")}
    assert stored(desk, "fits") != before["fits"]
    with desk.connect() as owner:
        assert not owner.value("SELECT has_table_privilege('risk.packed_fits', 'DELETE')")
    with session.connect(desk.workspace, settings) as db, db.transaction():
        recall.for_a_look(db, db.column("SELECT series_id FROM risk.series"), dt.date.min)
    assert {table: stored(desk, table) for table in TABLES} == before


def test_too_few_days_are_refused(desk):
    desk.configure("[retention]\nkeep_days = 250")
    outcome = desk.attempt("compact")
    assert outcome.status == 2 and "retention.keep_days" in outcome.err and "at least 300" in outcome.err
