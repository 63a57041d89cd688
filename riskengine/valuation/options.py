"""The options of many positions, laid out so that one compiled loop revalues them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskengine.arrays import Flags, Floats, Ints
from riskengine.instruments.mark import Mark, OptionLeg, Weighted
from riskengine.market.business_days import YEAR
from riskengine.market.factors import RiskFactor, volatility
from riskengine.market.options.pricing import price
from riskengine.valuation import recent

# The columns of `Options.terms`. The first five move.
SPOT, VOLATILITY, RATE, INCOME, AMOUNT, STRIKE, YEARS = range(7)
_WORTH_A_THREAD = 200_000  # revaluations


def factors_of(leg: OptionLeg) -> list[RiskFactor]:
    """The underlying's come first."""
    return [factor for moves in _moves_of(leg) for factor, _ in moves]


class _Horizon(NamedTuple):
    """The options some days on, with nothing moved."""

    terms: Floats
    values: Floats  # as the kernel finds them
    floors: Floats  # the lowest gain, at which a buyer has lost all
    places: Ints  # in `tables`, whose first is empty
    tables: Floats  # of the shortcut to American prices


@dataclass(frozen=True, eq=False)
class Options:
    """Amounts are for an exposure of 1."""

    owners: Ints  # [option]: its position
    is_call: Flags
    is_american: Flags
    terms: Floats  # [option, column]
    largest_losses: Floats
    factors: Ints  # [option, 6, 2]: the rows of the moves of five terms and of `shifts`; -1 for none
    weights: Floats  # likewise
    shifts: tuple[RiskFactor, ...]  # whose moves are points of volatility. Their rows follow the factors'
    _horizons: dict[int, _Horizon] = field(default_factory=dict)  # by days
    _decays: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, marks: Sequence[tuple[int, Mark]], columns: Mapping[RiskFactor, int]) -> "Options":
        """Of those marks that have an option. Each comes with its position."""
        shifts: dict[str, int] = {}
        rows, slots = [], []
        for owner, mark in marks:
            if leg := mark.option:
                loss = mark.value / mark.exposure if mark.is_funded else np.inf
                moving = leg.spot, leg.volatility, leg.rate, leg.income, leg.amount / mark.exposure
                rows.append((owner, leg.is_call, leg.is_american, loss, *moving, leg.strike, leg.years))
                for moves in _moves_of(leg):
                    slots += [(columns[factor], weight) for factor, weight in moves]
                    slots += [(-1, 0.0)] * (2 - len(moves))
                name = next((factor.name for factor, _ in leg.volatility_moves or leg.spot_moves), "")
                slots += [(len(columns) + shifts.setdefault(name, len(shifts)), 1.0), (-1, 0.0)]
        table, places = np.array(rows, float).reshape(-1, 11), np.array(slots).reshape(len(rows), 6, 2, 2)
        return cls(
            table[:, 0].astype(np.int64),
            table[:, 1] > 0,
            table[:, 2] > 0,
            table[:, 4:].copy(),
            table[:, 3].copy(),
            places[..., 0].astype(np.int64),
            places[..., 1].copy(),
            tuple(volatility(name)._replace(moves_by_ratio=False) for name in shifts),
        )

    def add_gains(self, gains: Floats, moves: Floats, days: int) -> None:
        """`moves` are [factor or shift, scenario], with a last row of zeros. They come after `days`."""
        if days not in self._horizons:
            self._horizons[days] = self._horizon(days, len(moves))
        horizon, places = self._horizons[days], np.arange(len(self.owners))

        def revalue(moves: Floats) -> Floats:
            found = np.zeros((len(places), moves.shape[1]))
            self._revalue(found, moves, places, horizon)
            return found

        gains[self.owners] += recent.gains(horizon, moves, revalue)

    def add_linear_gains(self, gains: Floats, moves: Floats) -> None:
        slopes = self._slopes[:, :, None] * self.weights
        for row, slot in np.argwhere(slopes.any(axis=0)).tolist():
            gains[self.owners] += slopes[:, row, slot, None] * moves[self.factors[:, row, slot]]

    def carry(self, positions: int, days: int) -> Floats:
        return np.bincount(self.owners, self._decay(days), positions).astype(float)

    def add_deltas(self, deltas: Floats) -> None:
        """To [position, factor], which has a spare last column."""
        slopes = self._slopes[:, :5, None] * self.weights[:, :5]
        np.add.at(deltas, (self.owners[:, None, None], self.factors[:, :5]), slopes)

    @property
    def gammas(self) -> Floats:
        """An American price has a slight kink at its boundary, which a fine step would take for gamma."""
        rate, income = self.terms[:, RATE], self.terms[:, INCOME]
        is_early = self.is_american & ~(self.is_call & (income <= np.minimum(rate, 0)))
        step = self._deviations * np.where(is_early, 5e-2, 1e-3)
        up, down = self._around(SPOT, step * self.terms[:, SPOT])
        return np.where(self.terms[:, YEARS] > 0, (up - 2 * self._values + down) / step**2 / 100, 0.0)

    @property
    def vegas(self) -> Floats:
        return self._slopes[:, 5] / 100

    @cached_property
    def _values(self) -> Floats:
        return self._value(self.terms)

    @property
    def _deviations(self) -> Floats:
        """The scale of a step in the spot."""
        return np.clip(self.terms[:, VOLATILITY] * np.sqrt(np.maximum(self.terms[:, YEARS], 0)), 1e-3, 1)

    @cached_property
    def _slopes(self) -> Floats:
        """[option, 6]: the gain for each unit of a small move in each row of `factors`."""
        step = self._deviations * np.where(self.is_american, 3e-3, 1e-4)
        up, down = self._around(SPOT, step * self.terms[:, SPOT])
        level = np.maximum(self.terms[:, VOLATILITY], 1e-8)
        vega, rho, by_income = (
            np.subtract(*self._around(column, size)) / (2 * size)
            for column, size in ((VOLATILITY, 1e-4 * level), (RATE, 1e-5), (INCOME, 1e-5))
        )
        return np.column_stack([(up - down) / (2 * step), vega * level, rho, by_income, self._values, vega])

    def _around(self, column: int, step: Floats | float) -> tuple[Floats, Floats]:
        both = np.array([self.terms, self.terms])
        both[0, :, column] += step
        both[1, :, column] -= step
        up, down = self._value(both)
        return up, down

    def _value(self, terms: Floats) -> Floats:
        spot, level, rate, income, amount, strike, years = np.moveaxis(terms, -1, 0)
        return amount * price(self.is_call, self.is_american, spot, strike, years, level, rate, income)

    def _terms_after(self, days: int) -> Floats:
        terms, left = self.terms.copy(), self.terms[:, YEARS] - days / YEAR
        terms[:, YEARS] = np.where(left < 1e-12, 0, left)
        return terms

    def _decay(self, days: int) -> Floats:
        if days not in self._decays:
            change = self._value(self._terms_after(days)) - self._values
            self._decays[days] = np.maximum(change, -self.largest_losses)
        return self._decays[days]

    def _horizon(self, days: int, rows: int) -> _Horizon:
        count, terms = len(self.owners), self._terms_after(days)
        values = np.zeros((count, 1))
        bare = _Horizon(terms, np.zeros(count), np.full(count, -np.inf), *self._tables(terms))
        self._revalue(values, np.zeros((rows, 1)), np.arange(count), bare)
        # One step up, so that rounding cannot take the sum with the decay past the largest loss.
        floors = np.minimum(np.nextafter(-self.largest_losses - self._decay(days), 0), 0)
        return bare._replace(values=values.ravel(), floors=floors)

    def _tables(self, terms: Floats) -> tuple[Ints, Floats]:
        from riskengine.compiling import spread
        from riskengine.market.options import shortcut

        # As puts: for a call, rate and income change places.
        each, years = np.arange(len(terms)), terms[:, YEARS]
        earned, forgone = np.where(self.is_call, INCOME, RATE), np.where(self.is_call, RATE, INCOME)
        rate, income = terms[each, earned] * years, terms[each, forgone] * years
        does_move = np.asarray(self.weights.any(axis=2))
        rate_moves, income_moves = does_move[each, earned], does_move[each, forgone]
        is_needed = self.is_american & (years > 0) & ((rate > 0) | rate_moves)
        moves_alike = (self.factors[:, RATE] == self.factors[:, INCOME]) & (
            self.weights[:, RATE] == self.weights[:, INCOME]
        )
        keeps_ratio = ((income == 0) & ~income_moves) | ((income == rate) & moves_alike.all(axis=1))
        inputs = (
            terms[:, VOLATILITY] * np.sqrt(years),
            rate,
            income,
            rate_moves,
            (rate_moves | income_moves) & ~keeps_ratio,
        )
        needed = [column[is_needed] for column in inputs]
        count = len(needed[0])
        tables = np.zeros((1 + count, *shortcut.SHAPE))
        if count:
            spread(
                lambda part: shortcut.fill(tables[1:][part], *(column[part] for column in needed)),
                count,
                count // 50,
            )
        return np.where(is_needed, np.cumsum(is_needed), 0), tables

    def _revalue(self, gains: Floats, moves: Floats, owners: Ints, horizon: _Horizon) -> None:
        from riskengine.compiling import spread
        from riskengine.valuation.option_kernel import add_options

        terms, *rest, tables = horizon
        arrays = owners, self.is_call, self.is_american, terms, self.factors, self.weights, *rest
        parts = len(owners) * gains.shape[1] // _WORTH_A_THREAD
        spread(
            lambda part: add_options(gains, moves, *(each[part] for each in arrays), tables),
            len(owners),
            parts,
        )


def _moves_of(leg: OptionLeg) -> tuple[Weighted, ...]:
    return leg.spot_moves, leg.volatility_moves, leg.rate_moves, leg.income_moves, leg.amount_moves
