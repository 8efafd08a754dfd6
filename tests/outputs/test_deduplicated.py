import csv
import datetime
import decimal
import io
import pickle
import random
from contextlib import ExitStack

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError, LsheError, estimate
from lshe_spark.cli import main
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import make_settings
from lshe_spark.engines.local import LocalFrame
from lshe_spark.outputs.tables import deduplicated as table_module
from lshe_spark.pipeline.delivery import Delivery
from lshe_spark.pipeline.inputs import open_inputs
from tests.outputs.delivered import HOSTILE

HEADER = ["id", "Name", "town", "seen", "entity_id", "list"]
ROWS = [
    ("10", "Ann LEE", "N/A", "25/12/2019", "x", "police"),
    ("9", "Ann LEE", "", "2020-03-01", "x", "police"),
    ("11", "Annabel Lee", "Hull", "01/04/2020", "y", "clinic"),
    ("12", "Bo", "unknown", "", "z", "clinic"),
]


def reduced(table, entity_ids, **settings):
    chosen = make_settings({"id_column": "id", "deduplicated": True, "out": "unused", **settings})
    with ExitStack() as stack:
        engine, inputs = open_inputs(stack, table, chosen, None, Progress(True))
        deduplication = Delivery.of(engine, inputs, table, chosen).deduplication
    nodes = nodes_of(pa.array(list(map(str, entity_ids))))
    entities = LocalFrame.of(pa.table({"node": nodes, "entity_id": list(entity_ids.values())}))
    return deduplication.table(entities, inputs.columns).collect().sort_by("entity_id")


def deduplicated(rows=ROWS, **settings):
    """The first three records are one entity."""
    table = pa.table(list(map(list, zip(*rows, strict=True))), HEADER)
    entity_ids = dict(zip(table["id"].to_pylist(), [1, 1, 1, 2], strict=True))
    return reduced(table, entity_ids, **{"source_column": "list", "exclude": "entity_id", **settings})


def of_entities(entities, **settings):
    """Return the row that each entity, which is a list of records, is reduced to."""
    rows = [record | {"entity": number} for number, records in enumerate(entities) for record in records]
    table = pa.Table.from_pylist([row | {"id": place} for place, row in enumerate(rows)])
    entity_ids = dict(enumerate(table["entity"].to_pylist()))
    return reduced(table.drop_columns(["entity"]), entity_ids, **settings).to_pylist()


def test_each_column_keeps_its_commonest_value_as_it_was_spelt_and_a_gap_only_if_it_must():
    table = deduplicated()
    assert table.column_names == ["entity_id", *HEADER[:4], "entity_id_2", "list", "record_count", "source_lists"]
    assert [tuple(row.values()) for row in table.to_pylist()] == [
        (1, "11", "Ann LEE", "Hull", "01/04/2020", "x", "police", 3, "clinic; police"),
        (2, "12", "Bo", "unknown", "", "z", "clinic", 1, "clinic"),
    ]


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        ("longest", ("Annabel Lee", "Hull")),
        ("list:clinic", ("Annabel Lee", "Hull")),
        ("list:police+clinic", ("Ann LEE", "Hull")),
        ({"name": "list:clinic"}, ("Annabel Lee", "Hull")),
        ("longest,name=commonest", ("Ann LEE", "Hull")),
    ],
)
def test_a_rule_chooses_the_value(keep, expected):
    first = deduplicated(keep=keep).to_pylist()[0]
    assert (first["Name"], first["town"]) == expected


def test_the_latest_value_goes_by_the_date_and_not_by_its_spelling():
    rows = [ROWS[1], ROWS[2], ("13", *ROWS[1][1:]), ROWS[3]]  # 2020-03-01, and 01/04/2020 in either order
    names = [deduplicated(rows, keep="latest:seen", date_order=order)["Name"][0].as_py() for order in ("dmy", "mdy")]
    assert names == ["Annabel Lee", "Ann LEE"]


