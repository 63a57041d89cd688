"""A day of 200 portfolios on three levels, beside 200 flat ones with as many positions, and beside 20.

    python benchmarks/firm.py [--portfolios 200] [--keep FOLDER]

All draw on the same 500 shares, which have sectors. The portfolio models are the default ones. There are no
asset models, whose fixed cost would flatter both ratios.
Days are timed without their imports. The exit status is 1 if a target is missed.
"""

import argparse
import os
import shutil
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import mixed
import numpy as np
import pandas as pd
from mixed import DAYS
from turns import in_turns, show, wall
from verdicts import verdict

from riskengine.cli.start import create
from riskengine.workspace import Workspace

HOLDINGS, SECTORS, DESKS_A_DIVISION, TIMED_DAYS = 20, 11, 20, 3
# The last day that `mixed.Loaded` stores. With one stored day, the set-up takes as long as a timed day.
FIRST = DAYS[-mixed.TIMED_DAYS - 1]


def parents(portfolios):
    """By child: one firm, its divisions and their desks make up the number."""
    divisions = [f"division{place:02d}" for place in range(max(2, portfolios // DESKS_A_DIVISION))]
    desks = range(portfolios - len(divisions) - 1)
    return dict.fromkeys(divisions, "firm") | {f"desk{x:03d}": divisions[x % len(divisions)] for x in desks}


def positions(tickers, books, count):
    """So many in all, shared evenly among the books. A fifth are short."""
    random = np.random.default_rng(7)
    rows = [
        (FIRST, book, ticker, round(1000 * random.uniform(0.1, 1)) * random.choice([-1, 1], p=[0.2, 0.8]))
        for book, places in zip(books, np.array_split(range(count), len(books)), strict=True)
        for ticker in random.choice(tickers, len(places), replace=False)
    ]
    return pd.DataFrame(rows, columns=["date", "portfolio", "ticker", "quantity"])


def workspace_of(portfolios, is_flat):
    """Its files and its settings."""
    files, tree = mixed.shares(), parents(portfolios)
    tickers, desks = files["shares"].ticker.unique(), [name for name in tree if name.startswith("desk")]
    books = [f"desk{place:03d}" for place in range(portfolios)] if is_flat else desks
    sectors = [f"sector{place % SECTORS}" for place in range(len(tickers))]
    files["instruments"] = pd.DataFrame({"ticker": tickers, "type": "share", "sector": sectors})
    files["positions"] = positions(tickers, books, HOLDINGS * len(desks))
    listed = "" if is_flat else "".join(f'{name} = {{ parent = "{tree[name]}" }}\n' for name in tree)
    return files, f"[risk]\nasset_models = []\n[portfolios]\n{listed}"


@contextmanager
def copy_of(portfolios, is_flat, folder):
    kept = Workspace(folder / f"{'flat' if is_flat else 'firm'}{portfolios}")
    files, settings = workspace_of(portfolios, is_flat)
    if not (kept.home / "filled").exists():
        shutil.rmtree(kept.home, ignore_errors=True)
        create(kept, settings)
        with mixed.running(files, kept) as desk:
            desk.fill(FIRST)
        (kept.home / "filled").touch()
    with (
        tempfile.TemporaryDirectory(dir=folder) as scratch,
        mixed.running(files, Workspace(shutil.copytree(kept.home, Path(scratch) / "copy"))) as desk,
    ):
        os.sync()
        yield desk


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=200)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    many, few = options.portfolios, max(options.portfolios // 10, 5)
    sizes = {
        f"{many} flat": (many, True),
        f"{many} in a firm": (many, False),
        f"{few} in a firm": (few, False),
    }
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(exist_ok=True)
        desks = [stack.enter_context(copy_of(*size, folder)) for size in sizes.values()]
        flat, firm, small = found = in_turns(TIMED_DAYS, *(desk.run_day for desk in desks))
    for title, days in zip(sizes, found, strict=True):
        show(title, days)
    is_met = bool(verdict("times the flat ones", wall(firm) / wall(flat), most=1.5))
    is_met &= bool(verdict(f"times the firm of {few}", wall(firm) / wall(small), most=many / few))
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
