-- The folders of Parquet files to which the retention rule has moved rows.
CREATE TABLE risk.archives (
    archive_id  integer PRIMARY KEY,
    folder      text NOT NULL,       -- within the workspace's archive/
    first_day   date NOT NULL,
    last_day    date NOT NULL,
    series      integer[] NOT NULL,
    files       jsonb NOT NULL,      -- by result table, the number of rows and the file's SHA-256
    archived_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- The series whose rows a run has brought back from a folder, or has computed afresh because it was lost.
CREATE TABLE risk.recalls (
    archive_id integer NOT NULL REFERENCES risk.archives,
    run_id     integer NOT NULL,
    series     integer[] NOT NULL,
    was_lost   boolean NOT NULL
);
