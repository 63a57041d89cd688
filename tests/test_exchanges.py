"""The files that keep exchange_calendars' answers. No fault in them may change a trading day."""

import datetime as dt

import pytest

from riskengine import exchanges


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "riskengine" / "calendars"


@pytest.fixture
def ask():
    """Gives how often the library has been asked."""
    asked = []

    def library(name):
        asked.append(name)
        return {"sessions": [1, 2, 5], "name": name}

    def ask(name="BVMF"):
        assert exchanges._kept(library, name) == {"sessions": [1, 2, 5], "name": name}
        return len(asked)

    return ask


def test_the_library_is_asked_once_for_each_calendar(folder, ask):
    assert [ask(), ask(), ask("24/7"), ask("24/7"), ask()] == [1, 1, 2, 2, 2]


@pytest.mark.parametrize(
    "damage", [lambda text: text.replace(b"2,5", b"2,4"), lambda text: text[:-9], lambda _: b""]
)
def test_a_damaged_file_is_written_again(folder, ask, damage):
    ask()
    [file] = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [ask(), ask()] == [2, 2]


def test_other_packages_get_an_answer_of_their_own(folder, ask, monkeypatch):
    ask()
    monkeypatch.setattr(exchanges, "_installation", lambda: b"upgraded")
    assert [ask(), ask()] == [2, 2]


def test_a_folder_that_others_can_write_to_is_not_used(folder, ask):
    ask()
    folder.chmod(0o777)
    assert [ask(), ask()] == [2, 3]


def test_without_a_folder_the_library_is_asked_each_time(folder, ask):
    folder.parent.touch()
    assert [ask(), ask()] == [1, 2]


def test_a_kept_calendar_moves_on_with_the_year(folder, monkeypatch):
    for year in (1971, 1972, 1971):
        monkeypatch.setattr(exchanges, "horizon", lambda year=year: dt.date(year, 12, 31))
        exchange = exchanges.named.__wrapped__("24/7")
        assert exchange.end == dt.date(year, 12, 31)
        assert exchange.sessions == list(range((exchange.end - dt.date(1970, 1, 1)).days + 1))
        assert set(exchange.closes) == {24 * 3600}
