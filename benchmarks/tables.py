"""Generated tables that are unlike each other, each with `record_id` first and the truth, `entity_id`, last."""

import random
import string
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from benchmarks import large_tables
from benchmarks.generated.casualties import generate_casualties
from benchmarks.kinds import draw_kind
from lshe_spark.inputs.formats.source import ReadOptions
from lshe_spark.inputs.sources import open_source
from lshe_spark.synthetic.people import generate_people

Row = dict[str, str]
_RECORDS = 3000


def _lexicon(rng: random.Random, size: int) -> list[str]:
    return [
        "".join(rng.choice("bcdfghklmnprstv") + rng.choice("aeiou") for _ in range(rng.randint(1, 4)))
        for _ in range(size)
    ]


def _slip(rng: random.Random, word: str, chance: float) -> str:
    if rng.random() >= chance:
        return word
    place = rng.randrange(len(word))
    return word[:place] + rng.choice(["", *string.ascii_lowercase]) + word[place + 1 :]


def _table(rng: random.Random, records: int, entity: Callable[[], Callable[[], Row]]) -> pa.Table:
    """`entity` invents a thing, and returns a function that describes it afresh each time."""
    rows: list[Row] = []
    while len(rows) < records:
        describe, name = entity(), str(len(rows))
        rows += [{**describe(), "entity_id": name} for _ in range(rng.choice([1, 1, 1, 2, 2, 3, 5]))]
    rows = rows[:records]
    rng.shuffle(rows)
    return pa.Table.from_pylist([{"record_id": str(number), **row} for number, row in enumerate(rows, 1)])


def one_column(records: int, seed: int) -> pa.Table:
    people = generate_people(records, seed)
    line = pc.binary_join_element_wise(*(people[name] for name in ("given_name", "surname", "birth_date", "town")), " ")
    return pa.table({"record_id": people["record_id"], "line": line, "entity_id": people["entity_id"]})


def product_titles(records: int, seed: int) -> pa.Table:
    """Products come in ranges that differ only in a model code or a size; sellers reorder, drop and add words."""
    rng = random.Random(seed)
    brands, kinds, puffs, lines = (_lexicon(rng, size) for size in (60, 40, 30, 2000))
    waiting: list[list[str]] = []

    def entity() -> Callable[[], Row]:
        if not waiting:
            family = [rng.choice(brands), rng.choice(lines), rng.choice(kinds)]
            stem = "".join(rng.choices(string.ascii_uppercase, k=2))
            for code in rng.sample(range(100, 999), rng.randint(1, 4)):
                waiting.append([*family, f"{stem}-{code}", f"{rng.choice([16, 32, 64, 128])}GB"])
        parts = waiting.pop()

        def describe() -> Row:
            words = [_slip(rng, part, 0.05) for part in parts if rng.random() > 0.05] + rng.sample(
                puffs, rng.randint(0, 3)
            )
            if rng.random() < 0.4:
                rng.shuffle(words)
            return {"title": " ".join(words).replace("-", rng.choice(["-", "", " "]))}

        return describe

    return _table(rng, records, entity)


def long_descriptions(records: int, seed: int) -> pa.Table:
    rng = random.Random(seed)
    lexicon = _lexicon(rng, 20_000)
    weights = [1 / (rank + 3) for rank in range(len(lexicon))]
    sentences = [rng.choices(lexicon, weights, k=12) for _ in range(200)]

    def entity() -> Callable[[], Row]:
        words = rng.choices(lexicon, weights, k=rng.randint(60, 250))
        name = rng.sample(lexicon, 2)

        def describe() -> Row:
            kept = [
                _slip(rng, word, 0.03) for word in words[: int(len(words) * rng.uniform(0.4, 1))] if rng.random() > 0.1
            ]
            boilerplate = [word for sentence in rng.sample(sentences, rng.randint(0, 4)) for word in sentence]
            return {
                "name": " ".join(_slip(rng, word, 0.2) for word in name),
                "description": " ".join(kept + boilerplate),
            }

        return describe

    return _table(rng, records, entity)


def sparse_columns(records: int, seed: int) -> pa.Table:
    """Thirty columns, of which a record fills about seven."""
    rng = random.Random(seed)
    choices = [_lexicon(rng, rng.choice([4, 30, 300, 5000])) for _ in range(30)]

    def entity() -> Callable[[], Row]:
        known = {column: rng.choice(choices[column]) for column in rng.sample(range(30), 10)}
        return lambda: {
            f"c{column}": _slip(rng, known[column], 0.1) if column in known and rng.random() < 0.7 else ""
            for column in range(30)
        }

    return _table(rng, records, entity)


TABLES: dict[str, Callable[[int, int], pa.Table]] = {
    "people": generate_people,
    "noisy_people": lambda records, seed: generate_people(records, seed, mean_size=6, noise=2.5),
    "mostly_duplicates": lambda records, seed: generate_people(records, seed, mean_size=20),
    "voters": lambda records, seed: generate_people(records, seed, mean_size=1 / 0.79),
    "few_duplicates": lambda records, seed: generate_people(records, seed, mean_size=1.02),
    "no_duplicates": lambda records, seed: generate_people(records, seed, mean_size=1),
    "one_column": one_column,
    "product_titles": product_titles,
    "long_descriptions": long_descriptions,
    "sparse_columns": sparse_columns,
    "kinds": lambda records, seed: draw_kind(seed, records),
    "six_fields": large_tables.people,
    "casualties": lambda records, seed: generate_casualties(records, seed).drop_columns(["source"]),
}


def load_table(name: str, records: int | None, seed: int) -> pa.Table:
    """A generated table by name, or a CSV file. A drawn kind also draws its size, if it is given none."""
    if name == "kinds":
        return draw_kind(seed, records)
    if name in TABLES:
        return TABLES[name](records or _RECORDS, seed)
    return pa.concat_tables(open_source(name, ReadOptions()).batches())
