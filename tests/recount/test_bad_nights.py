"""What a recount with a state does when an export goes wrong, and when it is put right."""

import shutil
from dataclasses import asdict, replace
from datetime import datetime, timezone

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import lshe_spark
from lshe_spark.recount.alerts import broken_limits
from lshe_spark.recount.config import read_recount_config
from lshe_spark.recount.history import Change
from lshe_spark.recount.job import run_recount
from lshe_spark.synthetic.people import generate_people
from tests.conftest import entities, write_csv
from tests.recount.test_nights import STRANGER, figures, record


def files_in(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file() and file.name != "people.csv"}


def test_the_count_does_not_depend_on_the_nights_before(nightly, table):
    """Forty records turn into strangers two columns at a time, while blank drafts come and go."""
    strangers, today = generate_people(40, seed=9), table[:400]
    drafts = pa.concat_tables(record(table, f"draft{number}") for number in range(30))
    compared = [name for name in table.column_names if name not in ("record_id", "entity_id")]
    for first in range(0, len(compared), 2):
        nightly.recount(pa.concat_tables([today, drafts]))
        for name in compared[first : first + 2]:
            values = pa.chunked_array([*strangers[name].chunks, *today[name][40:].chunks])
            today = today.set_column(today.column_names.index(name), name, values)
    assert figures(nightly.recount(today)) == nightly.plain_count()


def test_the_first_recount_keeps_the_ids_of_the_count_that_made_its_model(nightly, table, people_out):
    shutil.copytree(people_out, nightly.folder / "first")
    nightly.config.write_text(nightly.config.read_text().replace('"model.json"', '"first/model.json"'))
    before = dict(zip(*(entities(people_out)[name] for name in ("record_id", "entity_id")), strict=True))
    # Each entity's ID is that of one of its records, so deleting those would rename a count that started afresh.
    nightly.recount(table[200:])
    after = nightly.ids()
    assert len(after.items() & before.items()) >= 0.98 * len(after)


def test_ids_come_back_after_a_truncated_export_for_as_long_as_they_are_remembered(nightly, table):
    nightly.recount(table)
    before = nightly.ids()
    nightly.recount(table[:300])
    forgetful = nightly.copy(nightly.folder.parent / "forgetful")
    entry = nightly.recount(table)
    assert nightly.ids() == before
    assert entry["change"]["breakdown"]["returned_entities"] >= entry["change"]["breakdown"]["new_entities"] > 0

    forgetful.configure("remember_days = 0")
    forgetful.recount(table[:299])
    assert forgetful.recount(table)["change"]["breakdown"]["returned_entities"] < 10
    assert len(forgetful.ids().items() & before.items()) < 700


def test_a_refused_night_changes_nothing_unless_it_is_accepted(nightly, table):
    nightly.configure("[limits]\nrecords_change = 0.2\nrefuse = true")
    nightly.recount(table[:400])
    before = files_in(nightly.folder)
    assert nightly.recount(table[:100], status=1)["refused"]
    assert "it was refused and nothing was changed" in nightly.run("recount", nightly.config)[2]
    assert files_in(nightly.folder) == before
    assert "was accepted and recorded" in nightly.run("recount", nightly.config, "--accept")[2]
    assert [entry["records"] for entry in lshe_spark.history(nightly.history)] == [400, 100]


def numbered(rows, first=0):
    return rows.set_column(0, "record_id", pa.array([str(first + number) for number in range(len(rows))]))


def test_a_first_recount_of_renumbered_rows_gives_no_stranger_an_earlier_id(nightly, table, people_out):
    shutil.copytree(people_out, nightly.folder / "first")
    nightly.config.write_text(nightly.config.read_text().replace('"model.json"', '"first/model.json"'))
    entry = nightly.recount(numbered(table[5:], first=1))
    assert not set(nightly.ids().values()) & set(entities(people_out)["entity_id"])
    assert any("every entity has a new ID" in warning for warning in entry["warnings"])


def test_labels_that_a_recount_set_aside_stay_aside_for_its_review_and_its_check(nightly, table, people):
    write_csv(people.labels, nightly.folder / "labels.csv")
    nightly.configure('labels = "labels.csv"')
    nightly.recount(table)
    entry = nightly.recount(numbered(pa.concat_tables([record(table, "", **STRANGER), table]), first=1))
    drawn = lshe_spark.review(nightly.config, entities=5, out=nightly.folder / "cards.csv")
    assert (drawn.answers, drawn.result.estimate) == (0, entry["estimate"])
    assert nightly.run("verify", nightly.folder / "latest", "--quiet")[0] == 0

    [file] = (nightly.folder / "latest" / "entities").glob("*.parquet")
    pd.read_parquet(file).assign(entity_id=1).to_parquet(file)
    assert "entities/ is not the clustering" in nightly.run("verify", nightly.folder / "latest", "--quiet")[1]


