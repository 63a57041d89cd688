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
