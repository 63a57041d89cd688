-- Under EGARCH with normal errors, what the shocks of the next `days` days add to the logarithm of the expected
-- variance; with NULL, those of all days to come. Exponential.project in models/garch/parts/variance.py is its twin.
CREATE OR REPLACE FUNCTION risk.egarch_news(alphas float8[], gammas float8[], betas float8[], days integer)
RETURNS float8 LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    lags integer := greatest(cardinality(alphas), cardinality(betas));
    sizes float8[]; signs float8[];  -- how much of |z| and of z is left after each number of days
    size float8; sign float8; x float8; term float8; mean float8; news float8; ratio float8;
    total float8 := 0;
    quiet integer := 0;
BEGIN
    FOR day IN 1..coalesce(days, 2000000) LOOP
        size := coalesce(alphas[day], 0);
        sign := coalesce(gammas[day], 0);
        FOR lag IN 1..least(cardinality(betas), day - 1) LOOP
            size := size + betas[lag] * sizes[day - lag];
            sign := sign + betas[lag] * signs[day - lag];
        END LOOP;
        -- Postgres raises an error where a product underflows.
        sizes[day] := CASE WHEN abs(size) > 1e-30 THEN size ELSE 0 END;
        signs[day] := CASE WHEN abs(sign) > 1e-30 THEN sign ELSE 0 END;
        -- exp(x^2 / 2) Phi(x) for a rise and for a fall, by its series, since erf needs Postgres 16.
        mean := 0;
        FOREACH x IN ARRAY ARRAY[sizes[day] + signs[day], sizes[day] - signs[day]] LOOP
            mean := mean + exp(x * x / 2) / 2;
            term := x / sqrt(2 * pi());
            FOR n IN 3..999 BY 2 LOOP
                mean := mean + term;
                term := term * x * x / n;
                EXIT WHEN abs(term) < 1e-17;
            END LOOP;
        END LOOP;
        news := ln(mean) - size * sqrt(2 / pi());
        total := total + news;
        quiet := CASE WHEN abs(size) + abs(sign) < 1e-4 THEN quiet + 1 ELSE 0 END;
        IF days IS NULL AND quiet >= lags THEN
            -- What is left is a geometric series, exactly so with one lag.
            SELECT coalesce(greatest(1 - (1 - sum(beta)) / NULLIF(sum(lag * beta), 0), 0), 0) INTO ratio
            FROM unnest(betas) WITH ORDINALITY AS lagged(beta, lag);
            RETURN total + news * ratio * ratio / (1 - ratio * ratio);
        END IF;
    END LOOP;
    RETURN total;
END $$;

-- The variance equation of each fit of the GARCH family. Its level, h or ln h, is expected to be omega plus
-- decay times the level before. A decay within the optimiser's tolerance of 1 counts as 1.
CREATE OR REPLACE VIEW risk.variance_equations AS
SELECT f.day, f.scope, f.name, f.model, f.ticker, f.portfolio, f.is_stale,
       NULLIF(f.volatility, 'NaN') ^ 2 AS next_variance, o.variances,
       m.is_logarithmic, m.is_normal, m.has_one_lag, coalesce(f.estimates[m.omega], 0) AS omega,
       lags.alphas, lags.gammas, lags.betas,
       CASE WHEN f.volatility = 'NaN' THEN NULL
            WHEN m.is_skewed
            THEN f.persistence + (o.fall_share - 0.5) * (SELECT sum(gamma) FROM unnest(lags.gammas) AS gamma)
            ELSE f.persistence END AS decay
