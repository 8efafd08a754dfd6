"""--must-agree and --overrides, from the input to the clusters and the count."""

import json
import random
from collections import defaultdict
from contextlib import ExitStack

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark import InputError, estimate
from lshe_spark.cli import main
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.progress import Progress
from lshe_spark.estimator.constraints import fewest_entities
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.labels.labelled_pairs import Origin
from lshe_spark.pipeline.inputs import open_inputs
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.records.claims import NO_RULE, broken_rules
from lshe_spark.records.constraints import claims_of
from lshe_spark.synthetic.labels import labels_from_truth
from lshe_spark.synthetic.people import generate_people
from tests.conftest import answer, entities, write_csv

FAMILY = pa.table(
    {
        "id": ["1", "2", "3", "4", "5", "6"],
        "name": ["Robin Achterberg", "Robin Achterberg", "R. Achterberg", "Sam Okonkwo", "Sam Okonkwo", "Li Wu"],
        "sex": ["m", "", "f", "M", "m", "unknown"],
        "list": ["a", "b", "b", "a", "b", "b"],
    }
)


def pairs(*rows):
    return pa.table([list(map(str, each)) for each in zip(*rows, strict=True)], ["left_id", "right_id", "label"])


def nodes(*ids):
    return nodes_of(pa.array(list(map(str, ids))))


def prepared(records=FAMILY, **settings):
    settings = resolve_settings({"id_column": "id", "columns": "name", **settings}, None)
    with ExitStack() as stack:
        return sort_judgements(open_inputs(stack, records, settings, None, Progress(True))[1], settings)


def rule_between(judgements, one, other):
    """Return the name of the first rule that keeps two records apart, or None."""
    constraints = judgements.table.constraints
    claims = claims_of(constraints, np.sort(nodes(one, other)))
    [rule] = broken_rules(claims, np.arange(2), np.array([0]), np.array([1]))
    return None if rule == NO_RULE else constraints.rules[rule]


def codes(result):
    return [notice.code for notice in result.notices]


def entity_of(result):
    return result.entities().set_index("record_id")["entity_id"].to_dict()


@pytest.mark.parametrize(
    ("one", "other", "agree"),
    [
        ("F", " f", True),
        ("011-66-4687", "11664687.0", True),
        ("25/03/1990", "1990-03-25", True),
        ("f", "", True),
        ("f", "N/A", True),
        ("f", "Unbekannt", True),
        ("f", "u", True),
        ("f", "m", False),
        ("0", "1", False),
        ("A+", "A-", False),
    ],
)
def test_what_it_takes_for_two_values_to_agree(one, other, agree):
    records = pa.table({"id": [1, 2], "name": ["Ann", "Anne"], "code": [one, other]})
    judgements = prepared(records, must_agree="code", placeholders="code=U")
    assert rule_between(judgements, 1, 2) == (None if agree else "code")


def test_each_rule_keeps_apart_only_the_records_that_it_is_about():
    judgements = prepared(must_agree="sex", source_column="list", no_repeats="b")
    found = [rule_between(judgements, *pair) for pair in ((1, 3), (2, 6), (1, 4), (1, 6))]
    assert found == ["sex", "b", None, None]


@pytest.mark.parametrize(
    ("settings", "binding"),
    [
        ({"must_agree": "sex"}, [1, -1, 0, -1]),
        ({"overrides": pairs((1, 3, 0))}, [1, -1, 0, 0]),
        ({"overrides": pairs((1, 2, 0))}, [0, 1, 0, -1]),
        ({"overrides": pairs((4, 1, 1))}, [1, 1, -1, -1]),
    ],
)
def test_a_label_gives_way_to_a_rule_or_an_override_at_the_least_similar_pair_of_its_chain(settings, binding):
    judgements = prepared(labels=pairs((1, 2, 1), (2, 3, 1), (3, 4, 0)), **settings)
    assert judgements.binding.of(nodes(1, 2, 3, 1), nodes(2, 3, 4, 3)).tolist() == binding


