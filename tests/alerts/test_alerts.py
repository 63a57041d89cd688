import datetime as dt
import hashlib
import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from riskengine import config
from riskengine.alerts import channels, delivery, digest, events
from riskengine.errors import InputError, RiskengineError
from riskengine.market.calendar import TradingCalendar
from riskengine.pipeline.run import freshness
from riskengine.pipeline.run.attention import list_from
from riskengine.report import attention
from riskengine.report.day import Day
from riskengine.store.db.database import Database
from riskengine.store.runs.alerts import Alert
from riskengine.workspace import Workspace
from tests.support import listeners
from tests.support.desk import QUICK, book, closes
from tests.support.unpacking import unpack

NAME = "{{ 7*7 }} <!channel>"
LIMITED = QUICK + f'[limits."{NAME}"]\nvar = 1\n'
CALENDAR = TradingCalendar("BVMF")
PRICES = closes(days=275)
PRICES.iloc[-3:, 0] *= [0.88, 0.88**2, 0.88**3]  # three exceptions in a row
PRICES.iloc[100, 1] *= 1.6  # a spike: the close that undoes it is quarantined
LAST = dt.date.fromisoformat(PRICES.index[-1])


@pytest.fixture(scope="module")
def published(new_desk):
    desk = new_desk(LIMITED + '[alerts]\nsmtp_user = "someone"\n')
    desk.load(PRICES, book(PRICES.index[0], NAME, AAAA3=100, BBBB4=0.001))
    desk.run(PRICES.index[255], PRICES.index[-4])
    desk.run()
    return desk


@pytest.fixture
def mail():
    with listeners.listening(listeners.Smtp) as server:
        yield server


@pytest.fixture
def hook():
    with listeners.listening(listeners.Webhook) as server:
        yield server


@pytest.fixture
def alerting(published, mail, hook, monkeypatch):
    published.configure(LIMITED + listeners.settings(mail))
    listeners.keep_secrets(published.workspace, hook)
    with published.connect() as db:
        db.execute("TRUNCATE risk.alerts, risk.deliveries")
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", published.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for variable in ("RISKENGINE_SMTP_PASSWORD", "RISKENGINE_WEBHOOK_URL"):
        monkeypatch.delenv(variable, raising=False)
    return published


def sections(body):
    return {section["kind"]: section for section in body["alerts"]}


def test_many_days_give_one_digest_and_a_replay_gives_none(alerting, mail, hook):
    delivery.announce(alerting.workspace)
    alerting.run(PRICES.index[-5], PRICES.index[-1])
    delivery.announce(alerting.workspace)
    [message], [body] = mail.received, hook.received
    found = sections(body)
    assert list(found) == ["limit_breach", "exception", "held_data"]
    assert [line.split(" lost ")[0] for line in found["exception"]["details"]] == [
        f"On {day}, portfolio {NAME}" for day in PRICES.index[:-4:-1]
    ]
    before, after = PRICES.iloc[-2:, 0]
    latest = found["exception"]["details"][0]
    assert f"lost {100 * (before - after):,.0f} ({1 - after / before:.2%}), past its 99% VaR" in latest
    assert latest.endswith("under ewma")
    assert any(
        f"BBBB4 on {PRICES.index[101]} is quarantined" in line for line in found["held_data"]["details"]
    )
    text = message.get_content()
    assert text.count("What to do: ") == 3 and f"- On {LAST}, portfolio {NAME} has VaR of" in text
    assert "<!channel>" not in body["text"]
    assert (mail.logins, hook.logins) == ([["desk", "hush-password"]], ["/hush-token"])


def test_alerts_keep_the_keys_that_released_workspaces_have_on_record(alerting):
    with alerting.connect() as db:
        keys = {(alert.kind, alert.key) for alert in events.find(db).news}
    for kind, identity in (
        ("limit_breach", f'["{LAST}", "{NAME}", "var"]'),
        ("exception", f'["{LAST}", "portfolio", "{NAME}", "held"]'),
        ("held_data", f'["{PRICES.index[101]}", "BBBB4", {PRICES.iloc[101, 1]}]'),
    ):
        assert (kind, hashlib.sha256(identity.encode()).hexdigest()) in keys


