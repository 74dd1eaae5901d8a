"""Settle an instance's times of day together: 0930 in one table tells what 1400 is in another."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from lastmile.core.errors import listing
from lastmile.tables.schema import Field, InputErrors
from lastmile.tables.values import cells
from lastmile.tables.values.measures import unit_named
from lastmile.tables.values.timestamps import BARE, DAY, Stamp, clock_text, stamp

# No delivery day begins earlier, so smaller numbers are hardly hours.
DAWN = 240


def on_its_own(cell: Any) -> Any:
    """A time of day in minutes, if it needs no others to show that it is a clock time."""
    text = _bare(cell) or ""
    if _is_padded(text, "." in text) and (minutes := _as_clock(text, len(text) != 4)):
        return minutes
    return found.minutes if (found := stamp(cell)) else cell


def _bare(cell: Any) -> str | None:
    """A plain number that may be a clock time, as it was typed."""
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        return None
    text = getattr(cell, "shown", None) or cells.text(cell)
    return text.replace(",", ".") if BARE.fullmatch(text) else None


def _as_clock(text: str, dotted: bool) -> float | None:
    """A spreadsheet makes 9.3 of 9.30, and 930 of 0930."""
    whole, _, part = text.partition(".")
    if not dotted and (part.strip("0") or (len(whole) < 3 and int(whole))):
        return None
    hour, minute = (int(whole), int(part.ljust(2, "0"))) if dotted else divmod(int(whole), 100)
    return hour * 60.0 + minute if minute < 60 and hour * 60 + minute <= DAY else None


def settle(fields: Sequence[Field], mistakes: InputErrors) -> None:
    """Turn an instance's times of day into minutes, in place. Without `guessing`, only note bare
    numbers that look like clock times."""
    times = [f for f in fields if f.column.parse is cells.clock and f.is_given]
    bare: dict[str, set[str]] = {}
    stamps: dict[Any, Stamp] = {}
    for field in times:
        unit = getattr(unit_named(field.unit), "name", "")
        for cell in _distinct(field):
            if (text := _bare(cell)) is None:
                stamps |= {cell: found} if (found := stamp(cell)) else {}
                mistakes.on_the_clock |= {field.table} if found else set()
            elif not unit and float(text):
                bare.setdefault(field.table, set()).add(text)
        if unit in ("hh:mm", "hours"):
            _settle_named(field, unit, mistakes)
    if mistakes.guessing:
        _settle_stamps(times, stamps, mistakes)
        _settle_midnight(times, mistakes)
    _note_shares_of_a_day(times, mistakes)
    minutes = [found.minutes for found in stamps.values()]
    style = _style(bare, times, minutes) if mistakes.guessing else None
    for table, texts in bare.items():
        origin = mistakes.origin(table)
        own = [field for field in times if field.table == table and not unit_named(field.unit)]
        dotted = True if mistakes.guessing and _are_hours(texts, own, minutes) else style
        if dotted is not None and _shares_style(texts, dotted):
            example = min(texts)
            for field in own:
                _rewrite(field, dotted, mistakes)
            as_read = clock_text(_as_clock(example, dotted) or 0)
            mistakes.note(f"{origin}: read times such as {example} as clock times ({as_read})")
            continue
        is_mixed = table in mistakes.on_the_clock and _could_be_clocks(texts)
        mistakes.on_the_clock.discard(table)
        if style is not None or (is_mixed and not _look_like_clocks(texts)):
            mistakes.note(f"{origin}: unlike other times, {listing(sorted(texts), 3)} are minutes")
        elif _is_doubtful(texts, bare):
            mistakes.note(
                f"{origin}: {listing(sorted(texts), 3)} were read as minutes, but look like clock "
                "times; if they are, write them as 09:30"
                + " or add (hh:mm) to the header"
                * mistakes.guessing
            )
    for field in fields if style is not None else ():
        if field.column.parse is cells.minutes and not field.unit:
            _settle_duration(field, bool(style), mistakes)


def _distinct(field: Field) -> list[Any]:
    try:
        return [cell for cell in dict.fromkeys(field.cells) if not cells.is_empty(cell)]
    except TypeError:  # A list in a cell, which its parser will refuse.
        return []


def _is_padded(text: str, dotted: bool) -> bool:
    return bool(re.fullmatch(r"0\d(\.\d\d)?" if dotted else r"0\d{3}", text))


def _style(bare: dict[str, set[str]], times: list[Field], clocks: list[float]) -> bool | None:
    """True if the instance shows its bare numbers to be like 09.30, and False for 0930."""
    texts = set[str]().union(*bare.values())
    for dotted in (False, True):
        padded = [text for text in texts if _is_padded(text, dotted)]
        hours_alone = dotted and not any("." in text for text in padded)
        if padded and all(_as_clock(t, dotted) for t in (texts if hours_alone else padded)):
            return dotted
        # Beside real clock times, they may fit the day only if they are clock times too.
        read = [_as_clock(text, dotted) or -1 for text in texts]
        if texts and clocks and min(clocks) <= min(read) and max(read) <= max(clocks):
            opening = [f for f in times if f.column.name == "earliest"]
            starts = [float(_bare(cell) or 0) for f in opening for cell in _distinct(f)]
            too_early = max(map(float, texts)) < min(clocks)
            if too_early if dotted else max(starts, default=0) > max(clocks):
                return dotted
    return None


def _are_hours(texts: set[str], own: list[Field], clocks: list[float]) -> bool:
    """In minutes, a table's shift from 8 to 18 would be over before any clock time of the day."""
    closing = [_bare(cell) for f in own if f.column.name == "latest" for cell in _distinct(f)]
    in_hours = all((_as_clock(text, True) or 0) >= DAWN for text in texts)
    return in_hours and not texts.isdisjoint(closing) and min(clocks, default=0) >= DAWN


