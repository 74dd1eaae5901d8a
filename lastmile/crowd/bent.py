"""Read a day of Bent and Van Hentenryck (2004), with the chances of its requests as a forecast."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from lastmile.core.errors import InputError
from lastmile.crowd.generator import fleet
from lastmile.crowd.instance import MOST_VEHICLES
from lastmile.tables import Sheet
from lastmile.tables.values import cells

Lines = list[tuple[int, list[str]]]

HEADER = r"Customers:? (\d+) Capacity:? (\d+) Time Bins:? (\d+) Vehicles:? (\d+)"
REQUEST = ["id", "node", "weight", "earliest", "latest"]
# Their aim is the fewest rejections. This is several times the longest route that a day allows.
REJECTION_COST = 1000.0


def bent_tables(path: Path, lines: Lines) -> dict[str, Any]:
    """The first bin is the time before the day, and the others share the depot's hours."""
    if not (header := re.fullmatch(HEADER, " ".join(lines[0][1]))):
        expected = "the numbers of Customers, Capacity, Time Bins and Vehicles"
        raise InputError(f"{path}, line {lines[0][0]}: expected {expected}")
    count, capacity, bins, vans = map(int, header.groups())
    if bins < 2 or vans > MOST_VEHICLES:
        cause = f"expected at least 2 time bins, and at most {MOST_VEHICLES:,} vehicles"
        raise InputError(f"{path}, line {lines[0][0]}: {cause}")
    rest = iter(lines[1:])
    sites = list(_rows(path, rest, count + 1, 7 + bins))
    asked = [*_requests(path, rest, "Known"), *_requests(path, rest, "Unknown")]
    for number, words in rest:
        if words[0] not in ("Pre", "Customers"):  # Some files end in a summary.
            raise InputError(f"{path}, line {number}: there are more requests than were announced")

    depot, (*home, _, opens, closes) = sites[0][1], sites[0][2][:5]
    services = {values[5] for _, _, values in sites[1:]} | {values[4] for _, _, values in asked}
    if len(services) > 1 or closes <= opens:
        raise InputError(f"{path}: expected one service time, and a depot that opens")
    service, period = max(services, default=0.0), (closes - opens) / (bins - 1)

    forecast = []
    for number, site, (x, y, weight, earliest, latest, _, _, *chances) in sites[1:]:
        # A request only comes while a van from the depot could still serve it and return.
        way = math.dist((x, y), home)
        last = min(latest, closes - service - way) - way
        for k, chance in enumerate(chances):
            if chance and (first := opens + k * period) <= last:
                when = first, min(first + period, last), chance / 100
                forecast.append(
                    (number, [f"{site}-{k + 1}", site, weight, earliest, latest, *when])
                )
    requests, seen = [], Counter[str]()
    for number, site, (arrival, earliest, latest, weight, _) in asked:
        name = f"{site}-{0 if arrival < 0 else int((arrival - opens) // period) + 1}"
        row = [name + "+" * seen[name], site, weight, earliest, latest]
        requests.append((number, [*row, None if arrival < 0 else arrival]))
        seen[name] += 1

    van = {"id": "van", "kind": "van", "speed": 60, "capacity": capacity, "cost_per_km": 1}
    van |= {f"service_{size}": service for size in ("mailer", "small", "large")}
    day = {"opens": opens, "horizon": closes, "stage": period, "rejection_cost": REJECTION_COST}

    def sheet(columns: list[str], rows: list[tuple[int, list[Any]]]) -> Sheet:
        return Sheet(str(path), [(0, columns), *rows], "line")

    return {
        "nodes": sheet(["id", "x", "y"], [(n, [site, *values[:2]]) for n, site, values in sites]),
        "requests": sheet([*REQUEST, "revealed"], requests),
        "forecast": sheet([*REQUEST, "from", "until", "probability"], forecast),
        "modes": pd.DataFrame([van | {"max_trips": 1}]),
        "vehicles": fleet({"van": [depot] * vans}),
        "settings": day,
    }


def _next(path: Path, lines: Iterator[tuple[int, list[str]]]) -> tuple[int, list[str]]:
    if (line := next(lines, None)) is None:
        raise InputError(f"{path}: the file ends before all that it announces")
    return line


def _rows(
    path: Path, lines: Iterator[tuple[int, list[str]]], count: int, width: int
) -> Iterator[tuple[int, str, list[float]]]:
    """Under a line of headings, each row's line number, site and values."""
    number, words = _next(path, lines)
    if words[0] != "Cust":
        raise InputError(f"{path}, line {number}: expected headings that begin with Cust")
    for _ in range(count):
        number, words = _next(path, lines)
        try:
            if len(words) != width:
                raise ValueError(f"expected {width} values, found {len(words)}")
            yield number, words[0], [cells.number(word) for word in words[1:]]
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None


def _requests(
    path: Path, lines: Iterator[tuple[int, list[str]]], title: str
) -> Iterator[tuple[int, str, list[float]]]:
    number, words = _next(path, lines)
    if not (announced := re.fullmatch(rf"{title} Requests:? (\d+)", " ".join(words))):
        raise InputError(f"{path}, line {number}: expected '{title} Requests' and their number")
    return _rows(path, lines, int(announced[1]), 6)
