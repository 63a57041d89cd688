"""Which searches a window gets, so that the highest peak of its likelihood is among those found."""

import numpy as np

from riskengine.arrays import Flags, Floats, Ints
from riskengine.compiling import compiled
from riskengine.models.core import batch

# On a price that mostly stands still, the likelihood rewards a variance that collapses to zero.
MAX_ZERO_SHARE = 0.5
# Moves of the mean, in standard errors.
HOPS = (-0.7, -0.35, 0.35, 0.7)


@compiled
def are_worth_a_search(facts: Floats) -> Flags:
    are_worth = np.empty(len(facts), np.bool_)
    for w in range(len(facts)):
        centre, scale, zeros = facts[w, 0], facts[w, 1], facts[w, 2]
        are_worth[w] = zeros <= MAX_ZERO_SHARE and 1e-8 * abs(centre) < scale < np.inf
    return are_worth


@compiled
def highest(
    kernel: int,
    width: int,
    scaled: Floats,
    facts: Floats,
    starts: Floats,
    more_starts: Floats,
    constraints: Floats,
    outlier: float,
    has_kinks: bool,
) -> tuple[Floats, Floats, Ints]:
    """Each window's best point, its cost, and a count of peaks that is positive if it can be trusted.

    `scaled` and `facts` are those of `statistics.standardise`. A window that is not worth a search gets NaN.
    One that shows several peaks or none, or has a return beyond `outlier`, also gets `more_starts`.
    Kinks in the mean split a peak into several small ones, so last come hops to either side of the best.
    """
    (count, days), size = scaled.shape, starts.shape[1]
    best, costs, peaks = np.full((count, size), np.nan), np.full(count, np.nan), np.zeros(count, np.int64)
    is_wanted, hops = are_worth_a_search(facts), np.zeros((len(HOPS), size))
    for place, hop in enumerate(HOPS):
        hops[place, 0] = hop / np.sqrt(days)
    for stage, tried in enumerate((starts, more_starts, hops)):
        if len(tried):
            batch.search(
                kernel,
                width,
                scaled,
                is_wanted,
                tried,
                constraints,
                has_kinks,
                stage == 2,
                best,
                costs,
                peaks,
            )
        for w in range(count):
            is_doubtful = is_wanted[w] and (peaks[w] != 1 or facts[w, 3] > outlier)
            is_wanted[w] = is_doubtful if stage == 0 else has_kinks and peaks[w] > 0
    return best, costs, peaks
