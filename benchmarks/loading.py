"""A whole `riskengine load` of a million closes, against the release's. All data is synthetic.

python benchmarks/loading.py [--closes 1000000]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import baseline
import numpy as np
import pandas as pd
from reading import cotahist_lines
from verdicts import verdict

from riskengine.local import postgres
from riskengine.market.calendar import TradingCalendar, as_days
from riskengine.store.db.database import Database
from riskengine.workspace import Workspace

DAYS = 1000
# What both must have stored alike.
STORED = {
    "raw.prices": "row_no, line, date, close, ticker, specification, distribution, unreadable",
    "core.closes JOIN core.assets USING (asset_id)": "ticker, date, close, adjustment, marks, distribution",
    "core.prices JOIN core.assets USING (asset_id)": "ticker, date, close, mark, total_return, status",
    "core.findings": "check_name, severity, date, ticker, detail",
}


def market(tickers):
    """Closes by day and ticker. One ticker in fifty has a spike, and another an unrecorded split."""
    sessions = TradingCalendar("BVMF").days
    days = sessions[sessions >= as_days("2020-01-01")][:DAYS].astype(str)
    closes = 50 * np.exp(np.random.default_rng(1).normal(0, 0.015, (DAYS, tickers)).cumsum(axis=0))
    closes[400, ::50] *= 3
    closes[700:, 1::50] /= 2
    names = [f"T{number:05d}3" for number in range(tickers)]
    return pd.DataFrame(closes.round(2), pd.Index(days, name="date"), pd.Index(names, name="ticker"))


def write(folder, closes):
    files = {"long CSV": "long.csv", "wide CSV": "wide.csv", "COTAHIST": "COTAHIST_A2023.TXT"}
    long, wide, cotahist = (folder / name for name in files.values())
    closes.stack().rename("close").to_csv(long)
    closes.to_csv(wide)
    with cotahist.open("wb") as file:
        file.writelines(cotahist_lines(closes, records_per_close=1))
    return dict(zip(files, (long, wide, cotahist), strict=True))


def command(code, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RISKENGINE_")}
    line = [sys.executable, "-m", "riskengine", *map(str, arguments)]
    done = subprocess.run(
        line, cwd=code, env=environment | {"PYTHONPATH": str(code)}, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)


def load(code, file):
    """The seconds of the whole process, with the start and stop of Postgres, and digests of its rows."""
    home = file.with_name("workspace")
    command(code, "init", home)
    command(code, "sql", "select 1", "--home", home)  # creates the database, which is no part of loading
    os.sync()
    start = time.perf_counter()
    command(code, "load", file, "--home", home)
    seconds = time.perf_counter() - start
    with postgres.running(Workspace(home)) as server, closing(Database(server.url())) as db:
        digests = {
            table: db.rows(f"SELECT count(*), sum(hash_record(ROW({columns}))) FROM {table}")
            for table, columns in STORED.items()
        }
    shutil.rmtree(home)
    return seconds, digests


def measure(folder, closes=1_000_000):
    release = baseline.checkout(folder)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for form, file in write(Path(scratch), market(max(closes // DAYS, 1))).items():
            (theirs, expected), (ours, stored) = load(release, file), load(baseline.ROOT, file)
            if differing := [table for table in STORED if stored[table] != expected[table]]:
                sys.exit(f"From the {form}, the release stores other rows in {differing[0]}.")
            label = f"load of {closes:,} closes, {form}: {ours:.1f} s over the release's {theirs:.1f} s"
            yield verdict(label, ours / theirs, most=0.333)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--closes", type=int, default=1_000_000)
    with tempfile.TemporaryDirectory() as name:
        sys.exit(not all([*measure(Path(name), parser.parse_args().closes)]))
