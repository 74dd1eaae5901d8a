"""Parse the public bin packing formats: BPPLIB's, OR-Library's, Monaci's, `.vbp` and Baldi's.

The files don't name their format. Baldi's is recognised by its keywords, and the others by the
number of words on the first lines.
"""

import re
from collections.abc import Callable
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple, NoReturn, TypeVar

import pandas as pd

from lastmile.core.errors import InputError, listing, unknown
from lastmile.tables import MOST_ROWS, PublicFile, read_lines
from lastmile.tables.values import cells

# The number and the words of each line.
Lines = list[tuple[int, list[str]]]
# The name and the parser of each value on a line.
Columns = dict[str, Callable[[str], float]]
Value = TypeVar("Value")

DEFAULT_BIN_COST = 1

# The files of Baldi, Crainic, Perboli and Tadei (2012): the lines that we skip at their top, and
# our column for each value on a line of their two sections.
BALDI_TITLES = ("NAME", "COMMENT")
BALDI_BIN_COLUMNS: Columns = {
    "id": cells.count,
    "capacity": cells.positive,
    "cost": cells.amount,
    "min_vehicles": cells.count,
    "max_vehicles": cells.count,
}
BALDI_ITEM_COLUMNS: Columns = {
    "id": cells.count,
    "weight": cells.amount,
    "profit": cells.number,
    "compulsory": cells.flag,
}
# The files of class 0 give every item this profit, where the paper's Section 5.1 gives it none.
CLASS_0_PLACEHOLDER = 200


class _Contents(NamedTuple):
    """The capacity and cost of each bin type, the items' weights, and notes for the user."""

    bin_types: list[tuple[float, float]]
    weights: list[float]
    notes: tuple[str, ...] = ()


class _WordReader:
    """Reads a file's words in order, wherever its lines break, and names the line in an error."""

    def __init__(self, path: Path, lines: Lines) -> None:
        self.path = path
        self._line_number = lines[0][0]
        self._words_of_line = dict(lines)
        # The words are in reverse, so that the next one can be popped from the end.
        self._unread = [(number, word) for number, words in lines for word in words][::-1]

    @property
    def num_unread(self) -> int:
        return len(self._unread)

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self._line_number}: {cause}") from None

    def read(self, description: str, parse: Callable[[str], Value]) -> Value:
        """Parse the next word. An error calls it by its `description`."""
        if not self._unread:
            self.fail(f"the file ends before {description}")
        self._line_number, word = self._unread.pop()
        try:
            return parse(word)
        except ValueError as error:
            self.fail(f"{description}: {error}")

    def read_weights(self, count: int, with_quantities: bool = False) -> list[float]:
        """Read `count` weights. With quantities, each is followed by its number of items."""
        weights: list[float] = []
        for k in range(1, count + 1):
            weight = self.read(f"weight {k} of {count}", cells.amount)
            quantity = self.read(f"quantity {k} of {count}", cells.count) if with_quantities else 1
            if len(weights) + quantity > MOST_ROWS:
                self.fail(f"the items are past the limit of {MOST_ROWS:,}")
            weights += [weight] * quantity
        return weights

    def read_keyword(self, keyword: str) -> None:
        """Fail unless the next word is `keyword`, in any letter case."""
        word = self.read(keyword, str)
        if word.upper() != keyword:
            self.fail(f"expected {keyword}, found '{word}'")

    def read_row(self, description: str, columns: Columns) -> dict[str, float]:
        """Parse the next line, which must have exactly one value for each of the `columns`."""
        if not self._unread:
            self.fail(f"the file ends before {description}")
        self._line_number = self._unread[-1][0]
        words = self._words_of_line[self._line_number]
        if len(words) != len(columns):
            self.fail(
                f"expected {description}, as the {len(columns)} values {', '.join(columns)}; "
                f"found '{' '.join(words)[:60]}'"
            )
        return {
            name: self.read(f"{name} of {description}", parse) for name, parse in columns.items()
        }

    def require_end(self, expected: str) -> None:
        """Fail if the file goes on after the `expected` contents."""
        if self._unread:
            self._line_number = self._unread[-1][0]
            self.fail(f"more than the {expected} that were promised")


