"""Read an instance from tables, or from a Solomon or VRPLIB file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.errors import InputError
from lastmile.routing.instance import MOST_CUSTOMERS, Instance
from lastmile.tables import Sheet, Source, cells, plain_file, read_lines

Lines = list[tuple[int, list[str]]]
COLUMNS = ["id", "x", "y", "demand", "earliest", "latest", "service"]
# The sections with a line for each node, and how many values that has.
WIDTHS = {"NODE_COORD": 3, "DEMAND": 2, "TIME_WINDOW": 3, "SERVICE_TIME": 2}
# PyVRP's sections with a line for each vehicle, and their columns.
FLEET = {
    "CAPACITY": "capacity",
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "cost_per_km",
}
OTHER_SECTIONS = ("DEPOT", "EDGE_WEIGHT", "DISPLAY_DATA")
SPECIFICATIONS = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "VEHICLES", "CAPACITY", "SERVICE_TIME"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
)


def read(source: Source, /, **settings: Any) -> Instance:
    """Read a CSV folder, an Excel workbook, a mapping of DataFrames, or a Solomon or VRPLIB file.

    Keyword arguments override settings, as in `read(path, rounding="dimacs")`.
    """
    if path := plain_file(source):
        lines = read_lines(path)
        solomon = any(words[0].upper() == "CUSTOMER" for _, words in lines[:12])
        source = (_solomon if solomon else _vrplib)(path, lines)
    return Instance(source, **settings)


def _parsed(path: Path, lines: Lines, solomon: bool) -> dict[str, Any]:
    from vrplib.parse import parse_solomon, parse_vrplib

    text = "\n".join(" ".join(words) for _, words in lines)
    try:
        return (parse_solomon if solomon else parse_vrplib)(text, compute_edge_weights=False)
    except (ValueError, RuntimeError, IndexError, KeyError) as error:
        raise InputError(f"{path}: not a Solomon or VRPLIB file ({error})") from None


def _require_numbers(path: Path, number: int, words: list[str], width: int | None) -> None:
    """vrplib would read a damaged value as -1 or as text, and names no line."""
    if width is not None and len(words) != width:
        raise InputError(f"{path}, line {number}: expected {width} values, found {len(words)}")
    try:
        for word in words:
            cells.number(word)
    except ValueError as error:
        raise InputError(f"{path}, line {number}: {error}") from None


def _solomon(path: Path, lines: Lines) -> dict[str, Any]:
    if len(lines) < 7:
        raise InputError(f"{path}, line {lines[-1][0]}: the file ends before the depot")
    _require_numbers(path, *lines[3], 2)
    for number, words in lines[6:]:
        _require_numbers(path, number, words, len(COLUMNS))
    # vrplib reads whole numbers only, so it gets the head, and the nodes' values stay as typed.
    filler = [(0, ["0"] * len(COLUMNS))] * 2
    head = [(number, [word.upper() for word in words]) for number, words in lines[:6]]
    found = _parsed(path, head + filler, solomon=True)
    return _tables(path, [(number, words[1:]) for number, words in lines[6:]], 0, found)


def _vrplib(path: Path, lines: Lines) -> dict[str, Any]:
    widths = WIDTHS | dict.fromkeys(FLEET, 2)
    section, rows = "", {name: list[int]() for name in widths}
    for number, words in lines:
        key = re.split(r"[\s:]", words[0])[0].upper()
        if key == "EOF":
            break
        if key.endswith("_SECTION") or any(":" in word for word in words):
            section = key.removesuffix("_SECTION")
            if section not in ((*widths, *OTHER_SECTIONS) if section != key else SPECIFICATIONS):
                raise InputError(f"{path}, line {number}: {key} is not supported")
            section = section if section != key else ""
        elif not section:
            raise InputError(f"{path}, line {number}: expected 'NAME : value' or a section")
        else:
            _require_numbers(path, number, words, widths.get(section))
            rows.get(section, []).append(number)
            if section in widths and words[0] != str(len(rows[section])):
                what = "vehicle" if section in FLEET else "node"
                raise InputError(f"{path}, line {number}: expected {what} {len(rows[section])}")
    by_vehicle = {name: seen for name in FLEET if (seen := rows.pop(name))}
    numbers = max(rows.values(), key=len)
    if not 0 < len(numbers) <= MOST_CUSTOMERS + 1:
        raise InputError(f"{path}: {len(numbers):,} nodes; expected 1 to {MOST_CUSTOMERS + 1:,}")
    found = _parsed(path, lines, solomon=False)
    for name, seen in rows.items():
        if seen and len(seen) != (count := found.get("dimension", len(numbers))):
            raise InputError(f"{path}, line {seen[-1]}: {name} has {len(seen)} nodes, not {count}")
    for name, seen in by_vehicle.items():
        if len(seen) != (count := found.get("vehicles", max(map(len, by_vehicle.values())))):
            raise InputError(
                f"{path}, line {seen[-1]}: {name} has {len(seen)} vehicles, not {count}"
            )
    if "demand" not in found or ("TW" in str(found.get("type")) and "time_window" not in found):
        raise InputError(f"{path}, line {lines[-1][0]}: the demands or time windows are missing")
    if (kind := found.get("edge_weight_type", "EUC_2D")) not in ("EUC_2D", "EXPLICIT"):
        raise InputError(f"{path}: the edge weight type {kind} is not supported")
    if len(depots := np.atleast_1d(found.get("depot", [0]))) != 1 or depots[0] not in range(
        len(numbers)
    ):
        raise InputError(f"{path}: expected one depot among the nodes")

    def column(name: str, width: int, default: Any) -> np.ndarray:
        return np.broadcast_to(
            np.reshape(found.get(name, default), (-1, width)), (len(numbers), width)
        )

    values = np.hstack(
        [
            column("node_coord", 2, [None, None]),
            column("demand", 1, 0),
            column("time_window", 2, [0, None]),
            column("service_time", 1, 0),
        ]
    )
    return _tables(path, list(zip(numbers, values.tolist(), strict=True)), depots[0], found)


def _tables(path: Path, nodes: list[Any], depot: int, found: dict[str, Any]) -> dict[str, Any]:
    """The depot is node 0, and the others count on in file order."""
    order = [depot, *(node for node in range(len(nodes)) if node != depot)]
    rows = [(nodes[node][0], [name, *nodes[node][1]]) for name, node in enumerate(order)]
    tables: dict[str, Any] = {
        "depot": Sheet(str(path), [(0, COLUMNS), rows[0]], "line"),
        "customers": Sheet(str(path), [(0, COLUMNS), *rows[1:]], "line"),
        "vehicles": _fleet(found),
    }
    if found.get("edge_weight_type") == "EXPLICIT":
        if np.shape(weights := found.get("edge_weight", [])) != (len(nodes),) * 2:
            raise InputError(f"{path}: the edge weights are not those of {len(nodes)} nodes")
        tables["distances"] = pd.DataFrame(weights[np.ix_(order, order)]).rename_axis("from")
    return tables


def _fleet(found: dict[str, Any]) -> pd.DataFrame:
    """Vehicles that are listed one by one become a type for each distinct line."""
    given = {column: found[name.lower()] for name, column in FLEET.items() if name.lower() in found}
    if not any(map(np.ndim, given.values())):
        return pd.DataFrame({"type": ["vehicle"], "count": found.get("vehicles"), **given})
    types = pd.DataFrame(given).groupby(list(given), sort=False).size().reset_index(name="count")
    return types.assign(type=[f"type {k + 1}" for k in range(len(types))])
