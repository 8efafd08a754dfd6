"""Invented tables whose columns predict each other at several levels: ledgers, households and staff lists.

Every table has `record_id` first and the truth, `entity_id`, last. The seed also draws the columns and their habits.
"""

import datetime
import itertools
import random
import string
from collections.abc import Callable

import pyarrow as pa

Row = dict[str, str]
_SYLLABLES = [first + vowel + last for first in "bdfghjklmnprstvw" for vowel in "aeiou" for last in ("", "l", "n", "r")]
_LEGAL_FORMS = (("Ltd", "Limited"), ("Inc", "Incorporated"), ("plc", "PLC"), ("GmbH", "G.m.b.H."))


def _word(rng: random.Random) -> str:
    return "".join(rng.choices(_SYLLABLES, k=rng.randint(2, 3)))


def _skewed(rng: random.Random, count: int) -> Callable[[], int]:
    """Return a function that draws one of `count` numbers, the low ones far more often."""
    weights = list(itertools.accumulate(1 / (rank + 1 + count / 50) for rank in range(count)))
    return lambda: rng.choices(range(count), cum_weights=weights)[0]


def _vocabulary(rng: random.Random, size: int) -> Callable[[], str]:
    words, draw = [_word(rng) for _ in range(size)], _skewed(rng, size)
    return lambda: words[draw()]


def _with_typo(rng: random.Random, value: str, chance: float) -> str:
    if not value or rng.random() >= chance:
        return value
    place = rng.randrange(len(value))
    slip = rng.choice(string.digits if value[place].isdigit() else string.ascii_lowercase)
    return value[:place] + slip + value[place + 1 :]


def _day(first_year: int, days: int) -> str:
    return str(datetime.date(first_year, 1, 1) + datetime.timedelta(days))


class _World:
    """Draws names and addresses from vocabularies of its own."""

    def __init__(self, rng: random.Random) -> None:
        self._rng = rng
        self.first_name, self.last_name, self.word = (_vocabulary(rng, size) for size in (400, 2000, 1500))
        self._towns = [(_word(rng), str(rng.randrange(10_000, 99_999))) for _ in range(rng.choice([40, 300]))]
        self._town = _skewed(rng, len(self._towns))

    def home(self) -> Row:
        town, postcode = self._towns[self._town()]
        address, phone = f"{self._rng.randint(1, 200)} {self.word()} road", f"07{self._rng.randrange(10**9):09}"
        return {"address": address, "town": town, "postcode": postcode, "phone": phone}

    def words(self, fewest: int, most: int) -> str:
        return " ".join(self.word() for _ in range(self._rng.randint(fewest, most)))


def _table(rng: random.Random, rows: list[Row], columns: list[str]) -> pa.Table:
    rng.shuffle(rows)
    values = {name: [row[name] for row in rows] for name in (*columns, "entity_id")}
    return pa.table({"record_id": list(map(str, range(1, len(rows) + 1))), **values})


def generate_ledger(records: int, seed: int, columns: list[str] | None = None) -> pa.Table:
    """Return orders or payments, several to a customer. The customers are the entities."""
    rng = random.Random(f"ledger/{seed}")
    world, firms, typos = _World(rng), rng.random() < 0.5, rng.choice([0, 0.03, 0.1])
    own = ["name", *rng.choice([[], ["postcode"], ["address", "town"], ["address", "town", "postcode", "phone"]])]
    varying = rng.choice([["date"], ["date", "due"], ["date", "year"], ["year"]])
    varying += rng.choice(
        [["amount"], ["product", "quantity", "total"], ["product", "code", "price"], ["amount", "memo"]]
    )
    varying += rng.choice([[], ["branch"]])
    products = [(world.words(2, 3), f"P{code:05}", rng.randrange(100, 9999)) for code in range(rng.choice([40, 400]))]
    product, branch = _skewed(rng, len(products)), _vocabulary(rng, 30)
    days, loyalty, tail = rng.choice([700, 3650]), rng.uniform(0, 0.8), rng.uniform(0.8, 1.6)
    rows: list[Row] = []
    while len(rows) < records:
        entity, home, usual_branch, forms = str(len(rows)), world.home(), branch(), rng.choice(_LEGAL_FORMS)
        name = world.words(2, 3) if firms else f"{world.first_name()} {world.last_name()}"
        for _ in range(min(int(1.5 * rng.paretovariate(tail)), 80)):
            written = {**home, "name": f"{name} {forms[rng.random() < 0.2]}" if firms else name}
            day, (title, code, cents), quantity = rng.randrange(days), products[product()], rng.randint(1, 3)
            rows.append(
                {column: _with_typo(rng, value, typos) for column, value in written.items()}
                | {"date": _day(2012, day), "due": _day(2012, day + 30), "year": _day(2012, day)[:4]}
                | {"amount": str(int(float(f"{rng.lognormvariate(7, 1):.2g}"))), "memo": world.words(5, 12)}
                | {"product": title, "code": code, "price": f"{cents / 100:.2f}", "quantity": str(quantity)}
                | {"total": f"{cents * quantity / 100:.2f}", "entity_id": entity}
                | {"branch": usual_branch if rng.random() < loyalty else branch()}
            )
    return _table(rng, rows[:records], columns or own + varying)


def generate_members(
    records: int, seed: int, columns: list[str] | None = None, repeated: float | None = None
) -> pa.Table:
    """Return people who share a home, an employer or a town. The people are the entities.

    A share `repeated` of them have a second record.
    """
    rng = random.Random(f"members/{seed}")
    world, typos, drawn_share = _World(rng), rng.choice([0.03, 0.1, 0.2]), rng.choice([0, 0.05, 0.15, 0.3])
    shared = [["last_name", "address", "town", "phone"], ["employer", "address", "town"], ["town", "postcode"]][
        seed % 3
    ]
    own = ["first_name"] if "last_name" in shared else rng.choice([["name"], ["first_name", "own_last_name"]])
    columns = columns or own + rng.choice([[], ["born"], ["born", "sex"]]) + shared
    rows: list[Row] = []
    while len(rows) < records:
        group = {**world.home(), "last_name": world.last_name(), "employer": world.words(2, 3)}
        for _ in range(rng.randint(1, 4) if "last_name" in columns else min(int(3 * rng.paretovariate(1.2)), 40)):
            first, last = world.first_name(), world.last_name()
            person = group | {"first_name": first, "own_last_name": last, "name": f"{first} {last}"}
            person |= {"born": _day(1940, rng.randrange(25_000)), "sex": rng.choice("fm"), "entity_id": str(len(rows))}
            rows.append(person)
            if rng.random() < (drawn_share if repeated is None else repeated):
                rows.append(person | {name: _with_typo(rng, person[name], typos) for name in columns})
    return _table(rng, rows[:records], columns)
