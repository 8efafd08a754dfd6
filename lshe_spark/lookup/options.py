"""The settings that a look-up takes. This imports nothing, because the command's options are made from it."""

# These say how to read the new records. The register is read as it was when it was counted.
READING = (
    "id_column",
    "ids_per_source",
    "rename",
    "delimiter",
    "encoding",
    "quoting",
    "header",
    "skip_lines",
    "pad_rows",
    "sheet",
    "date_order",
)
WHERE = ("engine", "master", "scratch", "quiet")
