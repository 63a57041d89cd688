-- A day that nobody ran is judged too. It keeps the official model of the last published day, and has no exposure.
-- The views below read this through an aggregate, which Postgres drops from a query that does not ask for it.
CREATE OR REPLACE VIEW risk.forecasts_in_force AS
SELECT f.series_id, t.day, f.is_official, CASE WHEN f.day = t.day THEN NULLIF(f.exposure, 'NaN') END AS exposure
FROM risk.trading_days t
JOIN risk.forecasts f ON f.day = (SELECT max(day) FROM risk.days WHERE day <= t.day) AND f.superseded_by IS NULL;

CREATE OR REPLACE VIEW risk.var_backtest_rows AS
SELECT b.as_of_date, b.day AS outcome_date, b.scope, b.name, b.side, b.model, c.confidence,
       NULLIF(b.var[c.level], 'NaN') AS var,
       NULLIF(b.loss, 'NaN') AS loss,
       b.verdict[c.level] = 1 AS is_exception,
       NULLIF(b.es[c.level], 'NaN') AS es,
       b.ticker, b.portfolio, b.is_stale,
       coalesce(f.is_official, false) AS is_official, f.exposure,
       NULLIF(b.var[c.level] * f.exposure, 'NaN') AS var_amount,
       NULLIF(b.es[c.level] * f.exposure, 'NaN') AS es_amount,
       NULLIF(b.loss * f.exposure, 'NaN') AS loss_amount
FROM risk.current_backtests b
JOIN risk.cells c ON c.grid_id = b.grid_id AND c.horizon_days = 1
LEFT JOIN LATERAL (
    SELECT bool_or(is_official) AS is_official, max(exposure) AS exposure
    FROM risk.forecasts_in_force WHERE (series_id, day) = (b.series_id, b.as_of_date)
) f ON true
WHERE b.verdict[c.level] >= 0;
CALL risk.show_newest_first('var_backtest', 'outcome_date');
COMMENT ON VIEW reporting.var_backtest IS
    'Each one-day VaR and ES, as first published, against the loss that followed. One row for each as_of_date, scope, name, side, model and confidence; 99% is always there, because capital depends on it.';
COMMENT ON COLUMN reporting.var_backtest.exposure IS 'That of as_of_date in its latest version; 1 for an asset. Every amount is a fraction times this.';
COMMENT ON COLUMN reporting.var_backtest.loss_amount IS 'loss in money. A gain is negative.';

CREATE OR REPLACE VIEW risk.capital_backtest_rows AS
SELECT b.as_of_date, b.day AS outcome_date, b.scope, b.name, b.side, b.model, r.rule,
       b.multiplier[r.place] AS multiplier,
       b.capital[r.place] AS capital,
       NULLIF(b.loss, 'NaN') AS loss,
       b.loss > b.capital[r.place] AS is_exception,  -- NaN, an unknown loss, is greater than any number
       b.ticker, b.portfolio, b.is_stale,
       coalesce(f.is_official, false) AS is_official, f.exposure,
       b.capital[r.place] * f.exposure AS capital_amount,
       NULLIF(b.loss * f.exposure, 'NaN') AS loss_amount
FROM risk.current_capital_backtests b
JOIN risk.rules r USING (rule_set_id)
LEFT JOIN LATERAL (
    SELECT bool_or(is_official) AS is_official, max(exposure) AS exposure
    FROM risk.forecasts_in_force WHERE (series_id, day) = (b.series_id, b.as_of_date)
) f ON true
WHERE b.capital[r.place] <> 'NaN';
CALL risk.show_newest_first('capital_backtest', 'outcome_date');
COMMENT ON VIEW reporting.capital_backtest IS
    'Each capital figure, as first published, against the loss over the next ten trading days. One row for each as_of_date, scope, name, side, model, rule and multiplier.';
COMMENT ON COLUMN reporting.capital_backtest.exposure IS 'That of as_of_date in its latest version; 1 for an asset. Every amount is a fraction times this.';
COMMENT ON COLUMN reporting.capital_backtest.loss_amount IS 'loss in money. A gain is negative.';

CREATE OR REPLACE VIEW reporting.backtest_exceptions AS
SELECT 'var'::text AS kind, as_of_date, outcome_date, scope, name, side, model, confidence,
       NULL::text AS rule, NULL::double precision AS multiplier, var AS forecast, loss, loss - var AS excess,
       ticker, portfolio, is_stale,
       is_official, exposure, var_amount AS forecast_amount, loss_amount, loss_amount - var_amount AS excess_amount
FROM risk.var_backtest_rows
WHERE is_exception
UNION ALL
SELECT 'capital', as_of_date, outcome_date, scope, name, side, model, NULL,
       rule, multiplier, capital, loss, loss - capital, ticker, portfolio, is_stale,
       is_official, exposure, capital_amount, loss_amount, loss_amount - capital_amount
FROM risk.capital_backtest_rows
WHERE is_exception;
COMMENT ON VIEW reporting.backtest_exceptions IS
    'The exceptions of var_backtest and capital_backtest, with how far the loss went past. One loss has a row for each model and each level or rule that it passed, so count only with is_official and one confidence or rule.';
