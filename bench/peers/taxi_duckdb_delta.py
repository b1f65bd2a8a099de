"""The taxi job with DuckDB computing and delta-rs writing. Arguments: LAKE FILE."""

import sys

import duckdb
from deltalake import DeltaTable, write_deltalake
from taxi_sql import HOURLY, QUARANTINE, SILVER

lake, file = sys.argv[1:]


def write(table: str, rows: duckdb.DuckDBPyRelation) -> None:
    write_deltalake(f"{lake}/{table}", rows.to_arrow_reader(122_880))


def expose(table: str, name: str) -> None:
    duckdb.read_parquet(DeltaTable(f"{lake}/{table}").file_uris()).create_view(name)


write("bronze/taxi", duckdb.read_csv(file))
expose("bronze/taxi", "bronze")
write("silver/taxi", duckdb.sql(SILVER))
write("quarantine/taxi", duckdb.sql(QUARANTINE))
expose("silver/taxi", "silver")
write("gold/taxi_hourly", duckdb.sql(HOURLY))
