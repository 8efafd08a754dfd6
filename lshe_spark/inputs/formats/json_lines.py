"""JSON Lines, or one array of objects. Arrow's reader would refuse a key that is a number here and a string there."""

import itertools
import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa

from lshe_spark.core.errors import InputError
from lshe_spark.inputs.column_types import EXACT_IN_A_FLOAT, type_of_cells
from lshe_spark.inputs.formats.dedupe_training import PAIR_COLUMNS, is_training_file, training_records
from lshe_spark.inputs.formats.source import Source
from lshe_spark.inputs.formats.text_file import TextFile
from lshe_spark.inputs.names import unique_names

_BATCH_ROWS = 20_000
_TRAINING = re.compile(r'\{"(match|distinct)":[\[{]')


def _start(text: TextFile) -> str:
    """Return the file's first characters, without any spaces."""
    return "".join(next(text.blocks(1000), "")[:1000].split())


def looks_like_json(text: TextFile) -> bool:
    by_name = re.search(r"\.(jsonl?|ndjson)(\.\w+)?$", text.file.location, re.IGNORECASE)
    return bool(by_name) or _start(text).startswith(('{"', '[{"'))


def _training_file(text: TextFile) -> dict[str, Any] | None:
    """Return the document if this is dedupe's training file, and not records whose first key is `match`."""
    with suppress(ValueError, RecursionError):
        if _TRAINING.match(_start(text)) and is_training_file(document := json.loads("".join(text.lines()))):
            return dict(document)
    return None


def _objects(text: TextFile) -> Iterator[dict[str, Any]]:
    """Yield the file's objects, whether they are all in one array or one to a line."""
    is_array = _start(text).startswith("[")
    arrays = ["".join(text.lines())] if is_array else (f"[{line.strip()}]" for line in text.lines())
    for lines_before, array in enumerate(arrays):
        try:
            found = json.loads(array)
        except (ValueError, RecursionError) as failure:
            raise InputError(
                f"Line {lines_before + getattr(failure, 'lineno', 1):,} of {text.file} is not valid JSON. Write one "
                "object to a line, or one array of objects, with no comments and no comma after the last item."
            ) from None
        if not all(isinstance(each, dict) for each in found):
            where = "The array in" if is_array else f"Line {lines_before + 1:,} of"
            raise InputError(f"{where} {text.file} holds a value that is not a JSON object. Write each record as one.")
        yield from found


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return a record's values by their paths, such as `person.name`, as `flattened` names a struct's fields."""
    values: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, list) and set(map(type, value)) == {dict}:
            value = {inner: [each.get(inner) for each in value] for inner in dict.fromkeys(itertools.chain(*value))}
        if isinstance(value, dict):
            values |= _flat(value, f"{prefix}{key}.")
        else:
            values[prefix + key] = None if value == [] or value != value else value
    return values


def _spell(value: Any) -> str | None:
    if value is None:
        return None
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}"
    spelt = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return spelt if spelt.isascii() else spelt.encode("utf-8", "replace").decode()  # JSON allows half a surrogate pair


def _column_types(records: Iterator[dict[str, Any]]) -> dict[str, pa.DataType]:
    """Return each key's type: that of its values if they are all numbers or all Boolean, and otherwise text."""
    kinds: dict[str, set[type]] = defaultdict(set)
    for record in records:
        for key, value in record.items():
            kinds[key].add(str if type(value) is int and abs(value) > EXACT_IN_A_FLOAT else type(value))
    # Where an object is null, it is its fields that are empty.
    objects = {key[: dot.start()] for key in kinds for dot in re.finditer(r"\.", key)}
    return {key: type_of_cells(found) for key, found in kinds.items() if found != {type(None)} or key not in objects}


def open_json(text: TextFile) -> Source:
    training = _training_file(text)
    objects = partial(training_records, training, str(text.file)) if training else partial(_objects, text)
    types = _column_types(map(_flat, objects())) or dict.fromkeys(PAIR_COLUMNS if training else (), pa.string())
    if not types:
        raise InputError(f"{text.file} is empty. It needs a JSON object on each line.")
    schema = pa.schema(zip(unique_names(list(types)), types.values(), strict=True))

    def column(records: list[dict[str, Any]], key: str) -> list[Any]:
        values = [record.get(key) for record in records]
        return list(map(_spell, values)) if types[key] == pa.string() else values

    def read(_: Counter[str]) -> Iterator[pa.Table]:
        records = map(_flat, objects())
        while some := list(itertools.islice(records, _BATCH_ROWS)):
            yield pa.table([column(some, key) for key in types], schema=schema)

    return Source(schema, read, text.file.size, {"format": "json", "encoding": text.encoding}, warnings=text.warnings)
