"""The raw form of a table: numbered rows of cells, whichever kind of file they came from."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from lastmile.tables.files.decoding import read_text
from lastmile.tables.values import cells

# A folder of CSV files, a workbook, or tables by name.
Source = str | Path | Mapping[str, object]
# Raw cells. Those of a CSV file are text, and those of a workbook or DataFrame can be anything.
Cells = list[Any]
# Rows of cells, each with the number by which messages name it.
Rows = list[tuple[int, Cells]]

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
MAX_LINES = 1_500_000

# What stands between the words of "Fixed Cost", "fixed-cost" or "fixed_cost".
_WORD_GAP = re.compile(r"[\s_-]+")


class UncomputedFormula(str):
    """A workbook's formula that was saved without its value."""


class StackedTitle(str):
    """A column's title that spans several rows of a header, or several levels of a MultiIndex.

    Attributes
    ----------
    parts
        The title's distinct parts, the outermost first. The text is these, joined by spaces.
    """

    parts: list[str]

    def __new__(cls, parts: Iterable[object]) -> Self:
        """Join `parts`, without the empty ones and those that pandas made up."""
        texts = (str(part).strip() for part in parts if part is not None)
        named = (text for text in texts if text and not text.startswith("Unnamed: "))
        distinct = list(dict.fromkeys(named))

        title = super().__new__(cls, " ".join(distinct))
        title.parts = distinct
        return title


@dataclass(frozen=True)
class Sheet:
    """The raw cells of one table, with what a message needs to point at a row.

    The reader of a public format can pass a sheet in place of a DataFrame, so that errors name the
    lines of the original file.

    Attributes
    ----------
    origin
        Where the cells came from, such as a file's path.
    rows
        Each row's number and its cells. The header is one of the rows.
    row_word
        What messages call a row. The default is ``"row"``.
    separator
        The character between the cells of a CSV file. The default of ``""`` is for other sources.
    unit
        A unit that the table's name gave, as in ``times (s).csv``. The default is none.
    notes
        What to tell the user about how the cells were read. The default is nothing.
    """

    origin: str
    rows: Rows
    row_word: str = "row"
    separator: str = ""
    unit: str = ""
    notes: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        """Name a row for a message.

        Parameters
        ----------
        row
            The row's number.

        Returns
        -------
        str
            A text such as ``"customers.csv, row 3"``.
        """
        return f"{self.origin}, {self.row_word} {row}"


class PublicFile(dict[str, Any]):
    """The tables that a reader made of a file in a public format, such as Solomon's.

    An instance takes these tables as they stand, and guesses nothing about them.

    Parameters
    ----------
    path
        The file, which becomes the instance's ``source``.
    tables
        A DataFrame or a `Sheet` for each table's name. ``settings`` may also be a dict.
    notes
        What to tell the user about how the file was read. The default is nothing.
    """

    def __init__(self, path: Path, tables: Mapping[str, object], notes: Iterable[str] = ()) -> None:
        super().__init__(tables)
        self.path = path
        self.notes = list(notes)


def simple_name(text: object) -> str:
    """Write the name of a column, setting or table in the form that our own names have.

    Parameters
    ----------
    text
        The name as it was typed.

    Returns
    -------
    str
        The name in lower case, with one underscore for each run of spaces and hyphens.

    Examples
    --------
    >>> simple_name(" Fixed Cost")
    'fixed_cost'
    """
    return _WORD_GAP.sub("_", str(text).strip().casefold())


def read_lines(path: Path) -> list[tuple[int, list[str]]]:
    """Split a text file into lines and words, for the reader of a public format.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    list
        For each line that is not blank, its number from 1 and its words.

    Raises
    ------
    InputError
        If the file can't be read, is too large, or is not text.
    """
    lines = enumerate(read_text(path).splitlines(), start=1)
    return [(number, line.split()) for number, line in lines if line.strip()]


def plain_file(source: Source) -> Path | None:
    """Tell whether a source is a file in a public text format, as opposed to tables.

    Parameters
    ----------
    source
        What the user gave to ``read``.

    Returns
    -------
    Path or None
        The path, if the source is an existing file other than a workbook or a CSV file.
    """
    if not isinstance(source, str | Path):
        return None
    path = Path(source)
    if path.is_file() and path.suffix.lower() not in (*WORKBOOK_SUFFIXES, ".xls", ".csv"):
        return path
    return None


def is_blank(row: Cells) -> bool:
    """Return whether every cell of `row` is empty."""
    return all(map(cells.is_empty, row))


def filled_cells(row: Cells) -> Cells:
    """Return the cells of `row` that are not empty."""
    return [cell for cell in row if not cells.is_empty(cell)]


def cell_at(row: Cells, position: int) -> object:
    """Return the cell of `row` at `position`, or None if the row is too short to have one."""
    return row[position] if position < len(row) else None
