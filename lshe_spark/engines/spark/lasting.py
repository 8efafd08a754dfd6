"""Rows that are handed to the caller, and so must outlive the engine that computed them."""

import atexit
import shutil
import threading
import uuid
import weakref
from contextlib import ExitStack, suppress

from pyspark.sql import DataFrame

from lshe_spark.engines.locks import claimed_folder
from lshe_spark.engines.places.local import LocalPlace
from lshe_spark.engines.places.place import Place

_lock = threading.Lock()
_claims: dict[str, Place] = {}
_until_exit = ExitStack()


@atexit.register
def _release_claims() -> None:
    with suppress(Exception):  # Spark may have gone, and then the next run clears what is left
        _until_exit.close()


def lasting_folder(parent: Place, private: bool) -> Place:
    """Name a new folder that is deleted when this process ends, or by a later run if the process is killed."""
    with _lock:
        if str(parent) not in _claims or not _claims[str(parent)].exists():
            _claims[str(parent)] = _until_exit.enter_context(claimed_folder(parent, "lshe", private))
        return _claims[str(parent)] / uuid.uuid4().hex


class Lasting:
    """Stored rows. `folder` holds them as Parquet, and is None where they are a local checkpoint.

    A folder on this machine is deleted early if this object is dropped and nobody has asked for the rows.
    """

    def __init__(self, rows: DataFrame, folder: Place | None) -> None:
        self._rows, self.folder, self.session = rows, folder, rows.sparkSession
        is_local = isinstance(folder, LocalPlace)
        self._cleaner = weakref.finalize(self, shutil.rmtree, str(folder), ignore_errors=True) if is_local else None

    def rows(self) -> DataFrame:
        if self._cleaner:
            self._cleaner.detach()  # the caller may derive other DataFrames from it, which we cannot follow
        return self._rows
