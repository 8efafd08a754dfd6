"""Run the scorecard that comes with the labelled tables, a table to a core, on seeds that set no constant.

python -m benchmarks.scores given|reviewed [--write]
"""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.pages import FIRST_SEED, SHARED, markdown, show

_HEADER = ["Table", "Truth", "Error", "Target", "Bias", "Half-width", "Covered", "Paper's formula", "Target met"]


def score(regime: str, name: str) -> list[str]:
    command = [sys.executable, str(SHARED / "scorecard.py"), regime, name, "--first-seed", str(FIRST_SEED)]
    command += ["--lshe", f"{sys.executable} -m lshe_spark"]
    done = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, "OMP_NUM_THREADS": "1"}, check=False
    )
    lines = done.stdout.splitlines()
    if len(lines) != 3 or len(cells := lines[1].split()) != len(_HEADER) - 1:
        raise SystemExit(done.stdout + done.stderr)
    print(lines[1], file=sys.stderr, flush=True)
    return [name, f"{int(cells[1]):,}", *cells[2:], "yes" if lines[2].endswith("none") else "no"]


def main(regime: str, write: bool) -> None:
    names = json.loads((SHARED / "data" / "targets.json").read_text())
    names = sorted(names, key=lambda name: -(SHARED / "data" / f"{name}.csv").stat().st_size)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        rows = [_HEADER, *sorted(pool.map(partial(score, regime), names))]
    # Answers to sheets are no sample of the true pairs, so they give no p.
    header, *rows = rows if regime == "given" else [[*row[:-2], row[-1]] for row in rows]
    show(f"scorecard {regime}", markdown(header, rows), write)


if __name__ == "__main__":
    main(sys.argv[1], "--write" in sys.argv) if sys.argv[1:2] in (["given"], ["reviewed"]) else sys.exit(__doc__)
