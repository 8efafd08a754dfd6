"""spark-submit to a standalone cluster, each node its own process, started by the script that docker/ uses."""

import os
import shutil
import subprocess
import sys
import tarfile
from types import SimpleNamespace

import pytest
import yaml

from tests.conftest import ROOT, answer, mounted
from tests.deployment.servers import (
    ESTIMATE,
    NODE,
    RECOUNT,
    Cluster,
    bare_environment,
    kill,
    reach,
    succeeds,
    written,
)

# Runs a command that waits, after the method that is named first, until there is a file `go` in its folder.
PAUSING = """
import os, pkgutil, sys, time
from lshe_spark.cli import main
owner, name = sys.argv[1].rsplit(".", 1)
method = pkgutil.resolve_name(sys.argv[1])
def pausing(*arguments):
    returned = method(*arguments)
    print("Paused", flush=True)
    while not os.path.exists("go"):
        time.sleep(0.1)
    return returned
setattr(pkgutil.resolve_name(owner), name, pausing)
main(sys.argv[2:])
"""


def pausing_after(method, folder):
    (script := folder / "pausing.py").write_text(PAUSING)
    return [script, f"lshe_spark.engines.spark.{method}"]


@pytest.fixture(scope="module")
def standing_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.start()
        yield cluster


@pytest.fixture
def cluster(standing_cluster):
    standing_cluster.fill()
    return standing_cluster


@pytest.fixture
def store(people_files, tmp_path):
    """A file system that Spark reaches and `open` does not. `folder` is where its files really are."""
    (folder := tmp_path / "store").mkdir()
    for file in people_files:
        shutil.copy(file, folder)
    uri, (key, value) = mounted(folder)
    options = ["--labels", f"{uri}/labels.csv", "--random-matches", "--id-column", "record_id"]
    job = [ESTIMATE, f"{uri}/records.csv", *options, "--out", f"{uri}/out"]
    return SimpleNamespace(folder=folder, uri=uri, conf=["--conf", f"spark.hadoop.{key}={value}"], job=job)


def finished(job, out):
    succeeds(job)
    return written(out)


@pytest.mark.cluster
def test_the_packed_environment_serves_executors_that_have_nothing(
    cluster, store, expected, graphframes_jars, tmp_path
):
    """The script installs from the package index."""
    bare = os.path.realpath(sys.executable)
    with cluster.submit(tmp_path / "bare", *store.conf, *store.job, PYSPARK_PYTHON=bare) as job:
        assert job.wait(600) == 1
        assert "Error: The executors cannot import" in job.log()

    source = shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "__pycache__", "build"))
    packed = tmp_path / "environment"
    subprocess.run([source / "jobs" / "pack_environment.sh", packed], env=bare_environment(PYTHON=bare), check=True)
    shipping = ["--archives", f"{packed}.tar.gz#environment"]
    small = ["--executor-memory", "1g", "--executor-cores", "1"]
    pythons = {"PYSPARK_PYTHON": "./environment/bin/python", "PYSPARK_DRIVER_PYTHON": packed / "bin" / "python"}
    arguments = [*shipping, *small, *store.conf, *store.job, "--jars", graphframes_jars]
    with cluster.submit(tmp_path / "packed", *arguments, **pythons, PYTHONPATH="") as job:
        assert finished(job, store.folder / "out") == expected
    assert len(list(cluster.folder.glob("worker-*/work/*/*/environment/lib/*/site-packages/lshe_spark"))) == 2


