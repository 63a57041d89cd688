-- Every date from the first to the last that was ever published, so that no result can have another.
-- The large views go through it day by day: see sql/reporting/01_newest_first.sql.
CREATE TABLE risk.dates (day date PRIMARY KEY);

INSERT INTO risk.dates
SELECT first + generate_series(0, last - first)
FROM (SELECT min(first_day) AS first, max(last_day) AS last FROM risk.runs WHERE state = 'published') span;
ANALYZE risk.dates;
