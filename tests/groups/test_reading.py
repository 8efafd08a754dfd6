import datetime
from collections import Counter
from contextlib import ExitStack

import pandas as pd
import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.core.progress import Progress
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.pipeline.inputs import open_inputs


def table(**columns):
    size = len(next(iter(columns.values())))
    return pa.table({"id": range(size), "name": [f"person {number}" for number in range(size)], **columns})


def grouped(records, **settings):
    """Each group's values and records, in order; the warnings; and the columns compared."""
    with ExitStack() as stack:
        chosen = resolve_settings({"id_column": "id", "ids_per_source": True, **settings}, None)
        _, inputs = open_inputs(stack, records, chosen, None, Progress(True))
        sizes = Counter(inputs.marks.frame.collect()["group"].to_pylist())
    groups = [(*values, sizes[place]) for place, values in enumerate(inputs.marks.values)]
    notices = [*inputs.marks.warnings, *(each for each in inputs.warnings if "--by" in each.message)]
    return groups, list(map(str, notices)), inputs.columns


def test_spellings_that_normalise_alike_are_one_group_and_gaps_another():
    towns = ["Évry", "EVRY", " Évry ", "إدلب", "ادلب", "", None, "N/A", "unknown", "10", "9", "09"]
    assert grouped(table(town=towns), by="town")[0] == [("09", 2), ("10", 1), ("Évry", 3), ("إدلب", 2), (None, 4)]


def test_a_column_is_grouped_on_without_being_compared_and_two_are_kept_apart():
    groups, _, compared = grouped(table(a=["x", "y", "x"], b=["y", "x", "y"]), by=["A", "b"], exclude="a")
    assert groups == [("x", "y", 2), ("y", "x", 1)]
    assert compared == ("name", "b")


def test_dates_in_any_spelling_are_grouped_by_month_or_year():
    records = table(
        died=["2013-04-25", "25/04/2013", "03/04/2013", "1 May 2013", "2014-01-02T10:00", "2014", "?!", "x"]
    )
    groups, warnings, _ = grouped(records, by="died:month")
    assert groups == [("2013-04", 3), ("2013-05", 1), ("2014-01", 1), (None, 3)]
    assert warnings[0].startswith("2 of the values in 'died' give no month")
    assert grouped(records, by="died:year")[0] == [("2013", 4), ("2014", 2), (None, 2)]


def test_a_time_with_a_zone_is_grouped_by_the_date_that_was_written():
    written = [
        "2024-06-01T00:00:00+02:00",
        "2024-06-30 11:30 PM -0500",
        "1 June 2024 00:10 GMT+01",
        "2024-06-01T00:00Z",
    ]
    assert grouped(table(seen=written), by="seen:month")[0] == [("2024-06", 4)]
    moments = list(map(datetime.datetime.fromisoformat, ["2024-01-01T00:00+02:00", "2024-12-31T23:00-05:00"]))
    for zone in ("+02:00", "Europe/Athens"):
        assert grouped(table(seen=pa.array(moments[:1], pa.timestamp("ns", zone))), by="seen:year")[0] == [("2024", 1)]
    several_zones = pd.DataFrame({"id": [1, 2], "seen": pd.Series(moments, dtype=object)})
    assert grouped(several_zones, by="seen:year")[0] == [("2024", 2)]


def test_months_are_never_guessed():
    records = table(died=["03/04/2013", "05/04/2013"])
    with pytest.raises(InputError, match="Set --date-order"):
        grouped(records, by="died:month")
    assert grouped(records, by="died:month", date_order="dmy")[0] == [("2013-04", 2)]
    assert grouped(records, by="died:year")[0] == [("2013", 2)]


def test_source_is_the_list_and_a_list_that_lacks_the_column_has_gaps():
    lists = {"north": table(town=["a", "a"]), "south": table(other=["b"])}
    groups, warnings, _ = grouped(lists, by="source,town", columns="name")
    assert groups == [("north", "a", 2), ("south", None, 1)]
    assert ["south lacks 'town'" in each for each in warnings] == [True]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by": "twon"}, "--by names 'twon'.*Did you mean 'town'"),
        ({"by": "town,Town"}, "names a column twice"),
        ({"by": "town:week"}, "Write town:year or town:month"),
        ({"by": "town:year"}, "needs dates, and 'town' has none"),
        ({"by": "name"}, "makes 1,001 groups, and the limit is 1,000"),
        ({"by": "town", "estimator": "paper"}, "Leave out --estimator paper"),
        ({"no_repeats": "*"}, "the records are a single list"),
        ({"no_repeats": "Paris", "source_column": "town"}, "'Paris', which is none of the 1 source lists"),
    ],
)
def test_what_cannot_be_used_is_refused_before_any_count(settings, message):
    with pytest.raises(InputError, match=message) as refusal:
        grouped(table(town=["Lyon"] * 1001), **settings)
    assert "Lyon" not in str(refusal.value)
