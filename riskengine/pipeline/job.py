"""What every step of a run works with."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from riskengine.arrays import Days
from riskengine.config import Settings
from riskengine.market.calendar import TradingCalendar
from riskengine.pipeline.snapshot import Snapshot
from riskengine.store.db.database import Database
from riskengine.store.inputs.validated import Inputs
from riskengine.store.results import catalogue
from riskengine.store.results.declarations import Rows
from riskengine.store.runs import runs, stage

if TYPE_CHECKING:
    # Backtests, capital and publishing work without the models, which are slow to import.
    from riskengine.pipeline.measure.forecasts import Forecaster, ListedModel

Track = Callable[[Sequence[Any], str], Iterable[Any]]  # wraps a list of work in a progress bar

# For one name with the default models, on two cores; a portfolio is one of a few holdings.
SECONDS_A_DAY = {"asset": 0.002, "portfolio": 0.03}


def untracked(work: Sequence[Any], label: str) -> Iterable[Any]:
    return work


@dataclass(frozen=True)
class Job:
    db: Database
    run: runs.Run
    track: Track = untracked
    is_part: bool = False
    known: Snapshot | None = None  # that of an earlier step, with the curves and moves that it has built

    def parts(self) -> list["Job"]:
        """Split the run by first day. Each part covers the names that the run computes from that day on."""
        starts = {*self.run.restated.values(), self.run.whole_from}
        return [
            replace(self, run=replace(self.run, first=start), is_part=True)
            for start in sorted(start for start in starts if start)
        ]

    def covers(self, scope: str, name: str) -> bool:
        return not self.is_part or self.run.start(scope, name) == self.run.first

    @property
    def settings(self) -> Settings:
        return self.run.settings

    @cached_property
    def snapshot(self) -> Snapshot:
        if self.known and self.known.inputs.change_id == self.run.change_id:
            return self.known
        return Snapshot(Inputs(self.db, self.run.change_id), self.settings)

    @property
    def calendar(self) -> TradingCalendar:
        return self.snapshot.calendar

    @cached_property
    def days(self) -> Days:
        return self.calendar.between(self.run.first, self.run.last)

    @cached_property
    def restated(self) -> tuple[dt.date, dt.date]:
        """The days whose backtests and capital this run works out.

        Each day's counts and averages build on the day before. So the range begins just after the last
        published day before the run, and ends on the last published day of all.
        """
        published = list(runs.published_days(self.db))
        earlier = [day for day in published if day < self.run.first]
        first = self.calendar.shift(earlier[-1], 1) if earlier else self.run.first
        return first, max([self.run.last, *published[-1:]])

    @property
    def likely_seconds(self) -> float:
        """A rough guess of how long its forecasts take, if it covers every name."""
        opened = self.snapshot.inputs.first_books()
        book_days = sum(len(self.calendar.between(max(day, self.run.first), self.run.last)) for day in opened)
        asset_days = len(self.names("asset")) * len(self.days)
        return SECONDS_A_DAY["asset"] * asset_days + SECONDS_A_DAY["portfolio"] * book_days

    @cached_property
    def grid_id(self) -> int:
        return catalogue.grid(self.db, self.snapshot.grid, self.snapshot.reported_grid)

    @cached_property
    def rule_set_id(self) -> int:
        return catalogue.rule_set(self.db, self.settings.capital.spelled_rules)

    def names(self, scope: str) -> list[str]:
        if scope == "portfolio":
            return self.snapshot.portfolios
        chosen = self.settings.risk.assets
        tickers = self.snapshot.assets if chosen is None else set(map(self.snapshot.ticker, chosen))
        return sorted(ticker for ticker in tickers if self.snapshot.market.terms(ticker).type == "share")

    def shards(self, scope: str) -> list[int]:
        has_models = self.settings.risk.models[scope]
        return list(range(min(self.settings.schedule.shards, len(self.names(scope))))) if has_models else []

    def shard(self, scope: str, shard: int) -> list[str]:
        names = self.names(scope)[shard :: self.settings.schedule.shards]
        return [name for name in names if self.covers(scope, name)]

    def models(self, scope: str) -> list["ListedModel"]:
        from riskengine.models import registry
        from riskengine.pipeline.measure.forecasts import ListedModel

        listed, series = [], catalogue.series(self.db, scope)
        for place, name in enumerate(self.settings.risk.models[scope]):
            model = registry.resolve(scope, name, self.settings.models)
            version_id = catalogue.model_version(self.db, scope, name, model.definition)
            ids = {(each.name, each.side): each.series_id for each in series if each.model == name}
            listed.append(ListedModel(name, model, version_id, place == 0, ids))
        return listed

    def series_without_model(self, scope: str) -> dict[tuple[str, str], int]:
        """By name and side, the ids of the figures that belong to a position whatever its model."""
        series = catalogue.series(self.db, scope, has_model=False)
        return {(each.name, each.side): each.series_id for each in series}

    @contextmanager
    def forecaster(self, scope: str) -> Iterator["Forecaster"]:
        from riskengine.pipeline.measure.forecasts import Forecaster

        snapshot = self.snapshot
        made = Forecaster(
            self.models(scope), catalogue.SIDES[scope], snapshot.grid, self.grid_id, snapshot.assets
        )
        yield made
        # Left to the end of the step, because another shard waits for these rows until this one commits.
        for version_id, parameters in sorted(made.parameters.items()):
            catalogue.name_parameters(self.db, version_id, parameters)

    def stage(self, batches: Iterable[Rows]) -> None:
        for rows in batches:
            stage.write(self.db, self.run.id, rows)
