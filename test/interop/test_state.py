"""A pipeline's state survives what Spark and delta-rs do to its tables."""

import base64
import gzip
import json
import time
from pathlib import Path

import pyarrow.parquet as pq
from deltalake import DeltaTable
from lakelet_cli import ROOT, Lakelet
from pyspark.sql import SparkSession

TOTAL = "transform: { total: { sql: SELECT sum(n)::INTEGER AS n FROM silver.p } }"


def write(folder: Path, name: str, text: str) -> Path:
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def checkpoint_with_expiry(spark: SparkSession, path: Path) -> set[str]:
    """Has Spark write a checkpoint that expires old `txn` actions. Returns the ids that it kept."""
    spark.sql(
        f"""ALTER TABLE delta.`{path}` SET TBLPROPERTIES
            ('delta.setTransactionRetentionDuration' = 'interval 1 second',
             'delta.checkpointInterval' = '1')"""
    )
    time.sleep(1.1)
    spark.sql(f"ALTER TABLE delta.`{path}` SET TBLPROPERTIES ('checkpointed' = 'again')")
    newest = max((path / "_delta_log").glob("*.checkpoint.parquet"))
    return {txn["appId"] for txn in pq.read_table(newest, columns=["txn"])["txn"].to_pylist() if txn}


def test_a_spark_checkpoint_expires_no_entry(spark: SparkSession, lakelet: Lakelet, tmp_path: Path) -> None:
    write(lakelet.pipelines, "p.yaml", f"ingest: {{ on_reupload: append }}\n{TOTAL}")
    first = write(tmp_path, "a.csv", "id,n\n1,1\n2,2\n3,3,stray\n")
    lakelet("run", "p", first)
    bronze = lakelet.path("bronze.p")
    empty = spark.read.load(str(bronze), format="delta").limit(0)
    empty.write.options(txnAppId="another app", txnVersion=1).save(str(bronze), format="delta", mode="append")

    kept = checkpoint_with_expiry(spark, bronze)
    assert "another app" not in kept
    assert "lakelet:content:p/a.csv" in kept
    assert "lakelet:plan" in checkpoint_with_expiry(spark, lakelet.path("silver.p"))
    result = lakelet("run", "p", first, write(tmp_path, "b.csv", "id,n\n4,4\n"))
    assert "recomputed" not in result.stderr
    assert lakelet.sql("SELECT n, (SELECT count(*) FROM quarantine.p) AS malformed FROM gold.total") == [
        {"n": 7, "malformed": 1}
    ]


def test_expired_entries_of_format_1_load_nothing_twice(spark: SparkSession, tmp_path: Path) -> None:
    lakelet = Lakelet(tmp_path / "lake", ROOT / "test/upgrade/pipelines")
    fixture = json.loads(gzip.decompress((ROOT / "test/upgrade/format-1.json.gz").read_bytes()))
    for file in fixture["folder"]["files"]:
        (lakelet.lake / file["path"]).parent.mkdir(parents=True, exist_ok=True)
        (lakelet.lake / file["path"]).write_bytes(base64.b64decode(file["base64"]))
    counts = (
        "SELECT count(*) AS n, (SELECT count(_text) FROM quarantine.orders) AS malformed FROM bronze.orders"
    )
    before = lakelet.sql(counts)

    assert checkpoint_with_expiry(spark, lakelet.path("bronze.orders")) == set()
    lakelet("run", "orders", *(lakelet.lake / f"landing/orders/{file}.csv" for file in (0, 1, 2)))
    assert lakelet.sql(counts) == before == [{"n": 97, "malformed": 4}]


def test_a_delete_by_a_peer_takes_the_malformed_rows(
    spark: SparkSession, lakelet: Lakelet, tmp_path: Path
) -> None:
    write(lakelet.pipelines, "p.yaml", TOTAL)
    files = [write(tmp_path, f"{name}.csv", f"id,n\n1,1\n2,2\n3,3,stray {name}\n") for name in "abc"]
    lakelet("run", "p", *files)
    spark.sql(f"DELETE FROM delta.`{lakelet.path('bronze.p')}` WHERE _source_file = 'p/a.csv'")
    DeltaTable(lakelet.path("bronze.p")).delete("_source_file = 'p/b.csv'")
    lakelet("run", "p", files[2])
    assert lakelet.sql("SELECT _text, n FROM gold.total, (SELECT _text FROM quarantine.p)") == [
        {"_text": "3,3,stray c", "n": 3}
    ]


def test_peers_read_and_rewrite_a_checkpoint_of_many_uploads(
    spark: SparkSession, lakelet: Lakelet, tmp_path: Path
) -> None:
    (tmp_path / "in").mkdir()
    files = [write(tmp_path / "in", f"{n:04}.csv", f"id,n\n{n},1\n") for n in range(1000)]
    write(lakelet.pipelines, "p.yaml", f"ingest: {{ on_reupload: append }}\n{TOTAL}")
    lakelet("run", "p", tmp_path / "in")
    bronze = lakelet.path("bronze.p")
    lakelet.sql("OPTIMIZE bronze.p")
    lakelet.sql("ALTER TABLE bronze.p SET TBLPROPERTIES ('delta.checkpointInterval' = '1')")
    ours = max((bronze / "_delta_log").glob("*.checkpoint.parquet"))
    assert pq.read_metadata(ours).num_row_groups == 3
    ids = [txn["appId"] for txn in pq.read_table(ours)["txn"].to_pylist() if txn]
    assert sum(app.startswith("lakelet:content:") for app in ids) == 1000
    assert DeltaTable(bronze).transaction_version("lakelet:column-count") == 2
    assert spark.read.load(str(bronze), format="delta").count() == 1000

    assert checkpoint_with_expiry(spark, bronze) >= set(ids) - {"lakelet:optimized"}
    lakelet("run", "p", files[500], write(tmp_path, "new.csv", "id,n\n1000,1\n"))
    DeltaTable(bronze).delete("id = 0")
    DeltaTable(bronze).create_checkpoint()
    lakelet("run", "p", *files[::100], tmp_path / "new.csv")
    assert lakelet.sql("SELECT n FROM gold.total") == [{"n": 1000}]
