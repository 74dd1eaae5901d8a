"""Read a day in Turin from the data of Perboli, Rosano, Saint-Guillain and Rizzo (2018).

A day's file has only its online requests. The others and the forecast are in
``lockers-no/behaviors.txt`` one folder up, and the city's files are two folders up.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.errors import InputError
from lastmile.crowd.formats.rows import (
    FORECAST_HEADER,
    REQUEST_HEADER,
    NumberedRows,
    make_sheet,
    unique_id,
)
from lastmile.crowd.generator import modes_table, vehicles_table
from lastmile.tables import read_lines
from lastmile.tables.values import cells

# Our minute 0 is 09:00.
OPENING_MINUTE = 9 * 60
BUCKET_MINUTES = 120
NUM_BUCKETS = 4
# The files name no fleet. This is about half the paper's, for a third of its middle size.
NUM_VANS = 3
NUM_BIKES = 2
NUM_DRIVERS = 10
# A file's header begins with one of these words.
HEADER_WORDS = ("NODE", "NA")


def read_turin_tables(path: Path) -> dict[str, object]:
    """Return the tables and settings of the day whose file ``IN-xx.txt`` is at `path`."""
    online = _read_online_requests(path)

    setting_folder = path.resolve().parent.parent
    city_folder = setting_folder.parent
    behaviours = setting_folder / "lockers-no" / "behaviors.txt"
    if not behaviours.is_file():
        raise InputError(f"{path}: a day needs the files around it, and {behaviours} is missing")
    known, forecast = _read_behaviours(behaviours)

    nodes, depots, customers = _read_locations(city_folder / "locations.txt")
    van_depot, mobile_depot = depots
    homes = [customers[row] for row in np.linspace(0, len(customers) - 1, NUM_DRIVERS).astype(int)]
    fleet = {"van": [van_depot] * NUM_VANS, "bike": [mobile_depot] * NUM_BIKES, "crowd": homes}

    metres = _read_pairs(city_folder / "distances.txt", ["length"])
    seconds = _read_pairs(city_folder / "travel-times.txt", ["van", "bike"])
    return {
        "nodes": nodes,
        "distances": metres[["from", "to"]].assign(value=metres["length"] / 1000),
        "times_van": seconds[["from", "to"]].assign(value=seconds["van"] / 60),
        "times_bike": seconds[["from", "to"]].assign(value=seconds["bike"] / 60),
        "requests": make_sheet(path, [*REQUEST_HEADER, "revealed"], known + online),
        "forecast": forecast,
        "modes": modes_table(),
        "vehicles": vehicles_table(fleet),
        "settings": {"mobile_depot": mobile_depot},
    }


def _read_online_requests(path: Path) -> NumberedRows:
    parsers = [cells.text, cells.amount, cells.text, cells.text, _parse_window]
    requests: NumberedRows = []
    uses: Counter[str] = Counter()
    for line, row in _parse_rows(path, [*parsers, cells.minutes, cells.count]):
        node, weight, _, _, window, revealed, bucket = row
        name = unique_id(f"{node}-{bucket}", uses)
        requests.append((line, [name, node, weight, *window, revealed - OPENING_MINUTE]))
    return requests


def _read_behaviours(path: Path) -> tuple[NumberedRows, pd.DataFrame]:
    """Return the requests that are known in advance, and the forecast."""
    parsers = [cells.text, cells.text, cells.amount, cells.text, cells.text, _parse_window]
    known: NumberedRows = []
    forecast = []
    for _, row in _parse_rows(path, [*parsers, cells.flag, *[cells.amount] * NUM_BUCKETS]):
        node, _, weight, _, _, window, is_known, *probabilities = row
        if is_known:
            known.append((0, [node, node, weight, *window, None]))
        for bucket, probability in enumerate(probabilities, start=1):
            if probability > 0:
                interval = ((bucket - 1) * BUCKET_MINUTES, bucket * BUCKET_MINUTES)
                forecast.append((f"{node}-{bucket}", node, weight, *window, *interval, probability))
    return known, pd.DataFrame(forecast, columns=FORECAST_HEADER)


def _read_locations(path: Path) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return the nodes table, the ids of the two depots, and the ids of the customers."""
    nodes = []
    depots = []
    customers = []
    for _, (name, role, coordinates, _) in _parse_rows(path, [cells.text] * 4):
        nodes.append((name, *coordinates.strip("()").split(",")))
        if role == "DPT":
            depots.append(name)
        elif role == "CST":
            customers.append(name)

    table = pd.DataFrame(nodes, columns=["id", "lat", "lon"])
    if len(depots) != 2 or not customers:
        raise InputError(f"{path}: expected two depots and some customers")
    return table, depots, customers


def _read_pairs(path: Path, value_columns: list[str]) -> pd.DataFrame:
    """Read a file with a row for each pair of nodes."""
    parsers = [cells.text, cells.text, *[cells.amount] * len(value_columns)]
    rows = [row for _, row in _parse_rows(path, parsers)]
    return pd.DataFrame(rows, columns=["from", "to", *value_columns])


def _parse_rows(path: Path, parsers: Sequence[cells.Parser]) -> Iterator[tuple[int, list[Any]]]:
    """Yield the line number and the values of each row. Each value has its own parser's type."""
    lines = read_lines(path)
    headers = [index for index, (_, words) in enumerate(lines) if words[0].upper() in HEADER_WORDS]
    # The file's first line ends with the number of rows.
    announced = lines[0][1][-1] if lines else ""
    if not headers or not announced.isdigit():
        raise InputError(f"{path}, line 1: expected a count of rows, and a header with NODE or NA")

    rows = lines[headers[0] + 1 :]
    for line, words in rows:
        try:
            if len(words) != len(parsers):
                raise ValueError(f"expected {len(parsers)} values, found {len(words)}")
            yield line, [parse(word) for parse, word in zip(parsers, words, strict=True)]
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None

    if len(rows) != int(announced):
        last_line, _ = lines[-1]
        cause = f"{len(rows)} rows, but line 1 says {int(announced)}"
        raise InputError(f"{path}, line {last_line}: {cause}")


def _parse_window(word: str) -> tuple[float, float]:
    """Parse a window such as [09:00-12:59], which includes its last minute."""
    times = re.fullmatch(r"\[(\d+:\d\d)-(\d+:\d\d)\]", word)
    if not times:
        raise ValueError(f"'{word}' is no window like [09:00-12:59]")
    return cells.minutes(times[1]) - OPENING_MINUTE, cells.minutes(times[2]) + 1 - OPENING_MINUTE
