"""Turns packs into the rows that an earlier version would have stored, which a test can change."""

from riskengine.store.packs import rows
from riskengine.store.packs.layout import LAYOUTS, LOOKED_UP


def unpack(db):
    """Only the running sums stay as sparse as they are in packs."""
    for name, layout in LAYOUTS.items():
        columns = ", ".join(db.types(f"TABLE risk.{name}"))
        db.execute(f"INSERT INTO {layout.unpacked} ({columns}) {rows.query(layout, is_mixed=False)}")
    db.execute(f"TRUNCATE {', '.join(layout.packs for layout in LAYOUTS.values())}")
    db.execute(
        "INSERT INTO risk.members SELECT series_id, series_id, 0 FROM risk.series ON CONFLICT DO NOTHING"
    )
    db.execute(rows.script(LAYOUTS))
    db.execute(
        f"""
        UPDATE risk.unpacked_backtests b SET ({", ".join(LOOKED_UP)}) = (
            SELECT array_agg(t.kupiec_lr ORDER BY place), array_agg(t.kupiec_p_value ORDER BY place),
                   array_agg(t.binomial_p_value ORDER BY place),
                   array_agg(p_values[4 * array_position(independence_lrs, lr) - 3] ORDER BY place)
            FROM risk.grids g
            CROSS JOIN unnest(confidences || confidences, b.observations, b.exceptions, b.independence_lr)
                WITH ORDINALITY AS s(confidence, observations, exceptions, lr, place)
            JOIN risk.sample_tests t USING (confidence, observations, exceptions) WHERE g.grid_id = b.grid_id
        );
        INSERT INTO risk.exact_p_values
        SELECT confidence, observations, exceptions, lr,
               p_values[4 * n - 2], p_values[4 * n - 1], p_values[4 * n]
        FROM risk.sample_tests, unnest(independence_lrs) WITH ORDINALITY AS listed(lr, n);
        TRUNCATE risk.sample_tests
        """
    )
