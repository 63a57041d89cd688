"""The option `--column NAME=ROLE`, with which the user says what a column holds."""

import shlex
from collections.abc import Iterable, Mapping
from typing import get_args

from riskengine.errors import InputError, nearest
from riskengine.file_options import Role
from riskengine.marketdata.reading.grids import text

ROLES: tuple[str, ...] = get_args(Role)


def parse(options: Iterable[str]) -> dict[str, str]:
    """The role by the column's name. The name may itself hold an equals sign."""
    chosen = {}
    for written in options:
        name, _, role = (part.strip() for part in written.rpartition("="))
        if not name:
            raise InputError(f"--column {written!r} is not like --column 'Account Number=portfolio'")
        if role not in ROLES:
            raise InputError(
                f"--column {written!r}: {role!r} is not one of {', '.join(ROLES)}; {nearest(role, ROLES)}"
            )
        chosen[name] = role
    return chosen


def find(chosen: Mapping[str, str], name: str, place: int) -> str | None:
    """The key of `chosen` that means this column: `#3` for the third, or else its header in any case."""
    for wanted in (f"#{place + 1}", _folded(name)) if chosen else ():
        for key in chosen:
            if _folded(key) == wanted:
                return key
    return None


def option(name: str, role: str) -> str:
    """The option as it would be typed."""
    return f"--column {shlex.quote(' '.join(name.split()) + '=' + role)}"


def _folded(name: str) -> str:
    return " ".join(text.of_cell(name).split()).casefold()