@pytest.mark.parametrize("unknown", ["Unknown", "not recorded", "N/A", "?", "Pending"])
def test_a_known_value_beats_a_placeholder_in_a_column_that_is_not_compared(unknown):
    entity = [{"name": "ann", "outcome": outcome} for outcome in (unknown, "recovered", unknown)]
    [row] = of_entities([entity], exclude="outcome", placeholders="outcome=Pending")
    assert row["outcome"] == "recovered"


@pytest.mark.parametrize("exclude", [(), "town"])
def test_spellings_of_one_value_vote_together_and_the_commonest_is_kept(exclude):
    towns = ["Hull", "Hull", "ST. IVES", "St Ives", "St Ives", "st ives"]
    [row] = of_entities([[{"name": "ann", "town": town} for town in ["Hull", *towns]]], exclude=exclude)
    assert row["town"] == "St Ives"


def movers(share):
    """Return people of two records each. Some move from a flat to a house, and one record in five lacks the phone."""
    draw = random.Random(0)

    def word():
        return "".join(draw.choices("abcdefghijklmnopqrstuvwxyz", k=8))

    entities = []
    for number in range(300):
        old = {"name": word(), "street": word(), "town": word(), "flat": "", "phone": word(), "seen": "2019-05-01"}
        new = old | {"seen": f"2024-01-{number % 28 + 1:02}", "phone": old["phone"] * (draw.random() > 0.2)}
        if number < 300 * share:
            old, new = old | {"flat": f"{number % 9 + 1}a"}, new | {"street": word(), "town": word()}
        entities.append([old, new])
    return entities


def address(record):
    return record["street"], record["town"], record["flat"]


@pytest.mark.parametrize(("share", "exclude"), [(0.3, "seen"), (1, "seen"), (0.3, "seen,street,town,flat"), (0.3, ())])
def test_an_old_flat_is_not_put_in_the_new_street_but_an_old_phone_is_kept(share, exclude):
    entities = movers(share)
    rows = of_entities(entities, keep="latest:seen", exclude=exclude)
    assert list(map(address, rows)) == [address(new) for _, new in entities]
    assert [row["phone"] for row in rows] == [old["phone"] for old, _ in entities]


def test_a_rule_for_one_column_takes_along_those_that_change_with_it():
    entities = [[old, old, new] for old, new in movers(0.5)]
    rows = of_entities(entities, keep="town=latest:seen", exclude="seen")
    assert list(map(address, rows)) == [address(records[-1]) for records in entities]


def test_a_street_is_not_given_the_town_of_another_street():
    entities = movers(0.3)
    old, new = entities[0]
    entities[0] = [new, old | {"street": ""}, old | {"street": ""}, old]
    assert address(of_entities(entities, exclude="seen")[0]) in (address(old), address(new))


def test_lists_that_fill_different_columns_both_give_their_values():
    entities = [
        [
            {"name": old["name"], "office": "north", "serial": old["town"], "phone": old["street"], "email": ""},
            {"name": old["name"], "office": "east", "serial": new["town"], "phone": "", "email": new["street"]},
        ]
        for old, new in movers(1)
    ]
    assert all(row["phone"] and row["email"] for row in of_entities(entities, exclude="serial"))


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ("2019-12-13 12:25:00", "03/25/24 14:05"),
        ("25.03.99", "25.03.04"),
        ("2019-12-13", "25-Mar-24"),
        ("Mar 25, 98", "3/25/2024, 2:05 PM"),
        ("unknown", "1970-01-02"),
        ("2024-03-25 14:05:00.25", "2024-03-25 14:05:00.3"),
        ("2024-03-25T23:00+02:00", "2024-03-25T22:00Z"),
        (None, datetime.datetime(2024, 3, 25, tzinfo=datetime.timezone.utc)),
    ],
)
def test_the_latest_record_is_found_however_its_date_is_written(older, newer):
    entity = [{"name": "old", "seen": older}, {"name": "new", "seen": newer}]
    assert of_entities([entity], keep="latest:seen", exclude="seen")[0]["name"] == "new"


