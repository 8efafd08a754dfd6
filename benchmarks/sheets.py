"""Answer a review sheet from the truth."""

import csv
from collections import defaultdict
from pathlib import Path

import pyarrow as pa


def entity_members(table: pa.Table) -> dict[str, set[str]]:
    """Return, for each record's ID, the IDs of all the records of its entity."""
    members, by_record = defaultdict[str, set[str]](set), {}
    for record, entity in zip(map(str, table["record_id"].to_pylist()), table["entity_id"].to_pylist(), strict=True):
        members[entity].add(record)
        by_record[record] = members[entity]
    return by_record


def answer(sheet: Path, table: pa.Table) -> None:
    """Label each row. On a sheet of cards, also add a row for each record that a search would find."""
    members, shown = entity_members(table), defaultdict(set)
    with sheet.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        header, rows = reader.fieldnames or [], list(reader)
    for row in rows:
        row["label"] = int(row["right_id"] in members[row["left_id"]])
        if "card" in row:
            shown[row["card"], row["left_id"]].add(row["right_id"])
    for (card, drawn), ids in shown.items():
        rows += [
            {"card": card, "left_id": drawn, "right_id": each, "label": 1} for each in sorted(members[drawn] - ids)
        ]
    with sheet.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, header)
        writer.writeheader()
        writer.writerows(rows)