@pytest.mark.parametrize(
    ("settings", "fewest"),
    [
        ({}, 1),
        ({"must_agree": "sex"}, 2),
        ({"must_agree": "sex,list"}, 3),
        ({"source_column": "list", "no_repeats": "*"}, 4),
        ({"overrides": pairs((1, 2, 1), (1, 3, 0), (2, 4, 0), (3, 4, 0), (5, 6, 0))}, 3),
    ],
)
def test_the_fewest_entities_that_the_constraints_force(settings, fewest):
    judgements = prepared(**settings)
    overrides = judgements.binding.from_source(Origin.OVERRIDE)
    assert fewest_entities(judgements.table.constraints, overrides, clusters=6) == fewest


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        ([(1, 2, 1), (4, 5, 1), (2, 1, 0)], {}, "both joined and kept apart in rows 1, 3 of overrides table 1"),
        ([(1, 2, 1), (5, 6, 1), (2, 3, 1), (3, 1, 0)], {}, "row 4 of .* joined through rows 1, 3 of"),
        ([(4, 5, 1), (1, 2, 1), (2, 3, 1)], {"must_agree": "sex"}, "different values in 'sex'.* rows 2, 3 of"),
        ([(1, 2, 1), (1, 3, 1)], {"source_column": "list", "no_repeats": "b"}, "the list 'b'.* rows 1, 2 of"),
        ([(1, 2, 1), (1, 9, 0)], {}, "an ID that no record has, as in row 2 of .* '9'"),
        ([(1, 2, "perhaps")], {}, "row 1 of overrides table 1 is not 1, 0 or blank"),
        ([(1, 2, 1)], {"estimator": "paper"}, "needs the corrected estimator"),
        ([(1, 2, 1)], {"must_agree": "sx"}, "--must-agree names 'sx'.*Did you mean 'sex'"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_its_rows(rows, settings, message):
    with pytest.raises(InputError, match=message):
        prepared(overrides=pairs(*rows), **settings)


def test_overrides_must_be_pairs_and_a_sheet_of_cards_will_do():
    with pytest.raises(InputError, match="cannot be read as overrides"):
        prepared(overrides=pa.table({"record_id": [1, 2], "entity_id": [1, 1]}))
    cards = pairs((1, 1, 1), ("1.0", 2, 1), (1, 3, 0), (1, 4, "")).append_column("card", [["1"] * 4])
    result = estimate(FAMILY, id_column="id", overrides=cards, engine="local", quiet=True)
    assert result.input["overrides"] == {"joined": 1, "kept_apart": 1}


def test_a_list_that_lacks_the_column_agrees_with_anything():
    judgements = prepared({"old": FAMILY[:3], "new": FAMILY[3:].drop_columns(["sex"])}, must_agree="sex")
    assert rule_between(judgements, 3, 4) is None
    assert [each.code for each in judgements.warnings] == ["must_agree_column_missing"]


@pytest.fixture(scope="module")
def namesakes():
    """People with a register number, a third of them blank. Forty have a namesake who differs in nothing else."""
    rng, rows = random.Random(1), generate_people(500, seed=2).to_pylist()
    rows += [row | {"record_id": f"n{at}", "entity_id": f"n{at}"} for at, row in enumerate(rows[:40])]
    for place, row in enumerate(rows):
        row["register"] = f"R{row['entity_id']}" if not 40 <= place < 500 or rng.random() < 2 / 3 else ""
    return pa.Table.from_pylist(rows)


def count_namesakes(table, **settings):
    labels = labels_from_truth(table[:500].drop_columns(["register"]), seed=1)
    settings = {"id_column": "record_id", "exclude": "register,entity_id", "engine": "local", **settings}
    return estimate(table, labels, random_matches=True, quiet=True, must_agree="register", **settings)


def test_no_entity_has_two_values_and_the_count_is_no_lower_than_they_force(namesakes):
    result, registers = count_namesakes(namesakes), defaultdict(set)
    found = result.entities().set_index("record_id").to_dict("index")
    for row in namesakes.to_pylist():
        for kind in ("component", "entity_id"):
            registers[kind, found[row["record_id"]][kind]] |= {row["register"]} - {""}
    assert max(map(len, registers.values())) == 1
    assert result.estimate == pytest.approx(len(namesakes["entity_id"].unique()), rel=0.02)
    # Only cards can tell namesakes from a column with errors.
    assert (result.trusted, codes(result)) == (False, ["records_contradict_must_agree"])


def test_the_count_is_not_below_the_number_of_values_and_contradicted_labels_are_reported(namesakes):
    result = count_namesakes(namesakes.drop_columns(["register"]).append_column("register", namesakes["record_id"]))
    assert (result.estimate, result.interval, result.clustering["entities"]) == (540, (540, 540), 540)
    assert codes(result)[:2] == ["labels_contradict_must_agree", "records_contradict_must_agree"]
    assert not result.trusted


@pytest.fixture(scope="module")
def corrections(people_result):
    """Overrides that split ten entities of two records, and join ten pairs of records that stood alone."""
    members = defaultdict(list)
    for record, entity in sorted(entity_of(people_result).items()):
        members[entity].append(record)
    singles = [each[0] for each in members.values() if len(each) == 1]
    splits = [(*each, 0) for each in members.values() if len(each) == 2][:10]
    return splits, [(one, other, 1) for one, other in zip(singles[:10], singles[10:20], strict=True)]


@pytest.mark.parametrize(("kind", "change"), [(0, 10), (1, -10)])
def test_overrides_move_the_clusters_and_the_count_but_not_the_matcher(
    people, people_result, people_out, corrections, tmp_path, kind, change
):
    result = people.estimate(overrides=pairs(*corrections[kind]).to_pandas(), out=tmp_path)
    entity = entity_of(result)
    assert [entity[one] == entity[other] for one, other, _ in corrections[kind]] == [bool(kind)] * 10
    assert result.clustering["entities"] == people_result.clustering["entities"] + change
    assert result.estimate == pytest.approx(people_result.estimate + change, abs=1.5)
    assert (result.matcher, result.sampler) == (people_result.matcher, people_result.sampler)
    assert result.trusted or (kind, codes(result)[0]) == (1, "unalike_overrides")  # the joins are of strangers
    before, after = (json.loads((each / "model.json").read_text()) for each in (people_out, tmp_path))
    assert np.array_equal(before["weights"], after["weights"])
    assert kind or "overrides_contradict_labels" in codes(result)


def test_a_recount_follows_the_overrides_in_its_toml_file_as_they_change(
    people, people_result, people_out, corrections, tmp_path
):
    write_csv(people.records, tmp_path / "people.csv")
    (tmp_path / "recount.toml").write_text(
        f'records = "people.csv"\nid_column = "record_id"\nmodel = "{people_out.as_posix()}"\nquiet = true\n'
        'history = "history"\nstate = "state"\nout = "latest"\noverrides = "overrides.csv"\n'
    )
    one, other, _ = corrections[0][0]
    for label in (1, 0):
        write_csv(pairs((one, other, label), (one, "deleted", 0)), tmp_path / "overrides.csv")
        main(["recount", str(tmp_path / "recount.toml")])
        found = entities(tmp_path / "latest")
        entity = dict(zip(found["record_id"], found["entity_id"], strict=True))
        assert (entity[one] == entity[other]) == bool(label)
        assert json.loads((tmp_path / "latest" / "result.json").read_text())["input"]["lapsed"]["overrides"] == 1


@pytest.mark.spark
def test_spark_follows_the_rules_and_overrides_as_the_local_engine_does(spark, namesakes, tmp_path):
    blank = next(row["record_id"] for row in namesakes.to_pylist() if not row["register"])
    overrides = pairs((41, 42, 0), (blank, "n2", 1))
    local = count_namesakes(namesakes, overrides=overrides, out=tmp_path / "local")
    on_spark = count_namesakes(
        namesakes, overrides=spark.createDataFrame(overrides.to_pandas()), engine="spark", out=tmp_path / "spark"
    )
    assert answer(on_spark) == answer(local)
    assert entities(tmp_path / "spark") == entities(tmp_path / "local")
    assert entity_of(local)[blank] == entity_of(local)["n2"]
