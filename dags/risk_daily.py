"""### The daily run

After each trading day's close, takes the files in the inbox, refits the models, and publishes VaR, ES,
capital and backtests to the reporting views. Then it writes the day's report to `reports/DATE.html`, which
is also under Risk report in the navigation.

One run takes every unpublished day up to its own, so days missed while Airflow was down need no runs of
their own. The calendar and the hour come from riskengine.toml, and an edit there takes effect within
a minute.

#### If ingest keeps waiting

Its log says what for: the day's closes, the rest of them, or a mistake in riskengine.toml to be mended. Put
the file in the inbox: ingest looks again within seconds, or in an Airflow of your own after
`schedule.poll_seconds`. After `schedule.wait_minutes` the run fails. Then add the file and clear ingest, or
leave it to the next run.

It also waits for the day's PTAX, settlement prices and ANBIMA file, if `sources.market` lists them. At the
deadline it goes on without them, and the next run restates the day once they have come.

#### If a task from validate to publish failed

Nothing of the run was published. Read the task's log, mend the cause, and clear the task with everything
downstream: the run resumes there. Since fit and portfolios run side by side, both may need clearing. If the
cause was in the settings or the data, clear ingest instead, so that a new run is planned.

#### If report failed

The figures are published, and only the file is missing. Mend the cause and clear report, or use
`riskengine report`.

#### If a task was skipped

With plan skipped, every day was already published. Otherwise there was no asset or no book to measure.

#### To run it now

Press Trigger. The run is for the last day that had closed at its logical date, so midnight means the day
before. For a range of past days use risk_replay, not a backfill.
"""

import datetime as dt

from airflow.sdk import DAG, chain

from riskengine.scheduling import policy, steps, wiring
from riskengine.scheduling.timetable import TradingDayTimetable

settings = steps.workspace_settings()

with DAG(
    "risk_daily",
    description="VaR, ES, capital and backtests after each trading day's close",
    doc_md=__doc__,
    schedule=TradingDayTimetable.of(settings),
    **policy.dag_settings(settings.schedule, task_timeout=dt.timedelta(hours=4)),
) as dag:
    ingest = steps.await_closes.override(**policy.waiting(settings.schedule))()
    shards = steps.plan_daily()
    chain(ingest, steps.validate(), shards)
    wiring.follow_plan(shards, settings.schedule)
