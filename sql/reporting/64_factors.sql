-- A book of shares in the reporting currency stores nothing for these views. Its rows follow from other results.

CREATE OR REPLACE VIEW reporting.sensitivities AS
SELECT s.day AS as_of_date, s.name AS portfolio, k.ticker, NULLIF(s.factor, '') AS factor, s.measure,
       CASE WHEN s.tenor >= 252 THEN s.tenor / 252 || 'Y' WHEN s.tenor >= 21 THEN s.tenor / 21 || 'M'
            WHEN s.tenor > 0 THEN s.tenor / 5 || 'W' END AS tenor,
       s.amount, NULLIF(s.risk_class, '') AS risk_class, NULLIF(s.tenor, 0)::integer AS tenor_days, s.is_stale
FROM (
    SELECT day, name, is_stale, p.*
    FROM risk.current_sensitivities,
         unnest(assets, factors, measures, tenors, amounts, risk_classes) AS p(asset_id, factor, measure, tenor, amount, risk_class)
    UNION ALL
    SELECT day, name, is_stale, asset_id, own.ticker, 'delta', 0::smallint, exposure, 'equity'
    FROM risk.current_holdings
    CROSS JOIN LATERAL unnest(assets, types, exposures) AS p(asset_id, type, exposure)
    JOIN core.assets own USING (asset_id)
    WHERE coalesce(p.type, 'share') = 'share' AND exposure <> 'NaN'
) s
JOIN core.assets k USING (asset_id);
COMMENT ON VIEW reporting.sensitivities IS
    'What each position makes on a small move, where that is not zero. One row for each as_of_date, portfolio, ticker, factor, measure and tenor. A position that cannot be valued has none.';
COMMENT ON COLUMN reporting.sensitivities.factor IS 'What moves: a share or an index, a pair such as USDBRL, a commodity, or a curve. For a future or an option, its underlying. NULL for theta.';
COMMENT ON COLUMN reporting.sensitivities.measure IS 'delta: dV/dS x S, so that a share''s is its market value. gamma: the change in that delta, at today''s S, for a rise of 1%. vega: the profit from one point more of implied volatility. dv01: the profit from one basis point more at the tenor, as the curve quotes its rates. theta: the profit from one trading day on which nothing moves.';
COMMENT ON COLUMN reporting.sensitivities.tenor IS 'The point of the curve, such as 6M or 10Y; NULL unless the measure is dv01.';
COMMENT ON COLUMN reporting.sensitivities.amount IS 'In money. Add up only the rows of one measure.';
COMMENT ON COLUMN reporting.sensitivities.risk_class IS 'That of the factor: equity, fx, rates or commodity, and volatility for vega. NULL for theta.';
COMMENT ON COLUMN reporting.sensitivities.tenor_days IS 'The tenor in trading days, to sort by.';

CREATE OR REPLACE VIEW reporting.option_marks AS
SELECT m.day AS as_of_date, m.name AS portfolio, k.ticker, p.underlying, p.call_or_put, p.strike, p.spot, p.days_to_expiry,
       p.implied_volatility, p.volatility_source, p.stand_in_days::integer AS stand_in_days,
       NULLIF(p.lacking_curve, '') AS lacking_curve, m.is_stale
FROM risk.current_option_marks m
CROSS JOIN LATERAL unnest(
    m.assets, m.underlyings, m.rights, m.strikes, m.spots, m.days_left, m.volatilities, m.sources, m.stand_in_days, m.lacking_curves
) AS p(asset_id, underlying, call_or_put, strike, spot, days_to_expiry, implied_volatility, volatility_source, stand_in_days, lacking_curve)
JOIN core.assets k USING (asset_id);
COMMENT ON VIEW reporting.option_marks IS
    'What each option in holdings was valued with. One row for each as_of_date, portfolio and ticker. An option that cannot be valued has none.';
COMMENT ON COLUMN reporting.option_marks.underlying IS 'A share, an index or a pair. For an option on a future, what the future follows.';
COMMENT ON COLUMN reporting.option_marks.call_or_put IS 'call or put.';
COMMENT ON COLUMN reporting.option_marks.strike IS 'That of the day, after splits and dividends.';
COMMENT ON COLUMN reporting.option_marks.spot IS 'The price of the share, index, pair or future on which it is written.';
COMMENT ON COLUMN reporting.option_marks.days_to_expiry IS 'In trading days.';
COMMENT ON COLUMN reporting.option_marks.implied_volatility IS 'As a fraction a year. At it, the model gives the price in holdings.';
COMMENT ON COLUMN reporting.option_marks.volatility_source IS 'close: its own. neighbours: other options'' closes of the day. earlier_day: the last day with usable closes. loaded: a file of implied volatilities. realised: the underlying''s recent returns.';
COMMENT ON COLUMN reporting.option_marks.stand_in_days IS 'How many of the last 252 moves of its volatility come from the stand-in, for want of an implied history.';
COMMENT ON COLUMN reporting.option_marks.lacking_curve IS 'The curve for want of which a rate of interest is taken as zero; NULL if none is lacking.';

CREATE OR REPLACE VIEW reporting.pnl_grid AS
SELECT g.day AS as_of_date, g.name AS portfolio, p.spot_move, p.volatility_points, NULLIF(p.profit, 'NaN') AS amount, g.is_stale
FROM risk.current_pnl_grids g, unnest(g.spot_moves, g.volatility_points, g.profits) AS p(spot_move, volatility_points, profit);
COMMENT ON VIEW reporting.pnl_grid IS
    'What a portfolio with options makes, revalued in full, if all their underlyings and volatilities move in an instant. One row for each as_of_date, portfolio, spot_move and volatility_points.';
