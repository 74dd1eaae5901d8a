"""Parse a matrix between places, given as a square or as a row for each pair."""

import re
import unicodedata
from collections import Counter
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError
from lastmile.tables import vocabulary
from lastmile.tables.files.raw import Rows, simple_name
from lastmile.tables.parsing import non_data_rows
from lastmile.tables.parsing.cell_parser import Speller
from lastmile.tables.parsing.rows import MOST_TITLE_ROWS, filled_rows
from lastmile.tables.schema import Column, Field, InputErrors, Matrix
from lastmile.tables.values import cells
from lastmile.tables.values.measures import KINDS, split_unit, unit_named
from lastmile.tables.vocabulary import folded, ranked

MOST_PLACES = 2500
CLOSED = ("inf", "infinity", "∞", "-", "–", "x", "closed")
WORDS = {
    "km": "distance distances length entfernung strecke distanza distancia",
    "minutes": "time duration travel_time zeit dauer fahrzeit temps durée tempo durata tiempo",
}


class _Reader:
    def __init__(self, name: str, matrix: Matrix, rows: Rows, mistakes: InputErrors) -> None:
        self.name, self.mistakes, self.sheet = name, mistakes, mistakes.sheets[name]
        # From format 2 on, an empty cell is a closed road.
        empty = np.inf if mistakes.format > 1 else np.nan
        self.column = Column("values", matrix.parse, empty, unit="km")
        self.speller = Speller(mistakes, chain.from_iterable(row for _, row in rows[:200]))
        self.unit = self.sheet.unit

    def id(self, cell: Any) -> str:
        text = "" if cell is None else cells.text(cell)
        return unicodedata.normalize("NFC", text) if self.mistakes.guessing else text

    def take_unit(self, titles: list[Any], strictly: bool = False) -> None:
        """Heed a unit in one of these. `strictly`, even one of the wrong kind, to report it."""
        for title in map(cells.text, titles):
            words = [split_unit(title)[1], title, *re.findall(r"[^\W_]{3,}", title)]
            for word, unit in zip(words, map(unit_named, words), strict=True):
                if unit and (strictly or unit.kind in KINDS[self.column.measure]):
                    if self.mistakes.guessing:
                        self.unit = self.unit or word
                    elif unit.size != 1:
                        stays = f"read as {self.column.measure}, although it says '{title}'"
                        self.mistakes.note(f"{self.sheet.origin}: {stays}")

    def parse(self, typed: list[Any], numbers: list[int], columns: list[str]) -> list[float]:
        field = Field(self.name, self.column, numbers, typed, self.unit)
        values, causes = self.speller.parse(field)
        for at, cause in causes:
            values[at] = np.inf
            if self.mistakes.format == 1 or str(typed[at]).strip().casefold() not in CLOSED:
                self.mistakes.add(self.name, numbers[at], columns[at], cause)
        return [0.0 if value is None else value for value in values] if causes else values

    def empty(self, places: int) -> Floats:
        if places > MOST_PLACES:
            limit = f"{places:,} places are past the limit of {MOST_PLACES:,}"
            raise InputError(f"{self.sheet.origin}: {limit}")
        return np.full((places, places), np.nan)


def parse_matrix(name: str, matrix: Matrix, mistakes: InputErrors) -> pd.DataFrame:
    """A pair that is left out is NaN, and the diagonal is 0 unless it is given."""
    sheet = mistakes.sheets[name]
    if not (rows := filled_rows(sheet)):
        mistakes.found.append(f"{sheet.origin}: it is empty, without even a header")
        return pd.DataFrame()
    reader, top = _Reader(name, matrix, rows, mistakes), 0
    while len(rows) > top + 2 and sum(not cells.is_empty(cell) for cell in rows[top][1]) == 1:
        top += 1
    if mistakes.guessing:
        top = max(range(min(len(rows), MOST_TITLE_ROWS)), key=lambda k: _named(reader, rows, k))
        rows = rows[: top + 1] + _without_remarks(reader, rows[top][1], rows[top + 1 :])
    non_data_rows.note_rows(sheet, rows[:top], "above the header", mistakes)
    reader.take_unit([cell for _, row in rows[:top] for cell in row])
    ends = _ends(reader, rows[top][1])
    names, values = (
        _from_pairs(reader, rows[top:], ends) if ends else _from_square(reader, rows[top:])
    )
    np.fill_diagonal(values, np.nan_to_num(values.diagonal(), posinf=0))
    if mistakes.guessing and _is_one_way_round(values, bool(ends)):
        values = np.fmin(values, values.T)
        mistakes.note(f"{sheet.origin}: it gives each road one way only, so both ways are alike")
    frame = pd.DataFrame(values, columns=names)
    frame.insert(0, "from", names, allow_duplicates=True)
    return frame


