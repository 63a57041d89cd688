"""The settings in riskengine.toml. Every key has a default."""

import datetime as dt
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_serializer, model_validator

from riskengine import currencies, exchanges, regulators
from riskengine.errors import InputError, nearest, with_its_line
from riskengine.file_options import Inbox
from riskengine.strict_settings import Distinct, Section, parse

# Capital rests on this VaR, so it is computed whatever `risk` lists.
CAPITAL_CONFIDENCE = 0.99
CAPITAL_HORIZON = 10


def _confidence(level: float) -> float:
    if not 0.5 < level < 1:
        hint = f"did you mean {level / 100:g}?" if 50 < level < 100 else "for example 0.99"
        hint = f"did you mean {1 - level:g}?" if 0 < level < 0.5 else hint
        raise ValueError(f"{level:g} is not a confidence level between 0.5 and 1; {hint}")
    return level


def _exchange(name: str) -> str:
    names = exchanges.names()
    if name not in names:
        hint = "did you mean 'BVMF'?" if name.upper() in ("B3", "BOVESPA") else nearest(name, names)
        raise ValueError(f"unknown calendar {name!r}; {hint}")
    return name


def _currency(code: str) -> str:
    if code not in currencies.CODES:
        raise ValueError(f"unknown currency {code!r}; {nearest(code.upper(), currencies.CODES)}")
    return code


