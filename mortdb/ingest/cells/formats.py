"""Names the formats that mortdb cannot read, by their content, and says what to do with each."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path

COMPOUND_FILE = b"\xd0\xcf\x11\xe0"  # the container of .xls workbooks and of .doc documents

_SAVE = "Save it as .xlsx or CSV."
_COPY = "Copy its table to a spreadsheet, or look for the publisher's CSV."
_UNPACK = "Unpack it first, or use zip or gzip."

# Formats by the extension that `filetype` gives them, each with its name and its cure.
_COMMON = {
    "sqlite": ("an SQLite database", "Export the table as CSV."),
    "pdf": ("a PDF document", _COPY),
    "rtf": ("an RTF document", _COPY),
    **dict.fromkeys(["png", "jpg", "gif", "tif", "webp"], ("an image", _COPY)),
    **{kind: (f"a .{kind} archive", _UNPACK) for kind in ("bz2", "xz", "zst", "lz4", "7z", "rar")},
}
# The first bytes of the formats that `filetype` lacks, or would find in text: it takes "mustard"
# for the mark of a tar archive. R's gzip is already undone by then.
_SIGNATURES = (
    (
        rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
        "a Stata file (.dta)",
        "Save it as CSV with `export delimited`, or load the frame from pandas.read_stata.",
    ),
    (
        rb"RD[ABX][23]\n",
        "an R workspace (.RData)",
        "In R, load() it and save the table with write.csv().",
    ),
    (
        rb"[BX]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d+\n",
        "an R object (.rds)",
        "In R, save it as CSV with write.csv(readRDS(FILE), NEW_FILE).",
    ),
    (
        rb"\$FL[23]",
        "an SPSS file (.sav)",
        "Save it as CSV, or load the frame from pandas.read_spss.",
    ),
    (
        rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
        "a SAS file (.sas7bdat or .xpt)",
        "Save it as CSV with PROC EXPORT, or load the frame from pandas.read_sas.",
    ),
    (
        rb"ARROW1|FEA1",
        "an Arrow or Feather file",
        "Save it as Parquet or CSV, or load the frame from pandas.read_feather.",
    ),
    (rb".{8}DUCK", "a DuckDB database", "Export the table as CSV or Parquet."),
    (rb".{4}Standard (?:Jet|ACE) DB", "an Access database", "Export the table as CSV."),
    (rb"\x89HDF\r\n|CDF[\x01\x02]", "an HDF5 or NetCDF file", "Export the table as CSV."),
    (
        rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:!doctype html|html))",
        "a web page (HTML)",
        "Download the data again or, if the page holds the table, save that as CSV.",
    ),
    (rb".{257}ustar(?:\x00|  \x00)", "a tar archive", _UNPACK),
)

# Documents that are zips, by a member that each has.
_ZIPPED = (
    ("word/document.xml", "a Word document (.docx)", _COPY),
    ("ppt/presentation.xml", "a PowerPoint presentation (.pptx)", _COPY),
    ("xl/workbook.bin", "a binary Excel workbook (.xlsb)", _SAVE),
    ("META-INF/manifest.xml", "an OpenDocument file (.ods or .odt)", _SAVE),
)


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(512)


def foreign_format(path: Path) -> str | None:
    """Return words to follow "FILE is", with the cure, if the file's format cannot be read."""
    import filetype

    start = first_bytes(path)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            members = set(archive.namelist())
        found = [(kind, cure) for member, kind, cure in _ZIPPED if member in members]
    elif start and (extension := filetype.guess_extension(start)) in _COMMON:
        found = [_COMMON[extension]]
    else:
        found = [(kind, cure) for mark, kind, cure in _SIGNATURES if re.match(mark, start, re.S)]
    return next((f"{kind}, which mortdb does not read. {cure}" for kind, cure in found), None)
