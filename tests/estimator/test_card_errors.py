"""Cards held against a clustering that is written out here, with values that are worked by hand."""

from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from lshe_spark.clustering.entities import best_clustering
from lshe_spark.estimator.card_errors import card_errors
from lshe_spark.estimator.corrected import terms_of_the_count
from lshe_spark.labels.answered.card_code import Draw
from lshe_spark.labels.answered.cards import AnsweredCard, CardDraw, Cards
from lshe_spark.labels.answered.votes import count_votes
from lshe_spark.labels.labelled_pairs import Labels, Origin
from tests.clustering.forests import CURVE, forest_of

# Ten records in seven clusters: 0 with 1, and 2 with 3 and 4. In truth 4 stands alone, and 5 belongs with 6.
PREDICTED = [(0, 1, np.inf), (2, 3, np.inf), (3, 4, np.inf)]
MENDED = [(0, 1, np.inf), (2, 3, np.inf), (5, 6, np.inf)]


def card(node, *others, withheld=None):
    draw, none = Draw(1, 1, node, 0.1, 1.0, 1.0, 7.0, 1), frozenset()
    members = dict.fromkeys((node, *others), 1.0)
    return AnsweredCard(str(node), node, draw, members, none, none, none, withheld, 2, False, False)


def evidence_of(cards, inclusion, size=10, before=PREDICTED, after=MENDED):
    named = pa.table({"node": range(size), "id": list(map(str, range(size)))})
    joins = np.array([(each.node, member) for each in cards for member in each.members if member != each.node])
    judgements = SimpleNamespace(
        table=SimpleNamespace(labelled=named, size=size),
        cards=Cards([CardDraw(cards, [inclusion] * len(cards), 0, cards[-1].draw, same_table=True)]),
        binding=Labels.said(Origin.CARD, *joins.T, np.ones(len(joins))),
        votes=count_votes([]),
    )
    model = SimpleNamespace(missed=None, training=SimpleNamespace(matches=100))
    clustering = best_clustering(forest_of(size, after), CURVE, size, named)
    return SimpleNamespace(
        judgements=judgements, forest=forest_of(size, before), curve=CURVE, clustering=clustering, model=model
    )


def test_an_error_is_parted_into_that_of_the_links_and_that_of_members_in_other_trees():
    errors = card_errors(evidence_of([card(0, 1), card(2, 3), card(5, 6)], inclusion=0.2))
    assert (errors.baseline, errors.trees_joined) == (pytest.approx(7), 1)
    assert errors.of_drawn("share") == pytest.approx([1 / 2, 1 / 3, 1])
    assert (errors.found_size.tolist(), errors.in_tree.tolist()) == ([2, 2, 2], [2, 2, 1])
    assert errors.unreached.tolist() == [0, 0, -1 / 2]
    # With the weight 5, the cards stand for 5/2, 5/3 and 5 entities.
    assert errors.sensitivity == pytest.approx(2 * (5 / 2 + 5 / 3 + 5) / (0.8 * (25 / 4 + 25 / 9 + 25)))


def test_a_missed_duplicate_on_a_card_stands_for_others_less_the_one_that_is_mended():
    evidence = evidence_of([card(0, 1), card(2, 3), card(5, 6)], inclusion=0.2)
    terms = terms_of_the_count(evidence, card_errors(evidence), searched=True)
    assert terms.by_source["sampler"][0] == pytest.approx(-(5 * 1 / 2 - 1))


def test_a_withheld_record_that_the_reviewer_did_not_find_is_no_error():
    errors = card_errors(evidence_of([card(0, withheld=1), card(2, 3, 4)], 0.2, after=PREDICTED))
    assert (errors.found_size.tolist(), errors.unreached.tolist()) == ([2, 3], [0, 0])


def test_a_census_gives_the_true_count_with_no_doubt():
    entities = [(0, 1), (2, 3), (4,), (5, 6), (7,), (8, 9)]
    cards = [card(node, *entity) for entity in entities for node in entity]
    evidence = evidence_of(cards, inclusion=1.0, after=[*MENDED, (8, 9, np.inf)])
    assert terms_of_the_count(evidence, card_errors(evidence), searched=True).total == pytest.approx(6, abs=1e-3)


@pytest.mark.parametrize("searched", [True, False])
def test_cards_that_agree_never_widen_the_interval_and_narrow_it_only_if_their_reviewer_searched(searched):
    links = [(node, node + 1, 2.5) for node in range(0, 1000, 2)]
    cards = [*(card(node, node + 1) for node in range(0, 40, 2)), *map(card, range(1000, 1020))]
    evidence = evidence_of(cards, inclusion=0.02, size=2000, before=links, after=links)
    without, with_cards = (terms_of_the_count(evidence, each, searched).total for each in (None, card_errors(evidence)))
    before, after = (np.ptp(np.quantile(each[1:], [0.025, 0.975])) for each in (without, with_cards))
    assert with_cards[0] == pytest.approx(1500, abs=1)
    assert after / before < 1.02
    assert (after / before < 0.9) == searched
