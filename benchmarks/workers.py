"""One large day through risk_daily on two Celery workers: time, memory and disk.

    python benchmarks/workers.py --keep FOLDER [--assets N] [--set-up]

It needs Linux and redis-server. The set-up loads the closes and publishes one day, and goes on where it
stopped if it is interrupted. Each try then adds the next day to that same workspace, for up to ten days.
"""

import argparse
import os
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import baseline
import market
import pandas as pd
import psutil
from scheduler import WINDOW, Product, until

from riskengine.local import airflow, ports, postgres
from riskengine.store.db.database import Database
from riskengine.workspace import Workspace

ASSETS_IN_A_FILE, SPARE_DAYS = 1000, 10
WORKERS = ("worker 1", "worker 2")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
SIZES = """
    SELECT nspname, sum(pg_total_relation_size(c.oid))::float FROM pg_class c
    JOIN pg_namespace n ON n.oid = relnamespace WHERE relkind = 'r' AND nspname IN ('raw', 'core', 'risk')
    GROUP BY nspname
"""
WRITTEN = """
    SELECT pg_current_wal_lsn() - '0/0', temp_bytes FROM pg_stat_database WHERE datname = current_database()
"""


def set_up(product, assets, books):
    """No more than one file's closes are in memory at a time."""
    done = product.home / "set_up"
    if (done / "published").exists():
        return
    if not done.exists():
        product.create()
        done.mkdir()
    with postgres.running(Workspace(product.home)) as server, closing(Database(server.url())) as db:
        for first in range(0, assets, ASSETS_IN_A_FILE):
            if not (coming := done / f"coming_{first:07d}.csv").exists():
                started, numbers = time.perf_counter(), range(first, min(first + ASSETS_IN_A_FILE, assets))
                closes = market.closes(len(numbers), WINDOW + 1 + SPARE_DAYS, seed=first)
                closes.columns = [f"A{number:05d}" for number in numbers]
                product.load(f"closes_{first}.csv", closes[:-SPARE_DAYS].reset_index())
                closes[-SPARE_DAYS - 1 :].to_csv(coming)
                print(f"Loaded {numbers.stop:,} assets, the last in {time.perf_counter() - started:.0f} s.")
        started, closes = time.perf_counter(), coming_closes(product)
        product.load("positions.csv", market.positions(closes, books))
        # Autovacuum would do this between two nights.
        db.execute("VACUUM ANALYZE")
        product.do("run", "--from", closes.index[0], "--to", closes.index[0])
        db.execute("VACUUM ANALYZE")
        print(f"Loaded the books and published one day in {time.perf_counter() - started:.0f} s.")
    (done / "published").touch()


def coming_closes(product):
    """From the day that the set-up publishes."""
    files = sorted(product.home.glob("set_up/coming_*.csv"))
    return pd.concat([pd.read_csv(file, index_col="date") for file in files], axis="columns")


