"""The dates by which `--keep latest:COLUMN` orders an entity's records. A date that cannot be read stops the run."""

from collections import Counter
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.cells import as_ids
from lshe_spark.core.errors import InputError
from lshe_spark.engines.seam import Frame
from lshe_spark.inputs.names import example_ids
from lshe_spark.inputs.rows import row_schema
from lshe_spark.outputs.tables.originals import Originals
from lshe_spark.records.checks import check_rows
from lshe_spark.records.cleaning.rules import Normalisation
from lshe_spark.records.date_order import MAY_BE_YEAR_LAST, order_shown
from lshe_spark.records.dates import YEAR

# The year comes first, so that the order of the texts is that of the dates.
NORMALISED_DATE = rf"^{YEAR}( (0[1-9]|1[0-2])( (0[1-9]|[12]\d|3[01])( \d\d)*)?)?$"
_DATES = pa.schema([("node", pa.int64()), ("date", pa.string())])
_DAY_AND_MONTH = r"^(\d\d?[/.]\d\d?[/.]|\d\d?[- ]\pL{3,}[- ]|\pL{3,} \d\d?,? )"
# The years 50 to 68 are left unread, since programs disagree about their century.
_CENTURIES = {"20": r"[0-4]\d", "19": r"69|[7-9]\d"}


def _as_rows(part: str, records: pa.Table) -> pa.Table:
    """Put one column into `row_schema`, with whole years, and with each record's node in place of its row number."""
    cells = pc.replace_substring_regex(as_ids(records[part]), r",( \d\d?:)", r"\1")
    for century, years in _CENTURIES.items():
        cells = pc.replace_substring_regex(cells, rf"{_DAY_AND_MONTH}({years})( |$)", rf"\1{century}\2\3")
    no_entity = pa.nulls(len(records), pa.string())
    return pa.table([records["id"], cells, records["source"], no_entity, records["node"]], schema=row_schema(1))


def _dates(name: str, rules: Normalisation, rows: pa.Table) -> tuple[pa.Table, tuple[Counter[str], list[str]]]:
    """Return each node's date, with a tally of the cells and the IDs of a few records whose date cannot be read."""
    cells = rows["c0"]
    values = rules.values([name], [cells])
    dated = np.asarray(pc.match_substring_regex(values[name], NORMALISED_DATE))
    unread = ~dated & ~rules.gaps(values)[name] & np.asarray(pc.not_equal(values[name], ""))
    year_last = pc.unique(cells.filter(pc.match_substring_regex(cells, MAY_BE_YEAR_LAST))).to_pylist()
    found = Counter(dated=int(dated.sum()), unread=int(unread.sum())) + Counter(map(str, map(order_shown, year_last)))
    # Normalising drops a fraction of a second. A tab sorts before the space that begins a time of day.
    fraction = pc.struct_field(pc.extract_regex(cells, r":\d\d[.,](?P<digits>\d*[1-9])"), 0).fill_null("")
    dates = pc.if_else(dated, pc.binary_join_element_wise(values[name], fraction, "\t"), "")
    examples = sorted(rows["id"].filter(unread).to_pylist())[:3]
    return pa.table([rows["row"], dates], schema=_DATES), (found, examples)


def dates_of(originals: Originals, place: int, name: str, rules: Normalisation, date_order: str) -> Frame:
    """Return each `node` with its `date` in one column, which is empty where the cell is a gap."""
    rows = originals.rows.map(partial(_as_rows, f"c{place}"), row_schema(1))
    dates, batches = check_rows(rows, [name], date_order).rows.map_and_summarise(partial(_dates, name, rules), _DATES)
    found = sum((counts for counts, _ in batches), Counter[str]())
    if found["ambiguous"]:
        raise InputError(
            f"--keep latest:{name} needs to know whether a date such as 01/02/1990 puts the day or the month first, "
            "and the column does not show it. Set --date-order."
        )
    if batches and not found["dated"]:
        raise InputError(
            f"--keep latest:{name} needs dates, and that column has none. Write them like 2013-04-25, or name another."
        )
    if found["unread"]:
        examples = example_ids(each for _, ids in batches for each in ids)
        raise InputError(
            f"--keep latest:{name} cannot read the date in {found['unread']:,} of the records, such as {examples}. "
            "Write dates like 2013-04-25. If a value means that the date is unknown, name it in --placeholders."
        )
    return dates
