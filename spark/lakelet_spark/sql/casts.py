"""Spark SQL for DuckDB's TRY_CAST."""

from ..errors import Untranslatable
from .text import literal
from .types import FLOATING, TIMES, WHOLE, decimal_parts, is_number, working_type

_DATE = r"\d{4}-\d\d-\d\d"
_TIME = r"[ T]([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,6})?"
# Both engines parse plainly written values alike, and both refuse text that is clearly not a value. They
# may disagree on text such as 1_000, 0x1F and 2024/1/5, so the job stops on it.
_NUMBER_LIKE = r"(?i)^[\s+-]*(inf|nan|0x|0b|[\d._]+(e[\d_.+-]*)?\s*$)"
_TIME_LIKE = r"(?i)^[\s-]*(inf|epoch|\d+[-/\\ ]\d)"
# Finite doubles that Spark would make an infinite float, and DuckDB refuses.
_BEYOND_FLOAT = "3.4028235677973366e38 AND 1.7976931348623157e308"


def converted(value: str, source: str, target: str) -> str:
    if source == target:
        return value
    if source == "VARCHAR":
        return _parsed(value, target)
    if is_number(source) and is_number(target):
        return _number_to_number(value, source, target)
    kinds = (source, target)
    is_printed_alike = source in (*WHOLE, "BOOLEAN", "DATE", "TIMESTAMP") or decimal_parts(source)
    if (
        (target == "VARCHAR" and is_printed_alike)
        or all(kind in TIMES for kind in kinds)
        or ("BOOLEAN" in kinds and any(map(is_number, kinds)))
    ):
        return f"try_cast({value} AS {working_type(target)})"
    raise Untranslatable(f"the two engines convert {source} to {target} differently")


def never_fails(source: str, target: str) -> bool:
    if source in WHOLE and target in WHOLE:
        return WHOLE.index(source) <= WHOLE.index(target)
    return source in (target, *TIMES) or target == "VARCHAR" or (is_number(source) and target == "DOUBLE")


def _number_to_number(value: str, source: str, target: str) -> str:
    spark_type = working_type(target)
    decimal = decimal_parts(target)
    if target in WHOLE and source not in WHOLE:
        # Spark truncates. DuckDB rounds a float's half to even, and a decimal's half away from zero.
        return f"try_cast({'rint' if source in FLOATING else 'round'}({value}) AS {spark_type})"
    if decimal and source in FLOATING:
        # Spark rounds the digits that it would print, and DuckDB the scaled binary value.
        precision, scale = decimal
        units = f"try_cast(round(CAST({value} AS double) * 1e{scale}) AS decimal({precision},0))"
        return f"try_cast({units} * 1e-{scale}BD AS {spark_type})"
    if (source, target) == ("DOUBLE", "FLOAT"):
        return f"CAST(CASE WHEN abs({value}) NOT BETWEEN {_BEYOND_FLOAT} THEN {value} END AS float)"
    return f"try_cast({value} AS {spark_type})"


def _parsed(value: str, target: str) -> str:
    cast = f"try_cast({value} AS {working_type(target)})"
    if target == "BOOLEAN":
        return (
            f"CASE WHEN {value} RLIKE {literal(whole_text('(?i)true|false|yes|no|[tfyn01]'))} THEN {cast} END"
        )
    if target in WHOLE:
        plain, ambiguous = r" *[+-]?\d+ *", _NUMBER_LIKE
    elif is_number(target):
        plain, ambiguous = r" *[+-]?\d+(\.\d+)? *", _NUMBER_LIKE
    elif target in TIMES:
        plain, ambiguous = f"{_DATE}({_TIME})?", _TIME_LIKE
    else:
        raise Untranslatable(f"the two engines read text as {target} differently")
    advice = f" may be read as another {target} than Lakelet's. Declare its column under ingest.columns."
    return (
        f"CASE WHEN {value} RLIKE {literal(whole_text(plain))} THEN {cast} "
        f"WHEN {value} RLIKE {literal(ambiguous)} "
        f"THEN raise_error(concat('The text ', {value}, {literal(advice)})) END"
    )


def whole_text(pattern: str) -> str:
    return rf"\A(?:{pattern})\z"
