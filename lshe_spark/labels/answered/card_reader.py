"""Read answered cards against today's table: what still holds of each, and what chance it had of being drawn."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import nodes_of
from lshe_spark.labels.answered.card_code import ShownAs
from lshe_spark.labels.answered.card_sheets import CardRow, Showing
from lshe_spark.labels.answered.cards import AnsweredCard, CardDraw, Cards
from lshe_spark.labels.answered.record_checks import RecordChecks
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.labels.merge import unknown_ids


class CardReader:
    """Reads the showings of cards against today's table.

    `present` has those of the nodes that the cards name which are in the table. `old_context` is the hash of the table
    that cards of format 1 hold. They have no checks, so they all lapse when it changes.
    """

    def __init__(self, showings: Sequence[Showing], checks: RecordChecks, present: set[int], old_context: int) -> None:
        self._showings, self._checks, self._present, self._old_context = showings, checks, present, old_context
        self._node = nodes_by_id(showings)
        answered = [each for each in showings if each.is_answered]
        for columns in {each.code.columns for each in answered if not each.code.old_text}:
            checks.of(list(self._node.values()), columns)  # in one pass, for all the cards

        # Of two saves of one look, the one from the sheet with more answers is the later.
        fullness = Counter(each.first.sheet for each in answered)
        answered.sort(key=lambda each: (each.draw.look, fullness[each.first.sheet], len(each.rows)))
        saves: dict[tuple[int, int, int], dict[tuple[int, str], Showing]] = defaultdict(dict)
        for each in answered:
            if not each.code.old_text or each.draw.context == old_context:
                earlier = saves[each.draw.after, each.draw.design, each.draw.rank]
                earlier.pop((each.draw.look, each.first.reviewer), None)
                earlier[each.draw.look, each.first.reviewer] = each
        self._looks = [list(saves[card].values()) for card in sorted(saves)]

    def _is_same_table(self, showing: Showing) -> bool:
        context = showing.draw.context
        return context == self._old_context or (
            not showing.code.old_text and context == self._checks.context(showing.code.columns)
        )

    def _holds(self, showing: Showing, row: CardRow) -> bool:
        """Return whether the row's record is still the one that was shown. An added row has only its ID to go by."""
        node = self._node[row.record_id]
        if node not in self._present or row.code is None:
            return node in self._present
        if row.code.old_text:
            return showing.draw.context == self._old_context
        return self._checks.of([node], showing.code.columns) == [row.code.check]

    def has_lapsed(self, showing: Showing) -> bool:
        """Return whether the card's drawn record has gone or changed."""
        return not self._holds(showing, showing.first)

    def unknown_additions(self) -> list[CardRow]:
        """Return the added rows whose records may have been deleted.

        Raises InputError for one that names no record though the table is unchanged, since its ID is mistyped.
        """
        unknown = []
        for *_, last in self._looks:
            for row in last.rows:
                if row.code is None and not self._holds(last, row):
                    if self._is_same_table(last):
                        raise InputError(
                            f"Row {row.number} of {row.sheet} adds to card {row.card} a record that is not in the "
                            f"table. {unknown_ids([row.record_id])}"
                        )
                    unknown.append(row)
        return unknown

    def _verdicts(self, showing: Showing) -> dict[int, bool]:
        """Return, for each record that still holds, whether it was said to be the drawn record's entity."""
        ticked = showing.ticked
        return {self._node[row.record_id]: row.record_id in ticked for row in showing.rows if self._holds(showing, row)}

    def _pairs(self, showings: Iterable[Showing]) -> Labels:
        pairs = [
            (self._node[showing.first.record_id], node, same)
            for showing in showings
            if not self.has_lapsed(showing)
            for node, same in self._verdicts(showing).items()
            if node != self._node[showing.first.record_id]
        ]
        return Labels.said(Origin.CARD, *np.array(pairs, np.int64).reshape(-1, 3).T)

    def pairs(self) -> Labels:
        """Return the drawn record of each card with each other record of its last look, the latest card first."""
        latest = sorted((looks[-1] for looks in self._looks), key=lambda each: (each.draw.after, each.draw.look))
        return self._pairs(reversed(latest))

    def plainest_pairs(self) -> Labels:
        """Return the pairs with each card's closest and furthest record, whose answers should be the easiest."""
        shortened = []
        for *_, last in self._looks:
            others = [row for row in last.rows if row.code and not row.code.draw]
            shortened.append(replace(last, rows=[*others[:1], *others[-1:]]))
        return self._pairs(shortened)

    def _members(self, showing: Showing) -> dict[int, float]:
        """Let the shown records of a huge cluster stand for the rest, unless as many have been listed by hand."""
        members = sorted(node for node, same in self._verdicts(showing).items() if same)
        stands_for = {self._node[row.record_id]: row.code.stands_for for row in showing.rows if row.code}
        is_sampled = sum(stands_for.get(node, 0.0) for node in members) > len(members)
        return {node: stands_for.get(node, 0.0) if is_sampled else 1.0 for node in members}

    def _card(self, looks: Sequence[Showing]) -> AnsweredCard:
        """Return the card as its last look has it. The first look says what was predicted and what was searched for."""
        first, last = looks[0], looks[-1]
        shown = [row for row in first.rows if row.code and row.code.shown_as in (ShownAs.DRAWN, ShownAs.CLUSTER)]
        cluster = frozenset(self._node[row.record_id] for row in shown if self._holds(first, row))
        unshown = first.draw.cluster_size - len(shown) - bool(first.draw.withheld)

        def differs(showing: Showing) -> bool:
            found = self._members(showing).keys() - {first.draw.withheld}
            return not found >= cluster or len(found) > len(cluster) + unshown

        was_searched: dict[int, bool] = {}
        for showing in reversed(looks):
            offered = {row.record_id for row in showing.rows if row.code and row.code.shown_as != ShownAs.SEARCHED}
            was_searched |= {self._node[row.record_id]: row.record_id not in offered for row in showing.rows}
        members = self._members(last)
        return AnsweredCard(
            record_id=first.first.record_id,
            node=self._node[first.first.record_id],
            draw=first.draw,
            members=members,
            rejected=frozenset(self._verdicts(last).keys() - members.keys()),
            cluster=cluster,
            found_by_search=frozenset(node for node in members if was_searched[node]),
            withheld=first.draw.withheld if first.draw.withheld in self._present else None,
            # Two people who differ at the same look have confirmed nothing.
            looks=sum(each.draw.look < last.draw.look or each.ticked == last.ticked for each in looks),
            disagrees=differs(last),
            overturned=differs(first) and not differs(last),
        )

    def _draw(self, answered: Sequence[Sequence[Showing]]) -> CardDraw:
        """Weigh the cards of one design, given the looks at each in the order of their ranks.

        The first k records in the order of their lots are a priority sample (Duffield, Lund and Thorup 2007): each had
        the chance `min(1, size_measure * lot)`, where the lot is that of the next record. So a sheet can stop anywhere.
        Skipped cards are taken to be like the answered ones.
        """
        last = answered[-1][0]
        reached = last.draw.rank + 1
        cards = [self._card(looks) for looks in answered if not any(map(self.has_lapsed, looks))]
        drawn = [min(1.0, card.draw.size_measure * last.draw.next_lot) * card.draw.frame_rate for card in cards]
        codes = [each.code for each in self._showings if (each.draw.design, each.draw.look) == (last.draw.design, 1)]
        witnesses = {code.witnesses for code in codes if code.witnesses and code.columns == last.code.columns}
        return CardDraw(
            cards=cards,
            inclusion=[chance * (len(answered) / reached) for chance in drawn],
            skipped=reached - len(answered),
            last=last.draw,
            same_table=self._is_same_table(last),
            columns=last.code.columns,
            witnesses=sorted(witnesses),
        )

    def cards(self) -> Cards:
        """Return the draws. A second look without its first is in none, since it was picked for its answer."""
        designs: dict[int, list[list[Showing]]] = defaultdict(list)
        for looks in self._looks:
            if looks[0].draw.look == 1:
                designs[looks[0].draw.design].append(looks)
        draws = [draw for answered in designs.values() if (draw := self._draw(answered)).cards]
        if not draws:
            return Cards(shown=len(self._showings), given=len(self._looks))
        new_since = draws[-1].new_records(self._checks).share
        uncovered = new_since + (1 - new_since) * _uncovered_after(draws)
        return Cards(draws, len(self._showings), uncovered, given=len(self._looks))


def _uncovered_after(draws: Sequence[CardDraw]) -> float:
    """Return the share of the table that the draws did not cover on the day of the last.

    A top-up covers the new records once it has as many cards for each as the rest of the table has, or all of them.
    """
    last, of_whole = draws[-1].last, sum(len(draw.cards) for draw in draws if draw.last.stratum == 1)
    if not of_whole:
        return 1 - min(1.0, sum(draw.last.stratum for draw in draws))
    if last.stratum == 1 or np.isinf(last.next_lot):
        return 0.0
    topped_up = sum(len(draw.cards) for draw in draws if draw.last.context == last.context)
    return max(last.stratum - topped_up / of_whole, 0.0)


def nodes_by_id(showings: Sequence[Showing]) -> dict[str, int]:
    """Return the node of every record on the answered cards."""
    ids = list({row.record_id for showing in showings if showing.is_answered for row in showing.rows})
    return dict(zip(ids, nodes_of(pa.array(ids, pa.string())).tolist(), strict=True))
