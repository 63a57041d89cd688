CREATE OR REPLACE VIEW risk.holdings_rows AS
SELECT h.day AS as_of_date, h.name AS portfolio, k.ticker, coalesce(p.type, 'share') AS type, p.quantity,
       NULLIF(p.price, 'NaN') AS price,
       NULLIF(coalesce(p.currency, btrim(convert_from(int4send(h.currency), 'UTF8'))), '') AS currency,
       NULLIF(coalesce(p.fx_rate, 1), 'NaN') AS fx_rate,
       NULLIF(coalesce(p.market_value, p.quantity * p.price), 'NaN') AS market_value, NULLIF(abs(p.exposure), 'NaN') AS exposure,
       t.label AS status, NULLIF(p.risk_share, 'NaN') AS risk_share, p.filled_days::integer AS filled_days, h.is_stale,
       coalesce(NULLIF(p.lacks, ''), CASE t.label WHEN 'no_price' THEN 'close ' || k.ticker END) AS lacks
FROM risk.current_holdings h
CROSS JOIN LATERAL unnest(
    h.assets, h.quantities, h.prices, h.exposures, h.risk_shares, h.filled_days, h.statuses,
    h.types, h.currencies, h.fx_rates, h.market_values, h.lacks
) AS p(asset_id, quantity, price, exposure, risk_share, filled_days, status, type, currency, fx_rate, market_value, lacks)
JOIN core.assets k USING (asset_id)
LEFT JOIN risk.statuses t ON t.status = p.status;
CALL risk.show_newest_first('holdings');
COMMENT ON VIEW reporting.holdings IS
    'What each portfolio owned at each close, after corporate actions. One row for each as_of_date, portfolio and ticker.';
COMMENT ON COLUMN reporting.holdings.type IS 'The type of instrument.';
COMMENT ON COLUMN reporting.holdings.quantity IS 'Negative when short.';
COMMENT ON COLUMN reporting.holdings.price IS 'As it is quoted: the last close that is not quarantined, or else the price on its curve. NULL if it cannot be valued.';
COMMENT ON COLUMN reporting.holdings.currency IS 'The currency of the price.';
COMMENT ON COLUMN reporting.holdings.fx_rate IS 'What one unit of that currency is worth in the reporting currency.';
COMMENT ON COLUMN reporting.holdings.market_value IS 'In the reporting currency; negative when short. That of a future is 0, since its profit is paid each day.';
COMMENT ON COLUMN reporting.holdings.exposure IS 'The size of the position, long and short alike: its market value, the notional of a derivative, or 0 for cash in the reporting currency.';
COMMENT ON COLUMN reporting.holdings.status IS 'What is amiss with the position: proxy if its history is largely filled, no_price if it cannot be valued.';
COMMENT ON COLUMN reporting.holdings.lacks IS 'What keeps the position out of the figures, as a kind and a name: close PETR4, curve BRL, exchange_rate USDBRL, index VNA_NTNB or history BRL.';
COMMENT ON COLUMN reporting.holdings.risk_share IS 'Its volatility in money over the last year, as a share of the sum over all positions.';
COMMENT ON COLUMN reporting.holdings.filled_days IS 'How many of its last 252 returns were filled.';

-- One row for each portfolio and day, which names the positions that have something amiss. Each share is named,
-- but positions that lack the same rate, and bonds or contracts with the same status, are counted together.
CREATE OR REPLACE VIEW risk.book_troubles AS
SELECT h.day, h.name, h.estimated_share, (
    SELECT string_agg(
        ticker || coalesce(' and ' || NULLIF(many - 1, 0) || ' more', '') || ' (' || label
            || coalesce(', needs ' || replace(kind, '_', ' ') || substr(lack, length(kind) + 1), '')
            || coalesce(', ' || round(100 * NULLIF(risk_share, 'NaN')::numeric, 2) || '% of risk', '') || ')',
        ', ' ORDER BY risk_share DESC, ticker
    )
    FROM (
        SELECT (array_agg(k.ticker ORDER BY p.risk_share DESC, k.ticker))[1] AS ticker, count(*) AS many, t.label,
               shared.lack, split_part(shared.lack, ' ', 1) AS kind, sum(p.risk_share) AS risk_share
        FROM unnest(h.assets, h.risk_shares, h.statuses, h.types, h.lacks) AS p(asset_id, risk_share, status, type, lacks)
        JOIN core.assets k USING (asset_id) JOIN risk.statuses t USING (status)
        CROSS JOIN LATERAL (SELECT CASE WHEN p.lacks NOT LIKE 'close %' THEN NULLIF(p.lacks, '') END AS lack) shared
        WHERE t.label <> 'ok'
        GROUP BY t.label, shared.lack, CASE WHEN shared.lack IS NULL AND coalesce(p.type, 'share') = 'share' THEN k.ticker END
    ) alike
) AS status_detail
FROM risk.current_holdings h;
