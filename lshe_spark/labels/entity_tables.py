"""Turn a table of records and their known entity IDs into labelled pairs."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core import limits
from lshe_spark.core.arrays import column, find
from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of, salt
from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted
from lshe_spark.core.samples import records_drawn, rows_with
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.names import example_ids
from lshe_spark.inputs.rows import has_entity, with_entity
from lshe_spark.labels.forms import COLUMNS, ENTITY_COLUMNS
from lshe_spark.labels.id_spellings import unify_spellings
from lshe_spark.labels.known_entities import pairs_from_entities
from lshe_spark.labels.merge import PLACE, unknown_ids
from lshe_spark.records.placeholders.search import find_filler_ids
from lshe_spark.records.rarity import count_rarity
from lshe_spark.records.similarity import RANDOM_RECORDS, Strangers
from lshe_spark.records.texts import RECORDS, is_blank

ENTITY_COLUMN_NAME = "--entity-column"  # what messages call the known entities that come in the records themselves
_KNOWN = pa.schema([(name, pa.string()) for name in ENTITY_COLUMNS])
_CITED_CHARACTERS = 24  # of a record's ID, where a message cites a label by its IDs


@dataclass(frozen=True)
class EntityLabels:
    """The labelled `pairs` that a table of known entities gives, with `counts` for the result's `input.labels`."""

    pairs: pa.Table
    counts: dict[str, int]
    warnings: list[Notice]


def _check_known_count(count: int) -> None:
    if count > limits.KNOWN_RECORDS:
        raise InputError(
            f"{count:,} records have an entity ID, and the limit is {limits.KNOWN_RECORDS:,}. Keep the IDs of a random "
            "sample of the entities, and clear any ID that only means 'unknown'."
        )


def known_in_records(rows: Frame, count: int) -> pa.Table:
    """Return the ENTITY_COLUMNS of the `count` records that have a value in the column that --entity-column names."""
    _check_known_count(count)
    return rows.select("id", "entity").map(with_entity, _KNOWN).collect().sort_by("record_id")


def _strangers(records: Frame, known: pa.Table) -> Strangers:
    """Return some random records, with the rarity of the shingles in those and in the `known` ones."""
    draw = partial(records_drawn, RANDOM_RECORDS / records.count(), salt(0, "strangers"), np.zeros(0, np.int64))
    texts = records.map(draw, RECORDS).collect().sort_by("node")["text"].combine_chunks()
    texts = pc.filter(texts, ~is_blank(texts))
    return Strangers(texts, count_rarity(pa.concat_arrays([known["text"].combine_chunks(), texts])))


def _with_texts(name: str, table: pa.Table, every_record: Frame) -> pa.Table:
    """Return the rows that give an entity ID, in the order of their nodes, with their `row`, `node` and `text`."""
    known = table.append_column("row", pa.array(np.arange(len(table)) + 1)).filter(has_entity(table["entity_id"]))
    _check_known_count(len(known))
    ids = pc.unique(known["record_id"])
    records = every_record.map(partial(rows_with, "node", np.sort(nodes_of(ids))), RECORDS).collect().sort_by("node")
    if (unknown := find(column(records, "node"), nodes_of(ids)) < 0).any():
        raise InputError(
            f"{unknown.sum():,} of the {len(ids):,} IDs in {name} belong to no record. "
            f"{unknown_ids(ids.filter(pa.array(unknown)).to_pylist())}"
        )
    records = records.take(find(column(records, "node"), nodes_of(known["record_id"])))
    known = known.append_column("node", records["node"]).append_column("text", records["text"])
    return known.sort_by([("node", "ascending"), ("row", "ascending")])


def _with_one_spelling(known: pa.Table, strangers: Strangers) -> tuple[pa.Table, int]:
    """Return the rows with one spelling for each entity ID, and the number of spellings that were replaced."""
    written = known["entity_id"].to_pylist()
    spelling = unify_spellings(written, known["text"].combine_chunks(), strangers)
    unified = pa.array([spelling[each] for each in written], pa.string())
    replaced = sum(each != chosen for each, chosen in spelling.items())
    return known.set_column(known.column_names.index("entity_id"), "entity_id", unified), replaced


def _first_of_each(known: pa.Table) -> pa.Table:
    """Return the rows without those that repeat an earlier row's record and entity ID."""
    entity = np.asarray(known["entity_id"].combine_chunks().dictionary_encode().indices)
    first = np.unique(np.column_stack([column(known, "node"), entity]), axis=0, return_index=True)[1]
    return known.take(np.sort(first))


def _split_off_fillers(known: pa.Table, strangers: Strangers) -> tuple[pa.Table, pa.Table]:
    """Return the rows that have a real entity ID, and those that have a filler."""
    encoded = known["entity_id"].combine_chunks().dictionary_encode()
    entity, texts = np.asarray(encoded.indices), known["text"].combine_chunks()
    has_filler = find_filler_ids(encoded.dictionary, entity, texts, strangers)[entity]
    return known.filter(~has_filler), known.filter(has_filler)


def _filler_warning(name: str, fillers: pa.Table) -> Notice:
    return Notice(
        "filler_ids",
        f"In {name}, unrelated records share {counted(len(pc.unique(fillers['entity_id'])), 'entity ID')}, as when a "
        f"filler is typed for a missing one. So the entity of {counted(len(fillers), 'record')}, such as "
        f"{example_ids(fillers['record_id'].to_pylist())}, was treated as unknown. If they do belong together, label "
        "them as pairs.",
    )


def _require_one_entity_each(name: str, known: pa.Table) -> None:
    nodes = column(known, "node")
    if repeated := set(known["record_id"][1:].filter(nodes[1:] == nodes[:-1]).to_pylist()):
        raise InputError(
            f"{name} gives {counted(len(repeated), 'record')} more than one entity ID, such as "
            f"{example_ids(repeated)}. Keep one for each."
        )


def _labelled_pairs(name: str, known: pa.Table, seed: int) -> pa.Table:
    """Return labelled pairs, each with the PLACE by which a message cites it: its two rows, or its two IDs."""
    ids = known["record_id"].combine_chunks()
    entity = np.unique(column(known, "entity_id"), return_inverse=True)[1]
    left, right = pairs_from_entities(column(known, "node"), known["text"].combine_chunks(), entity, seed)
    cited = pc.utf8_slice_codeunits(ids, 0, _CITED_CHARACTERS) if name == ENTITY_COLUMN_NAME else as_ids(known["row"])
    places = pc.binary_join_element_wise(cited.take(left), cited.take(right), "+")
    labels = as_ids(pa.array((entity[left] == entity[right]).astype(np.int8)))
    return pa.table([ids.take(left), ids.take(right), labels, places], [*COLUMNS, PLACE])


def labels_from_entities(name: str, table: pa.Table, records: Frame, seed: int) -> EntityLabels:
    """Return the labels that a table of ENTITY_COLUMNS gives, once its IDs have one spelling and no fillers."""
    known = _with_texts(name, table, records)
    fillers, respelt = known[:0], 0
    if len(known):
        strangers = _strangers(records, known)
        known, respelt = _with_one_spelling(known, strangers)
        known, fillers = _split_off_fillers(_first_of_each(known), strangers)
        _require_one_entity_each(name, known)
    counts = {
        "known_records": len(known),
        "respelt_entity_ids": respelt,
        "filler_ids": len(pc.unique(fillers["entity_id"])),
        "filler_records": len(fillers),
    }
    warnings = [_filler_warning(name, fillers)] if len(fillers) else []
    return EntityLabels(_labelled_pairs(name, known, seed), counts, warnings)
