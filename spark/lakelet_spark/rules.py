"""
Rules and their counts, as shared/pipeline/compile/rules.ts and shared/pipeline/state/quality-counts.ts
define them.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from pyspark.sql import DataFrame
from pyspark.sql.functions import expr

from .errors import reporting_at
from .plan import Rule
from .query_builder import IS_KEPT, ISOLATED, OUTCOME, REASON, SOURCE, STEP, QueryBuilder, Removal
from .sql.text import any_of, literal, name, over

_SAMPLE_ROWS = 3


def can_stop(rule: Rule) -> bool:
    return rule["action"] == "fail" or "tolerance" in rule


@dataclass
class QualityCounts:
    """Where the rows of each upload went: the quality table, by upload, measure and name."""

    rows: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    samples: dict[tuple[str, str, str], list[int]] = field(default_factory=dict)

    def sources(self) -> set[str]:
        return {source for source, _, _ in self.rows}

    def check_min_rows(self, rules: list[Rule], sources: Iterable[str]) -> None:
        for source in sources:
            for rule in rules:
                if rule["kind"] == "min_rows":
                    self.rows[source, "checked", rule["name"]] = 1
                    self.rows[source, "failed", rule["name"]] = int(
                        self.rows[source, "rows", "bronze"] < rule["rows"]
                    )

    def stop(self, rules: list[Rule], source: str) -> tuple[Rule, str] | None:
        """The first rule that stops an upload or a gold table, with the reason."""
        for rule in filter(can_stop, rules):
            checked, failed = (self.rows[source, measure, rule["name"]] for measure in ("checked", "failed"))
            tolerance = rule.get("tolerance", 0)
            if not failed or failed / checked <= tolerance:
                continue
            if rule["kind"] == "min_rows":
                finding = f"needs {rule['rows']} rows, and there are {self.rows[source, 'rows', 'bronze']}"
            else:
                excess = f", above its tolerance of {tolerance * 100:.12g}%" if tolerance else ""
                finding = f"failed on {failed} of {checked} rows{excess}"
            return rule, f'The rule "{rule["name"]}" {finding}'
        return None


@dataclass(frozen=True)
class EvaluatedRows:
    """Rows that have been through the rules."""

    frame: DataFrame
    checked: str
    """The column that is true for the rows that the steps left."""
    failed: dict[str, str]
    """By rule, the column that is true where it failed."""

    def kept(self, columns: list[str]) -> DataFrame:
        return self.frame.where(IS_KEPT).selectExpr(*map(name, columns))

    def quarantined(self, columns: list[str]) -> DataFrame:
        return self.frame.where(f"{OUTCOME} = 'quarantined'").selectExpr(
            *map(name, columns), f"{REASON} AS _reason"
        )

    def count(self, traced: bool = True) -> QualityCounts:
        """`traced` is false for gold, whose rows name no upload or row number and count as one source."""
        row = "_source_row" if traced else "CAST(NULL AS long)"
        aggregates = ["count(*)", f"count_if({self.checked})"]
        for failed in self.failed.values():
            samples = f"slice(sort_array(collect_list(CASE WHEN {failed} THEN {row} END)), 1, {_SAMPLE_ROWS})"
            aggregates.append(f"struct(count_if({failed}), {samples})")
        groups = self.frame.groupBy(expr(SOURCE if traced else "''"), expr(OUTCOME), expr(STEP))
        counts = QualityCounts()
        for source, outcome, step, rows, checked, *by_rule in groups.agg(*map(expr, aggregates)).collect():
            counts.rows[source, "rows", "bronze"] += rows
            counts.rows[source, "rows", outcome or "silver"] += rows
            if step:
                counts.rows[source, "removed", step] += rows
            for rule, (failures, first) in zip(self.failed, by_rule, strict=True):
                key = (source, "failed", rule)
                counts.rows[source, "checked", rule] += checked
                counts.rows[key] += failures
                counts.samples[key] = sorted({*counts.samples.get(key, []), *first})[:_SAMPLE_ROWS]
        return counts


def evaluate_rules(builder: QueryBuilder, rules: list[Rule], order: list[str]) -> EvaluatedRows:
    """Among rows with one key, `order` picks the one that `unique` lets pass."""
    checked = builder.add_temporary(IS_KEPT)
    failed = {}
    for rule in rules:
        if rule["kind"] != "min_rows":
            with reporting_at(rule["at"], f'the rule "{rule["name"]}"'):
                failed[rule["name"]] = builder.add_temporary(
                    f"{IS_KEPT} AND {_failure(builder, rule, order)}"
                )

    def failing(*actions: str) -> list[str]:
        return [rule["name"] for rule in rules if rule["name"] in failed and rule["action"] in actions]

    def names(some: Iterable[str]) -> str:
        cases = "".join(f", CASE WHEN {failed[rule]} THEN {literal(rule)} END" for rule in some)
        return f"nullif(concat_ws(', '{cases}), '')"

    quarantining = failing("quarantine", "fail")
    builder.apply_removals(
        [
            Removal(ISOLATED, "quarantined", reason=f"coalesce({names(failed)}, 'its file was stopped')"),
            Removal(any_of(failed[rule] for rule in quarantining), "quarantined", reason=names(quarantining)),
            Removal(any_of(failed[rule] for rule in failing("drop")), "dropped"),
        ]
    )
    return EvaluatedRows(builder.frame, checked, failed)


def _failure(builder: QueryBuilder, rule: Rule, order: list[str]) -> str:
    if rule["kind"] == "check":
        return f"{builder.condition(rule['condition']).sql} IS NOT TRUE"
    keys = builder.key_terms([builder.column(column) for column in rule["columns"]])
    return f"row_number() {over([IS_KEPT, *keys], [ISOLATED, *order])} > 1"
