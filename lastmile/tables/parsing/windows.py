"""Split a time window that is given in one cell, such as "09:00-12:00", into its two ends."""

import re

from lastmile.tables.parsing.raw_columns import RawColumn
from lastmile.tables.schema import Column
from lastmile.tables.values import cells
from lastmile.tables.values.timestamps import parse_timestamp

# Any table that has both `WINDOW_ENDS` may have this column in their place.
WINDOW = Column("window", cells.text, default=None, since=2)
WINDOW_ENDS = ("earliest", "latest")

_BETWEEN_ENDS = re.compile(
    r"\s*[–—~]\s*"  # A long dash or a tilde: "9–11".
    r"|\s+(?:-|to|bis|à|a|alle)\s+"  # A word or a hyphen between spaces: "9 to 11".
    r"|(?<=[\dhm])\s*-\s*(?=\d\d?(?:\D|\d\d$|$))"  # A hyphen between times: "9h-11h", "0900-1100".
)
# The end of "11h", "11 Uhr" or "3 p.m.".
_TIME_SUFFIX = re.compile(r"(?i)(h|uhr|[ap]\.? ?m\.?)$")


def split_window(cell: object) -> list[str | None]:
    """Return the start and the end of the window in `cell`, as cells that are yet to be parsed.

    >>> split_window("1-3pm"), split_window("11-1pm")
    (['1pm', '3pm'], ['11am', '1pm'])
    """
    if cells.is_empty(cell):
        return [None, None]
    ends = _BETWEEN_ENDS.split(str(cell).strip())
    if len(ends) != 2:  # The parser will refuse this text, and quote it in its error.
        return [f"{cell} (no window such as 09:00-12:00)"] * 2

    start, end = ends
    end_suffix = _TIME_SUFFIX.search(end)
    end_time = parse_timestamp(end)
    if end_suffix and end_time and start[-1:].isdigit():
        # The end's suffix holds for the start too, unless the window would then run backwards.
        for suffix in (end_suffix[0], "am"):
            start_time = parse_timestamp(start + suffix)
            if start_time and start_time.minutes <= end_time.minutes:
                return [start + suffix, end]
    return [start, end]


def split_window_column(raw_columns: list[RawColumn]) -> list[RawColumn]:
    """Return `raw_columns` without `WINDOW`, whose cells go to ``earliest`` and ``latest``."""
    window = next((raw for raw in raw_columns if raw.column is WINDOW), None)
    if window is None:
        return raw_columns

    ends = [split_window(cell) for cell in window.cells]
    for raw in raw_columns:
        if raw.column.name in WINDOW_ENDS:
            side = WINDOW_ENDS.index(raw.column.name)
            raw.cells = [pair[side] for pair in ends]
            raw.unit = window.unit
            raw.is_given = True
    return [raw for raw in raw_columns if raw is not window]
