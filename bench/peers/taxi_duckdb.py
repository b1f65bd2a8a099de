"""The taxi job with DuckDB alone: bare Parquet files, no log and no checks. Arguments: FOLDER FILE."""

import sys

import duckdb
from taxi_sql import HOURLY, QUARANTINE, SILVER

folder, file = sys.argv[1:]
duckdb.read_csv(file).to_parquet(f"{folder}/bronze.taxi.parquet")
duckdb.read_parquet(f"{folder}/bronze.taxi.parquet").create_view("bronze")
duckdb.execute(f"COPY ({SILVER}) TO '{folder}/silver.taxi.parquet'")
duckdb.execute(f"COPY ({QUARANTINE}) TO '{folder}/quarantine.taxi.parquet'")
duckdb.read_parquet(f"{folder}/silver.taxi.parquet").create_view("silver")
duckdb.execute(f"COPY ({HOURLY}) TO '{folder}/gold.taxi_hourly.parquet'")
