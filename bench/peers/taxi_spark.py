"""The taxi job with Spark and Delta. Arguments: LAKE [FILE].

Without a file it stays warm: it loads each file named on stdin, and answers each with a line.
"""

import sys
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from spark_session import start_spark


def load(spark: SparkSession, lake: str, file: str, is_warm: bool) -> None:
    arrived = spark.read.csv(file, header=True, inferSchema=True)
    if is_warm:
        # It must tell this file's rows from those of earlier ones.
        arrived = arrived.withColumn("_source_file", F.lit(file))
    arrived.write.format("delta").mode("append").save(f"{lake}/bronze/taxi")

    bronze = spark.read.load(f"{lake}/bronze/taxi", format="delta")
    cleaned = (
        (bronze.where(F.col("_source_file") == file) if is_warm else bronze)
        .withColumnsRenamed(
            {"tpep_pickup_datetime": "pickup_datetime", "tpep_dropoff_datetime": "dropoff_datetime"}
        )
        .dropna(subset=["pickup_datetime", "dropoff_datetime", "fare_amount", "trip_distance"])
        .where("passenger_count > 0 AND trip_distance > 0")
        .withColumns(
            {"pickup_hour": F.hour("pickup_datetime"), "total_fare": F.expr("fare_amount + tip_amount")}
        )
        .drop("Airport_fee", "store_and_fwd_flag")
    )
    cleaned.where("fare_amount >= 0").write.format("delta").mode("append").save(f"{lake}/silver/taxi")
    cleaned.where("fare_amount < 0").write.format("delta").mode("append").save(f"{lake}/quarantine/taxi")

    spark.read.load(f"{lake}/silver/taxi", format="delta").groupBy("pickup_hour").agg(
        F.avg("fare_amount").alias("avg_fare"),
        F.avg("trip_distance").alias("avg_distance"),
        F.sum("passenger_count").alias("total_passengers"),
        F.max("total_fare").alias("max_total_fare"),
    ).write.format("delta").mode("overwrite").save(f"{lake}/gold/taxi_hourly")


if __name__ == "__main__":
    lake, *files = sys.argv[1:]
    session = start_spark(Path("warehouse"))
    for name in files or map(str.strip, sys.stdin):
        load(session, lake, name, is_warm=not files)
        print("loaded", flush=True)
    session.stop()
