import numpy as np
import pytest

from riskengine.scenarios.scenario_set import ScenarioSet
from riskengine.valuation import pnl
from riskengine.valuation.book import Book


@pytest.mark.parametrize("shares", [1, 2, 9, 300])
def test_one_scenario_alone_gives_the_kernels_total_to_the_last_bit(shares):
    random, days = np.random.default_rng(shares), np.arange(20).astype("datetime64[D]")
    book = Book.of_shares([str(share) for share in range(shares)], days, random.normal(size=(20, shares)))
    scenarios = ScenarioSet(book.factors, random.normal(0, 0.02, (50, shares)))
    starts = random.integers(0, 49, 20)
    alone, with_the_next = (pnl.totals(book, scenarios, starts, count) for count in (1, 2))
    assert alone.tolist() == with_the_next[:, :1].tolist()
