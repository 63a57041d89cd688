"""Checks a table of settings against its declaration, and words each mistake."""

from typing import Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from riskengine.errors import InputError, nearest


class Section(BaseModel):
    """A table of settings that refuses keys it does not know."""

    # A command uses few of the sections and models, so each builds its validator when it is first needed.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {key!r}; {nearest(key, known)}")
        return table


def _distinct(values: tuple) -> tuple:
    for position, value in enumerate(values):
        if value in values[:position]:
            raise ValueError(f"{value!r} is listed twice")
    return values


Distinct = AfterValidator(_distinct)
S = TypeVar("S", bound=BaseModel)


def parse(section: type[S], table: dict[str, Any], place: str = "") -> S:
    """Check a table of settings, naming each wrong key and the nearest valid value."""
    try:
        return section.model_validate(table)
    except ValidationError as error:
        problems = error.errors()
        # A list whose only item is wrong is also reported as too short, which would mislead.
        problems = [problem for problem in problems if problem["type"] != "too_short"] or problems
        raise InputError("; ".join(_describe(problem, place) for problem in problems)) from None


def _describe(problem: Any, place: str) -> str:
    key = ".".join(filter(None, [place, *(part for part in problem["loc"] if isinstance(part, str))]))
    value = problem["input"]
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "literal_error":
        choices = problem["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        cause = f"{value!r} is not one of {', '.join(choices)}; {nearest(str(value), choices)}"
    elif problem["type"] == "tuple_type":
        cause = f"expected a list; did you mean [{value!r}]?"
    elif problem["type"] == "too_short":
        cause = "the list is empty"
    elif problem["type"] in ("model_type", "dict_type"):
        cause = f"expected a table, [{key}], not {value!r}"
    else:
        cause = f"{value!r} is not valid ({problem['msg'].lower()})"
    return f"{key}: {cause}" if key else cause
