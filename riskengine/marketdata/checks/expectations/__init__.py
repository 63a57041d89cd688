"""Has Great Expectations judge a frame, and names the rows that fail.

The whole library takes longer to import than a day takes to compute. So a second process loads only the part
that judges frames. If that process fails in any way, this one imports the library as usual and asks again.
"""

from collections.abc import Sequence

import pandas as pd

from riskengine.marketdata.checks.expectations import process, whole
from riskengine.marketdata.checks.expectations.process import prepare
from riskengine.marketdata.checks.expectations.suites import Expect, Failures, judge

__all__ = ["Expect", "failures", "prepare"]


def failures(frame: pd.DataFrame, suite: Sequence[Expect]) -> Failures:
    """For each failed check, which rows fail it. A check of the whole frame fails on every row."""
    columns = dict.fromkeys(each.options["column"] for each in suite if "column" in each.options)
    frame = frame[list(columns)].reset_index(drop=True)
    failed = None if whole.is_preloaded() else process.ask(frame, suite)
    return judge(frame, suite, whole.validate) if failed is None else failed
