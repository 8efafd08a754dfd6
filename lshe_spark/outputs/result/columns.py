"""The result's account of what is being counted."""

from dataclasses import replace

from lshe_spark.core.notices import Notice
from lshe_spark.estimator.count import Count
from lshe_spark.outputs.result.parts import Columns, CountedReading
from lshe_spark.outputs.result.result import Result
from lshe_spark.records.reading import Roles, listed
from lshe_spark.records.survey import Table


def describe_columns(table: Table) -> Columns:
    reading = table.roles.reading
    return {
        "used": list(table.columns),
        "left_out": {**table.left_out, **dict.fromkeys(reading.surplus, "not needed")},
        "identifying": list(reading.identifying),
        "supporting": list(reading.supporting),
        "describing": list(reading.describing),
        "summary": table.roles.summary,
        "disputed": [],
        "readings": [],
    }


def with_both_counts(result: Result, roles: Roles, other_count: Count) -> Result:
    """Add the count in the table's other sound reading, and say how to choose between the two."""
    assert roles.other is not None
    readings: list[CountedReading] = [
        {"identifying": list(reading.identifying), "estimate": count.estimate, "interval": list(count.interval)}
        for reading, count in ((roles.reading, result), (roles.other, other_count))
    ]
    named = (roles.disputed, roles.reading.identifying, roles.other.identifying)
    disputed, these, those = (listed(list(map(repr, names))) for names in named)
    notice = Notice(
        "two_readings_of_columns",
        f"It is unclear whether {disputed} should tell entities apart. This count, of {result.estimate:,.0f}, goes by "
        f"{these}. Going by {those} gives about {other_count.estimate:,.0f}, which the interval does not allow for. "
        "Name the columns that you mean with --columns, or let the first questions of lshe review settle it.",
    )
    columns: Columns = {**result.columns, "disputed": list(roles.disputed), "readings": readings}
    return replace(result, columns=columns, notices=(*result.notices, notice))
