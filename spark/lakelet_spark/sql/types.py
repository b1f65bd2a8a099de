"""Types go by DuckDB's names here. These functions give their counterparts in Spark."""

import re

from pyspark.sql import types as spark

from ..errors import Untranslatable
from .text import engine_name

WHOLE = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT")
FLOATING = ("FLOAT", "DOUBLE")
INSTANT = "TIMESTAMP WITH TIME ZONE"
TIMES = ("DATE", "TIMESTAMP", INSTANT)

_ENGINE = {
    "tinyint": "TINYINT",
    "smallint": "SMALLINT",
    "int": "INTEGER",
    "bigint": "BIGINT",
    "float": "FLOAT",
    "double": "DOUBLE",
    "boolean": "BOOLEAN",
    "string": "VARCHAR",
    "binary": "BLOB",
    "date": "DATE",
    "timestamp": INSTANT,
    "timestamp_ntz": "TIMESTAMP",
    "variant": "VARIANT",
}
# Both engines run in UTC, so one Spark type serves for times with and without a zone.
_WORKING = {engine: name for name, engine in _ENGINE.items() if name != "variant"} | {
    "TIMESTAMP": "timestamp",
    "HUGEINT": "decimal(38,0)",
}


def engine_type(kind: spark.DataType) -> str:
    match kind:
        case spark.DecimalType():
            return kind.simpleString().upper()
        case spark.ArrayType():
            return f"{engine_type(kind.elementType)}[]"
        case spark.MapType():
            return f"MAP({engine_type(kind.keyType)}, {engine_type(kind.valueType)})"
        case spark.StructType():
            members = (f"{engine_name(field.name)} {engine_type(field.dataType)}" for field in kind)
            return f"STRUCT({', '.join(members)})"
    if kind.simpleString() not in _ENGINE:
        raise Untranslatable(f"Lakelet has no type {kind.simpleString()}")
    return _ENGINE[kind.simpleString()]


def delta_to_engine(kind: object) -> str:
    """`kind` is a type in the JSON form that the plan and Delta's log use."""
    field = {"name": "value", "type": kind, "nullable": True, "metadata": {}}
    return engine_type(spark.StructField.fromJson(field).dataType)


def decimal_parts(kind: str) -> tuple[int, int] | None:
    match = re.fullmatch(r"DECIMAL\((\d+),(\d+)\)", kind)
    return (int(match[1]), int(match[2])) if match else None


def is_number(kind: str) -> bool:
    return kind in WHOLE + FLOATING or decimal_parts(kind) is not None


def is_simple(kind: str) -> bool:
    return kind in _WORKING or decimal_parts(kind) is not None


def working_type(kind: str) -> str:
    """The Spark type in which such a value is computed."""
    if not is_simple(kind):
        raise Untranslatable(f"values of type {kind} are not computed there")
    return _WORKING.get(kind, kind)


def stored(sql: str, kind: str) -> str:
    """A value in the type of the column that Lakelet would give it. Nested values only pass through."""
    if not is_simple(kind):
        return sql
    return f"CAST({sql} AS {'bigint' if kind == 'HUGEINT' else working_type(kind)})"
