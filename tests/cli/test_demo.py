import pytest

from riskengine.local import postgres
from riskengine.workspace import Workspace
from tests.support.desk import command


@pytest.mark.slow
def test_the_demo_does_the_whole_job_and_leaves_nothing_running(tmp_path, monkeypatch):
    monkeypatch.setattr("riskengine.cli.demo.command.FIRST_DAY", "2008-12-22")
    monkeypatch.setattr("riskengine.cli.demo.command.LAST_DAY", "2009-01-02")
    monkeypatch.setattr("riskengine.cli.demo.command.DAYS_THROUGH_AIRFLOW", 1)
    outcome = command("demo", "--home", tmp_path / "the demo")
    assert outcome.status == 0, outcome.err
    assert postgres.find(Workspace(tmp_path / "the demo")) is None
    assert [
        name
        for name in ("firm", "hedged", "  balanced", "  made_up_fund", "SP500", "NASDAQ", "WTI")
        if name not in outcome.out
    ] == []
    assert "up --home" in outcome.err
    report = tmp_path / "the demo" / "reports" / "2009-01-02.html"
    assert outcome.err.endswith(f" {report}\n")
    page = report.read_text("utf-8")
    wanted = ("Friday 2 January 2009", "MADEUP-BOND-2018", "MADEUP-PUT-2009-03", "made_up_accounts")
    wanted += ("Diversification", "VaR / NAV", "UCITS", "its benchmark, SP500", "The standardised charge")
    assert [words for words in wanted if words not in page] == []
    assert "accounts are made up" in outcome.err
    again = command("demo", "--home", tmp_path / "the demo")
    assert (again.out, "has been run here before" in again.err) == (outcome.out, True)
    query = (
        "SELECT split_part(trigger, '/', 1) AS by, last_day FROM runs WHERE state = 'published' ORDER BY 2"
    )
    runs = command("sql", query, "--home", tmp_path / "the demo").out
    assert runs == "by,last_day\ndemo,2008-12-31\nrisk_daily,2009-01-02\n"


def test_the_demo_keeps_out_of_a_users_workspace(tmp_path):
    command("init", tmp_path)
    outcome = command("demo", "--home", tmp_path)
    assert (outcome.status, list((tmp_path / "inbox").iterdir())) == (2, [])
