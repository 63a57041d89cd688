"""The bytes of an asset-day, in all tables with their indexes, beside the release's.

    python benchmarks/storage.py [--assets N] [--stored-days N] [--days N] [--keep FOLDER]

The targets are on what a further day adds: its closes and all its results, with those of one book. The whole
database also has the first window of closes, which weighs less with the years: try `--stored-days 2520`.
"""

import argparse
import os
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

import baseline
from desk import WINDOW, YEAR, Desk, Size, copy_of
from verdicts import verdict

MOST = 4000
SIZES = "SELECT schemaname || '.' || relname, pg_total_relation_size(relid) FROM pg_stat_user_tables"
EMPTY = 32_768  # what a table has before its first rows
SETTLING = 2  # days after which the rows that each day rewrites take turns in the same room


def sizes(desk):
    return dict(desk.db.rows(SIZES))


def in_use(desk):
    """Without the empty pages that COPY adds ahead of need, in which a few days' rows would hide."""
    desk.db.execute("VACUUM")  # as autovacuum would between two nights
    ahead = "SELECT pg_relation_size('{0}') - 8192 * coalesce((max(ctid)::text::point)[0] + 1, 0) FROM {0}"
    return sum(size - desk.db.value(ahead.format(table)) for table, size in sizes(desk).items())


def of_a_day(desk, title):
    """Inputs count by the days of closes, and all else by the days published."""
    found, days, assets = sizes(desk), desk.size.stored_days, desk.size.assets
    shares = {
        table: size / assets / (days if table.startswith("risk.") else WINDOW + days)
        for table, size in found.items()
        if size > EMPTY
    }
    whole = sum(found.values()) / assets / days
    print(f"{title}: {sum(shares.values()):,.0f} bytes an asset-day, or {whole:,.0f} with the first window")
    largest = sorted(shares.items(), key=lambda share: -share[1])
    print("    " + ", ".join(f"{table} {size:,.0f}" for table, size in largest if size >= 30))
    return sum(shares.values())


def untimed(desk, *commands):
    """Run commands with the code on PYTHONPATH, which the timing script may not know."""
    for command in commands:
        desk.whole("-P", "-m", "riskengine", *shlex.split(command))
    return {}


def measure(folder, assets=100, stored_days=YEAR, days=10):
    size = Size(assets, 1, assets, stored_days)
    print(size.label)
    with copy_of(size, folder) as desk:
        yield verdict("bytes an asset-day, replayed", of_a_day(desk, "Replayed"), most=MOST)
        used = []
        for day in range(SETTLING + days):
            desk.whole_day(day)
            used.append(in_use(desk))
        added = (used[-1] - used[SETTLING - 1]) / assets / days
        yield verdict("bytes an asset-day, published one by one", added, most=MOST)

    (released := folder / "made_by_the_release").mkdir(exist_ok=True)
    with (
        mock.patch.dict(os.environ, PYTHONPATH=str(baseline.checkout(folder))),
        mock.patch.object(Desk, "commands", untimed),
        copy_of(size, released),
    ):
        pass
    with copy_of(size, released) as desk:
        of_a_day(desk, "The release")
        cost = desk.whole("-m", "riskengine", "compact")
        compacted = of_a_day(desk, f"Compacted in {cost.wall:.0f} s")
        yield verdict("bytes an asset-day of the release's, compacted", compacted, most=MOST)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--assets", type=int, default=100, help="at least 50 (%(default)s)")
    parser.add_argument("--stored-days", type=int, default=YEAR, help="replayed (%(default)s)")
    parser.add_argument("--days", type=int, default=10, help="published one by one (%(default)s)")
    parser.add_argument("--keep", type=Path, help="a folder in which set-ups are kept for the next try")
    options = parser.parse_args()
    # The benchmark must never write to someone's own database.
    os.environ.pop("RISKENGINE_DATABASE_URL", None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        met = list(measure(folder, options.assets, options.stored_days, options.days))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
