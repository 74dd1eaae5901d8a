"""Read a day of Bent and Van Hentenryck (2004), with its requests' probabilities as a forecast.

A file lists the sites, with the depot first, and then the known and the unknown requests. Its first
time bin is the time before the day, and the other bins share the depot's opening hours equally.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lastmile.core.errors import InputError
from lastmile.crowd.formats.rows import (
    FORECAST_HEADER,
    REQUEST_HEADER,
    NumberedRows,
    make_sheet,
    unique_id,
)
from lastmile.crowd.generator import vehicles_table
from lastmile.crowd.instance import MAX_VEHICLES
from lastmile.tables.values import cells

# A line's number and its words.
Line = tuple[int, list[str]]

HEADER = r"Customers:? (\d+) Capacity:? (\d+) Time Bins:? (\d+) Vehicles:? (\d+)"
# A site's row has this many words before those of the time bins.
SITE_WIDTH = 7
REQUEST_WIDTH = 6
# Their aim is the fewest rejections. This is several times the longest route that a day allows.
REJECTION_COST = 1000.0


class _Site(NamedTuple):
    line: int
    id: str
    x: float
    y: float
    weight: float
    earliest: float
    latest: float
    service: float
    percentages: list[float]  # The probability of a request in each time bin of the day.


class _Request(NamedTuple):
    line: int
    site: str
    revealed: float  # It is negative if the request is known in advance.
    earliest: float
    latest: float
    weight: float
    service: float


def read_bent_tables(path: Path, lines: list[Line]) -> dict[str, object]:
    """Return the tables and settings of the file at `path`, which consists of these `lines`."""
    num_customers, capacity, num_bins, num_vans = _parse_header(path, lines[0])
    remaining = iter(lines[1:])
    sites = _parse_sites(path, remaining, num_customers + 1, num_bins)
    requests = _parse_requests(path, remaining, "Known")
    requests += _parse_requests(path, remaining, "Unknown")
    for line, words in remaining:
        if words[0] not in ("Pre", "Customers"):  # Some files end in a summary.
            raise InputError(f"{path}, line {line}: there are more requests than were announced")

    depot, *customers = sites
    services = {site.service for site in customers} | {request.service for request in requests}
    if len(services) > 1 or depot.latest <= depot.earliest:
        raise InputError(f"{path}: expected one service time, and a depot that opens")
    service = max(services, default=0.0)
    bin_minutes = (depot.latest - depot.earliest) / (num_bins - 1)

    van = {
        "id": "van",
        "kind": "van",
        "speed": 60,
        "capacity": capacity,
        "cost_per_km": 1,
        "service_mailer": service,
        "service_small": service,
        "service_large": service,
        "max_trips": 1,
    }
    node_rows: NumberedRows = [(site.line, [site.id, site.x, site.y]) for site in sites]
    request_rows = _request_rows(requests, depot.earliest, bin_minutes)
    forecast_rows = _forecast_rows(customers, depot, bin_minutes)
    return {
        "nodes": make_sheet(path, ["id", "x", "y"], node_rows),
        "requests": make_sheet(path, [*REQUEST_HEADER, "revealed"], request_rows),
        "forecast": make_sheet(path, FORECAST_HEADER, forecast_rows),
        "modes": pd.DataFrame([van]),
        "vehicles": vehicles_table({"van": [depot.id] * num_vans}),
        "settings": {
            "opens": depot.earliest,
            "horizon": depot.latest,
            "stage": bin_minutes,
            "rejection_cost": REJECTION_COST,
        },
    }


def _request_rows(requests: list[_Request], opens: float, bin_minutes: float) -> NumberedRows:
    """Name each request by its site and its time bin, which is also its id in the forecast."""
    rows: NumberedRows = []
    uses: Counter[str] = Counter()
    for request in requests:
        if request.revealed < 0:
            revealed = None
            time_bin = 0
        else:
            revealed = request.revealed
            time_bin = int((revealed - opens) // bin_minutes) + 1
        name = unique_id(f"{request.site}-{time_bin}", uses)
        window = (request.earliest, request.latest)
        rows.append((request.line, [name, request.site, request.weight, *window, revealed]))
    return rows


def _forecast_rows(customers: list[_Site], depot: _Site, bin_minutes: float) -> NumberedRows:
    rows: NumberedRows = []
    for site in customers:
        # A request is only revealed while a van from the depot could still serve it and return.
        driving = math.dist((site.x, site.y), (depot.x, depot.y))
        last_reveal = min(site.latest, depot.latest - site.service - driving) - driving

        for index, percentage in enumerate(site.percentages):
            bin_start = depot.earliest + index * bin_minutes
            if percentage and bin_start <= last_reveal:
                bin_end = min(bin_start + bin_minutes, last_reveal)
                request = (
                    f"{site.id}-{index + 1}",
                    site.id,
                    site.weight,
                    site.earliest,
                    site.latest,
                )
                rows.append((site.line, [*request, bin_start, bin_end, percentage / 100]))
    return rows


def _parse_header(path: Path, first_line: Line) -> tuple[int, int, int, int]:
    """Return the number of customers, the capacity, and the numbers of time bins and of vans."""
    line, words = first_line
    header = re.fullmatch(HEADER, " ".join(words))
    if not header:
        expected = "the numbers of Customers, Capacity, Time Bins and Vehicles"
        raise InputError(f"{path}, line {line}: expected {expected}")

    num_customers, capacity, num_bins, num_vans = map(int, header.groups())
    if num_bins < 2 or num_vans > MAX_VEHICLES:
        cause = f"expected at least 2 time bins, and at most {MAX_VEHICLES:,} vehicles"
        raise InputError(f"{path}, line {line}: {cause}")
    return num_customers, capacity, num_bins, num_vans


def _parse_sites(path: Path, lines: Iterator[Line], count: int, num_bins: int) -> list[_Site]:
    sites = []
    for line, name, values in _parse_rows(path, lines, count, SITE_WIDTH + num_bins):
        x, y, weight, earliest, latest, service, _, *percentages = values
        sites.append(_Site(line, name, x, y, weight, earliest, latest, service, percentages))
    return sites


def _parse_requests(path: Path, lines: Iterator[Line], title: str) -> list[_Request]:
    line, words = _next_line(path, lines)
    announced = re.fullmatch(rf"{title} Requests:? (\d+)", " ".join(words))
    if not announced:
        raise InputError(f"{path}, line {line}: expected '{title} Requests' and their number")

    rows = _parse_rows(path, lines, int(announced[1]), REQUEST_WIDTH)
    return [_Request(line, site, *values) for line, site, values in rows]


def _parse_rows(
    path: Path, lines: Iterator[Line], count: int, width: int
) -> Iterator[tuple[int, str, list[float]]]:
    """Skip a line of headings, and yield each row's line number, site and values."""
    line, words = _next_line(path, lines)
    if words[0] != "Cust":
        raise InputError(f"{path}, line {line}: expected headings that begin with Cust")

    for _ in range(count):
        line, words = _next_line(path, lines)
        try:
            if len(words) != width:
                raise ValueError(f"expected {width} values, found {len(words)}")
            yield line, words[0], [cells.number(word) for word in words[1:]]
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None


def _next_line(path: Path, lines: Iterator[Line]) -> Line:
    line = next(lines, None)
    if line is None:
        raise InputError(f"{path}: the file ends before all that it announces")
    return line
