"""The report's tables, worked out from the result."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from lshe_spark.outputs.result.result import Result

_EXACT_SIZES = 5  # larger clusters are grouped in ranges that double
_SHOWN_THRESHOLD = 0.5  # half of the SVM's margin


class Step(NamedTuple):
    name: str
    change: int
    reached: int


class SizeRange(NamedTuple):
    least: int
    most: int
    components: int
    records: int


def steps(result: Result) -> list[Step]:
    """Return the steps from the records to the estimate. Counts are rounded first, so that the changes add up."""
    reached: dict[str, float] = {"clusters": result.components}
    if parts := result.uncertainty.get("parts"):
        reached["links"] = result.estimate - parts["unseen"]
        reached["missed"] = result.estimate
    else:
        reached["formula"] = result.estimate
    counts = [result.records, *map(round, reached.values())]
    return [Step(name, count - before, count) for name, before, count in zip(reached, counts, counts[1:], strict=False)]


def size_ranges(sizes: Mapping[int, int]) -> list[SizeRange]:
    """Group the sizes: 1 to 5 singly, then 6 to 10, 11 to 20 and so on, each narrowed to the sizes that occur."""
    ranges: dict[int, list[int]] = {}
    for size in sorted(sizes):
        top = size if size <= _EXACT_SIZES else _EXACT_SIZES << ((size - 1) // _EXACT_SIZES).bit_length()
        ranges.setdefault(top, []).append(size)
    return [
        SizeRange(group[0], group[-1], sum(sizes[size] for size in group), sum(size * sizes[size] for size in group))
        for group in ranges.values()
    ]


def threshold_range(result: Result) -> tuple[float, float, float]:
    """Return a shift of the threshold, and the counts with the threshold lowered and raised by that much."""
    curve = result.diagnostics["threshold"]
    low, high = np.interp([-_SHOWN_THRESHOLD, _SHOWN_THRESHOLD], curve["scores"], curve["counts"])
    return _SHOWN_THRESHOLD, float(low), float(high)


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """Turn nested JSON into rows of a name and a text."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from flattened(inner, f"{name}.{key}" if name else str(key))
    elif isinstance(value, list | tuple) and any(isinstance(inner, Mapping) for inner in value):
        for place, inner in enumerate(value, 1):
            parts = (f"{key}: {text}" if key else text for key, text in flattened(inner))
            yield f"{name} {place}", "; ".join(parts)
    elif isinstance(value, list | tuple):
        if value:
            yield name, ", ".join(map(str, value))
    elif value is not None:
        yield name, value if isinstance(value, str) and value.strip() else repr(value)
