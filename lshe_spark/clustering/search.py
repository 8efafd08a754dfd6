"""Find a best link for every component that the probe did not sample.

The probe holds its queries in an index on the driver, so it cannot take every component of a large table. This search
blocks the table against itself instead. Its tokens are whole values, pairs of them, and short MinHash bands, which
survive typos. Like the probe, it ignores the common tokens, so the work is linear. Every step runs on the executors.

The count never uses what is found here, since the probe's sample already stands for these links.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.clustering.chances import LINKS, link_chances
from lshe_spark.core.arrays import Array, column, distinct_hashes, find, rank_within, run_starts
from lshe_spark.core.hashing import GOLDEN, keys_of, pair_keys
from lshe_spark.engines.seam import Frame
from lshe_spark.graph.linkage import REPRESENTATIVES, Links, linkage
from lshe_spark.graph.probe import juniors
from lshe_spark.labels.labelled_pairs import Labels
from lshe_spark.matcher.model import Calibration
from lshe_spark.matcher.prefilter import Screen, score_near_misses
from lshe_spark.matcher.svm import Matcher
from lshe_spark.records.claims import NO_RULE, Claims, broken_rules
from lshe_spark.records.rarity import SHINGLE_LENGTH, Rarity
from lshe_spark.sampler.bands import Sampler
from lshe_spark.sampler.vectors import coincidence

# `left` is in the junior of the two components, which is the smaller, and `right` in the senior.
_ENDS = [(name, pa.int64()) for name in ("left", "right", "own", "other")]
FOUND = pa.schema([*LINKS, *_ENDS[2:]])

# Doubling the blocks or the candidates raised the pairs' recall by under half a point on each of five tables.
LARGEST_BLOCK = 16  # components that share a token
CANDIDATES = 3  # neighbouring components that are scored for each component
_HASHES_PER_BAND, _BANDS = 2, 12  # short bands, whose large blocks the sampler could not afford
_SEED = -1  # the count's sampler has already drawn the pairs of the user's seed
_LEAST_CHANCE = 0.02  # of a pair, going by its score alone, for which the linkage is worked out

_TOKENS = pa.schema([("token", pa.int64()), ("node", pa.int64()), ("component", pa.int64()), ("size", pa.int32())])
_BLOCKED = pa.schema([*_ENDS, ("weight", pa.int32())])
_CANDIDATES = pa.schema(_ENDS)
_SCORED = pa.schema([*_ENDS, ("score", pa.float64())])
_REPRESENTED = pa.schema(
    [("component", pa.int64()), ("size", pa.int64()), ("nodes", pa.list_(pa.int64())), ("texts", pa.list_(pa.string()))]
)


def _representatives(records: pa.Table) -> pa.Table:
    return records.filter(column(records, "rank") < REPRESENTATIVES)


def _tokens(rarity: Rarity, records: pa.Table) -> pa.Table:
    """Return a row for each token of each record that represents its component."""
    records = _representatives(records)
    if not len(records):
        return _TOKENS.empty_table()
    texts, positions = records["text"].combine_chunks(), np.arange(len(records))
    values = coincidence(texts, rarity)
    # The sampler is given positions for nodes, so that it returns the position of each key's record.
    spelling = Sampler(SHINGLE_LENGTH, _HASHES_PER_BAND, _BANDS, rarity, _SEED)
    bands = spelling.band_keys(pa.table({"node": positions, "text": texts}))
    tokens = np.r_[(values.tokens.astype(np.uint64) * GOLDEN).view(np.int64), column(bands, "key")]
    owner = np.r_[np.repeat(positions, np.diff(values.offsets)), column(bands, "node")]
    about = (column(records, "node"), column(records, "component"), column(records, "size").astype(np.int32))
    return pa.table([tokens, *(each[owner] for each in about)], schema=_TOKENS)


def _pairs_in_blocks(probed: Array, blocks: pa.Table) -> pa.Table:
    """Pair the records of different components within each small block. A smaller block gives a greater weight."""
    member = pair_keys(column(blocks, "token"), column(blocks, "component"))
    blocks = blocks.filter(rank_within(member, column(blocks, "node")) == 0)  # one record speaks for its component
    block = np.cumsum(run_starts(column(blocks, "token")))
    block_size = np.bincount(block)[block]
    node, component, size = (column(blocks, name) for name in ("node", "component", "size"))
    firsts, seconds = [], []
    rows = np.flatnonzero(block_size <= LARGEST_BLOCK)
    for gap in range(1, LARGEST_BLOCK):
        rows = rows[rows + gap < len(block)]
        rows = rows[block[rows] == block[rows + gap]]
        firsts.append(rows)
        seconds.append(rows + gap)
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    first_is_junior = juniors(component[first], size[first], component[second], size[second]) == component[first]
    junior, senior = np.where(first_is_junior, first, second), np.where(first_is_junior, second, first)
    weight = (1000 // block_size[junior]).astype(np.int32)  # whole numbers, whose sum is the same in any order
    pairs = pa.table([node[junior], node[senior], component[junior], component[senior], weight], schema=_BLOCKED)
    return pairs.filter(find(probed, component[junior]) < 0)


def _closest(pairs: pa.Table) -> pa.Table:
    """Keep the pair that shares most with each of a component's few closest neighbours."""
    keys, first, pair = distinct_hashes(keys_of(pairs))
    shared = np.bincount(pair, column(pairs, "weight"))
    pairs = pairs.select(_CANDIDATES.names).take(first)
    own = column(pairs, "own")
    between = keys_of(pairs.select(["own", "other"]).rename_columns(["left", "right"]))
    best = rank_within(between, -shared, keys) == 0
    return pairs.filter(best).filter(rank_within(own[best], -shared[best], keys[best]) < CANDIDATES)


