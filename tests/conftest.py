import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.desk"]

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A developer's own workspace, database, broker or webhook must never be the one under test.
for name in (
    "RISKENGINE_HOME",
    "RISKENGINE_DATABASE_URL",
    "RISKENGINE_AIRFLOW_DATABASE_URL",
    "RISKENGINE_BROKER_URL",
    "RISKENGINE_BI_PASSWORD",
    "RISKENGINE_PIPELINE_PASSWORD",
    "RISKENGINE_SMTP_PASSWORD",
    "RISKENGINE_WEBHOOK_URL",
    "AIRFLOW_CONN_RISKENGINE_SMTP",
    "AIRFLOW_CONN_RISKENGINE_WEBHOOK",
):
    os.environ.pop(name, None)


@pytest.fixture(scope="session")
def reference():
    """The folder of real market data, which is not part of the project."""
    folder = os.environ.get("RISKENGINE_REFERENCE_DATA")
    if not folder:
        pytest.skip("RISKENGINE_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def one_process():
    """A test cannot see what a forked process calls. tests/test_faults.py has the runs that fork."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("riskengine.pipeline.run.steps.SECONDS_WORTH_A_FORK", float("inf"))
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("RISKENGINE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure when RISKENGINE_NO_SKIPS is set: {report.longrepr}"
    return report
