"""The legs of many positions, laid out so that one compiled loop revalues them all."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Floats, Ints
from riskengine.instruments.mark import Leg
from riskengine.market.business_days import YEAR
from riskengine.market.factors import TENORS, RiskFactor

_TENORS = list(TENORS)
_YEARS = np.array(_TENORS) / YEAR
_YEAR_LIST = _YEARS.tolist()
_NEVER = 1e6  # years


def factors_of(leg: Leg) -> list[RiskFactor]:
    """Its scales, and the tenors of its curves on either side of each payment."""
    if not leg.curves:
        return list(leg.scales)
    places = set()
    for years in filter(None, leg.years.tolist()):
        upper = bisect_left(_YEAR_LIST, years)
        places.add(min(upper, len(_TENORS) - 1))
        if 0 < upper < len(_TENORS) and years < _YEAR_LIST[upper]:
            places.add(upper - 1)
    tenors = [_TENORS[place] for place in sorted(places)]
    lags = [curve.at(_TENORS[0]) for curve, _ in leg.lags]
    return [*leg.scales, *(curve.at(tenor) for curve in leg.curves for tenor in tenors), *lags]


@dataclass(frozen=True)
class Payments:
    """In groups that move alike, such as all coupons of one date on one curve."""

    owners: Ints  # [payment]: its position
    amounts: Floats
    growth: Floats
    years: Floats
    ends: Ints  # [group]: the place after its last payment
    factors: Ints  # [group, 6]: the columns of four zero rates and two scales; -1 for none
    loadings: Floats  # [group, 4]: the change in log value for a move of 1 in each zero rate

    @classmethod
    def of(cls, legs: Sequence[tuple[int, float, Leg]], columns: Mapping[RiskFactor, int]) -> "Payments":
        """Each leg comes with its position, and with the exposure that its amounts are divided by."""
        kinds: dict[tuple, int] = {}
        by_leg = [
            (owner, size, leg.growth, kinds.setdefault((leg.scales, leg.curves, leg.lags), len(kinds)))
            for owner, size, leg in legs
        ]
        owners, sizes, growth, kind = np.repeat(by_leg, [len(leg.amounts) for *_, leg in legs], axis=0).T
        amounts = np.concatenate([leg.amounts for *_, leg in legs]) / sizes
        years = np.minimum(np.concatenate([leg.years for *_, leg in legs]), _NEVER)
        order = np.lexsort((years, kind))
        kind, years = kind[order].astype(np.int64), years[order]
        ends = np.flatnonzero(np.append((np.diff(kind) != 0) | (np.diff(years) != 0), True)) + 1

        scales, rates = np.full((len(kinds), 2), -1), np.full((len(kinds), 2, len(TENORS)), -1)
        for (its_scales, curves, _), place in kinds.items():
            scales[place, : len(its_scales)] = [columns[each] for each in its_scales]
            for row, curve in enumerate(curves):
                rates[place, row] = [columns.get(curve.at(tenor), -1) for tenor in TENORS]
        group, (places, loadings) = kind[ends - 1], _around(years[ends - 1])
        factors = np.hstack([*(rates[group[:, None], row, places] for row in (0, 1)), scales[group]])
        loadings = np.where(factors[:, :4] < 0, 0.0, -np.tile(loadings, 2))
        for (*_, lags), place in kinds.items():
            for slot, (curve, lag) in enumerate(lags, 2):
                factors[group == place, slot], loadings[group == place, slot] = (
                    columns[curve.at(_TENORS[0])],
                    -lag,
                )
        return cls(
            owners[order].astype(np.int64), amounts[order], growth[order], years, ends, factors, loadings
        )

    def add_gains(self, gains: Floats, moves: Floats, days: int) -> None:
        """`moves` are [factor, scenario], with a last row of zeros. They come after `days` have passed."""
        from riskengine.valuation.kernel import add_payments

        years = self.years[self.ends - 1]
        left = np.divide(np.maximum(years - days / YEAR, 0), years, out=np.zeros(len(years)), where=years > 0)
        amounts = self.amounts * np.exp(self._grown(days))
        add_payments(
            gains, moves, self.factors, self.loadings * left[:, None], self.ends, self.owners, amounts
        )

    def carry(self, positions: int, days: int) -> Floats:
        return np.bincount(self.owners, self.amounts * np.expm1(self._grown(days)), positions).astype(float)

    def add_deltas(self, deltas: Floats) -> None:
        """To [position, factor], which has a spare last column."""
        group = np.repeat(np.arange(len(self.ends)), np.diff(self.ends, prepend=0))
        slopes = np.pad(self.loadings, ((0, 0), (0, 2)), constant_values=1)[group]
        np.add.at(deltas, (self.owners[:, None], self.factors[group]), self.amounts[:, None] * slopes)

    def _grown(self, days: int) -> Floats:
        return self.growth * np.minimum(days, self.years * YEAR)


def _around(years: Floats) -> tuple[Ints, Floats]:
    """[payment, 2]: the places in TENORS on either side, and the years for which each one's zero rate counts.

    Between tenors, the change in the logarithm of the discount factor is linear in time. Beyond the first and
    the last, the change in the zero rate is theirs.
    """
    upper = np.clip(_YEARS.searchsorted(years), 1, len(_YEARS) - 1)
    low, high, inside = _YEARS[upper - 1], _YEARS[upper], np.clip(years, _YEARS[0], _YEARS[-1])
    weight = (inside - low) / (high - low)
    loadings = np.column_stack([(1 - weight) * low, weight * high]) * (years / inside)[:, None]
    return np.column_stack([upper - 1, upper]), loadings