def test_shards_that_fail_together_send_one_alert_and_a_later_attempt_another(alerting, mail, hook):
    def fail(attempt):
        delivery.announce_failure(alerting.workspace, "risk_daily/x", "fit", attempt, "out of memory")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(fail, [3] * 4))
    assert (len(mail.received), len(hook.received)) == (1, 1)
    fail(6)
    assert (len(mail.received), len(hook.received)) == (2, 2)


@pytest.mark.parametrize("answer", [500, 302])
def test_a_refused_delivery_is_tried_again_and_shows_no_secret(alerting, mail, hook, caplog, answer):
    mail.refusal, hook.refusal = True, answer
    with caplog.at_level(logging.DEBUG):
        delivery.announce(alerting.workspace)
    stored, said = alerting.frame("TABLE alerts").to_csv(), alerting.attempt("status").out
    assert f"NOT SENT: the webhook answered HTTP {answer}" in said and "answered 535" in said
    assert "hush" not in stored + said + caplog.text
    mail.refusal = None
    delivery.announce(alerting.workspace)
    assert (len(mail.received), len(hook.received)) == (1, 0)
    hook.refusal = None
    delivery.announce(alerting.workspace)
    assert (len(mail.received), len(hook.received)) == (1, 1)
    tries = alerting.frame("SELECT DISTINCT channel, attempts FROM alerts WHERE failure IS NULL ORDER BY 1")
    assert tries.to_numpy().tolist() == [["email", 2], ["webhook", 3]]


def test_a_failure_is_told_without_the_database_and_its_cause_stays_text(alerting, mail, hook, monkeypatch):
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", f"{alerting.url}_missing")
    cause = "no\r\nBcc: x@example.com\0 hush-password at postgresql://u:hush@db/x"
    delivery.announce_failure(alerting.workspace, "risk_daily/x", "plan", 1, cause)
    [message], [body] = mail.received, hook.received
    assert sections(body)["failed_run"]["details"] == [
        "risk_daily/x failed in plan: no Bcc: x@example.com *** at postgresql://***@db/x"
    ]
    assert message["Bcc"] is None and message["Subject"].endswith(": failed run")


def test_no_secret_is_used_from_an_open_file_or_sent_without_the_tls_asked_for(alerting, mail, hook):
    alerting.configure(LIMITED + listeners.settings(mail).replace('"none"', '"starttls"'))
    path = alerting.workspace.secret_file("webhook-url")
    path.chmod(0o644)
    delivery.announce(alerting.workspace)
    path.chmod(0o600)
    email, webhook = alerting.frame("SELECT DISTINCT channel, failure FROM alerts ORDER BY 1").failure
    assert "STARTTLS" in email and "chmod 600" in webhook
    assert mail.logins == hook.logins == []


def test_a_deadline_is_missed_six_hours_after_the_close_and_told_once(alerting, hook):
    day = CALENDAR.shift(LAST, 1)
    for minutes, count in [(359, 1), (360, 2), (370, 2)]:
        delivery.announce(alerting.workspace, CALENDAR.close(day) + dt.timedelta(minutes=minutes))
        assert len(hook.received) == count
    [detail] = sections(hook.received[1])["missed_deadline"]["details"]
    assert detail.startswith(f"{day} was due by") and detail.endswith(f"the results end on {LAST}")


def test_without_portfolios_assets_alert_as_ever_and_a_fallback_on_each_day_that_was_caught_up(desk):
    desk.load(PRICES)
    desk.run(PRICES.index[-5], PRICES.index[-4])
    desk.run()
    # The transaction is never committed.
    with closing(Database(desk.url)) as db:
        db.execute("BEGIN; SET LOCAL session_replication_role = replica")
        unpack(db)
        db.execute(
            "UPDATE risk.unpacked_forecasts f SET status = 30, model_status = 30 FROM risk.series s "
            "WHERE s.series_id = f.series_id AND name = 'BBBB4' AND model = 'ewma'"
        )
        list_from(db, 2, dt.date.min)
        news = events.find(db).news
    assert sorted(alert.detail for alert in news if alert.kind == "fallback") == [
        f"On {day}, BBBB4 has figures from a fallback under ewma" for day in PRICES.index[-3:]
    ]
    assert {alert.kind for alert in news} == {"fallback", "exception", "held_data"}
    released_key = hashlib.sha256(f'["{LAST}", "asset", "AAAA3", "long"]'.encode()).hexdigest()
    assert released_key in {alert.key for alert in news}


