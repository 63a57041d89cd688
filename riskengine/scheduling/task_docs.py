"""The page that the UI shows for each task: what it does, and what to do when it fails."""


def _page(does: str, remedy: str) -> str:
    return f"{does} The log ends with a summary.\n\n#### If it fails\n\n{remedy}"


_RESUME = (
    "Nothing of the run was published. The log and `reporting.runs` give the cause. Mend it, and clear this "
    "task with those downstream. If you changed the settings or the data, clear `ingest` instead."
)
_SHARD = (
    "A name that cannot be measured does not fail the task: its rows get a status, which the summary counts. "
    f"{_RESUME} If the log just stops, the process was lost: look for a lack of memory, and raise "
    "`schedule.shards`."
)
_REFUSED = (
    "A file that cannot be read moves to `inbox/refused/`, beside its reason, and does not fail the task."
)

AWAIT_CLOSES = _page(
    "Takes the files in `inbox/` and the downloads, and looks again until the day's closes are in. "
    "It also waits for the publishers in `sources.market`, but only until the deadline. "
    f"While it waits, Airflow shows it as up_for_reschedule. {_REFUSED}",
    "After a time-out, put the day's closes in `inbox/` and clear this task, or leave them to the next run. "
    "For any other cause, run `riskengine status`, mend what it names, and clear this task.",
)
INGEST = _page(
    f"Takes the files that are in `inbox/` now and the downloads, without waiting for more. {_REFUSED}",
    "Run `riskengine status`, mend what it names, and clear this task with those downstream.",
)
VALIDATE = _page(
    "Checks the new rows. A bad one is set aside, with its reason in `reporting.data_quality`. "
    "A close that looks wrong is quarantined until you decide on it with `riskengine review`.",
    "Bad data does not fail it, so look in the log for a fault of the database or the settings. The files "
    "stay stored. Mend the cause, and clear this task with those downstream.",
)
PLAN_DAILY = _page(
    "Opens a run for the days up to this one that are unpublished or whose inputs have changed, and freezes "
    "its inputs and settings. If there are none, it is skipped with all that follows.",
    "Usually there are no closes, or too few for a forecast: the log says how many are needed. Put a longer "
    "history in `inbox/`, and clear `ingest` with those downstream.",
)
PLAN_REPLAY = _page(
    "Opens a run for the trading days asked for, and freezes its inputs and settings.",
    "Usually the dates are in the wrong order or outside the loaded closes: the log gives the days that can "
    "be measured. Trigger a new replay with those. For any other cause, mend it and clear this task.",
)
FIT = _page(
    "Refits the asset models on one shard of the assets, and stages VaR and ES, long and short.", _SHARD
)
SPLIT_PORTFOLIOS = _page(
    "Lists the shards of the portfolios, as `plan` chose them.",
    "It reads only Airflow's own database. Check that the API server runs, and clear this task with those "
    "downstream.",
)
PORTFOLIOS = _page(
    "Fits the portfolio models to each day's book for one shard of the portfolios, and stages VaR, ES, "
    "contributions, stress results and limits.",
    _SHARD,
)
BACKTEST = _page(
    "Compares earlier forecasts with the losses now known: exceptions, statistical tests and zones.",
    f"{_RESUME} If the log names a shard that is missing, clear that shard.",
)
CAPITAL = _page("Sets each day's capital from the ten-day VaR and the exceptions known by then.", _RESUME)
PUBLISH = _page(
    "Makes the staged results visible in `reporting`, and sends the alerts that they call for. "
    "A reader sees all of a day or none of it.",
    _RESUME,
)
REPORT = _page(
    "Writes the report of the run's last day to `reports/DATE.html` in the workspace.",
    "The figures are published, and the page Risk report in the menu works without the file. Check that "
    "`reports/` can be written and that the disk has room. Then clear this task alone, or use "
    "`riskengine report`.",
)
TELL_OF_FAILURE = _page(
    "Sends the alert for a task that failed on a worker, because workers lack the passwords to send it. "
    "Skipped when none did.",
    "Nobody may have been told. Deal with the failed task upstream first. Then check `[alerts]` in "
    "riskengine.toml, and clear this task if the alert is still wanted.",
)
WATCH = _page(
    "Checks the deadline, the inbox, the settings and the latest results, and sends every alert that waits. "
    "A delivery that fails does not fail the task.",
    "It could not read the database, and sends no alert about itself. Mend what "
    "`riskengine status` names. There is no need to clear it: the next run is within ten minutes.",
)
ARCHIVE = _page(
    "Writes the old rows of models that were never official to `archive/`, reads them back, and then deletes "
    "them from the database.",
    "No row is lost. Mend what the log names, such as a full disk. Then clear this task, or wait a week.",
)
