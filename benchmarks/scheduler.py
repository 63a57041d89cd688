"""From a file dropped in the inbox to the written report, under `riskengine up`: the release and this code.

    python benchmarks/targets.py scheduler

Each side has its own scheduler, its own defaults and a copy of one workspace. A run is waiting when the day's
closes arrive, and over the days they arrive early, midway and late between two of its looks at the inbox.
"""

import datetime as dt
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import baseline
import httpx
import market
from verdicts import verdict

WINDOW, STORED_DAYS, TIMED_DAYS = 1000, 12, 3
POLL_SECONDS = 30  # the default of both sides


class Product:
    """The commands of the code in `tree`, on the workspace in `home`."""

    def __init__(self, tree, home, **variables):
        self.home = home
        self.environment = os.environ | {"PYTHONPATH": str(tree), "RISKENGINE_HOME": str(home)} | variables

    def command(self, *arguments):
        return [sys.executable, "-P", "-m", "riskengine", *map(str, arguments)]

    def do(self, *arguments):
        done = subprocess.run(self.command(*arguments), env=self.environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"riskengine {arguments[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")

    def create(self):
        self.do("init", self.home)
        (self.home / "riskengine.toml").write_text(f'calendar = "{market.CALENDAR}"\n')

    def load(self, name, frame):
        frame.to_csv(self.home / name, index=False)
        self.do("load", self.home / name)
        (self.home / name).unlink()

    def drop(self, closes):
        """Write one day's closes to the inbox, as a feed would. Gives the time, and the report to come."""
        rows = closes.rename_axis("ticker").rename("close").reset_index().assign(date=closes.name)
        rows.to_csv(self.home / "inbox" / f"closes_{closes.name}.csv", index=False)
        return time.time(), self.home / "reports" / f"{closes.name}.html"

    @contextmanager
    def up(self):
        try:
            self.do("up")
            port = int((self.home / ".riskengine/airflow/port").read_text())
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=120) as client:
                yield DailyDag(client, (self.home / ".riskengine/secrets/airflow-login").read_text().strip())
        finally:
            self.do("down")


class DailyDag:
    def __init__(self, client, password):
        self.client, self.port, self.run = client, client.base_url.port, None
        token = client.post("/auth/token", json={"username": "admin", "password": password}).json()
        client.headers["Authorization"] = f"Bearer {token['access_token']}"
        # The schedule's own run is for today, and would keep those of the made-up market's days queued.
        runs = until(lambda: client.get("/api/v2/dags/risk_daily/dagRuns").json().get("dag_runs"))
        for run in runs:
            if run["state"] in ("queued", "running"):
                self.ask("PATCH", f"/{run['dag_run_id']}", state="success")

    def ask(self, method, path, **body):
        url = f"/api/v2/dags/risk_daily/dagRuns{path}"
        return self.client.request(method, url, json=body or None).raise_for_status().json()

    def tasks(self):
        tasks = self.ask("GET", f"/{self.run}/taskInstances?limit=100")
        while len(found := tasks["task_instances"]) < tasks["total_entries"]:
            found += self.ask("GET", f"/{self.run}/taskInstances?offset={len(found)}")["task_instances"]
        if failed := [task["task_id"] for task in found if task["state"] == "failed"]:
            sys.exit(f"The task {failed[0]} failed.")
        return found

    def await_closes(self, day):
        """Start the day's run, and give the time at which its first look at the inbox ended."""
        # Two runs cannot have one logical date, and a day may be tried again.
        evening = dt.datetime.fromisoformat(f"{day}T22:00Z") + dt.timedelta(seconds=time.time() % 3600)
        self.run = self.ask("POST", "", logical_date=evening.isoformat())["dag_run_id"]
        [ingest] = until(lambda: [task for task in self.tasks() if task["state"] == "up_for_reschedule"])
        return seconds(ingest["end_date"])

    def await_report(self, report, patience=600):
        """Give the time at which it was written. The API is seldom asked, as that takes from the run."""
        deadline = time.monotonic() + patience
        while not until(report.exists, 20, or_fail=False):
            if time.monotonic() > deadline or self._has_ended():
                break
        until(self._has_ended)
        if not report.exists():
            sys.exit(f"The run ended without {report}.")
        return report.stat().st_mtime

    def steps(self, origin):
        """By task, when its first shard started and its last ended. Of ingest, that is the last look."""
        spans = {}
        for task in self.tasks():
            if task["state"] == "success":
                start = task["queued_when" if task["task_id"] == "ingest" else "start_date"]
                spans.setdefault(task["task_id"], []).extend(map(seconds, (start, task["end_date"])))
        ordered = sorted(spans, key=lambda name: min(spans[name]))
        return {name: (min(spans[name]) - origin, max(spans[name]) - origin) for name in ordered}

    def _has_ended(self):
        return self.tasks() and self.ask("GET", f"/{self.run}")["state"] in ("success", "failed")


