"""Great Expectations as its manual uses it: imported whole, with a context and a data source."""

import functools
import gc
import logging
import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from riskengine.marketdata.checks.expectations.suites import Expect


def validate(frame: pd.DataFrame, suite: Sequence[Expect], form: dict[str, Any]) -> list[Any]:
    gx, batches = _library()
    expectations = [each.made_from(gx.expectations) for each in suite]
    batch = batches.get_batch(batch_parameters={"dataframe": frame})
    return batch.validate(
        gx.ExpectationSuite(name="riskengine", expectations=expectations), result_format=form
    ).results


@functools.cache
def preload() -> None:
    """From then on this process and its forks judge by themselves, which is quicker than starting another."""
    _imported()


def is_preloaded() -> bool:
    return preload.cache_info().currsize > 0


def _imported() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    logging.getLogger("great_expectations").setLevel(logging.WARNING)
    import great_expectations

    return great_expectations


@functools.cache
def _library() -> tuple[Any, Any]:
    gx = _imported()
    from great_expectations.data_context.types.base import ProgressBarsConfig

    # Or every full collection would walk the library's million objects again.
    gc.freeze()
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("riskengine").add_dataframe_asset("frame")
    return gx, asset.add_batch_definition_whole_dataframe("frame")
