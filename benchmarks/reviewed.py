"""Error and coverage from no labels: four review sheets and an audit, answered from the truth, some perhaps wrongly.

python -m benchmarks.reviewed TABLE_OR_CSV ... [--wrong SHARE] [--records N] [--seeds N] [--publish NAME]
"""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa

import lshe_spark
from benchmarks.trials import options_parser, run_trials


def answer(sheet: Path, table: pa.Table, wrong: float = 0.0, seed: int = 0) -> None:
    entity = dict(zip(table["record_id"].to_pylist(), table["entity_id"].to_pylist(), strict=True))
    rng = np.random.default_rng(seed)
    with sheet.open(newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    for row in rows:
        row[0] = str(int((entity[row[1]] == entity[row[2]]) != (rng.random() < wrong)))
    with sheet.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


def reviewed_count(table: pa.Table, seed: int, wrong: float) -> lshe_spark.Result:
    records = table.drop_columns(["entity_id"])
    size, sheets = min(2000, len(table) // 2) // 5, list[Path]()
    with tempfile.TemporaryDirectory() as folder:
        for number in range(5):
            sheet, audit = Path(folder, f"{number}.csv"), number == 4
            lshe_spark.review(
                records, sheets, size=size, audit=audit, out=sheet, id_column="record_id", seed=seed, quiet=True
            )
            answer(sheet, table, wrong, 10 * seed + number)
            sheets.append(sheet)
        return lshe_spark.estimate(records, sheets, id_column="record_id", seed=seed, quiet=True)


if __name__ == "__main__":
    parser = options_parser(__doc__)
    parser.add_argument("--wrong", type=float, default=0.0)
    options = parser.parse_args()
    run_trials(options, lambda table, seed: reviewed_count(table, seed, options.wrong))
