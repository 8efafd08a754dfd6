"""The image's entry point, with programs that print their arguments in place of Java and spark-submit."""

import os
import subprocess

from tests.conftest import ROOT


def started(home, *arguments, **variables):
    (home / "bin").mkdir(exist_ok=True)
    for name in ("java", "spark-submit"):
        (home / "bin" / name).write_text(f'#!/bin/sh\nprintf "%s\\n" {name} "$@"')
        (home / "bin" / name).chmod(0o755)
    environment = {"PATH": os.environ["PATH"], "SPARK_HOME": str(home), "JAVA_HOME": str(home)}
    environment |= {"HOME": str(home), **variables}
    command = [ROOT / "docker" / "entrypoint.sh", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.splitlines()


def test_any_other_command_is_run_as_it_is(tmp_path):
    assert started(tmp_path, "echo", "a b") == ["a b"]


def test_a_user_with_no_name_and_no_home_is_given_both(tmp_path):
    (tmp_path / "getent").write_text("#!/bin/sh\nexit 2")
    (tmp_path / "getent").chmod(0o755)
    stranger = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path / "none"), "TMPDIR": str(tmp_path)}
    shown = 'echo "$HOME"; echo "$LD_PRELOAD"; cat "$NSS_WRAPPER_PASSWD"'
    home, library, entry = started(tmp_path, "sh", "-c", shown, **stranger)
    assert (os.access(home, os.W_OK), library) == (True, "libnss_wrapper.so")
    assert entry == f"lshe:x:{os.getuid()}:{os.getgid()}::{home}:/bin/false"


def test_a_driver_pod_submits_the_job_in_client_mode(tmp_path):
    found = started(tmp_path, "driver", "job.py", "a b", SPARK_DRIVER_BIND_ADDRESS="127.0.0.1")
    assert found[:5] == ["spark-submit", "--deploy-mode", "client", "--conf", "spark.driver.bindAddress=127.0.0.1"]
    assert found[-2:] == ["job.py", "a b"]


def test_an_executor_pod_starts_sparks_backend_with_its_options_in_order(tmp_path):
    names = "DRIVER_URL EXECUTOR_ID EXECUTOR_CORES APPLICATION_ID EXECUTOR_POD_IP RESOURCE_PROFILE_ID EXECUTOR_POD_NAME"
    options = {f"SPARK_JAVA_OPT_{number}": f"-Dn=a {number}" for number in range(12)}
    described = {f"SPARK_{name}": name for name in names.split()}
    described |= {"SPARK_DIST_CLASSPATH": "/site/*", "LSHE_CONNECTORS": "/connectors"}
    found = started(tmp_path, "executor", SPARK_EXECUTOR_MEMORY="2g", **options, **described)
    assert found[:16] == ["java", *options.values(), "-Xms2g", "-Xmx2g", "-cp"]
    assert found[16].startswith(f"{tmp_path}/jars/*:/site/*:/connectors/*:")
    assert found[17].endswith(".KubernetesExecutorBackend")
    assert found[19::2] == names.split()
