"""Asks DuckDB for types and for the values of constants. It runs on the driver, without data."""

from collections.abc import Mapping
from functools import cache

import duckdb

from ..errors import Untranslatable
from .text import engine_name, first_line

# All but the surrogates, up to the last plane that has letters with a case.
_CODE_POINTS = f"FROM range(1, {0xD800}) UNION ALL FROM range({0xE000}, {0x20000})"


@cache
def _engine() -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(
        config={"autoinstall_known_extensions": False, "enable_external_access": False}
    )
    connection.execute("SET TimeZone = 'UTC'; SET ieee_floating_point_ops = false")
    return connection


def _ask(query: str) -> list[tuple[str, ...]]:
    try:
        return _engine().execute(query).fetchall()
    except duckdb.Error as error:
        raise Untranslatable(first_line(error)) from error


def columns_of(query: str, tables: Mapping[str, Mapping[str, str]]) -> list[tuple[str, str]]:
    """The names and types that a query gives, over tables with these columns."""
    for table, columns in tables.items():
        layer, name = map(engine_name, table.split(".", 1))
        fields = ", ".join(f"{engine_name(column)} {kind}" for column, kind in columns.items())
        _ask(f"CREATE SCHEMA IF NOT EXISTS {layer}; CREATE OR REPLACE TABLE {layer}.{name} ({fields})")
    return [(name, kind) for name, kind, *_ in _ask(f"DESCRIBE {query}")]


@cache
def type_of(expression: str) -> str:
    kind = columns_of(f"SELECT {expression}", {})[0][1]
    return "INTEGER" if kind == '"NULL"' else kind


@cache
def text_of(constant: str) -> str | None:
    return _ask(f"SELECT CAST({constant} AS VARCHAR)")[0][0]


def unknown(kind: str) -> str:
    """Stands for any value of a type. A bare NULL would be folded away, and its type with it."""
    return f"(SELECT NULL::{kind})"


@cache
def changed_by(function: str) -> tuple[str, str]:
    """The characters that one of DuckDB's text functions changes, and what it makes of them."""
    pairs = _ask(
        f"""SELECT c, {function}(c) AS changed
            FROM (SELECT chr(code::INTEGER) AS c FROM ({_CODE_POINTS}) t(code))
            WHERE changed <> c"""
    )
    return "".join(before for before, _ in pairs), "".join(after for _, after in pairs)
