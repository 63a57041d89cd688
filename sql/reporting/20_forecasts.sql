-- The views risk.keyed_series and risk.current_* come from riskengine/store/results/current.py.

-- Every version of every reported cell.
CREATE OR REPLACE VIEW risk.forecast_cells AS
SELECT f.series_id, f.added_by, f.superseded_by, f.model_version_id,
       f.day AS as_of_date, s.scope, s.name, s.side, s.model, f.is_official, c.confidence, c.horizon_days,
       NULLIF(f.var[c.cell], 'NaN') AS var,
       NULLIF(f.es[c.cell], 'NaN') AS es,
       NULLIF(f.exposure, 'NaN') AS exposure,
       NULLIF(f.var[c.cell] * f.exposure, 'NaN') AS var_amount,
       NULLIF(f.es[c.cell] * f.exposure, 'NaN') AS es_amount,
       NULLIF(f.var[c.cell] - f.mean[c.step], 'NaN') AS relative_var,
       t.label AS status, coalesce(f.day <@ s.stale_days, false) AS is_stale,
       NULLIF(f.uncertainty[4 * c.cell - 3], 'NaN') AS var_std_error,
       NULLIF(f.uncertainty[4 * c.cell - 2], 'NaN') AS es_std_error,
       NULLIF(f.uncertainty[4 * c.cell - 1], 'NaN') AS var_lower,
       NULLIF(f.uncertainty[4 * c.cell], 'NaN') AS var_upper,
       s.ticker, s.portfolio, own.label AS model_status
FROM risk.forecasts f
JOIN risk.keyed_series s USING (series_id)
JOIN risk.cells c ON c.grid_id = f.grid_id AND c.is_reported
LEFT JOIN risk.statuses t USING (status)
LEFT JOIN risk.statuses own ON own.status = f.model_status;

CREATE OR REPLACE VIEW risk.var_daily_rows AS
SELECT as_of_date, scope, name, side, model, is_official, confidence, horizon_days,
       var, es, exposure, var_amount, es_amount, relative_var, status, is_stale,
       var_std_error, es_std_error, var_lower, var_upper, ticker, portfolio, model_status,
       -- As subqueries, these cost nothing to a query that does not ask for them.
       (SELECT estimated_share FROM risk.book_troubles b
        WHERE f.scope = 'portfolio' AND (b.name, b.day) = (f.name, f.as_of_date)) AS estimated_share,
       (SELECT status_detail FROM risk.book_troubles b
        WHERE f.scope = 'portfolio' AND (b.name, b.day) = (f.name, f.as_of_date)) AS status_detail,
       var_amount / (SELECT nav FROM risk.navs n
                     WHERE f.scope = 'portfolio' AND (n.name, n.day) = (f.name, f.as_of_date)) AS var_share_of_nav,
       es_amount / (SELECT nav FROM risk.navs n
                    WHERE f.scope = 'portfolio' AND (n.name, n.day) = (f.name, f.as_of_date)) AS es_share_of_nav
FROM risk.forecast_cells f
WHERE superseded_by IS NULL;
CALL risk.show_newest_first('var_daily');
COMMENT ON VIEW reporting.var_daily IS
    'VaR and ES in their latest version. One row for each as_of_date, scope, name, side, model, confidence and horizon_days.';
COMMENT ON COLUMN reporting.var_daily.estimated_share IS 'The share of a portfolio''s risk that is in positions whose history is largely filled; NULL for an asset.';
COMMENT ON COLUMN reporting.var_daily.var_share_of_nav IS 'var_amount over the NAV in portfolio_summary; NULL for an asset, or without a NAV.';
COMMENT ON COLUMN reporting.var_daily.es_share_of_nav IS 'es_amount over the same NAV.';
COMMENT ON COLUMN reporting.var_daily.status_detail IS 'A portfolio''s positions that have something amiss, also where they weigh too little to set its status.';

CREATE OR REPLACE VIEW reporting.var_history AS
SELECT f.as_of_date, f.scope, f.name, f.side, f.model, f.is_official, f.confidence, f.horizon_days,
       f.var, f.es, f.exposure, f.var_amount, f.es_amount, f.relative_var, f.status,
       m.version AS model_version, f.added_by AS run_id, added.published_at,
       superseding.published_at AS superseded_at,
       CASE
           WHEN earlier.series_id IS NULL THEN 'first publication'
           WHEN earlier.model_version_id <> f.model_version_id THEN 'the settings of the model changed'
           ELSE added.reason
       END AS reason,
       f.var_std_error, f.es_std_error, f.var_lower, f.var_upper, f.ticker, f.portfolio, f.model_status
FROM risk.forecast_cells f
LEFT JOIN risk.model_versions m USING (model_version_id)
LEFT JOIN risk.runs added ON added.run_id = f.added_by
LEFT JOIN risk.runs superseding ON superseding.run_id = f.superseded_by
LEFT JOIN risk.forecasts earlier
    ON (earlier.series_id, earlier.day, earlier.superseded_by) = (f.series_id, f.as_of_date, f.added_by);
COMMENT ON VIEW reporting.var_history IS
    'var_daily in every version that was ever published. Its key is that of var_daily plus run_id.';

