"""What kind of file this is, by its content: a file's ending is often wrong."""

import re

from lshe_spark.core.errors import InputError
from lshe_spark.inputs.formats.file import File, zip_members

ENDINGS = (
    "csv tsv txt tab psv dat json jsonl ndjson parquet pq snappy orc arrow arrows feather ipc xls xlsx xlsm xlsb ods "
    "sav zsav por dta sas7bdat xpt gz zip"
).split()
_HEAD_BYTES = 512
_SAS = rb"\0{12}\xc2\xea\x81"
_READABLE = {
    "parquet": rb"PAR1",
    "arrow": rb"ARROW1\0|FEA1|\xff\xff\xff\xff",
    "orc": rb"ORC[^\n]{0,40}[\0-\x08]|ORC\n.{0,40}[\0-\x08]",  # a CSV file may start with ORCID
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "spss": rb"\$FL[23]",
    "spss portable": rb".{40}ASCII SPSS PORT FILE",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sas": _SAS + rb"\x60",
    "sas transport": rb"HEADER RECORD\*{7}LIB",
}
_UNPACK, _EXPORT = "Unpack it first.", "Export the table as CSV or Parquet."
_REFUSED = (
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"\{\\rtf", "an RTF document", _EXPORT),
    (rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    (rb".{8}DUCK.\0", "a DuckDB database", "Pass one of its relations in Python, or export the table as Parquet."),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb"[\x03\x30\x31\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{8}\0\0", "a dBase or FoxPro table", _EXPORT),
    (rb"Obj\x01", "an Avro file", "Read it with Spark and pass the DataFrame, or export it as Parquet."),
    (rb"RD[ABX][23]\n|X\n\0\0\0[\x02\x03]", "an R data file", _EXPORT),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Load it and pass the DataFrame, or export it as Parquet."),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _EXPORT),
    (_SAS + rb"\x63", "a SAS catalog of formats", "Pass the .sas7bdat file beside it."),
    (rb"\*\*COMPRESSED\*\* ", "a SAS CPORT file", "Restore it with PROC CIMPORT, and pass the .sas7bdat file."),
    (rb".{8}ENCRYPTEDSAV", "an SPSS file with a password", "Save it without one."),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "an image", _EXPORT),
    (rb"BZh\d1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    (rb"\x1f\x8b", "gzipped twice", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
)


def _refusal(file: File, what: str, cure: str) -> InputError:
    return InputError(f"{file} is {what}, so it is not in a format that can be read. {cure}")


def _zip_kind(file: File) -> str:
    """Return "workbook" or "zip" for a zip file, since spreadsheets and other documents are zip files too."""
    names = zip_members(file).keys()
    if names & {"word/document.xml", "ppt/presentation.xml", "Index/Document.iwa"}:
        raise _refusal(file, "a Word, PowerPoint or Numbers document", _EXPORT)
    return "workbook" if names & {"[Content_Types].xml", "content.xml"} else "zip"


def file_kind(file: File) -> str:
    """Return a key of _READABLE, or `text` for any other file that is not refused."""
    with file.open() as stream:
        head = stream.read(_HEAD_BYTES)
    for kind, signature in _READABLE.items():
        if re.match(signature, head, re.DOTALL):
            return _zip_kind(file) if kind == "zip" else kind
    for signature, what, cure in _REFUSED:
        if re.match(signature, head, re.DOTALL):
            raise _refusal(file, what, cure)
    return "parquet" if file.name.suffix.lower() == ".parquet" else "text"
