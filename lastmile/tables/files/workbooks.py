"""Get rows of cells out of an Excel workbook."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from lastmile.core.errors import InputError, listing
from lastmile.tables.files.decoding import require_small
from lastmile.tables.files.openpyxl_internals import (
    OpenpyxlCell,
    OpenpyxlWorkbook,
    is_computed_empty_text,
    read_sheet_xml,
)
from lastmile.tables.files.raw import Rows, Sheet, UncomputedFormula

# The range in a sheet's XML such as <mergeCell ref="E4:E5"/>.
_MERGED_RANGE = re.compile(rb"mergeCell [^>]*?ref=.([A-Z]+\d+:[A-Z]+\d+)")
# The row's number in XML such as <row r="7" hidden="1">.
_HIDDEN_ROW = re.compile(rb'row r="(\d+)"[^>]* hidden="(?:1|true)"')
# The number formats that make a number look like a clock time.
_CLOCK_FORMATS = ("0000", "00:00", "00.00")
# A merged range may span a whole row of 16,384 columns, and we fill only so many.
_MAX_MERGED_COLUMNS = 100


class ZeroPaddedNumber(float):
    """A number that its cell shows with leading zeros, as it may a clock time.

    Attributes
    ----------
    shown
        The digits that the user sees, such as "0930" or "09.30".
    """

    shown: str


class Workbook:
    """An open workbook, from `open_workbook`.

    Parameters
    ----------
    path
        The file, for messages.
    values, formulas
        The file as openpyxl loads it with the saved values of its formulas, and with their text.

    Attributes
    ----------
    titles
        The names of the sheets.
    """

    def __init__(self, path: Path, values: OpenpyxlWorkbook, formulas: OpenpyxlWorkbook) -> None:
        self._path = path
        self._values = values
        self._formulas = formulas
        self.titles: list[str] = [sheet.title for sheet in values.worksheets]

    def read_sheet(self, title: str, as_shown: bool) -> Sheet:
        """Return the cells of the sheet with this `title`.

        With `as_shown`, they are read as the user sees them: a merged cell counts in every row
        that it spans, and a number keeps its leading zeros.
        """
        with _reporting_damage(self._path):
            rows = self._read_rows(title, as_shown)
            xml = read_sheet_xml(self._values[title])
            notes = _read_merged_cells(xml, rows, as_shown)

        hidden = map(int, _HIDDEN_ROW.findall(xml))
        with_data = [
            number for number in hidden if number <= len(rows) and any(rows[number - 1][1])
        ]
        if with_data:
            notes.append(f"hidden rows are read like the others: {listing(with_data)}")
        return Sheet(f"{self._path}, sheet {title}", rows, notes=notes)

    def _read_rows(self, title: str, as_shown: bool) -> Rows:
        values = self._values[title]
        formulas = self._formulas[title]
        # Some programs state too few rows in the file.
        values.reset_dimensions()
        formulas.reset_dimensions()

        rows = []
        row_pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
        for number, (computed_row, typed_row) in enumerate(row_pairs, start=1):
            cell_pairs = zip(computed_row, typed_row, strict=True)
            row = [_cell_value(computed, typed, as_shown) for computed, typed in cell_pairs]
            rows.append((number, row))
        return rows


@contextmanager
def open_workbook(path: Path) -> Iterator[Workbook]:
    """Yield the workbook at `path`, or raise InputError if it is damaged or too large."""
    import openpyxl  # Slow to import, and most runs need no workbook.

    with _reporting_damage(path):
        with zipfile.ZipFile(path) as archive:
            require_small(path, sum(part.file_size for part in archive.infolist()))
        values = openpyxl.load_workbook(path, read_only=True, data_only=True)
    with closing(values), closing(openpyxl.load_workbook(path, read_only=True)) as formulas:
        yield Workbook(path, values, formulas)


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    """Turn any exception into an InputError, since a damaged file can raise nearly anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: not a readable Excel workbook ({error})") from None


def _cell_value(computed: OpenpyxlCell, typed: OpenpyxlCell, as_shown: bool) -> object:
    value = computed.value
    is_formula = typed.data_type == "f"
    if is_formula and value is None and not is_computed_empty_text(computed):
        return UncomputedFormula(typed.value)

    if as_shown and type(value) in (int, float) and computed.has_style and 0 <= value < 2400:
        # A format may quote or escape its colon, as in 00\:00.
        number_format = computed.number_format.replace("\\", "").replace('"', "")
        if number_format in _CLOCK_FORMATS:
            padded = ZeroPaddedNumber(value)
            padded.shown = f"{padded:05.2f}" if "." in number_format else f"{padded:04g}"
            return padded
    return value


def _read_merged_cells(xml: bytes, rows: Rows, as_shown: bool) -> list[str]:
    """Fill the merged ranges in `rows` if they are read `as_shown`. Return the notes on them."""
    ranges = [cell_range.decode() for cell_range in _MERGED_RANGE.findall(xml)]
    if ranges and not as_shown:
        return [f"of the merged cells {listing(ranges)}, only the first is read"]

    filled = []
    for cell_range in ranges:
        if _fill_merged_range(rows, cell_range):
            filled.append(cell_range)
    return [f"each of the merged cells {listing(filled)} has their value"] if filled else []


def _fill_merged_range(rows: Rows, cell_range: str) -> bool:
    """Copy the first cell of a range such as "E4:E5" to the others. Return whether any got it."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = (int(bound or 1) for bound in range_boundaries(cell_range))
    first_row = rows[top - 1][1] if top <= len(rows) else []
    value = first_row[left - 1] if left <= len(first_row) else None
    if value is None:
        return False

    # Text that spans several columns is a title, so it is only copied downwards.
    right = left if isinstance(value, str) else min(right, left + _MAX_MERGED_COLUMNS)
    for _, row in rows[top - 1 : bottom]:
        row += [None] * (right - len(row))
        row[left - 1 : right] = [value] * (right - left + 1)
    return (left, top) != (right, bottom)
