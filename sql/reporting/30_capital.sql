CREATE OR REPLACE VIEW risk.rules AS
SELECT rule_set_id, place::integer, split_part(spelled, ':', 1) AS rule,
       spelled IN ('basel_2_5', 'frtb_es') AS is_stressed
FROM risk.rule_sets, unnest(rules) WITH ORDINALITY AS listed(spelled, place);

-- The search should reach capital.stress_since, or else 2007. Two weeks allow for holidays at its start.
CREATE OR REPLACE VIEW risk.standing_stressed AS
SELECT series_id, day, exposure, var, var_from, var_to, es, es_from, es_to, searched_from, (
    SELECT format('short history: the stressed year was looked for from %s only, not from %s',
                  to_char(searched_from, 'YYYY-MM-DD'), wanted)
    FROM risk.runs r, coalesce(r.settings #>> '{capital,stress_since}', '2007-01-01') AS wanted
    WHERE r.run_id = greatest(x.added_by, (SELECT run_id FROM risk.days WHERE day = x.day))
      AND searched_from > wanted::date + 14
) AS status_detail
FROM risk.stressed x
WHERE superseded_by IS NULL;

CREATE OR REPLACE VIEW risk.stressed_daily_rows AS
SELECT x.day AS as_of_date, s.scope, s.name, s.side, x.exposure,
       x.var AS stressed_var, x.var * x.exposure AS stressed_var_amount, x.var_from AS var_window_start,
       x.var_to AS var_window_end,
       x.es AS stressed_es, x.es * x.exposure AS stressed_es_amount, x.es_from AS es_window_start,
       x.es_to AS es_window_end, x.searched_from,
       s.ticker, s.portfolio,
       coalesce(x.day <@ s.stale_days, false) AS is_stale,
       x.status_detail
FROM risk.standing_stressed x
JOIN risk.keyed_series s USING (series_id);
CALL risk.show_newest_first('stressed_daily');
COMMENT ON VIEW reporting.stressed_daily IS
    'The position of each day over the worst year known by then, for basel_2_5 and frtb_es. One row for each as_of_date, scope, name and side.';
COMMENT ON COLUMN reporting.stressed_daily.stressed_var IS 'Ten-day 99% historical VaR in its worst year, as a fraction of exposure.';
COMMENT ON COLUMN reporting.stressed_daily.stressed_var_amount IS 'stressed_var in money.';
COMMENT ON COLUMN reporting.stressed_daily.var_window_start IS 'The first day of the year with the highest VaR.';
COMMENT ON COLUMN reporting.stressed_daily.var_window_end IS 'The last day of the year with the highest VaR.';
COMMENT ON COLUMN reporting.stressed_daily.stressed_es IS '97.5% historical ES in its worst year, over the liquidity horizons, as a fraction of exposure.';
COMMENT ON COLUMN reporting.stressed_daily.stressed_es_amount IS 'stressed_es in money.';
COMMENT ON COLUMN reporting.stressed_daily.es_window_start IS 'The first day of the year with the highest ES.';
COMMENT ON COLUMN reporting.stressed_daily.es_window_end IS 'The last day of the year with the highest ES.';
COMMENT ON COLUMN reporting.stressed_daily.searched_from IS 'The first return that was searched, or if later, the first day on which half of the book''s risk has a history. Any crisis before it is missed.';
COMMENT ON COLUMN reporting.stressed_daily.status_detail IS 'Says so if the history does not reach back to 2007, or to capital.stress_since, so that a crisis may be missed; otherwise NULL.';

CREATE OR REPLACE VIEW risk.modelled_capital AS
SELECT c.day AS as_of_date, c.scope, c.name, c.side, c.model, c.is_official, r.rule,
       c.multiplier[r.place] AS multiplier,
       NULLIF(c.capital[r.place], 'NaN') AS capital,
       NULLIF(c.capital[r.place] * c.exposure, 'NaN') AS capital_amount,
       NULLIF(c.exposure, 'NaN') AS exposure,
       NULLIF(c.latest_var, 'NaN') AS latest_var,
       NULLIF(c.mean_var, 'NaN') AS mean_var,
       CASE WHEN r.is_stressed THEN c.stressed_days ELSE c.averaged_days END::integer AS averaged_days,
       greatest(c.exceptions, actual.exceptions)::integer AS exceptions_250d, t.label AS status, c.follows_stale AS is_stale,
       NULLIF(12.5 * c.capital[r.place] * c.exposure, 'NaN') AS risk_weighted_assets,
       CASE WHEN r.rule <> 'frtb_es'
            THEN NULLIF(greatest(c.multiplier[r.place] * c.mean_var, c.latest_var, 0), 'NaN') END AS var_charge,
       NULLIF(CASE r.rule WHEN 'basel_2_5' THEN greatest(c.multiplier[r.place] * c.mean_stressed, x.var)
                          WHEN 'frtb_es' THEN greatest(c.multiplier[r.place] * c.mean_es, x.es) END,
              'NaN') AS stressed_charge,
       CASE r.rule WHEN 'basel_2_5' THEN x.var WHEN 'frtb_es' THEN x.es END AS latest_stressed,
       NULLIF(CASE r.rule WHEN 'basel_2_5' THEN c.mean_stressed WHEN 'frtb_es' THEN c.mean_es END,
              'NaN') AS mean_stressed,
       CASE r.rule WHEN 'basel_2_5' THEN x.var_from WHEN 'frtb_es' THEN x.es_from END AS stress_window_start,
       CASE r.rule WHEN 'basel_2_5' THEN x.var_to WHEN 'frtb_es' THEN x.es_to END AS stress_window_end,
       c.ticker, c.portfolio,
       CASE WHEN r.is_stressed THEN x.status_detail END AS status_detail,
       CASE WHEN actual.exceptions > c.exceptions THEN 'actual' ELSE 'hypothetical' END AS exceptions_basis
FROM risk.current_capital c
JOIN risk.rules r USING (rule_set_id)
LEFT JOIN risk.statuses t ON t.status = CASE WHEN r.is_stressed THEN c.stressed_status ELSE c.status END
LEFT JOIN risk.series p
    ON (p.name, p.scope, p.model, p.side) = (c.name, c.scope, '', c.side)
-- One row at most. Postgres drops an aggregate from a query that does not ask for it.
LEFT JOIN LATERAL (
    SELECT max(var) AS var, max(var_from) AS var_from, max(var_to) AS var_to,
           max(es) AS es, max(es_from) AS es_from, max(es_to) AS es_to, max(status_detail) AS status_detail
    FROM risk.standing_stressed WHERE r.is_stressed AND (series_id, day) = (p.series_id, c.day)
) x ON true
LEFT JOIN risk.actual_backtests actual
    ON (actual.series_id, actual.day) = (c.series_id, c.day) AND actual.superseded_by IS NULL;

-- The standardised charge rests on no model. It is shown once, with the official one.
CREATE OR REPLACE VIEW risk.standardised_as_capital AS
SELECT c.day AS as_of_date, c.scope, c.name, c.side, c.model, true AS is_official, 'frtb_sa' AS rule, NULL::float8 AS multiplier,
       NULLIF(c.total / NULLIF(c.exposure, 0), 'NaN') AS capital, NULLIF(c.total, 'NaN') AS capital_amount,
       NULLIF(c.exposure, 'NaN') AS exposure, NULL::float8 AS latest_var, NULL::float8 AS mean_var,
       NULL::integer AS averaged_days, NULL::integer AS exceptions_250d, t.label AS status, c.is_stale,
       NULLIF(12.5 * c.total, 'NaN') AS risk_weighted_assets, NULL::float8 AS var_charge, NULL::float8 AS stressed_charge,
       NULL::float8 AS latest_stressed, NULL::float8 AS mean_stressed,
       NULL::date AS stress_window_start, NULL::date AS stress_window_end, c.ticker, c.portfolio,
       'leaves out ' || NULLIF(array_to_string(c.left_out, ', '), '') AS status_detail, NULL AS exceptions_basis
FROM risk.current_standardised c
LEFT JOIN risk.statuses t USING (status);

CREATE OR REPLACE VIEW risk.capital_daily_rows AS
SELECT * FROM risk.modelled_capital UNION ALL SELECT * FROM risk.standardised_as_capital;
CALL risk.show_newest_first('capital_daily', 'as_of_date', '{modelled_capital, standardised_as_capital}');
COMMENT ON VIEW reporting.capital_daily IS
    'Capital in its latest version. One row for each as_of_date, scope, name, side, model, rule and multiplier. frtb_sa has a row only for a portfolio''s official model, without a multiplier or a VaR.';
COMMENT ON COLUMN reporting.capital_daily.risk_weighted_assets IS '12.5 times capital_amount.';
COMMENT ON COLUMN reporting.capital_daily.var_charge IS 'The larger of multiplier x mean_var and latest_var, and at least 0. Capital is this plus stressed_charge, and at most what can be lost: 1 for a long asset, and the value of a book with no short position, future or forward.';
COMMENT ON COLUMN reporting.capital_daily.stressed_charge IS 'The larger of multiplier x mean_stressed and latest_stressed; NULL under fixed and basel_1996.';
COMMENT ON COLUMN reporting.capital_daily.latest_stressed IS 'Stressed VaR under basel_2_5 and stressed ES under frtb_es, as in stressed_daily.';
COMMENT ON COLUMN reporting.capital_daily.mean_stressed IS 'The mean of its last 60 values in money, as a fraction of the exposure of as_of_date.';
COMMENT ON COLUMN reporting.capital_daily.stress_window_start IS 'The first day of the stressed year.';
COMMENT ON COLUMN reporting.capital_daily.stress_window_end IS 'The last day of the stressed year.';
COMMENT ON COLUMN reporting.capital_daily.status_detail IS 'Under a stressed rule, says so if the history is too short, as in stressed_daily. Under frtb_sa, names the positions that are left out. Otherwise NULL.';
