"""TSPLIB's format, and VRPLIB's additions to it."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError, listing
from lastmile.routing.instance import MOST_CUSTOMERS
from lastmile.tables import PublicFile, Sheet
from lastmile.tables.parsing.matrices import MOST_PLACES
from lastmile.tables.values import cells

Lines = list[tuple[int, list[str]]]
COLUMNS = ["id", "x", "y", "demand", "earliest", "latest", "service"]
TOURS, OPEN = ("TSP", "ATSP"), ("OVRP", "OVRPTW")
# Each keeps one triangle row by row, from this diagonal on. A column of one is a row of the other.
TRIANGLES = {
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), (np.triu_indices, 1)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), (np.tril_indices, -1)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), (np.triu_indices, 0)),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), (np.tril_indices, 0)),
}
CHOICES = {
    "TYPE": (
        *("CVRP", "VRP", "ACVRP", "DCVRP", "ADCVRP", "VRPTW", "CVRPTW"),
        *("HFVRP", "HVRP", "HFVRPTW", *OPEN, *TOURS),
    ),
    "EDGE_WEIGHT_TYPE": ("EUC_2D", "EXACT_2D", "EXPLICIT"),
    "EDGE_WEIGHT_FORMAT": ("FULL_MATRIX", *TRIANGLES, "FUNCTION"),
}
NUMBERS = {
    **dict.fromkeys(("DIMENSION", "VEHICLES"), cells.count),
    **dict.fromkeys(("CAPACITY", "SERVICE_TIME", "DISTANCE"), cells.amount),
}
REMARKS = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
# The sections with a line for each node, and how many values follow its number.
BY_NODE = {"NODE_COORD": 2, "DISPLAY_DATA": 2, "DEMAND": 1, "TIME_WINDOW": 2, "SERVICE_TIME": 1}
# PyVRP's sections with a line for each vehicle, and their columns.
BY_VEHICLE = {
    "CAPACITY": "capacity",
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "cost_per_km",
}
SECTIONS = (*BY_NODE, *BY_VEHICLE, "DEPOT", "EDGE_WEIGHT")


def read(path: Path, lines: Lines, rounding_is_chosen: bool) -> PublicFile:
    file = _File(path, lines)
    specs, sections, kind = file.specs, file.sections, file.specs.get("TYPE", "CVRP")
    numbered = max((sections.get(name, []) for name in BY_NODE), key=len)
    count = specs.get("DIMENSION", len(numbered))
    if not 0 < count <= MOST_CUSTOMERS + 1:
        raise InputError(f"{path}: {count:,} nodes; expected 1 to {MOST_CUSTOMERS + 1:,}")
    first = 0 if numbered and numbered[0][1][0] == "0" else 1
    given = {name: file.rows(name, count, first) for name in BY_NODE if name in sections}
    weights = specs.get("EDGE_WEIGHT_TYPE", "EXPLICIT" if "EDGE_WEIGHT" in sections else "EUC_2D")
    needed = "EDGE_WEIGHT" if weights == "EXPLICIT" else "NODE_COORD"
    if needed not in sections:
        file.fail(lines[-1][0], f"{weights} needs the section {needed}_SECTION")
    if weights != "EXPLICIT" and "EDGE_WEIGHT" in sections:
        file.fail(file.heads["EDGE_WEIGHT"], f"edge weights are given, but their type is {weights}")
    if (kind not in TOURS and "DEMAND" not in given) or (
        "TW" in kind and "TIME_WINDOW" not in given
    ):
        file.fail(lines[-1][0], "the demands or time windows are missing")

    depot = file.depot(count, first)
    order = [depot, *(node for node in range(count) if node != depot)]
    parts: list[Any] = [
        given.get("NODE_COORD") or given.get("DISPLAY_DATA") or [[None, None]] * count,
        given.get("DEMAND") or [[0]] * count,
        given.get("TIME_WINDOW") or [[0, None]] * count,
        given.get("SERVICE_TIME") or [[specs.get("SERVICE_TIME", 0)]] * count,
    ]
    # A window that ends before it starts is the one mistake that is found later.
    at = [number for number, _ in sections.get("TIME_WINDOW", numbered)] or range(1, count + 1)
    tables = places(path, [(at[n], [value for part in parts for value in part[n]]) for n in order])
    if weights == "EXPLICIT":
        distances = pd.DataFrame(file.matrix(count)[np.ix_(order, order)])
        tables["distances"] = distances.rename_axis("from")

    fleet, notes = file.fleet(kind), []
    if specs.get("DISTANCE"):
        serving = any(parts[3][node][0] for node in order[1:])
        counts_service = serving and "TIME_WINDOW" not in given
        fleet["max_minutes" if counts_service else "max_km"] = specs["DISTANCE"]
        if counts_service:
            notes.append("DISTANCE limits a route's length plus its service times, as in CVRPLIB")
        elif serving:
            notes.append("DISTANCE limits a route's length alone, since there are time windows")
    elif "DISTANCE" in specs:
        notes.append("a DISTANCE of 0 is read as no limit")
    if kind not in TOURS and "capacity" not in fleet:
        notes.append("there is no CAPACITY, so a vehicle holds any load")
    if weights == "EUC_2D" and not rounding_is_chosen:
        rounding = "dimacs" if "TIME_WINDOW" in given else "nearest"
        notes.append(
            "EUC_2D distances are not rounded here, but CVRPLIB and TSPLIB round them; "
            f"to compare with their values, set rounding={rounding}"
        )
    return PublicFile(path, tables | {"vehicles": fleet}, [f"{path}: {note}" for note in notes])


def numbers(path: Path, number: int, words: list[str], width: int | None = None) -> list[float]:
    if width is not None and len(words) != width:
        raise InputError(f"{path}, line {number}: expected {width} values, found {len(words)}")
    try:
        return [cells.number(word) for word in words]
    except ValueError as error:
        raise InputError(f"{path}, line {number}: {error}") from None


def places(path: Path, nodes: list[tuple[int, list[Any]]]) -> dict[str, Any]:
    """From each node's line and values. The first is the depot, node 0, and the others count on."""
    rows: list[tuple[int, list[Any]]] = [(0, COLUMNS)]
    rows += [(at, [name, *values]) for name, (at, values) in enumerate(nodes)]
    depot = [(at, [*row[:3], *row[4:6]]) for at, row in rows[:2]]
    return {
        "depot": Sheet(str(path), depot, "line"),
        "customers": Sheet(str(path), [rows[0], *rows[2:]], "line"),
    }


