import pytest

from lshe_spark import LsheError
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.spark import jars

WANTED = jars.artifacts("3.5.2", "2.12.18", "0.11.0")


def test_the_coordinates_follow_spark_scala_and_the_wheel():
    assert list(WANTED) == [
        "io.graphframes:graphframes-spark3_2.12:0.11.0",
        "io.graphframes:graphframes-graphx-spark3_2.12:0.11.0",
    ]


def test_a_folder_serves_with_the_names_that_maven_or_ivy_gives_and_must_have_both_jars(tmp_path):
    names = ["graphframes-spark3_2.12-0.11.0.jar", "io.graphframes_graphframes-graphx-spark3_2.12-0.11.0.jar"]
    for name in names:
        with pytest.raises(LsheError, match=r"are not in .*graphframes-graphx-spark3_2.12:0.11.0.*--jars"):
            jars.in_folder(LocalPlace(tmp_path), WANTED)
        (tmp_path / name).touch()
    assert [jar.name for jar in jars.in_folder(LocalPlace(tmp_path), WANTED)] == names


@pytest.mark.spark
def test_when_the_download_fails_the_error_says_what_to_fetch(spark, tmp_path):
    """Ivy is given an empty folder as its only repository."""
    (tmp_path / "ivy.xml").write_text(
        '<ivysettings><settings defaultResolver="empty"/><resolvers>'
        f'<ibiblio name="empty" m2compatible="true" root="{tmp_path.as_uri()}"/></resolvers></ivysettings>'
    )
    system, settings = spark._jvm.System, {"spark.jars.ivy": tmp_path, "spark.jars.ivySettings": tmp_path / "ivy.xml"}
    for key, value in settings.items():
        system.setProperty(key, str(value))
    try:
        with pytest.raises(LsheError, match=r"could not be downloaded.*graphframes-graphx.*--jars"):
            jars.downloaded(spark)
    finally:
        for key in settings:
            system.clearProperty(key)
