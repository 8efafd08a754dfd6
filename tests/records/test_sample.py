"""The driver's sample and the table's totals, which one pass gives."""

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.core.hashing import draws, salt
from lshe_spark.engines import seam
from lshe_spark.engines.local import LocalEngine
from lshe_spark.records import survey
from lshe_spark.records.texts import RECORDS, to_records


@pytest.mark.parametrize("length", [10, 100, 3000])
def test_the_sample_is_limited_by_records_or_by_characters_however_the_table_is_batched(monkeypatch, length):
    monkeypatch.setattr(survey, "SAMPLE_RECORDS", 200)
    monkeypatch.setattr(survey, "SAMPLE_CHARACTERS", 10_000)
    records = to_records(pa.table({"id": range(1000), "text": ["x" * length] * 100 + ["y" * 10] * 900}))
    nodes = records["node"].to_numpy()
    rate = min(200 / 1000, 10_000 / (100 * length + 9000))
    expected, wanted = set(nodes[draws(nodes, salt(1, "sample")) < rate]), np.sort(nodes[::100])

    fingerprints = set()
    for batch_rows in (64, 1000):
        monkeypatch.setattr(seam, "BATCH_ROWS", batch_rows)
        table = survey.prepare(LocalEngine().frame([records], RECORDS), ["text"], wanted, 1, False)
        assert (table.size, set(table.sample_nodes)) == (1000, expected)
        assert table.labelled["node"].to_pylist() == wanted.tolist()
        fingerprints.add(table.fingerprint)
    assert len(fingerprints) == 1
