"""Decide what an instance's times of day mean, looking at all of its tables together.

A cell such as "09:30" or "9h30" can only be a clock time. A *bare number* such as 1400 may be a
clock time or a count of minutes. It stays minutes unless there is a sign to the contrary, such as
the leading zero of 0930 in any table. The section "Times" of ``docs/reading.md`` has the rules.
"""

import datetime
import re
from collections.abc import Sequence
from enum import Enum

from lastmile.core.errors import listing
from lastmile.tables.files.raw import Cells, filled_cells
from lastmile.tables.input_errors import InputErrors
from lastmile.tables.parsing.raw_columns import RawColumn
from lastmile.tables.values import cells
from lastmile.tables.values.measures import find_unit
from lastmile.tables.values.timestamps import (
    BARE_NUMBER,
    DAY,
    Timestamp,
    clock_text,
    parse_timestamp,
)

# No delivery day begins before this minute, 04:00, so an earlier time is hardly a clock time.
DAWN = 240


class ClockStyle(Enum):
    """A way to write a clock time as a bare number."""

    COMPACT = "0930"
    DOTTED = "09.30"


# A clock time with a leading zero.
_PADDED_TIME = {
    ClockStyle.COMPACT: re.compile(r"0\d{3}"),  # "0930"
    ClockStyle.DOTTED: re.compile(r"0\d(\.\d\d)?"),  # "09.30" or "09"
}
# A duration of under an hour that is written like a clock time.
_PADDED_DURATION = {
    ClockStyle.COMPACT: re.compile(r"00[0-5]\d"),  # "0015"
    ClockStyle.DOTTED: re.compile(r"00?\.[0-5]\d"),  # "0.15" or "00.15"
}
# The start of "08" or "09.30", but not of "0.5".
_LEADING_ZERO = re.compile(r"0\d")
# A time from 04:48 on as a share of the day, such as "0.395833" for 09:30.
_SHARE_OF_A_DAY = re.compile(r"0[.,][2-9]\d*")


def resolve_clock_times(raw_columns: Sequence[RawColumn], errors: InputErrors) -> None:
    """Rewrite the times of day in `raw_columns`, in place, in a form that ``cells.clock`` parses.

    Unless `errors` allows guessing, this only notes bare numbers that look like clock times.
    """
    times = [raw for raw in raw_columns if raw.column.parse is cells.clock and raw.is_given]
    timestamps, bare_numbers = _collect_times(times, errors)

    # First come the cells that say what they are, by their header or by their own form.
    for raw in times:
        _resolve_by_header(raw, errors)
    if errors.guessing:
        _resolve_timestamps(times, timestamps, errors)
        _resolve_midnight(times, errors)
    _note_shares_of_a_day(times, errors)

    # Then the bare numbers of each table are either all clock times or all minutes.
    clock_minutes = [timestamp.minutes for timestamp in timestamps.values()]
    style = _detect_style(bare_numbers, times, clock_minutes) if errors.guessing else None
    for table, numbers in bare_numbers.items():
        columns = [raw for raw in times if raw.table == table and not find_unit(raw.unit)]
        are_hours = errors.guessing and _are_hours(numbers, columns, clock_minutes)
        table_style = ClockStyle.DOTTED if are_hours else style
        if table_style and _fit_style(numbers, table_style):
            _read_as_clock_times(table, numbers, columns, table_style, errors)
        else:
            _keep_as_minutes(table, bare_numbers, style, errors)

    # Last, a duration may be written in the same style as the times of day.
    if style:
        for raw in raw_columns:
            if raw.column.parse is cells.minutes and not raw.unit:
                _resolve_duration(raw, style, errors)


def resolve_single_time(cell: object) -> object:
    """Return `cell` in minutes if its own form shows it to be a clock time, and else unchanged."""
    text = _bare_number(cell) or ""
    style = ClockStyle.DOTTED if "." in text else ClockStyle.COMPACT
    if _is_padded(text, style):
        minutes = _clock_minutes(text, style)
        if minutes:
            return minutes

    timestamp = parse_timestamp(cell)
    return timestamp.minutes if timestamp else cell


# Sorting the cells into timestamps and bare numbers


def _collect_times(
    times: list[RawColumn], errors: InputErrors
) -> tuple[dict[object, Timestamp], dict[str, set[str]]]:
    """Return the timestamps by cell, and for each table its bare numbers other than 0.

    Numbers under a header with a unit are left out, since the unit says what they are.
    """
    timestamps = {}
    bare_numbers: dict[str, set[str]] = {}
    for raw in times:
        has_unit = find_unit(raw.unit) is not None
        for cell in _distinct_cells(raw):
            text = _bare_number(cell)
            if text is not None:
                if not has_unit and float(text) != 0:
                    bare_numbers.setdefault(raw.table, set()).add(text)
            elif timestamp := parse_timestamp(cell):
                timestamps[cell] = timestamp
                errors.on_the_clock.add(raw.table)
    return timestamps, bare_numbers