COMMENT ON COLUMN reporting.pnl_grid.spot_move IS 'The proportion by which every underlying of an option moves, with the shares and futures on it. Other prices stay.';
COMMENT ON COLUMN reporting.pnl_grid.volatility_points IS 'What is added to every implied volatility: 5 takes 30% to 35%.';
COMMENT ON COLUMN reporting.pnl_grid.amount IS 'In money. A profit is positive.';

CREATE OR REPLACE VIEW reporting.var_by_risk_class AS
SELECT a.day AS as_of_date, a.name AS portfolio, a.model, a.confidence, a.horizon_days, p.risk_class,
       NULLIF(p.standalone_var, 'NaN') AS standalone_var_amount,
       NULLIF(p.standalone_es, 'NaN') AS standalone_es_amount,
       NULLIF(p.component_var, 'NaN') AS component_var_amount,
       NULLIF(p.component_es, 'NaN') AS component_es_amount,
       CASE WHEN a.has_slope THEN NULLIF(p.component_var / NULLIF(a.total_var, 0), 'NaN') END AS share_of_var,
       t.label AS status, a.is_stale
FROM risk.current_attributions a
LEFT JOIN risk.risk_by_class c ON (c.series_id, c.day) = (a.series_id, a.day) AND c.superseded_by IS NULL
CROSS JOIN LATERAL unnest(
    coalesce(c.classes, '{equity}'),
    coalesce(c.standalone_var, ARRAY[a.total_var]), coalesce(c.standalone_es, ARRAY[a.total_es]),
    coalesce(c.component_var, ARRAY[a.total_var]), coalesce(c.component_es, ARRAY[a.total_es])
) AS p(risk_class, standalone_var, standalone_es, component_var, component_es)
LEFT JOIN risk.statuses t ON t.status = greatest(a.status, c.classes_status)
WHERE a.positions > 0 AND (p.risk_class <> 'time' OR p.component_var NOT IN (0, 'NaN'));
COMMENT ON VIEW reporting.var_by_risk_class IS
    'The VaR and ES of the official model by the class of their risk factors. One row for each as_of_date, portfolio and risk_class that the book has.';
COMMENT ON COLUMN reporting.var_by_risk_class.risk_class IS 'equity, fx, rates, commodity or volatility; a foreign share is in the first two. Or time, the carry and the options'' decay over the horizon, which is negative if the book earns it.';
COMMENT ON COLUMN reporting.var_by_risk_class.standalone_var_amount IS 'The VaR if only this class moves, in money and without the carry.';
COMMENT ON COLUMN reporting.var_by_risk_class.standalone_es_amount IS 'The same for ES.';
COMMENT ON COLUMN reporting.var_by_risk_class.component_var_amount IS 'The part of VaR that is due to the class, in money. The parts add up to VaR, and a hedge has a negative one.';
COMMENT ON COLUMN reporting.var_by_risk_class.component_es_amount IS 'The same for ES.';
COMMENT ON COLUMN reporting.var_by_risk_class.share_of_var IS 'component_var_amount as a fraction of VaR; NULL when VaR is zero.';
COMMENT ON COLUMN reporting.var_by_risk_class.status IS 'The worst status of the book and of its classes, each measured alone.';

-- Causes are stored as fractions and take the exposure that var_backtest takes, so that the two always agree.
CREATE OR REPLACE VIEW reporting.pnl_explain AS
SELECT b.day AS outcome_date, b.name AS portfolio,
       CASE WHEN own.causes IS NULL AND b.loss = 'NaN' THEN 'unexplained' ELSE p.cause END AS cause,
       NULLIF(p.fraction * f.exposure, 'NaN') AS amount,
       b.as_of_date, b.is_stale
FROM risk.current_backtests b
JOIN risk.forecasts f ON (f.series_id, f.day) = (b.series_id, b.as_of_date) AND f.is_official AND f.superseded_by IS NULL
JOIN risk.series s ON (s.scope, s.name, s.side, s.model) = (b.scope, b.name, b.side, '')
LEFT JOIN risk.profits own ON (own.series_id, own.day) = (s.series_id, b.day) AND own.superseded_by IS NULL
CROSS JOIN LATERAL unnest(
    '{equity, fx, rates, commodity, volatility, time, unexplained}'::text[], coalesce(own.causes, ARRAY[0 - b.loss])
) AS p(cause, fraction)
WHERE b.scope = 'portfolio' AND 0 <= ANY(b.verdict)
  AND (p.fraction <> 0 OR p.fraction = 0 AND own.causes IS NULL);
COMMENT ON VIEW reporting.pnl_explain IS
    'Why the positions of the day before gained or lost. One row for each outcome_date, portfolio and cause that played a part. The amounts add up to the loss_amount of var_backtest, with the sign turned.';
COMMENT ON COLUMN reporting.pnl_explain.cause IS 'equity, fx, rates, commodity, volatility, time or unexplained. time is what a position earns at its own yield, less its funding, and rates is the change in that yield.';
COMMENT ON COLUMN reporting.pnl_explain.amount IS 'In money. A profit is positive. NULL, with the cause unexplained, if the profit is not known.';
COMMENT ON COLUMN reporting.pnl_explain.as_of_date IS 'The trading day before, whose positions are taken as unchanged.';
