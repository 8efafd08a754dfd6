"""What a Spark task does, with the shuffle between tasks done by hand."""

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.engines.spark import packets


def table_of(seed, rows=3000, keys=400):
    rng = np.random.default_rng(seed)
    key = rng.choice(rng.integers(-(2**63), 2**63 - 1, keys), rows)
    return pa.table({"key": key, "text": [None if size == 9 else "é" * size for size in rng.integers(10, size=rows)]})


def pieces(table, size=170):
    return (table.slice(first, size) for first in range(0, len(table), size))


def rows(tables):
    return [row for table in tables for row in zip(*table.to_pydict().values(), strict=True)]


def shuffle(parts, *sides):
    """Each part's packets, in batches of three, the first side first."""
    found = defaultdict(list)
    for side, table in enumerate(sides):
        for batch in packets.split(table.schema, "key", range(parts), side, pieces(table)):
            for packet in batch.to_pylist():
                found[packet["part"]].append(packet)
    return [pa.Table.from_pylist(part, packets.PACKETS).to_batches(3) for part in found.values()]


@pytest.fixture(autouse=True)
def small_packets(monkeypatch):
    monkeypatch.setattr(packets, "_PACKET_BYTES", 300)
    monkeypatch.setattr(packets, "_SPLIT_BYTES", 5000)


def test_packets_hold_the_rows_and_end_with_their_count():
    table = table_of(0)
    packed = list(packets.pack(table.schema, pieces(table)))
    assert rows(packets.unpack(table.schema, packed)) == rows([table])
    assert pa.Table.from_batches(packed)["count"].drop_null().to_pylist() == [3000]


@pytest.mark.parametrize("spill_bytes", [2000, 10**9])
@pytest.mark.parametrize("parts", [1, 3, 300])
def test_groups_are_whole_and_rows_distinct_even_when_a_part_spills(monkeypatch, parts, spill_bytes):
    monkeypatch.setattr("lshe_spark.engines.spill.SPILL_BYTES", spill_bytes)
    table = table_of(parts)
    shuffled = shuffle(parts, table)
    grouped = [row for part in shuffled for row in rows(packets.grouped("key", packets.unpack(table.schema, part)))]
    assert Counter(grouped) == Counter(rows([table]))
    assert 1 + np.count_nonzero(np.diff([key for key, _ in grouped])) == len(table["key"].unique())
    unique = [rows(packets.distinct(["key", "text"], packets.unpack(table.schema, part))) for part in shuffled]
    assert Counter(row for part in unique for row in part) == Counter(set(grouped))


def test_consecutive_keys_are_spread_evenly():
    table = pa.table({"key": np.arange(4000) * 4})
    sizes = [len(rows(packets.unpack(table.schema, part))) for part in shuffle(4, table)]
    assert sizes == pytest.approx([1000] * 4, rel=0.05)


@pytest.mark.parametrize("parts", [1, 5, 300])
def test_a_join_is_a_dictionary_lookup(parts):
    sought = table_of(parts)
    values = {key: f"{key}" for key in sought["key"].unique().to_pylist()[::2]}
    known = pa.table({"key": list(values), "value": list(values.values())})
    joined = [packets.join("key", sought.schema, known.schema, iter(part)) for part in shuffle(parts, known, sought)]
    expected = Counter((key, text, values.get(key)) for key, text in rows([sought]))
    assert Counter(row for part in joined for row in rows(part)) == expected
