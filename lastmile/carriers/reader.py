"""Read an instance from tables, or from a public bin packing file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from lastmile.carriers.instance import Instance
from lastmile.core.errors import InputError, listing, unknown
from lastmile.tables import MOST_ROWS, PublicFile, Source, plain_file, read_lines, warn_about_notes
from lastmile.tables.values import cells

Lines = list[tuple[int, list[str]]]
# Each bin type's capacity and cost, and the items' weights.
Packing = tuple[list[tuple[float, float]], list[float]]


def read(source: Source, /, *, map: Mapping[str, str] | None = None, **settings: Any) -> Instance:
    """Read a CSV folder, an Excel workbook, a mapping of DataFrames, or a text file: BPPLIB's bin
    packing or cutting stock, OR-Library's, Monaci's, or a `.vbp` with one dimension.

    `map` gives our name for each header of yours that needs one. `problem` picks one of several in
    an OR-Library file, by its name. Other keyword arguments override settings.
    """
    if path := plain_file(source):
        source = _public_file(path, settings)
    return warn_about_notes(Instance(source, map=map, **settings))


class _Words:
    """A file's words in order, wherever its lines break."""

    def __init__(self, path: Path, lines: Lines) -> None:
        self.path, self.line = path, lines[0][0]
        self.left = [(number, word) for number, words in lines for word in words][::-1]

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.line}: {cause}") from None

    def take(self, what: str, parse: cells.Parser) -> Any:
        if not self.left:
            self.fail(f"the file ends before {what}")
        self.line, word = self.left.pop()
        try:
            return parse(word)
        except ValueError as error:
            self.fail(f"{what}: {error}")

    def weights(self, count: int, with_quantities: bool = False) -> list[float]:
        weights: list[float] = []
        for k in range(1, count + 1):
            weight = self.take(f"weight {k} of {count}", cells.amount)
            quantity = self.take(f"quantity {k} of {count}", cells.count) if with_quantities else 1
            if len(weights) + quantity > MOST_ROWS:
                self.fail(f"the items are past the limit of {MOST_ROWS:,}")
            weights += [weight] * quantity
        return weights

    def end(self, promise: str) -> None:
        if self.left:
            self.line = self.left[-1][0]
            self.fail(f"more than the {promise} that were promised")


def _public_file(path: Path, settings: dict[str, Any]) -> PublicFile:
    """Every item is compulsory, and a bin costs 1 unless the file says otherwise."""
    lines = [line for line in read_lines(path) if not line[1][0].startswith("#")]
    if not lines:
        raise InputError(f"{path}, line 1: the file is empty")
    words, widths, notes = _Words(path, lines), [len(line) for _, line in lines], []
    named = [not _is_number(line[0]) for _, line in lines[:2]]
    if path.suffix.lower() == ".mvp":
        words.fail("multiple-choice vector packing (.mvp) is not supported")
    if path.suffix.lower() == ".vbp" or _is_vbp(lines, widths):
        bins, weights = _vbp(words)
    elif widths[:2] == [1, 3] and named[0]:  # One problem, cut out of a file with several.
        bins, weights = _or_library(words, 1, settings.pop("problem", None))
    elif widths[:3] == [1, 1, 3] and named[1]:
        count = words.take("the number of problems", cells.count)
        bins, weights = _or_library(words, count, settings.pop("problem", None))
    elif widths[0] == 4:
        bins, weights = _monaci(words)
    elif widths[0] == 1:
        count = words.take("the number of items", cells.count)
        bins = [(words.take("the capacity", cells.positive), 1)]
        pairs = widths[2:].count(2) > len(widths[2:]) / 2
        if pairs and len(words.left) == count:
            notes.append(
                f"{path}: read as {count} weights, two to a line; if each line is a weight and its "
                "quantity, half of the lines are missing"
            )
        weights = words.weights(count, with_quantities=pairs and len(words.left) != count)
        words.end(f"{count} weights")
    else:
        words.fail(
            "expected the number of items (BPPLIB), problems (OR-Library) or dimensions (.vbp), "
            f"or those of items and bin types and two more (Monaci); found {widths[0]} values"
        )
    parcels = pd.DataFrame({"weight": weights, "compulsory": True})
    tables = {"parcels": parcels, "carriers": pd.DataFrame(bins, columns=["capacity", "cost"])}
    numbered = {name: table.assign(id=range(1, len(table) + 1)) for name, table in tables.items()}
    return PublicFile(path, numbered, notes)


def _is_number(word: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", word) is not None


def _is_vbp(lines: Lines, widths: list[int]) -> bool:
    """By its shape: a capacity in each dimension, a count, and then sizes and a quantity."""
    return (
        len(lines) > 3
        and lines[0][1] == [str(widths[1])]
        and widths[2] == 1
        and set(widths[3:]) == {widths[1] + 1}
    )


def _vbp(words: _Words) -> Packing:
    if (dimensions := words.take("the number of dimensions", cells.count)) != 1:
        words.fail(f"vector packing in {dimensions} dimensions is not supported, only in one")
    capacity = words.take("the capacity", cells.positive)
    count = words.take("the number of items", cells.count)
    weights = words.weights(count, with_quantities=True)
    words.end(f"{count} weights")
    return [(capacity, 1)], weights


def _or_library(words: _Words, count: int, wanted: Any) -> Packing:
    problems: dict[str, Packing] = {}
    for _ in range(count):
        if (name := words.take("a problem's name", cells.text)) in problems:
            words.fail(f"the problem '{name}' appears twice")
        if _is_number(name):
            words.fail(f"expected a problem's name, found {name}: more weights than were promised")
        capacity = words.take("the capacity", cells.positive)
        items = words.take("the number of items", cells.count)
        words.take("the best known number of bins", cells.count)
        problems[name] = [(capacity, 1)], words.weights(items)
    words.end("problems and weights")
    if wanted is None and count != 1:
        first = next(iter(problems), "NAME")
        raise InputError(
            f"{words.path}: it holds {count} problems ({listing(problems, most=4)}); "
            f"choose one with --set problem={first}, or read(path, problem='{first}')"
        )
    if wanted is not None and wanted not in problems:
        raise InputError(f"{words.path}: {unknown('problem', wanted, problems)}")
    return problems[wanted or name]


def _monaci(words: _Words) -> Packing:
    """Items, types and two spare numbers; a capacity and a cost for each type; weights."""
    count = words.take("the number of items", cells.count)
    types, *_ = (words.take("the header", cells.count) for _ in range(3))
    bins = [
        (words.take("a capacity", cells.positive), words.take("a cost", cells.amount))
        for _ in range(types)
    ]
    weights = words.weights(count)
    words.end(f"{count} weights")
    return bins, weights