@pytest.mark.cluster
@pytest.mark.parametrize("scratch", [True, False])
def test_a_killed_worker_does_not_change_the_result(cluster, store, expected, tmp_path, scratch):
    """With a scratch folder the job carries on. Without one, it starts again, since the workers held its rows."""
    options = ["--scratch", f"{store.uri}/scratch"] if scratch else []
    command = [*pausing_after("engine.SparkEngine.components", tmp_path), "estimate", *store.job[1:], *options]
    with cluster.submit(tmp_path / "driver", *store.conf, *command) as job:
        reach(job, "Paused")
        # So few rows are on one executor, and either may have them. So each is killed in turn.
        first, second = cluster.workers
        kill(first)
        cluster.add_worker()
        kill(second)
        (tmp_path / "driver" / "go").touch()
        assert finished(job, store.folder / "out") == expected
    assert ("Starting again" in job.log()) is not scratch


@pytest.mark.cluster
@pytest.mark.usefixtures("people_result")
def test_a_killed_driver_leaves_the_last_recount_and_the_next_clears_up(cluster, store, people, people_out, tmp_path):
    out = shutil.copytree(people_out, store.folder / "out")
    shutil.copytree(ROOT / "tests" / "released" / "history_v1", store.folder / "history")
    places = {
        "records": "records.csv",
        "model": "out/model.json",
        **{name: name for name in ("history", "out", "scratch")},
    }
    config = tmp_path / "recount.toml"
    config.write_text(
        "".join(f'{key} = "{store.uri}/{name}"\n' for key, name in places.items()) + 'id_column = "record_id"'
    )

    def visible():
        files = (
            path.relative_to(store.folder) for name in ("out", "history") for path in (store.folder / name).rglob("*")
        )
        return {path: (store.folder / path).read_bytes() for path in files if path.suffix and "/." not in str(path)}

    before = visible()
    command = [*pausing_after("frame.SparkFrame.write_parquet", tmp_path), "recount", config]
    with cluster.submit(tmp_path / "killed", *store.conf, *command) as job:
        reach(job, "Paused")
    assert list(out.glob(".lshe-*/*/*.parquet"))
    assert visible() == before
    assert os.listdir(store.folder / "scratch")

    cluster.fill()
    with cluster.submit(tmp_path / "next", *store.conf, RECOUNT, config) as job:
        assert finished(job, out)[0] == answer(people.estimate(labels=None, model=people_out))
    assert [path.name for path in sorted((store.folder / "history").glob("[!.]*"))][2:] == ["recount-000003.json"]
    assert [*os.listdir(store.folder / "scratch"), *store.folder.rglob(".lshe*")] == []


@pytest.mark.cluster
def test_an_environment_is_packed_on_the_oldest_python(tmp_path):
    oldest = os.environ.get("OLDEST_PYTHON", "python3.10")
    if not shutil.which(oldest) or subprocess.run([oldest, "--version"], check=False).returncode:
        pytest.skip("there is no python3.10 on the PATH or in OLDEST_PYTHON")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "__pycache__", "build"))
    command = [source / "jobs" / "pack_environment.sh", tmp_path / "packed"]
    subprocess.run(command, env=bare_environment(PYTHON=oldest), check=True)
    with tarfile.open(tmp_path / "packed.tar.gz") as archive:
        assert any(each.name.startswith("lib/python3.10/site-packages/lshe_spark/") for each in archive)


def test_the_image_and_the_compose_file_use_files_and_commands_that_exist():
    dockerfile = (ROOT / "docker" / "Dockerfile").read_text().splitlines()
    copied = [name for line in dockerfile if line.startswith("COPY") for name in line.split()[1:-1]]
    allowed = (ROOT / ".dockerignore").read_text().splitlines()
    assert [name for name in copied if not (ROOT / name).exists() or f"!{name}" not in allowed] == []
    assert ("USER 1000" in dockerfile, "--uid 1000 lshe" in " ".join(dockerfile)) == (True, True)
    services = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
    assert [services[role]["command"] for role in ("master", "worker")] == [
        [NODE.name, role, "master"] for role in ("master", "worker")
    ]
    refused = subprocess.run([NODE, "master"], capture_output=True, text=True, check=False)
    assert (refused.returncode, refused.stderr[:6]) == (2, "Usage:")
