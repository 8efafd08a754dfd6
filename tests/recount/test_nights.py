"""Recounts with a state."""

import json
import re
import shlex
import shutil
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import lshe_spark
from benchmarks.generated.nights import nights_of
from lshe_spark.engines.local import LocalFrame
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.synthetic.people import generate_people
from tests.conftest import answer, mounted, write_csv
from tests.deployment.notebooks import run_notebook
from tests.reviewer import Reviewer

STRANGER = {"given_name": "Quixby", "surname": "Zzyzxowicz", "birth_date": "1901-02-03", "street": "999 Xylo Walk"}


def truth(table):
    return len(table["entity_id"].unique())


def record(table, record_id, **values):
    return pa.Table.from_pylist([{**dict.fromkeys(table.column_names, ""), **values, "record_id": record_id}])


def figures(entry):
    return entry["estimate"], entry["low"], entry["high"], entry["trusted"]


def timeless(entry):
    return {key: value for key, value in entry.items() if key not in ("time", "seconds", "settings", "engine")}


def outcome(site, number):
    entries = list(map(timeless, lshe_spark.history(site.history)))
    return entries, answer(site.result()), site.entities().to_pydict(), site.events(number), len(site.snapshots())


@pytest.mark.slow
def test_the_change_has_a_narrow_interval_that_holds_and_the_count_is_that_of_a_plain_run(nightly):
    held = []
    for seed in (2, 3):
        site = nightly.copy(nightly.folder.parent / str(seed))
        tables = list(islice(nights_of(generate_people(1100, seed), seed, first=800, added=30, edited=4, deleted=6), 6))
        entries = [site.recount(each) for each in tables]
        for before, today, last, entry in zip(tables, tables[1:], entries, entries[1:], strict=False):
            change, counts = entry["change"], entry["change"]["breakdown"]
            low, high = change["interval"]
            held.append(low <= truth(today) - truth(before) <= high)
            assert high - low < (entry["high"] - entry["low"]) / 2
            assert entry["estimate"] - last["estimate"] == pytest.approx(change["entities"])
            assert (change["revision"], entry["warnings"]) == (0, [])
            assert [counts[f"{kind}_records"] for kind in ("added", "deleted")] == [30, 6]
            grown = counts["new_entities"] + counts["splits"] - counts["merges"] - counts["removals"]
            assert entry["state"]["clustered_entities"] - last["state"]["clustered_entities"] == grown
        assert entries[-1]["state"] == {
            "full_count": None,
            "clustered_entities": len({*site.ids().values()}),
        }
        assert figures(entries[-1]) == site.plain_count()
        rows = [re.split(r"\s\s+", line.strip()) for line in site.run("history", site.config)[1].splitlines()[1:]]
        assert [int(row[5].split()[0]) for row in rows[1:]] == np.diff([int(row[3]) for row in rows]).tolist()
    assert sum(held) >= 8


def test_the_entities_that_no_change_touched_keep_their_ids(nightly, table):
    nightly.recount(table)
    before = nightly.ids()
    lone = next(key for key, entity in before.items() if [*before.values()].count(entity) == 1)
    rows = table.filter(pc.field("record_id") != lone)
    mended, copy = rows[:1].to_pylist()[0], rows[1:2].to_pylist()[0]
    today = [
        record(table, mended.pop("record_id"), **{**mended, "street": mended["street"] + "x"}),
        record(table, "copy", **{key: value for key, value in copy.items() if key != "record_id"}),
        record(table, "stranger", **STRANGER),
        rows[1:],
    ]
    change, after = nightly.recount(pa.concat_tables(today))["change"], nightly.ids()

    gone, stranger = before.pop(lone), after.pop("stranger")
    assert after == {**before, "copy": before[copy["record_id"]]}
    assert nightly.events(2) == [("new", stranger, None), ("removed", gone, None)]
    assert change["interval"][0] <= 0 <= change["interval"][1]
    assert list(change["breakdown"].values()) == [2, 1, 1, 0, 1, 1, 0, 0, 1, 0]
    assert "New records of known ones" in (nightly.folder / "latest" / "report.html").read_text()
    assert "(" in nightly.run("history", nightly.config)[1].splitlines()[2]
    nightly.recount(table)
    assert nightly.ids()[lone] == gone
    series, _ = run_notebook("history", None, history=nightly.history)
    assert series.loc[1, ["change_low", "change_high", "removals"]].tolist() == [*change["interval"], 1]


