"""TSPLIB's format, and VRPLIB's additions to it.

A file has specifications, such as ``CAPACITY : 100``, and sections, such as ``DEMAND_SECTION`` with
a line for each node. Any keyword that is not listed here is refused by name.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from lastmile.core.arrays import Floats
from lastmile.core.errors import InputError, listing
from lastmile.routing.formats.lines import Line, NodeLine, build_node_tables, parse_numbers
from lastmile.routing.instance import MAX_CUSTOMERS
from lastmile.tables import PublicFile
from lastmile.tables.parsing.matrices import MAX_PLACES
from lastmile.tables.values import cells

SINGLE_TOUR_TYPES = ("TSP", "ATSP")
OPEN_ROUTE_TYPES = ("OVRP", "OVRPTW")
# Each of these layouts lists one triangle of a symmetric matrix, from the diagonal with this
# offset. A column of one triangle is a row of the other.
TRIANGLES = {
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), (np.triu_indices, 1)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), (np.tril_indices, -1)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), (np.triu_indices, 0)),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), (np.tril_indices, 0)),
}

# The specifications whose value is one of a few words, those with a number, and those to skip.
CHOICES = {
    "TYPE": (
        *("CVRP", "VRP", "ACVRP", "DCVRP", "ADCVRP", "VRPTW", "CVRPTW"),
        *("HFVRP", "HVRP", "HFVRPTW", *OPEN_ROUTE_TYPES, *SINGLE_TOUR_TYPES),
    ),
    "EDGE_WEIGHT_TYPE": ("EUC_2D", "EXACT_2D", "EXPLICIT"),
    "EDGE_WEIGHT_FORMAT": ("FULL_MATRIX", *TRIANGLES, "FUNCTION"),
}
NUMBER_PARSERS = {
    **dict.fromkeys(("DIMENSION", "VEHICLES"), cells.count),
    **dict.fromkeys(("CAPACITY", "SERVICE_TIME", "DISTANCE"), cells.amount),
}
REMARKS = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
SPECIFICATIONS = (*CHOICES, *NUMBER_PARSERS, *REMARKS)

# The sections with a line for each node, and how many values follow the node's number.
NODE_SECTIONS = {
    "NODE_COORD": 2,
    "DISPLAY_DATA": 2,
    "DEMAND": 1,
    "TIME_WINDOW": 2,
    "SERVICE_TIME": 1,
}
# PyVRP's sections with a line for each vehicle, and our columns for them.
VEHICLE_SECTIONS = {
    "CAPACITY": "capacity",
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "cost_per_km",
}
SECTIONS = (*NODE_SECTIONS, *VEHICLE_SECTIONS, "DEPOT", "EDGE_WEIGHT")


def read(path: Path, lines: Sequence[Line], rounding_is_chosen: bool) -> PublicFile:
    """Convert a TSPLIB or VRPLIB file to our tables.

    Parameters
    ----------
    path
        The file, for messages.
    lines
        Its lines that are not empty.
    rounding_is_chosen
        Whether the caller has set ``rounding``, and so needs no note about it.

    Returns
    -------
    PublicFile
        The tables, with notes on how the file was interpreted.

    Raises
    ------
    InputError
        If the file is damaged, or describes a problem that we don't solve.
    """
    file = _File(path, lines)
    num_nodes = file.count_nodes()
    values = {
        name: file.read_section(name, num_nodes, file.first_node)
        for name in NODE_SECTIONS
        if name in file.sections
    }
    file.require_sections(last_line=lines[-1][0])

    depot = file.read_depot(num_nodes)
    order = [depot, *(node for node in range(num_nodes) if node != depot)]
    nodes = _collect_nodes(file, values, order)
    tables = build_node_tables(path, nodes)
    if file.weight_type == "EXPLICIT":
        distances = file.read_matrix(num_nodes)[np.ix_(order, order)]
        tables["distances"] = pd.DataFrame(distances).rename_axis("from")

    fleet = file.read_fleet()
    has_service_times = any(node_values[-1] for _, node_values in nodes[1:])
    notes = _apply_distance_limit(file, fleet, has_service_times)
    if file.problem_type not in SINGLE_TOUR_TYPES and "capacity" not in fleet:
        notes.append("there is no CAPACITY, so a vehicle holds any load")
    if file.weight_type == "EUC_2D" and not rounding_is_chosen:
        rounding = "dimacs" if "TIME_WINDOW" in file.sections else "nearest"
        notes.append(
            "EUC_2D distances are not rounded here, but CVRPLIB and TSPLIB round them; "
            f"to compare with their values, set rounding={rounding}"
        )
    return PublicFile(path, tables | {"vehicles": fleet}, [f"{path}: {note}" for note in notes])


def _collect_nodes(
    file: "_File", values: Mapping[str, Sequence[Sequence[float | None]]], order: Sequence[int]
) -> list[NodeLine]:
    """Put together each node's values from the sections, with defaults for missing sections."""
    num_nodes = len(order)
    coordinates = values.get("NODE_COORD") or values.get("DISPLAY_DATA")
    places = coordinates or [[None, None]] * num_nodes
    demands = values.get("DEMAND") or [[0]] * num_nodes
    windows = values.get("TIME_WINDOW") or [[0, None]] * num_nodes
    services = values.get("SERVICE_TIME") or [[file.numbers.get("SERVICE_TIME", 0)]] * num_nodes

    # The only error that is found later is a window that ends before it starts, so a node gets the
    # number of the line with its window.
    lines = file.sections.get("TIME_WINDOW", file.node_lines)
    line_numbers = [number for number, _ in lines] or range(1, num_nodes + 1)
    return [
        (line_numbers[node], [*places[node], *demands[node], *windows[node], *services[node]])
        for node in order
    ]


