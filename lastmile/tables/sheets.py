"""Get rows of cells out of files and DataFrames, with the place that each came from."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from lastmile.errors import InputError
from lastmile.tables.cells import Doubtful

Source = str | Path | Mapping[str, Any]
WORKBOOKS = (".xlsx", ".xlsm")
# Reading stops here within seconds. A workbook counts unpacked, at about 40 bytes a cell.
MOST_BYTES, MOST_LINES = 50_000_000, 1_500_000


class Uncomputed(str):
    """A formula that was saved without its value."""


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


def _require_small(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{path}: {size / 1e6:,.0f} MB are past the limit of {MOST_BYTES / 1e6:g}")


def read_text(path: Path) -> str:
    """Decode a file as its byte-order mark says, else as UTF-8, else as Western Windows text."""
    try:
        _require_small(path, path.stat().st_size)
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
        return {simple_name(f.stem): _from_csv(f) for f in files if _is_meant(f.stem, names)}
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.suffix.lower() in WORKBOOKS:
        return _from_workbook(path, names)
    raise InputError(f"{path}: expected a folder of CSV files or an .xlsx workbook")


def _is_meant(title: str, names: Collection[str]) -> bool:
    """A near miss, such as "setting", is kept to be reported. It would be ignored otherwise."""
    return bool(get_close_matches(simple_name(title), names, n=1, cutoff=0.9))


def _from_frame(name: str, table: Any) -> Sheet:
    if isinstance(table, Sheet):
        return table
    if name == "settings" and isinstance(table, Mapping):
        table = pd.DataFrame(list(table.items()), columns=["name", "value"], dtype=object)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table '{name}' must be a DataFrame, not a {type(table).__name__}")
    if len(table) > MOST_LINES:
        raise InputError(f"{name}: {len(table):,} rows are past the limit of {MOST_LINES:,}")
    labelled = table.index.name is not None or set(table.index) == set(table.columns)
    if labelled and table.index.name not in table.columns:
        table = table.reset_index()
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return Sheet(name, list(enumerate([list(table.columns), *cells])))


def _from_csv(path: Path) -> Sheet:
    text = read_text(path)
    if (lines := text.count("\n")) > MOST_LINES:
        raise InputError(f"{path}: {lines:,} lines are past the limit of {MOST_LINES:,}")
    first_lines = text[:200_000].splitlines()[:20]
    # The header is the first line with most separators among those without a leading digit.
    wordy = [line for line in first_lines if not re.search(r"(^|[,;\t|])\s*\d", line)]
    separator = max(",;\t|", key=lambda mark: max(s.count(mark) for s in wordy or [text]))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None
    # Semicolons come with decimal commas, unless some number shows otherwise.
    if separator == ";" and not re.search(r"\d\.(\d\d?|\d{4,})(?!\d)|(?<!\d)0\.\d", text):
        thousands = re.compile(r"\s*[1-9]\d{0,2}\.\d{3}\s*")
        rows = [(n, [Doubtful(c) if thousands.fullmatch(c) else c for c in row]) for n, row in rows]
    return Sheet(str(path), rows)


def _from_workbook(path: Path, names: Collection[str]) -> dict[str, Sheet]:
    try:
        with zipfile.ZipFile(path) as archive:
            _require_small(path, sum(part.file_size for part in archive.infolist()))
        values, formulas = (_worksheets(path, names, computed) for computed in (True, False))
    except InputError:
        raise
    except Exception as error:  # A damaged file can raise nearly anything.
        raise InputError(f"{path}: not a readable Excel workbook ({error})") from None
    return {
        simple_name(title): Sheet(
            f"{path}, sheet {title}",
            [
                (number, list(map(_cell_value, row, typed)))
                for number, (row, typed) in enumerate(zip(rows, formulas[title], strict=True), 1)
            ],
        )
        for title, rows in values.items()
    }


def _worksheets(path: Path, names: Collection[str], computed: bool) -> dict[str, list[Any]]:
    import openpyxl  # Slow to import, and most runs need no workbook.

    workbook: Any = openpyxl.load_workbook(path, read_only=True, data_only=computed)
    try:
        sheets = [sheet for sheet in workbook.worksheets if _is_meant(sheet.title, names)]
        for sheet in sheets:
            sheet.reset_dimensions()  # Some programs state too few rows.
        return {sheet.title: list(sheet.iter_rows()) for sheet in sheets}
    finally:
        workbook.close()


def _cell_value(computed: Any, typed: Any) -> Any:
    # A formula whose value is empty text is saved with the type "str".
    if typed.data_type == "f" and computed.value is None and computed.data_type != "str":
        return Uncomputed(typed.value)
    return computed.value
