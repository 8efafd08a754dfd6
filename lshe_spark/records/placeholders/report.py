"""Count what a table's normalisation turns into gaps, and say so without quoting a value."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted
from lshe_spark.inputs.names import example_ids

Tally = dict[str, tuple[int, str]]  # by column, the number of records and the least of their IDs
_TOO_LITTLE = ""  # no column has this name


def copies(example: str) -> Notice:
    return Notice(
        "many_copies",
        f"Far more records are copies of {example_ids([example])} than of any other, and they are compared as they "
        "stand. If its values stand for unknown, name them with --placeholders.",
    )


def tally_gaps(columns: Sequence[str], ids: pa.ChunkedArray, lost: Sequence[Array]) -> Tally:
    """Tally the records that `lost` a placeholder in each column, and lastly those that were blanked whole."""
    masks = zip((*columns, _TOO_LITTLE), lost, strict=True)
    return {name: (int(mask.sum()), pc.min(ids.filter(mask)).as_py()) for name, mask in masks if mask.any()}


def report(columns: Sequence[str], tallies: Sequence[Tally]) -> tuple[dict[str, Any], list[Notice]]:
    """Return what the result's `input` says of the placeholders, and the warnings about them."""
    counts, examples = Counter[str](), dict[str, str]()
    for tally in tallies:
        for name, (records, example) in tally.items():
            counts[name] += records
            examples[name] = min(example, examples.get(name, example))

    def some(name: str) -> str:
        return f"{counted(counts[name], 'record')}, such as {example_ids([examples[name]])}"

    found = {name: {"records": counts[name], "example_id": examples[name]} for name in columns if counts[name]}
    warnings: list[Notice] = []
    if found:
        where = ", ".join(f"{name!r} ({some(name)})" for name in found)
        text = f"Placeholders were taken as gaps in {where}. Name any that is real with --real-values."
        warnings.append(Notice("placeholders", text))
    if counts[_TOO_LITTLE]:
        text = (
            f"Too little is known of {some(_TOO_LITTLE)}, to tell who is meant. Each is treated as a record with no "
            "text."
        )
        warnings.append(Notice("unidentified_records", text))
    return {"placeholders": found, "unidentified_records": counts[_TOO_LITTLE]}, warnings
