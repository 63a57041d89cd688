"""Real windows on which EGARCH's likelihood has a lower peak that a search can take for the top."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import riskengine
from riskengine.models.garch import arch_engine
from riskengine.status import Status
from tests.models import twin

US, DESK, YAHOO = "us/adjusted_1990_2022.csv", "desk/closes.csv", "b3/yahoo_adjusted_2005_2026.csv"


def window(reference, file, ticker, last_day):
    closes = pd.read_csv(reference / file, index_col=0)[ticker].ffill()
    return closes[:last_day].pct_change().to_numpy()[-1000:]


def height(parameters, returns):
    return twin.filtered("egarch", parameters, returns).loglikelihoods.sum()


def peer(percent, start=None):
    fit = arch_model(percent, vol="EGARCH", o=1).fit(
        disp="off", backcast=percent.var(), starting_values=start
    )
    return dict(zip(("mu", "omega", "alpha", "gamma", "beta"), fit.params, strict=True))


@pytest.mark.parametrize(
    ("place", "start"),
    [
        pytest.param((US, "MSFT", "2008-12-31"), None, id="beyond a kink in the mean"),
        pytest.param((DESK, "ESTR4", "2016-12-19"), None, id="beyond the kink of days without a trade"),
        pytest.param((YAHOO, "UGPA3", "2021-08-20"), [0.5, 2.5, 1.5, -0.5, 0.1], id="all news and no memory"),
    ],
)
def test_our_peak_is_as_high_as_arch_s(reference, place, start):
    percent = 100 * window(reference, *place)
    fit = riskengine.fit(percent, "egarch")
    assert fit.engine == "core"
    assert height(fit.params, percent) > height(peer(percent, start and np.array(start)), percent) - 0.01


@pytest.mark.parametrize("place", [(US, "BAC", "2002-03-28"), (DESK, "OIBR3", "2013-01-24")])
def test_a_top_that_is_not_invertible_falls_back_without_asking_arch(reference, run, monkeypatch, place):
    """OIBR3 also has an invertible peak, near a constant variance and 21 points below where arch stops."""
    monkeypatch.setattr(arch_engine, "optima", lambda *_, **__: pytest.fail("arch was asked"))
    assert run("egarch", window(reference, *place)).status[0] == Status.FALLBACK
