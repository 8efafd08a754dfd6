"""Run the scorecard that comes with the labelled tables, on seeds that set no constant, and tabulate its runs.

python -m benchmarks.scores REGIME[:SEEDS] ... [--keep FOLDER] [--write]

The scorecard keeps each run's result in the folder, and does not repeat a run that is there.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks.pages import FIRST_SEED, SHARED, markdown, show
from benchmarks.trials import COLUMNS, Trial, summary

# No constant of the sampler, the calibration or the estimator was set on these.
KEPT_OUT = (
    "altosight_offers",
    "musicbrainz_20k",
    "ons_census_cis",
    "pricerunner",
    "review_respiratory",
    "rldata10000",
    "us_hospitals",
)
_SEEDS = 2


@dataclass(frozen=True)
class Card:
    """One table in one regime. It is `short` if the scorecard says that it misses its error or its width."""

    trials: list[Trial]
    short: bool


def score(regime: str, name: str, seeds: int, folder: Path) -> Card:
    command = [sys.executable, str(SHARED / "scorecard.py"), regime, name, "--keep", str(folder)]
    command += ["--seeds", str(seeds), "--first-seed", str(FIRST_SEED)]
    command += ["--lshe", shlex.join([sys.executable, "-m", "lshe_spark"])]
    # Its status also says whether the table fell short, so only a missing run shows a failure.
    scored = subprocess.run(command, capture_output=True, text=True, check=False)
    kept = [folder / f"{regime}-{name}-{FIRST_SEED + number}.json" for number in range(seeds)]
    if not all(file.exists() for file in kept):
        raise SystemExit(scored.stdout + scored.stderr)
    _, row, verdict = scored.stdout.splitlines()
    print(f"{regime:20}{row}", file=sys.stderr, flush=True)
    runs = [json.loads(file.read_text()) for file in kept]
    return Card([Trial.of(run, run["truth"]) for run in runs], not verdict.endswith("none"))


def _in_each_way(ways: dict[str, int], folder: Path, name: str) -> dict[str, Card]:
    return {way: score(way, name, seeds, folder) for way, seeds in ways.items()}


def _summaries(cards: dict[str, dict[str, Card]], kept_out: bool) -> Iterator[list[str]]:
    for regime, by_table in cards.items():
        chosen = [each for name, each in by_table.items() if (name in KEPT_OUT) == kept_out]
        yield [regime, *summary([trial for each in chosen for trial in each.trials])]


def _cell(card: Card) -> str:
    figures, missed = dict(zip(COLUMNS, summary(card.trials), strict=True)), sum(not t.covered for t in card.trials)
    text = f"{figures['Error']} ±{figures['Half-width']}".replace("%", "")
    return (f"*{text}*" if card.short else text) + " " * bool(missed) + "✗" * missed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("regimes", nargs="+", help="the scorecard's ways of working")
    parser.add_argument("--keep", type=Path, help="a folder of finished runs, so that a stopped benchmark can go on")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    names = sorted(json.loads((SHARED / "data" / "targets.json").read_text()))
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        ways = {way: int(seeds or _SEEDS) for way, _, seeds in (each.partition(":") for each in options.regimes)}
        largest_first = sorted(names, key=lambda name: -(SHARED / "data" / f"{name}.csv").stat().st_size)
        os.environ["OMP_NUM_THREADS"] = "1"  # each run has a core
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            by_table = dict(
                zip(largest_first, pool.map(partial(_in_each_way, ways, folder), largest_first), strict=True)
            )
    cards = {way: {name: by_table[name][way] for name in names} for way in ways}
    show("kept out", markdown(["Way", *COLUMNS], _summaries(cards, True)), options.write)
    show("developed on", markdown(["Way", *COLUMNS], _summaries(cards, False)), options.write)
    rows = (
        [f"**{name}**" if name in KEPT_OUT else name, *(_cell(each[name]) for each in cards.values())] for name in names
    )
    show("by table", markdown(["Table", *cards], rows), options.write)


if __name__ == "__main__":
    main()
