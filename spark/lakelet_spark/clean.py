"""Silver, quarantine and quality, from one version of bronze."""

from collections.abc import Collection, Iterator

from pyspark.sql import DataFrame

from .errors import RebuildError, location_text, reporting_at
from .lake import Lake
from .outputs import TableOutput, layout_of
from .plan import Pipeline
from .query_builder import METADATA_COLUMNS, SOURCE, QueryBuilder, arrival_order
from .rules import EvaluatedRows, QualityCounts, can_stop, evaluate_rules
from .sql.text import literal, name
from .state import MALFORMED_SCHEMA, Lineage, Snapshot, loaded_uploads, malformed_files
from .steps import add_step

_QUALITY = "_source_file string, measure string, name string, rows long, samples array<long>"
_STOP_HINT = "Its rows are in quarantine. Upload a corrected file under the same name, or relax the rule."


class CleanStage:
    """The clean stage of one pipeline. The constructor translates it, and writes nothing."""

    def __init__(self, lake: Lake, pipeline: Pipeline, bronze: Snapshot) -> None:
        self.lake = lake
        self.spec = pipeline["silver"]
        self.bronze = bronze
        if self.spec.get("perDelivery"):
            raise RebuildError(
                f"{location_text(self.spec['at'])}: With on_reupload: append, the rules fail, tolerance "
                "and min_rows check each delivery of a file separately, which the job cannot do. "
                "Use lakelet rebuild."
            )
        self.rows = self._with_empty_columns_typed(
            lake.read(self.bronze), pipeline["bronze"]["read"].get("columns", {})
        )
        self.evaluated, self.columns = self._compile("false")
        with reporting_at(self.spec["at"], self.spec["table"]):
            self.layout = layout_of(self.spec, self.columns)
        self._check_row_order()

    def frames(self) -> dict[str, DataFrame]:
        """Frames with the columns that its tables will have, for translating the queries that read them."""
        return {
            self.spec["table"]: self.evaluated.kept(self.columns),
            self.spec["quarantine"]: self._quarantine(self.evaluated, self._malformed([])),
            self.spec["quality"]: self._quality(QualityCounts()),
        }

    def outputs(self) -> Iterator[TableOutput]:
        stops = self._find_stops()
        evaluated = self._compile(_from_sources(stops))[0] if stops else self.evaluated
        evaluated.frame.persist()
        try:
            counts = self._count(evaluated)
            files = malformed_files(self.bronze, self.lake.path(self.bronze.table))
            malformed = self._malformed(files)
            for source, rows in malformed.groupBy("_source_file").count().collect() if files else []:
                counts.rows[source, "rows", "malformed"] = rows
            for source, message in stops.items():
                counts.rows[source, "stopped", message] = 1
            lineage = Lineage(self.spec["fingerprint"], [self.bronze], list(stops))
            yield TableOutput(self.spec["table"], evaluated.kept(self.columns), lineage, self.layout)
            yield TableOutput(self.spec["quarantine"], self._quarantine(evaluated, malformed), lineage)
            yield TableOutput(self.spec["quality"], self._quality(counts), lineage)
        finally:
            evaluated.frame.unpersist()

    def _compile(self, isolated: str) -> tuple[EvaluatedRows, list[str]]:
        builder = QueryBuilder(self.rows, isolated)
        for number, step in enumerate(self.spec["steps"], 1):
            label = f"{number} {step['kind']}"
            with reporting_at(step["at"], f"step {label}"):
                add_step(builder, step, label)
        evaluated = evaluate_rules(builder, self.spec["rules"], arrival_order())
        return evaluated, sorted(builder.columns, key=lambda column: column in METADATA_COLUMNS)

    def _count(self, evaluated: EvaluatedRows) -> QualityCounts:
        counts = evaluated.count()
        counts.check_min_rows(self.spec["rules"], loaded_uploads(self.bronze))
        return counts

    def _find_stops(self) -> dict[str, str]:
        """
        The uploads that a rule stops, with the message for each. An incremental pipeline evaluates each
        upload in isolation. Any other evaluates them together, then again without the stopped ones.
        """
        rules, in_isolation = self.spec["rules"], self.spec["incremental"]
        stops: dict[str, str] = {}
        while any(map(can_stop, rules)):
            counts = self._count(self._compile("true" if in_isolation else _from_sources(stops))[0])
            # A file that is stopped for its own faults must not make another fail `unique`.
            for some in ([rule for rule in rules if rule["kind"] != "unique"], rules):
                remaining = counts.sources() - stops.keys()
                found = {source: stop for source in remaining if (stop := counts.stop(some, source))}
                if found:
                    break
            for source, (rule, reason) in found.items():
                stops[source] = (
                    f"{source or 'rows added by SQL'}: {reason} ({location_text(rule['at'])}). {_STOP_HINT}"
                )
            if in_isolation or not found:
                break
        return stops

    def _with_empty_columns_typed(self, rows: DataFrame, declared: Collection[str]) -> DataFrame:
        """A column with only nulls is stored as text. It takes the type of the value that a step fills in."""
        fills = [value for step in self.spec["steps"] if step["kind"] == "fill" for value in step["values"]]
        types = {value["column"].lower(): value["type"] for value in reversed(fills)}
        fixed = {column.lower() for column in declared}
        columns = []
        for column, stored_type in rows.dtypes:
            kind = types.get(column.lower(), "string")
            is_undeclared_text = stored_type == "string" and kind != "string" and column.lower() not in fixed
            is_empty = is_undeclared_text and rows.where(f"{name(column)} IS NOT NULL").isEmpty()
            columns.append(f"CAST(NULL AS {kind}) AS {name(column)}" if is_empty else name(column))
        return rows.selectExpr(*columns)

    def _check_row_order(self) -> None:
        """Lakelet orders the rows that SQL inserted by DuckDB's hash of their values, which Spark lacks."""
        locations = [step["at"] for step in self.spec["steps"] if step["kind"] == "dedupe" and step["keys"]]
        locations += [rule["at"] for rule in self.spec["rules"] if rule["kind"] == "unique"]
        if locations and not self.rows.where("_source_row IS NULL").isEmpty():
            raise RebuildError(
                f"{location_text(locations[0])}: Spark would choose differently among the rows that "
                f"SQL added to {self.bronze.table}. Give them a _source_file and a _source_row."
            )

    def _malformed(self, files: list[str]) -> DataFrame:
        lines = self.lake.spark.read.json(files, MALFORMED_SCHEMA, mode="FAILFAST")
        return lines.selectExpr(
            "path AS _source_file",
            "timestamp_millis(ingestedAt) AS _ingested_at",
            "'malformed: ' || reason AS _reason",
            "line AS _line",
            "text AS _text",
        )

    def _quarantine(self, evaluated: EvaluatedRows, malformed: DataFrame) -> DataFrame:
        return evaluated.quarantined(self.columns).unionByName(malformed, allowMissingColumns=True)

    def _quality(self, counts: QualityCounts) -> DataFrame:
        entries = [
            (source or None, measure, label, rows, counts.samples.get((source, measure, label), []))
            for (source, measure, label), rows in counts.rows.items()
            if rows
        ]
        return self.lake.spark.createDataFrame(entries, _QUALITY).coalesce(1)


def _from_sources(sources: Collection[str]) -> str:
    return f"{SOURCE} IN ({', '.join(map(literal, sources))})" if sources else "false"
