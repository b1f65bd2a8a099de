"""The taxi job's queries, for the two peers that run DuckDB."""

CLEANED = """
    SELECT * EXCLUDE (Airport_fee, store_and_fwd_flag)
             RENAME (tpep_pickup_datetime AS pickup_datetime, tpep_dropoff_datetime AS dropoff_datetime),
           hour(tpep_pickup_datetime) AS pickup_hour, fare_amount + tip_amount AS total_fare
    FROM bronze
    WHERE tpep_pickup_datetime IS NOT NULL AND tpep_dropoff_datetime IS NOT NULL
      AND fare_amount IS NOT NULL AND passenger_count > 0 AND trip_distance > 0
"""
SILVER = f"{CLEANED} AND fare_amount >= 0"
QUARANTINE = f"{CLEANED} AND fare_amount < 0"
HOURLY = """
    SELECT pickup_hour, avg(fare_amount) AS avg_fare, avg(trip_distance) AS avg_distance,
           sum(passenger_count)::BIGINT AS total_passengers, max(total_fare) AS max_total_fare
    FROM silver GROUP BY pickup_hour
"""
