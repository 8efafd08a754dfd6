"""Examples of merges and near misses for the report. They hold records' values, so they are drawn only on request."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column, rank_within
from lshe_spark.core.hashing import draws, nodes_of, pair_keys, salt
from lshe_spark.engines.seam import Frame
from lshe_spark.outputs.tables.links import LINK_ROWS
from lshe_spark.outputs.tables.originals import Originals

KINDS = ("typical", "weakest", "missed")
_EACH_KIND = 3
_RANKED = pa.schema([*LINK_ROWS, ("kind", pa.int64()), ("order", pa.float64()), ("lot", pa.float64())])


@dataclass(frozen=True)
class Example:
    """A pair of records. `kind` is one of KINDS, and `fields` has each column's name with the two values."""

    kind: str
    left_id: str
    right_id: str
    chance: float | None
    fields: list[tuple[str, str, str]]


def _first_few(ranked: pa.Table) -> pa.Table:
    return ranked.filter(rank_within(*(column(ranked, name) for name in ("kind", "order", "lot"))) < _EACH_KIND)


def _ranked(state: np.uint64, links: pa.Table) -> pa.Table:
    """Keep a few of each kind: kept links drawn at random, the least likely kept ones, and the likeliest others."""
    links = links.filter(links["label"].is_null())
    lots = draws(pair_keys(nodes_of(links["left_id"]), nodes_of(links["right_id"])), state)
    kept, score = column(links, "kept"), column(links, "score")
    strength = np.where(np.isnan(column(links, "chance")), score, column(links, "chance"))
    kinds = [(kept, lots), (kept, strength), (~kept, -strength)]
    tables = (
        pa.table([*links.columns, np.full(len(links), kind), order, lots], schema=_RANKED).filter(wanted)
        for kind, (wanted, order) in enumerate(kinds)
    )
    return _first_few(pa.concat_tables(tables))


def draw_examples(links: Frame, originals: Originals, shown: set[str], seed: int) -> list[Example]:
    """Return a few unlabelled LINK_ROWS of each kind, with their values in the `shown` columns."""
    ranked = links.map(partial(_ranked, salt(seed, "examples")), _RANKED).map_groups("kind", _first_few, _RANKED)
    chosen = ranked.collect().sort_by([(name, "ascending") for name in ("kind", "order", "lot")]).to_pylist()
    values = originals.values_of(link[end] for link in chosen for end in ("left_id", "right_id"))
    examples = []
    for link in chosen:
        left, right = values[link["left_id"]], values[link["right_id"]]
        fields = [(name, left[name], right[name]) for name in originals.columns if name in shown]
        examples.append(Example(KINDS[link["kind"]], link["left_id"], link["right_id"], link["chance"], fields))
    return examples
