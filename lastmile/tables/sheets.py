"""Get rows of cells out of files and DataFrames, with the place that each came from."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lastmile.errors import InputError

Source = str | Path | Mapping[str, Any]
WORKBOOKS = (".xlsx", ".xlsm")


@dataclass(frozen=True)
class Sheet:
    """Numbered rows of raw cells, the header among them."""

    origin: str
    rows: list[tuple[int, list[Any]]]
    row_word: str = "row"

    def place(self, row: int) -> str:
        return f"{self.origin}, {self.row_word} {row}"


def simple_name(text: object) -> str:
    """A header or setting, without regard to letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", str(text).strip().casefold())


def read_text(path: Path) -> str:
    """Decode a file as its byte-order mark says, else as UTF-8, else as Western Windows text."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.rstrip("\x1a")
    raise InputError(f"{path}: not a text file in a known encoding; save it as UTF-8")


def read_lines(path: Path) -> list[tuple[int, list[str]]]:
    """The words on each line that has any, with the line's number."""
    lines = enumerate(read_text(path).splitlines(), start=1)
    return [(number, line.split()) for number, line in lines if line.strip()]


def is_plain_file(path: Path) -> bool:
    """Whether this is a file in some public text format, and not tables."""
    return path.is_file() and path.suffix.lower() not in (*WORKBOOKS, ".xls", ".csv")


def sheets_from(source: Source, names: Collection[str]) -> dict[str, Sheet]:
    """The sheets with these names that a folder, a workbook or a mapping of DataFrames has."""
    if isinstance(source, Mapping):
        return {name: _from_frame(name, table) for name, table in source.items()}
    path = Path(source)
    if path.is_dir():
        files = (file for file in sorted(path.iterdir()) if file.suffix.lower() == ".csv")
        return {simple_name(f.stem): _from_csv(f) for f in files if simple_name(f.stem) in names}
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.suffix.lower() in WORKBOOKS:
        return _from_workbook(path)
    raise InputError(f"{path}: expected a folder of CSV files or an .xlsx workbook")


def _from_frame(name: str, table: Any) -> Sheet:
    if isinstance(table, Sheet):
        return table
    if name == "settings" and isinstance(table, Mapping):
        table = pd.DataFrame(list(table.items()), columns=["name", "value"], dtype=object)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table '{name}' must be a DataFrame, not a {type(table).__name__}")
    if table.index.name is not None and table.index.name not in table.columns:
        table = table.reset_index()
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return Sheet(name, list(enumerate([list(table.columns), *cells])))


def _from_csv(path: Path) -> Sheet:
    text = read_text(path)
    first_lines = text.splitlines()[:20]
    # The header is the first line with most separators among those without a leading digit.
    wordy = [line for line in first_lines if not re.search(r"(^|[,;\t|])\s*\d", line)]
    separator = max(",;\t|", key=lambda mark: max(s.count(mark) for s in wordy or [text]))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None
    return Sheet(str(path), rows)


def _from_workbook(path: Path) -> dict[str, Sheet]:
    import openpyxl  # Slow to import, and most runs need no workbook.

    try:
        workbook = openpyxl.load_workbook(path, data_only=True)
    except Exception as error:  # A damaged file can raise nearly anything.
        raise InputError(f"{path}: not a readable Excel workbook ({error})") from None
    return {
        simple_name(sheet.title): Sheet(
            f"{path}, sheet {sheet.title}",
            [(n, list(row)) for n, row in enumerate(sheet.iter_rows(values_only=True), start=1)],
        )
        for sheet in workbook.worksheets
    }
