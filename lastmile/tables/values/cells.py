"""Turn one raw cell into a value. Each parser raises ValueError with the cause."""

import datetime
import math
import re
from collections.abc import Callable
from typing import Any

from lastmile.core.errors import unknown

Parser = Callable[[Any], Any]

# Past this, sums of costs lose their cents and the solvers their tolerances.
LARGEST = 1e12


class Doubtful(str):
    """Text such as 1.234, from a file where the point may well separate thousands."""

    def __float__(self) -> float:
        raise ValueError


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def text(cell: Any) -> str:
    """An id, as typed. A spreadsheet's 7.0 is 7."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


def ids(cell: Any) -> tuple[str, ...]:
    """Several ids, apart by spaces, commas, semicolons or bars."""
    if isinstance(cell, list | tuple):
        return tuple(text(part) for part in cell)
    return tuple(part for part in re.split(r"[\s,;|]+", text(cell)) if part)


def number(cell: Any) -> float:
    if isinstance(cell, Doubtful):
        raise ValueError(
            f"'{cell}' is ambiguous in this file: write {cell.replace('.', '')} or {cell}0"
        )
    if isinstance(cell, str):
        typed = cell.strip().replace("−", "-")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", typed):
            whole, decimal = typed.replace(",", ""), typed.replace(",", ".")
            raise ValueError(f"'{typed}' is ambiguous: write {whole} or {decimal}")
        cell = typed if "." in typed else typed.replace(",", ".", 1)
    try:
        value = float(cell)
    except (TypeError, ValueError):
        raise ValueError(f"'{cell}' is not a number") from None
    if not math.isfinite(value):
        raise ValueError(f"'{cell}' is not a finite number")
    if abs(value) > LARGEST:
        raise ValueError(f"{cell} is above the limit of {LARGEST:g}")
    return value


def amount(cell: Any) -> float:
    if (value := number(cell)) < 0:
        raise ValueError(f"{text(cell)} is negative")
    return value


def positive(cell: Any) -> float:
    if (value := amount(cell)) == 0:
        raise ValueError("must be above 0")
    return value


def count(cell: Any) -> int:
    if not (value := amount(cell)).is_integer():
        raise ValueError(f"{text(cell)} is not a whole number")
    return int(value)


def minutes(cell: Any) -> float:
    """Minutes, or a clock time such as 09:30 as minutes since midnight."""
    if isinstance(cell, datetime.datetime):
        raise ValueError(f"'{cell}' has a date; give minutes, or a time such as 09:30")
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds() / 60
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", str(cell).strip()):
        return int(clock[1]) * 60 + int(clock[2]) + int(clock[3] or 0) / 60
    if clock := re.fullmatch(r"(1[0-2]|0?[1-9]):([0-5]\d)(?::00)? ?([ap])m", text(cell).casefold()):
        return (int(clock[1]) % 12 + 12 * (clock[3] == "p")) * 60.0 + int(clock[2])
    return amount(cell)


def clock(cell: Any) -> float:
    """A time of day, where `minutes` is a duration."""
    return minutes(cell)


def flag(cell: Any) -> bool:
    word = text(cell).casefold()
    if word in ("yes", "y", "true", "1", "1.0"):
        return True
    if word in ("no", "n", "false", "0", "0.0"):
        return False
    raise ValueError(f"'{cell}' is neither yes nor no")


def one_of(*choices: str) -> Parser:
    def parse(cell: Any) -> str:
        if (word := text(cell).casefold()) not in choices:
            raise ValueError(unknown("value", cell, choices))
        return word

    return parse
