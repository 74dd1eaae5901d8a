"""Read cells that are not in the plain form of `cells`, and convert their units."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from lastmile.tables.files.raw import Uncomputed
from lastmile.tables.schema import Column, Field, InputErrors, parse_value
from lastmile.tables.values import cells
from lastmile.tables.values.measures import KINDS, UNITS, Unit, converted, unit_named
from lastmile.tables.values.timestamps import duration
from lastmile.tables.vocabulary import VALUES, folded, ranked

# A number's digits, with the marks between them, and what stands before and after.
_NUMBER = re.compile(
    r"(\(?)([-+]?)([^\d\s.,()+-]*) ?([-+]?)(\d[\d., '’]*?)(-?) ?([^\d\s.,')-]\S*)?\)?"
)
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+(?:[{1}]\d+)?"


class Speller:
    """Parses the cells of one sheet. Its other numbers tell what 1,234 and 1.234 mean."""

    def __init__(self, mistakes: InputErrors, context: Iterable[Any]) -> None:
        self.mistakes, self._context = mistakes, context

    @cached_property
    def _decimal_mark(self) -> tuple[str, bool]:
        """The one mark that the sheet shows to be decimal, and whether it groups thousands too."""
        typed = "\n".join(cell.strip() for cell in self._context if isinstance(cell, str))
        shown = []
        for mark, other in (".,", ",."):
            decimals = rf"(?<![\d.,])(\d+[{mark}](\d\d?|\d{{4,}})|0[{mark}]\d+)(?![\d.,])"
            grouped = re.search(rf"\d[{other}]\d{{3}}([{mark}]\d|[{other}]\d{{3}})", typed)
            if grouped or re.search(decimals, typed):
                shown.append((mark, bool(grouped)))
        return shown[0] if len(shown) == 1 else ("", False)

    def parse(self, field: Field) -> tuple[list[Any], list[tuple[int, str]]]:
        """The values, with None for a bad cell, and the position and cause of each of those."""
        column, causes = field.column, []
        try:
            unit = self._unit(field, field.unit)
        except ValueError as error:
            return [None] * len(field.cells), [(0, str(error))][: len(field.cells)]
        if column.holds is float and not unit and (plain := _plain_numbers(field.cells, column)):
            return plain, []
        values = []
        for at, cell in enumerate(field.cells):
            try:
                values.append(self._value(field, cell, unit))
            except ValueError as error:
                values.append(None)
                causes.append((at, str(error)))
        if column.parse is cells.text and self.mistakes.guessing:
            values = [
                v if not v or v.isascii() else unicodedata.normalize("NFC", v) for v in values
            ]
        return values, causes

    def _value(self, field: Field, cell: Any, units: tuple[Unit, Unit] | None) -> Any:
        column = field.column
        try:
            value = parse_value(cell, column)
        except ValueError as error:
            if not self.mistakes.guessing or cells.is_empty(cell) or isinstance(cell, Uncomputed):
                raise
            try:
                cell, unit = self._respelt(field, cell)
            except LookupError:
                raise error from None
            value, units = column.parse(cell), self._unit(field, unit) if unit else units
        if not units or cells.is_empty(cell):
            return value
        if column.measure == "minutes" and ":" in str(cell):  # It says its own unit.
            return value / 60 if units[0].name == "mm:ss" and str(cell).count(":") == 1 else value
        return column.parse(converted(value, *units))

    def _respelt(self, field: Field, cell: Any) -> tuple[Any, str]:
        """A cell in the plain form, and the unit that it names. Raises LookupError for neither."""
        column, text = field.column, unicodedata.normalize("NFKC", str(cell)).strip()
        if not column.holds:
            word = folded(text)
            for plain in [word, *(ours for ours, words in VALUES.items() if word in ranked(words))]:
                with suppress(ValueError):
                    column.parse(plain)
                    return plain, ""
            raise LookupError
        if column.measure == "minutes" and (minutes := duration(cell)) is not None:
            return minutes, "minutes"
        if not (parts := _NUMBER.fullmatch(text.replace("−", "-").replace("–", "-"))):
            raise LookupError
        opened, first, before, second, digits, last, after = parts.groups("")
        if (before and after) or ((before or after) and not unit_named(before or after)):
            raise LookupError
        sign = "-" if "-" in first + second + last or opened else ""
        return sign + self._ungrouped(field, digits.strip(), cell), before or after

    def _ungrouped(self, field: Field, digits: str, cell: Any) -> str:
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
            (mark, groups), own = self._decimal_mark, digits[-4]
            if own == "." and not isinstance(cell, cells.Doubtful) and mark != ",":
                return digits
            if own != mark and not groups:
                raise LookupError
            example = "a decimal mark" if own == mark else "a thousands separator"
            origin = self.mistakes.origin(field.table)
            self.mistakes.note(f"{origin}: read '{own}' before three digits as {example}")
            return digits.replace(own, "." if own == mark else "")
        if re.fullmatch(r"\d+([.,]\d+)?", digits):
            return digits.replace(",", ".")
        for separators, marks in ((" '’", ".,"), (",", "."), (".", ",")):
            if re.fullmatch(_GROUPED.format(separators, marks), digits):
                return re.sub(f"[{separators}]", "", digits).replace(",", ".")
        raise LookupError

    def _unit(self, field: Field, typed: str) -> tuple[Unit, Unit] | None:
        """The unit that was typed and the one to convert it to, or None if there is no need."""
        if not typed or not field.column.holds:
            return None
        mistakes, measure = self.mistakes, field.column.measure
        where = f"{mistakes.origin(field.table)}, {field.column.name}"
        # Among times, "m" is no metre.
        if not (unit := unit_named("min" if (typed, measure) == ("m", "minutes") else typed)):
            mistakes.note(f"{where}: '{typed}' is no unit that we know, so nothing was converted")
            return None
        if measure and unit.kind not in KINDS[measure]:
            raise ValueError(f"it is in {unit.name}, which can't be read as {measure}")
        if not measure and unit.kind != "money":
            if unit.kind not in ("angle", "pieces"):
                mistakes.note(f"{where}: '{typed}' was not converted")
            return None
        into, first = mistakes.units.setdefault(measure or "money", (unit, where))
        into = UNITS.get(measure, into)
        if into.kind != unit.kind or (unit.kind == "money" and unit != into):
            raise ValueError(f"it is in {unit.name}, but {first} is in {into.name}")
        if unit.size != into.size:
            mistakes.note(f"{where}: converted from {unit.name} to {into.name}")
        return (unit, into) if unit.size != into.size or unit.name == "mm:ss" else None


def _plain_numbers(row: list[Any], column: Column) -> list[float] | None:
    """The numbers if all are plain and in range, which spares a call for each."""
    try:
        numbers = list(map(float, row))
        extremes = np.array(numbers)  # Unlike min and max, these pass a NaN on.
        column.parse(float(extremes.min())), column.parse(float(extremes.max()))
    except (TypeError, ValueError):
        return None
    return numbers
