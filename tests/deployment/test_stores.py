"""Every file on HDFS, and on S3A."""

import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from lshe_spark import InputError
from lshe_spark.engines import locks
from lshe_spark.engines.manifest import Manifest
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.outputs.files import out_folder
from lshe_spark.recount.history import History
from tests.conftest import ROOT, answer, write_csv
from tests.deployment import stores, tools
from tests.deployment.servers import ESTIMATE, RECOUNT, options, reach, submitted, succeeds, written
from tests.deployment.stores import copy_tree
from tests.outputs.test_out_folder import kill_at_every_step, publish  # noqa: F401

pytestmark = pytest.mark.cluster

# A recount as if on a machine of its own, with a claim that lapses in seconds. With the last argument "pause", it
# stops for good where it holds the history's lock and is about to replace the result.
ELSEWHERE = """
import sys, threading, uuid
from lshe_spark.cli import main
from lshe_spark.engines import locks
from lshe_spark.outputs.files.out_folder import OutFolder
def pause(*_, **__):
    print("Paused", flush=True)
    threading.Event().wait()
if sys.argv[-1] == "pause":
    OutFolder.publish = pause
machine = uuid.uuid4().hex[:12]
locks._machine, locks._RENEW_SECONDS, locks.LAPSE_SECONDS = lambda: machine, 1, int(sys.argv[2])
main(["recount", sys.argv[1]])
"""


@pytest.fixture(scope="module")
def jvm(tmp_path_factory):
    with stores.hadoop_jvm(tmp_path_factory.mktemp("hadoop")) as jvm:
        yield jvm


@pytest.fixture(scope="module")
def hdfs(jvm, tmp_path_factory):
    with stores.hdfs(jvm, tmp_path_factory.mktemp("hdfs")) as store:
        yield store


@pytest.fixture(scope="module")
def s3a(jvm, tmp_path_factory):
    with stores.s3a(jvm, tmp_path_factory.mktemp("s3")) as store:
        yield store


@pytest.fixture(params=["hdfs", "s3a"])
def store(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def site(store, people_files, people_result, people_out):
    """A folder in the store, with the records, the labels and an earlier result."""
    folder = store.place(f"{store.root}/{uuid.uuid4().hex}")
    for file in map(LocalPlace, people_files):
        copy_tree(file, folder / file.name)
    copy_tree(LocalPlace(people_out), folder / "out")
    copy_tree(LocalPlace(people_out / "model.json"), folder / "model.json")
    return folder


def recount_config(site, records, components="single-task"):
    paths = {"records": records, "model": "model.json", **{name: name for name in ("history", "out", "scratch")}}
    lines = [f'{key} = "{path}"' for key, path in paths.items()]
    lines += ['id_column = "record_id"', f'components = "{components}"', "[limits]", "trusted = false"]
    (config := site / f"{records}.toml").write("\n".join(lines).encode())
    return config


def fetched(folder, tmp_path):
    copy_tree(folder, LocalPlace(target := tmp_path / uuid.uuid4().hex))
    return target


def leftovers(site):
    claims = (each for name in ("out", "history", "scratch") for each in (site / name).children())
    return [str(each) for each in claims if each.name.startswith(("lshe", ".lshe"))]


def test_a_count(store, site, expected, graphframes_jars, tmp_path):
    copy_tree(LocalPlace(graphframes_jars), site / "jars")
    paths = {"labels": "labels.csv", "jars": "jars", "scratch": "scratch", "out": "new"}
    (site / "conf").make_folder()
    (config := site / "conf" / "job.toml").write("".join(f'{k} = "../{v}"\n' for k, v in paths.items()).encode())
    flags = ["--id-column", "record_id", "--random-matches", "--config", config, "--deduplicated-csv"]
    with submitted(tmp_path, *store.options, ESTIMATE, site / "records.csv", *flags) as job:
        succeeds(job)
    assert written(fetched(site / "new", tmp_path)) == expected
    manifest = Manifest.of(site / "new")
    assert all(map(manifest.is_ours, ("entities", "deduplicated", "deduplicated.csv", "result.json")))
    if store.root.startswith("hdfs"):
        modes = [(site / "new" / name).permissions().mode for name in ("deduplicated", "deduplicated.csv", "entities")]
        assert modes == [0o700, 0o600, 0o755]
    assert leftovers(site) == []
    assert not (tmp_path / "metastore_db").exists()


def test_two_recounts_at_once_lose_no_entry(store, site, people, people_out, tmp_path):
    copy_tree(LocalPlace(write_csv(people.records[:700], tmp_path / "fewer.csv")), site / "fewer.csv")
    with ExitStack() as stack:
        with locks.locked(site / "history"):  # until both have counted
            jobs = [
                stack.enter_context(
                    submitted(tmp_path / f"{name}-job", *store.options, RECOUNT, recount_config(site, name))
                )
                for name in ("records.csv", "fewer.csv")
            ]
            for job in jobs:
                reach(job, "Writing: ")
        for job in jobs:
            succeeds(job)
    first, second = History(site / "history").entries()
    assert ({first.records, second.records}, abs(second.change.records)) == ({700, 800}, 100)
    local = people.estimate(people.records[: second.records], labels=None, model=people_out)
    result, entities = written(fetched(site / "out", tmp_path), "single-task")
    assert (result, len(entities["record_id"])) == (answer(local), second.records)
    assert leftovers(site) == []


def test_the_lock_of_a_driver_killed_on_another_machine_lapses(store, site, people, people_out, tmp_path):
    (script := tmp_path / "elsewhere.py").write_text(ELSEWHERE)
    arguments, before = (
        [*store.options, script, recount_config(site, "records.csv")],
        (site / "out" / "result.json").read(),
    )
    with submitted(tmp_path / "killed", *arguments, 600, "pause") as job:
        reach(job, "Paused")
    assert any((each / "_alive").exists() for each in (site / "history").children())
    assert len(leftovers(site)) >= 3
    assert ((site / "out" / "result.json").read(), History(site / "history").entries()) == (before, [])

    lapse = 5
    time.sleep(lapse + 1)  # so that the dead driver's claims are old enough, however soon the next job starts
    with submitted(tmp_path / "next", *arguments, lapse) as job:
        succeeds(job)
    local = people.estimate(labels=None, model=people_out)
    assert [each.estimate for each in History(site / "history").entries()] == [local.estimate]
    assert written(fetched(site / "out", tmp_path), "single-task")[0] == answer(local)
    assert leftovers(site) == []


def test_a_claim_that_was_killed_as_it_began_holds_nobody_up(site):
    """On S3A, such a folder always seems to have been modified just now."""
    (site / "history" / f".lshe-lock-{'0' * 12}-1-{'0' * 12}").make_folder()
    with locks.locked(site / "history") as lock:
        assert [each.name for each in (site / "history").children()] == [lock.name]


def test_the_lock_lets_one_in_at_a_time(site):
    (site / "count").write(b"0")

    def add(_):
        with locks.locked(site):
            (site / "count").write(b"%d" % (int((site / "count").read()) + 1))

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add, range(9)))
    assert (site / "count").read() == b"9"