def test_a_first_night_and_a_night_with_no_change_print_little_more_than_the_count(nightly, table):
    write_csv(table.drop_columns(["entity_id"]), nightly.folder / "people.csv")
    first, again = (nightly.run("recount", nightly.config)[1].splitlines() for _ in range(2))
    captions = [line.split(":")[0] for line in first]
    assert captions == ["Recount", "Records", "Entities", "95% interval", "Trusted", "Change"]
    assert (again[0].endswith("so its count stands."), again[1:]) == (True, first[1:5])
    heading, row = nightly.run("history", nightly.config)[1].splitlines()
    assert (heading.endswith("95% interval  Notes"), row.endswith("  first recount")) == (True, True)

    nightly.configure("seed = 1")
    assert nightly.run("recount", nightly.config)[1].splitlines()[5:8] == [
        "Change:       none",
        "In the table: no change",
        "In entities/: no change",
    ]


def test_a_deleted_records_text_leaves_the_state(nightly, table):
    def holds_the_name():
        files = [file for file in nightly.folder.glob("state/**/*") if file.is_file()]
        contents = (
            pq.read_table(file).to_pydict() if file.suffix == ".parquet" else file.read_bytes() for file in files
        )
        return any(STRANGER["surname"].lower() in str(each).lower() for each in contents)

    nightly.recount(pa.concat_tables([table, record(table, "stranger", **STRANGER)]))
    assert holds_the_name()
    nightly.configure("[limits]\nentities_lost = 5")
    assert nightly.recount(table[40:], status=1)["broken_limits"][0].startswith("entities_lost: the count fell by")
    assert not holds_the_name()


def test_an_unchanged_table_adds_nothing_and_restores_the_out_folder(nightly, table):
    nightly.recount(table[:780])
    entry, before = nightly.recount(table), outcome(nightly, 2)
    shutil.rmtree(nightly.folder / "latest")
    assert nightly.recount(table.take(list(range(799, -1, -1)))) == {**entry, "unchanged": True}
    assert outcome(nightly, 2) == before


@pytest.mark.slow
def test_a_change_in_a_column_that_is_only_grouped_on_adds_an_entry(nightly, table):
    def with_regions(northern):
        return table.append_column("region", pa.array(["north"] * northern + ["south"] * (len(table) - northern)))

    nightly.configure('by = "region"\nexclude = "region"')
    nightly.recount(with_regions(100))
    assert nightly.recount(with_regions(100))["unchanged"]
    entry = nightly.recount(with_regions(300))
    assert {row["by"]["region"]: row["records"] for row in entry["groups"]} == {"north": 300, "south": 500}


@pytest.mark.slow
def test_a_new_method_revises_the_count_and_keeps_the_ids(nightly, table):
    first, before = nightly.recount(table), nightly.ids()
    assert first["state"]["full_count"] == "this is the first recount with a state"
    model = json.loads((nightly.folder / "model.json").read_text())
    (nightly.folder / "model.json").write_text(json.dumps({**model, "intercept": model["intercept"] + 0.05}))
    entry = nightly.recount()
    assert (entry["change"]["entities"], entry["change"]["interval"]) == (0, [0, 0])
    assert not entry["change"]["same_method"]
    assert entry["change"]["revision"] == pytest.approx(entry["estimate"] - first["estimate"], abs=0.01)
    assert len(before.items() & nightly.ids().items()) > 780


def test_tables_with_no_pair_come_and_go(nightly, table):
    assert [nightly.recount(table[:size])["estimate"] for size in (1, 2, 1)] == pytest.approx([1, 2, 1], abs=0.2)
    assert len({entity for number in (1, 2, 3) for _, entity, _ in nightly.events(number)}) == 2


def test_new_entities_and_copies_are_not_charged_with_the_rest_of_the_tables_correction(nightly, table):
    is_late = pa.array([int(entity) % 8 == 0 for entity in table["entity_id"].to_pylist()])
    first = table.filter(pc.invert(is_late))
    copies = table[:200].set_column(0, "record_id", pa.array([f"copy{number}" for number in range(200)]))
    nightly.recount(first)
    for today, true in ((table, truth(table) - truth(first)), (pa.concat_tables([table, copies]), 0)):
        change = nightly.recount(today)["change"]
        assert change["interval"][0] <= true <= change["interval"][1]
        assert change["entities"] == pytest.approx(true, abs=4)


