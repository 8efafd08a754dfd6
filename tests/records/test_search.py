"""The search over a whole table."""

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import OSA

from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import Settings
from lshe_spark.engines.local import LocalEngine
from lshe_spark.pipeline.job import opened
from lshe_spark.records.fuzzy_words import NOT_FOUND, fewest_typos
from lshe_spark.records.search import TableSearch
from lshe_spark.records.texts import RECORDS, to_records
from lshe_spark.synthetic.people import generate_people

ROWS = {
    "a": ("John Smith", "Leeds", "1985-03-12"),
    "b": ("Joan Smith", "York", "1961-07-30"),
    "c": ("Katherine de la Cruz", "Leeds", ""),
    "d": ("محمد الحلبي", "حلب", ""),
    "e": ("欧阳王伟明", "北京", ""),
    "f": ("Zoë O'Brien", "York", ""),
    "?!": ("", "", ""),
}


def search_of(table):
    return TableSearch(LocalEngine().frame([to_records(table)], RECORDS))


@pytest.fixture(scope="module")
def search():
    columns = zip(*((name, *values) for name, values in ROWS.items()), strict=True)
    return search_of(pa.table(list(map(list, columns)), names=["id", "name", "town", "born"]))


def typos_by_brute_force(word, text):
    padded = f" {text} "
    pieces = (padded[start:end] for start in range(len(padded)) for end in range(start, len(padded) + 1))
    fewest = min(OSA.distance(f" {word} ", piece) for piece in pieces)
    return fewest if fewest <= min(len(word) // 2, 2) else NOT_FOUND


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.text("abé", min_size=1, max_size=9), min_size=1, max_size=12), st.text("abéz ", max_size=14))
def test_the_scan_finds_as_few_typos_as_trying_every_piece_of_the_text(words, text):
    found = fewest_typos(words, pa.array(["ab", text]))[:, 1]
    assert found.tolist() == [typos_by_brute_force(word, text) for word in words]


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("JONH smtih leeds", "a"),
        ("smith 30/07/1961", "b"),
        ("kath", "c"),
        ("delacruz", "c"),
        ("الحلبى", "d"),
        ("王伟", "e"),
        ("zoe obrien", "f"),
        (" ?! ", "?!"),
    ],
)
def test_a_record_is_found_despite_typos_and_by_its_id(search, query, first):
    assert search.closest(query)[0] == first


def test_only_records_that_hold_a_word_are_returned(search):
    assert search.closest("john smith") == ["a", "b"]
    assert search.closest("john smith", limit=1) == ["a"]
    assert [search.closest(query) for query in ("", "%", "xylophone", "\ud83d")] == [[]] * 4


@pytest.mark.spark
def test_spark_finds_the_same_records(spark):
    people, found = generate_people(300, seed=1).drop_columns(["entity_id"]), []
    query = " ".join(people.column(place)[7].as_py() or "" for place in (1, 2))
    for records in (people, spark.createDataFrame(people.to_pandas()).repartition(3)):
        with opened(records, Settings(id_column="record_id"), Progress(True)) as (_, inputs):
            found.append(TableSearch(inputs.records).closest(query, 5))
    assert found[0] == found[1]
    assert people["record_id"][7].as_py() in found[0]
