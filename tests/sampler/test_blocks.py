"""The search for every record's nearest neighbours, which serves where bands do badly."""

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.tables import long_descriptions
from lshe_spark.core.hashing import nodes_of
from lshe_spark.engines import seam
from lshe_spark.engines.local import LocalFrame
from lshe_spark.records.normalise import record_texts
from lshe_spark.records.rarity import count_rarity
from lshe_spark.sampler import blocks

TABLE = long_descriptions(400, seed=1)
TEXTS = record_texts(TABLE.drop_columns(["record_id", "entity_id"]).columns)
RECORDS = pa.table({"node": nodes_of(TABLE["record_id"]), "text": TEXTS})


def paired(records):
    found = blocks.neighbour_pairs(LocalFrame.of(records), len(records), count_rarity(TEXTS), seed=1).collect()
    return set(zip(*found.to_pydict().values(), strict=True))


@pytest.mark.parametrize(("block", "least_share"), [(400, 0.98), (100, 0.85)], ids=["one block", "several"])
def test_a_record_meets_its_duplicate_in_any_order_and_batches(block, least_share, monkeypatch):
    monkeypatch.setattr(blocks, "_RECORDS_IN_BLOCK", block)
    entity = dict(zip(RECORDS["node"].to_pylist(), TABLE["entity_id"].to_pylist(), strict=True))
    pairs = paired(RECORDS)
    met = {node for pair in pairs if entity[pair[0]] == entity[pair[1]] for node in pair}
    assert len(met) >= least_share * TABLE["entity_id"].to_pandas().duplicated(keep=False).sum() > 0
    assert all(left < right for left, right in pairs)
    monkeypatch.setattr(seam, "BATCH_ROWS", 50)
    assert paired(RECORDS.take(np.random.default_rng(1).permutation(len(RECORDS)))) == pairs


def test_blank_records_have_no_neighbours():
    assert paired(pa.table({"node": [1, 2], "text": ["", ""]})) == set()