def read_public_file(path: Path, settings: dict[str, object]) -> PublicFile:
    """Convert a bin packing file to the tables of an instance.

    Parameters
    ----------
    path
        The file.
    settings
        The caller's settings. For an OR-Library file, ``"problem"`` is taken out of them.

    Returns
    -------
    PublicFile
        The tables ``parcels`` and ``carriers``. A Baldi file keeps its ids. In the other formats,
        the ids count from 1 and every parcel is compulsory.
    """
    lines = [(number, words) for number, words in read_lines(path) if not words[0].startswith("#")]
    if not lines:
        raise InputError(f"{path}, line 1: the file is empty")
    if _looks_like_baldi(lines):
        return PublicFile(path, _read_baldi(path, lines))

    contents = _read_classic_format(path, lines, settings)
    parcels = pd.DataFrame({"weight": contents.weights, "compulsory": True})
    carriers = pd.DataFrame(contents.bin_types, columns=["capacity", "cost"])
    tables = {
        "parcels": parcels.assign(id=range(1, len(parcels) + 1)),
        "carriers": carriers.assign(id=range(1, len(carriers) + 1)),
    }
    return PublicFile(path, tables, list(contents.notes))


def _read_classic_format(path: Path, lines: Lines, settings: dict[str, object]) -> _Contents:
    reader = _WordReader(path, lines)
    suffix = path.suffix.lower()
    widths = [len(words) for _, words in lines]
    starts_with_name = [not _is_number(words[0]) for _, words in lines[:2]]

    if suffix == ".mvp":
        reader.fail("multiple-choice vector packing (.mvp) is not supported")
    if suffix == ".vbp" or _looks_like_vbp(lines, widths):
        return _read_vbp(reader)
    if widths[:2] == [1, 3] and starts_with_name[0]:  # One problem, cut out of a file with several.
        return _read_or_library(reader, 1, settings.pop("problem", None))
    if widths[:3] == [1, 1, 3] and starts_with_name[1]:
        num_problems = reader.read("the number of problems", cells.count)
        return _read_or_library(reader, num_problems, settings.pop("problem", None))
    if widths[0] == 4:
        return _read_monaci(reader)
    if widths[0] != 1:
        reader.fail(
            "expected the number of items (BPPLIB), problems (OR-Library) or dimensions (.vbp), "
            f"or those of items and bin types and two more (Monaci); found {widths[0]} values"
        )
    return _read_bpplib(reader, item_line_widths=widths[2:])


