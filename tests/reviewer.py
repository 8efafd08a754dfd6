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

    def __post_init__(self):
        self.entity = dict(zip(*self.table.select(["record_id", "entity_id"]).to_pydict().values(), strict=True))
        self.records, self.truth = self.table.drop_columns(["entity_id"]), len(set(self.entity.values()))

    def answer(self, sheet):
        rows = read_sheet(sheet)
        for row in rows:
            row["label"] = int(self.entity[row["left_id"]] == self.entity[row["right_id"]])
        return save_sheet(sheet, rows) if rows else sheet

    def round(self, size, audit=False):
        sheet = self.folder / f"round{len(self.sheets) + 1}.csv"
        settings = {"size": size, "out": sheet, "audit": audit, "id_column": "record_id", "quiet": True}
        self.rounds.append(lshe_spark.review(self.records, self.sheets, **settings))
        self.sheets.append(self.answer(sheet))
        return read_sheet(sheet)

    def estimate(self, labels=None, records=None, **settings):
        records, labels = self.records if records is None else records, labels or self.sheets
        return lshe_spark.estimate(records, labels, id_column="record_id", quiet=True, **settings)
