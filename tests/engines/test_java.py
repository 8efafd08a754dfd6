import pytest

from lshe_spark.engines.java import java_fault


@pytest.mark.parametrize(
    ("spark", "java", "fault"),
    [
        ("4.1.0", "17.0.15", None),
        ("4.1.0", "21", None),
        ("4.2.0", "25", None),
        ("4.3.0", "11.0.2", "cannot run on Java 11: install Java 17, 21 or 25 and"),
        ("3.5.0", "1.8.0_402", None),
        ("4.1.0", "11.0.2", "cannot run on Java 11: install Java 17 or 21 and"),
        ("4.1.0", "23-ea", "cannot run on Java 23: install Java 17 or 21 and"),
        ("3.5.0", "21.0.2", "cannot run on Java 21: install Java 17 and"),
    ],
)
def test_a_java_too_old_or_too_new_is_named(tmp_path, monkeypatch, spark, java, fault):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "java").write_text(f"#!/bin/sh\necho 'openjdk version \"{java}\" 2025-04-15' >&2\n")
    (tmp_path / "bin" / "java").chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    assert fault in java_fault(spark) if fault else java_fault(spark) is None
