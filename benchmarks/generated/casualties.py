"""A simulation in the shape of the paper's Syrian data: four overlapping lists of invented deaths, in Arabic script.

The paper gives the number of records, the fields and the kinds of variation. Every rate here is a guess, made
before any count was run, and none was fitted to real records. The names are put together at random.
"""

# ruff: noqa: RUF001

import itertools
import random
from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import pyarrow as pa

FIELDS = ["name", "date_of_death", "governorate", "sex"]

_MEN = (
    "محمد أحمد علي خالد محمود عبدالله حسن إبراهيم حسين مصطفى عمر يوسف عبدالرحمن عبدالكريم ياسر سامر وليد جمال حسام "
    "ماهر زياد باسل طارق فادي هيثم عدنان صالح إسماعيل قاسم موسى عيسى سليمان جاسم نزار غسان رامي أيمن بلال أنس حمزة "
    "أسامة مازن نبيل سعيد عبدالرزاق عبدالقادر يحيى زكريا فراس عمار"
).split()
_WOMEN = "فاطمة مريم عائشة خديجة زينب أمينة هدى سارة نور رنا آمنة ليلى سميرة هبة إيمان رغد دعاء منى سعاد وفاء".split()
_CONSONANTS = "بتجحخدرزسشصطعغفقكلمنه"
# Arabic words set a root of three consonants in a pattern.
_PATTERNS = ("{}ا{}{}", "{}{}ي{}", "م{}{}و{}", "{}{}ا{}", "{}{}{}ان", "{}{}{}ي", "{}{}و{}")
_GOVERNORATES = {
    "ريف دمشق": 22, "حلب": 18, "حمص": 15, "إدلب": 11, "درعا": 9, "حماة": 7, "دير الزور": 6,
    "دمشق": 6, "اللاذقية": 2, "الرقة": 1.5, "الحسكة": 1, "طرطوس": 0.6, "القنيطرة": 0.6, "السويداء": 0.3,
}  # fmt: skip
_FIRST_DAY, _DAYS = date(2011, 3, 15), 1143  # to the end of April 2014, the period of the paper's data
_LOOSE_SPELLING = str.maketrans("أإآةى", "اااهي")


class _Source(NamedTuple):
    """The chances that it records a death of ordinary visibility, and that it gives the father's name."""

    name: str
    coverage: float
    long_names: float


# With these, a recorded death has about 1.87 records, as 354,996 records of 190,000 people do.
_SOURCES = (_Source("A", 0.45, 0.85), _Source("B", 0.39, 0.75), _Source("C", 0.34, 0.7), _Source("D", 0.29, 0.55))
_REPEATED = 0.02  # the chance that a source lists one death twice


class _Person(NamedTuple):
    given: str
    father: str
    grandfather: str
    family: str
    sex: str
    died: date
    governorate: str


@cache
def _names(kind: str) -> tuple[list[str], list[float]]:
    """Return real common names, then made-up rare ones, with cumulative Zipf weights."""
    rng = random.Random(kind)
    common, size, ending, flatness = {
        "man": (_MEN, 1500, "", 2),
        "woman": (_WOMEN, 800, "ة", 4),
        "family": (_MEN[:30], 25_000, "", 30),
    }[kind]
    names = dict.fromkeys(common)
    while len(names) < size:
        names[rng.choice(_PATTERNS).format(*rng.sample(_CONSONANTS, 3)) + ending] = None
    return list(names), list(itertools.accumulate(1 / (rank + flatness) for rank in range(size)))


def _name(rng: random.Random, kind: str) -> str:
    names, weights = _names(kind)
    return rng.choices(names, cum_weights=weights)[0]


def _governorate(rng: random.Random) -> str:
    return rng.choices(list(_GOVERNORATES), list(_GOVERNORATES.values()))[0]


def _incident(rng: random.Random) -> list[_Person]:
    """Return one death, or siblings who died together and differ only in their given names."""
    died = _FIRST_DAY + timedelta(days=int(rng.triangular(0, _DAYS, 0.55 * _DAYS)))
    family = rng.choice(["", "ال"]) + _name(rng, "family")
    father, grandfather, place = _name(rng, "man"), _name(rng, "man"), _governorate(rng)
    deaths = rng.choices([1, 2, 3, 5], [92, 5, 2, 1])[0]
    sexes = ["F" if rng.random() < (0.07 if deaths == 1 else 0.35) else "M" for _ in range(deaths)]
    siblings = {_name(rng, "woman" if sex == "F" else "man"): sex for sex in sexes}
    return [_Person(given, father, grandfather, family, sex, died, place) for given, sex in siblings.items()]


def _written_name(rng: random.Random, person: _Person, source: _Source) -> str:
    words = [person.given]
    if rng.random() < source.long_names:
        words += [person.father, person.grandfather] if rng.random() < 0.2 else [person.father]
    family = person.family
    if rng.random() < 0.1:
        family = family[2:] if family.startswith("ال") else "ال" + family
    name = " ".join([*words, family])
    if rng.random() < 0.04:
        name += " أبو " * (person.sex == "M") + " أم " * (person.sex == "F") + _name(rng, "man")
    if rng.random() < 0.4:
        name = name.replace("عبدال", "عبد ال")
    if rng.random() < 0.35:
        name = name.translate(_LOOSE_SPELLING)
    if rng.random() < 0.08:
        place = rng.randrange(len(name))
        name = name[:place] + rng.choice(["", rng.choice(_CONSONANTS), "ا" + name[place]]) + name[place + 1 :]
    return name


def _recorded(rng: random.Random, person: _Person, source: _Source) -> Sequence[str]:
    slip = rng.choices([0, 1, rng.randint(2, 7), rng.randint(8, 60)], [82, 11, 5, 2])[0] * rng.choice([-1, 1])
    return (
        _written_name(rng, person, source),
        "" if rng.random() < 0.01 else (person.died + timedelta(days=slip)).isoformat(),
        "" if rng.random() < 0.01 else _governorate(rng) if rng.random() < 0.06 else person.governorate,
        "" if rng.random() < 0.03 else person.sex,
    )


def generate_casualties(records: int, seed: int) -> pa.Table:
    """Return a table of `record_id`, `source`, FIELDS and the truth, `entity_id`.

    Some deaths are more visible to every source.
    """
    rng = random.Random(f"casualties/{seed}")
    people = enumerate(person for _ in itertools.count() for person in _incident(rng))
    rows: list[Sequence[str]] = []
    while len(rows) < records:
        entity, person = next(people)
        visibility = rng.uniform(0.4, 1.6)
        for source in _SOURCES:
            if rng.random() < source.coverage * visibility:
                copies = 1 + (rng.random() < _REPEATED)
                rows += [(source.name, *_recorded(rng, person, source), str(entity)) for _ in range(copies)]
    rows = rows[:records]
    rng.shuffle(rows)
    columns = {name: [row[place] for row in rows] for place, name in enumerate(["source", *FIELDS, "entity_id"])}
    return pa.table({"record_id": [str(number) for number in range(1, records + 1)], **columns})