def _shares_style(texts: set[str], dotted: bool) -> bool:
    """A table with its own leading zero does. Another might be in minutes, such as 0 to 600."""
    if any(_is_padded(text, dotted) for text in texts):
        return True
    fit = [text for text in texts if _as_clock(text, dotted)]
    return len(fit) == len(texts) and (dotted or any(len(text) > 3 for text in fit))


def _rewrite(field: Field, dotted: bool | None, mistakes: InputErrors) -> None:
    """With None for `dotted`, each cell is as it looks."""
    for at, cell in enumerate(field.cells):
        if (text := _bare(cell)) is not None:
            minutes = _as_clock(text, "." in text or len(text) < 3 if dotted is None else dotted)
            if minutes is None:
                cause = f"'{text}' is no clock time, as the others are; write all like 09:30"
                mistakes.found.append(field.place(at, mistakes) + cause)
            field.cells[at] = clock_text(minutes or 0)
    mistakes.on_the_clock.add(field.table)


def _settle_named(field: Field, unit: str, mistakes: InputErrors) -> None:
    """Under a header in hours, 9.30 may be half past nine as well as 9.3 hours."""
    texts = [text for cell in _distinct(field) if (text := _bare(cell))]
    parts = {text.partition(".")[2] for text in texts} - {"", "0", "00"}
    if unit == "hh:mm" or any(len(t.partition(".")[0]) > 2 or re.match(r"0\d", t) for t in texts):
        _rewrite(field, None, mistakes)
        field.unit = ""
    elif parts and parts <= {"3", "30", "15", "45"}:
        cause = "9.30 under a header in hours is ambiguous: write 09:30, or 9.5"
        mistakes.found.append(field.place(0, mistakes) + cause)
    mistakes.on_the_clock.add(field.table)


def _settle_duration(field: Field, dotted: bool, mistakes: InputErrors) -> None:
    texts = [text for cell in _distinct(field) if (text := _bare(cell))]
    if any(re.fullmatch(r"00?\.[0-5]\d" if dotted else r"00[0-5]\d", text) for text in texts):
        _rewrite(field, dotted or None, mistakes)
        mistakes.note(f"{field.place(0, mistakes)}read as hours and minutes, like the times of day")


