-- Both rankings are worked out when read, one position at a time, so a filter on name makes them quick.
-- Means are taken in numeric, whose sums do not depend on the order in which rows are read.

-- The models that are still run on each position, and the first outcome date of each sample.
CREATE OR REPLACE VIEW risk.contests AS
SELECT p.scope, p.name, p.side, latest.day AS last_day, latest.series, samples.sample, samples.first_day,
       p.ticker, p.portfolio, p.is_stale, (
           SELECT last_day FROM (
               SELECT * FROM risk.archives WHERE last_day >= samples.first_day ORDER BY last_day DESC OFFSET 0
           ) a
           WHERE a.series && latest.series AND NOT EXISTS (
               SELECT FROM risk.recalls r WHERE r.archive_id = a.archive_id AND r.series && latest.series
           )
           LIMIT 1
       ) AS archived_through
FROM (
    SELECT scope, name, side, ticker, portfolio, bool_or(stale_days IS NOT NULL) AS is_stale
    FROM risk.keyed_series GROUP BY scope, name, side, ticker, portfolio
) p
CROSS JOIN LATERAL (
    SELECT b.day, array_agg(s.series_id) AS series
    FROM risk.series s, LATERAL (
        SELECT max(day) AS day FROM risk.backtests WHERE series_id = s.series_id AND superseded_by IS NULL
    ) b
    WHERE (s.name, s.scope, s.side) = (p.name, p.scope, p.side) AND s.model <> '' AND b.day IS NOT NULL
    GROUP BY b.day ORDER BY b.day DESC LIMIT 1
) latest
CROSS JOIN LATERAL (
    SELECT 'all' AS sample, '-infinity'::date AS first_day
    UNION ALL
    SELECT '250d', min(day) FROM (
        SELECT day FROM risk.trading_days WHERE day <= latest.day ORDER BY day DESC LIMIT 250
    ) year
) samples;

CREATE OR REPLACE VIEW reporting.capital_ranking AS
SELECT p.last_day AS as_of_date, p.scope, p.name, p.side, s.model, r.rule, r.multiplier, p.sample,
       r.observations, r.mean_capital, r.exceptions, r.rank, p.ticker, p.portfolio, p.is_stale,
       (SELECT count(*) > 0 FROM risk.forecasts_in_force WHERE (series_id, day) = (s.series_id, p.last_day) AND is_official) AS is_official,
       p.archived_through
FROM risk.contests p
CROSS JOIN LATERAL (
    WITH days AS (
        SELECT b.series_id, b.day, r.rule, CASE WHEN r.rule = 'fixed' THEN b.multiplier[r.place] END AS multiplier,
               b.capital[r.place] AS capital, b.loss > b.capital[r.place] AS is_exception
        FROM risk.capital_backtests b JOIN risk.rules r USING (rule_set_id)
        WHERE b.series_id = ANY(p.series) AND b.day >= p.first_day AND b.superseded_by IS NULL
          AND b.capital[r.place] <> 'NaN'
    ), counted AS (
        SELECT *, count(*) OVER (PARTITION BY day, rule, multiplier) AS present FROM days
    ), means AS (
        SELECT series_id, rule, multiplier, count(*)::integer AS observations,
               avg(capital::numeric)::float8 AS mean_capital,
               count(*) FILTER (WHERE is_exception)::integer AS exceptions
        FROM counted WHERE present = (SELECT count(DISTINCT series_id) FROM days)
        GROUP BY series_id, rule, multiplier
    )
    SELECT *, rank() OVER (PARTITION BY rule, multiplier ORDER BY exceptions, mean_capital)::integer AS rank
    FROM means
) r
JOIN risk.series s USING (series_id);
COMMENT ON VIEW reporting.capital_ranking IS
    'Mean capital against its exceptions, on the days when every model had capital. One row for each scope, name, side, model, rule, multiplier and sample. Filter on name.';
