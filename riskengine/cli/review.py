"""The commands that record people's decisions: on quarantined closes, and on items of attention."""

import datetime as dt
import enum
import getpass
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from riskengine.cli.common import Home, connected, console, day_option, warn
from riskengine.errors import InputError, some

if TYPE_CHECKING:
    from riskengine.store.db.database import Database

RECORDED = "Recorded. The next run restates the figures that depend on it."


class Verdict(enum.StrEnum):
    ACCEPT = "accept"
    CORRECT = "correct"
    REJECT = "reject"
    DROP = "drop"


def review(
    verdict: Annotated[
        Verdict | None, typer.Argument(help="Leave out to list the quarantined closes.")
    ] = None,
    ticker: Annotated[str | None, typer.Argument()] = None,
    date: Annotated[dt.datetime | None, typer.Argument(formats=["%Y-%m-%d"], metavar="[DATE]")] = None,
    reason: Annotated[str, typer.Option(help="Why. Required, and kept with the decision.")] = "",
    by: Annotated[str | None, typer.Option(help="Who decides. By default the name of your login.")] = None,
    close: Annotated[
        float | None, typer.Option("--close", "--value", help="With correct: the true close, rate or value.")
    ] = None,
    total_return: Annotated[
        float | None,
        typer.Option("--return", help="With correct: the true return, if the new level is right."),
    ] = None,
    before: Annotated[
        dt.datetime | None, day_option("--before", "Take every quarantined close before this date.")
    ] = None,
    recheck: Annotated[
        bool, typer.Option("--recheck", help="Judge the closes from before an upgrade by today's checks.")
    ] = False,
    home: Home = None,
) -> None:
    """List quarantined closes and rates; accept, correct or reject one; or drop a wrong action."""
    if recheck and verdict:
        raise InputError("--recheck takes no verdict; decide afterwards on what it quarantines")
    if verdict and before and (date or verdict in (Verdict.CORRECT, Verdict.DROP) or not reason):
        raise InputError(
            'to decide many closes: riskengine review accept|reject [TICKER] --before DATE --reason "..."'
        )
    if verdict and not before and not (ticker and date and reason):
        raise InputError(
            f'say which close and why: riskengine review {verdict} PETR4 2024-03-28 --reason "..."'
        )
    if (close is not None) + (total_return is not None) != (verdict == Verdict.CORRECT):
        raise InputError(
            "`review correct` takes either --close or --return, and the other verdicts take neither"
        )
    from riskengine.marketdata.tickers import normalise, respelling
    from riskengine.pipeline.intake import review, validate
    from riskengine.queries import overview
    from riskengine.store.inputs import findings
    from riskengine.store.inputs.validated import Inputs

    with connected(home) as (db, _, settings):
        validate.run(db, settings)
        name = ticker and respelling(Inputs.latest(db).assets())(normalise(ticker))
        until = before.date() if before else None
        if recheck:
            were_any = review.recheck(db, settings, by or getpass.getuser())
            console.print(RECORDED if were_any else "Every close is judged by today's checks already.")
        if not verdict:
            _list(db, until)
            return
        signed = {"reviewer": by or getpass.getuser(), "reason": reason}
        if until:
            decided = review.decide_before(db, settings, name, until, verdict.value, **signed)
            console.print(f"{verdict.capitalize()}ed {len(decided):,}: {some(decided)}. {RECORDED}")
        elif name and date and verdict == Verdict.DROP:
            dropped = review.drop(db, settings, name, date.date(), **signed)
            console.print(f"Dropped {name}'s {some(dropped)}. {RECORDED}")
        elif name and date:
            day = date.date()
            was_flagged = findings.is_flagged(db, name, day)
            review.decide(
                db, settings, name, day, verdict.value, close=close, total_return=total_return, **signed
            )
            console.print(RECORDED)
            if not was_flagged:
                warn(
                    f"{name}'s close of {day} was not quarantined or flagged: check the ticker and the date. "
                    "The latest decision on a close counts, and `review accept` restores it as delivered."
                )
        warn(*overview.quarantined(db))


def acknowledge(
    item: Annotated[
        str | None, typer.Argument(help="Leave out to list the items that ask for a person.")
    ] = None,
    reason: Annotated[str, typer.Option(help="Why. Required, and kept on record.")] = "",
    until: Annotated[
        dt.datetime | None, day_option("--until", "The last day on which it stays quiet.")
    ] = None,
    by: Annotated[str | None, typer.Option(help="Who decides. By default the name of your login.")] = None,
    home: Home = None,
) -> None:
    """Quiet an item that needs attention, until it gets worse."""
    if bool(item) != bool(reason.strip()) or (until and not item):
        raise InputError('say which item and why: riskengine acknowledge limit:macro:var --reason "..."')
    from riskengine.pipeline.run import attention

    with connected(home) as (db, _, _):
        if item:
            last = until.date() if until else None
            row = attention.acknowledge(db, item, last, reason.strip(), by or getpass.getuser())
            end = f"to {last}, unless" if last else "until"
            console.print(f"Acknowledged: {row['name']} {row['detail']}. It is quiet {end} it gets worse.")
            return
        asking = [row for row in attention.latest(db) if row["severity"] != "note"]
    for row in asking:
        typer.echo(f"{row['severity']}\t{row['item']}\t{row['name']} {row['detail']}")
    advice = 'Quiet one with: riskengine acknowledge ITEM --reason "..." [--until DATE]'
    console.print(advice if asking else "Nothing asks for a person.")


def _list(db: "Database", before: dt.date | None) -> None:
    import pandas as pd

    from riskengine.pipeline.intake import review
    from riskengine.queries import overview

    quarantined = review.quarantined(db, before=before)
    listed = pd.concat([quarantined, review.would_quarantine(db, before)])
    if sys.stdout.isatty():
        for row in listed.itertuples():
            typer.echo(f"{row.ticker} {row.date}  {row.check_name}: {row.detail.removeprefix('held: ')}")
    else:
        listed.to_csv(sys.stdout, index=False, lineterminator="\n")
    advice = 'Decide with: riskengine review accept|correct|reject|drop TICKER DATE --reason "..."'
    console.print(
        advice if len(quarantined) else f"Nothing is quarantined{f' before {before}' if before else ''}."
    )
    warn(*overview.would_quarantine(db))
