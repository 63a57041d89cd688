"""Compacting a released workspace changes no row of any view, whatever happens meanwhile."""

import json

import pytest

from riskengine.pipeline.job import untracked
from riskengine.store.db import lock_waits, schema
from riskengine.store.packs import packing, rows
from riskengine.store.packs.layout import LAYOUTS
from riskengine.store.upkeep import compaction
from tests.pinned.workspaces import FOLDER as PINNED
from tests.store import releases
from tests.store.releases import DAYS, PRICES
from tests.store.test_upgrades import RELEASES, kept
from tests.support.desk import assert_same_results

# These show every column of the packed results that any view does.
OF_PACKS = (
    "var_history model_fits stressed_daily capital_daily capital_backtest var_backtest backtest_statistics"
)


def released(desk, release):
    desk.configure(json.loads(kept(release, "json"))["settings"])
    with desk.connect() as db:
        db.execute(kept(release, "sql"))
    with desk.connect() as db:
        schema.ensure(db, lambda: desk.workspace.secret("bi"))
    return desk


def shown(db, views=None):
    """As text, in which Postgres gives every bit of a number."""
    found = releases.columns(db)
    return {view: releases.rows(db, view, found[view]) for view in (views.split() if views else found)}


def unpacked_bytes(db):
    tables = [*(layout.unpacked for layout in LAYOUTS.values()), "risk.exact_p_values"]
    return db.value("SELECT sum(pg_relation_size(name)) FROM unnest(%s::regclass[]) name", [tables])


@pytest.mark.parametrize("release", [each for each in RELEASES if each < "0024_packs"])
def test_a_release_shows_the_same_rows_before_during_and_after(desk, release, monkeypatch):
    released(desk, release)
    assert "riskengine compact" in desk.attempt("status").out
    monkeypatch.setattr(packing, "ROWS_AT_ONCE", 100)
    with desk.connect() as db, desk.connect() as reader:
        before, looks = shown(reader), []

        def look_halfway(batches, label):
            for number, batch in enumerate(batches):
                if number == 1:
                    assert shown(reader, OF_PACKS).items() <= before.items(), label
                    looks.append(label)
                yield batch

        assert "Compacted" in str(compaction.compact(db, look_halfway))
        assert {"Compacting forecasts", "Compacting backtests"} <= set(looks)
        assert shown(reader) == before
        assert unpacked_bytes(db) == 0
    assert "compact already" in desk.do("compact").err
    assert "riskengine compact" not in desk.attempt("status").out


@pytest.mark.slow
def test_a_pinned_workspace_shows_the_same_rows(new_desk):
    desk = new_desk("")
    desk.do("restore", PINNED / "models" / "backup.zip")
    with desk.connect() as db:
        before = shown(db)
        assert " MB to " in " ".join(desk.do("compact").err.split())
        assert shown(db) == before


@pytest.mark.slow
def test_runs_and_backups_give_the_same_on_unpacked_rows_and_on_packs(new_desk, tmp_path):
    unpacked, packed, restored = released(new_desk(), "0020_firm"), new_desk(""), new_desk("")
    unpacked.do("backup", tmp_path / "unpacked.zip")
    packed.do("restore", tmp_path / "unpacked.zip")
    packed.do("compact")
    for desk in (unpacked, packed):
        desk.load(PRICES[-1:])
        desk.run()  # with the correction that waited, which supersedes part of each pack
        desk.run(DAYS[-3], DAYS[-1])
        assert desk.value("SELECT rows_added FROM runs ORDER BY run_id DESC LIMIT 1") == 0
    assert "none different" in unpacked.do("explain", "BBBB4", "--figure", "backtest").out
    assert_same_results(packed.results(), unpacked.results())
    versions = "SELECT count(*), count(superseded_at) FROM var_history"
    assert packed.frame(versions).values.tolist() == unpacked.frame(versions).values.tolist()

    unpacked.do("backup", tmp_path / "mixed.zip")
    restored.do("restore", tmp_path / "mixed.zip")
    restored.do("compact")
    with restored.connect() as ours, unpacked.connect() as theirs:
        assert shown(ours, OF_PACKS) == shown(theirs, OF_PACKS)


def test_an_older_snapshot_keeps_its_rows_and_the_room_comes_back_later(desk, monkeypatch):
    released(desk, "0020_firm")
    monkeypatch.setattr(lock_waits, "PATIENCE_SECONDS", 0)
    with desk.connect() as db, desk.connect() as reader:
        before = shown(db, OF_PACKS)
        # A row whose test differs in its last bit from that of the same counts, as on another processor.
        assert db.execute(
            """UPDATE risk.unpacked_backtests SET kupiec_lr[1] = kupiec_lr[1] * (1 + 3e-16)
               WHERE series_id = (SELECT min(series_id) FROM risk.unpacked_backtests)"""
        )
        assert before != (before := shown(db, OF_PACKS))
        with reader.snapshot():
            reader.execute("SELECT")  # takes the snapshot, and no lock
            assert "again" in str(compaction.compact(db, untracked))
            assert shown(reader, OF_PACKS) == before
        assert not rows.with_unpacked(db) and unpacked_bytes(db) > 0
        monkeypatch.undo()
        assert "again" not in str(compaction.compact(db, untracked))
        assert unpacked_bytes(db) == 0
        assert shown(db, OF_PACKS) == before
