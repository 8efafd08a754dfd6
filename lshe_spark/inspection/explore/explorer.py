"""An opened result with its corrections: the entities as they will be, and the steps that change them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lshe_spark.core.errors import InputError
from lshe_spark.core.settings import Settings
from lshe_spark.engines.seam import Engine
from lshe_spark.inspection.explainer import Explainer, of_entities
from lshe_spark.inspection.explore.corrections import NAME, Corrections, Entity
from lshe_spark.inspection.explore.entity_lines import EntityLines, lines_of
from lshe_spark.inspection.explore.rankings import summarise_entities
from lshe_spark.inspection.stored_run import DELIVERY, StoredRun
from lshe_spark.outputs.result import provenance
from lshe_spark.records.search import TableSearch

_LARGEST = 50_000  # records of an entity that is shown; they come to the driver, and a correction has a row for each
_MOST_PARTS = 50  # that one correction makes, since each two of them need a row


def digest(*entities: Entity) -> str:
    """Return a short name for these very entities, by which a step says what its page was showing."""
    return provenance.checksum(repr(entities).encode())[:16]


class Explorer:
    """The caller wraps every use in `computing`. `records` is the table, wherever it is now."""

    def __init__(self, stored: StoredRun, engine: Engine, explainer: Explainer, records: Any) -> None:
        self.stored, self.engine, self.explainer, self.records = stored, engine, explainer, records
        recorded, own = stored.run["settings"]["overrides"], provenance.locations(str(stored.folder / NAME))
        counted_with = [each for each in recorded if each and stored.located(each) == own]
        self._other_files = [stored.located(each) for each in recorded if each and each not in counted_with]
        has_others = len(recorded) > len(counted_with)
        self.corrections = Corrections(stored.folder, explainer.overrides() if has_others else ())
        # A file that is not on this machine has no recorded checksum.
        at_opening = provenance.checksum(self.corrections.content)
        self._counted = [stored.run["files"]["overrides"].get(each, at_opening) for each in counted_with]
        self.summaries = summarise_entities(explainer.entities)
        self._note_awaiting()

    @cached_property
    def search(self) -> TableSearch:
        return TableSearch(self.explainer.table.whole.records)

    def _note_awaiting(self) -> None:
        """Note the keys of the corrections that are `awaiting` a count, and each record's `promised` entity."""
        made = self.corrections.made
        named = {end for each in made for row in each.rows for end in (row.left, row.right)}
        entity_of = self.explainer.entity_ids(named) if named else {}
        self.awaiting = {each.key for each in made if not each.holds_in(entity_of)}
        self.promised = {
            record_id: entity
            for record_id, (correction, entity) in self.corrections.latest().items()
            if correction.key in self.awaiting
        }

    @property
    def needs_count(self) -> bool:
        """Whether the corrections are other than those that the result was counted with."""
        if self._counted:
            return self._counted != [provenance.checksum(self.corrections.content)]
        return bool(self.corrections.made)

    def summaries_of(self, entity_ids: Iterable[int]) -> dict[int, dict[str, Any]]:
        rows = of_entities(self.summaries, entity_ids).collect().to_pylist()
        return {row["entity_id"]: row for row in rows}

    def entity_named(self, query: str) -> dict[str, Any] | None:
        """Return the summary of the entity whose ID is the query, if there is one."""
        try:
            entity_id = int(np.int64(query))
        except (ValueError, OverflowError):
            return None
        return self.summaries_of([entity_id]).get(entity_id)

    def members(self, record_id: str) -> Entity:
        """Return the record's entity, as it will be once the corrections are applied."""
        [record] = self.explainer.records([record_id])
        if record_id in self.promised:
            return self.promised[record_id]
        return tuple(each for each in self.explainer.members(record.entity_id, _LARGEST) if each not in self.promised)

    def lines(self, *entities: Entity) -> list[EntityLines]:
        id_column = self.stored.run["settings"]["id_column"]
        columns = [name for name in self.explainer.originals.columns if name != id_column]
        return lines_of(list(map(self.explainer.records, entities)), columns, self.explainer.table.identifying)

    def _as_shown(self, record_ids: Sequence[str], shown: str) -> list[Entity]:
        entities = list(map(self.members, record_ids))
        if digest(*entities) != shown:
            raise InputError(
                "The entity has changed since this page was opened, so nothing was saved. Reload the page."
            )
        return entities

    def _make(self, entities: Sequence[Entity]) -> None:
        self.corrections.make(entities)
        self._note_awaiting()

    def take_out(self, record_id: str, shown: str, ticked: Collection[str], folded: bool, together: bool) -> str:
        """Take lines, each named by its first ID, out of the record's entity. Return the ID of a record that stays."""
        [entity] = self._as_shown([record_id], shown)
        [laid_out] = self.lines(entity)
        lines = laid_out.lines if folded else laid_out.unfolded
        parts = [line.ids for line in lines if line.ids[0] in ticked]
        leaving = {each for part in parts for each in part}
        staying = [each for each in entity if each not in leaving]
        if not leaving or not staying:
            raise InputError("Tick the lines that do not belong, and leave at least one unticked.")
        if not together and len(parts) > _MOST_PARTS:
            raise InputError(f"At most {_MOST_PARTS} lines can be made entities of their own at once. Tick fewer.")
        self._make([tuple(sorted(each)) for each in (staying, *([leaving] if together else parts))])
        return staying[0]

    def obstacle_to_joining(self, one: Entity, other: Entity) -> str | None:
        if one == other:
            return "These records are in one entity already."
        rule = self.explainer.rule_between(one, other)
        return rule and f"These entities cannot be joined. {rule} Correct the table, or leave out the rule."

    def join(self, one_id: str, other_id: str, shown: str) -> None:
        one, other = self._as_shown([one_id, other_id], shown)
        if obstacle := self.obstacle_to_joining(one, other):
            raise InputError(obstacle)
        self._make([tuple(sorted({*one, *other}))])

    def undo(self, key: str) -> None:
        self.corrections.undo(key)
        self._note_awaiting()

    def descriptions(self, record_ids: Collection[str]) -> dict[str, str]:
        """Return the identifying values of each of these records that the table has, as one text."""
        records, names = (
            self.explainer.records(list(self.explainer.entity_ids(record_ids))),
            self.explainer.table.identifying,
        )
        return {each.record_id: ", ".join(filter(None, map(each.values.get, names))) for each in records}

    def keep_out(self, intruders: Mapping[str, Collection[str]]) -> None:
        self.corrections.keep_out(intruders)
        self._note_awaiting()

    def intruders(self, entities: Collection[Entity]) -> dict[str, set[str]]:
        """Return, by its first ID, the other records that the count has put with each of these entities."""
        entity_of, members = self.explainer.entity_ids([each[0] for each in entities]), defaultdict(set)
        for row in of_entities(self.explainer.entities, entity_of.values()).collect().to_pylist():
            members[row["entity_id"]].add(row["record_id"])
        others = {each[0]: members[entity_of[each[0]]].difference(each) for each in entities if each[0] in entity_of}
        return {first: some for first, some in others.items() if some}

    @property
    def obstacle_to_counting(self) -> str | None:
        """Why the page cannot count again, with what to do in its place."""
        if self.stored.run["lasting_ids"]:
            return f"This is a recount's result. Name {self.corrections.name} as overrides in its TOML file."
        if not self.stored.names_all_inputs:
            return f"The count was given tables from Python. Count there, with {self.corrections.name} as overrides."
        return None

    def settings(self, where: Mapping[str, Any]) -> Settings:
        """Return the run's settings with the corrections, and with every file where it is now."""
        delivered = {name: self.stored.run["settings"][name] for name in DELIVERY}
        overrides = [*self._other_files, *[self.corrections.name] * bool(self.corrections.made)]
        return self.stored.settings({**where, **delivered, "overrides": overrides, "out": str(self.stored.folder)})

    @property
    def command(self) -> str | None:
        """The command that counts again with the corrections, if one can."""
        if self.obstacle_to_counting:
            return None
        settings = provenance.recorded_settings(self.settings({}))
        run = {"records": provenance.locations(self.records), "settings": settings}
        return provenance.repeat_command(run, settings["out"])
