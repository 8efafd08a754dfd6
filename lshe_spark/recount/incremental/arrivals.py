"""Count the entities that some records brought: those with no earlier record.

This is the pipeline's estimate over the units of those records alone, with every cluster that holds an earlier record
as their senior. The errors in the rest of the table do not enter it. A deletion is an arrival with time reversed.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.kernels import kernel
from lshe_spark.core.pairs import SCORED
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.estimator.curve import Links
from lshe_spark.estimator.evidence import Evidence
from lshe_spark.estimator.stage import assess
from lshe_spark.graph.merges import MEMBERS, MERGE
from lshe_spark.graph.probe import Probe
from lshe_spark.graph.probe_stage import run_probe
from lshe_spark.graph.stage import Edges, Graph
from lshe_spark.graph.units import merge_kinds
from lshe_spark.matcher.model import Calibration
from lshe_spark.records.texts import is_blank
from lshe_spark.recount.incremental.ledger import Nights
from lshe_spark.recount.incremental.rebuild import STORED_MERGES

_SENIOR = 1 << 40  # added to a component's size, since the probe looks only among larger components
_AGES = pa.schema([("component", pa.int64()), ("oldest", pa.int64()), ("holds_part", pa.bool_())])
_SEARCHED = MEMBERS.append(pa.field("text", pa.string()))
_KINDS = pa.schema([("size", pa.int64()), ("in_part", pa.bool_()), ("heads_new", pa.bool_()), ("blank", pa.bool_())])

_NONE = np.zeros(0, np.int64)
_NO_COMPONENTS = pa.table(dict.fromkeys(("name", "size", "stratum", "information"), _NONE))
_NO_LINKS = pa.table(
    {**dict.fromkeys((*Links._fields, "left", "right", "probed", "between", "cosine"), _NONE), "refused": _NONE > 0}
)


@dataclass(frozen=True)
class Arrivals:
    """The `evidence` is of the part alone. It has so many `records`, some of them `blank`."""

    evidence: Evidence
    records: int
    blank: int


def _within(nights: Nights, since: Array) -> Array:
    return (since >= nights.first) & (since <= nights.last)


def _ages(nights: Nights, records: pa.Table) -> pa.Table:
    names, component = np.unique(column(records, "component"), return_inverse=True)
    since, oldest = column(records, "since"), np.full(len(names), np.iinfo(np.int64).max)
    np.minimum.at(oldest, component, since)
    return pa.table([names, oldest, np.bincount(component, _within(nights, since)) > 0], schema=_AGES)


@kernel
def _owners(left: Array, right: Array, oldest: Array, head: Array, owners: Array) -> None:
    """The night that each merge is a unit of: that on which the later of its two sides first had a record."""
    for merge in range(len(left)):
        one, other = left[merge], right[merge]
        while head[one] != one:
            head[one] = head[head[one]]
            one = head[one]
        while head[other] != other:
            head[other] = head[head[other]]
            other = head[other]
        owners[merge] = max(oldest[one], oldest[other])
        head[one], oldest[other] = other, min(oldest[one], oldest[other])


def units_of(nights: Nights, merges: pa.Table) -> pa.Table:
    """Of the merges of whole components, those that are units of these nights."""
    # A merge is larger than those that made its sides, so this is an order in which they could have happened.
    merges = merges.take(np.argsort(column(merges, "own_size") + column(merges, "other_size")))
    ends = np.r_[column(merges, "left"), column(merges, "right")]
    _, first, place = np.unique(ends, return_index=True, return_inverse=True)
    since = np.r_[column(merges, "left_since"), column(merges, "right_since")][first]
    owners = np.empty(len(merges), np.int64)
    _owners(place[: len(merges)], place[len(merges) :], since, np.arange(len(since)), owners)
    return merges.select(STORED_MERGES.names).filter(_within(nights, owners))


def _holding_part(merges: pa.Table) -> pa.Table:
    return merges.select(STORED_MERGES.names).filter(merges["holds_part"])


def _searched(nights: Nights, records: pa.Table) -> pa.Table:
    """Components that came after these nights are left out."""
    oldest, rows = column(records, "oldest"), records.select(_SEARCHED.names)
    size = column(rows, "size") + _SENIOR * (oldest < nights.first)
    return rows.set_column(_SEARCHED.get_field_index("size"), "size", pa.array(size)).filter(oldest <= nights.last)


def _between(nights: Nights, name: str, records: pa.Table) -> pa.Table:
    return records.select(_SEARCHED.names).filter(_within(nights, column(records, name)))


def _kinds(nights: Nights, records: pa.Table) -> pa.Table:
    records = records.filter(records["holds_part"])
    heads_new = _within(nights, column(records, "oldest")) & (column(records, "rank") == 0)
    in_part = _within(nights, column(records, "since"))
    return pa.table([records["size"], in_part, heads_new, in_part & is_blank(records["text"])], schema=_KINDS)


def _true_sizes(links: pa.Table) -> pa.Table:
    """The curve takes the smaller side as a link's own."""
    sizes = np.sort([column(links, "own_size"), column(links, "other_size") % _SENIOR], axis=0)
    for name, values in zip(("own_size", "other_size"), sizes, strict=True):
        links = links.set_column(links.schema.get_field_index(name), name, pa.array(values))
    return links