def test_a_doubtful_link_stays_as_it_was_and_the_result_can_be_verified(nightly):
    """A model's boundary is moved a little, which tips links over as a change in rarity does."""
    noisy = generate_people(1000, seed=3, noise=3.5)
    nightly.configure("[limits]\ntrusted = false")
    nightly.recount(noisy)
    before, model = nightly.ids(), json.loads((nightly.folder / "model.json").read_text())
    (nightly.folder / "model.json").write_text(json.dumps({**model, "intercept": model["intercept"] + 0.2}))
    entry, links = nightly.recount(), pq.read_table(nightly.folder / "latest" / "links").to_pandas()
    held = links[links["kept"] != (links["chance"] > 0.5)]
    assert len(held)
    assert held["chance"].between(0.25, 0.75).all()
    assert all((before[link.left_id] == before[link.right_id]) == link.kept for link in held.itertuples())
    assert figures(entry) == nightly.plain_count()
    assert nightly.result()["clustering"]["entities"] == len(set(nightly.ids().values()))
    assert nightly.run("verify", nightly.folder / "latest", "--quiet")[0] == 0


def test_a_column_that_the_model_does_not_compare_may_be_excluded_or_missing(nightly, table, people):
    status = pa.array([("open", "closed", "held")[number % 3] for number in range(len(table))])
    people.estimate(people.records.append_column("status", status), out=nightly.folder / "first")
    model = json.loads(Path(shutil.copy(nightly.folder / "first" / "model.json", nightly.folder)).read_text())
    assert "status" in model["columns"]
    estimate = nightly.recount(table.append_column("status", status))["estimate"]
    nightly.configure('exclude = "status"')
    assert nightly.recount()["estimate"] == estimate
    nightly.configure()
    entry = nightly.recount(table)
    assert (entry["estimate"], entry["warnings"]) == (estimate, [])
    nightly.configure('exclude = "surname"')
    assert "The model compares given_name, surname" in nightly.run("recount", nightly.config)[2]


@pytest.mark.slow
def test_given_labels_outlive_their_records_only_where_they_still_apply(nightly, table, people):
    write_csv(people.labels, nightly.folder / "labels.csv")
    nightly.configure('labels = ["labels.csv"]')
    nightly.recount(table)
    first, second = people.labels.filter(pc.field("label") == 1)[:2].to_pylist()
    rest = table.filter(~pc.field("record_id").isin([first["left_id"], second["left_id"]]))
    today = pa.concat_tables([rest, record(table, first["left_id"], **STRANGER)])
    gone = {first["left_id"], second["left_id"]}
    pairs = {frozenset((row["left_id"], row["right_id"])) for row in people.labels.to_pylist()}
    lapsing = sum(bool(gone & pair) for pair in pairs)
    for settings, same_method in (("", True), ("seed = 1", False)):
        nightly.configure(f'labels = ["labels.csv"]\n{settings}')
        entry, ids = nightly.recount(today), nightly.ids()
        assert entry["change"]["same_method"] == same_method
        assert ids[first["left_id"]] != ids[first["right_id"]]
        assert nightly.result()["input"]["lapsed"]["labels"] == lapsing
    nightly.recount(table)
    assert nightly.result()["input"]["lapsed"]["labels"] == 0


def _flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


def _reverse_texts(file):
    rows = pq.read_table(file)
    pq.write_table(rows.set_column(2, "text", rows["text"].take(list(range(len(rows)))[::-1])), file)


