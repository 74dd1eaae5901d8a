"""Write times and amounts as a driver would read them."""

from lastmile.output.sections import Record

MINUTES_PER_DAY = 24 * 60


def format_time(minutes: float | None) -> str | None:
    """Write `minutes` after midnight as a time of day, to the nearest minute.

    Examples
    --------
    >>> format_time(90.4), format_time(1530), format_time(None)
    ('01:30', '01:30 +1', None)
    """
    if minutes is None:
        return None

    days, minute_of_day = divmod(int(minutes + 0.5), MINUTES_PER_DAY)
    hour, minute = divmod(minute_of_day, 60)
    time = f"{hour:02}:{minute:02}"
    return f"{time} +{days}" if days else time


def format_window(record: Record) -> str | None:
    """Write the time window of a `record` in words, or return None if it has no window."""
    earliest = record.get("earliest")
    latest = record.get("latest")

    if earliest and latest is not None:
        return f"{format_time(earliest)}–{format_time(latest)}"
    if earliest:
        return f"from {format_time(earliest)}"
    if latest is not None:
        return f"by {format_time(latest)}"
    return None


def round_amount(value: float) -> float | int:
    """Return `value` without the rounding error of a sum, and as an integer if it is whole."""
    rounded = float(f"{value:.12g}")
    return int(rounded) if rounded.is_integer() else rounded


def format_load(load: float, capacity: float | None) -> str:
    """Write a `load` as "7 of 12", or as "7" if the `capacity` is None."""
    if capacity is None:
        return str(round_amount(load))
    return f"{round_amount(load)} of {round_amount(capacity)}"
