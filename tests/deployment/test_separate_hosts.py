"""A standalone cluster whose workers share neither a network stack nor a disk with the driver or each other."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.deployment.hosts import Network
from tests.deployment.servers import ESTIMATE, NODE, OWN_PYTHON, options, reach, succeeds, written
from tests.deployment.stores import BUCKET, s3_server, s3a_settings

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    if not (sys.platform == "linux" and os.geteuid() == 0 and shutil.which("ip")):
        pytest.skip("network namespaces need Linux, root and iproute2")
    with Network(folder := tmp_path_factory.mktemp("hosts")) as network:
        master, *workers = map(network.add, ("master", "one", "two"))
        network.add("driver")
        network.enter_context(network.run(master, s3_server(f"{master.address}:9000"), folder / "s3"))
        reach(network.enter_context(network.run(master, [NODE, "master", "master"], folder / "master")), "ALIVE")
        network.workers = []
        for host in workers:
            own = {
                "SPARK_WORKER_CORES": 1,
                "SPARK_WORKER_MEMORY": "1g",
                "SPARK_WORKER_DIR": folder / host.name / "work",
            }
            worker = network.run(host, [NODE, "worker", "master"], folder / host.name, **own, PYTHONPATH=ROOT)
            network.workers.append(network.enter_context(worker))
        for worker in network.workers:
            reach(worker, "Successfully registered")
        yield network


@pytest.mark.parametrize("scratch", [False, True])
def test_files_that_only_the_driver_sees(network, people_files, expected, graphframes_jars, scratch):
    folder = network.folder / f"driver-{scratch}"
    folder.mkdir()
    records, labels = (shutil.copy(file, folder) for file in people_files)
    assert not any(Path(f"/proc/{worker.pid}/root{records}").exists() for worker in network.workers)

    settings = {"spark.ui.enabled": "false", "spark.scheduler.minRegisteredResourcesRatio": 1, "spark.cores.max": 2}
    job = [
        ESTIMATE,
        records,
        "--labels",
        labels,
        "--random-matches",
        "--id-column",
        "record_id",
        "--jars",
        graphframes_jars,
        "--out",
        "out",
    ]
    if scratch:
        settings |= s3a_settings(f"{network.hosts['master'].address}:9000")
        job += ["--scratch", f"{BUCKET}/scratch"]
    command = [NODE, "submit", "master", *options(settings), *job]
    with network.run(network.hosts["driver"], command, folder, own_disk=False, **OWN_PYTHON) as driver:
        succeeds(driver)
    assert written(folder / "out") == expected
    assert all(f"on {network.hosts[name].address}" in driver.log() for name in ("one", "two"))
