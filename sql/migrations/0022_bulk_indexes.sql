-- Building an index anew takes a fifth of the time of adding as many rows to it one by one. These functions
-- let a large load, which does not own the tables, do so inside its transaction. They take no SQL from it.

-- Whether the indexes were dropped. They are not if someone is using the table, if it has over twice the
-- `coming` rows, or if readers of published figures would have to wait for the load.
CREATE FUNCTION core.drop_indexes(target text, coming bigint) RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    is_large boolean;
BEGIN
    IF target NOT IN ('raw.prices', 'core.closes', 'core.prices')
       OR target = 'core.prices' AND EXISTS (SELECT FROM risk.days) THEN
        RETURN false;
    END IF;
    EXECUTE format('SELECT EXISTS (SELECT FROM %s OFFSET %s)', target::regclass, 2 * coming) INTO is_large;
    IF is_large THEN
        RETURN false;
    END IF;
    EXECUTE format('LOCK %s NOWAIT', target::regclass);
    CASE target
        WHEN 'raw.prices' THEN DROP INDEX raw.prices_file_id_idx, raw.prices_ticker_date_idx;
        WHEN 'core.closes' THEN ALTER TABLE core.closes DROP CONSTRAINT closes_pkey;
        WHEN 'core.prices' THEN DROP INDEX core.prices_asset_id_date_idx, core.prices_date_idx;
    END CASE;
    RETURN true;
EXCEPTION WHEN lock_not_available OR undefined_object OR dependent_objects_still_exist THEN
    RETURN false;
END $$;

CREATE FUNCTION core.build_indexes(target text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET maintenance_work_mem = '256MB' AS $$
BEGIN
    CASE target
        WHEN 'raw.prices' THEN
            CREATE INDEX prices_file_id_idx ON raw.prices (file_id);
            CREATE INDEX prices_ticker_date_idx ON raw.prices (ticker, date);
        WHEN 'core.closes' THEN
            ALTER TABLE core.closes ADD CONSTRAINT closes_pkey PRIMARY KEY (asset_id, date);
        WHEN 'core.prices' THEN
            CREATE INDEX prices_asset_id_date_idx ON core.prices (asset_id, date);
            CREATE INDEX prices_date_idx ON core.prices (date);
    END CASE;
END $$;

REVOKE ALL ON FUNCTION core.drop_indexes, core.build_indexes FROM PUBLIC;
