import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from lshe_spark.engines.local import LocalFrame
from lshe_spark.recount.events import count_events, events_of
from lshe_spark.recount.lasting_ids import Naming, hand_on
from lshe_spark.recount.tracked import LAST_NIGHT, NEVER, SAME, TONIGHT, UNMATCHED, as_tracked, on_side

NEW = (0, NEVER)
NAMES = ("cluster", "entity_id", "born", "former_id", "former_born")


def fates_of(records, number=9):
    """Each record has the NAMES, of which the last two may be left out. A deleted one has the cluster None."""
    full = [(cluster or 0, *rest, *NEW)[:5] for cluster, *rest in records]
    rows = pa.table(list(np.array(full, dtype=np.int64).reshape(-1, 5).T), NAMES)
    there, known = np.array(rows["cluster"]) != 0, np.array(rows["born"]) != NEVER
    rows = as_tracked(rows, id=list(map(str, range(len(rows)))), kind=np.where(there & known, SAME, UNMATCHED))
    tonight, last_night = as_tracked(rows.filter(there)), as_tracked(rows.filter(known), side=LAST_NIGHT)
    return hand_on(LocalFrame.of(tonight), LocalFrame.of(last_night), Naming(number, np.uint64(number)))


def handed_on(records, number=9):
    fates = fates_of(records, number)
    ids = {row["cluster"]: row["entity_id"] for row in on_side(TONIGHT, fates.collect()).to_pylist()}
    events = events_of(fates)
    return ids, {tuple(row.values())[:3] for row in events.collect().to_pylist()}, count_events(events, fates)


def test_a_merge_keeps_the_older_id_even_of_the_smaller_part():
    ids, events, _ = handed_on([(1, 70, 2), (1, 70, 2), (1, 80, 1), (1, *NEW)])
    assert (ids, events) == ({1: 80}, {("merge", 80, 70)})


def test_a_split_leaves_the_id_with_the_larger_part():
    ids, events, _ = handed_on([(1, 70, 1), (1, *NEW), (1, *NEW), (2, 70, 1), (2, 70, 1)])
    assert (ids[2], events) == (70, {("split", ids[1], 70)})


def test_arrivals_removals_and_moves_are_told_apart():
    ids, events, counts = handed_on(
        [(1, *NEW), (1, *NEW), (None, 60, 1), (2, 70, 1), (None, 70, 1), (2, 80, 1), (3, 80, 1), (3, 80, 1), (3, *NEW)]
    )
    assert events == {("new", ids[1], None), ("removed", 60, None), ("move", 70, 80)}
    assert {name: count for name, count in counts.items() if count} == {
        "new_entities": 1,
        "new_records_of_known_entities": 1,
        "removals": 1,
    }


def test_each_event_names_the_records_that_moved():
    records = [(1, 70, 1), (1, 80, 2), (1, 80, 2), (2, 90, 1), (2, 90, 1), (3, 90, 1), (4, *NEW), (None, 60, 1)]
    named = {row["event"]: row["record_ids"] for row in events_of(fates_of(records)).collect().to_pylist()}
    assert named == {"merge": ["1", "2"], "split": ["5"], "new": ["6"], "removed": ["7"]}


def test_a_record_that_comes_back_brings_its_id_unless_others_have_kept_it():
    ids, events, counts = handed_on([(1, *NEW, 70, 1), (1, 90, 5), (2, *NEW, 80, 1), (3, 80, 1)])
    assert (ids[1], ids[3], counts["returned_entities"]) == (70, 80, 1)
    assert events == {("new", 70, None), ("merge", 70, 90), ("new", ids[2], None)}


def test_a_merge_that_is_undone_gives_back_the_id_that_it_retired():
    merged = on_side(TONIGHT, fates_of([(1, 70, 1), (1, 70, 1), (1, 80, 2)]).collect()).sort_by("id").to_pylist()
    parted = [(cluster, *(row[name] for name in NAMES[1:])) for cluster, row in zip((1, 1, 2), merged, strict=True)]
    assert handed_on(parted, 10)[:2] == ({1: 70, 2: 80}, {("split", 80, 70)})


def test_the_same_cluster_gets_another_id_on_another_night():
    assert handed_on([(1, *NEW)], 3)[0] != handed_on([(1, *NEW)], 4)[0]


@settings(deadline=None, max_examples=100)
@given(st.lists(st.tuples(st.sampled_from([None, 1, 2, 3, 4]), st.integers(0, 4), st.integers(0, 6)), max_size=12))
def test_the_events_lead_from_the_old_ids_to_the_new(triples):
    """Old IDs may equal tonight's names of clusters, as those recovered from a plain count do."""

    def with_birth(entity):
        return (entity, entity % 2) if entity else NEW

    ids, events, _ = handed_on([(cluster, *with_birth(held), *with_birth(former)) for cluster, held, former in triples])
    live = {held for _, held, _ in triples if held}
    begun = [entity for event, entity, _ in events if event in ("new", "split")]
    assert not live & set(begun)
    assert len(begun) == len(set(begun))
    live -= {other if event == "merge" else entity for event, entity, other in events if event in ("merge", "removed")}
    assert set(ids) == {cluster for cluster, _, _ in triples if cluster}
    assert sorted(ids.values()) == sorted([*live, *begun])
