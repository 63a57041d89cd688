import csv
import io
import os
import re
import tomllib

import pytest

from riskengine import config
from riskengine.pipeline.run import steps
from riskengine.report import saving
from tests.support.desk import QUICK, book, closes, command

PRICES = closes(days=260)
DAYS = list(PRICES.index)


def test_init_writes_the_defaults_and_keeps_what_is_there(tmp_path):
    home = tmp_path / "a desk"
    assert command("init", home).status == 0
    assert (home / "inbox").is_dir()
    assert (home / "reports").is_dir()
    text = (home / "riskengine.toml").read_text()
    uncommented = re.sub(r"^# (\w+ = )", r"\1", text, flags=re.MULTILINE)
    assert config.parse(config.Settings, tomllib.loads(uncommented)) == config.Settings()
    (home / "riskengine.toml").write_text("# mine")
    assert command("init", home).status == 0
    assert (home / "riskengine.toml").read_text() == "# mine"


def test_inspect_needs_no_workspace_and_sorts(tmp_path):
    (tmp_path / "wide.csv").write_text("date,vale3,PETR4\n2024-03-05,66.5,\n2024-03-04,67,40.15\n")
    assert command("inspect", tmp_path / "wide.csv").out == (
        "date,ticker,close\n2024-03-04,PETR4,40.15\n2024-03-04,VALE3,67.0\n2024-03-05,VALE3,66.5\n"
    )


