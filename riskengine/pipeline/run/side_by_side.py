"""Lets forked processes take some of a run's shards, when a command runs the steps without Airflow.

They only save time. A step is one transaction that is never done twice, so the command then goes through
their steps too: it waits for one that is under way, and does any that was left or that failed.
"""

import logging
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

log = logging.getLogger(__name__)

GRACE_SECONDS = 2  # for a process whose steps are done to close its connection


def processes(shards: int) -> int:
    """How many can work at once, this one included. Only on Linux is it safe to fork after loading NumPy."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    from riskengine import compiling

    return max(min(shards, compiling.threads()), 1)


@contextmanager
def forked(work: Sequence[Callable[[], None]]) -> Iterator[None]:
    """Do each piece of work in a process of its own, which does not outlive the block."""
    started = []
    try:
        for each in work:
            process = multiprocessing.get_context("fork").Process(target=_quietly, args=(each,), daemon=True)
            try:
                # The threads that Python warns of are those of BLAS, which ends them before a fork.
                with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                    process.start()
            except OSError:
                break
            started.append(process)
        yield
        for process in started:
            process.join(GRACE_SECONDS)
    finally:
        for process in started:
            process.kill()
            process.join()


def _quietly(work: Callable[[], None]) -> None:
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    try:
        work()
    except BaseException as error:
        log.debug("A forked process left its steps: %r", error)


def _end_with_the_parent() -> None:
    """Otherwise its copy of a killed parent's connection would keep that session's locks."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
