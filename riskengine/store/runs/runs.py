"""The record of runs, their steps and the days that they published."""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from riskengine.config import Capital, Settings
from riskengine.errors import RiskengineError
from riskengine.store.db.database import Database
from riskengine.store.runs import stale
from riskengine.store.runs.stale import Name

# For a result row joined to its run: whether the row was computed only because its inputs had changed.
IS_RESTATED = "coalesce(day < whole_from, true)"

# Locks on a run, for `get`. Many steps may stage at once, and publishing waits for them all.
TO_STAGE, TO_PUBLISH = "FOR KEY SHARE", "FOR UPDATE"


@dataclass(frozen=True)
class Run:
    """A range of days, with the inputs and settings fixed when it was planned."""

    id: int
    first: dt.date
    last: dt.date
    change_id: int
    settings: Settings
    state: str
    whole_from: dt.date | None = None  # from this day on it covers every name
    restated: Mapping[Name, dt.date] = field(default_factory=dict)  # the names that it covers before that

    def start(self, scope: str, name: str) -> dt.date | None:
        """The first day that the run computes for a name, if any."""
        return self.restated.get((scope, name), self.whole_from)

    @property
    def is_finished(self) -> bool:
        return self.state in ("published", "replaced")


def create(
    db: Database,
    whole_from: dt.date | None,
    restated: Mapping[Name, dt.date],
    last: dt.date,
    change_id: int,
    settings: Settings,
    trigger: str,
) -> Run:
    values: dict[str, Any] = {
        "first": min(restated.values(), default=whole_from),
        "whole": whole_from,
        "restated": json.dumps([[*name, str(day)] for name, day in sorted(restated.items())]),
        "last": last,
        "change": change_id,
        "settings": settings.model_dump_json(
            exclude={
                "schedule": {"wait_minutes", "poll_seconds", "deadline_minutes"},
                "alerts": True,
                "ports": True,
                "retention": True,
                "sources": True,
                "inbox": True,
            }
        ),
        "code": version("riskengine"),
        "trigger": trigger,
    }
    run_id = db.value(
        """
        INSERT INTO risk.runs
            (trigger, first_day, last_day, whole_from, restated, change_id, settings, code_version, reason)
        VALUES (%(trigger)s, %(first)s, %(last)s, %(whole)s, %(restated)s, %(change)s, %(settings)s, %(code)s,
                %(reason)s)
        RETURNING run_id
        """,
        values | {"reason": _reason(db, values)},
    )
    return get(db, run_id)


def _reason(db: Database, values: dict[str, Any]) -> str:
    [(repeated, settings_changed, code_changed)] = db.rows(
        """
        SELECT count(*) > 0, bool_or(settings - 'schedule' <> %(settings)s::jsonb - 'schedule'),
               bool_or(code_version <> %(code)s)
        FROM risk.days JOIN risk.runs USING (run_id) WHERE day BETWEEN %(first)s AND %(last)s
        """,
        values,
    )
    causes = stale.causes(db, values["first"], values["last"])
    reasons = [f"inputs changed: {', '.join(causes)}"] if causes else []
    reasons += ["settings changed"] if settings_changed else []
    reasons += ["riskengine was upgraded"] if code_changed else []
    return "; ".join(reasons) or ("run again on request" if repeated else "new days")


def get(db: Database, run_id: int, lock: str = "") -> Run:
    columns = "first_day, last_day, change_id, settings, state, whole_from, restated"
    rows = db.rows(f"SELECT {columns} FROM risk.runs WHERE run_id = %s {lock}", [run_id])
    if not rows:
        raise RiskengineError(f"this database has no run {run_id}")
    first, last, change_id, settings, state, whole_from, restated = rows[0]
    starts = {(scope, name): dt.date.fromisoformat(day) for scope, name, day in restated}
    return Run(run_id, first, last, change_id, Settings.model_validate(settings), state, whole_from, starts)


def by_stress_settings(db: Database, run_ids: Sequence[int]) -> dict[Capital, list[int]]:
    """These runs, grouped by the settings that bear on stressed VaR and ES."""
    query = """
        SELECT (settings -> 'capital') - 'rules' - 'multipliers', array_agg(run_id) FROM risk.runs
        WHERE run_id = ANY(%s::integer[]) GROUP BY 1
    """
    return {Capital.model_validate(settings): ids for settings, ids in db.rows(query, [list(run_ids)])}


