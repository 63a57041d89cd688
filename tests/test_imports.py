"""Which slow packages each command and each step may import. Each runs in a fresh process."""

import json
import os
import subprocess
import sys

import pytest

from tests.support.desk import book, closes

pytestmark = pytest.mark.slow

PRICES = closes(days=257)
MODELS, READERS = "riskengine.models.registry", "riskengine.marketdata.reading"
SLOW = {
    *("airflow", "arch", "curl_cffi", "exchange_calendars", "great_expectations", "httpx", "jinja2"),
    *("numba", "numpy", "pandas", "plotly", "sqlalchemy", "statsmodels", "xlsxwriter", "yfinance"),
    *("scipy.optimize", "scipy.signal", "scipy.special", "scipy.stats", MODELS, READERS),
}
TO_FIT = {"numpy", "scipy.special", "numba", MODELS}

COMMAND = "from riskengine.cli.main import main; main()"
STEP = """
from riskengine.pipeline import session
from riskengine.pipeline.run import steps
from riskengine.workspace import Workspace

workspace, name = Workspace.locate(), sys.argv[1]
settings = session.load_settings(workspace)
with session.connect(workspace, settings) as db:
    if name == "plan":
        from riskengine.pipeline.run import plan

        plan.due(db, settings, "test")
    else:
        run_id = db.value("SELECT max(run_id) FROM risk.runs")
        steps.publish(db, run_id) if name == "publish" else steps.perform(db, run_id, (name, 0))
"""


@pytest.fixture(scope="module")
def desk(new_desk):
    desk = new_desk()
    desk.configure("[schedule]\nshards = 1\n")
    desk.load(PRICES[:-1], book(PRICES.index[0], AAAA3=100, BBBB4=-40))
    desk.run(PRICES.index[-3])
    return desk


def slow_imports(desk, code, *arguments, status=0):
    """To find who imports one, run the command under `python -X importtime`."""
    listing = "import atexit, json, sys; atexit.register(lambda: print(json.dumps(list(sys.modules))))\n"
    variables = os.environ | {"RISKENGINE_HOME": str(desk.home), "RISKENGINE_DATABASE_URL": desk.url}
    command = [sys.executable, "-c", listing + code, *map(str, arguments)]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return SLOW & set(json.loads(done.stdout.splitlines()[-1]))


def test_help_imports_nothing_slow(desk):
    assert slow_imports(desk, COMMAND, "--help") == set()


def test_sql_and_status_need_neither_pandas_nor_a_model(desk):
    assert slow_imports(desk, COMMAND, "sql", "SELECT count(*) FROM var_daily") <= {"numpy"}
    assert slow_imports(desk, COMMAND, "status", status=1) <= {"numpy"}  # the made-up days are long past


def test_each_step_imports_only_what_it_needs(desk):
    day = PRICES.index[-2]
    allowed = {
        "plan": {"numpy", "scipy.special", MODELS},  # it gives each model its version
        "fit": TO_FIT,
        "portfolios": TO_FIT | {"pandas"},
        "backtest": {"numpy", "scipy.special"},
        "capital": {"numpy", "scipy.special"},
        "publish": {"numpy"},
    }
    extra = {name: slow_imports(desk, STEP, name) - own for name, own in allowed.items()}
    assert extra == {name: set() for name in allowed}
    assert desk.value("SELECT max(as_of_date) AS as_of_date FROM var_daily") == day


def test_a_day_from_the_inbox_imports_no_downloader_and_no_report(desk):
    desk.workspace.inbox.mkdir(exist_ok=True)
    os.utime(desk.file(PRICES[-1:], "inbox/closes.csv"), (0, 0))
    assert slow_imports(desk, COMMAND, "run", "--date", PRICES.index[-1]) <= TO_FIT | {"pandas", READERS}
