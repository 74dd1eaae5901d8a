"""Read an instance from tables, a day of Perboli, Rosano, Saint-Guillain and Rizzo (2018), or one
of Bent and Van Hentenryck (2004)."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lastmile.core.errors import InputError
from lastmile.crowd.bent import REQUEST, bent_tables
from lastmile.crowd.generator import fleet, modes
from lastmile.crowd.instance import Instance
from lastmile.tables import PublicFile, Sheet, Source, plain_file, read_lines, warn_about_notes
from lastmile.tables.values import cells

OPENS, BUCKET = 9 * 60, 120
# The files name no fleet. This is about half the paper's, for a third of its middle size.
VANS, BIKES, DRIVERS = 3, 2, 10


def read(source: Source, /, *, map: Mapping[str, str] | None = None, **settings: Any) -> Instance:
    """Read a CSV folder, an Excel workbook, a mapping of DataFrames, an IN-xx.txt file in its
    place in the 2018 data, or a file of Bent and Van Hentenryck's. Keyword arguments override
    settings, as in `read(path, benchmark="B1")`. `map` gives our names
    for yours, as in `{"Order no": "id"}`.
    """
    if path := plain_file(source):
        lines = read_lines(path)
        is_bents = lines and lines[0][1][0].startswith("Customers")
        source = PublicFile(path, bent_tables(path, lines) if is_bents else _tables_of_2018(path))
    return warn_about_notes(Instance(source, map=map, **settings))


def _rows(path: Path, *parsers: cells.Parser) -> Iterator[tuple[int, list[Any]]]:
    """The rows under a file's header, whose first line says how many there are."""
    lines = read_lines(path)
    top = next(
        (k for k, (_, words) in enumerate(lines) if words[0].upper() in ("NODE", "NA")), None
    )
    if top is None or not lines[0][1][-1].isdigit():
        raise InputError(f"{path}, line 1: expected a count of rows, and a header with NODE or NA")
    for number, words in lines[top + 1 :]:
        try:
            if len(words) != len(parsers):
                raise ValueError(f"expected {len(parsers)} values, found {len(words)}")
            yield number, [parse(word) for parse, word in zip(parsers, words, strict=True)]
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if (found := len(lines) - top - 1) != (promised := int(lines[0][1][-1])):
        raise InputError(f"{path}, line {lines[-1][0]}: {found} rows, but line 1 says {promised}")


def _window(word: str) -> tuple[float, float]:
    """[09:00-12:59] includes its last minute."""
    if not (times := re.fullmatch(r"\[(\d+:\d\d)-(\d+:\d\d)\]", word)):
        raise ValueError(f"'{word}' is no window like [09:00-12:59]")
    return cells.minutes(times[1]) - OPENS, cells.minutes(times[2]) + 1 - OPENS


def _tables_of_2018(path: Path) -> dict[str, Any]:
    text, amount = cells.text, cells.amount
    online = list(_rows(path, text, amount, text, text, _window, cells.minutes, cells.count))
    setting = path.resolve().parent.parent
    behaviours, city = setting / "lockers-no" / "behaviors.txt", setting.parent
    if not behaviours.is_file():
        raise InputError(f"{path}: a day needs the files around it, and {behaviours} is missing")

    requests, forecast = [], []
    for _, row in _rows(
        behaviours, text, text, amount, text, text, _window, cells.flag, *[amount] * 4
    ):
        node, _, weight, _, _, window, known, *chances = row
        requests += [(0, [node, node, weight, *window, None])] * known
        for k, chance in enumerate(chances):
            forecast += [
                (f"{node}-{k + 1}", node, weight, *window, k * BUCKET, (k + 1) * BUCKET, chance)
            ] * (chance > 0)
    seen: Counter[str] = Counter()
    for number, (node, weight, _, _, window, time, bucket) in online:
        name = f"{node}-{bucket}"
        requests.append((number, [name + "+" * seen[name], node, weight, *window, time - OPENS]))
        seen[name] += 1

    places = [row for _, row in _rows(city / "locations.txt", text, text, text, text)]
    nodes = pd.DataFrame(
        [(n, *at.strip("()").split(",")) for n, _, at, _ in places], columns=["id", "lat", "lon"]
    )
    depots, homes = ([row[0] for row in places if row[1] == kind] for kind in ("DPT", "CST"))
    if len(depots) != 2 or not homes:
        raise InputError(f"{city / 'locations.txt'}: expected two depots and some customers")
    metres = pd.DataFrame(row for _, row in _rows(city / "distances.txt", text, text, amount))
    seconds = pd.DataFrame(
        row for _, row in _rows(city / "travel-times.txt", text, text, amount, amount)
    )

    def matrix(pairs: pd.DataFrame, column: int, unit: float) -> pd.DataFrame:
        return pd.DataFrame({"from": pairs[0], "to": pairs[1], "value": pairs[column] / unit})

    spread = [homes[k] for k in np.linspace(0, len(homes) - 1, DRIVERS).astype(int)]
    return {
        "nodes": nodes,
        "distances": matrix(metres, 2, 1000),
        "times_van": matrix(seconds, 2, 60),
        "times_bike": matrix(seconds, 3, 60),
        "requests": Sheet(str(path), [(0, [*REQUEST, "revealed"]), *requests], "line"),
        "forecast": pd.DataFrame(forecast, columns=[*REQUEST, "from", "until", "probability"]),
        "modes": modes(),
        "vehicles": fleet({"van": depots[:1] * VANS, "bike": depots[1:] * BIKES, "crowd": spread}),
        "settings": {"mobile_depot": depots[1]},
    }
