"""Aggregates and windows."""

from dataclasses import replace

from sqlglot import exp

from .terms import Term, Translation, Translator, expect_only, refuse
from .types import FLOATING, WHOLE, is_number, is_simple, working_type

# The call, and the type that its argument is first given. None stands for the type of the result.
_AGGREGATES: dict[type[exp.Expr], tuple[str, str | None]] = {
    exp.Sum: ("sum({})", None),
    exp.Min: ("min({})", None),
    exp.Max: ("max({})", None),
    exp.Avg: ("avg({})", "DOUBLE"),
    exp.Median: ("percentile({}, 0.5)", "DOUBLE"),
    exp.Stddev: ("stddev_samp({})", "DOUBLE"),
    exp.StddevSamp: ("stddev_samp({})", "DOUBLE"),
    exp.StddevPop: ("stddev_pop({})", "DOUBLE"),
    exp.Variance: ("var_samp({})", "DOUBLE"),
    exp.VariancePop: ("var_pop({})", "DOUBLE"),
    exp.LogicalAnd: ("bool_and({})", None),
    exp.LogicalOr: ("bool_or({})", None),
}
_RANKS = {exp.RowNumber: "row_number()", exp.Rank: "rank()", exp.DenseRank: "dense_rank()"}


def key(sql: Translator, node: exp.Expr) -> str:
    """A value to group or sort by."""
    term = sql.term(node)
    if not is_simple(term.type):
        raise refuse(node, f"is compared as {term.type}, which the two engines order differently")
    return term.sql


def ordering(sql: Translator, order: exp.Expr) -> str:
    """Says where nulls go, since DuckDB puts them last and Spark first."""
    expect_only(order, "expressions")
    return "ORDER BY " + ", ".join(
        f"{key(sql, item.this)} {'DESC' if item.args.get('desc') else 'ASC'} "
        f"NULLS {'FIRST' if item.args.get('nulls_first') else 'LAST'}"
        for item in order.expressions
    )


def _aggregate_call(sql: Translator, node: exp.Expr, kind: str) -> str:
    if isinstance(node, exp.Filter):
        condition = sql.to(node.expression.this, "BOOLEAN")
        return f"{_aggregate_call(sql, node.this, kind)} FILTER (WHERE {condition.sql})"
    if isinstance(node, exp.Anonymous) and node.name.lower() == "count_star":
        return "count(*)"
    if type(node) not in (exp.Count, *_AGGREGATES):
        raise refuse(node)
    expect_only(node, "this", "big_int")
    argument, prefix = node.this, ""
    if isinstance(argument, exp.Distinct):
        (argument,), prefix = argument.expressions, "DISTINCT "
    if isinstance(node, exp.Count):
        return (
            "count(*)" if argument is None or argument.is_star else f"count({prefix}{sql.term(argument).sql})"
        )
    template, wanted = _AGGREGATES[type(node)]
    if wanted and (kind not in FLOATING or not is_number(sql.type_of(argument))):
        raise refuse(node, f"gives {kind}, which Spark computes differently")
    return template.format(prefix + sql.to(argument, wanted or kind).sql)


def _aggregate(sql: Translator, node: exp.Expr) -> Term:
    kind = sql.type_of(node)
    call = _aggregate_call(replace(sql, guarded=False), node, kind)
    return Term(f"CAST({call} AS {working_type(kind)})", kind)


def _window_call(sql: Translator, node: exp.Expr, kind: str) -> str:
    if isinstance(node, exp.Lag | exp.Lead):
        expect_only(node, "this", "offset", "default")
        offset = node.args.get("offset") or exp.Literal.number(1)
        if not offset.is_int:
            raise refuse(node, "needs a literal offset")
        default = sql.to(node.args.get("default") or exp.Null(), kind)
        return f"{node.key}({sql.to(node.this, kind).sql}, {offset.sql()}, {default.sql})"
    for rank, call in _RANKS.items():
        if isinstance(node, rank):
            expect_only(node)
            return call
    return _aggregate_call(sql, node, kind)


def _frame(sql: Translator, window: exp.Expr) -> str:
    frame = window.args["spec"]
    expect_only(frame, "kind", "start", "start_side", "end", "end_side")
    distances = list(frame.iter_expressions())
    if distances and (
        frame.text("kind").upper() != "ROWS" or any(sql.type_of(d) not in WHOLE for d in distances)
    ):
        raise refuse(frame)
    return str(frame.sql("spark"))


def _window(guarded: Translator, node: exp.Expr) -> Term:
    expect_only(node, "this", "partition_by", "order", "spec", "over")
    sql = replace(guarded, guarded=False)
    kind, parts = sql.type_of(node), node.args
    clauses = []
    if parts.get("partition_by"):
        clauses.append(f"PARTITION BY {', '.join(key(sql, part) for part in parts['partition_by'])}")
    if parts.get("order"):
        clauses.append(ordering(sql, parts["order"]))
    if parts.get("spec"):
        clauses.append(_frame(sql, node))
    call = f"{_window_call(sql, node.this, kind)} OVER ({' '.join(clauses)})"
    return Term(f"CAST({call} AS {working_type(kind)})", kind)


AGGREGATES: dict[type[exp.Expr], Translation] = {
    **dict.fromkeys([exp.Count, exp.Filter, exp.Anonymous, *_AGGREGATES], _aggregate),
    exp.Window: _window,
}
