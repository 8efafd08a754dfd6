"""The page beside a sheet: the same questions, one at a time, in one file that needs no network."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from rapidfuzz.distance import Indel

from lshe_spark.clerical_review.sheet_writer import Question
from lshe_spark.engines.files import place
from lshe_spark.labels.merge import ANSWER_WORDS, UNANSWERED
from lshe_spark.outputs.display.templates import templates_in

MARK = '<meta name="generator" content="lshe review">'
TEMPLATES = templates_in("lshe_spark.clerical_review")
# A card's dataclasses go into its page as they are. Copying them to dictionaries first took most of the time.
TEMPLATES.policies["json.dumps_kwargs"] = {"default": vars, "separators": (",", ":")}
_ALIKE = 0.7  # values this similar are compared letter by letter, and others word by word
_LONGEST_BY_LETTER = 200
_LONGEST_SPOKEN = 100  # characters of a value


def _runs(pieces: Sequence[str], differs: list[bool]) -> list[str]:
    """Return the text in runs that are shared and different by turns, beginning with a shared one."""
    for at in range(len(pieces) - 1, 0, -1):
        if unicodedata.category(pieces[at][0]).startswith("M"):  # an accent stays with its letter
            differs[at - 1] = differs[at] = differs[at - 1] or differs[at]
    runs = ["".join(pieces[at] for at in run) for _, run in groupby(range(len(pieces)), differs.__getitem__)]
    return ["", *runs] if differs and differs[0] else runs


def highlighted(left: str, right: str) -> list[list[str]]:
    """Split each value into runs that are shared and different by turns. Case and blanks are no difference."""
    if not left.strip() or not right.strip():
        return [[left], [right]]
    short = max(len(left), len(right)) <= _LONGEST_BY_LETTER
    by_letter = short and Indel.normalized_similarity(left.lower(), right.lower()) >= _ALIKE
    sides = [list(value) if by_letter else re.findall(r"\w+|\W", value) for value in (left, right)]
    differs = [[True] * len(side) for side in sides]
    for block in Indel.opcodes(*([piece.lower() for piece in side] for side in sides)).as_matching_blocks():
        differs[0][block.a : block.a + block.size] = differs[1][block.b : block.b + block.size] = [False] * block.size
    return [_runs(*side) for side in zip(sides, differs, strict=True)]


def spoken(columns: Sequence[str], question: Question) -> str:
    """Return the pair in a few sentences for a screen reader, with the differences first."""
    differences, agreeing = [], []
    for name, left, right in zip(columns, question.left, question.right, strict=True):
        if left.strip().lower() != right.strip().lower():
            differences.append(
                f"{name}: {left[:_LONGEST_SPOKEN] or 'empty'}, and {right[:_LONGEST_SPOKEN] or 'empty'}."
            )
        elif left.strip():
            agreeing.append(name)
    agreement = [f"They agree in {', '.join(agreeing)}."] if agreeing else []
    return " ".join([f"Records {question.code.left_id} and {question.code.right_id}.", *differences, *agreement])


def sheet_data(path: str, lines: Sequence[str], identity: Sequence[str] = ()) -> dict[str, Any]:
    """Return what a page needs to save and load the sheet at `path`, whose `lines` are given.

    The browser stores the answers under a hash of the path, the lines, and whatever else is in the sheet's `identity`.
    Two reviewers' sheets of the same questions therefore keep their answers apart.
    """
    answers = {1: "1", 0: "0", UNANSWERED: "unsure"}
    return {
        "name": place(path).name,
        "key": hashlib.sha256("\n".join([path, *lines, *identity]).encode()).hexdigest()[:32],
        "lines": list(lines),
        "labels": {word: answers[answer] for word, answer in ANSWER_WORDS.items() if word},
    }


def render_page(
    path: str, columns: Sequence[str], questions: Sequence[Question], lines: Sequence[str], counting: str
) -> str:
    """Return the page for the sheet at `path`. It saves the sheet's `lines` with the answers."""
    pairs = [
        {
            "code": str(each.code),
            "ids": [each.code.left_id, each.code.right_id],
            "lists": each.lists,
            "fields": list(map(highlighted, each.left, each.right)),
            "spoken": spoken(columns, each),
        }
        for each in questions
    ]
    sheet = {**sheet_data(path, lines), "columns": list(columns), "pairs": pairs}
    return TEMPLATES.get_template("review.html.j2").render(sheet=sheet, counting=counting)