def _apply_distance_limit(file: "_File", fleet: pd.DataFrame, has_service_times: bool) -> list[str]:
    """Add the limit that DISTANCE sets to the fleet, and return notes on how it was interpreted."""
    limit = file.numbers.get("DISTANCE")
    if limit is None:
        return []
    if limit == 0:
        return ["a DISTANCE of 0 is read as no limit"]
    if has_service_times and "TIME_WINDOW" not in file.sections:
        fleet["max_minutes"] = limit
        return ["DISTANCE limits a route's length plus its service times, as in CVRPLIB"]

    fleet["max_km"] = limit
    if has_service_times:
        return ["DISTANCE limits a route's length alone, since there are time windows"]
    return []


class _File:
    """A file, split into the values of its specifications and the lines of its sections."""

    def __init__(self, path: Path, lines: Sequence[Line]) -> None:
        self.path = path
        self.choices: dict[str, str] = {}
        self.numbers: dict[str, float] = {}
        self.sections: dict[str, list[Line]] = {}
        self.heading_lines: dict[str, int] = {}
        self._split(lines)

        self.problem_type = self.choices.get("TYPE", "CVRP")
        implied_weight_type = "EXPLICIT" if "EDGE_WEIGHT" in self.sections else "EUC_2D"
        self.weight_type = self.choices.get("EDGE_WEIGHT_TYPE", implied_weight_type)
        # The longest section shows how many nodes there are, and whether they count from 0 or 1.
        self.node_lines = max((self.sections.get(name, []) for name in NODE_SECTIONS), key=len)
        self.first_node = 1
        if self.node_lines:
            _, words = self.node_lines[0]
            self.first_node = 0 if words[0] == "0" else 1

    def _split(self, lines: Sequence[Line]) -> None:
        section = None
        for number, words in lines:
            match = re.match(r"[A-Za-z]\w*", words[0])
            keyword = match[0].upper() if match else ""
            if keyword == "EOF":
                break

            text = " ".join(words)
            rest = text[len(keyword) :].lstrip(" :=").split()
            if keyword.endswith("_SECTION"):
                section = self._begin_section(number, keyword, rest)
            elif keyword in SPECIFICATIONS or (keyword and ":" in text):
                self._read_specification(number, keyword, rest)
                section = None
            elif section is None:
                self._fail(number, "expected 'NAME : value' or a section")
            else:
                section.append((number, words))

    def _begin_section(self, number: int, keyword: str, rest: list[str]) -> list[Line]:
        """Return the list for a section's lines, which has any values on the heading's own line."""
        name = keyword.removesuffix("_SECTION")
        if name not in SECTIONS:
            self._fail(number, f"{keyword} is not supported")
        if name in self.sections:
            self._fail(number, f"{keyword} appears twice")
        self.heading_lines[name] = number
        self.sections[name] = [(number, rest)] if rest else []
        return self.sections[name]

    def _read_specification(self, number: int, keyword: str, rest: list[str]) -> None:
        if keyword not in SPECIFICATIONS:
            self._fail(number, f"{keyword} is not supported")
        if keyword in self.choices or keyword in self.numbers:
            self._fail(number, f"{keyword} appears twice")

        if keyword in CHOICES:
            word = rest[0].upper() if rest else ""  # A remark may follow the word.
            self._require_choice(number, keyword, word, CHOICES[keyword])
            self.choices[keyword] = word
        elif keyword in NUMBER_PARSERS:
            try:
                self.numbers[keyword] = NUMBER_PARSERS[keyword](" ".join(rest))
            except ValueError as error:
                self._fail(number, f"{keyword}: {error}")

    def _require_choice(self, number: int, keyword: str, word: str, known: Collection[str]) -> None:
        if word not in known:
            what = keyword.lower().replace("_", " ")
            self._fail(number, f"the {what} {word} is not supported; we read {listing(known, 20)}")

    def _fail(self, line_number: int, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {line_number}: {cause}") from None

    def count_nodes(self) -> int:
        """Return the number of nodes, with the depot."""
        count = int(self.numbers.get("DIMENSION", len(self.node_lines)))
        if not 0 < count <= MAX_CUSTOMERS + 1:
            raise InputError(f"{self.path}: {count:,} nodes; expected 1 to {MAX_CUSTOMERS + 1:,}")
        return count

    def require_sections(self, last_line: int) -> None:
        """Require the sections that the file's types need, or report them at the `last_line`."""
        is_explicit = self.weight_type == "EXPLICIT"
        needed = "EDGE_WEIGHT" if is_explicit else "NODE_COORD"
        if needed not in self.sections:
            self._fail(last_line, f"{self.weight_type} needs the section {needed}_SECTION")
        if not is_explicit and "EDGE_WEIGHT" in self.sections:
            cause = f"edge weights are given, but their type is {self.weight_type}"
            self._fail(self.heading_lines["EDGE_WEIGHT"], cause)

        lacks_demands = self.problem_type not in SINGLE_TOUR_TYPES and "DEMAND" not in self.sections
        lacks_windows = "TW" in self.problem_type and "TIME_WINDOW" not in self.sections
        if lacks_demands or lacks_windows:
            self._fail(last_line, "the demands or time windows are missing")

    def read_section(self, name: str, count: int, first: int) -> list[list[float]]:
        """Return the values of the section `name`, whose `count` lines count on from `first`."""
        noun = "node" if name in NODE_SECTIONS else "vehicle"
        lines = self.sections[name]
        if len(lines) != count:
            last_line = lines[-1][0] if lines else self.heading_lines[name]
            self._fail(last_line, f"{name} has {len(lines)} {noun}s, not {count}")

        num_values = NODE_SECTIONS.get(name, 1)
        may_be_negative = name in ("NODE_COORD", "DISPLAY_DATA")
        rows = []
        for expected, line in enumerate(lines, start=first):
            label, *values = parse_numbers(self.path, line, 1 + num_values)
            if label != expected:
                self._fail(line[0], f"expected {noun} {expected}")
            if not may_be_negative and min(values) < 0:
                self._fail(line[0], f"{min(values):g} is negative")
            rows.append(values)
        return rows

    def read_depot(self, num_nodes: int) -> int:
        """Return the depot's index among the `num_nodes` nodes, which by default is 0."""
        first = self.first_node
        listed = self._read_stream(self.sections.get("DEPOT", []))
        depots = [node for node in listed if node != -1] or [first]  # The list ends with -1.
        if len(depots) > 1 or depots[0] not in range(first, first + num_nodes):
            found = listing(f"{node:g}" for node in depots)
            cause = f"expected one depot among the nodes, found {found}"
            self._fail(self.heading_lines["DEPOT"], cause)
        return int(depots[0]) - first

    def _read_stream(self, lines: Sequence[Line]) -> list[float]:
        """Return all the numbers on some lines, wherever those break."""
        return [value for line in lines for value in parse_numbers(self.path, line)]

    def read_matrix(self, num_nodes: int) -> Floats:
        """Return the edge weights between the `num_nodes` nodes, in file order."""
        layout = self.choices.get("EDGE_WEIGHT_FORMAT")
        heading_line = self.heading_lines["EDGE_WEIGHT"]
        if layout is None or layout == "FUNCTION":
            self._fail(heading_line, "no EDGE_WEIGHT_FORMAT names the weights' layout")
        if num_nodes > MAX_PLACES:
            cause = f"{num_nodes:,} places are past the limit of {MAX_PLACES:,}"
            raise InputError(f"{self.path}: {cause}")

        if layout == "FULL_MATRIX":
            rows, columns = np.divmod(np.arange(num_nodes**2), num_nodes)
        else:
            triangle_indices, offset = TRIANGLES[layout]
            rows, columns = triangle_indices(num_nodes, offset)
        lines = self.sections["EDGE_WEIGHT"]
        weights = self._read_stream(lines)
        if len(weights) != len(rows):
            expected = f"a {layout} of {num_nodes} nodes has {len(rows):,} edge weights"
            self._fail(heading_line, f"{expected}, but there are {len(weights):,}")

        # The mirror image comes first, so that a full matrix overwrites it.
        matrix = np.zeros((num_nodes, num_nodes))
        matrix[columns, rows] = weights
        matrix[rows, columns] = weights
        if self.problem_type in SINGLE_TOUR_TYPES:  # Their diagonal holds a huge number.
            np.fill_diagonal(matrix, 0.0)

        if (matrix < 0).any():
            index = int((matrix[rows, columns] < 0).argmax())
            line_ends = np.cumsum([len(words) for _, words in lines])
            line_number, _ = lines[np.searchsorted(line_ends, index, "right")]
            self._fail(line_number, f"{weights[index]:g} is negative")
        return matrix

    def read_fleet(self) -> pd.DataFrame:
        """Return the vehicles table. Listed vehicles with the same values become one type."""
        listed = [name for name in VEHICLE_SECTIONS if name in self.sections]
        count = self._count_vehicles(listed)
        columns: dict[str, float | list[float]] = {}
        if "CAPACITY" in self.numbers:
            columns["capacity"] = self.numbers["CAPACITY"]

        if listed and count is not None:
            for name in listed:
                rows = self.read_section(name, count, first=1)
                columns[VEHICLE_SECTIONS[name]] = [value for (value,) in rows]
            counts = pd.DataFrame(columns).groupby(list(columns), sort=False).size()
            fleet = counts.reset_index(name="count")
            fleet["type"] = [f"type {index + 1}" for index in range(len(fleet))]
        else:
            fleet = pd.DataFrame({"type": ["vehicle"], "count": count, **columns})
        return fleet.assign(returns=self.problem_type not in OPEN_ROUTE_TYPES)

    def _count_vehicles(self, listed: Sequence[str]) -> int | None:
        """Return the number of vehicles, or None for no limit, given the vehicles' sections."""
        if self.problem_type in SINGLE_TOUR_TYPES:
            count = self.numbers.get("VEHICLES", 1)
            if count != 1:
                raise InputError(f"{self.path}: a {self.problem_type} has one vehicle, not {count}")
            return 1
        if "VEHICLES" in self.numbers:
            return int(self.numbers["VEHICLES"])
        return max((len(self.sections[name]) for name in listed), default=None)
