"""Entity IDs in several spellings, and labels that the records contradict."""

import re
from collections import defaultdict
from contextlib import ExitStack

import pyarrow as pa
import pytest

from lshe_spark import estimate
from lshe_spark.core.progress import Progress
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.pipeline.inputs import open_inputs
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import FIELDS, generate_people

SEEDS = (1, 2)


def people(seed):
    """Rows whose entity IDs have nine digits, some with a leading zero."""
    rows = generate_people(400, seed, noise=0.5).to_pylist()
    return [row | {"entity_id": f"{50_000_000 + 791_903 * int(row['entity_id']):09}"} for row in rows]


def by_entity(rows):
    members = defaultdict(list)
    for row in rows:
        members[row["entity_id"]].append(row)
    return list(members.values())


def answers_for(rows, **settings):
    settings = resolve_settings({"id_column": "record_id", **(settings or {"entity_column": "entity_id"})}, None)
    with ExitStack() as stack:
        _, inputs = open_inputs(stack, pa.Table.from_pylist(rows), settings, None, Progress(True))
        return sort_judgements(inputs, settings)


def labelled(rows):
    answers = answers_for(rows)
    return answers.teaching.keys.tolist(), answers.teaching.match.tolist(), answers.warnings, answers.contradictions


def codes(answers):
    return [each.notice.code for each in answers.contradictions]


@pytest.mark.parametrize(
    "respell",
    [
        lambda id_: f"{id_[:3]}-{id_[3:5]}-{id_[5:]}",
        lambda id_: f"{id_[:3]} {id_[3:6]}.{id_[6:]}",
        lambda id_: str(float(id_)),
        lambda id_: f"{int(id_):.8E}",
        lambda id_: id_.translate({ord("0") + digit: 0x660 + digit for digit in range(10)}),
    ],
)
def test_spellings_of_one_id_give_the_labels_of_their_clean_twin(respell):
    rows = people(1)
    mixed = [row if place % 3 else row | {"entity_id": respell(row["entity_id"])} for place, row in enumerate(rows)]
    assert labelled(mixed) == labelled(rows)


def test_ids_that_differ_only_in_case_are_one_if_their_records_are_alike():
    rows = [row | {"entity_id": f"ab{row['entity_id']}"} for row in people(1)]
    mixed = [row if place % 3 else row | {"entity_id": row["entity_id"].upper()} for place, row in enumerate(rows)]
    assert labelled(mixed) == labelled(rows)


@pytest.mark.parametrize("forms", [("1-1{}", "11-{}"), ("a{}", "A{}"), ("1{}", "01{}"), ("1{}", "-1{}")])
def test_ids_that_look_like_spellings_stay_apart_if_their_records_are_unalike(forms):
    rows = people(1)
    entities = by_entity(rows)
    renamed = {each[0]["entity_id"]: forms[place % 2].format(place // 2) for place, each in enumerate(entities)}
    assert labelled([row | {"entity_id": renamed[row["entity_id"]]} for row in rows]) == labelled(rows)


@pytest.mark.parametrize("seed", SEEDS)
def test_true_ids_and_true_labels_are_not_doubted(seed):
    rows = people(seed)
    labels = labels_from_truth(pa.Table.from_pylist(rows), seed)
    assert codes(answers_for(rows)) == codes(answers_for(rows, labels=labels, exclude="entity_id")) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_relatives_who_differ_only_in_a_given_name_are_no_sign_of_second_ids(seed):
    rows = people(seed)
    relatives = [
        row | {"record_id": f"r{place}", "entity_id": f"r{place}", "given_name": name}
        for place, (row, name) in enumerate(zip(rows, ["Zu", "Qi"] * 30, strict=False))
        if row["given_name"]
    ]
    assert codes(answers_for(rows + relatives)) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_second_ids_are_noticed_and_the_examples_are_true_ones(seed):
    rows = people(seed)
    truth = {row["record_id"]: row["entity_id"] for row in rows}
    for members in [each for each in by_entity(rows) if len(each) > 1][::3]:
        members[-1]["entity_id"] += "7"
    (reason,) = answers_for(rows).contradictions
    assert reason.notice.code == "second_entity_ids"
    examples = re.findall(r"'(\d+)' and '(\d+)'", reason.notice.message)
    assert [truth[one] == truth[other] for one, other in examples] == [True] * 3


@pytest.mark.parametrize("seed", SEEDS)
def test_ids_shared_by_strangers_are_noticed_without_quoting_a_value(seed):
    rows = people(seed)
    singles = [each[0] for each in by_entity(rows) if len(each) == 1]
    for one, other in zip(singles[:15], singles[15:30], strict=True):
        one["entity_id"] = other["entity_id"]
    (reason,) = answers_for(rows).contradictions
    assert reason.notice.code == "shared_entity_ids"
    values = [row[name] for row in singles[:30] for name in ("entity_id", *FIELDS) if len(row[name]) > 4]
    assert not any(value in reason.notice.message for value in values)


def test_labels_about_renumbered_rows_withhold_trust_from_the_count_and_from_its_model(people, people_result, tmp_path):
    ids = people.records["record_id"].to_pylist()
    renumbered = people.records.set_column(0, "record_id", pa.array([*ids[:600], *ids[601:], ids[600]]))
    result = people.estimate(renumbered, out=tmp_path, engine="local")
    assert (people_result.trusted, result.trusted) == (True, False)
    assert result.notices[0].code == "unalike_matches"
    later = estimate(renumbered, model=tmp_path, id_column="record_id", quiet=True, engine="local")
    assert not later.trusted


def test_a_good_file_does_not_hide_a_bad_one():
    rows = [row for seed in range(3) for row in generate_people(500, seed, mean_size=4).to_pylist()]
    rows = [row | {"record_id": str(at), "entity_id": f"{at // 500}/{row['entity_id']}"} for at, row in enumerate(rows)]
    good = pa.table({name: [row[name] for row in rows[:1000]] for name in ("record_id", "entity_id")})
    bad = pa.table({"left_id": range(1000, 1012), "right_id": range(1100, 1112), "label": [1] * 12})
    (reason,) = answers_for(rows, labels=[good, bad], exclude="entity_id").contradictions
    assert reason.notice.message.startswith("In labels table 2,")
