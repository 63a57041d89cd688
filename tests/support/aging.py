"""Makes a long history cheaply, by copying the stored results to earlier weeks."""

COLUMNS = """
    SELECT oid::regclass::text, array_agg(attname::text ORDER BY attnum),
           array_agg(attname::text) FILTER (WHERE atttypid = 'date'::regtype)
    FROM pg_class JOIN pg_attribute ON attrelid = oid AND attnum > 0 AND NOT attisdropped
    WHERE relnamespace = 'risk'::regnamespace AND relkind = 'r' GROUP BY oid
    HAVING '{day, added_by}' <@ array_agg(attname::text) OR oid = 'risk.days'::regclass
"""


def age(db, times):
    """The workspace then has `times` as many days. It is good for reading, and not for further runs."""
    shift = 7 * db.value("SELECT (max(day) - min(day)) / 7 + 1 FROM risk.days")
    for table, columns, dates in db.rows(COLUMNS):
        moved = ", ".join(f"{name} - {shift} * turn" if name in dates else name for name in columns)
        db.execute(
            f"""
            WITH stored AS MATERIALIZED (TABLE {table})
            INSERT INTO {table}
            SELECT {moved} FROM generate_series(1, {times - 1}) turn, LATERAL (TABLE stored OFFSET 0 * turn) s
            """
        )
    db.execute("INSERT INTO risk.trading_days SELECT day FROM risk.days ON CONFLICT DO NOTHING")
    db.execute("VACUUM ANALYZE")
