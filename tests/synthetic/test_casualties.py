import re

import pytest

from lshe_spark.synthetic.casualties import generate_casualties


def test_the_simulation_has_the_shape_of_the_papers_data():
    table = generate_casualties(10_000, seed=1)
    assert table == generate_casualties(10_000, seed=1) != generate_casualties(10_000, seed=2)
    frame = table.to_pandas()
    assert frame["entity_id"].nunique() / 10_000 == pytest.approx(190_000 / 354_996, rel=0.03)
    assert set(frame.groupby("entity_id")["source"].nunique()) == {1, 2, 3, 4}
    assert all(re.fullmatch("[\u0621-\u064a ]+", name) for name in frame["name"])
    words = frame["name"].str.split().str.len().groupby(frame["entity_id"])
    assert (words.max() > words.min()).mean() > 0.2
