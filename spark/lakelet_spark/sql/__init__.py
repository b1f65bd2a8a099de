"""Translates DuckDB's SQL into Spark SQL, and refuses whatever has no exact equivalent."""