def _named(reader: _Reader, rows: Rows, top: int) -> int:
    """How much a row is like a header: it names the ends of a pair, or the rows below."""
    header = rows[top][1]
    if _ends(reader, header):
        return 2 * MOST_TITLE_ROWS + 1
    side, below = _side(header), rows[top + 1 : top + 2 * MOST_TITLE_ROWS]
    labels = {reader.id(row[side]).casefold() for _, row in below if side < len(row)}
    return len(labels & {reader.id(cell).casefold() for cell in header} - {""})


def _side(header: list[Any]) -> int:
    """Where a square has its rows' ids: under "from", or else before the first title."""
    titles = [cells.text(cell).casefold() if cell is not None else "" for cell in header]
    first = next(at for at, title in enumerate(titles) if title)
    return titles.index("from") if "from" in titles else max(first - 1, 0)


def _without_remarks(reader: _Reader, header: list[Any], body: Rows) -> Rows:
    side, titles, kept, skipped = _side(header), {reader.id(cell) for cell in header}, [], []
    is_square = not _ends(reader, header)
    for at, (number, row) in enumerate(body):
        label = reader.id(row[side]) if side < len(row) else ""
        total = non_data_rows.TOTAL.fullmatch(label)
        is_total = total and not total[1] and (is_square or cells.is_empty([*row, None][1]))
        if not at and non_data_rows.are_units(row):
            reader.take_unit(row)
        elif not (
            is_total or non_data_rows.is_prose(row, at > len(body) - 5)
        ) or label in titles - {""}:
            kept.append((number, row))
            continue
        skipped.append((number, row))
    non_data_rows.note_rows(reader.sheet, skipped, "which is no place", reader.mistakes)
    return kept


def _ends(reader: _Reader, header: list[Any]) -> list[int]:
    """Where a list of pairs has its two ends. A square has none."""
    mistakes = reader.mistakes
    texts = [cells.text(cell) for cell in header[:12]]
    titles = [mistakes.renamed(reader.name, text, ("from", "to")) or text for text in texts]
    if [simple_name(title) for title in titles[:2]] == ["from", "to"]:
        return [0, 1]
    if not (mistakes.guessing or titles != texts):
        return []
    ends = [[at for at, t in enumerate(titles) if folded(t) in ranked(w)] for w in vocabulary.ENDS]
    if not all(ends):
        return []
    # A square may have "from" in its corner and a place named A, but it has a row for each title.
    side, rows = ends[0][0], [row for _, row in reader.sheet.rows[:40] if row is not header]
    labels = {reader.id(row[side]) for row in rows if side < len(row)} - {""}
    is_square = 2 * len(labels.intersection(texts)) >= len(texts)
    return [] if is_square else [side, ends[1][0]]


def _is_one_way_round(values: Floats, by_pair: bool) -> bool:
    """A triangle, or a list with just one row for each two places."""
    given, above = np.isfinite(values), np.triu(np.ones(values.shape, bool), 1)
    if len(values) < 3 or not (given ^ given.T)[above].all():
        return False
    return not np.isinf(values).any() if by_pair else len(set(given[above])) == 1


