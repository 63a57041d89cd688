-- Every grid has the cell of one day at 99%, because capital needs it, even where var_daily leaves it out.
CREATE OR REPLACE VIEW reporting.portfolio_summary AS
SELECT f.day AS as_of_date, f.name AS portfolio, f.model,
       NULLIF(f.var[c.cell] * f.exposure, 'NaN') AS var_amount,
       NULLIF(f.es[c.cell] * f.exposure, 'NaN') AS es_amount,
       k.capital_amount, k.rule, k.multiplier,
       NULLIF(f.exposure, 'NaN') AS exposure, n.nav,
       -- Basel's table, which sets the multiplier. More days can only add to the count of a short sample.
       CASE WHEN year.exceptions >= 10 THEN 'red' WHEN year.exceptions >= 5 THEN 'yellow'
            WHEN year.observations = 250 THEN 'green' END AS zone,
       coalesce(year.exceptions, 0) AS exceptions_250d, coalesce(year.observations, 0) AS observations_250d,
       l.state AS limit_state, l.utilisation AS limit_utilisation,
       t.label AS status, troubles.status_detail, troubles.estimated_share, k.status AS capital_status,
       f.follows_stale AS is_stale, n.nav_source, n.nav_date, n.nav_status,
       NULLIF(f.var[c.cell] * f.exposure, 'NaN') / n.nav AS var_share_of_nav,
       NULLIF(f.es[c.cell] * f.exposure, 'NaN') / n.nav AS es_share_of_nav, NULLIF(f.exposure, 'NaN') / n.nav AS leverage,
       CASE WHEN year.is_actual THEN 'actual' ELSE 'hypothetical' END AS exceptions_basis,
       l.is_warning AS has_limit_warning
FROM risk.current_forecasts f
JOIN risk.cells c ON (c.grid_id, c.confidence, c.horizon_days) = (f.grid_id, 0.99, 1)
LEFT JOIN risk.statuses t USING (status)
LEFT JOIN risk.navs n ON (n.name, n.day) = (f.name, f.day)
LEFT JOIN risk.book_troubles troubles ON (troubles.name, troubles.day) = (f.name, f.day)
LEFT JOIN LATERAL (
    SELECT NULLIF(k.capital[r.place] * k.exposure, 'NaN') AS capital_amount, r.rule,
           k.multiplier[r.place] AS multiplier, t.label AS status
    FROM risk.capital k
    JOIN risk.rules r USING (rule_set_id)
    LEFT JOIN risk.statuses t ON t.status = CASE WHEN r.is_stressed THEN k.stressed_status ELSE k.status END
    WHERE (k.series_id, k.day) = (f.series_id, f.day) AND k.superseded_by IS NULL
    ORDER BY array_position(ARRAY['basel_1996', 'basel_2_5', 'fixed', 'frtb_es'], r.rule), k.multiplier[r.place] DESC
    LIMIT 1
) k ON true
LEFT JOIN LATERAL (
    SELECT greatest(b.exceptions[place], a.exceptions) AS exceptions, b.observations[place] AS observations,
           a.exceptions > b.exceptions[place] AS is_actual
    FROM risk.backtests b
    JOIN (
        SELECT grid_id, cardinality(confidences) + array_position(confidences, 0.99::float8) AS place FROM risk.grids
    ) layout USING (grid_id)
    LEFT JOIN risk.actual_backtests a ON (a.series_id, a.day) = (b.series_id, b.day) AND a.superseded_by IS NULL
    WHERE (b.series_id, b.day) = (f.series_id, f.day) AND b.superseded_by IS NULL
) year ON true
LEFT JOIN LATERAL (
    SELECT (array_agg(state ORDER BY array_position(ARRAY['breach', 'no_figure', 'partial', 'within'], state)))[1] AS state,
           max(utilisation) AS utilisation, bool_or(is_warning) AS is_warning
    FROM reporting.limits WHERE (portfolio, as_of_date) = (f.name, f.day)
) l ON true
WHERE f.scope = 'portfolio' AND f.is_official;
COMMENT ON VIEW reporting.portfolio_summary IS
    'The official figures of each portfolio, with nothing to filter. One row for each as_of_date and portfolio.';
COMMENT ON COLUMN reporting.portfolio_summary.model IS 'The official model of that day.';
COMMENT ON COLUMN reporting.portfolio_summary.var_amount IS 'One-day 99% VaR, in money, whatever levels and horizons the settings list.';
COMMENT ON COLUMN reporting.portfolio_summary.es_amount IS 'One-day 99% expected shortfall, in money.';
COMMENT ON COLUMN reporting.portfolio_summary.capital_amount IS 'Required capital under rule, in money.';
COMMENT ON COLUMN reporting.portfolio_summary.rule IS 'The rule of capital_amount: the first that was run of basel_1996, basel_2_5, fixed with its highest multiplier, and frtb_es. NULL if none was.';
COMMENT ON COLUMN reporting.portfolio_summary.exposure IS 'The sum of the positions'' sizes in money, long and short alike.';
COMMENT ON COLUMN reporting.portfolio_summary.nav IS 'Net asset value, in money. NULL if none is loaded and the book''s net value cannot stand for it.';
COMMENT ON COLUMN reporting.portfolio_summary.nav_source IS 'loaded, children for the sum of their NAVs, or book for its net value. NULL without a NAV.';
COMMENT ON COLUMN reporting.portfolio_summary.nav_date IS 'The day that the NAV is of; for a sum, that of its oldest part.';
COMMENT ON COLUMN reporting.portfolio_summary.nav_status IS 'ok, or why the NAV needs care or is missing: stale_nav, refused_nav, far_from_book, partial_book or leveraged_book.';
COMMENT ON COLUMN reporting.portfolio_summary.var_share_of_nav IS 'var_amount / nav.';
COMMENT ON COLUMN reporting.portfolio_summary.es_share_of_nav IS 'es_amount / nav.';
COMMENT ON COLUMN reporting.portfolio_summary.leverage IS 'exposure / nav.';
COMMENT ON COLUMN reporting.portfolio_summary.zone IS 'The Basel zone that the multiplier goes by: yellow from 5 exceptions_250d and red from 10. With fewer it is green, or NULL until 250 days are judged.';
COMMENT ON COLUMN reporting.portfolio_summary.observations_250d IS 'How many of the last 250 trading days were judged.';
COMMENT ON COLUMN reporting.portfolio_summary.limit_state IS 'The worst state in limits: breach, no_figure, partial or within, in that order. NULL without a limit.';
COMMENT ON COLUMN reporting.portfolio_summary.has_limit_warning IS 'Whether a limit has reached its warning level without being breached. NULL without a limit that has a figure.';
COMMENT ON COLUMN reporting.portfolio_summary.limit_utilisation IS 'The highest utilisation in limits.';
COMMENT ON COLUMN reporting.portfolio_summary.status IS 'ok, or why VaR and ES need care or are missing.';
COMMENT ON COLUMN reporting.portfolio_summary.status_detail IS 'The positions that have something amiss, also where they weigh too little to set the status.';
COMMENT ON COLUMN reporting.portfolio_summary.estimated_share IS 'The share of the risk that is in positions whose history is largely filled.';
COMMENT ON COLUMN reporting.portfolio_summary.capital_status IS 'ok, or why capital_amount needs care or is missing.';
