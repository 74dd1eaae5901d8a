"""Get rows of cells out of a CSV file's text, whichever separator it uses."""

import csv
import io
import re
from collections.abc import Collection
from pathlib import Path

from lastmile.core.errors import InputError
from lastmile.tables.files.raw import MAX_LINES, Rows, Sheet
from lastmile.tables.values.cells import POINT_BEFORE_THREE_DIGITS, AmbiguousNumber
from lastmile.tables.vocabulary import fold_name

# How much of a file is searched for signs of its separator and its decimal mark.
_SAMPLED_CHARACTERS = 200_000
_SAMPLED_LINES = 20
_SAMPLED_TITLES = 30
_SAMPLED_ROWS = 1000

# Excel's way to name the separator, in a first line such as "sep=;".
_SEPARATOR_HINT = re.compile(r"sep=([,;\t|])(?=[\r\n])")
# A cell that starts with a digit, as the second does in "a;12".
_NUMERIC_CELL = re.compile(r"(^|[,;\t|])\s*\d")
# The apostrophe that we write before a cell that a spreadsheet would run, as in "'=1+1".
_ESCAPE = re.compile(r"'(?=[-=+@\t'])")
# A line with a number whose comma can't separate thousands: "2,5" or "0,1234".
_DECIMAL_COMMA = re.compile(r"^-?\d+,(\d\d?|\d{4,})$", re.MULTILINE)
# A line with a number whose point can't separate thousands: "2.5" or "0.123".
_DECIMAL_POINT = re.compile(r"^-?(\d+\.(\d\d?|\d{4,})|0\.\d+)$", re.MULTILINE)


def sheet_from_csv(
    path: Path, text: str, known_titles: Collection[str], is_escaped: bool = False
) -> Sheet:
    """Split a CSV file's text into cells.

    Parameters
    ----------
    path
        The file, for messages.
    text
        Its text.
    known_titles
        Folded titles that the header may have. They help to find the separator.
    is_escaped
        Whether we wrote the file, and so put an apostrophe before cells that look like formulas.
        The default is no.

    Returns
    -------
    Sheet
        The rows, numbered by the line on which each ends.
    """
    num_lines = text.count("\n")
    if num_lines > MAX_LINES:
        raise InputError(f"{path}: {num_lines:,} lines are past the limit of {MAX_LINES:,}")

    if hint := _SEPARATOR_HINT.match(text):
        separator = hint[1]
        text = text[hint.end() :]
    else:
        separator = _detect_separator(text, known_titles)

    rows = _split_into_rows(path, text, separator)
    if is_escaped and _ESCAPE.search(text):
        rows = [(number, list(map(_unescape, row))) for number, row in rows]
    if _may_have_thousands_points(rows, separator):
        rows = [(number, list(map(_mark_if_ambiguous, row))) for number, row in rows]
    return Sheet(str(path), rows, separator=separator)


def _detect_separator(text: str, known_titles: Collection[str]) -> str:
    """Return the character that sets most known titles apart.

    Failing that, it is one that most lines have, including a line of words. The comma loses ties,
    because titles and decimal numbers have commas too.
    """
    first_lines = text[:_SAMPLED_CHARACTERS].splitlines()[:_SAMPLED_LINES]
    lines = [line for line in first_lines if line.strip()]
    if not any(separator in line for line in lines for separator in ";\t|"):
        return ","
    lines_of_words = [line for line in lines if not _NUMERIC_CELL.search(line)]

    def count_titles(line: str, separator: str) -> int:
        titles = line.split(separator, _SAMPLED_TITLES)[:_SAMPLED_TITLES]
        return sum(title in known_titles for title in set(map(fold_name, titles)))

    def evidence(separator: str) -> tuple[int, bool, bool, bool]:
        split_lines = [line for line in lines if separator in line]
        num_titles = max((count_titles(line, separator) for line in split_lines), default=0)
        is_common = len(split_lines) > len(lines) / 2
        splits_words = any(separator in line for line in lines_of_words)
        return num_titles, is_common and splits_words, is_common or splits_words, bool(split_lines)

    return max(";\t|,", key=evidence)


def _split_into_rows(path: Path, text: str, separator: str) -> Rows:
    # We add an empty line. It comes back as an empty row, unless a quote is never closed.
    lines = io.StringIO(text + "\n\n", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows: Rows = [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None

    _, last_row = rows[-1]
    if last_row:
        first_line = rows[-2][0] + 1 if len(rows) > 1 else 1
        raise InputError(f"{path}, row {first_line}: a quote opens here and is never closed")
    return rows


def _unescape(cell: str) -> str:
    return cell[1:] if _ESCAPE.match(cell) else cell


def _may_have_thousands_points(rows: Rows, separator: str) -> bool:
    """Semicolons and decimal commas come with thousands points, unless a number shows otherwise."""
    sample = "\n".join(cell.strip() for _, row in rows[:_SAMPLED_ROWS] for cell in row)
    has_decimal_commas = separator == ";" or bool(_DECIMAL_COMMA.search(sample))
    return has_decimal_commas and not _DECIMAL_POINT.search(sample)


def _mark_if_ambiguous(cell: str) -> str:
    return AmbiguousNumber(cell) if POINT_BEFORE_THREE_DIGITS.fullmatch(cell) else cell