def _from_square(reader: _Reader, rows: Rows) -> tuple[list[str], Floats]:
    (top, header), *body = rows
    name, mistakes = reader.name, reader.mistakes
    side = _side(header) if mistakes.guessing else 0
    reader.take_unit(header[side : side + 1])
    names = [reader.id(row[side]) if side < len(row) else "" for _, row in body]
    values = reader.empty(len(names))
    # A place's column has its id, in any letter case if none is exact. Other columns are spare.
    titles = {k: reader.id(cell) for k, cell in enumerate(header) if k != side}
    exact = {title: k for k, title in titles.items() if title}
    loose = {title.casefold(): k for title, k in exact.items()}
    columns = [exact.get(place, loose.get(place.casefold(), -1)) for place in names]
    in_rows, in_header, before = Counter(names), Counter(titles.values()), len(mistakes.found)
    for (number, _), place, column in zip(body, names, columns, strict=True):
        if in_rows[place] > 1 or column < 0:
            cause = "appears twice" if column >= 0 else "has no column"
            mistakes.add(name, number, "from", f"'{place}' {cause}")
        elif in_header[place] > 1:
            mistakes.add(name, top, place, "the column appears twice")
    spare = [titles[k] for k in sorted(set(exact.values()) - set(columns))]
    mistakes.note_ignored(reader.sheet.origin, "column", spare)
    short, needed = [], max(columns, default=0) + 1
    for at, (number, row) in enumerate(body if len(mistakes.found) == before else ()):
        if not all(map(cells.is_empty, row[len(header) :])):
            mistakes.add(name, number, None, f"{len(row)} cells, but the header has {len(header)}")
        if len(row) < needed and reader.sheet.separator and mistakes.format > 1:
            short.append((number, len(row)))
        picked = [row[column] if column < len(row) else None for column in columns]
        values[at] = reader.parse(picked, [number] * len(names), names)
    # A forgotten value shifts the rest, so a short line is no way to close a road.
    for number, length in short if not _is_one_way_round(values, False) else ():
        mistakes.add(name, number, None, f"{length} cells, but the header has {len(header)}")
    return names, values if len(mistakes.found) == before else np.nan_to_num(values)


def _from_pairs(reader: _Reader, rows: Rows, ends: list[int]) -> tuple[list[str], Floats]:
    (top, header), *body = rows
    name, mistakes, measure = reader.name, reader.mistakes, reader.column.measure
    titles = {
        k: cells.text(t) for k, t in enumerate(header) if k not in ends and not cells.is_empty(t)
    }
    mapped = {k: mistakes.renamed(name, title, ["value"]) for k, title in titles.items()}
    fitting = [k for k in titles if mapped[k]] or [k for k in titles if mapped[k] is None]
    if len(fitting) > 1 and mistakes.guessing:
        fitting = [k for k in fitting if _is_measure(titles[k], measure)]
    if len(fitting) != 1:
        advice = "; name the value with --map THEIRS=value" * (len(titles) > 1)
        mistakes.add(name, top, None, f"expected three columns: from, to and the value{advice}")
        return [], np.zeros((0, 0))
    title, width = titles.pop(fitting[0]), max(*ends, *fitting, *titles) + 1
    reader.take_unit([mapped[fitting[0]] or "", title], strictly=True)
    mistakes.note_ignored(reader.sheet.origin, "column", list(titles.values()))
    for number, row in body:
        if not all(map(cells.is_empty, row[width:])):
            mistakes.add(name, number, None, f"{len(row)} cells, but the header has {width}")
    numbers = [number for number, _ in body]
    ones, others, typed = ([r[k] if k < len(r) else None for _, r in body] for k in ends + fitting)
    pairs = list(zip(map(reader.id, ones), map(reader.id, others), strict=True))
    at = {place: k for k, place in enumerate(dict.fromkeys(chain.from_iterable(pairs)))}
    values, parsed = reader.empty(len(at)), reader.parse(typed, numbers, [title] * len(body))
    for number, (one, other), value in zip(numbers, pairs, parsed, strict=True):
        if not (one and other):
            mistakes.add(name, number, "to" if one else "from", "it is empty")
        elif not np.isnan(values[at[one], at[other]]):
            mistakes.add(name, number, "from, to", f"'{one}, {other}' appears twice")
        values[at[one], at[other]] = value
    return list(at), values


def _is_measure(title: str, measure: str) -> bool:
    stem, typed = split_unit(title)
    if unit := unit_named(typed or title):
        return unit.kind in KINDS[measure]
    return folded(stem) in ranked(f"value {WORDS[measure]}")


def between(frame: pd.DataFrame, names: list[str]) -> Floats:
    """A parsed matrix in the order of `names`, with NaN where it is silent."""
    square = frame.iloc[:, 1:].set_axis(frame.columns[1:], axis=0)
    return square.reindex(index=names, columns=names).to_numpy(float)
