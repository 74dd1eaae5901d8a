"""Find a sheet's header and its rows of data, and say what else it holds."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import Any

from lastmile.core.errors import InputError, listing
from lastmile.tables.files.raw import Rows, Sheet, Stacked, simple_name
from lastmile.tables.parsing import headers, non_data_rows
from lastmile.tables.parsing.cell_parser import Speller
from lastmile.tables.schema import Column, Field, InputErrors, Table
from lastmile.tables.values import cells
from lastmile.tables.values.measures import unit_named
from lastmile.tables.values.timestamps import stamp

MOST_TITLE_ROWS = 20
_DASH = re.compile(
    r"\s*[–—~]\s*|\s+(?:-|to|bis|à|a|alle)\s+|(?<=[\dhm])\s*-\s*(?=\d\d?(?:\D|\d\d$|$))"
)


@dataclass
class Grid:
    """A table's cells by column, and those of the columns that are ignored, by title."""

    numbers: list[int]
    fields: list[Field]
    spare: dict[str, list[Any]]


def filled_rows(sheet: Sheet) -> Rows:
    return [(number, row) for number, row in sheet.rows if not all(map(cells.is_empty, row))]


def lay_out(name: str, table: Table, mistakes: InputErrors) -> Grid | None:
    """None if there is no telling where the table's columns are."""
    sheet = mistakes.sheets[name]
    if not (rows := filled_rows(sheet)):
        mistakes.found.append(f"{sheet.origin}: it is empty, without even a header")
        return None
    first, top, header = _header(name, table, rows, mistakes)
    body = rows[top + 1 :]
    if len(body) > table.most_rows:
        raise InputError(
            f"{sheet.origin}: {len(body):,} rows are past the limit of {table.most_rows:,}"
        )
    non_data_rows.note_rows(sheet, rows[:first], "above the header", mistakes)
    units: list[Any] = []
    if mistakes.guessing and body and non_data_rows.are_units(body[0][1]):
        (number, units), body = body[0], body[1:]
        mistakes.note(f"{sheet.place(number)}: read as the columns' units")

    def suits(column: Column, at: int) -> bool:
        sample = [row[at] for _, row in body[:200] if at < len(row) and not cells.is_empty(row[at])]
        return _suit(column, sample)

    located = headers.locate(name, table, rows[top][0], header, mistakes, suits)
    if located is None:
        return None
    places = {match.at: column for column, match in located if match}
    body = non_data_rows.data_rows(name, rows[top][1], body, places, mistakes)
    width = max(len(header), len(rows[top][1]))
    _check_widths(name, width, body, places, mistakes)
    numbers = [number for number, _ in body]
    by_column = [list(each) for each in zip_longest(*(row[:width] for _, row in body))]
    by_column += [[None] * len(body) for _ in range(width - len(by_column))]

    fields, guesses = [], []
    for column, match in located:
        if match is None:
            fields.append(Field(name, column, numbers, [None] * len(body), is_given=False))
            continue
        below = cells.text(units[match.at]) if match.at < len(units) else ""
        unit = match.unit or (below if unit_named(below) else "")
        fields.append(Field(name, column, numbers, by_column[match.at], unit))
        if match.rank >= headers.SYNONYM or column is headers.WINDOW:
            guesses.append(f"'{cells.text(header[match.at])}' as {column.name}")
    if guesses:
        mistakes.note(f"{sheet.origin}: read {listing(guesses, most=30)}")
    spare = dict(_spare(header, by_column, places))
    later = {column.name for column in table.readable if column.since > mistakes.format}
    why = f", as the format is {mistakes.format}" * any(t.casefold() in later for t in spare)
    mistakes.note_ignored(sheet.origin, "column", spare, why)
    return Grid(numbers, _with_window_split(fields), spare)


def _header(
    name: str, table: Table, rows: Rows, mistakes: InputErrors
) -> tuple[int, int, Sequence[Any]]:
    """The header's first and last row, and its titles. It is what names most columns."""

    def named(header: Sequence[Any]) -> int:
        found = headers.matches(name, table, header, mistakes)
        if not mistakes.guessing:  # Other names have never counted here.
            titles = {simple_name(title) for title in header}
            return sum(c in titles or any(not m.rank for m in found[c]) for c in found)
        return min(sum(map(bool, found.values())), len({m.at for ms in found.values() for m in ms}))

    best, most = (0, 0, rows[0][1]), -1
    for top, (_, row) in enumerate(rows[:MOST_TITLE_ROWS]):
        if most > 1 and any(map(non_data_rows.is_number, row)):
            break
        options = [(top, top, row)]
        if mistakes.guessing and top and not any(map(non_data_rows.is_number, row)):
            options.append((top - 1, top, _stacked(rows[top - 1][1], row)))
        for option in options:
            # A row under the header is only part of it if it adds a column.
            if (count := named(option[2])) > most:
                best, most = option, count
    return best


