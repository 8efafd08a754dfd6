"""A bar on a terminal, and one line a stage anywhere else."""

import os
import pty
import re
import sys

import pytest

from lshe_spark.core.progress import Progress, outlook


def test_a_log_gets_one_line_a_stage_even_where_colour_is_asked_for(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # as Jupyter does
    progress = Progress(quiet=False)
    for name in ("Reading", "Checking " + "[b]x" * 50):
        with progress.stage(name):
            pass
    assert re.fullmatch(r"Reading: [\d.]+ s\nChecking (\[b\]x){50}: [\d.]+ s\n", capsys.readouterr().err)


def test_a_terminal_gets_a_bar_with_the_stage_and_the_time_left(monkeypatch):
    screen, terminal = pty.openpty()
    with open(terminal, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
        patch.setenv("TERM", "xterm")
        patch.setattr(sys, "stderr", stream)
        progress = Progress(quiet=False)
        progress.seconds["sampling"] = 600
        with progress.stage("Scoring 1,000 pairs"):
            pass
        shown = ""
        while not re.search(r"pairs: [\d.]+ s", shown):
            shown += os.read(screen, 1 << 16).decode(errors="replace")
    os.close(screen)
    assert re.search(r"stage 7/10, 0:00:\d\d, about 0:\d\d:\d\d left", shown)


def test_the_time_left_follows_the_pace_so_far_and_an_overrun_never_ends_the_bar():
    assert outlook({}, "reading", 5)[1] is None
    (done, left), (_, slower) = (outlook({"sampling": seconds}, "scoring", 0) for seconds in (10, 20))
    assert (left, slower) == pytest.approx((10 * (1 - done) / done, 2 * left))
    assert done < outlook({"sampling": 10}, "scoring", 1e6)[0] < outlook({"sampling": 10}, "finding", 0)[0]
