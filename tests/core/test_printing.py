import pyarrow as pa
import pytest

import lshe_spark
from lshe_spark.cli import main

STEERING = "a\x1b[2J\x9b"


def test_the_name_of_a_list_or_a_column_cannot_steer_the_terminal(people):
    lists = pa.array([STEERING, "b"] * 50)
    records = people.records[:100].append_column("list", lists).append_column(f"same {STEERING}", [["x"] * 100])
    shown = str(lshe_spark.estimate(records, id_column="record_id", source_column="list", engine="local", quiet=True))
    assert "Sources:      a [2J" in shown
    assert "same a [2J" in shown
    assert not {"\x1b", "\x9b"} & set(shown)


def test_nor_can_a_name_in_an_error(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["estimate", str(tmp_path / f"{STEERING}.csv"), "--engine", "local"])
    assert "a [2J .csv" in capsys.readouterr().err
