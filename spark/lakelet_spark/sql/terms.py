from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sqlglot import exp

from ..errors import Untranslatable
from . import binder
from .casts import converted, never_fails
from .text import any_of, literal
from .types import is_simple, working_type

TYPE = "lakelet_type"
"""The key under which a column's node holds its type."""


@dataclass(frozen=True)
class Term:
    """Spark SQL for one value."""

    sql: str
    type: str
    fails: tuple[str, ...] = ()
    """Conditions under which Lakelet meets an error on the row. The value is then meaningless."""


def failures(*terms: Term) -> tuple[str, ...]:
    return tuple(condition for term in terms for condition in term.fails)


def refuse(node: exp.Expr, reason: str = "has no exact equivalent") -> Untranslatable:
    return Untranslatable(f"{node.sql('duckdb')} {reason}")


def expect_only(node: exp.Expr, *parts: str) -> None:
    """Refuses a clause or argument that the translation would ignore."""
    for part, value in node.args.items():
        if value and part not in parts:
            raise refuse(value if isinstance(value, exp.Expr) else node)


Translation = Callable[["Translator", exp.Expr], Term]

_CONSTANT = (
    exp.Literal,
    exp.Null,
    exp.Boolean,
    exp.Paren,
    exp.Neg,
    exp.Cast,
    exp.DataType,
    exp.DataTypeParam,
)


@dataclass(frozen=True)
class Translator:
    """Translates an expression from the leaves up, giving each part the type that DuckDB gives it."""

    translations: Mapping[type[exp.Expr], Translation]
    guarded: bool
    """If true, as in a step, a row's error shows in `Term.fails`. If false, as in gold, it ends the job."""

    def term(self, node: exp.Expr) -> Term:
        if is_constant(node):
            return constant(node.sql("duckdb"), self.type_of(node))
        if type(node) not in self.translations:
            raise refuse(node)
        return self.translations[type(node)](self, node)

    def to(self, node: exp.Expr, kind: str) -> Term:
        """The node's value, converted as DuckDB would convert it."""
        if is_constant(node):
            return constant(node.sql("duckdb"), kind)
        return self.convert(self.term(node), kind)

    def convert(self, term: Term, kind: str) -> Term:
        sql = converted(term.sql, term.type, kind)
        if never_fails(term.type, kind):
            return Term(sql, kind, term.fails)
        return self.checked(sql, kind, [term], f"a value does not fit {kind}")

    def checked(self, sql: str, kind: str, operands: list[Term], problem: str) -> Term:
        """Treats a null result from non-null operands as the error that DuckDB would raise."""
        present = " AND ".join(f"{operand.sql} IS NOT NULL" for operand in operands)
        if self.guarded:
            return Term(sql, kind, (*failures(*operands), f"{present} AND {sql} IS NULL"))
        return Term(f"coalesce({sql}, CASE WHEN {present} THEN raise_error({literal(problem)}) END)", kind)

    def type_of(self, node: exp.Expr) -> str:
        return binder.type_of(_without_columns(node))

    def common_type(self, *nodes: exp.Expr) -> str:
        kind = binder.type_of(f"coalesce({', '.join(map(_without_columns, nodes))})")
        if not is_simple(kind):
            raise refuse(nodes[0], f"is compared as {kind}, which the two engines order differently")
        return kind


def is_constant(node: exp.Expr) -> bool:
    return all(isinstance(part, _CONSTANT) for part in node.walk())


def constant(engine_sql: str, kind: str) -> Term:
    """Evaluated by DuckDB, so that Spark's own reading of literals plays no part."""
    target = working_type(kind)
    if kind == "BLOB":
        raise Untranslatable(f"{engine_sql} is a binary constant")
    text = binder.text_of(f"CAST({engine_sql} AS {kind})")
    return Term(f"CAST({'NULL' if text is None else literal(text)} AS {target})", kind)


def only_if(condition: str, fails: tuple[str, ...]) -> tuple[str, ...]:
    return (f"CASE WHEN {condition} THEN {any_of(fails)} ELSE false END",) if fails else ()


def _without_columns(node: exp.Expr) -> str:
    def replace(part: exp.Expr) -> exp.Expr:
        return exp.Var(this=binder.unknown(part.meta[TYPE])) if TYPE in part.meta else part

    return node.transform(replace).sql("duckdb")