def _distinct_cells(raw: RawColumn) -> Cells:
    try:
        return filled_cells(list(dict.fromkeys(raw.cells)))
    except TypeError:  # A cell holds a list, which the column's parser will refuse.
        return []


def _bare_number(cell: object) -> str | None:
    """Return a number that may be a clock time as the user sees it, or None for other cells."""
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        return None
    text = getattr(cell, "shown", None) or cells.text(cell)  # See `ZeroPaddedNumber`.
    return text.replace(",", ".") if BARE_NUMBER.fullmatch(text) else None


def _bare_numbers_in(raw: RawColumn) -> list[str]:
    return list(filter(None, map(_bare_number, _distinct_cells(raw))))


def _clock_minutes(text: str, style: ClockStyle) -> float | None:
    """Return the minutes since midnight of a bare number, or None if it is no time in this style.

    A spreadsheet drops zeros, so "9.3" counts as 09.30 and "930" as 0930.
    """
    whole, _, decimals = text.partition(".")
    if style is ClockStyle.DOTTED:
        hour = int(whole)
        minute = int(decimals.ljust(2, "0"))
    elif decimals.strip("0") or (len(whole) < 3 and int(whole) != 0):
        return None
    else:
        hour, minute = divmod(int(whole), 100)

    minutes = hour * 60.0 + minute
    return minutes if minute < 60 and minutes <= DAY else None


def _is_padded(text: str, style: ClockStyle) -> bool:
    return bool(_PADDED_TIME[style].fullmatch(text))


def _rewrite_bare_numbers(raw: RawColumn, style: ClockStyle | None, errors: InputErrors) -> None:
    """Rewrite a column's bare numbers as "09:30". Without a style, each is read as it looks."""
    for index, cell in enumerate(raw.cells):
        text = _bare_number(cell)
        if text is None:
            continue

        own_style = ClockStyle.DOTTED if "." in text or len(text) < 3 else ClockStyle.COMPACT
        minutes = _clock_minutes(text, style or own_style)
        if minutes is None:
            cause = f"'{text}' is no clock time, as the others are; write all like 09:30"
            errors.found.append(raw.place(index, errors) + cause)
        raw.cells[index] = clock_text(minutes or 0)
    errors.on_the_clock.add(raw.table)


# Cells that say what they are


def _resolve_by_header(raw: RawColumn, errors: InputErrors) -> None:
    """Handle a header with "(hh:mm)" or "(h)". Under the latter, 9.30 may be 09:30 or 9.3 hours."""
    unit = find_unit(raw.unit)
    if not unit or unit.name not in ("hh:mm", "hours"):
        return
    errors.on_the_clock.add(raw.table)

    numbers = _bare_numbers_in(raw)
    has_hundreds = any(len(text.partition(".")[0]) > 2 for text in numbers)
    if unit.name == "hh:mm" or has_hundreds or any(map(_LEADING_ZERO.match, numbers)):
        _rewrite_bare_numbers(raw, None, errors)
        raw.unit = ""
        return

    decimals = {text.partition(".")[2] for text in numbers} - {"", "0", "00"}
    if decimals and decimals <= {"3", "30", "15", "45"}:
        cause = "9.30 under a header in hours is ambiguous: write 09:30, or 9.5"
        errors.found.append(raw.place(0, errors) + cause)


def _resolve_timestamps(
    times: list[RawColumn], timestamps: dict[object, Timestamp], errors: InputErrors
) -> None:
    """Replace each timestamp by the time since midnight on the first day, in the first zone."""
    if not timestamps:
        return
    timestamps = _with_months_first_corrected(timestamps)
    dated = [timestamp for timestamp in timestamps.values() if timestamp.day]
    # A timestamp at midnight may be the end of the day before, so it does not set the day.
    first_day = min((timestamp.day for timestamp in dated if timestamp.minutes), default="")
    offsets = [timestamp.utc_offset for timestamp in dated]
    first_offset = next((offset for offset in offsets if offset is not None), None)

    for raw in times:
        for index, cell in enumerate(raw.cells):
            try:
                timestamp = timestamps[cell]
            except (KeyError, TypeError):  # It is no timestamp, or even a list.
                continue

            if cause := _find_date_error(timestamp, first_day):
                advice = "an instance is one day, so give the times of one"
                errors.found.append(f"{raw.place(index, errors)}'{cell}' {cause}; {advice}")
            raw.cells[index] = _time_since_midnight(timestamp, first_day, first_offset)

    if len(set(offsets)) > 1:
        errors.note("the timestamps differ in their time zones, and are read in the first's")


