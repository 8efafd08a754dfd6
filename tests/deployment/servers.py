"""Spark's servers and jobs as processes on the loopback interface."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.conftest import ROOT, answer, entities

NODE = ROOT / "docker" / "node.sh"
ESTIMATE, RECOUNT = ROOT / "jobs" / "estimate.py", ROOT / "jobs" / "recount.py"
OWN_PYTHON = {"PYSPARK_PYTHON": sys.executable, "PYSPARK_DRIVER_PYTHON": sys.executable, "PYTHONPATH": ROOT}
LOOPBACK = "127.0.0.1"
_QUICK_START = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC"


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError):
            if found := condition():
                return found
        time.sleep(0.2)
    raise TimeoutError(condition)


def bare_environment(**more):
    """Nothing in it leads to this package, or to a session of the tests."""
    import pyspark

    kept = {name: value for name, value in os.environ.items() if "SPARK" not in name and name != "PYTHONPATH"}
    home = pyspark.__path__[0]
    return {**kept, "SPARK_HOME": home, "SPARK_LOCAL_IP": LOOPBACK, "JAVA_TOOL_OPTIONS": _QUICK_START, **more}


def kill(process):
    """With all that it started, and no chance to tidy up."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def started(command, folder, **environment):
    folder.mkdir(exist_ok=True)
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=log,
            stderr=log,
            cwd=folder,
            env=bare_environment(**{name: str(value) for name, value in environment.items()}),
            start_new_session=True,
        )
    process.log = (folder / "log").read_text
    try:
        yield process
    finally:
        kill(process)


def options(settings):
    return [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]


def submitted(folder, *arguments, **environment):
    """spark-submit, with the tests' own Python. The master is local unless an argument or the site names one."""
    home = environment.get("SPARK_HOME", bare_environment()["SPARK_HOME"])
    command = [Path(home, "bin", "spark-submit"), "--conf", "spark.ui.enabled=false"]
    return started([*command, *arguments], folder, **{**OWN_PYTHON, "SPARK_LOCAL_DIRS": folder, **environment})


def reach(job, stage):
    until(lambda: stage in job.log() or job.poll() is not None)
    assert job.poll() is None, job.log()[-3000:]


def succeeds(job):
    assert job.wait(600) == 0, job.log()[-3000:]


def written(out, components="graphframes"):
    """What a Spark job left in a local `out`, in the form of the `expected` fixture."""
    result = json.loads((out / "result.json").read_text())
    assert (result["engine"], result["components_engine"]) == ("spark", components)
    return answer(result), entities(out)


class Cluster(ExitStack):
    """A master and two workers of one core each."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.address, self._page, self.workers = folder, f"{LOOPBACK}:{free_port()}", free_port(), []

    def start(self):
        self.enter_context(started([NODE, "master", self.address, "--webui-port", self._page], self.folder / "master"))
        until(self.state)

    def state(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{LOOPBACK}:{self._page}/json/", timeout=10) as page:
            return json.load(page)

    def add_worker(self):
        folder = self.folder / f"worker-{(port := free_port())}"
        sizes = {"SPARK_WORKER_CORES": 1, "SPARK_WORKER_MEMORY": "1g"}
        folders = {"SPARK_WORKER_DIR": folder / "work", "SPARK_LOCAL_DIRS": folder / "local"}
        command = [NODE, "worker", self.address, "--webui-port", port]
        self.workers.append(self.enter_context(started(command, folder, **sizes, **folders)))

    def fill(self):
        """Replace the workers that were killed."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < 2:
            self.add_worker()
        until(lambda: all("Successfully registered" in worker.log() for worker in self.workers))
        until(lambda: self.state()["aliveworkers"] == 2 and not self.state()["activeapps"])

    def submit(self, folder, *arguments, **environment):
        """Unless `environment` says otherwise, the executors use the tests' own Python."""
        settings = ["--conf", f"spark.driver.host={LOOPBACK}", "--conf", "spark.ui.enabled=false"]
        if "PYSPARK_PYTHON" not in environment:  # this checkout, whichever one that Python has installed
            settings += options({"spark.executorEnv.PYTHONPATH": ROOT})
        command = [NODE, "submit", self.address, *settings, *arguments]
        return started(
            command, Path(folder), **{**OWN_PYTHON, "SPARK_LOCAL_DIRS": Path(folder, "local"), **environment}
        )
