"""The tables in which a run's results are stored, each declared once.

Staging, publishing, the views `risk.current_*`, explain and the dictionary follow from these declarations.
Stored rows depend on each `order` and on each list of `codes`, so add to those only at the end.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from riskengine.backtest import pla, tally, zones
from riskengine.config import Rule
from riskengine.instruments.instrument import CAUSES
from riskengine.models.forecast import DIAGNOSTICS, UNCERTAINTY, Engine
from riskengine.regulators import Regulator
from riskengine.status import NavSource, NavStatus

MONEY, FRACTION, TRADING_DAYS = "money", "fraction of exposure", "trading days"


@dataclass(frozen=True)
class Column:
    """No stored value is NULL. A number that is missing is NaN."""

    meaning: str
    unit: str = ""
    order: tuple[str, ...] = ()  # the names of an array's elements
    order_for_each: str = ""  # if the array has several of each element, what there is one for
    codes: tuple[str, ...] = ()  # what the numbers 0, 1, 2, ... stand for


SERIES_AND_DAY = {
    "series_id": Column("The scope, name, side and model."),
    "day": Column("The day of the figure. For a backtest, the day on which the loss is known."),
}


class ResultTable:
    """A table of the schema `risk`. It also has the columns `added_by` and `superseded_by`, two runs."""

    def __init__(
        self,
        name: str,
        about: str,
        /,
        *,
        key: tuple[str, ...] = tuple(SERIES_AND_DAY),
        has_model: bool = True,  # False if the figure belongs to a position, whatever its model
        is_cumulative: bool = False,  # True if a row builds on earlier days' results; a forecast does not
        is_of_portfolios: bool = False,  # True if an asset has no such figure
        **columns: Column,
    ) -> None:
        self.name, self.about, self.key, self.columns = name, about, key, SERIES_AND_DAY | columns
        self.has_model, self.is_cumulative, self.is_of_portfolios = has_model, is_cumulative, is_of_portfolios

    def rows(self, **columns: Any) -> "Rows":
        """`day` has a value for each row. Any other column may give one value for all of them."""
        if wrong := columns.keys() ^ self.columns.keys():
            raise ValueError(f"rows of {self.name} differ from its declaration in {', '.join(sorted(wrong))}")
        for name, column in self.columns.items():
            if size := len(column.order):
                width = np.shape(columns[name])[-1]
                if width % size if column.order_for_each else width != size:
                    raise ValueError(f"{self.name}.{name} has {width} numbers for {', '.join(column.order)}")
        return Rows(self, {"day": columns.pop("day")} | columns)


@dataclass(frozen=True)
class Rows:
    """Rows of one result table, as an array for each column."""

    table: ResultTable
    columns: Mapping[str, Any]


EXPOSURE = Column("1 for an asset, and the sum of its positions' sizes for a portfolio.", MONEY)
MODEL_VERSION = Column("The model's settings.")
GRID = Column("The confidence levels and horizons. A cell is one level at one horizon.")
RULE_SET = Column("The capital rules, in the order of the arrays.")
STATUS = Column("Why the figure needs care or is missing.")
IS_OFFICIAL = Column("Whether the model was first in its list.")
CONFIDENCE = Column("The confidence level.")
HORIZON = Column("The horizon.", TRADING_DAYS)
AS_OF_DATE = Column("The day of the figure that is judged.")
LOSS = Column("The loss since as_of_date.", FRACTION)
BY_CELL = Column("By cell.", FRACTION)
BY_LEVEL = Column("By confidence level, as first published.", FRACTION)
BY_PARAMETER = Column("By parameter of the model.")
BY_POSITION = Column("By position, in the order of assets.", MONEY)
BY_CLASS = Column("By class, in the order of classes.", MONEY)
BY_SAMPLE = Column("By confidence level over all days, and then over the last 250.")
LOOKED_UP = Column("By sample, as observations. Empty if risk.sample_tests has them.")
RUNNING = "What later days add to. Kept on every other Wednesday, and empty on other days."
MULTIPLIERS = Column("By rule.")
CHARGES = Column("By rule.", FRACTION)
VAR_AND_ES = ("var", "es")

FORECASTS = ResultTable(
    "forecasts",
    "VaR and ES.",
    exposure=EXPOSURE,
    model_version_id=MODEL_VERSION,
    grid_id=GRID,
    status=STATUS,
    model_status=Column("What the model alone said, or -1 if the inputs kept it from running."),
    is_official=IS_OFFICIAL,
    var=BY_CELL,
    es=BY_CELL,
    mean=Column("The expected loss, by horizon.", FRACTION),
    uncertainty=Column("Empty unless the model simulates.", FRACTION, UNCERTAINTY, order_for_each="cell"),
)
FITS = ResultTable(
    "fits",
    "The estimates behind a forecast. An asset's are stored with its long side.",
    loglikelihood=Column("At the estimates."),
    persistence=Column("The share of a shock that is left a day later."),
    volatility=Column("Of the next day's return.", FRACTION),
    model_version_id=MODEL_VERSION,
    observations=Column("The length of the window.", TRADING_DAYS),
    free_parameters=Column("How many parameters were estimated."),
    engine=Column("What made the fit.", codes=tuple(engine.name.lower() for engine in Engine)),
    converged=Column("Whether the optimiser reached an admissible optimum."),
    estimates=BY_PARAMETER,
    std_errors=BY_PARAMETER,
    p_values=BY_PARAMETER,
    robust_std_errors=BY_PARAMETER,
    robust_p_values=BY_PARAMETER,
    diagnostics=Column("Tests of the fit.", order=DIAGNOSTICS),
)
OUTLOOKS = ResultTable(
    "outlooks",
    "The variance forecasts of those fits whose estimates and next volatility do not give them.",
    fall_share=Column("How much of the variance of the errors comes from falls."),
    variances=Column("Of the shock on each of the next 20 days."),
)
CORRELATIONS = ResultTable(
    "correlations",
    "The next day's correlations between a portfolio's risk factors.",
    is_of_portfolios=True,
    mean=Column("The mean over all pairs."),
    assets=Column("The rows and columns of the matrix; -1 for a factor that is not a share."),
    correlations=Column("The upper triangle, row by row."),
    factors=Column("The names of the rows and columns. Empty if they are all shares."),
)
STRESSED = ResultTable(
    "stressed",
    "VaR and ES over the worst year known by each day.",
    has_model=False,
    exposure=EXPOSURE,
    var=Column("Ten-day 99% VaR.", FRACTION),
    es=Column("97.5% ES over the liquidity horizons.", FRACTION),
    searched_from=Column("The first day that was searched."),
    var_from=Column("The first day of the year with the highest VaR."),
    var_to=Column("Its last day."),
    es_from=Column("The first day of the year with the highest ES."),
    es_to=Column("Its last day."),
)
ATTRIBUTIONS = ResultTable(
    "attributions",
    "The official VaR and ES by position.",
    is_of_portfolios=True,
    confidence=CONFIDENCE,
    previous_day=Column("The trading day before."),
    model_version_id=MODEL_VERSION,
    horizon_days=HORIZON,
    positions=Column("How many the book has."),
    status=STATUS,
    carried_status=Column("The status of carried."),
    parts_status=Column("The worst status of the books behind the figures by position."),
    has_slope=Column("False for a perfectly hedged book, which has no marginal VaR."),
    total=Column("Of the whole book.", MONEY, VAR_AND_ES),
    carried=Column("Of the quantities of previous_day, on this day's market.", MONEY, VAR_AND_ES),
    gap=Column("0, or what an earlier version spread over the components.", MONEY, VAR_AND_ES),
    assets=Column("The asset of each position, or -1 for those that are taken together."),
    market_values=BY_POSITION,
    component_var=BY_POSITION,
    component_es=BY_POSITION,
    incremental_var=BY_POSITION,
    incremental_es=BY_POSITION,
    standalone_var=BY_POSITION,
    standalone_es=BY_POSITION,
    exposures=Column("By position; negative when short. Empty if they are the market values.", MONEY),
)
RISK_BY_CLASS = ResultTable(
    "risk_by_class",
    "The totals of attributions by risk class. A book of shares in the reporting currency has no row.",
    is_of_portfolios=True,
    classes_status=Column("The worst status of the books that were measured for the classes."),
    classes=Column("The book's risk classes, and last time."),
    component_var=BY_CLASS,
    component_es=BY_CLASS,
    standalone_var=BY_CLASS,
    standalone_es=BY_CLASS,
)
BY_CHILD = Column("By child, in the order of children.", MONEY)
RISK_BY_CHILD = ResultTable(
    "risk_by_child",
    "The totals of a parent's attributions by child.",
    is_of_portfolios=True,
    children=Column("Those that have a book. The parent's own name stands for its own positions."),
    statuses=Column("By child, that of its own figures."),
    exposures=BY_CHILD,
    component_var=BY_CHILD,
    component_es=BY_CHILD,
    standalone_var=BY_CHILD,
    standalone_es=BY_CHILD,
)
BY_GROUP = Column("By group, in the order of groups.", MONEY)
RISK_BY_GROUP = ResultTable(
    "risk_by_group",
    "The totals of attributions by sector, currency and type. Plain shares without sectors have no row.",
    is_of_portfolios=True,
    groupings=Column("By group: sector, currency or type."),
    groups=Column("The name of each group."),
    sizes=Column("By group, how many positions it has."),
    net_exposures=BY_GROUP,
    gross_exposures=BY_GROUP,
    component_var=BY_GROUP,
    component_es=BY_GROUP,
)
STRESS = ResultTable(
    "stress",
    "What a book would lose in each scenario. The lowest integer stands for no day.",
    has_model=False,
    is_of_portfolios=True,
    exposure=EXPOSURE,
    searched_from=Column("The first day that was searched.", "days from 1970"),
    scenarios=Column("The scenarios, in the order of the arrays."),
    loss=Column("With the missing moves filled.", FRACTION),
    unpriced=Column("The positions that lack prices.", FRACTION),
    statuses=STATUS,
    first_days=Column("The first day whose return counts.", "days from 1970"),
    last_days=Column("The last such day.", "days from 1970"),
    unshocked_vega=Column(
        "Of the options whose underlying a shock moves without their volatility. Empty without options.",
        FRACTION,
    ),
)
HOLDINGS = ResultTable(
    "holdings",
    "What a portfolio owned, and what is amiss with each position.",
    has_model=False,
    is_of_portfolios=True,
    estimated_share=Column("The share of risk in positions whose history is largely filled."),
    largest_loss=Column(
        "The most that the book can lose; infinite unless all is bought and paid for.", MONEY
    ),
    currency=Column("The code of the reporting currency, as four bytes of text padded with spaces."),
    is_filled=Column("Whether any return was filled, so that the figures depend on the market's peers."),
    assets=Column("The asset of each position."),
    expired=Column("The assets that are still booked, but have expired."),
    quantities=Column("By position."),
    prices=Column("By position, as it is quoted."),
    exposures=Column("By position; negative when short.", MONEY),
    risk_shares=Column("By position, its share of the sum of the positions' volatilities in money."),
    filled_days=Column("By position, how many of the last year's returns were filled.", TRADING_DAYS),
    statuses=STATUS,
    types=Column("By position. This and the rest are empty for shares in the reporting currency alone."),
    currencies=Column("By position, that of its price."),
    lacks=Column("By position, the kind and the name of what keeps it out of the figures, or nothing."),
    fx_rates=Column("By position, what a unit of its currency is worth.", MONEY),
    market_values=BY_POSITION,
    nav=Column("The portfolio's net asset value.", MONEY),
    nav_age=Column("How much older than the day the NAV is.", "days"),
    nav_source=Column("Where the NAV is from.", codes=tuple(each.name.lower() for each in NavSource)),
    nav_status=Column(
        "Why it needs care or is missing.", codes=tuple(each.name.lower() for each in NavStatus)
    ),
)
SENSITIVITIES = ResultTable(
    "sensitivities",
    "The sensitivities that are not zero, but for a share's delta on its own price.",
    has_model=False,
    is_of_portfolios=True,
    assets=Column("By sensitivity, the asset of its position."),
    measures=Column("By sensitivity, such as delta."),
    factors=Column("By sensitivity, the name of the price or the curve; empty for theta."),
    risk_classes=Column("By sensitivity, that of its factor."),
    tenors=Column("By sensitivity; 0 for none.", TRADING_DAYS),
    amounts=Column("By sensitivity.", MONEY),
)
OPTION_MARKS = ResultTable(
    "option_marks",
    "What each option of a portfolio was valued with.",
    has_model=False,
    is_of_portfolios=True,
    assets=Column("The asset of each option."),
    underlyings=Column("By option, the name of the price and the volatility that it moves with."),
    rights=Column("By option, call or put."),
    strikes=Column("By option, after splits and dividends."),
    spots=Column("By option, the price of its underlying."),
    days_left=Column("By option.", TRADING_DAYS),
    volatilities=Column("By option, as a fraction a year."),
    sources=Column("By option, where its volatility came from."),
    stand_in_days=Column(
        "By option, how many of the last year's volatility moves were filled.", TRADING_DAYS
    ),
    lacking_curves=Column("By option, the curve for want of which a rate is taken as zero, or nothing."),
)
PNL_GRIDS = ResultTable(
    "pnl_grids",
    "What a book with options makes if their underlyings and their volatilities move at once.",
    has_model=False,
    is_of_portfolios=True,
    spot_moves=Column("By cell, the proportion by which every underlying moves."),
    volatility_points=Column("By cell, what is added to every implied volatility, in points."),
    profits=Column("By cell.", MONEY),
)
LIMITS = ResultTable(
    "limits",
    "The limits under which a day was published.",
    is_of_portfolios=True,
    confidence=CONFIDENCE,
    horizon_days=HORIZON,
    rule=Column("The capital rule that is limited.", codes=get_args(Rule)),
    amounts=Column("NaN where there is no limit.", MONEY, (*VAR_AND_ES, "capital")),
    warning=Column("The share of a limit at which it warns; NaN unless the settings give one."),
    measures=Column("The other measures that have a limit."),
    allowed=Column("By measure, its limit."),
    figures=Column("By measure, its figure before any division by NAV; NaN for VaR and ES.", MONEY),
    statuses=STATUS,
    scenarios=Column("The scenarios that a limit on stress loss looks at."),
    worst=Column("The place among them, from 1, of the one with the largest loss; 0 for none."),
)
RELATIVE_RISK = ResultTable(
    "relative_risk",
    "A portfolio against its benchmark. VaR is the official model's, for one day at 99%.",
    is_of_portfolios=True,
    size=Column("The amount to which the benchmark is scaled.", MONEY),
    active_var=Column("Of the book less the benchmark.", MONEY),
    benchmark_var=Column("Of the scaled benchmark.", MONEY),
    var_ratio=Column("The book's VaR over the benchmark's."),
    tracking_error=Column("A year, as a fraction of size."),
    status=STATUS,
    is_filled=Column("Whether any return was filled, so that the figures depend on the market's peers."),
    words=Column("Empty where there is nothing to say.", order=("benchmark", "scaled_to", "detail")),
)
FUND_RULES = ResultTable(
    "fund_rules",
    "What the rules of a fund ask for, but for the counts of days, which the view adds.",
    is_of_portfolios=True,
    nav=Column("The NAV that the figures are shares of.", MONEY),
    rules=Column("By figure, such as ucits."),
    measures=Column("By figure, such as absolute_var."),
    units=Column("By figure, that of its value and its limit."),
    figures=Column("By figure, its value."),
    limits=Column("By figure; NaN where there is none."),
    states=Column("By figure, such as breach."),
    statuses=STATUS,
    details=Column("By figure, what it is or why it is missing."),
)
STANDARDISED = ResultTable(
    "standardised",
    "The standardised FRTB charge. It is stored with the official model, though it rests on none.",
    is_of_portfolios=True,
    exposure=EXPOSURE,
    total=Column("The sum of the parts in the scenario that binds.", MONEY),
    unbucketed_amount=Column("How much lower it would be without the sensitivities of unbucketed.", MONEY),
    status=STATUS,
    regulator=Column("Whose parameters were used.", codes=get_args(Regulator)),
    scenario=Column("The correlations with the largest total.", codes=("low", "medium", "high")),
    risk_classes=Column("By part."),
    measures=Column("By part."),
    low=Column("By part, under low correlations.", MONEY),
    medium=Column("By part, under medium correlations.", MONEY),
    high=Column("By part, under high correlations.", MONEY),
    unbucketed=Column("The names that took the most cautious bucket, the largest first."),
    left_out=Column("The tickers whose sensitivities are not known."),
)
BACKTESTS = ResultTable(
    "backtests",
    "One-day VaR against the loss that followed, and the tests of all outcomes so far.",
    is_cumulative=True,
    loss=LOSS,
    as_of_date=AS_OF_DATE,
    grid_id=GRID,
    var=BY_LEVEL,
    es=BY_LEVEL,
    verdict=Column("By confidence level: 1 for an exception, 0 for none, -1 if not judged."),
    zone=Column(BY_SAMPLE.meaning, codes=tuple(zones.NAMES)),
    observations=BY_SAMPLE,
    exceptions=BY_SAMPLE,
    unsized_exceptions=BY_SAMPLE,
    kupiec_lr=LOOKED_UP,
    kupiec_p_value=LOOKED_UP,
    binomial_p_value=LOOKED_UP,
    independence_lr=BY_SAMPLE,
    independence_p_value=LOOKED_UP,
    dq_statistic=BY_SAMPLE,
    dq_p_value=BY_SAMPLE,
    es_z2=BY_SAMPLE,
    es_z2_p_value=BY_SAMPLE,
    counts=Column(RUNNING, order=(*tally.COUNTS, "began"), order_for_each="level"),
    sums=Column(RUNNING, order=tally.SUMS, order_for_each="level"),
)
ACTUAL_BACKTESTS = ResultTable(
    "actual_backtests",
    "One-day 99% VaR against a portfolio's loaded P&L, for as long as that has a day in the last 250.",
    is_cumulative=True,
    is_of_portfolios=True,
    var=Column("As first published.", MONEY),
    actual_pnl=Column("The loaded profit.", MONEY),
    hypothetical_pnl=Column("The profit with positions unchanged.", MONEY),
    spearman=Column("The rank correlation of the two."),
    verdict=Column("1 for an exception, 0 for none, 2 without a P&L, -1 if not judged."),
    observations=Column("How many of the last 250 days were judged.", TRADING_DAYS),
    exceptions=Column("In those days, with the missing ones."),
    missing_days=Column("Those without a P&L, before the latest that has one.", TRADING_DAYS),
    awaited_days=Column("The days after that one, which are not judged yet.", TRADING_DAYS),
    paired_days=Column("The sample of the P&L attribution test.", TRADING_DAYS),
    ks_steps=Column("The Kolmogorov-Smirnov distance times paired_days, or -1 without a test."),
    pla_zone=Column("The outcome of the test, or -1.", codes=pla.ZONES),
    is_summed=Column("Whether the loaded profit is the sum of the children's."),
)
PROFITS = ResultTable(
    "profits",
    "The profit that backtests judge by, by cause. A book of shares in the reporting currency has no row.",
    has_model=False,
    is_cumulative=True,
    is_of_portfolios=True,
    causes=Column("The profit since the trading day before.", FRACTION, CAUSES),
)
CAPITAL = ResultTable(
    "capital",
    "Required capital.",
    is_cumulative=True,
    exposure=EXPOSURE,
    latest_var=Column("The day's ten-day 99% VaR.", FRACTION),
    mean_var=Column("Its mean over 60 days.", FRACTION),
    mean_stressed=Column("The same mean of stressed VaR.", FRACTION),
    mean_es=Column("The same mean of stressed ES.", FRACTION),
    model_version_id=MODEL_VERSION,
    rule_set_id=RULE_SET,
    averaged_days=Column("How many of the 60 had a VaR.", TRADING_DAYS),
    exceptions=Column("Of one-day 99% VaR on hypothetical P&L, in the last 250 days."),
    status=STATUS,
    stressed_days=Column("Takes the place of averaged_days under a stressed rule.", TRADING_DAYS),
    stressed_status=Column("Takes the place of status under a stressed rule."),
    is_official=IS_OFFICIAL,
    multiplier=MULTIPLIERS,
    capital=CHARGES,
)
CAPITAL_BACKTESTS = ResultTable(
    "capital_backtests",
    "Capital, as first published, against the ten-day loss that followed.",
    is_cumulative=True,
    loss=LOSS,
    as_of_date=AS_OF_DATE,
    rule_set_id=RULE_SET,
    multiplier=MULTIPLIERS,
    capital=CHARGES,
)

# Every table above by its name, in the order in which they are published.
TABLES = {table.name: table for table in list(globals().values()) if isinstance(table, ResultTable)}
