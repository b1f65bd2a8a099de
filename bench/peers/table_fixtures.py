"""Writes silver.t with delta-rs, for every engine to work on. Arguments: KIND LAKE SIZE..."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from deltalake import DeltaTable, write_deltalake

CHECKPOINT_INTERVAL = 100
"""The default of delta-rs."""


def generate(rows: int, seed: int = 7) -> pl.DataFrame:
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "id": np.arange(rows),
            "uniform": random.integers(0, 1_000_000_000, rows),
            # Half the values are below 10,000, and the largest is in the billions.
            "skewed": (random.lognormal(0, 3, rows) * 10_000).astype(np.int64),
            "amount": random.uniform(0, 500, rows).round(2),
            "customer": random.integers(0, 100_000, rows),
        }
    ).with_columns(pl.format("customer-{}", "customer").alias("customer"))


def write_rows(table: Path, rows: int, files: int) -> None:
    for part in generate(rows).iter_slices(-(-rows // files)):
        write_deltalake(table, part.to_arrow(), mode="append")


def write_for_merge(table: Path, rows: int, files: int, changes: int) -> None:
    """Half the changes update rows all over the table, and half are new."""
    write_rows(table, rows, files)
    updated = np.random.default_rng(8).choice(rows, changes // 2, replace=False)
    ids = np.concatenate([updated, rows + np.arange(changes - len(updated))])
    generate(changes, seed=9).with_columns(id=ids).write_parquet(table.parents[1] / "changes.parquet")


def write_for_zorder(table: Path, rows: int, files: int) -> None:
    """The target size keeps the table in about as many files."""
    write_rows(table, rows, files)
    size = sum(file.stat().st_size for file in table.glob("*.parquet")) // files
    DeltaTable(table).alter.set_table_properties({"delta.targetFileSize": str(size)})


def write_log(table: Path, commits: int, files_each: int) -> None:
    """Commits that list copies of one small file. Writing each through an engine would take minutes."""
    write_rows(table, 1, 1)
    log = table / "_delta_log"
    actions = map(json.loads, (log / f"{0:020}.json").read_text().splitlines())
    add = next(action["add"] for action in actions if "add" in action)
    content = (table / add["path"]).read_bytes()
    # Half an interval of commits follows the checkpoint, as on average. A short log ends at the checkpoint.
    checkpoint = commits - 1 - (CHECKPOINT_INTERVAL // 2 if commits > CHECKPOINT_INTERVAL else 0)
    for version in range(commits):
        with (log / f"{version:020}.json").open("a") as commit:
            for index in range(1 if version == 0 else 0, files_each):
                name = f"part-{version}-{index}.parquet"
                (table / name).write_bytes(content)
                commit.write(("\n" if commit.tell() else "") + json.dumps({"add": add | {"path": name}}))
        if version == checkpoint:
            DeltaTable(table).create_checkpoint()


KINDS: dict[str, Callable[..., None]] = {
    "rows": write_rows,
    "merge": write_for_merge,
    "zorder": write_for_zorder,
    "log": write_log,
}

if __name__ == "__main__":
    kind, lake, *sizes = sys.argv[1:]
    KINDS[kind](Path(lake, "silver/t"), *map(int, sizes))
