import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from lshe_spark.cli import main
from lshe_spark.core.settings import Settings
from lshe_spark.inputs.config import resolve_settings
from tests.conftest import ROOT, answer


def run(*arguments, cwd=None, **environment):
    command = [sys.executable, "-m", "lshe_spark", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env={**os.environ, **environment}, check=False
    )


def test_json_is_alone_on_standard_output_and_needs_no_java(people, people_files, people_result):
    records, labels = people_files
    flags = "--labels", labels, "--random-matches", "--id-column", "record_id", "--json"
    done = run("estimate", records, *flags, PATH="", JAVA_HOME="")
    assert done.returncode == 0
    printed, in_memory = answer(json.loads(done.stdout)), answer(people_result)
    assert (
        printed["uncertainty"].pop("advice").split("Run:")[0] == in_memory["uncertainty"].pop("advice").split("Run:")[0]
    )
    assert printed == in_memory
    assert json.loads(done.stdout)["input"]["fingerprint"] == people_result.input["fingerprint"]
    assert "Training the SVM" in done.stderr
    assert not any(name and name.lower() in done.stderr.lower() for name in people.records["street"].to_pylist())


def test_the_demo_prints_a_few_plain_lines(capsys):
    main(["demo", "--records", "600", "--quiet"])
    printed = capsys.readouterr()
    lines = dict(line.split(":", 1) for line in printed.out.splitlines())
    lines.pop("Clustering", None)  # which is printed only if the clusters are not as many as the count
    assert list(lines) == ["Records", "Entities", "95% interval", "Trusted", "Columns", "Next", "Truth"]
    assert lines["Trusted"].split()[0] == "yes."
    low, high = map(int, lines["95% interval"].split(" to "))
    assert low <= int(lines["Truth"]) <= high
    assert printed.err == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["estimate", "missing.csv"], "There is no file at missing.csv"),
        (["estimate", "x.csv", "--seed", "one"], "seed is not valid"),
        (["estimate", "x.csv", "--engine", "dask"], "'dask' is not one of"),
        (["estimate", "x.csv", "--config", "missing.toml"], "config file missing.toml"),
        (["estimate"], "Missing argument"),
    ],
)
def test_bad_input_exits_with_2(capsys, arguments, message):
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    printed = capsys.readouterr()
    assert (stopped.value.code, printed.out) == (2, "")
    assert message in printed.err


def test_missing_java_is_one_sentence(people_files, tmp_path):
    records, labels = people_files
    done = run("estimate", records, "--labels", labels, "--engine", "spark", "--quiet", JAVA_HOME=str(tmp_path))
    assert done.returncode == 1
    assert re.fullmatch(r"Error: Spark needs Java, [^.]*--engine local\.\n", done.stderr)


def test_a_flag_overrides_the_config_file_whose_paths_are_its_own():
    settings = resolve_settings({"seed": "5", "exclude": None}, ROOT / "conf" / "estimate.toml")
    assert (settings.seed, settings.id_column, settings.exclude) == (5, "record_id", ("notes",))
    assert os.path.normpath(settings.labels[0]) == str(ROOT / "labels.csv")


def test_every_setting_and_result_key_is_in_the_reference(people_result):
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in Settings.model_fields if f"`--{name.replace('_', '-')}" not in reference] == []
    assert [key for key in people_result.to_dict() if f"`{key}`" not in reference] == []


@pytest.mark.slow
def test_the_built_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build")
    )
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, source], check=True)
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", *tmp_path.glob("*.whl")], check=True)
    done = run("demo", "--records", 300, "--out", tmp_path / "out", "--json", cwd=tmp_path / "site")
    assert json.loads(done.stdout)["records"] == 300
    assert (tmp_path / "out" / "report.html").exists()
    assert list((tmp_path / "site" / "lshe_spark" / "sampler" / "__pycache__").glob("*.nbi")), "it ran another copy"


def test_help_imports_nothing_heavy():
    done = run("--help", PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "click" in imported
    assert imported.isdisjoint({"numpy", "pyarrow", "numba", "scipy", "sklearn", "pandas", "pyspark", "matplotlib"})