def test_a_digest_of_thousands_stays_short():
    message = digest.compose("a\nb", [Alert("exception", "", LAST, f"T{n}") for n in range(5000)])
    assert message.subject == "riskengine a b: exception of the official model (5,000)"
    assert len(message.text.splitlines()) == 23 and "and 4,980 more" in message.text


def test_without_settings_nothing_is_opened_and_runs_store_no_alert_settings(alerting, monkeypatch, hook):
    alerting.configure(LIMITED)
    monkeypatch.setattr(delivery.session, "connect", lambda *_: pytest.fail("the database was opened"))
    delivery.announce(alerting.workspace, dt.datetime.now(dt.UTC))
    delivery.announce_failure(alerting.workspace, "risk_daily/x", "fit", 1, "no")
    assert hook.received == []
    assert alerting.value("SELECT count(*) FROM runs WHERE settings ~ 'alerts|deadline'") == 0


@pytest.mark.parametrize(
    ("table", "hint"),
    [
        ({"webhook": "https://example.com/hush"}, "secrets/webhook-url"),
        ({"smtp_password": "hush"}, "secrets/smtp-password"),
        ({"email_to": ["a@example.com\nBcc: b@example.com"]}, "not an address"),
        ({"smtp_host": "mail.example.com", "smtp_user": "a", "smtp_security": "none"}, "starttls"),
    ],
)
def test_unsafe_settings_are_refused_without_quoting_a_secret(table, hint):
    with pytest.raises(InputError, match=hint) as refusal:
        config.parse(config.Settings, {"alerts": table})
    assert "hush" not in str(refusal.value)


def test_status_fails_when_results_are_late_changed_or_have_a_hole(desk):
    def faults(now):
        with desk.connect() as db:
            return freshness.faults(db, config.Settings(), now)

    prices, evening = closes(days=275), CALENDAR.close(LAST) + dt.timedelta(hours=7)
    next_month = dt.datetime.now(dt.UTC) + dt.timedelta(days=30)
    assert desk.attempt("status").status == 0 and faults(next_month) == []
    desk.load(prices)
    assert desk.attempt("status").status == 0
    assert faults(next_month)[0].endswith("nor is any other day")

    desk.run(prices.index[-3])
    desk.run(prices.index[-1])
    assert faults(evening) == [f"the published days leave out {prices.index[-2]}"]
    desk.run()
    assert faults(evening) == []
    prices.iloc[-2, 0] += 0.5
    desk.load(prices)
    assert faults(evening) == [f"inputs have changed under 2 days from {prices.index[-2]}"]
    outcome = desk.attempt("status")
    assert outcome.status == 1 and "stale" in outcome.err
    assert f"the results end on {LAST}" in outcome.out and "inputs have changed" in outcome.out


def test_the_schedulers_secrets_serve_where_the_workspace_has_none(alerting, mail, hook):
    kept = {"smtp-user": "kept", "smtp-password": "hush-kept"}
    kept["webhook-url"] = f"http://127.0.0.1:{hook.port}/hush-kept-token"
    alerting.configure(LIMITED + listeners.settings(mail).replace('smtp_user = "desk"', ""))
    alerting.workspace.secret_file("smtp-password").unlink()
    delivery.announce_failure(alerting.workspace, "risk_daily/x", "fit", 1, "said hush-kept", kept.get)
    assert (mail.logins, hook.logins) == ([["kept", "hush-kept"]], ["/hush-token"])
    assert "said ***" in hook.received[0]["text"]


def test_a_login_from_the_scheduler_is_not_given_to_another_machine_in_clear(tmp_path):
    secrets = channels.Secrets(Workspace(tmp_path), lambda name: "kept")
    with pytest.raises(RiskengineError, match="starttls"):
        secrets.smtp_login(config.Alerts(smtp_host="mail.example.com", smtp_security="none"))


def test_an_exception_is_told_though_its_model_has_just_stopped_being_official(desk):
    desk.load(PRICES[["AAAA3"]])
    desk.run(PRICES.index[-2])
    desk.configure('[risk]\nasset_models = ["hs"]')
    desk.run()
    with desk.connect() as db:
        found = [alert.detail for alert in events.find(db).news if alert.kind == "exception"]
    [detail] = found
    assert detail.startswith(f"On {LAST}, AAAA3 (long) lost") and detail.endswith("under hs_dual")


