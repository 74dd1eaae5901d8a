"""Cells that can only be times: 9h30, 9.30 am, and timestamps."""

import datetime
import re
import unicodedata
from typing import Any, NamedTuple

from lastmile.tables.values import cells

DAY = 1440
_CLOCK = re.compile(
    r"(\d\d?)(?: ?[:.hu時时点] ?([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)? ?"
    r"(h|hs|hrs?|uhr|uu?r?|min|m|[時时点分]|[ap]\.? ?m\.?)?"
)
# 0930h and 930 am, which lack only their colon.
_COMPACT = re.compile(r"^(\d\d|\d(?=\d\d ?[apu]))([0-5]\d)(?= ?[hapu])")
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?\.?[ -]\w{3,10}\.?[ -]\d{4}"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4}"
)
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? )??"
_STAMP = re.compile(rf"{_WEEKDAY}({_DATE})(?:t|,? +)(.+?) ?(z|utc|gmt|[-+]\d\d:?\d\d)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
BARE = re.compile(r"\d{1,4}([.,]\d\d?)?")


class Stamp(NamedTuple):
    """A time of day, perhaps with its date and its minutes ahead of UTC."""

    minutes: float
    day: str = ""
    offset: float | None = None


def clock_text(minutes: float) -> str:
    return f"{round(minutes) // 60:02}:{round(minutes) % 60:02}"


def stamp(cell: Any) -> Stamp | None:
    """A cell that can only be a time of day."""
    if isinstance(cell, datetime.datetime | datetime.time):
        day = cell.date().isoformat() if isinstance(cell, datetime.datetime) else ""
        offset = cell.utcoffset()
        minutes = cell.hour * 60 + cell.minute + round(cell.second + cell.microsecond / 1e6) / 60
        if day and day < "1905":  # A spreadsheet's time without a date.
            return Stamp(minutes + DAY * (day == "1900-01-01" and not minutes))
        return Stamp(minutes, day, None if offset is None else offset.total_seconds() / 60)
    if not isinstance(cell, str):
        return Stamp(cells.minutes(cell)) if isinstance(cell, datetime.timedelta) else None
    text = unicodedata.normalize("NFKC", cell).strip().casefold()
    if (dated := _STAMP.fullmatch(text)) and (time := stamp(dated[2] + "h") or stamp(dated[2])):
        day, zone = _day(dated[1]), re.sub(r"[^-\d]", "", dated[3] or "")
        ahead = (int(zone[-4:-2]) * 60 + int(zone[-2:])) * (-1 if "-" in zone else 1) if zone else 0
        return Stamp(time.minutes, day, ahead if dated[3] else None)
    if BARE.fullmatch(text) or not (clock := _CLOCK.fullmatch(_COMPACT.sub(r"\1:\2", text))):
        return None
    hour, suffix = int(clock[1]), clock[4] or ""
    if suffix in ("min", "m") and "h" not in text:
        return None
    if suffix.startswith(("a", "p")):
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (suffix[0] == "p")
    return Stamp(hour * 60 + int(clock[2] or 0) + float((clock[3] or "0").replace(",", ".")) / 60)


def _day(date: str) -> str:
    """As 2026-03-02. The day is taken to come before the month."""
    parts = re.findall(r"\w+", date)
    parts = [parts[1], parts[0], parts[2]] if parts[0].isalpha() else parts
    year, month, day = parts if len(parts[0]) == 4 else parts[::-1]
    month = str(_MONTHS.index(month[:3]) + 1) if month[:3] in _MONTHS else month
    return f"{'20' * (len(year) == 2)}{year}-{month.zfill(2)}-{day.zfill(2)}"


def duration(cell: Any) -> float | None:
    """The minutes of 1h30 and the like. 1.25 h is left to be a number with a unit."""
    found = None if re.match(r"\s*\d+\.\d", str(cell)) else stamp(cell)
    return found.minutes if found and not found.day else None
