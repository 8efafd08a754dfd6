"""Survey the records: draw the driver's sample and settle the columns."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import draws, salt
from lshe_spark.core.samples import records_drawn, rows_with
from lshe_spark.engines.seam import BatchFunction, Frame
from lshe_spark.records import texts
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.constraints import Constraints
from lshe_spark.records.information import WeighedColumn, useless_columns
from lshe_spark.records.marks import Marks
from lshe_spark.records.normalise import split_fields
from lshe_spark.records.rarity import Rarity, count_rarity
from lshe_spark.records.reading import Reading, Roles
from lshe_spark.records.similarity import Strangers, cosines

# The driver's sample, from which rarity is counted and the sampler is tuned.
SAMPLE_RECORDS = 60_000
SAMPLE_CHARACTERS = 12_000_000
_SHORT_TEXT = 1_000  # characters, of which a whole sample is 60 MB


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
        records, totals = _narrowed(whole.records, kept)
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

    @property
    def strangers(self) -> Strangers:
        return Strangers(self.sample, self.rarity)

    def with_texts(self, pairs: Frame) -> Frame:
        left, right = (
            self.records.select(left="node", left_text="text"),
            self.records.select(right="node", right_text="text"),
        )
        return pairs.lookup(right, "right").lookup(left, "left")

    def with_labelled(self, nodes: Array) -> "Table":
        """Return the table with the texts of these sorted nodes on the driver."""
        among = self.records.map(partial(rows_with, "node", nodes), texts.RECORDS)
        return replace(self, labelled=among.collect().sort_by("node"))

    def with_labelled_throughout(self, nodes: Array) -> "Table":
        """Do what `with_labelled` does, for the `whole` table too."""
        return replace(self.with_labelled(nodes), wider=self.wider and self.wider.with_labelled(nodes))

    def labelled_texts(self, nodes: Array) -> pa.Array:
        return self.labelled["text"].take(find(column(self.labelled, "node"), nodes)).combine_chunks()

    def labelled_cosines(self, left: Array, right: Array) -> Array:
        """Return how similar in spelling each pair of labelled nodes is."""
        nodes = np.union1d(left, right)
        return cosines(self.labelled_texts(nodes), find(nodes, left), find(nodes, right), self.rarity)

    def labelled_pairs(self, left: Array, right: Array) -> pa.Table:
        sides = {"left_text": self.labelled_texts(left), "right_text": self.labelled_texts(right)}
        return pa.table({"left": left, "right": right, **sides})


def _narrowed_batch(kept: Sequence[int], records: pa.Table) -> tuple[pa.Table, Counter[str]]:
    narrow = texts.only_fields(kept, records)
    return narrow, texts.totals(narrow)


def _narrowed(records: Frame, kept: Sequence[int]) -> tuple[Frame, Counter[str]]:
    """Return the kept records with only these fields in their texts, and their totals."""
    narrow, totals = records.map_and_summarise(partial(_narrowed_batch, kept), texts.RECORDS)
    return narrow, sum(totals, Counter())


def _fingerprint(totals: dict[str, int]) -> str:
    return f"{totals['fingerprint'] % 2**64:016x}"


def _surveyed_batch(draw: BatchFunction, records: pa.Table) -> tuple[Counter[str], pa.Table | None]:
    totals = texts.totals(records)
    return totals, draw(records) if totals["characters"] <= _SHORT_TEXT * len(records) else None


def _survey(records: Frame, state: np.uint64, wanted: Array) -> tuple[Counter[str], float, pa.Table]:
    """Return the totals of kept records, the rate at which they are sampled, and the drawn and the `wanted` ones.

    The rate depends on the total length of the texts. Short texts are drawn in the pass that measures it, at the
    highest rate that it could give. Long ones wait for a second pass, since that many could swamp the driver.
    """
    rate = SAMPLE_RECORDS / max(records.count(), 1)
    batches = records.summarise(partial(_surveyed_batch, partial(records_drawn, rate, state, wanted)))
    totals = sum((each for each, _ in batches), Counter[str]())
    rate = min(rate, SAMPLE_CHARACTERS / max(totals["characters"], 1))
    draw, drawn = partial(records_drawn, rate, state, wanted), [each for _, each in batches]
    if any(each is None for each in drawn):
        return totals, rate, records.map(draw, texts.RECORDS).collect()
    return totals, rate, draw(pa.concat_tables([texts.RECORDS.empty_table(), *drawn]))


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
    state = salt(seed, "sample")
    totals, rate, drawn = _survey(records, state, wanted)
    size, characters, drawn = totals["records"], totals["characters"], drawn.sort_by("node")

    left_out = {}
    if choose_columns and len(drawn) > 1:
        left_out = useless_columns(list(map(WeighedColumn, columns, split_fields(drawn["text"].combine_chunks()))))
    if left_out:
        places = [index for index, name in enumerate(columns) if name not in left_out]
        records, totals = _narrowed(records, places)
        drawn = texts.only_fields(places, drawn)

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