@pytest.mark.parametrize("unread", ["last secret week", "2024-13-45", "25/03/55", "24-03-25", "1711375500"])
def test_a_date_that_cannot_be_read_is_never_taken_for_the_oldest(unread):
    entity = [{"name": "old", "seen": "2019-12-13"}, {"name": "new", "seen": unread}]
    with pytest.raises(InputError, match="cannot read the date in 1 of the records, such as '1'") as failure:
        of_entities([entity], keep="latest:seen", exclude="seen")
    assert unread not in str(failure.value)


ZONE = datetime.timezone(datetime.timedelta(hours=2))
TYPED = pa.table(
    {
        "id": [1, 2, 3],
        "name": ["Ann Lee", "Bob Ray", "Cy Orr"],
        "seen": pa.array([datetime.datetime(2024, 3, day, 0, 30, 0, 5, ZONE) for day in (1, 2, 3)]),
        "woke": [datetime.datetime(2024, 3, 1, 6), None, None],
        "born": [datetime.date(1890, 3, 25), None, None],
        "paid": [decimal.Decimal("10.00"), decimal.Decimal("0.50"), None],
        "long": [2**60 + 1, None, 7],
        "kg": pa.array([70.1, None, 8], pa.float32()),
        "dead": [True, None, False],
        "tags": [["a"], [], None],
        "photo": [b"\xff\x00", None, b""],
    }
)


def test_each_column_keeps_its_type_and_value():
    table = reduced(TYPED, {1: 1, 2: 2, 3: 2})
    assert table.select(TYPED.column_names).schema == TYPED.schema
    assert table.select(TYPED.column_names)[:1].equals(TYPED[:1])
    joined = table.to_pylist()[1]
    assert (str(joined["paid"]), joined["long"], joined["dead"]) == ("0.50", 7, False)


def test_the_layouts_of_polars_become_the_usual_types():
    polars = pytest.importorskip("polars")
    frame = polars.from_arrow(TYPED).with_columns(polars.col("name").cast(polars.Categorical))
    names = ["name", "tags", "photo"]
    assert reduced(frame, {1: 1, 2: 2, 3: 3}).select(names).equals(TYPED.select(names))


def test_lists_that_differ_in_a_type_give_the_wider_one_or_exact_text():
    other = pa.table({"id": pa.array([4], pa.int8()), "name": ["Di"], "seen": ["soon"], "paid": ["free"]})
    table = reduced({"a": TYPED[:1], "b": other}, {1: 1, 4: 2}, columns="name")
    assert table.select(["id", "seen", "paid", "born"]).to_pydict() == {
        "id": [1, 4],
        "seen": ["2024-03-01 00:30:00.000005+0200", "soon"],
        "paid": ["10.00", "free"],
        "born": [datetime.date(1890, 3, 25), None],
    }


def test_the_result_gives_the_table_whether_or_not_it_was_written(tmp_path):
    pq.write_table(TYPED, path := tmp_path / "people.parquet")
    settings = {"id_column": "id", "columns": "name", "quiet": True}
    written = estimate(path, out=tmp_path / "out", deduplicated_csv=True, **settings)
    unwritten = estimate(path, keep="longest", **settings)
    assert pq.read_table(tmp_path / "out" / "deduplicated").select(TYPED.column_names).sort_by("id").equals(TYPED)
    assert pq.read_table(tmp_path / "out" / "deduplicated").schema.metadata[b"lshe_format_version"] == b"2"
    assert "2024-03-01 00:30:00.000005+0200" in (tmp_path / "out" / "deduplicated.csv").read_text()
    rows = unwritten.deduplicated().sort_values("id", ignore_index=True)
    assert rows["long"].tolist() == [2**60 + 1, None, 7]
    assert set(rows["entity_id"]) == set(unwritten.entities()["entity_id"])
    pq.write_table(TYPED[:2], path)
    assert written.deduplicated().sort_values("id", ignore_index=True).equals(rows)
    with pytest.raises(LsheError, match="have changed since"):
        unwritten.deduplicated()
    with pytest.raises(LsheError, match="does not hold its table"):
        pickle.loads(pickle.dumps(unwritten)).deduplicated()


