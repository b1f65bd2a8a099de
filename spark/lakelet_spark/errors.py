from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.errors import AnalysisException

from .plan import Location


class RebuildError(Exception):
    """A failure that the user can act on."""


class Untranslatable(Exception):
    """Something that Spark cannot be made to compute as Lakelet does."""


@contextmanager
def reporting_at(at: Location, subject: str) -> Iterator[None]:
    """Reports a failed translation with its location in the pipeline file."""
    try:
        yield
    except (Untranslatable, AnalysisException) as error:
        reason = str(error).splitlines()[0].rstrip(".;")
        raise RebuildError(f"{location_text(at)}: {subject} cannot run on Spark: {reason}.") from error


def location_text(at: Location) -> str:
    return f"{at['file']}:{at['line']}" if "line" in at else at["file"]
