"""Explain a clustering from its entities, its links and the table. Only the rows in question reach the driver."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array, column
from lshe_spark.core.errors import InputError
from lshe_spark.core.hashing import keys_of, nodes_of, pair_keys
from lshe_spark.core.plurals import counted
from lshe_spark.core.samples import is_among
from lshe_spark.engines.seam import Frame
from lshe_spark.inspection.contributions import contributions, main_columns
from lshe_spark.inspection.explanation import EntityExplanation, Link, PairExplanation, Reason, Record
from lshe_spark.labels.labelled_pairs import Labels, Origin
from lshe_spark.matcher.svm import Matcher
from lshe_spark.outputs.tables.links import LINK_ROWS
from lshe_spark.outputs.tables.originals import Originals
from lshe_spark.records.claims import NO_RULE, broken_rules
from lshe_spark.records.constraints import claims_of
from lshe_spark.records.survey import Table
from lshe_spark.sampler.candidates import candidate_pairs
from lshe_spark.sampler.choice import CharacterBands, Choice

MOST_RECORDS = 50  # of an entity, and as many of its links, that an explanation lists
MOST_MISSES = 5
_MOST_LINKS_IN_CHAINS = 1_000_000  # of one entity, that are brought to the driver to find a chain


def of_entities(rows: Frame, entity_ids: Iterable[int]) -> Frame:
    return rows.filter(partial(is_among, "entity_id", pa.array(list(entity_ids), pa.int64())))


def _nodes(record_ids: Iterable[str]) -> Array:
    return nodes_of(pa.array(list(record_ids), pa.string()))


def _touching(entity: int, links: pa.Table) -> pa.Table:
    return links.filter((column(links, "left_entity_id") == entity) | (column(links, "right_entity_id") == entity))


def _has_key(key: int, pairs: pa.Table) -> Array:
    return keys_of(pairs) == key


def _by_chance(links: pa.Table, order: str) -> list[dict[str, Any]]:
    keys = [("chance", order), ("score", order), ("left_id", "ascending"), ("right_id", "ascending")]
    return links.sort_by(keys).to_pylist()


@dataclass(frozen=True)
class Explainer:
    """`entities` has kept ENTITY_ROWS and `links` kept LINK_ROWS. `result` is the count's JSON.

    `own_keys` has the keys of the user's own blocking rules.
    """

    table: Table
    originals: Originals
    matcher: Matcher
    entities: Frame
    links: Frame
    result: Mapping[str, Any]
    own_keys: Frame | None

    def entity_ids(self, record_ids: Iterable[str]) -> dict[str, int]:
        """Return the entity of each of these records that the table has."""
        rows = self.entities.filter(partial(is_among, "record_id", pa.array(list(record_ids), pa.string()))).collect()
        return dict(zip(rows["record_id"].to_pylist(), rows["entity_id"].to_pylist(), strict=True))

    def records(self, record_ids: Sequence[str]) -> list[Record]:
        """Return these records with all their values. Raises InputError for an ID that no record has."""
        entity_of = self.entity_ids(record_ids)
        if unknown := [each for each in record_ids if each not in entity_of]:
            raise InputError(f"No record has the ID {unknown[0]!r}. Give it as the record_id in entities/ has it.")
        values = self.originals.values_of(record_ids)
        return [Record(each, entity_of[each], values.get(each, {})) for each in record_ids]

    def members(self, entity: int, most: int = _MOST_LINKS_IN_CHAINS) -> list[str]:
        """Return the sorted IDs of the entity's records. Raises InputError if there are over `most`."""
        members = of_entities(self.entities, [entity]).select("record_id")
        if members.count() > most:
            raise InputError(
                f"Entity {entity} has over {most:,} records, which is too many to show. Query entities/ and links/ "
                "for its rows."
            )
        return sorted(members.collect()["record_id"].to_pylist())

    def _links_of(self, entity: int) -> pa.Table:
        """Return the entity's links in a fixed order, so that of two equally short chains the same one is shown."""
        links = self.links.map(partial(_touching, entity), LINK_ROWS).collect()
        return links.sort_by([("chance", "descending"), ("left_id", "ascending"), ("right_id", "ascending")])

    def _texts(self, record_ids: Sequence[str]) -> list[str]:
        nodes = _nodes(record_ids)
        return self.table.with_labelled(np.unique(nodes)).labelled_texts(nodes).to_pylist()

    def _scored(self, rows: Sequence[Mapping[str, Any]]) -> list[Link]:
        """Add what each column contributes to rows that have two IDs, and perhaps the rest of LINK_ROWS."""
        if not rows:
            return []
        texts, links = self._texts([row[end] for row in rows for end in ("left_id", "right_id")]), []
        for row, left, right in zip(rows, texts[::2], texts[1::2], strict=True):
            blank_score, added = contributions(self.matcher, left, right)
            blank_score, added = round(blank_score, 9), {name: round(each, 9) for name, each in added.items()}
            score = round(blank_score + sum(added.values()), 9)
            known = {name: row[name] for name in ("kept", "chance", "label", "override") if name in row}
            links.append(Link(row["left_id"], row["right_id"], score, blank_score, added, **known))
        return links

    def _main_columns(self, link: Link, in_favour: bool) -> str:
        left, right = self._texts([link.left_id, link.right_id])
        return main_columns(link.contributions, left, right, in_favour)

    def _chain(self, kept: pa.Table, start: str, end: str) -> list[dict[str, Any]]:
        """Return the fewest kept links that lead from one record to another, each turned to point that way."""
        ends = nodes_of(kept["left_id"]), nodes_of(kept["right_id"])
        graph = Labels.said(Origin.LABEL, *ends, np.ones(len(kept), dtype=bool))
        chain, here = kept.take(graph.shortest_chain(*_nodes([start, end]).tolist())).to_pylist(), start
        for row in chain:
            if row["left_id"] != here:
                row["left_id"], row["right_id"] = here, row["left_id"]
            here = row["right_id"]
        return chain

    @cached_property
    def _candidates(self) -> Frame:
        """The pairs that the sampler proposed, drawn again. A result of schema 1 has only bands of characters."""
        used = self.result["sampler"]
        bands = CharacterBands(used["shingle_length"], used["weighting"], used["hashes_per_band"], used["bands"])
        choice = Choice(
            characters=bands,
            value_bands=tuple(map(tuple, used.get("value_bands", ()))),
            neighbours=used.get("neighbours", False),
            alone=bands,
            records=self.table.size,
            seed=self.result["seed"],
            expected_recall=used["expected_recall"],
            expected_pairs_per_record=used["expected_pairs_per_record"],
        )
        return candidate_pairs(self.table, choice, self.own_keys).keep()

    def _was_proposed(self, pair: Link) -> bool:
        [key] = pair_keys(_nodes([pair.left_id]), _nodes([pair.right_id]))
        return self._candidates.filter(partial(_has_key, key)).count() > 0

    def _why_together(self, pair: Link, chain: Sequence[Link]) -> Reason:
        if len(chain) == 1 and pair.label == 1:
            return Reason("linked", "Joined because a person has said that they are the same.")
        if len(chain) == 1:
            return Reason("linked", f"Joined mainly because {self._main_columns(pair, in_favour=True)}.")
        how = f"Joined through a chain of {counted(len(chain), 'link')}."
        verdict = "they also match, mainly because" if pair.score > 0 else "they do not match, mainly because"
        return Reason("linked", f"{how} Compared directly, {verdict} {self._main_columns(pair, pair.score > 0)}.")

    def _why_apart(self, records: Sequence[Record], pair: Link, between: Sequence[Link]) -> Reason:
        members = [self.members(record.entity_id) for record in records]
        if rule := self.rule_between(*members):
            return Reason("rule", f"A rule keeps their entities apart. {rule}")
        if refusal := next((link for link in (pair, *between) if link.label == 0), None):
            said = f"{refusal.left_id} and {refusal.right_id} are different"
            return Reason("rule" if refusal.override else "answer", f"A person has said that {said}.")
        if any(link.is_carried for link in (pair, *between)):
            return Reason("carried", "Kept apart as at the last recount, though this count alone would join them.")
        if pair.score <= 0:
            return Reason(
                "scored_too_low",
                f"Kept apart mainly because {self._main_columns(pair, in_favour=False)}. They scored "
                f"{pair.score:+.2f}, and a match needs more than 0.",
            )
        scored = f"They scored {pair.score:+.2f}, mainly because {self._main_columns(pair, in_favour=True)}."
        if pair.chance is None and not between and not self._was_proposed(pair):
            cure = "To compare such pairs, add --block-on or raise --pairs-per-record."
            return Reason(
                "never_sampled", f"Kept apart because blocking never paired them for comparison. {scored} {cure}"
            )
        if all(len(each) == 1 for each in members):
            return Reason(
                "scored_too_low",
                f"Kept apart because in this table a link like theirs is less likely true than false. {scored}",
            )
        return Reason(
            "split_by_linkage", f"Kept apart because their two entities are not alike enough on average. {scored}"
        )

    def overrides(self) -> list[tuple[str, str, int]]:
        """Return the two IDs and the label of each override that the count obeyed."""
        rows = self.links.filter(itemgetter("override")).collect().to_pylist()
        return sorted((row["left_id"], row["right_id"], row["label"]) for row in rows)

    def rule_between(self, one: Sequence[str], other: Sequence[str]) -> str | None:
        """Return a sentence on the rule that forbids joining these two sets of records, if one does."""
        constraints, own = self.table.constraints, _nodes(one)
        nodes = np.union1d(own, _nodes(other))
        is_own = np.isin(nodes, own)
        firsts = np.flatnonzero(is_own)[:1], np.flatnonzero(~is_own)[:1]
        [rule] = broken_rules(claims_of(constraints, nodes), np.where(is_own, *firsts), *firsts)
        if rule == NO_RULE:
            return None
        if rule < len(constraints.must_agree):
            return f"They have different values in {constraints.rules[rule]!r}, which --must-agree names."
        return f"Each has a record in the list {constraints.rules[rule]!r}, which --no-repeats names."

    def pair(self, one: str, other: str) -> PairExplanation:
        """Explain why two records are in one entity, or in two."""
        if one == other:
            raise InputError("The two IDs are the same. Give two different ones, or one alone to see its entity.")
        first, second = records = self.records([one, other])
        links = self._links_of(first.entity_id)
        ends = pa.array([one, other])
        is_direct = np.asarray(pc.and_(pc.is_in(links["left_id"], ends), pc.is_in(links["right_id"], ends)), dtype=bool)
        known: dict[str, Any] = next(iter(links.filter(is_direct).to_pylist()), {})
        [pair] = self._scored([{**known, "left_id": one, "right_id": other}])
        if first.entity_id == second.entity_id:
            chain = self._scored(self._chain(links.filter(links["kept"]), one, other))
            return PairExplanation(True, self._why_together(pair, chain), records, pair, chain)
        others = _by_chance(_touching(second.entity_id, links.filter(~is_direct)), "descending")
        refusals = [row for row in others[MOST_MISSES:] if row["label"] == 0][:1]
        between = self._scored([*others[:MOST_MISSES], *refusals])
        return PairExplanation(False, self._why_apart(records, pair, between), records, pair, [pair, *between])

    def entity(self, record_id: str) -> EntityExplanation:
        """Explain a record's entity: its records, the links that hold it together, and its nearest misses."""
        [record] = self.records([record_id])
        members, links = self.members(record.entity_id), self._links_of(record.entity_id)
        kept = _by_chance(links.filter(links["kept"]), "ascending")[:MOST_RECORDS]
        misses = _by_chance(links.filter(pc.invert(links["kept"])), "descending")[:MOST_MISSES]
        shown = [record_id, *(each for each in members if each != record_id)][:MOST_RECORDS]
        far_ends = [row["right_id" if row["left_entity_id"] == record.entity_id else "left_id"] for row in misses]
        records, scored = self.records([*shown, *dict.fromkeys(far_ends)]), self._scored([*kept, *misses])
        return EntityExplanation(
            entity_id=record.entity_id,
            size=len(members),
            records=records[: len(shown)],
            links=scored[: len(kept)],
            near_misses=scored[len(kept) :],
            neighbours=records[len(shown) :],
        )

    def explain(self, one: Any, other: Any) -> PairExplanation | EntityExplanation:
        """Explain the pair of two IDs, or the entity of the first if the `other` is None."""
        return self.entity(str(one)) if other is None else self.pair(str(one), str(other))
