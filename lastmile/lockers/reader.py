"""Read an instance from tables, or from one of the authors' text files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lastmile.core.errors import InputError
from lastmile.lockers.instance import Instance
from lastmile.tables import PublicFile, Sheet, Source, plain_file, read_lines, warn_about_notes
from lastmile.tables.values import cells

HEADER = {
    "I": ("the number of customers", cells.count),
    "F": ("the number of lockers", cells.count),
    "T": ("the horizon", cells.amount),
    "M": ("the number of vehicles", cells.count),
    "delta": ("the compensation", cells.amount),
    "gamma": ("the vehicle cost", cells.amount),
}
FIELDS = ["id", "x", "y", "earliest", "latest", "service", "capacity"]


def read(source: Source, /, *, map: Mapping[str, str] | None = None, **settings: Any) -> Instance:
    """Read a CSV folder, an Excel workbook, a mapping of DataFrames or a file of the authors'.

    Keyword arguments override settings, as in `read(path, radius=25)`. `map` gives our names
    for yours, as in `{"Order no": "id"}`.

    A file of the authors' limits the number of vans by its line `M`, which becomes the setting
    `max_vehicles`. `read(path, max_vehicles=None)` lifts that limit.
    """
    if path := plain_file(source):
        source = PublicFile(path, _authors_tables(path))
    return warn_about_notes(Instance(source, map=map, **settings))


def _authors_tables(path: Path) -> dict[str, Any]:
    """The depot's and lockers' hours go unused, as in the paper's model."""
    lines = read_lines(path)
    last_line = lines[-1][0] if lines else 1
    header = {}
    for at, (key, (meaning, parse)) in enumerate(HEADER.items()):
        if at >= len(lines):
            raise InputError(f"{path}, line {last_line}: the file ends before '{key}', {meaning}")
        number, words = lines[at]
        try:
            if len(words) != 2 or words[0].casefold() != key.casefold():
                raise ValueError(f"expected '{key}' and {meaning}, found '{' '.join(words)[:60]}'")
            header[key] = parse(words[1])
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None

    nodes, customers = lines[len(HEADER) :], int(header["I"])
    expected = 1 + customers + header["F"]
    promise = (
        f"the header promises {expected} (a depot, {customers} customers, {header['F']} lockers)"
    )
    rows = []
    for node, (number, words) in enumerate(nodes):
        place = f"{path}, line {number}"
        if node >= expected:
            raise InputError(f"{place}: one node too many; {promise}")
        if len(words) != len(FIELDS):
            raise InputError(f"{place}: expected 7 values ({' '.join(FIELDS)}), found {len(words)}")
        for field, word in zip(FIELDS, words, strict=True):
            try:
                value = cells.number(word)
                if field == "capacity" and value and node <= customers:
                    raise ValueError(f"only a locker has one, and {promise}")
            except ValueError as error:
                raise InputError(f"{place}, column {field}: {error}") from None
        rows.append((number, [node, *words[1:]]))
    if len(nodes) < expected:
        raise InputError(
            f"{path}, line {last_line}: the file ends after {len(nodes)} nodes; {promise}"
        )

    parts = {
        "depot": rows[:1],
        "customers": rows[1 : 1 + customers],
        "lockers": rows[1 + customers :],
    }
    sheets = {name: Sheet(str(path), [(0, FIELDS), *part], "line") for name, part in parts.items()}
    settings = {
        "horizon": header["T"],
        "compensation": header["delta"],
        "vehicle_cost": header["gamma"],
        "max_vehicles": header["M"],
    }
    return {**sheets, "settings": settings}
