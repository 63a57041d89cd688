"""What a task did, in the few words that end its log."""

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING

from riskengine.config import CAPITAL_CONFIDENCE
from riskengine.errors import count, some
from riskengine.status import Status
from riskengine.store.db.database import Database
from riskengine.store.inputs import findings, raw
from riskengine.store.inputs.validated import Inputs
from riskengine.store.results import run_summary
from riskengine.store.runs import staged_counts

if TYPE_CHECKING:
    from riskengine.pipeline.job import Job

log = logging.getLogger(__name__)


def give(*lines: str) -> None:
    """Log the lines as one record that starts with "Summary:", so that an operator can search for it."""
    log.info("Summary: %s", "\n".join(lines))


@dataclass(frozen=True)
class Intake:
    """The last file and the last change before a look at the inbox and the sources."""

    file_id: int
    change_id: int

    @classmethod
    def so_far(cls, db: Database) -> "Intake":
        return cls(raw.last_file(db), Inputs.latest(db).change_id)


def of_ingest(db: Database, before: Intake, failed_downloads: int) -> str:
    kinds, refused = raw.stored_after(db, before.file_id), findings.files_refused_after(db, before.change_id)
    files = sorted({name for _, names, _ in kinds for name in names})
    stored = ", ".join(f"{count(rows, 'row')} of {kind}" for kind, _, rows in kinds)
    parts = [f"Stored {stored} from {count(len(files), 'file')}: {some(files)}." if files else "No new file."]
    parts += [f"Refused {count(refused, 'file')}; see inbox/refused."] if refused else []
    parts += [f"{count(failed_downloads, 'download')} failed; see above."] if failed_downloads else []
    return " ".join(parts)


def of_plan(job: "Job") -> str:
    reason = run_summary.reason(job.db, job.run.id)
    shards = " and ".join(
        f"{count(len(job.names(scope)), scope)} in {count(len(job.shards(scope)), 'shard')}"
        for scope in ("asset", "portfolio")
    )
    days = f"{count(len(job.days), 'trading day')}, {job.run.first} to {job.run.last}"
    return f"Run {job.run.id} takes {days} ({reason}), with {shards}."


def of_forecasts(job: "Job", scope: str, shard: int) -> str:
    return _staged(job, "forecasts", scope, (scope, job.shard(scope, shard)))


def of_capital(job: "Job") -> str:
    rules = ", ".join(job.settings.capital.spelled_rules) or "none"
    return f"{_staged(job, 'capital', 'name')} Rules: {rules}."


def of_backtest(job: "Job") -> str:
    rows, days = staged_counts.backtests(job.db, job.run)
    if not rows:
        return "No earlier forecast has an outcome on these days, so there is nothing to test."
    new = staged_counts.new_exceptions(job.db, job.run)
    found = f"{count(len(new), 'new exception')} of the official models' {CAPITAL_CONFIDENCE:.0%} VaR"
    listed = f": {some(new)}" if new else ""
    return f"Staged {count(rows, 'backtest')} over {count(days, 'day')}. {found}{listed}."


def _staged(job: "Job", table: str, noun: str, shard: tuple[str, list[str]] | None = None) -> str:
    staged = staged_counts.of_table(job.db, job.run, table, shard)
    if not (statuses := staged.rows_by_status):
        return f"No {noun} needed {table} on these days."
    odd = ", ".join(f"{rows:,} {Status(status).label}" for status, rows in statuses.items() if status)
    return (
        f"Staged {count(sum(statuses.values()), 'row')} of {table} for {count(staged.names, noun)} "
        f"over {count(staged.days, 'day')}, by {', '.join(staged.models)}. "
        + (f"Statuses other than ok: {odd}." if odd else "Every status is ok.")
    )