FROM risk.current_fits f
JOIN (
    SELECT model_version_id, array_position(parameters, 'omega') AS omega,
           array_position(parameters, 'alpha') AS alpha, p, p * ('gamma' = ANY(parameters))::integer AS gammas, q,
           base = 'egarch' AS is_logarithmic, 'nu' <> ALL(parameters) AS is_normal, p = 1 AND q <= 1 AS has_one_lag,
           base = 'gjr' AND 'lambda' = ANY(parameters) AS is_skewed
    FROM risk.model_versions,
         coalesce(definition #>> '{volatility,base}', definition ->> 'base') AS base,
         LATERAL (
             SELECT count(*) FILTER (WHERE name LIKE 'alpha%')::integer AS p,
                    count(*) FILTER (WHERE name LIKE 'beta%')::integer AS q
             FROM unnest(parameters) AS name
         ) orders
    WHERE 'alpha' = ANY(parameters)
    OFFSET 0
) m USING (model_version_id)
CROSS JOIN LATERAL (
    SELECT f.estimates[m.alpha : m.alpha + m.p - 1] AS alphas,
           f.estimates[m.alpha + m.p : m.alpha + m.p + m.gammas - 1] AS gammas,
           f.estimates[m.alpha + m.p + m.gammas : m.alpha + m.p + m.gammas + m.q - 1] AS betas
) lags
LEFT JOIN risk.outlooks o ON (o.series_id, o.day) = (f.series_id, f.day) AND o.superseded_by IS NULL;

CREATE OR REPLACE VIEW reporting.long_run_variance AS
SELECT e.day AS as_of_date, e.scope, e.name, e.model,
       v.variance AS long_run_variance, sqrt(v.variance) AS daily_volatility, sqrt(252 * v.variance) AS annual_volatility,
       CASE WHEN v.variance IS NULL THEN coalesce(why.reason, 'persistence is too near 1') END AS reason,
       e.ticker, e.portfolio, e.is_stale
FROM risk.variance_equations e
CROSS JOIN LATERAL (
    SELECT CASE WHEN e.next_variance IS NULL THEN 'the fit is not sound'
                WHEN e.decay IS NULL THEN 'an earlier version stored too little; replay the day'
                WHEN e.decay >= 1 - 1e-5 THEN 'persistence is 1 or more, so a shock never dies out'
                WHEN e.is_logarithmic AND NOT e.is_normal THEN 'it is infinite under EGARCH with t errors'
           END AS reason
) why
CROSS JOIN LATERAL (
    SELECT CASE WHEN why.reason IS NULL THEN e.omega / (1 - e.decay)
                + CASE WHEN e.is_logarithmic THEN risk.egarch_news(e.alphas, e.gammas, e.betas, NULL) ELSE 0 END
           END AS level
    OFFSET 0
) l
CROSS JOIN LATERAL (
    SELECT CASE WHEN NOT e.is_logarithmic THEN l.level WHEN abs(l.level) < 600 THEN exp(l.level) END AS variance
) v;
COMMENT ON VIEW reporting.long_run_variance IS
    'The variance towards which the forecasts of each GARCH-family fit tend; for blend, fhs and evt, that of the fitted filter. One row for each as_of_date, scope, name and model. Under EGARCH it is slow, so filter on as_of_date or name.';
COMMENT ON COLUMN reporting.long_run_variance.long_run_variance IS 'The unconditional variance of one day''s shock, for decimal returns. It is poorly known where persistence is near 1.';
COMMENT ON COLUMN reporting.long_run_variance.daily_volatility IS 'The root of long_run_variance, as a fraction of exposure.';
COMMENT ON COLUMN reporting.long_run_variance.annual_volatility IS 'daily_volatility times the root of 252.';
COMMENT ON COLUMN reporting.long_run_variance.reason IS 'Why there is no figure; NULL if there is one.';

CREATE OR REPLACE VIEW reporting.volatility_forecasts AS
SELECT e.day AS as_of_date, e.scope, e.name, e.model, days_ahead,
       v.variance, sqrt(v.variance) AS daily_volatility, sqrt(252 * v.variance) AS annual_volatility,
       CASE WHEN e.next_variance IS NULL THEN 'the fit is not sound'
            WHEN v.variance IS NULL THEN 'an earlier version stored too little; replay the day' END AS reason,
       e.ticker, e.portfolio, e.is_stale
FROM risk.variance_equations e
CROSS JOIN generate_series(1, 20) AS days_ahead
CROSS JOIN LATERAL (
    SELECT kept, e.omega * CASE WHEN abs(1 - e.decay) < 1e-9 THEN days_ahead - 1 ELSE (1 - kept) / (1 - e.decay) END AS added
    FROM (SELECT greatest(e.decay, 1e-12) ^ (days_ahead - 1) AS kept) share
) level
CROSS JOIN LATERAL (
    SELECT CASE WHEN days_ahead = 1 THEN e.next_variance
                WHEN e.variances IS NOT NULL THEN e.variances[days_ahead]
                WHEN NOT e.has_one_lag OR e.decay IS NULL THEN NULL
                WHEN NOT e.is_logarithmic THEN level.added + level.kept * e.next_variance
                WHEN e.is_normal THEN exp(level.added + level.kept * ln(e.next_variance)
                                          + risk.egarch_news(e.alphas, e.gammas, e.betas, days_ahead - 1))
           END AS variance
    OFFSET 0
) v;
COMMENT ON VIEW reporting.volatility_forecasts IS
    'What each GARCH-family fit expects of the variance on each of the next 20 trading days; for blend, fhs and evt, the fitted filter. One row for each as_of_date, scope, name, model and days_ahead. Filter on as_of_date or name.';
COMMENT ON COLUMN reporting.volatility_forecasts.days_ahead IS 'Which trading day after as_of_date, from 1.';
COMMENT ON COLUMN reporting.volatility_forecasts.variance IS 'The expected variance of that one day''s shock, for decimal returns.';
COMMENT ON COLUMN reporting.volatility_forecasts.daily_volatility IS 'The root of variance, as a fraction of exposure.';
COMMENT ON COLUMN reporting.volatility_forecasts.annual_volatility IS 'daily_volatility times the root of 252.';
COMMENT ON COLUMN reporting.volatility_forecasts.reason IS 'Why there is no figure; NULL if there is one.';
