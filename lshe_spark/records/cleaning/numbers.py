"""Numbers that only their column explains: an accountant's negatives, and a spreadsheet's day numbers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.core.cells import with_rewritten
from lshe_spark.records.dates import YEAR
from lshe_spark.records.normalise import normalise_column

_DIGITS = r"\p{Nd}[\p{Nd}.,'\p{Zs}]*|[.,]\p{Nd}+"
_MINUS = "[-\u2212\u2013]"
_AMOUNT = rf"\p{{Sc}}?\s*({_DIGITS})\s*\p{{Sc}}?"
_NEGATIVE = rf"^\s*\p{{Sc}}?\s*(?:\(\s*{_AMOUNT}\s*\)|{_AMOUNT}\s*{_MINUS}|{_MINUS}{_AMOUNT})\s*\p{{Sc}}?\s*$"
_PRICE = rf"^\s*(?:\p{{Sc}}\s*({_DIGITS})|({_DIGITS})\p{{Sc}})\s*$"
_NEEDS_NO_SIGN = r"^-?[\d.]*$|[A-Za-z]"
_NUMBER, _DATE = r"^-?\d+(\.\d+)?$", rf"^{YEAR} \d\d \d\d"
_DAY_NUMBER = r"^[1-7]?\d{3,4}(\.\d+)?$"
_EPOCHS = ("1899-12-30", "1904-01-01")  # of most spreadsheets, and of those from old Macs
_MOST = 0.8  # of a dirty column's values
_CODE_WIDTHS = slice(4, 20)
_SLACK_DAYS = 3653
_COINCIDENCES = 10


def _share(values: pa.Array, pattern: str) -> float:
    return pc.mean(pc.match_substring_regex(values, pattern)).as_py() or 0.0


def _signed(written: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(pc.replace_substring_regex(written, _NEGATIVE, r"-\1\2\3"), _PRICE, r"\1\2")


def with_signs(written: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Rewrite `(42.5)`, `42.5-` and `-$42.5` as `-42.5`, and `$42.5` as `42.5`."""
    return with_rewritten(written, pc.invert(pc.match_substring_regex(written, _NEEDS_NO_SIGN)), _signed)


def holds_amounts(written: pa.ChunkedArray) -> bool:
    """Whether a column is one of quantities. In one of years or codes, `(1990)` and `90210-` have no sign."""
    values = normalise_column(with_signs(written))
    values = values.filter(pc.not_equal(values, ""))
    if _share(values, _NUMBER) < _MOST or _share(values, rf"^-?{YEAR}$") >= 0.5:
        return False
    digits = pc.ascii_ltrim(values, "-")
    widths = np.bincount(np.asarray(pc.binary_length(digits.filter(pc.ascii_is_decimal(digits)))))
    return not (widths[_CODE_WIDTHS] >= _MOST * len(values)).any()


def _is_day_number(values: pa.Array) -> pa.Array:
    """Return which values could be a spreadsheet's day numbers. A number that could be a year is taken as one."""
    return pc.and_not(pc.match_substring_regex(values, _DAY_NUMBER), pc.match_substring_regex(values, f"^{YEAR}$"))


def _moments(numbers: pa.Array, epoch: str) -> Array:
    seconds = np.round(np.asarray(numbers.cast(pa.float64())) * 86_400).astype(np.int64)
    return np.datetime64(epoch, "s") + seconds.astype("timedelta64[s]")


def with_dates(values: pa.Array, epoch: str) -> pa.Array:
    """Return the normalised values, with the day numbers among them as dates."""
    return with_rewritten(
        values, _is_day_number(values), lambda days: normalise_column(pa.array(_moments(days, epoch)).cast(pa.string()))
    )


def day_number_epoch(values: pa.Array) -> str | None:
    """Return the day from which a column's numbers count, if it holds dates and numbers that fall among them."""
    if not len(dates := values.filter(pc.match_substring_regex(values, _DATE))):
        return None
    numbers = values.filter(_is_day_number(values))
    if not len(numbers) or len(dates) + len(numbers) < _MOST * pc.sum(pc.not_equal(values, "")).as_py():
        return None
    days = pc.strptime(pc.utf8_slice_codeunits(dates, 0, 10), "%Y %m %d", "s", error_is_null=True).drop_null()
    if not len(known := np.asarray(days).astype("datetime64[D]").astype(np.int64)):
        return None
    met = {}
    for epoch in _EPOCHS:
        read = _moments(numbers, epoch).astype("datetime64[D]").astype(np.int64)
        if np.mean((read > known.min() - _SLACK_DAYS) & (read < known.max() + _SLACK_DAYS)) >= _MOST:
            met[epoch] = len(np.intersect1d(read, known))
    usual, best = _EPOCHS[0], max(met, key=met.__getitem__, default=None)
    if best and met[best] >= max(_COINCIDENCES, 2 * met.get(usual, 0)):
        return best
    return usual if usual in met else None
