"""Count what a table's normalisation turns into gaps, and say so without quoting a value."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.notices import Notice
from lshe_spark.core.plurals import counted
from lshe_spark.inputs.names import example_ids
from lshe_spark.records.cleaning.rules import Normalisation

TALLY = pa.schema([("column", pa.string()), ("records", pa.int64()), ("example", pa.string())])
OLD_MODEL = Notice(
    "model_without_placeholders",
    "The records hold placeholders, which this model was trained to take as values, so unidentified records may be "
    "counted as one entity. Train a new model.",
)
_TOO_LITTLE = ""  # no column has this name


def copies(example: str) -> Notice:
    return Notice(
        "many_copies",
        f"Far more records are copies of {example_ids([example])} than of any other, and they are compared as they "
        "stand. If its values stand for unknown, name them with --placeholders.",
    )


def tally_gaps(columns: Sequence[str], records: pa.Table) -> pa.Table:
    """Return, for each column, how many of these CLEANED records had a placeholder blanked, and one of their IDs.

    Records that were blanked whole, for having too little text, are tallied under the name _TOO_LITTLE.
    """
    lost, names = records["lost"].combine_chunks(), [*columns, _TOO_LITTLE]
    places, ids = np.asarray(lost.flatten()), records["id"].take(pc.list_parent_indices(lost))
    tallies = [
        {"column": names[place], "records": len(its := ids.filter(places == place)), "example": pc.min(its).as_py()}
        for place in np.unique(places)
    ]
    return pa.Table.from_pylist(tallies, TALLY)


def report(rules: Normalisation, columns: Sequence[str], tally: pa.Table) -> tuple[dict[str, Any], list[Notice]]:
    """Return what the result's `input` says of the placeholders, and the warnings about them."""
    counts, examples = Counter[str](), dict[str, str]()
    for name, records, example in zip(*tally.to_pydict().values(), strict=True):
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
    described = {"placeholders": found, "unidentified_records": counts[_TOO_LITTLE]}
    return described | {"day_numbers": dict(rules.day_numbers)}, warnings
