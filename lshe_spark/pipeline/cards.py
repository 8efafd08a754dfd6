"""Check the answered cards against the table. Cards measure the clustering, so they never train or change it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lshe_spark.core.arrays import column, find
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.labels.answered import messages
from lshe_spark.labels.answered.card_sheets import CardRow, Showing, showings_of
from lshe_spark.labels.answered.cards import answered_cards
from lshe_spark.labels.answered.plain_evidence import contrary_answers
from lshe_spark.labels.answers import Answers, Cards
from lshe_spark.labels.merge import unknown_ids


def _plainest_rows(showing: Showing) -> list[CardRow]:
    """Return the rows of the card's closest and furthest record, whose answers should be the easiest."""
    others = [row for row in showing.rows if row.code and not row.code.draw]
    return [others[0], others[-1]] if len(others) > 1 else others


def with_cards(answers: Answers, rows: Sequence[CardRow]) -> Answers:
    """Return the answers with these rows as their cards. Cards that were drawn from another table are left out."""
    showings = showings_of(rows)
    current = [each for each in showings if each.draw.context == answers.context]
    answered = [each for each in current if each.is_answered]
    stale = {each.first.sheet for each in showings if each.draw.context != answers.context}
    blank = {each.first.sheet for each in current} - {each.first.sheet for each in answered}
    warnings = [*map(messages.cards_stale, sorted(stale)), *map(messages.blank_sheet, sorted(blank))]
    if not answered:
        return replace(answers, cards=Cards(shown=len(showings), warnings=warnings))

    added = [row for each in answered for row in each.rows if not row.code]
    plain = [(each.first, row) for each in answered for row in _plainest_rows(each)]
    added_nodes, drawn, shown = (
        nodes_of(pa.array([row.record_id for row in some], pa.string()))
        for some in (added, [first for first, _ in plain], [row for _, row in plain])
    )
    table = answers.table.with_labelled(np.unique(np.r_[added_nodes, drawn, shown]))
    if unknown := [added[place] for place in np.flatnonzero(find(column(table.labelled, "node"), added_nodes) < 0)]:
        raise InputError(
            f"Card {unknown[0].card}, in row {unknown[0].number} of {unknown[0].sheet}, adds a record that is not in "
            f"the table. {unknown_ids([row.record_id for row in unknown])}"
        )
    distrust = contrary_answers(table, drawn, shown, np.array([row.answer == 1 for _, row in plain], dtype=bool))
    cards = answered_cards([row for each in answered for row in each.rows])
    return replace(answers, cards=Cards(cards, len(showings), warnings, distrust))
