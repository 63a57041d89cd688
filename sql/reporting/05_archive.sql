-- Each series of a folder whose rows are still out of the database.
CREATE OR REPLACE VIEW risk.archived_series AS
SELECT a.archive_id, a.last_day, out.series_id
FROM risk.archives a CROSS JOIN LATERAL (
    SELECT unnest(a.series) EXCEPT SELECT unnest(r.series) FROM risk.recalls r WHERE r.archive_id = a.archive_id
) AS out(series_id);

CREATE OR REPLACE VIEW reporting.archive AS
SELECT format('archive/%s/%s.parquet', a.folder, f.key) AS file, a.first_day, a.last_day,
       (SELECT string_agg(DISTINCT model, ', ' ORDER BY model) FROM risk.series JOIN unnest(a.series) series_id USING (series_id)) AS archived_models,
       (f.value ->> 'rows')::integer AS archived_rows, f.value ->> 'sha256' AS sha256, a.archived_at,
       cardinality(a.series) AS archived_series,
       (SELECT coalesce(sum(cardinality(r.series)), 0)::integer FROM risk.recalls r WHERE r.archive_id = a.archive_id) AS recalled_series
FROM risk.archives a, jsonb_each(a.files) f;
COMMENT ON VIEW reporting.archive IS
    'The Parquet files to which the retention rule has moved old rows of unofficial models. One row for each file.';
COMMENT ON COLUMN reporting.archive.file IS 'Its path within the workspace.';
COMMENT ON COLUMN reporting.archive.first_day IS 'The first day of the rows in its folder.';
COMMENT ON COLUMN reporting.archive.last_day IS 'The day through which rows were moved to its folder.';
COMMENT ON COLUMN reporting.archive.archived_models IS 'The models in its folder.';
COMMENT ON COLUMN reporting.archive.archived_rows IS 'How many rows the file has.';
COMMENT ON COLUMN reporting.archive.sha256 IS 'The digest of the file, as sha256sum prints it.';
COMMENT ON COLUMN reporting.archive.archived_at IS 'When the rows left the database.';
COMMENT ON COLUMN reporting.archive.archived_series IS 'How many series its folder has.';
COMMENT ON COLUMN reporting.archive.recalled_series IS 'How many of those a run has since put back in the database.';
