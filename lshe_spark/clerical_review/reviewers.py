"""Work that is shared under names: each person is asked a few of the pairs that another has answered."""

import re

import numpy as np

from lshe_spark.clerical_review.draw import Drawn, draw_questions, keys_drawn
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import draws, salt
from lshe_spark.estimator.evidence import Evidence

_SECOND_OPINIONS = 0.1  # of a batch
_LONGEST_NAME = 60


def checked_name(name: object) -> str:
    """Return a reviewer's name, or raise InputError if it would not read back from a spreadsheet as written."""
    text = name.strip() if isinstance(name, str) else ""
    if not (text.isprintable() and len(text) <= _LONGEST_NAME and re.fullmatch(r"\w[^;]*", text)):
        raise InputError(
            f"--reviewer must be a name of at most {_LONGEST_NAME} characters that starts with a letter or a digit "
            "and has no semicolon, as in --reviewer Ann."
        )
    return text


def draw_for(reviewer: str, evidence: Evidence, size: int, seed: int) -> list[Drawn]:
    """Draw a reviewer's questions, with second opinions on a few of the pairs that one other person answered."""
    votes, asked = evidence.judgements.votes, np.sort(evidence.judgements.asked)
    times = np.searchsorted(asked, votes.keys, "right") - np.searchsorted(asked, votes.keys)
    by_others = np.array([row.reviewer not in ("", reviewer) for row in votes.rows], dtype=bool)
    once = np.flatnonzero(by_others & (times == 1))
    if not reviewer or not len(once):
        return draw_questions(evidence, size, seed)
    chosen = once[np.argsort(draws(votes.keys[once], salt(seed, "second opinions")))][: int(_SECOND_OPINIONS * size)]
    again = [Drawn(int(votes.right[at]), int(votes.left[at]), repeated=True) for at in chosen]
    drawn = [*again, *draw_questions(evidence, size - len(again), seed, votes.keys[chosen].tolist())]
    return [drawn[at] for at in np.argsort(draws(keys_drawn(drawn), salt(seed, "shared order")))]
