"""Reads a Delta table with each peer, and compares rows exactly and in any order."""

import math
from collections import Counter
from collections.abc import Hashable
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeAlias

import polars as pl
import pyarrow as pa
from deltalake import DeltaTable
from pyspark.sql import SparkSession

Rows: TypeAlias = pa.Table | list[dict[str, object]]


def read_with_spark(spark: SparkSession, path: Path, version: int | None = None) -> pa.Table:
    reader = spark.read.format("delta")
    return (reader if version is None else reader.option("versionAsOf", version)).load(str(path)).toArrow()


def read_with_delta_rs(path: Path, version: int | None = None) -> pa.Table:
    return DeltaTable(path, version=version).to_pyarrow_table()


def read_with_polars(path: Path, version: int | None = None) -> pa.Table:
    return pl.read_delta(str(path), version=version).to_arrow()


def assert_same_rows(actual: Rows, expected: Rows, label: str = "rows") -> None:
    if _are_equal_tables(actual, expected):
        return
    found, wanted = _counted(actual), _counted(expected)
    extra, missing = found - wanted, wanted - found
    if extra or missing:
        raise AssertionError(
            f"{label}: {extra.total()} unexpected and {missing.total()} missing of {wanted.total()}\n"
            f"unexpected: {list(extra)[:3]}\nmissing: {list(missing)[:3]}"
        )


def _are_equal_tables(actual: Rows, expected: Rows) -> bool:
    """A fast path, which avoids making a Python object of every value."""
    if isinstance(actual, list) or isinstance(expected, list):
        return False
    if any(pa.types.is_nested(column.type) for column in actual.schema):
        return False
    left, right = pl.DataFrame(actual), pl.DataFrame(expected)
    return left.schema == right.schema and left.sort(pl.all()).equals(right.sort(pl.all()))


def _counted(rows: Rows) -> Counter[Hashable]:
    return Counter(map(_comparable, rows if isinstance(rows, list) else rows.to_pylist()))


def _comparable(value: object) -> Hashable:
    match value:
        case dict():
            return tuple((name, _comparable(value[name])) for name in sorted(value))
        case list() | tuple():
            return tuple(map(_comparable, value))
        case bool():
            return ("bool", value)  # Python takes True for 1.
        case float() if math.isnan(value):
            return ("NaN",)
        case datetime() if value.tzinfo:
            return value.astimezone(UTC)
    return value
