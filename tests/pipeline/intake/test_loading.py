"""What `load` and the inbox do beyond reading: one spelling, implied terms, and options from the settings."""

import pytest

from riskengine.pipeline.intake import inbox
from tests.support.desk import QUICK, book, closes


@pytest.fixture(autouse=True)
def no_settling(monkeypatch):
    monkeypatch.setattr(inbox, "SETTLE_SECONDS", 0)


def positions(desk):
    return (
        desk.frame("SELECT portfolio, ticker, quantity FROM positions ORDER BY date, 1, 2")
        .to_numpy()
        .tolist()
    )


@pytest.mark.parametrize("is_book_first", [False, True])
def test_a_share_class_finds_its_closes_under_any_spelling(desk, is_book_first):
    prices = closes(["BRK-B"], days=262)
    files = [prices, book(prices.index[0], **{"BRK.B": 10})]
    desk.load(*(files[::-1] if is_book_first else files))
    desk.load(book(prices.index[-1], "Book", **{"BRK/B": 20}))
    desk.run(prices.index[-1])
    found = desk.frame("SELECT DISTINCT name, exposure, status FROM latest_var WHERE scope = 'portfolio'")
    assert found.to_numpy().tolist() == [["book", pytest.approx(20 * prices.iloc[-1, 0]), "ok"]]


def terms(desk):
    query = "SELECT ticker, currency, multiplier FROM core.instruments WHERE superseded_by IS NULL ORDER BY 1"
    return desk.frame(query).fillna("").to_numpy().tolist()


def test_a_second_currency_becomes_a_term_of_its_tickers(desk):
    priced = "date,ticker,close,currency\n2024-03-28,{},60,{}\n".format
    desk.load(priced("VALE3", "BRL"), priced("KO", "USD"))
    desk.load("date,portfolio,ticker,quantity,multiplier\n2024-03-28,a,ESM4,-2,50\n")
    assert terms(desk) == [["ESM4", "", 50], ["KO", "USD", 1]]
    assert positions(desk) == [["a", "ESM4", -2]]


def test_a_future_without_a_multiplier_is_left_out_until_an_instruments_file_gives_one(desk):
    prices = closes(["AAAA3", "GCM2"], days=262)
    day, (share, future) = prices.index[-1], prices.iloc[-1]
    desk.load(prices, f"date,fund,ticker,qty,class\n{day},a,AAAA3,10,Equity\n{day},a,GCM2,2,Future\n")
    desk.run(day)
    query = "SELECT status, exposure FROM portfolio_summary"
    assert desk.frame(query).to_numpy().tolist() == [["partial", pytest.approx(10 * share)]]
    desk.load("ticker,type,multiplier,expiry\nGCM2,future,100,2022-06-28\n")
    desk.run(day)
    assert desk.frame(query).exposure[0] == pytest.approx(10 * share + 2 * 100 * future)


def test_pence_are_divided_by_100_once_whichever_file_says_so_and_whichever_comes_first(desk):
    listed = "ticker,type,currency\n{0}1,share,GBp\n{0}2,share,GBX\n".format
    bare = "date,ticker,close\n2024-03-28,{}1,70\n".format
    said = "date,ticker,close,currency\n2024-03-28,{}2,70,GBp\n".format
    desk.load(listed("A"), bare("B"), said("B"))
    desk.load(listed("B"))
    desk.load(bare("A"), said("A"))
    close = dict(desk.frame("SELECT ticker, close FROM prices").to_numpy().tolist())
    worth = [(currency, close[ticker] * multiplier) for ticker, currency, multiplier in terms(desk)]
    assert worth == [("GBP", pytest.approx(0.7))] * 4


def test_load_says_what_it_left_out_and_a_holding_left_out_is_a_finding(desk):
    text = "date,fund,ticker,qty,Asset Class,Sector\n"
    text += "2024-03-28,a,KO,1,Equity,x\n2024-03-28,a,912828YK0,9,Bond,y\n"
    said = desk.load(text).err
    assert "columns left out: 'Sector'" in said
    assert "Every check passed" not in said
    assert "line 3 (912828YK0)" in desk.value("SELECT detail FROM data_quality WHERE check_name = 'left_out'")


def test_the_settings_give_the_inbox_options_by_pattern(desk):
    prices = closes(days=262)
    desk.load(prices)
    day = prices.index[-1]
    text = f"date,ticker,quantity,Pot\n{day},AAAA3,3,x\n{day},AAAA3,-3,y\n"
    desk.file(text, "inbox/Pots_1.csv")
    desk.attempt("run", "--from", day)
    reason = (desk.home / "inbox/refused/Pots_1.csv.reason.txt").read_text()
    assert "--column Pot=portfolio" in reason
    assert "[inbox.files." in reason

    desk.configure(QUICK + '[inbox.files."pots_*.csv"]\ncolumns = { Pot = "portfolio" }\n')
    desk.file(text, "inbox/Pots_1.csv")
    desk.file(book(day, "other", BBBB4=1), "inbox/other.csv")
    desk.run(day)
    assert positions(desk) == [["other", "BBBB4", 1], ["x", "AAAA3", 3], ["y", "AAAA3", -3]]


def test_only_a_file_that_is_open_for_writing_counts_as_being_written(tmp_path):
    written, read, closed = (tmp_path.resolve() / name for name in ("written", "read", "closed"))
    read.touch()
    closed.touch()
    with written.open("a"), read.open():
        assert inbox._open_for_writing({str(written), str(read), str(closed)}) == {str(written)}
