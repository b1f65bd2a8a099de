"""A local Spark with Delta, set up for small tables."""

import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from delta import configure_spark_with_delta_pip
from pyspark.sql import SparkSession

# Inside the virtual environment, so that deleting it also deletes the jars.
IVY_HOME = Path(sys.prefix) / "ivy"


def start_spark(warehouse: Path, settings: Mapping[str, str] | None = None) -> SparkSession:
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    os.environ["PYSPARK_PYTHON"] = sys.executable
    builder = SparkSession.builder.master("local[2]").config(
        map={
            "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
            "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
            "spark.sql.session.timeZone": "UTC",
            "spark.sql.shuffle.partitions": 2,
            "spark.sql.warehouse.dir": str(warehouse),
            "spark.databricks.delta.snapshotPartitions": 2,
            "spark.driver.memory": "2g",
            "spark.jars.ivy": str(IVY_HOME),
            "spark.jars.ivySettings": str(Path(__file__).with_name("ivysettings.xml")),
            "spark.ui.enabled": False,
            "spark.ui.showConsoleProgress": False,
            **(settings or {}),
        }
    )
    # Resolving Delta's jars takes seconds even when they are cached.
    jars = sorted(str(jar) for jar in IVY_HOME.glob("jars/io.*.jar"))
    builder = (
        builder.config("spark.jars", ",".join(jars)) if jars else configure_spark_with_delta_pip(builder)
    )
    session = builder.getOrCreate()
    session.sparkContext.setLogLevel("ERROR")
    return session


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        start_spark(Path(folder)).stop()
