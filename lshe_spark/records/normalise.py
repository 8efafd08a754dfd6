"""Raw cell values to comparable text: Unicode, case, spaces, punctuation, gaps, numbers and dates.

Stored models rely on these rules: a change here needs a new model format version.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Context, Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.arrays import Array
from lshe_spark.core.cells import GAPS, in_one_chunk
from lshe_spark.core.threads import each_column
from lshe_spark.records.ascii_words import ascii_words
from lshe_spark.records.dates import DATE_WORDS, YEAR, as_date

FIELD_SEPARATOR = "\x1f"  # a control character, so no normalised value holds it


# Marks that writers add or omit freely: Latin accents, Hebrew points, Arabic vowels and hamzas, and the tatweel.
# Other marks, such as Devanagari's vowels, spell the word and stay.
_OPTIONAL_MARKS = re.compile(
    "[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u0610-\u061a\u064b-\u065f\u0670\u06d6-\u06ed\u0640\ufe00-\ufe0f]"
)
_APOSTROPHES = "'`\u2018\u2019\u02bb\u02bc\u02be\u02bf"
# What Unicode does not decompose, though writers use either form.
_VARIANTS = {
    **dict(zip("øłđðħ\u0131", "olddhi", strict=True)),
    "æ": "ae",
    "œ": "oe",
    "þ": "th",
    "\u0671": "\u0627",  # alef wasla
    **dict.fromkeys("\u0649\u06cc", "\u064a"),  # alef maksura and Persian yeh
    **dict.fromkeys("\u0629\u06c1\u06d5", "\u0647"),  # teh marbuta and the Urdu and Kurdish hehs
    "\u06a9": "\u0643",  # Persian kaf
    "\u066b": ".",
    "\u066c": ",",
    "\u2212": "-",  # the Arabic decimal and thousands signs, and the minus
}
_SPACE_IN_CHINESE = re.compile("(?<=[\u3400-\u9fff]) (?=[\u3400-\u9fff])")

# 1,234 is taken as thousands and 1.234 as a fraction. A comma that cannot mark thousands is a decimal comma.
_POINT_NUMBER = r"(?:\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d+)?|\d*\.\d+|[1-9]\d{0,2}(?:[ ']\d{3})+\.\d+"
_COMMA_NUMBER = r"(?:\d+|[1-9]\d{0,2}(?:[. ]\d{3})+),\d+"
_EXPONENT_NUMBER = r"\d(?:\.\d+e[-+]?|e[-+])\d\d?"
_NUMBER = re.compile(f"([-+]?)(?:({_POINT_NUMBER})|({_COMMA_NUMBER})|({_EXPONENT_NUMBER}))")
_FLOAT_DIGITS = 15  # those that survive a float, and that a spreadsheet shows
_PACKED_DATE = re.compile(r"^((?:1[89]|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])$")


class _Table(dict[int, str]):
    """For str.translate: works a character out when it is first met."""

    def __init__(self, rule: Callable[[str], str]) -> None:
        self._rule = rule

    def __missing__(self, code: int) -> str:
        self[code] = self._rule(chr(code))
        return self[code]


def _fold(character: str) -> str:
    if _OPTIONAL_MARKS.match(character) or unicodedata.category(character) == "Cf":
        return ""
    return str(unicodedata.digit(character)) if character.isdecimal() else _VARIANTS.get(character, character)


def _unpunctuate(character: str) -> str:
    if character in _APOSTROPHES:
        return ""
    category = unicodedata.category(character)
    return character if category[0] in "LMN" or category == "So" else " "


_FOLDED, _UNPUNCTUATED = _Table(_fold), _Table(_unpunctuate)


def _as_number(value: str) -> str | None:
    if not (number := _NUMBER.fullmatch(value)):
        return None
    sign, point, comma, exponent = number.groups()
    if exponent:
        point = f"{Decimal(exponent):f}"
    whole, _, fraction = point.partition(".") if point else comma.partition(",")
    whole = re.sub(r"\D", "", whole).lstrip("0") or "0"
    if len(whole) < _FLOAT_DIGITS < len((whole + fraction).strip("0")):
        whole, _, fraction = f"{Context(_FLOAT_DIGITS).create_decimal(f'{whole}.{fraction}'):f}".partition(".")
    plain = f"{sign.strip('+')}{whole}.{fraction}".rstrip("0").rstrip(".")
    return " ".join(packed.groups()) if (packed := _PACKED_DATE.match(plain)) else plain


def normalise_value(value: str, gaps: frozenset[str] = GAPS) -> str:
    """Return a value as it is compared: a standard number or date, or else lower-case words without punctuation.

    One of the `gaps` becomes empty. This function defines normalisation; `normalise_column` gives the same, faster.
    """
    value = value.strip()
    if value in gaps:
        return ""
    if value.isascii():
        value = value.lower()
    else:
        # An acute accent that stands for an apostrophe would decompose into a space.
        folded = unicodedata.normalize("NFKD", value.replace("\u00b4", "'")).casefold().translate(_FOLDED)
        value = unicodedata.normalize("NFC", folded).strip()
    if special := _as_number(value) or as_date(value):
        return special
    words = " ".join(value.translate(_UNPUNCTUATED).split())
    return words if words.isascii() else _SPACE_IN_CHINESE.sub("", words)


_ASCII_SPACE = "".join(filter(str.isspace, map(chr, range(128))))
_ASCII_BYTES = np.array([ord(_unpunctuate(chr(code).lower()) or "\0") for code in range(128)] + [32] * 128, np.uint8)
_BETWEEN = f"(?:[^a-z0-9]|{'|'.join(sorted(word for word in DATE_WORDS if word.isascii()))})"
_NUMBER_OR_DATE = rf"^(?:{_NUMBER.pattern}|(?:\d*{_BETWEEN})*{YEAR}(?:{_BETWEEN}\d*)*)$"
_ISO_DATE = rf"^{YEAR}-(?:0\d|1[0-2])-\d\d"
_ISO_TIME = rf"{_ISO_DATE}[ T]\d\d:\d\d(?::\d\d(?:\.\d{{1,9}})?)?Z?$"
_SHORT_FRACTION = r"^-?(?:0|[1-9]\d{0,6})\.\d{1,8}$"  # too short to be rounded, or to be a packed date


def _iso_times(values: pa.Array) -> pa.Array:
    digits = pc.replace_substring_regex(pc.utf8_rtrim(values, "Z"), r"\D", " ")
    with_seconds = pc.binary_join_element_wise(digits, "00", " ")
    to_the_second = pc.utf8_slice_codeunits(with_seconds, 0, len("yyyy mm dd hh mm ss"))
    return pc.replace_substring_regex(to_the_second, " 00 00 00$", "")


def _more_than_words(gaps: frozenset[str], values: pa.Array) -> pa.Array:
    """Return the normalised form of values that may be more than ASCII words."""
    words, _ = ascii_words(values, _ASCII_BYTES)
    trimmed = pc.ascii_trim(values, _ASCII_SPACE)
    lower = pc.ascii_lower(trimmed)

    def are(pattern: str, texts: pa.Array = trimmed) -> Array:
        return np.asarray(pc.match_substring_regex(texts, pattern))

    times, fractions = are(_ISO_TIME), are(_SHORT_FRACTION)
    known = times | fractions | (are(rf"{_ISO_DATE}$|^\d+$") & ~are(_PACKED_DATE.pattern, pc.ascii_ltrim(lower, "0")))
    special = are(r"[^\x00-\x7f]") | np.asarray(pc.is_in(trimmed, pa.array(gaps, pa.string())))
    special |= are(_NUMBER_OR_DATE, lower) & ~known
    slowly = [normalise_value(each, gaps) for each in pc.filter(values, special).to_pylist()]
    for chosen, normalised in (
        (times, _iso_times(pc.filter(trimmed, times))),
        (fractions, pc.ascii_rtrim(pc.ascii_rtrim(pc.filter(trimmed, fractions), "0"), ".")),
        (special, pa.array(slowly, pa.string())),
    ):
        words = pc.replace_with_mask(words, chosen, normalised)
    return words


def normalise_column(values: pa.Array | pa.ChunkedArray, gaps: frozenset[str] = GAPS) -> pa.Array:
    """Return what `normalise_value` gives for each value, with nulls as empty strings. `gaps` are some of the GAPS.

    A compiled kernel handles plain ASCII values, and Arrow the commonest forms of times and fractions. The rest go to
    `normalise_value`, once for each distinct value.
    """
    if not len(values):
        return pa.array([], pa.string())
    words, doubtful = ascii_words(whole := pc.fill_null(in_one_chunk(values).cast(pa.string()), ""), _ASCII_BYTES)
    if not len(encoded := pc.filter(whole, doubtful).dictionary_encode()):
        return words
    return pc.replace_with_mask(words, doubtful, _more_than_words(gaps, encoded.dictionary).take(encoded.indices))


def record_texts(fields: Sequence[pa.Array | pa.ChunkedArray]) -> pa.Array:
    """Return one string for each record, which is its normalised fields joined by FIELD_SEPARATOR."""
    return pc.binary_join_element_wise(*each_column(normalise_column, fields), FIELD_SEPARATOR)


def split_fields(texts: pa.Array) -> list[pa.Array]:
    parts = pc.split_pattern(texts, FIELD_SEPARATOR)
    return [pc.list_element(parts, index) for index in range(len(parts[0]))]
