"""Tables of invented people in regions that differ in size, in duplicates and in damage."""

import random

import pyarrow as pa

from lshe_spark.synthetic.people import FIELDS, generate_people

_MISFILED = 0.03  # the chance that a record names a region at random
_NO_REGION = 0.02


def generate_regions(records: int, seed: int, regions: int = 8) -> pa.Table:
    """Return a table of `record_id`, FIELDS, `region` and the truth, `entity_id`.

    Sizes fall as 1 / rank. Each region draws its own records per person, from 1.1 to 3, and its own noise, from 0.3 to
    4 times that of `generate_people`. One region in four has lost a further field from all its records.
    """
    rng = random.Random(f"regions/{seed}")
    names = [f"Region {number}" for number in range(1, regions + 1)]
    rows: list[dict[str, str]] = []
    for rank, name in enumerate(names, 1):
        size = round(records / rank / sum(1 / each for each in range(1, regions + 1)))
        noise, lost = 0.3 * (4 / 0.3) ** rng.random(), rng.choice(FIELDS) if rng.random() < 0.25 else None
        people = generate_people(size, rng.getrandbits(48), mean_size=rng.uniform(1.1, 3), noise=noise)
        for row in people.drop_columns(["record_id"]).to_pylist():
            region = "" if rng.random() < _NO_REGION else rng.choice(names) if rng.random() < _MISFILED else name
            fields = {field: "" if field == lost else row[field] for field in FIELDS}
            rows.append({**fields, "region": region, "entity_id": f"{rank}/{row['entity_id']}"})
    rng.shuffle(rows)
    return pa.Table.from_pylist([{"record_id": str(number), **row} for number, row in enumerate(rows, 1)])
