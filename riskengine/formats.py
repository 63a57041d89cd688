"""How the report and the alerts write numbers and dates. A missing figure is a dash, never a zero."""

import datetime as dt
from typing import Any

from riskengine.errors import count

MISSING = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
NOT_ZERO = frozenset("123456789")


def number(value: Any, style: str = ",.0f") -> str:
    if not isinstance(value, int | float) or value != value:
        return MISSING
    text = format(value, style)
    is_zero = NOT_ZERO.isdisjoint(text)
    return text.lstrip("+-") if is_zero else text.replace("-", MINUS)


def money(value: Any) -> str:
    return number(value, ",.2f" if isinstance(value, float) and 0 < abs(value) < 10 else ",.0f")


def change(value: Any) -> str:
    return number(value, "+,.0f")


def fine_change(value: Any) -> str:
    """With cents where whole units would hide it, as they would a small book's DV01."""
    return number(value, "+,.2f" if isinstance(value, float) and abs(value) < 10 else "+,.0f")


def quantity(value: Any) -> str:
    return number(value, ",.2f" if isinstance(value, float) and not value.is_integer() else ",.0f")


def price(value: Any) -> str:
    """Small prices, such as a forward rate, get four decimals unless they are in whole cents."""
    is_fine = isinstance(value, float) and abs(value) < 10 and round(value, 2) != value
    return number(value, ",.4f" if is_fine else ",.2f")


def percent(value: Any, digits: int = 2) -> str:
    return number(value, f",.{digits}%")


def in_unit(value: Any, unit: str) -> str:
    """A figure of reporting.limits."""
    if unit == "money" or number(value) == MISSING:
        return money(value)
    return percent(value) if unit == "share_of_nav" else f"{number(value, ',.2f')}\N{MULTIPLICATION SIGN}"


def level(confidence: float) -> str:
    return f"{confidence * 100:g}%"


def p_value(value: Any) -> str:
    return "<0.001" if isinstance(value, float) and value < 0.001 else number(value, ".3f")


def spaced(label: Any) -> str:
    return label.replace("_", " ") if isinstance(label, str) else MISSING


def long_date(day: dt.date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def moment(time: dt.datetime) -> str:
    return f"{time.astimezone(dt.UTC):%Y-%m-%d %H:%M} UTC"


FILTERS = {
    each.__name__: each
    for each in (
        *(number, money, change, fine_change, quantity, price, percent, in_unit),
        *(level, p_value, spaced, count, long_date, moment),
    )
}
