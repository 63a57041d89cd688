"""What is asked of Great Expectations, and how its answer is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.errors import RiskengineError


@dataclass(frozen=True)
class Expect:
    """One expectation, by its class name, and the check that it serves."""

    check: str
    expectation: str
    options: dict[str, Any] = field(default_factory=dict)

    def made_from(self, classes: Any) -> Any:
        return getattr(classes, self.expectation)(**self.options, meta={"check": self.check})


Failures = dict[str, NDArray[np.bool_]]
Validate = Callable[[pd.DataFrame, Sequence[Expect], dict[str, Any]], list[Any]]


def judge(frame: pd.DataFrame, suite: Sequence[Expect], validate: Validate) -> Failures:
    def unmet(asked: Sequence[Expect], detail: str) -> list[Any]:
        form = {"result_format": detail, "return_unexpected_index_query": False}
        results = validate(frame, asked, form) if asked else []
        return [result for result in results if not result.success]

    # Naming rows doubles the library's work, so it is asked to only where a check has failed.
    failing = {result.expectation_config.meta["check"] for result in unmet(suite, "BOOLEAN_ONLY")}
    failed: Failures = {}
    for result in unmet([each for each in suite if each.check in failing], "COMPLETE"):
        check = result.expectation_config.meta["check"]
        # An expectation that crashed is reported like one that failed, but names no rows.
        if not result.result:
            raise RiskengineError(f"the check {check} could not run: {result.exception_info}")
        rows = failed.setdefault(check, np.zeros(len(frame), bool))
        rows[result.result.get("unexpected_index_list", slice(None))] = True
        if result.result.get("unexpected_count", 0) > rows.sum():
            raise RiskengineError(f"the check {check} did not name every row that failed it")
    return failed