def _with_months_first_corrected(timestamps: dict[object, Timestamp]) -> dict[object, Timestamp]:
    """Read "3/2/2026" as 2 March if a timestamp without slashes has that date."""
    certain_days = {time.day for cell, time in timestamps.items() if "/" not in str(cell)}
    corrected = dict(timestamps)
    for cell, timestamp in timestamps.items():
        if timestamp.day and "/" in str(cell):
            year, month, day = timestamp.day.split("-")
            swapped = f"{year}-{day}-{month}"
            if swapped in certain_days:
                corrected[cell] = timestamp._replace(day=swapped)
    return corrected


def _find_date_error(timestamp: Timestamp, first_day: str) -> str:
    """Return what is wrong with a timestamp's date, or ""."""
    if not timestamp.day:
        return ""
    if not first_day:
        return "has no time of day"
    if timestamp.day != first_day and timestamp.minutes:
        return f"is on another day than {first_day}"
    return ""


def _time_since_midnight(
    timestamp: Timestamp, first_day: str, first_offset: float | None
) -> datetime.timedelta:
    minutes = timestamp.minutes
    if first_day and timestamp.day > first_day and minutes == 0:
        minutes += DAY
    if timestamp.utc_offset is not None and first_offset is not None:
        minutes += first_offset - timestamp.utc_offset
    return datetime.timedelta(minutes=minutes)


def _resolve_midnight(times: list[RawColumn], errors: InputErrors) -> None:
    """Let a window such as 18:00 to 00:00 end at 24:00."""
    midnight = datetime.timedelta()
    starts = {raw.table: raw.cells for raw in times if raw.column.name == "earliest"}
    for ends in times:
        if ends.column.name != "latest":
            continue
        for index, start in enumerate(starts.get(ends.table, ())):
            starts_later = isinstance(start, datetime.timedelta) and start != midnight
            if starts_later and ends.cells[index] == midnight:
                ends.cells[index] = datetime.timedelta(days=1)
                errors.note(f"{errors.origin(ends.table)}: read an end at 00:00 as 24:00")


def _note_shares_of_a_day(times: list[RawColumn], errors: InputErrors) -> None:
    """Note times that a spreadsheet seems to have saved without their format."""
    texts = {cells.text(cell) for raw in times for cell in _distinct_cells(raw)} - {"0", "1"}
    if len(texts) > 1 and all(map(_SHARE_OF_A_DAY.fullmatch, texts)):
        errors.note(
            f"the times {listing(sorted(texts), 3)} were read as minutes, but look like clock "
            "times that a spreadsheet saved as shares of a day; if they are, write them as 09:30"
        )


# Bare numbers that are read as clock times


def _detect_style(
    bare_numbers: dict[str, set[str]], times: list[RawColumn], clock_minutes: list[float]
) -> ClockStyle | None:
    """Return the style in which the instance shows its bare numbers to be clock times, if any."""
    numbers = set[str]().union(*bare_numbers.values())
    for style in ClockStyle:
        if _leading_zeros_show(numbers, style):
            return style
        if _fit_only_as_clock_times(numbers, style, times, clock_minutes):
            return style
    return None


def _leading_zeros_show(numbers: set[str], style: ClockStyle) -> bool:
    padded = [text for text in numbers if _is_padded(text, style)]
    if not padded:
        return False

    # "08" alone is a weak sign, so then all the other numbers must be times too.
    is_weak_sign = style is ClockStyle.DOTTED and not any("." in text for text in padded)
    must_be_times = numbers if is_weak_sign else padded
    return all(_clock_minutes(text, style) for text in must_be_times)


def _fit_only_as_clock_times(
    numbers: set[str], style: ClockStyle, times: list[RawColumn], clock_minutes: list[float]
) -> bool:
    """Return whether the numbers fit among the clock times in this style, but not as minutes."""
    if not numbers or not clock_minutes:
        return False
    first, last = min(clock_minutes), max(clock_minutes)

    as_clock_times = [_clock_minutes(text, style) or -1 for text in numbers]
    if min(as_clock_times) < first or max(as_clock_times) > last:
        return False

    if style is ClockStyle.DOTTED:  # As minutes, 9.30 would be before the day begins.
        return max(map(float, numbers)) < first

    # As minutes, a window from 1400 would open after the day ends.
    openings = [raw for raw in times if raw.column.name == "earliest"]
    starts = [float(text) for raw in openings for text in _bare_numbers_in(raw)]
    return max(starts, default=0) > last


def _are_hours(numbers: set[str], columns: list[RawColumn], clock_minutes: list[float]) -> bool:
    """Recognise a shift from 8 to 18, which as minutes would end before any other clock time."""
    closings = [raw for raw in columns if raw.column.name == "latest"]
    ends = [text for raw in closings for text in _bare_numbers_in(raw)]
    are_daytime = all((_clock_minutes(text, ClockStyle.DOTTED) or 0) >= DAWN for text in numbers)
    return are_daytime and not numbers.isdisjoint(ends) and min(clock_minutes, default=0) >= DAWN


