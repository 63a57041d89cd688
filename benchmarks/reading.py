"""How reading scales, how COTAHIST compares with pandas.read_fwf, and the memory that a yearly file takes.

    python benchmarks/reading.py [--rows 100000] [--yearly 4000000]

All data is synthetic. The exit status is 1 if a target is missed.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from riskengine.market.calendar import TradingCalendar, as_days
from riskengine.marketdata import reading
from riskengine.marketdata.table import Options

DAYS = 250
MOST_FOR_TEN_TIMES = 12
# In recent files most records are options.
RECORDS_PER_CASH_QUOTE = 8


def market(tickers: int) -> pd.DataFrame:
    """A year of closes, one column for each ticker."""
    sessions = TradingCalendar("BVMF").days
    days = sessions[sessions >= as_days("2023-01-01")][:DAYS].astype(str)
    moves = np.random.default_rng(1).normal(0, 0.015, (DAYS, tickers))
    names = [f"T{number:05d}3" for number in range(tickers)]
    return pd.DataFrame((50 * np.exp(moves.cumsum(axis=0))).round(2), days, names)


def cotahist_days(records: int) -> Iterator[bytes]:
    return cotahist_lines(market(max(records // DAYS, 1)), RECORDS_PER_CASH_QUOTE)


def cotahist_lines(closes: pd.DataFrame, records_per_close: int) -> Iterator[bytes]:
    yield "00COTAHIST.2023BOVESPA 20240102".ljust(245).encode() + b"\r\n"
    for day, row in closes.iterrows():
        lines = []
        for number, (ticker, close) in enumerate(row.items()):
            bdi, kind = ("78", "070") if number % records_per_close else ("02", "010")
            lines.append(
                f"01{day.replace('-', '')}{bdi}{ticker:<12}{kind}{'COMPANY':<12}{'ON      NM':<13}R$  "
                f"{f'{round(close * 100):013d}' * 7}{0:055d}99991231{1:07d}{0:013d}BRXXXXACNOR0101\r\n"
            )
        yield "".join(lines).encode()
    yield f"99COTAHIST.2023BOVESPA 20240102{closes.size:011d}".ljust(245).encode() + b"\r\n"


def write_cotahist(folder: Path, records: int) -> Path:
    path = folder / f"COTAHIST_{records}.TXT"
    with path.open("wb") as file:
        file.writelines(cotahist_days(records))
    return path


def write_csv(folder: Path, rows: int) -> Path:
    path = folder / f"closes_{rows}.csv"
    market(max(rows // DAYS, 1)).stack().rename_axis(["date", "ticker"]).rename("close").to_csv(path)
    return path


def read(path: Path) -> pd.DataFrame:
    return reading.read(path, Options())[0].rows


def read_fwf(path: Path) -> pd.DataFrame:
    """The same closes by pandas, given only the columns that it needs."""
    spans = {"date": (2, 10), "ticker": (12, 24), "market": (24, 27), "close": (108, 121), "lot": (210, 217)}
    rows = pd.read_fwf(path, colspecs=list(spans.values()), names=list(spans), encoding="latin-1", dtype=str)
    rows = rows[rows["market"] == "010"]
    return rows.assign(
        date=pd.to_datetime(rows["date"]), close=rows["close"].astype(int) / (100 * rows["lot"].astype(int))
    )


def seconds(work: Callable[[Path], object], path: Path, repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work(path)
        times.append(time.perf_counter() - start)
    return min(times)


def load_seconds(path: Path) -> float:
    """`riskengine load` into an empty workspace: start-up, reading, storing and validation."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RISKENGINE_")}
    with tempfile.TemporaryDirectory() as home:

        def command(*arguments: object) -> None:
            line = [sys.executable, "-m", "riskengine", *map(str, arguments)]
            done = subprocess.run(line, env=environment, capture_output=True, text=True)
            if done.returncode:
                sys.exit(done.stderr)

        command("init", home)
        command("sql", "select 1", "--home", home)  # creates the database, which is no part of loading
        return seconds(lambda file: command("load", file, "--home", home), path, repeats=1)


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage starts from the parent's peak
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def read_alone(path: Path) -> tuple[int, float, int, int]:
    before, start = peak_bytes(), time.perf_counter()
    rows = len(read(path))
    return rows, time.perf_counter() - start, before, peak_bytes()


def report_memory(folder: Path, records: int) -> None:
    path = folder / "COTAHIST_A2023.ZIP"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("COTAHIST_A2023.TXT", "w", force_zip64=True) as member:
            member.writelines(cotahist_days(records))
        size = archive.infolist()[0].file_size
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        rows, took, before, peak = fresh.submit(read_alone, path).result()
    print(
        f"A zipped year of {records:,} records ({size / 1e6:,.0f} MB unzipped, {rows:,} closes): "
        f"{took:.1f} s, peak memory {peak / 1e6:,.0f} MB, of which {before / 1e6:,.0f} MB before reading"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000, help="the smaller of the two sizes")
    parser.add_argument("--yearly", type=int, default=4_000_000, help="records in the yearly file")
    sizes = parser.parse_args()
    met = []
    with tempfile.TemporaryDirectory() as name:
        folder, counts = Path(name), (sizes.rows, 10 * sizes.rows)
        cotahists = [write_cotahist(folder, count) for count in counts]
        tables = [write_csv(folder, count) for count in counts]
        print(f"{'':<22}{counts[0]:>12,}{counts[1]:>12,}   ratio (at most {MOST_FOR_TEN_TIMES})")
        for label, (small, large) in {
            "COTAHIST, read": [seconds(read, path) for path in cotahists],
            "long CSV, read": [seconds(read, path) for path in tables],
            "long CSV, whole load": [load_seconds(path) for path in tables],
        }.items():
            met.append(large / small <= MOST_FOR_TEN_TIMES)
            print(f"{label:<22}{small:>10.3f} s{large:>10.3f} s{large / small:>8.1f}")

        np.testing.assert_array_equal(read(cotahists[0])["close"], read_fwf(cotahists[0])["close"])
        ours, theirs = seconds(read, cotahists[1]), seconds(read_fwf, cotahists[1])
        met.append(ours < theirs)
        print(f"pandas.read_fwf on {counts[1]:,} records: {theirs:.2f} s, {theirs / ours:.1f} times ours")
        report_memory(folder, sizes.yearly)
    print("Every target is met." if all(met) else "A target is missed.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
