-- Nothing is stored differently. The large views find their last dates quickly: see sql/reporting/01_newest_first.sql.
SELECT;
