"""### The retention rule

Once a week, moves old figures of unofficial models to Parquet files in the workspace's `archive/`, as
`riskengine compact` does. It is scheduled only while `retention.keep_days` is set.

A run does not wait for it, except for the few seconds in which a batch of rows is deleted.

#### If archive failed

No row is lost. Check that `archive/` can be written and that the disk has room. The next try goes on from
the last finished folder.
"""

import datetime as dt

from airflow.sdk import DAG

from riskengine.scheduling import policy, steps
from riskengine.scheduling.notifiers import FailureNotifier

settings = steps.workspace_settings()

with DAG(
    "risk_retention",
    description="Old figures of unofficial models, from the database to Parquet",
    doc_md=__doc__,
    # Saturday evening in UTC, when Friday's runs are over in every time zone.
    schedule="0 18 * * 6" if settings.retention.keep_days else None,
    **policy.dag_settings(settings.schedule, task_timeout=dt.timedelta(hours=6)),
) as dag:
    steps.archive.override(on_failure_callback=[FailureNotifier()], priority_weight=0)()
