CREATE OR REPLACE VIEW reporting.pooled_capital AS
SELECT max(as_of_date) AS as_of_date, model, side, rule, multiplier, sample,
       count(*)::integer AS assets, sum(observations)::integer AS observations, sum(exceptions)::integer AS exceptions,
       (sum(mean_capital::numeric * observations) / sum(observations))::float8 AS mean_capital,
       bool_or(is_stale) AS is_stale, max(archived_through) AS archived_through
FROM reporting.capital_ranking
WHERE scope = 'asset'
GROUP BY model, side, rule, multiplier, sample;
COMMENT ON VIEW reporting.pooled_capital IS
    'capital_ranking over all assets together: what each model costs, and how often it falls short. One row for each model, side, rule, multiplier and sample. It reads the whole record.';
COMMENT ON COLUMN reporting.pooled_capital.as_of_date IS 'The last outcome date of any asset.';
COMMENT ON COLUMN reporting.pooled_capital.multiplier IS 'The multiplier of the rule fixed; NULL for rules whose multiplier moves.';
COMMENT ON COLUMN reporting.pooled_capital.sample IS '250d for the last 250 trading days of each asset''s record, all for the whole of it.';
COMMENT ON COLUMN reporting.pooled_capital.assets IS 'How many assets are pooled.';
COMMENT ON COLUMN reporting.pooled_capital.observations IS 'The days on which every model had capital, summed over the assets.';
COMMENT ON COLUMN reporting.pooled_capital.exceptions IS 'Those whose ten-day loss was greater than capital, or missing.';
COMMENT ON COLUMN reporting.pooled_capital.mean_capital IS 'Mean capital over the observations, as a fraction of exposure.';

CREATE OR REPLACE VIEW reporting.pooled_capital_daily AS
SELECT as_of_date, outcome_date, model, side, rule, CASE rule WHEN 'fixed' THEN multiplier END AS multiplier,
       count(*)::integer AS assets, count(*) FILTER (WHERE is_exception)::integer AS exceptions,
       avg(capital::numeric)::float8 AS mean_capital, bool_or(is_stale) AS is_stale
FROM risk.capital_backtest_rows
WHERE scope = 'asset'
GROUP BY 1, 2, 3, 4, 5, 6;
COMMENT ON VIEW reporting.pooled_capital_daily IS
    'capital_backtest over all assets together, to sum over a period of your own. One row for each as_of_date, model, side, rule and multiplier.';
COMMENT ON COLUMN reporting.pooled_capital_daily.multiplier IS 'The multiplier of the rule fixed; NULL for rules whose multiplier moves.';
COMMENT ON COLUMN reporting.pooled_capital_daily.assets IS 'How many assets had capital under this model. Models compare only where it is the same.';
COMMENT ON COLUMN reporting.pooled_capital_daily.exceptions IS 'Those whose ten-day loss was greater than capital, or missing.';
COMMENT ON COLUMN reporting.pooled_capital_daily.mean_capital IS 'Their mean capital, as a fraction of exposure.';
COMMENT ON COLUMN reporting.pooled_capital.archived_through IS 'The last day that the sample lacks because the retention rule archived some model''s figures; NULL if it lacks none.';
