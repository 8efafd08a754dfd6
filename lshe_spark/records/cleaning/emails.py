"""Write an e-mail address as its mailbox, without the dots and the `+tag` that make one look like several."""

import pyarrow as pa
import pyarrow.compute as pc

from lshe_spark.core.hashing import utf8_bytes

_ADDRESS = r"^\s*(?P<name>[^@\s+]+)(?:\+[^@\s]*)?(?P<domain>@[^@\s]+\.[^@\s]+)\s*$"


def as_mailboxes(values: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return the values with `ann.lee+shop@example.com` as `annlee@example.com`. Other text stays as it is.

    Not every provider ignores dots. But two people whose addresses differ only in those are rare, and the other
    columns are still compared.
    """
    if not len(values) or ord("@") not in utf8_bytes(values)[0]:
        return values
    parts = pc.extract_regex(values, _ADDRESS)
    name, domain = (pc.struct_field(parts, [index]) for index in (0, 1))
    mailboxes = pc.binary_join_element_wise(pc.replace_substring(name, ".", ""), domain, pa.scalar("", name.type))
    return pc.coalesce(mailboxes, values)