def _is_number(word: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", word) is not None


def _looks_like_vbp(lines: Lines, widths: list[int]) -> bool:
    """Look for the dimensions, a capacity in each, a count, and lines of sizes and a quantity."""
    if len(lines) <= 3:
        return False
    _, first_line = lines[0]
    dimensions = widths[1]
    return (
        first_line == [str(dimensions)] and widths[2] == 1 and set(widths[3:]) == {dimensions + 1}
    )


def _read_bpplib(reader: _WordReader, item_line_widths: list[int]) -> _Contents:
    """Read a count, a capacity and the weights. In cutting stock, each weight has a quantity."""
    count = reader.read("the number of items", cells.count)
    capacity = reader.read("the capacity", cells.positive)

    has_quantities = item_line_widths.count(2) > len(item_line_widths) / 2
    notes = []
    if has_quantities and reader.num_unread == count:
        has_quantities = False
        notes.append(
            f"{reader.path}: read as {count} weights, two to a line; if each line is a weight and "
            "its quantity, half of the lines are missing"
        )

    weights = reader.read_weights(count, has_quantities)
    reader.require_end(f"{count} weights")
    return _Contents([(capacity, DEFAULT_BIN_COST)], weights, tuple(notes))


def _read_vbp(reader: _WordReader) -> _Contents:
    """Read the number of dimensions, a capacity, a count, and the weights with their quantities."""
    dimensions = reader.read("the number of dimensions", cells.count)
    if dimensions != 1:
        reader.fail(f"vector packing in {dimensions} dimensions is not supported, only in one")
    capacity = reader.read("the capacity", cells.positive)
    count = reader.read("the number of items", cells.count)
    weights = reader.read_weights(count, with_quantities=True)
    reader.require_end(f"{count} weights")
    return _Contents([(capacity, DEFAULT_BIN_COST)], weights)


def _read_or_library(reader: _WordReader, num_problems: int, wanted: object) -> _Contents:
    """Read several named problems, and return the `wanted` one, or else the only one."""
    problems: dict[str, _Contents] = {}
    for _ in range(num_problems):
        name = reader.read("a problem's name", cells.text)
        if name in problems:
            reader.fail(f"the problem '{name}' appears twice")
        if _is_number(name):
            reader.fail(f"expected a problem's name, found {name}: more weights than were promised")
        capacity = reader.read("the capacity", cells.positive)
        count = reader.read("the number of items", cells.count)
        reader.read("the best known number of bins", cells.count)
        problems[name] = _Contents([(capacity, DEFAULT_BIN_COST)], reader.read_weights(count))
    reader.require_end("problems and weights")

    if wanted is not None:
        if wanted not in problems:
            raise InputError(f"{reader.path}: {unknown('problem', wanted, problems)}")
        return problems[str(wanted)]

    first = next(iter(problems), "NAME")
    if num_problems != 1:
        raise InputError(
            f"{reader.path}: it holds {num_problems} problems ({listing(problems, most=4)}); "
            f"choose one with --set problem={first}, or read(path, problem='{first}')"
        )
    return problems[first]


def _read_monaci(reader: _WordReader) -> _Contents:
    """Read the numbers of items and types, each type's capacity and cost, and the weights."""
    count = reader.read("the number of items", cells.count)
    num_types = reader.read("the header", cells.count)
    for _ in range(2):  # The header has two more numbers, which we don't need.
        reader.read("the header", cells.count)

    bin_types = []
    for _ in range(num_types):
        capacity = reader.read("a capacity", cells.positive)
        cost = reader.read("a cost", cells.amount)
        bin_types.append((capacity, cost))

    weights = reader.read_weights(count)
    reader.require_end(f"{count} weights")
    return _Contents(bin_types, weights)


def _looks_like_baldi(lines: Lines) -> bool:
    """Look for a keyword that only Baldi's files have, or a file that ends after its titles."""
    first_words = {words[0].upper() for _, words in lines}
    return "BINTYPES" in first_words or "BINS_SECTIONS" in first_words or not _skip_titles(lines)


def _skip_titles(lines: Lines) -> Lines:
    return list(dropwhile(lambda line: line[1][0].upper() in BALDI_TITLES, lines))


def _read_baldi(path: Path, lines: Lines) -> dict[str, pd.DataFrame]:
    """Read the numbers of bin types and of items, and then a section with a line for each."""
    body = _skip_titles(lines)
    if not body:
        raise InputError(f"{path}, line {lines[-1][0]}: the file ends before BINTYPES")
    reader = _WordReader(path, body)

    reader.read_keyword("BINTYPES")
    num_types = reader.read("the number of bin types", cells.count)
    reader.read_keyword("ITEMS")
    num_items = reader.read("the number of items", cells.count)

    reader.read_keyword("BINS_SECTIONS")
    carriers = _read_section(reader, "bin type", num_types, BALDI_BIN_COLUMNS)
    reader.read_keyword("ITEMS_SECTIONS")
    parcels = _read_section(reader, "item", num_items, BALDI_ITEM_COLUMNS)
    reader.require_end(f"{num_items} items")

    is_class_0 = parcels["compulsory"].all() and (parcels["profit"] == CLASS_0_PLACEHOLDER).all()
    if is_class_0:
        parcels["profit"] = 0.0
    return {"parcels": parcels, "carriers": carriers}


def _read_section(reader: _WordReader, noun: str, count: int, columns: Columns) -> pd.DataFrame:
    """Read `count` lines with different ids. An error calls each line by the `noun`."""
    rows: dict[float, dict[str, float]] = {}
    for k in range(1, count + 1):
        row = reader.read_row(f"{noun} {k} of {count}", columns)
        if row["id"] in rows:
            reader.fail(f"the {noun} with the id {row['id']} appears twice")
        rows[row["id"]] = row
    return pd.DataFrame(list(rows.values()), columns=list(columns))
