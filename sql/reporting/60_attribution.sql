CREATE OR REPLACE VIEW risk.var_attribution_rows AS
SELECT a.day AS as_of_date, a.name AS portfolio, a.model, a.confidence, a.horizon_days, k.ticker,
       CASE WHEN k.ticker IS NULL THEN a.positions + 1 - cardinality(a.assets) ELSE 1 END AS positions,
       NULLIF(p.market_value, 'NaN') AS market_value,
       NULLIF(p.component_var, 'NaN') AS component_var_amount,
       NULLIF(p.component_es, 'NaN') AS component_es_amount,
       CASE WHEN a.has_slope THEN NULLIF(p.component_var / NULLIF(a.total_var, 0), 'NaN') END AS share_of_var,
       CASE WHEN a.has_slope AND k.ticker IS NOT NULL
            THEN NULLIF(p.component_var / NULLIF(coalesce(p.exposure, p.market_value), 0), 'NaN') END AS marginal_var,
       CASE WHEN a.has_slope AND k.ticker IS NOT NULL
            THEN NULLIF(p.component_es / NULLIF(coalesce(p.exposure, p.market_value), 0), 'NaN') END AS marginal_es,
       NULLIF(p.incremental_var, 'NaN') AS incremental_var_amount,
       NULLIF(p.incremental_es, 'NaN') AS incremental_es_amount,
       NULLIF(p.standalone_var, 'NaN') AS standalone_var_amount,
       NULLIF(p.standalone_es, 'NaN') AS standalone_es_amount,
       t.label AS status, a.is_stale,
       NULLIF(coalesce(p.exposure, p.market_value), 'NaN') AS signed_exposure
FROM risk.current_attributions a
CROSS JOIN LATERAL unnest(
    a.assets, a.market_values, a.component_var, a.component_es, a.incremental_var, a.incremental_es,
    a.standalone_var, a.standalone_es, a.exposures
) AS p(asset_id, market_value, component_var, component_es, incremental_var, incremental_es, standalone_var, standalone_es, exposure)
LEFT JOIN core.assets k USING (asset_id)
LEFT JOIN risk.statuses t ON t.status = a.parts_status;
CALL risk.show_newest_first('var_attribution');
COMMENT ON VIEW reporting.var_attribution IS
    'The VaR and ES of the official model by position. One row for each as_of_date, portfolio and ticker. A position without risk, such as cash in the reporting currency, has none.';
COMMENT ON COLUMN reporting.var_attribution.ticker IS 'The holding; NULL for those beyond attribution.max_positions, taken together.';
COMMENT ON COLUMN reporting.var_attribution.positions IS 'How many holdings the row stands for.';
COMMENT ON COLUMN reporting.var_attribution.market_value IS 'In money; negative when short. That of a future is 0, since its profit is paid each day.';
COMMENT ON COLUMN reporting.var_attribution.signed_exposure IS 'The market value of a share, a bond or foreign cash, and the notional of a derivative; negative when short.';
COMMENT ON COLUMN reporting.var_attribution.component_var_amount IS 'The part of VaR that is due to the position, in money. The parts add up to VaR, and a hedge has a negative one.';
COMMENT ON COLUMN reporting.var_attribution.component_es_amount IS 'The same for ES.';
COMMENT ON COLUMN reporting.var_attribution.share_of_var IS 'component_var_amount as a fraction of VaR; NULL when VaR is zero.';
COMMENT ON COLUMN reporting.var_attribution.marginal_var IS 'component_var_amount for each unit of signed_exposure: about the change in VaR when one unit of money more is bought, or of notional for a derivative. NULL for a perfectly hedged book, where any trade adds risk.';
COMMENT ON COLUMN reporting.var_attribution.marginal_es IS 'The same for ES.';
COMMENT ON COLUMN reporting.var_attribution.incremental_var_amount IS 'VaR less the VaR of the book without the position, in money. Under blend, fhs and evt it is approximate for a small position.';
COMMENT ON COLUMN reporting.var_attribution.incremental_es_amount IS 'The same for ES.';
COMMENT ON COLUMN reporting.var_attribution.standalone_var_amount IS 'The VaR of a book with this position only, in money.';
COMMENT ON COLUMN reporting.var_attribution.standalone_es_amount IS 'The same for ES.';
COMMENT ON COLUMN reporting.var_attribution.status IS 'The worst status of the book and of the variants of it that were measured.';

CREATE OR REPLACE VIEW reporting.diversification AS
SELECT a.day AS as_of_date, a.name AS portfolio, a.model, a.confidence, a.horizon_days,
       NULLIF(a.total_var, 'NaN') AS var_amount,
       NULLIF(a.total_es, 'NaN') AS es_amount,
       NULLIF(alone.var, 'NaN') AS undiversified_var_amount,
       NULLIF(alone.es, 'NaN') AS undiversified_es_amount,
       NULLIF(alone.var - a.total_var, 'NaN') AS var_benefit_amount,
       NULLIF(alone.es - a.total_es, 'NaN') AS es_benefit_amount,
       NULLIF(a.gap_var, 'NaN') AS var_gap_amount,
       NULLIF(a.gap_es, 'NaN') AS es_gap_amount,
       CASE WHEN -1 = ANY(a.assets) THEN a.positions + 1 - cardinality(a.assets) ELSE 0 END AS grouped_positions,
       t.label AS status, a.is_stale