COMMENT ON COLUMN reporting.backtest_exceptions.kind IS 'var or capital: which backtest failed.';
COMMENT ON COLUMN reporting.backtest_exceptions.forecast_amount IS 'forecast in money.';
COMMENT ON COLUMN reporting.backtest_exceptions.loss_amount IS 'loss in money.';
COMMENT ON COLUMN reporting.backtest_exceptions.excess_amount IS 'excess in money.';

CREATE OR REPLACE VIEW risk.backtest_statistics_rows AS
SELECT b.day AS as_of_date, b.scope, b.name, b.side, b.model, c.confidence, c.sample,
       b.observations[c.place] AS observations,
       b.exceptions[c.place] AS exceptions,
       coalesce(b.kupiec_lr[c.place], tests.kupiec_lr) AS kupiec_lr,
       coalesce(b.kupiec_p_value[c.place], tests.kupiec_p_value) AS kupiec_p_value,
       b.zone_names[b.zone[c.place] + 1] AS zone,
       k.fewest AS kupiec_min_exceptions, k.most AS kupiec_max_exceptions, k.power AS kupiec_power,
       coalesce(b.binomial_p_value[c.place], tests.binomial_p_value) AS binomial_p_value,
       NULLIF(b.independence_lr[c.place], 'NaN') AS independence_lr,
       NULLIF(coalesce(b.independence_p_value[c.place], tests.p_values[joint.last - 3]), 'NaN') AS independence_p_value,
       joint.lr AS conditional_coverage_lr,
       -- Postgres raises an error where exp underflows.
       CASE WHEN joint.lr > 1400 THEN 0 ELSE exp(-joint.lr / 2) END AS conditional_coverage_p_value,
       NULLIF(b.dq_statistic[c.place], 'NaN') AS dq_statistic,
       NULLIF(b.dq_p_value[c.place], 'NaN') AS dq_p_value,
       NULLIF(b.es_z2[c.place], 'NaN') AS es_z2,
       NULLIF(b.es_z2_p_value[c.place], 'NaN') AS es_z2_p_value,
       b.unsized_exceptions[c.place] AS unsized_exceptions,
       frtb.allowed AS frtb_limit,
       CASE frtb.allowed WHEN 12 THEN frtb.within_99 WHEN 30 THEN frtb.within_975 END AS is_within_frtb_limit,
       CASE WHEN frtb.allowed IS NOT NULL THEN frtb.within_99 AND frtb.within_975 END AS passes_frtb,
       NULLIF(concat_ws('; ',
           CASE WHEN b.independence_lr[c.place] = 'NaN'
                THEN 'independence, conditional coverage and Z2: fewer than 2 exceptions are expected' END,
           CASE WHEN b.dq_statistic[c.place] = 'NaN'
                THEN 'dynamic quantile: fewer than 5 exceptions are expected' END,
           CASE WHEN b.exceptions[c.place] <= frtb.allowed AND b.observations[c.place] < 250
                THEN 'FRTB limit: fewer than 250 days' END
       ), '') AS too_small_for,
       b.ticker, b.portfolio, b.follows_stale AS is_stale,
       -- As EXISTS, Postgres may answer this by reading every forecast.
       (SELECT count(*) > 0 FROM risk.forecasts_in_force WHERE (series_id, day) = (b.series_id, b.day) AND is_official) AS is_official,
       coalesce(exact.kupiec, tests.p_values[joint.last - 2]) AS kupiec_exact_p_value,
       NULLIF(coalesce(exact.independence, tests.p_values[joint.last - 1]), 'NaN') AS independence_exact_p_value,
       NULLIF(coalesce(exact.conditional_coverage, tests.p_values[joint.last]), 'NaN') AS conditional_coverage_exact_p_value,
       (SELECT a.exceptions::integer FROM risk.actual_backtests a
        WHERE c.place = c.year_99 AND (a.series_id, a.day) = (b.series_id, b.day) AND a.superseded_by IS NULL) AS actual_exceptions
FROM risk.current_backtests b
JOIN (
    SELECT grid_id, confidence, sample, half * cardinality(confidences) + level AS place,
           cardinality(confidences) + array_position(confidences, 0.99::float8) AS year_99,
           cardinality(confidences) + array_position(confidences, 0.975::float8) AS year_975
    FROM risk.cells JOIN risk.grids USING (grid_id), (VALUES ('all', 0), ('250d', 1)) AS samples(sample, half)
    WHERE horizon_days = 1
) c USING (grid_id)
LEFT JOIN risk.kupiec_ranges k ON k.confidence = c.confidence AND k.observations = b.observations[c.place]
LEFT JOIN risk.sample_tests tests
    ON (tests.confidence, tests.observations, tests.exceptions) = (c.confidence, b.observations[c.place], b.exceptions[c.place])