@pytest.mark.slow
def test_a_damaged_or_missing_state_means_a_wide_interval_and_a_warning(nightly, table):
    nightly.recount(table[:200])
    before = nightly.ids()
    harms = [
        ("state.json", _flip),
        ("arrays.npz", _flip),
        ("records/*.parquet", _flip),
        ("records/*.parquet", _reverse_texts),
        ("deleted/*.parquet", lambda file: file.write_bytes(b"PAR1")),
        ("records", shutil.rmtree),
        ("../../state", lambda folder: shutil.rmtree(folder.resolve())),
    ]
    for pattern, harm in harms:
        harm(next(nightly.snapshots()[0].glob(pattern)))
        entry = nightly.recount()
        assert entry["warnings"][-1].startswith(f"The state was {'missing' if '..' in pattern else 'damaged'}")
        assert (nightly.ids(), len(nightly.snapshots())) == (before, 1)
    for lost in ("state", "latest"):
        shutil.rmtree(nightly.folder / lost)
    assert "are all new" in nightly.recount()["warnings"][-1]
    assert not {*before.values()} & {*nightly.ids().values()}


@pytest.mark.parametrize("unreadable", ["state.json", "arrays.npz", "records"])
def test_a_read_that_times_out_fails_the_night_and_clears_nothing(nightly, table, monkeypatch, unreadable):
    def timing_out(read):
        def attempt(location, *arguments):
            if Path(str(location)).name == unreadable:
                raise OSError("Read timed out")  # with no number, as Arrow reports a broken file too
            return read(location, *arguments)

        return attempt

    nightly.recount(table[:100])
    before = nightly.snapshots()
    write_csv(table[:110].drop_columns(["entity_id"]), nightly.folder / "people.csv")
    with monkeypatch.context() as patch:
        patch.setattr(LocalPlace, "read", timing_out(LocalPlace.read))
        patch.setattr(ds, "dataset", timing_out(ds.dataset))
        status, _, err = nightly.run("recount", nightly.config)
    assert (status, "timed out" in err, nightly.snapshots()) == (2, True, before)
    assert nightly.recount()["change"]["breakdown"]["added_records"] == 10


def test_a_first_night_is_not_cleared_when_its_history_is_out_of_reach(nightly, table):
    nightly.recount(table[:100])
    before = nightly.snapshots()
    shutil.rmtree(nightly.history)
    status, _, err = nightly.run("recount", nightly.config)
    assert (status, "Name the history" in err, nightly.snapshots()) == (2, True, before)


def test_a_state_of_a_later_release_or_of_another_history_is_refused_and_kept(nightly, table):
    for size in (200, 210):
        nightly.recount(table[:size])
    manifest = nightly.snapshots()[0] / "state.json"
    manifest.write_text(manifest.read_text().replace('"format_version": 3', '"format_version": 4'))
    for message in ("later release", "Name the history that it belongs to"):
        status, _, err = nightly.run("recount", nightly.config)
        assert (status, message in err, manifest.exists()) == (2, True, True)
        shutil.rmtree(nightly.history)


class Killed(BaseException):
    pass


@pytest.mark.slow
def test_a_run_that_is_killed_at_any_step_and_run_again_gives_the_same(nightly, table, monkeypatch):
    nightly.recount(table[:150])
    write_csv(table[5:170].drop_columns(["entity_id"]), nightly.folder / "people.csv")
    monkeypatch.setattr(
        "lshe_spark.outputs.files.out_folder.render_report", lambda *_: ""
    )  # most of so small a run's time

    def run(site, steps_allowed):
        """Once killed, it changes no file but to give up its claims, as the next run would do for it."""
        steps = []

        def counted(action):
            def step(self, *arguments):
                paths = [str(each) for each in (self, *arguments) if isinstance(each, LocalPlace | str)]
                if any(part in paths[-1] for part in ("/snapshot-", "/events/", "/recount-", "latest/result.json")):
                    steps.append(paths[-1])
                    if len(steps) > steps_allowed:
                        raise Killed
                return action(self, *arguments)

            return step

        with monkeypatch.context() as patch:
            for name in ("write", "move_to", "remove"):
                patch.setattr(LocalPlace, name, counted(getattr(LocalPlace, name)))
            patch.setattr(LocalFrame, "write_parquet", counted(LocalFrame.write_parquet))
            site.recount()
        return len(steps)

    whole = nightly.copy(nightly.folder.parent / "whole")
    steps = run(whole, 1000)
    assert steps >= 12
    for allowed in range(steps):
        site = nightly.copy(nightly.folder.parent / str(allowed))
        with pytest.raises(Killed):
            run(site, allowed)
        assert len(list(site.folder.glob("state/events/*"))) <= len(lshe_spark.history(site.history))
        site.recount()
        assert outcome(site, 2) == outcome(whole, 2)


