-- Postgres finds max(as_of_date) without reading every row only if FROM is one table or one UNION ALL, and if that
-- can give its rows newest first. So a large view is written as risk.NAME_rows, and this procedure puts it in that form.
-- The price is that a join passes no condition into it. Our own joins read risk.NAME_rows.

-- Always true. Its cost is a fiction, under the one at which Postgres compiles a query. Without it, all ways to join
-- such a view seem to cost the same but for their start, and Postgres takes one that reads the whole view for each row.
CREATE OR REPLACE FUNCTION risk.slow_to_start() RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE COST 8000000 AS 'BEGIN RETURN true; END';

CREATE OR REPLACE PROCEDURE risk.show_newest_first(name text, dated text DEFAULT 'as_of_date')
LANGUAGE plpgsql AS $$
DECLARE
    columns text;
    nulls text;
BEGIN
    SELECT string_agg(format(CASE attname WHEN dated THEN 'd.day AS %I' ELSE 'r.%I' END, attname), ', ' ORDER BY attnum),
           string_agg('NULL::' || format_type(atttypid, atttypmod), ', ' ORDER BY attnum)
    INTO columns, nulls
    FROM pg_attribute WHERE attrelid = format('risk.%I', name || '_rows')::regclass;
    -- The inner ORDER BY sorts nothing. It keeps the loop over the dates outermost, and unlike OFFSET lets filters in.
    EXECUTE format(
        'CREATE OR REPLACE VIEW reporting.%1$I AS (
             SELECT %4$s FROM risk.dates d, LATERAL (SELECT * FROM risk.%2$I WHERE %3$I = d.day ORDER BY %3$I) r
             WHERE risk.slow_to_start() ORDER BY d.day DESC
         ) UNION ALL SELECT %5$s WHERE false',
        name, name || '_rows', dated, columns, nulls
    );
END $$;
