"""A result as one row of a table. Every result gives the same columns and types, so rows can be appended."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import pyarrow as pa

RESULT_ROW = pa.schema(
    [
        ("time", pa.timestamp("us", "UTC")),
        ("records", pa.int64()),
        ("estimate", pa.float64()),
        ("standard_error", pa.float64()),
        ("low", pa.float64()),
        ("high", pa.float64()),
        ("trusted", pa.bool_()),
        ("audited", pa.bool_()),
        ("components", pa.int64()),
        ("candidate_pairs", pa.int64()),
        ("notice_codes", pa.string()),
        ("warnings", pa.string()),
        ("estimator", pa.string()),
        ("engine", pa.string()),
        ("fingerprint", pa.string()),
        ("version", pa.string()),
    ]
)


def result_row(result: Mapping[str, Any]) -> pa.Table:
    """Return one RESULT_ROW from `Result.to_dict()`."""
    time = result["input"].get("run", {}).get("time")
    low, high = result["interval"]
    derived = {
        "time": time and datetime.fromisoformat(time),
        "low": low,
        "high": high,
        "notice_codes": ",".join(each["code"] for each in result["notices"]),
        "warnings": "\n".join(result["warnings"]),
        "fingerprint": result["input"].get("fingerprint", ""),
    }
    return pa.Table.from_pylist([{**result, **derived}], RESULT_ROW)
