import os
from collections.abc import Iterator
from pathlib import Path

import pytest
from lakelet_cli import ROOT, Lakelet
from pyspark.sql import SparkSession
from spark_session import start_spark

# On small tables, compiling for speed takes Spark longer than the work does.
JVM_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xms1g -XX:ReservedCodeCacheSize=256m"
SHORT_JOBS = {
    "spark.driver.extraJavaOptions": JVM_OPTIONS,
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.cache.maxEntries": "2000",
    "spark.databricks.delta.snapshotPartitions": "1",
}


@pytest.fixture(scope="session")
def spark(tmp_path_factory: pytest.TempPathFactory) -> Iterator[SparkSession]:
    """One Spark for all tests: it takes about 20 s to reach its first commit."""
    session = start_spark(tmp_path_factory.mktemp("warehouse"), SHORT_JOBS)
    yield session
    session.stop()


@pytest.fixture
def lakelet(tmp_path: Path) -> Lakelet:
    """The command, with a new lake and an empty folder of pipelines."""
    pipelines = tmp_path / "pipelines"
    pipelines.mkdir()
    return Lakelet(tmp_path / "lake", pipelines)


@pytest.fixture(scope="session")
def corpus() -> Path:
    """Real files, kept beside the checkout. Tests on them skip without it, except in .ci/run."""
    folder = ROOT.parent / "shared" / "corpus"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("LAKELET_REQUIRE_CORPUS") else pytest.skip
        stop(f"The test corpus is missing: {folder}")
    return folder
