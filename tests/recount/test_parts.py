"""The change of each group and of each source list, and the limits on them."""

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from tests.recount.test_nights import truth

PARTS = 'by = "region"\nexclude = "region"\nsource_column = "list"\n'


@pytest.fixture(scope="module")
def parted(table):
    """An entity lies in one region. Its records are in the lists a, b, c and so on, so no list repeats an entity."""
    entities = table["entity_id"].to_pylist()
    regions = ["isle" if int(entity) % 20 == 0 else "main" for entity in entities]
    lists = ["abcdefghijklmnopqrstuvwxyz"[entities[:row].count(entity)] for row, entity in enumerate(entities)]
    parted = table.append_column("region", [regions]).append_column("list", [lists])
    return parted.filter(pc.field("list").isin(["a", "b", "c"]))


def holds(change, true):
    return change["interval"][0] <= true <= change["interval"][1]


def limits_in(entry):
    return [each.split(":")[0] for each in entry["broken_limits"]]


@pytest.mark.parametrize("rule", ["", 'no_repeats = "*"\n'])
def test_a_region_that_vanishes_breaks_the_limits_on_the_total_and_on_the_groups(nightly, parted, rule):
    rest = parted.filter(pc.field("region") == "main")
    lost = truth(parted) - truth(rest)
    limits = f"[limits]\nentities_lost = {lost - 6}\n[limits.groups]\nentities_change = 0.5\n"
    nightly.configure(f"{PARTS}{rule}{limits}[limits.groups.named.isle]\nentities_lost = 5")
    nightly.recount(parted)
    entry = nightly.recount(rest, status=1)
    assert limits_in(entry) == ["entities_lost", "groups.entities_change", "groups.entities_lost"]
    changes = {row["by"]["region"]: row["change"] for row in entry["groups"]}
    assert holds(entry["change"], -lost)
    assert holds(changes["isle"], -lost)
    assert holds(changes["main"], 0)
    assert changes["main"]["interval"][1] - changes["main"]["interval"][0] <= 4


def test_a_list_that_loses_a_quarter_breaks_its_limit_though_the_total_stays(nightly, parted):
    nightly.configure(f"{PARTS}[limits]\nentities_change = 0.02\n[limits.sources]\nentities_change = 0.2")
    nightly.recount(parted)
    second = parted.filter(pc.field("list") == "b")
    lost = len(second) // 4
    entry = nightly.recount(pa.concat_tables([parted.filter(pc.field("list") != "b"), second[lost:]]), status=1)
    assert limits_in(entry) == ["sources.entities_change"]
    assert all(holds(row["change"], -lost if row["name"] == "b" else 0) for row in entry["sources"])
    assert "in 'b'" in nightly.run("recount", nightly.config)[2]


def test_a_change_in_the_source_column_alone_is_a_change(nightly, parted):
    nightly.configure('exclude = "region"\nsource_column = "list"\n[limits.sources]\nrecords_change = 2')
    nightly.recount(parted)
    moved = pc.replace_substring(parted["list"], "c", "d")
    entry = nightly.recount(parted.set_column(parted.column_names.index("list"), "list", moved), status=1)
    changes = {row["name"]: row["change"] for row in entry["sources"]}
    size = len(parted.filter(pc.field("list") == "c"))
    assert (entry["unchanged"], entry["change"]["entities"]) == (False, 0)
    assert entry["broken_limits"] == [f"sources.records_change: in 'd', which is new, there are {size} records"]
    assert holds(changes["c"], -size)
    assert holds(changes["d"], size)
    assert [name for name, change in changes.items() if change["exceeds_noise"]] == ["d", "c"]
