"""Compares the whole reporting schema of two databases."""


def views(desk):
    """The rows of every view, as sorted text."""
    with desk.connect() as db:
        db.execute("SET timezone = 'UTC'")
        names = db.column("SELECT viewname FROM pg_views WHERE schemaname = 'reporting'")
        return {name: sorted(db.column(f"SELECT ROW(v.*)::text FROM reporting.{name} v")) for name in names}


def assert_same_views(ours, theirs):
    assert ours["var_daily"]
    assert ours.keys() == theirs.keys()
    assert [name for name in ours if ours[name] != theirs[name]] == []


def large_views_that_hide_rows(db):
    """A large view goes through `risk.dates`, so a date that is lacking there would hide rows."""
    query = "SELECT left(viewname, -5) FROM pg_views WHERE schemaname = 'risk' AND viewname ~ '_rows$'"
    names = db.column(query)
    assert names
    counts = "SELECT (SELECT count(*) FROM reporting.{0}) - (SELECT count(*) FROM risk.{0}_rows)"
    return [name for name in names if db.value(counts.format(name))]
