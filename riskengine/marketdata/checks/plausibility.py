"""The checks that judge a close by the closes before it, and never by a later one.

A large move is a loss like any other and passes with a warning. A return is quarantined only when it
points to an error: an action that does not fit, a change of unit, an unrecorded split, a spike that vanishes,
or a move far beyond both the asset's volatility and the market's move that day.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from riskengine.arrays import Days, Floats
from riskengine.config import Checks
from riskengine.marketdata import renames
from riskengine.marketdata.actions import Action, entitlement, splits
from riskengine.marketdata.checks import agreement, suspicion
from riskengine.marketdata.checks.agreement import Step
from riskengine.marketdata.checks.expectations import Expect, failures
from riskengine.marketdata.checks.screening import Finding
from riskengine.marketdata.checks.suspicion import SPLITS, MarketDays, Suspicions
from riskengine.marketdata.merging import EX_SHARES, NO_DISTRIBUTION, UNITS, growth
from riskengine.marketdata.returns import EVIDENT_SPLIT, Series
from riskengine.status import Status

TICK = 0.01
BY_MARKET = ("misfit_action", "spike", "wild_move", "market_move")  # other assets' closes can change these
WOULD_QUARANTINE = "would_hold"
CHECKS = (
    WOULD_QUARANTINE,
    "misfit_action",
    "misdated_action",
    "wild_move",
    "market_move",
    "unit_change",
    "split_shaped",
    "spike",
    "ex_flag",
    "large_move",
    "frozen_close",
    "long_gap",
    "adjusted_twice",
    "unexplained_close",
)


class Judged(NamedTuple):
    total_return: Floats  # NaN where quarantined
    mark: Floats  # the price at which books are valued
    status: NDArray[np.int64]
    findings: list[Finding]
    quarantined_actions: dict[int, Action]  # by row; quantities do not follow them


class _Quarantine(NamedTuple):
    checks: dict[int, str]  # by row, the check that quarantines it
    actions: dict[int, Action]  # by row, the action that the check is about
    gross: Floats
    mark: Floats


def context(checks: Checks) -> int:
    """How many earlier closes the checks need to judge one as they would in a whole history."""
    return max(checks.frozen_days + 20, suspicion.CONTEXT)


def judge(
    series: Series,
    checks: Checks,
    calendar: Days,
    tickers: Mapping[int, str],
    market: MarketDays,
    last_earlier_file: int = 0,
) -> Judged:
    """Judge every row, and give the findings of those that are wanted.

    A return that rests only on the files up to `last_earlier_file` keeps the verdict that it had before
    returns were weighed. If it would now be quarantined, a warning says so.
    """
    measures = _measures(series, checks, calendar)
    none = np.zeros(len(measures), bool)
    failed = defaultdict(lambda: none, failures(measures, _suite(checks)) if len(measures) else {})
    reversals = set(np.flatnonzero(failed["spike"]).tolist())
    move, gap = measures.move.to_numpy(), measures.gap.to_numpy()
    weighed = suspicion.weigh(series, move, gap, reversals, checks.split_tolerance, market)
    is_earlier = _rests_on(series, last_earlier_file)
    applied = _quarantine(series, failed, weighed, is_earlier)
    today = _quarantine(series, failed, weighed, none) if is_earlier.any() else applied

    is_quarantined = np.isin(np.arange(len(none)), list(applied.checks))
    is_open = ~is_quarantined & ~series.is_reviewed
    warnings = {
        "large_move": failed["large_move"] & (applied.gross == series.gross) & is_open,
        "ex_flag": failed["ex_flag"] & is_open,
        "frozen_close": failed["frozen_close"] & (measures.unchanged.to_numpy() == checks.frozen_days),
        "long_gap": failed["long_gap"],
        "adjusted_twice": series.is_presplit & ~is_quarantined,
        "unexplained_close": failed["unexplained_close"] & is_open,
    }
    describe = _describer(series, measures, weighed, today.actions | applied.actions, tickers)
    found = [
        (check, "error", row, f"held: {describe(check, row)}{_seam(series, row)}")
        for row, check in applied.checks.items()
    ]
    found += [
        (WOULD_QUARANTINE, "warning", row, f"used, as before the upgrade, but {describe(check, row)}")
        for row, check in today.checks.items()
        if row not in applied.checks or check == "misfit_action" != applied.checks[row]
    ]
    found += [
        (check, "warning", row, describe(check, row))
        for check, rows in warnings.items()
        for row in np.flatnonzero(rows).tolist()
    ]
    found += [
        ("market_move", "info", row, describe("market_move", row))
        for row in weighed.excused
        if is_open[row] and not is_earlier[row]
    ]
    # A close under another name is reported under that name. Only the old one knows of its merger.
    is_own = series.rows["borrowed"] == renames.OWN
    is_own[[row for row, each in series.actions.items() if _merges(each, series.rows["asset_id"][row])]] = (
        True
    )
    dates, assets, reported = series.rows["date"], series.rows["asset_id"], is_own & series.rows["is_wanted"]
    return Judged(
        np.where(is_quarantined, np.nan, applied.gross - 1),
        applied.mark,
        np.select(
            [is_quarantined, failed["frozen_close"]], [Status.QUARANTINED, Status.FROZEN_PRICE], Status.OK
        ),
        [
            Finding(check.removesuffix("_jump"), severity, dates[row].item(), tickers[assets[row]], detail)
            for check, severity, row, detail in found
            if reported[row]
        ],
        {row: applied.actions[row] for row, check in applied.checks.items() if check == "misfit_action"},
    )


def _merges(actions: list[Action], asset: int) -> bool:
    return any(action.kind == "merger" and action.asset_id == asset for action in actions)


def _rests_on(series: Series, last_file: int) -> NDArray[np.bool_]:
    """Whether both closes of a return, and its actions, came in the files up to this one."""
    is_early = series.rows["file_id"] <= last_file
    is_early &= np.roll(is_early, 1)
    for row, actions in series.actions.items():
        is_early[row] &= all(action.file_id <= last_file for action in actions)
    return is_early


def _quarantine(
    series: Series,
    failed: Mapping[str, NDArray[np.bool_]],
    weighed: Suspicions,
    is_earlier: NDArray[np.bool_],
) -> _Quarantine:
    """Decide which check quarantines each row, and at what price books are valued until its review."""

    def rows(mask: NDArray[np.bool_]) -> list[int]:
        return np.flatnonzero(mask & ~series.is_reviewed).tolist()

    # Of several checks that fail, the last of these is reported.
    flagged = {row: "wild_move" for row in weighed.wild if not is_earlier[row]}
    flagged |= {row: "spike" for row in rows(failed["spike"]) if is_earlier[row] or row in weighed.spikes}
    flagged |= {
        row: check for check in ("ex_flag_jump", "split_shaped", "unit_change") for row in rows(failed[check])
    }
    flagged |= {row: "misfit_action" for row in weighed.misfits if not is_earlier[row]}
    actions = {row: found.action for row, found in weighed.misfits.items()}

    presplits = np.flatnonzero(series.is_presplit).tolist()
    left_out = {row: splits(series.actions[row])[0] for row in presplits} | actions
    for row, action in sorted(left_out.items()):
        later = suspicion.true_ex_date(series, row, action, weighed.usual[row])
        if later and later not in weighed.misfits and not is_earlier[later]:
            flagged[later], actions[later] = "misdated_action", action

    gross, mark = series.gross.copy(), series.traded.copy()
    move = np.abs(np.log(gross))
    for row in sorted(flagged):
        if flagged.get(row, "spike") == "spike":
            continue
        unfollowed = actions[row] if flagged[row] == "misfit_action" else None
        followed = [action for action in series.actions.get(row, ()) if action is not unfollowed]
        mark[row] = mark[row - 1] / entitlement(followed, 0)[0]
        # If the next close is back at the old level, the quarantined one is stepped over.
        is_back = row + 1 < len(gross) and abs(np.log(gross[row] * gross[row + 1])) < move[row] / 3
        if is_back and flagged.get(row + 1) != "misdated_action":
            gross[row + 1] *= gross[row]
            flagged.pop(row + 1, None)
    return _Quarantine(flagged, actions, gross, mark)


def _suite(checks: Checks) -> list[Expect]:
    def within(check: str, column: str, **bounds: float) -> Expect:
        return Expect(check, "ExpectColumnValuesToBeBetween", {"column": column, **bounds})

    return [
        within("unit_change", "from_unit", min_value=np.log(1.5)),
        within("split_shaped", "from_split", min_value=checks.split_tolerance),
        within("spike", "reversed_move", max_value=np.log1p(checks.spike)),
        within("ex_flag_jump", "unrecorded_jump", max_value=checks.ex_flag_move),
        within("ex_flag", "unrecorded", max_value=0.5),
        within("large_move", "change", min_value=-checks.large_move, max_value=checks.large_move),
        within("frozen_close", "unchanged", max_value=checks.frozen_days - 0.5),
        within("long_gap", "gap", max_value=checks.gap_days + 0.5),
        within("unexplained_close", "from_vendor", max_value=EVIDENT_SPLIT),
    ]


def _measures(series: Series, checks: Checks, calendar: Days) -> pd.DataFrame:
    """What the expectations look at. NaN passes."""
    rows, traded = series.rows, series.traded
    follows = np.isfinite(growth(traded, rows["asset_id"]))
    signed, before = np.log(series.gross), np.roll(np.log(series.gross), 1)
    # From one cent to two is a single tick, not a reverse split.
    in_cents = np.isclose(traded.round(2), traded, rtol=1e-9, atol=0)
    is_ticks = in_cents & np.roll(in_cents, 1) & (np.abs(traded - np.roll(traded, 1)) < 2.5 * TICK)
    move = np.where(is_ticks & (series.cash == 0) & (series.shares == 1), 0, np.abs(signed))

    # The larger the ratio, the less likely a real move, and the more slack it gets.
    slack = np.minimum(np.log2(SPLITS), 2)
    from_split = reduce(
        np.minimum, (np.abs(move - np.log(k)) / s for k, s in zip(SPLITS, slack, strict=True))
    )

    # The mark stays on for days. A new distribution number, where there is one, tells the first of them.
    marks, number = rows["marks"], rows["distribution"]
    is_numbered = (number != NO_DISTRIBUTION) & (np.roll(number, 1) != NO_DISTRIBUTION)
    is_new = np.where(is_numbered, number != np.roll(number, 1), marks > np.roll(marks, 1))
    gains_shares = (marks == EX_SHARES) & (np.roll(marks, 1) != EX_SHARES)
    has_rights = np.zeros(len(traded), bool)  # which may be worth nothing
    has_rights[[row for row, each in series.actions.items() if any(a.kind == "rights" for a in each)]] = True
    is_recorded = (series.shares != 1) | ~gains_shares & ((series.cash > 0) | has_rights)
    unrecorded = follows & (marks > 0) & is_new & ~is_recorded & np.isnan(rows["adjustment"])

    gap = np.where(follows, np.diff(np.searchsorted(calendar, rows["date"]), prepend=0) - 1, np.nan)
    # Over weeks without a trade, a price may well go and come back.
    is_reversed = (np.abs(before + signed) < checks.spike_rest * np.abs(before)) & (gap <= checks.gap_days)

    # A vendor's return may be right while the close that values the books has jumped.
    # With the cash and without it, since a close that is itself adjusted does not fall by the dividend.
    by_actions = np.array([traded * series.shares + cash for cash in (series.cash, 0)]) / np.roll(traded, 1)
    apart = np.abs(np.log(by_actions) - signed).min(axis=0)
    from_vendor = np.where(np.isfinite(rows["adjustment"]), apart, np.nan)

    position = np.arange(len(traded))
    run_starts = np.where(growth(rows["close"], rows["asset_id"]) == 1, 0, position)
    return pd.DataFrame(
        {
            "move": np.copysign(move, signed),
            "change": series.gross - 1,
            "from_unit": reduce(np.minimum, (np.abs(move - np.log(unit)) for unit in UNITS)),
            "from_split": np.where(move > np.log(SPLITS[-1]), 0, from_split),
            "reversed_move": np.where(is_reversed, move, np.nan),
            "unrecorded": unrecorded.astype(float),
            "unrecorded_jump": np.where(unrecorded & gains_shares, np.abs(series.gross - 1), np.nan),
            "unchanged": (position - np.maximum.accumulate(run_starts) + 1).astype(float),
            "gap": gap,
            "from_vendor": from_vendor,
        },
        copy=False,
    )


def _seam(series: Series, row: int) -> str:
    """Where COTAHIST goes on from another source, a jump may be only the dividends that were taken out."""
    was_b3s, is_b3s = series.rows["distribution"][[row - 1, row]] != NO_DISTRIBUTION
    hint = (
        ". If instead the closes before this one from COTAHIST are adjusted, give the day's true return with "
        "`riskengine review correct --return`"
    )
    return hint if is_b3s and not was_b3s and series.gross[row] > 1 else ""


def _describer(
    series: Series,
    measures: pd.DataFrame,
    weighed: Suspicions,
    actions: Mapping[int, Action],
    tickers: Mapping[int, str],
) -> Callable[[str, int], str]:
    traded, dates = series.traded, series.rows["date"]

    def describe(check: str, row: int) -> str:
        change = f"{traded[row - 1]:.6g} to {traded[row]:.6g}, a return of {series.gross[row] - 1:+.2%},"
        if check == "misfit_action":
            return agreement.describe(Step(series, row), weighed.misfits[row], weighed.usual[row], tickers)
        if check == "misdated_action":
            return (
                f"{change} is what {agreement.name(actions[row], tickers)} would explain; "
                f"the ex-date {dates[row]} would fit: drop it, and load it with that date"
            )
        if check == "wild_move":
            return (
                f"{change} where a usual day is {weighed.usual[row]:.1%} and the market does not explain it; "
                "correct the close, load the split or other action behind it, or accept it"
            )
        if check == "market_move":
            return f"{change} was not held, because the market moved {np.expm1(weighed.excused[row]):+.1%}"
        if check == "spike":
            return (
                f"{change} undoes the move of {dates[row - 1]}; "
                "if that day's close is wrong, correct or reject it, and otherwise accept this one"
            )
        return {
            "unit_change": f"{change} looks like a change of unit",
            "split_shaped": f"{change} looks like a split; if it is one, load it as an action",
            "ex_flag_jump": f"{change} on a day marked ex-bonus or ex-grouping; load the split",
            "ex_flag": "marked as going ex, with no action recorded, so the return leaves it out",
            "large_move": f"{change} is large, and was used",
            "frozen_close": f"{traded[row]:.6g} is the close {measures.unchanged[row]:.0f} times in a row",
            "long_gap": f"the first close after {measures.gap[row]:.0f} trading days without one",
            "adjusted_twice": "the closes already allow for the recorded split, so the return leaves it out; "
            "load them with --basis, or earlier books are valued at adjusted closes",
            "unexplained_close": f"{change} by the adjusted closes; books are valued at the close, so load "
            "the split or dividend that explains it, or a corrected close",
        }[check]

    return describe