@pytest.mark.spark
def test_spark_delivers_the_same_types_and_values(spark, tmp_path):
    lacking = {
        "visits": pa.array([1, 2, 2**32 - 1], pa.uint32()),
        "opens": [datetime.time(9, 5), None, None],
        "tick": pa.array([1000, None, None], pa.timestamp("ns")),
        "home": [{"town": "Hull"}, None, None],
    }
    pq.write_table(
        pa.table(dict(zip(TYPED.column_names, TYPED.columns, strict=True)) | lacking), tmp_path / "a.parquet"
    )
    settings = {"id_column": "id", "columns": "name", "components": "single-task", "quiet": True}
    (labels := tmp_path / "labels.csv").write_text("left_id,right_id,label\n2,3,1\n")
    tables = {}
    for engine in ("local", "spark"):
        out = tmp_path / engine
        result = estimate(tmp_path / "a.parquet", labels, engine=engine, out=out, deduplicated=True, **settings)
        tables[engine] = pq.read_table(out / "deduplicated").sort_by("id")
    same = ["entity_id", *TYPED.column_names, "home.town", "record_count"]
    assert tables["spark"].select(same).equals(tables["local"].select(same))
    assert tables["spark"].select(["visits", "opens", "tick"]).to_pylist()[0] == {
        "visits": 1,
        "opens": "09:05:00",
        "tick": datetime.datetime(1970, 1, 1, 0, 0, 0, 1),
    }
    assert result.deduplicated().count() == 2
    main(["verify", str(tmp_path / "spark")])

    pq.write_table(TYPED, tmp_path / "b.parquet")
    frame = spark.read.parquet(str(tmp_path / "b.parquet"))
    unwritten = estimate(frame, **settings).deduplicated().select(*frame.columns)
    assert (unwritten.dtypes, sorted(unwritten.collect())) == (frame.dtypes, sorted(frame.collect()))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"keep": "newest"}, "has no rule 'newest'"),
        ({"keep": "latest:sen"}, "Did you mean 'seen'"),
        ({"keep": "latest:town"}, "needs dates"),
        ({"keep": "list:army"}, "none of the source lists"),
        ({"keep": "longest,commonest"}, "two rules"),
        ({"keep": "longest", "deduplicated": False}, "Add --deduplicated"),
        ({"out": None}, "Name one with --out"),
        ({"keep": "latest:seen", "rows": [(*row[:3], "01/02/2020", *row[4:]) for row in ROWS]}, "Set --date-order"),
    ],
)
def test_a_rule_that_cannot_be_followed_is_refused_before_the_count(settings, message):
    with pytest.raises(InputError, match=message):
        deduplicated(**settings)


def test_the_written_table_has_a_row_for_each_entity_and_its_csv_holds_no_formula(delivered, monkeypatch):
    table, sizes = delivered.table("deduplicated"), delivered.table("entities")["entity_id"].value_counts()
    assert dict(zip(table["entity_id"], table["record_count"], strict=True)) == sizes.to_dict()
    assert set(table["a.note"]) == {HOSTILE}
    written = (delivered.out / "deduplicated.csv").read_bytes()
    rows = list(csv.DictReader(io.StringIO(written.decode("utf-8-sig"))))
    assert [int(row["entity_id"].removeprefix("'")) for row in rows] == table["entity_id"].tolist()
    assert {row["a.note"] for row in rows} == {"'" + HOSTILE}

    monkeypatch.setattr(table_module, "_CSV_CELLS_AT_ONCE", 1000)
    held = pa.Table.from_pandas(table)
    held = held.cast(
        pa.schema((each.name, "string" if "string" in str(each.type) else "int64") for each in held.schema)
    )
    pieces = list(table_module.csv_pieces(LocalFrame.of(held), held.schema))
    assert len(pieces) > 5
    assert b"".join(pieces) == written
