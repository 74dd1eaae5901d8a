"""Read an instance from tables, or from one of the authors' text files."""

from collections.abc import Mapping
from pathlib import Path

from lastmile.core.errors import InputError
from lastmile.lockers.instance import Instance
from lastmile.tables import PublicFile, Sheet, Source, plain_file, read_lines, warn_about_notes
from lastmile.tables.values import cells

# The lines of a file, each with its number and its words.
Lines = list[tuple[int, list[str]]]

# The first six lines of an authors' file: the key of each, its meaning, and its parser.
HEADER = {
    "I": ("the number of customers", cells.count),
    "F": ("the number of lockers", cells.count),
    "T": ("the horizon", cells.amount),
    "M": ("the number of vehicles", cells.count),
    "delta": ("the compensation", cells.amount),
    "gamma": ("the vehicle cost", cells.amount),
}
# Each further line describes one node.
FIELDS = ["id", "x", "y", "earliest", "latest", "service", "capacity"]


def read(
    source: Source, /, *, map: Mapping[str, str] | None = None, **settings: object
) -> Instance:
    """Read an instance from your own tables, or from a text file of the paper's authors.

    Parameters
    ----------
    source
        A folder of CSV files, an Excel workbook, a mapping from table names to DataFrames, or
        one of the authors' files. The tables are ``depot``, ``customers`` and ``lockers``, and
        optionally ``settings``, ``distances`` and ``times``. `Instance` describes them.
    map
        Our names for your headers, as in ``{"Order no": "id"}``. By default there are none.
    **settings
        Settings that override the source's, as in ``read(path, radius=25)``. `Instance` lists
        them.

    Returns
    -------
    Instance
        The checked instance. Whatever was guessed or ignored gives an `InputWarning`.

    Raises
    ------
    InputError
        If the source can't be read, or a value in it is wrong. The message names the place.

    Notes
    -----
    An authors' file limits the number of vans by its line ``M``, which becomes the setting
    ``max_vehicles``. ``read(path, max_vehicles=None)`` lifts that limit. The file's opening hours
    for the depot and the lockers are ignored, as in the paper's model.

    Examples
    --------
    >>> import pandas as pd
    >>> from lastmile import lockers
    >>> customers = {"id": ["Ann", "Bob"], "x": [1, 2], "y": 1, "earliest": 60, "latest": 120}
    >>> tables = {
    ...     "depot": pd.DataFrame({"id": ["depot"], "x": 0, "y": 0}),
    ...     "customers": pd.DataFrame(customers),
    ...     "lockers": pd.DataFrame({"id": ["station"], "x": 3, "y": 0, "capacity": 10}),
    ... }
    >>> lockers.read(tables, radius=20)
    Instance(depot: 1, customers: 2, lockers: 1)
    """
    path = plain_file(source)
    if path:
        source = PublicFile(path, _read_authors_file(path))
    return warn_about_notes(Instance(source, map=map, **settings))


def _read_authors_file(path: Path) -> dict[str, object]:
    """Turn one of the authors' files into our tables."""
    lines = read_lines(path)
    header = _parse_header(path, lines)
    num_customers = int(header["I"])
    _check_nodes(path, lines, num_customers, num_lockers=int(header["F"]))

    # A node's id is its position in the file.
    rows = [
        (line_number, [node, *words[1:]])
        for node, (line_number, words) in enumerate(lines[len(HEADER) :])
    ]
    rows_by_table = {
        "depot": rows[:1],
        "customers": rows[1 : 1 + num_customers],
        "lockers": rows[1 + num_customers :],
    }
    sheets = {
        name: Sheet(str(path), [(0, FIELDS), *table_rows], "line")
        for name, table_rows in rows_by_table.items()
    }
    settings = {
        "horizon": header["T"],
        "compensation": header["delta"],
        "vehicle_cost": header["gamma"],
        "max_vehicles": header["M"],
    }
    return {**sheets, "settings": settings}


def _parse_header(path: Path, lines: Lines) -> dict[str, float]:
    header = {}
    for index, (key, (meaning, parse)) in enumerate(HEADER.items()):
        if index >= len(lines):
            last_line = lines[-1][0] if lines else 1
            raise InputError(f"{path}, line {last_line}: the file ends before '{key}', {meaning}")

        line_number, words = lines[index]
        try:
            if len(words) != 2 or words[0].casefold() != key.casefold():
                raise ValueError(f"expected '{key}' and {meaning}, found '{' '.join(words)[:60]}'")
            header[key] = parse(words[1])
        except ValueError as error:
            raise InputError(f"{path}, line {line_number}: {error}") from None
    return header


def _check_nodes(path: Path, lines: Lines, num_customers: int, num_lockers: int) -> None:
    """Raise an InputError unless the lines after the header hold the nodes that it announces."""
    node_lines = lines[len(HEADER) :]
    num_nodes = 1 + num_customers + num_lockers
    promise = (
        f"the header promises {num_nodes} "
        f"(a depot, {num_customers} customers, {num_lockers} lockers)"
    )

    for node, (line_number, words) in enumerate(node_lines):
        place = f"{path}, line {line_number}"
        if node >= num_nodes:
            raise InputError(f"{place}: one node too many; {promise}")
        if len(words) != len(FIELDS):
            raise InputError(f"{place}: expected 7 values ({' '.join(FIELDS)}), found {len(words)}")
        for field, word in zip(FIELDS, words, strict=True):
            try:
                value = cells.number(word)
                if field == "capacity" and value and node <= num_customers:
                    raise ValueError(f"only a locker has one, and {promise}")
            except ValueError as error:
                raise InputError(f"{place}, column {field}: {error}") from None

    if len(node_lines) < num_nodes:
        last_line = lines[-1][0]
        raise InputError(
            f"{path}, line {last_line}: the file ends after {len(node_lines)} nodes; {promise}"
        )