class _File:
    """The specifications' values, and the sections' lines."""

    def __init__(self, path: Path, lines: Lines) -> None:
        self.path, self.specs = path, dict[str, Any]()
        self.sections, self.heads = dict[str, Lines](), dict[str, int]()
        section = None
        for number, words in lines:
            if not (head := re.match(r"[A-Za-z]\w*", words[0])):
                key = ""
            elif (key := head[0].upper()) == "EOF":
                break
            known = key in (*CHOICES, *NUMBERS, *REMARKS)
            if key and (known or key.endswith("_SECTION") or ":" in "".join(words)):
                rest = " ".join(words)[len(key) :].lstrip(" :=").split()
                section = self._head(number, key, rest)
            elif section is None:
                self.fail(number, "expected 'NAME : value' or a section")
            else:
                section.append((number, words))

    def _head(self, number: int, key: str, rest: list[str]) -> Lines | None:
        name = key.removesuffix("_SECTION")
        if name not in (SECTIONS if name != key else (*CHOICES, *NUMBERS, *REMARKS)):
            self.fail(number, f"{key} is not supported")
        if name in (self.sections if name != key else self.specs):
            self.fail(number, f"{key} appears twice")
        if name != key:
            self.heads[name], self.sections[name] = number, [(number, rest)] if rest else []
            return self.sections[name]
        if key in CHOICES:  # A remark may follow the word.
            self.specs[key] = self._choice(number, key, "".join(rest[:1]).upper(), CHOICES[key])
        elif key in NUMBERS:
            try:
                self.specs[key] = NUMBERS[key](" ".join(rest))
            except ValueError as error:
                self.fail(number, f"{key}: {error}")
        return None

    def _choice(self, number: int, key: str, word: str, choices: Collection[str]) -> str:
        if word not in choices:
            what = key.lower().replace("_", " ")
            self.fail(number, f"the {what} {word} is not supported; we read {listing(choices, 20)}")
        return word

    def fail(self, number: int, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {number}: {cause}") from None

    def rows(self, name: str, count: int, first: int) -> list[list[float]]:
        """The values of a section whose lines are numbered from `first`."""
        what, lines, rows = "node" if name in BY_NODE else "vehicle", self.sections[name], []
        if len(lines) != count:
            last = lines[-1][0] if lines else self.heads[name]
            self.fail(last, f"{name} has {len(lines)} {what}s, not {count}")
        for wanted, (number, words) in enumerate(lines, start=first):
            own, *values = numbers(self.path, number, words, 1 + BY_NODE.get(name, 1))
            if own != wanted:
                self.fail(number, f"expected {what} {wanted}")
            if name not in ("NODE_COORD", "DISPLAY_DATA") and min(values) < 0:
                self.fail(number, f"{min(values):g} is negative")
            rows.append(values)
        return rows

    def depot(self, count: int, first: int) -> int:
        lines = self.sections.get("DEPOT", [])
        named = [n for line in lines for n in numbers(self.path, *line) if n != -1] or [first]
        if len(named) > 1 or named[0] not in range(first, first + count):
            found = listing(f"{node:g}" for node in named)
            self.fail(self.heads["DEPOT"], f"expected one depot among the nodes, found {found}")
        return int(named[0]) - first

    def matrix(self, count: int) -> Floats:
        """The weights are one stream of numbers, wherever the lines break."""
        layout, lines = self.specs.get("EDGE_WEIGHT_FORMAT"), self.sections["EDGE_WEIGHT"]
        if layout in (None, "FUNCTION"):
            self.fail(self.heads["EDGE_WEIGHT"], "no EDGE_WEIGHT_FORMAT names the weights' layout")
        if count > MOST_PLACES:
            raise InputError(f"{self.path}: {count:,} places are past the limit of {MOST_PLACES:,}")
        if layout == "FULL_MATRIX":
            rows, columns = np.divmod(np.arange(count**2), count)
        else:
            rows, columns = TRIANGLES[layout][0](count, TRIANGLES[layout][1])
        stream = [weight for line in lines for weight in numbers(self.path, *line)]
        if len(stream) != len(rows):
            wanted = f"{layout} of {count} nodes has {len(rows):,} edge weights"
            self.fail(self.heads["EDGE_WEIGHT"], f"a {wanted}, but there are {len(stream):,}")
        matrix = np.zeros((count, count))
        matrix[columns, rows] = matrix[rows, columns] = stream
        if self.specs.get("TYPE") in TOURS:  # These files keep a solver off the diagonal.
            np.fill_diagonal(matrix, 0.0)
        if (matrix < 0).any():
            at = int((matrix[rows, columns] < 0).argmax())
            line = np.searchsorted(np.cumsum([len(words) for _, words in lines]), at, "right")
            self.fail(lines[line][0], f"{stream[at]:g} is negative")
        return matrix

    def fleet(self, kind: str) -> pd.DataFrame:
        """Vehicles that are listed one by one become a type for each distinct line."""
        listed = [name for name in BY_VEHICLE if name in self.sections]
        longest = max((len(self.sections[name]) for name in listed), default=None)
        count: Any = self.specs.get("VEHICLES", 1 if kind in TOURS else longest)
        if kind in TOURS and count != 1:
            raise InputError(f"{self.path}: a {kind} has one vehicle, not {count}")
        given = {"capacity": self.specs["CAPACITY"]} if "CAPACITY" in self.specs else {}
        given |= {BY_VEHICLE[name]: [v for (v,) in self.rows(name, count, 1)] for name in listed}
        if listed:
            types = pd.DataFrame(given).groupby(list(given), sort=False).size()
            fleet = types.reset_index(name="count")
            fleet["type"] = [f"type {k + 1}" for k in range(len(fleet))]
        else:
            fleet = pd.DataFrame({"type": ["vehicle"], "count": count, **given})
        return fleet.assign(returns=kind not in OPEN)