Count = Annotated[int, Field(strict=True, ge=1)]
Confidence = Annotated[float, Field(strict=True), AfterValidator(_confidence)]
Horizon = Annotated[int, Field(strict=True, ge=1, le=250)]
Size = Annotated[float, Field(strict=True, gt=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Port = Annotated[int, Field(strict=True, ge=1, le=65535)]


class Risk(Section):
    asset_models: Annotated[tuple[str, ...], Distinct] = ("blend", "hs_dual", "ewma")
    portfolio_models: Annotated[tuple[str, ...], Distinct] = ("blend", "dcc", "hs_dual", "ewma")
    confidence: Annotated[tuple[Confidence, ...], Distinct, Field(min_length=1)] = (0.95, 0.975, 0.99)
    horizons: Annotated[tuple[Horizon, ...], Distinct, Field(min_length=1)] = (1, 10)
    assets: Annotated[tuple[str, ...], Distinct] | None = None
    # Left out of a run's record at its default, so that runs from before this key have the same settings.
    material_share: Share = Field(default=0.05, exclude_if=lambda share: share == 0.05)

    @property
    def headline(self) -> tuple[float, int]:
        """The confidence level and horizon of a summary that shows only one."""
        level = CAPITAL_CONFIDENCE if CAPITAL_CONFIDENCE in self.confidence else max(self.confidence)
        return level, min(self.horizons)

    @property
    def computed_confidences(self) -> tuple[float, ...]:
        return tuple(sorted({*self.confidence, CAPITAL_CONFIDENCE}))

    @property
    def computed_horizons(self) -> tuple[int, ...]:
        """Backtests need the one-day figure, listed or not."""
        return tuple(sorted({*self.horizons, 1, CAPITAL_HORIZON}))

    @property
    def models(self) -> dict[str, tuple[str, ...]]:
        """The listed models, for the scopes "asset" and "portfolio"."""
        return {"asset": self.asset_models, "portfolio": self.portfolio_models}

    @property
    def official(self) -> dict[str, str | None]:
        """By scope, the first model, if it has any."""
        return {scope: next(iter(listed), None) for scope, listed in self.models.items()}


# A stored limit holds its rule's place in this list, so add only at the end.
Rule = Literal["fixed", "basel_1996", "basel_2_5", "frtb_es", "frtb_sa"]
MODEL_RULES = get_args(Rule)[:4]


class Standardised(Section):
    """For the rule frtb_sa."""

    regulator: regulators.Regulator = "basel"
    issuers: dict[str, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)  # by ticker
    ratings: dict[str, regulators.Rating] = Field(default_factory=dict)  # by issuer or ticker
    parameters: dict[str, Any] = Field(default_factory=dict)  # in place of the regulator's

    @property
    def tables(self) -> regulators.Parameters:
        return regulators.parameters(self.regulator, self.parameters)

    @model_validator(mode="after")
    def _parameters_exist(self) -> "Standardised":
        if not self.parameters:
            return self
        try:
            regulators.parameters(self.regulator, self.parameters)
        except InputError as error:
            raise ValueError(str(error)) from None
        return self


class Capital(Section):
    rules: Annotated[tuple[Rule, ...], Distinct] = MODEL_RULES
    multipliers: Annotated[tuple[Size, ...], Distinct] = (2, 3)
    small_caps: tuple[str, ...] = ()
    stress_since: dt.date | None = None

    @property
    def spelled_rules(self) -> list[str]:
        """The rules that rest on a model, with `fixed` once for each multiplier, as in `fixed:3.0`."""
        fixed = [f"fixed:{float(multiplier)!r}" for multiplier in sorted(self.multipliers)]
        rules = sorted(set(self.rules) & set(MODEL_RULES))
        return [each for rule in rules for each in (fixed if rule == "fixed" else [rule])]

    @property
    def has_stressed_rules(self) -> bool:
        return bool({"basel_2_5", "frtb_es"} & set(self.rules))


class Attribution(Section):
    confidence: Confidence = 0.99
    horizon: Horizon = 1
    max_positions: Annotated[int, Field(strict=True, ge=0)] = 50


class WorstStretches(Section):
    horizons: Annotated[tuple[Horizon, ...], Distinct] = (1, 10, 60)
    count: Annotated[int, Field(strict=True, ge=1, le=20)] = 3


def _move(move: float) -> float:
    if not -1 <= move <= 10:
        raise ValueError(f"{move:g} is not a return from -1 to 10; for {move:g}% write {move / 100:g}")
    return move


Move = Annotated[float, Field(strict=True), AfterValidator(_move)]


def _basis_points(rise: Any) -> float:
    if isinstance(rise, bool) or not isinstance(rise, int | float):
        raise ValueError(f"{rise!r} is not a number of basis points; for a rise of 2% write 200")
    if not (rise == 0 or 1 <= abs(rise) <= 10_000):
        raise ValueError(f"{rise:g} is not from 1 to 10000 basis points, up or down; for 2% write 200")
    return float(rise)


def _rises(rises: Any) -> float | dict[str, float]:
    """One number for a whole curve, or a table by tenor."""
    if not isinstance(rises, dict):
        return _basis_points(rises)
    if not rises:
        raise ValueError("the table is empty")
    for tenor in rises:
        if not re.fullmatch(r"\d{1,5}(BD|D|W|M|Y)", tenor.upper()):
            raise ValueError(f"{tenor!r} is not a tenor such as 3M, 10Y or 252BD")
    return {tenor.upper(): _basis_points(rise) for tenor, rise in rises.items()}


Rises = Annotated[float | dict[str, float], BeforeValidator(_rises)]


def _points(rise: float) -> float:
    if not (rise == 0 or 1 <= abs(rise) <= 500):
        raise ValueError(f"{rise:g} is not from 1 to 500 points, up or down; to take 30% to 45% write 15")
    return rise


Points = Annotated[float, Field(strict=True), AfterValidator(_points)]


class Scenario(Section):
    """A range of dates, or shocks: to prices, pairs, curves, volatilities, and by default to other shares."""

    model_config = ConfigDict(serialize_by_alias=True)

    first: dt.date | None = Field(default=None, alias="from")
    last: dt.date | None = Field(default=None, alias="to")
    shocks: dict[str, Move] = Field(default_factory=dict)
    rates: dict[str, Rises] = Field(default_factory=dict, exclude_if=lambda rates: not rates)
    volatility: dict[str, Points] = Field(default_factory=dict, exclude_if=lambda points: not points)
    default: Move | None = None
    enabled: Annotated[bool, Field(strict=True)] = True

    @model_validator(mode="after")
    def _one_kind(self) -> "Scenario":
        is_range = bool(self.first or self.last)
        is_shock = bool(self.shocks or self.rates or self.volatility) or self.default is not None
        if self.enabled and (is_range == is_shock or bool(self.first) != bool(self.last)):
            raise ValueError(
                "give either both 'from' and 'to', or any of 'shocks', 'rates', 'volatility' and 'default'"
            )
        if self.first and self.last and self.first > self.last:
            raise ValueError(f"from ({self.first}) is after to ({self.last})")
        return self


CRISES = {
    "lehman_2008": {"from": "2008-09-15", "to": "2008-10-27"},
    "downgrade_2011": {"from": "2011-07-25", "to": "2011-08-08"},
    "brazil_2017": {"from": "2017-05-18", "to": "2017-05-18"},
    "covid_2020": {"from": "2020-02-20", "to": "2020-03-23"},
}


def _part_of_one(share: float) -> float:
    if not 0 < share < 1:
        hint = f"for {share:g}% write {share / 100:g}" if 1 <= share < 100 else "for example 0.2"
        raise ValueError(f"{share:g} is not a share between 0 and 1; {hint}")
    return share


def _unless_set() -> Any:
    """Runs are compared by their stored settings, and those of earlier releases lack the newer keys."""
    return Field(default=None, exclude_if=lambda value: value is None)


Part = Annotated[float, Field(strict=True), AfterValidator(_part_of_one)]
WARNING = 0.9  # the share of a limit from which it is nearly used
# What can be limited: the figure that it rests on, and its unit. Any unit but money divides by NAV.
LIMITED = {
    "var": ("var", "money"),
    "es": ("es", "money"),
    "capital": ("capital", "money"),
    "stress_loss": ("stress_loss", "money"),
    "dv01": ("dv01", "money"),
    "var_share_of_nav": ("var", "share_of_nav"),
    "es_share_of_nav": ("es", "share_of_nav"),
    "stress_loss_share_of_nav": ("stress_loss", "share_of_nav"),
    "leverage": ("exposure", "times_nav"),
}


class Limit(Section):
    """A portfolio's limits. VaR, ES and capital are those of the official model."""

    var: Size | None = None
    es: Size | None = None
    capital: Size | None = None
    confidence: Confidence = 0.99
    horizon: Horizon = 1
    rule: Rule = "basel_1996"
    stress_loss: Size | None = _unless_set()
    dv01: Size | None = _unless_set()
    var_share_of_nav: Part | None = _unless_set()
    es_share_of_nav: Part | None = _unless_set()
    stress_loss_share_of_nav: Part | None = _unless_set()
    leverage: Size | None = _unless_set()
    scenario: str | None = _unless_set()  # of the stress loss; by default the worst of the named ones
    warning: Part | None = _unless_set()

    @property
    def allowed(self) -> dict[str, float]:
        """By measure, the limits that are set."""
        return {measure: value for measure in LIMITED if (value := getattr(self, measure))}

    @property
    def figures(self) -> set[str]:
        """Those that the limits rest on."""
        return {LIMITED[measure][0] for measure in self.allowed}

    @model_validator(mode="after")
    def _limits_something(self) -> "Limit":
        if not self.allowed:
            others = ", ".join(map(repr, list(LIMITED)[3:]))
            raise ValueError(f"give an amount for 'var', 'es' or 'capital', or set one of {others}")
        if self.scenario is not None and "stress_loss" not in self.figures:
            raise ValueError("'scenario' needs a limit on 'stress_loss' or 'stress_loss_share_of_nav'")
        return self


FundRule = Literal["ucits", "sec_18f4", "cvm"]


class Portfolio(Section):
    """A portfolio's place in the firm, and what it is judged against."""

    parent: Annotated[str, Field(min_length=1)] | None = None
    benchmark: Annotated[str, Field(min_length=1)] | None = None  # a ticker or another portfolio
    rules: Annotated[tuple[FundRule, ...], Distinct] = ()


class Days(Section):
    """Corrections to the exchange's calendar."""

    closed: tuple[dt.date, ...] = ()
    open: tuple[dt.date, ...] = ()
    until: dt.date | None = None  # carries on a calendar whose holidays the library does not yet list

    @model_serializer(mode="wrap")
    def _without_unset(self, dump: Any) -> dict[str, Any]:
        """Runs are compared by their stored settings, and those of earlier releases lack the newer keys."""
        return {key: value for key, value in dump(self).items() if value is not None}

    @model_validator(mode="after")
    def _not_both(self) -> "Days":
        if both := set(self.closed) & set(self.open):
            raise ValueError(f"{min(both)} is listed as both closed and open")
        return self


class Quoting(Section):
    """How the loaded rates of a curve are quoted."""

    rates: Literal["zero", "par"] = "zero"
    compounding: Literal["yearly", "half_yearly", "quarterly", "monthly", "continuous", "simple"] = "yearly"
    day_count: Literal["actual/365", "actual/360", "business/252"] = "actual/365"

    @model_validator(mode="after")
    def _par_has_coupons(self) -> "Quoting":
        if self.rates == "par" and self.compounding in ("continuous", "simple"):
            raise ValueError("for par rates, compounding says how often coupons are paid, such as 'yearly'")
        return self


class Listing(Section):
    suspended_after_days: Count = 20
    delisted_after_days: Count = 120
    proxy: str | None = None


class Checks(Section):
    """Thresholds of validation. Moves are fractions: 0.2 is 20%."""

    large_move: Size = 0.2
    spike: Size = 0.25
    spike_rest: Share = 0.15
    split_tolerance: Annotated[float, Field(strict=True, ge=0, le=0.2)] = 0.03
    ex_flag_move: Size = 0.05
    frozen_days: Annotated[int, Field(strict=True, ge=2)] = 10
    gap_days: Count = 5
    thin_day_share: Share = 0.5


def _base_url(url: str) -> str:
    # The message leaves the value out, since it may hold a password.
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or "?" in url or "#" in url:
        raise ValueError(
            "expected a URL like https://host/folder (write a password's /, ? or # as %2F and so on)"
        )
    return url


def _url(default: str) -> Any:
    return Field(default=default, exclude_if=lambda url: url == default)


BaseUrl = Annotated[str, AfterValidator(_base_url)]
Publisher = Literal["ptax", "sgs", "settlements", "anbima"]


class Sources(Section):
    """Where each day's data comes from. The inbox is taken whether it is listed or not."""

    closes: Annotated[tuple[Literal["inbox", "b3", "yahoo"], ...], Distinct] = ("inbox",)
    actions: Annotated[tuple[Literal["inbox", "yahoo"], ...], Distinct] = ()
    market: Annotated[tuple[Publisher, ...], Distinct] = Field(default=(), exclude_if=lambda names: not names)
    tickers: Annotated[tuple[str, ...], Distinct, Field(min_length=1)] | None = None
    history_days: Count | None = None
    timeout_seconds: Annotated[float, Field(strict=True, gt=0, le=3600)] = 30
    retries: Annotated[int, Field(strict=True, ge=0, le=10)] = 2
    backoff_seconds: Annotated[float, Field(strict=True, ge=0)] = 2
    retry_minutes: Annotated[float, Field(strict=True, ge=0, le=1440)] = 10
    b3_url: BaseUrl = "https://bvmf.bmfbovespa.com.br/InstDados/SerHist"
    ptax_url: BaseUrl = _url("https://olinda.bcb.gov.br/olinda/servico/PTAX/versao/v1/odata")
    sgs_url: BaseUrl = _url("https://api.bcb.gov.br/dados/serie")
    settlements_url: BaseUrl = _url("https://www.b3.com.br/pesquisapregao")
    anbima_url: BaseUrl = _url("https://www.anbima.com.br/informacoes/merc-sec/arqs")
    yahoo_url: BaseUrl | None = None
    yahoo_suffix: str | None = None
    yahoo_symbols: dict[str, str] = Field(default_factory=dict)


class Schedule(Section):
    minutes_after_close: Annotated[int, Field(strict=True, ge=0, le=1380)] = 120
    wait_minutes: Count = 600
    deadline_minutes: Annotated[int, Field(strict=True, ge=1, le=10080)] = 240
    poll_seconds: Count = 30
    first_run_days: Count = 310
    shards: Annotated[int, Field(strict=True, ge=1, le=1024)] = 2
    retry_seconds: Annotated[int, Field(strict=True, ge=1, le=3600)] = 60
    lost_after_seconds: Annotated[int, Field(strict=True, ge=15, le=3600)] = 60


def _address(address: str) -> str:
    if not re.fullmatch(r"[\w.+'=%-]+@[\w.-]+", address, re.ASCII):
        raise ValueError(f"{address!r} is not an address like risk@example.com")
    return address


Address = Annotated[str, AfterValidator(_address)]


class Alerts(Section):
    """Who is told. The SMTP password and the webhook's URL are secrets, and have no key here."""

    email_to: Annotated[tuple[Address, ...], Distinct] = ()
    email_from: Address | None = None
    smtp_host: Annotated[str, Field(min_length=1)] = "localhost"
    smtp_port: Port | None = None
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_user: str | None = None
    webhook: Annotated[bool, Field(strict=True)] = False
    timeout_seconds: Annotated[float, Field(strict=True, gt=0, le=60)] = 10

    @property
    def channels(self) -> list[str]:
        return [name for name, is_on in (("email", self.email_to), ("webhook", self.webhook)) if is_on]

    @property
    def protects_a_password(self) -> bool:
        return self.smtp_security != "none" or self.smtp_host in ("localhost", "127.0.0.1", "::1")

    @model_validator(mode="before")
    @classmethod
    def _no_secrets(cls, table: Any) -> Any:
        """Refuse a secret here, because the usual message for a wrong value would print it."""
        keys = table if isinstance(table, dict) else {}
        if "webhook_url" in keys or not isinstance(keys.get("webhook", False), bool):
            raise ValueError("write webhook = true, and put the URL in .riskengine/secrets/webhook-url")
        if "smtp_password" in keys:
            raise ValueError("put the password in .riskengine/secrets/smtp-password, not here")
        return table

    @model_validator(mode="after")
    def _no_password_in_clear(self) -> "Alerts":
        if self.smtp_user and not self.protects_a_password:
            raise ValueError("smtp_user needs smtp_security 'starttls' or 'tls', to protect the password")
        return self


class Ports(Section):
    """Where the local servers listen. A port left out is chosen once and then kept."""

    postgres: Port | None = None
    airflow: Port | None = None


class Bi(Section):
    """The role that BI tools and `riskengine sql` read with."""

    timeout_seconds: Annotated[int, Field(strict=True, ge=0, le=86_400)] | None = None


def _days_kept(days: int) -> int:
    if days < 300:
        raise ValueError(
            f"{days} is too few: keep at least 300 days, since a day's backtest reads the last 250"
        )
    return days


class Retention(Section):
    """How many published days the models that were never official keep in the database. By default all."""

    keep_days: Annotated[int, Field(strict=True, le=100_000), AfterValidator(_days_kept)] | None = None


class Settings(Section):
    calendar: Annotated[str, AfterValidator(_exchange)] = "BVMF"
    currency: Annotated[str, AfterValidator(_currency)] | None = Field(None, exclude_if=lambda code: not code)
    days: Days = Days()
    risk: Risk = Risk()
    capital: Capital = Capital()
    standardised: Standardised = Field(Standardised(), exclude_if=lambda own: own == Standardised())
    attribution: Attribution = Attribution()
    worst_stretches: WorstStretches = WorstStretches()
    stress: dict[str, Scenario] = Field(default_factory=dict)
    limits: dict[str, Limit] = Field(default_factory=dict)
    curves: dict[str, Quoting] = Field(default_factory=dict, exclude_if=lambda curves: not curves)
    portfolios: dict[str, Portfolio] = Field(default_factory=dict, exclude_if=lambda named: not named)
    listing: Listing = Listing()
    inbox: Inbox = Inbox()
    checks: Checks = Checks()
    sources: Sources = Sources()
    schedule: Schedule = Schedule()
    alerts: Alerts = Alerts()
    ports: Ports = Ports()
    bi: Bi = Field(Bi(), exclude=True)  # bears on no figure, so no run records it
    retention: Retention = Retention()
    models: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @property
    def reporting_currency(self) -> str:
        """Empty for a calendar such as 24/5, which has no currency of its own."""
        return self.currency or currencies.of_calendar(self.calendar) or ""

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """The built-in ranges and those of `stress`, by name."""
        named = {name: Scenario.model_validate(dates) for name, dates in CRISES.items()} | self.stress
        return {name: named[name] for name in sorted(named) if named[name].enabled}

    @model_validator(mode="after")
    def _figures_are_computed(self) -> "Settings":
        readers: dict[str, Attribution | Limit] = {"attribution": self.attribution}
        readers |= {f"limits.{name}": limit for name, limit in self.limits.items()}
        for key, each in readers.items():
            if each.confidence not in self.risk.computed_confidences:
                raise ValueError(f"{key}.confidence: add {each.confidence:g} to risk.confidence")
            if each.horizon not in self.risk.computed_horizons:
                raise ValueError(f"{key}.horizon: add {each.horizon} to risk.horizons")
            rule = each.rule if isinstance(each, Limit) and each.capital else None
            if rule and rule not in self.capital.rules:
                raise ValueError(f"{key}.rule: add {rule!r} to capital.rules, or name one that is there")
            if rule == "fixed" and not self.capital.multipliers:
                raise ValueError(f"{key}.rule: 'fixed' needs at least one of capital.multipliers")
        return self

    @model_validator(mode="after")
    def _no_circle_of_parents(self) -> "Settings":
        for name in self.portfolios:
            path = [name]
            while (each := self.portfolios.get(path[-1])) and each.parent:
                if each.parent in path:
                    circle = " -> ".join([*path[path.index(each.parent) :], each.parent])
                    raise ValueError(f"portfolios.{path[-1]}.parent: the parents form a circle, {circle}")
                path.append(each.parent)
        return self

    @model_validator(mode="after")
    def _limited_scenarios_exist(self) -> "Settings":
        for name, limit in self.limits.items():
            if "stress_loss" in limit.figures and not self.scenarios:
                raise ValueError(f"limits.{name}: a limit on stress loss needs a scenario under [stress]")
            if limit.scenario is not None and limit.scenario not in self.scenarios:
                hint = nearest(limit.scenario, self.scenarios)
                raise ValueError(f"limits.{name}.scenario: no scenario is named {limit.scenario!r}; {hint}")
        return self

    @model_validator(mode="after")
    def _b3_needs_its_calendar(self) -> "Settings":
        if "b3" in self.sources.closes and self.calendar != "BVMF":
            raise ValueError(f"sources.closes: 'b3' needs the calendar 'BVMF', not {self.calendar!r}")
        return self


def load(path: Path) -> Settings:
    try:
        return parse(Settings, tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text; save it again as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {with_its_line(str(error), path.read_text('utf-8-sig'))}") from None
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}") from None