CREATE OR REPLACE VIEW risk.model_fits_rows AS
SELECT f.day AS as_of_date, f.scope, f.name, f.model, p.parameter,
       NULLIF(p.estimate, 'NaN') AS estimate,
       NULLIF(f.std_errors[p.place], 'NaN') AS std_error,
       NULLIF(f.estimates[p.place] / NULLIF(f.std_errors[p.place], 0), 'NaN') AS t_statistic,
       NULLIF(f.p_values[p.place], 'NaN') AS p_value,
       NULLIF(f.robust_std_errors[p.place], 'NaN') AS robust_std_error,
       NULLIF(f.estimates[p.place] / NULLIF(f.robust_std_errors[p.place], 0), 'NaN') AS robust_t_statistic,
       NULLIF(f.robust_p_values[p.place], 'NaN') AS robust_p_value,
       NULLIF(f.loglikelihood, 'NaN') AS loglikelihood,
       NULLIF(2 * f.free_parameters - 2 * f.loglikelihood, 'NaN') AS aic,
       NULLIF(f.free_parameters * ln(NULLIF(f.observations, 0)) - 2 * f.loglikelihood, 'NaN') AS bic,
       NULLIF(f.persistence, 'NaN') AS persistence,
       CASE WHEN f.persistence > 0 AND f.persistence < 1 - 1e-9 THEN ln(0.5) / ln(f.persistence) END AS half_life_days,
       NULLIF(f.diagnostics_ljung_box_before, 'NaN') AS ljung_box_before,
       NULLIF(f.diagnostics_ljung_box_before_p_value, 'NaN') AS ljung_box_before_p_value,
       NULLIF(f.diagnostics_ljung_box_after, 'NaN') AS ljung_box_after,
       NULLIF(f.diagnostics_ljung_box_after_p_value, 'NaN') AS ljung_box_after_p_value,
       NULLIF(f.diagnostics_tr, 'NaN') AS tr,
       NULLIF(f.diagnostics_trp, 'NaN') AS trp,
       f.observations, f.converged,
       f.engine_names[f.engine + 1] AS engine,
       f.ticker, f.portfolio, f.is_stale
FROM risk.current_fits f
JOIN risk.model_versions v USING (model_version_id)
-- Unfolded for each fit, so that a day's parameters come in the model's order, which the report shows.
CROSS JOIN LATERAL unnest(v.parameters, f.estimates) WITH ORDINALITY AS p(parameter, estimate, place)
WHERE p.parameter IS NOT NULL;
CALL risk.show_newest_first('model_fits');
COMMENT ON VIEW reporting.model_fits IS
    'The estimates behind each fitted forecast, for decimal returns. One row for each as_of_date, scope, name, model and parameter.';
COMMENT ON COLUMN reporting.model_fits.observations IS 'Returns in the window of the fit.';
COMMENT ON COLUMN reporting.model_fits.engine IS
    'What made the fit: arch or core for a volatility; full_likelihood or composite_likelihood for a correlation; metropolis for a posterior, whose estimate and std_error are its mean and deviation.';

CREATE OR REPLACE VIEW risk.correlations_rows AS
SELECT c.day AS as_of_date, c.scope, c.name, c.model,
       coalesce(a.ticker, pair.factor_a) AS ticker_a, coalesce(b.ticker, pair.factor_b) AS ticker_b,
       NULLIF(pair.correlation, 'NaN')::numeric::double precision AS correlation,
       c.name AS portfolio, c.is_stale
FROM risk.current_correlations c
CROSS JOIN LATERAL (
    SELECT triangle.*, cell.correlation
    FROM (
        SELECT i.asset AS asset_a, j.asset AS asset_b, i.factor AS factor_a, j.factor AS factor_b,
               row_number() OVER (ORDER BY i.place, j.place) AS place
        FROM unnest(c.assets, c.factors) WITH ORDINALITY i(asset, factor, place)
        JOIN unnest(c.assets, c.factors) WITH ORDINALITY j(asset, factor, place) ON i.place < j.place
    ) triangle
    JOIN unnest(c.correlations) WITH ORDINALITY cell(correlation, place) USING (place)
) pair
LEFT JOIN core.assets a ON a.asset_id = pair.asset_a
LEFT JOIN core.assets b ON b.asset_id = pair.asset_b;
CALL risk.show_newest_first('correlations');
COMMENT ON VIEW reporting.correlations IS
    'Next-day correlations within each portfolio. One row for each as_of_date, name, model and pair of risk factors: shares, and others such as USDBRL or BRL 5Y.';

CREATE OR REPLACE VIEW reporting.mean_correlations AS
SELECT c.day AS as_of_date, c.name AS portfolio, c.model, NULLIF(c.mean, 'NaN') AS mean_correlation, c.is_stale
FROM risk.current_correlations c;
COMMENT ON VIEW reporting.mean_correlations IS
    'How much the holdings of each portfolio move together. One row for each as_of_date, portfolio and model.';
COMMENT ON COLUMN reporting.mean_correlations.mean_correlation IS 'The plain mean of the next-day correlations of all pairs of holdings; NULL with fewer than two that move.';

CREATE OR REPLACE VIEW risk.volatility_rows AS
SELECT f.day AS as_of_date, f.scope, f.name, f.model, f.volatility AS daily_volatility,
       f.volatility * sqrt(252) AS annual_volatility,
       f.ticker, f.portfolio, f.is_stale
FROM risk.current_fits f
WHERE f.volatility <> 'NaN';
CALL risk.show_newest_first('volatility');
COMMENT ON VIEW reporting.volatility IS
    'The next-day volatility under each sound GARCH or DCC fit; for blend, fhs and evt, that of the fitted filter. One row for each as_of_date, scope, name and model.';
COMMENT ON COLUMN reporting.volatility.daily_volatility IS 'The standard deviation of the next day''s return, as a fraction of exposure.';
COMMENT ON COLUMN reporting.volatility.annual_volatility IS 'daily_volatility times the root of 252.';