def test_sql_prints_csv_when_piped_and_names_stay_text(desk):
    name = "[red]x'); DROP TABLE risk.days; -- 100%s"
    desk.load(PRICES, book(DAYS[0], name, AAAA3=1))
    assert name[:20] in desk.run().out
    query = "SELECT name, as_of_date, is_official, NULL AS nothing FROM var_daily WHERE name LIKE '%red%'"
    rows = list(csv.reader(io.StringIO(desk.do("sql", query + " ORDER BY 2, 3 LIMIT 1").out)))
    assert rows == [["name", "as_of_date", "is_official", "nothing"], [name, DAYS[252], "false", ""]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["load", "nowhere.csv"], "nowhere.csv: No such file"),
        (["run", "--date", "2022-01-08"], "not a trading day of BVMF; the one before is 2022-01-07"),
        (["run", "--date", "2021-03-01"], f"allow figures from {DAYS[252]} to {DAYS[-1]}"),
        (["run", "--date", "2023-03-01"], f"allow figures from {DAYS[252]} to {DAYS[-1]}"),
        (["run", "--date", "yesterday"], "yesterday"),
        (["run", "--from", "2022-02-01", "--to", "2022-01-01"], "is after"),
        (["run", "--date", "2022-02-01", "--to", "2022-03-01"], "either"),
        (["run", "--home", "nowhere"], "riskengine init"),
        (["--home", "nowhere", "run"], "riskengine init"),
        (["sql", "SELECT nothing FROM var_daily"], '"nothing" does not exist'),
        (["sql", "DELETE FROM risk.days"], "permission denied"),
        (["sql", "SELECT * FROM latest_vars"], "latest_var, latest_var_by"),
        (["sql", " "], "empty query"),
        (["sql", "\\dt"], "latest_var, latest_var_by"),
        (["sql", "SELECT price FROM reporting.Prices"], "The columns of prices are date, ticker, close"),
        (["sql", 'SELECT 1 FROM prices WHERE ticker = "AAAA3"'], "single quotes"),
        (["load", "."], "is a folder; name its files, as in ./*"),
    ],
)
def test_bad_input_exits_with_2_and_says_why(loaded, arguments, message):
    outcome = loaded.attempt(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.fixture(scope="module")
def loaded(new_desk):
    desk = new_desk()
    desk.load(PRICES)
    return desk


def test_an_empty_answer_says_when_nothing_is_published(loaded):
    assert "Nothing is published yet" in loaded.do("sql", "TABLE latest_var").err
    assert loaded.do("sql", "TABLE assets").err == ""


def test_status_on_an_external_postgres_allows_for_an_airflow_of_your_own(loaded):
    assert "unless you run one yourself" in loaded.attempt("status").out


def test_status_names_the_files_that_wait_and_those_refused(desk):
    for name in ("notes.txt", ".hidden", "big.csv.part"):
        os.utime(desk.file("hello", f"inbox/{name}"), (0, 0))
    assert re.search(r"^Inbox +notes.txt: for the next", desk.do("status").out, re.MULTILINE)
    desk.attempt("run")
    said = desk.do("status").out
    assert re.search(r"^Refused +notes.txt: .*inbox/refused$", said, re.MULTILINE)
    assert "Inbox" not in said


def test_a_report_names_the_path_it_cannot_write_and_is_no_pdf(loaded, monkeypatch):
    def deny(*_):
        raise PermissionError(13, "Permission denied", ".day.html.1.partial")

    monkeypatch.setattr(saving, "write", deny)  # root may write anywhere
    outcome = loaded.attempt("report", "--out", "day.html")
    assert (outcome.status, outcome.err) == (2, "Error: cannot write day.html: Permission denied\n")
    monkeypatch.setattr(saving, "write", lambda *arguments: arguments[-1])
    assert "day.pdf holds HTML" in loaded.do("report", "--out", "day.pdf").err
    assert loaded.do("report", "--out", "day.html").err == ""


def test_a_run_without_enough_history_says_what_is_needed(desk):
    assert "riskengine load" in desk.attempt("run").err
    desk.load(PRICES[:100])
    outcome = desk.attempt("run")
    assert (outcome.status, "needs 252 returns" in outcome.err, "give 99" in outcome.err) == (2, True, True)


def test_a_workspace_nearby_is_pointed_to(tmp_path, monkeypatch):
    monkeypatch.delenv("RISKENGINE_HOME", raising=False)
    command("init", tmp_path / "a desk")
    for folder, advice in [(tmp_path, "`cd 'a desk'`"), (tmp_path / "a desk/inbox", "`cd ..`")]:
        monkeypatch.chdir(folder)
        outcome = command("run")
        assert (outcome.status, advice in outcome.err) == (2, True)


def test_load_points_to_a_wrong_calendar_and_to_holdings_without_closes(desk):
    right = desk.load(PRICES, book(DAYS[0], AAAA3=1, AAAA4=1)).err
    assert "No closes yet for AAAA4." in right
    assert "`calendar`" not in right
    desk.configure('calendar = "XNYS"')
    wrong = desk.load(book(DAYS[1], AAAA3=1)).err
    assert "set `calendar`" in wrong
    assert "No closes yet" not in wrong


def test_a_long_first_run_says_how_to_shorten_it_and_can_be_interrupted(desk, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    desk.configure(QUICK + "[schedule]\nfirst_run_days = 3")
    desk.load(PRICES, book(DAYS[-2], AAAA3=1), book("2024-01-02", "later", AAAA3=1))
    with monkeypatch.context() as patch:
        patch.setattr("riskengine.pipeline.job.SECONDS_A_DAY", {"asset": 60, "portfolio": 6000})
        patch.setitem(steps.WORK, "fit", interrupt)
        outcome = desk.attempt("run")
    assert (outcome.status, "Interrupted" in outcome.err) == (130, True)
    assert f"roughly {2 * 8 + 2 * 100} min" in outcome.err  # a book costs nothing before its first day
    assert f"`riskengine run --from {DAYS[-3]}`" in outcome.err
    assert "1 (command line): interrupted" in desk.attempt("status").out
    assert "Ctrl-C" not in desk.do("run", "--from", DAYS[-3]).err


def test_one_bad_file_keeps_the_others_out_too(desk):
    bad = desk.file("date,portfolio,ticker,quantity\n2024-03-04,a,X,1\n2024-03-04,a,Y,many\n", "book.csv")
    outcome = desk.attempt("load", desk.file(PRICES), bad)
    assert outcome.status == 2
    assert re.search(r"book\.csv: line 3.*'many' is not a number", outcome.err)
    assert desk.do("sql", "SELECT count(*) FROM prices").out == "count\n0\n"
