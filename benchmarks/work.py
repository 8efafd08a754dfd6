"""How much of a person's work buys how much precision, on some public tables. The truth answers the sheets.

python -m benchmarks.work TABLE ... [--write]
"""

import argparse
from collections.abc import Iterator

from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.regimes import Regime, after_each_sheet
from benchmarks.tables import load_table
from benchmarks.trials import Trial

_SHEETS = Regime(pairs=(200, 200), cards=(100, 200, 700))
_STEPS = ("None", "200 answers", "400 answers", "And 100 cards", "And 300 cards", "And 1,000 cards")


def _cells(name: str) -> Iterator[str]:
    table = load_table(str(SHARED / "data" / f"{name}.csv"), None, FIRST_SEED)
    for estimate in after_each_sheet(table, _SHEETS, FIRST_SEED):
        trial = Trial.of(estimate().to_dict(), len(table["entity_id"].unique()))
        marks = ", trusted" * trial.trusted + " ✗" * (not trial.covered)
        yield f"{trial.error:+.2%} ±{trial.half_width:.2%}{marks}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="+")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    rows = zip(_STEPS, *map(_cells, options.tables), strict=True)
    show("work", markdown(["Work", *options.tables], rows), options.write)


if __name__ == "__main__":
    main()