FROM risk.current_attributions a
CROSS JOIN LATERAL (
    SELECT sum(var) AS var, sum(es) AS es FROM unnest(a.standalone_var, a.standalone_es) AS p(var, es)
) alone
LEFT JOIN risk.statuses t ON t.status = a.parts_status;
COMMENT ON VIEW reporting.diversification IS
    'What owning the positions together saves, under the official model. One row for each as_of_date and portfolio.';
COMMENT ON COLUMN reporting.diversification.undiversified_var_amount IS 'The sum of the stand-alone VaRs in var_attribution.';
COMMENT ON COLUMN reporting.diversification.undiversified_es_amount IS 'The same for ES.';
COMMENT ON COLUMN reporting.diversification.var_benefit_amount IS 'undiversified_var_amount less var_amount. It can be negative, since VaR is not subadditive.';
COMMENT ON COLUMN reporting.diversification.es_benefit_amount IS 'The same for ES.';
COMMENT ON COLUMN reporting.diversification.var_gap_amount IS '0, because the components add up to VaR. On a day published by an earlier version, what was spread over them to make them do so.';
COMMENT ON COLUMN reporting.diversification.es_gap_amount IS 'The same for ES.';
COMMENT ON COLUMN reporting.diversification.grouped_positions IS 'Holdings beyond attribution.max_positions. They count as one, so the benefit among them is left out.';

CREATE OR REPLACE VIEW reporting.var_change AS
SELECT a.day AS as_of_date, a.name AS portfolio, a.model, a.confidence, a.horizon_days,
       a.previous_day AS previous_date,
       NULLIF(previous.var, 'NaN') AS previous_var_amount,
       NULLIF(a.total_var, 'NaN') AS var_amount,
       NULLIF(a.total_var - previous.var, 'NaN') AS change_amount,
       NULLIF(a.carried_var - previous.var, 'NaN') AS market_amount,
       NULLIF(a.total_var - a.carried_var, 'NaN') AS positions_amount,
       t.label AS status,
       CASE WHEN previous.var IS NULL THEN 'the day before is not published with this model and these settings'
            WHEN previous.var = 'NaN' THEN 'the day before has no figure'
            WHEN a.carried_var = 'NaN' AND a.total_var <> 'NaN' THEN 'the book of the day before has no figure on this day'
       END AS detail,
       a.is_stale OR coalesce(a.previous_day <@ a.stale_days, false) AS is_stale
FROM risk.current_attributions a
JOIN risk.statuses closed ON closed.label = 'closed'
LEFT JOIN risk.forecasts f
    ON (f.series_id, f.day, f.model_version_id) = (a.series_id, a.previous_day, a.model_version_id)
    AND f.superseded_by IS NULL
LEFT JOIN risk.cells c ON (c.grid_id, c.confidence, c.horizon_days) = (f.grid_id, a.confidence, a.horizon_days)
CROSS JOIN LATERAL (
    SELECT CASE WHEN a.carried_status = closed.status THEN 0 ELSE f.var[c.cell] * f.exposure END AS var
) previous
-- An empty book risks nothing, so a day that opens or closes one has figures.
LEFT JOIN risk.statuses t ON t.status = coalesce(
    greatest(
        NULLIF(a.status, closed.status), NULLIF(a.carried_status, closed.status), NULLIF(f.status, closed.status)
    ),
    closed.status
);
COMMENT ON VIEW reporting.var_change IS
    'The change in the official VaR since the trading day before, split into market and positions. One row for each as_of_date and portfolio.';
COMMENT ON COLUMN reporting.var_change.previous_date IS 'The trading day before as_of_date.';
COMMENT ON COLUMN reporting.var_change.previous_var_amount IS 'The VaR published for that day, in money; 0 if the book was empty.';
COMMENT ON COLUMN reporting.var_change.change_amount IS 'var_amount less previous_var_amount: market_amount plus positions_amount.';
COMMENT ON COLUMN reporting.var_change.market_amount IS 'The change had nothing been traded: new closes and rates, volatilities and correlations, and a day less to maturity.';
COMMENT ON COLUMN reporting.var_change.positions_amount IS 'VaR less the VaR of the quantities of previous_date, after splits, on the market of as_of_date.';
COMMENT ON COLUMN reporting.var_change.status IS 'The worst status of the three VaRs behind the row.';
COMMENT ON COLUMN reporting.var_change.detail IS 'Why the change or its split is missing.';
