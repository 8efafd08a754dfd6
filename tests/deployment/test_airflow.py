import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lshe_spark
from tests.conftest import ROOT, write_csv
from tests.deployment import tools

pytestmark = pytest.mark.cluster


def test_airflow_loads_the_dag_and_runs_the_recount(people, people_result, people_out, tmp_path):
    shutil.copytree(ROOT / "conf", tmp_path / "conf")
    shutil.copytree(people_out, tmp_path / "results")
    config = tmp_path / "conf" / "recount.toml"  # this model was trained on random matches, so it needs no cards
    config.write_text(config.read_text().replace('labels = ["../sheets"]', ""))
    write_csv(people.records, tmp_path / "people.csv")
    (tmp_path / "dags").mkdir()
    shutil.copy(ROOT / "conf" / "airflow_dag.py", tmp_path / "dags")
    environment = {
        **os.environ,
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "LSHE_COMMAND": str(Path(sys.executable).with_name("lshe")),
        "LSHE_CONFIG": str(config),
    }
    for command in (["db", "migrate"], ["dags", "test", "lshe_recount"]):
        done = subprocess.run(
            [tools.airflow() / "airflow", *command], env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]
    [entry] = lshe_spark.history(tmp_path / "recounts" / "history")
    assert entry["estimate"] == people.estimate(labels=None, model=people_out).estimate