def claim_step(db: Database, run: Run, step: str, shard: int) -> bool:
    """False if the step is done. A second attempt waits here until the first one commits or dies."""
    query = "INSERT INTO risk.steps VALUES (%s, %s, %s, 0) ON CONFLICT DO NOTHING"
    return db.execute(query, [run.id, step, shard]) == 1


def time_step(db: Database, run: Run, step: str, shard: int, seconds: float) -> None:
    query = "UPDATE risk.steps SET seconds = %s WHERE (run_id, step, shard) = (%s, %s, %s)"
    db.execute(query, [seconds, run.id, step, shard])


def steps_done(db: Database, run: Run) -> set[tuple[str, int]]:
    return set(db.rows("SELECT step, shard FROM risk.steps WHERE run_id = %s", [run.id]))


def fail(db: Database, run_id: int, cause: str) -> None:
    db.execute(
        "UPDATE risk.runs SET state = 'failed', failure = %s WHERE run_id = %s AND state = 'running'",
        [cause, run_id],
    )


def cut_by_upgrade(db: Database, run_id: int) -> bool:
    """Whether the run is unfinished, and was planned before the last migration."""
    query = """
        SELECT state IN ('running', 'failed')
            AND started_at < (SELECT max(applied_at_utc) AT TIME ZONE 'UTC' FROM risk.migrations)
        FROM risk.runs WHERE run_id = %s
    """
    return bool(db.value(query, [run_id]))


def overtaken(db: Database, run: Run) -> bool:
    """Whether another run has published since this one was planned."""
    query = "SELECT max(published_at) > (SELECT started_at FROM risk.runs WHERE run_id = %s) FROM risk.runs"
    return bool(db.value(query, [run.id]))


def successor_with_other_settings(db: Database, run: Run) -> int | None:
    """A later run that has published some of this one's days under other settings."""
    return db.value(
        """
        SELECT min(new.run_id) FROM risk.runs old JOIN risk.runs new ON new.run_id > old.run_id
        WHERE old.run_id = %s AND new.state = 'published'
          AND new.first_day <= old.last_day AND new.last_day >= old.first_day
          AND new.settings - 'schedule' <> old.settings - 'schedule'
        """,
        [run.id],
    )


def read_newer_inputs(db: Database, run: Run, change_id: int) -> Run:
    db.execute("UPDATE risk.runs SET change_id = %s WHERE run_id = %s", [change_id, run.id])
    return get(db, run.id)


def mark_published(db: Database, run: Run, days: list[dt.date], rows_added: int) -> None:
    db.execute(
        """
        DELETE FROM risk.days WHERE day BETWEEN %(first)s AND %(last)s;
        INSERT INTO risk.days SELECT day, %(run)s FROM unnest(%(days)s::date[]) day WHERE day >= %(first)s;
        UPDATE risk.runs
        SET state = 'published', failure = NULL, published_at = clock_timestamp(), rows_added = %(rows)s
        WHERE run_id = %(run)s
        """,
        {"run": run.id, "first": run.whole_from, "last": run.last, "days": days, "rows": rows_added},
    )
    stale.settle(db, run.change_id, run.restated, run.whole_from, run.last)


def replace_unfinished(db: Database, run: Run) -> list[int]:
    """Close the idle runs whose work `run` has done, and give their ids."""
    return db.column(
        """
        UPDATE risk.runs SET state = 'replaced' WHERE run_id IN (
            SELECT old.run_id FROM risk.runs old, risk.runs new
            WHERE new.run_id = %s AND old.run_id < new.run_id
              AND old.first_day >= new.first_day AND old.last_day <= new.last_day
              AND (old.whole_from IS NULL OR old.whole_from >= new.whole_from)
              AND (old.state = 'failed' OR old.state = 'running' AND old.settings = new.settings)
            FOR UPDATE OF old SKIP LOCKED
        ) RETURNING run_id
        """,
        [run.id],
    )


def published_days(db: Database) -> dict[dt.date, bool]:
    """Every published day, in order, and whether it is stale for any name."""
    marked = "(SELECT range_agg(days) FROM risk.stale)"
    return dict(db.rows(f"SELECT day, coalesce(day <@ {marked}, false) FROM risk.days ORDER BY day"))
