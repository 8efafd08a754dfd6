import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st
from lshe_spark.clustering.carried import CARRIED, carry_over
from lshe_spark.clustering.decisions import DECIDED
from lshe_spark.clustering.stage import ENTITIES
from scipy.cluster.hierarchy import DisjointSet

from lshe_spark.engines.local import LocalFrame


def frame(rows, schema):
    return LocalFrame.of(pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema))


def components(nodes, links):
    sets = DisjointSet(nodes)
    for left, right, _, kept, *_ in links:
        if kept:
            sets.merge(left, right)
    return sorted(map(sorted, sets.subsets()))


def carried_over(nodes, links, carried):
    """Each link has two nodes, a chance and whether it is kept."""
    records = [(node, str(node), 0, part[0], 0.9, 0.9) for part in components(nodes, links) for node in part]
    frames = (
        frame(records, ENTITIES),
        frame([(*link, False) for link in links], DECIDED),
        frame(carried.items(), CARRIED),
    )
    records, links = (each.collect() for each in carry_over(*frames))
    entities = sorted(map(sorted, records.group_by("entity_id").aggregate([("node", "list")])["node_list"].to_pylist()))
    chances = {row["node"]: (row["link_chance"], row["weakest_link"]) for row in records.to_pylist()}
    return entities, {tuple(row.values()) for row in links.to_pylist()}, chances


def test_a_link_between_carried_entities_is_cut():
    entities, links, chances = carried_over([1, 2, 3, 4], [(1, 2, 0.99, True), (2, 3, 0.6, True)], {1: 7, 2: 7, 3: 8})
    assert entities == [[1, 2], [3], [4]]
    assert links == {(1, 2, 0.99, True, False), (2, 3, 0.6, False, True)}
    assert chances == {1: (0.99, 0.99), 2: (0.99, 0.99), 3: (0.5, 1.0), 4: (0.9, 0.9)}


def test_the_likeliest_near_miss_holds_a_carried_entity_together():
    links = [(1, 2, 0.99, True), (1, 3, 0.2, False), (2, 3, 0.4, False)]
    entities, links, chances = carried_over([1, 2, 3], links, {1: 7, 2: 7, 3: 7})
    assert entities == [[1, 2, 3]]
    assert {link for link in links if link[3]} == {(1, 2, 0.99, True, False), (2, 3, 0.5, True, True)}
    assert chances == {1: (0.99, 0.5), 2: (0.99, 0.5), 3: (0.5, 0.5)}


def test_links_may_have_no_chance():
    entities, links, _ = carried_over([1, 2, 3], [(1, 2, None, True)], {1: 7, 2: 7, 3: 7})
    assert (entities, links) == ([[1, 2, 3]], {(1, 2, None, True, False), (3, 1, 0.5, True, True)})


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.dictionaries(
        st.tuples(st.integers(0, 9), st.integers(0, 9)).filter(lambda ends: ends[0] < ends[1]), st.booleans()
    ),
    st.dictionaries(st.integers(0, 9), st.integers(0, 3), min_size=1),
)
def test_the_entities_are_the_carried_ones_and_the_rest_of_each_cluster_and_the_links_agree(pairs, carried):
    links = [(*ends, 0.8 if kept else 0.2, kept) for ends, kept in pairs.items()]
    entities, mended, _ = carried_over(range(10), links, carried)
    whole = [sorted(node for node in carried if carried[node] == name) for name in set(carried.values())]
    rests = [[node for node in part if node not in carried] for part in components(range(10), links)]
    assert entities == sorted(filter(None, [*whole, *rests])) == components(range(10), mended)
