"""Brings the next look of a waiting `ingest` forward when a file arrives.

The sensor could watch the inbox itself, but would then hold a worker all evening, and lose a try whenever the
scheduler is restarted.
"""

import datetime as dt
from collections.abc import Collection
from pathlib import Path

from airflow.models import TaskInstance, TaskReschedule
from airflow.models.taskinstancekey import TaskInstanceKey
from airflow.utils.session import create_session
from airflow.utils.state import TaskInstanceState
from sqlalchemy import select, update

from riskengine.pipeline.intake import inbox


class Arrivals:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.announced: set[tuple[Path, float, int]] = set()

    def wake_ingest(self, but_not: Collection[TaskInstanceKey]) -> None:
        """A file wakes it once, and again if it changes. Until a task is woken, the file stays new."""
        files = self._files()
        if files <= self.announced or _wake(but_not):
            self.announced = files

    def _files(self) -> set[tuple[Path, float, int]]:
        try:
            states = {path: path.stat() for path in inbox.files_in(self.folder)}
        except OSError:  # a file was taken just now, or `ingest` will report what is wrong with the folder
            return self.announced
        return {(path, state.st_mtime, state.st_size) for path, state in states.items()}


def _wake(but_not: Collection[TaskInstanceKey]) -> bool:
    now = dt.datetime.now(dt.UTC)
    waiting = select(TaskInstance).filter_by(
        dag_id="risk_daily", task_id="ingest", state=TaskInstanceState.UP_FOR_RESCHEDULE
    )
    with create_session() as session:
        if ids := [task.id for task in session.scalars(waiting) if task.key not in but_not]:
            coming = (TaskReschedule.ti_id.in_(ids), TaskReschedule.reschedule_date > now)
            session.execute(update(TaskReschedule).where(*coming).values(reschedule_date=now))
    return bool(ids)
