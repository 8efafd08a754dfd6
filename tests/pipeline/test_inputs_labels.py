"""Labels as dedupe and Zingg write them, and entity IDs that join strangers."""

import json
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lshe_spark import InputError
from lshe_spark.core.settings import Settings
from lshe_spark.labels.labelled_pairs import Origin
from lshe_spark.pipeline.inputs import Inputs
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.synthetic.people import generate_people
from tests.pipeline.test_inputs import opened

PEOPLE = [
    {"id": "A1", "name": "Ann O'Lee", "born": "01/02/1990", "kg": 70.5},
    {"id": "A2", "name": "Anne Lee", "born": "25/02/1990", "kg": None},
    {"id": "A3", "name": "Zoë Ray-Day", "born": "03/04/1985", "kg": 61.0},
    {"id": "A4", "name": "Bob Kay", "born": "", "kg": 80.0},
    {"id": "A5", "name": "Bob Kay", "born": "", "kg": 80.0},
]
RECORDS = pa.Table.from_pylist(PEOPLE)
PAIRS = [(0, 1, 1), (3, 4, 1), (1, 2, 0)]
EXPECTED = {("A1", "A2", 1), ("A4", "A5", 1), ("A2", "A3", 0)}


def answered(found):
    return {(*sorted((row.left_id, row.right_id)), row.answer) for row in found.reviews.rows}


def training_file(path, with_id=True, hinted=True, indent=None, people=PEOPLE):
    """The records are cleaned as dedupe's examples clean them, and have a field that the table lacks."""

    def tupled(values):
        return {"__class__": "tuple", "__value__": values} if hinted else values

    def record(place):
        row = {key: value for key, value in people[place].items() if with_id or key != "id"}
        row = {
            key: value.lower().replace("ë", "e").replace("-", "") or None if isinstance(value, str) else value
            for key, value in row.items()
        }
        return row | {"place": tupled([51.5, -0.1])}

    pairs = {
        kind: [tupled([record(a), record(b)]) for a, b, answer in PAIRS if answer == label]
        for kind, label in (("distinct", 0), ("match", 1))
    }
    path.write_text(json.dumps(pairs, indent=indent))
    return path


def marked_records(folder, with_id=True):
    """A folder of Parquet in which a pair's two records may be in different files. z_zid is Zingg's own number."""
    folder.mkdir()
    (folder / "_SUCCESS").touch()
    for side in (0, 1):
        rows = [
            {"z_zid": 900 + pair[side], "z_cluster": f"1700000000000:{number}", "z_prediction": -1.0, "z_score": 0.0}
            | {"z_isMatch": pair[2], **PEOPLE[pair[side]], "z_source": "people"}
            for number, pair in enumerate([*PAIRS, (0, 2, 2), (0, 3, -1)])
        ]
        table = pa.Table.from_pylist(rows)
        pq.write_table(table if with_id else table.drop_columns(["id"]), folder / f"part-0000{side}.snappy.parquet")
    return folder


@pytest.mark.parametrize("with_id", [True, False])
@pytest.mark.parametrize(("hinted", "indent"), [(True, None), (False, 2)])
def test_a_dedupe_training_file_gives_answers_and_no_random_sample(tmp_path, with_id, hinted, indent):
    found = opened(RECORDS, id_column="id", labels=training_file(tmp_path / "training", with_id, hinted, indent))
    assert (answered(found), found.labels, found.warnings) == (EXPECTED, set(), [])
    inputs = Inputs(**{name: getattr(found, name) for name in Inputs.__dataclass_fields__})
    assert sort_judgements(inputs, Settings()).teaching.source.tolist() == [Origin.ANSWER] * 3


@pytest.mark.parametrize("with_id", [True, False])
def test_zinggs_marked_records_leave_the_unsure_and_unseen_unanswered(tmp_path, with_id):
    found = opened(RECORDS, id_column="id", labels=marked_records(tmp_path / "marked", with_id))
    assert answered(found) == EXPECTED | {("A1", "A3", -1), ("A1", "A4", -1)}
    assert (found.described["labels"][0]["form"], found.labels) == ("zingg", set())


