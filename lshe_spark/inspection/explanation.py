"""An explanation of a pair of records, or of one record's entity, and how it is printed. It holds record values."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Literal

from lshe_spark.clustering.draws import LIKELY
from lshe_spark.core.plurals import counted
from lshe_spark.core.printing import printable
from lshe_spark.outputs.display.terminal import text_table

ReasonCode = Literal["linked", "rule", "answer", "scored_too_low", "never_sampled", "split_by_linkage", "carried"]
START = "(with no evidence)"  # what a link's intercept is called beside the columns
_table = partial(text_table, width=110)


@dataclass(frozen=True)
class Record:
    """A record with its `values` as the user wrote them, by column."""

    record_id: str
    entity_id: int
    values: dict[str, str]


@dataclass(frozen=True)
class Link:
    """A pair of records. Its `score` is the `intercept` plus the `contributions`, and a score over 0 is a match.

    The `intercept` is the score of two blank records. `chance` is the match probability, or None if the count did not
    weigh this pair. `label` is what a person said of it, in a label or, if `override` is true, in an override.
    """

    left_id: str
    right_id: str
    score: float
    intercept: float
    contributions: dict[str, float]
    kept: bool = False
    chance: float | None = None
    label: int | None = None
    override: bool = False

    @property
    def is_carried(self) -> bool:
        """Whether a recount decided the link as the night before had, though its match probability says otherwise."""
        return self.label is None and self.chance is not None and self.kept != (self.chance > LIKELY)

    @property
    def standing(self) -> str:
        """A few words on what became of the link."""
        if self.label is not None:
            return f"{'joined' if self.label else 'kept apart'} by {'an override' if self.override else 'an answer'}"
        chance = "" if self.chance is None else f", with a match probability of {self.chance:.1%}"
        carried = " as at the last recount" if self.is_carried else ""
        return ("kept" if self.kept else "not kept") + carried + chance


@dataclass(frozen=True)
class Reason:
    code: ReasonCode
    sentence: str


def _links_table(title: str, links: Sequence[Link]) -> list[str]:
    rows = [[each.left_id, each.right_id, f"{each.score:+.2f}", each.standing] for each in links]
    return [title, _table(["Record", "Record", "Score", "Link"], rows)] if links else []


@dataclass(frozen=True)
class _Explanation:
    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


@dataclass(frozen=True)
class PairExplanation(_Explanation):
    """Why two records are one entity or two.

    `pair` compares the two directly. `links` is the chain that joins them, or else that pair and then the likeliest
    links between their two entities.
    """

    same_entity: bool
    reason: Reason
    records: list[Record]
    pair: Link
    links: list[Link]

    def __str__(self) -> str:
        (one, other), added = self.records, self.pair.contributions
        rows = [
            [name, one.values.get(name, ""), other.values.get(name, ""), f"{added[name]:+.2f}" if name in added else ""]
            for name in dict.fromkeys([*one.values, *added])
        ]
        rows = [[START, "", "", f"{self.pair.intercept:+.2f}"], *rows, ["Score", "", "", f"{self.pair.score:+.2f}"]]
        verdict = "the same entity" if self.same_entity else "different entities"
        parts = [
            printable(f"{one.record_id} and {other.record_id} are {verdict}. {self.reason.sentence}"),
            _table(["Column", one.record_id, other.record_id, "Adds to the score"], rows),
        ]
        if self.same_entity:
            return "\n\n".join([*parts, *_links_table("The chain that joins them:", self.links)])
        return "\n\n".join([*parts, *_links_table("Other links between their entities:", self.links[1:])])


@dataclass(frozen=True)
class EntityExplanation(_Explanation):
    """The entity of one record, which is the first of the `records`. Of a large one, only some records are listed.

    `links` holds the entity together, weakest first. `near_misses` are the likeliest links to other entities, and
    `neighbours` has the records at their far ends.
    """

    entity_id: int
    size: int
    records: list[Record]
    links: list[Link]
    near_misses: list[Link]
    neighbours: list[Record]

    def __str__(self) -> str:
        def listed(records: Sequence[Record]) -> str:
            header = ["Record", *records[0].values]
            return _table(header, [[each.record_id, *each.values.values()] for each in records])

        shown = "" if self.size == len(self.records) else f" The first {len(self.records)} are shown."
        heading = f"{self.records[0].record_id} is in entity {self.entity_id}, of {counted(self.size, 'record')}."
        parts = [printable(heading + shown), listed(self.records), *_links_table("Its links:", self.links)]
        if not self.near_misses:
            return "\n\n".join([*parts, "No link to another entity came close."])
        return "\n\n".join([*parts, *_links_table("Its nearest misses:", self.near_misses), listed(self.neighbours)])
