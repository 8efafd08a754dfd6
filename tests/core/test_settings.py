"""A setting that has gone is ignored in stored files, and refused where it is typed."""

import pytest

from lshe_spark import InputError
from lshe_spark.cli import main
from lshe_spark.inputs.config import resolve_settings
from lshe_spark.inspection.stored_run import StoredRun
from tests.conftest import ROOT


def test_a_retired_setting_is_ignored_in_a_config_file_and_in_a_result(tmp_path):
    (tmp_path / "lshe.toml").write_text("probe-size = 500\nseed = 3\n")
    assert resolve_settings({}, tmp_path / "lshe.toml") == resolve_settings({"seed": 3}, None)
    stored = StoredRun.at(str(ROOT / "tests" / "released" / "v3" / "result"))
    assert "probe_size" in stored.run["settings"]
    assert stored.settings({}).id_column == "record_id"


def test_its_flag_and_its_keyword_say_that_it_has_gone(capsys):
    with pytest.raises(InputError, match="probe_size has been removed"):
        resolve_settings({"probe_size": 500}, None)
    with pytest.raises(SystemExit) as stopped:
        main(["estimate", "people.csv", "--probe-size=500"])
    assert stopped.value.code == 2
    assert "--probe-size has been removed" in capsys.readouterr().err
