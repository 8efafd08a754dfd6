"""Survey the records: draw the driver's sample and settle the columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import draws, salt
from lshe_spark.core.samples import records_drawn, rows_with
from lshe_spark.engines.seam import Frame
from lshe_spark.records import texts
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.columns import useless_columns
from lshe_spark.records.constraints import Constraints
from lshe_spark.records.marks import Marks
from lshe_spark.records.rarity import Rarity, count_rarity
from lshe_spark.records.reading import Reading, Roles

# The driver's sample, from which rarity is counted and the sampler is tuned.
SAMPLE_RECORDS = 60_000
SAMPLE_CHARACTERS = 12_000_000


@dataclass(frozen=True)
class Table:
    """`sample` holds random records' texts in a random order, and `labelled` the labelled records by node.

    Blank records have no text, or said too little to be told apart. `normalisation` is for the model to store.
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
    normalisation: Normalisation = field(default_factory=Normalisation)
    marks: Marks | None = None
    fingerprint: str = ""  # of the IDs and the texts, with the describing columns
    constraints: Constraints = field(default_factory=Constraints)
    sample_nodes: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    first_roles: Roles | None = None  # before any label had a say
    settled_roles: Roles | None = None
    wider: "Table | None" = None  # the same records with their describing columns, if any were left out
    _rarities: dict[tuple[str, ...], Rarity] = field(default_factory=dict)  # by columns, and shared with every copy

    @property
    def roles(self) -> Roles:
        """Until they are settled, every column is taken to identify."""
        return self.settled_roles or Roles(Reading(self.columns))

    @property
    def identifying(self) -> tuple[str, ...]:
        return self.roles.reading.identifying

    @property
    def whole(self) -> "Table":
        """The table with its describing columns in the text."""
        return self.wider or self

    def with_roles(self, roles: Roles) -> "Table":
        """Return the table whose text holds only the columns that are compared in these roles."""
        whole = self.whole
        kept = [index for index, name in enumerate(whole.columns) if name in roles.reading.compared]
        columns = tuple(whole.columns[index] for index in kept)
        if columns == self.columns:
            return replace(self, settled_roles=roles)
        if columns == whole.columns:
            return replace(whole, settled_roles=roles)
        narrow = partial(texts.only_fields, kept)
        records = whole.records.map(narrow, texts.RECORDS).keep()
        totals = _totals(records)
        sample = narrow(pa.table({"node": whole.sample_nodes, "text": whole.sample}))
        sample = sample.filter(~texts.is_blank(sample["text"]))
        return replace(
            whole,
            records=records,
            mean_length=totals["characters"] / max(whole.size, 1),
            columns=columns,
            sample=sample["text"].combine_chunks(),
            sample_nodes=column(sample, "node"),
            labelled=narrow(whole.labelled),
            blank_records=totals["blank"],
            settled_roles=roles,
            wider=whole,
        )

    @property
    def rarity(self) -> Rarity:
        if self.columns not in self._rarities:
            self._rarities[self.columns] = count_rarity(self.sample)
        return self._rarities[self.columns]

    def _among(self, nodes: Array) -> Frame:
        return self.records.map(partial(rows_with, "node", nodes), texts.RECORDS)

    def only(self, nodes: Array) -> "Table":
        """Return the table with just these sorted nodes as its `records`, so that joins to it are cheap."""
        return replace(self, records=self._among(nodes).keep())

    def with_texts(self, pairs: Frame) -> Frame:
        left, right = (
            self.records.select(left="node", left_text="text"),
            self.records.select(right="node", right_text="text"),
        )
        return pairs.lookup(right, "right").lookup(left, "left")

    def with_labelled(self, nodes: Array) -> "Table":
        """Return the table with the texts of these sorted nodes on the driver."""
        return replace(self, labelled=self._among(nodes).collect().sort_by("node"))

    def with_labelled_throughout(self, nodes: Array) -> "Table":
        """Do what `with_labelled` does, for the `whole` table too."""
        return replace(self.with_labelled(nodes), wider=self.wider and self.wider.with_labelled(nodes))

    def labelled_texts(self, nodes: Array) -> pa.Array:
        return self.labelled["text"].take(find(column(self.labelled, "node"), nodes)).combine_chunks()

    def labelled_pairs(self, left: Array, right: Array) -> pa.Table:
        sides = {"left_text": self.labelled_texts(left), "right_text": self.labelled_texts(right)}
        return pa.table({"left": left, "right": right, **sides})


def _totals(records: Frame) -> dict[str, int]:
    totals = records.map(texts.profile, texts.PROFILE).collect()
    return {name: int(column(totals, name).sum()) for name in texts.PROFILE.names}


def _fingerprint(totals: dict[str, int]) -> str:
    return f"{totals['fingerprint'] % 2**64:016x}"


def prepare(
    records: Frame,
    columns: Sequence[str],
    wanted: Array,
    seed: int,
    choose_columns: bool,
    normalisation: Normalisation | None = None,
) -> Table:
    """Draw the driver's sample from kept RECORDS, and leave out the useless columns if they may be chosen.

    The texts of the sorted `wanted` nodes are kept on the driver.
    """
    totals = _totals(records)
    size, characters = totals["records"], totals["characters"]
    rate, state = min(SAMPLE_RECORDS / max(size, 1), SAMPLE_CHARACTERS / max(characters, 1)), salt(seed, "sample")
    drawn = records.map(partial(records_drawn, rate, state, wanted), texts.RECORDS).collect().sort_by("node")

    left_out = useless_columns(columns, drawn["text"].combine_chunks()) if choose_columns and len(drawn) > 1 else {}
    if left_out:
        narrow = partial(texts.only_fields, [index for index, name in enumerate(columns) if name not in left_out])
        records, drawn = records.map(narrow, texts.RECORDS).keep(), narrow(drawn)
        totals = _totals(records)

    lots = draws(column(drawn, "node"), state)
    sample = drawn.take(np.argsort(lots)[: (lots < rate).sum()])
    sample = sample.filter(pa.array(~texts.is_blank(sample["text"]), pa.bool_()))
    if not len(sample) and totals["blank"] < size:
        raise InputError("Almost none of the records have any text to compare. Check --columns and --exclude.")
    kept = tuple(name for name in columns if name not in left_out)
    labelled = drawn.filter(find(wanted, column(drawn, "node")) >= 0)
    return Table(
        records,
        size,
        characters / max(size, 1),
        kept,
        left_out,
        sample["text"].combine_chunks(),
        labelled,
        totals["blank"],
        normalisation or Normalisation(),
        fingerprint=_fingerprint(totals),
        sample_nodes=column(sample, "node"),
    )