def test_a_change_in_the_values_that_must_agree_is_a_change_of_the_table_and_not_of_the_method(nightly, table):
    nightly.configure('must_agree = "sex"\nexclude = "sex"')
    nightly.recount(table[:200].append_column("sex", pa.array(["f"] * 200)))
    entry = nightly.recount(table[:200].append_column("sex", pa.array(["m"] + ["f"] * 199)))
    assert (entry["number"], entry["change"]["same_method"]) == (2, True)


def test_renumbered_rows_keep_their_entities(nightly, table):
    nightly.recount(numbered(table))
    before = nightly.ids()
    entry = nightly.recount(numbered(pa.concat_tables([record(table, "", **STRANGER), table])))
    after = nightly.ids()
    assert {str(number): after[str(number + 1)] for number in range(800)} == before
    assert nightly.events(2) == [("new", after["0"], None)]
    assert entry["change"]["interval"][0] <= 1 <= entry["change"]["interval"][1] <= 3
    assert any("recognised by their text" in warning for warning in entry["warnings"])


def test_overrides_bind_and_their_events_can_be_read_with_pandas(nightly, table):
    nightly.recount(table)
    before = nightly.ids()
    one, other = [key for key, entity in before.items() if [*before.values()].count(entity) == 1][:2]
    (nightly.folder / "overrides.csv").write_text(f"left_id,right_id,label\n{one},{other},1\n")
    nightly.configure('overrides = "overrides.csv"')
    assert not nightly.recount()["unchanged"]
    after = nightly.ids()
    assert after[one] == after[other]

    events = pd.read_parquet(nightly.folder / "state" / "events")
    [merge] = events[events["recount"] == 2].to_dict("records")
    [moved] = merge["record_ids"]
    assert events["other_id"].isna().any()
    assert (merge["event"], merge["entity_id"], merge["other_id"]) == ("merge", after[one], before[moved])

    # An override must not follow an ID to whoever has it next.
    today = pa.concat_tables([table.filter(pc.field("record_id") != one), record(table, one, **STRANGER)])
    assert any("1 of the 1 override" in each for each in nightly.recount(today)["warnings"])
    assert nightly.ids()[one] != nightly.ids()[other]


def test_a_new_override_about_a_record_that_was_replaced_tonight_lapses_until_that_record_is_back(nightly, table):
    nightly.recount(table[:300])
    one, other = table["record_id"][:2].to_pylist()
    (nightly.folder / "overrides.csv").write_text(f"left_id,right_id,label\n{one},{other},1\n")
    nightly.configure('overrides = "overrides.csv"')
    for size in (300, 310):
        nightly.recount(pa.concat_tables([record(table, one, **STRANGER), table[1:size]]))
        assert nightly.ids()[one] != nightly.ids()[other]
    nightly.recount(table[:310])
    assert nightly.ids()[one] == nightly.ids()[other]


def test_a_feed_that_the_model_cannot_read_is_not_trusted_until_it_is_mended(nightly, table):
    known, strangers = numbered(table[:150], first=5000), numbered(generate_people(100, seed=9), first=6000)
    brief = [  # swapped and shortened names, and only a year of birth
        {"given_name": row["surname"][:3], "surname": row["given_name"][:1], "birth_date": row["birth_date"][:4]}
        for row in known.to_pylist()
    ]
    feed = pa.concat_tables(record(table, str(5000 + number), **row) for number, row in enumerate(brief))
    nightly.recount(table)
    entry = nightly.recount(pa.concat_tables([table, feed, strangers[:90]]), status=1)
    assert (entry["trusted"], nightly.result()["notices"][0]["code"]) == (False, "new_records_differ")
    assert "'birth_date'" in entry["warnings"][0]
    assert nightly.run("verify", nightly.folder / "latest", "--quiet")[0] == 0
    assert not nightly.recount(pa.concat_tables([table, feed, strangers]), status=1)["trusted"]
    assert nightly.recount(pa.concat_tables([table, known, strangers]))["trusted"]


