"""Runs riskengine's commands in this process, for desk.py. The first lap is imports and compiled code.

python benchmarks/timed_commands.py REPORT "run --from 2020-01-02" ...
"""

import importlib
import pkgutil
import shlex
import sys
import time

import stopwatch

# What `riskengine run` does around the steps that risk.steps times.
AROUND = {
    "ingest": ("pipeline.intake.inbox.take",),
    "validate": ("pipeline.intake.validate.run",),
    "plan": ("pipeline.run.plan.due", "pipeline.run.plan.replay"),
    "summary": ("summaries.of_validation", "summaries.of_run"),
}


def import_everything():
    importlib.import_module("riskengine.cli.main")
    for layer in ("pipeline", "marketdata", "models", "alerts", "report"):
        package = importlib.import_module(f"riskengine.{layer}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)


def load_compiled_code():
    """By one use of each kernel on noise, which leaves nothing that a run could reuse."""
    import numpy as np

    from riskengine.models import registry
    from riskengine.models.core import scans
    from riskengine.models.forecast import BookHistory, Grid

    returns = 0.01 * np.random.default_rng(0).standard_t(5, (300, 30))
    ends, dates = np.array([300]), np.zeros(1, "datetime64[D]")
    book = BookHistory.of_shares("noise", returns, ends, dates, np.full((1, 30), 1 / 30))
    for name in ("blend", "dcc"):
        registry.resolve("portfolio", name, {}).forecast(book, Grid((0.99,), (1,)))
    book.scenarios.compounded(10)
    scans.worst_windows(returns[:, 0].copy(), 250, np.ones((1, 3)))


def note_steps(seconds):
    def timed(step, function):
        def call(*arguments, **options):
            started = time.perf_counter()
            result = function(*arguments, **options)
            seconds[step] = seconds.get(step, 0) + time.perf_counter() - started
            return result

        return call

    for step, paths in AROUND.items():
        for module_name, name in (path.rsplit(".", 1) for path in paths):
            module = importlib.import_module(f"riskengine.{module_name}")
            setattr(module, name, timed(step, getattr(module, name)))


def main(report, *commands):
    laps, seconds = [], {}
    with stopwatch.lap(laps):
        import_everything()
        load_compiled_code()
    note_steps(seconds)
    for command in commands:
        with stopwatch.lap(laps) as steps:
            try:
                sys.modules["riskengine.cli.main"].main(shlex.split(command))
            except SystemExit as end:
                if end.code:
                    raise
        steps.update(seconds)
        seconds.clear()
    stopwatch.report(laps, report)


if __name__ == "__main__":
    main(*sys.argv[1:])
