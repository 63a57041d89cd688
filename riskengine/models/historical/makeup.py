"""What a filtered model must know of the positions behind a series of returns.

With it, a book of one position gets the figures of that asset, and other books differ from it by degrees.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskengine.arrays import Floats, Ints, alike
from riskengine.models.forecast import BookHistory
from riskengine.models.historical import carry
from riskengine.valuation.pnl import revalue

# From this share of the stand-alone volatilities on, a position starts to be the whole book.
DOMINANT = 0.8


@dataclass(frozen=True)
class Makeup:
    """Of each row's series. An asset is one long position."""

    lone: Floats  # [row]: 1 for one long position, -1 for one short position, 0 where none dominates
    # [row]: how losses compound, 1 for long positions and -1 for short ones. With weights w and volatilities
    # s it is sum(w s^2) / sum(|w| s)^2, so that cash beside the stocks changes nothing.
    net: Floats
    drift: Floats  # [row, time]: the positions' carry on each past day
    carry: Floats  # [row, horizon]: what it will add up to
    are_shares: bool = False  # whether every position is a plain share

    @classmethod
    def of_assets(cls, returns: Floats, horizons: tuple[int, ...]) -> "Makeup":
        drift, ones = carry.drift(returns), np.ones(len(returns))
        return cls(ones, ones, drift[:, :-1], carry.compounded(drift[:, -1], horizons), are_shares=True)

    @classmethod
    def of_books(cls, history: BookHistory, rows: Ints, length: int, horizons: tuple[int, ...]) -> "Makeup":
        lone, net = np.zeros((2, len(rows)))
        found = cls(
            lone,
            net,
            np.zeros((len(rows), length)),
            np.zeros((len(rows), len(horizons))),
            history.book.is_plain,
        )
        # Rows that differ only in their weights share the profits of one unit.
        for places in alike(np.column_stack([history.ends[rows], history.dates[rows].astype(np.int64)])):
            gains, weights = (
                unit_gains(history, rows[places[0]], length),
                history.book.exposures[rows[places]],
            )
            # Absolute deviations, so that one jump does not make a small position the dominant one.
            volatilities = np.abs(gains - gains.mean(axis=1, keepdims=True)).mean(axis=1)
            risks = weights * volatilities
            whole = np.abs(risks).sum(axis=1)
            if (has_risk := whole > 0).any():
                risks, whole = risks[has_risk], whole[has_risk]
                largest = risks[np.arange(len(risks)), np.abs(risks).argmax(axis=1)] / whole
                lone[places[has_risk]] = (
                    np.sign(largest) * np.maximum(np.abs(largest) - DOMINANT, 0) / (1 - DOMINANT)
                )
                net[places[has_risk]] = (risks * volatilities).sum(axis=1) / whole**2
            drifts = carry.drift(gains)
            if len(steady := np.flatnonzero(drifts.any(axis=1))):
                past, ahead = drifts[steady, :-1], carry.compounded(drifts[steady, -1], horizons)
                for place, sizes in zip(places, weights[:, steady, None], strict=True):
                    found.drift[place], found.carry[place] = (
                        (sizes * past).sum(axis=0),
                        (sizes * ahead).sum(axis=0),
                    )
        return found

    def take(self, rows: Ints) -> "Makeup":
        return Makeup(self.lone[rows], self.net[rows], self.drift[rows], self.carry[rows], self.are_shares)


def unit_gains(history: BookHistory, row: int, length: int) -> Floats:
    """[position, time]: what an exposure of 1 would have made on each of the last `length` days."""
    book = history.book.take(np.array([row]))
    book = replace(book, exposures=np.ones_like(book.exposures))
    return np.ascontiguousarray(
        revalue(book, 0, history.scenarios[: history.ends[row]][-length:]).by_position.T
    )