COMMENT ON COLUMN reporting.capital_ranking.as_of_date IS 'The last outcome date of the position.';
COMMENT ON COLUMN reporting.capital_ranking.multiplier IS 'The multiplier of the rule fixed; NULL for rules whose multiplier moves.';
COMMENT ON COLUMN reporting.capital_ranking.observations IS 'Days of the sample on which every model had capital.';
COMMENT ON COLUMN reporting.capital_ranking.mean_capital IS 'Mean capital on those days, as a fraction of exposure.';
COMMENT ON COLUMN reporting.capital_ranking.exceptions IS 'Those days whose ten-day loss was greater than capital, or missing.';
COMMENT ON COLUMN reporting.capital_ranking.rank IS '1 for the fewest exceptions and, among equals, the least capital.';

CREATE OR REPLACE VIEW reporting.model_ranking AS
SELECT p.last_day AS as_of_date, p.scope, p.name, p.side, r.model, r.confidence, p.sample,
       r.rank, r.observations, r.exceptions, r.missing_days,
       r.quantile_loss, r.quantile_loss / NULLIF(r.ewma_loss, 0) AS quantile_loss_ratio,
       r.difference AS quantile_loss_difference,
       CASE WHEN r.is_enough THEN r.difference / NULLIF(r.spread, 0) * sqrt(r.observations) END AS quantile_loss_t,
       r.fz0_rank, r.fz0_days, r.fz0_score, r.fz0_difference,
       r.mean_capital, r.capital_exceptions,
       CASE WHEN NOT r.is_enough THEN 'ranks: fewer than 2 exceptions are expected on the days that all models share'
            WHEN r.fz0_rank IS NULL THEN 'fz0_rank: fewer than 2 exceptions are expected on the days when every ES is positive'
       END AS too_small_for,
       p.ticker, p.portfolio, p.is_stale,
       (
           SELECT count(*) > 0 FROM risk.forecasts_in_force JOIN risk.series s USING (series_id)
           WHERE series_id = ANY(p.series) AND (s.model, day) = (r.model, p.last_day) AND is_official
       ) AS is_official,
       p.archived_through
FROM risk.contests p
CROSS JOIN LATERAL (
    WITH days AS (
        SELECT s.model, c.confidence, b.day, b.verdict[c.level] = 1 AS is_exception, score.quantile_loss,
               CASE WHEN f.es > 0
                    THEN (greatest(f.loss - f.var, 0) / (1 - c.confidence) + f.var) / f.es + ln(f.es) - 1
                         + 0 * score.quantile_loss  -- NULL without a loss, which greatest would hide
               END AS fz0
        FROM risk.backtests b
        JOIN risk.series s USING (series_id)
        JOIN risk.cells c ON c.grid_id = b.grid_id AND c.horizon_days = 1
        CROSS JOIN LATERAL (
            SELECT NULLIF(b.var[c.level], 'NaN') AS var, NULLIF(b.es[c.level], 'NaN') AS es, NULLIF(b.loss, 'NaN') AS loss
        ) f
        CROSS JOIN LATERAL (
            SELECT (f.loss - f.var) * (c.confidence - (f.loss <= f.var)::integer) AS quantile_loss
        ) score
        WHERE b.series_id = ANY(p.series) AND b.day >= p.first_day AND b.superseded_by IS NULL
          AND b.verdict[c.level] >= 0
    ), field AS (
        -- A model with no figure in the whole sample keeps its row, and takes no days from the others.
        SELECT count(DISTINCT model) AS models FROM days WHERE quantile_loss IS NOT NULL
    ), compared AS (
        SELECT days.*,
               quantile_loss IS NOT NULL AND count(quantile_loss) OVER same_day = models AS is_shared,
               fz0 IS NOT NULL AND count(fz0) OVER same_day = models AS is_fz0_shared,
               max(quantile_loss) FILTER (WHERE model = 'ewma') OVER same_day AS ewma_loss,
               max(fz0) FILTER (WHERE model = 'ewma') OVER same_day AS ewma_fz0
        FROM days, field
        WINDOW same_day AS (PARTITION BY day, confidence)
    ), means AS (
        SELECT model, confidence,
               count(*) FILTER (WHERE is_shared)::integer AS observations,
               count(*) FILTER (WHERE is_shared) * (1 - confidence::numeric) >= 2 AS is_enough,
               count(*) FILTER (WHERE is_shared AND is_exception)::integer AS exceptions,
               count(*) FILTER (WHERE quantile_loss IS NULL)::integer AS missing_days,
               avg(quantile_loss::numeric) FILTER (WHERE is_shared)::float8 AS quantile_loss,
               avg(ewma_loss::numeric) FILTER (WHERE is_shared)::float8 AS ewma_loss,
               avg((quantile_loss - ewma_loss)::numeric) FILTER (WHERE is_shared)::float8 AS difference,
               stddev((quantile_loss - ewma_loss)::numeric) FILTER (WHERE is_shared)::float8 AS spread,
               count(*) FILTER (WHERE is_fz0_shared)::integer AS fz0_days,
               avg(fz0::numeric) FILTER (WHERE is_fz0_shared)::float8 AS fz0_score,
               avg((fz0 - ewma_fz0)::numeric) FILTER (WHERE is_fz0_shared)::float8 AS fz0_difference
        FROM compared GROUP BY model, confidence
    ), capital AS MATERIALIZED (
        SELECT model, mean_capital, exceptions AS capital_exceptions FROM reporting.capital_ranking c
        WHERE c.name = p.name AND c.scope = p.scope AND c.side = p.side AND c.sample = p.sample
          AND c.rule = 'basel_1996'
    )
    SELECT *,
           CASE WHEN is_enough
                THEN rank() OVER (PARTITION BY confidence ORDER BY quantile_loss)::integer END AS rank,
           CASE WHEN fz0_days * (1 - confidence::numeric) >= 2
                THEN rank() OVER (PARTITION BY confidence ORDER BY fz0_score)::integer END AS fz0_rank
    FROM means LEFT JOIN capital USING (model)
) r;
COMMENT ON VIEW reporting.model_ranking IS
    'The models of a position side by side, on the days when all of them had a one-day VaR. One row for each scope, name, side, model, confidence and sample. Filter on name.';
