"""--block-on adds the pairs of the user's own rules to the sampler's."""

from dataclasses import replace
from itertools import combinations

import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.progress import Progress
from lshe_spark.core.settings import make_settings
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.pipeline.job import opened
from lshe_spark.pipeline.judgements import sort_judgements
from lshe_spark.sampler.candidates import candidate_pairs
from lshe_spark.sampler.mix import choose_mix

# With one long band and no budget, the sampler itself finds little but exact copies.
POOR = {"shingle_length": 4, "hashes_per_band": 64, "bands": 1, "pairs_per_record": 0.001}
ROWS = [
    ("a", "Ida Marsh", "0042", "Ayr", "x1"),
    ("b", "Tom Reyes", "42", " AYR.", ""),
    ("c", "Una Volkov", "42", "Leek", "X1"),
    ("d", "Raj Okafor", "", "Ayr", "N/A"),
    ("e", "Wen Castillo", "", "Ayr", "N/A"),
    ("f", "Eli Dumont", "Ayr", "42", "y2"),
    ("g", "", "42", "Ayr", "x1"),
]
TABLE = pa.table(list(zip(*ROWS, strict=True)), ["record_id", "name", "number", "town", "c++"])


def candidates(rules, table=TABLE):
    values = {"id_column": "record_id", "columns": "name", "block_on": rules, **POOR}
    settings, progress = make_settings(values), Progress(quiet=True)
    with opened(table, settings, progress) as (_, inputs):
        surveyed = sort_judgements(inputs, settings).table
        choice = replace(choose_mix(surveyed, Labels.none(), settings, None), neighbours=False)
        drawn = candidate_pairs(surveyed, choice, inputs.own_keys).collect()
    ids = dict(zip(nodes_of(TABLE["record_id"]), TABLE["record_id"].to_pylist(), strict=True))
    return {"".join(sorted(map(ids.get, pair.values()))) for pair in drawn.to_pylist()}


@pytest.mark.parametrize(
    ("rules", "pairs"),
    [
        ("", set()),
        ("number+town", {"ab"}),
        ("Number + Town, c++", {"ab", "ac"}),
        ("town", set(map("".join, combinations("abde", 2)))),
    ],
)
def test_records_that_agree_in_a_rules_normalised_values_are_paired_but_not_by_a_gap_or_with_no_text(rules, pairs):
    assert candidates(rules) == pairs


@pytest.mark.spark
def test_spark_gives_the_same_pairs(spark):
    assert candidates("number+town,c++", spark.createDataFrame(TABLE.to_pandas())) == {"ab", "ac"}


def test_a_stored_model_keeps_and_uses_its_rule_unless_it_is_given_another(people, tmp_path):
    first = people.estimate(block_on="postcode", exclude="postcode", out=tmp_path, **POOR)
    again = people.estimate(model=tmp_path, **POOR)
    other = people.estimate(model=tmp_path, block_on="surname+phone", **POOR)
    assert (again.sampler["block_on"], again.candidate_pairs) == (["postcode"], first.candidate_pairs)
    assert other.sampler["block_on"] == ["surname+phone"]
    assert other.candidate_pairs < first.candidate_pairs
    with pytest.raises(InputError, match="--block-on names 'postcode'"):
        people.estimate(people.records.drop_columns(["postcode"]), model=tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"block_on": "town+surnme"}, "--block-on names 'surnme'.*Did you mean 'surname'"),
        ({"block_on": "town+"}, "a name is missing"),
        ({"block_on": "town", "estimator": "paper"}, "Leave out --estimator paper"),
    ],
)
def test_a_wrong_rule_is_refused(people, settings, message):
    with pytest.raises(InputError, match=message):
        people.estimate(**settings)
