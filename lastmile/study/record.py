"""The record of a sweep: a CSV file with a row for each finished run."""

import csv
import io
import math
import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from lastmile import __version__
from lastmile.core.errors import InputError
from lastmile.core.files import write_text

FORMAT = "1"
PROVENANCE = ("version", "processor", "format")

Row = dict[str, str]
Key = tuple[str, ...]


def cell(value: Any) -> str:
    """A value as the record spells it. Runs are matched on this text, so 2.0 and 2 are the same."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:.12g}" if isinstance(value, float | np.floating) else str(value)


@cache
def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def provenance() -> Row:
    return dict(zip(PROVENANCE, (__version__, processor(), FORMAT), strict=True))


def read(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.DictReader(file)
        rows = []
        for row in reader:
            if None in row or row.get("format") != FORMAT:
                raise InputError(
                    f"{path}, line {reader.line_num}: not a whole run in record format {FORMAT}. "
                    "Restore the file, or upgrade lastmile if a later release wrote it"
                )
            rows.append(row)
    return rows


def as_text(rows: Iterable[Row], header: Sequence[str] = ()) -> str:
    rows = list(rows)
    names = dict.fromkeys(name for row in rows for name in row if name not in PROVENANCE)
    text = io.StringIO()
    writer = csv.DictWriter(text, header or [*names, *PROVENANCE], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def append(path: Path, run: Mapping[str, Any]) -> None:
    """Add a run. The file is replaced whole under a lock, so neither a kill nor a second sweep
    can leave half a row in it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    row = {name: cell(value) for name, value in run.items()}
    with FileLock(path.with_suffix(".lock")):
        text = path.read_bytes().decode("utf-8-sig") if path.exists() else ""
        names = next(csv.reader([text.partition("\n")[0]]), [])
        if text.endswith("\n") and row.keys() <= set(names):  # Parsing every row would be slow.
            line = as_text([row], names).partition("\n")[2]
            write_text(path, text + line)
        else:
            write_text(path, as_text([*read(path), row]))


def promote(fresh: Path, path: Path, key: Callable[[Row], Key], wanted: set[Key]) -> None:
    """Replace a record with the fresh runs. If a second sweep finished first and took some of them
    along, those stay."""
    with FileLock(fresh.with_suffix(".lock")), FileLock(path.with_suffix(".lock")):
        rows = read(fresh)
        taken = wanted - {key(row) for row in rows}
        write_text(path, as_text([*(row for row in read(path) if key(row) in taken), *rows]))
        fresh.unlink(missing_ok=True)
