"""Move the user's DataFrames onto an engine and back, with their columns in their own types."""

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa

from lshe_spark.core.errors import InputError, LsheError
from lshe_spark.engines.seam import Engine, Frame
from lshe_spark.inputs.formats.frames import is_pandas_frame, open_frame, with_index_as_column
from lshe_spark.inputs.names import did_you_mean, find_name
from lshe_spark.inputs.sources import is_spark_frame

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from lshe_spark.engines.spark.engine import SparkEngine
    from lshe_spark.engines.spark.frame import SparkFrame

_PLACE = "place"  # a row's position in a pandas DataFrame


class UserTable:
    """One argument of a stage. `what` names it in messages, and `names` are its columns."""

    def __init__(self, value: Any, what: str, names: Sequence[str]) -> None:
        self.value, self.what, self.names = value, what, list(names)

    def find(self, name: str) -> str | None:
        return find_name(name, self.names)

    def require(self, name: str, cure: str) -> str:
        if (found := self.find(name)) is None:
            hint = did_you_mean(name, self.names) or f" Their columns are {', '.join(map(repr, self.names))}."
            raise InputError(f"The {self.what} have no column {name!r}.{hint} {cure}")
        return found

    def read(self, engine: Engine, parts: Mapping[str, str], carry: Sequence[str] = ()) -> tuple[Frame, pa.Schema]:
        """Return a frame of the columns that `parts` gives for each new name, and its schema.

        Further columns follow them, from which `extended` can restore the columns to `carry`.
        """
        raise NotImplementedError

    def extended(self, engine: Engine, rows: Frame, carried: Mapping[str, str], added: pa.Schema) -> Any:
        """Return a DataFrame of the columns that were carried, under the keys of `carried`, and then the `added` ones.

        `rows` has the further columns that `read` gave, followed by the added ones.
        """
        raise NotImplementedError

    def pairs(self, engine: Engine, rows: Frame, id_column: str) -> Any:
        """Return a DataFrame of the `left_id` and `right_id` of `rows`, which are values of `id_column`."""
        raise NotImplementedError


class PandasTable(UserTable):
    """The result keeps the order and index of the rows, so only each row's position travels with it."""

    def __init__(self, value: Any, what: str) -> None:
        value = with_index_as_column(value)
        super().__init__(value, what, list(map(str, value.columns)))

    def _columns(self, names: Mapping[str, str]) -> Any:
        chosen = self.value.iloc[:, [self.names.index(name) for name in names.values()]]
        return chosen.set_axis(list(names), axis="columns")

    def read(self, engine: Engine, parts: Mapping[str, str], carry: Sequence[str] = ()) -> tuple[Frame, pa.Schema]:
        [table] = open_frame(self._columns(parts).reset_index(drop=True)).batches()
        columns = [
            each.cast(each.type.value_type) if pa.types.is_dictionary(each.type) else each for each in table.columns
        ]
        table = pa.table(columns, table.column_names)
        table = table.append_column(_PLACE, pa.array(np.arange(len(table)))) if carry else table
        return engine.frame([table], table.schema), table.schema

    def extended(self, engine: Engine, rows: Frame, carried: Mapping[str, str], added: pa.Schema) -> Any:
        found = rows.collect().sort_by(_PLACE)
        new = found.select(added.names).to_pandas().set_axis(self.value.index)
        return self._columns(carried).assign(**{name: new[name].array for name in added.names})

    def pairs(self, engine: Engine, rows: Frame, id_column: str) -> Any:
        return rows.collect().to_pandas().sort_values(["left_id", "right_id"], ignore_index=True)


class SparkUserTable(UserTable):
    """Spark's rows have no position to join on afterwards, so the columns themselves travel with them."""

    def __init__(self, value: "DataFrame", what: str) -> None:
        super().__init__(value, what, value.columns)

    def read(self, engine: Engine, parts: Mapping[str, str], carry: Sequence[str] = ()) -> tuple[Frame, pa.Schema]:
        from pyspark.sql.pandas.types import to_arrow_schema

        numbered = self.value.toDF(*(f"c{place}" for place in range(len(self.names))))
        chosen = numbered.select(*(f"c{self.names.index(name)}" for name in (*parts.values(), *carry)))
        chosen = chosen.toDF(*parts, *(f"carried{place}" for place in range(len(carry))))
        try:
            schema = pa.schema([field.with_nullable(True) for field in to_arrow_schema(chosen.schema)])
        except TypeError:
            raise InputError(
                f"The {self.what} have a column of a type that Arrow cannot carry. Drop it, and join it back later."
            ) from None
        return cast("SparkEngine", engine).spread(chosen, schema), schema

    def _delivered(self, engine: Engine, rows: Frame, names: Sequence[str], types: Sequence[Any]) -> "DataFrame":
        from pyspark.sql.types import StructField, StructType

        schema = StructType([StructField(f"c{place}", kind) for place, kind in enumerate(types)])
        return cast("SparkEngine", engine).lasting(cast("SparkFrame", rows).to_spark(schema)).rows().toDF(*names)

    def _type(self, name: str) -> Any:
        return self.value.schema.fields[self.names.index(name)].dataType

    def extended(self, engine: Engine, rows: Frame, carried: Mapping[str, str], added: pa.Schema) -> Any:
        from pyspark.sql.pandas.types import from_arrow_type

        types = [*map(self._type, carried.values()), *map(from_arrow_type, added.types)]
        return self._delivered(engine, rows, [*carried, *added.names], types)

    def pairs(self, engine: Engine, rows: Frame, id_column: str) -> Any:
        return self._delivered(engine, rows, ["left_id", "right_id"], [self._type(id_column)] * 2)


def _as_pandas(value: Any, what: str) -> Any:
    if find_spec("pandas") is None:
        raise LsheError("The stages return pandas DataFrames. Run: pip install pandas")
    if is_pandas_frame(value):
        return value
    if not hasattr(type(value), "__arrow_c_stream__"):
        raise InputError(
            f"The {what} must be a Spark or pandas DataFrame, and not a {type(value).__name__}. Read them into one, "
            "and check the order of the arguments."
        )
    return pa.concat_tables(open_frame(value).batches()).to_pandas()


def user_tables(**given: Any) -> list[UserTable]:
    """Wrap a stage's arguments. If any is a Spark DataFrame, the others become Spark DataFrames too."""
    session = next((each.sparkSession for each in given.values() if is_spark_frame(each)), None)
    tables: list[UserTable] = []
    for what, value in given.items():
        if is_spark_frame(value):
            tables.append(SparkUserTable(value, what))
        elif session is None:
            tables.append(PandasTable(_as_pandas(value, what), what))
        else:
            local = with_index_as_column(_as_pandas(value, what))
            try:
                tables.append(SparkUserTable(session.createDataFrame(local), what))
            except Exception:  # its message may quote a value
                raise InputError(
                    f"Spark cannot tell the types of the {what}, which may be empty. Pass them as a Spark DataFrame."
                ) from None
    return tables
