"""Draw the candidate pairs, and a sample of them for the driver."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import draws, keys_of, salt
from lshe_spark.core.pairs import PAIRS
from lshe_spark.core.samples import pairs_drawn
from lshe_spark.engines.seam import Frame
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.records.survey import Table
from lshe_spark.records.texts import is_blank
from lshe_spark.sampler import tuning
from lshe_spark.sampler.bands import KEYS, Sampler, bucket_pairs
from lshe_spark.sampler.blocks import neighbour_pairs
from lshe_spark.sampler.choice import CharacterBands, Choice

# The driver's sample of candidates, on which the matcher goes on training.
SAMPLE_PAIRS = 20_000
SAMPLE_CHARACTERS = 15_000_000
OWN_WINDOW = 50  # the window in a block of --block-on, whose author expects all its pairs to be compared


@dataclass(frozen=True, eq=False)
class Candidates:
    """`pairs` has the `count` candidates, and `sample` some random ones, in a random order and with their texts.

    `labelled` has the keys of the candidates among the labels that the user brought.
    """

    choice: Choice
    pairs: Frame
    count: int
    sample: pa.Table
    labelled: Array


def sampler_of(
    table: Table, characters: CharacterBands, value_bands: tuple[tuple[str, ...], ...], seed: int
) -> Sampler:
    shingling = tuning.Shingling(characters.shingle_length, characters.weighting)
    rarity = tuning.rarity_for(shingling, table.sample) if characters.bands else None
    places = [tuple(map(table.columns.index, band)) for band in value_bands]
    return Sampler(characters.shingle_length, characters.hashes_per_band, characters.bands, rarity, seed, places)


def banded_pairs(records: Frame, sampler: Sampler) -> Frame:
    """Return the pairs of records that share a band key. A pair may occur more than once."""
    keys = records.select("node", "text").map(sampler.band_keys, KEYS)
    return keys.map_groups("key", bucket_pairs, PAIRS, lone=False)


def has_text(records: pa.Table) -> Array:
    return ~is_blank(records["text"].fill_null(""))


def with_any_text(keys: Frame, records: Frame) -> Frame:
    """Return the KEYS rows of those of the `records` that have any text. The others match nothing."""
    return keys.lookup(records.select("node", "text"), "node").filter(has_text).select(*KEYS.names)


def candidate_pairs(table: Table, choice: Choice, own_keys: Frame | None) -> Frame:
    """Return each candidate pair once. `own_keys` has KEYS rows for the user's own blocking rules."""
    sampler = sampler_of(table, choice.characters, choice.value_bands, choice.seed)
    pairs = banded_pairs(table.records, sampler)
    if choice.neighbours:
        pairs = pairs.union(neighbour_pairs(table.records, table.size, table.rarity, choice.seed))
    if own_keys is not None:
        own_keys = with_any_text(own_keys, table.records) if table.blank_records else own_keys
        pairs = pairs.union(own_keys.map_groups("key", partial(bucket_pairs, window=OWN_WINDOW), PAIRS, lone=False))
    return pairs.distinct()


def draw_candidates(table: Table, choice: Choice, own_keys: Frame | None, labels: Labels) -> Candidates:
    pairs = candidate_pairs(table, choice, own_keys).keep()
    count, state = pairs.count(), salt(choice.seed, "candidates")
    share = min(SAMPLE_PAIRS, SAMPLE_CHARACTERS / (2 * table.mean_length)) / max(count, 1)
    drawn = pairs.map(partial(pairs_drawn, share, state, labels.keys), PAIRS).collect()
    lots = draws(keys_of(drawn), state)
    sample = drawn.take(np.argsort(lots)[: (lots < share).sum()])
    left, right = column(sample, "left"), column(sample, "right")
    sample = table.with_labelled(np.union1d(left, right)).labelled_pairs(left, right)
    return Candidates(choice, pairs, count, sample, np.intersect1d(labels.keys, keys_of(drawn)))