def _hopeless_score(calibration: Calibration) -> float:
    """Return the score below which no link is worth weighing. It need not be near 0, where the SVM draws its line."""
    scores = np.arange(-3, 0.05, 0.1)
    ones = np.ones(len(scores))
    chances = [link_chances(calibration, scores, ones, size * ones, sampled=False) for size in (1, REPRESENTATIVES)]
    return float(scores[np.max(chances, axis=0) < _LEAST_CHANCE].max(initial=-3))


def _hopeful(matcher: Matcher, screen: Screen | None, floor: float, pairs: pa.Table) -> pa.Table:
    scores = column(score_near_misses(matcher, screen, pairs), "score")
    return pairs.select(_CANDIDATES.names).append_column("score", [scores]).filter(scores > floor)


def _permitted(labels: Labels, links: pa.Table) -> pa.Table:
    """Drop the pairs that a label or a rule keeps apart, so that they do not hide a component's next best link."""
    left, right = column(links, "left"), column(links, "right")
    nodes, ends = np.unique(np.r_[left, right], return_inverse=True)
    broken = broken_rules(Claims.of_links(links, nodes), np.arange(len(nodes)), *np.split(ends, 2))
    return links.filter((broken == NO_RULE) & (labels.of(left, right) != 0)).select(_SCORED.names)


def _in_one_row(records: pa.Table) -> pa.Table:
    """Gather the representatives of each component into one row."""
    records = records.sort_by([("component", "ascending"), ("node", "ascending")])
    starts = np.flatnonzero(run_starts(column(records, "component")))
    offsets = np.r_[starts, len(records)].astype(np.int32)
    lists = (pa.ListArray.from_arrays(offsets, records[name].combine_chunks()) for name in ("node", "text"))
    return pa.table([records["component"].take(starts), records["size"].take(starts), *lists], schema=_REPRESENTED)


def _linkages(matcher: Matcher, links: pa.Table) -> Array:
    """Return the average linkage of each link's two components, from their representatives on its row."""
    sides = [(side, links[f"{side}_nodes"].combine_chunks()) for side in ("own", "other")]
    listed = np.concatenate([np.asarray(nodes.flatten()) for _, nodes in sides])
    components = np.concatenate([column(links, side)[pc.list_parent_indices(nodes)] for side, nodes in sides])
    texts = pa.concat_arrays([links[f"{side}_texts"].combine_chunks().flatten() for side, _ in sides])
    nodes, first = np.unique(listed, return_index=True)
    cluster = np.unique(components[first], return_inverse=True)[1]
    scorer = partial(matcher.scores, matcher.comparer(texts.take(first)), nodes)
    ends = find(nodes, column(links, "left")), find(nodes, column(links, "right"))
    return linkage(cluster, Links(*ends, column(links, "score")), scorer)


def _best_link(matcher: Matcher, calibration: Calibration, links: pa.Table) -> pa.Table:
    """Return each component's link with the highest linkage, as a FOUND row."""
    linkages = column(links, "score").copy()  # between two single records, the linkage is their score
    if (larger := column(links, "other_size") > 1).any():
        linkages[larger] = _linkages(matcher, links.filter(larger))
    best = rank_within(column(links, "own"), -linkages, column(links, "other")) == 0
    links = links.filter(best)
    sizes = column(links, "own_size"), column(links, "other_size")
    chances = link_chances(calibration, linkages[best], *sizes, sampled=False)
    return pa.table([links["left"], links["right"], chances, links["own"], links["other"]], schema=FOUND)


def search_the_rest(
    records: Frame,
    probed: Array,
    matcher: Matcher,
    screen: Screen | None,
    calibration: Calibration,
    labels: Labels,
    claiming: Callable[[Frame], Frame],
) -> Frame:
    """Return kept FOUND rows: the best link to a senior component from each one that is not in the sorted `probed`.

    `records` is a graph's. `labels` are the binding ones, and `claiming` adds to links the claims of their records. A
    component with no plausible neighbour has no row.
    """
    tokens = records.select("node", "text", "component", "size", "rank").map(partial(_tokens, matcher.rarity), _TOKENS)
    blocked = tokens.map_groups("token", partial(_pairs_in_blocks, probed), _BLOCKED, lone=False)
    candidates = blocked.map_groups("own", _closest, _CANDIDATES)
    for end in ("left", "right"):
        candidates = candidates.lookup(records.select(**{end: "node", f"{end}_text": "text"}), end)
    links = candidates.map(partial(_hopeful, matcher, screen, _hopeless_score(calibration)), _SCORED)
    links = claiming(links).map(partial(_permitted, labels), _SCORED).keep()

    members = pa.schema([*list(_REPRESENTED)[:2], ("node", pa.int64()), ("text", pa.string()), ("rank", pa.int64())])
    chosen = records.select(*members.names).map(_representatives, members)
    represented = chosen.map_groups("component", _in_one_row, _REPRESENTED).keep()
    for side in ("own", "other"):
        renamed = {f"{side}_{name}": name for name in _REPRESENTED.names[1:]}
        links = links.lookup(represented.select(**{side: "component"}, **renamed), side)
    return links.map_groups("own", partial(_best_link, matcher, calibration), FOUND).keep()