def seconds(moment):
    return dt.datetime.fromisoformat(moment).timestamp()


def until(question, patience=600, or_fail=True):
    deadline = time.monotonic() + patience
    while not (answer := question()) and time.monotonic() < deadline:
        time.sleep(0.5)
    if or_fail and not answer:
        sys.exit(f"Gave up waiting for Airflow after {patience} seconds.")
    return answer


def set_up(release, home, closes, books):
    if (home / "ready").exists():
        return
    print(f"Setting up {closes.shape[1]:,} assets and {books} books with the release.")
    shutil.rmtree(home, ignore_errors=True)
    product = Product(release, home)
    product.create()
    product.load("closes.csv", closes.reset_index())
    product.load("positions.csv", market.positions(closes, books))
    product.do("run", "--from", closes.index[WINDOW], "--to", closes.index[-1])
    product.do("service", "init")
    (home / "ready").touch()


def mean_seconds(label, tree, kept, coming):
    """The first of the coming days is not timed: it upgrades the workspace and compiles what needs it."""
    taken, steps = [], []
    with tempfile.TemporaryDirectory(dir=kept.parent) as scratch:
        product = Product(tree, shutil.copytree(kept, Path(scratch) / "copy"))
        product.drop(coming.iloc[0])
        product.do("run")
        with product.up() as daily:
            for number, (day, closes) in enumerate(coming[1:].iterrows()):
                delay = POLL_SECONDS * (number + 0.5) / (len(coming) - 1)
                time.sleep(max(daily.await_closes(day) + delay - time.time(), 0))
                dropped, report = product.drop(closes)
                taken.append(daily.await_report(report) - dropped)
                steps.append(daily.steps(dropped))
                print(f"{label}: {taken[-1]:.1f} s, for a file that came {delay:.0f} s after a look")
    print("Mean seconds from the file's arrival to each task's start and end:")
    for name in steps[0]:
        start, end = map(statistics.mean, zip(*(each[name] for each in steps), strict=True))
        print(f"  {name:<18}{start:6.1f}{end:6.1f}")
    return statistics.mean(taken), statistics.mean(taken) - statistics.mean(s["ingest"][0] for s in steps)


def measure(folder, assets=500, books=20, days=TIMED_DAYS):
    release, kept = baseline.checkout(folder), folder / f"scheduler_assets{assets}_books{books}"
    closes = market.closes(assets, WINDOW + STORED_DAYS + 1 + TIMED_DAYS)
    set_up(release, kept, closes[: WINDOW + STORED_DAYS], books)
    coming = closes[WINDOW + STORED_DAYS :][: 1 + days]
    before, before_tasks = mean_seconds("The release", release, kept, coming)
    now, now_tasks = mean_seconds("This code", baseline.ROOT, kept, coming)
    print(f"Without the wait for the next look: {now_tasks:.1f} s against the release's {before_tasks:.1f}.")
    label = (
        f"dropped file to report under the scheduler, {now:.1f} s, as a share of the release's {before:.1f} s"
    )
    yield verdict(label, now / before, most=0.5)
