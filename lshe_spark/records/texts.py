"""Rows of any types to records: a node, the ID as text, and the normalised text."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.cells import as_ids, as_text
from lshe_spark.core.hashing import nodes_of, pair_keys
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.normalise import FIELD_SEPARATOR, record_texts, split_fields

RECORDS = pa.schema([("node", pa.int64()), ("id", pa.string()), ("text", pa.string())])


def _records(ids: pa.ChunkedArray, texts: pa.Array) -> pa.Table:
    """Return the rows as records, without those that have neither an ID nor any value."""
    ids = as_ids(ids)
    records = pa.table([nodes_of(ids), ids, texts], schema=RECORDS)
    named = np.asarray(pc.not_equal(ids, ""))
    return records if named.all() else records.filter(named | ~is_blank(texts))


def cleaned(rules: Normalisation, columns: Sequence[str], rows: pa.Table) -> tuple[pa.Table, list[Array]]:
    """Do what `to_records` does, and also return which rows lost what, as `Normalisation.fields` does."""
    fields, lost = rules.fields(columns, rows.columns[1:])
    return _records(rows.column(0), pc.binary_join_element_wise(*fields, FIELD_SEPARATOR)), lost


def to_records(rows: pa.Table, rules: Normalisation | None = None, columns: Sequence[str] = ()) -> pa.Table:
    """Return RECORDS for rows whose first column is the ID. `columns` names the rest.

    Without `rules` the text is that of `normalise_value` alone, which a sheet's checks are always of.
    """
    if rules:
        return cleaned(rules, columns, rows)[0]
    return _records(rows.column(0), record_texts([as_text(values) for values in rows.columns[1:]]))


def is_blank(texts: pa.Array | pa.ChunkedArray) -> np.ndarray:
    return np.asarray(pc.equal(pc.utf8_trim(texts, FIELD_SEPARATOR), ""))


def totals(records: pa.Table) -> Counter[str]:
    """Return a batch's totals, which are to be summed.

    The fingerprint is taken modulo 2^64. It notices change, and is no proof against tampering.
    """
    return Counter(
        records=len(records),
        characters=pc.sum(pc.utf8_length(records["text"])).as_py(),
        blank=int(is_blank(records["text"]).sum()),
        fingerprint=int(pair_keys(column(records, "node"), ~nodes_of(records["text"])).sum()) % 2**64,
    )


def only_fields(kept: Sequence[int], records: pa.Table) -> pa.Table:
    if not len(records):
        return records
    fields = split_fields(records["text"].combine_chunks())
    texts = pc.binary_join_element_wise(*(fields[index] for index in kept), FIELD_SEPARATOR)
    return records.set_column(records.schema.get_field_index("text"), "text", texts)
