-- Postgres finds max(as_of_date) without reading every row only if FROM is one table or one UNION ALL, and if that
-- can give its rows newest first. So a large view is written as risk.NAME_rows, and this procedure puts it in that form.
-- The price is that a join passes no condition into it. Our own joins read risk.NAME_rows.

-- Always true. Its cost is a fiction, under the one at which Postgres compiles a query. Without it, all ways to join
-- such a view seem to cost the same but for their start, and Postgres takes one that reads the whole view for each row.
-- It also rules out parallel plans, which would sort all rows to find the first.
CREATE OR REPLACE FUNCTION risk.slow_to_start() RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL UNSAFE COST 8000000 AS 'BEGIN RETURN true; END';

DROP PROCEDURE IF EXISTS risk.show_newest_first;
-- If the rows are a union themselves, `parts` names a view for each of its sides, since only those can be in order.
CREATE PROCEDURE risk.show_newest_first(name text, dated text DEFAULT 'as_of_date', parts text[] DEFAULT NULL)
LANGUAGE plpgsql AS $$
DECLARE
    -- The second key sorts nothing. Its width makes a sort of all rows seem dearer than reading them by the index of
    -- days, while a sort of one name's rows still seems cheaper.
    ordered text := '(SELECT * FROM risk.%I WHERE risk.slow_to_start() ORDER BY %I DESC, NULL::char(500))';
BEGIN
    EXECUTE format(
        'CREATE OR REPLACE VIEW reporting.%I AS %s UNION ALL SELECT %s WHERE false',
        name,
        (SELECT string_agg(format(ordered, part, dated), ' UNION ALL ') FROM unnest(coalesce(parts, ARRAY[name || '_rows'])) part),
        (SELECT string_agg('NULL::' || format_type(atttypid, atttypmod), ', ' ORDER BY attnum)
         FROM pg_attribute WHERE attrelid = format('risk.%I', name || '_rows')::regclass)
    );
END $$;