def test_quoted_records_are_found_in_lists_whose_ids_repeat(tmp_path):
    people = [row | {"id": place // 2} for place, row in enumerate(PEOPLE)]
    lists = {"a": pa.Table.from_pylist(people[::2]), "b": pa.Table.from_pylist(people[1::2])}
    found = opened(lists, id_column="id", ids_per_source=True, labels=training_file(tmp_path / "t.json", people=people))
    assert answered(found) == {("a:0", "b:0", 1), ("a:2", "b:1", 1), ("a:1", "b:0", 0)}


def test_quoted_records_are_found_though_retyped_renumbered_or_edited(tmp_path):
    typed = [row | {"born": "-".join(row["born"].split("/")[::-1])} for row in PEOPLE]
    renumbered = [row | {"id": PEOPLE[place - 1]["id"]} for place, row in enumerate(PEOPLE)]
    for people, with_id in ((typed, False), (renumbered, True), ([PEOPLE[0] | {"kg": 9}, *PEOPLE[1:]], True)):
        path = training_file(tmp_path / "t.json", with_id, people=people)
        assert answered(opened(RECORDS, id_column="id", labels=path)) == EXPECTED


def test_a_quoted_record_that_is_gone_or_could_be_several_is_never_guessed(tmp_path):
    path = training_file(tmp_path / "t.json", with_id=False)
    found = opened(RECORDS.append_column("town", pa.array(list("vwxyz"))), id_column="id", labels=path)
    assert answered(found) == EXPECTED - {("A4", "A5", 1)}
    assert found.warnings[0].startswith("1 of the ")
    assert answered(opened(RECORDS.take([0, 1, 3, 4]), id_column="id", labels=path)) == EXPECTED - {("A2", "A3", 0)}
    with pytest.raises(InputError, match=r"3 of the 3 pairs .* cannot be found"):
        opened(pa.table({"id": [1, 2], "name": ["x", "y"]}), id_column="id", labels=path)
    with pytest.raises(InputError, match="share no column"):
        opened(pa.table({"id": [1, 2], "nom": ["x", "y"]}), id_column="id", labels=path)
    path.write_text('{"match": [[{"name": "x"}]], "distinct": []}')
    with pytest.raises(InputError, match=r"Entry 1 under 'match' .* not a pair"):
        opened(RECORDS, id_column="id", labels=path)


def with_filler(seed, filler, holders):
    rows = [row | {"entity_id": f"N{row['entity_id']}"} for row in generate_people(400, seed).to_pylist()]
    sizes = Counter(row["entity_id"] for row in rows)
    chosen = [row["record_id"] for row in rows if sizes[row["entity_id"]] == 1][:holders]
    return pa.Table.from_pylist([row | {"entity_id": filler} if row["record_id"] in chosen else row for row in rows])


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("filler", "holders"), [("000000000", 40), ("N481516", 10), ("999-99-9999", 2), ("Unbekannt", 2)]
)
def test_an_id_that_joins_strangers_is_as_good_as_none(seed, filler, holders):
    found, cleared = (
        opened(with_filler(seed, each, holders), id_column="record_id", entity_column="entity_id")
        for each in (filler, "")
    )
    assert (found.labels, cleared.warnings) == (cleared.labels, [])
    assert [found.described["labels"][0][key] for key in ("filler_ids", "filler_records")] == [1, holders]
    assert "filler" in found.warnings[0]
    assert filler not in found.warnings[0]


def test_a_large_true_entity_keeps_its_id_however_it_looks():
    table = generate_people(400, 1, mean_size=2)
    large = generate_people(40, 2, mean_size=1e9).to_pylist()
    rows = [row | {"record_id": f"x{row['record_id']}", "entity_id": "11111"} for row in large]
    found = opened(pa.Table.from_pylist(table.to_pylist() + rows), id_column="record_id", entity_column="entity_id")
    assert (found.described["labels"][0]["filler_ids"], found.table.blank_records) == (0, 0)
