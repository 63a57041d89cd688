CREATE OR REPLACE VIEW risk.stress_results_rows AS
SELECT x.day AS as_of_date, x.name AS portfolio, n.name AS scenario, n.kind, n.rank, dates.from_date, dates.to_date,
       NULLIF(x.exposure, 'NaN') AS exposure,
       CASE WHEN r.status < failed.status THEN NULLIF(r.loss, 'NaN') END AS loss,
       CASE WHEN r.status < failed.status THEN NULLIF(r.loss * x.exposure, 'NaN') END AS loss_amount,
       NULLIF(r.unpriced * x.exposure, 'NaN') AS unpriced_exposure,
       CASE WHEN r.status >= failed.status AND r.unpriced < 1 - 1e-12
            THEN NULLIF(r.loss * x.exposure, 'NaN') END AS partial_loss_amount,
       CASE WHEN n.kind = 'worst' THEN dates.searched_from END AS searched_from,
       t.label AS status,
       CASE WHEN dates.searched_from IS NULL THEN 'the book has no figure on this day'
            WHEN dates.to_date > x.day THEN 'the range ends after this day'
            WHEN r.loss = 'NaN' AND n.kind = 'shock' THEN 'the shocks to exchange rates cannot all hold'
            WHEN r.loss = 'NaN' AND r.unpriced <> 'NaN' THEN 'most of the book''s risk has no history in these days'
            WHEN r.loss = 'NaN' AND n.kind = 'range' THEN 'the range has no trading day'
            WHEN r.loss = 'NaN' THEN 'the history has no room for this stretch'
            WHEN r.unpriced > 0 AND n.kind = 'shock' THEN 'some futures follow no curve or pair: name their underlying in shocks'
            WHEN r.unpriced > 0 THEN 'holdings lack prices in these days'
            WHEN r.unshocked_vega <> 'NaN' THEN 'prices move but implied volatility does not: name the underlying in volatility'
       END AS detail, x.is_stale, NULLIF(r.unshocked_vega * x.exposure, 'NaN') AS unshocked_vega_amount,
       CASE WHEN r.status < failed.status THEN NULLIF(r.loss * x.exposure, 'NaN') END
           / (SELECT nav FROM risk.navs WHERE (name, day) = (x.name, x.day)) AS loss_share_of_nav
FROM risk.current_stress x
JOIN risk.statuses failed ON failed.label = 'failed'
CROSS JOIN LATERAL unnest(x.scenarios, x.loss, x.unpriced, x.statuses, x.first_days, x.last_days, x.unshocked_vega)
    AS r(scenario_id, loss, unpriced, status, first_day, last_day, unshocked_vega)
JOIN risk.scenarios n USING (scenario_id)
CROSS JOIN LATERAL (
    SELECT date '1970-01-01' + NULLIF(r.first_day, -2147483648) AS from_date,
           date '1970-01-01' + NULLIF(r.last_day, -2147483648) AS to_date,
           date '1970-01-01' + NULLIF(x.searched_from, -2147483648) AS searched_from
) dates
LEFT JOIN risk.statuses t ON t.status = r.status;
CALL risk.show_newest_first('stress_results');
COMMENT ON VIEW reporting.stress_results IS
    'What the book of each day would lose in each scenario. One row for each as_of_date, portfolio, scenario, kind and rank.';
COMMENT ON COLUMN reporting.stress_results.scenario IS 'Its name in the settings, or worst_10d for the worst periods of ten days.';
COMMENT ON COLUMN reporting.stress_results.kind IS 'worst, range or shock.';
COMMENT ON COLUMN reporting.stress_results.rank IS '1 for the worst period, 2 for the worst that does not overlap it, and so on; 1 for the other kinds.';
COMMENT ON COLUMN reporting.stress_results.from_date IS 'The first day whose return counts; NULL for a shock.';
COMMENT ON COLUMN reporting.stress_results.to_date IS 'The last day whose return counts; NULL for a shock.';
COMMENT ON COLUMN reporting.stress_results.loss IS 'The loss with positions unchanged throughout, as a fraction of exposure. A gain is negative. That of a range or a worst period includes the carry of its days.';
COMMENT ON COLUMN reporting.stress_results.loss_amount IS 'The loss in money.';
COMMENT ON COLUMN reporting.stress_results.loss_share_of_nav IS 'loss_amount over the NAV in portfolio_summary; NULL without one.';
COMMENT ON COLUMN reporting.stress_results.unpriced_exposure IS 'The exposure of the holdings whose moves in the scenario are estimated, or which a shock cannot reach. One that lacks only some of its factors counts by their share of its risk.';
COMMENT ON COLUMN reporting.stress_results.partial_loss_amount IS 'The loss of the other holdings alone, on days that were published before missing moves were filled.';
COMMENT ON COLUMN reporting.stress_results.searched_from IS 'The first return that was searched. No earlier crisis was seen.';
COMMENT ON COLUMN reporting.stress_results.detail IS 'Why the loss is missing or incomplete.';
COMMENT ON COLUMN reporting.stress_results.unshocked_vega_amount IS 'Today''s vega, in money, of the options whose underlying a shock moves without naming their volatility. NULL if there are none.';