@pytest.mark.slow
def test_cards_last_until_much_is_new_and_then_the_recount_gives_the_command_for_more(nightly):
    table = generate_people(1100, seed=4)
    reviewer = Reviewer(table[:800], nightly.folder)
    reviewer.round(100)
    reviewer.cards(100)
    carded = reviewer.estimate(out=nightly.folder / "first")
    shutil.copy(nightly.folder / "first" / "model.json", nightly.folder)

    def recount(size, *sheets, status=0):
        nightly.configure(f"labels = {[str(each) for each in (*reviewer.sheets, *sheets)]}")
        return nightly.recount(table[:size], status)

    first, grown = recount(800), recount(830)
    assert first["audited"]
    assert figures(first) == (carded.estimate, *carded.interval, True)
    assert (grown["audited"], grown["warnings"], grown["advice"]) == (True, [], None)
    outdated = recount(1050, status=1)
    assert outdated["last_audit"] == {"recount": 1, "time": first["time"], "days": 0, "changed_records": 250}
    _, out, err = nightly.run("recount", nightly.config)
    assert f"Cards:        last added in recount 1, on {first['time'][:10]}, with 250 records changed since" in out
    assert re.search(r"Next: answer about \d+ cards", err)

    _, *arguments = shlex.split(outdated["advice"].partition("Run: ")[2])
    assert nightly.run(*arguments)[0] == 0
    renewed = recount(1050, Reviewer(table[:1050], nightly.folder).answer(arguments[-1]))
    assert (renewed["trusted"], renewed["last_audit"]["recount"]) == (True, 4)
    notes = [line.rpartition("  ")[2] for line in nightly.run("history", nightly.config)[1].splitlines()]
    assert (notes[1], "cards" in notes[2], notes[4].split(";")[0]) == ("first recount", False, "cards added")
    assert renewed["low"] <= truth(table[:1050]) <= renewed["high"]
    assert renewed["estimate"] - outdated["estimate"] == pytest.approx(renewed["change"]["revision"], abs=0.02)


@pytest.mark.spark
def test_spark_with_its_state_at_a_uri_gives_what_the_local_engine_does(spark, nightly, table, monkeypatch):
    from pyspark.errors import PySparkException

    by_year = 'by = "birth_date:year"'
    nightly.configure(by_year)
    other = nightly.copy(nightly.folder.parent / "spark")
    for site in (nightly, other):
        site.recount(table[:400])
    uri, mount = mounted(other.folder)
    spark.conf.set(*mount)
    other.config.write_text(other.config.read_text().replace('"state"', f'"{uri}/state"'))
    today = pa.concat_tables([table[10:430], record(table, "1", **STRANGER)])
    for site in (nightly, other):
        site.recount(today)
    assert other.result()["components_engine"] == "graphframes"
    assert outcome(other, 2) == outcome(nightly, 2)

    def timing_out(*_):
        raise PySparkException("[FAILED_READ_FILE.NO_HINT] part-0.parquet: Read timed out")

    with monkeypatch.context() as patch:
        patch.setattr("pyspark.sql.readwriter.DataFrameReader.parquet", timing_out)
        assert other.run("recount", other.config)[0] == 1

    other.configure(by_year)  # the local engine reads what Spark wrote
    assert timeless(other.recount(table[:440])) == timeless(nightly.recount(table[:440]))


@pytest.mark.slow
def test_deleting_the_record_of_a_card_that_was_shown_twice_adds_no_card(nightly):
    table = generate_people(400, seed=4, noise=2.5)
    reviewer = Reviewer(table, nightly.folder)
    first, second = ({row["left_id"] for row in reviewer.cards(size)} for size in (80, 10))
    twice = first & second
    assert twice
    reviewer.estimate(out=nightly.folder / "first")
    shutil.copy(nightly.folder / "first" / "model.json", nightly.folder)
    nightly.configure(f"labels = {[str(each) for each in reviewer.sheets]}")
    before = nightly.recount(table)
    after = nightly.recount(table.filter([each not in twice for each in table["record_id"].to_pylist()]))
    assert (before["cards"], after["cards"]) == (len(first | second),) * 2
    assert after["last_audit"]["recount"] == 1