CALM = closes(("AAAA3",), days=275)
CALM["AAAA3"] = [100.0, 101.0] * 130 + [100.5] * 15
CALM.iloc[260::2] = 100.4
DAYS = list(CALM.index)
BOOKS_ONLY = '[risk]\nasset_models = []\nportfolio_models = ["hs"]\n[capital]\nrules = []\n'


@pytest.fixture
def watched(desk, hook, monkeypatch):
    """Runs the days that are due, and gives the details of the one digest that follows, by kind.

    Closes go between 100 and 101 and then hardly move, so a share's VaR is about 1 and is never passed.
    """

    def run(*days, settings=BOOKS_ONLY + "[limits.book]\nvar = 500\n"):
        desk.configure(settings + "[alerts]\nwebhook = true\n")
        desk.run(*days)
        hook.received.clear()
        for _ in range(2):
            delivery.announce(desk.workspace)
        assert len(hook.received) <= 1
        return {kind: each["details"] for body in hook.received for kind, each in sections(body).items()}

    listeners.keep_secrets(desk.workspace, hook)
    monkeypatch.setenv("RISKENGINE_DATABASE_URL", desk.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    desk.load(CALM, book(DAYS[0], AAAA3=100))
    return run


def test_what_came_and_went_on_a_day_that_was_caught_up_is_told(desk, watched):
    desk.load(CALM[271:272] * 0.95, book(DAYS[272], AAAA3=1000), book(DAYS[273], AAAA3=100))
    assert watched(DAYS[255], DAYS[269]) == {}
    told = watched()
    [breach], [exception] = told["limit_breach"], told["exception"]
    assert told["withdrawn"] == [f"Over by {LAST}: {breach}"]
    assert breach.startswith(f"On {DAYS[272]}, portfolio book has VaR of")
    assert exception.startswith(
        f"On {DAYS[271]}, portfolio book lost {100 * (100.4 - 0.95 * 100.5):.0f} (4.91%)"
    )
    assert "zone_change" not in told, "one exception in 16 days puts a model in no zone"
    assert watched(DAYS[255], DAYS[-1]) == {}


def slide(falls):
    """From day 262 on, each fall is 1.5 times the last, so that each passes the historical VaR."""
    prices = CALM.copy()
    for fall in range(falls):
        prices.iloc[262 + fall :] *= 1 - 0.015 * 1.5**fall
    return prices


def test_a_correction_tells_what_it_brings_about_and_withdraws_what_it_undoes(desk, watched):
    desk.load(slide(4), book(DAYS[257], AAAA3=1000), book(DAYS[261], AAAA3=10))
    assert watched(DAYS[260], DAYS[-1]) == {}, "the earlier days of a first run are history"
    tally = "under hs, with {} exceptions in 14 days"
    desk.load(slide(5))
    told = watched()
    [exception] = told["exception"]
    assert exception.startswith(f"On {DAYS[266]}, portfolio book lost")
    assert told == {
        "zone_change": [f"On {LAST}, portfolio book is yellow {tally.format(5)}"],
        "exception": [exception],
    }
    desk.load(slide(4)[260:])
    assert watched() == {
        "zone_change": [f"On {LAST}, portfolio book was yellow, and is now in no zone {tally.format(4)}"],
        "withdrawn": [f"Corrected: {exception}"],
    }
    desk.load(slide(5)[260:])
    assert watched() == told
    assert watched(DAYS[256], DAYS[259]) == {}, "and so are the days before it"


def test_a_new_official_model_in_another_zone_is_a_change_of_zone(desk, watched):
    # A loss of 1.5% passes the historical VaR of 1%, but not the normal one of 2.33 deviations of 1%.
    desk.load(slide(5))
    models = BOOKS_ONLY.replace('["hs"]', "{}")
    assert watched(DAYS[260], DAYS[-2], settings=models.format('["covariance", "hs"]')) == {}
    assert watched(settings=models.format('["hs", "covariance"]')) == {
        "zone_change": [f"On {LAST}, portfolio book is yellow under hs, with 5 exceptions in 14 days"]
    }


def test_a_loss_that_was_missing_at_first_is_told_when_it_proves_real(desk, watched):
    desk.load(CALM[-1:] * 0.9)
    watched(DAYS[-4], DAYS[-3])
    assert "has no 99% VaR" in watched(DAYS[-1])["exception"][0]
    lost = f"On {LAST}, portfolio book lost 1,014 ({1 - 0.9 * 100.4 / 100.5:.2%})"
    assert lost in watched()["exception"][0]


def test_a_breach_is_told_once_stays_in_sight_and_speaks_again_when_worse(desk, watched):
    def run(day):
        told = watched(DAYS[day])
        listed = desk.frame("SELECT severity, change FROM latest_attention WHERE item = 'limit:book:var'")
        return list(told), *listed.to_numpy().ravel()

    # A share's VaR is 0.99, so these use about 105%, 125% and 20% of the limit of 500.
    desk.load(
        *(book(DAYS[day], AAAA3=size) for day, size in ((261, 530), (266, 630), (268, 100), (269, 530)))
    )
    assert watched(DAYS[260], DAYS[262]).keys() == {"limit_breach"}, "though it began before the last day"
    assert run(263) == ([], "act", "standing")
    desk.do("acknowledge", "limit:book:var", "--reason", "approved", "--until", DAYS[264], "--by", "Ana")
    assert run(264) == ([], "note", "standing")
    assert "Acknowledged by Ana" in (desk.home / desk.do("report").out.strip()).read_text("utf-8")
    assert run(265) == (["limit_breach"], "act", "standing"), "the acknowledgement has ended"
    desk.do("acknowledge", "limit:book:var", "--reason", "approved for good")
    assert run(266) == (["limit_breach"], "act", "worse")
    desk.do("acknowledge", "limit:book:var", "--reason", "approved again")
    assert run(267) == ([], "note", "standing")
    assert run(268) == (["withdrawn"],)
    assert run(269) == (["limit_breach"], "act", "new"), "an acknowledgement ends with its item"
    assert desk.value(f"SELECT severity FROM attention WHERE as_of_date = '{DAYS[262]}'") == "act"
    assert len(desk.frame("TABLE acknowledgements")) == 3


def test_a_book_without_a_whole_figure_is_told_with_the_position_and_the_remedy(desk, watched):
    desk.load(book(DAYS[-2], "blind", NONE3=1), book(DAYS[-2], "part", AAAA3=1, NONE3=1))
    watched(DAYS[-4], DAYS[-3])
    blind, part = watched(DAYS[-2])["fallback"]
    assert blind.startswith(f"On {DAYS[-2]}, portfolio blind has no figure under hs (no price): NONE3")
    assert part.startswith(f"On {DAYS[-2]}, portfolio part leaves out NONE3, which has no price.")
    assert blind.endswith("date,ticker,close") and part.endswith("date,ticker,close")
    assert watched(DAYS[-1]) == {}
    asking = [line.split("\t")[:2] for line in desk.do("acknowledge").out.splitlines()]
    assert asking[:2] == [["act", "no_price:blind"], ["act", "partial:part:NONE3"]]


def test_a_portfolio_is_not_lost_among_many_assets():
    found = [Alert("exception", "", LAST, f"A{n} held (hs)", "asset") for n in range(50)]
    found.append(Alert("exception", "", LAST, "book", "portfolio"))
    assert digest.compose("desk", found).sections[0].details[0] == "book"


def test_a_quarantined_return_hides_no_fallback(desk):
    prices = closes(("AAAA3", "FUND11"), days=256)
    prices.loc[prices.index[100], "AAAA3"] *= 100
    # No GARCH model fits a fund that moves on three days of a year.
    prices["FUND11"] = 100 + prices.reset_index().index // 80
    desk.configure('[risk]\nasset_models = []\nportfolio_models = ["dcc"]\n')
    desk.load(prices, book(prices.index[0], AAAA3=10, FUND11=10))
    desk.run(prices.index[-1])
    assert (
        desk.value("SELECT DISTINCT model_status FROM latest_var WHERE status <> model_status") == "fallback"
    )
    with desk.connect() as db:
        told = [alert.detail for alert in events.find(db).news if alert.kind == "fallback"]
        shown = {item.title: item.lines for item in attention.of(Day.of(db, None))}
    assert told == [f"On {prices.index[-1]}, portfolio book has figures from a fallback under dcc"]
    assert shown["Figures from a fallback"] == [("book", "has figures from a fallback under dcc")]
