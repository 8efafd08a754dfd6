"""How many records each source list gave, and how the lists' entities overlap."""

from collections.abc import Sequence

from lshe_spark.groups.counts import Counts
from lshe_spark.outputs.result_parts import Overlap, Sources


def describe_sources(names: Sequence[str], counts: Counts) -> Sources:
    """Return the result's `sources`. Its `entities` are the best clustering's, and its estimates are corrected.

    The commonest pattern of lists comes first. One that no cluster has comes last, with `entities` 0.
    """
    patterns, figures = counts.patterns()
    overlap: list[Overlap] = [
        {
            "sources": [name for place, name in enumerate(names) if pattern >> place & 1],
            "entities": round(clusters),
            "estimate": estimate,
            "interval": [low, high],
        }
        for pattern, clusters, estimate, low, high in zip(
            *(each.tolist() for each in (patterns, *figures)), strict=True
        )
    ]
    return {
        "records": dict(zip(names, map(round, counts.records.sum(axis=0)), strict=True)),
        "entities": {name: sum(row["entities"] for row in overlap if name in row["sources"]) for name in names},
        "overlap": sorted(overlap, key=lambda row: (-row["entities"], row["sources"])),
    }