COMMENT ON COLUMN reporting.model_ranking.as_of_date IS 'The last outcome date of the position.';
COMMENT ON COLUMN reporting.model_ranking.rank IS '1 for the lowest quantile_loss.';
COMMENT ON COLUMN reporting.model_ranking.observations IS 'Days of the sample on which every model had a VaR and the loss is known.';
COMMENT ON COLUMN reporting.model_ranking.exceptions IS 'Exceptions on those days.';
COMMENT ON COLUMN reporting.model_ranking.missing_days IS 'Days on which this model''s VaR or the loss is missing. They cannot be scored; backtest_statistics counts them as exceptions.';
COMMENT ON COLUMN reporting.model_ranking.quantile_loss IS 'The mean of (loss - var) x (confidence - [loss <= var]), as a fraction of exposure. Lower is better.';
COMMENT ON COLUMN reporting.model_ranking.quantile_loss_ratio IS 'quantile_loss over that of the model ewma; NULL if ewma is not run.';
COMMENT ON COLUMN reporting.model_ranking.quantile_loss_difference IS 'quantile_loss less that of ewma. Negative is better.';
COMMENT ON COLUMN reporting.model_ranking.quantile_loss_t IS 'That difference over its standard error (Diebold and Mariano). Between -2 and 2 it may be luck.';
COMMENT ON COLUMN reporting.model_ranking.fz0_rank IS '1 for the lowest fz0_score.';
COMMENT ON COLUMN reporting.model_ranking.fz0_days IS 'Those of the observations on which every model''s ES is positive, as the score requires.';
COMMENT ON COLUMN reporting.model_ranking.fz0_score IS 'The mean FZ0 score of VaR and ES together. Lower is better.';
COMMENT ON COLUMN reporting.model_ranking.fz0_difference IS 'fz0_score less that of ewma. Negative is better.';
COMMENT ON COLUMN reporting.model_ranking.mean_capital IS 'Mean basel_1996 capital as in capital_ranking; NULL if that rule is not run.';
COMMENT ON COLUMN reporting.model_ranking.capital_exceptions IS 'The exceptions of that capital.';
COMMENT ON COLUMN reporting.model_ranking.too_small_for IS 'Why a rank is NULL.';
COMMENT ON COLUMN reporting.model_ranking.archived_through IS 'The last day that the sample lacks because the retention rule archived some model''s figures; NULL if it lacks none.';
COMMENT ON COLUMN reporting.capital_ranking.archived_through IS 'The last day that the sample lacks because the retention rule archived some model''s figures; NULL if it lacks none.';
