"""Writes that fail lose nothing, and say where they failed."""

import errno
from pathlib import Path

import pyarrow as pa
import pytest

from lshe_spark import InputError
from lshe_spark.engines.files import needs_session, place, write_text
from lshe_spark.engines.parquet import write_batches
from lshe_spark.engines.places.hadoop import HadoopPlace
from lshe_spark.engines.places.local import LocalPlace
from tests.conftest import mounted


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_a_full_disk_is_reported_with_the_path(tmp_path):
    (file := tmp_path / "full").symlink_to("/dev/full")
    table = pa.table({"a": [1]})
    for write in (lambda: LocalPlace(file).write(b"1"), lambda: write_batches(file, table.schema, [table])):
        with pytest.raises(OSError, match="No space left") as raised:
            write()
        assert raised.value.filename == str(file)


def test_a_folder_moves_file_by_file_where_a_mounted_bucket_cannot_rename_it(tmp_path, monkeypatch):
    def files_only(source, target, rename=Path.replace):
        if source.is_dir():
            raise OSError(errno.ENOTSUP, "Operation not supported")
        return rename(source, target)

    write_text(tmp_path / "old" / "inner" / "file", "kept")
    monkeypatch.setattr(Path, "replace", files_only)
    LocalPlace(tmp_path / "old").move_to(LocalPlace(tmp_path / "new"))
    assert (tmp_path / "new" / "inner" / "file").read_text() == "kept"
    assert not (tmp_path / "old").exists()


def test_a_volume_is_a_mounted_path_only_on_databricks(monkeypatch):
    assert needs_session("dbfs:/Volumes/a/b")
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "17.3")
    assert str(place("dbfs:/Volumes/a/b")) == "/Volumes/a/b"


@pytest.mark.spark
@pytest.mark.parametrize(
    ("failing", "left"),
    [((), "new"), ((1,), "old"), ((2,), "old"), ((2, 3), None)],
    ids=["none", "setting aside", "moving in", "moving in and putting back"],
)
def test_a_whole_copy_survives_renames_that_fail_at_a_uri(spark, tmp_path, monkeypatch, failing, left):
    (tmp_path / "answers.csv").write_text("old")
    calls = []

    def unreliable(source, target, rename=HadoopPlace._rename):
        calls.append(source)
        assert "old" in [each.read_text() for each in tmp_path.iterdir() if each.suffix != ".crc"]
        if len(calls) in failing:
            raise OSError(None, "The store is away", str(source))
        rename(source, target)

    uri, (key, value) = mounted(tmp_path)
    monkeypatch.setattr(HadoopPlace, "_rename", unreliable)
    spark.conf.set(key, value)
    try:
        if failing:
            with pytest.raises(InputError, match=r"answers\.csv: The store is away"):
                write_text(f"{uri}/answers.csv", "new")
        else:
            write_text(f"{uri}/answers.csv", "new")
    finally:
        spark.conf.unset(key)
    [kept] = [each for each in tmp_path.iterdir() if each.suffix != ".crc"]
    assert kept.read_text() == (left or "old")
    assert kept.match("answers.csv" if left else ".answers.csv.*.partial")
