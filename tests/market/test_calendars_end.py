"""A calendar whose holidays run out. Singapore's is made to end in 2021, whatever the library has."""

import datetime as dt
import json

import pandas as pd
import pytest
from exchange_calendars.exchange_calendar_xses import XSESExchangeCalendar

from riskengine import exchanges
from riskengine.alerts import delivery
from riskengine.config import Settings
from riskengine.errors import InputError, RiskengineError
from riskengine.issues import wording
from riskengine.market import calendar
from riskengine.market.calendar import TradingCalendar
from riskengine.pipeline.run import freshness
from riskengine.report import run_state
from riskengine.report.day import Day
from riskengine.scheduling import tasks
from tests.support import listeners
from tests.support.desk import QUICK, closes

END = dt.date(2021, 12, 31)  # a Friday, and a half day
XSES = TradingCalendar("XSES")
SETTINGS = f'calendar = "XSES"\n{QUICK}'


@pytest.fixture(scope="module", autouse=True)
def ends_in_2021(tmp_path_factory):
    def forget():
        exchanges.named.cache_clear()
        calendar._days.cache_clear()

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setattr(XSESExchangeCalendar, "bound_max", classmethod(lambda _: pd.Timestamp(END)))
        forget()
        yield
    forget()


def at(moment):
    return pd.Timestamp(moment, tz="Asia/Singapore").to_pydatetime()


def january(*days):
    return tuple(dt.date(2022, 1, day) for day in days)


def test_the_warning_comes_a_month_ahead_and_the_failure_at_the_first_unknown_close():
    assert XSES.ending(at("2021-11-29 23:00")) is None
    moments = ["2021-11-30 00:00", "2022-01-02 12:00", "2022-01-03 16:59", "2022-01-03 17:00"]
    assert [XSES.ending(at(moment)).has_come for moment in moments] == [False, False, False, True]
    with pytest.raises(InputError, match=r"ends on 2021-12-31.*until = 2022-12-31"):
        XSES.insist_on(dt.date(2022, 1, 4))


def test_until_adds_the_weekdays_that_are_not_closed_at_the_usual_hour():
    carried = TradingCalendar("XSES", january(4), january(8), dt.date(2022, 12, 31))
    assert tuple(carried.between(*january(1, 10)).tolist()) == january(3, 5, 6, 7, 8, 10)
    assert carried.close(dt.date(2022, 1, 3)) == at("2022-01-03 17:00")
    assert carried.ending(at("2022-01-10")) is None and not carried.ending(at("2022-12-01")).has_come


def test_until_changes_no_day_that_the_library_knows():
    assert TradingCalendar("XSES", until=dt.date(2021, 6, 30)).days.tolist() == XSES.days.tolist()


def test_opened_days_carry_it_on_as_far_as_they_have_no_gap():
    assert TradingCalendar("XSES", opened=january(3, 4, 5, 29)).end == dt.date(2022, 1, 5)


def test_settings_without_until_are_stored_as_earlier_releases_stored_them():
    assert json.loads(Settings().model_dump_json())["days"] == {"closed": [], "open": []}


def test_the_end_is_told_everywhere_and_until_brings_in_the_closes_that_were_set_aside(desk, monkeypatch):
    prices = closes(["AAAA3"], days=256)
    prices.index = pd.Index([*XSES.days[-254:].astype(str), "2022-01-03", "2022-01-04"], name="date")
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", desk.url)
    desk.configure(SETTINGS)
    desk.load(prices)
    desk.do("run", "--to", END)
    for command in ("run", "status"):
        outcome = desk.attempt(command)
        assert outcome.status == 1 and "XSES ended on 2021-12-31" in outcome.out + outcome.err
    with pytest.raises(RiskengineError, match="XSES ended"):
        tasks.ingest(desk.workspace, END)
    assert tasks.ingest(desk.workspace, END, at("2021-12-31 19:00"))

    with desk.connect() as db:
        for moment, level in [("2022-01-01", "check"), ("2022-01-04", "act")]:
            assert run_state.of(Day.of(db, None), at(moment))[1].level == level
            assert len(freshness.faults(db, Settings(calendar="XSES"), at(moment))) == (level == "act")
    with listeners.listening(listeners.Smtp) as mail:
        desk.configure(SETTINGS + listeners.settings(mail).replace("webhook = true", ""))
        monkeypatch.setenv("RISKENGINE_SMTP_PASSWORD", "hush")
        for moment in ("11-01", "12-06", "12-07", "12-13"):
            delivery.announce(desk.workspace, at(f"2021-{moment}"))
        for moment in ("01-04 09:00", "01-04 10:00", "01-05"):
            delivery.announce(desk.workspace, at(f"2022-{moment}"))
    assert sum(wording.ALERT_KINDS["calendar_end"][0] in message["Subject"] for message in mail.received) == 4

    desk.configure(f"{SETTINGS}[days]\nuntil = 9999-12-31")
    desk.run()
    assert desk.value("SELECT max(as_of_date) AS date FROM var_daily WHERE status = 'ok'") == "2022-01-04"
    assert desk.value("SELECT count(*) FROM restatements") == 0