def _probe(engine: Engine, part: Evidence, nights: Nights, settings: Settings) -> Probe:
    """Around the components that date from these nights."""
    aged, table, labels = part.graph.records, part.answers.table, part.answers.labels
    if not any(part.graph.sizes.values()):
        return Probe(_NO_COMPONENTS, _NO_LINKS, np.zeros(3, np.int64), labels.keys[~labels.match])
    searched = replace(part.graph, records=aged.map(partial(_searched, nights), _SEARCHED))
    new = aged.map(partial(_between, nights, "oldest"), _SEARCHED)
    probe = run_probe(engine, table, labels, part.sampled, part.matcher, searched, settings, new)
    return replace(probe, links=_true_sizes(probe.links))


def graph_of(engine: Engine, records: Frame, sizes: dict[int, int], merges: Frame) -> Graph:
    """Stored merges in the form that the stages pass on. The edges behind them are not kept."""
    edges = Edges(engine.frame([], SCORED), 0, SCORED.empty_table(), None)
    return Graph(records, sizes, edges, merges.map(merge_kinds, MERGE).tally(*MERGE.names), merges)


def count_arrivals(
    engine: Engine, whole: Evidence, nights: Nights, prior: Calibration | None, settings: Settings
) -> Arrivals | None:
    """None if no record came on these `nights`. `whole` has every record with its `since`, and the part's answers."""
    assert whole.graph.history is not None
    records, answers = whole.graph.records, whole.answers
    ages = records.select("component", "since").map_groups("component", partial(_ages, nights), _AGES).keep()
    aged = records.select(*_SEARCHED.names, "since").lookup(ages, "component").keep()
    kinds = aged.map(partial(_kinds, nights), _KINDS).tally(*_KINDS.names).sort_by("size")
    size, counts, heads = column(kinds, "size"), column(kinds, "count"), column(kinds, "heads_new")
    if not (arrived := int(counts[column(kinds, "in_part")].sum())):
        return None
    sizes = {int(each): int(counts[heads & (size == each)].sum()) for each in np.union1d(size[heads], 1)}

    units = whole.graph.history.lookup(ages, "component").map(_holding_part, STORED_MERGES)
    for end in ("left", "right"):
        units = units.lookup(records.select(**{end: "node", f"{end}_since": "since"}), end)
    units = units.map_groups("component", partial(units_of, nights), STORED_MERGES).keep()
    graph = graph_of(engine, aged.map(partial(_between, nights, "since"), _SEARCHED), sizes, units)

    probe = _probe(engine, replace(whole, graph=replace(graph, records=aged)), nights, settings)
    voted = np.isin(answers.votes.keys, answers.labels.keys[whole.sampled])
    assessment = assess(answers, voted, 0, whole.matcher, graph, probe, prior, settings.seed)
    evidence = replace(whole, graph=graph, probe=probe, assessment=assessment)
    return Arrivals(evidence, arrived, int(counts[column(kinds, "blank")].sum()))
