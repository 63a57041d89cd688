"""Every ratio of speed and size that has a target, each measured beside its baseline.

    python benchmarks/targets.py [PART ...] [--keep FOLDER]

Run it on an idle Linux machine. The exit status is 1 if a target is missed or a part fails.
"""

import argparse
import compileall
import importlib
import multiprocessing
import os
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# Modules of this folder. Each has `measure(folder)`, which yields verdicts.
PARTS = [
    "daily",
    "storage",
    "startup",
    "loading",
    "models",
    "correlations",
    "report",
    "scheduler",
    "queries",
]


def measured(part, folder):
    sys.stdout.reconfigure(line_buffering=True)
    return list(importlib.import_module(part).measure(folder))


def in_own_process(part, folder):
    """Some parts keep to one core, and none may profit from what another has loaded."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, part, folder).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--keep", type=Path, help="a folder in which set-ups are kept for the next try")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}")
    # A benchmark must never write to someone's own database.
    os.environ.pop("RISKENGINE_DATABASE_URL", None)
    sys.stdout.reconfigure(line_buffering=True)
    # As an install does. Under PYTHONDONTWRITEBYTECODE, each timed process would compile our modules again.
    compileall.compile_dir(Path(__file__).parents[1] / "riskengine", quiet=1)
    verdicts, failed = [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for part in options.parts or PARTS:
            print(f"\n== {part}")
            started = time.perf_counter()
            try:
                verdicts += in_own_process(part, folder)
            except (Exception, SystemExit):
                traceback.print_exc()
                failed.append(part)
            print(f"This part took {time.perf_counter() - started:.0f} s.")
    print("\n== All targets", *verdicts, *(f"The part {part} failed." for part in failed), sep="\n")
    sys.exit(bool(failed) or not all(verdicts))


if __name__ == "__main__":
    main()
