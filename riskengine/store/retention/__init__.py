"""The archive: old rows of unofficial models, kept in Parquet files instead of the database."""
