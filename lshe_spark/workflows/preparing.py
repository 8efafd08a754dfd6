"""Stage 1: normalise the rows, check their IDs, draw the driver's sample and settle the columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from lshe_spark.engines.seam import Frame
from lshe_spark.errors import InputError
from lshe_spark.method import records as method
from lshe_spark.method.arrays import Array, column, find
from lshe_spark.method.columns import useless_columns
from lshe_spark.method.features import count_rarity
from lshe_spark.method.hashing import draws, salt
from lshe_spark.method.matcher import Labels
from lshe_spark.method.rarity import Rarity
from lshe_spark.method.selection import records_drawn
from lshe_spark.storage.labels import LabelSheet
from lshe_spark.storage.names import example_ids

# The driver's sample, from which rarity is counted and the sampler is tuned.
SAMPLE_RECORDS = 60_000
SAMPLE_CHARACTERS = 12_000_000


@dataclass(frozen=True)
class Table:
    """`sample` holds random records' texts in a random order, and `labelled` the labelled records by node.

    `sample` leaves blank records out, so it is empty when `blank_records` equals `size`.
    """

    records: Frame
    size: int
    mean_length: float
    columns: tuple[str, ...]
    left_out: dict[str, str]
    sample: pa.Array
    labelled: pa.Table
    blank_records: int

    @cached_property
    def rarity(self) -> Rarity:
        return count_rarity(self.sample)

    def with_texts(self, pairs: Frame) -> Frame:
        left, right = (
            self.records.select(left="node", left_text="text"),
            self.records.select(right="node", right_text="text"),
        )
        return pairs.lookup(right, "right").lookup(left, "left")

    def labelled_texts(self, nodes: Array) -> pa.Array:
        return self.labelled["text"].take(find(column(self.labelled, "node"), nodes)).combine_chunks()

    def labelled_pairs(self, labels: Labels) -> pa.Table:
        texts = {"left_text": self.labelled_texts(labels.left), "right_text": self.labelled_texts(labels.right)}
        return pa.table({"left": labels.left, "right": labels.right, **texts})


def _totals(records: Frame) -> dict[str, int]:
    totals = records.map(method.profile, method.PROFILE).collect()
    return {name: int(column(totals, name).sum()) for name in method.PROFILE.names}


def _check_ids(records: Frame, without_id: int) -> None:
    if without_id:
        raise InputError(
            f"{without_id:,} of the records have no ID. Fill in the ID column, or name another with --id-column."
        )
    repeats = records.select("node", "id").map_groups("node", method.repeated_nodes, method.SURPLUS).collect()
    if surplus := int(column(repeats, "surplus").sum()):
        raise InputError(
            f"{surplus:,} of the records repeat another's ID, such as {example_ids(repeats['id'].to_pylist())}. "
            "--id-column must name a column that differs in every row. If each source list numbers its own records, "
            "pass --ids-per-source."
        )


def prepare(rows: Frame, columns: Sequence[str], sheet: LabelSheet, seed: int, choose_columns: bool) -> Table:
    """`rows` holds the ID and then `columns`. With under two records there is no pair, so labels are not checked."""
    records = rows.map(method.to_records, method.RECORDS).keep()
    totals = _totals(records)
    size, characters, blank_records = totals["records"], totals["characters"], totals["blank"]
    _check_ids(records, totals["without_id"])
    rate, state = min(SAMPLE_RECORDS / max(size, 1), SAMPLE_CHARACTERS / max(characters, 1)), salt(seed, "sample")
    wanted = np.union1d(sheet.labels.left, sheet.labels.right)
    drawn = records.map(partial(records_drawn, rate, state, wanted), method.RECORDS).collect().sort_by("node")
    if size > 1:
        sheet.require_known(column(drawn, "node"))

    left_out = useless_columns(columns, drawn["text"].combine_chunks()) if choose_columns and len(drawn) > 1 else {}
    if left_out:
        narrow = partial(method.only_fields, [index for index, name in enumerate(columns) if name not in left_out])
        records, drawn = records.map(narrow, method.RECORDS).keep(), narrow(drawn)
        blank_records = int(method.is_blank(drawn["text"]).sum()) if len(drawn) == size else _totals(records)["blank"]

    lots = draws(column(drawn, "node"), state)
    sample = drawn["text"].take(np.argsort(lots)[: (lots < rate).sum()]).combine_chunks()
    sample = sample.filter(pa.array(~method.is_blank(sample)))
    if not len(sample) and blank_records < size:
        raise InputError("Almost none of the records have any text to compare. Check --columns and --exclude.")
    kept = tuple(name for name in columns if name not in left_out)
    labelled = drawn.filter(find(wanted, column(drawn, "node")) >= 0)
    return Table(records, size, characters / max(size, 1), kept, left_out, sample, labelled, blank_records)