def _settle_stamps(times: list[Field], stamps: dict[Any, Stamp], mistakes: InputErrors) -> None:
    dated = {cell: found for cell, found in stamps.items() if found.day}
    firm = {found.day for cell, found in dated.items() if "/" not in str(cell)}
    for cell, found in dated.items():  # Other stamps may show that 3/2/2026 has its month first.
        year, month, day = found.day.split("-")
        if "/" in str(cell) and (turned := f"{year}-{day}-{month}") in firm:
            dated[cell] = stamps[cell] = found._replace(day=turned)
    # The day may end at the next one's midnight.
    days = sorted({found.day for found in dated.values() if found.minutes})
    zone = next((found.offset for found in dated.values() if found.offset is not None), None)
    for field in times if stamps else ():
        for at, cell in enumerate(field.cells):
            with suppress(TypeError, KeyError):
                minutes, day, offset = stamps[cell]
                if day and (not days or (day != days[0] and minutes)):
                    cause = f"is on another day than {days[0]}" if days else "has no time of day"
                    cause += "; an instance is one day, so give the times of one"
                    mistakes.found.append(f"{field.place(at, mistakes)}'{cell}' {cause}")
                minutes += DAY * bool(day and days and day > days[0] and not minutes)
                minutes += 0 if offset is None or zone is None else zone - offset
                field.cells[at] = datetime.timedelta(minutes=minutes)
    if len({found.offset for found in dated.values()}) > 1:
        mistakes.note("the timestamps differ in their time zones, and are read in the first's")


def _settle_midnight(times: list[Field], mistakes: InputErrors) -> None:
    """A window from 18:00 to 00:00 ends with the day."""
    starts = {field.table: field.cells for field in times if field.column.name == "earliest"}
    zero = datetime.timedelta()
    for field in times:
        for at, start in enumerate(
            starts.get(field.table, ()) if field.column.name == "latest" else ()
        ):
            if isinstance(start, datetime.timedelta) and start and field.cells[at] == zero:
                field.cells[at] = datetime.timedelta(days=1)
                mistakes.note(f"{mistakes.origin(field.table)}: read an end at 00:00 as 24:00")


def _note_shares_of_a_day(times: list[Field], mistakes: InputErrors) -> None:
    """A spreadsheet's times, without their format."""
    typed = {cells.text(cell) for field in times for cell in _distinct(field)} - {"0", "1"}
    if len(typed) > 1 and all(re.fullmatch(r"0[.,][2-9]\d*", text) for text in typed):
        mistakes.note(
            f"the times {listing(sorted(typed), 3)} were read as minutes, but look like clock "
            "times that a spreadsheet saved as shares of a day; if they are, write them as 09:30"
        )


def _could_be_clocks(texts: set[str]) -> bool:
    return any(all(_as_clock(text, dotted) for text in texts) for dotted in (False, True))


def _is_doubtful(texts: set[str], bare: dict[str, set[str]]) -> bool:
    """Whether a table's numbers look like clock times. 900 and 1030 don't, if they lie within
    another table's 480 and 1080, which can only be minutes."""
    values = [float(text) for text in texts]
    for others in bare.values() if max(values) > 24 else ():
        span = [float(text) for text in others]
        is_within = min(span) <= min(values) and max(values) <= max(span) <= DAY
        if others is not texts and is_within and not _could_be_clocks(others):
            return any(_is_padded(text, False) for text in texts)
    if len(texts) > 3 or (len(texts) > 1 and max(values) <= 24):
        return _look_like_clocks(texts)
    return _could_be_clocks(texts) and _look_like_clocks(set().union(*bare.values()))


def _look_like_clocks(texts: set[str]) -> bool:
    values = {float(text) for text in texts} - {DAY}
    if len(values) < 2:
        return False
    if any(_is_padded(text, False) for text in texts):
        return True
    dotted = max(values) <= 24
    read = [_as_clock(f"{value:g}", dotted) or 0 for value in values]
    if not all(minutes >= DAWN and (minutes % 5 == 0 or minutes % 60 == 59) for minutes in read):
        return False
    # Half hours in minutes, such as 540 and 1020, are valid clock times by chance.
    by_chance = all(value % 30 == 0 for value in values) and any(m % 30 for m in read)
    return dotted or (max(values) >= 1000 and not by_chance)
