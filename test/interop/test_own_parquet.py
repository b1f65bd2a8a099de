"""Bronze files that Lakelet encodes itself, without DuckDB, as every other reader sees them."""

import csv
import json
import math
import random
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from lakelet_cli import Lakelet
from pyspark.sql import SparkSession
from rows import assert_same_rows, read_with_delta_rs, read_with_polars, read_with_spark

ROWS = 260_000
START = datetime(1500, 1, 1)
WORDS = ["plain", 'a "b", c', "two\nlines", "é漢😀", "zebra", "\x7f", "a\x01b"]
MICROS = pa.timestamp("us", "UTC")
chance = random.Random(20)

# Each column's type in Delta and in Arrow, and its value in a row.
COLUMNS: dict[str, tuple[str, pa.DataType, Callable[[int], object]]] = {
    "id": ("long", pa.int64(), lambda n: n),
    "big": ("long", pa.int64(), lambda _: chance.randint(-(2**63), 2**63 - 1)),
    "small": ("integer", pa.int32(), lambda n: n // 1000 - 100 if n % 7 else None),
    "wide": ("integer", pa.int32(), lambda _: chance.randint(-(2**31), 2**31 - 1)),
    "price": ("double", pa.float64(), lambda n: chance.randint(0, 3000 if n < 130_000 else 10**8) / 100),
    "odd": ("double", pa.float64(), lambda n: math.nan if n == 200_000 else [-0.0, 0.0, -1e-300][n % 3]),
    "paid": ("boolean", pa.bool_(), lambda n: chance.choice([True, False, None]) if n > 125_000 else False),
    "day": ("date", pa.date32(), lambda n: date.min + timedelta(days=n * 14) if n % 11 else None),
    "at": ("timestamp", MICROS, lambda n: (START + timedelta(days=n, microseconds=n)).replace(tzinfo=UTC)),
    "local": ("timestamp_ntz", pa.timestamp("us"), lambda n: datetime(1969, 12, 31, 23, n % 60)),
    "word": ("string", pa.string(), lambda n: "ü" * 40_000 if n == 250_000 else chance.choice(WORDS)),
    "key": ("string", pa.string(), lambda n: f"k{n:07}{'é' * (n % 3)}" if n % 5 else None),
    "same": ("string", pa.string(), lambda _: "always"),
    "late": ("double", pa.float64(), lambda n: 1.5 if n == ROWS - 1 else None),
    "absent": ("date", pa.date32(), lambda _: None),
}
FILTERS = {
    "id": 122_881,
    "small": -100,
    "price": 30.0,
    "odd": 0.0,
    "paid": True,
    "day": date.min + timedelta(days=14),
    "word": "é漢😀",
    "key": "k0259999é",
    "late": 1.5,
}


@pytest.fixture(scope="module")
def loaded(tmp_path_factory: pytest.TempPathFactory) -> tuple[Lakelet, pa.Table]:
    folder = tmp_path_factory.mktemp("own")
    values = {name: [value(n) for n in range(ROWS)] for name, (_, _, value) in COLUMNS.items()}
    written = {name: column for name, column in values.items() if name != "absent"}
    with (folder / "rows.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(written), *zip(*written.values(), strict=True)])
    types = {name: delta for name, (delta, _, _) in COLUMNS.items()}
    (folder / "feed.yaml").write_text(json.dumps({"ingest": {"columns": types, "nulls": []}}))
    lakelet = Lakelet(folder / "lake", folder)
    lakelet("run", "feed", folder / "rows.csv")
    columns = {name: pa.array(values[name], arrow) for name, (_, arrow, _) in COLUMNS.items()}
    metadata = {
        "_source_file": pa.array(["feed/rows.csv"] * ROWS),
        "_source_row": pa.array(range(1, ROWS + 1), pa.int64()),
        "_rescued_data": pa.nulls(ROWS, pa.string()),
    }
    return lakelet, pa.table(columns | metadata)


def test_every_reader_gets_the_values(spark: SparkSession, loaded: tuple[Lakelet, pa.Table]) -> None:
    lakelet, expected = loaded
    path = lakelet.path("bronze.feed")
    for label, table in {
        "Spark": read_with_spark(spark, path),
        "delta-rs": read_with_delta_rs(path),
        "Polars": read_with_polars(path),
        "Lakelet": lakelet.arrow("SELECT * FROM bronze.feed"),
    }.items():
        assert_same_rows(table.select(expected.column_names).cast(expected.schema), expected, label)


def test_row_groups_have_exact_statistics(loaded: tuple[Lakelet, pa.Table]) -> None:
    files = [pq.ParquetFile(path) for path in loaded[0].path("bronze.feed").glob("*.parquet")]
    assert {file.metadata.created_by.split()[0] for file in files} == {"lakelet"}
    assert max(file.num_row_groups for file in files) > 1
    encodings = set()
    for file, group in [(each, n) for each in files for n in range(each.num_row_groups)]:
        rows = file.read_row_group(group)
        for index, name in enumerate(rows.column_names):
            chunk, column = file.metadata.row_group(group).column(index), rows[name]
            encodings.add((name, chunk.has_dictionary_page))
            assert chunk.statistics.null_count == column.null_count
            bounds: Any = pc.min_max(column).as_py()
            has_nan = name == "odd" and pc.any(pc.is_nan(column)).as_py()
            if has_nan or bounds["max"] in (None, "ü" * 40_000):
                assert not chunk.statistics.has_min_max
            else:
                assert (chunk.statistics.min, chunk.statistics.max) == (bounds["min"], bounds["max"]), name
    assert {("price", True), ("price", False), ("word", True), ("key", False)} <= encodings


@pytest.mark.parametrize("name", FILTERS)
def test_filters_skip_no_matching_row(
    spark: SparkSession, loaded: tuple[Lakelet, pa.Table], name: str
) -> None:
    lakelet, expected = loaded
    path, value = lakelet.path("bronze.feed"), FILTERS[name]
    count = expected[name].to_pylist().count(value)
    assert count > 0
    condition = f"{name} = '{value}'"
    frame = spark.read.format("delta").load(str(path))
    assert frame.where(condition).count() == count
    assert (
        pq.read_table(list(path.glob("*.parquet")), columns=["id"], filters=[(name, "=", value)]).num_rows
        == count
    )
    assert lakelet.sql(f"SELECT count(*) AS n FROM bronze.feed WHERE {condition}") == [{"n": count}]
