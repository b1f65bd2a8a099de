"""The taxi job with Polars, which writes through delta-rs. Arguments: LAKE FILE."""

import sys

import polars as pl

lake, file = sys.argv[1:]

bronze = pl.read_csv(file, try_parse_dates=True)
bronze.write_delta(f"{lake}/bronze/taxi")

cleaned = (
    bronze.lazy()
    .rename({"tpep_pickup_datetime": "pickup_datetime", "tpep_dropoff_datetime": "dropoff_datetime"})
    .drop_nulls(["pickup_datetime", "dropoff_datetime", "fare_amount", "trip_distance"])
    .filter(pl.col("passenger_count") > 0, pl.col("trip_distance") > 0)
    .with_columns(
        pickup_hour=pl.col("pickup_datetime").dt.hour(),
        total_fare=pl.col("fare_amount") + pl.col("tip_amount"),
    )
    .drop("Airport_fee", "store_and_fwd_flag")
)
silver = cleaned.filter(pl.col("fare_amount") >= 0).collect()
silver.write_delta(f"{lake}/silver/taxi")
cleaned.filter(pl.col("fare_amount") < 0).collect().write_delta(f"{lake}/quarantine/taxi")

silver.group_by("pickup_hour").agg(
    avg_fare=pl.col("fare_amount").mean(),
    avg_distance=pl.col("trip_distance").mean(),
    total_passengers=pl.col("passenger_count").sum(),
    max_total_fare=pl.col("total_fare").max(),
).write_delta(f"{lake}/gold/taxi_hourly")
