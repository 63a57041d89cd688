-- The six results that every asset has are stored in packs from now on: see riskengine/store/packs/.
-- Their rows so far stay where they are, under the name unpacked_*, until `riskengine compact` moves them.
-- The old name becomes a view of both.

-- Where a series' rows are. Packs are numbered below zero, and an unpacked row is found under its series_id.
CREATE TABLE risk.members (
    series_id integer NOT NULL,
    pack      integer NOT NULL,
    slot      integer NOT NULL,  -- its place in the pack's shapes; 0 for unpacked rows
    PRIMARY KEY (series_id, pack),
    UNIQUE (pack, slot)
);
INSERT INTO risk.members
SELECT series_id, series_id, 0 FROM risk.series
UNION ALL
SELECT series_id, -1 - (series_id - 1) / 24, 1 + (series_id - 1) % 24 FROM risk.series;
ANALYZE risk.members;

CREATE SEQUENCE risk.pack_numbers AS integer;  -- for pieces and shapes

-- Never called: see riskengine/store/packs/rows.py for what its cost tells the planner.
CREATE FUNCTION risk.dear(integer) RETURNS boolean LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE COST 200
AS 'BEGIN RETURN true; END';

-- A run supersedes some rows of a pack by marking the pack and leaving only those in its shapes.
-- This keeps the others current, in a copy, so that no change of shapes can lose or alter a row.
CREATE FUNCTION risk.split_pack() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    rest record := OLD;
BEGIN
    IF OLD.superseded_by IS NOT NULL OR NEW.superseded_by IS NULL
        OR array_dims(NEW.shapes) IS DISTINCT FROM array_dims(OLD.shapes)
        OR EXISTS (SELECT FROM unnest(OLD.shapes, NEW.shapes) s(was, leaves) WHERE leaves <> coalesce(was, 0))
    THEN
        RAISE insufficient_privilege USING MESSAGE = format(
            'a pack of %I.%I changes only when some of its rows are superseded', TG_TABLE_SCHEMA, TG_TABLE_NAME
        );
    END IF;
    rest.piece := nextval('risk.pack_numbers');
    rest.shapes := ARRAY(SELECT NULLIF(was, leaves) FROM unnest(OLD.shapes, NEW.shapes) s(was, leaves));
    EXECUTE format('INSERT INTO %s SELECT ($1::%1$s).*', TG_RELID::regclass) USING rest;
    RETURN NEW;
END $$;

DO $$
DECLARE
    result text;
    shared text;
    pools  text;
BEGIN
    FOR result, shared, pools IN VALUES
        ('forecasts', 'model_version_id, grid_id, status, model_status, is_official', ''),
        ('fits', 'model_version_id, observations, free_parameters, engine, converged', ''),
        ('stressed', 'searched_from, var_from, var_to, es_from, es_to', ''),
        ('capital',
         'model_version_id, rule_set_id, averaged_days, exceptions, status, stressed_days, stressed_status,
          is_official, multiplier', ''),
        ('backtests',
         'grid_id, verdict, zone, 0 AS var_step, 0 AS es_step',
         ', reals real[] NOT NULL, smallints smallint[] NOT NULL, integers integer[] NOT NULL'),
        ('capital_backtests', 'rule_set_id, multiplier, 0 AS capital_step', '')
    LOOP
        EXECUTE format(
            $sql$
            ALTER TABLE risk.%1$s RENAME TO unpacked_%1$s;

            CREATE TABLE risk.shapes_of_%1$s AS
            SELECT 0 AS shape_id, NULL::uuid AS digest, %2$s, NULL::integer[] AS places
            FROM risk.unpacked_%1$s WITH NO DATA;
            ALTER TABLE risk.shapes_of_%1$s ADD PRIMARY KEY (shape_id), ADD UNIQUE (digest);

            -- A pack is compressed only if it fits no page, or reading one figure would inflate them all.
            CREATE TABLE risk.packed_%1$s (
                pack          integer NOT NULL,
                day           date NOT NULL,
                added_by      integer NOT NULL,
                superseded_by integer,
                piece         integer NOT NULL DEFAULT nextval('risk.pack_numbers'),  -- one for each version
                %4$s
                shapes        integer[] NOT NULL,  -- by slot; NULL for a series without a row
                floats        double precision[] NOT NULL
                %3$s,
                PRIMARY KEY (pack, day, piece)
            ) WITH (toast_tuple_target = 8160);
            CREATE INDEX ON risk.packed_%1$s (day);

            CREATE TRIGGER split BEFORE UPDATE OF shapes ON risk.packed_%1$s FOR EACH ROW
            WHEN (OLD.shapes IS DISTINCT FROM NEW.shapes) EXECUTE FUNCTION risk.split_pack();
            $sql$,
            result, shared, pools,
            -- With the pack's own number, these name the pack that it borrows figures from.
            CASE WHEN result LIKE '%backtests'
                 THEN 'as_of_date date NOT NULL, source_piece integer NOT NULL,' END
        );
    END LOOP;
END $$;
CREATE INDEX ON risk.packed_backtests (as_of_date);
CREATE INDEX ON risk.packed_capital_backtests (as_of_date);

-- The tests that follow from a sample's counts, which many series share. It takes over from exact_p_values.
CREATE TABLE risk.sample_tests (
    confidence       double precision NOT NULL,
    observations     integer NOT NULL,
    exceptions       integer NOT NULL,
    kupiec_lr        double precision NOT NULL,
    kupiec_p_value   double precision NOT NULL,
    binomial_p_value real NOT NULL,
    independence_lrs real[] NOT NULL,  -- those that have occurred; NaN if the sample is too small
    -- Four for each of those: of independence, and the exact ones of Kupiec, independence and conditional coverage.
    p_values         real[] NOT NULL,
    PRIMARY KEY (confidence, observations, exceptions)
);

CREATE FUNCTION risk.refuse_changed_tests() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE insufficient_privilege USING MESSAGE = 'published tests are only added to';
END $$;

CREATE TRIGGER only_added_to BEFORE UPDATE ON risk.sample_tests FOR EACH ROW
WHEN (NEW.independence_lrs[1:cardinality(OLD.independence_lrs)] <> OLD.independence_lrs
      OR NEW.p_values[1:cardinality(OLD.p_values)] <> OLD.p_values)
EXECUTE FUNCTION risk.refuse_changed_tests();
