"""Great Expectations' own validator, expectations and metrics, without the rest of the library.

Its packages import all that they hold: every data source, SQLAlchemy, Altair and scipy.stats. Here a package
imports a name only when asked for it. That changes the library for the whole process, so only the second
process may call `load`.
"""

import ast
import importlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

import pandas as pd

from riskengine.marketdata.checks.expectations.suites import Expect

LIBRARY = "great_expectations"
# Packages whose __init__.py does nothing for a frame but gather names.
ON_DEMAND = {LIBRARY} | {
    f"{LIBRARY}.{name}"
    for name in (
        "core",
        "data_context",
        "data_context.data_context",
        "datasource.fluent",
        "execution_engine",
        "expectations",
        "expectations.core",
        "expectations.metrics",
        "expectations.metrics.column_aggregate_metrics",
        "expectations.metrics.column_map_metrics",
        "expectations.metrics.table_metrics",
        "render.renderer",
    )
}
# A metric registers itself when imported. These are the ones that our suites need.
METRICS = (
    "table_metrics.table_columns",
    "table_metrics.table_column_types",
    "table_metrics.table_row_count",
    "column_map_metrics.column_values_between",
    "column_map_metrics.column_values_in_set",
    "column_map_metrics.column_values_non_null",
    "column_map_metrics.column_values_null",
    "column_map_metrics.column_values_unique",
)
OPTIONAL = ("sqlalchemy", "pyspark", "boto3", "botocore", "azure", "google")  # which the library does without

_built: dict[int, tuple[Any, Any]] = {}  # by its id, each expectation of one call and its configuration


def load() -> None:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    for name in OPTIONAL:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    sys.meta_path.insert(0, _Finder())
    version = importlib.import_module(f"{LIBRARY}._version").get_versions()["version"]
    vars(sys.modules[LIBRARY])["__version__"] = version
    for name in METRICS:
        importlib.import_module(f"{LIBRARY}.expectations.metrics.{name}")
    _build_configurations_once()


def _build_configurations_once() -> None:
    """The library builds an expectation's configuration at each of some 100 readings: half of a day's checks.

    Nothing changes an expectation of ours once it is made.
    """
    from great_expectations.expectations.expectation import Expectation

    build = vars(Expectation)["configuration"].fget

    def configuration(self: Any) -> Any:
        if id(self) not in _built:
            _built[id(self)] = self, build(self)
        return _built[id(self)][1]

    Expectation.configuration = property(configuration)  # type: ignore[assignment, method-assign]


def validate(frame: pd.DataFrame, suite: Sequence[Expect], form: dict[str, Any]) -> list[Any]:
    """The call in which the library's `Batch.validate` ends."""
    from great_expectations import expectations
    from great_expectations.core.batch import Batch
    from great_expectations.execution_engine import PandasExecutionEngine
    from great_expectations.validator.validator import Validator

    _built.clear()
    validator = Validator(PandasExecutionEngine(), batches=[Batch(data=frame)])
    validator.metrics_calculator.show_progress_bars = False
    configurations = [each.made_from(expectations).configuration for each in suite]
    results = validator.graph_validate(configurations, {"result_format": form, "catch_exceptions": False})
    if len(results) != len(suite):
        raise LookupError("an expectation was left without a result")
    return results


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in ON_DEMAND else None
        if spec and spec.origin:
            spec.loader = _OnDemand(name, spec.origin)
        return spec


class _OnDemand(SourceFileLoader):
    """Reads from a package's __init__.py where each name comes from, instead of running it."""

    def exec_module(self, module: ModuleType) -> None:
        origins = {
            each.asname or each.name: ("." * line.level + line.module, each.name)
            for line in ast.parse(self.get_data(self.path)).body
            if isinstance(line, ast.ImportFrom) and line.module
            for each in line.names
        }

        def find(name: str) -> Any:
            if name not in origins:
                raise AttributeError(name)
            origin, original = origins[name]
            return getattr(importlib.import_module(origin, module.__name__), original)

        vars(module)["__getattr__"] = find
