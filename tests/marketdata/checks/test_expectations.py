import datetime as dt
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest

from riskengine.config import Checks
from riskengine.errors import RiskengineError
from riskengine.marketdata.checks import plausibility, screening
from riskengine.marketdata.checks.expectations import Expect, failures, process, suites, whole

POSITIVE = [Expect("negative", "ExpectColumnValuesToBeBetween", {"column": "value", "min_value": 0})]
FRAME = pd.DataFrame({"value": [1.0, -1.0, 2.0]}, index=[7, 8, 9])


@pytest.fixture
def second(monkeypatch):
    """A second process that the test may spoil."""
    monkeypatch.setattr(process, "_started", {})
    yield (own := process._second(may_fork=False))
    own.stop()


def listed(failed):
    return {check: rows.tolist() for check, rows in failed.items()}


@pytest.mark.parametrize("count", [0, 1, 300])
def test_the_second_process_judges_as_the_whole_library_does(count):
    suite = [
        *screening._row_suite(dt.date(1970, 1, 2), "bad_close", is_positive=True),
        *plausibility._suite(Checks()),
        Expect("duplicate_key", "ExpectColumnValuesToBeUnique", {"column": "key"}),
        Expect("empty_batch", "ExpectTableRowCountToBeBetween", {"min_value": 1}),
    ]
    random, values = np.random.default_rng(count), [np.nan, np.inf, -np.inf, -1, 0, 0.1, 0.5, 1, 2, 50]
    columns = sorted({each.options.get("column", "key") for each in suite})
    frame = pd.DataFrame({name: random.choice(values, count) for name in columns}).assign(
        ticker=pd.array(random.choice(np.array(["A", None]), count), "str"),
        is_open=random.random(count) < 0.9,
        key=random.integers(0, 2 * count + 1, count),
    )

    expected = listed(suites.judge(frame, suite, whole.validate))

    assert listed(process.ask(frame, suite)) == expected
    assert count < 300 or set(expected) == {each.check for each in suite} - {"empty_batch"}


def test_the_whole_library_takes_over_from_a_killed_process(second):
    os.kill(second.pid, signal.SIGKILL)

    assert [listed(failures(FRAME, POSITIVE)) for _ in range(2)] == [{"negative": [False, True, False]}] * 2


def test_a_check_that_cannot_run_is_an_error(second):
    with pytest.raises(RiskengineError, match="the check negative could not run"):
        failures(pd.DataFrame({"value": ["one", "two"]}), POSITIVE)


def test_a_forked_process_holds_no_file_leaves_the_library_alone_and_ends_with_the_first():
    program = """
import sys, pandas
from riskengine.marketdata.checks import expectations, screening
held = open(sys.executable, "rb")
expectations.prepare()
print(len(screening.emptiness("prices", pandas.DataFrame(), None)), "great_expectations" in sys.modules)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-u", "-c", program], **pipes) as first:
        assert first.stdout.readline().split() == ["1", "False"]
        (child,) = psutil.Process(first.pid).children()
        assert not child.open_files()
        first.kill()

    for _ in range(100):  # an orphan may stay a zombie
        if psutil.wait_procs([child], 0.1)[0] or child.status() == psutil.STATUS_ZOMBIE:
            return
    pytest.fail("the second process outlived the first")
