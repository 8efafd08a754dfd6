from importlib.util import find_spec

from lshe_spark.worker_daemon import PRELOADED


def test_every_module_that_the_daemon_preloads_exists():
    assert [name for name in PRELOADED if find_spec(name) is None] == []
