"""The second process, in which Great Expectations loads and judges. It ends when this one does."""

import atexit
import gc
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import pandas as pd

from riskengine.marketdata.checks.expectations import lean
from riskengine.marketdata.checks.expectations.suites import Expect, Failures, judge

log = logging.getLogger(__name__)

# Judged before any real frame, which also imports what the first one would have to wait for.
TRIAL = pd.DataFrame({"value": [1.0, None, -1.0]})
TRIAL_SUITE = [
    Expect("known", "ExpectColumnValuesToNotBeNull", {"column": "value"}),
    Expect("positive", "ExpectColumnValuesToBeBetween", {"column": "value", "min_value": 0}),
    Expect("listed", "ExpectColumnValuesToBeInSet", {"column": "value", "value_set": [1, -1]}),
    Expect("filled", "ExpectTableRowCountToBeBetween", {"min_value": 1}),
]
TRIAL_FAILURES = {"known": [False, True, False], "positive": [False, False, True]}
LARGE_FRAME = 10_000  # rows


class _Second:
    def __init__(self, may_fork: bool) -> None:
        self.lock, self.owner = threading.Lock(), os.getpid()
        ours, theirs = socket.socketpair()
        with ours, theirs:
            ours.settimeout(None)
            theirs.settimeout(None)
            self.child = None if may_fork else _spawn(theirs.fileno())
            self.pid = self.child.pid if self.child else _fork(theirs.fileno())
            self.line = ours.makefile("rwb")
        atexit.register(self.stop)

    def ask(self, frame: pd.DataFrame, suite: Sequence[Expect]) -> Failures | None:
        with self.lock:
            if self.line.closed:
                return None
            try:
                pickle.dump((frame, suite), self.line, pickle.HIGHEST_PROTOCOL)
                self.line.flush()
                return pickle.load(self.line)
            except (OSError, EOFError, pickle.UnpicklingError):
                log.info("Importing the whole of Great Expectations, which takes a few seconds.")
                self.stop()
                return None
            except BaseException:  # or the next question would get the answer to this one
                self.stop()
                raise

    def stop(self) -> None:
        if self.line.closed or self.owner != os.getpid():
            return
        if self.child:
            self.child.kill()
            self.child.wait()
        else:
            with suppress(ChildProcessError):
                if not os.waitpid(self.pid, os.WNOHANG)[0]:
                    os.kill(self.pid, signal.SIGKILL)
                    os.waitpid(self.pid, 0)
        with suppress(OSError):
            self.line.close()


_started: dict[int, _Second] = {}  # by the process that it serves


def prepare() -> None:
    """Have the library load while the caller goes on. Call it early in a command that may check files."""
    # A fork need not import pandas again, but is safe only on Linux and without threads.
    _second(sys.platform == "linux" and threading.active_count() == 1 and lean.LIBRARY not in sys.modules)


def ask(frame: pd.DataFrame, suite: Sequence[Expect]) -> Failures | None:
    """None if the second process cannot answer."""
    second = _second(may_fork=False)
    return second.ask(frame, suite) if second else None


def _second(may_fork: bool) -> _Second | None:
    if os.getpid() not in _started:
        with suppress(OSError):
            _started[os.getpid()] = _Second(may_fork)
    return _started.get(os.getpid())


def _spawn(descriptor: int) -> subprocess.Popen[bytes]:
    program = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as it; it.serve({descriptor})"
    nothing = subprocess.DEVNULL
    return subprocess.Popen(
        [sys.executable, "-c", program, *map(str, sys.path)],
        stdin=nothing,
        stdout=nothing,
        stderr=nothing,
        pass_fds=[descriptor],
    )


def _fork(descriptor: int) -> int:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of BLAS's idle threads
        pid = os.fork()
    if pid:
        return pid
    try:
        # It must neither hold nor finalise what the first process has open, such as a lock or a connection.
        gc.freeze()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        nothing = os.open(os.devnull, os.O_RDWR)
        for each in [int(path.name) for path in Path("/proc/self/fd").iterdir()]:
            if each not in (descriptor, nothing):
                os.dup2(nothing, each)
        serve(descriptor)
    finally:
        os._exit(1)


def serve(descriptor: int) -> NoReturn:
    """Answer until the line closes. Any error ends the process, and so leaves the judging to the first."""
    gc.disable()
    lean.load()
    failed = judge(TRIAL, TRIAL_SUITE, lean.validate)
    if {check: rows.tolist() for check, rows in failed.items()} != TRIAL_FAILURES:
        os._exit(1)
    gc.freeze()
    gc.enable()
    line = socket.socket(fileno=descriptor).makefile("rwb")
    while line.peek(1):
        frame, suite = pickle.load(line)
        pickle.dump(judge(frame, suite, lean.validate), line, pickle.HIGHEST_PROTOCOL)
        line.flush()
        if len(frame) > LARGE_FRAME:  # the library's objects hold it in cycles
            del frame
            gc.collect()
    os._exit(0)
