"""The whole process of `--help`, `sql` and `status`, beside one that only imports pandas.

python benchmarks/targets.py startup
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from desk import Size, copy_of
from verdicts import verdict

from riskengine.cli.start import create
from riskengine.local import postgres
from riskengine.pipeline import session
from riskengine.workspace import Workspace

SIZE = Size(500, 20, 500, 12)
ROUNDS = 7
MOST = 1.3
BASELINE = "import pandas"
QUERY = "SELECT max(as_of_date) FROM var_daily"
# Each with its exit status. The made-up days are long past, so `status` finds them stale.
PROCESSES = {
    BASELINE: (["-c", BASELINE], 0),
    "--help": (["-m", "riskengine", "--help"], 0),
    "sql": (["-m", "riskengine", "sql", QUERY], 0),
    "status": (["-m", "riskengine", "status"], 1),
}
OWN_MODELS = '[risk]\nasset_models = ["garch_t", "ewma"]\n'


def seconds(home, arguments, status):
    variables = os.environ | {"RISKENGINE_HOME": str(home), "PYTHONPATH": str(Path(__file__).parents[1])}
    started = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], env=variables, capture_output=True, text=True)
    if done.returncode != status or (status and "the results are stale" not in done.stderr):
        sys.exit(f"{arguments} failed:\n{done.stderr}")
    return time.perf_counter() - started


def ratios(title, home, names):
    """Medians of rounds in which the processes take turns. A first round warms the disk's cache."""
    names = [BASELINE, *names]
    rounds = [[seconds(home, *PROCESSES[name]) for name in names] for _ in range(1 + ROUNDS)][1:]
    medians = dict(zip(names, map(statistics.median, zip(*rounds, strict=True)), strict=True))
    found = {name: medians[name] / medians[BASELINE] for name in names}
    print(f"{title}:", ", ".join(f"{name} {medians[name]:.2f} s ({found[name]:.2f})" for name in names))
    return {name: found[name] for name in names[1:]}


def measure(folder):
    with copy_of(SIZE, folder) as desk:
        home = desk.workspace.home
        for name, ratio in ratios(SIZE.label, home, ["--help", "sql", "status"]).items():
            yield verdict(f"times a bare import of pandas: `riskengine {name}`", ratio, most=MOST)
        with desk.workspace.settings_file.open("a") as settings:
            settings.write(OWN_MODELS)
        ratios("With models of the user's choice, which are checked", home, ["sql", "status"])

    empty = Workspace(folder / "empty")
    if not empty.settings_file.exists():
        create(empty, "")
    with session.connect(empty, session.load_settings(empty)):
        pass
    assert not postgres.find(empty)
    ratios("Starting and stopping the Postgres of an empty workspace", empty.home, ["sql"])