def _fit_style(numbers: set[str], style: ClockStyle) -> bool:
    """Return whether one table's numbers are in the instance's style, and not minutes."""
    if any(_is_padded(text, style) for text in numbers):
        return True
    if not all(_clock_minutes(text, style) for text in numbers):
        return False
    # Numbers of three digits alone, such as 300 and 600, may as well be minutes.
    return style is ClockStyle.DOTTED or any(len(text) > 3 for text in numbers)


def _read_as_clock_times(
    table: str, numbers: set[str], columns: list[RawColumn], style: ClockStyle, errors: InputErrors
) -> None:
    for raw in columns:
        _rewrite_bare_numbers(raw, style, errors)

    example = min(numbers)
    as_read = clock_text(_clock_minutes(example, style) or 0)
    errors.note(f"{errors.origin(table)}: read times such as {example} as clock times ({as_read})")


def _resolve_duration(raw: RawColumn, style: ClockStyle, errors: InputErrors) -> None:
    """Read a column of durations as hours and minutes, if it has one such as 0015 or 0.15."""
    if any(map(_PADDED_DURATION[style].fullmatch, _bare_numbers_in(raw))):
        _rewrite_bare_numbers(raw, style if style is ClockStyle.DOTTED else None, errors)
        errors.note(f"{raw.place(0, errors)}read as hours and minutes, like the times of day")


# Bare numbers that stay minutes


def _keep_as_minutes(
    table: str, bare_numbers: dict[str, set[str]], style: ClockStyle | None, errors: InputErrors
) -> None:
    """Leave a table's numbers as they are, with a note if the user may have meant clock times."""
    numbers = bare_numbers[table]
    is_mixed = table in errors.on_the_clock and _could_be_clock_times(numbers)
    errors.on_the_clock.discard(table)

    origin = errors.origin(table)
    examples = listing(sorted(numbers), 3)
    if style or (is_mixed and not _look_like_clock_times(numbers)):
        errors.note(f"{origin}: unlike other times, {examples} are minutes")
    elif _is_doubtful(table, bare_numbers):
        advice = "write them as 09:30"
        if errors.guessing:
            advice += " or add (hh:mm) to the header"
        errors.note(
            f"{origin}: {examples} were read as minutes, but look like clock times; "
            f"if they are, {advice}"
        )


def _is_doubtful(table: str, bare_numbers: dict[str, set[str]]) -> bool:
    """Return whether a table's numbers look like clock times, in the light of the other tables."""
    numbers = bare_numbers[table]
    could_be_hours = max(map(float, numbers)) <= 24

    # 900 and 1030 are minutes if they lie between another table's 480 and 1080, which can't be
    # clock times.
    others = [bare_numbers[other] for other in bare_numbers if other != table]
    if not could_be_hours and any(_lie_within_minutes(numbers, other) for other in others):
        return any(_is_padded(text, ClockStyle.COMPACT) for text in numbers)

    if len(numbers) > 3 or (len(numbers) > 1 and could_be_hours):
        return _look_like_clock_times(numbers)
    # So few numbers tell little by themselves.
    return _could_be_clock_times(numbers) and _look_like_clock_times(numbers.union(*others))


def _lie_within_minutes(numbers: set[str], others: set[str]) -> bool:
    """Return whether `others` can only be minutes of one day, and `numbers` lie in their range."""
    values = [float(text) for text in numbers]
    span = [float(text) for text in others]
    is_within = min(span) <= min(values) and max(values) <= max(span) <= DAY
    return is_within and not _could_be_clock_times(others)


def _could_be_clock_times(numbers: set[str]) -> bool:
    return any(all(_clock_minutes(text, style) for text in numbers) for style in ClockStyle)


def _look_like_clock_times(numbers: set[str]) -> bool:
    """Return whether these numbers, as clock times, would all be round times after dawn."""
    values = {float(text) for text in numbers} - {DAY}
    if len(values) < 2:
        return False
    if any(_is_padded(text, ClockStyle.COMPACT) for text in numbers):
        return True

    style = ClockStyle.DOTTED if max(values) <= 24 else ClockStyle.COMPACT
    clock_times = [_clock_minutes(f"{value:g}", style) or 0 for value in values]
    are_round = all(minutes % 5 == 0 or minutes % 60 == 59 for minutes in clock_times)
    if not are_round or min(clock_times) < DAWN:
        return False
    if style is ClockStyle.DOTTED:
        return True

    # Half hours in minutes, such as 540 and 1020, are valid clock times by chance.
    are_half_hours = all(value % 30 == 0 for value in values)
    is_by_chance = are_half_hours and any(minutes % 30 for minutes in clock_times)
    return max(values) >= 1000 and not is_by_chance
