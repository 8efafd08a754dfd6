"""The counts by group and by pattern of lists, which are sums of the same shares as the total."""

from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.clustering.curve import Curve
from lshe_spark.clustering.entities import Clustering
from lshe_spark.core.arrays import Array, column, find
from lshe_spark.core.samples import rows_with
from lshe_spark.estimator.card_errors import CardErrors
from lshe_spark.estimator.count import Count
from lshe_spark.graph.components import Forest
from lshe_spark.graph.forest import FINAL
from lshe_spark.groups.corrections import CardParts, change_for_each_duplicate, corrected
from lshe_spark.groups.counts import Counts
from lshe_spark.groups.sums import cells_of, summed_shares
from lshe_spark.groups.tallies import RECORDS, Grid, Parts, Tally, keys_for
from lshe_spark.records.marks import MARKS, Marks
from lshe_spark.records.survey import Table
from lshe_spark.records.texts import is_blank


def _is_blank(records: pa.Table) -> Array:
    return is_blank(records["text"])


def _blank(grid: Grid, table: Table, marks: Marks) -> Array:
    blank = np.zeros((grid.groups, grid.lists))
    if table.blank_records and table.size > 1:
        tally = table.records.filter(_is_blank).select("node").lookup(marks.frame, "node").tally("group", "list")
        blank[column(tally, "group"), column(tally, "list")] = column(tally, "count")
    return blank


def _card_parts(grid: Grid, marks: Marks, clustering: Clustering, errors: CardErrors) -> CardParts:
    """Describe the cards' entities and clusters by the groups and lists of the records that judgements name."""
    nodes, cards = column(errors.predicted, "node"), errors.sample.cards
    cells = cells_of(grid, marks.frame.map(partial(rows_with, "node", nodes), MARKS).collect().sort_by("node"))

    def clusters(names: Array) -> tuple[Parts, Array]:
        distinct, cluster = np.unique(names, return_inverse=True)
        return grid.parts(cluster, cells, np.ones(len(cells)), len(distinct)), cluster

    before, cluster = clusters(column(errors.predicted, "entity_id"))
    now, _ = clusters(clustering.of_judged("entity_id", nodes))
    then, since = (grid.tally(parts, np.ones(parts.shape[0])) for parts in (before, now))
    keys = np.union1d(then.keys, since.keys)

    drawn = find(nodes, np.array([card.node for card in cards]))
    found = [(place, *member) for place, card in enumerate(cards) for member in card.members.items()]
    rows, members, stands_for = map(np.array, zip(*found, strict=True))
    entities = grid.parts(rows, cells[find(nodes, members)], np.rint(stands_for), len(cards))
    # Where the clustering has placed records that the reviewer could not, it has the whole entity.
    is_whole = errors.found_size == [card.found_size for card in cards]
    now_of_drawn = now[np.unique(clustering.of_judged("entity_id", nodes), return_inverse=True)[1][drawn]]
    entities = (entities.multiply(is_whole[:, None]) + now_of_drawn.multiply(~is_whole[:, None])).tocsr()
    entities.eliminate_zeros()
    mended = Tally(keys, since.at(keys) - then.at(keys))
    return CardParts(errors.sample.sample, errors.of_drawn("share"), entities, before[cluster[drawn]], mended)


def count_groups(
    table: Table, marks: Marks, forest: Forest, curve: Curve, clustering: Clustering, count: Count
) -> Counts:
    """Share the count among the groups and the patterns of lists."""
    grid = Grid(len(marks.values), max(len(marks.lists), 1))
    plain, drawn = summed_shares(grid, marks, forest.records, forest.links(FINAL), curve)
    records = plain.at(keys_for(RECORDS, np.arange(grid.groups * grid.lists))).reshape(grid.groups, grid.lists)
    for_each = change_for_each_duplicate(grid, plain, records, marks.no_repeats)
    cards = _card_parts(grid, marks, clustering, count.cards) if count.cards else None
    values = corrected(grid, plain, drawn, for_each, np.r_[count.estimate, count.draws], cards, curve.seed)
    return Counts(grid, plain, values, _blank(grid, table, marks), count.estimate)
