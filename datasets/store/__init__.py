"""The Parquet store: its tables, its cache of solved instances, and its DuckDB catalog."""
