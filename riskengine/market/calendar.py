"""Which days an exchange trades, and when each of them closes."""

import bisect
import datetime as dt
import functools
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from riskengine import exchanges
from riskengine.arrays import Days
from riskengine.config import Settings
from riskengine.errors import InputError
from riskengine.exchanges import EARLIEST

# How long before a calendar's end people are warned of it.
NOTICE = dt.timedelta(days=31)
# No exchange rests for longer. Opened days carry a calendar on only while no gap is longer.
LONGEST_HOLIDAY = dt.timedelta(days=14)


# exchange_calendars lists these as sessions, but B3's price history has no trade on any of them:
# Ash Wednesdays, Holy Thursdays, election days, the launch of the real and a state holiday.
NOT_TRADED = {
    "BVMF": (
        *("1994-02-16", "1994-03-31", "1994-07-01", "1994-10-03", "1995-03-01", "1995-04-13", "1996-02-21"),
        *("1996-04-04", "1996-10-03", "1997-03-27", "1997-07-09", "1998-04-09", "1999-04-01"),
    )
}


class Ending(NamedTuple):
    has_come: bool  # a day that the calendar does not know may have traded and closed
    message: str


@dataclass(frozen=True)
class TradingCalendar:
    """An exchange_calendars calendar with the user's own closures and openings."""

    name: str
    closed: tuple[dt.date, ...] = ()
    opened: tuple[dt.date, ...] = ()
    until: dt.date | None = None  # from the library's last day to this one, every usual weekday trades

    @classmethod
    def of(cls, settings: Settings) -> "TradingCalendar":
        return cls(settings.calendar, settings.days.closed, settings.days.open, settings.days.until)

    @property
    def days(self) -> Days:
        """Every trading day, in order."""
        return _days(self)

    @property
    def end(self) -> dt.date:
        """The last date of which it is known whether it trades: at most the end of the year after next."""
        end = max(exchanges.named(self.name).end, min(self.until or EARLIEST, exchanges.horizon()))
        for day in sorted(self.opened):
            end = day if end < day <= end + LONGEST_HOLIDAY else end
        return end

    def ending(self, moment: dt.datetime) -> Ending | None:
        """What to tell people, from a month before the calendar's end."""
        if moment.astimezone(self.timezone).date() < self.end - NOTICE:
            return None
        unknown = _weekdays(self.name, self.end, self.end + LONGEST_HOLIDAY).tolist()[0]
        has_come = moment >= self.close(unknown)
        return Ending(has_come, self._about_the_end("ended" if has_come else "ends"))

    def why_closed(self, day: dt.date) -> str:
        """For someone who has a close of a day that is not a trading day."""
        if day > self.end:
            return self._about_the_end("ends")
        return f"{self.name} did not trade on this day; if it did, list it under days.open in the settings"

    def _about_the_end(self, verb: str) -> str:
        return (
            f"the calendar {self.name} {verb} on {self.end}, and no later day can get figures; under [days] "
            f"in riskengine.toml, set until = {(self.end + NOTICE).year}-12-31 and list the exchange's "
            "holidays up to then in closed"
        )

    @property
    def timezone(self) -> ZoneInfo:
        return ZoneInfo(exchanges.named(self.name).timezone)

    def is_open(self, day: dt.date) -> bool:
        return len(self.between(day, day)) == 1

    def insist_on(self, day: dt.date) -> None:
        if not self.is_open(day):
            cause = self.why_closed(day) if day > self.end else f"the one before is {self.shift(day, 0)}"
            raise InputError(f"{day} is not a trading day of {self.name}; {cause}")

    def between(self, first: dt.date, last: dt.date) -> Days:
        """The trading days from `first` to `last`, both included."""
        return self.days[(self.days >= np.datetime64(first)) & (self.days <= np.datetime64(last))]

    def shift(self, day: dt.date, count: int) -> dt.date:
        """Count trading days from the last one on or before `day`, stopping at the calendar's ends."""
        position = int(np.searchsorted(self.days, np.datetime64(day), side="right")) - 1
        return self.days[min(max(position + count, 0), len(self.days) - 1)].item()

    def close(self, day: dt.date) -> dt.datetime:
        """When `day` closes. A day that the user opened closes at the hour of the session before it."""
        exchange = exchanges.named(self.name)
        if day > exchange.end:
            # Not the hour of the last session, since a year often ends with a half day.
            recent = exchange.closes[-20:]
            seconds = max(recent, key=lambda close: (recent.count(close), close))
        else:
            seconds = exchange.closes[
                max(bisect.bisect_right(exchange.sessions, (day - EARLIEST).days) - 1, 0)
            ]
        return dt.datetime.combine(day, dt.time(), self.timezone) + dt.timedelta(seconds=seconds)

    def last_closed(self, moment: dt.datetime) -> dt.date:
        """The latest trading day that had closed at `moment`, which must carry a time zone."""
        day = self.shift(moment.astimezone(self.timezone).date(), 0)
        return day if self.close(day) <= moment else self.shift(day, -1)


def as_days(dates: object) -> Days:
    return np.asarray(dates, dtype="datetime64[D]")


def _weekdays(name: str, after: dt.date, last: dt.date) -> Days:
    """The days on which the exchange would trade if it had no holidays."""
    dates = np.arange(np.datetime64(after), np.datetime64(last)) + 1
    return dates[np.is_busday(dates, exchanges.named(name).weekmask)]


@functools.cache
def _days(calendar: TradingCalendar) -> Days:
    exchange = exchanges.named(calendar.name)
    carried = _weekdays(calendar.name, exchange.end, min(calendar.until or exchange.end, exchanges.horizon()))
    sessions = np.append(as_days(exchange.sessions), carried)
    traded = np.setdiff1d(sessions, as_days([*NOT_TRADED.get(calendar.name, ()), *calendar.closed]))
    return np.union1d(traded, as_days(calendar.opened))
