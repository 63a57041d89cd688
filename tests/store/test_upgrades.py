"""What a release stored opens whole in this version, and the next day builds on it."""

import gzip
import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from riskengine.store.db import schema
from tests.store import releases
from tests.store.releases import DAYS, FOLDER, PRICES

RELEASES = sorted(path.name.partition(".")[0] for path in FOLDER.glob("*.sql.gz"))


def kept(release, suffix):
    return gzip.decompress((FOLDER / f"{release}.{suffix}.gz").read_bytes()).decode()


def test_no_released_migration_has_been_edited():
    assert RELEASES
    for release in RELEASES:
        assert json.loads(kept(release, "json"))["migrations"].items() <= releases.migrations().items()


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_database_shows_the_same_rows_and_takes_the_next_day(new_desk, release):
    shown = json.loads(kept(release, "json"))
    desk = new_desk(shown["settings"])
    with desk.connect() as db:
        db.execute(kept(release, "sql"))
        db.execute("UPDATE risk.installed SET digest = 'of an earlier version'")
    assert "inputs have changed" in "".join(vars(desk.attempt("status"))[stream] for stream in ("out", "err"))

    with desk.connect() as db:
        assert db.value("SELECT digest FROM risk.installed") != "of an earlier version"
        now = releases.columns(db)
        for view, then in shown["views"].items():
            assert now[view][: len(then["columns"])] == then["columns"], view
            assert releases.rows(db, view, then["columns"]) == then["rows"], view

    desk.load(PRICES[-1:])
    desk.run()
    query = "SELECT DISTINCT observations FROM backtest_statistics WHERE as_of_date = %s"
    assert desk.value(query, DAYS[-1]) == len(DAYS) - 253
    assert desk.value("SELECT count(*) FROM var_daily WHERE is_stale") == 0


def test_an_upgrade_waits_for_autovacuum_instead_of_deadlocking_with_it(desk):
    """ANALYZE locks a table and then writes its row of pg_class, which a change of privileges writes too."""
    desk.load(PRICES[:255])
    desk.run()
    with desk.connect() as db, desk.connect() as vacuum, ThreadPoolExecutor(1) as pool:
        db.execute("UPDATE risk.installed SET digest = 'of an earlier version'")
        with vacuum.transaction():
            vacuum.execute("LOCK risk.packed_stressed IN SHARE UPDATE EXCLUSIVE MODE")
            upgrade = pool.submit(schema.ensure, db, str)
            waits = "SELECT true FROM pg_locks WHERE pid = %s AND NOT granted"
            while not (upgrade.done() or vacuum.value(waits, [db.connection.get_backend_pid()])):
                time.sleep(0.02)
            vacuum.execute("ANALYZE risk.packed_stressed")
        assert upgrade.result()
