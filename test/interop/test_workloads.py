"""Spark, delta-rs and Polars get Lakelet's own rows from every table of the five workloads."""

import json
import tarfile
from pathlib import Path

import pytest
from deltalake import DeltaTable
from lakelet_cli import ROOT, Lakelet
from rows import assert_same_rows, read_with_delta_rs, read_with_polars, read_with_spark

FILES = {
    "sales": "sales/*.csv",
    "taxi": "taxi/*",
    "energy": "energy/owid-energy-data.csv",
    "energy_twh": "energy/bp-statistical-review-2021.csv",
    "retail": "retail/*.tar.gz",
}


def workload_files(corpus, pipeline, scratch):
    files = sorted((corpus / "data").glob(FILES[pipeline]))
    if pipeline == "retail":
        with tarfile.open(files[0]) as archive:
            archive.extractall(scratch, filter="data")
        return sorted(scratch.rglob("*.csv"))
    return files if len(files) > 1 else halves(files[0], scratch)


def halves(file, scratch):
    header, *lines = file.read_bytes().splitlines(keepends=True)
    scratch.mkdir()
    for half in 0, 1:
        (scratch / f"{half}.csv").write_bytes(b"".join([header, *lines[half::2]]))
    return sorted(scratch.iterdir())


def log_of(lakelet, table) -> Path:
    return lakelet.path(table) / "_delta_log"


def checkpoint(lakelet, tables):
    """Leaves each table a checkpoint and one later commit, so that a reader cannot do without either."""
    changes = [
        "SET TBLPROPERTIES ('delta.checkpointInterval' = 1)",
        "SET TBLPROPERTIES ('delta.checkpointInterval' = 99)",
    ]
    lakelet("sql", ";".join(f"ALTER TABLE {table} {change}" for table in tables for change in changes))
    for table in tables:
        log = log_of(lakelet, table)
        version = json.loads((log / "_last_checkpoint").read_text())["version"]
        for commit in log.glob("0*.json"):
            if int(commit.stem) < version:
                commit.unlink()


@pytest.mark.parametrize("pipeline", FILES)
def test_peers_read_every_table(pipeline, corpus, spark, tmp_path):
    lakelet = Lakelet(tmp_path / "lake", ROOT / "pipelines")
    files = workload_files(corpus, pipeline, tmp_path / "files")
    # In two runs, which leaves compaction something to merge.
    for part in files[:-1], files[-1:]:
        lakelet("run", pipeline, *part)
    tables = [".".join(log.parts[-3:-1]) for log in sorted(lakelet.lake.glob("*/*/_delta_log"))]
    assert {"bronze", "silver", "gold"} <= {table.split(".")[0] for table in tables}

    def assert_peers_agree(moment, tables):
        # Read anew each time: a gold table that is derived again may differ in the last digit of a sum.
        expected = {table: lakelet.arrow(f"FROM {table}") for table in tables}
        for table, rows in expected.items():
            path = lakelet.path(table)
            assert_same_rows(read_with_spark(spark, path), rows, f"Spark, {table}, {moment}")
            assert_same_rows(read_with_delta_rs(path), rows, f"delta-rs, {table}, {moment}")
            assert_same_rows(read_with_polars(path), rows, f"Polars, {table}, {moment}")
        return expected

    assert_peers_agree("as loaded", tables)

    checkpoint(lakelet, tables)
    # Spark would otherwise carry on from the snapshots it holds, and never open the checkpoints.
    spark._jvm.org.apache.spark.sql.delta.DeltaLog.clearCache()
    before = assert_peers_agree("after a checkpoint", tables)

    versions = {table: DeltaTable(lakelet.path(table)).version() for table in tables}
    lakelet("compact")
    compacted = [table for table in tables if DeltaTable(lakelet.path(table)).version() > versions[table]]
    assert f"bronze.{pipeline}" in compacted
    for table, rows in assert_peers_agree("after compaction", compacted).items():
        assert_same_rows(rows, before[table], f"Lakelet, {table}, before and after compaction")
