"""The comparison that every other test here rests on can fail."""

import pyarrow as pa
import pytest
from rows import assert_same_rows

ROWS = {"id": [1, 1, 2], "ratio": [0.5, 0.5, float("nan")]}


def test_order_does_not_matter():
    table = pa.table(ROWS)
    assert_same_rows(table.take([2, 0, 1]), table)
    assert_same_rows(table.to_pylist()[::-1], table)


@pytest.mark.parametrize(
    "other",
    [
        {"id": [1, 2], "ratio": [0.5, float("nan")]},
        {**ROWS, "ratio": [0.5, 0.5, None]},
        {**ROWS, "ratio": [0.5, 0.5000000000000001, float("nan")]},
        {**ROWS, "id": ["1", "1", "2"]},
        {"ID": ROWS["id"], "ratio": ROWS["ratio"]},
    ],
)
def test_any_difference_fails(other):
    with pytest.raises(AssertionError):
        assert_same_rows(pa.table(other), pa.table(ROWS))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("007", 7),
        ("007", "7"),
        ("1e3", 1000.0),
        (2**53 + 1, 2**53),
        (2**53 + 1, 2.0**53),
        (True, 1),
        (False, 0.0),
    ],
)
def test_values_that_only_look_alike_differ(one, other):
    for convert in list, pa.Table.from_pylist:
        with pytest.raises(AssertionError):
            assert_same_rows(convert([{"value": one}]), convert([{"value": other}]))
