"""A workspace on a made-up market with some days published, on which further days can be timed."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import market
import psutil
import stopwatch

from riskengine.cli.start import create
from riskengine.local import postgres
from riskengine.pipeline import session
from riskengine.store.db.database import Database
from riskengine.workspace import Workspace

WINDOW, YEAR = 1000, 252
SPARE_DAYS = 20  # the most that can be timed


@dataclass(frozen=True)
class Size:
    assets: int
    books: int
    held_from: int  # the books draw on this many of the assets
    stored_days: int

    @property
    def label(self):
        return f"{self.assets:,} assets, {self.books} books, {self.stored_days:,} days stored"


@dataclass(frozen=True)
class Cost:
    """Of a whole process, in seconds and bytes."""

    wall: float
    processor: float
    postgres: float
    peak_bytes: int


class Desk:
    def __init__(self, size, workspace, server, db):
        self.size, self.workspace, self.server, self.db = size, workspace, server, db
        closes = market.closes(size.assets, WINDOW + size.stored_days + SPARE_DAYS)
        self.past, self.coming = closes[:-SPARE_DAYS], closes[-SPARE_DAYS:]
        self.positions = market.positions(self.past.iloc[:, : size.held_from], size.books)
        self.replay_file = workspace.home / "replay.json"

    def fill(self):
        """Load the past, and replay its last days a year at a time."""
        files = {"closes.csv": self.past.reset_index(), "positions.csv": self.positions}
        for name, frame in files.items():
            frame.to_csv(self.workspace.home / name, index=False)
        days = self.past.index[WINDOW:]
        years = [days[start : start + YEAR] for start in range(0, len(days), YEAR)]
        load = shlex.join(["load", *(str(self.workspace.home / name) for name in files)])
        found = self.commands(load, *(f"run --from {year[0]} --to {year[-1]}" for year in years))
        # Autovacuum would do this between two nights.
        self.db.execute("VACUUM ANALYZE")
        self.replay_file.write_text(json.dumps(found))

    def add_books(self, books):
        """From the first coming day on, so that they need no replay."""
        file = self.workspace.home / "more_positions.csv"
        self.positions = market.positions(self.coming, books)
        self.positions.to_csv(file, index=False)
        self.commands(shlex.join(["load", str(file)]))

    def day_file(self, day, folder):
        """The closes of the `day`-th coming day, old enough that the inbox does not wait for more."""
        file = folder / f"closes_{self.coming.index[day]}.csv"
        long_form(self.coming[day : day + 1]).to_csv(file, index=False)
        os.utime(file, (time.time() - 60,) * 2)
        return file

    def run_day(self, day):
        """With its imports timed apart."""
        return self._day(day, lambda: self.commands("run"))

    def whole_day(self, day):
        return self._day(day, lambda: self.whole("-m", "riskengine", "run"))

    def _day(self, day, run):
        self.day_file(day, self.workspace.inbox)
        found = run()
        if (latest := str(self.db.value("SELECT max(day) FROM risk.days"))) != self.coming.index[day]:
            sys.exit(f"The run of {self.coming.index[day]} left {latest} as the last published day.")
        return found

    def commands(self, *commands):
        """With `stored_steps`, the seconds that the runs themselves recorded."""
        before = self.db.value("SELECT to_regclass('risk.runs')") and self.db.value(
            "SELECT max(run_id) FROM risk.runs"
        )
        found = self.timed("timed_commands.py", *commands)
        query = "SELECT step, sum(seconds) FROM risk.steps WHERE run_id > %s GROUP BY step"
        return found | {"stored_steps": dict(self.db.rows(query, [before or 0]))}

    def timed(self, script, *arguments):
        """Run a script that times its own laps."""
        report = self.workspace.home / "laps.json"
        cost = self.whole(Path(__file__).with_name(script), report, *arguments)
        imports, *laps = json.loads(report.read_text())
        return {"imports": imports["wall"], "laps": laps, "postgres": cost.postgres}

    def whole(self, *arguments):
        """Run Python in a process of its own."""
        log = self.workspace.home / "output.log"
        environment = os.environ | {
            "RISKENGINE_HOME": str(self.workspace.home),
            "PLAIN_DATABASE_URL": self.server.url(),
            "GX_ANALYTICS_ENABLED": "false",
        }
        command, before, started = [sys.executable, *arguments], self._postgres_seconds(), time.perf_counter()
        with (
            log.open("w") as out,
            ThreadPoolExecutor(1) as pool,
            subprocess.Popen(command, env=environment, stdout=out, stderr=out) as child,
        ):
            peak = pool.submit(_peak_bytes, child.pid)
            _, status, usage = os.wait4(child.pid, 0)
            wall = time.perf_counter() - started
        if status:
            sys.exit(f"{shlex.join(map(str, command))} failed:\n{log.read_text()[-3000:]}")
        processor = usage.ru_utime + usage.ru_stime
        return Cost(wall, processor, self._postgres_seconds() - before, peak.result())

    def _postgres_seconds(self):
        """The server's times include those of its children that have ended."""
        return sum(self._of_postgres(lambda process: sum(process.cpu_times()[:4])))

    def _of_postgres(self, measure):
        server = psutil.Process(self.server.pid)
        for process in [server, *server.children()]:
            with suppress(psutil.NoSuchProcess):
                yield measure(process)


def _peak_bytes(pid):
    peak = 0
    with suppress(OSError, StopIteration):
        while True:
            peak = stopwatch.peak_bytes(pid)
            time.sleep(0.1)
    return peak


def long_form(closes):
    return closes.reset_index().melt("date", var_name="ticker", value_name="close")


@contextmanager
def copy_of(size, folder):
    """A throwaway copy of the set-up in `folder`, which is made on first use."""
    kept = Workspace(folder / "_".join(f"{name}{value}" for name, value in vars(size).items()))
    if not (kept.home / "replay.json").exists():
        print(f"Setting up {size.label}.", file=sys.stderr)
        shutil.rmtree(kept.home, ignore_errors=True)
        create(kept, f'calendar = "{market.CALENDAR}"\n')
        with _running(size, kept) as desk:
            desk.fill()
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        copy = Workspace(shutil.copytree(kept.home, Path(scratch) / "copy"))
        with _running(size, copy) as desk:
            # Or the first timed day would pay for upgrading a kept set-up, and for the copy's writes.
            with session.connect(copy, session.load_settings(copy)):
                os.sync()
            yield desk


@contextmanager
def _running(size, workspace):
    with postgres.running(workspace) as server, closing(Database(server.url())) as db:
        yield Desk(size, workspace, server, db)