-- Only earlier versions wrote to this table, and compacting empties it.
LEFT JOIN risk.exact_p_values exact
    ON (exact.confidence, exact.observations, exact.exceptions, exact.independence_lr)
        = (c.confidence, b.observations[c.place], b.exceptions[c.place], b.independence_lr[c.place])
CROSS JOIN LATERAL (
    SELECT NULLIF(coalesce(b.kupiec_lr[c.place], tests.kupiec_lr) + b.independence_lr[c.place], 'NaN') AS lr,
           4 * array_position(tests.independence_lrs, b.independence_lr[c.place]) AS last
) joint
CROSS JOIN LATERAL (
    SELECT CASE c.place WHEN c.year_99 THEN 12 WHEN c.year_975 THEN 30 END AS allowed,
           CASE WHEN b.exceptions[c.year_99] > 12 THEN false
                WHEN b.observations[c.year_99] = 250 THEN true END AS within_99,
           CASE WHEN b.exceptions[c.year_975] > 30 THEN false
                WHEN b.observations[c.year_975] = 250 THEN true END AS within_975
) frtb
WHERE b.observations[c.place] > 0;
CALL risk.show_newest_first('backtest_statistics');
COMMENT ON VIEW reporting.backtest_statistics IS
    'Tests of one-day VaR on the outcomes known by each day. One row for each as_of_date, scope, name, side, model, confidence and sample.';
COMMENT ON COLUMN reporting.backtest_statistics.as_of_date IS 'The last outcome date in the sample.';
COMMENT ON COLUMN reporting.backtest_statistics.actual_exceptions IS 'The count on actual P&L, at 99% over 250 days; NULL on other rows, and where none is loaded. Every other column is of hypothetical P&L.';
COMMENT ON COLUMN reporting.backtest_statistics.kupiec_min_exceptions IS 'The fewest exceptions that Kupiec''s test accepts at 5% in a sample of this size.';
COMMENT ON COLUMN reporting.backtest_statistics.kupiec_max_exceptions IS 'The most exceptions that it accepts.';
COMMENT ON COLUMN reporting.backtest_statistics.kupiec_power IS 'The probability that it rejects a model whose exceptions are twice as frequent as promised.';
COMMENT ON COLUMN reporting.backtest_statistics.binomial_p_value IS 'The exact two-sided p-value of the number of exceptions.';
COMMENT ON COLUMN reporting.backtest_statistics.independence_lr IS 'Christoffersen''s likelihood ratio for whether an exception depends on the day before.';
COMMENT ON COLUMN reporting.backtest_statistics.independence_p_value IS 'The p-value of independence_lr.';
COMMENT ON COLUMN reporting.backtest_statistics.conditional_coverage_lr IS 'kupiec_lr + independence_lr.';
COMMENT ON COLUMN reporting.backtest_statistics.conditional_coverage_p_value IS 'Its p-value. A small one says that exceptions are too many, too few or clustered.';
COMMENT ON COLUMN reporting.backtest_statistics.dq_statistic IS 'The dynamic quantile statistic, on a constant, the number of exceptions in the four days before, and the VaR.';
COMMENT ON COLUMN reporting.backtest_statistics.dq_p_value IS 'Its p-value. A small one says that exceptions could have been foreseen.';
COMMENT ON COLUMN reporting.backtest_statistics.es_z2 IS 'Acerbi and Szekely''s Z2: 0 is expected, and it is negative when ES is too low.';
COMMENT ON COLUMN reporting.backtest_statistics.es_z2_p_value IS 'The approximate probability of a Z2 this low when VaR and ES are right.';
COMMENT ON COLUMN reporting.backtest_statistics.unsized_exceptions IS 'Exceptions without a VaR, a loss or a positive ES. es_z2 counts each as a loss equal to ES.';
COMMENT ON COLUMN reporting.backtest_statistics.frtb_limit IS 'The most exceptions that FRTB allows a desk in 250 days: 12 at 99% and 30 at 97.5%. NULL for other levels and samples.';
COMMENT ON COLUMN reporting.backtest_statistics.is_within_frtb_limit IS 'False once exceptions pass frtb_limit, true if they have not in a full 250 days, and otherwise NULL.';
COMMENT ON COLUMN reporting.backtest_statistics.passes_frtb IS 'Whether the series is within both limits, on the rows that have one. NULL until that is known, as when 97.5% is not run.';
COMMENT ON COLUMN reporting.backtest_statistics.too_small_for IS 'The tests that are NULL because the sample is too small, and why; NULL if there are none.';
COMMENT ON COLUMN reporting.backtest_statistics.kupiec_exact_p_value IS 'The exact p-value of kupiec_lr. Prefer the exact p-values to the chi-squared ones. They may be NULL on a day that an earlier version published, until it is replayed.';
COMMENT ON COLUMN reporting.backtest_statistics.independence_exact_p_value IS 'The exact p-value of independence_lr, given the number of exceptions. At least 1e-9.';
COMMENT ON COLUMN reporting.backtest_statistics.conditional_coverage_exact_p_value IS 'The exact p-value of conditional_coverage_lr. At least 1e-9.';