def _stacked(above: list[Any], below: list[Any]) -> list[Any]:
    """A group's title stands over its first column only."""
    header, group = [], None
    for outer, inner in zip_longest(above, below):
        group = group if cells.is_empty(outer) and not cells.is_empty(inner) else outer
        header.append(Stacked([group, inner]))
    return header


def _suit(column: Column, sample: list[Any]) -> bool:
    """Whether most of these cells could be the column's."""
    if column is headers.WINDOW:
        sample = [end for cell in sample for end in _ends(cell)]
        column = Column("", cells.clock)
    if column.parse is cells.clock:
        stamps = [found for cell in sample if (found := stamp(cell))]
        fit = sum(map(non_data_rows.is_number, sample))
        fit += len(stamps) * any(found.minutes or not found.day for found in stamps)
    else:
        speller = Speller(InputErrors({}, guessing=True), sample)
        causes = speller.parse(Field("", column, range(len(sample)), sample))[1]
        fit = len(sample) - sum("ambiguous" not in cause for _, cause in causes)
    return 2 * fit >= len(sample)


def _ends(cell: Any) -> list[Any]:
    if cells.is_empty(cell):
        return [None, None]
    ends = _DASH.split(str(cell).strip())
    if len(ends) != 2:
        return [f"{cell} (no window such as 09:00-12:00)"] * 2
    # In 9-11 Uhr and 1-3pm, the last word is for both ends. In 11-1pm, the start is before noon.
    start, end = ends
    word, closes = re.search(r"(?i)(h|uhr|[ap]\.? ?m\.?)$", end), stamp(end)
    for suffix in (word[0], "am") if word and closes and start[-1:].isdigit() else ():
        if closes and (opens := stamp(start + suffix)) and opens.minutes <= closes.minutes:
            return [start + suffix, end]
    return ends


def _with_window_split(fields: list[Field]) -> list[Field]:
    for window in [field for field in fields if field.column is headers.WINDOW]:
        fields = [field for field in fields if field is not window]
        for field in fields:
            with suppress(ValueError):
                end = ("earliest", "latest").index(field.column.name)
                field.cells, field.is_given = [_ends(cell)[end] for cell in window.cells], True
                field.unit = window.unit
    return fields


def _spare(
    header: Sequence[Any], by_column: list[list[Any]], places: dict[int, Column]
) -> Iterator[tuple[str, list[Any]]]:
    seen: Counter[str] = Counter()
    for at, (title, column) in enumerate(zip_longest(header, by_column)):
        if at in places or (cells.is_empty(title) and all(map(cells.is_empty, column))):
            continue
        title = f"column {at + 1}" if cells.is_empty(title) else cells.text(title)
        seen[title] += 1
        typed = [str(cell) if isinstance(cell, cells.Doubtful) else cell for cell in column]
        yield title + f" ({seen[title]})" * (seen[title] > 1), typed


def _check_widths(
    name: str, width: int, body: Rows, places: dict[int, Column], mistakes: InputErrors
) -> None:
    """Between commas, an unquoted decimal comma makes a row a cell longer than the others. That
    goes unseen if the cell that it pushes out is empty, or was left off."""
    lengths = Counter(len(row) for _, row in body)
    if lengths.keys() <= {width}:
        return
    sheet = mistakes.sheets[name]
    for number, row in body:
        pair = _split_number(row, places) if sheet.separator == "," else ""
        advice = f"; if {pair} is one number, write {pair.replace(',', '.')}" * bool(pair)
        if not all(map(cells.is_empty, row[width:])):
            mistakes.add(
                name, number, None, f"{len(row)} cells, but the header has {width}{advice}"
            )
        elif pair and (len(row) > width or 2 * _shorter(lengths, len(row)) >= len(body)):
            others = "the header" if len(row) > width else "most rows"
            cause = f"it has more cells than {others}{advice}"
            if sum("more cells than" in note for note in mistakes.notes) < 10:
                mistakes.note(f"{sheet.place(number)}: {cause}")


def _shorter(lengths: Counter[int], length: int) -> int:
    return sum(count for other, count in lengths.items() if other < length)


def _split_number(row: list[Any], places: dict[int, Column]) -> str:
    """The likeliest two cells to be one decimal number, which is the last such pair."""
    found = ""
    for at, (whole, part) in enumerate(pairwise(row)):
        column = places.get(at)
        if column and column.holds is float and re.fullmatch(r"-?\d+,\d+", f"{whole},{part}"):
            found = f"{whole},{part}"
    return found
