"""Get rows of cells out of CSV text and DataFrames, with the place that each came from."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from lastmile.core.errors import InputError
from lastmile.tables.files.decoding import read_text
from lastmile.tables.values.cells import Doubtful
from lastmile.tables.vocabulary import folded

Source = str | Path | Mapping[str, Any]
WORKBOOKS = (".xlsx", ".xlsm")
MOST_LINES = 1_500_000
Rows = list[tuple[int, list[Any]]]


class Uncomputed(str):
    """A formula that was saved without its value."""


class Stacked(str):
    """A title in several rows or levels, the outermost first."""

    parts: list[str]

    def __new__(cls, parts: Iterable[Any]) -> Self:
        texts = (str(part).strip() for part in parts if part is not None)
        named = list(dict.fromkeys(t for t in texts if t and not t.startswith("Unnamed: ")))
        title = super().__new__(cls, " ".join(named))
        title.parts = named
        return title


@dataclass(frozen=True)
class Sheet:
    """Numbered rows of raw cells, the header among them. `unit` is one that its name gave."""

    origin: str
    rows: Rows
    row_word: str = "row"
    separator: str = ""
    unit: str = ""
    notes: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.origin}, {self.row_word} {row}"


class PublicFile(dict[str, Any]):
    """The tables that a reader made of a file in a public format, and its notes on them."""

    def __init__(self, path: Path, tables: Mapping[str, Any], notes: Iterable[str] = ()) -> None:
        super().__init__(tables)
        self.path, self.notes = path, list(notes)


def simple_name(text: object) -> str:
    """A header or setting, without regard to letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", str(text).strip().casefold())


def read_lines(path: Path) -> list[tuple[int, list[str]]]:
    """The words on each line that has any, with the line's number."""
    lines = enumerate(read_text(path).splitlines(), start=1)
    return [(number, line.split()) for number, line in lines if line.strip()]


def plain_file(source: Source) -> Path | None:
    """The source's path, if it is a file in some public text format and not tables."""
    path = Path(source) if isinstance(source, str | Path) else None
    plain = path and path.is_file() and path.suffix.lower() not in (*WORKBOOKS, ".xls", ".csv")
    return path if plain else None


def from_frame(name: str, table: Any) -> Sheet:
    if isinstance(table, Sheet):
        return table
    if name == "settings" and isinstance(table, Mapping):
        table = pd.DataFrame(list(table.items()), columns=["name", "value"], dtype=object)
    if isinstance(table, pd.Series) and table.index.nlevels > 1:  # A stacked matrix.
        table = table.to_frame(table.name or "value")
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table '{name}' must be a DataFrame, not a {type(table).__name__}")
    if len(table) > MOST_LINES:
        raise InputError(f"{name}: {len(table):,} rows are past the limit of {MOST_LINES:,}")
    header, index = list(table.columns), table.index
    if table.columns.nlevels > 1:
        header = [Stacked(parts) for parts in header]
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    levels: list[Any] = list(index.names)
    innermost = {getattr(title, "parts", [title])[-1] for title in header if title != ""}
    if levels == [None] and set(index) == innermost:  # A square.
        levels, header = ["from"], [getattr(title, "parts", [title])[-1] for title in header]
    elif levels == [None, None] and len(header) == 1:
        levels = ["from", "to"]
    for at, level in reversed(list(enumerate(levels))):
        if level is not None and level not in header:
            header.insert(0, level)
            for row, label in zip(cells, index.get_level_values(at).tolist(), strict=True):
                row.insert(0, None if pd.isna(label) else label)
    return Sheet(name, list(enumerate([header, *cells])))


def from_csv(path: Path, text: str, titles: Collection[str], escaped: bool = False) -> Sheet:
    """`titles` are folded ones that the header may have. In `escaped` text, which is ours, an
    apostrophe keeps a spreadsheet from running a cell."""
    if (lines := text.count("\n")) > MOST_LINES:
        raise InputError(f"{path}: {lines:,} lines are past the limit of {MOST_LINES:,}")
    if hint := re.match(r"sep=([,;\t|])(?=[\r\n])", text):
        separator, text = hint[1], text[hint.end() :]
    else:
        separator = _separator(text[:200_000].splitlines()[:20], titles)
    rows = _csv_rows(path, text, separator)
    if escaped and re.search(r"'[-=+@\t']", text):
        rows = [(n, [re.sub(r"^'(?=[-=+@\t'])", "", cell) for cell in row]) for n, row in rows]
    # Semicolons come with decimal commas, unless some number shows otherwise.
    typed = "\n".join(cell.strip() for _, row in rows[:1000] for cell in row)
    commas = separator == ";" or re.search(r"^-?\d+,(\d\d?|\d{4,})$", typed, re.MULTILINE)
    if commas and not re.search(r"^-?(\d+\.(\d\d?|\d{4,})|0\.\d+)$", typed, re.MULTILINE):
        thousands = re.compile(r"\s*[1-9]\d{0,2}\.\d{3}\s*")
        rows = [(n, [Doubtful(c) if thousands.fullmatch(c) else c for c in row]) for n, row in rows]
    return Sheet(str(path), rows, separator=separator)


def _separator(lines: list[str], titles: Collection[str]) -> str:
    """The mark that sets most known titles apart. Failing that, one that most lines have, a line of
    words among them. Commas come last: titles and decimals have them too."""
    lines = [line for line in lines if line.strip()]
    wordy = [line for line in lines if not re.search(r"(^|[,;\t|])\s*\d", line)]

    def evidence(mark: str) -> tuple[int, bool, bool, bool]:
        having = [line for line in lines if mark in line]
        split = ({folded(cell) for cell in line.split(mark, 30)[:30]} for line in having)
        known = max((sum(cell in titles for cell in cells) for cells in split), default=0)
        common, in_words = 2 * len(having) > len(lines), any(mark in line for line in wordy)
        return known, common and in_words, common or in_words, bool(having)

    others = any(mark in line for line in lines for mark in ";\t|")
    return max(";\t|,", key=evidence) if others else ","


def _csv_rows(path: Path, text: str, separator: str) -> Rows:
    # The added line is swallowed only by a quote that is never closed.
    lines = io.StringIO(text + "\n\n", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows: Rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None
    if rows[-1][1]:
        opened = rows[-2][0] + 1 if len(rows) > 1 else 1
        raise InputError(f"{path}, row {opened}: a quote opens here and is never closed")
    return rows
