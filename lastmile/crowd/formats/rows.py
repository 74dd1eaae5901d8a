"""What both readers need to build tables whose errors point at a line of the file."""

from collections import Counter
from pathlib import Path

from lastmile.tables import Sheet

REQUEST_HEADER = ["id", "node", "weight", "earliest", "latest"]
FORECAST_HEADER = [*REQUEST_HEADER, "from", "until", "probability"]

# Rows of cells, each after the number of the line that it came from.
NumberedRows = list[tuple[int, list[object]]]


def make_sheet(path: Path, header: list[str], rows: NumberedRows) -> Sheet:
    """Return a table with this `header` and these `rows`, which come from the file at `path`."""
    return Sheet(str(path), [(0, header), *rows], "line")


def unique_id(name: str, uses: Counter[str]) -> str:
    """Return `name` with a plus sign for each of its earlier `uses`, and count this use."""
    suffix = "+" * uses[name]
    uses[name] += 1
    return name + suffix
