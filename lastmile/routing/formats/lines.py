"""What the public formats share: lines of numbers, and the tables of their nodes."""

from collections.abc import Sequence
from pathlib import Path

from lastmile.core.errors import InputError
from lastmile.tables import Sheet
from lastmile.tables.values import cells

# A line's number in its file, and its words.
Line = tuple[int, list[str]]
# The number of a node's line, and its values in the order of NODE_COLUMNS, without the id.
NodeLine = tuple[int, Sequence[float | None]]

NODE_COLUMNS = ["id", "x", "y", "demand", "earliest", "latest", "service"]
DEPOT_COLUMNS = ["id", "x", "y", "earliest", "latest"]


def parse_numbers(path: Path, line: Line, count: int | None = None) -> list[float]:
    """Return the numbers on a `line` of the file at `path`, which must be `count` if given."""
    number, words = line
    if count is not None and len(words) != count:
        raise InputError(f"{path}, line {number}: expected {count} values, found {len(words)}")
    try:
        return [cells.number(word) for word in words]
    except ValueError as error:
        raise InputError(f"{path}, line {number}: {error}") from None


def build_node_tables(path: Path, nodes: Sequence[NodeLine]) -> dict[str, object]:
    """Return the tables ``depot`` and ``customers`` for the `nodes` of the file at `path`.

    The first node is the depot, with the id 0, and the others count on. Each row keeps the number
    of its line, for error messages.
    """
    rows: list[tuple[int, list]] = [(0, NODE_COLUMNS)]
    rows += [(number, [node, *values]) for node, (number, values) in enumerate(nodes)]
    header, depot, *customers = rows

    kept = [NODE_COLUMNS.index(name) for name in DEPOT_COLUMNS]
    depot_rows = [(number, [row[index] for index in kept]) for number, row in (header, depot)]
    return {
        "depot": Sheet(str(path), depot_rows, "line"),
        "customers": Sheet(str(path), [header, *customers], "line"),
    }
