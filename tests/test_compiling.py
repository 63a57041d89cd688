"""What a new process compiles and imports."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import riskengine
from riskengine import compiling
from riskengine.config import Settings
from riskengine.pipeline import precompile
from tests.support import linear, options
from tests.support.desk import book

NOBODY = 65534

# Root can write anywhere, so it becomes another user, after it has read the libraries.
COMPILE = f"""
import concurrent.futures.thread, os, numba, numpy
numba.njit(lambda: numpy.ones(1).sum())()
from riskengine.models import registry
if os.getuid() == 0:
    os.setuid({NOBODY})
from riskengine.models.core import likelihood, newton
newton.new_state(2)
likelihood.address(registry.resolve("asset", "igarch0", {{}}).specification, "filter")
"""
REHEARSE = """
import sys
from riskengine.config import Settings
from riskengine.pipeline import precompile
for rehearsal in precompile.rehearsals(Settings()).values():
    rehearsal()
print("numba.np.linalg" in sys.modules)
"""
SMALL = """
import logging, sys
from riskengine import compiling
from riskengine.models.core import newton
logging.basicConfig(level=logging.INFO)
compiling.SECONDS_BETWEEN_REPORTS = 0
newton.new_state(2), newton.new_workspace(2)
print("numba.np.linalg" in sys.modules)
"""


@pytest.mark.slow
def test_code_is_cached_when_the_package_and_the_home_folder_are_read_only():
    with tempfile.TemporaryDirectory() as name:
        root, ignored = Path(name), shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(riskengine.__file__).parent, root / "riskengine", ignore=ignored)
        (root / "tmp").mkdir()
        for path in (root, *root.rglob("*")):
            path.chmod(0o777 if path == root / "tmp" else 0o555)
        variables = {"HOME": name, "TMPDIR": f"{name}/tmp", "NUMBA_DEBUG_CACHE": "1", "PATH": os.defpath}
        first, second = (
            subprocess.run(
                [sys.executable, "-Bc", COMPILE], cwd=root, env=variables, capture_output=True, text=True
            )
            for _ in range(2)
        )
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert first.stdout.count(f"data saved to '{name}/tmp/") == 2
    assert second.stdout.count("data loaded") == 2 and "saved" not in second.stdout


def test_a_cache_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = compiling._private_folder()
    assert folder.parent == tmp_path
    folder.chmod(0o777)
    assert compiling._private_folder() is None


@pytest.mark.slow
def test_a_second_process_compiles_nothing_and_loads_no_database_or_scheduler():
    returns = np.random.default_rng(0).normal(0, 0.01, 260)
    riskengine.fit(returns).table(), riskengine.rolling(returns, "garch"), riskengine.kupiec(2, 250, 0.99)
    code = """
import sys, numpy, riskengine
returns = numpy.random.default_rng(0).normal(0, 0.01, 260)
riskengine.fit(returns).table(), riskengine.rolling(returns, "garch"), riskengine.kupiec(2, 250, 0.99)
print(*sys.modules, file=sys.stderr)
"""
    variables = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, capture_output=True, text=True, check=True
    )
    assert "data loaded" in done.stdout and "saved" not in done.stdout
    unwanted = ("airflow", "great_expectations", "psycopg", "sqlalchemy", "riskengine.store")
    assert [name for name in done.stderr.split() if name.startswith(unwanted)] == []


def traced(*arguments, **variables):
    """Run Python, and give the cache files of the code that it loaded or compiled, and its output."""
    variables = os.environ | {"NUMBA_DEBUG_CACHE": "1", **variables}
    done = subprocess.run([sys.executable, *arguments], env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(re.findall(r"data (?:loaded from|saved to) '(.*?)'", done.stdout)), done


@pytest.mark.slow
def test_after_compile_a_default_day_of_shares_bonds_and_options_compiles_nothing(new_desk):
    desk, day = new_desk(""), linear.DAYS[-1]
    desk.do("compile")
    assert desk.do("compile").err == "Everything is already compiled.\n"

    books = [
        book(day, "shares", AAAA3=100, BBBB4=-50),
        book(day, "mixed", **linear.MIXED),
        book(day, "options", AAAAPF100A=1000, **options.COVERED_CALL),
    ]
    chain = options.files()
    desk.load(*linear.files(), chain[0], chain[2], *books)
    run = ["-m", "riskengine", "run", "--home", desk.home, "--from", day, "--to", day]
    used, done = traced(*run, RISKENGINE_DATABASE_URL=desk.url)
    assert "saved" not in done.stdout and "Compiling" not in done.stderr
    assert desk.value("SELECT count(DISTINCT name) FROM var_daily WHERE model = 'dcc' AND var > 0") == 3

    # Other tests fill the cache too, so also show that `compile` alone would have put this code there.
    rehearsed, alone = traced("-c", REHEARSE)
    assert any("add_options" in each for each in used) and any("add_payments" in each for each in used)
    assert used <= rehearsed
    assert alone.stdout.endswith("False\n"), "a kernel calls a NumPy function whose loading is slow"


@pytest.mark.slow
def test_compiling_is_logged_with_its_progress_and_cached_code_needs_no_compiler(tmp_path):
    _, first = traced("-c", SMALL, NUMBA_CACHE_DIR=str(tmp_path))
    _, second = traced("-c", SMALL, NUMBA_CACHE_DIR=str(tmp_path))
    lines = [compiling.NOTICE, "Compiling: 1 done so far", "Compiling: 2 done so far"]
    assert first.stderr.splitlines() == [f"INFO:riskengine.compiling:{line}" for line in lines]
    assert second.stderr == ""
    assert first.stdout.endswith("True\n") and second.stdout.endswith("False\n")


def test_a_rehearsal_that_fails_is_reported_and_stays_due(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(compiling, "receipt", lambda name: tmp_path / name)
    monkeypatch.setattr(precompile, "MOST_PROCESSES", 1)
    monkeypatch.setattr(precompile, "rehearsals", lambda _: {"bad": partial(int, "x"), "good": int})
    assert precompile.run(Settings(), lambda work, _: work)
    assert [path.name for path in tmp_path.iterdir()] == ["good"]
    assert "Could not compile bad" in caplog.text