def test_a_kill_at_any_step_leaves_one_whole_result(store, site, publish, people_out, monkeypatch):  # noqa: F811
    monkeypatch.setattr(out_folder, "place", store.place)
    kill_at_every_step(publish, LocalPlace(people_out), site, monkeypatch)


def test_an_error_of_s3_reaches_the_user_whole(s3a, monkeypatch):
    monkeypatch.setattr(out_folder, "place", s3a.place)
    with pytest.raises(InputError, match=r"Status Code: 404.*NoSuchBucket.*does not exist"):
        ExitStack().enter_context(out_folder.out_folder(f"s3a://no-such-bucket/{'long/' * 60}out"))


@pytest.mark.parametrize("store", ["hdfs"], indirect=True)
def test_an_error_of_hdfs_in_a_task_reaches_the_user_whole(store, site, tmp_path):
    hadoop = store.jvm.org.apache.hadoop
    path = hadoop.fs.Path(str(site / "records.csv"))
    path.getFileSystem(hadoop.conf.Configuration()).setPermission(path, hadoop.fs.permission.FsPermission("600"))
    with submitted(tmp_path, *store.options, ESTIMATE, site / "records.csv", HADOOP_USER_NAME="guest") as job:
        assert job.wait(600) == 2
    [error] = [line for line in job.log().splitlines() if line.startswith("Error: ")]
    assert 'Permission denied: user=guest, access=READ, inode="' in error


@pytest.mark.parametrize("store", ["hdfs"], indirect=True)
def test_a_recount_with_its_driver_on_yarn(store, site, people, people_out, tmp_path):
    python = {"PYSPARK_PYTHON": sys.executable, "PYTHONPATH": ROOT, "SPARK_LOCAL_IP": "127.0.0.1"}
    settings = {
        "spark.yarn.jars": f"local:{tools.spark_jars()}/*",
        "spark.executor.instances": 1,
        **{
            f"spark.{side}.{key}": value
            for side in ("yarn.appMasterEnv", "executorEnv")
            for key, value in python.items()
        },
    }
    cluster = ["--master", "yarn", "--deploy-mode", "cluster", *options(settings)]
    config = recount_config(site, "records.csv", "graphframes")
    with stores.yarn(store, tmp_path / "conf") as conf:
        with submitted(tmp_path / "job", *cluster, RECOUNT, config, HADOOP_CONF_DIR=conf) as job:
            succeeds(job)
        out, entries = fetched(site / "out", tmp_path), History(site / "history").entries()
        with submitted(
            tmp_path / "lost", *cluster, ESTIMATE, site / "records.csv", "--out", "results", HADOOP_CONF_DIR=conf
        ) as job:
            assert job.wait(600) != 0
        logs = tmp_path.parent.glob("hadoop*/target/**/container_*/std*")
        assert any("results is in the driver's own folder" in log.read_text() for log in logs)
    local = people.estimate(labels=None, model=people_out)
    assert (written(out)[0], [each.estimate for each in entries]) == (answer(local), [local.estimate])
