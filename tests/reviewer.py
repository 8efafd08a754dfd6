"""Someone who knows the truth, answering sheets as a spreadsheet user would."""

import csv
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

import lshe_spark


def read_sheet(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def save_sheet(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


@dataclass
class Reviewer:
    table: pa.Table
    folder: Path
    sheets: list = field(default_factory=list)
    rounds: list = field(default_factory=list)
    settings: dict = field(default_factory=dict)

    def __post_init__(self):
        self.entity = dict(zip(*self.table.select(["record_id", "entity_id"]).to_pydict().values(), strict=True))
        self.records, self.truth = self.table.drop_columns(["entity_id"]), len(set(self.entity.values()))

    def answer(self, sheet):
        rows = read_sheet(sheet)
        for row in rows:
            row["label"] = int(self.entity[row["left_id"]] == self.entity[row["right_id"]])
        for card, drawn in {row["card"]: row["left_id"] for row in rows if "card" in row}.items():
            shown = {row["right_id"] for row in rows if row["card"] == card}
            found = [each for each, entity in self.entity.items() if entity == self.entity[drawn] and each not in shown]
            rows += [{"card": card, "left_id": drawn, "right_id": each, "label": 1} for each in found]
        return save_sheet(sheet, rows) if rows else sheet

    def round(self, size):
        return self._sheet(size=size)

    def cards(self, count):
        """Answer a sheet of cards, adding a row for each record of the entity that its card does not show."""
        return self._sheet(entities=count)

    def _sheet(self, **request):
        sheet = self.folder / f"round{len(self.sheets) + 1}.csv"
        settings = {"out": sheet, "id_column": "record_id", "quiet": True, **self.settings, **request}
        self.rounds.append(lshe_spark.review(self.records, self.sheets, **settings))
        self.sheets.append(self.answer(sheet))
        return read_sheet(sheet)

    def estimate(self, labels=None, records=None, **settings):
        records, labels = self.records if records is None else records, labels or self.sheets
        return lshe_spark.estimate(records, labels, id_column="record_id", quiet=True, **self.settings, **settings)
