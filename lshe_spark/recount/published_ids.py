"""The entity IDs in a results folder, for a recount that has no state to take them from."""

from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column, run_starts
from lshe_spark.core.hashing import nodes_of
from lshe_spark.core.notices import Notice
from lshe_spark.engines.documents import DamagedError
from lshe_spark.engines.files import place
from lshe_spark.engines.places.place import Place
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.outputs.files.out_folder import stored_result
from lshe_spark.records.rarity import Rarity
from lshe_spark.records.similarity import cosines
from lshe_spark.records.survey import Table
from lshe_spark.recount.stored_frames import read_frame
from lshe_spark.recount.tracked import LAST_NIGHT, NEVER, TRACKED, as_tracked

PUBLISHED = pa.schema([("record_id", pa.string()), ("entity_id", pa.int64())])
_LINKS = pa.schema([("published", pa.int64()), ("between_strangers", pa.int64())])
# The IDs have shifted if so many of the published links, and this share of them, now join unrelated records. The share
# is a judgement. It leaves room for edited records, and for the few true duplicates that share nothing.
_FEWEST_STRANGERS, _STRANGERS_SHARE = 5, 0.05

IDS_SHIFTED = Notice(
    "published_ids_unused",
    "The record IDs no longer name the same records as in the earlier results, so every entity has a new ID. To keep "
    "the earlier entity IDs, start a new history and state, and first recount the table as it was then.",
)


def _tracked(published: pa.Table) -> pa.Table:
    """Return published entities as TRACKED rows. They have no text, so they can be matched only by their IDs."""
    published = published.filter(pc.is_valid(published["entity_id"]))
    nodes = nodes_of(published["record_id"]) if len(published) else pa.array([], pa.int64())
    return as_tracked(published, side=LAST_NIGHT, node=nodes, id=published["record_id"], content=nodes, born=0)


def published_ids(engine: Engine, results: Place) -> Frame | None:
    """Return the folder's entities as TRACKED rows of last night, or None if it has none that can be read."""
    if stored_result(results) and (results / "entities").exists():
        with suppress(DamagedError):
            return read_frame(engine, results / "entities", PUBLISHED).map(_tracked, TRACKED)
    return None


def _links(rarity: Rarity, unalike: float, records: pa.Table) -> pa.Table:
    """Chain the records of these whole published entities. Count the links, and those that now join strangers."""
    records = records.sort_by([("entity_id", "ascending"), ("cluster", "ascending"), ("node", "ascending")])
    linked = ~run_starts(column(records, "entity_id"))
    parted = np.flatnonzero(linked & run_starts(column(records, "cluster")))
    strangers = 0
    if len(parted):
        similarity = cosines(records["text"].combine_chunks(), parted - 1, parted, rarity)
        strangers = (np.round(similarity, 6) <= unalike).sum()
    return pa.table([[linked.sum()], [strangers]], schema=_LINKS)


def _has_published_id(records: pa.Table) -> Array:
    published: Array = (column(records, "born") != NEVER) & ~column(records, "blank")
    return published


def have_shifted(records: Frame, table: Table) -> bool:
    """Return whether many of the published entities now hold unrelated records, as after renumbering some rows.

    `records` has tonight's TRACKED rows with their clusters, matched by ID with the published ones.
    """
    counting = partial(_links, table.rarity, table.strangers.unalike_up_to())
    links = records.filter(_has_published_id).map_groups("entity_id", counting, _LINKS).collect()
    published, strangers = (int(column(links, name).sum()) for name in _LINKS.names)
    return strangers >= max(_FEWEST_STRANGERS, _STRANGERS_SHARE * published)


def folder_of_model(location: str) -> Place:
    """Return the folder that holds a model, which may be the results of the count that made it."""
    model = place(location)
    return model if model.is_folder() else model.parent
