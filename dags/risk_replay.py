"""### Replay a range of past days

Runs the steps of risk_daily once over all trading days between two dates, both included, and gives the
figures that daily runs would have given. It takes what is in the inbox now and waits for nothing. It writes
the report of the last day to `reports/DATE.html`; Risk report in the navigation shows any day.

#### Published figures are never overwritten

A day whose inputs and settings are unchanged gains no rows. Otherwise it gains a new version, which the
reporting views then show. The old one stays in `reporting.var_history`.

#### A long range takes hours

Every model is refitted for every day, and a task is stopped after 24 hours. Replay decades of many assets
a few years at a time, oldest first.

#### If a task up to publish failed

Nothing of the run was published. Read the task's log, mend the cause, and clear the task with everything
downstream. Since fit and portfolios run side by side, both may need clearing. If the cause was in the
settings or the data, trigger a new replay.

#### If report failed

The figures are published, and only the file is missing. Mend the cause and clear report, or use
`riskengine report`.
"""

import datetime as dt

from airflow.sdk import DAG, Param, chain

from riskengine.scheduling import policy, steps, wiring

settings = steps.workspace_settings()

with DAG(
    "risk_replay",
    description="The daily steps over a range of past days",
    doc_md=__doc__,
    schedule=None,
    params={
        "from": Param(type="string", format="date", title="From", description="The first day to compute"),
        "to": Param(type="string", format="date", title="To", description="The last day to compute"),
    },
    **policy.dag_settings(settings.schedule, task_timeout=dt.timedelta(hours=24)),
) as dag:
    shards = steps.plan_replay()
    chain(steps.ingest(), steps.validate(), shards)
    wiring.follow_plan(shards, settings.schedule)