@contextmanager
def background(command, log, **options):
    with log.open("w") as out, psutil.Popen(command, stdout=out, stderr=out, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def redis(folder):
    port, password = ports.choose(folder / "redis-port", None, "port"), secrets.token_hex(16)
    settings = folder / "redis.conf"
    settings.write_text(f'bind 127.0.0.1\nport {port}\nsave ""\nrequirepass {password}\n')
    with background(["redis-server", settings], folder / "redis.log", cwd=folder):
        until(lambda: not ports.is_free(port))
        yield f"redis://:{password}@127.0.0.1:{port}/0"


class Gauge(threading.Thread):
    """The peak memory and the processor time of families of processes. Shared pages count once."""

    def __init__(self, families):
        super().__init__(daemon=True)
        self.families, self.peak, self.ended = families, Counter(), threading.Event()
        self.before = self.processor_seconds()

    def run(self):
        while not self.ended.wait(1):
            now = self._sums(lambda process: process.memory_full_info().pss)
            self.peak |= now + Counter({"all together": now.total()})

    def processor_seconds(self):
        """A process's times include those of its children that have ended."""
        return self._sums(lambda process: sum(process.cpu_times()[:4]))

    def stop(self):
        self.ended.set()
        self.join()
        used = self.processor_seconds() - self.before
        return used + Counter({"all together": used.total()})

    def _sums(self, measure):
        sums = Counter()
        for name, leaders in self.families.items():
            for process in [each for leader in leaders for each in (leader, *leader.children(True))]:
                with suppress(psutil.NoSuchProcess):
                    sums[name] += measure(process)
        return sums


def disk(db):
    wal, temporary = db.rows(WRITTEN)[0]
    kept = {f"kept in {schema}": size for schema, size in sorted(db.rows(SIZES))}
    return kept | {"written to the log": float(wal), "temporary files": temporary}


def one_day(home, shards):
    workspace = Workspace(home)
    workspace.settings_file.write_text(f'calendar = "{market.CALENDAR}"\n[schedule]\nshards = {shards}\n')
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = stack.enter_context(postgres.running(workspace))
        db = stack.enter_context(closing(Database(server.url())))
        shared = {
            "RISKENGINE_DATABASE_URL": server.url(),
            "RISKENGINE_AIRFLOW_DATABASE_URL": server.url("airflow"),
            "RISKENGINE_PIPELINE_PASSWORD": workspace.secret("pipeline"),
            "RISKENGINE_BROKER_URL": stack.enter_context(redis(scratch)),
        }
        product = Product(baseline.ROOT, home, **shared)
        coming = coming_closes(product)
        coming = coming[coming.index > str(db.value("SELECT max(day) FROM risk.days"))]
        if coming.empty:
            sys.exit(f"Every spare day is published. Delete {home} to start again.")
        daily = stack.enter_context(product.up())
        families, checks = {}, []
        for name in WORKERS:
            worker = Product(baseline.ROOT, home / name, **shared)
            command = worker.command("service", "worker", "--home", worker.home)
            serving = [*command, "--api-port", str(daily.port), "--slots", "1"]
            started = background(serving, home / f"{name}.log", env=worker.environment)
            families[name] = [stack.enter_context(started)]
            checks.append([*command, "--check"])
        for check in checks:
            until(lambda check=check: not subprocess.run(check, env=product.environment, **QUIET).returncode)
        families["Postgres"] = [psutil.Process(server.pid)]
        families["Airflow and local tasks"] = [
            each.process() for each in airflow.services(workspace).values()
        ]

        daily.await_closes(coming.index[0])
        before, gauge = disk(db), Gauge(families)
        gauge.start()
        dropped, report = product.drop(coming.iloc[0])
        wall = daily.await_report(report, patience=4 * 3600) - dropped
        used, after = gauge.stop(), disk(db)

        print(
            f"{coming.shape[1]:,} assets in {shards} shards, two workers of one slot, {os.cpu_count()} cores"
        )
        print(f"From the dropped file to the report of {report.stat().st_size / 1e6:,.1f} MB: {wall:,.1f} s")
        print(f"\n{'seconds':<26}{'start':>9}{'end':>9}{'wall':>9}")
        for name, (start, end) in daily.steps(dropped).items():
            print(f"{name:<26}{start:9,.1f}{end:9,.1f}{end - start:9,.1f}")
        if again := sorted({task["task_id"] for task in daily.tasks() if task["try_number"] > 1}):
            print(f"Needed more than one try: {', '.join(again)}")
        print(f"\n{'':<26}{'peak MB':>9}{'CPU s':>9}")
        for name, peak in gauge.peak.items():
            print(f"{name:<26}{peak / 1e6:9,.0f}{used[name]:9,.1f}")
        print(f"\n{'disk, MB':<26}{'the day':>9}{'in all':>9}")
        for name, size in after.items():
            in_all = f"{size / 1e6:9,.0f}" if name.startswith("kept") else ""
            print(f"{name:<26}{(size - before[name]) / 1e6:9,.1f}{in_all}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keep", type=Path, required=True, help="the folder of the set-up")
    parser.add_argument("--assets", type=int, default=50_000)
    parser.add_argument("--books", type=int, default=200, help="of 50 holdings each")
    parser.add_argument("--shards", type=int, default=2)
    parser.add_argument("--set-up", action="store_true", help="only make the set-up")
    options = parser.parse_args()
    # A benchmark must never write to someone's own database or broker.
    for name in ("DATABASE_URL", "AIRFLOW_DATABASE_URL", "BROKER_URL"):
        os.environ.pop(f"RISKENGINE_{name}", None)
    sys.stdout.reconfigure(line_buffering=True)
    home = options.keep.resolve() / f"workers_assets{options.assets}_books{options.books}"
    set_up(Product(baseline.ROOT, home), options.assets, options.books)
    if not options.set_up:
        one_day(home, options.shards)


if __name__ == "__main__":
    main()