def test_the_links_and_the_deduplicated_table_have_the_lasting_ids_and_tonights_spelling(nightly, table):
    nightly.recount(table[:300])
    nightly.configure("deduplicated = true")
    nightly.recount(table[20:400])
    ids, out = nightly.ids(), nightly.folder / "latest"
    links = pq.read_table(out / "links").to_pylist()
    assert len(links) > 50
    assert all(link[f"{end}_entity_id"] == ids[link[f"{end}_id"]] for link in links for end in ("left", "right"))
    assert sorted(pq.read_table(out / "deduplicated")["entity_id"].to_pylist()) == sorted({*ids.values()})
    assert nightly.result()["input"]["run"]["lasting_ids"]

    shouted = table.set_column(table.column_names.index("surname"), "surname", pc.utf8_upper(table["surname"]))
    assert nightly.recount(shouted[20:400])["unchanged"]
    assert nightly.ids() == ids
    assert all(name.isupper() for name in pq.read_table(out / "deduplicated")["surname"].to_pylist() if name)


def emptied(rows, *names):
    for name in names:
        rows = rows.set_column(rows.column_names.index(name), name, pa.array([""] * len(rows)))
    return rows


def test_a_night_that_has_lost_the_columns_that_the_matcher_goes_by_is_not_trusted(nightly, table):
    nightly.recount(emptied(table, "given_name", "birth_date"), status=1)
    assert nightly.result()["notices"][0]["code"] == "columns_emptied"


def test_a_revision_beyond_the_noise_breaks_the_limits_of_the_total_and_of_a_group(nightly, table):
    nightly.configure("by = 'town'\n[limits]\nentities_lost = 50\n[limits.groups]\nentities_lost = 50")
    config = read_recount_config(str(nightly.config))
    nightly.recount(table[:200])
    entry = replace(run_recount(config).entry, estimate=1000, low=950, high=1050)

    def broken(revision):
        change = Change(0, 0, 0, False, True, [0, 0], revision)
        group = {"by": {"region": "north"}, "estimate": 1000, "interval": [950, 1050], "records": 2000}
        revised = replace(entry, change=change, groups=[{**group, "change": asdict(change)}])
        return broken_limits(revised, config.limits, datetime.now(timezone.utc))

    assert broken(-110) == []
    assert broken(-200) == [
        "entities_lost: the count fell by at least 129, and the limit is 50",
        "groups.entities_lost: in 'north', the count fell by at least 129, and the limit is 50",
    ]


def test_ids_come_back_after_a_night_with_no_text_at_all(nightly, table):
    nightly.recount(table[:400])
    before = nightly.ids()
    nightly.recount(emptied(table[:400], *table.column_names[1:]), status=1)
    nightly.recount(table[:400])
    assert nightly.ids() == before


def test_a_first_recount_notices_when_only_some_rows_are_renumbered(nightly, table, people_out):
    shutil.copytree(people_out, nightly.folder / "first")
    nightly.config.write_text(nightly.config.read_text().replace('"model.json"', '"first/model.json"'))
    entry = nightly.recount(numbered(pa.concat_tables([table[:700], table[701:]]), first=1))
    assert any("every entity has a new ID" in warning for warning in entry["warnings"])


def test_a_table_that_has_gone_from_the_out_folder_is_written_again(nightly, table):
    nightly.recount(table[:300])
    before = nightly.ids()
    shutil.rmtree(nightly.folder / "latest" / "entities")
    assert nightly.recount()["unchanged"]
    assert nightly.ids() == before


def test_verify_notices_delivered_tables_whose_lasting_ids_no_longer_agree(nightly, table):
    nightly.configure("deduplicated = true\ndeduplicated_csv = true")
    nightly.recount(table[:300])
    nightly.recount(table[20:320])
    assert nightly.run("verify", nightly.folder / "latest", "--quiet")[0] == 0
    for name in ("entities", "deduplicated", "deduplicated.csv"):
        damaged = shutil.copytree(nightly.folder / "latest", nightly.folder / f"bad {name}")
        if name.endswith(".csv"):
            (damaged / name).write_text("junk")
        else:
            [file] = (damaged / name).glob("*.parquet")
            rows = pq.read_table(file)
            place = rows.column_names.index("entity_id")
            pq.write_table(rows.set_column(place, "entity_id", pc.add(rows["entity_id"], 1)), file)
        status, said, remarks = nightly.run("verify", damaged, "--quiet")
        assert (status, "deduplicated" in said + remarks) == (1, True)
