"""Loads in the scheduler what every task would load again. Tasks are forked from it, and share its memory.

Nothing here may leave a thread or a connection behind, or keep anything of the workspace's data.
"""

import importlib
import logging
import os
import pkgutil
import runpy
import sys

from riskengine import bundled

log = logging.getLogger(__name__)

PACKAGES = ("alerts", "backtest", "marketdata", "models", "pipeline", "report", "risk", "store", "valuation")
# What Airflow and the steps import only when they come to need it.
MODULES = (
    "airflow.sdk.execution_time.supervisor",
    "airflow.sdk.execution_time.task_runner",
    "airflow.dag_processing.dagbag",
    "riskengine.scheduling.tasks",
    "riskengine.summaries",
    "scipy.signal",
)


def load() -> None:
    """A fault here is left for the task that meets it, where it is logged, retried and alerted."""
    loaded = bundled.fingerprint()
    os.register_at_fork(after_in_child=lambda: _forget_unless(loaded))
    try:
        _load()
    except Exception:
        log.exception("Tasks will start slowly, because loading their code in advance failed")


def _load() -> None:
    from riskengine.marketdata.checks.expectations import whole

    for name in MODULES:
        importlib.import_module(name)
    for package in (importlib.import_module(f"riskengine.{name}") for name in PACKAGES):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    whole.preload()
    # Each task reads its DAG's file, which needs Airflow's providers and the exchange's calendar.
    runpy.run_path(str(bundled.folder("dags") / "risk_daily.py"))


def _forget_unless(loaded: str) -> None:
    """After an upgrade under a running scheduler, a task must use the new code, and none of the old."""
    if bundled.fingerprint() != loaded:
        for name in [name for name in sys.modules if name.partition(".")[0] == "riskengine"]:
            del sys.modules[name]
