import json
import zipfile

import pandas as pd
import pytest

from riskengine.store.db import schema
from riskengine.store.runs import stage
from tests.store.views import assert_same_views, views
from tests.support.desk import QUICK, book, closes, command

PRICES = closes(days=262)


@pytest.fixture(scope="module")
def original(new_desk):
    desk = new_desk()
    desk.load(PRICES, book(PRICES.index[0], AAAA3=1, BBBB4=2))
    desk.run()
    desk.load(PRICES.iloc[[-3]] * 1.001)
    desk.run()
    assert desk.value("SELECT count(superseded_at) FROM var_history") > 0
    return desk


@pytest.fixture(scope="module")
def saved(original, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "saved.zip"
    assert original.do("backup", path).out == f"{path}\n"
    return path


def rewritten(saved, path, change):
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(path, "w") as target:
        members = {name: source.read(name) for name in source.namelist()}
        manifest = json.loads(members["manifest.json"])
        change(manifest, members)
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            target.writestr(name, content)
    return path


def test_a_backup_is_one_private_file_without_secrets(original, saved, server):
    assert (list(saved.parent.iterdir()), saved.stat().st_mode & 0o777) == ([saved], 0o600)
    with zipfile.ZipFile(saved) as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    for secret in (server.password, *map(original.workspace.secret, ["bi", "pipeline"]), "SCRAM-SHA"):
        assert secret.encode() not in content
    assert "overwrites nothing" in original.attempt("backup", saved).err


def test_a_restored_database_has_the_same_views_and_carries_on(original, saved, desk):
    desk.configure("# mine\n")
    desk.do("restore", saved)
    assert desk.workspace.settings_file.read_text() == QUICK
    assert (desk.home / "riskengine.toml.before-restore").read_text() == "# mine\n"
    desk.run()
    assert_same_views(views(desk), views(original))
    desk.run(PRICES.index[-1])
    assert desk.value("SELECT rows_added FROM risk.runs WHERE run_id = 3") == 0


def test_a_new_embedded_workspace_is_restored_and_backed_up(original, saved, tmp_path, desk):
    home = tmp_path / "new desk"
    assert command("restore", saved, "--home", home).status == 0
    count = original.value("SELECT count(*) FROM var_history")
    assert command("sql", "SELECT count(*) FROM var_history", "--home", home).out == f"count\n{count}\n"
    desk.do("restore", command("backup", "--home", home).out.strip())
    assert_same_views(views(desk), views(original))


def test_a_database_with_data_is_refused_and_left_alone(saved, desk):
    desk.configure("# mine\n")
    desk.load(PRICES[:5])
    outcome = desk.attempt("restore", saved)
    assert (outcome.status, "already holds data" in outcome.err) == (2, True)
    assert desk.value("SELECT count(*) FROM prices") == 10
    assert desk.workspace.settings_file.read_text() == "# mine\n"


@pytest.mark.parametrize("harm", ["cut", "flipped", "empty", "incomplete", "newer"])
def test_an_unusable_file_is_refused_before_anything_is_made(saved, tmp_path, harm):
    path, content = tmp_path / "bad.zip", bytearray(saved.read_bytes())
    if harm == "newer":
        rewritten(saved, path, lambda manifest, _: manifest["migrations"].append("9999_later"))
    elif harm == "incomplete":
        rewritten(saved, path, lambda _, members: members.pop("tables/risk.packed_forecasts"))
    elif harm == "flipped":
        with zipfile.ZipFile(saved) as archive:
            content[archive.getinfo("tables/risk.packed_forecasts").header_offset + 500] ^= 1
        path.write_bytes(content)
    else:
        path.write_bytes(content[:-100] if harm == "cut" else b"")
    outcome = command("restore", path, "--home", tmp_path / "new")
    assert outcome.status == 2
    assert ("newer riskengine" if harm == "newer" else "is damaged") in outcome.err
    assert not (tmp_path / "new").exists()


def test_a_restore_that_fails_midway_leaves_nothing_and_can_be_repeated(original, saved, desk, tmp_path):
    bad = rewritten(
        saved, tmp_path / "bad.zip", lambda _, members: members.update({"tables/risk.days": b"?"})
    )
    outcome = desk.attempt("restore", bad)
    assert (outcome.status, "nothing was restored" in outcome.err) == (1, True)
    assert desk.do("sql", "SELECT count(*) FROM prices").out == "count\n0\n"
    desk.do("restore", saved)
    assert_same_views(views(desk), views(original))


def test_an_older_backup_is_migrated_even_into_newer_empty_tables(original, saved, desk, tmp_path):
    def before_downloads_and_guards(manifest, _):
        for name in ("0003_downloads", "0006_guards"):
            manifest["migrations"].remove(name)
        del manifest["tables"]["raw.download_coverage"], manifest["tables"]["raw.download_misses"]

    older = rewritten(saved, tmp_path / "older.zip", before_downloads_and_guards)
    desk.do("sql", "SELECT 1")
    with desk.connect() as db:
        db.execute("CREATE VIEW public.mine AS TABLE reporting.runs")
        assert "would drop your view mine" in desk.attempt("restore", older).err
        db.execute("DROP VIEW public.mine")
        desk.do("restore", older)
        assert schema.applied(db) == schema.known()
    assert_same_views(views(desk), views(original))


def test_an_unfinished_run_keeps_its_staged_rows_and_is_finished(original, new_desk, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("no space left")

    source, target = new_desk(), new_desk()
    source.load(PRICES, book(PRICES.index[0], AAAA3=1, BBBB4=2))
    with monkeypatch.context() as patch:
        patch.setattr(stage, "publish", fail)
        assert source.attempt("run").status == 1
    target.do("restore", source.do("backup", tmp_path).out.strip())
    staged = f"TABLE {stage.draft(1, 'forecasts')} ORDER BY series_id, day"
    assert len(source.frame(staged))
    pd.testing.assert_frame_equal(target.frame(staged), source.frame(staged))
    target.run()
    assert target.value("SELECT count(*) FROM var_daily") == original.value("SELECT count(*) FROM var_daily")


def test_a_failed_backup_leaves_no_file(desk, tmp_path):
    outcome = desk.attempt("backup", tmp_path / "none.zip")
    assert (outcome.status, "nothing to back up" in outcome.err) == (2, True)
    assert list(tmp_path.iterdir()) == []
