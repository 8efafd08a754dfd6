"""Search the whole table for the words that a person types, forgiving typos.

There is no index. Each search scans the records where they are stored, and only the best few leave the executors. A
record scores for each word that it holds: more for a rare word, and less for each typo.
"""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.hashing import salt
from lshe_spark.core.samples import records_drawn
from lshe_spark.engines.seam import Frame
from lshe_spark.records.fuzzy_words import MOST_TYPOS, WORD_BREAKS, fewest_typos
from lshe_spark.records.normalise import normalise_value
from lshe_spark.records.texts import RECORDS

# Every hit has the same `part`, which brings them together on one executor.
_HITS = pa.schema([("part", pa.int64()), ("id", pa.string()), ("score", pa.int64()), ("length", pa.int64())])
_MOST_WORDS = 12  # of a query; further words would slow the scan, and hardly change the ranking
_SAMPLE_RECORDS = 10_000  # kept on the driver, to tell rare words from common ones
_SHARE_KEPT = np.array([1.0, 0.75, 0.5])  # of a word's score, by the number of typos
_RAREST_SPELLING = 2.0  # the most by which an exact spelling's rarity, as a logarithm, may exceed that of its variants
_SCORE_OF_THE_ID = 1 << 40  # more than any words can score


def _words_of(query: str) -> list[str]:
    words = re.split(f"[{re.escape(WORD_BREAKS)}]", normalise_value(query))
    return list(dict.fromkeys(filter(None, words)))[:_MOST_WORDS]


def _word_scores(words: Sequence[str], sample: pa.ChunkedArray) -> Array:
    """Return what each word scores, by the number of typos. Whole numbers rank the same on every machine."""
    scores = np.zeros((len(words), MOST_TYPOS + 2), np.int64)
    for place, typos in enumerate(fewest_typos(words, sample)):
        holders = np.array([(typos <= level).sum() for level in range(MOST_TYPOS + 1)])
        rarity = np.log((len(sample) + 10) / (holders + 1))
        # A typo in the query is the rarest word of all. The few records that share it must not outrank all others.
        rarity[0] = min(rarity[0], rarity[1] + _RAREST_SPELLING)
        scores[place, : MOST_TYPOS + 1] = np.ceil(1000 * rarity * _SHARE_KEPT)
    return scores


def _best(limit: int, hits: pa.Table) -> pa.Table:
    """Keep the highest scores. Of two that are equal, the shorter record is more like the query."""
    if len(hits) > limit:
        scores = column(hits, "score")
        hits = hits.filter(scores >= np.partition(scores, -limit)[-limit])
    return hits.sort_by([("score", "descending"), ("length", "ascending"), ("id", "ascending")])[:limit]


def _best_in_batch(query: str, word_scores: Array, limit: int, records: pa.Table) -> pa.Table:
    scores = _SCORE_OF_THE_ID * np.asarray(pc.equal(records["id"], query)).astype(np.int64)
    for by_typos, typos in zip(word_scores, fewest_typos(_words_of(query), records["text"]), strict=True):
        scores += by_typos[typos]
    lengths = pc.binary_length(records["text"]).cast(pa.int64())
    hits = pa.table([np.zeros(len(records), np.int64), records["id"], scores, lengths], schema=_HITS)
    return _best(limit, hits.filter(scores > 0))


class TableSearch:
    """A search over a kept frame that has the RECORDS columns, such as `Inputs.records`."""

    def __init__(self, records: Frame) -> None:
        self._records = records.select(*RECORDS.names)
        rate = _SAMPLE_RECORDS / max(records.count(), 1)
        draw = partial(records_drawn, rate, salt(0, "search"), np.zeros(0, np.int64))
        self._sample = self._records.map(draw, RECORDS).select("text").collect()["text"]

    def closest(self, query: str, limit: int = 20) -> list[str]:
        """Return the IDs of at most `limit` records that hold the query's words, with the best match first.

        A record whose ID is the whole query comes before all others.
        """
        query = query.encode(errors="ignore").decode().strip()  # a browser can send half of a surrogate pair
        if not query:
            return []
        word_scores = _word_scores(_words_of(query), self._sample)
        search = partial(_best_in_batch, query, word_scores, limit)
        hits = self._records.map(search, _HITS).map_groups("part", partial(_best, limit), _HITS).collect()
        return _best(limit, hits)["id"].to_pylist()
