"""Opens a scheme's file, or a shipped example, and tells TOML from a table by its content."""

from __future__ import annotations

import re
from pathlib import Path

from mortdb.config.schemes.csv_file import read_csv
from mortdb.config.schemes.draft import Draft, format_error
from mortdb.config.schemes.toml_file import read_toml
from mortdb.config.toml_file import MAX_BYTES
from mortdb.errors import InputError
from mortdb.files import resource_folder
from mortdb.ingest.cells.encoding import WINDOWS, decode_text, detect_encoding
from mortdb.ingest.cells.unpack import InputFile, unpack
from mortdb.notes import Note


def read_draft(source: str | Path) -> Draft:
    """Read a scheme from a path, or from the shipped example of that name."""
    path = Path(source).expanduser()
    if not path.is_file():
        examples = {file.stem: file for file in resource_folder("data").glob("examples/*.toml")}
        example = str(source).removesuffix(".toml").replace("-", "_")
        if example not in examples:
            raise InputError(f"{path} is not a file. Check the path, or try: leading_causes")
        path = examples[example]
    _check_size(path.name, path)
    drafts = []
    for file in unpack(path):
        _check_size(file.name, file.path)
        try:
            drafts.append(_read(file))
        except InputError as error:
            raise format_error(error.text) from None
    if len(drafts) != 1:
        raise InputError(f"{path} holds {len(drafts)} files. Unpack it, and name one.")
    drafts[0].name = drafts[0].name or Path(path.name.removesuffix(".gz")).stem
    return drafts[0]


def _check_size(name: str, path: Path) -> None:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{name} is over the limit of 1 MB for a scheme. Check the path.")


def _read(file: InputFile) -> Draft:
    content = file.path.read_bytes()
    encoding = detect_encoding(content)
    text = decode_text(content) if encoding else ""  # a workbook is not text
    is_toml = re.search(
        r"^[ \t]*(\[\[?groups?\b|groups?\.\w+ *=)", text, re.MULTILINE | re.IGNORECASE
    )
    if is_toml or file.name.lower().endswith(".toml"):
        draft = read_toml(file.name, decode_text(content, file.name))
    else:
        draft = read_csv(file)
    if encoding == WINDOWS:
        draft.notes.append(
            Note(
                "encoding_assumed",
                f"{file.name} was read as Windows-1252.",
                "If its titles look wrong, save it as UTF-8.",
            )
        )
    return draft
