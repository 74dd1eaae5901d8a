"""Get rows of cells out of an Excel workbook."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from lastmile.core.errors import InputError, listing
from lastmile.tables.files.decoding import require_small
from lastmile.tables.files.raw import Rows, Sheet, Uncomputed


class Padded(float):
    """A number that its cell shows with a leading zero, such as 0930 or 09.30."""

    shown: str


class Workbook:
    def __init__(self, path: Path, values: Any, formulas: Any) -> None:
        self._path, self._values, self._formulas = path, values, formulas
        self.titles: list[str] = [sheet.title for sheet in values.worksheets]

    def sheet(self, title: str, as_shown: bool) -> Sheet:
        """`as_shown`, merged cells count in every row that they span, and zeros may lead."""
        with _readable(self._path):
            values, formulas = self._values[title], self._formulas[title]
            for each in (values, formulas):
                each.reset_dimensions()  # Some programs state too few rows.
            pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
            rows = [
                (number, [_value(*both, as_shown) for both in zip(*pair, strict=True)])
                for number, pair in enumerate(pairs, start=1)
            ]
            with values._get_source() as source:  # Read-only sheets don't tell what is merged.
                xml = source.read()
            sheet = Sheet(f"{self._path}, sheet {title}", rows)
            ranges = re.findall(rb"mergeCell [^>]*?ref=.([A-Z]+\d+:[A-Z]+\d+)", xml)
            merged = [text.decode() for text in ranges]
            if as_shown and (spread := [cells for cells in merged if _spread(rows, cells)]):
                sheet.notes.append(f"each of the merged cells {listing(spread)} has their value")
            elif merged and not as_shown:
                sheet.notes.append(f"of the merged cells {listing(merged)}, only the first is read")
        hidden = re.findall(rb'row r="(\d+)"[^>]* hidden="(?:1|true)"', xml)
        if numbers := [n for n in map(int, hidden) if n <= len(rows) and any(rows[n - 1][1])]:
            sheet.notes.append(f"hidden rows are read like the others: {listing(numbers)}")
        return sheet


@contextmanager
def opened(path: Path) -> Iterator[Workbook]:
    import openpyxl  # Slow to import, and most runs need no workbook.

    with _readable(path):
        with zipfile.ZipFile(path) as archive:
            require_small(path, sum(part.file_size for part in archive.infolist()))
        values = openpyxl.load_workbook(path, read_only=True, data_only=True)
    with closing(values), closing(openpyxl.load_workbook(path, read_only=True)) as formulas:
        yield Workbook(path, values, formulas)


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged file can raise nearly anything.
        raise InputError(f"{path}: not a readable Excel workbook ({error})") from None


def _value(computed: Any, typed: Any, as_shown: bool) -> Any:
    value = computed.value
    # A formula whose value is empty text is saved with the type "str".
    if typed.data_type == "f" and value is None and computed.data_type != "str":
        return Uncomputed(typed.value)
    if as_shown and type(value) in (int, float) and computed.has_style and 0 <= value < 2400:
        form = re.sub(r'[\\"]', "", computed.number_format)
        if form in ("0000", "00:00", "00.00"):
            value = Padded(value)
            value.shown = f"{value:05.2f}" if "." in form else f"{value:04g}"
    return value


def _spread(rows: Rows, cells: str) -> bool:
    """Copy a merged value down, and a number across too. Text across is a title."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = (int(bound or 1) for bound in range_boundaries(cells))
    first = rows[top - 1][1] if top <= len(rows) else []
    if len(first) < left or (value := first[left - 1]) is None:
        return False
    right = left if isinstance(value, str) else min(right, left + 100)
    for _, row in rows[top - 1 : bottom]:
        row += [None] * (right - len(row))
        row[left - 1 : right] = [value] * (right - left + 1)
    return (left, top) != (right, bottom)
