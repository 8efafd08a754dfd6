"""groups.csv, overlap_draws.csv and entity_audit.csv, which only some runs write."""

from collections.abc import Mapping
from typing import Any

from lshe_spark.outputs.result.as_tables import as_csv, groups_table
from lshe_spark.outputs.result.result import Result

GROUPS, DRAWS, CARDS = GROUP_FILES = ("groups.csv", "overlap_draws.csv", "entity_audit.csv")


def group_files(result: Result) -> dict[str, bytes]:
    """Return the contents, by file name, of the CSV files of groups, cards and overlap draws that the result has.

    Excel needs a byte order mark to read groups.csv as UTF-8. The draws are for R, which is better without one.
    """
    files = {} if result.groups is None else {GROUPS: as_csv(groups_table(result.groups), "utf-8-sig")}
    files |= {CARDS: as_csv(result._card_table(), "utf-8")} if result._card_table else {}
    return files | ({DRAWS: as_csv(result._overlap_draws(), "utf-8")} if result._overlap_draws else {})


def written_with(stored: Mapping[str, Any] | None) -> list[str]:
    """Return the names among GROUP_FILES that were written together with the `stored` result.json.

    A file that has any other of those names is the user's own.
    """
    stored = stored or {}
    written = {
        GROUPS: stored.get("groups") is not None,
        DRAWS: "draws" in (stored.get("sources") or {}),
        CARDS: stored.get("entity_audit") is not None,
    }
    return [name for name in GROUP_FILES if written[name]]
