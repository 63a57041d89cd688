"""A day with ten years of results stored, beside one with a single year; and the replay of those years.

    python benchmarks/ageing.py [--keep FOLDER]

The set-up takes ten minutes. The exit status is 1 if the target is missed.
"""

import argparse
import json
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from desk import YEAR, Size, copy_of
from market import BOOKS
from turns import in_turns, show, show_shares, wall
from verdicts import verdict

ASSETS, DAYS = 100, 5


def measure(folder):
    sizes = [Size(ASSETS, 1, ASSETS, years * YEAR) for years in (1, 10)]
    with copy_of(sizes[0], folder) as young, copy_of(sizes[1], folder) as old:
        show_replay(old)
        # Only books read all their closes, so the timed days have many.
        for desk in (young, old):
            desk.add_books(BOOKS)
        short, long = in_turns(DAYS, young.run_day, old.run_day)
    for size, days in zip(sizes, (short, long), strict=True):
        show(replace(size, books=BOOKS).label, days)
    yield verdict("a day with ten years stored, over one with a year", wall(long) / wall(short), most=1.5)


def show_replay(desk):
    """Its times are those of the set-up, also when that was kept from an earlier try."""
    found, asset_days = json.loads(desk.replay_file.read_text()), desk.size.assets * desk.size.stored_days
    load, *years = found["laps"]
    seconds = sum(year["wall"] for year in years)
    print(
        f"Replay to {desk.size.label}: {seconds:.0f} s, or {1e3 * seconds / asset_days:.2f} ms an asset-day, "
        f"after {load['wall']:.0f} s to load {desk.past.size:,} closes"
    )
    show_shares(years, [found["stored_steps"]])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keep", type=Path, help="a folder in which set-ups are kept for the next try")
    keep = parser.parse_args().keep
    os.environ.pop("RISKENGINE_DATABASE_URL", None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = (keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        sys.exit(not all(measure(folder)))


if __name__ == "__main__":
    main()
