"""Parse a matrix between places, given as a square or as a row for each pair."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError
from lastmile.tables import cells
from lastmile.tables.schema import Column, Mistakes, filled_rows, parse_value
from lastmile.tables.sheets import simple_name

MOST_PLACES = 2500
Rows = list[tuple[int, list[Any]]]


@dataclass(frozen=True)
class Matrix:
    """An optional table. Its frame has the column `from`, then one for each place."""

    parse: cells.Parser = cells.amount
    optional: bool = True


def parse_matrix(name: str, matrix: Matrix, mistakes: Mistakes) -> pd.DataFrame:
    """A pair that is left out is NaN, and the diagonal is 0 unless it is given."""
    sheet = mistakes.sheets[name]
    rows = filled_rows(sheet)
    while len(rows) > 2 and sum(not cells.is_empty(cell) for cell in rows[0][1]) == 1:
        rows = rows[1:]  # A title.
    if not rows:
        mistakes.found.append(f"{sheet.origin}: it is empty, without even a header")
        return pd.DataFrame()
    by_pair = [simple_name(cell) for cell in rows[0][1][:2]] == ["from", "to"]
    names, values = (_from_pairs if by_pair else _from_square)(name, matrix, rows, mistakes)
    np.fill_diagonal(values, np.nan_to_num(values.diagonal()))
    frame = pd.DataFrame(values, columns=names)
    frame.insert(0, "from", names, allow_duplicates=True)
    return frame


def _empty(origin: str, places: int) -> Floats:
    if places > MOST_PLACES:
        raise InputError(f"{origin}: {places:,} places are past the limit of {MOST_PLACES:,}")
    return np.full((places, places), np.nan)


def _number(
    table: str, matrix: Matrix, row: int, column: str, cell: Any, mistakes: Mistakes
) -> float:
    try:
        return parse_value(cell, Column(column, matrix.parse, np.nan))
    except ValueError as error:
        mistakes.add(table, row, column, str(error))
        return 0.0


def _from_square(
    name: str, matrix: Matrix, rows: Rows, mistakes: Mistakes
) -> tuple[list[str], Floats]:
    (top, header), *body = rows
    names = [cells.text(row[0]) for _, row in body]
    values = _empty(mistakes.sheets[name].origin, len(names))
    # A place's column has its id, in any letter case if none is exact. Other columns are spare.
    titles = [cells.text(cell) for cell in header[1:]]
    exact = {title: k for k, title in enumerate(titles, start=1)}
    loose = {title.casefold(): k for title, k in exact.items()}
    columns = [exact.get(place) or loose.get(place.casefold(), 0) for place in names]
    in_rows, in_header, before = Counter(names), Counter(titles), len(mistakes.found)
    for (number, _), place, column in zip(body, names, columns, strict=True):
        if in_rows[place] > 1 or not column:
            cause = "appears twice" if column else "has no column"
            mistakes.add(name, number, "from", f"'{place}' {cause}")
        elif in_header[place] > 1:
            mistakes.add(name, top, place, "the column appears twice")
    for at, (number, row) in enumerate(body if len(mistakes.found) == before else ()):
        if not all(map(cells.is_empty, row[len(header) :])):
            mistakes.add(name, number, None, f"{len(row)} cells, but the header has {len(header)}")
        picked = [row[column] if column < len(row) else None for column in columns]
        values[at] = _quickly(picked) or [
            _number(name, matrix, number, place, cell, mistakes)
            for place, cell in zip(names, picked, strict=True)
        ]
    return names, values if len(mistakes.found) == before else np.nan_to_num(values)


def _quickly(row: list[Any]) -> list[float] | None:
    """The row's numbers if all are plain and in range, which spares a million calls."""
    try:
        numbers = list(map(float, row))
    except (TypeError, ValueError):
        return None
    return numbers if min(numbers, default=0) >= 0 and sum(numbers) <= cells.LARGEST else None


def _from_pairs(
    name: str, matrix: Matrix, rows: Rows, mistakes: Mistakes
) -> tuple[list[str], Floats]:
    (top, header), *body = rows
    if sum(not cells.is_empty(cell) for cell in header) != 3:
        mistakes.add(name, top, None, "expected three columns: from, to and the value")
        return [], np.zeros((0, 0))
    for number, row in body:
        if not all(map(cells.is_empty, row[3:])):
            mistakes.add(name, number, None, f"{len(row)} cells, but the header has 3")
    padded = [(number, [*row, None, None][:3]) for number, row in body]
    names = list(dict.fromkeys(cells.text(cell) for _, row in padded for cell in row[:2]))
    at = {place: k for k, place in enumerate(names)}
    values = _empty(mistakes.sheets[name].origin, len(names))
    for number, (one, other, cell) in padded:
        pair = at[cells.text(one)], at[cells.text(other)]
        if cells.is_empty(one) or cells.is_empty(other):
            mistakes.add(name, number, "from" if cells.is_empty(one) else "to", "it is empty")
        elif not np.isnan(values[pair]):
            mistakes.add(name, number, "from, to", f"'{one}, {other}' appears twice")
        values[pair] = _number(name, matrix, number, str(header[2]), cell, mistakes)
    return names, values


def between(frame: pd.DataFrame, names: list[str]) -> Floats:
    """A parsed matrix in the order of `names`, with NaN where it is silent."""
    square = frame.iloc[:, 1:].set_axis(frame.columns[1:], axis=0)
    return square.reindex(index=names, columns=names).to_numpy(float)
