"""Read an instance from tables, or from a public bin packing file."""

from pathlib import Path
from typing import Any

import pandas as pd

from lastmile.carriers.instance import Instance
from lastmile.core.errors import InputError
from lastmile.tables import Source, cells, plain_file, read_lines


def read(source: Source, /, **settings: Any) -> Instance:
    """Read a CSV folder, an Excel workbook, a mapping of DataFrames, or a text file in BPPLIB's
    format (Falkenauer) or Monaci's. Keyword arguments override settings."""
    if path := plain_file(source):
        source = _public_tables(path)
    return Instance(source, **settings)


def _public_tables(path: Path) -> dict[str, pd.DataFrame]:
    """BPPLIB: items; capacity; weights. Monaci: items, types and two spare numbers; a capacity and
    a cost for each type; weights. Every item is compulsory, and a BPPLIB bin costs 1."""
    lines = read_lines(path)
    if not lines:
        raise InputError(f"{path}, line 1: the file is empty")
    last_line, header_size = lines[-1][0], len(lines[0][1])
    if header_size not in (1, 4):
        raise InputError(
            f"{path}, line {lines[0][0]}: expected the number of items (BPPLIB), or that, the "
            f"number of bin types and two more (Monaci); found {header_size} values"
        )
    words = ((number, word) for number, line in lines for word in line)

    def take(what: str, parse: cells.Parser) -> Any:
        number, word = next(words, (last_line, None))
        if word is None:
            raise InputError(f"{path}, line {number}: the file ends before {what}")
        try:
            return parse(word)
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {what}: {error}") from None

    count = take("the number of items", cells.count)
    if header_size == 1:
        bins = [(take("the capacity", cells.positive), 1)]
    else:
        types, *_ = (take("the header", cells.count) for _ in range(3))
        bins = [
            (take("a capacity", cells.positive), take("a cost", cells.amount)) for _ in range(types)
        ]
    weights = [take(f"weight {k + 1} of {count}", cells.amount) for k in range(count)]
    if surplus := next(words, None):
        raise InputError(
            f"{path}, line {surplus[0]}: more than the {count} weights that were promised"
        )
    return {
        "parcels": pd.DataFrame({"id": range(1, count + 1), "weight": weights, "compulsory": True}),
        "carriers": pd.DataFrame(bins, columns=["capacity", "cost"]).assign(
            id=range(1, len(bins) + 1)
        ),
    }
