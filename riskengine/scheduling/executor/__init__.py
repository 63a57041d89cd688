"""The executor of the tasks that run beside the workspace's files. It lives in the scheduler's process.

It is Airflow's LocalExecutor without three waits: for each task's imports, for the scheduler to notice that a
task has ended, and for `ingest` to look at the inbox again. The DAGs work the same under any other executor.
"""

import time
from typing import Any

from airflow.executors.local_executor import LocalExecutor
from airflow.models import TaskInstance
from airflow.models.taskinstancekey import TaskInstanceKey
from airflow.utils.session import create_session
from airflow.utils.state import TaskInstanceState
from sqlalchemy import select

from riskengine.scheduling import placement
from riskengine.scheduling.executor import preloading
from riskengine.scheduling.executor.arrivals import Arrivals
from riskengine.workspace import Workspace

# Beside Celery: one task of each of the four DAGs.
PROCESSES = 4
REST_SECONDS = 1  # as long as Airflow's own scheduler sleeps
GLANCE_SECONDS = 0.05


class WorkspaceExecutor(LocalExecutor):
    """It rests in the scheduler's place, so `[scheduler] scheduler_idle_sleep_time` should be 0."""

    def __init__(self, **options: Any) -> None:
        # LocalExecutor itself would fork a process for each of the tasks that all workers together may run.
        super().__init__(**options | ({"parallelism": PROCESSES} if placement.on_workers() else {}))
        self._arrivals = Arrivals(Workspace.locate().inbox)
        self._under_way: set[Any] = set()
        self._unreported: set[TaskInstanceKey] = set()

    def start(self) -> None:
        preloading.load()
        super().start()

    def sync(self) -> None:
        """The scheduler calls this once in each of its rounds."""
        self._rest()
        super().sync()
        # If a sensor is queued again before the scheduler has read the report of its last look, it fails.
        self._unreported -= self.event_buffer.keys()
        self._arrivals.wake_ingest(but_not=self._unreported)

    def _process_workloads(self, workload_list: Any) -> None:
        self._unreported |= {workload.key for workload in workload_list}
        super()._process_workloads(workload_list)

    def _rest(self) -> None:
        """Until a task is queued or ends, here or on a worker. With none under way, that takes one query."""
        before, end = self._under_way, time.monotonic() + REST_SECONDS
        self._under_way = _under_way()
        while self._under_way == before and self.result_queue.empty() and time.monotonic() < end:
            time.sleep(GLANCE_SECONDS if before else REST_SECONDS)
            self._under_way = _under_way() if before else before


def _under_way() -> set[Any]:
    is_under_way = TaskInstance.state.in_([TaskInstanceState.QUEUED, TaskInstanceState.RUNNING])
    with create_session() as session:
        return set(session.scalars(select(TaskInstance.id).where(is_under_way)))
